//! The basic solution of the LP: how often a policy visits each state.

use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::SparseLu;
use crate::lp::OccupancyLp;
use crate::model::components::recurrent_classes;
use crate::number::{Scalar, Wide};
use crate::settings::Monitor;
use crate::{Error, Number, Result};

/// Up to this many states, reduction runs with an unbounded exponent: a path too unlikely for `f64` can
/// still decide where the chain spends its time.
const STATES_FOR_WIDE: usize = 150;

/// The visits of each state per unit of time, for an LP with one pair a state.
///
/// `trusted` judges an answer found in hardware floats; if it refuses, a surer method is used.
pub(crate) fn occupancy<T: Number>(
    lp: &OccupancyLp<T>,
    trusted: impl Fn(&[T]) -> bool,
    monitor: &Monitor,
) -> Result<Vec<T>> {
    let policy = lp.graph.first_pairs();
    if !T::EXACT
        && policy.len() > 2_000
        && lp.steps.is_some()
        && let Some(visits) = power_iteration(lp, monitor)?.filter(|visits| trusted(visits))
    {
        return Ok(visits);
    }
    let pattern = Arc::new(Pattern::new(&lp.graph, &policy)?);
    if T::EXACT || policy.len() > STATES_FOR_WIDE {
        let visits = reduce(lp, &policy, &pattern);
        if T::EXACT || trusted(&visits) {
            return Ok(visits);
        }
    }
    let visits: Vec<T> = Wide::with_precision(128, || {
        let wide = lp.convert(Scalar::to_float).widen::<Wide>();
        reduce(&wide, &policy, &pattern).iter().map(|visits| T::from_float(visits.to_float())).collect()
    });
    if trusted(&visits) {
        Ok(visits)
    } else {
        Err(Error::Uncertified("the occupancy does not give the policy's mean".into()))
    }
}

fn reduce<T: Scalar>(lp: &OccupancyLp<T>, policy: &[u32], pattern: &Arc<Pattern>) -> Vec<T> {
    let class = recurrent_classes(&lp.graph, policy).items;
    let mut recurrent = vec![false; policy.len()];
    class.iter().for_each(|&state| recurrent[state as usize] = true);
    SparseLu::well_rooted(lp, policy, pattern, class[class.len() - 1], &recurrent, &T::nought()).occupancy()
}

/// Damped power iteration, if it settles soon.
fn power_iteration<T: Scalar>(lp: &OccupancyLp<T>, monitor: &Monitor) -> Result<Option<Vec<T>>> {
    let count = lp.state_count();
    let mut share = vec![1.0 / count as f64; count];
    for _ in 0..2_000 {
        monitor.advance(0)?;
        let mut next: Vec<f64> = share.iter().map(|share| 0.25 * share).collect();
        for (state, share) in share.iter().enumerate() {
            lp.outcomes(state as u32).for_each(|(to, p)| next[to] += 0.75 * share * p.to_float());
        }
        let change: f64 = share.iter().zip(&next).map(|(old, new)| (old - new).abs()).sum();
        share = next;
        if change < 1e-15 {
            let time: f64 =
                share.iter().zip(&lp.columns).map(|(share, column)| share * column.duration.to_float()).sum();
            return Ok(Some(share.iter().map(|share| T::from_float(share / time)).collect()));
        }
    }
    Ok(None)
}
