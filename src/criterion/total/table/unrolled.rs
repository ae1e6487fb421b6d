//! A model unrolled over its horizon: its nodes, passes over them, and the policies that those give.

use std::sync::{Arc, Mutex, PoisonError};

use dashu_int::IBig;
use num_rational::BigRational;

use super::backward::{Choices, Found, Pass, Values};
use super::forward::{Flow, follow};
use super::lattice::{Lattice, Moves, Rewards};
use super::nodes::{MAX_LINKS, MAX_NODES, Nodes, Totals};
use super::rules::Rule;
use crate::criterion::interface::Answer;
use crate::error::{Fault, quoted};
use crate::model::{Graph, Labels};
use crate::monitor::{Counter, Monitor, phase};
use crate::number::tolerance::{LATTICE_ROUNDING, PROBABILITY_ERROR};
use crate::number::{Reading, Scalar, accurate_sum, from_integers, quotient, to_integer};
use crate::policy::Table;
use crate::threads::kept_awake;
use crate::{Distribution, Error, Model, Number, Policy, Result, Settings};

/// A float is rounded once from a fraction of fewer words than this, and three times from a longer one.
const LONG_FRACTION: usize = 8;

pub(crate) struct Unrolled<T> {
    pub(super) labels: Arc<Labels>,
    pub(super) graph: Arc<Graph>,
    pub(super) lattice: Lattice<T>,
    /// The lattice's unit, as a numerator and a denominator; and as floats, if those hold them exactly.
    parts: [IBig; 2],
    unit: Option<[f64; 2]>,
    pub(super) nodes: Nodes,
    pub(super) starts: Vec<u32>,
    chances: Vec<T>,
    /// Whether the episode is over in each state: nothing is paid there, and nothing leads away.
    is_over: Vec<bool>,
    /// The size of an ordinary reward.
    reward_size: f64,
    /// The relative error of an expectation or a chance over the whole horizon.
    pub rounding: f64,
    /// The values of finished passes, whose memory the next ones use.
    spare: Mutex<Vec<[Values<T>; 2]>>,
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

impl<T: Number> Unrolled<T> {
    /// Fails if the nodes do not fit, with a grid that would.
    pub fn new(
        model: &Model<T>,
        settings: &Settings<T>,
        horizon: usize,
        start: Vec<(u32, T)>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (graph, starts): (_, Vec<u32>) =
            (&model.graph, start.iter().map(|start| start.0).collect());
        if let Some(unrolled) = Self::if_it_fits(model, settings, horizon, start, monitor)? {
            return Ok(unrolled);
        }
        let rewards = Rewards::new(model, settings, horizon);
        let unroll = |grid: Option<&T>| {
            let lattice = rewards.lattice(grid)?;
            Nodes::new(graph, &lattice, &starts, monitor).map(|nodes| (lattice, nodes))
        };

        // A tenth of the limit leaves a pass quick.
        let finest =
            rewards.span() * (graph.state_count() * horizon) as f64 / (MAX_NODES / 10) as f64;
        let grids =
            std::iter::successors(Some(round_up(finest.max(rewards.span() * 1e-5))), |grid| {
                Some(round_up(3.0 * grid))
            });
        let grid = grids
            .take(6)
            .take_while(|&grid| grid <= rewards.coarsest_grid())
            .find(|grid| {
                T::read(&grid.to_string()).is_ok_and(|grid| unroll(Some(&grid)).is_some())
            });
        let way_out = if grid.is_some() {
            ""
        } else {
            ", and no grid that is fine enough would fit"
        };
        let cause = format!(
            "the totals over {horizon} steps pass the limit of {MAX_NODES} nodes (step, state, total) on a lattice, or \
                 of {MAX_LINKS} links between nodes{way_out}"
        );
        Err(Error::TooManyTotals { cause, grid })
    }

