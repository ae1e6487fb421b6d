//! The elimination order of a policy's chain, and where its factors have entries.
//!
//! The chain is block triangular in its strongly connected components. Only those fill in, and most models have
//! small ones.

use std::ops::Range;

use crate::model::components::{NONE, strong_components};
use crate::model::{Graph, Groups};
use crate::{Error, Result};

/// Factors with more entries than this, in each triangle, are refused: they would take gigabytes.
const MAX_ENTRIES: usize = 100_000_000;

/// The largest dense inverse. It takes 1.2 GB.
const MAX_DENSE: usize = 12_000;

/// Consecutive positions that are solved together, after all earlier ones.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub positions: Range<usize>,
    /// Whether it is left to iteration, and so has no factors.
    pub is_iterated: bool,
}

/// Within a block the pattern is that of P + Pᵀ, so one structure serves the rows of U and the columns of L.
#[derive(Debug)]
pub(crate) struct Pattern {
    /// The state at each position, and the position of each state.
    pub states: Vec<u32>,
    pub positions: Vec<u32>,
    /// The components of more than one state.
    pub blocks: Vec<Block>,
    /// For each position, the later and the earlier positions that it meets in the factors, ascending.
    pub later: Groups<u32>,
    pub earlier: Groups<u32>,
    /// The policy that it was made for.
    policy: Vec<u32>,
}

fn transposed(groups: &Groups<u32>) -> Groups<u32> {
    Groups::new(groups.len(), || {
        groups
            .iter()
            .zip(0..)
            .flat_map(|(items, group)| items.iter().map(move |&to| (to, group)))
    })
}

/// Whether to iterate on a block, given its states, its transitions and, once known, the work to factorise it.
pub(crate) type Iterates<'a> = &'a dyn Fn(usize, usize, Option<f64>) -> bool;

impl Pattern {
    /// Whether `policy` has the same transitions as the one that this was made for.
    pub fn fits(&self, graph: &Graph, policy: &[u32]) -> bool {
        self.policy
            .iter()
            .zip(policy)
            .all(|(&old, &new)| graph.same_successors(old, new))
    }

    /// Orders each block by approximate minimum degree. Fails if the factors would not fit in memory.
    pub fn new(graph: &Graph, policy: &[u32], iterates: Iterates) -> Result<Self> {
        let count = policy.len();
        let successors = |state: usize| graph.successors(policy[state] as usize).iter();
        let (component, components) = strong_components(count, successors);
        let Groups {
            starts,
            items: mut states,
        } = Groups::new(components, || {
            component.iter().zip(0..).map(|(&own, state)| (own, state))
        });
        let mut positions = vec![0u32; count];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, position)| positions[state as usize] = position);

        let inner = |state: u32| successors(state as usize).filter(move |&&next| next != state);
        let (mut blocks, mut links, mut entries) = (Vec::new(), Vec::new(), 0);
        for range in starts
            .windows(2)
            .map(|two| two[0] as usize..two[1] as usize)
            .filter(|range| range.len() > 1)
        {
            let (members, first) = (&mut states[range.clone()], range.start as u32);
            // Earlier positions belong to other blocks.
            let mut rows = Groups {
                starts: vec![0],
                items: Vec::new(),
            };
            for &state in &*members {
                rows.items.extend(
                    inner(state).filter_map(|&next| positions[next as usize].checked_sub(first)),
                );
                rows.starts.push(rows.items.len() as u32);
            }
            let mut is_iterated = iterates(members.len(), rows.items.len(), None);
            // A single cycle fills in by one entry a state in any order.
            if !is_iterated && members.len() > 8 && rows.items.len() > members.len() {
                let (order, fill, work) = minimum_degree(&rows);
                is_iterated = iterates(members.len(), rows.items.len(), Some(work));
                if !is_iterated {
                    entries += fill;
                    let ordered: Vec<u32> = order.iter().map(|&at| members[at as usize]).collect();
                    members.copy_from_slice(&ordered);
                }
            }
            if entries > MAX_ENTRIES {
                return Err(Error::TooLarge(format!(
                    "a basis of this model ({count} states) fills in beyond {MAX_ENTRIES} entries, and cannot be \
                     iterated: the chain mixes too slowly, or the numbers are exact"
                )));
            }
            members
                .iter()
                .zip(first..)
                .for_each(|(&state, position)| positions[state as usize] = position);
            for (&state, own) in members.iter().zip(first..).filter(|_| !is_iterated) {
                let others = inner(state)
                    .map(|&next| positions[next as usize])
                    .filter(|&other| other >= first);
                links.extend(others.map(|other| (own.max(other), own.min(other))));
            }
            blocks.push(Block {
                positions: range,
                is_iterated,
            });
        }
        let later = transposed(&fill_in(&Groups::new(count, || links.iter().copied())));
        Ok(Self {
            states,
            positions,
            blocks,
            earlier: transposed(&later),
            later,
            policy: policy.to_vec(),
        })
    }

    /// Whether a dense inverse is quicker: its update runs about 16 times as many operations a second as a
    /// sparse solve.
    pub fn is_dense(&self) -> bool {
        let count = self.states.len();
        (24..=MAX_DENSE).contains(&count) && 16 * self.later.items.len() > count * count
    }

    /// The multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        self.later
            .iter()
            .map(|row| (row.len() as f64).powi(2))
            .sum()
    }
}

/// An order with little fill, the entries of a factor in that order, and the multiplications to find them.
fn minimum_degree(rows: &Groups<u32>) -> (Vec<i64>, usize, f64) {
    // The ordering wants sorted lists, and takes the transpose as well as the matrix.
    let sorted = transposed(rows);
    let [starts, items] = [&sorted.starts, &sorted.items]
        .map(|all| all.iter().map(|&at| i64::from(at)).collect::<Vec<_>>());
    let count = rows.len() as i64;
    match amd::order(count, &starts, &items, &amd::Control::default()) {
        Ok((order, _, info)) => (order, info.lnz, info.n_mult_subs_lu as f64),
        Err(_) => ((0..count).collect(), usize::MAX / 2, f64::INFINITY),
    }
}

/// Row i of a factor meets every position on the way up the elimination tree from its earlier neighbours.
fn fill_in(neighbours: &Groups<u32>) -> Groups<u32> {
    let (mut parent, mut mark) = (vec![NONE; neighbours.len()], vec![NONE; neighbours.len()]);
    let mut met = Groups {
        starts: vec![0],
        items: Vec::new(),
    };
    for (earlier, row) in neighbours.iter().zip(0..) {
        mark[row as usize] = row;
        for mut position in earlier.iter().copied() {
            while std::mem::replace(&mut mark[position as usize], row) != row {
                met.items.push(position);
                parent[position as usize] = parent[position as usize].min(row);
                position = parent[position as usize];
            }
        }
        met.starts.push(met.items.len() as u32);
    }
    met
}
