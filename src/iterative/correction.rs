//! Policy evaluation as a correction to the potentials, by Jacobi steps in single precision. They move half the memory,
//! and need not be accurate: the next greedy step takes the residuals afresh.

use rayon::prelude::*;

use super::spread::{CHUNK, Spread};
use crate::lp::OccupancyLp;
use crate::number::Field;

/// The rows of a policy in some states, side by side in memory.
#[derive(Default)]
pub(super) struct Rows {
    ends: Vec<u32>,
    entries: Vec<(u32, f32)>,
}

impl Rows {
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn fill(&mut self, lp: &OccupancyLp<f64>, policy: &[u32]) {
        self.ends.clear();
        self.entries.clear();
        for &pair in policy {
            self.entries
                .extend(lp.outcomes(pair).map(|(next, &p)| (next as u32, p as f32)));
            self.ends.push(self.entries.len() as u32);
        }
    }

    /// Writes the expected next `values` of each row.
    #[inline(never)]
    fn expect(&self, values: &[[f32; 2]], sums: &mut [[f32; 2]]) {
        let mut begin = 0;
        for (&end, sum) in self.ends.iter().zip(sums) {
            let (mut cost, mut other) = (0.0, 0.0);
            for &(next, p) in &self.entries[begin..end as usize] {
                let next = &values[next as usize];
                (cost, other) = (cost + p * next[0], other + p * next[1]);
            }
            (sum[0], sum[1], begin) = (cost, other, end as usize);
        }
    }
}

/// Damps and centres the `new` residuals, and adds the `own`, old ones to the `changes`. Returns the new spread.
#[inline(always)]
fn damped(
    [new, changes]: [&mut [f32]; 2],
    own: &[f32],
    middle: [f32; 2],
    damping: f32,
) -> Spread<2> {
    // The two parts alternate, so any even number of values are worked on side by side.
    const SIDE: usize = 32;
    let middles: [f32; SIDE] = std::array::from_fn(|at| middle[at % 2]);
    let (mut low, mut high) = ([f32::INFINITY; SIDE], [f32::NEG_INFINITY; SIDE]);
    for ((new, changes), own) in new
        .chunks_mut(SIDE)
        .zip(changes.chunks_mut(SIDE))
        .zip(own.chunks(SIDE))
    {
        for (((((new, change), own), middle), low), high) in new
            .iter_mut()
            .zip(changes)
            .zip(own)
            .zip(&middles)
            .zip(&mut low)
            .zip(&mut high)
        {
            *change += damping * (own - middle);
            *new = damping * *new + (1.0 - damping) * own - middle;
            (*low, *high) = (
                if *new < *low { *new } else { *low },
                if *new > *high { *new } else { *high },
            );
        }
    }
    let part = |(low, high): (&[f32; 2], &[f32; 2])| Spread {
        low: low.map(f64::from),
        high: high.map(f64::from),
    };
    low.as_chunks()
        .0
        .iter()
        .zip(high.as_chunks().0)
        .map(part)
        .fold(Spread::NONE, Spread::join)
}

/// Everything has two parts: the cost, and the combination at right angles to it.
pub(super) struct Correction {
    pub chain: Vec<Rows>,
    /// The residual of each state, and of the hub if there is one.
    pub residuals: Vec<[f32; 2]>,
    /// What is to be added to the potentials of the states that take time.
    pub changes: Vec<[f32; 2]>,
    spare: Vec<[f32; 2]>,
}

impl Correction {
    pub fn new(states: usize, timed: usize) -> Self {
        let chain = (0..timed.div_ceil(CHUNK))
            .map(|_| Rows::default())
            .collect();
        Self {
            chain,
            residuals: vec![[0.0; 2]; states],
            changes: vec![[0.0; 2]; timed],
            spare: vec![[0.0; 2]; states],
        }
    }

    /// Adds `middle` to the gain, and the share `damping` of what is then left of each residual to its potential.
    /// Returns the spread of the new residuals. `hub` is the pair of the last state, if that takes no time.
    pub fn step(
        &mut self,
        lp: &OccupancyLp<f64>,
        hub: Option<u32>,
        middle: [f32; 2],
        damping: f32,
    ) -> Spread<2> {
        let timed = self.changes.len();
        if let Some(pair) = hub {
            let mean = |part: usize| {
                lp.outcomes(pair)
                    .map(|(next, p)| p * f64::from(self.residuals[next][part]))
                    .sum::<f64>() as f32
            };
            self.residuals[timed] = [mean(0), mean(1)];
        }
        let old = &self.residuals;
        let chunks = self.spare[..timed]
            .par_chunks_mut(CHUNK)
            .zip(self.changes.par_chunks_mut(CHUNK))
            .zip(old.par_chunks(CHUNK))
            .zip(&self.chain);
        let spreads = chunks.map(|(((new, changes), own), rows)| {
            rows.expect(old, new);
            f64::vectorised(
                #[inline(always)]
                || {
                    damped(
                        [new.as_flattened_mut(), changes.as_flattened_mut()],
                        own.as_flattened(),
                        middle,
                        damping,
                    )
                },
            )
        });
        let spread = spreads.reduce(|| Spread::NONE, Spread::join);
        std::mem::swap(&mut self.residuals, &mut self.spare);
        spread
    }
}
