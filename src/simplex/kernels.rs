//! The vector loops of pricing.

use std::array::from_fn;

use crate::factor::{Linear, Tableau};
use crate::lp::packed::{Batch, Costs, Entries, Rows, Slice, WIDTH};
use crate::number::Scalar;
use crate::number::vector::{Kernel, Vectors};

/// The expected next potential of each row: its base, that of its likeliest successor, plus its drift.
pub(super) struct Prices<T> {
    pub bases: Linear<Vec<T>>,
    pub drifts: Linear<Vec<T>>,
}

impl<T> Prices<T> {
    /// The bases and then the drifts. Slices of one length need one check of bounds between them.
    #[inline(always)]
    fn parts(&self) -> [&[T]; 4] {
        let (Self { bases, drifts }, length) = (self, self.bases[0].len());
        [
            &bases[0][..length],
            &bases[1][..length],
            &drifts[0][..length],
            &drifts[1][..length],
        ]
    }
}

/// The pair whose advantage reaches zero first, and how far off that is.
#[derive(Clone, Copy)]
pub(crate) struct Entering<T> {
    pub state: usize,
    pub pair: u32,
    pub distance: T,
}

/// Fills the prices, and returns the largest spread.
pub(super) struct RowPass<'a, T> {
    pub prices: &'a mut Prices<T>,
    pub rows: &'a Rows<T>,
    pub potentials: &'a [Linear<T>],
}

