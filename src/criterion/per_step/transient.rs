//! The way to the recurrent classes. The long run cannot see a step that is taken once, but its user can: of the
//! actions that tie in the long run, each state gets the one that loses least on the way.

use std::collections::HashMap;

use super::costs::Costs;
use crate::criterion::hull::Route;
use crate::error::quoted;
use crate::factor::Passage;
use crate::lp::Decomposition;
use crate::lp::path::{Line, Target};
use crate::model::Groups;
use crate::model::components::{NONE, strong_components};
use crate::model::reach::Recurrence;
use crate::monitor::Monitor;
use crate::number::accurate_sum;
use crate::number::tolerance::{FAR_SPREADS, SMALLER_LOSS};
use crate::number::tuning::MAX_ROUNDS;
use crate::solver::Oracle;
use crate::{Error, Model, Number, Result, Rewards, Settings, Start};

/// Numbers the states so that two with one number surely have the same long-run reward under a policy.
struct GainClasses<'a, T> {
    model: &'a Model<T>,
    of_states: Vec<u32>,
    /// For each number, the chances of the other numbers that it leads to; none for a recurrent class.
    onward: Vec<Vec<(u32, T)>>,
}

impl<'a, T: Number> GainClasses<'a, T> {
    fn new(model: &'a Model<T>, policy: &[u32], rewards: Rewards) -> Self {
        let successors = |state: usize| model.graph.successors(policy[state] as usize).iter();
        let (component, count) = strong_components(policy.len(), successors);
        let members = Groups::new(count, || component.iter().copied().zip(0u32..));
        let mut own = Self {
            model,
            of_states: vec![NONE; policy.len()],
            onward: Vec::new(),
        };
        let mut known = HashMap::<String, u32>::new();
        for states in members.iter() {
            let pairs = || states.iter().map(|&state| policy[state as usize] as usize);
            let mut exits = states.iter().flat_map(|&state| successors(state as usize));
            let mut exits = exits
                .by_ref()
                .map(|&next| own.of_states[next as usize])
                .filter(|&next| next != NONE)
                .peekable();
            let fresh = own.onward.len() as u32;
            let number = match exits.peek().copied() {
                Some(first) if exits.all(|other| other == first) => first,
                Some(_) if states.len() > 1 => {
                    states
                        .iter()
                        .zip(fresh..)
                        .for_each(|(&state, number)| own.of_states[state as usize] = number);
                    let onward: Vec<_> = pairs()
                        .zip(fresh..)
                        .map(|(pair, number)| own.beyond(pair, number))
                        .collect();
                    own.onward.extend(onward);
                    continue;
                }
                Some(_) => {
                    let onward = own.beyond(policy[states[0] as usize] as usize, NONE);
                    let key = onward
                        .iter()
                        .map(|(next, chance)| format!("{next}:{} ", chance.write()))
                        .collect();
                    own.onward.push(onward);
                    *known.entry(key).or_insert(fresh)
                }
                None => {
                    own.onward.push(Vec::new());
                    // Classes that pay one and the same reward for sure are alike for every question.
                    let of_pair = |pair: usize| {
                        (
                            model.moments(pair, &model.scale, rewards),
                            model.other.as_ref().map(|other| &other[pair]),
                        )
                    };
                    let mut paid = pairs().map(of_pair).peekable();
                    let first = paid
                        .peek()
                        .cloned()
                        .filter(|_| {
                            !model.payments.has_lumps
                                && !pairs().any(|pair| model.payments.is_instant(pair))
                        })
                        .filter(|first| first.0.1.vanishes() && paid.all(|other| other == *first));
                    let key = first.map(|((mean, _), other)| {
                        mean.write() + " " + &other.map(T::write).unwrap_or_default()
                    });
                    key.map_or(fresh, |key| *known.entry(key).or_insert(fresh))
                }
            };
            states
                .iter()
                .for_each(|&state| own.of_states[state as usize] = number);
        }
        own
    }

