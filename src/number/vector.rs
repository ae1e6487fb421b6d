//! Several numbers at a time. A kernel is written once, and runs on the vector instructions that the processor has.

use std::array::from_fn;

use pulp::Simd;

use super::Scalar;

/// Arithmetic on vectors of `COUNT` numbers.
pub trait Arithmetic<T>: Copy {
    type Vector: Clone;
    type Mask: Copy;
    const COUNT: usize;

    /// The first `COUNT` of the values.
    fn load(self, values: &[T]) -> Self::Vector;
    fn write(self, vector: Self::Vector, values: &mut [T]);
    fn splat(self, value: &T) -> Self::Vector;
    fn add(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn sub(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn mul(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    /// a·b + c.
    fn mul_add(self, a: &Self::Vector, b: &Self::Vector, c: &Self::Vector) -> Self::Vector;
    fn min(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn max(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn abs(self, a: &Self::Vector) -> Self::Vector;
    /// The square root, to the precision of `f64`. It is for tolerances, and so is 0 when exact.
    fn root(self, a: &Self::Vector) -> Self::Vector;
    fn below(self, a: &Self::Vector, b: &Self::Vector) -> Self::Mask;
    /// Where `a` holds, or `b` does and `c` does not.
    fn or_unless(self, a: Self::Mask, b: Self::Mask, c: Self::Mask) -> Self::Mask;
    /// Puts `new` in the place of `old` where the mask holds.
    fn replace(self, old: &mut Self::Vector, new: &Self::Vector, mask: Self::Mask);
}

/// Vectors of four numbers, for which the LP is [packed](crate::lp::packed).
pub trait Vectors<T>: Arithmetic<T> {
    fn store(self, vector: Self::Vector) -> [T; 4];
    /// The first numbers of four pairs, and the second.
    fn unzip(self, pairs: [&[T; 2]; 4]) -> [Self::Vector; 2];
    /// Whether in some place both a < b and c < d.
    fn any_both_below(self, a_b: [&Self::Vector; 2], c_d: [&Self::Vector; 2]) -> bool;
}

/// Work on vectors of four. `run` must be inlined, to be compiled for the instructions that were chosen.
pub trait Kernel<T> {
    type Output;
    fn run(self, vectors: impl Vectors<T>) -> Self::Output;
}

/// The same for work on vectors of any length.
pub trait Stream<T> {
    fn run<V: Arithmetic<T>>(self, vectors: V);
}

/// Plain arrays of `N`, for any number type and any processor.
#[derive(Clone, Copy)]
pub struct Portable<const N: usize>;

/// An operation in each place. It is a plain loop, since a closure might not be inlined.
macro_rules! each {
    ($at:ident => $value:expr) => {{
        let mut all: [T; N] = from_fn(|_| T::zeroed());
        for $at in 0..N {
            all[$at] = $value;
        }
        all
    }};
}
impl<T: Scalar, const N: usize> Arithmetic<T> for Portable<N> {
    type Vector = [T; N];
    type Mask = [bool; N];
    const COUNT: usize = N;

    #[inline(always)]
    fn load(self, values: &[T]) -> [T; N] {
        values.as_chunks().0[0].clone()
    }
    #[inline(always)]
    fn write(self, vector: [T; N], values: &mut [T]) {
        values.as_chunks_mut().0[0] = vector;
    }
    #[inline(always)]
    fn splat(self, value: &T) -> [T; N] {
        from_fn(|_| value.clone())
    }
    #[inline(always)]
    fn add(self, a: &[T; N], b: &[T; N]) -> [T; N] {
        each!(at => calc!(a[at] + b[at]))
    }
    #[inline(always)]
    fn sub(self, a: &[T; N], b: &[T; N]) -> [T; N] {
        each!(at => calc!(a[at] - b[at]))
    }
    #[inline(always)]
    fn mul(self, a: &[T; N], b: &[T; N]) -> [T; N] {
        each!(at => calc!(a[at] * b[at]))
    }
    #[inline(always)]
    fn mul_add(self, a: &[T; N], b: &[T; N], c: &[T; N]) -> [T; N] {
        each!(at => calc!(a[at] * b[at] + c[at]))
    }
    #[inline(always)]
    fn min(self, a: &[T; N], b: &[T; N]) -> [T; N] {
        from_fn(|at| a[at].clone().smaller(b[at].clone()))
    }
    #[inline(always)]
    fn max(self, a: &[T; N], b: &[T; N]) -> [T; N] {
        from_fn(|at| a[at].clone().larger(b[at].clone()))
    }
    #[inline(always)]
    fn abs(self, a: &[T; N]) -> [T; N] {
        from_fn(|at| a[at].magnitude())
    }
    #[inline(always)]
    fn root(self, a: &[T; N]) -> [T; N] {
        from_fn(|at| {
            if T::EXACT {
                T::zeroed()
            } else {
                T::from_float(a[at].to_float().sqrt())
            }
        })
    }
    #[inline(always)]
    fn below(self, a: &[T; N], b: &[T; N]) -> [bool; N] {
        from_fn(|at| a[at].below(&b[at]))
    }
    #[inline(always)]
    fn or_unless(self, a: [bool; N], b: [bool; N], c: [bool; N]) -> [bool; N] {
        from_fn(|at| a[at] | (b[at] & !c[at]))
    }
    #[inline(always)]
    fn replace(self, old: &mut [T; N], new: &[T; N], mask: [bool; N]) {
        (0..N)
            .filter(|&at| mask[at])
            .for_each(|at| old[at] = new[at].clone());
    }
}

impl<T: Scalar> Vectors<T> for Portable<4> {
    #[inline(always)]
    fn store(self, vector: [T; 4]) -> [T; 4] {
        vector
    }
    #[inline(always)]
    fn unzip(self, pairs: [&[T; 2]; 4]) -> [[T; 4]; 2] {
        [
            from_fn(|at| pairs[at][0].clone()),
            from_fn(|at| pairs[at][1].clone()),
        ]
    }
    #[inline(always)]
    fn any_both_below(self, [a, b]: [&[T; 4]; 2], [c, d]: [&[T; 4]; 2]) -> bool {
        (0..4).fold(false, |any, at| {
            any | (a[at].below(&b[at]) & c[at].below(&d[at]))
        })
    }
}

/// The processor's own vectors of `f64`.
#[derive(Clone, Copy)]
pub struct Native<S>(pub S);

impl<S: Simd> Arithmetic<f64> for Native<S> {
    type Vector = S::f64s;
    type Mask = S::m64s;
    const COUNT: usize = S::F64_LANES;

    #[inline(always)]
    fn load(self, values: &[f64]) -> S::f64s {
        S::as_simd_f64s(values).0[0]
    }
    #[inline(always)]
    fn write(self, vector: S::f64s, values: &mut [f64]) {
        S::as_mut_simd_f64s(values).0[0] = vector;
    }
    #[inline(always)]
    fn splat(self, value: &f64) -> S::f64s {
        self.0.splat_f64s(*value)
    }
    #[inline(always)]
    fn add(self, a: &S::f64s, b: &S::f64s) -> S::f64s {
        self.0.add_f64s(*a, *b)
    }
    #[inline(always)]
    fn sub(self, a: &S::f64s, b: &S::f64s) -> S::f64s {
        self.0.sub_f64s(*a, *b)
    }
    #[inline(always)]
    fn mul(self, a: &S::f64s, b: &S::f64s) -> S::f64s {
        self.0.mul_f64s(*a, *b)
    }
    #[inline(always)]
    fn mul_add(self, a: &S::f64s, b: &S::f64s, c: &S::f64s) -> S::f64s {
        self.0.mul_add_e_f64s(*a, *b, *c)
    }
    // In this order, x86 keeps `a` where either is not a number, as `Scalar::smaller` does.
    #[inline(always)]
    fn min(self, a: &S::f64s, b: &S::f64s) -> S::f64s {
        self.0.min_f64s(*b, *a)
    }
    #[inline(always)]
    fn max(self, a: &S::f64s, b: &S::f64s) -> S::f64s {
        self.0.max_f64s(*b, *a)
    }
    #[inline(always)]
    fn abs(self, a: &S::f64s) -> S::f64s {
        self.0.abs_f64s(*a)
    }
    #[inline(always)]
    fn root(self, a: &S::f64s) -> S::f64s {
        self.0.sqrt_f64s(*a)
    }
    #[inline(always)]
    fn below(self, a: &S::f64s, b: &S::f64s) -> S::m64s {
        self.0.less_than_f64s(*a, *b)
    }
    #[inline(always)]
    fn or_unless(self, a: S::m64s, b: S::m64s, c: S::m64s) -> S::m64s {
        self.0.or_m64s(a, self.0.and_m64s(b, self.0.not_m64s(c)))
    }
    #[inline(always)]
    fn replace(self, old: &mut S::f64s, new: &S::f64s, mask: S::m64s) {
        *old = self.0.select_f64s(mask, *new, *old);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use pulp::x86::V3;
    use pulp::{cast, f64x4};

    use super::Arithmetic;

    impl super::Vectors<f64> for super::Native<V3> {
        #[inline(always)]
        fn store(self, vector: f64x4) -> [f64; 4] {
            cast(vector)
        }
        #[inline(always)]
        fn unzip(self, [a, b, c, d]: [&[f64; 2]; 4]) -> [f64x4; 2] {
            let avx = self.0.avx;
            let (even, odd) = (
                avx._mm256_set_m128d(cast(*c), cast(*a)),
                avx._mm256_set_m128d(cast(*d), cast(*b)),
            );
            [
                cast(avx._mm256_unpacklo_pd(even, odd)),
                cast(avx._mm256_unpackhi_pd(even, odd)),
            ]
        }
        #[inline(always)]
        fn any_both_below(self, [a, b]: [&f64x4; 2], [c, d]: [&f64x4; 2]) -> bool {
            self.0
                .avx
                ._mm256_testz_pd(cast(self.below(a, b)), cast(self.below(c, d)))
                == 0
        }
    }
}
