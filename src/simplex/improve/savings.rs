//! The pairs that improve on a basis by more than their rounding.

use crate::factor::Linear;
use crate::number::Scalar;
use crate::number::tolerance::PETTY_SAVING;
use crate::simplex::state::Simplex;

/// Compares advantages at one λ, or at +∞ where the slope comes first.
pub(super) struct Order<T> {
    pub offset: Option<T>,
}

impl<T: Scalar> Order<T> {
    pub(super) fn key(&self, [value, slope]: Linear<T>) -> Linear<T> {
        match &self.offset {
            Some(offset) if offset.vanishes() => [value, slope],
            Some(offset) => [calc!(value + offset * slope), slope],
            None => [slope, value],
        }
    }

    /// The noise in each part of a key. At a finite λ floats leave ties to the walk.
    pub(super) fn margins(&self, [value, slope]: Linear<T>, flat: &T) -> (T, Option<T>) {
        match &self.offset {
            Some(offset) => (
                calc!(value + offset.magnitude() * slope),
                T::EXACT.then(T::zeroed),
            ),
            None => (slope.larger(flat.clone()), Some(value)),
        }
    }
}

fn precedes<T: Scalar>(key: &Linear<T>, other: &Linear<T>, margins: &(T, Option<T>)) -> bool {
    calc!(key[0] + margins.0).below(&other[0])
        || margins.1.as_ref().is_some_and(|margin| {
            !calc!(other[0] + margins.0).below(&key[0]) && calc!(key[1] + margin).below(&other[1])
        })
}

impl<T: Scalar> Simplex<'_, T> {
    /// A saving that the error bound can absorb.
    pub(super) fn negligible(&self) -> T {
        calc!(
            T::slack(self.accuracy.budget / 16.0 * self.accuracy.size(&self.tableau).mean)
                / self.accuracy.steps
        )
    }

    pub(super) fn is_negligible(&self, state: usize, pair: u32, order: &Order<T>) -> bool {
        let (key, parts) = (
            order.key(self.priced(state, pair as usize)),
            if order.offset.is_some() { 1 } else { 2 },
        );
        !T::EXACT
            && key[..parts]
                .iter()
                .all(|part| part.magnitude().below(&self.negligible()))
    }

    /// The share of its costs below which a saving is ignored, and the most that this comes to. More precision is there to
    /// tame large potentials, not to chase savings that `f64` could not report.
    fn floor(&self) -> [T; 2] {
        [
            calc!(T::slack(PETTY_SAVING) / self.accuracy.steps),
            self.negligible(),
        ]
    }

    /// The noise in the advantage of a pair, in a state whose basic pair has this `residual`.
    fn noise_of(
        &self,
        state: usize,
        pair: usize,
        residual: &Linear<T>,
        [floor, most]: &[T; 2],
    ) -> Linear<T> {
        let (tableau, rounding) = (&self.tableau, self.accuracy.rounding.scaled(2.0));
        let row = tableau.lp.graph.rows[pair] as usize;
        std::array::from_fn(|part| {
            if T::EXACT {
                return T::zeroed();
            }
            let level = calc!(
                tableau.potentials[state][part].magnitude()
                    + self.prices.bases[part][row].magnitude()
            );
            let gain = calc!(
                tableau.gain()[part].magnitude()
                    + calc!(tableau.anchor * tableau.gain()[1]).magnitude()
            );
            let costs = calc!(gain + tableau.lp.columns[pair].second.magnitude());
            let terms = calc!(self.prices.drifts[part][row].magnitude() + costs);
            calc!(
                calc!(rounding * terms).larger(calc!(floor * costs).smaller(most.clone()))
                    + calc!(T::roundoff() * level).scaled(2.0)
                    + residual[part].magnitude()
            )
        })
    }

    /// The best pair of each state that can do better, and for every state a measure of how much.
    ///
    /// The margin is local, so that progress goes on where potentials are small while others are huge.
    pub(super) fn improvements(&self, order: &Order<T>, flat: &T) -> (Vec<(usize, u32)>, Vec<f64>) {
        let tableau = &self.tableau;
        let (mut changes, mut gains) = (Vec::new(), vec![0.0; tableau.policy.len()]);
        let floor = self.floor();
        for (state, &basic) in tableau.policy.iter().enumerate() {
            let residual = self.priced(state, basic as usize);
            let current = order.key(residual.clone());
            let mut best = (basic, current.clone());
            for pair in tableau
                .lp
                .graph
                .pairs(state)
                .filter(|&pair| pair != basic as usize)
            {
                let key = order.key(self.priced(state, pair));
                if order.offset.is_some() && best.1[0].below(&key[0]) {
                    continue;
                }
                let margins = order.margins(self.noise_of(state, pair, &residual, &floor), flat);
                if precedes(&key, &best.1, &margins) && precedes(&key, &current, &margins) {
                    best = (pair as u32, key);
                }
            }
            if best.0 != basic {
                changes.push((state, best.0));
                gains[state] = best.1[0].to_float().clamp(-1e200, -1e-200);
            }
        }
        (changes, gains)
    }
}
