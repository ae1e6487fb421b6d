//! The walk in floats over a window of λ: split it among the threads, find each base, and join the parts.

use rayon::prelude::*;

use super::blocks::Blocks;
use super::precision::Adaptive;
use crate::factor::{Pattern, fills_in};
use crate::iterative::Guess;
use crate::lp::path::{Facing, Path, Window};
use crate::lp::{Column, LinearProgram, OccupancyLp};
use crate::model::components::recurrent_classes;
use crate::monitor::Monitor;
use crate::number::tolerance::FIRST_CHECKPOINT;
use crate::number::tuning::{
    ENTRIES_PER_SOLVE, FACTORISATIONS_PER_PIECE, PAIRS_TO_SPLIT, PIVOTS_PER_SOLVE, RARELY_VISITED,
};
use crate::{Base, Error, Result};

/// How to cover a window.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub base: Base,
    /// Whether pivots must be taken singly.
    pub every_pivot: bool,
    /// How far the value may lie below the lines that are found.
    pub allowed: f64,
}

/// `parts − 1` values of λ that should split the pivots evenly: quantiles of the λ at which a state's
/// immediate costs cross, or where each state has one reward, of the λ at which one of those is the best.
pub(crate) fn even_splits(lp: &OccupancyLp<f64>, window: &Window<f64>, parts: usize) -> Vec<f64> {
    let means_of = |columns: &[Column<f64>]| {
        let timed = columns.iter().filter(|column| column.duration != 0.0);
        let mut means: Vec<f64> = timed.map(|column| column.mean).collect();
        means.sort_by(f64::total_cmp);
        means.dedup();
        means
    };
    let states = (0..lp.state_count()).step_by(1 + lp.columns.len() / 50_000);
    let mut crossings = Vec::new();
    for means in states.map(|state| means_of(&lp.columns[lp.graph.pairs(state)])) {
        crossings.extend(means.windows(2).map(|two| two[0] + two[1]));
    }
    if crossings.is_empty()
        && let [_, inner @ .., _] = &means_of(&lp.columns)[..]
    {
        crossings.extend(inner.iter().map(|mean| 2.0 * mean));
    }
    // An odd shift keeps a base off the critical points, which round numbers often are.
    crossings
        .iter_mut()
        .for_each(|lambda| *lambda += 1e-3 * std::f64::consts::FRAC_1_PI);
    crossings.retain(|&lambda| {
        lambda.abs() < FIRST_CHECKPOINT
            && window.from.is_none_or(|from| from < lambda)
            && window.to.is_none_or(|to| lambda < to)
    });
    crossings.sort_by(f64::total_cmp);
    let mut splits: Vec<f64> = (1..parts)
        .filter_map(|part| crossings.get(part * crossings.len() / parts).copied())
        .collect();
    splits.dedup();
    splits
}

/// A basis from the solution that microlp finds. States that it never visits are led to those that it does.
fn policy_from_lp(lp: &OccupancyLp<f64>, lambda: f64) -> std::result::Result<Vec<u32>, String> {
    let standard = LinearProgram::of_engine(lp, lambda);
    let (mut policy, visited) = standard.policy(&lp.graph, &standard.solve()?.1);
    lp.route(&mut policy, &visited);
    Ok(policy)
}

/// The λ at which `parts` windows begin.
fn bases(lp: &OccupancyLp<f64>, window: &Window<f64>, parts: usize) -> Vec<f64> {
    let splits = even_splits(lp, window, parts);
    let nearest_to_0 = window
        .to
        .into_iter()
        .fold(window.from.into_iter().fold(0.0, f64::max), f64::min);
    if splits.is_empty() {
        vec![nearest_to_0]
    } else {
        splits
    }
}

/// Whether solves find a path within the gap `allowed` sooner than the walk finds every piece, from a policy of the warm-up.
///
/// Scaled rewards lie within ±1, so 1/√`allowed` evenly spaced tangents are enough. Bisection takes half as many again,
/// and a few for the ends. The walk enters each pair about once.
fn solves_are_quicker(lp: &OccupancyLp<f64>, warm: &Guess, allowed: f64) -> Result<bool> {
    let ([most, least], states) = (PIVOTS_PER_SOLVE, lp.state_count() as f64);
    let solves = 8.0 + 1.5 / allowed.sqrt();
    let break_even = (lp.columns.len() as f64 - states) / solves;
    let mixes_quickly = !warm.potentials.is_empty();
    if break_even > most || break_even < least || !mixes_quickly {
        return Ok(break_even > most);
    }
    let transitions: usize = warm
        .policy
        .iter()
        .map(|&pair| lp.graph.entries(pair as usize).len())
        .sum();
    Ok(
        break_even > ENTRIES_PER_SOLVE * transitions as f64 / (states * states)
            && fills_in(&lp.graph, &warm.policy)?,
    )
}

impl Adaptive {
    /// The path, and a notice if the base could not be found in the way asked for.
    pub fn cover(
        &self,
        window: &Window<f64>,
        plan: Plan,
        monitor: &Monitor,
    ) -> Result<(Path<f64>, Option<String>)> {
        match self.walk_or_blocks(window, plan, monitor) {
            Err(Error::TooLarge(_)) if plan.allowed > 0.0 => {
                let (middle, allowed) = (bases(&self.lp, window, 2)[0], plan.allowed);
                Ok((
                    Blocks {
                        lp: self,
                        allowed,
                        monitor,
                    }
                    .cover(window, middle, self.myopic(middle))?,
                    None,
                ))
            }
            found => found,
        }
    }

