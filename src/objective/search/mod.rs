//! The optimum without the whole curve, by the outer minimisation over y of equations (8) and (9) (Lemma 1): branch
//! and bound, Algorithm 1, 1-Plus and local search.

mod bound;
mod domain;
mod local;
mod probe;
mod sample;
mod shrink;

pub use domain::Interval;
pub use probe::Probe;
use probe::{Found, Search};

use super::Question;
use crate::lp::path::Target;
use crate::monitor::phase;
use crate::number::tolerance::RECENTRINGS;
use crate::presolve::Units;
use crate::{Method, Number, Result};

/// If only the mean counts, there is no y to search for. The centre may move so many times.
fn greatest_mean<'a, T: Number>(
    question: Question<'a, T>,
    units: Units<T>,
    moves: usize,
) -> Result<Found<'a, T>> {
    let mut oracle = question.problem.oracle(&units.scale)?;
    let solved = oracle.solve_at(&Target::Highest, None)?;
    let line = &solved.line;
    let error = units.unscaled(units.scaled_error(line, solved.error, 0.0), line);
    if let Some(own) = units
        .centred_on(line)?
        .filter(|_| moves > 0 && error > units.least_promise(line))
    {
        return greatest_mean(question, own, moves - 1);
    }
    let trace = vec![Probe::only(units.restore(line))];
    Ok(Found {
        oracle,
        units,
        solved,
        target: Target::Highest,
        error,
        trace,
    })
}

/// Searches by `method`.
pub(super) fn search<'a, T: Number>(
    question: Question<'a, T>,
    method: Method,
) -> Result<Found<'a, T>> {
    let units = question.problem.units(&question.settings.objective)?;
    let Some(shift) = units.shift.clone() else {
        return greatest_mean(question, units, RECENTRINGS);
    };
    let oracle = question.problem.oracle(&units.scale)?;
    let mut search = Search::new(question, oracle, units, shift);
    let gap = phase("search", || match method {
        Method::Shrink => search.shrink(false),
        Method::ShrinkPlus => search.shrink(true),
        Method::Local => search.local(question.settings),
        Method::Bound | Method::Sweep => search.bound(),
    })?;
    search.finish(gap)
}
