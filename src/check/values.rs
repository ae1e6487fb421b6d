//! The checks that compare values of M(y): with the curve itself, the searches, and another LP solver.

use super::checker::{Checker, Finding, Verdict, shown};
use super::claim::{Claim, Claimed};
use crate::number::Numeral;
use crate::number::tolerance::{CHECK_LP, CHECK_VALUE, FAR_SPREADS};
use crate::{Error, LinearProgram, Method, Number, Result};

/// microlp is not tried on a matrix with more entries.
const MAX_LP_ENTRIES: usize = 100_000;

impl<T: Number> Checker<'_, T> {
    fn value(&self, piece: &Claimed<T>, y: &T) -> T {
        self.units.objective.value(&piece.mean, &piece.variance, y)
    }

    /// What two results may differ by that both keep the promise, for the value of `piece` at `y`.
    fn allowed(&self, piece: &Claimed<T>, y: &T) -> f64 {
        let (line, y) = (self.line(piece), self.units.scale.apply(y).to_float());
        let far = if self.units.shift.is_some() {
            CHECK_VALUE * y * y
        } else {
            0.0
        };
        let error = self.units.scaled_error(&line, CHECK_VALUE / 4.0, y) + far;
        self.units.unscaled(error, &line)
            + 4.0 * self.units.output_error((y - line.mean.to_float()).abs())
    }

    fn differ(&self, a: &T, b: &T, allowed: f64) -> bool {
        if T::EXACT {
            a != b
        } else {
            !calc!(a - b).magnitude().below(&T::from_float(allowed))
        }
    }

    /// Whether two pieces have different values at `y`.
    fn part_at(&self, a: &Claimed<T>, b: &Claimed<T>, y: &T) -> bool {
        self.differ(
            &self.value(a, y),
            &self.value(b, y),
            self.allowed(a, y) + self.allowed(b, y),
        )
    }

    /// The pieces meet, their means grow, and the optimum is the lowest of them.
    pub(super) fn continuity(&self) -> Finding {
        let Claim {
            ends,
            pieces,
            optimum,
            ..
        } = self.claim;
        if !self.claim.ends_agree {
            return (
                Verdict::Disagrees,
                "the breakpoints are not the ends of the pieces".into(),
            );
        }
        let own = |piece: &Claimed<T>| self.allowed(piece, &piece.mean);
        for (index, piece) in pieces.iter().enumerate() {
            let meets = |(y, next): (&T, &Claimed<T>)| {
                ends[index].as_ref().is_none_or(|from| from.below(y))
                    && !self.part_at(piece, next, y)
                    && !calc!(
                        next.mean
                            + T::slack(
                                self.moment_slack()
                                    * self.units.scale.unit.to_float()
                                    * self.line(piece).size().second.sqrt()
                            )
                    )
                    .below(&piece.mean)
            };
            let fault = if self.differ(&piece.eta, &self.value(piece, &piece.mean), own(piece)) {
                "has an eta that its mean and variance do not give"
            } else if !ends[index + 1]
                .as_ref()
                .zip(pieces.get(index + 1))
                .map_or(index + 1 == pieces.len(), meets)
            {
                "does not meet the next"
            } else if piece.eta.below(&optimum.eta)
                && self.differ(&piece.eta, &optimum.eta, own(piece) + own(optimum))
            {
                "is below the optimum"
            } else {
                continue;
            };
            return (Verdict::Disagrees, format!("piece {index} {fault}"));
        }
        let lowest = self.value(&pieces[self.claim.piece_at(&optimum.mean)], &optimum.mean);
        if [lowest, self.value(optimum, &optimum.mean)]
            .iter()
            .any(|value| self.differ(&optimum.eta, value, 2.0 * own(optimum)))
        {
            return (
                Verdict::Disagrees,
                "the optimum does not lie on the curve".into(),
            );
        }
        (
            Verdict::Agrees,
            format!(
                "{} pieces meet, and the optimum is the lowest; no other method is used",
                pieces.len()
            ),
        )
    }

    pub(super) fn method(&self, method: Method) -> Result<Finding> {
        let claimed = &self.claim.optimum.eta;
        let found = match crate::solve(self.model, &self.settings.clone().method(method)) {
            Err(cause @ (Error::Uncertified(_) | Error::TooLarge(_))) => {
                return Ok((Verdict::Inconclusive, cause.to_string()));
            }
            found => found?,
        };
        let detail = format!(
            "eta {} in {} solves, which share the sweep's engine",
            shown(&found.eta),
            found.trace.len()
        );
        let range =
            crate::criterion::per_step::received(self.model, self.settings, &found.policy.pairs)?;
        let allowed = self.units.promise(&found.eta, range)
            + 2.0 * found.error_bound
            + 2.0 * self.units.output_error(0.0);
        if self.differ(&found.eta, claimed, allowed) {
            return Ok((
                Verdict::Disagrees,
                format!("{detail}, but the curve has {}", shown(claimed)),
            ));
        }
        let is_astray = |probe: &&crate::Probe<T>| {
            let own = Claimed {
                mean: probe.mean.clone(),
                variance: probe.variance.clone(),
                eta: probe.eta.clone(),
            };
            self.part_at(
                &own,
                &self.claim.pieces[self.claim.piece_at(&probe.y)],
                &probe.y,
            )
        };
        // The chord search solves roughly where that is enough; the others touch the curve with every solve.
        let mut probes = found.trace.iter().filter(|_| method != Method::Bound);
        Ok(match probes.find(is_astray) {
            Some(probe) => (
                Verdict::Disagrees,
                format!(
                    "{detail}, but its solve at y = {} is off the curve",
                    shown(&probe.y)
                ),
            ),
            None => (Verdict::Agrees, detail),
        })
    }

    /// microlp at the optimum, at some breakpoints, and at the ends of the reward range.
    pub(super) fn general_solver(&self) -> Result<Finding> {
        let scale = &self.units.scale;
        let (low, high) = scale.reward_range();
        // A missing piece shows most at a breakpoint.
        let bends: Vec<&T> = self
            .claim
            .ends
            .iter()
            .flatten()
            .filter(|y| low.below(y) && y.below(&high))
            .collect();
        let across: Vec<T> = bends
            .iter()
            .step_by(1 + bends.len() / 8)
            .copied()
            .chain([&low, &high])
            .cloned()
            .collect();
        // The size of the costs that the optimum pays, beside which a solver's own accuracy has to be small.
        let own = self.allowed(&self.claim.optimum, &self.claim.optimum.mean) / CHECK_VALUE
            + self.claim.optimum.eta.to_float().abs();
        let (mut worst, mut doubt): (f64, _) = (0.0, None);
        for y in [self.claim.optimum.mean.clone()].iter().chain(&across) {
            self.monitor.advance(1)?;
            let lp = match LinearProgram::new(self.model, self.settings, y) {
                Ok(lp) if lp.size() <= MAX_LP_ENTRIES => lp,
                Ok(lp) => {
                    return Ok((
                        Verdict::Inconclusive,
                        format!("not run: {} entries are too many for microlp", lp.size()),
                    ));
                }
                Err(cause) => return Ok((Verdict::Inconclusive, format!("not run: {cause}"))),
            };
            if lp.largest_cost() > FAR_SPREADS * FAR_SPREADS * own {
                let cause = format!(
                    "not run: beside a cost of {:.0e}, microlp cannot tell the others apart",
                    lp.largest_cost()
                );
                return Ok((Verdict::Inconclusive, cause));
            }
            let allowed = CHECK_LP * lp.largest_cost().max(own);
            let (value, solution) = match lp.solve() {
                Ok(solved) => solved,
                Err(cause) => {
                    return Ok((
                        Verdict::Inconclusive,
                        format!("microlp failed at y = {}: {cause}", shown(y)),
                    ));
                }
            };
            let claimed = self
                .value(&self.claim.pieces[self.claim.piece_at(y)], y)
                .to_float();
            worst = worst.max((value - claimed).abs());
            if (value - claimed).abs() <= allowed {
                continue;
            }
            let detail = format!(
                "at y = {} microlp finds {}, and the curve has {}",
                shown(y),
                value.write(),
                claimed.write()
            );
            // microlp loses tiny coefficients, so the policies themselves decide who is wrong.
            if self.refutes(y, lp.policy(&self.model.graph, &solution).0) {
                return Ok((Verdict::Disagrees, detail));
            }
            doubt = Some(format!(
                "{detail}; evaluating both policies does not bear microlp out"
            ));
        }
        let agreed = || {
            (
                Verdict::Agrees,
                format!(
                    "microlp, a separate solver, at {} values of y, within {worst:.1e}",
                    across.len() + 1
                ),
            )
        };
        Ok(doubt.map_or_else(agreed, |doubt| (Verdict::Inconclusive, doubt)))
    }
}
