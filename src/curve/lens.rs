//! Between the engine's units (scaled rewards, λ) and the user's (rewards, y, η), for one objective.
//!
//! With s the half range and y′ the scaled y, λ = 2y′ + 1/(βs), and a policy's value in M(y) is
//! βs²·(second − λ·mean + y′²) − centre.

use crate::model::Scale;
use crate::number::tolerance::{PROMISE_RANGE, PROMISE_RELATIVE, REWARD_ERROR, VALUE_BUDGET, weight};
use crate::number::{Numeral, Scalar};
use crate::{Error, Number, Objective, Result};

#[derive(Clone, Debug)]
pub(crate) struct Lens<T> {
    pub scale: Scale<T>,
    pub objective: Objective<T>,
    /// λ − 2y′. `None` is +∞: only the mean counts.
    pub shift: Option<T>,
}

impl<T: Number> Lens<T> {
    pub fn new(scale: &Scale<T>, objective: &Objective<T>) -> Result<Self> {
        objective.validate()?;
        let shift = objective.beta().map_or(Some(T::nought()), |beta| {
            let shift = T::unit().over(&beta.times(&scale.half_range));
            let usable = T::EXACT || (shift.to_float() < 1e90 && shift.times(&scale.half_range).is_number());
            (!beta.is_nought() && usable).then_some(shift)
        });
        let lens = Self { scale: scale.clone(), objective: objective.clone(), shift };
        if !T::EXACT && !(64.0 * lens.variance_weight()).is_finite() {
            return Err(Error::Setting(
                "beta times the variance overflows; use --variance-only, or --exact".into(),
            ));
        }
        Ok(lens)
    }

    /// βs²: the η that one unit of scaled variance costs.
    pub fn variance_weight(&self) -> f64 {
        let beta = self.objective.beta().cloned().unwrap_or_else(T::unit);
        beta.times(&self.scale.half_range).times(&self.scale.half_range).to_float()
    }

    /// The η that one unit of scaled mean earns.
    fn mean_weight(&self) -> f64 {
        self.objective.beta().map_or(0.0, |_| self.scale.half_range.to_float())
    }

    pub fn lambda(&self, scaled_y: &T) -> Option<T> {
        self.shift.as_ref().map(|shift| scaled_y.plus(scaled_y).plus(shift))
    }

    pub fn y(&self, lambda: &T) -> Option<T> {
        self.shift.as_ref().map(|shift| self.scale.restore(&lambda.minus(shift).scaled(0.5)))
    }

    /// The user's mean, variance and η for these scaled moments.
    pub fn restore(&self, mean: &T, second: &T) -> [T; 3] {
        let (mean, variance) = self.scale.moments(mean, second);
        let eta = self.objective.value(&mean, &variance, &mean);
        [mean, variance, eta]
    }

    /// The greatest weight of a λ whose y is in the reward range, in units of η.
    pub fn error_weight(&self) -> f64 {
        let reach = self.scale.low.magnitude().larger(self.scale.high.magnitude()).to_float();
        self.variance_weight() * weight(2.0 * reach) + self.mean_weight()
    }

    /// A bound on the error in η from a weighted error and an unweighted gap, apart from the last rounding.
    fn engine_error(&self, weighted: f64, gap: f64) -> f64 {
        let rounding = if T::EXACT { 0.0 } else { self.error_weight() * (weighted + REWARD_ERROR) };
        let gap = if gap > 0.0 { self.variance_weight() * gap * (1.0 + 8.0 * f64::EPSILON) } else { 0.0 };
        if self.scale.low == self.scale.high { 0.0 } else { rounding + gap }
    }

    /// What rounding a mean or a y to a float can add. No method in floats avoids it.
    fn output_error(&self) -> f64 {
        if T::EXACT {
            return 0.0;
        }
        let range = self.scale.high.minus(&self.scale.low).times(&self.scale.half_range).to_float();
        let beta = self.objective.beta().map_or(1.0, Scalar::to_float);
        2.0 * f64::EPSILON * self.scale.centre.to_float().abs() * (1.0 + 2.0 * beta * range)
            + f64::MIN_POSITIVE
    }

    pub fn error_bound(&self, weighted: f64, gap: f64) -> f64 {
        self.engine_error(weighted, gap) + self.output_error()
    }

    /// Fails unless the error is within the accuracy promised for a result of this size.
    pub fn certify(&self, weighted: f64, gap: f64, eta: &T) -> Result<()> {
        let range = 4.0 * self.variance_weight() + 2.0 * self.mean_weight();
        let promise = PROMISE_RELATIVE * eta.to_float().abs() + PROMISE_RANGE * range;
        let error = self.engine_error(weighted, gap);
        if T::EXACT || error <= promise {
            return Ok(());
        }
        Err(Error::Uncertified(format!(
            "eta is about {}, but its error bound {error:.1e} is above the promised {promise:.1e}; try --exact",
            eta.to_float().write()
        )))
    }
}

/// Runs `attempt` with the usual budget for residuals and, if its bound is too large, with a far smaller one.
pub(crate) fn with_budgets<R>(attempt: impl Fn(f64) -> Result<R>) -> Result<R> {
    match attempt(VALUE_BUDGET) {
        Err(Error::Uncertified(_)) => attempt(VALUE_BUDGET / 256.0),
        result => result,
    }
}
