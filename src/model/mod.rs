//! The validated MDP, its builder, its end components, and the example families.

mod assemble;
mod builder;
pub(crate) mod components;
pub(crate) mod escape;
mod families;
mod graph;
mod labels;
pub(crate) mod routing;
mod spelling;

use std::sync::{Arc, OnceLock};

pub(crate) use builder::MAX_OUTCOMES;
pub use builder::ModelBuilder;
use components::{EndComponents, NONE};
pub use families::Example;
pub(crate) use graph::{Graph, Groups};
pub use labels::Policy;
pub(crate) use labels::{Interner, Labels};

use crate::error::{Fault, Faults, quoted, some_of};
use crate::number::accurate_sum;
use crate::number::tolerance::SUM_ROUNDING;
use crate::{Error, Number, Result, Rewards, Start};

/// The engine sees each reward as (reward − centre) / half_range, so that squaring loses no digits.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Scale<T> {
    pub centre: T,
    pub half_range: T,
    /// The least and the greatest scaled reward.
    pub low: T,
    pub high: T,
}

impl<T: Number> Scale<T> {
    pub fn restore(&self, scaled: &T) -> T {
        self.centre.plus(&self.half_range.times(scaled))
    }

    pub fn apply(&self, reward: &T) -> T {
        reward.minus(&self.centre).over(&self.half_range)
    }

    /// The user's mean and variance for these scaled moments.
    pub fn moments(&self, mean: &T, second: &T) -> (T, T) {
        let variance = second.minus(&mean.squared()).larger(T::nought());
        (self.restore(mean), variance.times(&self.half_range.squared()))
    }

    pub fn reward_range(&self) -> (T, T) {
        (self.restore(&self.low), self.restore(&self.high))
    }
}

/// A finite Markov decision process, in floats (`Model`) or exact fractions (`Model<BigRational>`).
///
/// Make one with [`Model::read`], a [`ModelBuilder`] or an [`Example`].
#[derive(Debug)]
pub struct Model<T = f64> {
    pub(crate) labels: Arc<Labels>,
    pub(crate) graph: Arc<Graph>,
    pub(crate) probabilities: Arc<Vec<T>>,
    /// The mean and the variance of each pair's scaled reward over its outcomes.
    pub(crate) means: Vec<T>,
    pub(crate) variances: Vec<T>,
    pub(crate) scale: Scale<T>,
    outcome_count: usize,
    pub(crate) start: Option<String>,
    notices: Vec<String>,
    end_components: OnceLock<EndComponents>,
}

/// What was understood of a model; see [`Model::info`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info<T = f64> {
    /// The number of states.
    pub states: usize,
    /// The number of state-action pairs.
    pub pairs: usize,
    /// The number of outcomes with a probability above 0.
    pub transitions: usize,
    /// The least and the greatest reward.
    pub reward_range: (T, T),
    /// The number of maximal end components. With more than one, the start matters.
    pub end_components: usize,
    /// Whether some action's reward depends on its outcome, so that [`Rewards`] matters.
    pub outcome_rewards: bool,
    /// The start state that the model's file names.
    pub start: Option<String>,
}

