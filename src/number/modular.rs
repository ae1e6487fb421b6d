//! Integers modulo a 62-bit prime, in Montgomery form. The integer proof solves its bases here.

use std::cell::Cell;

use dashu_int::IBig;
use dashu_int::ops::RemEuclid;

use super::Field;

thread_local! {
    /// The prime p, and −1/p modulo 2⁶⁴.
    static MODULUS: Cell<(u64, u64)> = const { Cell::new((3, 0x5555_5555_5555_5555)) };
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Modular(u64);

impl Modular {
    /// Runs `work` with every operation on this thread taken modulo the odd number `prime`.
    pub fn with_prime<R>(prime: u64, work: impl FnOnce() -> R) -> R {
        let inverse = (0..5).fold(prime, |x, _| {
            x.wrapping_mul(2u64.wrapping_sub(prime.wrapping_mul(x)))
        });
        let outer = MODULUS.replace((prime, inverse.wrapping_neg()));
        let result = work();
        MODULUS.set(outer);
        result
    }

    pub fn new(value: u64) -> Self {
        Self(((u128::from(value) << 64) % u128::from(MODULUS.get().0)) as u64)
    }

    pub fn from_integer(value: &IBig) -> Self {
        Self::new(u64::try_from(value.rem_euclid(IBig::from(MODULUS.get().0))).unwrap_or(0))
    }

    pub fn residue(self) -> u64 {
        calc!(self * Self(1)).0
    }

    fn power(self, mut exponent: u64) -> Self {
        let (mut base, mut result) = (self, Self::unit());
        while exponent > 0 {
            if exponent & 1 == 1 {
                result = calc!(result * base);
            }
            base = calc!(base * base);
            exponent >>= 1;
        }
        result
    }
}

/// The primes below 2⁶², descending.
pub(crate) fn primes() -> impl Iterator<Item = u64> {
    (1u64 << 60..1 << 61)
        .rev()
        .map(|half| 2 * half + 1)
        .filter(|&candidate| is_prime(candidate))
}

/// Miller-Rabin; these twelve witnesses decide every 64-bit number.
fn is_prime(candidate: u64) -> bool {
    let twos = (candidate - 1).trailing_zeros();
    Modular::with_prime(candidate, || {
        let minus_one = Modular::unit().negated();
        [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]
            .into_iter()
            .all(|witness| {
                let first = Modular::new(witness).power((candidate - 1) >> twos);
                let squares = std::iter::successors(Some(first), |x| Some(calc!(x * x)));
                first == Modular::unit() || squares.take(twos as usize).any(|x| x == minus_one)
            })
    })
}

impl Field for Modular {
    const EXACT: bool = true;

    #[inline(always)]
    fn zeroed() -> Self {
        Self(0)
    }
    fn unit() -> Self {
        let prime = MODULUS.get().0;
        Self(prime.wrapping_neg() % prime)
    }
    #[inline(always)]
    fn vanishes(&self) -> bool {
        self.0 == 0
    }
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        let sum = self.0 + other.0;
        Self(sum.min(sum.wrapping_sub(MODULUS.get().0)))
    }
    #[inline(always)]
    fn minus(&self, other: &Self) -> Self {
        let difference = self.0.wrapping_sub(other.0);
        Self(difference.min(difference.wrapping_add(MODULUS.get().0)))
    }
    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        let (prime, inverse) = MODULUS.get();
        let product = u128::from(self.0) * u128::from(other.0);
        let multiple = u128::from((product as u64).wrapping_mul(inverse)) * u128::from(prime);
        let reduced = ((product + multiple) >> 64) as u64;
        Self(reduced.min(reduced.wrapping_sub(prime)))
    }
    fn over(&self, other: &Self) -> Self {
        calc!(self * other.power(MODULUS.get().0 - 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_primes_are_the_published_ones() {
        let gaps: Vec<u64> = primes().take(4).map(|prime| (1 << 62) - prime).collect();
        assert_eq!(gaps, [57, 87, 117, 143]);
    }
}
