//! A basis behind three operations: solve, replace a row, and fold the replacements in.
//!
//! The unknowns are each state's potential and, last, the gain. A pivot changes one row, so it is kept as a
//! rank-one correction beside the factors.

use super::dense;
use super::sparse::SparseLu;
use crate::lp::OccupancyLp;
use crate::number::{Field, Scalar};

#[derive(Clone, Debug)]
pub(crate) enum Factors<T> {
    Sparse(SparseLu<T>),
    /// The explicit inverse, which blocks of corrections are multiplied into.
    Inverse(Vec<T>),
}

/// One replaced row.
#[derive(Clone, Debug)]
pub(super) struct Correction<T> {
    /// The new row less the old.
    pub difference: Vec<(u32, T)>,
    /// `difference` times the column of each earlier correction.
    pub overlaps: Vec<T>,
    pub inverse_pivot: T,
}

#[derive(Clone, Debug)]
pub(crate) struct Basis<T> {
    factors: Factors<T>,
    corrections: Vec<Correction<T>>,
    /// For each correction, the column of the inverse that it was made with.
    columns: Vec<T>,
    /// The number of unknowns.
    size: usize,
    /// A row of zeros to work in.
    spare: Vec<T>,
}

#[inline(always)]
fn dot<T: Field>(sparse: &[(u32, T)], dense: &[T]) -> T {
    let mut sums = [T::nought(), T::nought(), T::nought(), T::nought()];
    let (blocks, rest) = sparse.as_chunks::<4>();
    for block in blocks {
        sums.iter_mut()
            .zip(block)
            .for_each(|(sum, (at, value))| sum.add_product(value, &dense[*at as usize]));
    }
    rest.iter().for_each(|(at, value)| sums[0].add_product(value, &dense[*at as usize]));
    sums[0].plus(&sums[1]).plus(&sums[2].plus(&sums[3]))
}

/// Adds to `target` each column times its weight, four columns at a time.
#[inline(always)]
fn add_columns<T: Field>(target: &mut [T], columns: &[T], weights: &[T]) {
    let size = target.len();
    let (blocks, rest) = weights.as_chunks::<4>();
    for (weights, block) in blocks.iter().zip(columns.chunks_exact(4 * size)) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| &block[k * size..][..size]);
        for at in 0..size {
            let (left, right) = (a[at].times(&weights[0]), c[at].times(&weights[2]));
            let sum = left.plus(&b[at].times(&weights[1])).plus(&right.plus(&d[at].times(&weights[3])));
            target[at] = target[at].plus(&sum);
        }
    }
    for (weight, column) in rest.iter().zip(columns[4 * blocks.len() * size..].chunks_exact(size)) {
        target.iter_mut().zip(column).for_each(|(value, entry)| value.add_product(weight, entry));
    }
}

impl<T: Field> Basis<T> {
    pub fn new(factors: Factors<T>, states: usize) -> Self {
        Self {
            factors,
            corrections: Vec::new(),
            columns: Vec::new(),
            size: states + 1,
            spare: vec![T::nought(); states + 1],
        }
    }

    pub fn pending(&self) -> usize {
        self.corrections.len()
    }

    /// How much of each correction's column to take from `solution`, a solution for the factors alone.
    #[inline(always)]
    fn weights(&self, solution: &[T]) -> Vec<T> {
        let mut weights: Vec<T> = Vec::with_capacity(self.corrections.len());
        for correction in &self.corrections {
            let mut known = T::nought();
            correction
                .overlaps
                .iter()
                .zip(&weights)
                .for_each(|(overlap, weight)| known.add_product(overlap, weight));
            weights
                .push(dot(&correction.difference, solution).minus(&known).times(&correction.inverse_pivot));
        }
        weights
    }

    fn corrected(&self, mut solution: Vec<T>) -> Vec<T> {
        T::vectorised(
            #[inline(always)]
            || {
                let weights: Vec<T> = self.weights(&solution).iter().map(T::negated).collect();
                add_columns(&mut solution, &self.columns, &weights);
            },
        );
        solution
    }

    /// The potentials and the gain for one cost in each state.
    pub fn solve(&self, costs: &[T]) -> Vec<T> {
        self.corrected(match &self.factors {
            Factors::Sparse(lu) => lu.solve(costs),
            Factors::Inverse(inverse) => {
                let mut solution = vec![T::nought(); self.size];
                T::vectorised(
                    #[inline(always)]
                    || add_columns(&mut solution, inverse, costs),
                );
                solution
            }
        })
    }

    fn column(&self, state: usize) -> Vec<T> {
        if let Factors::Inverse(inverse) = &self.factors {
            return self.corrected(inverse[state * self.size..][..self.size].to_vec());
        }
        let mut costs = vec![T::nought(); self.size - 1];
        costs[state] = T::unit();
        self.solve(&costs)
    }

    /// Replaces the row of `state`. Returns the state's column of the old inverse, and the pivot element:
    /// the new determinant over the old.
    pub fn replace(&mut self, lp: &OccupancyLp<T>, state: usize, old: u32, new: u32) -> (Vec<T>, T) {
        let column = self.column(state);
        let longer = lp.columns[new as usize].duration.minus(&lp.columns[old as usize].duration);
        lp.outcomes(old).for_each(|(next, p)| self.spare[next] = p.clone());
        lp.outcomes(new).for_each(|(next, p)| self.spare[next] = self.spare[next].minus(p));
        self.spare[self.size - 1] = longer;
        let [old, new] = [old, new].map(|pair| lp.graph.successors(pair as usize));
        let mut difference = Vec::with_capacity(old.len() + new.len() + 1);
        for &at in old.iter().chain(new).chain(&[self.size as u32 - 1]) {
            let entry = std::mem::replace(&mut self.spare[at as usize], T::nought());
            if !entry.is_nought() {
                difference.push((at, entry));
            }
        }
        if difference.is_empty() {
            return (column, T::unit());
        }
        let pivot = T::unit().plus(&dot(&difference, &column));
        let overlaps =
            self.columns.chunks_exact(self.size).map(|earlier| dot(&difference, earlier)).collect();
        self.corrections.push(Correction { difference, overlaps, inverse_pivot: T::unit().over(&pivot) });
        self.columns.extend_from_slice(&column);
        (column, pivot)
    }
}

impl<T: Scalar> Basis<T> {
    /// Multiplies the corrections into a dense inverse, all at once. Sparse factors cannot take them: false.
    pub fn fold(&mut self) -> bool {
        let Factors::Inverse(inverse) = &mut self.factors else { return false };
        let [Some(inverse), Some(columns)] = [inverse, &mut self.columns].map(|values| T::as_floats(values))
        else {
            return false;
        };
        dense::fold(inverse, columns, &self.corrections);
        self.corrections.clear();
        self.columns.clear();
        true
    }
}
