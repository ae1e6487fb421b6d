//! The optimum without the whole curve, by the outer minimisation over y of equation (8): branch and bound,
//! Algorithm 1, 1-Plus and local search.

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
use crate::{Method, Number, Result};

/// Searches by `method`. If only the mean counts, one solve does.
pub(super) fn search<'a, T: Number>(
    question: Question<'a, T>,
    method: Method,
) -> Result<Found<'a, T>> {
    let units = question.problem.units(&question.settings.objective)?;
    let mut oracle = question.problem.oracle(&units.scale)?;
    let Some(shift) = units.shift.clone() else {
        let solved = oracle.solve_at(&Target::Highest, None)?;
        let error = units.unscaled(
            units.scaled_error(&solved.line, solved.error, 0.0),
            &solved.line,
        );
        let trace = vec![Probe::only(units.restore(&solved.line))];
        return Ok(Found {
            oracle,
            units,
            solved,
            target: Target::Highest,
            error,
            trace,
        });
    };
    let mut search = Search::new(question, oracle, units, shift);
    let gap = phase("search", || match method {
        Method::Shrink => search.shrink(false),
        Method::ShrinkPlus => search.shrink(true),
        Method::Local => search.local(question.settings),
        Method::Bound | Method::Sweep => search.bound(),
    })?;
    search.finish(gap)
}
