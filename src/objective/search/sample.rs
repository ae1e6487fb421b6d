//! What one solve of M(y) tells a search.
//!
//! Searches work in scaled units, where a policy scores J = variance − shift·mean. Its value in M(y) is then
//! J + (y − mean)², the second term being the distortion of equation (6). It is least at the mean, which is (7).

use crate::Number;
use crate::lp::path::Solved;
use crate::model::Scale;
use crate::number::tolerance::{REWARD_ERROR, SEARCH_GAP, SOLVE_SHARE, VALUE_BUDGET};
use crate::presolve::Units;

#[derive(Clone, Debug)]
pub(super) struct Sample<T> {
    pub y: T,
    pub mean: T,
    pub score: T,
    /// A lower bound on the value of M(y).
    pub value: T,
    /// How much lower the bound is for rounding.
    pub error: f64,
    /// A bound on the error of the score.
    pub score_error: f64,
    /// How much of the score rounding may have taken away, beyond what it can from any.
    pub doubt: f64,
    /// The error that a solve may have if this policy is the answer.
    pub allowed_error: f64,
    /// The gap that a search may then leave.
    pub allowed_gap: f64,
    /// Whether the solve was cut short.
    pub rough: bool,
    /// Whether the policy is the best so far.
    pub improved: bool,
}

impl<T: Number> Sample<T> {
    /// The sample, in the scale `frame`, of a solve in `units` at the y that is `own_y` in those.
    pub fn new(frame: &Scale<T>, y: T, units: &Units<T>, own_y: &T, solved: &Solved<T>) -> Self {
        let (line, ratio) = (&solved.line, calc!(units.scale.unit / frame.unit));
        let (weight, size) = (ratio.to_float().powi(2), line.size());
        let own_shift = units.shift.clone().unwrap_or_else(T::zeroed);
        let (mean, shift) = (
            frame.convert(&units.scale, &line.mean),
            own_shift.to_float(),
        );
        let (variance, gain) = (
            calc!(line.second - line.mean * line.mean),
            calc!(own_shift * ratio * mean),
        );
        let rounding = if T::EXACT {
            0.0
        } else {
            4.0 * f64::EPSILON * gain.to_float().abs()
        };

        let error = weight * units.scaled_error(line, solved.error, own_y.to_float());
        let by_moments = weight * units.scaled_error(line, line.moment_error, line.mean.to_float());
        // The value was certified at y; carrying it to the policy's own mean costs the error of that mean.
        let distance = calc!(own_y - line.mean);
        let carried =
            weight * line.errors()[0] * (2.0 * distance.to_float().abs() + line.errors()[0]);
        // The y of the two scales differ by a rounding.
        let moved = calc!(y * distance * ratio * T::roundoff()).to_float().abs();
        let error = error + 8.0 * moved;
        let allowed_error =
            SOLVE_SHARE * units.least_promise(line) / units.variance_weight() * weight;
        let second = line.second.to_float().abs();
        let gap = (SEARCH_GAP * (second + shift * second.sqrt()))
            .min(VALUE_BUDGET / 2.0 * size.weight(shift));
        Self {
            y,
            mean,
            score: calc!(variance.clone().larger(T::zeroed()) * ratio * ratio - gain),
            value: calc!(
                (variance + distance.squared()) * ratio * ratio - gain - T::slack(error + rounding)
            ),
            error: error + rounding,
            score_error: by_moments.min(error + carried) + rounding,
            doubt: weight * REWARD_ERROR * (size.second - 1.0),
            allowed_error,
            allowed_gap: if T::EXACT {
                0.0
            } else {
                allowed_error.min(weight * gap)
            },
            rough: solved.rough,
            improved: false,
        }
    }

    /// No policy with this mean scores less, or it would have been better at y.
    pub fn least_score(&self, mean: &T) -> T {
        calc!(self.value - calc!(self.y - mean).squared())
    }

    /// A score that rounding cannot have made too low.
    pub fn safe_score(&self) -> T {
        calc!(self.score + T::slack(self.doubt))
    }

    /// Whether its rounding is too large for the promise, and could hide a policy that is better than `best`.
    pub fn is_unresolved(&self, best: &Self) -> bool {
        let (allowed, rival) = (
            self.allowed_error.min(best.allowed_error),
            best.score.clone().smaller(self.score.clone()),
        );
        let hides =
            |least: T, error: f64| error > allowed && calc!(least - rival).to_float() < allowed;
        !T::EXACT
            && !self.rough
            && (hides(self.value.clone(), self.error)
                || hides(
                    calc!(self.score - T::slack(self.score_error)),
                    self.score_error,
                ))
    }
}
