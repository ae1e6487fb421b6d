//! A basis behind three operations: solve, replace a row, and fold the replacements in.
//!
//! The unknowns are each state's potential and, last, the gain. A pivot changes one row, so it is kept as a
//! rank-one correction beside the factors.

use super::dense::{self, Correction};
use super::rooted::Rooted;
use super::triangle::aligned;
use crate::lp::OccupancyLp;
use crate::number::{Field, Scalar};

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one for each basis")]
pub(crate) enum Factors<T> {
    Sparse(Rooted<T>),
    /// The explicit inverse, which blocks of corrections are multiplied into.
    Inverse(Vec<T>),
}

/// The columns that are solved for at once. They fill two lines of the cache, and the factors are read once for all.
pub(crate) const TOGETHER: usize = 16;

pub(crate) type Lanes = [f64; TOGETHER];

/// Room for `TOGETHER` solutions, which is used again and again.
#[derive(Default)]
pub(crate) struct Solutions {
    by_position: Vec<f64>,
    by_state: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct Basis<T> {
    pub(super) factors: Factors<T>,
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
    let mut sums = [T::zeroed(), T::zeroed(), T::zeroed(), T::zeroed()];
    let (blocks, rest) = sparse.as_chunks::<4>();
    for block in blocks {
        sums.iter_mut()
            .zip(block)
            .for_each(|(sum, (at, value))| sum.add_product(value, &dense[*at as usize]));
    }
    rest.iter()
        .for_each(|(at, value)| sums[0].add_product(value, &dense[*at as usize]));
    calc!(sums[0] + sums[1] + (sums[2] + sums[3]))
}

/// Adds to `target` each column times its weight, four columns at a time.
#[inline(always)]
fn add_columns<T: Field>(target: &mut [T], columns: &[T], weights: &[T]) {
    let size = target.len();
    let (blocks, rest) = weights.as_chunks::<4>();
    for (weights, block) in blocks.iter().zip(columns.chunks_exact(4 * size)) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| &block[k * size..][..size]);
        for at in 0..size {
            let (left, right) = (calc!(a[at] * weights[0]), calc!(c[at] * weights[2]));
            let sum = calc!(left + b[at] * weights[1] + (right + d[at] * weights[3]));
            target[at] = calc!(target[at] + sum);
        }
    }
    for (weight, column) in rest
        .iter()
        .zip(columns[4 * blocks.len() * size..].chunks_exact(size))
    {
        target
            .iter_mut()
            .zip(column)
            .for_each(|(value, entry)| value.add_product(weight, entry));
    }
}

impl<T: Field> Basis<T> {
    pub fn new(factors: Factors<T>, states: usize) -> Self {
        Self {
            factors,
            corrections: Vec::new(),
            columns: Vec::new(),
            size: states + 1,
            spare: vec![T::zeroed(); states + 1],
        }
    }

    /// Whether some block has no factors, so that a solve takes long. Only hardware floats have such blocks.
    pub fn is_iterated(&self) -> bool {
        matches!(&self.factors, Factors::Sparse(basis) if basis.chain.pattern.is_iterated())
    }

    /// Whether an iterated block has failed to settle in some solve.
    pub fn is_unsettled(&self) -> bool {
        matches!(&self.factors, Factors::Sparse(basis) if basis.chain.is_unsettled())
    }

    pub fn pending(&self) -> usize {
        self.corrections.len()
    }

