//! The elimination order of a policy's chain, and where its factors have entries.
//!
//! The chain is block triangular in its strongly connected components. Only those fill in, and most models have
//! small ones.

use std::ops::Range;

use super::ordering::{Order, by_feedback_set, guessed_work, minimum_degree, returns_work};
use crate::model::components::{NONE, strong_components};
use crate::model::{Graph, Groups, differing};
use crate::number::tuning::{
    DENSE_SHARE, ENTRY_WORK, ORDERING_WORK, PANEL_SPEED, SUBSTITUTION_WORK,
};
use crate::{Error, Result};

/// Factors with more entries than this, in each triangle, are refused: they would take gigabytes.
const MAX_ENTRIES: usize = 100_000_000;

/// The largest dense inverse. It takes 1.2 GB.
const MAX_DENSE: usize = 12_000;

/// The rows that are reduced side by side. They fill a line of the cache, and the factors are read once for all.
pub(super) const PANEL: usize = 8;

/// Consecutive positions that are solved together, after all earlier ones.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub positions: Range<usize>,
    /// Whether it is left to iteration, and so has no factors.
    pub is_iterated: bool,
    /// How many of its first positions lie outside its feedback set; 0 if it has none.
    pub acyclic: usize,
}

impl Block {
    pub(super) fn acyclic(&self) -> Range<usize> {
        self.positions.start..self.positions.start + self.acyclic
    }

    pub(super) fn factorised(&self) -> Range<usize> {
        self.positions.start + self.acyclic..self.positions.end
    }
}

/// Within a block the pattern is that of P + Pᵀ, so one structure serves the rows of U and the columns of L.
#[derive(Debug, Default)]
pub(crate) struct Pattern {
    /// The state at each position, and the position of each state.
    pub states: Vec<u32>,
    pub positions: Vec<u32>,
    /// The components of more than one state.
    pub blocks: Vec<Block>,
    /// For each position, the later positions that it meets in the factors, ascending.
    pub later: Groups<u32>,
    /// For the first position of each panel, the positions before it that any of its rows meets, ascending.
    pub(super) earlier: Groups<u32>,
    /// The work of a factorisation in the parts that have no factors.
    pub(super) substitution_work: f64,
    /// The transitions within the blocks that were ordered by minimum degree.
    pub(super) ordered: usize,
    /// The policy that it was made for; empty if it has room for all.
    pub(super) policy: Vec<u32>,
}

/// Whether to iterate on a block, given its states, its transitions and the work to factorise it: first none, then a
/// guess, and last that of a good order.
pub(crate) type Iterates<'a> = &'a dyn Fn(usize, usize, Option<f64>) -> bool;

/// The cheapest order of a block, if it needs one, and whether to iterate on the block.
fn choose(
    rows: &Groups<u32>,
    iterates: Iterates,
    by_feedback: Option<Order>,
) -> (Option<Order>, bool) {
    let (states, transitions) = (rows.len(), rows.items.len());
    let order = match by_feedback {
        Some(order)
            if order.work + ENTRY_WORK * order.entries as f64
                <= ORDERING_WORK * transitions as f64
                || order.work <= guessed_work(rows) =>
        {
            order
        }
        _ if iterates(states, transitions, None)
            && iterates(states, transitions, Some(guessed_work(rows))) =>
        {
            return (by_feedback, true);
        }
        // A single cycle fills in by one entry a state in any order.
        None if states <= 8 || transitions <= states => return (None, false),
        _ => by_feedback
            .into_iter()
            .fold(minimum_degree(rows), |best, other| {
                if other.work < best.work { other } else { best }
            }),
    };
    // Gauss-Seidel sweeps gain from the order of the seasons, and from no other.
    let is_iterated = iterates(states, transitions, Some(order.work));
    (
        Some(order).filter(|order| !is_iterated || order.acyclic > 0),
        is_iterated,
    )
}

impl Pattern {
    /// Whether `policy` has the same transitions as the one that this was made for.
    pub fn fits(&self, graph: &Graph, policy: &[u32]) -> bool {
        differing(&self.policy, policy)
            .all(|state| graph.same_successors(self.policy[state], policy[state]))
    }

    pub(super) fn fits_every_policy(&self) -> bool {
        self.policy.is_empty()
    }

    /// Orders each block, by a feedback set or by minimum degree. Fails if the factors would not fit in memory.
    pub fn new(graph: &Graph, policy: &[u32], iterates: Iterates) -> Result<Self> {
        Self::ordered(&graph.chain(policy), policy, iterates, true)
    }

    /// The same for the transitions of all pairs together.
    pub(super) fn of_every_policy(graph: &Graph, iterates: Iterates) -> Result<Self> {
        let (mut all, mut last) = (Groups::default(), vec![NONE; graph.state_count()]);
        for state in 0..graph.state_count() {
            let successors = graph.pairs(state).flat_map(|pair| graph.successors(pair));
            all.items.extend(successors.filter(|&&next| {
                std::mem::replace(&mut last[next as usize], state as u32) != state as u32
            }));
            all.close_group();
        }
        Self::ordered(&all, &[], iterates, true)
    }

    /// The same, with every step of the elimination among the entries of the factors, which then bound its rounding.
    pub(super) fn without_feedback_sets(
        graph: &Graph,
        policy: &[u32],
        iterates: Iterates,
    ) -> Result<Self> {
        Self::ordered(&graph.chain(policy), policy, iterates, false)
    }

