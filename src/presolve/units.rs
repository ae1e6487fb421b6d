//! Between the engine's units (scaled rewards, λ) and the user's (rewards, y, η), for one objective.
//!
//! With s the unit and y′ the scaled y, λ = 2y′ + 1/(βs), and a policy's value in M(y) is
//! βs²·(second − λ·mean + y′²) − centre.

use crate::lp::path::Line;
use crate::model::Scale;
use crate::number::Numeral;
use crate::number::tolerance::{
    FAR, PROMISE_RANGE, PROMISE_RELATIVE, RECENTRING_GAIN, REWARD_ERROR,
};
use crate::{Error, Model, Number, Objective, Result};

#[derive(Clone, Debug)]
pub(crate) struct Units<T> {
    pub scale: Scale<T>,
    pub objective: Objective<T>,
    /// λ − 2y′. `None` is +∞: only the mean counts.
    pub shift: Option<T>,
    /// The least range of rewards that the promised accuracy reckons with.
    pub floor: f64,
}

impl<T: Number> Units<T> {
    pub fn new(scale: Scale<T>, objective: &Objective<T>, floor: f64) -> Result<Self> {
        objective.validate()?;
        let shift = objective.beta().map_or(Some(T::zeroed()), |beta| {
            let shift = calc!(T::unit() / (beta * scale.unit));
            let usable =
                T::EXACT || (shift.to_float() < FAR && calc!(shift * scale.unit).is_number());
            (!beta.vanishes() && usable).then_some(shift)
        });
        let units = Self {
            scale,
            objective: objective.clone(),
            shift,
            floor,
        };
        if !T::EXACT && !(64.0 * units.variance_weight()).is_finite() {
            let message = "beta times the variance overflows; minimise the variance alone, or use exact arithmetic";
            return Err(Error::Setting(message.into()));
        }
        Ok(units)
    }

    /// The units that are centred on a policy with this line and as wide as its standard deviation, if the policy's
    /// moments would be markedly nearer to 1 in them. Errors are reckoned against those, and a variance is their difference.
    pub fn centred_on(&self, line: &Line<T>) -> Result<Option<Self>> {
        let (size, unit) = (line.size(), self.scale.unit.to_float());
        let variance = calc!(line.second - line.mean.squared()).to_float() - line.variance_error();
        let spread = (variance.max(0.0).sqrt() * unit).max(self.floor / 2.0);
        let scale = self
            .scale
            .moved(self.scale.reading(&line.mean), T::from_float(spread));
        let units = Self::new(scale, &self.objective, self.floor)?;
        let own_unit = units.scale.unit.to_float();
        let is_finer = RECENTRING_GAIN * own_unit < size.second.sqrt() * unit
            || own_unit > RECENTRING_GAIN.powi(4) * unit;
        Ok(
            (!T::EXACT && is_finer && units.shift.is_some() == self.shift.is_some())
                .then_some(units),
        )
    }

    /// The accuracy promised to a policy with this line if it receives no more than its variance shows.
    pub fn least_promise(&self, line: &Line<T>) -> f64 {
        let [_, variance, eta] = self.restore(line);
        let doubt = line.variance_error() * self.scale.unit.to_float().powi(2);
        self.promise(&eta, 2.0 * (variance.to_float() - doubt).max(0.0).sqrt())
    }

    /// Fails unless `error` keeps the promise for this η and range of rewards received.
    pub fn certify(&self, eta: &T, error: f64, range: impl FnOnce() -> Result<f64>) -> Result<()> {
        if T::EXACT || error <= self.promise(eta, 0.0) {
            return Ok(());
        }
        let promise = self.promise(eta, range()?);
        // No y can be placed more finely than the mean is written.
        if error <= promise.max(self.output_error(0.0)) {
            return Ok(());
        }
        Err(Error::Uncertified(format!(
            "eta is about {}, but its error bound {error:.1e} is above the promised {promise:.1e}",
            eta.to_float().write()
        )))
    }

