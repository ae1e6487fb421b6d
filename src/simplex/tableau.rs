//! A policy, its basis and its potentials, kept in step through pivots. Any field will do.

use std::sync::Arc;

use super::basis::Basis;
use crate::lp::{Column, OccupancyLp};
use crate::number::{Field, accurate_sum};

/// A value at the anchor λ, and its slope in λ: the paper's ζ and ζ′, with the sign of an advantage.
pub(crate) type Lanes<T> = [T; 2];

/// Rows longer than this are summed with compensation, so that their length drops out of the error bound.
pub(crate) const LONG_ROW: usize = 256;

pub(crate) struct Tableau<T> {
    pub lp: Arc<OccupancyLp<T>>,
    pub policy: Vec<u32>,
    pub basis: Basis<T>,
    /// The potential of each state and, last, the gain.
    pub potentials: Vec<Lanes<T>>,
    /// The λ that the first lane belongs to.
    pub anchor: T,
    /// The slope of a pair's cost is its mean times this: −1, or +1 when λ is mirrored for a walk to the left.
    pub tilt: T,
}

impl<T: Field> Tableau<T> {
    pub fn new(lp: Arc<OccupancyLp<T>>, policy: Vec<u32>, basis: Basis<T>, anchor: T, tilt: T) -> Self {
        let mut tableau = Self { lp, policy, basis, potentials: Vec::new(), anchor, tilt };
        tableau.evaluate();
        tableau
    }

    pub fn gain(&self) -> &Lanes<T> {
        &self.potentials[self.policy.len()]
    }

    /// A pair's cost, less the gain for the time that it takes.
    #[inline(always)]
    pub fn net_cost(&self, column: &Column<T>, gain: &Lanes<T>) -> Lanes<T> {
        let slope = column.mean.times(&self.tilt);
        [
            column.second.plus(&self.anchor.times(&slope)).minus(&column.duration.times(&gain[0])),
            slope.minus(&column.duration.times(&gain[1])),
        ]
    }

    /// Σ p·(h(next) − base) over a row. Differences keep a large common level out of the sum.
    pub fn row_drift(&self, targets: &[u32], probabilities: &[T], base: &Lanes<T>) -> Lanes<T> {
        let terms = targets.iter().zip(probabilities).map(|(&next, p)| {
            let [value, slope] = &self.potentials[next as usize];
            [p.times(&value.minus(&base[0])), p.times(&slope.minus(&base[1]))]
        });
        if targets.len() > LONG_ROW {
            return [0, 1].map(|lane| accurate_sum(terms.clone().map(|term| term[lane].clone())));
        }
        terms.fold([T::nought(), T::nought()], |sum, term| [sum[0].plus(&term[0]), sum[1].plus(&term[1])])
    }

    /// The reduced cost of `pair`. For the pair in the basis it is the residual of the Poisson equation.
    pub fn advantage(&self, state: usize, pair: u32) -> Lanes<T> {
        let cost = self.net_cost(&self.lp.columns[pair as usize], self.gain());
        let entries = self.lp.graph.entries(pair as usize);
        let (targets, probabilities) =
            (&self.lp.graph.targets[entries.clone()], &self.lp.probabilities[entries]);
        let drift = self.row_drift(targets, probabilities, &self.potentials[state]);
        [cost[0].plus(&drift[0]), cost[1].plus(&drift[1])]
    }

    pub fn residuals(&self) -> Vec<Lanes<T>> {
        self.policy.iter().enumerate().map(|(state, &pair)| self.advantage(state, pair)).collect()
    }

    /// Solves for the potentials afresh.
    pub fn evaluate(&mut self) {
        self.potentials = vec![[T::nought(), T::nought()]; self.policy.len() + 1];
        let cost = |&pair: &u32| self.net_cost(&self.lp.columns[pair as usize], self.gain());
        self.correct(&self.policy.iter().map(cost).collect::<Vec<_>>());
    }

    /// Adds to the potentials what would cancel these residuals.
    pub fn correct(&mut self, residuals: &[Lanes<T>]) {
        for lane in 0..2 {
            let change = self
                .basis
                .solve(&residuals.iter().map(|residual| residual[lane].clone()).collect::<Vec<_>>());
            self.potentials
                .iter_mut()
                .zip(change)
                .for_each(|(value, change)| value[lane] = value[lane].plus(&change));
        }
    }

    /// Brings `pair` into the basis by a rank-one update, and returns the pivot element.
    pub fn exchange(&mut self, state: usize, pair: u32) -> T {
        let advantage = self.advantage(state, pair);
        let old = std::mem::replace(&mut self.policy[state], pair);
        let (column, pivot) = self.basis.replace(&self.lp, state, old, pair);
        let step = advantage.map(|value| value.over(&pivot));
        T::vectorised(
            #[inline(always)]
            || {
                for (value, entry) in self.potentials.iter_mut().zip(&column) {
                    value[0].add_product(&step[0], entry);
                    value[1].add_product(&step[1], entry);
                }
            },
        );
        pivot
    }

    /// Moves the first lane to another λ.
    pub fn move_anchor(&mut self, anchor: T) {
        let distance = anchor.minus(&self.anchor);
        if !distance.is_nought() {
            self.potentials.iter_mut().for_each(|[value, slope]| value.add_product(&distance, slope));
        }
        self.anchor = anchor;
    }
}
