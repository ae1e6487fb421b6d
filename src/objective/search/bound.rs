//! Branch and bound on chords. The value of M(y), less y², is concave, so it lies above the chord between
//! any two solves.

use super::domain::Interval;
use super::probe::Search;
use super::sample::Sample;
use crate::{Number, Result};

/// A stretch of y without a solve inside.
struct Bracket<T> {
    span: Interval<T>,
    /// No policy whose mean is in the span, and which is optimal there, scores less.
    lower: T,
    /// Where to solve next.
    next: T,
    /// The rounding in `lower` that no further solve would remove.
    noise: f64,
}

/// The rounding at these samples that no further solve would remove.
fn noise<T: Number>(ends: [&Sample<T>; 2], best: &Sample<T>) -> f64 {
    let usual = ends.map(|end| {
        if end.rough {
            0.0
        } else {
            end.error.min(best.allowed_error)
        }
    });
    let lasting = ends.map(|end| {
        if end.is_unresolved(best) {
            end.error
        } else {
            0.0
        }
    });
    2.0 * usual[0].min(usual[1]).max(lasting[0]).max(lasting[1])
}

/// The stretch between two solves, as far as it is above `floor`.
fn between<T: Number>(
    left: &Sample<T>,
    right: &Sample<T>,
    floor: &T,
    best: &Sample<T>,
) -> Option<Bracket<T>> {
    let inside = |y: &T| left.y.below(y) && y.below(&right.y);
    // Chord + y² is a parabola through both values. It is taken from the lesser, which has the less rounding.
    let (end, other) = if left.value.below(&right.value) {
        (left, right)
    } else {
        (right, left)
    };
    let width = calc!(other.y - end.y);
    let slope = calc!((other.value - end.value) / width - width);
    let apex = calc!(end.y - slope.scaled(0.5));
    // If it is least at an end, the solve there has already bounded it.
    let lowest = Some(apex.clone().larger(floor.clone())).filter(inside)?;
    let step = calc!(lowest - end.y);
    let (lower, noise) = (
        calc!(end.value + step * (slope + step)),
        noise([left, right], best),
    );
    // A solve where the bound is least mostly closes one of the two parts, and floats get there in the fewest solves.
    // Exact numbers must end with no gap: where the two lines cross, a solve finds a new policy or proves that there is none.
    let crossing = || {
        let share = calc!((apex - left.mean) / (right.mean - left.mean));
        calc!(right.y - share * (right.y - left.y))
    };
    let crossing = T::EXACT.then(crossing).filter(inside);
    let span = Interval {
        includes_from: false,
        includes_to: false,
        ..Interval::closed(left.y.clone(), right.y.clone())
    };
    Some(Bracket {
        next: crossing.unwrap_or(lowest),
        span,
        lower,
        noise,
    })
}

/// The stretch from the outermost solve to `end`.
fn beyond<T: Number>(
    outermost: &Sample<T>,
    span: Interval<T>,
    end: T,
    best: &Sample<T>,
) -> Option<Bracket<T>> {
    let lower = outermost
        .least_score(&end)
        .smaller(outermost.least_score(&outermost.y));
    span.from.below(&span.to).then_some(Bracket {
        span,
        lower,
        next: end,
        noise: noise([outermost; 2], best),
    })
}

impl<T: Number> Search<'_, T> {
    /// Always splits the bracket with the least bound. Returns the gap that remains.
    pub(super) fn bound(&mut self) -> Result<f64> {
        let (low, high) = (self.scale.low.clone(), self.scale.high.clone());
        let mut samples = self.free_samples()?;
        // These have no policies. One that is optimal at the mean of the best of them scores no more.
        let best = samples.iter().min_by(|a, b| a.score.order(&b.score));
        let mut y = best.map_or_else(
            || self.ordinary_range().midpoint(),
            |best| best.mean.clone(),
        );
        // One that is too coarse to rule out its own y is left to be solved on its own.
        let best = best.cloned();
        samples
            .retain(|sample| sample.y != y && best.iter().all(|best| !sample.is_unresolved(best)));
        loop {
            let sample = self.sample(y, true)?;
            samples.insert(
                samples.partition_point(|other| other.y.below(&sample.y)),
                sample,
            );
            let (best, first, last) = (self.best(), &samples[0], &samples[samples.len() - 1]);
            // Below this mean even a policy without risk scores worse than the best.
            let floor = if self.shift.vanishes() {
                low.clone()
            } else {
                calc!(best.score / self.shift).negated().larger(low.clone())
            };

            let left = Interval {
                includes_to: false,
                ..Interval::closed(floor.clone(), first.y.clone())
            };
            let right = Interval {
                includes_from: false,
                ..Interval::closed(last.y.clone(), high.clone())
            };
            let inner = samples
                .windows(2)
                .filter(|two| floor.below(&two[1].y))
                .filter_map(|two| between(&two[0], &two[1], &floor, best));
            let brackets = beyond(first, left, floor.clone(), best)
                .into_iter()
                .chain(inner)
                .chain(beyond(last, right, high.clone(), best));
            let hidden = |bracket: &Bracket<T>| self.hidden(&bracket.lower, &bracket.span.to);
            let is_open = |bracket: &Bracket<T>| match T::EXACT {
                true => bracket.lower.below(&best.score),
                // The rounding is in the chord alone, not in what the sign of the variance adds to it.
                false => {
                    hidden(bracket) > best.allowed_gap
                        && calc!(best.score - bracket.lower).to_float()
                            > best.allowed_gap + bracket.noise
                }
            };
            let (open, closed): (Vec<_>, Vec<_>) = brackets.partition(is_open);
            let at_samples = samples
                .iter()
                .map(|sample| self.hidden(&sample.least_score(&sample.y), &sample.y));
            let gap = closed
                .iter()
                .map(hidden)
                .chain(at_samples)
                .fold(0.0, f64::max);
            self.record(
                &open
                    .iter()
                    .map(|bracket| bracket.span.clone())
                    .collect::<Vec<_>>(),
            );
            match open.into_iter().min_by(|a, b| a.lower.order(&b.lower)) {
                Some(worst) => y = worst.next,
                None => return Ok(gap),
            }
        }
    }
}
