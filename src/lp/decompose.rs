//! Splits any model into communicating LPs, one for each end component that the start can reach.

use std::sync::Arc;

use num_rational::BigRational;

use super::occupancy::{Column, LpBuilder, OccupancyLp};
use crate::model::Scale;
use crate::model::components::NONE;
use crate::number::tuning::TICK_SHARE;
use crate::number::{Field, Numeral, accurate_sum};
use crate::{Error, Model, Number, Result, Settings};

/// A communicating part of a model.
pub(crate) struct Component<T> {
    pub lp: Arc<OccupancyLp<T>>,
    /// The model's state for each state of the LP but the hub, and likewise for pairs.
    pub states: Vec<u32>,
    pub pairs: Vec<u32>,
    /// The time that one step of the LP stands for.
    pub tick: T,
}

impl<T> Component<T> {
    /// The model's `(state, pair)` for each choice in a policy of this LP.
    pub fn choices(&self, policy: &[u32]) -> impl Iterator<Item = (u32, u32)> {
        self.states
            .iter()
            .zip(policy)
            .map(|(&state, &pair)| (state, self.pairs[pair as usize]))
    }
}

/// With one component, its LP is the whole problem: every policy ends up there. With several, the
/// quotient chooses among them.
pub(crate) struct Decomposition<'a, T> {
    pub model: &'a Model<T>,
    pub components: Vec<Component<T>>,
    pub start: Vec<(u32, T)>,
    pub reachable: Vec<bool>,
    pub is_discounted: bool,
}

impl<'a, T: Number> Decomposition<'a, T> {
    /// The LPs of M(y): the columns are r and r², in `scale`.
    pub fn new(model: &'a Model<T>, settings: &Settings<T>, scale: &Scale<T>) -> Result<Self> {
        Self::with_columns(model, settings, &|pair| {
            Column::of_moments(model, pair, scale, settings.rewards)
        })
    }

    /// The LPs for any two cost columns.
    pub fn with_columns(
        model: &'a Model<T>,
        settings: &Settings<T>,
        column: &dyn Fn(usize) -> Column<T>,
    ) -> Result<Self> {
        let start = model.start_distribution(settings.start.as_ref())?;
        let reachable = match &start {
            Some(start) => model.graph.reachable(start.iter().map(|entry| entry.0)),
            None => vec![true; model.graph.state_count()],
        };
        let mut extractor = Extractor {
            model,
            column,
            local: Vec::new(),
            rows: Vec::new(),
        };
        let components = match (&settings.discount, &start) {
            (Some(gamma), Some(start)) => vec![extractor.discounted(gamma, start, &reachable)],
            (Some(_), None) => {
                return Err(Error::StartNeeded(
                    "with a discount the answer depends on the start".into(),
                ));
            }
            (None, _) => {
                let members = &model.end_components().members;
                if start.is_none() && members.len() > 1 {
                    return Err(model.start_needed("model", "end components", members));
                }
                let reached = members
                    .iter()
                    .filter(|states| reachable[states[0] as usize]);
                reached
                    .map(|states| extractor.end_component(states))
                    .collect()
            }
        };
        Ok(Self {
            model,
            components,
            start: start.unwrap_or_default(),
            reachable,
            is_discounted: settings.discount.is_some(),
        })
    }

    /// The largest size of a scaled reward that can recur.
    pub fn largest_reward(&self) -> f64 {
        self.components
            .iter()
            .map(|component| component.lp.largest_reward())
            .fold(0.0, f64::max)
    }

    /// The number of LPs, one after the other, whose errors add up.
    pub fn layers(&self) -> f64 {
        if self.components.len() == 1 { 1.0 } else { 2.0 }
    }
}

/// 1 − γ, taken from the decimal that γ prints as: near 1, subtracting floats would lose its digits.
pub(crate) fn restart_chance<T: Number>(gamma: &T) -> T {
    let exact = BigRational::read(&gamma.write()).map(|gamma| calc!(BigRational::unit() - gamma));
    exact.map_or_else(
        |_| calc!(T::unit() - gamma),
        |chance| T::from_fraction(&chance),
    )
}

struct Extractor<'a, T> {
    model: &'a Model<T>,
    column: &'a dyn Fn(usize) -> Column<T>,
    /// The number, within its component, of each state and each row.
    local: Vec<u32>,
    rows: Vec<u32>,
}

