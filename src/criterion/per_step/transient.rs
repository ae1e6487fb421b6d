//! The way to the recurrent classes. The long run cannot see a step that is taken once, but its user can: of the
//! actions that tie in the long run, each state gets the one that loses least on the way.

use super::costs::Costs;
use super::gains::GainClasses;
use crate::criterion::hull::Route;
use crate::error::quoted;
use crate::factor::Passage;
use crate::lp::Decomposition;
use crate::lp::path::{Change, Line, Target};
use crate::model::Groups;
use crate::model::reach::Recurrence;
use crate::monitor::Monitor;
use crate::number::tolerance::{FAR_SPREADS, SMALLER_LOSS};
use crate::number::tuning::MAX_ROUNDS;
use crate::solver::Oracle;
use crate::{Error, Number, Result, Settings, Start};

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
        let mut tied = Groups::default();
        for &state in &open {
            let ties = |&pair: &usize| gains.as_ref().is_none_or(|own| own.ties(state, pair));
            tied.items
                .extend(graph.pairs(state).filter(ties).map(|pair| pair as u32));
            tied.close_group();
        }
        if tied.items.len() <= open.len() {
            return Ok(());
        }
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
        let (passing, chances) = (
            self.passed(policy, &open, &tied.items, recurrent),
            &self.chances,
        );
        for _ in 0..MAX_ROUNDS {
            self.monitor.advance(0)?;
            let mut passage = Passage::through(graph, chances, policy, passing.clone(), None)?;
            let mut totals = passage.totals_by_place(&|state| loss(policy[state] as usize))?;
            let mut changes = Vec::new();
            for state in passage
                .order()
                .filter(|&state| passage.place(state) <= open.len())
            {
                let total = |pair: u32| {
                    let next = |at: usize| totals[passage.place(graph.targets[at] as usize)];
                    let terms = graph
                        .entries(pair as usize)
                        .map(|at| chances[at] * next(at));
                    terms
                        .chain([loss(pair as usize)])
                        .fold([0.0; 2], |[sum, size], term| {
                            [sum + term, size + term.abs()]
                        })
                };
                let (place, old) = (passage.place(state), policy[state]);
                let priced = tied
                    .get(place - 1)
                    .iter()
                    .map(|&pair| (total(pair)[0], pair));
                let Some((least, new)) = priced.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                    continue;
                };
                let [present, size] = total(old);
                if least < present - SMALLER_LOSS * size {
                    changes.push(Change {
                        state: state as u32,
                        old,
                        new,
                    });
                }
                totals[place] = least.min(present);
            }
            if changes.is_empty() {
                break;
            }
            Change::apply(&changes, policy);
            // Only a pair within an end component can close a new class.
            let may_close = changes
                .iter()
                .any(|change| model.end_components().inside[change.new as usize]);
            if may_close && Recurrence::of(graph, policy).states != *recurrent {
                Change::undo(&changes, policy);
                break;
            }
        }
        Ok(())
    }

    /// The `open` states, and after them the transient ones that their `tied` pairs and the policy can lead to.
    fn passed(&self, policy: &[u32], open: &[usize], tied: &[u32], recurrent: &[bool]) -> Vec<u32> {
        let mut is_met = recurrent.to_vec();
        open.iter().for_each(|&state| is_met[state] = true);
        let mut passing: Vec<u32> = open.iter().map(|&state| state as u32).collect();
        let mut pairs: Vec<u32> = open.iter().map(|&state| policy[state]).collect();
        pairs.extend(tied);
        while let Some(pair) = pairs.pop() {
            for &next in self.parts.model.graph.successors(pair as usize) {
                if !std::mem::replace(&mut is_met[next as usize], true) {
                    passing.push(next);
                    pairs.push(policy[next as usize]);
                }
            }
        }
        passing
    }
}
