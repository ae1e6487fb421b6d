//! Transition rows, each stored once however many pairs have it.

use std::hash::{BuildHasher, Hasher};

use hashbrown::HashTable;

use super::outcomes::Outcome;
use crate::number::{Number, accurate_sum};

/// The rows within which repeats are always found.
const TRIAL_ROWS: usize = if cfg!(test) { 4 } else { 14_000 };

/// The distinct transition rows.
pub(super) struct Rows<T> {
    pub of_pairs: Vec<u32>,
    pub starts: Vec<u32>,
    pub targets: Vec<u32>,
    pub probabilities: Vec<T>,
    known: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
    entries: Vec<(u32, T)>,
}

impl<T: Number> Rows<T> {
    pub fn with_capacity(pairs: usize, entries: usize) -> Self {
        Self {
            of_pairs: Vec::with_capacity(pairs),
            starts: vec![0],
            targets: Vec::with_capacity(entries),
            probabilities: Vec::with_capacity(entries),
            known: HashTable::with_capacity(pairs.min(TRIAL_ROWS)),
            hasher: Default::default(),
            entries: Vec::new(),
        }
    }

    pub fn push(&mut self, outcomes: &[Outcome<T>], total: &T) {
        // A table that outgrows the cache is slow, so it is emptied while it finds next to nothing.
        if self.known.len() == TRIAL_ROWS
            && 16 * (self.of_pairs.len() + 1 - self.starts.len()) < self.starts.len()
        {
            self.known.clear();
        }
        self.entries.clear();
        self.entries.extend(
            outcomes
                .iter()
                .map(|outcome| (outcome.next, outcome.probability.clone())),
        );
        self.entries.sort_by_key(|entry| entry.0);
        let begin = self.targets.len();
        let (mut hasher, mut likeliest) = (self.hasher.build_hasher(), begin);
        let sums_to_one = *total == T::unit();
        for same in self.entries.chunk_by(|a, b| a.0 == b.0) {
            let sum = if let [only] = same {
                only.1.clone()
            } else {
                accurate_sum(same.iter().map(|e| e.1.clone()))
            };
            let probability = if sums_to_one { sum } else { calc!(sum / total) };
            hasher.write_u32(same[0].0);
            probability.feed(&mut hasher);
            if self
                .probabilities
                .get(likeliest)
                .is_some_and(|best| best.below(&probability))
            {
                likeliest = self.targets.len();
            }
            self.targets.push(same[0].0);
            self.probabilities.push(probability);
        }
        self.targets.swap(begin, likeliest);
        self.probabilities.swap(begin, likeliest);

        let hash = hasher.finish() as u32;
        let spread = |hash: u32| u64::from(hash) * 0x1_0000_0001;
        let same = |&(other, row): &(u32, u32)| {
            let old = || self.starts[row as usize] as usize..self.starts[row as usize + 1] as usize;
            other == hash
                && self.targets[old()] == self.targets[begin..]
                && self.probabilities[old()] == self.probabilities[begin..]
        };
        if let Some(&(_, row)) = self.known.find(spread(hash), same) {
            self.targets.truncate(begin);
            self.probabilities.truncate(begin);
            self.of_pairs.push(row);
        } else {
            let row = self.starts.len() as u32 - 1;
            self.known
                .insert_unique(spread(hash), (hash, row), |known| spread(known.0));
            self.starts.push(self.targets.len() as u32);
            self.of_pairs.push(row);
        }
    }
}
