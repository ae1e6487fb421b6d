//! The parametric walk: from one critical point to the next, in any number type.

use super::certificate::{Certificate, worst};
use super::path::{Path, Step};
use super::pricing::Scan;
use super::state::Simplex;
use crate::Result;
use crate::number::Scalar;
use crate::number::tolerance::{ANCHOR_LIMIT, LEAP, LOOK_AHEAD, TIE_WIDTH, weight};
use crate::settings::Monitor;

/// Why a walk returned.
#[derive(Debug, PartialEq)]
pub(crate) enum Outcome {
    Finished,
    /// The next basis could not be certified in this precision.
    Stalled,
    /// The bases have become easy enough for less precision.
    Eased,
}

/// The certified part of a walk, in the number type of the result. A walk in any precision can continue it.
pub(crate) struct Trail<U> {
    pub path: Path<U>,
    last: Option<Certificate>,
}

impl<U: Scalar> Trail<U> {
    /// A trail that will end at `end`, in the simplex's own (mirrored) λ.
    pub fn new(policy: Vec<u32>, end: Option<U>) -> Self {
        Self { path: Path { to: end, ..Path::starting(policy) }, last: None }
    }

    /// The weighted error of the stretch that `next` closes and of the one that it opens, if both are in budget.
    ///
    /// The LP's value is concave in λ. Between two points it lies above the chord of their lower bounds and
    /// below the line of any policy, so errors at the ends of a stretch bound those inside it.
    fn judge(&self, next: &Certificate, from: f64, end: Option<f64>, budget: f64) -> Option<f64> {
        let own = next.error_up_to(end);
        let mut joint = 0.0;
        if let Some(last) = &self.last {
            let excess = last.value + (next.at - last.at) * last.slope - next.value;
            // Past critical points too close to tell apart, the new line is reported from the first of them.
            let overlap = if next.at > from {
                excess.abs() + (next.at - from) * (next.slope - last.slope).abs()
            } else {
                0.0
            };
            joint = (worst(excess + next.value_gap, 0.0) + overlap) / weight(next.at);
        }
        let input_at_end = end.map_or(next.slope_input, |end| {
            (next.value_input + (end - next.at) * next.slope_input) / weight(end)
        });
        (own <= budget && joint <= 1.5 * budget && next.moments_within(budget))
            .then(|| own.max(joint) + input_at_end.max(next.value_input / weight(next.at)))
    }
}

/// When a walk in extra precision should hand back: after `steps` steps, at a basis of at most `bits`.
pub(crate) struct Ease {
    pub steps: usize,
    pub bits: f64,
}

pub(crate) struct Walk<'a, T, U> {
    pub simplex: Simplex<T>,
    pub trail: &'a mut Trail<U>,
    pub narrow: fn(&T) -> U,
    pub ease: Option<Ease>,
    pub monitor: &'a Monitor,
}

