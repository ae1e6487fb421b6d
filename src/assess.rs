//! All that the command and Python may ask about one policy.

use crate::objective::evaluate::compared;
use crate::{
    Distribution, Earnings, Model, Number, RandomizedPolicy, Result, Settings, distribution,
    earnings, pipeline, state_values,
};

/// What is asked beside the policy's mean and variance.
pub(crate) struct Asked<T> {
    pub optimum: bool,
    pub values: bool,
    pub cvar: Option<T>,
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
    let is_needed = asked.cvar.is_some() || settings.horizon.is_some();
    let distribution = is_needed
        .then(|| distribution(model, policy, settings))
        .transpose()?;
    let cvar = match (&asked.cvar, &distribution) {
        (Some(alpha), Some(outcomes)) => {
            Some((outcomes.cvar(alpha)?, outcomes.cvar_error_bound(alpha)?))
        }
        _ => None,
    };
    let mut earnings = earnings(model, policy, settings)?;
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
    })
}
