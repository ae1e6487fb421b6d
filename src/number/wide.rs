//! Floats of any precision and unbounded exponent: the last resort for ill-conditioned bases.

use std::cell::Cell;

use dashu_float::round::mode::HalfEven;
use dashu_float::{Context, FBig, FpResult};
use dashu_int::IBig;

use super::{Field, Scalar};

type Float = FBig<HalfEven, 2>;

thread_local! {
    static BITS: Cell<usize> = const { Cell::new(256) };
}

#[derive(Clone, Debug)]
pub(crate) struct Wide(Float);

impl Wide {
    /// Runs `work` with every operation on this thread rounded to `bits`.
    pub fn with_precision<R>(bits: usize, work: impl FnOnce() -> R) -> R {
        let outer = BITS.replace(bits);
        let result = work();
        BITS.set(outer);
        result
    }

    fn context() -> Context<HalfEven> {
        Context::new(BITS.get())
    }

    fn rounded(result: FpResult<Float>) -> Self {
        result.map_or_else(|_| Self::nought(), |value| Self(value.value()))
    }
}

impl Field for Wide {
    const EXACT: bool = false;

    fn nought() -> Self {
        Self(Float::ZERO)
    }
    fn unit() -> Self {
        Self(Float::ONE)
    }
    fn is_nought(&self) -> bool {
        self.0.repr().significand().is_zero()
    }
    fn plus(&self, other: &Self) -> Self {
        Self::rounded(Self::context().add(self.0.repr(), other.0.repr()))
    }
    fn minus(&self, other: &Self) -> Self {
        Self::rounded(Self::context().sub(self.0.repr(), other.0.repr()))
    }
    fn times(&self, other: &Self) -> Self {
        Self::rounded(Self::context().mul(self.0.repr(), other.0.repr()))
    }
    fn over(&self, other: &Self) -> Self {
        if other.is_nought() {
            return Self::nought();
        }
        Self::rounded(Self::context().div(self.0.repr(), other.0.repr()))
    }
}

impl Scalar for Wide {
    fn from_float(value: f64) -> Self {
        Float::try_from(value.clamp(-f64::MAX, f64::MAX)).map_or_else(|_| Self::nought(), Self)
    }
    fn to_float(&self) -> f64 {
        self.0.to_f64().value()
    }
    fn below(&self, other: &Self) -> bool {
        self.0 < other.0
    }
    fn roundoff() -> Self {
        Self::power_of_two(2 - BITS.get() as i32)
    }
    fn binary_exponent(&self) -> f64 {
        if self.is_nought() {
            return f64::NEG_INFINITY;
        }
        self.0.repr().exponent() as f64 + self.0.repr().digits() as f64
    }
    fn power_of_two(exponent: i32) -> Self {
        Self(Float::from_parts(IBig::ONE, exponent as isize))
    }
}
