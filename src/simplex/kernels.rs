//! The vector loops of pricing.

use std::array::from_fn;

use crate::factor::{Linear, Tableau};
use crate::lp::packed::{Batch, Packed, WIDTH};
use crate::number::Scalar;
use crate::number::vector::{Kernel, Vectors};

/// The expected next potential of each row: its base, that of its likeliest successor, plus its drift.
pub(super) struct Prices<T> {
    pub bases: Linear<Vec<T>>,
    pub drifts: Linear<Vec<T>>,
}

/// The pair whose advantage reaches zero first, and how far off that is.
pub(crate) struct Entering<T> {
    pub state: usize,
    pub pair: u32,
    pub distance: T,
}

/// Fills the prices, and returns the largest spread.
pub(super) struct RowPass<'a, T> {
    pub prices: &'a mut Prices<T>,
    pub packed: &'a Packed<T>,
    pub potentials: &'a [Linear<T>],
}

#[inline(always)]
fn gather<T, V: Vectors<T>>(
    v: V,
    potentials: &[Linear<T>],
    [a, b, c, d]: &[u32; WIDTH],
) -> Linear<V::Vector> {
    v.unzip([
        &potentials[*a as usize],
        &potentials[*b as usize],
        &potentials[*c as usize],
        &potentials[*d as usize],
    ])
}

impl<T: Scalar> Kernel<T> for RowPass<'_, T> {
    type Output = Linear<T>;

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> Linear<T> {
        let zero = [v.splat(&T::nought()), v.splat(&T::nought())];
        let (mut most, mut rest) = (zero.clone(), &self.packed.entries[..]);
        let ([a, b], [c, d]) = (&mut self.prices.bases, &mut self.prices.drifts);
        let [a, b, c, d] = [a, b, c, d].map(|part| part.as_chunks_mut::<WIDTH>().0.iter_mut());
        for (slice, (bases, drifts)) in self.packed.slices.iter().zip(a.zip(b).zip(c.zip(d))) {
            let base = gather(v, self.potentials, &slice.bases);
            let (mut drift, mut spread) = (zero.clone(), zero.clone());
            let (own, later) = rest.split_at(slice.length as usize);
            for entries in own {
                let (next, chance) = (
                    gather(v, self.potentials, &entries.targets),
                    v.load(&entries.probabilities),
                );
                for part in 0..2 {
                    let step = v.sub(&next[part], &base[part]);
                    drift[part] = v.mul_add(&chance, &step, &drift[part]);
                    if !T::EXACT {
                        spread[part] = v.mul_add(&chance, &v.abs(&step), &spread[part]);
                    }
                }
            }
            (most, rest) = (
                [v.max(&most[0], &spread[0]), v.max(&most[1], &spread[1])],
                later,
            );
            let ([base_value, base_slope], [drift_value, drift_slope]) = (base, drift);
            (*bases.0, *bases.1) = (v.store(base_value), v.store(base_slope));
            (*drifts.0, *drifts.1) = (v.store(drift_value), v.store(drift_slope));
        }
        let [value, slope] = most;
        [v.store(value), v.store(slope)].map(|part| part.into_iter().fold(T::nought(), T::larger))
    }
}

/// Finds the first pair to reach zero with a slope below `flat`, and the least value and slope, each
/// less the rounding of its own costs.
pub(super) struct PairPass<'a, T> {
    pub tableau: &'a Tableau<T>,
    pub prices: &'a Prices<T>,
    /// λ less the anchor.
    pub offset: T,
    pub flat: T,
    pub rounding: &'a T,
}