    pub fn if_it_fits(
        model: &Model<T>,
        settings: &Settings<T>,
        horizon: usize,
        start: Vec<(u32, T)>,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let ((starts, chances), graph): ((Vec<u32>, _), _) =
            (start.into_iter().unzip(), &model.graph);
        let unroll = || {
            let lattice = Rewards::new(model, settings, horizon).lattice(settings.grid.as_ref())?;
            Nodes::new(graph, &lattice, &starts, monitor).map(|nodes| (lattice, nodes))
        };
        let Some((lattice, nodes)) = phase("nodes", unroll) else {
            return monitor.advance(0).map(|()| None);
        };
        log::info!(
            "backward induction on {} nodes, in {}",
            nodes.count(),
            if nodes.last().has_ranges() {
                "ranges"
            } else {
                "lists"
            }
        );
        let longest = lattice.steps[0]
            .kernels
            .iter()
            .map(Vec::len)
            .max()
            .unwrap_or(0);
        let by_step = (longest + 2) as f64 * f64::roundoff() + PROBABILITY_ERROR;
        let parts = [lattice.unit.numer(), lattice.unit.denom()].map(to_integer);
        let unit = parts.each_ref().map(|part| part.to_f64().value());
        Ok(Some(Self {
            labels: model.labels.clone(),
            graph: graph.clone(),
            unit: Some(unit).filter(|unit| unit[0].max(unit[1]) < 1e15),
            parts,
            lattice,
            nodes,
            starts,
            chances,
            is_over: (0..graph.state_count())
                .map(|state| model.is_end(state))
                .collect(),
            reward_size: model.scale.unit.to_float(),
            spare: Mutex::default(),
            rounding: if T::EXACT {
                0.0
            } else {
                horizon as f64 * by_step + LATTICE_ROUNDING
            },
        }))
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

    pub(super) fn fraction(&self, multiple: &IBig) -> BigRational {
        from_integers(&(multiple * &self.parts[0]), &self.parts[1])
    }

    /// The total that is this multiple of the unit.
    #[inline]
    pub(super) fn total(&self, multiple: &IBig) -> T {
        let quick = self
            .unit
            .filter(|_| !T::EXACT)
            .zip(i64::try_from(multiple).ok());
        match quick.map(|([above, below], multiple)| (multiple as f64 * above, below)) {
            Some((above, below)) if above.abs() < 9e15 => T::from_float(above / below),
            _ if T::EXACT || self.parts[1].as_sign_words().1.len() < LONG_FRACTION => {
                T::from_fraction(&self.fraction(multiple))
            }
            // With a discount the parts have thousands of digits, and a float needs no common factor taken out.
            _ => T::from_float(quotient(&(multiple * &self.parts[0]), &self.parts[1])),
        }
    }

    /// The nodes for every total at the start from 0 to `width`, if they are ranges and fit the limits.
    pub(super) fn widened(&self, width: usize) -> Option<Nodes> {
        let end = i64::try_from(width)
            .ok()?
            .checked_add(1)
            .filter(|_| self.nodes.last().has_ranges())?;
        Nodes::from(
            &self.graph,
            &self.lattice,
            &self.starts,
            Totals::Range(0..end),
            &|_, _| MAX_LINKS,
        )
    }

    /// The relative rounding of one step's expectation, within which choices tie.
    pub(super) fn step_rounding(&self) -> T {
        T::slack(self.rounding / self.lattice.steps.len() as f64)
    }

    /// Backward induction from these `finals`.
    pub(super) fn induce(
        &self,
        pass: Pass,
        rule: &impl Rule<T>,
        finals: &Values<T>,
        monitor: &Monitor,
    ) -> Result<Found<T>> {
        monitor.count(Counter::Solve);
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut values, starts) = (
            spare().pop().unwrap_or_default(),
            &pass.nodes.states[0].groups,
        );
        let choices = kept_awake(|| pass.run(&self.lattice, rule, finals, &mut values, monitor))?;
        let expected = |node: usize| {
            values[0].each_ref().map(|part| {
                accurate_sum(
                    starts
                        .iter()
                        .zip(&self.chances)
                        .map(|(group, chance)| calc!(part[group.first + node] * chance)),
                )
            })
        };
        let expected = (0..starts[0].totals.len()).map(expected).collect();
        spare().push(values);
        Ok((expected, choices))
    }

    /// The policy that makes these choices from the node `origin`, as a table of the nodes that it can reach.
    pub(super) fn answer(
        &self,
        nodes: &Nodes,
        choices: &Choices,
        origin: usize,
        monitor: &Monitor,
    ) -> Result<Answer<T>> {
        let mut table = Table::new(self.lattice.is_rounded, self.reward_size);
        let flow = follow(
            nodes,
            &self.lattice,
            (&self.chances, origin),
            monitor,
            |step, _, group, node| {
                let choice = choices[step][group.first + node];
                let pair = self.graph.pair_starts[group.id as usize] + u32::from(choice);
                table.push(
                    step,
                    group.id,
                    &self.total(&group.totals.less(node, origin)),
                    pair,
                );
                Ok(choice.into())
            },
        )?;
        let ends = || flow.ends.iter().map(|end| &end.1);
        table.range = ends()
            .max()
            .zip(ends().min())
            .map_or(0.0, |(high, low)| self.total(&(high - low)).to_float());
        Ok(Answer {
            policy: Policy::of_table(self.labels.clone(), table),
            distribution: Some(self.distribution(flow)),
            notice: None,
            error: 0.0,
            assured: None,
        })
    }

