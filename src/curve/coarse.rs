//! A hull with few vertices, for `--tolerance`: solve where two neighbouring lines cross, until the chord
//! below them is near enough.

use super::hull::Hull;
use super::oracle::Oracle;
use crate::lp::Decomposition;
use crate::number::tolerance::{TIE_WIDTH, weight};
use crate::settings::Monitor;
use crate::simplex::path::{Change, Path, Step};
use crate::simplex::{Solved, Target, Window};
use crate::{Number, Result};

/// A policy, and the λ at which it is optimal; `None` is an infinite one.
struct Point<T> {
    at: Option<T>,
    solved: Solved<T>,
}

fn line<T: Number>(solved: &Solved<T>, lambda: &T) -> T {
    solved.second.minus(&lambda.times(&solved.mean))
}

/// Where the lines of two policies cross, if the second has the greater mean.
fn crossing<T: Number>(left: (&T, &T), right: (&T, &T)) -> Option<T> {
    left.0.below(right.0).then(|| right.1.minus(left.1).over(&right.0.minus(left.0))).filter(T::is_number)
}

/// How far the value can lie below both lines between two points, and the λ to solve at next.
fn gap<T: Number>(left: &Point<T>, right: &Point<T>) -> (T, Option<T>) {
    // How much worse each policy is than the other at the other's own λ.
    let excess = |of: &Point<T>, at: &Point<T>| {
        at.at
            .as_ref()
            .map(|lambda| line(&of.solved, lambda).minus(&line(&at.solved, lambda)).larger(T::nought()))
    };
    let gap = match (excess(right, left), excess(left, right)) {
        (Some(a), Some(b)) if !a.plus(&b).is_nought() => a.times(&b).over(&a.plus(&b)),
        // Towards an infinite end the value runs parallel to that end's line, or above it.
        (a, b) => a.or(b).unwrap_or_else(T::nought),
    };
    let inside =
        |lambda: &T| left.at.iter().all(|at| at.below(lambda)) && right.at.iter().all(|at| lambda.below(at));
    let (a, b) = (&left.solved, &right.solved);
    // A policy for an infinite end may have broken a tie in the mean badly; then look further out.
    let outward = || match (&left.at, &right.at) {
        (Some(at), None) => Some(at.plus(&at.magnitude()).plus(&T::unit())),
        (None, Some(at)) => Some(at.minus(&at.magnitude()).minus(&T::unit())),
        _ => None,
    };
    (gap, crossing((&a.mean, &a.second), (&b.mean, &b.second)).filter(inside).or_else(outward).filter(inside))
}

/// A hull whose lines are within `allowed` of the value over `window`, in scaled units.
pub(super) fn hull<T: Number>(
    parts: &Decomposition<T>,
    window: &Window<T>,
    allowed: f64,
    budget: f64,
    monitor: &Monitor,
) -> Result<Hull<T>> {
    let mut oracle = Oracle::new(parts, budget, monitor)?;
    let mut solve = |at: Option<T>, infinite: Target<T>| {
        oracle.solve(&at.clone().map_or(infinite, Target::At), None).map(|solved| Point { at, solved })
    };
    let mut pending = vec![solve(window.to.clone(), Target::Highest)?];
    if window.from.is_none() && window.to.is_none() {
        pending.push(solve(Some(T::nought()), Target::Highest)?);
    }
    let mut left = solve(window.from.clone(), Target::Lowest)?;
    let mut path = Path { to: window.to.clone(), ..Path::starting(left.solved.policy.clone()) };
    extend(&mut path, &left.solved, window);
    let mut widest: f64 = 0.0;
    while let Some(right) = pending.pop() {
        let (gap, next) = gap(&left, &right);
        let farthest =
            [&left.at, &right.at].into_iter().flatten().map(|at| at.to_float().abs()).fold(0.0, f64::max);
        let noise = (left.solved.moment_error + right.solved.moment_error) * weight(farthest);
        // A tail that is all noise lies far outside the reward range, where the error bound claims nothing.
        let is_tail = left.at.is_none() || right.at.is_none();
        let is_noise = !T::EXACT && is_tail && gap.to_float() <= noise;
        if let Some(next) = next.filter(|_| gap.to_float() > allowed && !is_noise) {
            pending.extend([right, solve(Some(next), Target::Highest)?]);
            continue;
        }
        widest = widest.max(if is_noise { gap.to_float().min(allowed) } else { gap.to_float() });
        extend(&mut path, &right.solved, window);
        left = right;
    }
    Ok(Hull::new(parts.model, path.tidied(), widest, Vec::new()))
}

/// Adds a policy's line at the right of the lower envelope, dropping those that it hides.
fn extend<T: Number>(path: &mut Path<T>, solved: &Solved<T>, window: &Window<T>) {
    path.error = path.error.max(solved.error + 2.0 * solved.moment_error);
    let width = |lambda: &T| T::slack(TIE_WIDTH * weight(lambda.to_float()));
    let mut from = window.from.clone();
    while let Some(last) = path.steps.last() {
        let noise = T::slack(last.moment_error + solved.moment_error);
        let cross = crossing((&last.mean, &last.second), (&solved.mean, &solved.second));
        match cross.filter(|_| noise.below(&solved.mean.minus(&last.mean))) {
            None if !solved.second.plus(&noise).below(&last.second) => return,
            Some(cross) if window.to.as_ref().is_some_and(|to| !cross.below(to)) => return,
            Some(cross) if last.from.as_ref().is_none_or(|from| from.plus(&width(from)).below(&cross)) => {
                from = Some(cross);
                break;
            }
            _ => Change::undo(&last.changes, &mut path.last),
        }
        path.steps.pop();
    }
    let Solved { mean, second, moment_error, .. } = solved.clone();
    let changes = Change::between(&path.last, &solved.policy);
    path.push(Step { from, mean, second, changes, moved: true, moment_error });
}