impl<T: Number> Extractor<'_, T> {
    fn end_component(&mut self, states: &[u32]) -> Component<T> {
        let model = self.model;
        if model.payments.is_timed() {
            return self.uniformised(states);
        } else if states.len() == model.graph.state_count() {
            let columns = (0..model.graph.rows.len())
                .map(|pair| (self.column)(pair))
                .collect();
            let (graph, probabilities) = (model.graph.clone(), model.probabilities.clone());
            let lp = Arc::new(OccupancyLp::new(graph, probabilities, columns, Some(1.0)));
            return Component {
                lp,
                states: states.to_vec(),
                pairs: (0..model.graph.rows.len() as u32).collect(),
                tick: T::unit(),
            };
        }
        let (builder, pairs) = self.copy(states, |pair| model.end_components().inside[pair], None);
        Component {
            lp: Arc::new(builder.finish(Some(1.0))),
            states: states.to_vec(),
            pairs,
            tick: T::unit(),
        }
    }

    /// Schweitzer's transformation: in one tick, a pair of mean duration τ makes its move with the chance tick/τ and
    /// otherwise stays. Occupancies are then shares of time, whatever the tick. A pair that takes no time keeps its row.
    fn uniformised(&mut self, states: &[u32]) -> Component<T> {
        let (model, graph, payments) = (self.model, &self.model.graph, &self.model.payments);
        self.number(states);
        let inside = |state: u32| {
            graph
                .pairs(state as usize)
                .filter(|&pair| model.end_components().inside[pair])
        };
        let moves = |state: u32, pair: usize| {
            let away = graph
                .entries(pair)
                .filter(move |&at| graph.targets[at] != state);
            away.map(|at| {
                (
                    self.local[graph.targets[at] as usize],
                    model.probabilities[at].clone(),
                )
            })
        };
        let leaving =
            |state: u32, pair: usize| accurate_sum(moves(state, pair).map(|entry| entry.1));
        let timed = states
            .iter()
            .flat_map(|&state| inside(state).map(move |pair| (state, pair)))
            .filter(|own| !payments.is_instant(own.1));
        let fastest = timed
            .map(|(state, pair)| calc!(leaving(state, pair) / payments.duration(pair)))
            .fold(T::zeroed(), T::larger);
        let tick = if fastest.vanishes() {
            T::unit()
        } else {
            calc!(T::from_float(TICK_SHARE) / fastest)
        };

        let (mut builder, mut pairs) = (LpBuilder::new(), Vec::new());
        for (&state, own) in states.iter().zip(0..) {
            for pair in inside(state) {
                let mut column = (self.column)(pair);
                let row = if payments.is_instant(pair) {
                    (column.mean, column.second) =
                        (calc!(column.mean / tick), calc!(column.second / tick));
                    builder.row(graph.entries(pair).map(|at| {
                        (
                            self.local[graph.targets[at] as usize],
                            model.probabilities[at].clone(),
                        )
                    }))
                } else {
                    let pace = calc!(tick / payments.duration(pair));
                    let stay = (own, calc!(T::unit() - pace * leaving(state, pair)));
                    builder.row(
                        moves(state, pair)
                            .map(|(next, chance)| (next, calc!(chance * pace)))
                            .chain([stay]),
                    )
                };
                builder.pair(row, column);
                pairs.push(pair as u32);
            }
            builder.end_state();
        }
        let has_instants = pairs.iter().any(|&pair| payments.is_instant(pair as usize));
        Component {
            lp: Arc::new(builder.finish((!has_instants).then_some(1.0))),
            states: states.to_vec(),
            pairs,
            tick,
        }
    }

    fn number(&mut self, states: &[u32]) {
        self.local.resize(self.model.graph.state_count(), NONE);
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, local)| self.local[state as usize] = local);
    }

    /// The average problem for P′ = γP + (1 − γ)·start. Restarts pass through a hub, which keeps rows sparse.
    fn discounted(&mut self, gamma: &T, start: &[(u32, T)], reachable: &[bool]) -> Component<T> {
        let mut states: Vec<u32> = if gamma.vanishes() {
            start.iter().map(|entry| entry.0).collect()
        } else {
            (0..reachable.len() as u32)
                .filter(|&state| reachable[state as usize])
                .collect()
        };
        states.sort_unstable();
        states.dedup();
        let (mut builder, pairs) =
            self.copy(&states, |_| true, Some((gamma, &restart_chance(gamma))));
        builder.hub(
            start
                .iter()
                .map(|(state, chance)| (self.local[*state as usize], chance.clone())),
        );
        Component {
            lp: Arc::new(builder.finish(Some(2.0))),
            states,
            pairs,
            tick: T::unit(),
        }
    }

    fn copy(
        &mut self,
        states: &[u32],
        keep: impl Fn(usize) -> bool,
        discount: Option<(&T, &T)>,
    ) -> (LpBuilder<T>, Vec<u32>) {
        let graph = &self.model.graph;
        self.rows.resize(graph.row_count(), NONE);
        self.number(states);
        let (mut builder, mut pairs) = (LpBuilder::new(), Vec::new());
        for &state in states {
            for pair in graph.pairs(state as usize).filter(|&pair| keep(pair)) {
                let row = graph.rows[pair] as usize;
                if self.rows[row] == NONE {
                    let entries = graph.row_entries(row).map(|at| {
                        (
                            self.local[graph.targets[at] as usize],
                            self.model.probabilities[at].clone(),
                        )
                    });
                    self.rows[row] = match discount {
                        None => builder.row(entries),
                        Some((gamma, restart)) => {
                            let onward = entries
                                .filter(|_| !gamma.vanishes())
                                .map(|(next, p)| (next, calc!(p * gamma)));
                            builder.row(onward.chain([(states.len() as u32, restart.clone())]))
                        }
                    };
                }
                builder.pair(self.rows[row], (self.column)(pair));
                pairs.push(pair as u32);
            }
            builder.end_state();
        }
        (builder, pairs)
    }
}

/// The LP of the first end component, with the rewards in `scale`.
#[cfg(test)]
pub(crate) fn first_lp(model: &Model, scale: &Scale<f64>) -> Arc<OccupancyLp<f64>> {
    let mut parts = Decomposition::new(model, &Settings::new(), scale).unwrap();
    parts.components.remove(0).lp
}
