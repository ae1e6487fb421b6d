//! Seeded runs of a policy: a check of a total that shares no arithmetic with the solvers.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::runs::Follower;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// A run of an endless plain sum is given up after so many steps.
const LONGEST_RUN: usize = 100_000_000;

/// What [`simulate`](crate::simulate) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The total of each run.
    pub totals: Vec<f64>,
    /// Their mean.
    pub mean: f64,
    /// Its standard error.
    pub mean_error: f64,
    /// Their sample variance.
    pub variance: f64,
    /// Its standard error.
    pub variance_error: f64,
}

impl Simulation {
    pub(super) fn of(totals: Vec<f64>) -> Self {
        let count = totals.len() as f64;
        let mean = totals[0] + totals.iter().map(|total| total - totals[0]).sum::<f64>() / count;
        let moment = |power: i32| {
            totals
                .iter()
                .map(|total| (total - mean).powi(power))
                .sum::<f64>()
                / count
        };
        let variance = moment(2) * count / (count - 1.0);
        let variance_error =
            ((moment(4) - variance * variance * (count - 3.0) / (count - 1.0)).max(0.0) / count)
                .sqrt();
        Self {
            mean,
            mean_error: (variance / count).sqrt(),
            variance,
            variance_error,
            totals,
        }
    }
}

/// One step of a run, before its reward.
pub(super) struct Visit {
    pub step: usize,
    pub state: u32,
    pub pair: u32,
    pub total: f64,
    pub weight: f64,
}

fn draw<V>(all: &[V], chance: impl Fn(&V) -> f64, mut left: f64) -> &V {
    let is_drawn = |own: &&V| {
        left -= chance(own);
        left < 0.0
    };
    all.iter().find(is_drawn).unwrap_or(&all[0])
}

/// The totals of so many runs. Each step is shown to `visit`.
pub(super) fn totals(
    mut follower: Follower,
    count: usize,
    seed: u64,
    monitor: &Monitor,
    mut visit: impl FnMut(Visit),
) -> Result<Vec<f64>> {
    let (runs, mut random) = (follower.runs, ChaCha8Rng::seed_from_u64(seed));
    let run = |index: usize| {
        monitor.share_of_pass(index as f64 / count as f64);
        let (mut state, mut total, mut weight) = (
            draw(&runs.start, |start| start.1, random.random()).0,
            0.0,
            1.0,
        );
        for step in 0..runs.horizon.unwrap_or(LONGEST_RUN) {
            if step % 4096 == 0 {
                monitor.advance(1)?;
            }
            let pair = if weight < 1e-12 {
                None
            } else {
                follower.pair(step, state, total, weight)?
            };
            let Some(pair) = pair else { return Ok(total) };
            visit(Visit {
                step,
                state,
                pair,
                total,
                weight,
            });
            let outcome = draw(runs.steps(pair), |own| own.chance, random.random());
            (state, total, weight) = (
                outcome.next,
                total + weight * outcome.reward,
                weight * runs.gamma,
            );
        }
        runs.horizon.map(|_| total).ok_or_else(|| {
            Error::TooLarge(format!(
                "a simulated episode has not ended after {LONGEST_RUN} steps"
            ))
        })
    };
    (0..count).map(run).collect()
}
