//! Numbers as text: decimals, fractions and percentages, read to the nearest float or exactly.

use std::hash::{Hash, Hasher};

use dashu_int::IBig;
use num_rational::BigRational;
use num_traits::{One, Signed};
use qd::Quad;

use super::{Double, Field, Scalar, from_integers, to_integer};

/// The longest number, in characters, and the largest power of ten.
const MAX_LENGTH: usize = 10_000;
const MAX_EXPONENT: i64 = 2_000;

const NOT_A_NUMBER: &str =
    "is not a number; write a decimal, a fraction such as 1/3, or a percentage";
const TOO_LONG: &str = "is longer than the limit of 10000 characters for a number; round it";
const EXPONENT_TOO_LARGE: &str = "has an exponent beyond the limit of ±2000; rescale the model";
const TOO_LARGE: &str =
    "is too large for floating point; rescale the model or use exact arithmetic";
const TOO_SMALL: &str = "is too small for floating point; use exact arithmetic";

/// A parsed number, with what rounding it to a float lost.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading<T> {
    pub value: T,
    pub low: f64,
}

impl<T> From<T> for Reading<T> {
    fn from(value: T) -> Self {
        Self { value, low: 0.0 }
    }
}

impl<T: Scalar> Reading<T> {
    /// The number less `centre`. The low part comes last, when an offset has cancelled.
    #[inline]
    pub fn above(&self, centre: &T) -> T {
        self.less(centre, 0.0)
    }

    /// The same for a centre with a low part of its own.
    #[inline]
    pub fn less(&self, centre: &T, low: f64) -> T {
        calc!(self.value - centre + T::slack(self.low - low))
    }

    /// The sum, with its rounding in the low part.
    pub fn sum(&self, other: &Self) -> Self {
        let value = calc!(self.value + other.value);
        if T::EXACT {
            return value.into();
        }
        let taken = calc!(value - self.value);
        let lost = calc!((self.value - (value - taken)) + (other.value - taken));
        Self {
            value,
            low: lost.to_float() + self.low + other.low,
        }
    }

    /// The quotient, with its rounding in the low part.
    pub fn over(&self, other: &Self) -> Self {
        let value = calc!(self.value / other.value);
        if T::EXACT {
            return value.into();
        }
        let (near, divisor) = (value.to_float(), other.value.to_float());
        let rest = (-near).mul_add(divisor, self.value.to_float()) + self.low - near * other.low;
        Self {
            value,
            low: rest / divisor,
        }
    }

    pub fn negated(&self) -> Self {
        Self {
            value: self.value.negated(),
            low: -self.low,
        }
    }
}

/// A number type that models are read in and results are written in.
pub trait Numeral: Scalar + PartialEq {
    /// The error completes a sentence that begins with the text.
    fn read(text: &str) -> Result<Self, &'static str>;
    /// Like `read`, keeping further digits so that a large offset can be taken out without loss.
    fn read_fully(text: &str) -> Result<Reading<Self>, &'static str>;
    /// Text that `read` turns back into the same value.
    fn write(&self) -> String;
    /// Appends that text.
    fn append(&self, text: &mut Vec<u8>) {
        text.extend(self.write().as_bytes());
    }
    fn from_fraction(value: &BigRational) -> Self;
    fn to_fraction(&self) -> BigRational;
    fn feed(&self, hasher: &mut impl Hasher);
    /// A lower bound on the square root: within rounding in floats; when exact, the root itself if it is a
    /// fraction, and otherwise within 1e-60 of it relatively.
    fn root(&self) -> Self;
}

/// ±digits × 10^exponent.
struct Decimal<'a> {
    negative: bool,
    whole: &'a str,
    fraction: &'a str,
    exponent: i64,
}

impl<'a> Decimal<'a> {
    fn split(text: &'a str) -> Result<Self, &'static str> {
        let negative = text.starts_with(['-', '−']);
        let text = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
        let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let power_digits = power.strip_prefix(['-', '+']).unwrap_or(power);
        if whole.len() + fraction.len() == 0
            || power_digits.is_empty()
            || !(digits(whole) && digits(fraction) && digits(power_digits))
        {
            return Err(NOT_A_NUMBER);
        }
        let power = power
            .parse::<i64>()
            .ok()
            .filter(|power| (-MAX_EXPONENT..=MAX_EXPONENT).contains(power));
        let exponent = power.ok_or(EXPONENT_TOO_LARGE)? - fraction.len() as i64;
        Ok(Self {
            negative,
            whole,
            fraction,
            exponent,
        })
    }

    fn exact(&self) -> Result<BigRational, &'static str> {
        let size: IBig = [self.whole, self.fraction]
            .concat()
            .parse()
            .map_err(|_| NOT_A_NUMBER)?;
        let signed = if self.negative { -size } else { size };
        let power = IBig::from(10).pow(self.exponent.unsigned_abs() as usize);
        Ok(if self.exponent < 0 {
            from_integers(&signed, &power)
        } else {
            from_integers(&(signed * power), &IBig::ONE)
        })
    }

