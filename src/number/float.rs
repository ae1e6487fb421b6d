//! Hardware floats.

use super::vector::{Kernel, Native, Portable, Stream};
use super::{Field, Scalar};

impl Field for f64 {
    const EXACT: bool = false;
    const HARDWARE: bool = true;

    #[inline(always)]
    fn zeroed() -> Self {
        0.0
    }
    #[inline(always)]
    fn unit() -> Self {
        1.0
    }
    #[inline(always)]
    fn vanishes(&self) -> bool {
        *self == 0.0
    }
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        self + other
    }
    #[inline(always)]
    fn minus(&self, other: &Self) -> Self {
        self - other
    }
    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        self * other
    }
    #[inline(always)]
    fn over(&self, other: &Self) -> Self {
        self / other
    }
    fn as_floats(values: &mut [Self]) -> Option<&mut [f64]> {
        Some(values)
    }
    #[inline(always)]
    fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
        pulp::Arch::new().dispatch(kernel)
    }
}

impl Scalar for f64 {
    #[inline(always)]
    fn from_float(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn to_float(&self) -> f64 {
        *self
    }
    fn to_floats(values: &[Self]) -> std::borrow::Cow<'_, [f64]> {
        values.into()
    }
    #[inline(always)]
    fn below(&self, other: &Self) -> bool {
        self < other
    }
    #[inline(always)]
    fn roundoff() -> Self {
        f64::EPSILON / 2.0
    }
    #[inline(always)]
    fn run_kernel<K: Kernel<Self>>(kernel: K) -> K::Output {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            return avx2.vectorize(
                #[inline(always)]
                || kernel.run(Native(avx2)),
            );
        }
        kernel.run(Portable)
    }
    #[inline(always)]
    fn run_stream(stream: impl Stream<Self>) {
        struct Widest<K>(K);

        impl<K: Stream<f64>> pulp::WithSimd for Widest<K> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, simd: S) {
                self.0.run(Native(simd));
            }
        }

        pulp::Arch::new().dispatch(Widest(stream));
    }
    #[inline(always)]
    fn is_number(&self) -> bool {
        self.is_finite()
    }
    #[inline(always)]
    fn magnitude(&self) -> Self {
        self.abs()
    }
}
