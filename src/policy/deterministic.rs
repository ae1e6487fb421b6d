//! A deterministic policy, in the user's names.

use super::thresholds::{Thresholds, next_target};
use std::fmt::{self, Debug};
use std::sync::Arc;

use super::table::Table;
use crate::model::Labels;
use crate::number::Number;

/// A deterministic policy. It has one action for each state; or, for a total over a horizon, one for each step, state
/// and total so far that it can reach; or thresholds on a target. An [`Agent`](crate::Agent) follows any of them.
#[derive(Clone)]
pub struct Policy {
    pub(crate) labels: Arc<Labels>,
    /// The pair of each state; empty if there is a table.
    pub(crate) pairs: Vec<u32>,
    pub(crate) table: Option<Arc<Table>>,
    /// With the target to begin with.
    pub(crate) thresholds: Option<(Arc<Thresholds>, f64)>,
}

impl Policy {
    pub(crate) fn new(labels: Arc<Labels>, pairs: Vec<u32>) -> Self {
        Self {
            labels,
            pairs,
            table: None,
            thresholds: None,
        }
    }

    pub(crate) fn of_table(labels: Arc<Labels>, table: Table) -> Self {
        Self {
            labels,
            pairs: Vec::new(),
            table: Some(Arc::new(table)),
            thresholds: None,
        }
    }

    pub(crate) fn of_thresholds(
        labels: Arc<Labels>,
        thresholds: Arc<Thresholds>,
        target: f64,
    ) -> Self {
        Self {
            thresholds: Some((thresholds, target)),
            ..Self::new(labels, Vec::new())
        }
    }

    pub(crate) fn depends_on_the_step(&self) -> bool {
        self.table.is_some() || self.thresholds.as_ref().is_some_and(|own| own.0.by_step)
    }

    /// The pair in each row of a policy with memory.
    pub(crate) fn remembered_pairs(&self) -> impl Iterator<Item = u32> {
        let nodes = self.table.iter().flat_map(|table| table.rows::<f64>());
        nodes
            .chain(self.thresholds.iter().flat_map(|own| own.0.rows()))
            .map(|row| row.3)
    }

    /// The pair of a policy with memory after this total, at a step that counts `weight` times.
    pub(crate) fn pair_at(&self, step: usize, state: u32, total: f64, weight: f64) -> Option<u32> {
        match &self.thresholds {
            Some((thresholds, target)) => {
                thresholds.pair(step, state, next_target(*target, total, weight))
            }
            None => self.table.as_ref()?.pair(step, state, &total),
        }
    }

    /// The target z to begin with, if the policy has thresholds. After a reward r it becomes (z − r)/γ.
    pub fn target(&self) -> Option<f64> {
        self.thresholds.as_ref().map(|own| own.1)
    }

    /// Every `(step, state, target_from, action)` of a policy with thresholds. A state takes the action of its last row
    /// whose `target_from` is at most the target; its first has −∞. An endless total has no steps.
    pub fn thresholds(&self) -> impl Iterator<Item = (Option<usize>, &str, f64, &str)> {
        self.thresholds.iter().flat_map(move |(own, _)| {
            own.rows().map(move |(step, state, from, pair)| {
                (
                    own.by_step.then_some(step),
                    self.labels.state(state),
                    from,
                    self.labels.action(pair),
                )
            })
        })
    }

    /// Whether the action depends on the step and on the total so far. If so, use [`action_at`](Self::action_at) and
    /// [`nodes`](Self::nodes), or else [`thresholds`](Self::thresholds): [`action`](Self::action) and
    /// [`iter`](Self::iter) give nothing.
    pub fn has_memory(&self) -> bool {
        self.table.is_some() || self.thresholds.is_some()
    }

    /// The action at `step`, from 0, in `state`, when the rewards so far sum to `total`; with a discount, each times
    /// γᵗ. `None` if the policy never gets there. With a grid, the nearest total on it stands for any other. Thresholds
    /// need the discount too, so they are followed by an [`Agent`](crate::Agent).
    pub fn action_at(&self, step: usize, state: &str, total: f64) -> Option<&str> {
        let Some(table) = &self.table else {
            return self.action(state);
        };
        table
            .pair(step, self.labels.find_state(state)?, &total)
            .map(|pair| self.labels.action(pair))
    }

    /// Every `(step, state, total, action)` of a policy with memory, in that order.
    pub fn nodes<T: Number>(&self) -> impl Iterator<Item = (usize, &str, T, &str)> {
        let rows = self.table.iter().flat_map(|table| table.rows());
        rows.map(|(step, state, total, pair)| {
            (
                step,
                self.labels.state(state),
                total,
                self.labels.action(pair),
            )
        })
    }

    /// The action taken in `state`, if the model has such a state.
    pub fn action(&self, state: &str) -> Option<&str> {
        self.labels
            .find_state(state)
            .and_then(|state| self.pairs.get(state as usize))
            .map(|&pair| self.labels.action(pair))
    }

    /// Every `(state, action)`, in the model's order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.labels
            .states
            .iter()
            .zip(&self.pairs)
            .map(|(state, &pair)| (&**state, self.labels.action(pair)))
    }
}

impl Debug for Policy {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = self
            .nodes::<f64>()
            .map(|(step, state, total, action)| ((step, state, total), action));
        let thresholds = self
            .thresholds()
            .map(|(step, state, from, action)| ((step, state, from), action));
        out.debug_map()
            .entries(self.iter())
            .entries(nodes)
            .entries(thresholds)
            .finish()
    }
}

impl PartialEq for Policy {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
            && self.nodes::<f64>().eq(other.nodes())
            && self.target() == other.target()
            && self.thresholds().eq(other.thresholds())
    }
}
