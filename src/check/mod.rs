//! The sweep against other methods, another solver, an independent evaluation, and brute force.

mod chain;
mod checker;
pub(crate) mod claim;
mod policies;
mod total;
mod values;

use chain::Evaluator;
use checker::Checker;
pub use checker::{Check, Verdict};
use claim::Claim;

use crate::model::Scale;
use crate::number::tolerance::FAR_SPREADS;
use crate::presolve::Units;
use crate::{Method, Model, Number, Result, Settings};

/// Sweeps the whole curve, and holds it against Algorithm 1, 1-Plus, the chord search, good_lp, an independent
/// evaluation of its policies and, on a small model, brute force. The curve of a total is held against searches, the
/// recursion on targets, an evaluation of its policy, and simulation.
pub fn check<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Vec<Check>> {
    if settings.horizon.is_some() {
        return total::check(model, settings);
    }
    let claim = crate::sweep(model, &settings.whole_curve())?;
    check_claim(model, settings, &Claim::of(&claim))
}

pub(crate) fn check_claim<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    claim: &Claim<T>,
) -> Result<Vec<Check>> {
    settings.refuse_horizon("the check of a stored curve")?;
    settings.run(|monitor| {
        // Tolerances are taken about the claimed optimum, so that no reward which it avoids can widen them.
        let ordinary = Units::of(model, &settings.objective)?;
        let spread = (2.0 * claim.optimum.variance.to_float().sqrt()).max(ordinary.floor);
        let unit = model
            .scale
            .unit
            .clone()
            .smaller(T::from_float(FAR_SPREADS * spread));
        let scale = Scale::new(claim.optimum.mean.clone(), unit, &model.payments.range);
        let evaluator = Evaluator::new(model, settings, &scale)?;
        let units = Units::new(scale, &settings.objective, ordinary.floor)?;
        let checker = Checker {
            model,
            settings,
            claim,
            units,
            evaluator,
            monitor,
        };
        let findings = [
            ("continuity", checker.continuity()),
            ("shrink", checker.method(Method::Shrink)?),
            ("shrink-plus", checker.method(Method::ShrinkPlus)?),
            ("bound", checker.method(Method::Bound)?),
            ("good_lp", checker.general_solver()?),
            ("evaluation", checker.evaluation()?),
            ("brute-force", checker.brute_force()?),
        ];
        Ok(findings.map(Check::of).into())
    })
}
