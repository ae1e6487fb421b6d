//! A policy from labels, checked against its model.

use super::{Lists, Thresholds};
use super::{Policy, Table};
use crate::error::{Fault, Faults, quoted, some_of};
use crate::model::Model;
use crate::model::components::NONE;
use crate::model::spelling::renamed_dates;
use crate::{Number, Result};

impl<T: Number> Model<T> {
    /// A policy with memory from `(step, state, total, action)`, in any order. With `on_grid`, the nearest total in
    /// the table stands for any other.
    pub fn policy_with_memory<'a>(
        &self,
        nodes: impl IntoIterator<Item = (usize, &'a str, T, &'a str)>,
        on_grid: bool,
    ) -> Result<Policy> {
        let (draft, mut faults, mut rows) = (PolicyDraft::new(self), Faults::default(), Vec::new());
        for (step, state, total, action) in nodes {
            match draft.find(state, action) {
                Ok(_) if !total.is_number() || u32::try_from(step).is_err() => faults.push(
                    Fault::new(format!("step {step} or its total is out of range")),
                )?,
                Ok((state, pair)) => rows.push((step, state, total, pair)),
                Err((_, message)) => faults.push(Fault::new(message))?,
            }
        }
        rows.sort_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then_with(|| a.2.order(&b.2)));
        let mut table = Table::new(on_grid, self.scale.unit.to_float());
        rows.iter()
            .for_each(|(step, state, total, pair)| table.push(*step, *state, total, *pair));
        // A discount can part two totals by less than a float shows, so only plain ones are refused.
        let clash = |two: &&[(usize, u32, T, u32)]| {
            (two[0].0, two[0].1, &two[0].2) == (two[1].0, two[1].1, &two[1].2)
                && two[0].3 != two[1].3
                && two[0].2.write().len() < 15
        };
        for (step, state, total, _) in rows.windows(2).filter(clash).map(|two| &two[0]) {
            let state = quoted(self.labels.state(*state));
            faults.push(Fault::new(format!(
                "step {step}, state {state} and the total {} are given two actions; keep one",
                total.write()
            )))?;
        }
        faults
            .finish()
            .map(|()| Policy::of_table(self.labels.clone(), table))
    }

    /// A policy with thresholds, from its first target and the rows of [`Policy::thresholds`] in any order.
    pub fn policy_with_thresholds<'a>(
        &self,
        target: f64,
        rows: impl IntoIterator<Item = (Option<usize>, &'a str, f64, &'a str)>,
    ) -> Result<Policy> {
        let (draft, mut faults, mut found) =
            (PolicyDraft::new(self), Faults::default(), Vec::new());
        let states = self.graph.state_count();
        for (step, state, from, action) in rows {
            match draft.find(state, action) {
                Ok(_)
                    if from.is_nan()
                        || step.is_some_and(|step| step.saturating_mul(states) > 100_000_000) =>
                {
                    faults.push(Fault::new(format!(
                        "a step or a threshold of the state {} is out of range",
                        quoted(state)
                    )))?
                }
                Ok((state, pair)) => found.push((step, state, from, pair)),
                Err((_, message)) => faults.push(Fault::new(message))?,
            }
        }
        found.sort_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2)));
        let by_step = found.last().is_some_and(|row| row.0.is_some());
        if !target.is_finite() || found.first().is_some_and(|row| row.0.is_some() != by_step) {
            faults.push(Fault::new(
                "thresholds need a finite target, and a step in every row or in none",
            ))?;
        }
        let mut lists = Lists::default();
        for own in found.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (list, state) = (own[0].0.unwrap_or(0) * states + own[0].1 as usize, || {
                quoted(self.labels.state(own[0].1))
            });
            if own[0].2 > f64::NEG_INFINITY {
                faults.push(Fault::new(format!("the state {} has no action for targets below {}; leave target_from empty in its first row", state(), own[0].2)))?;
            }
            if let Some(two) = own
                .windows(2)
                .find(|two| two[0].2 == two[1].2 && two[0].3 != two[1].3)
            {
                faults.push(Fault::new(format!(
                    "the state {} is given two actions from the target {}; keep one",
                    state(),
                    two[0].2
                )))?;
            }
            (lists.len()..list).for_each(|_| lists.push([]));
            lists.push(own.iter().map(|row| (row.2, row.3)));
        }
        let thresholds = Thresholds {
            lists,
            states,
            by_step,
        };
        faults
            .finish()
            .map(|()| Policy::of_thresholds(self.labels.clone(), thresholds.into(), target))
    }

    /// A policy with memory in this model's numbers. It may come from another copy of the model, so only its labels count.
    pub(crate) fn adopt(&self, policy: &Policy) -> Result<Policy> {
        match (&policy.table, policy.target()) {
            _ if std::sync::Arc::ptr_eq(&policy.labels, &self.labels) => Ok(policy.clone()),
            (_, Some(target)) => self.policy_with_thresholds(target, policy.thresholds()),
            (table, None) => self.policy_with_memory(
                policy.nodes(),
                table.as_ref().is_some_and(|table| table.is_on_grid),
            ),
        }
    }

    /// A policy from `(state, action)` labels. A state with a single action may be left out.
    pub fn policy<'a>(
        &self,
        choices: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Policy> {
        let mut draft = PolicyDraft::new(self);
        let mut faults = Faults::default();
        for (state, action) in choices {
            if let Err((_, message)) = draft.choose(state, action) {
                faults.push(Fault::new(message))?;
            }
        }
        faults.finish()?;
        draft.finish().map_err(|message| Fault::new(message).into())
    }
}

