//! Who can go where: states own pairs, and pairs share rows of probabilities.

use std::ops::Range;
use std::sync::OnceLock;

/// The structure of a decision process, without its numbers.
#[derive(Debug)]
pub struct Graph {
    /// State `s` owns the pairs `pair_starts[s]..pair_starts[s + 1]`.
    pub pair_starts: Vec<u32>,
    /// The transition row of each pair. Pairs with equal rows share one.
    pub rows: Vec<u32>,
    pub row_starts: Vec<u32>,
    /// The successors in each row: distinct, and the likeliest first.
    pub targets: Vec<u32>,
    backward: OnceLock<Groups<(u32, u32)>>,
    users: OnceLock<Groups<(u32, u32)>>,
    bits: OnceLock<Vec<[u64; 4]>>,
}

impl Default for Graph {
    fn default() -> Self {
        Self::new(vec![0], Vec::new(), vec![0], Vec::new())
    }
}

impl Graph {
    pub fn new(
        pair_starts: Vec<u32>,
        rows: Vec<u32>,
        row_starts: Vec<u32>,
        targets: Vec<u32>,
    ) -> Self {
        Self {
            pair_starts,
            rows,
            row_starts,
            targets,
            backward: OnceLock::new(),
            users: OnceLock::new(),
            bits: OnceLock::new(),
        }
    }

    #[inline]
    pub fn state_count(&self) -> usize {
        self.pair_starts.len() - 1
    }

    #[inline]
    pub fn row_count(&self) -> usize {
        self.row_starts.len() - 1
    }

    pub fn longest_row(&self) -> usize {
        let lengths = self
            .row_starts
            .iter()
            .zip(&self.row_starts[1..])
            .map(|(first, end)| end - first);
        lengths.fold(0, u32::max) as usize
    }

    #[inline(always)]
    pub fn pairs(&self, state: usize) -> Range<usize> {
        self.pair_starts[state] as usize..self.pair_starts[state + 1] as usize
    }

