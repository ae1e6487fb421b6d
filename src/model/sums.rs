//! Probabilities that do not sum to 1: whether that is rounding, and if not, what the likely cause is.

use std::collections::HashMap;

use super::outcomes::{Outcome, Outcomes, Run};
use crate::Number;
use crate::error::{quoted, some_of};
use crate::number::tolerance::{SINGLE_PRECISION, SUM_LIMIT, SUM_ROUNDING};

/// Whether a sum that misses `whole` by the share `error` can come of rounding each probability: to single precision,
/// or to the decimals or the significant digits that it shows.
pub(super) fn is_rounding<T: Number>(error: f64, outcomes: &[Outcome<T>], whole: f64) -> bool {
    let chances = || {
        outcomes
            .iter()
            .map(|outcome| outcome.probability.to_float() / whole)
    };
    // The half units in the last place, if every probability is written with `digits` after its `first` place.
    let half_units = |first: fn(f64) -> i32| {
        let unit = |chance: f64, digits: i32| 10f64.powi(first(chance) - digits);
        let is_whole = |units: f64| (units - units.round()).abs() < 1e-4;
        let digits =
            (0..10).find(|&digits| chances().all(|chance| is_whole(chance / unit(chance, digits))));
        chances()
            .map(|chance| 0.5 * unit(chance, digits.unwrap_or(10)))
            .sum::<f64>()
    };
    let explained = || {
        half_units(|_| 0).max(half_units(|chance| {
            (chance.log10().ceil() as i32).clamp(-200, 0)
        }))
    };

    error <= SUM_ROUNDING
        || (error <= SUM_LIMIT && error <= 1.001 * explained())
        || (error <= SUM_LIMIT && error <= outcomes.len() as f64 * SINGLE_PRECISION)
}

/// Whether the probabilities of each action sum to 1 over the states that lead to a next state.
pub(super) fn is_transposed<T: Number>(given: &Outcomes<T>) -> bool {
    let mut sums = HashMap::<(u32, u32), f64>::new();
    let is_held = |&run: &u32| !given.segments[(run >> given.segment_bits) as usize].is_empty();
    for run in (0..given.runs.len() as u32).filter(is_held) {
        let is_added = given.runs[run as usize].line == 0
            && given.actions.texts[given.key(run).1 as usize] == super::STAY.into();
        for to in given.outcomes_of(run).iter().filter(|_| !is_added) {
            *sums.entry((to.next, given.key(run).1)).or_default() += to.probability.to_float();
        }
    }
    sums.values().all(|sum| (sum - 1.0).abs() <= SUM_LIMIT)
}

/// The message for a pair whose probabilities sum to `total` in place of `whole`.
pub(super) fn misfit<T: Number>(
    given: &Outcomes<T>,
    run: Run,
    total: f64,
    whole: f64,
    is_transposed: bool,
) -> String {
    let times = (total / whole).round();
    let is_multiple = times >= 2.0 && (total / whole / times - 1.0).abs() <= SUM_LIMIT;
    let remedy = match &given.unused[..] {
        _ if is_transposed && given.from_table => {
            "those that lead to each next state do, so the table seems transposed: swap the columns of the state and the next state".into()
        }
        _ if is_transposed => {
            "the columns of each matrix sum to 1 in place of its rows, so it seems to be P[next, state]: transpose it".into()
        }
        _ if is_multiple && times == 100.0 && given.from_table => "if they are percentages, put % in their header".into(),
        [only] if is_multiple => format!(
            "if the column {} tells {times} stacked models apart, give it the role outcome and pick one (--columns {} --outcome VALUE)",
            quoted(only),
            quoted(&format!("outcome={only}"))
        ),
        [_, _, ..] if is_multiple => format!(
            "if one of the columns {} tells {times} stacked models apart, give it the role outcome and pick one (--columns \
             outcome=HEADER --outcome VALUE)",
            some_of(given.unused.iter().map(String::as_str))
        ),
        _ => "list every outcome of that action once".to_owned(),
    };
    format!(
        "the probabilities of {} sum to {}, not {whole}; {remedy}",
        given.describe(run.state, run.action),
        format!("{total:.11e}").parse().unwrap_or(f64::NAN)
    )
}
