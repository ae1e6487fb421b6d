//! The rows of one triangular factor, applied to several vectors side by side.

use std::array::from_fn;

use crate::model::Groups;
use crate::number::Field;

/// The positions that are taken together, where they meet the same later ones.
pub(super) const SUPERNODE: usize = 4;

/// A cache line, in bytes.
const LINE: usize = 64;

/// `count` values in `room`, of which none lies across two cache lines. They are 0 when `room` is first used.
pub(super) fn aligned<T: Field, const N: usize>(room: &mut Vec<T>, count: usize) -> &mut [[T; N]] {
    let spare = LINE.div_ceil(size_of::<T>());
    room.resize(count * N + spare, T::zeroed());
    let first = room.as_ptr().align_offset(LINE).min(spare);
    room[first..][..count * N].as_chunks_mut().0
}

#[inline(always)]
pub(super) fn add_multiple<T: Field, const N: usize>(
    sums: &mut [T; N],
    factor: &T,
    values: &[T; N],
) {
    if T::IN_VECTORS {
        // On a copy, the compiler sees that it may use vectors.
        let mut own = sums.clone();
        for at in 0..N {
            own[at].add_product(factor, &values[at]);
        }
        *sums = own;
    } else {
        for at in (0..N).filter(|&at| N == 1 || !values[at].vanishes()) {
            sums[at].add_product(factor, &values[at]);
        }
    }
}

pub(super) struct Triangle<'a, T> {
    pub later: &'a Groups<u32>,
    /// One for each item of `later`.
    pub entries: &'a [T],
}

impl<T: Field> Triangle<'_, T> {
    /// Whether `SUPERNODE` positions from `first` meet each other, and beyond that the same positions.
    #[inline(always)]
    pub fn starts_supernode(&self, first: usize) -> bool {
        let (met, last) = (self.later.get(first), first + SUPERNODE - 1);
        // A position passes all that it meets on to the first of them, so equal counts mean equal lists.
        met.get(SUPERNODE - 2) == Some(&(last as u32))
            && met.len() == self.later.get(last).len() + SUPERNODE - 1
    }

    /// The entries of row `first + at`: among the `K` rows from `first`, and in the `shared` columns beyond them.
    #[inline(always)]
    fn row<const K: usize>(&self, first: usize, at: usize, shared: usize) -> (&[T], &[T]) {
        let (within, rest) =
            self.entries[self.later.starts[first + at] as usize..].split_at(K - 1 - at);
        (within, &rest[..shared])
    }

    /// Adds multiples of `K` rows from `first` to the later values: of each, what `take` makes of its own value by then.
    /// More than one row must be a supernode. Returns the multiples.
    #[inline(always)]
    pub fn scatter<const K: usize, const N: usize>(
        &self,
        first: usize,
        values: &mut [[T; N]],
        take: impl Fn(usize, &mut [T; N]) -> [T; N],
    ) -> [[T; N]; K] {
        let nexts = self.later.get(first + K - 1);
        let mut taken: [[T; N]; K] = from_fn(|_| from_fn(|_| T::zeroed()));
        let mut shared: [&[T]; K] = [&[]; K];
        for at in 0..K {
            let within;
            (within, shared[at]) = self.row::<K>(first, at, nexts.len());
            taken[at] = take(first + at, &mut values[first + at]);
            for (value, entry) in values[first + at + 1..].iter_mut().zip(within) {
                add_multiple(value, entry, &taken[at]);
            }
        }
        if taken.as_flattened().iter().all(T::vanishes) {
            return taken;
        }
        for (place, &next) in nexts.iter().enumerate() {
            let entries: [T; K] = from_fn(|at| shared[at][place].clone());
            let value = &mut values[next as usize];
            for at in 0..K {
                add_multiple(value, &entries[at], &taken[at]);
            }
        }
        taken
    }

    /// Adds to `K` values from `first` their rows times the later values, the last one first.
    #[inline(always)]
    pub fn gather<const K: usize, const N: usize>(&self, first: usize, values: &mut [[T; N]]) {
        let nexts = self.later.get(first + K - 1);
        let rows: [(&[T], &[T]); K] = from_fn(|at| self.row::<K>(first, at, nexts.len()));
        let mut sums: [[T; N]; K] = from_fn(|at| values[first + at].clone());
        // The nearest value was found last, so it is waited for last.
        for (place, &next) in nexts.iter().enumerate().rev() {
            let value = &values[next as usize];
            for at in 0..K {
                add_multiple(&mut sums[at], &rows[at].1[place], value);
            }
        }
        for at in (0..K).rev() {
            for (place, entry) in rows[at].0.iter().enumerate() {
                add_multiple(&mut sums[at], entry, &values[first + at + 1 + place]);
            }
            values[first + at] = sums[at].clone();
        }
    }
}
