//! Stationary policies that draw their actions.

use std::fmt::{self, Debug};
use std::sync::Arc;

use super::Policy;
use super::draft::PolicyDraft;
use crate::error::{Fault, Faults, quoted, some_of};
use crate::model::{Graph, Groups, Labels, Model, Payment, Payments};
use crate::number::accurate_sum;
use crate::number::tolerance::{SUM_LIMIT, SUM_ROUNDING};
use crate::{Number, Result, Rewards};

/// A stationary policy that draws its action anew at every visit of a state.
#[derive(Clone)]
pub struct RandomizedPolicy<T = f64> {
    pub(crate) labels: Arc<Labels>,
    /// The pairs of each state that have a chance, with that chance.
    pub(crate) choices: Groups<(u32, T)>,
    /// The policy that it was converted from, if that has memory and so no choices by state.
    pub(crate) with_memory: Option<Policy>,
}

impl<T> RandomizedPolicy<T> {
    fn of(&self, state: usize) -> impl ExactSizeIterator<Item = (&str, &T)> {
        self.choices
            .get(state)
            .iter()
            .map(|(pair, chance)| (self.labels.action(*pair), chance))
    }

    /// The `(action, probability)` of a state, if the model has such a state. No probability is 0.
    pub fn actions(&self, state: &str) -> Option<Vec<(&str, &T)>> {
        self.labels
            .find_state(state)
            .filter(|_| self.with_memory.is_none())
            .map(|state| self.of(state as usize).collect())
    }

    /// Every state with its `(action, probability)`, in the model's order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, Vec<(&str, &T)>)> {
        self.labels
            .states
            .iter()
            .take(self.choices.len())
            .enumerate()
            .map(|(state, label)| (&**label, self.of(state).collect()))
    }

    /// Whether some state has a choice of actions.
    pub fn draws(&self) -> bool {
        self.choices.items.len() > self.choices.len()
    }
}

impl<T: Number> From<&Policy> for RandomizedPolicy<T> {
    fn from(policy: &Policy) -> Self {
        let (starts, items) = (
            (0..=policy.pairs.len() as u32).collect(),
            policy.pairs.iter().map(|&pair| (pair, T::unit())).collect(),
        );
        Self {
            labels: policy.labels.clone(),
            choices: Groups { starts, items },
            with_memory: policy.has_memory().then(|| policy.clone()),
        }
    }
}

impl<T: Debug> Debug for RandomizedPolicy<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_map().entries(self.iter()).finish()
    }
}

impl<T: PartialEq> PartialEq for RandomizedPolicy<T> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter()) && self.with_memory == other.with_memory
    }
}