    /// The value to about 30 digits, where the exponent allows.
    fn double(&self) -> Double {
        let mut digits = self.whole.bytes().chain(self.fraction.bytes());
        let mut size: i128 = 0;
        while let Some(digit) = (size < 10i128.pow(34)).then(|| digits.next()).flatten() {
            size = size * 10 + i128::from(digit - b'0');
        }
        let exponent = self.exponent + digits.count() as i64;
        let high = size as f64;
        let mut value = Double(Quad(high, (size - high as i128) as f64));
        let mut left = exponent.unsigned_abs().min(700);
        while left > 0 {
            // Powers of ten up to 1e22 are exact floats.
            let step = left.min(22);
            let power = Double::from_float(10u128.pow(step as u32) as f64);
            value = if exponent < 0 {
                calc!(value / power)
            } else {
                calc!(value * power)
            };
            left -= step;
        }
        if self.negative {
            value.negated()
        } else {
            value
        }
    }
}

fn read_exact(text: &str) -> Result<BigRational, &'static str> {
    if text.len() > MAX_LENGTH {
        return Err(TOO_LONG);
    }
    let decimal = |part: &str| Decimal::split(part.trim())?.exact();
    if let Some(percent) = text.strip_suffix('%') {
        return Ok(calc!(
            decimal(percent)? / BigRational::from_integer(100.into())
        ));
    }
    let Some((numerator, denominator)) = text.split_once('/') else {
        return decimal(text);
    };
    let denominator = decimal(denominator)?;
    if denominator.vanishes() {
        return Err("divides by zero");
    }
    Ok(calc!(decimal(numerator)? / denominator))
}

fn to_reading(exact: &BigRational) -> Result<Reading<f64>, &'static str> {
    let value = exact.to_float();
    if !value.is_finite() {
        Err(TOO_LARGE)
    } else if !value.is_normal() && !exact.vanishes() {
        Err(TOO_SMALL)
    } else {
        Ok(Reading {
            value,
            low: calc!(exact - Scalar::from_float(value)).to_float(),
        })
    }
}

/// A decimal of at most 15 characters after its sign, as a whole number over a power of ten. Both are exact floats, so
/// their quotient is the nearest float.
#[inline(always)]
fn read_short(text: &str) -> Option<[f64; 2]> {
    const POWERS: [f64; 15] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14,
    ];
    let digits = Some(text.strip_prefix('-').unwrap_or(text).as_bytes())
        .filter(|digits| digits.len() <= POWERS.len())?;
    let (mut whole, mut decimals) = (0, None);
    digits.last()?.is_ascii_digit().then_some(())?;
    for (at, &byte) in digits.iter().enumerate() {
        if byte.is_ascii_digit() {
            whole = 10 * whole + i64::from(byte - b'0');
        } else if byte != b'.' || decimals.replace(digits.len() - 1 - at).is_some() {
            return None;
        }
    }
    Some([
        if digits.len() < text.len() {
            -whole
        } else {
            whole
        } as f64,
        POWERS[decimals.unwrap_or(0)],
    ])
}

/// The common case: a plain decimal well inside the range of floats.
#[inline]
fn read_plain(text: &str) -> Option<f64> {
    let value: f64 = fast_float2::parse(text)
        .ok()
        .filter(|_| text.len() <= MAX_LENGTH)?;
    let plain_zero = || text.bytes().all(|byte| matches!(byte, b'0' | b'.' | b'-'));
    (value.is_normal() || plain_zero()).then_some(value + 0.0)
}

