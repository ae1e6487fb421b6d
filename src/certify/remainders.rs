//! The Chinese remainder theorem: word by word within groups of primes, and by a tree of products above those.

use dashu_int::ops::RemEuclid;
use dashu_int::{IBig, UBig};

use crate::number::tuning::PRIMES_PER_GROUP;
use crate::number::{Field, Modular, primes};

pub(super) struct Remainders {
    primes: Vec<u64>,
    groups: Vec<Group>,
    /// The products of the groups, of two neighbours, of two of those, and so on up to the product of all.
    products: Vec<Vec<IBig>>,
}

/// A weight for each of some primes, stored by words: the lowest word of every weight first.
struct Group {
    words: Vec<Vec<u64>>,
}

impl Group {
    /// The weight of a prime, times the product of the other groups, is 1 modulo that prime and 0 modulo every other.
    fn new(primes: &[u64], product: &IBig, of_all: &IBig) -> Self {
        let mut words = vec![vec![0; primes.len()]; primes.len()];
        for (at, &prime) in primes.iter().enumerate() {
            let inverse = Modular::with_prime(prime, || {
                calc!(Modular::unit() / Modular::from_integer(&(of_all / prime))).residue()
            });
            let bytes = (product / prime * inverse).into_parts().1.to_le_bytes();
            for (word, bytes) in words.iter_mut().zip(bytes.chunks(8)) {
                word[at] = bytes
                    .iter()
                    .rfold(0, |word, &byte| word << 8 | u64::from(byte));
            }
        }
        Self { words }
    }

    /// The sum of the residues times their weights.
    fn weighted(&self, residues: &[u64]) -> IBig {
        let (mut bytes, mut carry) = (Vec::with_capacity(8 * self.words.len() + 16), 0u128);
        for words in &self.words {
            let (mut sum, mut overflows) = (carry, 0u64);
            for (&word, &residue) in words.iter().zip(residues) {
                let (next, overflow) = sum.overflowing_add(u128::from(word) * u128::from(residue));
                (sum, overflows) = (next, overflows + u64::from(overflow));
            }
            bytes.extend((sum as u64).to_le_bytes());
            carry = u128::from(overflows) << 64 | sum >> 64;
        }
        bytes.extend(carry.to_le_bytes());
        UBig::from_le_bytes(&bytes).into()
    }
}

impl Remainders {
    /// Enough primes for integers of this many bits.
    pub fn covering(bits: usize) -> Self {
        let primes: Vec<u64> = primes().take(bits / 61 + 1).collect();
        let product = |group: &[u64]| group.iter().map(|&prime| IBig::from(prime)).product();
        let above = |level: &Vec<IBig>| {
            (level.len() > 1).then(|| level.chunks(2).map(|two| two.iter().product()).collect())
        };
        let first = primes.chunks(PRIMES_PER_GROUP).map(product).collect();
        let products: Vec<Vec<IBig>> = std::iter::successors(Some(first), above).collect();
        let group =
            |(primes, product)| Group::new(primes, product, &products[products.len() - 1][0]);
        Self {
            groups: primes
                .chunks(PRIMES_PER_GROUP)
                .zip(&products[0])
                .map(group)
                .collect(),
            primes,
            products,
        }
    }

    pub fn primes(&self) -> &[u64] {
        &self.primes
    }

    /// The integer nearest zero with these residues.
    pub fn combine(&self, residues: impl Iterator<Item = u64>) -> IBig {
        let residues: Vec<u64> = residues.collect();
        let groups = self.groups.iter().zip(residues.chunks(PRIMES_PER_GROUP));
        let mut sums: Vec<IBig> = groups.map(|(group, own)| group.weighted(own)).collect();
        for level in &self.products[..self.products.len() - 1] {
            let joined = |two: (&[IBig], &[IBig])| match two {
                ([left, right], [own, other]) => left * other + right * own,
                (only, _) => only[0].clone(),
            };
            sums = sums.chunks(2).zip(level.chunks(2)).map(joined).collect();
        }
        let product = &self.products[self.products.len() - 1][0];
        let value = IBig::from((&sums[0]).rem_euclid(product));
        if &value << 1 > *product {
            value - product
        } else {
            value
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_comes_back_from_its_residues() {
        for bits in (2..700).step_by(29) {
            let remainders = Remainders::covering(bits);
            for value in [
                IBig::ZERO,
                IBig::from(3).pow(bits / 2),
                IBig::ONE - (IBig::ONE << (bits - 1)),
            ] {
                let residues = remainders
                    .primes()
                    .iter()
                    .map(|&prime| u64::try_from((&value).rem_euclid(IBig::from(prime))).unwrap());
                assert_eq!(remainders.combine(residues), value);
            }
        }
    }
}
