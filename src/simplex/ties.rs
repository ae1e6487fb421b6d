//! Critical points that coincide, or that floats cannot tell apart.
//!
//! Each pivot makes the slope strictly better among the bases that are optimal at its λ, so ties cannot cycle. But
//! there may be thousands, and rounding can keep them going; policy iteration a little further on passes them at once.

use super::pricing::Scan;
use super::state::Simplex;
use crate::Result;
use crate::number::Scalar;
use crate::number::tolerance::{LOOK_AHEAD, PAST_TIES, TIE_WIDTH, VALUE_BUDGET, width};
use crate::number::tuning::MAX_BLOCKS;

/// The critical points that are being passed together.
pub(super) struct Ties<T> {
    /// The first of them, from which the basis after the last is reported.
    pub first: T,
    pivots: usize,
    blocks: u32,
    /// The widths are this share of their usual size, which a tighter budget lessens.
    share: f64,
}

impl<T: Scalar> Ties<T> {
    pub fn at(first: T, simplex: &Simplex<T>) -> Self {
        let mut ties = Self {
            first,
            pivots: 0,
            blocks: 0,
            share: 1.0,
        };
        ties.narrow_for(simplex);
        ties
    }

    /// A step in λ moves a value by its slope. That is far more than usual where a trade-off pays a penalty, on either
    /// side of the ties.
    pub fn narrow_for(&mut self, simplex: &Simplex<T>) {
        let (size, lambda) = (
            simplex.accuracy.size(&simplex.tableau),
            self.first.to_float(),
        );
        let by_slope = size.weight(lambda) / size.mean / width(1.0, lambda);
        let by_budget = 2.0 * simplex.accuracy.budget / VALUE_BUDGET;
        self.share = self.share.min(by_budget.min(1.0) * by_slope.min(1.0));
    }

    fn last(&self) -> T {
        calc!(self.first + T::slack(width(self.share * TIE_WIDTH, self.first.to_float())))
    }

    /// Once a second pivot ties with the first, all the pairs that do, as the last pricing has them. They can enter
    /// one after the other without pricing the rest again. Where that would take longer than a block, there are none.
    /// They are sought again whenever the pivots have doubled.
    pub fn others(&self, simplex: &Simplex<T>, scan: &Scan<T>) -> Vec<(usize, u32)> {
        if T::EXACT || !self.pivots.is_power_of_two() || self.blocks > 0 || simplex.is_in_batch() {
            return Vec::new();
        }
        let (graph, last) = (&simplex.tableau.lp.graph, self.last());
        let pairs = (0..graph.state_count())
            .flat_map(|state| graph.pairs(state).map(move |pair| (state, pair as u32)));
        let is_tied = |&(state, pair): &(usize, u32)| {
            simplex.enters_by(simplex.priced(state, pair as usize), &last, scan)
        };
        let tied: Vec<(usize, u32)> = pairs.filter(is_tied).collect();
        if simplex.factoriser.dense || tied.len() <= simplex.factoriser.capacity {
            tied
        } else {
            Vec::new()
        }
    }

    /// Whether such a pair still ties, after those before it have entered.
    pub fn still_include(
        &self,
        simplex: &Simplex<T>,
        state: usize,
        pair: u32,
        scan: &Scan<T>,
    ) -> bool {
        simplex.enters_by(simplex.tableau.advantage(state, pair), &self.last(), scan)
    }

    pub fn have_begun(&self) -> bool {
        self.pivots > 0 || self.blocks > 0
    }

    pub fn include(&self, critical_point: &T) -> bool {
        !self.last().below(critical_point)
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
        let past = calc!(at + T::slack(width(self.share * PAST_TIES, self.first.to_float())));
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
