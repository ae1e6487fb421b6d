//! What a given policy earns, and how far that is from the optimum.

use super::chain::{for_chain, shares};
use super::distribution::{Distribution, distribution_with};
use super::solve::solve_with;
use crate::curve::promise::{self, Reported};
use crate::curve::units::Units;
use crate::lp::Decomposition;
use crate::lp::path::Target;
use crate::monitor::Monitor;
use crate::solver::Oracle;
use crate::{Effort, Method, Model, Number, Policy, RandomizedPolicy, Result, Settings};

/// What [`evaluate`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// The least η of any policy.
    pub optimal_eta: T,
    /// How much greater the policy's η is.
    pub gap: T,
    /// A bound on the error of `eta`, of `optimal_eta` and of `gap`.
    pub error_bound: f64,
    /// The share of time spent in each state, in the order of [`Model::states`]. With a horizon this
    /// and `classes` are empty.
    pub occupancy: Vec<T>,
    /// The policy's recurrent classes, as places in [`Model::states`].
    pub classes: Vec<Vec<usize>>,
    /// A bound on the sum of the errors of `occupancy`.
    pub occupancy_error_bound: f64,
    /// What it cost.
    pub effort: Effort,
}

/// What [`earnings`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Earnings<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// A bound on the error of `eta`.
    pub error_bound: f64,
    /// The share of time spent in each state, in the order of [`Model::states`]. With a horizon this
    /// and `classes` are empty.
    pub occupancy: Vec<T>,
    /// The policy's recurrent classes, as places in [`Model::states`].
    pub classes: Vec<Vec<usize>>,
    /// A bound on the sum of the errors of `occupancy`.
    pub occupancy_error_bound: f64,
    /// What it cost.
    pub effort: Effort,
}

/// Evaluates `policy` from the start, and compares it with the optimum.
pub fn evaluate<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    settings: &Settings<T>,
) -> Result<Evaluation<T>> {
    evaluate_randomized(model, &policy.into(), settings)
}

/// [`evaluate`] for a policy that draws its actions.
pub fn evaluate_randomized<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Evaluation<T>> {
    let (own, (optimal_eta, gap)) = settings.run(|monitor| {
        compared(
            model,
            earnings_with(model, policy, settings, monitor)?,
            settings,
            monitor,
        )
    })?;
    Ok(Evaluation {
        mean: own.mean,
        variance: own.variance,
        eta: own.eta,
        optimal_eta,
        gap,
        error_bound: own.error_bound,
        occupancy: own.occupancy,
        classes: own.classes,
        occupancy_error_bound: own.occupancy_error_bound,
        effort: own.effort,
    })
}

/// Adds the least η and the gap to it to what a policy earns. The error bound and the effort then cover both.
pub(super) fn compared<T: Number>(
    model: &Model<T>,
    mut own: Earnings<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<(Earnings<T>, (T, T))> {
    let optimum = solve_with(model, &settings.clone().method(Method::Bound), monitor)?;
    let gap = calc!(own.eta - optimum.eta).larger(T::nought());
    own.error_bound += optimum.error_bound;
    own.effort = monitor.effort();
    Ok((own, (optimum.eta, gap)))
}

/// Evaluates `policy` alone, without looking for the optimum. A [`Policy`] converts by `(&policy).into()`.
pub fn earnings<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Earnings<T>> {
    settings.run(|monitor| earnings_with(model, policy, settings, monitor))
}

pub(super) fn earnings_of_total<T: Number>(
    model: &Model<T>,
    total: &Distribution<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Earnings<T>> {
    Ok(Earnings {
        mean: total.mean.clone(),
        variance: total.variance.clone(),
        eta: settings
            .objective
            .value(&total.mean, &total.variance, &total.mean),
        error_bound: total.eta_error(&Units::of(model, &settings.objective)?),
        occupancy: Vec::new(),
        classes: Vec::new(),
        occupancy_error_bound: 0.0,
        effort: monitor.effort(),
    })
}

pub(super) fn earnings_with<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Earnings<T>> {
    if settings.horizon.is_some() {
        let total = distribution_with(model, policy, settings, monitor)?;
        return earnings_of_total(model, &total, settings, monitor);
    }
    let chain = &model.chain(policy, settings.rewards)?;
    let (settings, classes) = for_chain(chain, settings, monitor)?;
    let ([mean, variance, eta], error_bound) = promise::keep(chain, &settings, |units, budget| {
        let parts = Decomposition::new(chain, &settings, &units.scale)?;
        let solved = Oracle::new(&parts, budget, monitor)?.solve(&Target::At(T::nought()), None)?;
        let line = solved.line;
        let error = units.unscaled(
            units.scaled_error(&line, line.moment_error, line.mean.to_float()),
            &line,
        );
        let found = (units.restore(&line), error + units.output_error(0.0));
        Ok((
            found,
            Reported {
                policy: Policy::new(chain.labels.clone(), solved.policy),
                line,
                error,
                distance: 0.0,
            },
        ))
    })?;
    let (occupancy, occupancy_error_bound) = shares(chain, &settings, monitor)?;
    let classes = classes
        .iter()
        .map(|class| class.iter().map(|&state| state as usize).collect())
        .collect();
    Ok(Earnings {
        mean,
        variance,
        eta,
        error_bound,
        occupancy,
        classes,
        occupancy_error_bound,
        effort: monitor.effort(),
    })
}
