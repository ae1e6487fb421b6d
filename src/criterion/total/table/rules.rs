//! How the values of neighbouring nodes follow from those of the next layer, in vectors.

use std::array::from_fn;

use super::lattice::Moves;
use crate::Number;
use crate::number::vector::Arithmetic;

/// The values of some neighbouring nodes, and the places of their choices.
#[derive(Clone)]
pub(super) struct Block<V> {
    pub cost: V,
    pub total: V,
    pub place: V,
}

pub(super) trait Rule<T>: Sync {
    /// The values of `N` vectors of nodes of the state or the kernel `id`. For each of its links, `offers` has the
    /// costs and the totals that they lead to.
    fn apply<'a, V: Arithmetic<T>, const N: usize>(
        &self,
        v: V,
        id: u32,
        offers: impl Iterator<Item = [&'a [T]; 2]>,
    ) -> [Block<V::Vector>; N]
    where
        T: 'a;
}

impl<W: Clone> Block<W> {
    #[inline(always)]
    fn load<T, V: Arithmetic<T, Vector = W>>(
        v: V,
        [costs, totals]: [&[T]; 2],
        at: usize,
        place: &W,
    ) -> Self {
        Self {
            cost: v.load(&costs[at * V::COUNT..]),
            total: v.load(&totals[at * V::COUNT..]),
            place: place.clone(),
        }
    }

    #[inline(always)]
    fn zeros<T: Number, const N: usize>(v: impl Arithmetic<T, Vector = W>) -> [Self; N] {
        let zero = v.splat(&T::zeroed());
        from_fn(|_| Self {
            cost: zero.clone(),
            total: zero.clone(),
            place: zero.clone(),
        })
    }

    #[inline(always)]
    fn replace<T, V: Arithmetic<T, Vector = W>>(&mut self, v: V, new: &Self, mask: V::Mask) {
        v.replace(&mut self.cost, &new.cost, mask);
        v.replace(&mut self.total, &new.total, mask);
        v.replace(&mut self.place, &new.place, mask);
    }
}

/// The expectations over a kernel's outcomes.
pub(super) struct Expect<'a, T>(pub &'a Moves<T>);

impl<T: Number> Rule<T> for Expect<'_, T> {
    #[inline(always)]
    fn apply<'a, V: Arithmetic<T>, const N: usize>(
        &self,
        v: V,
        id: u32,
        offers: impl Iterator<Item = [&'a [T]; 2]>,
    ) -> [Block<V::Vector>; N] {
        let mut sums: [_; N] = Block::zeros(v);
        for (offer, (_, _, probability)) in offers.zip(&self.0.kernels[id as usize]) {
            let chance = v.splat(probability);
            for (at, sum) in sums.iter_mut().enumerate() {
                let next = Block::load(v, offer, at, &sum.place);
                (sum.cost, sum.total) = (
                    v.mul_add(&chance, &next.cost, &sum.cost),
                    v.mul_add(&chance, &next.total, &sum.total),
                );
            }
        }
        sums
    }
}

/// The pair with the least cost plus this multiple of the total, and the first of equals.
pub(super) struct Least<T>(pub T);

impl<T: Number> Rule<T> for Least<T> {
    #[inline(always)]
    fn apply<'a, V: Arithmetic<T>, const N: usize>(
        &self,
        v: V,
        _: u32,
        mut offers: impl Iterator<Item = [&'a [T]; 2]>,
    ) -> [Block<V::Vector>; N] {
        let (mut best, weight, one) = (
            Block::zeros::<T, N>(v),
            v.splat(&self.0),
            v.splat(&T::unit()),
        );
        let mut place = v.splat(&T::zeroed());
        let mut least: [_; N] = from_fn(|_| place.clone());
        let Some(first) = offers.next() else {
            return best;
        };
        for at in 0..N {
            best[at] = Block::load(v, first, at, &place);
            least[at] = v.mul_add(&weight, &best[at].total, &best[at].cost);
        }
        for offer in offers {
            place = v.add(&place, &one);
            for at in 0..N {
                let new = Block::load(v, offer, at, &place);
                let value = v.mul_add(&weight, &new.total, &new.cost);
                best[at].replace(v, &new, v.below(&value, &least[at]));
                least[at] = v.min(&least[at], &value);
            }
        }
        best
    }
}

/// The pair that is best by a first key and, among those that its rounding cannot tell apart, by a second. With
/// `BY_TOTAL` the keys are `sign` times the total, and the cost; without, they are the other way round.
pub(super) struct InTurn<T, const BY_TOTAL: bool> {
    pub sign: T,
    pub rounding: T,
}

impl<T: Number, const BY_TOTAL: bool> InTurn<T, BY_TOTAL> {
    /// The least and the most that the first key can be, and the second key.
    #[inline(always)]
    fn keys<V: Arithmetic<T>>(
        &self,
        v: V,
        Block { cost, total, .. }: &Block<V::Vector>,
    ) -> [V::Vector; 3] {
        let signed = v.mul(&v.splat(&self.sign), total);
        let (first, size, second) = if BY_TOTAL {
            (signed, v.root(cost), cost.clone())
        } else {
            (cost.clone(), cost.clone(), signed)
        };
        let (less, more) = (v.splat(&self.rounding.negated()), v.splat(&self.rounding));
        [
            v.mul_add(&less, &size, &first),
            v.mul_add(&more, &size, &first),
            second,
        ]
    }
}

impl<T: Number, const BY_TOTAL: bool> Rule<T> for InTurn<T, BY_TOTAL> {
    #[inline(always)]
    fn apply<'a, V: Arithmetic<T>, const N: usize>(
        &self,
        v: V,
        _: u32,
        mut offers: impl Iterator<Item = [&'a [T]; 2]>,
    ) -> [Block<V::Vector>; N] {
        let (mut best, mut place, one) = (
            Block::zeros::<T, N>(v),
            v.splat(&T::zeroed()),
            v.splat(&T::unit()),
        );
        // A tie is with the least first key so far, so that a chain of ties cannot drift upwards.
        let mut least: [_; N] = from_fn(|_| place.clone());
        let Some(first) = offers.next() else {
            return best;
        };
        for at in 0..N {
            best[at] = Block::load(v, first, at, &place);
            [_, least[at], _] = self.keys(v, &best[at]);
        }
        for offer in offers {
            place = v.add(&place, &one);
            for at in 0..N {
                let new = Block::load(v, offer, at, &place);
                let ([low, high, second], [held_low, _, held_second]) =
                    (self.keys(v, &new), self.keys(v, &best[at]));
                best[at].replace(
                    v,
                    &new,
                    v.or_unless(
                        v.below(&high, &held_low),
                        v.below(&second, &held_second),
                        v.below(&least[at], &low),
                    ),
                );
                least[at] = v.min(&least[at], &high);
            }
        }
        best
    }
}
