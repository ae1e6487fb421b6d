//! A model from code.

use super::outcomes::Outcomes;
use super::{Model, assemble};
use crate::error::{Fault, Faults, quoted};
use crate::number::Reading;
use crate::number::tolerance::NEGATIVE_ROUNDING;
use crate::{Number, Result};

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
    pub(crate) outcomes: Outcomes<T>,
    is_cost: bool,
    faults: Faults,
    overflow: Result<()>,
}

impl<T: Number> Default for ModelBuilder<T> {
    fn default() -> Self {
        Self {
            outcomes: Outcomes::default(),
            is_cost: false,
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

    /// Takes the rewards of the outcomes that follow as costs. Results have the sign of a reward.
    pub fn minimize(&mut self, minimize: bool) -> &mut Self {
        self.is_cost = minimize;
        self
    }

    /// Taking `action` in `state` leads to `next_state` with this probability, and then earns `reward`.
    ///
    /// Repeating a state, action and next state adds a separate outcome. A reward of −∞ rules the action out.
    /// Faults are reported by [`build`](Self::build).
    pub fn outcome(
        &mut self,
        state: &str,
        action: &str,
        next_state: &str,
        probability: T,
        reward: T,
    ) -> &mut Self {
        self.add(
            [state, action, next_state],
            probability,
            reward.into(),
            None,
        )
    }

    /// Like [`outcome`](Self::outcome), with a second reward for [`tradeoff`](crate::tradeoff). Outcomes that
    /// are given without one have 0.
    pub fn outcome_with_other(
        &mut self,
        state: &str,
        action: &str,
        next_state: &str,
        probability: T,
        reward: T,
        other: T,
    ) -> &mut Self {
        self.add(
            [state, action, next_state],
            probability,
            reward.into(),
            Some(other),
        )
    }

    /// Validates the outcomes. Sums of probabilities within rounding of 1 are rescaled, and a state without
    /// outcomes becomes absorbing at reward 0; [`Model::notices`] tells of both.
    pub fn build(mut self) -> Result<Model<T>> {
        std::mem::replace(&mut self.overflow, Ok(()))?;
        self.faults.finish()?;
        assemble::assemble(self.outcomes)
    }

    /// Adds an outcome that comes from no file.
    pub(crate) fn add(
        &mut self,
        labels: [&str; 3],
        probability: T,
        reward: Reading<T>,
        other: Option<T>,
    ) -> &mut Self {
        let reward = if self.is_cost {
            reward.negated()
        } else {
            reward
        };
        let is_forbidden = !T::EXACT && reward.value.to_float() == f64::NEG_INFINITY;
        let infinite = [&reward.value]
            .into_iter()
            .chain(&other)
            .find(|value| !value.is_number())
            .cloned();
        let cause = if !probability.is_number() || probability.to_float() < -NEGATIVE_ROUNDING {
            Err(format!(
                "the probability {} must be a finite number, 0 or more",
                probability.write()
            ))
        } else if is_forbidden && T::zeroed().below(&probability) {
            self.outcomes.rule_out(labels[0], labels[1], 0)
        } else if let Some(reward) = infinite.filter(|_| !is_forbidden) {
            Err(format!(
                "the reward {} must be a finite number",
                reward.write()
            ))
        } else {
            self.outcomes.set_rewards(reward, other);
            self.outcomes
                .push(labels, probability.larger(T::zeroed()), 0)
        };
        if let (Err(cause), Ok(())) = (cause, &self.overflow) {
            let [state, action, next] = labels.map(quoted);
            let fault = Fault::new(format!(
                "state {state}, action {action}, next state {next}: {cause}"
            ));
            self.overflow = self.faults.push(fault);
        }
        self
    }
}
