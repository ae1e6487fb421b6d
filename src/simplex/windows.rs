//! The walk in floats over a window of λ: split it among the threads, find each base, and join the parts.

use rayon::prelude::*;

use super::ladder::Ladder;
use super::path::Path;
use super::pattern::Pattern;
use super::state::Facing;
use super::{Solver, Window};
use crate::lp::{LinearProgram, OccupancyLp};
use crate::settings::Monitor;
use crate::{Base, Number, Result};

/// Smaller LPs are walked from one base: finding another would cost more than it saves.
const PAIRS_TO_SPLIT: usize = 2_000;

/// `parts − 1` values of λ that should split the pivots evenly: quantiles of the λ at which a state's
/// immediate costs cross.
pub(crate) fn even_splits(lp: &OccupancyLp<f64>, window: &Window<f64>, parts: usize) -> Vec<f64> {
    let mut crossings = Vec::new();
    for state in (0..lp.state_count()).step_by(1 + lp.columns.len() / 50_000) {
        let timed = lp.columns[lp.graph.pairs(state)].iter().filter(|column| column.duration != 0.0);
        let mut means: Vec<f64> = timed.map(|column| column.mean).collect();
        means.sort_by(f64::total_cmp);
        means.dedup();
        crossings.extend(means.windows(2).map(|two| two[0] + two[1]));
    }
    // An odd shift keeps a base off the critical points, which round numbers often are.
    crossings.iter_mut().for_each(|lambda| *lambda += 1e-3 * std::f64::consts::FRAC_1_PI);
    crossings.retain(|&lambda| {
        window.from.is_none_or(|from| from < lambda) && window.to.is_none_or(|to| lambda < to)
    });
    crossings.sort_by(f64::total_cmp);
    let mut splits: Vec<f64> =
        (1..parts).filter_map(|part| crossings.get(part * crossings.len() / parts).copied()).collect();
    splits.dedup();
    splits
}

/// A basis from the solution that microlp finds. States that it never visits are led to those that it does.
fn policy_from_lp(lp: &OccupancyLp<f64>, lambda: f64) -> std::result::Result<Vec<u32>, String> {
    let standard = LinearProgram::of_engine(lp, lambda);
    let (mut policy, visited) = standard.policy(&lp.graph, &standard.solve()?.1);
    crate::model::routing::route(&lp.graph, &lp.probabilities, &mut policy, &visited);
    Ok(policy)
}

impl<T: Number> Solver<T> {
    /// The path, and a notice if the base could not be found in the way asked for.
    pub(super) fn walk_in_floats(
        &self,
        window: &Window<f64>,
        base: Base,
        monitor: &Monitor,
    ) -> Result<(Path<f64>, Option<String>)> {
        let ladder: &Ladder = &self.ladder;
        let lp = &ladder.lp;
        let threads = rayon::current_num_threads();
        let parts = match lp.columns.len() {
            ..PAIRS_TO_SPLIT => 2,
            // Extra windows even out the threads' loads, but a large dense inverse is too dear to make again.
            _ if threads == 1
                || (lp.state_count() > 200
                    && Pattern::new(&lp.graph, &self.myopic(0.0).policy)?.is_dense()) =>
            {
                threads.max(2)
            }
            pairs => (pairs / 800).clamp(threads, 6 * threads),
        };
        let mut bases = even_splits(lp, window, parts);
        if bases.is_empty() {
            bases.push(window.to.into_iter().fold(window.from.into_iter().fold(0.0, f64::max), f64::min));
        }
        let starts: Vec<(Vec<u32>, Option<String>)> = (bases.par_iter())
            .map(|&lambda| {
                let failure = match (base == Base::Lp).then(|| policy_from_lp(lp, lambda)) {
                    Some(Ok(policy)) => return Ok((policy, None)),
                    Some(Err(cause)) => {
                        Some(format!("microlp found no base ({cause}); policy iteration did"))
                    }
                    None => None,
                };
                Ok((self.warm_up(lambda, monitor)?, failure))
            })
            .collect::<Result<_>>()?;

        let rightward =
            (0..bases.len()).map(|index| (index, Facing::Right, bases.get(index + 1).copied().or(window.to)));
        let mut stretches: Vec<_> = [(0, Facing::Left, window.from)].into_iter().chain(rightward).collect();
        stretches.retain(|&(index, _, end)| end != Some(bases[index]));
        if stretches.is_empty() {
            stretches.push((0, Facing::Right, window.to));
        }
        let walks = stretches.into_par_iter().with_max_len(1);
        let parts: Vec<Path<f64>> = walks
            .map(|(index, facing, end)| {
                ladder.walk(starts[index].0.clone(), facing, bases[index], end, monitor)
            })
            .collect::<Result<_>>()?;
        let mut path = Path::starting(Vec::new());
        parts.into_iter().for_each(|part| path.append(part));
        Ok((path, starts.into_iter().find_map(|start| start.1)))
    }
}
