//! The validated MDP, its builder, its end components, and the example families.

mod assemble;
mod builder;
pub(crate) mod components;

pub(crate) mod escape;
mod families;
mod graph;
mod labels;

mod observed;
mod outcomes;
mod pairs;

pub(crate) mod reach;
mod rewards;
pub(crate) mod routing;
mod rows;
pub(crate) mod spelling;
mod sums;
mod time;
pub(crate) mod variables;

use std::sync::{Arc, OnceLock};

pub(crate) use assemble::{DONE, STAY, assemble};
pub use builder::ModelBuilder;
pub(crate) use components::EndComponents;

pub use families::Example;
pub(crate) use graph::{Graph, Groups, differing};
pub use variables::Variable;

pub(crate) use labels::{Interner, Labels};

pub(crate) use outcomes::{MAX_OUTCOMES, Outcomes, Weights};
pub(crate) use time::{Sojourn, Time};

pub(crate) use rewards::{Payment, Payments, Scale};

use crate::error::{quoted, some_of};
use crate::number::accurate_sum;
use crate::number::tolerance::SUM_ROUNDING;
use crate::{Error, Number, Result, Rewards, Start};

/// A finite Markov decision process, in floats (`Model`) or exact fractions (`Model<BigRational>`).
///
/// Make one with [`Model::read`], a [`ModelBuilder`] or an [`Example`].
#[derive(Debug)]
pub struct Model<T = f64> {
    pub(crate) labels: Arc<Labels>,
    pub(crate) graph: Arc<Graph>,
    pub(crate) probabilities: Arc<Vec<T>>,
    pub(crate) payments: Payments<T>,
    /// The mean of each pair's second reward, if the model has one.
    pub(crate) other: Option<Vec<T>>,
    /// In continuous time, each pair's outcomes; and what sets the unit of time, if the model's file shows that.
    pub(crate) sojourns: Option<Groups<Sojourn<T>>>,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) time_unit: Option<String>,
    /// How often each pair was seen, if the model is from observations.
    pub(crate) counts: Option<Vec<f64>>,
    pub(crate) scale: Scale<T>,
    outcome_count: usize,
    pub(crate) start: Option<String>,
    variable_names: Vec<String>,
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
    /// Whether steps have durations or rates. Rewards are then rates, and means are per unit of time.
    pub continuous_time: bool,
    /// The number of observations, if the probabilities are estimated from them.
    pub observations: Option<f64>,
}

