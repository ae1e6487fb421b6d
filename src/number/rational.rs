//! Exact fractions. The type is num-rational's; the gcds are dashu's, which are far quicker on long numbers.

use dashu_int::ops::Gcd;
use dashu_int::{IBig, UBig};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{Field, Scalar};

pub(crate) fn to_integer(value: &BigInt) -> IBig {
    value.to_i64().map_or_else(
        || {
            let size = IBig::from(UBig::from_le_bytes(&value.magnitude().to_bytes_le()));
            if value.is_negative() { -size } else { size }
        },
        IBig::from,
    )
}

fn from_integer(value: &IBig) -> BigInt {
    i64::try_from(value).map_or_else(
        |_| BigInt::from_signed_bytes_le(&value.to_le_bytes()),
        BigInt::from,
    )
}

/// The fraction in lowest terms; zero when either part is zero.
pub(crate) fn from_integers(numerator: &IBig, denominator: &IBig) -> BigRational {
    if numerator.is_zero() || denominator.is_zero() {
        return BigRational::zero();
    }
    let common = IBig::from(numerator.gcd(denominator)) * denominator.signum();
    BigRational::new_raw(
        from_integer(&(numerator / &common)),
        from_integer(&(denominator / &common)),
    )
}

/// a/b as a float, to within three roundings unless it underflows.
pub(crate) fn quotient(a: &IBig, b: &IBig) -> f64 {
    let [(above, up), (below, down)] = [a, b].map(|part| {
        let surplus =
            part.as_sign_words().1.len().saturating_sub(3) * dashu_int::Word::BITS as usize;
        ((part >> surplus).to_f64().value(), surplus as f64)
    });
    let half = ((up - down) / 2.0).exp2();
    above / below * half * half
}

pub(crate) fn least_common_multiple(a: &IBig, b: &IBig) -> IBig {
    if (a % b).is_zero() {
        a.clone()
    } else {
        a / IBig::from(a.gcd(b)) * b
    }
}

fn parts(value: &BigRational) -> (IBig, IBig) {
    (to_integer(value.numer()), to_integer(value.denom()))
}

impl Field for BigRational {
    const EXACT: bool = true;

    fn zeroed() -> Self {
        Self::zero()
    }
    fn unit() -> Self {
        Self::one()
    }
    fn vanishes(&self) -> bool {
        self.is_zero()
    }
    fn plus(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() {
                other.clone()
            } else {
                self.clone()
            };
        }
        let ((a, b), (c, d)) = (parts(self), parts(other));
        if b == d {
            from_integers(&(a + c), &b)
        } else {
            from_integers(&(a * &d + c * &b), &(b * d))
        }
    }
    fn minus(&self, other: &Self) -> Self {
        calc!(self + -other)
    }
    fn times(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::zero();
        }
        let ((a, b), (c, d)) = (parts(self), parts(other));
        from_integers(&(a * c), &(b * d))
    }
    fn over(&self, other: &Self) -> Self {
        let ((a, b), (c, d)) = (parts(self), parts(other));
        from_integers(&(a * d), &(b * c))
    }
    fn negated(&self) -> Self {
        -self
    }
}

impl Scalar for BigRational {
    fn from_float(value: f64) -> Self {
        BigRational::from_float(value).unwrap_or_default()
    }
    fn to_float(&self) -> f64 {
        self.to_f64().unwrap_or(f64::NAN)
    }
    fn below(&self, other: &Self) -> bool {
        let (left, right) = (self.numer().sign(), other.numer().sign());
        if left == right {
            self.numer() * other.denom() < other.numer() * self.denom()
        } else {
            left < right
        }
    }
    fn roundoff() -> Self {
        Self::zero()
    }
}

#[cfg(test)]
mod tests {
    use dashu_int::IBig;

    #[test]
    fn a_quotient_of_long_numbers_is_near_its_fraction() {
        let long = IBig::from(7).pow(900);
        assert!((super::quotient(&(&long * -22), &(&long * 3)) + 22.0 / 3.0).abs() < 4e-15);
        assert!((super::quotient(&(&long << 1000), &long) / 1000f64.exp2() - 1.0).abs() < 4e-16);
        assert_eq!(super::quotient(&IBig::ONE, &long), 0.0);
    }
}