impl<T: Scalar> Kernel<T> for PairPass<'_, T> {
    type Output = (Option<Entering<T>>, Linear<T>);

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> Self::Output {
        let (Prices { bases, drifts, .. }, tableau) = (self.prices, self.tableau);
        // Slices of one length need one check of bounds between them.
        let length = bases[0].len();
        let rows = [
            &bases[0][..length],
            &bases[1][..length],
            &drifts[0][..length],
            &drifts[1][..length],
        ];
        let (potentials, gain) = (&tableau.potentials[..], tableau.gain());
        let by_mean = [
            v.splat(&calc!(tableau.anchor * tableau.direction)),
            v.splat(&tableau.direction),
        ];
        let by_time = [v.splat(&gain[0].negated()), v.splat(&gain[1].negated())];
        let (zero, offset, flat) = (
            v.splat(&T::nought()),
            v.splat(&self.offset),
            v.splat(&self.flat),
        );
        let lambda = calc!(tableau.anchor.magnitude() + self.offset.magnitude());
        let slip = [
            v.splat(&self.rounding.negated()),
            v.splat(&calc!(self.rounding * lambda).negated()),
        ];
        let (mut entering, mut least) = (None::<Entering<T>>, [zero.clone(), zero.clone()]);
        let mut rest = tableau.lp.packed().batches.iter();
        // The inner loop calls nothing, so that its constants stay in registers. It is left only for a find.
        loop {
            let distance = entering.as_ref().map(|best| v.splat(&best.distance));
            let mut hit = None;
            for batch in rest.by_ref() {
                let (own, row) = (&potentials[batch.state as usize], batch.first_row as usize);
                let (mean, duration, live) = (
                    v.load(&batch.mean),
                    v.load(&batch.duration),
                    v.load(&batch.live),
                );
                let second = v.load(&batch.second);
                let mut parts = [
                    v.mul_add(&mean, &by_mean[0], &second),
                    v.mul(&mean, &by_mean[1]),
                ];
                for part in 0..2 {
                    let base = v.load(&rows[part][row..row + WIDTH].as_chunks().0[0]);
                    let drift = v.load(&rows[2 + part][row..row + WIDTH].as_chunks().0[0]);
                    let cost = v.mul_add(&duration, &by_time[part], &parts[part]);
                    parts[part] = v.mul(
                        &v.add(&cost, &v.add(&drift, &v.sub(&base, &v.splat(&own[part])))),
                        &live,
                    );
                }
                let [value, slope] = parts;
                let value = v.mul_add(&offset, &slope, &value);
                if !T::EXACT {
                    let (second, mean) = (v.abs(&second), v.abs(&mean));
                    let sure = v.mul_add(&mean, &slip[1], &v.mul_add(&second, &slip[0], &value));
                    least = [
                        v.min(&least[0], &sure),
                        v.min(&least[1], &v.mul_add(&mean, &slip[0], &slope)),
                    ];
                }
                let sooner = match &distance {
                    Some(distance) if !T::EXACT => v.mul_add(distance, &slope, &value),
                    _ => slope.clone(),
                };
                if v.any_both_below([&slope, &flat], [&sooner, &zero]) {
                    hit = Some((batch, [v.store(value), v.store(slope)]));
                    break;
                }
            }
            let Some((batch, advantages)) = hit else {
                break;
            };
            closer(batch, &advantages, &self.flat, &mut entering);
        }
        let [value, slope] = least;
        (
            entering,
            [v.store(value), v.store(slope)]
                .map(|part| part.into_iter().fold(T::nought(), T::smaller)),
        )
    }
}

/// The minimum of equation (16) over one batch: an advantage value + d·slope reaches zero at d = −value/slope.
#[inline(never)]
fn closer<T: Scalar>(
    batch: &Batch<T>,
    [values, slopes]: &Linear<[T; WIDTH]>,
    flat: &T,
    entering: &mut Option<Entering<T>>,
) {
    for ((value, slope), pair) in values.iter().zip(slopes).zip(batch.first_pair..) {
        if slope.below(flat)
            && entering
                .as_ref()
                .is_none_or(|best| calc!(value + best.distance * slope).below(&T::nought()))
        {
            *entering = Some(Entering {
                state: batch.state as usize,
                pair,
                distance: calc!(value / slope).negated(),
            });
        }
    }
}

/// The largest size in each part; not a number if any entry is none.
pub(super) fn largest<T: Scalar>(values: &[Linear<T>]) -> Linear<T> {
    struct Largest<'a, T>(&'a [Linear<T>]);

    impl<T: Scalar> Kernel<T> for Largest<'_, T> {
        type Output = Linear<T>;

        #[inline(always)]
        fn run(self, v: impl Vectors<T>) -> Linear<T> {
            let (blocks, rest) = self.0.as_flattened().as_chunks::<WIDTH>();
            let mut most = v.abs(&v.load(&from_fn(|at| {
                rest.get(at).cloned().unwrap_or_else(T::nought)
            })));
            let mut sum = most.clone();
            for block in blocks {
                let size = v.abs(&v.load(block));
                (most, sum) = (v.max(&most, &size), v.add(&sum, &size));
            }
            let [a, b, c, d] = v.store(most);
            let total = v
                .store(sum)
                .iter()
                .fold(T::nought(), |total, part| calc!(total + part));
            if total.is_number() {
                [a.larger(c), b.larger(d)]
            } else {
                [total.clone(), total]
            }
        }
    }

    T::run_kernel(Largest(values))
}
