//! Critical points that coincide, or that floats cannot tell apart.
//!
//! Each pivot makes the slope strictly better among the bases that are optimal at its λ, so ties cannot cycle. But
//! there may be thousands, and rounding can keep them going; policy iteration a little further on passes them at once.

use super::state::Simplex;
use crate::Result;
use crate::number::Scalar;
use crate::number::tolerance::{LOOK_AHEAD, PAST_TIES, TIE_WIDTH, width};

/// Ties that outlast this many blocks need more precision.
const MAX_BLOCKS: u32 = 4;

/// The critical points that are being passed together.
pub(super) struct Ties<T> {
    /// The first of them, from which the basis after the last is reported.
    pub first: T,
    pivots: usize,
    blocks: u32,
}

impl<T: Scalar> Ties<T> {
    pub fn at(first: T) -> Self {
        Self {
            first,
            pivots: 0,
            blocks: 0,
        }
    }

    pub fn include(&self, critical_point: &T) -> bool {
        !calc!(self.first + T::slack(width(TIE_WIDTH, self.first.to_float()))).below(critical_point)
    }

    /// Counts a pivot, and tells whether single pivots have had their turn. From the second block on, each allows
    /// four times as many before the next.
    pub fn are_too_many(&mut self, simplex: &Simplex<T>) -> bool {
        self.pivots += 1;
        !T::EXACT
            && self.pivots > simplex.factoriser.capacity << (2 * self.blocks.saturating_sub(1))
    }

    /// Moves `at` just past the ties, but not past `end`, and finds an optimal basis there. False if that fails.
    ///
    /// If ties `persist`, the move was too short for rounding to tell them apart. A basis from further on is then
    /// nearly the last of them, and the way back puts right whatever is not.
    pub fn pass(
        &mut self,
        simplex: &mut Simplex<T>,
        at: &mut T,
        end: Option<&T>,
        persist: bool,
    ) -> Result<bool> {
        (self.pivots, self.blocks) = (0, self.blocks + 1);
        let past = calc!(at + T::slack(width(PAST_TIES, self.first.to_float())));
        *at = end.into_iter().cloned().fold(past, T::smaller);
        if !T::EXACT && self.blocks > MAX_BLOCKS {
            return Ok(false);
        } else if !persist || self.blocks == 1 {
            return simplex.optimise(Some(at));
        }
        let moved = simplex.moved;
        simplex.optimise(Some(&calc!(
            at + T::slack(width(LOOK_AHEAD, at.to_float()))
        )))?;
        let found = simplex.optimise(Some(at));
        simplex.moved = moved;
        found
    }
}
