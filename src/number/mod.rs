//! The number types that one algorithm runs on, exact parsing, and every tolerance.

#[macro_use]
mod formula;

mod double;
#[cfg(target_arch = "x86_64")]
mod double_vector;
pub(crate) mod fixed;
mod float;
mod modular;
mod parse;
mod rational;
pub(crate) mod tolerance;
pub(crate) mod tuning;
pub(crate) mod vector;
mod wide;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::Debug;

pub(crate) use double::Double;
pub(crate) use modular::{Modular, primes};
pub(crate) use parse::{Numeral, Reading};
pub(crate) use rational::{from_integers, least_common_multiple, quotient, to_integer};
use vector::{Kernel, Portable, Stream};
pub(crate) use wide::Wide;

/// A number type that models and results can have: `f64`, or [`BigRational`](num_rational::BigRational) for
/// exact answers.
///
/// The trait is sealed, and has no methods for use outside this crate.
pub trait Number: Numeral {}

impl Number for f64 {}
impl Number for num_rational::BigRational {}

/// Sums of more terms than this are compensated, so that their length drops out of the error bound.
pub(crate) const LONG_ROW: usize = 256;

/// The larger of two errors; infinite if either is not a number.
pub(crate) fn worst(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() {
        f64::INFINITY
    } else {
        a.max(b)
    }
}

/// What a linear solve needs.
///
/// Formulas are written with operators inside `calc!`, which calls these methods.
pub trait Field: Clone + Debug + Send + Sync + 'static {
    /// Whether arithmetic is free of rounding.
    const EXACT: bool;
    /// Whether this is `f64`. Code behind this test is compiled for no other type.
    const HARDWARE: bool = false;

    /// Whether it is made of hardware floats, so that a product of several side by side costs less than a test for 0.
    const IN_VECTORS: bool = Self::HARDWARE;

    /// 0. The name differs from `num_traits::Zero`, which users may ask of the same type.
    fn zeroed() -> Self;
    fn unit() -> Self;
    fn vanishes(&self) -> bool;
    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    /// Division. A zero divisor gives a meaningless value, which the residual checks then reject.
    fn over(&self, other: &Self) -> Self;

    #[inline(always)]
    fn negated(&self) -> Self {
        calc!(Self::zeroed() - self)
    }

    #[inline(always)]
    fn add_product(&mut self, a: &Self, b: &Self) {
        *self = calc!(self + a * b);
    }

    /// The values as hardware floats if that is what they are, for the dense kernels.
    fn as_floats(_values: &mut [Self]) -> Option<&mut [f64]> {
        None
    }

    /// Runs an inlined kernel with the widest vector instructions that this processor has.
    #[inline(always)]
    fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}

/// An ordered field: what the simplex method needs.
pub trait Scalar: Field {
    fn from_float(value: f64) -> Self;
    fn to_float(&self) -> f64;
    fn to_floats(values: &[Self]) -> Cow<'_, [f64]> {
        values.iter().map(Self::to_float).collect()
    }

    /// Strictly less. False when either side is not a number.
    fn below(&self, other: &Self) -> bool;
    /// A bound on the relative error of one operation; zero when exact.
    fn roundoff() -> Self;

    #[inline(always)]
    fn run_kernel<K: Kernel<Self>>(kernel: K) -> K::Output {
        Self::vectorised(
            #[inline(always)]
            || kernel.run(Portable),
        )
    }

    #[inline(always)]
    fn run_stream(stream: impl Stream<Self>) {
        stream.run(Portable::<1>);
    }

    /// False for an overflow or a value that is not a number.
    #[inline(always)]
    fn is_number(&self) -> bool {
        true
    }

    /// The base-2 logarithm of the magnitude, to within 1, at any exponent.
    fn binary_exponent(&self) -> f64 {
        self.to_float().abs().log2()
    }

    fn power_of_two(exponent: i32) -> Self {
        Self::from_float(f64::from(exponent).exp2())
    }

    #[inline(always)]
    fn magnitude(&self) -> Self {
        if self.below(&Self::zeroed()) {
            self.negated()
        } else {
            self.clone()
        }
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        if self.below(&other) { other } else { self }
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        if other.below(&self) { other } else { self }
    }

    fn order(&self, other: &Self) -> Ordering {
        if self.below(other) {
            Ordering::Less
        } else if other.below(self) {
            Ordering::Greater
        } else {
            Ordering::Equal
        }
    }

    fn scaled(&self, factor: f64) -> Self {
        calc!(self * Self::from_float(factor))
    }

    fn squared(&self) -> Self {
        calc!(self * self)
    }

    /// `value` as a tolerance: itself in floating point, zero in exact arithmetic.
    fn slack(value: f64) -> Self {
        if Self::EXACT {
            Self::zeroed()
        } else {
            Self::from_float(value)
        }
    }
}

/// Adds up `terms`, carrying the rounding error along so that it does not grow with their number.
pub(crate) fn accurate_sum<T: Field>(terms: impl IntoIterator<Item = T>) -> T {
    let (mut sum, mut lost) = (T::zeroed(), T::zeroed());
    for term in terms {
        let next = calc!(sum + term);
        if !T::EXACT {
            let taken = calc!(next - sum);
            lost = calc!(lost + (sum - (next - taken) + (term - taken)));
        }
        sum = next;
    }
    calc!(sum + lost)
}