/// A policy while its rows come in.
pub(crate) struct PolicyDraft<'a, T> {
    model: &'a Model<T>,
    pairs: Vec<u32>,
    /// The round in which each state last chose. It may choose once in each.
    rounds: Vec<usize>,
    round: usize,
}

impl<'a, T: Number> PolicyDraft<'a, T> {
    pub fn new(model: &'a Model<T>) -> Self {
        let count = model.graph.state_count();
        Self {
            model,
            pairs: vec![NONE; count],
            rounds: vec![0; count],
            round: 1,
        }
    }

    /// Lets the choices that follow replace those made so far.
    pub fn allow_changes(&mut self) {
        self.round += 1;
    }

    pub fn find_pair(&self, state: u32, action: &str) -> Option<u32> {
        let pairs = || {
            self.model
                .graph
                .pairs(state as usize)
                .map(|pair| pair as u32)
        };
        let find = |action: &str| pairs().find(|&pair| self.model.labels.action(pair) == action);
        find(action).or_else(|| renamed_dates(action).find_map(|action| find(&action)))
    }

    /// The numbers of a state and of its pair. An error blames the state (0) or the action (1).
    pub fn find(
        &self,
        state: &str,
        action: &str,
    ) -> std::result::Result<(u32, u32), (usize, String)> {
        let labels = &self.model.labels;
        let Some(index) = labels.find_state(state) else {
            let states = some_of(self.model.states());
            return Err((
                0,
                format!(
                    "the model has no state {}; its states are {states}",
                    quoted(state)
                ),
            ));
        };
        let Some(pair) = self.find_pair(index, action) else {
            let actions = some_of(
                self.model
                    .graph
                    .pairs(index as usize)
                    .map(|pair| labels.action(pair as u32)),
            );
            return Err((
                1,
                format!(
                    "state {} has no action {}; it has {actions}",
                    quoted(state),
                    quoted(action)
                ),
            ));
        };
        Ok((index, pair))
    }

    pub fn choose(
        &mut self,
        state: &str,
        action: &str,
    ) -> std::result::Result<(), (usize, String)> {
        let (index, pair) = self.find(state, action)?;
        let changed = std::mem::replace(&mut self.pairs[index as usize], pair) != pair;
        if std::mem::replace(&mut self.rounds[index as usize], self.round) == self.round && changed
        {
            return Err((
                1,
                format!("state {} is given two actions; keep one", quoted(state)),
            ));
        }
        Ok(())
    }

    /// The policy so far.
    pub fn finish(&self) -> std::result::Result<Policy, String> {
        let mut pairs = self.pairs.clone();
        for (state, pair) in pairs.iter_mut().enumerate() {
            if self.model.graph.pairs(state).len() == 1 {
                *pair = self.model.graph.pair_starts[state];
            }
        }
        let missing = self
            .model
            .states()
            .zip(&pairs)
            .filter(|(_, pair)| **pair == NONE);
        match some_of(missing.map(|(state, _)| state)) {
            none if none.is_empty() => Ok(Policy::new(self.model.labels.clone(), pairs)),
            states => Err(format!(
                "the policy gives no action for {states}; add a row for each state"
            )),
        }
    }
}
