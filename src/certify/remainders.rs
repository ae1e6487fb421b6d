//! The Chinese remainder theorem, by a tree of products.

use dashu_int::IBig;
use dashu_int::ops::RemEuclid;

use crate::number::{Field, Modular, primes};

pub(super) struct Remainders {
    primes: Vec<u64>,
    /// For each prime, the inverse modulo it of the product of the others.
    inverses: Vec<u64>,
    /// The primes, the products of two neighbours, of two of those, and so on up to the product of all.
    products: Vec<Vec<IBig>>,
}

impl Remainders {
    /// Enough primes for integers of this many bits.
    pub fn covering(bits: usize) -> Self {
        let primes: Vec<u64> = primes().take(bits / 61 + 1).collect();
        let above = |level: &Vec<IBig>| {
            (level.len() > 1).then(|| level.chunks(2).map(|two| two.iter().product()).collect())
        };
        let products: Vec<Vec<IBig>> = std::iter::successors(
            Some(primes.iter().map(|&prime| prime.into()).collect()),
            above,
        )
        .collect();
        let inverse = |&prime: &u64| {
            let others = &products[products.len() - 1][0] / prime;
            Modular::with_prime(prime, || {
                calc!(Modular::unit() / Modular::from_integer(&others)).residue()
            })
        };
        Self {
            inverses: primes.iter().map(inverse).collect(),
            primes,
            products,
        }
    }

    pub fn primes(&self) -> &[u64] {
        &self.primes
    }

    /// The integer nearest zero with these residues.
    pub fn combine(&self, residues: impl Iterator<Item = u64>) -> IBig {
        let weight = |(residue, (&inverse, &prime)): (u64, (&u64, &u64))| {
            IBig::from(u128::from(residue) * u128::from(inverse) % u128::from(prime))
        };
        // Each is the sum, over the primes below it in the tree, of the weight times the other primes there.
        let mut sums: Vec<IBig> = residues
            .zip(self.inverses.iter().zip(&self.primes))
            .map(weight)
            .collect();
        for level in &self.products {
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
