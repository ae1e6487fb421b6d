//! Pricing and the ratio test: one pass over the distinct rows, then one over the pairs.
//!
//! Advantages are computed afresh from the potentials at every pivot. The pass that finds the next critical
//! point therefore also yields the residuals that certify the present one.

use std::array::from_fn;

use super::kernels::{PairPass, RowPass, largest};
use super::state::Simplex;
use super::tableau::{LONG_ROW, Lanes, Tableau};
use crate::lp::packed::ABREAST;
use crate::number::Scalar;

/// What the last pricing found.
pub(crate) struct Prices<T> {
    /// The expected next potential of a row is its base, that of its likeliest successor, plus its drift.
    pub bases: Lanes<Vec<T>>,
    pub drifts: Lanes<Vec<T>>,
    long_rows: Vec<usize>,
}

/// The pair whose advantage reaches zero first, and how far off that is.
pub(crate) struct Entering<T> {
    pub state: usize,
    pub pair: u32,
    pub distance: T,
}

/// What one pass finds at some λ.
pub(crate) struct Scan<T> {
    pub entering: Option<Entering<T>>,
    /// The least advantage at λ and the least slope, or 0.
    pub least: Lanes<T>,
    pub noise: Noise<T>,
}

/// The sizes that rounding errors are proportional to, for each lane.
pub(crate) struct Noise<T> {
    /// The largest residual of a basic pair.
    pub residual: Lanes<T>,
    /// The largest Σ p·|h(next) − base| of a row.
    pub spread: Lanes<T>,
    /// The largest potential.
    pub size: Lanes<T>,
}

#[inline(always)]
fn zeros<T: Scalar, const N: usize>() -> [T; N] {
    from_fn(|_| T::nought())
}

impl<T: Scalar> Prices<T> {
    pub fn new(tableau: &Tableau<T>) -> Self {
        let graph = &tableau.lp.graph;
        // A batch reads `ABREAST` rows, even at the last one.
        let lanes = || from_fn(|_| vec![T::nought(); graph.row_count() + ABREAST]);
        let long_rows = (0..graph.row_count())
            .filter(|&row| !T::EXACT && graph.row_entries(row).len() > LONG_ROW)
            .collect();
        Self { bases: lanes(), drifts: lanes(), long_rows }
    }
}

impl<T: Scalar> Simplex<T> {
    /// Fills `self.prices`, and measures the noise.
    pub fn price(&mut self) -> Noise<T> {
        let (prices, tableau) = (&mut self.prices, &self.tableau);
        let (lp, packed) = (&*tableau.lp, tableau.lp.packed());
        let spread = T::run_kernel(RowPass { prices, packed, potentials: &tableau.potentials });
        for &row in &prices.long_rows {
            let (entries, base) =
                (lp.graph.row_entries(row), from_fn(|lane| prices.bases[lane][row].clone()));
            [prices.drifts[0][row], prices.drifts[1][row]] =
                tableau.row_drift(&lp.graph.targets[entries.clone()], &lp.probabilities[entries], &base);
        }
        if T::EXACT {
            return Noise { residual: zeros(), spread: zeros(), size: zeros() };
        }
        let mut residual: Lanes<T> = zeros();
        for (state, &pair) in self.tableau.policy.iter().enumerate() {
            let [value, slope] = self.priced(state, pair as usize);
            residual = [
                residual[0].clone().larger(value.magnitude()),
                residual[1].clone().larger(slope.magnitude()),
            ];
        }
        Noise { residual, spread, size: largest(&self.tableau.potentials) }
    }

    /// A pair's advantage, from the prices.
    #[inline(always)]
    pub fn priced(&self, state: usize, pair: usize) -> Lanes<T> {
        let (Prices { bases, drifts, .. }, tableau) = (&self.prices, &self.tableau);
        let (cost, own) =
            (tableau.net_cost(&tableau.lp.columns[pair], tableau.gain()), &tableau.potentials[state]);
        let row = tableau.lp.graph.rows[pair] as usize;
        [
            cost[0].plus(&drifts[0][row].plus(&bases[0][row].minus(&own[0]))),
            cost[1].plus(&drifts[1][row].plus(&bases[1][row].minus(&own[1]))),
        ]
    }

    /// Prices every pair at `at` and runs the ratio test.
    pub fn scan(&mut self, at: &T) -> Scan<T> {
        let noise = self.price();
        let flat = self.accuracy.flat_slope(&noise).negated();
        let (tableau, prices) = (&self.tableau, &self.prices);
        let (entering, least) =
            T::run_kernel(PairPass { tableau, prices, offset: at.minus(&tableau.anchor), flat });
        let entering =
            entering.map(|found| Entering { distance: found.distance.larger(T::nought()), ..found });
        Scan { entering, least, noise }
    }
}
