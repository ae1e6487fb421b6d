//! Floats with a significand of fixed length and an unbounded exponent. They take no allocation, and so are over ten
//! times as quick as floats of any precision.

use std::cmp::Ordering;

use ethnum::U256;

/// Each operation has a relative error below 2^−BITS.
pub(crate) const BITS: usize = 240;

/// The place of a significand's first bit, which leaves one for a carry.
const TOP: u32 = 254;

/// A significand's last bits are 0, so that a difference which cancels is exact.
const GUARD: u32 = 7;

/// ±`significand`·2^(`exponent` − `TOP`).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fixed {
    pub(super) is_negative: bool,
    pub(super) exponent: i64,
    significand: U256,
}

impl Fixed {
    /// Its exponent is below that of any other number.
    pub const ZERO: Self = Self {
        is_negative: false,
        exponent: i64::MIN / 4,
        significand: U256::ZERO,
    };

    /// The same number, with its first bit moved to `TOP` and its guard bits cut off.
    #[inline]
    fn new(is_negative: bool, exponent: i64, significand: U256) -> Self {
        let zeros = significand.leading_zeros();
        let significand = match zeros {
            256 => return Self::ZERO,
            0 => significand >> 1,
            _ => significand << (zeros - 1),
        };
        Self {
            is_negative,
            exponent: exponent + 1 - i64::from(zeros),
            significand: significand >> GUARD << GUARD,
        }
    }

    pub fn power_of_two(exponent: i64) -> Self {
        Self::new(false, exponent, U256::ONE << TOP)
    }

    /// What is not a number becomes 0, and an infinity the largest float.
    pub fn from_float(value: f64) -> Self {
        if value.is_nan() {
            return Self::ZERO;
        }
        let (whole, exponent, sign) =
            num_traits::Float::integer_decode(value.clamp(f64::MIN, f64::MAX));
        Self::new(sign < 0, i64::from(exponent) + i64::from(TOP), whole.into())
    }

    pub fn to_float(self) -> f64 {
        let (high, low) = self.significand.into_words();
        // The last bit stands for all below it, which settles a near tie.
        let size = (high | u128::from(low != 0)) as f64;
        // The whole power of two may be out of range where the product is not.
        let exponent = (self.exponent - i64::from(TOP - 128)).clamp(-2000, 2000);
        let [first, second] = [exponent / 2, exponent - exponent / 2]
            .map(|half| f64::from_bits(((half + 1023) as u64) << 52));
        (if self.is_negative { -size } else { size }) * first * second
    }

    /// The bytes of a whole number, least first, and the power of two by which it gives the magnitude.
    pub fn parts(self) -> ([u8; 32], i64) {
        (
            self.significand.to_le_bytes(),
            self.exponent - i64::from(TOP),
        )
    }

    pub fn is_zero(self) -> bool {
        self.significand == 0
    }

    pub fn negated(self) -> Self {
        Self {
            is_negative: !self.is_negative && !self.is_zero(),
            ..self
        }
    }

    fn compare_size(self, other: Self) -> Ordering {
        (self.exponent, self.significand).cmp(&(other.exponent, other.significand))
    }

    pub fn below(self, other: Self) -> bool {
        match (self.is_negative, other.is_negative) {
            (false, false) => self.compare_size(other).is_lt(),
            (true, true) => self.compare_size(other).is_gt(),
            (own, _) => own,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let (large, small) = if self.compare_size(other).is_lt() {
            (other, self)
        } else {
            (self, other)
        };
        let distance = large.exponent - small.exponent;
        if distance > i64::from(TOP) {
            return large;
        }
        let aligned = small.significand >> distance as u32;
        let sum = if large.is_negative == small.is_negative {
            large.significand + aligned
        } else {
            large.significand - aligned
        };
        Self::new(large.is_negative, large.exponent, sum)
    }

    pub fn times(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::ZERO;
        }
        let [(a, a_low), (b, b_low)] = [self, other].map(|own| own.significand.into_words());
        let product = |a: u128, b: u128| U256::from(a) * U256::from(b);
        // The upper half of the whole product, to within 3.
        let upper = product(a, b) + (product(a, b_low) >> 128) + (product(a_low, b) >> 128);
        Self::new(
            self.is_negative != other.is_negative,
            self.exponent + other.exponent + i64::from(256 - TOP),
            upper,
        )
    }

    /// Long division with hardware floats for digits. Each takes 50 bits off the remainder.
    pub fn over(self, other: Self) -> Self {
        if other.is_zero() {
            return Self::ZERO;
        }
        let leading = |own: Self| Self { exponent: 0, ..own }.to_float();
        let (mut quotient, mut remainder) = (Self::ZERO, self);
        for _ in 0..5 {
            let digit = Self::from_float(leading(remainder) / leading(other))
                .times(Self::power_of_two(remainder.exponent - other.exponent));
            (quotient, remainder) = (
                quotient.plus(digit),
                remainder.plus(digit.times(other).negated()),
            );
        }
        quotient
    }
}
