//! The curve of a total against other methods, an evaluation of its policy, and simulation.

use super::checker::{Check, Finding, Verdict, shown};
use crate::{
    Curve, Error, Memory, Method, Model, Number, Result, Settings, distribution, earnings,
    simulate, solve, sweep,
};

/// So many episodes are simulated, and a figure may be so many standard errors off.
const RUNS: usize = 20_000;
const STANDARD_ERRORS: f64 = 6.0;

fn compare<T: Number>(curve: &Curve<T>, eta: &T, error: f64) -> Finding {
    let (apart, allowed) = (
        calc!(eta - curve.optimum().eta).magnitude(),
        curve.error_bound() + error,
    );
    let verdict = if T::slack(allowed).below(&apart) {
        Verdict::Disagrees
    } else {
        Verdict::Agrees
    };
    (
        verdict,
        format!(
            "eta = {}, which is {} away; {allowed:.1e} is allowed",
            shown(eta),
            shown(&apart)
        ),
    )
}

fn simulation<T: Number>(
    model: &Model<T>,
    curve: &Curve<T>,
    settings: &Settings<T>,
) -> Result<Finding> {
    let policy = (&curve.optimum().policy).into();
    let (own, runs) = (
        distribution(model, &policy, settings)?,
        RUNS.min(100 + 1_000 * RUNS / settings.steps().unwrap_or(1)),
    );
    let (seen, mean, variance) = (
        simulate(model, &policy, runs, settings)?,
        own.mean.to_float(),
        own.variance.to_float(),
    );
    let fourth: f64 = own
        .outcomes
        .iter()
        .map(|(total, chance)| chance.to_float() * (total.to_float() - mean).powi(4))
        .sum();
    let [by_mean, by_variance] =
        [variance, fourth].map(|size| STANDARD_ERRORS * (size / runs as f64).sqrt());
    let moved = own.grid_error + 1e-9 * (mean.abs() + variance.sqrt());
    let agrees = (seen.mean - mean).abs() <= by_mean + moved
        && (seen.variance - variance).abs()
            <= by_variance + moved * (2.0 * variance.sqrt() + moved);
    let verdict = match agrees {
        true => Verdict::Agrees,
        // The variance comes from totals so rare that the runs cannot show it.
        false if fourth > 0.01 * runs as f64 * variance * variance => Verdict::Inconclusive,
        false => Verdict::Disagrees,
    };
    Ok((
        verdict,
        format!(
            "{runs} runs have the mean {} and the variance {}, against {mean} and {variance}",
            seen.mean, seen.variance
        ),
    ))
}

pub(super) fn check<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Vec<Check>> {
    let curve = &sweep(model, &settings.whole_curve())?;
    let by = |settings: Settings<T>| match solve(model, &settings) {
        Ok(found) => Ok(compare(curve, &found.eta, found.error_bound)),
        Err(error @ (Error::Uncertified(_) | Error::TooLarge(_))) => {
            Ok((Verdict::Inconclusive, error.to_string()))
        }
        Err(error) => Err(error),
    };
    let mut findings = vec![("bound", by(settings.clone().method(Method::Bound))?)];
    if curve.optimum().policy.target().is_none() && settings.grid.is_none() {
        findings.push((
            "shrink-plus",
            by(settings.clone().method(Method::ShrinkPlus))?,
        ));
        findings.extend(
            (!T::EXACT)
                .then(|| by(settings.clone().memory(Memory::Thresholds)))
                .transpose()?
                .map(|finding| ("thresholds", finding)),
        );
    }
    let own = earnings(model, &(&curve.optimum().policy).into(), settings)?;
    findings.extend([
        ("evaluation", compare(curve, &own.eta, own.error_bound)),
        ("simulation", simulation(model, curve, settings)?),
    ]);
    Ok(findings.into_iter().map(Check::of).collect())
}
