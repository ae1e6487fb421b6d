//! The states that one state reaches under a policy. A pivot asks this to know its recurrent class.

use crate::model::Graph;

/// The states that `from` reaches once it takes `pair`; `None` as soon as one that is `forbidden` is among them.
pub(crate) fn reach(
    graph: &Graph,
    policy: &[u32],
    from: usize,
    pair: u32,
    forbidden: Option<&[bool]>,
) -> Option<Vec<bool>> {
    if let (Some(bits), None) = (graph.successor_bits(), forbidden) {
        return Some(by_bits(graph, bits, policy, from, pair));
    }
    let mut seen = vec![false; policy.len()];
    seen[from] = true;
    let mut stack = vec![pair];
    while let Some(pair) = stack.pop() {
        for next in graph
            .successors(pair as usize)
            .iter()
            .map(|&next| next as usize)
        {
            if forbidden.is_some_and(|forbidden| forbidden[next]) {
                return None;
            }
            if !std::mem::replace(&mut seen[next], true) {
                stack.push(policy[next]);
            }
        }
    }
    Some(seen)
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
