//! The error bounds of a hull's views, from those of its steps.

use crate::Number;
use crate::criterion::Hull;
use crate::lp::path::Line;
use crate::model::Scale;
use crate::number::tolerance::REWARD_ERROR;
use crate::number::worst;
use crate::presolve::Units;

/// The ends of a step, as scaled pseudo means.
fn ends<T: Number>(hull: &Hull<T>, shift: &T, step: usize) -> [f64; 2] {
    hull.path
        .ends(step)
        .map(|lambda| (lambda - shift.to_float()) / 2.0)
}

/// A bound on the error of the curve for the scaled y from `low` to `high`, apart from its last rounding.
pub(super) fn over<T: Number>(hull: &Hull<T>, units: &Units<T>, [low, high]: [f64; 2]) -> f64 {
    let last = &hull.path.steps[hull.path.steps.len() - 1];
    let Some(shift) = &units.shift else {
        return units.unscaled(
            units.scaled_error(&last.line, last.error + last.line.moment_error, 0.0),
            &last.line,
        );
    };
    let errors = hull
        .path
        .steps
        .iter()
        .enumerate()
        .filter(|_| !T::EXACT)
        .flat_map(|(index, step)| {
            let [from, to] = ends(hull, shift, index);
            // A large shift rounds the ends.
            let slack = 4.0 * f64::EPSILON * shift.to_float();
            let met = [from.max(low).min(high), to.min(high).max(low)]
                .into_iter()
                .filter(move |_| from - slack <= high && low <= to + slack);
            met.map(|y| units.scaled_error(&step.line, step.error, y))
        });
    units.unscaled(errors.fold(0.0, worst) + hull.path.gap, &last.line)
}

/// A bound on the error of the least value of the curve, which `best` has at the scaled `y`. A step counts by as
/// much as its error exceeds its height above that.
pub(super) fn of_optimum<T: Number>(
    hull: &Hull<T>,
    units: &Units<T>,
    best: &Line<T>,
    y: f64,
    is_global: bool,
) -> f64 {
    let (Some(exact_shift), false) = (&units.shift, T::EXACT) else {
        return over(hull, units, [y, y]);
    };
    let shift = exact_shift.to_float();
    let value = |line: &Line<T>, y: f64| {
        line.second.to_float() - (2.0 * y + shift) * line.mean.to_float() + y * y
    };
    let least = value(best, y);
    let hidden = hull.path.steps.iter().enumerate().map(|(index, step)| {
        let [from, to] = ends(hull, exact_shift, index);
        let lowest = step.line.mean.to_float().max(from).min(to);
        // An error that grows along the step moves the lowest point by its slope.
        let error = units.scaled_error(&step.line, step.error, lowest)
            + (step.error * step.line.size().mean).powi(2);
        let hidden = error - (value(&step.line, lowest) - least);
        // A policy with its mean in this step has at least the score of one without risk.
        if is_global {
            hidden.min(least + shift * to.min(f64::MAX))
        } else {
            hidden
        }
    });
    over(hull, units, [y, y]).max(units.unscaled(hidden.fold(0.0, f64::max) + hull.path.gap, best))
}

/// Bounds on the error of the mean and of the variance of any of these vertices, in the user's units.
pub(in crate::objective) fn of_moments<'a, T: Number>(
    vertices: impl Iterator<Item = (&'a Hull<T>, usize, &'a Scale<T>)>,
) -> (f64, f64) {
    let errors = vertices.map(|(hull, vertex, scale)| {
        let (line, unit, grid) = (hull.line(vertex), scale.unit.to_float(), hull.grid_error);
        let deviation = || scale.moments(&line.mean, &line.second).1.to_float().sqrt();
        let by_grid = if grid > 0.0 {
            grid * (2.0 * deviation() + grid)
        } else {
            0.0
        };
        if T::EXACT {
            return (grid, by_grid);
        }
        if let Some(&doubts) = hull.doubts.get(vertex) {
            return doubts.into();
        }
        let mean = line.errors()[0] + REWARD_ERROR * line.size().second.sqrt();
        (
            grid + unit * mean + f64::EPSILON * scale.centre.to_float().abs(),
            by_grid + unit * unit * line.variance_error(),
        )
    });
    errors.fold((0.0, 0.0), |most, own| {
        (own.0.max(most.0), own.1.max(most.1))
    })
}
