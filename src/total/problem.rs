//! The questions about a total: the optimal line at a λ, the least shortfall below a threshold, and their policies.

use std::sync::Arc;

use dashu_int::IBig;
use num_rational::BigRational;

use super::backward::{Criterion, Pass, Values};
use super::forward::{Flow, follow};
use super::lattice::{Lattice, Rewards, nearest};
use super::nodes::{Group, MAX_LINKS, MAX_NODES, Nodes, Totals};
use crate::error::{Fault, quoted};
use crate::lp::path::{Line, Solved, Target};
use crate::model::{Graph, Labels, Plan, Scale};
use crate::monitor::{Counter, Forced, Monitor, phase};
use crate::number::tolerance::{LATTICE_ROUNDING, PROBABILITY_ERROR};
use crate::number::{Field, Reading, Scalar, accurate_sum, from_integers, to_integer};
use crate::{Error, Model, Number, Policy, Result, Settings};

/// A model, unrolled over its horizon.
pub(crate) struct Total<T> {
    labels: Arc<Labels>,
    graph: Arc<Graph>,
    lattice: Lattice<T>,
    /// The lattice's unit as two floats whose quotient rounds as the fraction does, if it has such.
    unit: Option<[f64; 2]>,
    nodes: Nodes,
    starts: Vec<u32>,
    chances: Vec<T>,
    /// Whether the episode is over in each state: nothing is paid there, and nothing leads away.
    is_over: Vec<bool>,
    /// The size of an ordinary reward.
    reward_size: f64,
    /// The relative error of an expectation or a chance over the whole horizon.
    pub rounding: f64,
}

/// The least round number that is at least `value`.
fn round_up(value: f64) -> f64 {
    let rounder = [1, 2, 5, 10].map(|digit| {
        format!("{digit}e{}", value.log10().floor())
            .parse()
            .unwrap_or(value)
    });
    rounder
        .into_iter()
        .find(|&round| round >= value)
        .unwrap_or(value)
}

impl<T: Number> Total<T> {
    pub fn new(
        model: &Model<T>,
        settings: &Settings<T>,
        horizon: usize,
        monitor: &Monitor,
    ) -> Result<Self> {
        let needed = || Error::StartNeeded("with a horizon the answer depends on the start".into());
        let mut start = model
            .start_distribution(settings.start.as_ref())?
            .or_else(|| (model.graph.state_count() == 1).then(|| vec![(0, T::unit())]))
            .ok_or_else(needed)?;
        start.sort_by_key(|entry| entry.0);
        let merged = start.chunk_by(|a, b| a.0 == b.0).map(|same| {
            (
                same[0].0,
                accurate_sum(same.iter().map(|entry| entry.1.clone())),
            )
        });
        let ((starts, chances), graph): ((Vec<u32>, _), _) = (merged.unzip(), &model.graph);
        if (0..graph.state_count()).any(|state| graph.pairs(state).len() > usize::from(u16::MAX)) {
            return Err(Error::TooLarge(format!(
                "with a horizon a state can have at most {} actions",
                u16::MAX
            )));
        }
        let rewards = Rewards::new(model, settings, horizon);
        let unroll = |grid: Option<&T>| {
            let lattice = rewards.lattice(grid)?;
            Nodes::new(graph, &lattice, &starts, monitor.forces(Forced::Lists))
                .map(|nodes| (lattice, nodes))
        };
        let Some((lattice, nodes)) = phase("nodes", || unroll(settings.grid.as_ref())) else {
            // A tenth of the limit leaves a pass quick.
            let finest =
                rewards.span() * (graph.state_count() * horizon) as f64 / (MAX_NODES / 10) as f64;
            let grids =
                std::iter::successors(Some(round_up(finest.max(rewards.span() * 1e-5))), |grid| {
                    Some(round_up(3.0 * grid))
                });
            let grid = grids.take(6).find(|grid| {
                T::read(&grid.to_string()).is_ok_and(|grid| unroll(Some(&grid)).is_some())
            });
            let way_out = if grid.is_some() {
                ""
            } else {
                ", and no grid would fit; shorten the horizon"
            };
            let cause = format!(
                "the totals over {horizon} steps pass the limit of {MAX_NODES} nodes (step, state, total) on a lattice, or \
                 of {MAX_LINKS} links between nodes{way_out}"
            );
            return Err(Error::TooManyTotals { cause, grid });
        };
        log::info!(
            "backward induction on {} nodes, in {}",
            nodes.count(),
            if nodes.has_ranges() {
                "ranges"
            } else {
                "lists"
            }
        );
        let is_over = |state: usize| {
            graph.pairs(state).all(|pair| {
                graph.successors(pair) == [state as u32]
                    && model.payments.of_pair(pair).all(T::is_nought)
            })
        };
        let longest = lattice.steps[0]
            .kernels
            .iter()
            .map(Vec::len)
            .max()
            .unwrap_or(0);
        let by_step = (longest + 2) as f64 * f64::roundoff() + PROBABILITY_ERROR;
        let unit = [lattice.unit.numer(), lattice.unit.denom()]
            .map(|part| to_integer(part).to_f64().value());
        Ok(Self {
            labels: model.labels.clone(),
            graph: graph.clone(),
            unit: Some(unit).filter(|unit| unit[0].max(unit[1]) < 1e15),
            lattice,
            nodes,
            starts,
            chances,
            is_over: (0..graph.state_count()).map(is_over).collect(),
            reward_size: model.scale.unit.to_float(),
            rounding: if T::EXACT {
                0.0
            } else {
                horizon as f64 * by_step + LATTICE_ROUNDING
            },
        })
    }