#[inline(always)]
pub(super) fn gather<T, V: Vectors<T>>(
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

/// The base, the drift and the spread of the rows of `slice`, whose entries are taken from the front of `rest`.
#[inline(always)]
pub(super) fn expect<T: Scalar, V: Vectors<T>>(
    v: V,
    potentials: &[Linear<T>],
    slice: &Slice,
    rest: &mut &[Entries<T>],
) -> [Linear<V::Vector>; 3] {
    let (base, zero) = (
        gather(v, potentials, &slice.bases),
        [v.splat(&T::zeroed()), v.splat(&T::zeroed())],
    );
    let (mut drift, mut spread, own) =
        (zero.clone(), zero, rest.split_off(..slice.length as usize));
    for entries in own.unwrap_or_default() {
        let (next, chance) = (
            gather(v, potentials, &entries.targets),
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
    [base, drift, spread]
}

/// The one number that `pick` leaves of 0 and each part.
#[inline(always)]
pub(super) fn reduced<T: Scalar, V: Vectors<T>>(
    v: V,
    [value, slope]: Linear<V::Vector>,
    pick: fn(T, T) -> T,
) -> Linear<T> {
    [v.store(value), v.store(slope)].map(|part| part.into_iter().fold(T::zeroed(), pick))
}

/// Turns the costs and the prices of pairs into their advantages.
pub(super) struct Pricer<V> {
    by_mean: Linear<V>,
    by_time: Linear<V>,
    /// The rounding for each unit of the second column, and of the mean.
    slip: Linear<V>,
    /// λ less the anchor.
    pub offset: V,
}

impl<X: Clone> Pricer<X> {
    #[inline(always)]
    pub fn new<T: Scalar>(
        v: impl Vectors<T, Vector = X>,
        tableau: &Tableau<T>,
        offset: &T,
        rounding: &T,
    ) -> Self {
        let (gain, lambda) = (
            tableau.gain(),
            calc!(tableau.anchor.magnitude() + offset.magnitude()),
        );
        Self {
            by_mean: [
                v.splat(&calc!(tableau.anchor * tableau.direction)),
                v.splat(&tableau.direction),
            ],
            by_time: [v.splat(&gain[0].negated()), v.splat(&gain[1].negated())],
            slip: [
                v.splat(&rounding.negated()),
                v.splat(&calc!(rounding * lambda).negated()),
            ],
            offset: v.splat(offset),
        }
    }

    /// The advantages at the anchor, and their slopes.
    #[inline(always)]
    pub fn advantages<T>(
        &self,
        v: impl Vectors<T, Vector = X>,
        costs: &Costs<T>,
        [base, drift, own]: [Linear<X>; 3],
    ) -> Linear<X> {
        let (mean, duration) = (v.load(&costs.mean), v.load(&costs.duration));
        let mut parts = [
            v.mul_add(&mean, &self.by_mean[0], &v.load(&costs.second)),
            v.mul(&mean, &self.by_mean[1]),
        ];
        for part in 0..2 {
            let cost = v.mul_add(&duration, &self.by_time[part], &parts[part]);
            parts[part] = v.add(&cost, &v.add(&drift[part], &v.sub(&base[part], &own[part])));
        }
        parts
    }

    /// Lowers `least` to these advantages at λ and their slopes, each less the rounding of its own costs.
    #[inline(always)]
    pub fn lower<T>(
        &self,
        v: impl Vectors<T, Vector = X>,
        least: &mut Linear<X>,
        costs: &Costs<T>,
        [value, slope]: [&X; 2],
    ) {
        let (second, mean) = (v.abs(&v.load(&costs.second)), v.abs(&v.load(&costs.mean)));
        let sure = v.mul_add(
            &mean,
            &self.slip[1],
            &v.mul_add(&second, &self.slip[0], value),
        );
        *least = [
            v.min(&least[0], &sure),
            v.min(&least[1], &v.mul_add(&mean, &self.slip[0], slope)),
        ];
    }
}

impl<T: Scalar> Kernel<T> for RowPass<'_, T> {
    type Output = Linear<T>;

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> Linear<T> {
        let (mut most, mut rest) = (
            [v.splat(&T::zeroed()), v.splat(&T::zeroed())],
            &self.rows.entries[..],
        );
        let ([a, b], [c, d]) = (&mut self.prices.bases, &mut self.prices.drifts);
        let [a, b, c, d] = [a, b, c, d].map(|part| part.as_chunks_mut::<WIDTH>().0.iter_mut());
        for (slice, (bases, drifts)) in self.rows.slices.iter().zip(a.zip(b).zip(c.zip(d))) {
            let [base, drift, spread] = expect(v, self.potentials, slice, &mut rest);
            most = [v.max(&most[0], &spread[0]), v.max(&most[1], &spread[1])];
            let ([base_value, base_slope], [drift_value, drift_slope]) = (base, drift);
            (*bases.0, *bases.1) = (v.store(base_value), v.store(base_slope));
            (*drifts.0, *drifts.1) = (v.store(drift_value), v.store(drift_slope));
        }
        reduced(v, most, T::larger)
    }
}

/// Prices the basic pairs. Returns the largest residual, and the largest second column and mean.
pub(super) struct BasisPass<'a, T> {
    pub tableau: &'a Tableau<T>,
    pub prices: &'a Prices<T>,
}

impl<T: Scalar> Kernel<T> for BasisPass<'_, T> {
    type Output = [Linear<T>; 2];

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> Self::Output {
        let (tableau, rows, zero) = (self.tableau, self.prices.parts(), T::zeroed());
        let (lp, pricer, last) = (
            &*tableau.lp,
            Pricer::new(v, tableau, &zero, &zero),
            tableau.policy.len() as u32 - 1,
        );
        let mut residual = [v.splat(&zero), v.splat(&zero)];
        let mut most = residual.clone();
        for first in (0..=last).step_by(WIDTH) {
            let states: [u32; WIDTH] = from_fn(|at| last.min(first + at as u32));
            let pairs = picked(&tableau.policy, &states);
            let columns = picked(&lp.columns, &pairs);
            let costs = Costs::of(|at| Some(&columns[at]));
            let prices = batch_prices(
                v,
                [&states, &picked(&lp.graph.rows, &pairs)],
                false,
                rows,
                &tableau.potentials,
            );
            let (parts, sizes) = (
                pricer.advantages(v, &costs, prices),
                [v.load(&costs.second), v.load(&costs.mean)],
            );
            for part in 0..2 {
                residual[part] = v.max(&residual[part], &v.abs(&parts[part]));
                most[part] = v.max(&most[part], &v.abs(&sizes[part]));
            }
        }
        [reduced(v, residual, T::larger), reduced(v, most, T::larger)]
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
        if T::HARDWARE && self.tableau.lp.packed().has_runs {
            self.scan::<true>(v)
        } else {
            self.scan::<false>(v)
        }
    }
}

