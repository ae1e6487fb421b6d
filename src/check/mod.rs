//! The sweep against other methods, another solver, an independent evaluation, and brute force.

mod chain;
pub(crate) mod claim;
mod policies;

use std::fmt::{self, Display};

use chain::Evaluator;
use claim::{Claim, Claimed};

use crate::curve::lens::Lens;
use crate::curve::sweep::sweep_with;
use crate::number::Numeral;
use crate::number::tolerance::{CHECK_LP, CHECK_VALUE, PROMISE_RELATIVE};
use crate::search::solve_with;
use crate::settings::Monitor;
use crate::{Error, LinearProgram, Method, Model, Number, Result, Settings};

/// microlp is not tried on a matrix with more entries.
const MAX_LP_ENTRIES: usize = 100_000;

/// How one check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The two answers are the same, within the promised accuracy.
    Agrees,
    /// They are not: one of them is wrong.
    Disagrees,
    /// The other method could not be run, or gave no answer that can be trusted.
    Inconclusive,
}

impl Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Agrees => "agrees",
            Self::Disagrees => "disagrees",
            Self::Inconclusive => "inconclusive",
        })
    }
}

/// One line of what [`check`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    /// What the curve was held against.
    pub name: &'static str,
    /// How it came out.
    pub verdict: Verdict,
    /// The figures behind the verdict.
    pub detail: String,
}

/// Sweeps the whole curve, and holds it against Algorithm 1, 1-Plus, the chord search, good_lp, an independent
/// evaluation of its policies and, on a small model, brute force.
pub fn check<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Vec<Check>> {
    let claim = settings.run(|monitor| sweep_with(model, &settings.whole_curve(), monitor))?;
    check_claim(model, settings, &Claim::of(&claim))
}

pub(crate) fn check_claim<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    claim: &Claim<T>,
) -> Result<Vec<Check>> {
    settings.run(|monitor| {
        let lens = Lens::new(&model.scale, &settings.objective)?;
        let checker =
            Checker { model, settings, claim, lens, evaluator: Evaluator::new(model, settings)?, monitor };
        let findings = [
            ("continuity", checker.continuity()),
            ("shrink", checker.method(Method::Shrink)?),
            ("shrink-plus", checker.method(Method::ShrinkPlus)?),
            ("bound", checker.method(Method::Bound)?),
            ("good_lp", checker.general_solver()?),
            ("evaluation", checker.evaluation()?),
            ("brute-force", checker.brute_force()?),
        ];
        Ok(findings.into_iter().map(|(name, (verdict, detail))| Check { name, verdict, detail }).collect())
    })
}

type Finding = (Verdict, String);

struct Checker<'a, T> {
    model: &'a Model<T>,
    settings: &'a Settings<T>,
    claim: &'a Claim<T>,
    lens: Lens<T>,
    evaluator: Evaluator<'a, T>,
    monitor: &'a Monitor,
}

fn shown<T: Number>(value: &T) -> String {
    value.to_float().write()
}