    /// How far a true total can be from the one on the grid, under a policy that takes the nearest node: it moves a
    /// node at most at each step, and is within half a node at the end.
    pub fn grid_error(&self) -> f64 {
        if self.lattice.is_rounded {
            (self.lattice.steps.len() as f64 + 0.5) * self.lattice.unit.to_float()
        } else {
            0.0
        }
    }

    fn fraction(&self, multiple: &IBig) -> BigRational {
        let unit = &self.lattice.unit;
        from_integers(
            &(multiple * to_integer(unit.numer())),
            &to_integer(unit.denom()),
        )
    }

    /// The total that is this multiple of the unit.
    fn total(&self, multiple: &IBig) -> T {
        let quick = self
            .unit
            .filter(|_| !T::EXACT)
            .map(|[above, below]| (multiple.to_f64().value() * above, below));
        quick.filter(|(above, _)| above.abs() < 9e15).map_or_else(
            || T::from_fraction(&self.fraction(multiple)),
            |(above, below)| T::from_float(above / below),
        )
    }

    /// Each final total, less `centre` and in this `unit`. An offset cancels before anything is rounded.
    fn finals(&self, nodes: &Nodes, centre: &T, unit: &T) -> Vec<Vec<T>> {
        let origin = nearest(&calc!(centre.to_fraction() / self.lattice.unit));
        let rest = T::from_fraction(&calc!(self.fraction(&origin) - centre.to_fraction()));
        let of_group = |group: &Group| {
            (0..group.totals.len())
                .map(|node| calc!((self.total(&(group.totals.get(node) - &origin)) + rest) / unit))
                .collect()
        };
        nodes.states[self.lattice.steps.len()]
            .iter()
            .map(of_group)
            .collect()
    }