    /// The chance of each number that `pair` leads to, given that it is not `own`.
    fn beyond(&self, pair: usize, own: u32) -> Vec<(u32, T)> {
        let graph = &self.model.graph;
        let entries = graph.entries(pair).map(|at| {
            (
                self.of_states[graph.targets[at] as usize],
                &self.model.probabilities[at],
            )
        });
        let mut entries: Vec<(u32, &T)> = entries.filter(|entry| entry.0 != own).collect();
        entries.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.order(b.1)));
        let sum = |entries: &[(u32, &T)]| accurate_sum(entries.iter().map(|entry| entry.1.clone()));
        let total = sum(&entries);
        entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, calc!(sum(same) / total)))
            .collect()
    }

    fn ties(&self, state: usize, pair: usize) -> bool {
        let own = self.of_states[state];
        let onward = &self.onward[own as usize];
        self.model
            .graph
            .successors(pair)
            .iter()
            .all(|&next| self.of_states[next as usize] == own)
            || (!onward.is_empty() && self.beyond(pair, own) == *onward)
    }
}

/// Chooses the ways of the policies of one model.
pub(crate) struct Router<'a, T> {
    parts: &'a Decomposition<'a, T>,
    settings: &'a Settings<T>,
    costs: &'a Costs<T>,
    monitor: &'a Monitor,
    /// Each pair's mean reward, if some state's way is not decided by an LP and the rewards there differ.
    rewards: Option<Vec<f64>>,
    /// The probabilities, in that case.
    chances: Vec<f64>,
    /// And the states with a choice that lie in none of the components.
    outside: Vec<u32>,
}

impl<'a, T: Number> Router<'a, T> {
    pub fn new(
        parts: &'a Decomposition<'a, T>,
        settings: &'a Settings<T>,
        costs: &'a Costs<T>,
        monitor: &'a Monitor,
    ) -> Self {
        let (model, graph) = (parts.model, &parts.model.graph);
        // With one end component, only a state outside it has a way to choose.
        let has_choice_outside = |states: &[u32]| {
            let inside: usize = states
                .iter()
                .map(|&state| graph.pairs(state as usize).len())
                .sum();
            graph.rows.len() - inside > graph.state_count() - states.len()
        };
        let is_decided = parts.is_discounted
            || matches!(&parts.components[..], [only] if !has_choice_outside(&only.states));
        let rewards = (!is_decided).then(|| {
            (0..graph.rows.len())
                .map(|pair| model.payments.expected(pair).value.to_float())
                .collect::<Vec<f64>>()
        });
        let rewards = rewards.filter(|rewards| {
            let is_absorbing = |state: usize| {
                graph.pairs(state).len() == 1
                    && graph.successors(graph.pairs(state).start) == [state as u32]
            };
            let mut passing = (0..graph.state_count())
                .filter(|&state| !is_absorbing(state))
                .flat_map(|state| graph.pairs(state));
            passing
                .next()
                .is_some_and(|first| passing.any(|pair| rewards[pair] != rewards[first]))
        });
        let mut is_outside: Vec<bool> = (0..graph.state_count())
            .take_while(|_| rewards.is_some())
            .map(|state| graph.pairs(state).len() > 1)
            .collect();
        for &state in parts
            .components
            .iter()
            .filter(|_| rewards.is_some())
            .flat_map(|part| &part.states)
        {
            is_outside[state as usize] = false;
        }
        Self {
            outside: (0..)
                .zip(is_outside)
                .filter(|own| own.1)
                .map(|own| own.0)
                .collect(),
            parts,
            settings,
            costs,
            monitor,
            chances: model
                .probabilities
                .iter()
                .take_while(|_| rewards.is_some())
                .map(T::to_float)
                .collect(),
            rewards,
        }
    }

    /// Whether any policy could be changed.
    pub fn matters(&self) -> bool {
        let model = self.parts.model;
        self.rewards.is_some()
            || (!self.parts.is_discounted && model.scale.is_penalty(&model.payments.range[0].value))
    }