impl<T: Number> Model<T> {
    /// A policy from `(state, action, probability)`. A state with a single action may be left out. A state's
    /// probabilities must sum to 1, within the rounding of a few decimals.
    pub fn randomized_policy<'a>(
        &self,
        choices: impl IntoIterator<Item = (&'a str, &'a str, T)>,
    ) -> Result<RandomizedPolicy<T>> {
        let (draft, mut faults) = (PolicyDraft::new(self), Faults::default());
        let mut given = vec![Vec::<(u32, T)>::new(); self.graph.state_count()];
        for (state, action, chance) in choices {
            let named = || format!("state {}, action {}", quoted(state), quoted(action));
            match draft.find(state, action) {
                Err((_, message)) => faults.push(Fault::new(message))?,
                Ok(_) if !chance.is_number() || chance.below(&T::zeroed()) => {
                    faults.push(Fault::new(format!(
                        "{}: the probability {} must be from 0 to 1",
                        named(),
                        chance.write()
                    )))?;
                }
                Ok((state, pair)) if given[state as usize].iter().any(|known| known.0 == pair) => {
                    faults.push(Fault::new(format!("{} is given twice; keep one", named())))?;
                }
                Ok((state, pair)) => given[state as usize].push((pair, chance)),
            }
        }
        faults.finish()?;
        let (mut choices, mut missing) = (
            Groups {
                starts: vec![0],
                items: Vec::new(),
            },
            Vec::new(),
        );
        for ((state, label), mut own) in self.states().enumerate().zip(given) {
            if own.is_empty() && self.graph.pairs(state).len() == 1 {
                own.push((self.graph.pair_starts[state], T::unit()));
            }
            let total = accurate_sum(own.iter().map(|choice| choice.1.clone()));
            if own.is_empty() {
                missing.push(label);
            } else if (total.to_float() - 1.0).abs()
                > if own.len() > 1 {
                    SUM_LIMIT / 4.0
                } else {
                    SUM_ROUNDING
                }
            {
                faults.push(Fault::new(format!(
                    "the probabilities of state {} sum to {}, not 1",
                    quoted(label),
                    total.to_float()
                )))?;
            }
            own.sort_by_key(|choice| choice.0);
            choices.items.extend(
                own.iter()
                    .filter(|choice| !choice.1.vanishes())
                    .map(|(pair, chance)| (*pair, calc!(chance / total))),
            );
            choices.starts.push(choices.items.len() as u32);
        }
        if !missing.is_empty() {
            faults.push(Fault::new(format!(
                "the policy gives no action for {}; add a row for each state",
                some_of(missing)
            )))?;
        }
        faults.finish().map(|()| RandomizedPolicy {
            labels: self.labels.clone(),
            choices,
            with_memory: None,
        })
    }

    /// The Markov chain of a policy, as a model with one action in each state. Its realized rewards are this model's
    /// `rewards`. The policy may come from another copy of the model, so only its labels count.
    pub(crate) fn chain(&self, policy: &RandomizedPolicy<T>, rewards: Rewards) -> Result<Self> {
        if policy.with_memory.is_some() {
            return Err(crate::Error::Setting(
                "the policy depends on the step and the total, so it needs a horizon".into(),
            ));
        }
        let rows = || {
            policy.iter().flat_map(|(state, own)| {
                own.into_iter()
                    .map(move |(action, chance)| (state, action, chance.clone()))
            })
        };
        let relabelled = (!Arc::ptr_eq(&policy.labels, &self.labels))
            .then(|| self.randomized_policy(rows()))
            .transpose()?;
        let choices = &relabelled.as_ref().unwrap_or(policy).choices;
        let (mut graph, mut probabilities, mut payments) = (
            Graph::default(),
            Vec::new(),
            Payments::with_capacity(choices.len()),
        );
        for own in choices.iter() {
            let weighted = |(pair, chance): &(u32, T)| {
                let (outcomes, chance) = (self.outcomes(*pair as usize, rewards), chance.clone());
                outcomes.into_iter().map(move |to| Payment {
                    probability: calc!(to.probability * chance),
                    ..to
                })
            };
            let mut outcomes: Vec<Payment<T>> = own.iter().flat_map(weighted).collect();
            outcomes.sort_by_key(|outcome| outcome.next);
            let merged = outcomes.chunk_by(|a, b| a.next == b.next);
            let mut row: Vec<(u32, T)> = merged
                .map(|same| {
                    (
                        same[0].next,
                        accurate_sum(same.iter().map(|to| to.probability.clone())),
                    )
                })
                .collect();
            row.sort_by(|a, b| b.1.order(&a.1));
            graph.push_pair(&row.iter().map(|entry| entry.0).collect::<Vec<_>>());
            graph.pair_starts.push(graph.rows.len() as u32);
            probabilities.extend(row.into_iter().map(|entry| entry.1));
            payments.push(outcomes);
        }
        let actions = choices
            .iter()
            .map(|own| self.labels.pair_actions[own[0].0 as usize])
            .collect();
        let mixed = |other: &Vec<T>| {
            choices
                .iter()
                .map(|own| {
                    accurate_sum(
                        own.iter()
                            .map(|(pair, chance)| calc!(chance * other[*pair as usize])),
                    )
                })
                .collect()
        };
        let mut chain = self.with_pairs(graph, probabilities, payments, actions);
        chain.other = self.other.as_ref().map(mixed);
        Ok(chain)
    }
}
