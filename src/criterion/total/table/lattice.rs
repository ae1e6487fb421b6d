//! Rewards as whole multiples of one unit, so that equal totals are seen to be equal.

use std::sync::Arc;

use dashu_int::IBig;
use dashu_int::ops::Gcd;
use num_rational::BigRational;

use crate::number::tolerance::{LARGEST_DENOMINATOR, LATTICE_ROUNDING};
use crate::number::{Field, Numeral, Scalar, from_integers, least_common_multiple, to_integer};
use crate::{Model, Number, Settings};

/// The steps of a discount each have their own multiples. These many bits of them take 1 GB.
const MAX_BITS: f64 = 8e9;

/// A grid is suggested only if it moves a total by less than this share of the span of all totals.
const GRID_SHARE: f64 = 0.01;

/// The outcomes of a pair: `(next state, reward less that of the first outcome, probability)`. Pairs whose rewards
/// differ by a constant share one, as orders that lead to the same stock do.
pub(super) type Kernel<T> = Vec<(u32, IBig, T)>;

/// What the pairs do at one step.
pub(super) struct Moves<T> {
    pub kernels: Vec<Kernel<T>>,
    /// Each pair's kernel, and the reward of its first outcome.
    pub pairs: Vec<(u32, IBig)>,
}

pub(super) struct Lattice<T> {
    pub unit: BigRational,
    pub steps: Vec<Arc<Moves<T>>>,
    /// Whether some reward had to be rounded to the grid.
    pub is_rounded: bool,
}

/// The fraction that a number stands for. A float within rounding of a simple fraction is that one: 0.1 + 0.2 is
/// 3/10. Any other is the decimal that it prints as.
fn fraction<T: Number>(value: &T) -> BigRational {
    let float = value.to_float();
    // The convergents of its continued fraction.
    let (mut rest, mut before, mut last) = (float, [0.0, 1.0], [1.0, 0.0]);
    while !T::EXACT && float.abs() < 1e8 && rest.is_finite() {
        let whole = rest.floor();
        (before, last, rest) = (
            last,
            [whole * last[0] + before[0], whole * last[1] + before[1]],
            1.0 / (rest - whole),
        );
        if last[1] > LARGEST_DENOMINATOR {
            break;
        } else if (last[0] / last[1] - float).abs() <= LATTICE_ROUNDING * float.abs() {
            return from_integers(&IBig::from(last[0] as i64), &IBig::from(last[1] as i64));
        }
    }
    BigRational::read(&value.write()).unwrap_or_else(|_| value.to_fraction())
}

/// The whole number nearest to a fraction.
pub(super) fn nearest(value: &BigRational) -> IBig {
    to_integer(&value.round().to_integer())
}

/// The rewards of a model, before they are put on a lattice.
pub(super) struct Rewards<T> {
    distinct: Vec<BigRational>,
    /// For each pair: `(next state, place among the distinct rewards, probability)`.
    pairs: Vec<Vec<(u32, usize, T)>>,
    discount: BigRational,
    horizon: usize,
}

impl<T: Number> Rewards<T> {
    pub fn new(model: &Model<T>, settings: &Settings<T>, horizon: usize) -> Self {
        let (mut distinct, mut known) = (
            Vec::new(),
            foldhash::HashMap::<u64, Vec<(T, usize)>>::default(),
        );
        let mut place = |reward: T| {
            let alike = known.entry(reward.to_float().to_bits()).or_default();
            alike
                .iter()
                .find(|known| known.0 == reward)
                .map(|known| known.1)
                .unwrap_or_else(|| {
                    distinct.push(fraction(&reward));
                    alike.push((reward, distinct.len() - 1));
                    distinct.len() - 1
                })
        };
        let mut outcomes = |pair| {
            model
                .outcomes(pair, settings.rewards)
                .into_iter()
                .map(|to| (to.next, place(to.reward.value), to.probability))
                .collect()
        };
        let pairs = (0..model.graph.rows.len()).map(&mut outcomes).collect();
        Self {
            distinct,
            pairs,
            discount: settings
                .discount
                .as_ref()
                .map_or_else(BigRational::unit, fraction),
            horizon,
        }
    }

    /// A width that holds every total.
    pub fn span(&self) -> f64 {
        let (rewards, gamma) = (
            || self.distinct.iter().map(Scalar::to_float),
            self.discount.to_float(),
        );
        let steps = if gamma < 1.0 {
            (self.horizon as f64).min(1.0 / (1.0 - gamma))
        } else {
            self.horizon as f64
        };
        steps * (rewards().fold(0.0, f64::max) - rewards().fold(0.0, f64::min))
    }