    /// Changes `policy`, which has this line and is optimal at `target`, without changing its line.
    /// `recurrence` is that of any earlier policy.
    pub fn choose(
        &self,
        policy: &mut Vec<u32>,
        line: &Line<T>,
        target: &Target<T>,
        recurrence: &mut Recurrence,
    ) -> Result<Route> {
        if !self.matters() {
            return Ok(Route::default());
        }
        let (model, graph) = (self.parts.model, &self.parts.model.graph);
        let [mean, deviation] = self.costs.mean_and_deviation(line);
        let least = mean - FAR_SPREADS * (2.0 * deviation).max(mean.abs()).max(model.scale.floor());
        let is_penalty = |reward: &T| reward.to_float() < least && model.scale.is_penalty(reward);
        let has_penalties = is_penalty(&model.payments.range[0].value);
        if self.rewards.is_none() && !has_penalties {
            return Ok(Route::default());
        }
        self.lose_least(policy, mean, recurrence)?;
        if !has_penalties {
            return Ok(Route::default());
        }
        let is_penalised = |pair: usize| model.payments.of_pair(pair).any(is_penalty);
        let on_the_way = |policy: &[u32], recurrence: &Recurrence| -> Vec<usize> {
            (0..policy.len())
                .filter(|&state| !recurrence.states[state] && is_penalised(policy[state] as usize))
                .collect()
        };
        let mut error = 0.0;
        if !on_the_way(policy, recurrence).is_empty()
            && let Some(other) = self.without(&is_penalised, line, target)?
        {
            (*policy, error) = other;
            self.lose_least(policy, mean, recurrence)?;
        }
        let (start, mut states) = (&self.parts.start, on_the_way(policy, recurrence));
        if !states.is_empty() && !start.is_empty() {
            let reached = graph.reached_by(policy, start.iter().map(|entry| entry.0));
            states.retain(|&state| reached[state]);
        }
        let notice = states.first().map(|&state| {
            format!(
                "the way to the best recurrent class takes a penalised step, which the long run does not count: \
                 action {} in state {}. No other way was found that does as well; a discount would count it",
                quoted(model.labels.action(policy[state])),
                quoted(model.labels.state(state as u32))
            )
        });
        Ok(Route { notice, error })
    }

    /// A policy with the same line that avoids the penalised pairs wherever a state has another, and the weighted error
    /// of that line for it.
    fn without(
        &self,
        is_penalised: &dyn Fn(usize) -> bool,
        line: &Line<T>,
        target: &Target<T>,
    ) -> Result<Option<(Vec<u32>, f64)>> {
        let (model, graph) = (self.parts.model, &self.parts.model.graph);
        let has_other: Vec<bool> = (0..graph.state_count())
            .map(|state| !graph.pairs(state).all(is_penalised))
            .collect();
        let (rest, pairs) =
            model.restricted(|state, pair| !(has_other[state] && is_penalised(pair)));
        // With one end component every state must do as well as the start.
        let is_alone = model.end_components().members.len() == 1;
        let settings = if is_alone {
            self.settings.clone().start(Start::Uniform)
        } else {
            self.settings.clone()
        };
        let column = |pair: usize| {
            self.costs
                .column(model, settings.rewards, pairs[pair] as usize)
        };
        let parts = Decomposition::with_columns(&rest, &settings, &column)?;
        let found = match Oracle::new(parts, self.monitor)?.solve(target, None) {
            Err(Error::Uncertified(_)) => return Ok(None),
            found => found?,
        };
        let apart = |a: &T, b: &T, size: f64| calc!(a - b).to_float().abs() / size;
        let distance = apart(&found.line.mean, &line.mean, line.size().mean).max(apart(
            &found.line.second,
            &line.second,
            line.size().second,
        ));
        let policy = found.policy.iter().map(|&pair| pairs[pair as usize]);
        Ok((!found.line.differs(line))
            .then(|| (policy.collect(), distance + found.line.moment_error)))
    }

