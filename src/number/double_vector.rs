//! Four double-doubles at a time, as a vector of their high parts and one of their low parts. Each operation rounds as
//! that of [`Double`] does.

use std::array::from_fn;

use qd::Quad;

use super::Double;
use super::vector::{Arithmetic, Vectors};

/// `V` must round a·b + c only once.
#[derive(Clone, Copy)]
pub(super) struct Doubled<V>(pub V);

impl<V: Vectors<f64>> Doubled<V> {
    #[inline(always)]
    fn two_sum(self, a: &V::Vector, b: &V::Vector) -> [V::Vector; 2] {
        let v = self.0;
        let sum = v.add(a, b);
        let part = v.sub(&sum, a);
        let error = v.add(&v.sub(a, &v.sub(&sum, &part)), &v.sub(b, &part));
        [sum, error]
    }

    #[inline(always)]
    fn ordered_sum(self, a: &V::Vector, b: &V::Vector) -> [V::Vector; 2] {
        let sum = self.0.add(a, b);
        let error = self.0.sub(b, &self.0.sub(&sum, a));
        [sum, error]
    }

    #[inline(always)]
    fn negated(self, [high, low]: &[V::Vector; 2]) -> [V::Vector; 2] {
        let zero = self.0.splat(&0.0);
        [self.0.sub(&zero, high), self.0.sub(&zero, low)]
    }

    #[inline(always)]
    fn parts(self, [a, b, c, d]: [&Double; 4]) -> [V::Vector; 2] {
        self.0.unzip([
            &[a.0.0, a.0.1],
            &[b.0.0, b.0.1],
            &[c.0.0, c.0.1],
            &[d.0.0, d.0.1],
        ])
    }

    /// `new` where the mask holds, and elsewhere `old`.
    #[inline(always)]
    fn chosen(self, old: &[V::Vector; 2], new: &[V::Vector; 2], mask: V::Mask) -> [V::Vector; 2] {
        let mut chosen = old.clone();
        self.replace(&mut chosen, new, mask);
        chosen
    }
}

impl<V: Vectors<f64>> Arithmetic<Double> for Doubled<V> {
    type Vector = [V::Vector; 2];
    type Mask = V::Mask;
    const COUNT: usize = 4;

    #[inline(always)]
    fn load(self, values: &[Double]) -> Self::Vector {
        self.parts([&values[0], &values[1], &values[2], &values[3]])
    }
    #[inline(always)]
    fn write(self, vector: Self::Vector, values: &mut [Double]) {
        values[..4].copy_from_slice(&self.store(vector));
    }
    #[inline(always)]
    fn splat(self, value: &Double) -> Self::Vector {
        [self.0.splat(&value.0.0), self.0.splat(&value.0.1)]
    }
    #[inline(always)]
    fn add(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        let (high, low) = (self.two_sum(&a[0], &b[0]), self.two_sum(&a[1], &b[1]));
        let sum = self.ordered_sum(&high[0], &self.0.add(&high[1], &low[0]));
        self.ordered_sum(&sum[0], &self.0.add(&sum[1], &low[1]))
    }
    #[inline(always)]
    fn sub(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        self.add(a, &self.negated(b))
    }
    #[inline(always)]
    fn mul(self, [a, a_low]: &Self::Vector, [b, b_low]: &Self::Vector) -> Self::Vector {
        let v = self.0;
        let product = v.mul(a, b);
        let error = v.mul_add(a, b, &v.sub(&v.splat(&0.0), &product));
        self.ordered_sum(&product, &v.mul_add(a_low, b, &v.mul_add(a, b_low, &error)))
    }
    #[inline(always)]
    fn mul_add(self, a: &Self::Vector, b: &Self::Vector, c: &Self::Vector) -> Self::Vector {
        self.add(&self.mul(a, b), c)
    }
    #[inline(always)]
    fn min(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        self.chosen(a, b, self.below(b, a))
    }
    #[inline(always)]
    fn max(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        self.chosen(a, b, self.below(a, b))
    }
    #[inline(always)]
    fn abs(self, a: &Self::Vector) -> Self::Vector {
        self.chosen(
            a,
            &self.negated(a),
            self.0.below(&a[0], &self.0.splat(&0.0)),
        )
    }
    #[inline(always)]
    fn root(self, a: &Self::Vector) -> Self::Vector {
        [self.0.root(&a[0]), self.0.splat(&0.0)]
    }
    #[inline(always)]
    fn below(self, a: &Self::Vector, b: &Self::Vector) -> V::Mask {
        let v = self.0;
        v.or_unless(
            v.below(&a[0], &b[0]),
            v.below(&a[1], &b[1]),
            v.below(&b[0], &a[0]),
        )
    }
    #[inline(always)]
    fn or_unless(self, a: V::Mask, b: V::Mask, c: V::Mask) -> V::Mask {
        self.0.or_unless(a, b, c)
    }
    #[inline(always)]
    fn replace(self, [high, low]: &mut Self::Vector, new: &Self::Vector, mask: V::Mask) {
        self.0.replace(high, &new[0], mask);
        self.0.replace(low, &new[1], mask);
    }
}

