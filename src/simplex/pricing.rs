//! Pricing and the ratio test: one pass over the distinct rows, then one over the pairs.
//!
//! Advantages are computed afresh from the potentials at every pivot. The pass that finds the next critical
//! point therefore also yields the residuals that certify the present one.

use std::array::from_fn;

use super::kernels::{BasisPass, Entering, PairPass, RowPass, largest};
use super::state::Simplex;
use crate::certify::{Certificate, Noise};
use crate::factor::Linear;
use crate::number::Scalar;
use crate::number::tolerance::{FIRST_CHECKPOINT, VALUE_BUDGET};

/// What the ratio test finds at some λ.
pub(crate) struct Scan<T> {
    /// The pair that enters at the next critical point.
    pub entering: Option<Entering<T>>,
    /// The least advantage at λ and the least slope, or 0.
    pub(super) least: Linear<T>,
    pub(super) noise: Noise<T>,
    /// A slope must be below this to count.
    pub(super) flat: T,
}

impl<T: Scalar> Simplex<'_, T> {
    /// Fills `self.prices`, and measures the noise.
    pub(super) fn price(&mut self) -> Noise<T> {
        let (prices, tableau) = (&mut self.prices, &self.tableau);
        let (lp, packed) = (&*tableau.lp, tableau.lp.packed());
        let spread = T::run_kernel(RowPass {
            prices,
            rows: &packed.rows,
            potentials: &tableau.potentials,
        });
        for &row in &self.long_rows {
            let (entries, base) = (
                lp.graph.row_entries(row),
                from_fn(|part| prices.bases[part][row].clone()),
            );
            [prices.drifts[0][row], prices.drifts[1][row]] = tableau.row_drift(
                &lp.graph.targets[entries.clone()],
                &lp.probabilities[entries],
                &base,
            );
        }
        let zeros = || [T::zeroed(), T::zeroed()];
        if T::EXACT {
            return Noise {
                residual: zeros(),
                spread,
                size: zeros(),
                costs: zeros(),
            };
        }
        let [residual, costs] = T::run_kernel(BasisPass { tableau, prices });
        Noise {
            residual,
            spread,
            size: largest(&tableau.potentials),
            costs,
        }
    }

    /// A pair's advantage from the prices: the test coefficients −ζ and −ζ′ of equations (18) and (19).
    #[inline(always)]
    pub(super) fn priced(&self, state: usize, pair: usize) -> Linear<T> {
        let (prices, tableau) = (&self.prices, &self.tableau);
        let (cost, own) = (
            tableau.net_cost(&tableau.lp.columns[pair], tableau.gain()),
            &tableau.potentials[state],
        );
        let row = tableau.lp.graph.rows[pair] as usize;
        [
            calc!(cost[0] + (prices.drifts[0][row] + (prices.bases[0][row] - own[0]))),
            calc!(cost[1] + (prices.drifts[1][row] + (prices.bases[1][row] - own[1]))),
        ]
    }

    /// Finds the next critical point after `at`: the least −ζ/ζ′ over the pairs with ζ′ > 0, which is equation (16).
    /// Facing left, λ is mirrored, and the same code is equation (15).
    pub fn ratio_test(&mut self, at: &T) -> Scan<T> {
        let noise = self.price();
        let (tableau, prices, accuracy) = (&self.tableau, &self.prices, &self.accuracy);
        let flat = accuracy
            .flat_slope(&noise, accuracy.size(tableau))
            .negated();
        let (offset, rounding) = (calc!(at - tableau.anchor), &accuracy.rounding);
        let (entering, least) = T::run_kernel(PairPass {
            tableau,
            prices,
            offset,
            flat: flat.clone(),
            rounding,
        });
        let entering = entering.map(|found| Entering {
            distance: found.distance.larger(T::zeroed()),
            ..found
        });
        Scan {
            entering,
            least,
            noise,
            flat,
        }
    }

    /// Whether an advantage reaches zero before `lambda`.
    #[inline(always)]
    pub(super) fn enters_by(&self, [value, slope]: Linear<T>, lambda: &T, scan: &Scan<T>) -> bool {
        slope.below(&scan.flat)
            && calc!(value + (lambda - self.tableau.anchor) * slope).below(&T::zeroed())
    }

    /// About how many states would gain by another action at `end`, judged by a sample of them; `None` is +∞.
    pub fn states_to_change(&self, end: Option<&T>) -> usize {
        let (tableau, graph) = (&self.tableau, &self.tableau.lp.graph);
        let (offset, stride) = (
            end.map_or(FIRST_CHECKPOINT, |end| {
                calc!(end - tableau.anchor).to_float()
            }),
            (graph.state_count() / 500) | 1,
        );
        let gains = |state: usize, pair: usize| {
            let [value, slope] = tableau
                .advantage(state, pair as u32)
                .map(|part| part.to_float());
            value + offset * slope < -VALUE_BUDGET
        };
        stride
            * (0..graph.state_count())
                .step_by(stride)
                .filter(|&state| graph.pairs(state).any(|pair| gains(state, pair)))
                .count()
    }

    pub fn certificate(&self, at: &T, scan: &Scan<T>) -> Certificate {
        self.accuracy
            .certify(&self.tableau, at, &scan.noise, &scan.least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lp::first_lp;
    use crate::lp::path::Facing;
    use crate::monitor::Monitor;
    use crate::{Example, Model, ModelBuilder};

    /// The optimal basis at λ = 0, for unscaled rewards.
    fn optimal<'a>(model: &Model, facing: Facing, monitor: &'a Monitor) -> Simplex<'a, f64> {
        let scale = crate::model::Scale::new(0.0, 1.0, &model.payments.range);
        Simplex::optimal_at_0(first_lp(model, &scale), facing, monitor)
    }

    #[test]
    fn the_ratio_test_finds_both_critical_points() {
        // The lines r² − λr of the sure rewards a and b cross at λ = a + b.
        let mut builder = ModelBuilder::new();
        [-4.0, -2.0, 0.5, 1.0, 3.0]
            .iter()
            .for_each(|&r: &f64| _ = builder.outcome("s", &r.to_string(), "s", 1.0, r));
        let (model, monitor) = (builder.build().unwrap(), Monitor::default());
        for (facing, pair, distance) in [(Facing::Right, 3, 1.5), (Facing::Left, 1, 1.5)] {
            let entering = optimal(&model, facing, &monitor)
                .ratio_test(&0.0)
                .entering
                .unwrap();
            assert_eq!((entering.pair, entering.distance), (pair, distance));
        }
    }

    #[test]
    fn a_certificate_rejects_a_planted_error() {
        let (model, monitor) = (Example::Inventory(6).model().unwrap(), Monitor::default());
        let error = |plant: &dyn Fn(&mut Simplex<f64>)| {
            let mut simplex = optimal(&model, Facing::Right, &monitor);
            plant(&mut simplex);
            let scan = simplex.ratio_test(&0.0);
            let certificate = simplex.certificate(&0.0, &scan);
            certificate.error() / certificate.allowance(0.0)
        };
        assert!(error(&|_| {}) < 1e-13);
        assert!(
            error(&|simplex| simplex.tableau.potentials[7][0] += 1e-8) > 1e-10,
            "a wrong gain"
        );
        assert!(
            error(&|simplex| simplex.tableau.potentials[2][0] += 1e-8) > 1e-11,
            "a wrong potential"
        );
        assert!(
            error(&|simplex| _ = simplex.pivot(0, 0)) > 1e-4,
            "a policy that is not optimal"
        );
    }
}
