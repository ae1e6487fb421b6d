//! Branch and bound on chords. The value of M(y), less y², is concave, so it lies above the chord between
//! any two solves.

use super::domain::Interval;
use super::probe::{Sample, Search};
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

/// The stretch between two solves, as far as it is above `floor`.
fn between<T: Number>(left: &Sample<T>, right: &Sample<T>, floor: &T) -> Option<Bracket<T>> {
    let inside = |y: &T| left.y.below(y) && y.below(&right.y);
    let slope = calc!((right.value - left.value) / (right.y - left.y));
    // If chord + y² is least at an end, the solve there has already bounded it.
    let lowest = Some(slope.scaled(-0.5).larger(floor.clone())).filter(inside)?;
    // The end nearer to 0 has the less rounding.
    let end = if left.y.magnitude().below(&right.y.magnitude()) {
        left
    } else {
        right
    };
    let lower = calc!(end.value + slope * (lowest - end.y) + lowest * lowest);
    let noise = if left.rough || right.rough {
        0.0
    } else {
        2.0 * left.error.min(right.error)
    };
    // A solve where the bound is least mostly closes one of the two parts, and floats get there in the fewest solves.
    // Exact numbers must end with no gap: where the two lines cross, a solve finds a new policy or proves that there is none.
    let crossing = || {
        let share = calc!((slope.scaled(-0.5) - left.mean) / (right.mean - left.mean));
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
fn beyond<T: Number>(outermost: &Sample<T>, span: Interval<T>, end: T) -> Option<Bracket<T>> {
    let lower = outermost
        .least_score(&end)
        .smaller(outermost.least_score(&outermost.y));
    span.from.below(&span.to).then_some(Bracket {
        span,
        lower,
        next: end,
        noise: if outermost.rough {
            0.0
        } else {
            2.0 * outermost.error
        },
    })
}

impl<T: Number> Search<'_, T> {
    /// Always splits the bracket with the least bound. Returns the gap that remains.
    pub(super) fn bound(&mut self) -> Result<f64> {
        let (low, high) = (self.units.scale.low.clone(), self.units.scale.high.clone());
        let mut samples = self.samples_up_to(&high)?;
        // These have no policies. One that is optimal at the mean of the best of them scores no more.
        let best = samples.iter().min_by(|a, b| a.score.order(&b.score));
        let mut y = best.map_or_else(
            || self.ordinary_range().midpoint(),
            |best| best.mean.clone(),
        );
        samples.retain(|sample| sample.y != y);
        loop {
            let sample = self.sample(y, true)?;
            samples.insert(
                samples.partition_point(|other| other.y.below(&sample.y)),
                sample,
            );
            let (best, first, last) = (self.best_score(), &samples[0], &samples[samples.len() - 1]);
            // Below this mean even a policy without risk scores worse than the best.
            let floor = if self.shift.is_nought() {
                low.clone()
            } else {
                calc!(best / self.shift).negated().larger(low.clone())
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
                .filter_map(|two| between(&two[0], &two[1], &floor));
            let brackets = beyond(first, left, floor.clone())
                .into_iter()
                .chain(inner)
                .chain(beyond(last, right, high.clone()));
            let hidden = |bracket: &Bracket<T>| self.hidden(&bracket.lower, &bracket.span.to);
            let is_open = |bracket: &Bracket<T>| match T::EXACT {
                true => bracket.lower.below(&best),
                // The rounding is in the chord alone, not in what the sign of the variance adds to it.
                false => {
                    hidden(bracket) > self.gap_allowed()
                        && calc!(best - bracket.lower).to_float()
                            > self.gap_allowed() + bracket.noise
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
