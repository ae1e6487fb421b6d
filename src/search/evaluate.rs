//! What a given policy earns, and how far that is from the optimum.

use super::solve_with;
use crate::curve::lens::Lens;
use crate::curve::oracle::Oracle;
use crate::error::some_of;
use crate::lp::{Decomposition, OccupancyLp};
use crate::model::components::recurrent_classes;
use crate::number::accurate_sum;
use crate::number::tolerance::{OCCUPANCY_CHECK, VALUE_BUDGET};
use crate::settings::Monitor;
use crate::simplex::{Solved, Solver, Target, occupancy};
use crate::{Error, Method, Model, Number, Policy, Result, Settings};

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
    /// The share of time spent in each state, in the order of [`Model::states`].
    pub occupancy: Vec<T>,
    /// The policy's recurrent classes, as places in [`Model::states`].
    pub classes: Vec<Vec<usize>>,
}

/// Evaluates `policy` from the start, and compares it with the optimum.
pub fn evaluate<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    settings: &Settings<T>,
) -> Result<Evaluation<T>> {
    // The policy may come from another copy of the model, so only its labels count.
    let pairs = model.policy(policy.iter())?.pairs;
    settings.run(|monitor| {
        let classes = recurrent_classes(&model.graph, &pairs);
        if classes.len() > 1 && model.start_distribution(settings.start.as_ref())?.is_none() {
            return Err(Error::StartNeeded(format!(
                "the answer depends on the start: the policy has {} recurrent classes, which hold the states {}",
                classes.len(),
                some_of(classes.iter().map(|class| model.labels.state(class[0])))
            )));
        }
        let (lens, chain) = (Lens::new(&model.scale, &settings.objective)?, model.restricted(&pairs));
        let parts = Decomposition::new(&chain, settings)?;
        let solved = Oracle::new(&parts, VALUE_BUDGET, monitor)?.solve(&Target::At(T::nought()), None)?;
        let [mean, variance, eta] = lens.restore(&solved.mean, &solved.second);
        let optimum = solve_with(model, &settings.clone().method(Method::Bound), monitor)?;
        Ok(Evaluation {
            gap: eta.minus(&optimum.eta).larger(T::nought()),
            error_bound: lens.error_bound(solved.moment_error, 0.0) + optimum.error_bound,
            optimal_eta: optimum.eta,
            mean,
            variance,
            eta,
            occupancy: shares(&parts, monitor)?,
            classes: classes.iter().map(|class| class.iter().map(|&state| state as usize).collect()).collect(),
        })
    })
}

/// The occupancy of each class, times the chance of ending up there.
fn shares<T: Number>(parts: &Decomposition<T>, monitor: &Monitor) -> Result<Vec<T>> {
    let solve = |lp| Solver::new(lp, VALUE_BUDGET, monitor)?.solve(&Target::At(T::nought()), None, monitor);
    let inner: Vec<Solved<T>> =
        parts.components.iter().map(|component| solve(&component.lp)).collect::<Result<_>>()?;
    let mut chances = vec![T::unit()];
    if inner.len() > 1 {
        let stops: Vec<_> =
            inner.iter().map(|class| vec![(class.mean.clone(), class.second.clone())]).collect();
        let quotient = parts.quotient(&stops).lp;
        chances = checked_occupancy(&quotient, &solve(&quotient)?, monitor)?;
    }
    let mut shares = vec![T::nought(); parts.model.graph.state_count()];
    for ((component, solved), chance) in parts.components.iter().zip(&inner).zip(&chances) {
        for (&state, share) in component.states.iter().zip(checked_occupancy(&component.lp, solved, monitor)?)
        {
            shares[state as usize] = share.times(chance);
        }
    }
    Ok(shares)
}

/// An occupancy that gives the certified moments.
fn checked_occupancy<T: Number>(
    lp: &OccupancyLp<T>,
    solved: &Solved<T>,
    monitor: &Monitor,
) -> Result<Vec<T>> {
    let trusted = |visits: &[T]| {
        let timed = || visits.iter().zip(&lp.columns).filter(|(_, column)| !column.duration.is_nought());
        let time = accurate_sum(timed().map(|(visits, _)| visits.clone()));
        let mean = accurate_sum(timed().map(|(visits, column)| visits.times(&column.mean)));
        let second = accurate_sum(timed().map(|(visits, column)| visits.times(&column.second)));
        let errors = [time.minus(&T::unit()), mean.minus(&solved.mean), second.minus(&solved.second)];
        errors.iter().all(|error| error.to_float().abs() <= OCCUPANCY_CHECK + solved.moment_error)
    };
    occupancy(lp, trusted, monitor)
}
