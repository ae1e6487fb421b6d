//! A model in floats, as runs from the start meet it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Total;
use crate::error::{quoted, some_of};
use crate::model::{EndComponents, Graph, Groups, Labels};
use crate::{Error, Model, Number, Policy, Result, Rewards};

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub next: u32,
    pub chance: f64,
    pub reward: f64,
}

pub(super) struct Runs {
    pub labels: Arc<Labels>,
    pub graph: Arc<Graph>,
    first_steps: Vec<usize>,
    steps: Vec<Step>,
    pub start: Vec<(u32, f64)>,
    pub gamma: f64,
    pub horizon: Option<usize>,
    pub is_end: Vec<bool>,
    /// For an endless plain sum: the end components that pay nothing. To stay in one ends the episode.
    pub free: Option<EndComponents>,
}

/// The error for a total that these states keep from existing.
pub(super) fn no_total(labels: &Labels, states: &[u32], cause: &str) -> Error {
    let mut states = states.to_vec();
    states.sort_unstable();
    let states = some_of(states.iter().map(|&state| labels.state(state)));
    Error::Setting(format!(
        "the total does not exist: a run can stay for ever among the states {states}, where {cause}. Give a discount or a finite horizon"
    ))
}

impl Runs {
    /// `model` is the question's own, or the chain of a policy.
    pub fn new<T: Number>(total: &Total<T>, model: &Model<T>, rewards: Rewards) -> Result<Self> {
        let (graph, gamma, horizon) = (
            model.graph.clone(),
            total.gamma().to_float(),
            total.horizon.steps(),
        );
        let (mut first_steps, mut steps) = (vec![0], Vec::new());
        for pair in 0..graph.rows.len() {
            let outcomes = model.outcomes(pair, rewards).into_iter();
            steps.extend(outcomes.map(|own| Step {
                next: own.next,
                chance: own.probability.to_float(),
                reward: own.reward.value.to_float(),
            }));
            first_steps.push(steps.len());
        }
        let is_free = |ends: &[usize]| {
            steps[ends[0]..ends[1]]
                .iter()
                .all(|step| step.reward == 0.0)
        };
        Ok(Self {
            labels: model.labels.clone(),
            start: total
                .start()?
                .iter()
                .map(|(state, chance)| (*state, chance.to_float()))
                .collect(),
            is_end: (0..graph.state_count())
                .map(|state| model.is_end(state))
                .collect(),
            free: (gamma == 1.0 && horizon.is_none()).then(|| {
                EndComponents::among(&graph, first_steps.windows(2).map(is_free).collect())
            }),
            graph,
            first_steps,
            steps,
            gamma,
            horizon,
        })
    }

    pub fn steps(&self, pair: u32) -> &[Step] {
        &self.steps[self.first_steps[pair as usize]..self.first_steps[pair as usize + 1]]
    }

    pub fn largest_reward(&self) -> f64 {
        self.steps
            .iter()
            .map(|step| step.reward.abs())
            .fold(0.0, f64::max)
    }

    /// The mean number of outcomes of a pair.
    pub fn branching(&self) -> f64 {
        self.steps.len() as f64 / self.graph.rows.len() as f64
    }

    /// The pairs that leave the total finite, and the states in the order of their distance from an end by those.
    pub fn ways_to_an_end(&self) -> Result<(Vec<bool>, Vec<u32>)> {
        let (graph, count) = (&*self.graph, self.graph.state_count());
        let pairs = || {
            (0..count).flat_map(|state| {
                graph
                    .pairs(state)
                    .map(move |pair| (state as u32, pair as u32))
            })
        };
        let arriving = Groups::new(count, || {
            pairs().flat_map(|own| {
                graph
                    .successors(own.1 as usize)
                    .iter()
                    .map(move |&next| (next, own))
            })
        });
        let mut usable = vec![true; graph.rows.len()];
        loop {
            let mut order: Vec<u32> = match &self.free {
                Some(free) => free.members.items.clone(),
                None => (0..count as u32)
                    .filter(|&state| self.is_end[state as usize])
                    .collect(),
            };
            let (mut can_end, mut at) = (vec![false; count], 0);
            order
                .iter()
                .for_each(|&state| can_end[state as usize] = true);
            while let Some(&next) = order.get(at) {
                at += 1;
                let sources = arriving
                    .get(next as usize)
                    .iter()
                    .filter(|own| usable[own.1 as usize]);
                order.extend(
                    sources
                        .map(|own| own.0)
                        .filter(|&state| !std::mem::replace(&mut can_end[state as usize], true)),
                );
            }
            let trapped = || (0..count as u32).filter(|&state| !can_end[state as usize]);
            let mut risky = trapped()
                .flat_map(|state| arriving.get(state as usize))
                .filter(|_| self.free.is_some());
            if risky.clone().all(|own| !usable[own.1 as usize]) {
                order.extend(trapped());
                return self.refuse_traps(&can_end).map(|()| (usable, order));
            }
            risky
                .by_ref()
                .for_each(|own| usable[own.1 as usize] = false);
        }
    }