    /// The units of a model's ordinary rewards.
    pub fn of(model: &Model<T>, objective: &Objective<T>) -> Result<Self> {
        Self::new(model.scale.clone(), objective, model.scale.floor())
    }

    fn beta(&self) -> f64 {
        self.objective.beta().map_or(1.0, T::to_float)
    }

    /// βs²: the η that one unit of scaled variance costs.
    pub fn variance_weight(&self) -> f64 {
        let beta = self.objective.beta().cloned().unwrap_or_else(T::unit);
        calc!(beta * self.scale.unit * self.scale.unit).to_float()
    }

    pub fn lambda(&self, scaled_y: &T) -> Option<T> {
        self.shift
            .as_ref()
            .map(|shift| calc!(scaled_y + scaled_y + shift))
    }

    pub fn y(&self, lambda: &T) -> Option<T> {
        self.shift
            .as_ref()
            .map(|shift| self.scale.restore(&calc!(lambda - shift).scaled(0.5)))
    }

    /// The user's mean, variance and η for a line.
    pub fn restore(&self, line: &Line<T>) -> [T; 3] {
        let (mean, variance) = self.scale.moments(&line.mean, &line.second);
        let eta = self.objective.value(&mean, &variance, &mean);
        [mean, variance, eta]
    }

    /// The error of a line's value at the scaled `y`, in scaled units: its weighted error, and the rounding of the
    /// rewards. Where only the mean counts, it is the error of that.
    pub fn scaled_error(&self, line: &Line<T>, weighted: f64, y: f64) -> f64 {
        if T::EXACT || (self.scale.low == self.scale.high && line.second.vanishes()) {
            return 0.0;
        }
        let (size, spread) = (line.size(), line.size().second.sqrt());
        self.shift
            .as_ref()
            .map_or(weighted * size.mean + REWARD_ERROR * spread, |shift| {
                let lambda = 2.0 * y + shift.to_float();
                weighted * size.weight(lambda)
                    + REWARD_ERROR * (2.0 * size.second + lambda.abs() * spread + y * y)
            })
    }

    /// An error in scaled units, in units of η. A β too small to count in the choice still counts for `line`.
    pub fn unscaled(&self, error: f64, line: &Line<T>) -> f64 {
        match (&self.shift, self.beta()) {
            (Some(_), _) if error == 0.0 => 0.0,
            (Some(_), _) => self.variance_weight() * error * (1.0 + 8.0 * f64::EPSILON),
            (None, beta) if T::EXACT || beta == 0.0 => self.scale.unit.to_float() * error,
            (None, beta) => {
                self.scale.unit.to_float() * error + beta * self.restore(line)[1].to_float()
            }
        }
    }

    /// What rounding a mean, or a y this many units from it, to a float can add. No method in floats avoids it.
    pub fn output_error(&self, distance: f64) -> f64 {
        let lever = 1.0 + 2.0 * self.beta() * distance * self.scale.unit.to_float();
        if T::EXACT {
            0.0
        } else {
            2.0 * f64::EPSILON * self.scale.centre.to_float().abs() * lever + f64::MIN_POSITIVE
        }
    }

    /// How far η can move, for a policy with this variance, if each total moves by `distance` at most: so can its mean
    /// and its standard deviation.
    pub fn grid_error(&self, distance: f64, variance: f64) -> f64 {
        let by_mean = if self.objective.beta().is_some() {
            distance
        } else {
            0.0
        };
        if distance == 0.0 {
            0.0
        } else {
            by_mean + self.beta() * distance * (2.0 * variance.sqrt() + distance)
        }
    }

    /// The accuracy promised for a result with this η, whose policy receives rewards of this range.
    pub fn promise(&self, eta: &T, range: f64) -> f64 {
        let range = range.max(self.floor);
        let by_mean = if self.objective.beta().is_some() {
            range
        } else {
            0.0
        };
        PROMISE_RELATIVE * eta.to_float().abs()
            + PROMISE_RANGE * (self.beta() * range * range + by_mean)
    }
}
