//! From bounds at critical points to bounds on the stretches between them.
//!
//! The LP's value is concave in λ. Between two points it lies above the chord of their lower bounds and below the
//! line of any policy, so errors at the ends of a stretch bound those inside it.

use super::residuals::Certificate;
use crate::lp::path::{Path, Step};
use crate::number::{Scalar, worst};

/// The certified part of a walk, in the number type of the result. A walk in any precision can continue it.
pub(crate) struct CertifiedPath<U> {
    pub path: Path<U>,
    pub last: Option<Certificate>,
}

impl<U: Scalar> CertifiedPath<U> {
    /// A path that will end at `end`, in the walk's own (mirrored) λ.
    pub fn new(policy: Vec<u32>, end: Option<U>) -> Self {
        Self {
            path: Path {
                to: end,
                ..Path::starting(policy)
            },
            last: None,
        }
    }

    /// The error at the end of the last step, where the next basis takes over from `from`.
    fn joint_error(&self, next: &Certificate, from: f64) -> f64 {
        let Some(last) = &self.last else { return 0.0 };
        let excess = last.carried_to(next.at)[0] - next.value;
        // Past critical points too close to tell apart, the new line is reported from the first of them.
        let overlap = if next.at > from {
            excess.abs() + (next.at - from) * (next.slope - last.slope).abs()
        } else {
            0.0
        };
        worst(excess + next.value_gap, 0.0) + overlap
    }

    /// Whether the stretch that `next` closes and the one that it opens up to `end` are both within `budget`.
    pub fn accepts(&self, next: &Certificate, from: f64, end: Option<f64>, budget: f64) -> bool {
        let at_end = end.map_or(next.final_error(), |end| {
            next.carried_to(end)[1] / next.allowance(end)
        });
        let either = self.last.iter().fold(next.allowance(next.at), |own, last| {
            own.max(last.allowance(next.at))
        });
        worst(next.error() / next.allowance(next.at), at_end) <= budget
            && self.joint_error(next, from) / either <= 1.5 * budget
            && next.moments_within(budget)
    }

    /// Adds a step that was accepted, with its error, and completes that of the step before.
    pub fn push(&mut self, mut step: Step<U>, next: Certificate, end: Option<f64>) {
        let joint = self.joint_error(&next, step.from.as_ref().map_or(next.at, U::to_float))
            + next.value_input;
        if let Some((before, last)) = self.path.steps.last_mut().zip(self.last) {
            before.error = before.error.max(joint / last.size.weight(next.at));
        }
        let at_end = end.map_or(
            next.final_error() + next.slope_input / next.size.mean,
            |end| {
                let [_, error, input] = next.carried_to(end);
                (error + input) / next.size.weight(end)
            },
        );
        step.error =
            at_end.max((next.error() + next.value_input).max(joint) / next.size.weight(next.at));
        self.path.push(step);
        self.last = Some(next);
    }
}
