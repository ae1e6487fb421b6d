//! Double-double floats: 104 bits at about ten times the cost of `f64`.

use qd::Quad;

use super::vector::{Kernel, Portable};
use super::{Field, Scalar};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Double(pub Quad);

/// A sum and its rounding error.
#[inline(always)]
fn two_sum(a: f64, b: f64) -> Quad {
    let sum = a + b;
    let part = sum - a;
    Quad(sum, (a - (sum - part)) + (b - part))
}

/// The same, more cheaply, where `a` is the larger.
#[inline(always)]
fn ordered_sum(a: f64, b: f64) -> Quad {
    let sum = a + b;
    Quad(sum, b - (sum - a))
}

/// The product of the high parts, and the rest of the whole product.
#[inline(always)]
fn two_product(Quad(a, a_low): Quad, Quad(b, b_low): Quad) -> Quad {
    let product = a * b;
    Quad(
        product,
        a_low.mul_add(b, a.mul_add(b_low, a.mul_add(b, -product))),
    )
}

// Sums and products are spelled out because qd's are not inlined, and would stay out of the vector kernels.
impl Field for Double {
    const EXACT: bool = false;
    const IN_VECTORS: bool = true;

    #[inline(always)]
    fn zeroed() -> Self {
        Self::from_float(0.0)
    }
    #[inline(always)]
    fn unit() -> Self {
        Self::from_float(1.0)
    }
    #[inline(always)]
    fn vanishes(&self) -> bool {
        self.0.0 == 0.0
    }
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        let (high, low) = (two_sum(self.0.0, other.0.0), two_sum(self.0.1, other.0.1));
        let sum = ordered_sum(high.0, high.1 + low.0);
        Self(ordered_sum(sum.0, sum.1 + low.1))
    }
    #[inline(always)]
    fn minus(&self, other: &Self) -> Self {
        calc!(self + other.negated())
    }

    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        let Quad(product, rest) = two_product(self.0, other.0);
        Self(ordered_sum(product, rest))
    }
    /// Half the work of a product and a sum. Its error is small beside the terms, though not beside a sum that cancels.
    #[inline(always)]
    fn add_product(&mut self, left: &Self, right: &Self) {
        let Quad(product, rest) = two_product(left.0, right.0);
        let Quad(sum, lost) = two_sum(self.0.0, product);
        self.0 = ordered_sum(sum, lost + (self.0.1 + rest));
    }

    fn over(&self, other: &Self) -> Self {
        Self(self.0.div(other.0))
    }
    #[inline(always)]
    fn negated(&self) -> Self {
        Self(Quad(-self.0.0, -self.0.1))
    }
    #[inline(always)]
    fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
        f64::vectorised(kernel)
    }
}

impl Scalar for Double {
    #[inline(always)]
    fn from_float(value: f64) -> Self {
        Self(Quad(value, 0.0))
    }
    #[inline(always)]
    fn to_float(&self) -> f64 {
        self.0.0
    }
    #[inline(always)]
    fn below(&self, other: &Self) -> bool {
        self.0.0 < other.0.0 || (self.0.0 == other.0.0 && self.0.1 < other.0.1)
    }
    fn roundoff() -> Self {
        Self::power_of_two(-102)
    }
    #[inline(always)]
    fn run_kernel<K: Kernel<Self>>(kernel: K) -> K::Output {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            let vectors = super::double_vector::Doubled(super::vector::Native(avx2));
            return avx2.vectorize(
                #[inline(always)]
                || kernel.run(vectors),
            );
        }
        kernel.run(Portable)
    }
    #[inline(always)]
    fn is_number(&self) -> bool {
        self.0.0.is_finite() && self.0.1.is_finite()
    }
}

#[cfg(test)]
mod tests {
    use num_rational::BigRational;

    use super::{Double, Field, Scalar};

    #[test]
    fn a_product_is_added_to_within_the_rounding_of_its_terms() {
        let exact = |own: Double| {
            BigRational::from_float(own.0.0).unwrap() + BigRational::from_float(own.0.1).unwrap()
        };
        let ratio = |above: i32, below: i32| {
            Double::from_float(above.into()).over(&Double::from_float(below.into()))
        };
        for at in 1..200 {
            let (left, right) = (ratio(at, 7), ratio(3 - at, 11 + at));
            for before in [
                ratio(1, at),
                ratio(at * (at - 3), 7 * (11 + at)),
                Double::zeroed(),
            ] {
                let mut sum = before;
                sum.add_product(&left, &right);
                let product = exact(left) * exact(right);
                let terms = exact(before).magnitude() + product.magnitude();
                let error = exact(sum) - exact(before) - product;
                assert!(
                    error.magnitude() <= terms * exact(Double::roundoff()),
                    "{at}"
                );
            }
        }
    }
}
