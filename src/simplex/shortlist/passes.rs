//! The vector kernels that price a shortlist, and measure how far the other pairs can have moved.

use std::array::from_fn;

use crate::factor::{Linear, Tableau};
use crate::lp::packed::WIDTH;
use crate::number::Scalar;
use crate::number::vector::{Kernel, Vectors};
use crate::simplex::kernels::{Pricer, expect, gather, reduced};
use crate::simplex::listed::Shortlist;

/// Prices the list. Returns the largest residual, the largest spread, and the least advantage.
pub(super) struct ListPass<'a, T> {
    pub list: &'a mut Shortlist<T>,
    pub tableau: &'a Tableau<T>,
    pub offset: &'a T,
    pub rounding: &'a T,
}

impl<T: Scalar> Kernel<T> for ListPass<'_, T> {
    type Output = [Linear<T>; 3];

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> Self::Output {
        let (
            Shortlist {
                groups,
                rows,
                advantages,
                ..
            },
            potentials,
        ) = (self.list, &self.tableau.potentials[..]);
        let (pricer, zero) = (
            Pricer::new(v, self.tableau, self.offset, self.rounding),
            [v.splat(&T::zeroed()), v.splat(&T::zeroed())],
        );
        let (mut residual, mut most, mut least, mut rest) =
            (zero.clone(), zero.clone(), zero, &rows.entries[..]);
        for ((group, slice), advantages) in groups.iter().zip(&rows.slices).zip(advantages) {
            let [base, drift, spread] = expect(v, potentials, slice, &mut rest);
            let parts = pricer.advantages(
                v,
                &group.costs,
                [base, drift, gather(v, potentials, &group.states)],
            );
            pricer.lower(
                v,
                &mut least,
                &group.costs,
                [&v.mul_add(&pricer.offset, &parts[1], &parts[0]), &parts[1]],
            );
            for part in 0..2 {
                residual[part] = v.max(
                    &residual[part],
                    &v.mul(&v.abs(&parts[part]), &v.load(&group.basic)),
                );
                most[part] = v.max(&most[part], &spread[part]);
                advantages[part] = v.store(parts[part].clone());
            }
        }
        [
            reduced(v, residual, T::larger),
            reduced(v, most, T::larger),
            reduced(v, least, T::smaller),
        ]
    }
}

/// The place of the first advantage to reach zero with a slope below `flat`, and its distance, if that is `within` reach.
pub(super) struct First<'a, T> {
    pub advantages: &'a [Linear<[T; WIDTH]>],
    pub offset: &'a T,
    pub flat: &'a T,
    pub within: T,
}

impl<T: Scalar> Kernel<T> for First<'_, T> {
    type Output = Option<(usize, T)>;

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> Self::Output {
        let (zero, flat, offset) = (
            v.splat(&T::zeroed()),
            v.splat(self.flat),
            v.splat(self.offset),
        );
        let (mut first, mut distance) = (None, self.within);
        for (index, [values, slopes]) in self.advantages.iter().enumerate() {
            let slope = v.load(slopes);
            let value = v.mul_add(&offset, &slope, &v.load(values));
            if v.any_both_below(
                [&slope, &flat],
                [&v.mul_add(&v.splat(&distance), &slope, &value), &zero],
            ) {
                for (place, (value, slope)) in v.store(value).iter().zip(slopes).enumerate() {
                    if slope.below(self.flat) && calc!(value + distance * slope).below(&T::zeroed())
                    {
                        (first, distance) =
                            (Some(index * WIDTH + place), calc!(value / slope).negated());
                    }
                }
            }
        }
        Some((first?, distance))
    }
}

/// The most that an advantage can have moved since the full pricing, at either of two λ and so between them.
pub(super) struct Deviation<'a, T> {
    pub list: &'a Shortlist<T>,
    pub tableau: &'a Tableau<T>,
    pub lambdas: [T; 2],
}

impl<T: Scalar> Kernel<T> for Deviation<'_, T> {
    type Output = T;

    #[inline(always)]
    fn run(self, v: impl Vectors<T>) -> T {
        let (now, then, count) = (
            &self.tableau.potentials,
            &self.list.reference,
            self.list.policy.len(),
        );
        let offsets = self.lambdas.map(|at| {
            [
                calc!(at - self.tableau.anchor),
                calc!(at - self.list.anchor),
            ]
        });
        let moved = |state: usize, end: usize| {
            calc!(
                now[state][0] + offsets[end][0] * now[state][1]
                    - (then[state][0] + offsets[end][1] * then[state][1])
            )
        };
        // Each part is measured from the first state's, so that 0 is among its values.
        let first = [v.splat(&moved(0, 0)), v.splat(&moved(0, 1))];
        let (mut low, mut high) = (
            [v.splat(&T::zeroed()), v.splat(&T::zeroed())],
            [v.splat(&T::zeroed()), v.splat(&T::zeroed())],
        );
        let (blocks, earlier) = (
            now[..count].as_chunks::<WIDTH>().0,
            then[..count].as_chunks::<WIDTH>().0,
        );
        let last: [[Linear<T>; WIDTH]; 2] =
            [now, then].map(|all| from_fn(|at| all[(count - 1).saturating_sub(at)].clone()));
        for (now, then) in blocks.iter().zip(earlier).chain([(&last[0], &last[1])]) {
            let (now, then) = (v.unzip(now.each_ref()), v.unzip(then.each_ref()));
            for end in 0..2 {
                let (own, other) = (v.splat(&offsets[end][0]), v.splat(&offsets[end][1]));
                let moved = v.sub(
                    &v.sub(
                        &v.mul_add(&own, &now[1], &now[0]),
                        &v.mul_add(&other, &then[1], &then[0]),
                    ),
                    &first[end],
                );
                (low[end], high[end]) = (v.min(&low[end], &moved), v.max(&high[end], &moved));
            }
        }
        let (low, high) = (reduced(v, low, T::smaller), reduced(v, high, T::larger));
        let [one, other] =
            [0, 1].map(|end| calc!(high[end] - low[end] + moved(count, end).magnitude()));
        one.larger(other)
    }
}
