//! Value iteration between two rounds of policy iteration, in the states that the changes reach.
//!
//! Plain policy iteration carries a saving one step upstream in each round. Here each fall of a potential is passed on
//! to the states that lead there, which may change their actions in turn. Only the falls are kept, so the smallest
//! saving has all its digits.
//!
//! The potentials only fall, so each chosen pair still costs no more than the gain plus the fall along it. The new
//! policy's gain is therefore no greater.

use std::collections::VecDeque;

use crate::model::Graph;
use crate::number::tolerance::{GREATER_FALL, UNTOLD_FALL};
use crate::number::tuning::IDLE_SWEEPS_SHARE;

pub(super) struct Propagation<'a> {
    pub graph: &'a Graph,
    pub probabilities: &'a [f64],
    /// What a state surely loses by a pair, against the potentials.
    pub advantage: &'a dyn Fn(usize, u32) -> f64,
    /// A saving that does not count.
    pub negligible: f64,
    /// The transitions that it may read. It stops sooner once no action has changed for as long as some did.
    pub work: usize,
}

impl Propagation<'_> {
    /// Follows up the choices of `policy` in the states of `queue`, which should come after their successors.
    /// `gains` gets the fall of each state that changes.
    pub fn run(&self, policy: &mut [u32], mut queue: VecDeque<usize>, gains: &mut [f64]) {
        let (graph, count, mut work) = (self.graph, policy.len(), 0);
        let (mut falls, mut told, mut is_queued) =
            (vec![0.0; count], vec![0.0; count], vec![false; count]);
        queue.iter().for_each(|&state| is_queued[state] = true);
        let (mut advantages, mut is_priced) = (vec![0.0; graph.rows.len()], vec![false; count]);
        let least = self.work / IDLE_SWEEPS_SHARE + 2 * graph.targets.len() * queue.len() / count;
        let mut limit = least;
        while let Some(state) = queue.pop_front().filter(|_| work < limit) {
            is_queued[state] = false;
            if !std::mem::replace(&mut is_priced[state], true) {
                graph
                    .pairs(state)
                    .for_each(|pair| advantages[pair] = (self.advantage)(state, pair as u32));
            }
            let held = policy[state] as usize;
            let own = self
                .fall(state, held, advantages[held], &falls)
                .min(falls[state]);
            let mut best = (own - self.negligible - GREATER_FALL * own.abs(), held);
            for pair in graph.pairs(state).filter(|&pair| pair != held) {
                let fall = self.fall(state, pair, advantages[pair], &falls);
                best = if fall < best.0 { (fall, pair) } else { best };
                work += graph.entries(pair).len();
            }
            falls[state] = if best.1 == held { own } else { best.0 };
            if best.1 != held {
                (policy[state], gains[state]) = (best.1 as u32, best.0);
                limit = limit.max(self.work.min(least + 2 * work));
            }
            if told[state] - falls[state] > self.negligible + UNTOLD_FALL * falls[state].abs() {
                told[state] = falls[state];
                for &(_, before) in graph.predecessors(state) {
                    work += 1;
                    if !std::mem::replace(&mut is_queued[before as usize], true) {
                        queue.push_back(before as usize);
                    }
                }
            }
        }
    }

    /// The fall of a state's potential if it takes `pair` until it leaves.
    #[inline(always)]
    fn fall(&self, state: usize, pair: usize, advantage: f64, falls: &[f64]) -> f64 {
        let (entries, mut total, mut leaves) = (self.graph.entries(pair), advantage, 0.0);
        for (&next, &chance) in self.graph.targets[entries.clone()]
            .iter()
            .zip(&self.probabilities[entries])
        {
            let chance = if next as usize == state { 0.0 } else { chance };
            (total, leaves) = (total + chance * falls[next as usize], leaves + chance);
        }
        if leaves > 0.0 {
            total / leaves
        } else {
            advantage + falls[state]
        }
    }
}
