//! A policy for a total: a table of actions by step, state and total so far.

use num_rational::BigRational;

use crate::number::tolerance::SAME_TOTAL;
use crate::number::{Number, Scalar};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Row {
    step: u32,
    state: u32,
    total: f64,
    pair: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// In the order of steps, states and totals.
    rows: Vec<Row>,
    /// The rows' totals as fractions; empty if they are floats.
    exact: Vec<BigRational>,
    /// Whether the totals are those of a grid, so that the nearest row stands for any other.
    pub is_on_grid: bool,
    /// The size of an ordinary reward, beside which a total near 0 is rounded.
    pub reward_size: f64,
    /// The range of the final totals, if it is known.
    pub range: f64,
}

impl Table {
    pub fn new(is_on_grid: bool, reward_size: f64) -> Self {
        Self {
            rows: Vec::new(),
            exact: Vec::new(),
            is_on_grid,
            reward_size,
            range: 0.0,
        }
    }

    /// Adds a row after all others.
    pub fn push<T: Number>(&mut self, step: usize, state: u32, total: &T, pair: u32) {
        self.rows.push(Row {
            step: step as u32,
            state,
            total: total.to_float(),
            pair,
        });
        self.exact.extend(T::EXACT.then(|| total.to_fraction()));
    }

    /// Each `(step, state, total, pair)`.
    pub fn rows<T: Number>(&self) -> impl ExactSizeIterator<Item = (usize, u32, T, u32)> {
        self.rows.iter().enumerate().map(|(at, row)| {
            let total = self
                .exact
                .get(at)
                .map_or_else(|| T::from_float(row.total), T::from_fraction);
            (row.step as usize, row.state, total, row.pair)
        })
    }

    /// The pair of the row with this step and state whose total is nearest, if that is near enough.
    pub fn pair<T: Number>(&self, step: usize, state: u32, total: &T) -> Option<u32> {
        let (key, near) = ((u32::try_from(step).ok()?, state), total.to_float());
        let first = self
            .rows
            .partition_point(|row| (row.step, row.state, row.total) < (key.0, key.1, near));
        let is_own = |at: &usize| {
            self.rows
                .get(*at)
                .is_some_and(|row| (row.step, row.state) == key)
        };
        // Fractions that one float stands for are told apart.
        let twins = (first..self.exact.len())
            .take_while(|at| T::EXACT && is_own(at) && self.rows[*at].total == near);
        let same = twins
            .into_iter()
            .find(|&at| self.exact[at].order(&total.to_fraction()).is_eq());
        let distance = |at: usize| (self.rows[at].total - near).abs();
        let nearest = || {
            [first, first.wrapping_sub(1)]
                .into_iter()
                .filter(is_own)
                .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        };
        let is_near = |&at: &usize| {
            distance(at)
                <= if self.is_on_grid {
                    f64::MAX
                } else {
                    SAME_TOTAL * near.abs().max(self.reward_size)
                }
        };
        same.or_else(nearest)
            .filter(is_near)
            .map(|at| self.rows[at].pair)
    }
}
