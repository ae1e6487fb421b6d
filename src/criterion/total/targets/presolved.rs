//! An episode with its risk-neutral policy, and the grids that a refinement begins with.

use std::sync::Arc;

use super::episode::Episode;
use super::grid::Grid;
use super::neutral::{self, Neutral};
use super::pass::{Payoff, Recursion};
use crate::criterion::total::runs::Runs;
use crate::monitor::Monitor;
use crate::policy::{Lists, Thresholds};
use crate::{Error, Result};

/// A policy has a list for each step and state, and a pass keeps two more.
const MOST_LISTS: usize = 10_000_000;

pub(in crate::criterion::total) struct Targeted<'a> {
    pub(super) episode: Episode,
    /// That of each node at each step; for an endless total, at any.
    pub(super) neutral: Vec<Vec<Neutral>>,
    /// That of the start.
    pub(super) start: Neutral,
    pub(super) monitor: &'a Monitor,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    if values.is_empty() {
        0.0
    } else {
        *values.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

impl<'a> Targeted<'a> {
    pub fn new(runs: Runs, monitor: &'a Monitor) -> Result<Self> {
        if runs
            .horizon
            .is_some_and(|steps| steps * runs.is_end.len() > MOST_LISTS)
        {
            return Err(Error::TooLarge(format!(
                "the steps times the states pass the limit of {MOST_LISTS}; ask about the endless total, or about fewer steps"
            )));
        }
        let episode = Episode::new(runs)?;
        let neutral = match episode.runs.horizon {
            Some(steps) => {
                let mut all: Vec<_> =
                    std::iter::successors(Some(neutral::before(&episode, &[])), |next| {
                        Some(neutral::before(&episode, next))
                    })
                    .take(steps)
                    .collect();
                all.reverse();
                all
            }
            None => vec![neutral::endless(&episode, monitor)?],
        };
        let start = Neutral::of(&episode.start(), &[0.0], 1.0, &neutral[0]);
        if !(start.variance * episode.unit * episode.unit).is_finite() {
            return Err(Error::Setting(
                "the variance of the total overflows; give the rewards in a larger unit".into(),
            ));
        }
        Ok(Self {
            episode,
            neutral,
            start,
            monitor,
        })
    }

    pub(super) fn recursion<'b, P: Payoff>(&'b self, payoff: &'b P) -> Recursion<'b, P> {
        Recursion {
            episode: &self.episode,
            payoff,
            neutral: &self.neutral,
            monitor: self.monitor,
        }
    }

    /// The width of the totals that matter: the neutral policy's standard deviation, unless that is next to nothing.
    pub(super) fn spread(&self) -> f64 {
        let sizes = self
            .episode
            .rewards
            .iter()
            .map(|reward| reward.abs())
            .filter(|&size| size > 0.0);
        let least = 1e-3 * sizes.reduce(f64::min).unwrap_or(1.0);
        self.start
            .variance
            .sqrt()
            .max(least)
            .max(1e-9 * self.start.mean.abs())
    }

    /// The relative rounding of a pass.
    pub(super) fn rounding(&self) -> f64 {
        let gamma = self.episode.runs.gamma;
        let endless = if gamma < 1.0 {
            1.0 / (1.0 - gamma)
        } else {
            1e3
        };
        16.0 * f64::EPSILON
            * (16.0
                + self
                    .episode
                    .runs
                    .horizon
                    .map_or(endless, |steps| steps as f64))
    }

    /// Whether a first grid can hold every point of the lattice over this width.
    pub(super) fn is_dense(&self, width: f64) -> bool {
        let fits =
            width * self.episode.count() as f64 <= self.monitor.tuning.most_values as f64 * 0.8;
        self.episode.is_lattice && self.episode.runs.horizon.is_none() && fits && width <= 20_000.0
    }

    /// The first grids, for pseudo means in `range` that are most likely in `core`, and targets `shift` above those.
    /// With `is_clipped`, no target beyond all totals is needed.
    pub(super) fn grids(
        &self,
        shift: f64,
        core: [f64; 2],
        range: [f64; 2],
        is_clipped: bool,
    ) -> Vec<Grid> {
        let (episode, spread) = (&self.episode, self.spread());
        let of_step = |(step, neutral): (usize, &Vec<Neutral>)| {
            let reach = episode.reach(episode.runs.horizon.map(|steps| steps - step));
            let shift = (shift / episode.runs.gamma.powi(step as i32)).min(shift + 1e6 * spread);
            let (centre, width) = match step {
                0 => (self.start.mean, spread),
                _ => (
                    median(neutral.iter().map(|own| own.mean)),
                    median(neutral.iter().map(|own| own.variance))
                        .sqrt()
                        .max(1e-2 * spread),
                ),
            };
            // On the way to an end the target nears the shift, give or take what luck has brought.
            let [gains, costs] = [reach[1] > 0.0, reach[0] < 0.0];
            let near = [
                if gains {
                    core[0].min(-2.0 * spread)
                } else {
                    core[0]
                },
                if costs {
                    core[1].max(2.0 * spread)
                } else {
                    core[1]
                },
            ];
            let clipped = |[low, high]: [f64; 2]| match is_clipped {
                true => [
                    low.max(reach[0]),
                    if reach[1].is_finite() { reach[1] } else { high },
                ],
                false => [low + shift, high + shift],
            };
            let (near, whole) = (
                clipped(near),
                clipped([
                    range[0].min(near[0]).min(centre - 3.0 * width),
                    range[1].max(near[1]).max(centre + 3.0 * width),
                ]),
            );
            if self.is_dense(near[1] - near[0]) {
                let lattice =
                    (near[0].floor() as i64..=near[1].ceil() as i64).map(|target| target as f64);
                let far = clipped(range);
                return Grid::around(
                    lattice.collect(),
                    spread / 2.0,
                    [far[0].min(near[0]), far[1].max(near[1])],
                    true,
                );
            }
            let first = (centre + shift).clamp(whole[0], whole[1].max(whole[0]));
            Grid::around(
                vec![if episode.is_lattice {
                    first.round()
                } else {
                    first
                }],
                width / 4.0,
                whole,
                episode.is_lattice,
            )
        };
        self.neutral.iter().enumerate().map(of_step).collect()
    }

    /// The risk-neutral policy.
    pub(super) fn neutral_thresholds(&self) -> Arc<Thresholds> {
        let lists = |neutral: &Vec<Neutral>| {
            let mut lists = Lists::default();
            neutral
                .iter()
                .for_each(|own| lists.push([(0.0, own.choice)]));
            lists
        };
        Arc::new(
            self.episode
                .thresholds(self.neutral.iter().map(lists).collect::<Vec<_>>().iter()),
        )
    }
}
