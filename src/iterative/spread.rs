//! The extremes of residuals, gathered over chunks of states.

use crate::number::Scalar;

/// States in one task for the thread pool.
pub(super) const CHUNK: usize = if cfg!(test) { 4 } else { 2048 };

/// The least and the greatest of some numbers, in each of `N` parts.
#[derive(Clone, Copy)]
pub(super) struct Spread<const N: usize> {
    pub low: [f64; N],
    pub high: [f64; N],
}

impl<const N: usize> Spread<N> {
    pub const NONE: Self = Self {
        low: [f64::INFINITY; N],
        high: [f64::NEG_INFINITY; N],
    };

    #[inline(always)]
    pub fn join(mut self, other: Self) -> Self {
        for part in 0..N {
            (self.low[part], self.high[part]) = (
                self.low[part].smaller(other.low[part]),
                self.high[part].larger(other.high[part]),
            );
        }
        self
    }

    #[inline(always)]
    pub fn with(self, parts: [f64; N]) -> Self {
        self.join(Self {
            low: parts,
            high: parts,
        })
    }

    pub fn middle(&self, part: usize) -> f64 {
        self.low[part].midpoint(self.high[part])
    }

    pub fn width(&self, part: usize) -> f64 {
        self.high[part] - self.low[part]
    }
}
