//! A model from code.

use super::Time;
use super::outcomes::{Outcomes, Weights};
use super::{Model, assemble};
use crate::error::{Fault, Faults, quoted};
use crate::number::Reading;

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
            (Weights::Probabilities, probability),
            reward,
            None,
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
            (Weights::Probabilities, probability),
            reward,
            Some(other),
            None,
        )
    }

    /// Like [`outcome`](Self::outcome), for one that takes the time `duration` ≥ 0. Answers are then per unit of time.
    /// Outcomes that are given without a duration take 1.
    pub fn outcome_with_duration(
        &mut self,
        state: &str,
        action: &str,
        next_state: &str,
        probability: T,
        reward: T,
        duration: T,
    ) -> &mut Self {
        let time = Time::Duration(duration.into());
        self.add(
            [state, action, next_state],
            (Weights::Probabilities, probability),
            reward,
            None,
            Some(time),
        )
    }

    /// Under `action`, `state` jumps to `next_state` at this `rate` and then earns `reward`. Until it jumps it earns
    /// `reward_rate`, which its jumps under that action must share. A model of jumps has no other outcomes.
    pub fn jump(
        &mut self,
        state: &str,
        action: &str,
        next_state: &str,
        rate: T,
        reward: T,
        reward_rate: T,
    ) -> &mut Self {
        let running = if self.is_cost {
            reward_rate.negated()
        } else {
            reward_rate
        };
        let time = Time::Exponential {
            exit_rate: None,
            rates: [Some(running.into()), None],
        };
        let reward = if rate.vanishes() { T::zeroed() } else { reward };
        self.add(
            [state, action, next_state],
            (Weights::Rates, rate),
            reward,
            None,
            Some(time),
        )
    }

    /// This outcome was seen `count` times. A model of observations has no other outcomes, and sets aside the states
    /// that were never left.
    pub fn observed(
        &mut self,
        state: &str,
        action: &str,
        next_state: &str,
        count: u32,
        reward: T,
    ) -> &mut Self {
        self.add(
            [state, action, next_state],
            (Weights::Counts(0), T::from_float(count.into())),
            reward,
            None,
            None,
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
        (weights, probability): (Weights, T),
        reward: impl Into<Reading<T>>,
        other: Option<T>,
        time: Option<Time<T>>,
    ) -> &mut Self {
        if self.outcomes.is_empty() {
            self.outcomes.weights = weights;
        }
        let (reward, name): (Reading<T>, _) = (reward.into(), weights.name());
        let (duration, running) = match &time {
            Some(Time::Duration(duration)) => (Some(&duration.value), None),
            Some(Time::Exponential { rates, .. }) => {
                (None, rates[0].as_ref().map(|rate| &rate.value))
            }
            None => (None, None),
        };
        let reward = if self.is_cost {
            reward.negated()
        } else {
            reward
        };
        let is_forbidden = !T::EXACT && reward.value.to_float() == f64::NEG_INFINITY;
        let infinite = [&reward.value]
            .into_iter()
            .chain(&other)
            .chain(running)
            .find(|value| !value.is_number())
            .cloned();
        let cause = if weights != self.outcomes.weights {
            Err(format!(
                "it has a {name}, but the outcomes before it have a {}",
                self.outcomes.weights.name()
            ))
        } else if !probability.is_number() || weights.is_negative(&probability) {
            Err(format!(
                "the {name} {} must be a finite number, 0 or more",
                probability.write()
            ))
        } else if let Some(duration) =
            duration.filter(|own| !own.is_number() || own.below(&T::zeroed()))
        {
            Err(format!(
                "the duration {} must be a finite number, 0 or more",
                duration.write()
            ))
        } else if is_forbidden && T::zeroed().below(&probability) {
            self.outcomes.rule_out(labels[0], labels[1], 0)
        } else if let Some(reward) = infinite.filter(|_| !is_forbidden) {
            Err(format!(
                "the reward {} must be a finite number",
                reward.write()
            ))
        } else {
            self.outcomes.set_terms(reward, other, time);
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