    /// Policy iteration on the expected total of mean − reward until a recurrent class, over the pairs that tie.
    /// `recurrence` becomes that of the policy.
    fn lose_least(&self, policy: &mut [u32], mean: f64, recurrence: &mut Recurrence) -> Result<()> {
        let (model, graph) = (self.parts.model, &self.parts.model.graph);
        recurrence.follow(graph, policy);
        let Some(rewards) = &self.rewards else {
            return Ok(());
        };
        let recurrent = &recurrence.states;
        // In a component where the policy stays, the LP's potentials have chosen already.
        let left = self
            .parts
            .components
            .iter()
            .filter(|part| !part.states.iter().any(|&state| recurrent[state as usize]));
        let open = self
            .outside
            .iter()
            .chain(left.flat_map(|part| &part.states))
            .map(|&state| state as usize);
        let open: Vec<usize> = open
            .filter(|&state| !recurrent[state] && graph.pairs(state).len() > 1)
            .collect();
        if open.is_empty() {
            return Ok(());
        }
        // With one class, every way ends in it.
        let gains = (recurrence.classes > 1)
            .then(|| GainClasses::new(model, policy, self.settings.rewards));
        let tied: Vec<(u32, u32)> = open
            .iter()
            .flat_map(|&state| graph.pairs(state).map(move |pair| (state, pair)))
            .filter(|&(state, pair)| gains.as_ref().is_none_or(|own| own.ties(state, pair)))
            .map(|(state, pair)| (state as u32, pair as u32))
            .collect();
        if tied.len() <= open.len() {
            return Ok(());
        }
        let tied = Groups::new(policy.len(), || tied.iter().copied());
        // A pair that can be repeated gains nothing, or the policy would never arrive.
        let loss = |pair: usize| {
            let payments = &model.payments;
            let lump = calc!(payments.lump(pair) * payments.span(pair)).to_float();
            ((mean - rewards[pair]) * payments.duration(pair).to_float() - lump).max(
                if model.end_components().inside[pair] {
                    0.0
                } else {
                    f64::MIN
                },
            )
        };
        // A state that no way from an open one can pass needs no total.
        let mut stopped = vec![true; policy.len()];
        let mut met = open;
        while let Some(state) = met.pop() {
            if !recurrent[state] && std::mem::take(&mut stopped[state]) {
                let pairs = tied.get(state).iter().chain([&policy[state]]);
                met.extend(
                    pairs
                        .flat_map(|&pair| graph.successors(pair as usize))
                        .map(|&next| next as usize),
                );
            }
        }
        let chances = &self.chances;
        for _ in 0..MAX_ROUNDS {
            self.monitor.advance(0)?;
            let mut passage = Passage::new(graph, chances, policy, &stopped, None)?;
            let mut losses = vec![0.0; policy.len()];
            passage
                .order()
                .for_each(|state| losses[state] = loss(policy[state] as usize));
            let mut totals = passage.totals(&losses)?;
            let mut better = policy.to_vec();
            for state in passage.order() {
                let total = |pair: u32| {
                    let terms = graph
                        .entries(pair as usize)
                        .map(|at| chances[at] * totals[graph.targets[at] as usize]);
                    terms
                        .chain([loss(pair as usize)])
                        .fold([0.0; 2], |[sum, size], term| {
                            [sum + term, size + term.abs()]
                        })
                };
                let best = tied
                    .get(state)
                    .iter()
                    .map(|&pair| (total(pair)[0], pair))
                    .min_by(|a, b| a.0.total_cmp(&b.0));
                let Some((least, pair)) = best else { continue };
                let [present, size] = total(policy[state]);
                better[state] = if least < present - SMALLER_LOSS * size {
                    pair
                } else {
                    policy[state]
                };
                totals[state] = least.min(present);
            }
            if better == policy {
                break;
            }
            // Only a pair within an end component can close a new class.
            let mut changed = better.iter().zip(&*policy).filter(|(new, old)| new != old);
            let may_close = changed.any(|(&new, _)| model.end_components().inside[new as usize]);
            if may_close && Recurrence::of(graph, &better).states != *recurrent {
                break;
            }
            policy.copy_from_slice(&better);
        }
        Ok(())
    }
}
