//! All that the command and Python may ask about one policy.

use super::evaluate::{compared, earnings_of_total, earnings_with};
use super::{Distribution, Earnings, distribution, state_values};
use crate::{Model, Number, RandomizedPolicy, Result, Settings};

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
    let (earnings, optimum) = settings.run(|monitor| {
        let own = match distribution.as_ref().filter(|_| settings.horizon.is_some()) {
            Some(total) => earnings_of_total(model, total, settings, monitor)?,
            None => earnings_with(model, policy, settings, monitor)?,
        };
        if !asked.optimum {
            return Ok((own, None));
        }
        compared(model, own, settings, monitor).map(|(own, optimum)| (own, Some(optimum)))
    })?;
    Ok(Assessment {
        earnings,
        optimum,
        cvar,
        distribution,
        values,
    })
}
