//! The elimination order of a policy's chain, and where its factors have entries.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::model::components::NONE;
use crate::model::{Graph, Groups};
use crate::{Error, Result};

/// Factors with more entries than this, in each triangle, are refused: they would take gigabytes.
const MAX_ENTRIES: usize = 100_000_000;

/// The pattern is that of P + Pᵀ, so one structure serves the rows of U and the columns of L.
#[derive(Debug)]
pub(crate) struct Pattern {
    /// The state at each position, and the position of each state.
    pub states: Vec<u32>,
    pub positions: Vec<u32>,
    /// For each position, the later and the earlier positions that it meets in the factors, ascending.
    pub later: Groups<u32>,
    pub earlier: Groups<u32>,
    chain: Groups<u32>,
}

/// The successors of each state under `policy`, ascending.
fn chain(graph: &Graph, policy: &[u32]) -> Groups<u32> {
    let mut chain = Groups { starts: vec![0], items: Vec::new() };
    for &pair in policy {
        let begin = chain.items.len();
        chain.items.extend_from_slice(graph.successors(pair as usize));
        chain.items[begin..].sort_unstable();
        chain.starts.push(chain.items.len() as u32);
    }
    chain
}

fn transposed(groups: &Groups<u32>) -> Groups<u32> {
    Groups::new(groups.len(), || {
        groups.iter().zip(0..).flat_map(|(items, group)| items.iter().map(move |&to| (to, group)))
    })
}

impl Pattern {
    pub fn fits(&self, graph: &Graph, policy: &[u32]) -> bool {
        let chain = chain(graph, policy);
        chain.starts == self.chain.starts && chain.items == self.chain.items
    }

    /// Orders by approximate minimum degree. Fails if the factors would not fit in memory.
    pub fn new(graph: &Graph, policy: &[u32]) -> Result<Self> {
        let count = policy.len();
        let chain = chain(graph, policy);
        let too_large = || {
            Error::TooLarge(format!(
                "a basis of this model ({count} states) fills in beyond {MAX_ENTRIES} entries; \
                 use `solve`, or `sweep --tolerance T`, in floating point"
            ))
        };
        let (mut states, mut positions): (Vec<u32>, Vec<u32>) =
            (0..count as u32).map(|state| (state, state)).unzip();
        if count > 8 {
            let matrix =
                SymbolicSparseColMatRef::new_checked(count, count, &chain.starts, None, &chain.items);
            let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(count, chain.items.len()));
            let work = amd::order(
                &mut states,
                &mut positions,
                matrix,
                amd::Control::default(),
                MemStack::new(&mut scratch),
            );
            if work.map_err(|_| too_large())?.n_div > MAX_ENTRIES as f64 {
                return Err(too_large());
            }
        }
        let neighbours = Groups::new(count, || {
            chain.iter().zip(&positions).flat_map(|(successors, &own)| {
                successors
                    .iter()
                    .map(|&next| positions[next as usize])
                    .map(move |other| (own.max(other), own.min(other)))
            })
        });
        // Row i meets every position on the way up the elimination tree from its earlier neighbours.
        let (mut parent, mut mark) = (vec![NONE; count], vec![NONE; count]);
        let mut met = Groups { starts: vec![0], items: Vec::new() };
        for row in 0..count as u32 {
            mark[row as usize] = row;
            for mut position in neighbours.get(row as usize).iter().copied() {
                while std::mem::replace(&mut mark[position as usize], row) != row {
                    met.items.push(position);
                    parent[position as usize] = parent[position as usize].min(row);
                    position = parent[position as usize];
                }
            }
            met.starts.push(met.items.len() as u32);
        }
        let later = transposed(&met);
        Ok(Self { states, positions, earlier: transposed(&later), later, chain })
    }

    /// Whether a dense inverse is quicker: its update runs about 16 times as many operations a second as a
    /// sparse solve. At the largest size it takes 1.2 GB.
    pub fn is_dense(&self) -> bool {
        let count = self.states.len();
        (24..=12_000).contains(&count) && 16 * self.later.items.len() > count * count
    }

    /// The multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        self.later.iter().map(|row| (row.len() as f64).powi(2)).sum()
    }
}