impl<T: Number> Model<T> {
    /// The labels of the states.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &str> {
        self.labels.states.iter().map(|state| &**state)
    }

    /// The values of a model checker's variables in a state, such as `x=1, busy=true`, if its file has them. A start
    /// and a policy may name a state by them.
    pub fn valuation(&self, state: &str) -> Option<&str> {
        self.labels
            .valuations
            .get(self.labels.find_state(state)? as usize)
            .map(|text| &**text)
            .filter(|text| !text.is_empty())
    }

    /// Every repair and interpretation made while the model was read or built.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Sizes and structure.
    pub fn info(&self) -> Info<T> {
        Info {
            states: self.graph.state_count(),
            pairs: self.graph.rows.len(),
            transitions: self.outcome_count,
            reward_range: self
                .payments
                .range
                .clone()
                .map(|reward| reward.value)
                .into(),
            end_components: self.end_components().members.len(),
            outcome_rewards: self.has_outcome_rewards(),
            continuous_time: self.payments.is_timed(),
            observations: self.counts.as_ref().map(|counts| counts.iter().sum()),
            start: self.start.clone(),
        }
    }

    /// A sentence on the states that nothing leads to, which are often slips. The first state is left out unless
    /// others are like it: a table usually begins with its start.
    pub(crate) fn unentered_states(&self) -> Option<String> {
        let mut is_entered = vec![false; self.graph.state_count()];
        self.graph
            .targets
            .iter()
            .for_each(|&next| is_entered[next as usize] = true);
        let unentered = || {
            self.states()
                .zip(&is_entered)
                .filter(|(_, is)| !**is)
                .map(|(state, _)| state)
        };
        (unentered().count() > usize::from(!is_entered[0])).then(|| {
            format!(
                "no row leads to {}; unless it is the start, such a state may be misspelled",
                some_of(unentered())
            )
        })
    }

    /// The error for a question that depends on the start, since `holder` has these sets of states.
    pub(crate) fn start_needed(&self, holder: &str, kind: &str, sets: &Groups<u32>) -> Error {
        let firsts = some_of(sets.iter().map(|states| self.labels.state(states[0])));
        let slips = self
            .unentered_states()
            .map_or(String::new(), |slips| format!(" ({slips})"));
        Error::StartNeeded(format!(
            "the answer depends on the start: the {holder} has {} {kind}, which hold the states {firsts}{slips}",
            sets.len()
        ))
    }

    /// A pair, for a message.
    pub(crate) fn describe(&self, pair: u32) -> String {
        let state = self
            .graph
            .pair_starts
            .partition_point(|&first| first <= pair)
            - 1;
        format!(
            "state {}, action {}",
            quoted(self.labels.state(state as u32)),
            quoted(self.labels.action(pair))
        )
    }

    /// Whether an episode is over in `state`: nothing is paid there, and nothing leads away.
    pub(crate) fn is_end(&self, state: usize) -> bool {
        self.graph.pairs(state).all(|pair| {
            self.graph.successors(pair) == [state as u32]
                && self.payments.of_pair(pair).all(T::vanishes)
        })
    }

    pub(crate) fn has_outcome_rewards(&self) -> bool {
        self.payments.depend_on_outcomes()
    }

    pub(crate) fn end_components(&self) -> &EndComponents {
        self.end_components
            .get_or_init(|| EndComponents::of(&self.graph))
    }

    /// The mean and the variance of a pair's scaled reward.
    #[inline]
    pub(crate) fn moments(&self, pair: usize, scale: &Scale<T>, rewards: Rewards) -> (T, T) {
        let (mean, variance) = self.payments.moments(pair, scale);
        (
            mean,
            if rewards == Rewards::Realized {
                variance
            } else {
                T::zeroed()
            },
        )
    }

    /// Each `(next state, probability, reward)` of a pair.
    pub(crate) fn outcomes(&self, pair: usize, rewards: Rewards) -> Vec<Payment<T>> {
        if rewards == Rewards::Realized && !self.payments.varying(pair).is_empty() {
            return self.payments.varying(pair).to_vec();
        }
        let reward = self.payments.expected(pair);
        let payment = |at: usize| Payment {
            next: self.graph.targets[at],
            probability: self.probabilities[at].clone(),
            reward: reward.clone(),
        };
        self.graph.entries(pair).map(payment).collect()
    }

    /// The policy whose worst outcome is the best in each state. It stands where no LP has chosen.
    pub(crate) fn cautious_policy(&self) -> Vec<u32> {
        let least = |pair: usize| {
            self.payments
                .of_pair(pair)
                .map(T::to_float)
                .fold(f64::INFINITY, f64::min)
        };
        let best = |state| {
            self.graph
                .pairs(state)
                .min_by(|&a, &b| least(b).total_cmp(&least(a)))
        };
        (0..self.graph.state_count())
            .map(|state| best(state).unwrap_or(0) as u32)
            .collect()
    }

    /// The states with a chance of being the start, from `start` or else from the model's file.
    pub(crate) fn start_distribution(
        &self,
        start: Option<&Start<T>>,
    ) -> Result<Option<Vec<(u32, T)>>> {
        let find = |label: &str| {
            self.labels.find_state(label).ok_or_else(|| {
                let states = some_of(self.states());
                Error::Setting(format!(
                    "the start {} is not a state; the states are {states}",
                    quoted(label)
                ))
            })
        };
        let own = self.start.clone().map(Start::State);
        let weights = match start.or(own.as_ref()) {
            None => return Ok(None),
            Some(Start::State(label)) => vec![(find(label)?, T::unit())],
            Some(Start::Uniform) => {
                let chance = calc!(T::unit() / T::from_float(self.graph.state_count() as f64));
                (0..self.graph.state_count() as u32)
                    .map(|state| (state, chance.clone()))
                    .collect()
            }
            Some(Start::Distribution(given)) => {
                let total = accurate_sum(given.iter().map(|(_, chance)| chance.clone()));
                let near_one = (total.to_float() - 1.0).abs() <= SUM_ROUNDING;
                if !near_one || given.iter().any(|(_, chance)| chance.below(&T::zeroed())) {
                    return Err(Error::Setting(format!(
                        "the start probabilities must be 0 or more and sum to 1; they sum to {}",
                        total.write()
                    )));
                }
                given
                    .iter()
                    .map(|(label, chance)| Ok((find(label)?, calc!(chance / total))))
                    .collect::<Result<_>>()?
            }
        };
        Ok(Some(
            weights
                .into_iter()
                .filter(|(_, chance)| !chance.vanishes())
                .collect(),
        ))
    }

    /// The model with only the pairs that `keep` accepts, and their numbers here. Every state must keep one.
    pub(crate) fn restricted(&self, keep: impl Fn(usize, usize) -> bool) -> (Self, Vec<u32>) {
        let (mut graph, mut probabilities, mut pairs) = (Graph::default(), Vec::new(), Vec::new());
        let mut payments = Payments::with_capacity(self.graph.state_count());
        for state in 0..self.graph.state_count() {
            for pair in self.graph.pairs(state).filter(|&pair| keep(state, pair)) {
                graph.push_pair(self.graph.successors(pair));
                probabilities.extend_from_slice(&self.probabilities[self.graph.entries(pair)]);
                payments.push_copy(&self.payments, pair, |next| next);
                pairs.push(pair as u32);
            }
            graph.pair_starts.push(pairs.len() as u32);
        }
        let actions = pairs
            .iter()
            .map(|&pair| self.labels.pair_actions[pair as usize])
            .collect();
        (
            self.with_pairs(graph, probabilities, payments, actions),
            pairs,
        )
    }

    /// A model with the same states and start, and other pairs.
    pub(crate) fn with_pairs(
        &self,
        graph: Graph,
        probabilities: Vec<T>,
        payments: Payments<T>,
        actions: Vec<u32>,
    ) -> Self {
        let labels = Labels::new(
            self.labels.states.clone(),
            self.labels.actions.clone(),
            actions,
        );
        Self {
            start: self.start.clone(),
            ..Self::of_pairs(labels, graph, probabilities, payments)
        }
    }

    pub(crate) fn of_pairs(
        labels: Labels,
        graph: Graph,
        probabilities: Vec<T>,
        payments: Payments<T>,
    ) -> Self {
        Self {
            labels: Arc::new(labels),
            outcome_count: graph.targets.len(),
            scale: payments.scale(&graph),
            graph: Arc::new(graph),
            probabilities: Arc::new(probabilities),
            payments,
            other: None,
            sojourns: None,
            time_unit: None,
            counts: None,
            start: None,
            variable_names: Vec::new(),
            notices: Vec::new(),
            end_components: OnceLock::new(),
        }
    }
}
