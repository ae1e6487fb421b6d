//! Floats of any precision and unbounded exponent: the last resort for ill-conditioned bases.

use std::borrow::Cow;
use std::cell::Cell;

use dashu_float::round::mode::HalfEven;
use dashu_float::{Context, FBig, FpResult, Repr};
use dashu_int::{IBig, UBig};

use super::fixed::{self, Fixed};
use super::{Field, Scalar};

type Float = FBig<HalfEven, 2>;

thread_local! {
    static BITS: Cell<usize> = const { Cell::new(fixed::BITS) };
}

#[derive(Clone, Debug)]
pub(crate) enum Wide {
    Short(Fixed),
    Long(Float),
}

impl Wide {
    /// Runs `work` with every operation on this thread rounded to `bits` or more.
    pub fn with_precision<R>(bits: usize, work: impl FnOnce() -> R) -> R {
        let outer = BITS.replace(bits);
        let result = work();
        BITS.set(outer);
        result
    }

    fn long(&self) -> Cow<'_, Float> {
        match self {
            Self::Long(long) => Cow::Borrowed(long),
            Self::Short(short) if short.is_zero() => Cow::Owned(Float::ZERO),
            Self::Short(short) => {
                let (bytes, exponent) = short.parts();
                let size = IBig::from(UBig::from_le_bytes(&bytes));
                Cow::Owned(Float::from_parts(
                    if short.is_negative { -size } else { size },
                    exponent as isize,
                ))
            }
        }
    }

    /// One operation, in its short form where that has bits enough.
    #[inline]
    fn apply(
        &self,
        other: &Self,
        short: fn(Fixed, Fixed) -> Fixed,
        long: fn(&Context<HalfEven>, &Repr<2>, &Repr<2>) -> FpResult<Float>,
    ) -> Self {
        match (self, other, BITS.get()) {
            (Self::Short(a), Self::Short(b), ..=fixed::BITS) => Self::Short(short(*a, *b)),
            (.., bits) => long(&Context::new(bits), self.long().repr(), other.long().repr())
                .map_or_else(|_| Self::zeroed(), |value| Self::Long(value.value())),
        }
    }
}

impl Field for Wide {
    const EXACT: bool = false;

    fn zeroed() -> Self {
        Self::Short(Fixed::ZERO)
    }
    fn unit() -> Self {
        Self::power_of_two(0)
    }
    fn vanishes(&self) -> bool {
        match self {
            Self::Short(short) => short.is_zero(),
            Self::Long(long) => long.repr().significand().is_zero(),
        }
    }
    fn plus(&self, other: &Self) -> Self {
        self.apply(other, Fixed::plus, Context::add)
    }
    fn minus(&self, other: &Self) -> Self {
        self.apply(other, |a, b| a.plus(b.negated()), Context::sub)
    }
    fn times(&self, other: &Self) -> Self {
        self.apply(other, Fixed::times, Context::mul)
    }
    fn over(&self, other: &Self) -> Self {
        if other.vanishes() {
            return Self::zeroed();
        }
        self.apply(other, Fixed::over, Context::div)
    }
}

impl Scalar for Wide {
    fn from_float(value: f64) -> Self {
        Self::Short(Fixed::from_float(value))
    }
    fn to_float(&self) -> f64 {
        match self {
            Self::Short(short) => short.to_float(),
            Self::Long(long) => long.to_f64().value(),
        }
    }
    fn below(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Short(a), Self::Short(b)) => a.below(*b),
            _ => self.long() < other.long(),
        }
    }
    fn roundoff() -> Self {
        Self::power_of_two(2 - BITS.get() as i32)
    }
    fn binary_exponent(&self) -> f64 {
        match self {
            _ if self.vanishes() => f64::NEG_INFINITY,
            Self::Short(short) => short.exponent as f64 + 1.0,
            Self::Long(long) => long.repr().exponent() as f64 + long.repr().digits() as f64,
        }
    }
    fn power_of_two(exponent: i32) -> Self {
        Self::Short(Fixed::power_of_two(exponent.into()))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::{Field, Scalar, Wide, fixed};

    #[test]
    fn short_floats_agree_with_long_ones() {
        let random = &mut ChaCha8Rng::seed_from_u64(1);
        let mut draw = || {
            let [a, b] =
                [-3.0..3.0, 1.0..2.0].map(|range| Wide::from_float(random.random_range(range)));
            let size = if random.random_bool(0.8) {
                random.random_range(-300..=3)
            } else {
                random.random_range(-1200..1200)
            };
            calc!(
                [calc!(a / b), a, Wide::unit(), Wide::zeroed()][random.random_range(0..6usize) % 4]
                    * Wide::power_of_two(size)
            )
        };
        for _ in 0..5000 {
            let (a, apart) = (draw(), draw());
            // The second is as often near the first, so that their difference cancels.
            for b in [calc!(a + a * apart), apart] {
                for operation in [Wide::plus, Wide::minus, Wide::times, Wide::over] {
                    let found = operation(&a, &b);
                    assert!(matches!(found, Wide::Short(_)));
                    Wide::with_precision(4000, || {
                        let expected = operation(&a, &b);
                        let allowed =
                            calc!(expected.magnitude() * Wide::power_of_two(-(fixed::BITS as i32)));
                        assert!(
                            !allowed.below(&calc!(found - expected).magnitude()),
                            "{a:?} {b:?}"
                        );
                    });
                }
                assert_eq!(a.below(&b), a.long() < b.long());
            }
            let (found, expected) = (a.to_float(), a.long().to_f64().value());
            // Below the normal range a float is rounded twice.
            assert!(
                found == expected || (found - expected).abs() <= 5e-324 && !found.is_normal(),
                "{a:?}"
            );
            assert!(found.is_infinite() || Wide::from_float(found).to_float() == found);
        }
    }
}