    /// How much of each correction's column to take from `solution`, a solution without them.
    #[inline(always)]
    fn weights(&self, solution: &[T]) -> Vec<T> {
        let mut weights: Vec<T> = Vec::with_capacity(self.corrections.len());
        for correction in &self.corrections {
            let mut known: [T; 8] = std::array::from_fn(|_| T::zeroed());
            let (overlaps, earlier) = (
                correction.overlaps.as_chunks::<8>(),
                weights.as_chunks::<8>(),
            );
            for (overlaps, earlier) in overlaps.0.iter().zip(earlier.0) {
                for at in 0..8 {
                    known[at].add_product(&overlaps[at], &earlier[at]);
                }
            }
            let mut known = known
                .iter()
                .fold(T::zeroed(), |sum, part| calc!(sum + part));
            overlaps
                .1
                .iter()
                .zip(earlier.1)
                .for_each(|(overlap, weight)| known.add_product(overlap, weight));
            weights.push(calc!(
                (dot(&correction.difference, solution) - known) * correction.inverse_pivot
            ));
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

    /// [`solve`](Self::solve) for two sets of costs. The factors are read once for both, since that takes most of the time.
    pub fn solve_both(&self, [first, second]: [&[T]; 2]) -> [Vec<T>; 2] {
        let inverse = match &self.factors {
            Factors::Inverse(inverse) => inverse,
            _ if self.is_iterated() => {
                return rayon::join(|| self.solve(first), || self.solve(second)).into();
            }
            Factors::Sparse(factors) if T::HARDWARE => {
                return factors
                    .solve([first, second])
                    .map(|own| self.corrected(own));
            }
            Factors::Sparse(_) => return [first, second].map(|costs| self.solve(costs)),
        };
        let mut solutions = [(); 2].map(|()| vec![T::zeroed(); self.size]);
        T::vectorised(
            #[inline(always)]
            || {
                for (columns, (first, second)) in inverse
                    .chunks(4 * self.size)
                    .zip(first.chunks(4).zip(second.chunks(4)))
                {
                    add_columns(&mut solutions[0], columns, first);
                    add_columns(&mut solutions[1], columns, second);
                }
            },
        );
        solutions.map(|solution| self.corrected(solution))
    }

    /// The potentials and the gain for one cost in each state.
    pub fn solve(&self, costs: &[T]) -> Vec<T> {
        let solution = match &self.factors {
            Factors::Sparse(factors) => {
                let [solution] = factors.solve([costs]);
                solution
            }
            Factors::Inverse(inverse) => {
                let mut solution = vec![T::zeroed(); self.size];
                T::vectorised(
                    #[inline(always)]
                    || add_columns(&mut solution, inverse, costs),
                );
                solution
            }
        };
        self.corrected(solution)
    }

    fn column(&self, state: usize) -> Vec<T> {
        if let Factors::Inverse(inverse) = &self.factors {
            return self.corrected(inverse[state * self.size..][..self.size].to_vec());
        }
        let mut costs = vec![T::zeroed(); self.size - 1];
        costs[state] = T::unit();
        self.solve(&costs)
    }

    /// Replaces the row of `state`. Returns the state's column of the old inverse, and the pivot element:
    /// the new determinant over the old.
    pub fn replace(
        &mut self,
        lp: &OccupancyLp<T>,
        state: usize,
        old: u32,
        new: u32,
    ) -> (Vec<T>, T) {
        let column = self.column(state);
        let longer = calc!(lp.columns[new as usize].duration - lp.columns[old as usize].duration);
        lp.outcomes(old)
            .for_each(|(next, p)| self.spare[next] = p.clone());
        lp.outcomes(new)
            .for_each(|(next, p)| self.spare[next] = calc!(self.spare[next] - p));
        self.spare[self.size - 1] = longer;
        let [old, new] = [old, new].map(|pair| lp.graph.successors(pair as usize));
        let mut difference = Vec::with_capacity(old.len() + new.len() + 1);
        for &at in old.iter().chain(new).chain(&[self.size as u32 - 1]) {
            let entry = std::mem::replace(&mut self.spare[at as usize], T::zeroed());
            if !entry.vanishes() {
                difference.push((at, entry));
            }
        }
        if difference.is_empty() {
            return (column, T::unit());
        }
        let pivot = calc!(T::unit() + dot(&difference, &column));
        let overlaps = self
            .columns
            .chunks_exact(self.size)
            .map(|earlier| dot(&difference, earlier))
            .collect();
        self.corrections.push(Correction {
            difference,
            overlaps,
            inverse_pivot: calc!(T::unit() / pivot),
        });
        self.columns.extend_from_slice(&column);
        (column, pivot)
    }
}

impl Basis<f64> {
    /// [`solve`](Self::solve) for `TOGETHER` sets of costs, which are 0 but in the listed states. There may be neither
    /// corrections nor an iterated block.
    pub fn solve_together<'a>(
        &self,
        costs: &[(u32, Lanes)],
        room: &'a mut Solutions,
    ) -> &'a [Lanes] {
        debug_assert!(self.corrections.is_empty() && !self.is_iterated());
        let solutions = aligned(&mut room.by_state, self.size);
        match &self.factors {
            Factors::Sparse(factors) => {
                let zeros = aligned(&mut room.by_position, factors.hitting.len());
                factors.solve_together(costs, zeros, solutions)
            }
            Factors::Inverse(inverse) => dense::solve_together(inverse, costs, solutions),
        }
        solutions
    }

    /// Smaller factors for [`solve_together`](Self::solve_together), if only some `states` have costs or are asked about.
    pub fn restricted(&self, states: impl Iterator<Item = u32>) -> Option<Self> {
        let Factors::Sparse(factors) = &self.factors else {
            return None;
        };
        Some(Self::new(
            Factors::Sparse(factors.restricted(states)),
            self.size - 1,
        ))
    }
}

impl<T: Scalar> Basis<T> {
    /// Multiplies the corrections into a dense inverse, all at once. Sparse factors cannot take them: false.
    pub fn fold(&mut self) -> bool {
        let Factors::Inverse(inverse) = &mut self.factors else {
            return false;
        };
        let [Some(inverse), Some(columns)] =
            [inverse, &mut self.columns].map(|values| T::as_floats(values))
        else {
            return false;
        };
        if !self.corrections.is_empty() {
            dense::fold(inverse, columns, &self.corrections);
        }
        self.corrections.clear();
        self.columns.clear();
        true
    }
}
