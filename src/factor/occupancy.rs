//! The basic solution of the LP: how often a policy visits each state, with a bound on its error.

use std::sync::Arc;

use super::choice::{often_visited, well_rooted, would_fill};
use super::pattern::Pattern;
use super::rooted::Rooted;
use super::sparse::Chain;
use crate::lp::OccupancyLp;
use crate::model::components::recurrent_classes;
use crate::monitor::Monitor;
use crate::number::tolerance::{OCCUPANCY_ERROR, PROBABILITY_ERROR, SAFE_HITTING_TIME};
use crate::number::{Scalar, Wide, accurate_sum, worst};
use crate::{Number, Result};

/// Power iteration is given up after this many steps.
const MAX_STEPS: usize = 2_000;

/// The visits of each state per unit of time, for an LP with one pair a state, and a bound on the sum of their
/// errors over the sum of the visits.
pub(crate) fn occupancy<T: Number>(
    lp: &OccupancyLp<T>,
    monitor: &Monitor,
) -> Result<(Vec<T>, f64)> {
    let policy = lp.graph.first_pairs();
    let mut recurrent = vec![false; policy.len()];
    recurrent_classes(&lp.graph, &policy)
        .items
        .iter()
        .for_each(|&state| recurrent[state as usize] = true);
    let root = often_visited(&lp.graph, &lp.probabilities, &policy, &recurrent);
    let iterates = |states, transitions, work| {
        !T::EXACT
            && lp.steps.is_some()
            && (states >= monitor.tuning.states_for_krylov || would_fill(states, transitions, work))
    };
    let mut pattern = Arc::new(Pattern::without_feedback_sets(
        &lp.graph, &policy, &iterates,
    )?);
    if pattern.is_iterated() {
        if let Some((visits, error)) = iterate(&lp.convert(T::to_float), pattern, root, monitor)? {
            return Ok((visits.into_iter().map(T::from_float).collect(), error));
        }
        pattern = Arc::new(Pattern::without_feedback_sets(
            &lp.graph,
            &policy,
            &|_, _, _| false,
        )?);
    }
    // A visit count is a ratio of sums of products of one probability from each row (the Markov chain tree theorem),
    // and each step of the reduction moves the rows that it touches by a few roundoffs.
    let touched = (pattern.later.items.len() + policy.len()) as f64;
    let error = 2.0 * (policy.len() as f64 * PROBABILITY_ERROR + 2.0 * touched * f64::EPSILON);
    let basis = well_rooted(lp, &policy, &pattern, root, &recurrent, &T::zeroed());
    let is_safe = |time: &T| time.to_float() < SAFE_HITTING_TIME;
    if T::EXACT
        || (monitor.tuning.least_precision < 2
            && basis
                .chain
                .totals(&vec![T::unit(); policy.len()])
                .iter()
                .all(is_safe))
    {
        return Ok((per_unit_of_time(&basis), if T::EXACT { 0.0 } else { error }));
    }
    // A path too unlikely for a float can still decide where the chain spends its time.
    let visits = Wide::with_precision(128, || {
        let wide = lp.convert(T::to_float).widen::<Wide>();
        per_unit_of_time(&Rooted::new(
            &wide,
            &policy,
            pattern,
            root,
            &Wide::from_float(0.0),
        ))
    });
    Ok((
        visits
            .iter()
            .map(|visits| T::from_float(visits.to_float()))
            .collect(),
        error,
    ))
}

fn per_unit_of_time<T: Scalar>(basis: &Rooted<T>) -> Vec<T> {
    basis
        .visits()
        .iter()
        .map(|visits| calc!(visits / basis.cycle))
        .collect()
}

/// Lazy power iteration, if its result can be certified. A small change from step to step proves nothing: the
/// error is at most twice the residual, summed over the states, each times the steps from there to the root.
fn iterate(
    lp: &OccupancyLp<f64>,
    pattern: Arc<Pattern>,
    root: u32,
    monitor: &Monitor,
) -> Result<Option<(Vec<f64>, f64)>> {
    let (count, policy) = (lp.state_count(), lp.graph.first_pairs());
    let steps = Chain::new(
        &lp.graph,
        &lp.probabilities,
        &policy,
        pattern,
        &[root],
        &0.0,
    )
    .totals(&vec![1.0; count]);
    // If every state's estimate is at least ½ above what follows it, the true steps are at most twice the estimates.
    let onward = |state: usize| {
        lp.outcomes(state as u32)
            .map(|(next, p)| p * steps[next])
            .sum::<f64>()
    };
    let longest = steps.iter().copied().fold(0.0, worst);
    let is_bound = |state: usize| {
        state == root as usize || (steps[state] >= 0.0 && steps[state] - onward(state) >= 0.5)
    };
    let floor = 4.0 * longest * (PROBABILITY_ERROR + 8.0 * f64::EPSILON);
    if floor > OCCUPANCY_ERROR * count.max(1000) as f64 / 1000.0 || !(0..count).all(is_bound) {
        return Ok(None);
    }
    let mut share = vec![1.0 / count as f64; count];
    for _ in 0..MAX_STEPS {
        monitor.advance(0)?;
        let mut next = vec![0.0; count];
        for (state, share) in share.iter().enumerate() {
            lp.outcomes(state as u32)
                .for_each(|(to, p)| next[to] += share * p);
        }
        let error = 4.0
            * longest
            * share
                .iter()
                .zip(&next)
                .map(|(old, new)| (old - new).abs())
                .sum::<f64>();
        if error <= floor {
            let time = accurate_sum(
                share
                    .iter()
                    .zip(&lp.columns)
                    .map(|(share, column)| share * column.duration),
            );
            return Ok(Some((
                share.iter().map(|share| share / time).collect(),
                2.0 * (error + floor),
            )));
        }
        share
            .iter_mut()
            .zip(next)
            .for_each(|(share, next)| *share = 0.25 * *share + 0.75 * next);
    }
    Ok(None)
}
