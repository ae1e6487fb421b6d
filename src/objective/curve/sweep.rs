//! The main job: one walk gives the whole curve, and by Lemma 1 its least value is the least η.

use std::sync::Arc;

use super::pieces::Curve;
use crate::lp::path::Window;
use crate::number::tolerance::{COARSE_NOISE, COARSE_SCALE};
use crate::objective::Question;
use crate::objective::search::search;
use crate::presolve::Units;
use crate::{Error, Method, Number, Result, Settings};

/// The window of `settings` in λ. With β = 0 no y maps to a finite λ, and the whole hull is walked.
pub(crate) fn window_of<T: Number>(units: &Units<T>, settings: &Settings<T>) -> Window<T> {
    let end = |y: &Option<T>| y.as_ref().and_then(|y| units.lambda(&units.scale.apply(y)));
    Window {
        from: end(&settings.from),
        to: end(&settings.to),
    }
}

/// How far the lines may lie above the curve, in scaled units. A tolerance near the rounding leaves nothing to skip.
fn allowed_gap<T: Number>(units: &Units<T>, settings: &Settings<T>) -> f64 {
    let noise = COARSE_NOISE * (6.0 + units.shift.as_ref().map_or(0.0, T::to_float));
    let allowed = settings
        .tolerance
        .map_or(0.0, |tolerance| tolerance / units.variance_weight());
    if allowed > 2.0 * noise {
        ((allowed - noise) * (1.0 - 1e-9)).min(f64::MAX)
    } else {
        0.0
    }
}

fn walk<T: Number>(question: Question<T>, units: Units<T>) -> Result<Curve<T>> {
    let Question {
        problem, settings, ..
    } = question;
    let hull = problem.walk(
        &units.scale,
        &window_of(&units, settings),
        allowed_gap(&units, settings),
    )?;
    Ok(Curve::new(
        Arc::new(hull),
        units,
        [settings.from.clone(), settings.to.clone()],
    ))
}

/// Fails unless the optimum keeps the promise, or the curve its tolerance.
fn certify<T: Number>(question: Question<T>, curve: &Curve<T>) -> Result<()> {
    let (best, bound) = (curve.optimum(), curve.error_bound());
    match question.settings.tolerance {
        Some(tolerance) if bound <= tolerance => Ok(()),
        Some(tolerance) => Err(Error::Uncertified(format!(
            "the error bound {bound:.1e} is above the tolerance {tolerance:e}"
        ))),
        None => curve.units.certify(&best.eta, curve.optimum_error, || {
            Ok(question
                .problem
                .received(&best.policy)?
                .max(curve.distance()))
        }),
    }
}

/// Whether the unit is so much wider than the optimum's own spread that the pieces near it may have been missed.
fn is_coarse<T: Number>(question: Question<T>, curve: &Curve<T>) -> Result<bool> {
    let (units, best) = (&curve.units, curve.optimum());
    if question.settings.tolerance.is_some()
        || curve.optimum_error <= units.promise(&best.eta, curve.distance())
    {
        return Ok(false);
    }
    // A penalty that is received once in an age widens the range, but must not set the scale.
    let spread = question
        .problem
        .received(&best.policy)?
        .min(COARSE_SCALE * best.variance.to_float().sqrt());
    Ok(units.scale.unit.to_float() > COARSE_SCALE * spread.max(units.floor).max(curve.distance()))
}

/// All lines of a hull share one scale, and only those near its centre have all their digits. If the optimum turns out
/// to lie elsewhere, the search, which moves its centre as it goes, finds the place. Mostly it confirms the optimum of the
/// curve; if not, the curve is drawn about that place.
fn centred_on_optimum<T: Number>(question: Question<T>, first: Curve<T>) -> Result<Curve<T>> {
    if !first.optimum().global {
        let line = first.hull.line(first.vertices[first.optimum().piece]);
        return first
            .units
            .centred_on(line)?
            .map_or(Ok(first), |units| walk(question, units));
    }
    let found = search(question, Method::Bound)?;
    let least = found.units.restore(&found.solved.line)[2].clone();
    if !is_coarse(question, &first)? {
        let own = question
            .criterion
            .earnings(&(&first.optimum().policy).into())?;
        let first = first
            .clone()
            .confirmed([(&least, found.error), (&own.eta, own.error_bound)]);
        if certify(question, &first).is_ok() {
            return Ok(first);
        }
    }
    let units = found
        .units
        .centred_on(&found.solved.line)?
        .unwrap_or_else(|| found.units.clone());
    let curve = if units.scale == first.units.scale {
        first
    } else {
        walk(question, units)?
    };
    let (eta, error) = (curve.optimum().eta.clone(), curve.line_error());
    Ok(curve.confirmed([(&least, found.error), (&eta, error)]))
}

pub(crate) fn sweep<T: Number>(question: Question<T>) -> Result<Curve<T>> {
    let mut curve = walk(
        question,
        question.problem.units(&question.settings.objective)?,
    )?;
    // A bracket keeps to its own tolerance, and has said so where it could not.
    if !curve.hull.is_bracketed {
        if !T::EXACT && (is_coarse(question, &curve)? || certify(question, &curve).is_err()) {
            curve = centred_on_optimum(question, curve)?;
        }
        certify(question, &curve)?;
    }
    let best = curve.optimum();
    let offered = question.settings.every_beta.then_some(&*curve.hull);
    let mut notices =
        question.notices_among(&best.policy, best.variance.to_float().sqrt(), offered)?;
    notices.extend(question.discards(&best.policy, &best.mean)?);
    Ok(curve.with_notices(notices))
}
