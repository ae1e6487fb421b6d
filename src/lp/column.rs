//! The costs of one variable of the LP.

use crate::number::Field;

/// What one unit of occupancy of a state-action pair contributes.
#[derive(Clone, Debug, PartialEq)]
pub struct Column<T> {
    /// The two cost columns. For mean and variance they are E[r²] and E[r], in scaled rewards.
    pub second: T,
    pub mean: T,
    /// 1, or 0 for a step that takes no time: a restart, or the way to an end component.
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
