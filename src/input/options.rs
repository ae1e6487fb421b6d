//! What a reader has to be told.

use std::path::{Path, PathBuf};

/// How to read a model whose file does not say it all. `docs/models.md` describes the formats.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(super) columns: Vec<(String, String)>,
    pub(super) outcome: Option<String>,
    pub(super) reward_file: Option<PathBuf>,
    pub(super) reward_model: Option<String>,
    pub(super) other_reward: Option<String>,
    pub(super) minimize: bool,
    pub(super) log: bool,
    pub(super) min_count: u64,
    pub(super) sheet: Option<String>,
    pub(super) layout: Option<String>,
    pub(super) threads: usize,
}

impl ReadOptions {
    /// No options: the file speaks for itself.
    pub fn new() -> Self {
        Self::default()
    }

    /// In a table, the column with this header (or number, from 1) has this role: `state`, `action`,
    /// `next_state`, `probability`, `reward`, `cost`, `outcome`, `done`, `duration`, `rate`, `reward_rate`,
    /// `cost_rate` or `count`. A state of several variables has their headers joined by `+`.
    pub fn column(mut self, role: &str, header: &str) -> Self {
        self.columns.push((role.to_owned(), header.to_owned()));
        self
    }

    /// Of the models stacked in a table, read the one with this value in the column `idoutcome`.
    pub fn outcome(self, value: &str) -> Self {
        Self {
            outcome: Some(value.to_owned()),
            ..self
        }
    }

    /// Take a table's rewards from a second table, by any of state, action and next state.
    pub fn reward_file(self, path: impl AsRef<Path>) -> Self {
        Self {
            reward_file: Some(path.as_ref().to_owned()),
            ..self
        }
    }

    /// Use the reward model with this name. In a table it is a column, and in a `.npz` an array.
    pub fn reward_model(self, name: &str) -> Self {
        Self {
            reward_model: Some(name.to_owned()),
            ..self
        }
    }

    /// Take the reward as a cost, in any format. As with a column `cost`, results have the sign of a reward.
    pub fn minimize(self, minimize: bool) -> Self {
        Self { minimize, ..self }
    }

    /// Take each row of a table as one observed step. Memory is in proportion to the distinct rows.
    pub fn log(self, log: bool) -> Self {
        Self { log, ..self }
    }

    /// Of observations, set aside the state-action pairs that were seen less often than this.
    pub fn min_count(self, min_count: u64) -> Self {
        Self { min_count, ..self }
    }

    /// The most threads to read with; 0, the default, means one a core. A long table uses two. The model is the
    /// same for any number.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Also read this reward model, column or array, as the second reward for [`tradeoff`](crate::tradeoff).
    pub fn other_reward(self, name: &str) -> Self {
        Self {
            other_reward: Some(name.to_owned()),
            ..self
        }
    }

    /// Of a workbook with several tables, read the sheet with this name.
    pub fn sheet(self, name: &str) -> Self {
        Self {
            sheet: Some(name.to_owned()),
            ..self
        }
    }

    /// The order of the axes in a `.npz`, where the shapes do not show it: `actions-first` for P\[action, state, next\],
    /// `states-first` for P\[state, action, next\], or `actions-last` for P\[state, next, action\].
    pub fn layout(self, layout: &str) -> Self {
        Self {
            layout: Some(layout.to_owned()),
            ..self
        }
    }
}
