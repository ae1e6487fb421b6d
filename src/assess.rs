//! All that the command and Python may ask about one policy.

use crate::criterion::per_step::asymptotic_variance;
use crate::monitor::phase;
use crate::objective::cvar::share_notice;
use crate::objective::evaluate::compared;
use crate::{
    Distribution, Earnings, Model, Number, RandomizedPolicy, Result, Settings, distribution,
    earnings, pipeline, state_values,
};
use crate::{Error, Policy, Simulation, simulate};

/// What is asked beside the policy's mean and variance.
pub(crate) struct Asked<T> {
    pub optimum: bool,
    pub values: bool,
    pub cvar: Option<T>,
    /// The number of runs to simulate.
    pub runs: Option<usize>,
}

/// The asymptotic variance of an answer.
#[derive(Clone)]
pub(crate) enum Asymptotic<T> {
    /// The question is not about the long run, or the chain is too large for it.
    Absent,
    Infinite,
    Finite(T),
}

impl<T: Number> Asymptotic<T> {
    fn of(settings: &Settings<T>, find: impl FnOnce() -> Result<Option<T>>) -> Result<Self> {
        match settings.is_long_run().then(find) {
            Some(Ok(found)) => Ok(found.map_or(Self::Infinite, Self::Finite)),
            None | Some(Err(Error::TooLarge(_) | Error::Uncertified(_))) => Ok(Self::Absent),
            Some(Err(error)) => Err(error),
        }
    }

    pub fn of_policy(model: &Model<T>, policy: &Policy, settings: &Settings<T>) -> Result<Self> {
        Self::of(settings, || {
            phase("asymptotic variance", || {
                crate::asymptotic_variance(model, &policy.into(), settings)
            })
        })
    }
}

pub(crate) struct Assessment<T> {
    /// Its error bound covers the optimum too.
    pub earnings: Earnings<T>,
    /// The least η, and how much greater the policy's is.
    pub optimum: Option<(T, T)>,
    /// The CVaR and a bound on its error.
    pub cvar: Option<(T, f64)>,
    pub distribution: Option<Distribution<T>>,
    pub values: Option<Vec<(T, T)>>,
    pub simulation: Option<Simulation>,
    pub asymptotic: Asymptotic<T>,
    pub notices: Vec<String>,
}

pub(crate) fn assess<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    asked: &Asked<T>,
    settings: &Settings<T>,
) -> Result<Assessment<T>> {
    let values = asked
        .values
        .then(|| state_values(model, policy, settings))
        .transpose()?;
    let mut earnings = earnings(model, policy, settings)?;
    // Where there is no occupancy to show, the distribution is shown.
    let is_needed = asked.cvar.is_some() || earnings.occupancy.is_empty();
    let distribution = is_needed
        .then(|| distribution(model, policy, settings))
        .transpose()?;
    let cvar = match (&asked.cvar, &distribution) {
        (Some(alpha), Some(outcomes)) => {
            Some((outcomes.cvar(alpha)?, outcomes.cvar_error_bound(alpha)?))
        }
        _ => None,
    };
    let simulation = asked
        .runs
        .map(|runs| simulate(model, policy, runs, settings))
        .transpose()?;
    let asymptotic = Asymptotic::of(settings, || {
        asymptotic_variance(&model.chain(policy, settings.rewards)?, &earnings)
    })?;
    let is_estimate = policy.with_memory.is_some()
        && distribution
            .as_ref()
            .is_some_and(|own| own.merging_error > 0.0);
    let estimate = is_estimate.then(|| "the totals are too many to follow one by one, so the policy's error bound is an estimate from two resolutions".to_owned());
    let notices = asked
        .cvar
        .as_ref()
        .and_then(share_notice)
        .into_iter()
        .chain(estimate)
        .chain(model.notice_on_sampling(std::iter::once_with(|| policy.clone()), settings)?)
        .collect();
    let compare = || {
        pipeline::run(model, settings, |question| {
            compared(question, earnings.clone())
        })
    };
    let optimum = asked.optimum.then(compare).transpose()?.map(|both| {
        (earnings.error_bound, earnings.effort) =
            (both.error_bound, earnings.effort.and(both.effort));
        (both.optimal_eta, both.gap)
    });
    Ok(Assessment {
        earnings,
        optimum,
        cvar,
        distribution,
        values,
        simulation,
        asymptotic,
        notices,
    })
}