    /// A part without a sure way to an end is avoided if it only costs. Fails if it can pay, or holds the start.
    fn refuse_traps(&self, can_end: &[bool]) -> Result<()> {
        if self.free.is_none() || !can_end.contains(&false) {
            return Ok(());
        }
        let (graph, reached) = (
            &*self.graph,
            self.graph.reachable(self.start.iter().map(|start| start.0)),
        );
        let is_trapped = (0..can_end.len())
            .flat_map(|state| graph.pairs(state).map(move |_| state))
            .map(|state| reached[state] && !can_end[state]);
        let traps = EndComponents::among(graph, is_trapped.collect());
        let pays = |state: &u32| {
            graph
                .pairs(*state as usize)
                .filter(|&pair| traps.inside[pair])
                .flat_map(|pair| self.steps(pair as u32))
                .any(|step| step.reward > 0.0)
        };
        let holds_start = self.start.iter().any(|start| !can_end[start.0 as usize]);
        let trap = traps
            .members
            .iter()
            .find(|trap| holds_start || trap.iter().any(pays));
        trap.map_or(Ok(()), |trap| {
            Err(no_total(
                &self.labels,
                trap,
                "the rewards go on, and no policy is sure to end the episode",
            ))
        })
    }
}

/// A policy as runs follow it.
pub(super) struct Follower<'a> {
    pub runs: &'a Runs,
    /// `None` for the chain of a stationary policy, whose states have one pair each.
    policy: Option<&'a Policy>,
    /// Whether the policy stays in a free end component for ever, from a state with a total.
    staying: HashMap<(u32, u64), bool>,
}

impl<'a> Follower<'a> {
    pub fn new(runs: &'a Runs, policy: Option<&'a Policy>) -> Self {
        Self {
            runs,
            policy,
            staying: HashMap::new(),
        }
    }

    fn chosen(&self, step: usize, state: u32, total: f64, weight: f64) -> Option<u32> {
        self.policy.map_or(Some(state), |policy| {
            policy.pair_at(step, state, total, weight)
        })
    }

    /// In an endless plain sum that moves in this direction, a total before which [`pair`](Self::pair) stays the same.
    pub fn lasts_until(&self, state: u32, total: f64, direction: f64) -> f64 {
        // Whether a run stays in a free end component depends on the other states too.
        let is_free = self.runs.free.iter().any(|free| {
            self.runs
                .graph
                .pairs(state as usize)
                .any(|pair| free.inside[pair])
        });
        match self.policy.map(|policy| &policy.thresholds) {
            Some(Some((own, target))) if !is_free => {
                let rows = own.lists.get(own.of(0, state));
                let past = rows.partition_point(|row| row.0 <= target - total);
                let next = rows.get(if direction < 0.0 {
                    past
                } else {
                    past.wrapping_sub(1)
                });
                next.map_or(direction * f64::INFINITY, |row| target - row.0)
            }
            Some(_) => total,
            None => direction * f64::INFINITY,
        }
    }

    /// The pair taken after this total, where the step counts `weight` times. `None` if the episode is over.
    pub fn pair(
        &mut self,
        step: usize,
        state: u32,
        total: f64,
        weight: f64,
    ) -> Result<Option<u32>> {
        if self.runs.is_end[state as usize] {
            return Ok(None);
        }
        let missing = || {
            Error::from(crate::Fault::new(format!(
                "the policy has no row for the state {}, which it reaches at step {step} with the total {total}",
                quoted(self.runs.labels.state(state))
            )))
        };
        let pair = self
            .chosen(step, state, total, weight)
            .ok_or_else(missing)?;
        let Some(free) = self
            .runs
            .free
            .as_ref()
            .filter(|free| free.inside[pair as usize])
        else {
            return Ok(Some(pair));
        };
        if !self.staying.contains_key(&(state, total.to_bits())) {
            let (mut seen, mut pending, mut stays) = (HashSet::from([state]), vec![state], true);
            while let Some(own) = pending.pop().filter(|_| stays) {
                match self
                    .chosen(step, own, total, weight)
                    .filter(|&pair| free.inside[pair as usize])
                {
                    Some(pair) => pending.extend(
                        self.runs
                            .graph
                            .successors(pair as usize)
                            .iter()
                            .filter(|&&next| seen.insert(next)),
                    ),
                    None => stays = false,
                }
            }
            self.staying.insert((state, total.to_bits()), stays);
        }
        Ok(Some(pair).filter(|_| !self.staying[&(state, total.to_bits())]))
    }
}

/// The greatest decimal number of which all rewards are multiples, if it has few digits.
pub(super) fn common_unit(rewards: &[f64]) -> Option<f64> {
    let is_whole = |value: f64| {
        value.abs() < 1e15 && (value - value.round()).abs() <= 8.0 * f64::EPSILON * value.abs()
    };
    let power = (0..10)
        .map(|digits| 10f64.powi(digits))
        .find(|power| rewards.iter().all(|reward| is_whole(reward * power)))?;
    let divisor = rewards.iter().fold(0.0, |mut divisor: f64, reward| {
        let mut other = (reward * power).round().abs();
        while other > 0.0 {
            (divisor, other) = (other, divisor % other);
        }
        divisor
    });
    Some(divisor.max(1.0) / power)
}