    #[inline(always)]
    pub fn row_entries(&self, row: usize) -> Range<usize> {
        self.row_starts[row] as usize..self.row_starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn entries(&self, pair: usize) -> Range<usize> {
        self.row_entries(self.rows[pair] as usize)
    }

    #[inline(always)]
    pub fn successors(&self, pair: usize) -> &[u32] {
        &self.targets[self.entries(pair)]
    }

    /// The successors of each state under `policy`. A search finds them faster side by side than through pairs and rows.
    pub fn chain(&self, policy: &[u32]) -> Groups<u32> {
        let mut chain = Groups {
            starts: vec![0],
            items: Vec::with_capacity(2 * policy.len()),
        };
        for &pair in policy {
            chain
                .items
                .extend(self.successors(pair as usize).iter().copied());
            chain.close_group();
        }
        chain
    }

    /// Whether two pairs lead to the same states. It may miss that for long rows in different orders.
    pub fn same_successors(&self, a: u32, b: u32) -> bool {
        let (first, second) = (self.successors(a as usize), self.successors(b as usize));
        let is_reordered = || first.len() <= 16 && first.iter().all(|next| second.contains(next));
        a == b || (first.len() == second.len() && (first == second || is_reordered()))
    }

    /// Adds a pair with a row of its own.
    pub fn push_pair(&mut self, successors: &[u32]) {
        self.rows.push(self.row_count() as u32);
        self.targets.extend_from_slice(successors);
        self.row_starts.push(self.targets.len() as u32);
    }

    /// Marks the states that `policy` can reach from `sources`.
    pub fn reached_by(&self, policy: &[u32], sources: impl IntoIterator<Item = u32>) -> Vec<bool> {
        self.search(sources, |state| {
            policy[state] as usize..policy[state] as usize + 1
        })
    }

    /// The policy that takes each state's first action.
    pub fn first_pairs(&self) -> Vec<u32> {
        self.pair_starts[..self.state_count()].to_vec()
    }

    /// For each state, the rows that lead to it, with the position of that entry.
    pub fn backward(&self) -> &Groups<(u32, u32)> {
        self.backward.get_or_init(|| {
            Groups::new(self.state_count(), || {
                (0..self.row_count()).flat_map(|row| {
                    self.row_entries(row)
                        .map(move |at| (self.targets[at], (row as u32, at as u32)))
                })
            })
        })
    }

    /// For each row, the pairs that use it, ascending, with their states.
    pub fn users(&self) -> &Groups<(u32, u32)> {
        self.users.get_or_init(|| {
            Groups::new(self.row_count(), || {
                (0..self.state_count()).flat_map(|state| {
                    self.pairs(state)
                        .map(move |pair| (self.rows[pair], (pair as u32, state as u32)))
                })
            })
        })
    }

    /// The `(pair, state)` that can lead to a state.
    pub fn predecessors(&self, state: usize) -> impl Iterator<Item = &(u32, u32)> {
        let (rows, users) = (self.backward().get(state), self.users());
        rows.iter().flat_map(|&(row, _)| users.get(row as usize))
    }

    /// The successors of each row as a set of bits, in blocks of 256, where that is quicker than the lists.
    pub fn successor_bits(&self) -> Option<&[[u64; 4]]> {
        let blocks = self.state_count().div_ceil(256);
        let fill = || {
            let mut bits = vec![[0; 4]; blocks * self.row_count()];
            for (row, set) in bits
                .chunks_mut(blocks)
                .map(<[_]>::as_flattened_mut)
                .enumerate()
            {
                self.targets[self.row_entries(row)]
                    .iter()
                    .for_each(|&next| set[next as usize / 64] |= 1 << (next % 64));
            }
            bits
        };
        (blocks * self.row_count() <= self.targets.len()).then(|| &self.bits.get_or_init(fill)[..])
    }

    /// Marks the states that some policy can reach from `sources`.
    pub fn reachable(&self, sources: impl IntoIterator<Item = u32>) -> Vec<bool> {
        self.search(sources, |state| self.pairs(state))
    }

    fn search(
        &self,
        sources: impl IntoIterator<Item = u32>,
        pairs: impl Fn(usize) -> Range<usize>,
    ) -> Vec<bool> {
        let mut seen = vec![false; self.state_count()];
        let mut stack: Vec<u32> = sources.into_iter().collect();
        stack.iter().for_each(|&state| seen[state as usize] = true);
        while let Some(state) = stack.pop() {
            for &next in pairs(state as usize).flat_map(|pair| self.successors(pair)) {
                if !std::mem::replace(&mut seen[next as usize], true) {
                    stack.push(next);
                }
            }
        }
        seen
    }
}

/// The states in which two policies differ. Long stretches in which they agree cost next to nothing.
pub fn differing<'a>(one: &'a [u32], other: &'a [u32]) -> impl Iterator<Item = usize> + 'a {
    const STRETCH: usize = 64;
    let stretches = one.chunks(STRETCH).zip(other.chunks(STRETCH)).enumerate();
    stretches
        .filter(|(_, (one, other))| one != other)
        .flat_map(|(index, (one, other))| {
            let states = (index * STRETCH..).zip(one.iter().zip(other));
            states
                .filter(|(_, (one, other))| one != other)
                .map(|own| own.0)
        })
}

/// Items sorted into numbered groups, in two flat arrays.
#[derive(Clone, Debug)]
pub struct Groups<V> {
    pub starts: Vec<u32>,
    pub items: Vec<V>,
}

impl<V: Copy + Default> Groups<V> {
    /// A stable counting sort of the `(group, item)` that `items` yields, twice.
    pub fn new<I: Iterator<Item = (u32, V)>>(count: usize, items: impl Fn() -> I) -> Self {
        let mut starts = vec![0u32; count + 2];
        items().for_each(|(group, _)| starts[group as usize + 2] += 1);
        (2..count + 2).for_each(|group| starts[group] += starts[group - 1]);
        let mut sorted = vec![V::default(); starts[count + 1] as usize];
        items().for_each(|(group, item)| {
            sorted[starts[group as usize + 1] as usize] = item;
            starts[group as usize + 1] += 1;
        });
        starts.pop();
        Self {
            starts,
            items: sorted,
        }
    }
}

impl Groups<u32> {
    /// For each item, the groups that hold it, ascending. Items must be numbers of groups.
    pub fn transposed(&self) -> Self {
        Self::new(self.len(), || {
            self.iter()
                .zip(0..)
                .flat_map(|(items, group)| items.iter().map(move |&to| (to, group)))
        })
    }
}

impl<V> Default for Groups<V> {
    fn default() -> Self {
        Self {
            starts: vec![0],
            items: Vec::new(),
        }
    }
}

impl<V> Groups<V> {
    /// Makes a group of the items that were pushed since the last one.
    #[inline]
    pub fn close_group(&mut self) {
        self.starts.push(self.items.len() as u32);
    }
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn get(&self, group: usize) -> &[V] {
        &self.items[self.starts[group] as usize..self.starts[group + 1] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[V]> {
        (0..self.len()).map(|group| self.get(group))
    }
}