    /// The rewards on their own lattice, or rounded to `grid`. `None` if that alone would take too much memory.
    pub fn lattice(&self, grid: Option<&T>) -> Option<Lattice<T>> {
        let is_discounted = self.discount != BigRational::unit();
        let bits = if grid.is_some() {
            0.0
        } else {
            self.discount.denom().bits() as f64 * self.horizon as f64
        };
        let outcomes: usize = self.pairs.iter().map(Vec::len).sum();
        if is_discounted && (bits + 400.0) * (outcomes as f64) * (self.horizon as f64) > MAX_BITS {
            return None;
        }
        // With γ = a/b, step t pays multiples of aᵗ·b^(T−1−t) times the unit.
        let unit = grid.map(fraction).unwrap_or_else(|| {
            let denominator = self.distinct.iter().fold(IBig::ONE, |all, reward| {
                least_common_multiple(&all, &to_integer(reward.denom()))
            });
            let numerators = self
                .distinct
                .iter()
                .map(|reward| to_integer(reward.numer()))
                .filter(|numerator| !numerator.is_zero());
            let common = numerators
                .reduce(|a, b| a.gcd(&b).into())
                .map_or(IBig::ONE, |common| common.signum() * common);
            from_integers(
                &common,
                &(denominator * to_integer(self.discount.denom()).pow(self.horizon - 1)),
            )
        });
        let first = self.distinct.iter().map(|reward| calc!(reward / unit));
        let (steps, is_rounded) = match grid {
            Some(_) => self.rounded_steps(first.collect()),
            None => (
                self.whole_steps(first.map(|multiple| nearest(&multiple)).collect()),
                false,
            ),
        };
        Some(Lattice {
            unit,
            steps,
            is_rounded,
        })
    }

    /// The moves of each step, for rewards that are these `multiples` at the first and stay whole.
    fn whole_steps(&self, mut multiples: Vec<IBig>) -> Vec<Arc<Moves<T>>> {
        let [above, below] = [self.discount.numer(), self.discount.denom()].map(to_integer);
        if above == below {
            let shared = Arc::new(self.moves(&multiples));
            return vec![shared; self.horizon];
        }
        let step = |_| {
            let moves = Arc::new(self.moves(&multiples));
            multiples
                .iter_mut()
                .for_each(|multiple| *multiple = &*multiple * &above / &below);
            moves
        };
        (0..self.horizon).map(step).collect()
    }

    /// The same on a grid, and whether any reward had to be rounded to it.
    fn rounded_steps(&self, mut multiples: Vec<BigRational>) -> (Vec<Arc<Moves<T>>>, bool) {
        let (mut steps, mut is_rounded) = (Vec::new(), false);
        while steps.len() < self.horizon {
            is_rounded |= multiples.iter().any(|multiple| !multiple.is_integer());
            let moves = Arc::new(self.moves(&multiples.iter().map(nearest).collect::<Vec<_>>()));
            // Far below the grid, the digits of a discount no longer matter.
            let is_spent = is_rounded
                && multiples
                    .iter()
                    .all(|multiple| multiple.to_float().abs() < 0.25);
            let is_last = is_spent || self.discount == BigRational::unit();
            steps.resize(
                if is_last {
                    self.horizon
                } else {
                    steps.len() + 1
                },
                moves,
            );
            multiples
                .iter_mut()
                .for_each(|multiple| *multiple = calc!(multiple * self.discount));
        }
        (steps, is_rounded)
    }

    /// The coarsest grid that leaves an answer some meaning: it rounds no reward to 0, and over all steps it moves a
    /// total by a small share of their span.
    pub fn coarsest_grid(&self) -> f64 {
        let sizes = self
            .distinct
            .iter()
            .map(|reward| reward.to_float().abs())
            .filter(|&size| size > 0.0);
        sizes.fold(
            GRID_SHARE * self.span() / (self.horizon as f64 + 0.5),
            f64::min,
        )
    }

    fn moves(&self, multiples: &[IBig]) -> Moves<T> {
        let (mut kernels, mut known) = (
            Vec::<Kernel<T>>::new(),
            foldhash::HashMap::<_, Vec<u32>>::default(),
        );
        let pair = |outcomes: &Vec<(u32, usize, T)>| {
            let mut kernel: Kernel<T> = outcomes
                .iter()
                .map(|(next, reward, p)| (*next, multiples[*reward].clone(), p.clone()))
                .collect();
            kernel.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
            kernel.dedup_by(|later, kept| {
                let is_same = (later.0, &later.1) == (kept.0, &kept.1);
                kept.2 = if is_same {
                    calc!(kept.2 + later.2)
                } else {
                    kept.2.clone()
                };
                is_same
            });
            let first = kernel[0].1.clone();
            kernel.iter_mut().for_each(|outcome| outcome.1 -= &first);
            let key: Vec<_> = kernel
                .iter()
                .map(|outcome| (outcome.0, outcome.1.clone(), outcome.2.to_float().to_bits()))
                .collect();
            let alike = known.entry(key).or_default();
            let place = alike
                .iter()
                .copied()
                .find(|&place| kernels[place as usize] == kernel)
                .unwrap_or_else(|| {
                    alike.push(kernels.len() as u32);
                    kernels.push(kernel);
                    kernels.len() as u32 - 1
                });
            (place, first)
        };
        let pairs = self.pairs.iter().map(pair).collect();
        Moves { kernels, pairs }
    }
}