    fn pass<'a>(
        &'a self,
        nodes: &'a Nodes,
        criterion: Criterion<T>,
        monitor: &Monitor,
    ) -> Pass<'a, T> {
        monitor.count(Counter::Solve);
        Pass {
            nodes,
            lattice: &self.lattice,
            criterion,
            rounding: self.rounding / self.lattice.steps.len() as f64,
        }
    }

    /// The two expectations from the start, for the `node`-th total there.
    fn expected(&self, values: &[Values<T>], node: usize) -> [T; 2] {
        [0, 1].map(|part| {
            accurate_sum(
                values
                    .iter()
                    .zip(&self.chances)
                    .map(|(values, chance)| calc!(values[part][node] * chance)),
            )
        })
    }

    /// The policy that is optimal for a criterion, as a table of the nodes that it can reach.
    fn policy(
        &self,
        criterion: Criterion<T>,
        finals: Vec<Values<T>>,
        monitor: &Monitor,
    ) -> Result<Policy> {
        let choices = self
            .pass(&self.nodes, criterion, monitor)
            .run(finals, true, monitor)?
            .1;
        let mut plan = Plan::new(self.lattice.is_rounded, self.reward_size);
        let flow = follow(
            &self.nodes,
            &self.lattice,
            &self.chances,
            monitor,
            |step, place, group, node| {
                let choice = choices[step][place][node];
                plan.push(
                    step,
                    group.id,
                    &self.total(&group.totals.get(node)),
                    self.graph.pair_starts[group.id as usize] + u32::from(choice),
                );
                Ok(choice.into())
            },
        )?;
        let ends = || flow.ends.iter().map(|end| &end.1);
        plan.range = ends()
            .max()
            .zip(ends().min())
            .map_or(0.0, |(high, low)| self.total(&(high - low)).to_float());
        Ok(Policy::of_plan(self.labels.clone(), plan))
    }

    /// Follows a table, or in a model with one action a state, that.
    pub fn flow(&self, plan: Option<&Plan>, monitor: &Monitor) -> Result<Flow<T>> {
        follow(
            &self.nodes,
            &self.lattice,
            &self.chances,
            monitor,
            |step, _, group, node| {
                let pairs = self.graph.pairs(group.id as usize);
                let Some(plan) = plan.filter(|_| pairs.len() > 1) else {
                    return Ok(0);
                };
                let total = self.total(&group.totals.get(node));
                plan.pair(step, group.id, &total).map(|pair| pair as usize - pairs.start).ok_or_else(|| {
                let state = quoted(self.labels.state(group.id));
                Fault::new(format!(
                    "the policy has no row for step {step}, state {state} and the total {}; add one, or ask with the \
                     horizon, start, discount and grid that it was made for",
                    total.write()
                )).into()
            })
            },
        )
    }

    /// Each final total with its chance, ascending; and the chance that the episode is not over.
    pub fn distribution(&self, Flow { mut ends }: Flow<T>) -> (Vec<(T, T)>, T) {
        let unfinished = accurate_sum(
            ends.iter()
                .filter(|end| !self.is_over[end.0 as usize])
                .map(|end| end.2.clone()),
        );
        ends.sort_by(|a, b| a.1.cmp(&b.1));
        let merged = ends.chunk_by(|a, b| a.1 == b.1).map(|same| {
            (
                self.total(&same[0].1),
                accurate_sum(same.iter().map(|end| end.2.clone())),
            )
        });
        (merged.collect(), unfinished.smaller(T::unit()))
    }

    /// The least total, and the greatest mean: no policy's mean lies outside them.
    pub fn mean_range(&self) -> [Reading<T>; 2] {
        let mut means = vec![T::nought(); self.graph.state_count()];
        for moves in self.lattice.steps.iter().rev() {
            let expected =
                |kernel: &Vec<(u32, IBig, T)>| {
                    accurate_sum(kernel.iter().map(|(next, shift, p)| {
                        calc!(p * (self.total(shift) + means[*next as usize]))
                    }))
                };
            let kernels: Vec<T> = moves.kernels.iter().map(expected).collect();
            let of_pair = |(kernel, shift): &(u32, IBig)| {
                calc!(self.total(shift) + kernels[*kernel as usize])
            };
            means = (0..means.len())
                .filter_map(|state| {
                    moves.pairs[self.graph.pairs(state)]
                        .iter()
                        .map(of_pair)
                        .reduce(T::larger)
                })
                .collect();
        }
        let greatest = accurate_sum(
            self.starts
                .iter()
                .zip(&self.chances)
                .map(|(&state, chance)| calc!(chance * means[state as usize])),
        );
        let least = self.nodes.states[self.lattice.steps.len()]
            .iter()
            .map(|group| group.totals.get(0))
            .min()
            .unwrap_or_default();
        let greatest = calc!(greatest + greatest.magnitude() * T::slack(self.rounding));
        [
            self.total(&least).smaller(greatest.clone()).into(),
            greatest.into(),
        ]
    }

    /// The final totals from `low` to `high`, ascending, with the nearest one outside each end.
    pub fn thresholds(&self, low: &T, high: &T) -> Vec<(IBig, T)> {
        let [low, high] =
            [low, high].map(|end| nearest(&calc!(end.to_fraction() / self.lattice.unit)));
        let ends = self.nodes.states[self.lattice.steps.len()]
            .iter()
            .flat_map(|group| (0..group.totals.len()).map(|node| group.totals.get(node)));
        let all: Vec<IBig> = ends
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect();
        let inside = all.partition_point(|total| *total < low).saturating_sub(1)
            ..all
                .len()
                .min(all.partition_point(|total| *total <= high) + 1);
        all[inside]
            .iter()
            .map(|multiple| (multiple.clone(), self.total(multiple)))
            .collect()
    }

    /// The shortfall below the total `threshold` and the excess over it, for each final node.
    fn shortfalls(&self, nodes: &Nodes, threshold: &IBig) -> Vec<Values<T>> {
        let of_group = |group: &Group| {
            let excess: Vec<T> = (0..group.totals.len())
                .map(|node| self.total(&(group.totals.get(node) - threshold)))
                .collect();
            [
                excess
                    .iter()
                    .map(|excess| excess.negated().larger(T::nought()))
                    .collect(),
                excess,
            ]
        };
        nodes.states[self.lattice.steps.len()]
            .iter()
            .map(of_group)
            .collect()
    }

    /// The least expected shortfall below a threshold, and for that the greatest mean less the threshold.
    pub fn least_shortfall(&self, threshold: &IBig, monitor: &Monitor) -> Result<[T; 2]> {
        let pass = self.pass(&self.nodes, Criterion::Cost, monitor);
        Ok(self.expected(
            &pass
                .run(self.shortfalls(&self.nodes, threshold), false, monitor)?
                .0,
            0,
        ))
    }

    /// The same for all these ascending thresholds in one pass, if the nodes are ranges that can be so widened: only
    /// the total less the threshold matters, so each threshold is another total at the start.
    pub fn least_shortfalls(
        &self,
        thresholds: &[&IBig],
        monitor: &Monitor,
    ) -> Result<Option<Vec<[T; 2]>>> {
        let widened = || {
            let [low, high] =
                [thresholds.first()?, thresholds.last()?].map(|end| i64::try_from(*end).ok());
            Nodes::from(
                &self.graph,
                &self.lattice,
                &self.starts,
                Totals::Range(-high?..1 - low?),
                MAX_LINKS,
            )
        };
        let Some(nodes) = self.nodes.has_ranges().then(widened).flatten() else {
            return Ok(None);
        };
        let values = self
            .pass(&nodes, Criterion::Cost, monitor)
            .run(self.shortfalls(&nodes, &IBig::ZERO), false, monitor)?
            .0;
        let place = |threshold: &IBig| {
            usize::try_from(thresholds[thresholds.len() - 1] - threshold).unwrap_or(0)
        };
        Ok(Some(
            thresholds
                .iter()
                .map(|threshold| self.expected(&values, place(threshold)))
                .collect(),
        ))
    }

    pub fn shortfall_policy(&self, threshold: &IBig, monitor: &Monitor) -> Result<Policy> {
        self.policy(
            Criterion::Cost,
            self.shortfalls(&self.nodes, threshold),
            monitor,
        )
    }
}