impl<T: Scalar> PairPass<'_, T> {
    #[inline(always)]
    fn scan<const RUNS: bool>(self, v: impl Vectors<T>) -> (Option<Entering<T>>, Linear<T>) {
        let (rows, tableau) = (self.prices.parts(), self.tableau);
        let (potentials, pricer) = (
            &tableau.potentials[..],
            Pricer::new(v, tableau, &self.offset, self.rounding),
        );
        let (zero, flat) = (v.splat(&T::zeroed()), v.splat(&self.flat));
        let (mut entering, mut least) = (None::<Entering<T>>, [zero.clone(), zero.clone()]);
        let mut rest = tableau.lp.packed().batches.iter();
        // The inner loop calls nothing, so that its constants stay in registers. It is left only for a find.
        loop {
            let distance = entering.as_ref().map(|best| v.splat(&best.distance));
            let mut hit = None;
            for batch in rest.by_ref() {
                let (prices, live) = (
                    batch_prices(v, [&batch.states, &batch.rows], RUNS, rows, potentials),
                    v.load(&batch.live),
                );
                let [value, slope] = pricer.advantages(v, &batch.costs, prices);
                let slope = v.mul(&slope, &live);
                let value = v.mul_add(&pricer.offset, &slope, &v.mul(&value, &live));
                if !T::EXACT {
                    pricer.lower(v, &mut least, &batch.costs, [&value, &slope]);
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
        (entering, reduced(v, least, T::smaller))
    }
}

#[inline(always)]
fn picked<T: Clone>(values: &[T], [a, b, c, d]: &[u32; WIDTH]) -> [T; WIDTH] {
    [
        values[*a as usize].clone(),
        values[*b as usize].clone(),
        values[*c as usize].clone(),
        values[*d as usize].clone(),
    ]
}

/// The bases and the drifts of the rows of a batch, and the potentials of its states.
#[inline(always)]
fn batch_prices<T: Scalar, V: Vectors<T>>(
    v: V,
    [states, numbers]: [&[u32; WIDTH]; 2],
    is_run: bool,
    rows: [&[T]; 4],
    potentials: &[Linear<T>],
) -> [Linear<V::Vector>; 3] {
    if is_run {
        let (own, row) = (&potentials[states[0] as usize], numbers[0] as usize);
        let run = row..row + WIDTH;
        [
            [v.load(&rows[0][run.clone()]), v.load(&rows[1][run.clone()])],
            [v.load(&rows[2][run.clone()]), v.load(&rows[3][run])],
            [v.splat(&own[0]), v.splat(&own[1])],
        ]
    } else {
        [
            [
                v.load(&picked(rows[0], numbers)),
                v.load(&picked(rows[1], numbers)),
            ],
            [
                v.load(&picked(rows[2], numbers)),
                v.load(&picked(rows[3], numbers)),
            ],
            gather(v, potentials, states),
        ]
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
    let pairs = batch.states.into_iter().zip(batch.first_pair..);
    for ((value, slope), (state, pair)) in values.iter().zip(slopes).zip(pairs) {
        if slope.below(flat)
            && entering
                .as_ref()
                .is_none_or(|best| calc!(value + best.distance * slope).below(&T::zeroed()))
        {
            *entering = Some(Entering {
                state: state as usize,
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
            let mut most = v.abs(&v.load(&from_fn::<T, WIDTH, _>(|at| {
                rest.get(at).cloned().unwrap_or_else(T::zeroed)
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
                .fold(T::zeroed(), |total, part| calc!(total + part));
            if total.is_number() {
                [a.larger(c), b.larger(d)]
            } else {
                [total.clone(), total]
            }
        }
    }

    T::run_kernel(Largest(values))
}
