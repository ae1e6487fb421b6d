//! Leading every state of a communicating model to a chosen place.

use std::collections::BinaryHeap;

use super::{Graph, Groups};
use crate::number::Scalar;

/// Changes `policy` so that every state reaches `targets` for certain.
///
/// States that can reach them already keep their action. Of the rest, the pair with the greatest chance of
/// stepping among the settled states goes first, which keeps the way short and the basis well conditioned. A pair
/// that `is_penalised` is taken only when no other is left.
pub(crate) fn route<T: Scalar>(
    graph: &Graph,
    probabilities: &[T],
    policy: &mut [u32],
    targets: &[u32],
    is_penalised: impl Fn(u32) -> bool,
) {
    let followers = Groups::new(policy.len(), || {
        policy.iter().zip(0u32..).flat_map(|(&pair, state)| {
            graph
                .successors(pair as usize)
                .iter()
                .map(move |&next| (next, state))
        })
    });
    let mut settled = vec![false; policy.len()];
    let mut queue: Vec<u32> = targets.to_vec();
    targets
        .iter()
        .for_each(|&state| settled[state as usize] = true);
    let mut chance = vec![0.0; graph.row_count()];
    let (mut candidates, mut last_resorts) = (BinaryHeap::new(), Vec::new());
    let (mut followed, mut offered) = (0, 0);
    loop {
        while let Some(&state) = queue.get(followed) {
            followed += 1;
            for &follower in followers.get(state as usize) {
                if !std::mem::replace(&mut settled[follower as usize], true) {
                    queue.push(follower);
                }
            }
        }
        if queue.len() == policy.len() {
            return;
        }
        let backward = graph.backward();
        for &(row, entry) in queue[offered..]
            .iter()
            .flat_map(|&state| backward.get(state as usize))
        {
            let mut users = graph.users().get(row as usize).iter();
            if users.all(|&(_, state)| settled[state as usize]) {
                continue;
            }
            chance[row as usize] += probabilities[entry as usize].to_float();
            // The bits of a positive float sort as the float does.
            candidates.push((f64::to_bits(chance[row as usize]), row));
        }
        offered = queue.len();
        while queue.len() == offered {
            let Some((_, row)) = candidates.pop() else {
                let Some((pair, state)) = last_resorts.pop() else {
                    return;
                };
                if !std::mem::replace(&mut settled[state as usize], true) {
                    policy[state as usize] = pair;
                    queue.push(state);
                }
                continue;
            };
            for &(pair, state) in graph.users().get(row as usize) {
                if is_penalised(pair) {
                    last_resorts.push((pair, state));
                } else if !std::mem::replace(&mut settled[state as usize], true) {
                    policy[state as usize] = pair;
                    queue.push(state);
                }
            }
        }
    }
}