    /// Follows a table, or in a model with one action a state, that.
    pub fn flow(&self, table: Option<&Table>, monitor: &Monitor) -> Result<Flow<T>> {
        follow(
            &self.nodes,
            &self.lattice,
            (&self.chances, 0),
            monitor,
            |step, _, group, node| {
                let pairs = self.graph.pairs(group.id as usize);
                let Some(table) = table.filter(|_| pairs.len() > 1) else {
                    return Ok(0);
                };
                let total = self.total(&group.totals.get(node));
                table.pair(step, group.id, &total).map(|pair| pair as usize - pairs.start).ok_or_else(|| {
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

    /// The distribution of the final total.
    pub fn distribution(&self, Flow { mut ends }: Flow<T>) -> Distribution<T> {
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
        Distribution::new(
            merged.collect(),
            Some(unfinished.smaller(T::unit())),
            2.0 * self.rounding,
            self.grid_error(),
        )
    }

    /// The greatest mean, which needs no memory; and for each step, the pairs of its states that attain it.
    fn greatest_mean(&self) -> (T, Vec<Vec<u16>>) {
        let (mut means, mut choices) = (vec![T::zeroed(); self.graph.state_count()], Vec::new());
        let (mut onward, mut rewards) = (
            vec![T::zeroed(); self.graph.rows.len()],
            None::<(&Arc<Moves<T>>, Vec<T>)>,
        );
        for (step, moves) in self.lattice.steps.iter().enumerate().rev() {
            let expected = |(kernel, shift): &(u32, IBig)| {
                accurate_sum(
                    moves.kernels[*kernel as usize]
                        .iter()
                        .map(|(_, more, p)| calc!(p * self.total(&(shift + more)))),
                )
            };
            rewards.take_if(|known| !Arc::ptr_eq(known.0, moves));
            let (_, rewards) =
                rewards.get_or_insert_with(|| (moves, moves.pairs.iter().map(expected).collect()));
            for kernel in self.nodes.kernels[step]
                .groups
                .iter()
                .map(|group| group.id as usize)
            {
                onward[kernel] = accurate_sum(
                    moves.kernels[kernel]
                        .iter()
                        .map(|(next, _, p)| calc!(p * means[*next as usize])),
                );
            }
            let choose = |state: usize| {
                let offers = self
                    .graph
                    .pairs(state)
                    .map(|pair| calc!(rewards[pair] + onward[moves.pairs[pair].0 as usize]));
                let (mean, choice) = offers
                    .zip(0..)
                    .max_by(|a, b| a.0.order(&b.0))
                    .expect("every state has a pair");
                means[state] = mean;
                choice
            };
            choices.push(
                self.nodes.states[step]
                    .groups
                    .iter()
                    .map(|group| group.id as usize)
                    .map(choose)
                    .collect(),
            );
        }
        choices.reverse();
        let from_start = self
            .starts
            .iter()
            .zip(&self.chances)
            .map(|(&state, chance)| calc!(chance * means[state as usize]));
        (accurate_sum(from_start), choices)
    }

    /// Where some policy with the greatest mean leads.
    pub fn neutral_flow(&self, monitor: &Monitor) -> Result<Flow<T>> {
        let choices = self.greatest_mean().1;
        follow(
            &self.nodes,
            &self.lattice,
            (&self.chances, 0),
            monitor,
            |step, place, _, _| Ok(choices[step][place].into()),
        )
    }

    /// The least total, and the greatest mean: no policy's mean lies outside them.
    pub fn mean_range(&self) -> [Reading<T>; 2] {
        let least = self
            .nodes
            .last()
            .groups
            .iter()
            .map(|group| group.totals.get(0))
            .min()
            .unwrap_or_default();
        let greatest = self.greatest_mean().0;
        let greatest = calc!(greatest + greatest.magnitude() * T::slack(self.rounding));
        [
            self.total(&least).smaller(greatest.clone()).into(),
            greatest.into(),
        ]
    }
}