/// The LP of M(y) for a total: its two cost columns are G and G² at the last step, in one scale.
pub(crate) struct TotalLp<T> {
    pub total: Arc<Total<T>>,
    finals: Vec<Values<T>>,
}

impl<T> std::fmt::Debug for TotalLp<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("TotalLp").finish_non_exhaustive()
    }
}

fn criterion<T: Number>(target: &Target<T>) -> Criterion<T> {
    match target {
        Target::Lowest => Criterion::Extreme(T::unit()),
        Target::At(lambda) => Criterion::At(lambda.clone()),
        Target::Highest => Criterion::Extreme(T::unit().negated()),
    }
}

impl<T: Number> TotalLp<T> {
    pub fn new(total: Arc<Total<T>>, scale: &Scale<T>) -> Self {
        let finals = total.finals(&total.nodes, &scale.centre, &scale.unit);
        Self {
            finals: finals
                .into_iter()
                .map(|totals| [totals.iter().map(T::squared).collect(), totals])
                .collect(),
            total,
        }
    }

    /// The optimal line at `target`. Its policy is too large to keep; [`policy`](Self::policy) finds it again.
    ///
    /// Both columns are sums of products with chances, so each is within `rounding` of its root mean square. A choice
    /// is wrong by no more than the errors of the two values that it compares, and by the width of a tie.
    pub fn solve(&self, target: &Target<T>, monitor: &Monitor) -> Result<Solved<T>> {
        let total = &self.total;
        let values = total
            .pass(&total.nodes, criterion(target), monitor)
            .run(self.finals.clone(), false, monitor)?
            .0;
        let [second, mean] = total.expected(&values, 0);
        if !second.is_number() {
            return Err(Error::Uncertified(
                "the square of the total overflows".into(),
            ));
        }
        let mut line = Line {
            mean,
            second,
            moment_error: 0.0,
        };
        line.moment_error = total.rounding * line.mixing() / 2.0;

        Ok(Solved {
            policy: Vec::new(),
            error: 5.0 * line.moment_error,
            line,
            rough: false,
        })
    }

    pub fn policy(&self, target: &Target<T>, monitor: &Monitor) -> Result<Policy> {
        self.total
            .policy(criterion(target), self.finals.clone(), monitor)
    }
}
