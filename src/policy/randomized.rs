//! Stationary policies that draw their actions.

use std::fmt::{self, Debug};
use std::sync::Arc;

use super::Policy;
use super::draft::PolicyDraft;
use crate::error::{Fault, Faults, quoted, some_of};
use crate::model::components::recurrent_classes;
use crate::model::{Graph, Groups, Labels, Model, Payment, Payments, Sojourn};
use crate::number::accurate_sum;
use crate::number::tolerance::{SUM_LIMIT, SUM_ROUNDING};
use crate::{Number, Result, Rewards, Settings};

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
        let (mut choices, mut missing) = (Groups::default(), Vec::new());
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
            choices.close_group();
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

    /// The policy that a randomised one is, if it never draws.
    pub(crate) fn deterministic(&self, policy: RandomizedPolicy<T>) -> Result<Policy> {
        match policy.with_memory {
            Some(policy) => Ok(policy),
            None if policy.draws() => {
                Err(Fault::new("the policy draws its actions; read it as a randomized one").into())
            }
            None => self.policy(policy.iter().map(|(state, own)| (state, own[0].0))),
        }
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
        let (mut sojourns, mut row, mut targets) = (Groups::default(), Vec::new(), Vec::new());
        for own in choices.iter() {
            self.drawn_row(own, &mut row);
            for (next, chance) in row.drain(..) {
                targets.push(next);
                probabilities.push(chance);
            }
            graph.push_pair(&targets);
            graph.pair_starts.push(graph.rows.len() as u32);
            targets.clear();
            if self.sojourns.is_some() {
                let outcomes = self.drawn_sojourns(own, rewards);
                payments.push_timed(&outcomes);
                sojourns.items.extend(outcomes);
                sojourns.close_group();
            } else {
                payments.push(self.drawn_outcomes(own, rewards));
            }
        }
        let actions = choices
            .iter()
            .map(|own| self.labels.pair_actions[own[0].0 as usize])
            .collect();
        let mut chain = self.with_pairs(graph, probabilities, payments, actions);
        let mixed = |other: &Vec<T>| {
            let per_visit = |(pair, chance): &(u32, T)| {
                calc!(chance * other[*pair as usize] * self.payments.span(*pair as usize))
            };
            let states = choices.iter().enumerate();
            states
                .map(|(state, own)| {
                    calc!(accurate_sum(own.iter().map(per_visit)) / chain.payments.span(state))
                })
                .collect()
        };
        chain.other = self.other.as_ref().map(mixed);
        chain.sojourns = self.sojourns.as_ref().map(|_| sojourns);
        Ok(chain)
    }

    /// Fills the empty `row` with the successors of a draw among pairs, the likeliest first.
    fn drawn_row(&self, choices: &[(u32, T)], row: &mut Vec<(u32, T)>) {
        for (pair, chance) in choices {
            let entries = self.graph.entries(*pair as usize);
            row.extend(entries.map(|at| {
                (
                    self.graph.targets[at],
                    calc!(self.probabilities[at] * chance),
                )
            }));
        }
        if choices.len() > 1 {
            row.sort_by_key(|entry| entry.0);
            let merged = |same: &[(u32, T)]| {
                (
                    same[0].0,
                    accurate_sum(same.iter().map(|entry| entry.1.clone())),
                )
            };
            *row = row.chunk_by(|a, b| a.0 == b.0).map(merged).collect();
            row.sort_by(|a, b| b.1.order(&a.1));
        }
    }

    /// The outcomes of a draw among pairs.
    fn drawn_outcomes(&self, choices: &[(u32, T)], rewards: Rewards) -> Vec<Payment<T>> {
        let mut outcomes = Vec::new();
        for (pair, chance) in choices {
            let own = self.outcomes(*pair as usize, rewards).into_iter();
            outcomes.extend(own.map(|to| Payment {
                probability: calc!(to.probability * chance),
                ..to
            }));
        }
        outcomes.sort_by_key(|outcome| outcome.next);
        outcomes
    }

    /// The same in continuous time. The draw is made on each arrival, and holds until the next.
    fn drawn_sojourns(&self, choices: &[(u32, T)], rewards: Rewards) -> Vec<Sojourn<T>> {
        let mut outcomes = Vec::new();
        for (pair, chance) in choices {
            let expected =
                (rewards == Rewards::Expected).then(|| self.payments.expected(*pair as usize));
            for to in self.sojourns.iter().flat_map(|all| all.get(*pair as usize)) {
                let to = Sojourn {
                    probability: calc!(to.probability * chance),
                    ..to.clone()
                };
                outcomes.push(expected.iter().fold(to, Sojourn::at_rate));
            }
        }
        outcomes
    }

    /// If the model is from observations, the notice for an answer that consists of these policies.
    pub(crate) fn notice_on_sampling(
        &self,
        policies: impl IntoIterator<Item = RandomizedPolicy<T>>,
        settings: &Settings<T>,
    ) -> Result<Option<String>> {
        if self.counts.is_none() {
            return Ok(None);
        }
        let (start, mut used) = (
            self.start_distribution(settings.start.as_ref())?,
            vec![false; self.graph.rows.len()],
        );
        for policy in policies {
            if let Some(policy) = &policy.with_memory {
                self.adopt(policy)?
                    .remembered_pairs()
                    .for_each(|pair| used[pair as usize] = true);
                continue;
            }
            let chain = self.chain(&policy, settings.rewards)?.graph;
            let sources = match &start {
                Some(start) => start.iter().map(|entry| entry.0).collect(),
                None => recurrent_classes(&chain, &chain.first_pairs()).items,
            };
            let (reached, draft) = (chain.reachable(sources), PolicyDraft::new(self));
            let choices = policy
                .iter()
                .flat_map(|(state, own)| own.into_iter().map(move |choice| (state, choice.0)));
            for (state, pair) in
                choices.filter_map(|(state, action)| draft.find(state, action).ok())
            {
                used[pair as usize] |= reached[state as usize];
            }
        }
        Ok(self.sampling_notice(
            (0..used.len() as u32)
                .filter(|&pair| used[pair as usize])
                .collect(),
        ))
    }
}