impl<T: Number> Model<T> {
    /// The labels of the states.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &str> {
        self.labels.states.iter().map(|state| &**state)
    }

    /// Every repair and interpretation made while the model was read or built.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Sizes and structure.
    pub fn info(&self) -> Info<T> {
        Info {
            states: self.graph.state_count(),
            pairs: self.means.len(),
            transitions: self.outcome_count,
            reward_range: self.scale.reward_range(),
            end_components: self.end_components().members.len(),
            outcome_rewards: self.has_outcome_rewards(),
            start: self.start.clone(),
        }
    }

    /// A policy from `(state, action)` labels. A state with a single action may be left out.
    pub fn policy<'a>(&self, choices: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Policy> {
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

    pub(crate) fn has_outcome_rewards(&self) -> bool {
        self.variances.iter().any(|variance| !variance.is_nought())
    }

    pub(crate) fn end_components(&self) -> &EndComponents {
        self.end_components.get_or_init(|| EndComponents::of(&self.graph))
    }

    /// E[r²] of a pair, in scaled rewards.
    pub(crate) fn second_moment(&self, pair: usize, rewards: Rewards) -> T {
        let square = self.means[pair].squared();
        if rewards == Rewards::Realized { square.plus(&self.variances[pair]) } else { square }
    }

    /// The states with a chance of being the start, from `start` or else from the model's file.
    pub(crate) fn start_distribution(&self, start: Option<&Start<T>>) -> Result<Option<Vec<(u32, T)>>> {
        let find = |label: &str| {
            self.labels.find_state(label).ok_or_else(|| {
                let states = some_of(self.states());
                Error::Setting(format!("the start {} is not a state; the states are {states}", quoted(label)))
            })
        };
        let own = self.start.clone().map(Start::State);
        let weights = match start.or(own.as_ref()) {
            None => return Ok(None),
            Some(Start::State(label)) => vec![(find(label)?, T::unit())],
            Some(Start::Uniform) => {
                let chance = T::unit().over(&T::from_float(self.graph.state_count() as f64));
                (0..self.graph.state_count() as u32).map(|state| (state, chance.clone())).collect()
            }
            Some(Start::Distribution(given)) => {
                let total = accurate_sum(given.iter().map(|(_, chance)| chance.clone()));
                let near_one = (total.to_float() - 1.0).abs() <= SUM_ROUNDING;
                if !near_one || given.iter().any(|(_, chance)| chance.below(&T::nought())) {
                    return Err(Error::Setting(format!(
                        "the start probabilities must be 0 or more and sum to 1; they sum to {}",
                        total.write()
                    )));
                }
                given
                    .iter()
                    .map(|(label, chance)| Ok((find(label)?, chance.over(&total))))
                    .collect::<Result<_>>()?
            }
        };
        Ok(Some(weights.into_iter().filter(|(_, chance)| !chance.is_nought()).collect()))
    }

    /// The model in which every state has only the action of `policy`.
    pub(crate) fn restricted(&self, policy: &[u32]) -> Self {
        let pick = |values: &[T]| policy.iter().map(|&pair| values[pair as usize].clone()).collect();
        let (mut row_starts, mut targets, mut probabilities) = (vec![0], Vec::new(), Vec::new());
        for &pair in policy {
            targets.extend_from_slice(self.graph.successors(pair as usize));
            probabilities.extend_from_slice(&self.probabilities[self.graph.entries(pair as usize)]);
            row_starts.push(targets.len() as u32);
        }
        let count = policy.len() as u32;
        let actions = policy.iter().map(|&pair| self.labels.pair_actions[pair as usize]).collect();
        Self {
            labels: Arc::new(Labels::new(self.labels.states.clone(), self.labels.actions.clone(), actions)),
            outcome_count: targets.len(),
            graph: Arc::new(Graph::new((0..=count).collect(), (0..count).collect(), row_starts, targets)),
            probabilities: Arc::new(probabilities),
            means: pick(&self.means),
            variances: pick(&self.variances),
            scale: self.scale.clone(),
            start: self.start.clone(),
            notices: Vec::new(),
            end_components: OnceLock::new(),
        }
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
        Self { model, pairs: vec![NONE; count], rounds: vec![0; count], round: 1 }
    }

    /// Lets the choices that follow replace those made so far.
    pub fn allow_changes(&mut self) {
        self.round += 1;
    }

    pub fn find_pair(&self, state: u32, action: &str) -> Option<u32> {
        let mut pairs = self.model.graph.pairs(state as usize).map(|pair| pair as u32);
        pairs.find(|&pair| self.model.labels.action(pair) == action)
    }

    /// An error blames the state (0) or the action (1).
    pub fn choose(&mut self, state: &str, action: &str) -> std::result::Result<(), (usize, String)> {
        let labels = &self.model.labels;
        let Some(index) = labels.find_state(state) else {
            let states = some_of(self.model.states());
            return Err((0, format!("the model has no state {}; its states are {states}", quoted(state))));
        };
        let Some(pair) = self.find_pair(index, action) else {
            let actions =
                some_of(self.model.graph.pairs(index as usize).map(|pair| labels.action(pair as u32)));
            return Err((
                1,
                format!("state {} has no action {}; it has {actions}", quoted(state), quoted(action)),
            ));
        };
        let changed = std::mem::replace(&mut self.pairs[index as usize], pair) != pair;
        if std::mem::replace(&mut self.rounds[index as usize], self.round) == self.round && changed {
            return Err((1, format!("state {} is given two actions; keep one", quoted(state))));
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
        let missing = self.model.states().zip(&pairs).filter(|(_, pair)| **pair == NONE);
        match some_of(missing.map(|(state, _)| state)) {
            none if none.is_empty() => Ok(Policy { labels: self.model.labels.clone(), pairs }),
            states => Err(format!("the policy gives no action for {states}; add a row for each state")),
        }
    }
}
