//! A policy, its basis and its potentials, kept in step through pivots. Any field will do.

use std::sync::Arc;

use super::basis::Basis;
use crate::lp::{Column, OccupancyLp};
use crate::number::{Field, LONG_ROW, accurate_sum};

/// A linear function of λ: its value at the anchor, and its slope.
pub(crate) type Linear<T> = [T; 2];

pub(crate) struct Tableau<T> {
    pub lp: Arc<OccupancyLp<T>>,
    pub policy: Vec<u32>,
    pub basis: Basis<T>,
    /// The potential of each state and, last, the gain.
    pub potentials: Vec<Linear<T>>,
    /// The λ that the first part belongs to.
    pub anchor: T,
    /// The slope of a pair's cost is its mean times this: −1, or +1 when λ is mirrored for a walk to the left.
    pub direction: T,
}

impl<T: Field> Tableau<T> {
    pub fn new(
        lp: Arc<OccupancyLp<T>>,
        policy: Vec<u32>,
        basis: Basis<T>,
        anchor: T,
        direction: T,
    ) -> Self {
        let mut tableau = Self {
            lp,
            policy,
            basis,
            potentials: Vec::new(),
            anchor,
            direction,
        };
        tableau.evaluate();
        tableau
    }

    pub fn gain(&self) -> &Linear<T> {
        &self.potentials[self.potentials.len() - 1]
    }

    /// Keeps the gain alone, until the potentials are evaluated again.
    pub fn forget_potentials(&mut self) {
        self.potentials.drain(..self.policy.len());
    }

    /// A pair's cost, less the gain for the time that it takes.
    #[inline(always)]
    pub fn net_cost(&self, column: &Column<T>, gain: &Linear<T>) -> Linear<T> {
        let slope = calc!(column.mean * self.direction);
        [
            calc!(column.second + self.anchor * slope - column.duration * gain[0]),
            calc!(slope - column.duration * gain[1]),
        ]
    }

    /// Σ p·(h(next) − base) over a row. Differences keep a large common level out of the sum.
    pub fn row_drift(&self, targets: &[u32], probabilities: &[T], base: &Linear<T>) -> Linear<T> {
        let terms = targets.iter().zip(probabilities).map(|(&next, p)| {
            let [value, slope] = &self.potentials[next as usize];
            [calc!(p * (value - base[0])), calc!(p * (slope - base[1]))]
        });
        if targets.len() > LONG_ROW {
            return [0, 1].map(|part| accurate_sum(terms.clone().map(|term| term[part].clone())));
        }
        terms.fold([T::zeroed(), T::zeroed()], |sum, term| {
            [calc!(sum[0] + term[0]), calc!(sum[1] + term[1])]
        })
    }

    /// The advantage of `pair`: the test coefficients −ζ and −ζ′ of equations (18) and (19), with λ for y.
    /// For the pair in the basis it is the residual of the Poisson equation.
    pub fn advantage(&self, state: usize, pair: u32) -> Linear<T> {
        let cost = self.net_cost(&self.lp.columns[pair as usize], self.gain());
        let entries = self.lp.graph.entries(pair as usize);
        let (targets, probabilities) = (
            &self.lp.graph.targets[entries.clone()],
            &self.lp.probabilities[entries],
        );
        let drift = self.row_drift(targets, probabilities, &self.potentials[state]);
        [calc!(cost[0] + drift[0]), calc!(cost[1] + drift[1])]
    }

    pub fn residuals(&self) -> Vec<Linear<T>> {
        self.policy
            .iter()
            .enumerate()
            .map(|(state, &pair)| self.advantage(state, pair))
            .collect()
    }

    /// Solves for the potentials afresh.
    pub fn evaluate(&mut self) {
        self.potentials = vec![[T::zeroed(), T::zeroed()]; self.policy.len() + 1];
        let cost = |&pair: &u32| self.net_cost(&self.lp.columns[pair as usize], self.gain());
        self.correct(&self.policy.iter().map(cost).collect::<Vec<_>>());
    }

    /// Adds to the potentials what would cancel these residuals.
    pub fn correct(&mut self, residuals: &[Linear<T>]) {
        let parts = [0, 1].map(|part| {
            residuals
                .iter()
                .map(|residual| residual[part].clone())
                .collect::<Vec<_>>()
        });
        for (part, change) in self
            .basis
            .solve_both([&parts[0], &parts[1]])
            .into_iter()
            .enumerate()
        {
            self.potentials
                .iter_mut()
                .zip(change)
                .for_each(|(value, change)| value[part] = calc!(value[part] + change));
        }
    }

    /// Brings `pair` into the basis by a rank-one update, and returns the pivot element.
    pub fn exchange(&mut self, state: usize, pair: u32) -> T {
        let advantage = self.advantage(state, pair);
        let old = std::mem::replace(&mut self.policy[state], pair);
        let (column, pivot) = self.basis.replace(&self.lp, state, old, pair);
        let step = advantage.map(|value| calc!(value / pivot));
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

    /// Moves the first part to another λ.
    pub fn move_anchor(&mut self, anchor: T) {
        let distance = calc!(anchor - self.anchor);
        if !distance.vanishes() {
            self.potentials
                .iter_mut()
                .for_each(|[value, slope]| value.add_product(&distance, slope));
        }
        self.anchor = anchor;
    }
}