    fn walk_or_blocks(
        &self,
        window: &Window<f64>,
        plan: Plan,
        monitor: &Monitor,
    ) -> Result<(Path<f64>, Option<String>)> {
        let (lp, threads) = (&self.lp, rayon::current_num_threads());
        let is_large = lp.columns.len() >= PAIRS_TO_SPLIT;
        let middle = bases(lp, window, 2)[0];
        let blocks = Blocks {
            lp: self,
            allowed: plan.allowed,
            monitor,
        };
        let by_blocks = |guess: Guess| Ok((blocks.cover(window, middle, guess)?, None));
        let mut warm = None;
        let mut parts = monitor.tuning.windows;
        if lp.columns.len() >= monitor.tuning.pairs_for_blocks && !plan.every_pivot {
            return by_blocks(self.myopic(middle));
        } else if is_large {
            let guess = self.warm_up(middle, monitor)?;
            let visited = recurrent_classes(&lp.graph, &guess.policy)
                .iter()
                .map(<[u32]>::len)
                .max()
                .unwrap_or(0);
            log::info!(
                "a policy keeps visiting {visited} of {} states",
                lp.state_count()
            );
            if !plan.every_pivot
                && plan.base != Base::Lp
                && lp.steps.is_some()
                && visited * RARELY_VISITED < lp.state_count()
            {
                log::info!("pivots go in blocks, since nearly all would be degenerate");
                return by_blocks(guess);
            } else if solves_are_quicker(lp, &guess, plan.allowed)? {
                log::info!("pivots go in blocks, since the tolerance needs few of the pieces");
                return by_blocks(guess);
            }
            // Extra windows even out the threads' loads, but a large dense inverse is too dear to make again, and
            // so is a base from which the walk soon turns to blocks.
            let is_dense = || {
                Pattern::new(&lp.graph, &guess.policy, &|_, _, _| false)
                    .map(|pattern| pattern.is_dense())
            };
            parts = if threads == 1
                || 4 * visited < lp.state_count()
                || (lp.state_count() > 200 && is_dense()?)
            {
                threads.max(2)
            } else {
                (lp.columns.len() / 800).clamp(threads, 6 * threads)
            };
            log::info!("the parametric simplex method walks {parts} windows");
            warm = Some(guess);
        }
        let bases = bases(lp, window, parts);
        let start = |&lambda: &f64| match (plan.base == Base::Lp)
            .then(|| policy_from_lp(lp, lambda))
        {
            Some(Ok(policy)) => Ok((policy, None)),
            failed => {
                let notice = failed.and_then(|failed| failed.err());
                let notice = notice
                    .map(|cause| format!("microlp found no base ({cause}); policy iteration did"));
                let known = warm.as_ref().filter(|_| lambda == middle).cloned();
                Ok((
                    known
                        .map_or_else(|| self.warm_up(lambda, monitor), Ok)?
                        .policy,
                    notice,
                ))
            }
        };
        let starts: Vec<(Vec<u32>, Option<String>)> =
            bases.par_iter().map(start).collect::<Result<_>>()?;

        let rightward = (0..bases.len()).map(|index| {
            (
                index,
                Facing::Right,
                bases.get(index + 1).copied().or(window.to),
            )
        });
        let mut stretches: Vec<_> = [(0, Facing::Left, window.from)]
            .into_iter()
            .chain(rightward)
            .collect();
        stretches.retain(|&(index, _, end)| end != Some(bases[index]));
        if stretches.is_empty() {
            stretches.push((0, Facing::Right, window.to));
        }
        let most = is_large
            .then_some(FACTORISATIONS_PER_PIECE)
            .or(monitor.tuning.small_factorisations_per_piece);
        let walk = |(index, facing, end): (usize, Facing, Option<f64>)| {
            let path = self.walk(
                starts[index].0.clone(),
                facing,
                (bases[index], end),
                most.filter(|_| !plan.every_pivot),
                monitor,
            )?;
            finish_by_blocks(path, facing, (bases[index], end), &blocks)
        };
        let parts: Vec<Path<f64>> = stretches
            .into_par_iter()
            .with_max_len(1)
            .map(walk)
            .collect::<Result<_>>()?;
        Ok((
            Path::joined(parts),
            starts.into_iter().find_map(|start| start.1),
        ))
    }
}

/// Completes a walk from `base` to `end` that has stopped short.
fn finish_by_blocks(
    path: Path<f64>,
    facing: Facing,
    (base, end): (f64, Option<f64>),
    blocks: &Blocks<Adaptive>,
) -> Result<Path<f64>> {
    let (reached, policy) = match facing {
        _ if path.steps.is_empty() => (Some(base), &path.last),
        Facing::Left => (path.steps[0].from, &path.first),
        Facing::Right => (path.to, &path.last),
    };
    let Some(reached) = reached.filter(|_| reached != end) else {
        return Ok(path);
    };
    log::info!("pivots go in blocks from λ = {reached:.3}: too few of them make a piece");
    let (from, to) = if facing == Facing::Left {
        (end, Some(reached))
    } else {
        (Some(reached), end)
    };
    let rest = blocks.cover(
        &Window { from, to },
        reached,
        Guess {
            policy: policy.clone(),
            ..Guess::default()
        },
    )?;
    Ok(Path::joined(if facing == Facing::Left {
        [rest, path]
    } else {
        [path, rest]
    }))
}
