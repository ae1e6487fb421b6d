//! Four numbers at a time. A kernel is written once, and runs on AVX2 where the processor has it.

use std::array::from_fn;

use super::Scalar;

/// The operations on vectors of four `T`.
pub trait Vectors<T>: Copy {
    type Vector: Clone;

    fn load(self, values: &[T; 4]) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> [T; 4];
    fn splat(self, value: &T) -> Self::Vector;
    /// The first numbers of four pairs, and the second.
    fn unzip(self, pairs: [&[T; 2]; 4]) -> [Self::Vector; 2];
    fn add(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn sub(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn mul(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    /// a·b + c.
    fn mul_add(self, a: &Self::Vector, b: &Self::Vector, c: &Self::Vector) -> Self::Vector;
    fn min(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn max(self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;
    fn abs(self, a: &Self::Vector) -> Self::Vector;
    /// Whether in some place both a < b and c < d.
    fn any_both_below(self, a_b: [&Self::Vector; 2], c_d: [&Self::Vector; 2]) -> bool;
}

/// Work on vectors. `run` must be inlined, to be compiled for the instructions that were chosen.
pub trait Kernel<T> {
    type Output;
    fn run(self, vectors: impl Vectors<T>) -> Self::Output;
}

/// Plain arrays, for any number type and any processor.
#[derive(Clone, Copy)]
pub struct Portable;

impl<T: Scalar> Vectors<T> for Portable {
    type Vector = [T; 4];

    #[inline(always)]
    fn load(self, values: &[T; 4]) -> [T; 4] {
        values.clone()
    }
    #[inline(always)]
    fn store(self, vector: [T; 4]) -> [T; 4] {
        vector
    }
    #[inline(always)]
    fn splat(self, value: &T) -> [T; 4] {
        from_fn(|_| value.clone())
    }
    #[inline(always)]
    fn unzip(self, pairs: [&[T; 2]; 4]) -> [[T; 4]; 2] {
        [
            from_fn(|at| pairs[at][0].clone()),
            from_fn(|at| pairs[at][1].clone()),
        ]
    }
    #[inline(always)]
    fn add(self, a: &[T; 4], b: &[T; 4]) -> [T; 4] {
        [
            calc!(a[0] + b[0]),
            calc!(a[1] + b[1]),
            calc!(a[2] + b[2]),
            calc!(a[3] + b[3]),
        ]
    }
    #[inline(always)]
    fn sub(self, a: &[T; 4], b: &[T; 4]) -> [T; 4] {
        [
            calc!(a[0] - b[0]),
            calc!(a[1] - b[1]),
            calc!(a[2] - b[2]),
            calc!(a[3] - b[3]),
        ]
    }
    #[inline(always)]
    fn mul(self, a: &[T; 4], b: &[T; 4]) -> [T; 4] {
        [
            calc!(a[0] * b[0]),
            calc!(a[1] * b[1]),
            calc!(a[2] * b[2]),
            calc!(a[3] * b[3]),
        ]
    }
    #[inline(always)]
    fn mul_add(self, a: &[T; 4], b: &[T; 4], c: &[T; 4]) -> [T; 4] {
        self.add(&self.mul(a, b), c)
    }
    #[inline(always)]
    fn min(self, a: &[T; 4], b: &[T; 4]) -> [T; 4] {
        from_fn(|at| a[at].clone().smaller(b[at].clone()))
    }
    #[inline(always)]
    fn max(self, a: &[T; 4], b: &[T; 4]) -> [T; 4] {
        from_fn(|at| a[at].clone().larger(b[at].clone()))
    }
    #[inline(always)]
    fn abs(self, a: &[T; 4]) -> [T; 4] {
        from_fn(|at| a[at].magnitude())
    }
    #[inline(always)]
    fn any_both_below(self, [a, b]: [&[T; 4]; 2], [c, d]: [&[T; 4]; 2]) -> bool {
        (0..4).fold(false, |any, at| {
            any | (a[at].below(&b[at]) & c[at].below(&d[at]))
        })
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{__m256d as Vector, _CMP_LT_OQ};

    use pulp::cast;
    use pulp::x86::V3;

    impl super::Vectors<f64> for V3 {
        type Vector = Vector;

        #[inline(always)]
        fn load(self, values: &[f64; 4]) -> Vector {
            cast(*values)
        }
        #[inline(always)]
        fn store(self, vector: Vector) -> [f64; 4] {
            cast(vector)
        }
        #[inline(always)]
        fn splat(self, value: &f64) -> Vector {
            self.avx._mm256_set1_pd(*value)
        }
        #[inline(always)]
        fn unzip(self, [a, b, c, d]: [&[f64; 2]; 4]) -> [Vector; 2] {
            let (even, odd) = (
                self.avx._mm256_set_m128d(cast(*c), cast(*a)),
                self.avx._mm256_set_m128d(cast(*d), cast(*b)),
            );
            [
                self.avx._mm256_unpacklo_pd(even, odd),
                self.avx._mm256_unpackhi_pd(even, odd),
            ]
        }
        #[inline(always)]
        fn add(self, a: &Vector, b: &Vector) -> Vector {
            self.avx._mm256_add_pd(*a, *b)
        }
        #[inline(always)]
        fn sub(self, a: &Vector, b: &Vector) -> Vector {
            self.avx._mm256_sub_pd(*a, *b)
        }
        #[inline(always)]
        fn mul(self, a: &Vector, b: &Vector) -> Vector {
            self.avx._mm256_mul_pd(*a, *b)
        }
        #[inline(always)]
        fn mul_add(self, a: &Vector, b: &Vector, c: &Vector) -> Vector {
            self.fma._mm256_fmadd_pd(*a, *b, *c)
        }
        #[inline(always)]
        fn min(self, a: &Vector, b: &Vector) -> Vector {
            self.avx._mm256_min_pd(*b, *a)
        }
        #[inline(always)]
        fn max(self, a: &Vector, b: &Vector) -> Vector {
            self.avx._mm256_max_pd(*b, *a)
        }
        #[inline(always)]
        fn abs(self, a: &Vector) -> Vector {
            self.avx._mm256_andnot_pd(self.splat(&-0.0), *a)
        }
        #[inline(always)]
        fn any_both_below(self, [a, b]: [&Vector; 2], [c, d]: [&Vector; 2]) -> bool {
            let (first, second) = (
                self.avx._mm256_cmp_pd::<_CMP_LT_OQ>(*a, *b),
                self.avx._mm256_cmp_pd::<_CMP_LT_OQ>(*c, *d),
            );
            self.avx._mm256_testz_pd(first, second) == 0
        }
    }
}
