//! Double-double floats: 104 bits at about ten times the cost of `f64`.

use qd::Quad;

use super::{Field, Scalar};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Double(pub Quad);

impl Field for Double {
    const EXACT: bool = false;

    #[inline(always)]
    fn nought() -> Self {
        Self::from_float(0.0)
    }
    #[inline(always)]
    fn unit() -> Self {
        Self::from_float(1.0)
    }
    #[inline(always)]
    fn is_nought(&self) -> bool {
        self.0.0 == 0.0
    }
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        Self(self.0.add_accurate(other.0))
    }
    #[inline(always)]
    fn minus(&self, other: &Self) -> Self {
        Self(self.0.sub_accurate(other.0))
    }
    /// Spelled out because `Quad::mul` is not inlined, and would miss the fused multiply-add of `vectorised`.
    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        let (Quad(a, a_low), Quad(b, b_low)) = (self.0, other.0);
        let product = a * b;
        let rest = a_low.mul_add(b, a.mul_add(b_low, a.mul_add(b, -product)));
        let high = product + rest;
        Self(Quad(high, rest - (high - product)))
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
    fn is_number(&self) -> bool {
        self.0.0.is_finite() && self.0.1.is_finite()
    }
}