impl Numeral for f64 {
    #[inline(always)]
    fn read(text: &str) -> Result<Self, &'static str> {
        if let Some([whole, power]) = read_short(text) {
            return Ok(whole / power);
        }
        read_plain(text).map_or_else(|| Ok(to_reading(&read_exact(text)?)?.value), Ok)
    }

    fn read_fully(text: &str) -> Result<Reading<Self>, &'static str> {
        if let Some([whole, power]) = read_short(text) {
            let value = whole / power;
            return Ok(Reading {
                value,
                low: value.mul_add(-power, whole) / power,
            });
        }
        let Some(value) = read_plain(text) else {
            return to_reading(&read_exact(text)?);
        };
        let low = calc!(Decimal::split(text)?.double() - Double::from_float(value)).to_float();
        Ok(Reading {
            value,
            low: if low.abs() <= value.abs() * f64::EPSILON {
                low
            } else {
                0.0
            },
        })
    }

    fn write(&self) -> String {
        let mut text = Vec::new();
        self.append(&mut text);
        String::from_utf8(text).expect("a number is ASCII")
    }

    #[inline]
    fn append(&self, text: &mut Vec<u8>) {
        if f64::from(*self as i32) == *self {
            text.extend(itoa::Buffer::new().format(*self as i32).as_bytes());
        } else {
            let mut buffer = zmij::Buffer::new();
            let own = buffer.format(*self);
            text.extend(own.strip_suffix(".0").unwrap_or(own).as_bytes());
        }
    }

    fn from_fraction(value: &BigRational) -> Self {
        value.to_float()
    }

    fn to_fraction(&self) -> BigRational {
        Scalar::from_float(*self)
    }

    #[inline]
    fn feed(&self, hasher: &mut impl Hasher) {
        hasher.write_u64(self.to_bits());
    }

    fn root(&self) -> Self {
        self.max(0.0).sqrt()
    }
}

impl Numeral for BigRational {
    fn read(text: &str) -> Result<Self, &'static str> {
        read_exact(text)
    }

    fn read_fully(text: &str) -> Result<Reading<Self>, &'static str> {
        read_exact(text).map(Reading::from)
    }

    fn write(&self) -> String {
        let numerator = to_integer(self.numer());
        if self.denom().is_one() {
            numerator.to_string()
        } else {
            format!("{numerator}/{}", to_integer(self.denom()))
        }
    }

    fn from_fraction(value: &BigRational) -> Self {
        value.clone()
    }

    fn to_fraction(&self) -> BigRational {
        self.clone()
    }

    fn feed(&self, hasher: &mut impl Hasher) {
        (self.numer(), self.denom()).hash(hasher);
    }

    fn root(&self) -> Self {
        let square = (self.numer() * self.denom()).abs() << 400u32;
        from_integers(
            &to_integer(&square.sqrt()),
            &(to_integer(self.denom()) << 200),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_decimals_read_as_the_standard_library_reads_them() {
        for seed in 1..20_000u64 {
            let digits = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_string();
            let mut text = digits[..1 + (seed as usize % 17).min(digits.len() - 1)].to_owned();
            text.insert(seed as usize / 17 % text.len(), '.');
            text.insert_str(0, ["", "-"][seed as usize % 2]);
            assert_eq!(f64::read(&text).ok(), text.parse().ok(), "{text}");
        }
        for text in ["", "-", ".", "1.2.3", "--1", "1-"] {
            assert!(f64::read(text).is_err(), "{text}");
        }
    }

    #[test]
    fn every_spelling_reads_to_its_fraction() {
        for (text, numerator, denominator) in [
            ("1/3", 1, 3),
            ("2.5e-7", 1, 4_000_000),
            (".5", 1, 2),
            ("25 %", 1, 4),
            ("−3.", -3, 1),
            ("+1E2", 100, 1),
        ] {
            assert_eq!(
                BigRational::read(text),
                Ok(BigRational::new(numerator.into(), denominator.into()))
            );
            assert_eq!(
                f64::read(text),
                Ok(f64::from(numerator) / f64::from(denominator))
            );
        }
    }

    #[test]
    fn what_is_no_finite_number_is_refused() {
        for text in [
            "",
            ".",
            "-",
            "e5",
            "1e",
            "nan",
            "inf",
            "1/0",
            "0x10",
            "1_000",
            "1e999999999",
            "1e-999999999",
        ] {
            assert!(
                f64::read(text).is_err() && BigRational::read(text).is_err(),
                "{text}"
            );
        }
        assert_eq!(f64::read("1e-400"), Err(TOO_SMALL));
        assert_eq!(f64::read("1e400"), Err(TOO_LARGE));
    }

    #[test]
    fn the_low_part_holds_what_rounding_lost() {
        for text in [
            "1000000000.1",
            "-0.3",
            "123456789012345678901234567890.5",
            "7e-30",
            "0.00000123",
        ] {
            let Reading { value, low } = f64::read_fully(text).unwrap();
            let lost = to_reading(&read_exact(text).unwrap()).unwrap().low;
            assert!((low - lost).abs() <= 1e-29 * value.abs(), "{text}");
        }
    }
}