impl<V: Vectors<f64>> Vectors<Double> for Doubled<V> {
    #[inline(always)]
    fn store(self, [high, low]: Self::Vector) -> [Double; 4] {
        let (high, low) = (self.0.store(high), self.0.store(low));
        from_fn(|at| Double(Quad(high[at], low[at])))
    }
    #[inline(always)]
    fn unzip(self, [a, b, c, d]: [&[Double; 2]; 4]) -> [Self::Vector; 2] {
        [
            self.parts([&a[0], &b[0], &c[0], &d[0]]),
            self.parts([&a[1], &b[1], &c[1], &d[1]]),
        ]
    }
    #[inline(always)]
    fn any_both_below(self, [a, b]: [&Self::Vector; 2], [c, d]: [&Self::Vector; 2]) -> bool {
        let (zero, one) = (self.0.splat(&0.0), self.0.splat(&1.0));
        let (mut first, mut second) = (zero.clone(), zero.clone());
        self.0.replace(&mut first, &one, self.below(a, b));
        self.0.replace(&mut second, &one, self.below(c, d));
        self.0.any_both_below([&zero, &first], [&zero, &second])
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use crate::number::vector::{Kernel, Portable, Vectors};
    use crate::number::{Double, Field, Scalar};

    struct Every([[Double; 4]; 3]);

    impl Kernel<Double> for Every {
        type Output = ([[(f64, f64); 4]; 7], bool);

        fn run(self, v: impl Vectors<Double>) -> Self::Output {
            let [a, b, c] = self.0.map(|values| v.load(&values));
            let pairs = [0, 1, 2, 3].map(|at| [self.0[0][at], self.0[1][at]]);
            let [first, second] = v.unzip(pairs.each_ref());
            let all = [
                v.add(&a, &b),
                v.sub(&first, &second),
                v.mul(&a, &b),
                v.mul_add(&a, &b, &c),
                v.min(&a, &b),
                v.max(&a, &b),
                v.abs(&a),
            ];
            (
                all.map(|own| v.store(own).map(|own| (own.0.0, own.0.1))),
                v.any_both_below([&a, &b], [&b, &c]),
            )
        }
    }

    #[test]
    fn vectors_round_as_single_numbers_do() {
        let random = &mut ChaCha8Rng::seed_from_u64(1);
        // Few high parts, so that they often tie or cancel.
        let mut draw = || {
            let [high, low] = [
                f64::from(random.random_range(-2..=2)) / 3.0,
                random.random_range(-1e-18..1e-18),
            ]
            .map(Double::from_float);
            calc!(high + low)
        };
        for _ in 0..500 {
            let values = [(); 3].map(|()| [(); 4].map(|()| draw()));
            assert_eq!(
                Double::run_kernel(Every(values)),
                Every(values).run(Portable)
            );
        }
    }
}
