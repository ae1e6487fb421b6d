//! What becomes of a policy's recurrent states when one state changes its action.

use super::components::recurrent_classes;
use super::{Graph, differing};
use crate::number::tuning::CHANGES_TO_FOLLOW;

/// The recurrent states of a policy that changes little from one use to the next.
#[derive(Default)]
pub(crate) struct Recurrence {
    policy: Vec<u32>,
    pub states: Vec<bool>,
    pub classes: usize,
}

impl Recurrence {
    pub fn of(graph: &Graph, policy: &[u32]) -> Self {
        let (classes, mut states) = (recurrent_classes(graph, policy), vec![false; policy.len()]);
        classes
            .items
            .iter()
            .for_each(|&state| states[state as usize] = true);
        Self {
            policy: policy.to_vec(),
            states,
            classes: classes.len(),
        }
    }

    /// Becomes that of `policy`.
    pub fn follow(&mut self, graph: &Graph, policy: &[u32]) {
        let changed: Vec<usize> = differing(&self.policy, policy)
            .filter(|&state| !graph.same_successors(self.policy[state], policy[state]))
            .take(CHANGES_TO_FOLLOW + 1)
            .collect();
        let is_near = !self.policy.is_empty() && changed.len() <= CHANGES_TO_FOLLOW;
        if is_near
            && changed
                .into_iter()
                .all(|state| self.change(graph, state, policy[state]))
        {
            self.policy.copy_from_slice(policy);
        } else {
            *self = Self::of(graph, policy);
        }
    }

    /// False if the number of classes may change.
    fn change(&mut self, graph: &Graph, state: usize, pair: u32) -> bool {
        let is_followed = if self.states[state] {
            self.classes == 1
        } else {
            reaches(graph, &self.policy, state, pair, &self.states)
        };
        if is_followed && self.states[state] {
            update_class(graph, &self.policy, state, pair, &mut self.states);
        }
        self.policy[state] = pair;
        is_followed
    }
}

/// A breadth-first search from a state that takes a new pair.
struct Search<'a> {
    graph: &'a Graph,
    policy: &'a [u32],
    seen: Vec<bool>,
    /// The states up to `end` have been seen, and those up to `done` have been left.
    queue: Vec<u32>,
    done: usize,
    end: usize,
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph, policy: &'a [u32], from: usize, pair: u32) -> Self {
        let mut search = Self {
            graph,
            policy,
            seen: vec![false; policy.len()],
            queue: Vec::new(),
            done: 0,
            end: 0,
        };
        search.seen[from] = true;
        search.follow(pair);
        search
    }

    #[inline(always)]
    fn follow(&mut self, pair: u32) {
        let (successors, mut end) = (self.graph.successors(pair as usize), self.end);
        if self.queue.len() < end + successors.len() {
            self.queue.resize(2 * (end + successors.len()), 0);
        }
        let (queue, seen) = (&mut self.queue[..], &mut self.seen[..]);
        // Every successor is written to the queue, and stays only if it is new: a branch on that could not be foreseen.
        for &next in successors {
            queue[end] = next;
            end += usize::from(!std::mem::replace(&mut seen[next as usize], true));
        }
        self.end = end;
    }

    /// Leaves the next state of the queue, and returns it.
    #[inline(always)]
    fn advance(&mut self) -> Option<usize> {
        let state = *self.queue[..self.end].get(self.done)? as usize;
        self.done += 1;
        self.follow(self.policy[state]);
        Some(state)
    }
}

/// Whether a state outside the `recurrent` class still reaches it once it takes `pair`.
pub(crate) fn reaches(
    graph: &Graph,
    policy: &[u32],
    from: usize,
    pair: u32,
    recurrent: &[bool],
) -> bool {
    let mut search = Search::new(graph, policy, from, pair);
    std::iter::from_fn(|| search.advance()).any(|state| recurrent[state])
}

/// Makes `recurrent` the class of the policy in which its member `from` takes `pair`: all that `from` then reaches.
pub(crate) fn update_class(
    graph: &Graph,
    policy: &[u32],
    from: usize,
    pair: u32,
    recurrent: &mut Vec<bool>,
) {
    if let Some(bits) = graph.successor_bits() {
        *recurrent = by_bits(graph, bits, policy, from, pair);
        return;
    }
    let mut search = Search::new(graph, policy, from, pair);
    for &old in graph.successors(policy[from] as usize) {
        while !search.seen[old as usize] {
            if search.advance().is_none() {
                *recurrent = search.seen;
                return;
            }
        }
    }
    // The old successors lead to the whole class. So it has lost no state, and gains those on the ways back into it.
    let mut pairs = vec![pair];
    while let Some(pair) = pairs.pop() {
        for &next in graph.successors(pair as usize) {
            if !std::mem::replace(&mut recurrent[next as usize], true) {
                pairs.push(policy[next as usize]);
            }
        }
    }
}

/// The same search on sets of bits, 256 states at a time.
fn by_bits(graph: &Graph, bits: &[[u64; 4]], policy: &[u32], from: usize, pair: u32) -> Vec<bool> {
    let blocks = policy.len().div_ceil(256);
    let row = |pair: u32| &bits[graph.rows[pair as usize] as usize * blocks..][..blocks];
    let (mut seen, mut done) = (row(pair).to_vec(), vec![0u64; 4 * blocks]);
    done[from / 64] = 1 << (from % 64);
    let mut growing = true;
    while std::mem::take(&mut growing) {
        for (word, done) in done.iter_mut().enumerate() {
            let mut fresh = seen[word / 4][word % 4] & !*done;
            *done |= fresh;
            growing |= fresh != 0;
            while fresh != 0 {
                let state = 64 * word + fresh.trailing_zeros() as usize;
                seen.iter_mut()
                    .zip(row(policy[state]))
                    .for_each(|(seen, more)| *seen = [0, 1, 2, 3].map(|at| seen[at] | more[at]));
                fresh &= fresh - 1;
            }
        }
    }
    (0..policy.len())
        .map(|state| done[state / 64] >> (state % 64) & 1 == 1)
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::Recurrence;
    use crate::model::Graph;

    #[test]
    fn classes_that_are_followed_are_those_found_anew() {
        let random = &mut ChaCha8Rng::seed_from_u64(1);
        // The small graph is searched as sets of bits, and the large one as lists.
        for count in [30, 300] {
            let mut graph = Graph::default();
            for state in 0..count {
                for _ in 0..2 {
                    let near = random.random_range(0..count);
                    let other = if state < 2 && graph.rows.len() % 2 == 1 {
                        state
                    } else {
                        (near + 1) % count
                    };
                    graph.push_pair(
                        &[near, other][usize::from(
                            other == state || other == near || random.random_bool(0.5),
                        )..],
                    );
                }
                graph.pair_starts.push(2 * state + 2);
            }
            assert_eq!(graph.successor_bits().is_some(), count == 30);
            let (mut policy, mut followed) = (graph.first_pairs(), Recurrence::default());
            let mut several = 0;
            for _ in 0..2000 {
                for _ in 0..random.random_range(1..=6) {
                    policy[random.random_range(0..count as usize)] ^= 1;
                }
                followed.follow(&graph, &policy);
                let expected = Recurrence::of(&graph, &policy);
                assert_eq!(
                    (&followed.states, followed.classes),
                    (&expected.states, expected.classes)
                );
                several += usize::from(expected.classes > 1);
            }
            assert!((1..2000).contains(&several), "{several}");
        }
    }
}
