//! The costs of one variable of the LP.

use crate::model::Scale;
use crate::number::Field;
use crate::{Model, Number, Rewards};

/// What one unit of occupancy of a state-action pair contributes.
#[derive(Clone, Debug, PartialEq)]
pub struct Column<T> {
    /// The two cost columns. For mean and variance they are E[r²] and E[r], in scaled rewards.
    pub second: T,
    pub mean: T,
    /// 1, or 0 for a step that takes no time: a restart, the way to an end component, or an instant of the model.
    pub duration: T,
}

impl<T: Field> Column<T> {
    pub fn timed(mean: T, second: T) -> Self {
        Self {
            second,
            mean,
            duration: T::unit(),
        }
    }

    pub fn instant() -> Self {
        Self {
            second: T::zeroed(),
            mean: T::zeroed(),
            duration: T::zeroed(),
        }
    }
}

impl<T: Number> Column<T> {
    /// The columns r and r² of a pair, in `scale`.
    pub(crate) fn of_moments(
        model: &Model<T>,
        pair: usize,
        scale: &Scale<T>,
        rewards: Rewards,
    ) -> Self {
        let (mean, variance) = model.moments(pair, scale, rewards);
        Self::timed(mean.clone(), calc!(mean * mean + variance)).in_time(model, pair, scale)
    }

    /// This column of a pair's reward rate, with what the pair earns in no time.
    pub(crate) fn in_time(self, model: &Model<T>, pair: usize, scale: &Scale<T>) -> Self {
        let mut column = if model.payments.is_instant(pair) {
            Self::instant()
        } else {
            self
        };
        if model.payments.has_lumps {
            column.mean = calc!(column.mean + model.payments.lump(pair) / scale.unit);
        }
        column
    }
}
