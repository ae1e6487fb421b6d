//! Collects outcomes in any order. `assemble` turns them into a validated model.

use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashSet};

use super::components::NONE;
use super::labels::Interner;
use super::{Model, assemble};
use crate::error::{Fault, Faults, quoted};
use crate::number::Reading;
use crate::{Number, Result};

/// The most outcomes in a model; indices are 32 bits wide.
pub(crate) const MAX_OUTCOMES: usize = 500_000_000;

pub(super) struct Outcome<T> {
    pub next: u32,
    /// Its place in the builder's rewards; neighbouring outcomes often share one.
    pub reward: u32,
    pub probability: T,
}

/// Consecutive outcomes of one state and action.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub state: u32,
    pub action: u32,
    pub first: u32,
    pub line: u32,
}

/// Builds a [`Model`] in code, one outcome at a time and in any order.
///
/// ```
/// let mut builder = plp_mv::ModelBuilder::new();
/// builder.outcome("dry", "wait", "dry", 0.9, 1.0).outcome("dry", "wait", "wet", 0.1, 1.0);
/// builder.outcome("wet", "wait", "dry", 1.0, 0.0);
/// assert_eq!(builder.build()?.states().count(), 2);
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub struct ModelBuilder<T = f64> {
    pub(super) states: Interner,
    pub(super) actions: Interner,
    pub(super) runs: Vec<Run>,
    pub(super) outcomes: Vec<Outcome<T>>,
    pub(super) rewards: Vec<Reading<T>>,
    /// Rewards of whole states (with the action `NONE`) and pairs, added to each of their outcomes.
    pub(super) bonuses: HashMap<(u32, u32), Reading<T>, RandomState>,
    pub(crate) start: Option<String>,
    pub(crate) file: Option<String>,
    /// Whether a person may have typed the labels.
    pub(crate) from_table: bool,
    pub(crate) notices: Vec<String>,
    faults: Faults,
    overflow: Result<()>,
}

impl<T: Number> Default for ModelBuilder<T> {
    fn default() -> Self {
        Self {
            states: Interner::default(),
            actions: Interner::default(),
            runs: Vec::new(),
            outcomes: Vec::new(),
            rewards: Vec::new(),
            bonuses: HashMap::default(),
            start: None,
            file: None,
            from_table: false,
            notices: Vec::new(),
            faults: Faults::default(),
            overflow: Ok(()),
        }
    }
}

impl<T: Number> ModelBuilder<T> {
    /// A builder with no outcomes yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Taking `action` in `state` leads to `next_state` with this probability, and then earns `reward`.
    ///
    /// Repeating a state, action and next state adds a separate outcome. Faults are reported by
    /// [`build`](Self::build).
    pub fn outcome(
        &mut self,
        state: &str,
        action: &str,
        next_state: &str,
        probability: T,
        reward: T,
    ) -> &mut Self {
        self.set_reward(reward.into());
        self.checked_push([state, action, next_state], probability);
        self
    }

    /// Validates the outcomes. Sums of probabilities within rounding of 1 are rescaled, and a state without
    /// outcomes becomes absorbing at reward 0; [`Model::notices`] tells of both.
    pub fn build(mut self) -> Result<Model<T>> {
        std::mem::replace(&mut self.overflow, Ok(()))?;
        self.faults.finish()?;
        assemble::assemble(self)
    }

    /// Adds an outcome that comes from no file, at the reward last set.
    pub(crate) fn checked_push(&mut self, labels: [&str; 3], probability: T) {
        let reward = self.rewards.last().map(|reading| &reading.value);
        let cause = if !probability.is_number() || probability.below(&T::nought()) {
            Err(format!("the probability {} must be a finite number, 0 or more", probability.write()))
        } else if let Some(reward) = reward.filter(|reward| !reward.is_number()) {
            Err(format!("the reward {} must be a finite number", reward.write()))
        } else {
            self.push(labels, probability, 0)
        };
        if let (Err(cause), Ok(())) = (cause, &self.overflow) {
            let [state, action, next] = labels.map(quoted);
            let fault = Fault::new(format!("state {state}, action {action}, next state {next}: {cause}"));
            self.overflow = self.faults.push(fault);
        }
    }

    /// Sets the reward of the outcomes that follow.
    pub(crate) fn set_reward(&mut self, reward: Reading<T>) {
        if self.rewards.last().is_none_or(|last| last.value != reward.value || last.low != reward.low) {
            self.rewards.push(reward);
        }
    }

    /// Adds an outcome of `[state, action, next state]` at the reward last set.
    #[inline]
    pub(crate) fn push(
        &mut self,
        labels: [&str; 3],
        probability: T,
        line: u64,
    ) -> std::result::Result<(), String> {
        if self.outcomes.len() >= MAX_OUTCOMES {
            return Err(format!("the model has more than {MAX_OUTCOMES} outcomes, which is the limit"));
        }
        let (state, action) = (self.states.intern(labels[0]), self.actions.intern(labels[1]));
        if self.runs.last().is_none_or(|run| (run.state, run.action) != (state, action)) {
            let line = u32::try_from(line).unwrap_or(0);
            self.runs.push(Run { state, action, first: self.outcomes.len() as u32, line });
        }
        if !probability.is_nought() {
            let (next, reward) = (self.states.intern(labels[2]), self.rewards.len() as u32 - 1);
            self.outcomes.push(Outcome { next, reward, probability });
        }
        Ok(())
    }

    /// Makes a state known even if no outcome mentions it.
    pub(crate) fn declare_state(&mut self, state: &str) {
        self.states.intern(state);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub(crate) fn has_state(&self, state: &str) -> bool {
        self.states.find(state).is_some()
    }

    /// Tells whether an outcome has been given for a state and action.
    pub(crate) fn pair_test(&self) -> impl Fn(&Self, &str, &str) -> bool + use<T> {
        let known: HashSet<(u32, u32), RandomState> =
            self.runs.iter().map(|run| (run.state, run.action)).collect();
        move |builder, state, action| {
            builder
                .states
                .find(state)
                .zip(builder.actions.find(action))
                .is_some_and(|pair| known.contains(&pair))
        }
    }

    /// The first state or pair that has outcomes but no reward from `add_bonus`, in words.
    pub(crate) fn first_without_bonus(&self) -> Option<String> {
        let lacks = |run: &&Run| {
            [NONE, run.action].iter().all(|&action| !self.bonuses.contains_key(&(run.state, action)))
        };
        self.runs.iter().find(lacks).map(|run| self.describe(*run))
    }

    /// Adds `reward` to every outcome of a state, or of one of its actions. False if it has one already.
    pub(crate) fn add_bonus(&mut self, state: &str, action: Option<&str>, reward: Reading<T>) -> bool {
        let key = (self.states.intern(state), action.map_or(NONE, |action| self.actions.intern(action)));
        self.bonuses.insert(key, reward).is_none()
    }
}