impl<T: Scalar, U: Scalar> Walk<'_, T, U> {
    /// Walks from `at` to `end`; `None` is +∞.
    ///
    /// Each pivot makes the slope strictly better among the bases that are optimal at its λ, so ties cannot
    /// cycle. In floats the counters below end what rounding might keep going.
    pub fn run(mut self, mut at: T, end: Option<T>) -> Result<Outcome> {
        let first_step = self.trail.path.steps.len();
        let most_steps = first_step + 1_000_000 + 1000 * self.simplex.tableau.lp.columns.len();
        // The first of the critical points that are being passed together.
        let mut critical = at.clone();
        let (mut ties, mut leaps, mut repairs) = (0, 0u32, 0);
        if !self.simplex.optimise(Some(&at), self.monitor)? {
            return Ok(Outcome::Stalled);
        }
        loop {
            let scan = self.simplex.scan(&at);
            let crossing = scan.entering.as_ref().map(|entering| at.plus(&entering.distance));
            // The weight of an error has a corner at 0, so floats certify a point there.
            let corner = (!T::EXACT && at.below(&T::nought())).then(T::nought);
            let next = [crossing.clone(), corner, end.clone()].into_iter().flatten().reduce(T::smaller);
            let arrived = end.as_ref().is_some_and(|end| !at.below(end));
            let width = T::slack(TIE_WIDTH * weight(critical.to_float()));
            let tied =
                !arrived && crossing.as_ref().is_some_and(|crossing| !critical.plus(&width).below(crossing));

            if !tied {
                let Some(bits) = self.record(&critical, &at, next.as_ref(), &scan) else {
                    repairs += 1;
                    if self.repair(repairs, &at)? {
                        continue;
                    }
                    return Ok(Outcome::Stalled);
                };
                let taken = self.trail.path.steps.len() - first_step;
                match &next {
                    Some(next) if !arrived => critical = next.clone(),
                    _ => return Ok(Outcome::Finished),
                }
                if self.ease.as_ref().is_some_and(|ease| taken >= ease.steps && bits <= ease.bits) {
                    return Ok(Outcome::Eased);
                }
                (ties, leaps, repairs) = (0, 0, 0);
            }

            at = next.unwrap_or(at);
            self.simplex.move_to(&at);
            let Some(entering) =
                scan.entering.filter(|_| crossing.is_some_and(|crossing| !at.below(&crossing)))
            else {
                continue;
            };
            self.monitor.advance(1)?;
            ties += 1;
            let settled = self.simplex.pivot(entering.state, entering.pair)?;
            // From the second leap on, each allows four times as many single pivots before the next.
            let most_ties = || self.simplex.capacity() << (2 * leaps.saturating_sub(1));
            if !settled || (!T::EXACT && ties > most_ties()) {
                // Block pivots a little further on pass a new recurrent class, or a crowd of ties, at once.
                (ties, leaps) = (0, leaps + 1);
                at = at.plus(&T::slack(LEAP * weight(critical.to_float())));
                at = end.iter().cloned().fold(at, T::smaller);
                let lost = !T::EXACT && (leaps > 4 || self.trail.path.steps.len() > most_steps);
                if lost || !self.resume(&at, settled && leaps > 1)? {
                    return Ok(Outcome::Stalled);
                }
            } else if !T::EXACT && self.trail.path.steps.len() > most_steps {
                return Ok(Outcome::Stalled);
            }
        }
    }

    /// Finds an optimal basis after a leap. In a `crowd` the leap was too short for rounding to tell the tied bases
    /// apart; one from further on is nearly the last of them, and the step back puts right whatever is not.
    fn resume(&mut self, at: &T, crowd: bool) -> Result<bool> {
        if !crowd {
            return self.simplex.optimise(Some(at), self.monitor);
        }
        let (ahead, moved) = (at.plus(&T::slack(LOOK_AHEAD * weight(at.to_float()))), self.simplex.moved);
        self.simplex.optimise(Some(&ahead), self.monitor)?;
        let found = self.simplex.optimise(Some(at), self.monitor);
        self.simplex.moved = moved;
        found
    }

    /// Adds the present basis to the trail if it can be certified, and returns the bits that it costs.
    fn record(&mut self, critical: &T, at: &T, next: Option<&T>, scan: &Scan<T>) -> Option<f64> {
        let mut certificate = Certificate::default();
        if !T::EXACT {
            certificate = self.simplex.certificate(at, scan);
            let budget = self.simplex.accuracy.budget;
            let error = self.trail.judge(&certificate, critical.to_float(), next.map(T::to_float), budget)?;
            self.trail.path.error = self.trail.path.error.max(error);
            self.trail.last = Some(certificate);
        }
        let (mean, second) = self.simplex.moments();
        self.trail.path.push(Step {
            from: Some((self.narrow)(critical)),
            mean: (self.narrow)(&mean),
            second: (self.narrow)(&second),
            changes: std::mem::take(&mut self.simplex.log),
            moved: std::mem::take(&mut self.simplex.moved),
            moment_error: certificate.moment_error + 2.0 * ANCHOR_LIMIT * certificate.slope_input,
        });
        Some(certificate.bits)
    }

    /// Tries the remedies for a failed certificate, cheapest first. False when none is left.
    fn repair(&mut self, attempt: u32, at: &T) -> Result<bool> {
        match attempt {
            1 => self.simplex.refine(),
            2 => {
                self.simplex.refactorise()?;
                return self.simplex.optimise(Some(at), self.monitor);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
