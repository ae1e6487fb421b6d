//! Pricing and the ratio test: one pass over the distinct rows, then one over the pairs.
//!
//! Advantages are computed afresh from the potentials at every pivot. The pass that finds the next critical
//! point therefore also yields the residuals that certify the present one.

use super::state::Simplex;
use super::tableau::{LONG_ROW, Lanes};
use crate::number::Scalar;

/// The expected next potential of a row, as `base + drift`; `base` is that of the likeliest successor.
#[derive(Clone, Debug)]
pub(crate) struct RowSum<T> {
    pub base: Lanes<T>,
    pub drift: Lanes<T>,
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

impl<T: Scalar> Simplex<T> {
    /// Fills `self.rows`, and measures the noise.
    pub fn price_rows(&mut self) -> Noise<T> {
        let spread = T::vectorised(
            #[inline(always)]
            || self.sum_rows(),
        );
        let mut residual = [T::nought(), T::nought()];
        if T::EXACT {
            return Noise { spread, size: residual.clone(), residual };
        }
        for (state, &pair) in self.tableau.policy.iter().enumerate() {
            let [value, slope] = self.priced(state, pair as usize);
            residual = [
                residual[0].clone().larger(value.magnitude()),
                residual[1].clone().larger(slope.magnitude()),
            ];
        }
        Noise { residual, spread, size: self.size() }
    }

    #[inline(always)]
    fn sum_rows(&mut self) -> Lanes<T> {
        let (lp, potentials) = (&*self.tableau.lp, &self.tableau.potentials[..]);
        let zero = || [T::nought(), T::nought()];
        self.rows.resize(lp.graph.row_count(), RowSum { base: zero(), drift: zero() });
        let mut most = zero();
        for (sum, bounds) in self.rows.iter_mut().zip(lp.graph.row_starts.windows(2)) {
            let entries = bounds[0] as usize..bounds[1] as usize;
            let (targets, probabilities) = (&lp.graph.targets[entries.clone()], &lp.probabilities[entries]);
            let base = potentials[targets[0] as usize].clone();
            let (mut drift, mut spread) = (zero(), zero());
            for (&next, p) in targets[1..].iter().zip(&probabilities[1..]) {
                let potential = &potentials[next as usize];
                for lane in 0..2 {
                    let term = p.times(&potential[lane].minus(&base[lane]));
                    if !T::EXACT {
                        spread[lane] = spread[lane].plus(&term.magnitude());
                    }
                    drift[lane] = drift[lane].plus(&term);
                }
            }
            if targets.len() > LONG_ROW && !T::EXACT {
                drift = self.tableau.row_drift(targets, probabilities, &base);
            }
            let [value, slope] = spread;
            most = [most[0].clone().larger(value), most[1].clone().larger(slope)];
            *sum = RowSum { base, drift };
        }
        most
    }

    /// A pair's advantage, from the row sums.
    #[inline(always)]
    pub fn priced(&self, state: usize, pair: usize) -> Lanes<T> {
        let tableau = &self.tableau;
        let cost = tableau.net_cost(&tableau.lp.columns[pair], tableau.gain());
        advantage(&cost, &self.rows[tableau.lp.graph.rows[pair] as usize], &tableau.potentials[state])
    }

    /// Prices every pair at `at` and runs the ratio test.
    pub fn scan(&mut self, at: &T) -> Scan<T> {
        let noise = self.price_rows();
        let flat = self.accuracy.flat_slope(&noise).negated();
        let (entering, least) = T::vectorised(
            #[inline(always)]
            || self.ratio_test(&at.minus(&self.tableau.anchor), &flat),
        );
        Scan { entering, least, noise }
    }

    #[inline(always)]
    fn ratio_test(&self, offset: &T, flat: &T) -> (Option<Entering<T>>, Lanes<T>) {
        let tableau = &self.tableau;
        let (graph, gain) = (&*tableau.lp.graph, tableau.gain().clone());
        let mut least = [T::nought(), T::nought()];
        let (mut entering, mut distance) = (None, T::nought());
        for (state, own) in tableau.potentials[..graph.state_count()].iter().enumerate() {
            let pairs = graph.pairs(state);
            let columns = tableau.lp.columns[pairs.clone()].iter().zip(&graph.rows[pairs.clone()]);
            for (pair, (column, &row)) in pairs.zip(columns) {
                let [mut value, slope] =
                    advantage(&tableau.net_cost(column, &gain), &self.rows[row as usize], own);
                if T::EXACT && !slope.below(flat) {
                    continue;
                }
                value.add_product(offset, &slope);
                // One test of all three conditions: a branch on the slope alone would be unpredictable.
                if slope.below(flat)
                    & (entering.is_none() | value.plus(&distance.times(&slope)).below(&T::nought()))
                {
                    (entering, distance) = (Some((state, pair as u32)), value.over(&slope).negated());
                }
                if !T::EXACT {
                    least = [least[0].clone().smaller(value), least[1].clone().smaller(slope)];
                }
            }
        }
        (
            entering.map(|(state, pair)| Entering { state, pair, distance: distance.larger(T::nought()) }),
            least,
        )
    }
}

#[inline(always)]
fn advantage<T: Scalar>(cost: &Lanes<T>, row: &RowSum<T>, own: &Lanes<T>) -> Lanes<T> {
    [
        cost[0].plus(&row.drift[0]).plus(&row.base[0].minus(&own[0])),
        cost[1].plus(&row.drift[1]).plus(&row.base[1].minus(&own[1])),
    ]
}