    fn ordered(
        chain: &Groups<u32>,
        policy: &[u32],
        iterates: Iterates,
        seeks_feedback: bool,
    ) -> Result<Self> {
        let count = chain.len();
        let successors = |state: usize| chain.get(state).iter();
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
        let (mut substitution_work, mut ordered) = (0.0, 0);
        for range in starts
            .windows(2)
            .map(|two| two[0] as usize..two[1] as usize)
            .filter(|range| range.len() > 1)
        {
            let (members, first) = (&mut states[range.clone()], range.start as u32);
            // Earlier positions belong to other blocks.
            let mut rows = Groups::default();
            for &state in &*members {
                rows.items.extend(
                    inner(state).filter_map(|&next| positions[next as usize].checked_sub(first)),
                );
                rows.close_group();
            }
            let branches = seeks_feedback && rows.items.len() > members.len();
            let (order, is_iterated) = choose(
                &rows,
                iterates,
                branches.then(|| by_feedback_set(&rows)).flatten(),
            );
            let mut block = Block {
                positions: range,
                is_iterated,
                acyclic: 0,
            };
            if let Some(order) = order {
                ordered += if order.acyclic == 0 {
                    rows.items.len()
                } else {
                    0
                };
                let states: Vec<u32> = order
                    .states
                    .iter()
                    .map(|&at| members[at as usize])
                    .collect();
                members.copy_from_slice(&states);
                if !is_iterated {
                    (entries, block.acyclic) = (entries + order.entries, order.acyclic);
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
            if block.acyclic > 0 {
                // Any state of a feedback set may return to any other. Links to the first fill in to that.
                let set = block.factorised();
                links.extend(
                    set.clone()
                        .skip(1)
                        .map(|own| (own as u32, set.start as u32)),
                );
                substitution_work += returns_work(rows.items.len(), set.len())
                    + SUBSTITUTION_WORK * rows.items.len() as f64;
            } else if !is_iterated {
                for (&state, own) in members.iter().zip(first..) {
                    let others = inner(state)
                        .map(|&next| positions[next as usize])
                        .filter(|&other| other >= first);
                    links.extend(others.map(|other| (own.max(other), own.min(other))));
                }
            }
            blocks.push(block);
        }
        let later = fill_in(&Groups::new(count, || links.iter().copied())).transposed();
        Ok(Self {
            states,
            positions,
            earlier: met_by_panels(&later, &blocks),
            blocks,
            later,
            substitution_work,
            ordered,
            policy: policy.to_vec(),
        })
    }

    /// Whether some block is left to iteration.
    pub(super) fn is_iterated(&self) -> bool {
        self.blocks.iter().any(|block| block.is_iterated)
    }

    /// Whether a dense inverse is quicker.
    pub fn is_dense(&self) -> bool {
        let count = self.states.len();
        (24..=MAX_DENSE).contains(&count) && DENSE_SHARE * self.later.items.len() > count * count
    }

    /// The time that it took to make, in multiplications.
    pub(super) fn ordering_work(&self) -> f64 {
        ORDERING_WORK * self.ordered as f64 + ENTRY_WORK * self.later.items.len() as f64
    }

    /// The multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        let squares = self.later.iter().map(|row| (row.len() as f64).powi(2));
        self.substitution_work + squares.sum::<f64>() / PANEL_SPEED
    }
}

fn met_by_panels(later: &Groups<u32>, blocks: &[Block]) -> Groups<u32> {
    let mut meetings = Vec::new();
    for set in blocks.iter().map(Block::factorised) {
        let panel = |own: usize| own - (own - set.start) % PANEL;
        for via in set.clone() {
            let mut end = panel(via) + PANEL;
            for &row in later.get(via) {
                if row as usize >= end {
                    end = panel(row as usize) + PANEL;
                    meetings.push(((end - PANEL) as u32, via as u32));
                }
            }
        }
    }
    Groups::new(later.len(), || meetings.iter().copied())
}

/// Row i of a factor meets every position on the way up the elimination tree from its earlier neighbours.
fn fill_in(neighbours: &Groups<u32>) -> Groups<u32> {
    let (mut parent, mut mark) = (vec![NONE; neighbours.len()], vec![NONE; neighbours.len()]);
    let mut met = Groups::default();
    for (earlier, row) in neighbours.iter().zip(0..) {
        mark[row as usize] = row;
        for mut position in earlier.iter().copied() {
            while std::mem::replace(&mut mark[position as usize], row) != row {
                met.items.push(position);
                parent[position as usize] = parent[position as usize].min(row);
                position = parent[position as usize];
            }
        }
        met.close_group();
    }
    met
}

#[cfg(test)]
mod tests {
    use super::Pattern;
    use crate::Example;

    #[test]
    fn a_grid_is_ordered_and_a_well_mixed_block_of_its_size_is_not() {
        let iterates = |_, transitions: usize, work: Option<f64>| {
            work.is_none_or(|work| work > 200.0 * transitions as f64)
        };
        for (example, is_iterated) in [
            (Example::Tandem(20), false),
            (Example::Garnet(400, 1), true),
        ] {
            let graph = example.model::<f64>().unwrap().graph;
            let policy: Vec<u32> = (0..400)
                .map(|state| graph.pairs(state).end as u32 - 1)
                .collect();
            let pattern = Pattern::new(&graph, &policy, &iterates).unwrap();
            let largest = pattern
                .blocks
                .iter()
                .max_by_key(|block| block.positions.len())
                .unwrap();
            assert!(largest.positions.len() > 300);
            assert_eq!(largest.is_iterated, is_iterated, "{example:?}");
        }
    }
}