impl<T: Number> Checker<'_, T> {
    fn value(&self, piece: &Claimed<T>, y: &T) -> T {
        self.lens.objective.value(&piece.mean, &piece.variance, y)
    }

    /// Whether two values of η differ by more than two results may that both keep the promise. A y outside
    /// the reward range has errors that grow with its `reach`, in half ranges.
    fn differ(&self, a: &T, b: &T, reach: f64) -> bool {
        let allowed = (1.0 + reach) * self.lens.error_bound(CHECK_VALUE / 4.0, 0.0)
            + 1e-3 * PROMISE_RELATIVE * a.to_float().abs();
        if T::EXACT { a != b } else { !a.minus(b).magnitude().below(&T::from_float(allowed)) }
    }

    /// The pieces meet, their means grow, and the optimum is the lowest of them.
    fn continuity(&self) -> Finding {
        let Claim { ends, pieces, optimum, .. } = self.claim;
        if !self.claim.ends_agree {
            return (Verdict::Disagrees, "the breakpoints are not the ends of the pieces".into());
        }
        let reach = |y: &T| self.lens.scale.apply(y).to_float().abs();
        for (index, piece) in pieces.iter().enumerate() {
            let meets = |(y, next): (&T, &Claimed<T>)| {
                ends[index].as_ref().is_none_or(|from| from.below(y))
                    && !self.differ(&self.value(piece, y), &self.value(next, y), reach(y))
                    && !next
                        .mean
                        .plus(&T::slack(self.moment_slack() * self.lens.scale.half_range.to_float()))
                        .below(&piece.mean)
            };
            let fault = if self.differ(&piece.eta, &self.value(piece, &piece.mean), 0.0) {
                "has an eta that its mean and variance do not give"
            } else if !ends[index + 1]
                .as_ref()
                .zip(pieces.get(index + 1))
                .map_or(index + 1 == pieces.len(), meets)
            {
                "does not meet the next"
            } else if piece.eta.below(&optimum.eta) && self.differ(&piece.eta, &optimum.eta, 0.0) {
                "is below the optimum"
            } else {
                continue;
            };
            return (Verdict::Disagrees, format!("piece {index} {fault}"));
        }
        let lowest = self.value(&pieces[self.claim.piece_at(&optimum.mean)], &optimum.mean);
        if [lowest, self.value(optimum, &optimum.mean)]
            .iter()
            .any(|value| self.differ(&optimum.eta, value, 0.0))
        {
            return (Verdict::Disagrees, "the optimum does not lie on the curve".into());
        }
        (Verdict::Agrees, format!("{} pieces meet, and the optimum is the lowest", pieces.len()))
    }

    fn method(&self, method: Method) -> Result<Finding> {
        let claimed = &self.claim.optimum.eta;
        let found = match solve_with(self.model, &self.settings.clone().method(method), self.monitor) {
            Err(cause @ (Error::Uncertified(_) | Error::TooLarge(_))) => {
                return Ok((Verdict::Inconclusive, cause.to_string()));
            }
            found => found?,
        };
        let detail = format!("eta {} in {} solves", shown(&found.eta), found.trace.len());
        if self.differ(&found.eta, claimed, 0.0) {
            return Ok((Verdict::Disagrees, format!("{detail}, but the curve has {}", shown(claimed))));
        }
        let astray = |y: &T, value: T| {
            self.differ(&value, &self.value(&self.claim.pieces[self.claim.piece_at(y)], y), 0.0)
        };
        // The chord search solves roughly where that is enough; the others touch the curve with every solve.
        let mut probes = found.trace.iter().filter(|_| method != Method::Bound);
        Ok(
            match probes.find(|probe| {
                astray(&probe.y, self.lens.objective.value(&probe.mean, &probe.variance, &probe.y))
            }) {
                Some(probe) => (
                    Verdict::Disagrees,
                    format!("{detail}, but its solve at y = {} is off the curve", shown(&probe.y)),
                ),
                None => (Verdict::Agrees, detail),
            },
        )
    }

    /// microlp at the optimum, at some breakpoints, and at the ends of the reward range.
    fn general_solver(&self) -> Result<Finding> {
        let scale = &self.lens.scale;
        let (low, high) = scale.reward_range();
        // A missing piece shows most at a breakpoint.
        let bends: Vec<&T> =
            self.claim.ends.iter().flatten().filter(|y| low.below(y) && y.below(&high)).collect();
        let across: Vec<T> =
            bends.iter().step_by(1 + bends.len() / 8).copied().chain([&low, &high]).cloned().collect();
        let allowed = CHECK_LP * self.lens.error_weight()
            + self.lens.error_bound(0.0, 0.0)
            + 4.0 * f64::EPSILON * scale.centre.to_float().abs();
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
            let (value, solution) = match lp.solve() {
                Ok(solved) => solved,
                Err(cause) => {
                    return Ok((
                        Verdict::Inconclusive,
                        format!("microlp failed at y = {}: {cause}", shown(y)),
                    ));
                }
            };
            let claimed = self.value(&self.claim.pieces[self.claim.piece_at(y)], y).to_float();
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
            doubt = Some(format!("{detail}; evaluating both policies does not bear microlp out"));
        }
        let agreed = || (Verdict::Agrees, format!("{} values of y, within {worst:.1e}", across.len() + 1));
        Ok(doubt.map_or_else(agreed, |doubt| (Verdict::Inconclusive, doubt)))
    }
}
