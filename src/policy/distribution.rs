//! The distribution of the reward under one policy: of the total with a horizon, and of one step without.

use crate::number::accurate_sum;
use crate::presolve::Units;
use crate::{Error, Number, Result};

/// What [`distribution`](crate::distribution) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distribution<T = f64> {
    /// Each value with its chance, ascending.
    pub outcomes: Vec<(T, T)>,
    /// Their mean.
    pub mean: T,
    /// Their variance.
    pub variance: T,
    /// With a horizon, the chance that the episode has not ended by then. It ends in a state that pays nothing and
    /// cannot be left.
    pub unfinished: Option<T>,
    /// A bound on the sum of the errors of the chances.
    pub error_bound: f64,
    /// How far a grid can have moved any total.
    pub grid_error: f64,
    /// Where there were too many totals to keep apart: the root mean square of their distance from those listed.
    pub merging_error: f64,
}

/// Fails unless `alpha` is a share that has a mean.
pub(crate) fn validate_share<T: Number>(alpha: &T) -> Result<()> {
    if alpha.is_number() && T::zeroed().below(alpha) && !T::unit().below(alpha) {
        return Ok(());
    }
    Err(Error::Setting(format!(
        "the share for CVaR is {}, but must be above 0 and at most 1",
        alpha.write()
    )))
}

impl<T: Number> Distribution<T> {
    pub(crate) fn new(
        outcomes: Vec<(T, T)>,
        unfinished: Option<T>,
        error_bound: f64,
        grid_error: f64,
    ) -> Self {
        let expect = |of: &dyn Fn(&T) -> T| {
            accurate_sum(
                outcomes
                    .iter()
                    .map(|(value, chance)| calc!(chance * of(value))),
            )
        };
        // Sums about the likeliest value keep an offset out of the rounding.
        let centre = outcomes
            .iter()
            .max_by(|a, b| a.1.order(&b.1))
            .map_or_else(T::zeroed, |likeliest| likeliest.0.clone());
        let above = expect(&|value| calc!(value - centre));
        let variance = expect(&|value| calc!(value - centre - above).squared());
        Self {
            mean: calc!(centre + above),
            variance,
            outcomes,
            unfinished,
            error_bound,
            grid_error,
            merging_error: 0.0,
        }
    }

    /// The least value that, with all below it, has at least the chance `alpha`.
    pub fn value_at_risk(&self, alpha: &T) -> Result<T> {
        validate_share(alpha)?;
        let (mut below, enough) = (
            T::zeroed(),
            calc!(alpha - alpha * T::slack(4.0 * f64::EPSILON)),
        );
        let reaches = |(_, chance): &&(T, T)| {
            below = calc!(below + chance);
            !below.below(&enough)
        };
        Ok(self
            .outcomes
            .iter()
            .find(reaches)
            .or(self.outcomes.last())
            .map_or_else(T::zeroed, |outcome| outcome.0.clone()))
    }

    /// The mean of the worst share `alpha` of the outcomes: y − E\[(y − X)⁺\]/α, at the value at risk y.
    pub fn cvar(&self, alpha: &T) -> Result<T> {
        let y = self.value_at_risk(alpha)?;
        let shortfalls = self
            .outcomes
            .iter()
            .take_while(|(value, _)| value.below(&y))
            .map(|(value, chance)| calc!(chance * (y - value)));
        Ok(if *alpha == T::unit() {
            self.mean.clone()
        } else {
            calc!(y - accurate_sum(shortfalls) / alpha)
        })
    }

    /// A bound on the error of that.
    pub fn cvar_error_bound(&self, alpha: &T) -> Result<f64> {
        let (y, cvar, alpha) = (
            self.value_at_risk(alpha)?.to_float(),
            self.cvar(alpha)?.to_float(),
            alpha.to_float(),
        );
        // The chances of a total each have a relative error; those of a step only a bound on their sum.
        let lever = if self.unfinished.is_some() {
            y - cvar
        } else {
            (y - self.outcomes[0].0.to_float()) / alpha
        };
        let rounding = if T::EXACT {
            0.0
        } else {
            2.0 * self.error_bound * lever + 8.0 * f64::EPSILON * (y.abs() + cvar.abs())
        };
        Ok(rounding + self.grid_error / alpha + self.merging_error / alpha.sqrt())
    }

    /// A bound on the error of the η of a total.
    pub(crate) fn eta_error(&self, units: &Units<T>) -> f64 {
        let (mean, variance) = (self.mean.to_float(), self.variance.to_float());
        let moved = self.error_bound * variance.sqrt()
            + 4.0 * f64::EPSILON * (mean.abs() + variance.sqrt());
        units.grid_error(
            self.grid_error + if T::EXACT { 0.0 } else { 4.0 * moved },
            variance,
        )
    }
}
