//! Modified policy iteration, for models whose factors would fill in. It is quick when the chain mixes fast,
//! and its answer is certified by residuals like any other.

use rayon::prelude::*;

use super::certificate::worst;
use super::tableau::LONG_ROW;
use super::{Solved, Target};
use crate::Result;
use crate::lp::OccupancyLp;
use crate::number::tolerance::{MOMENT_BUDGETS, PROBABILITY_ERROR, weight};
use crate::number::{Scalar, accurate_sum};
use crate::settings::Monitor;

/// States or rows in one task for the thread pool.
const CHUNK: usize = 4096;

/// Where an iteration starts, and what it leaves for the next.
#[derive(Clone, Default)]
pub(crate) struct Guess {
    pub policy: Vec<u32>,
    /// The potentials of r² and r, and last their gains; empty if unknown.
    pub potentials: Vec<[f64; 2]>,
}

/// When to stop.
pub(crate) struct Effort {
    pub budget: f64,
    /// Once the value is known to be above this, a share of the difference is accuracy enough.
    pub cutoff: Option<f64>,
    /// Give up after this many rounds in which the error has not halved.
    pub patience: usize,
}

/// The rows of one policy, side by side in memory.
#[derive(Default)]
struct Chain {
    ends: Vec<u32>,
    entries: Vec<(u32, f64)>,
    costs: Vec<[f64; 2]>,
}

impl Chain {
    fn fill(&mut self, lp: &OccupancyLp<f64>, policy: &[u32]) {
        self.ends.clear();
        self.entries.clear();
        self.costs.clear();
        for &pair in policy {
            self.entries.extend(lp.outcomes(pair).map(|(next, &p)| (next as u32, p)));
            self.ends.push(self.entries.len() as u32);
            self.costs.push([lp.columns[pair as usize].second, lp.columns[pair as usize].mean]);
        }
    }

    /// One damped Jacobi step for these states. Returns the least and the greatest residual of each lane.
    fn step(&self, old: &[[f64; 2]], own: &[[f64; 2]], new: &mut [[f64; 2]], damping: f64) -> [[f64; 2]; 2] {
        let gain = old[old.len() - 1];
        let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        let mut begin = 0;
        for (((&end, cost), own), new) in self.ends.iter().zip(&self.costs).zip(own).zip(new) {
            let mut residual = [cost[0] - gain[0] - own[0], cost[1] - gain[1] - own[1]];
            for &(next, p) in &self.entries[begin..end as usize] {
                let next = old[next as usize];
                residual = [residual[0] + p * next[0], residual[1] + p * next[1]];
            }
            begin = end as usize;
            *new = [own[0] + damping * residual[0], own[1] + damping * residual[1]];
            low = [low[0].smaller(residual[0]), low[1].smaller(residual[1])];
            high = [high[0].larger(residual[0]), high[1].larger(residual[1])];
        }
        [low, high]
    }
}

struct Iteration<'a> {
    lp: &'a OccupancyLp<f64>,
    guess: &'a mut Guess,
    /// The cost is `mix`·(second, mean), of weight 1.
    mix: [f64; 2],
    /// The states that take time: all but the hub.
    timed: usize,
    chains: Vec<Chain>,
    spare: Vec<[f64; 2]>,
    expected: Vec<f64>,
}

impl Iteration<'_> {
    fn mixed(&self, lanes: [f64; 2]) -> f64 {
        self.mix[0] * lanes[0] + self.mix[1] * lanes[1]
    }

    /// The hub's potential is the mean of the start's, which leaves it no residual.
    fn settle_hub(&mut self) {
        let Guess { policy, potentials } = &mut *self.guess;
        if let Some(&pair) = policy.get(self.timed) {
            let mean = |lane: usize| {
                accurate_sum(self.lp.outcomes(pair).map(|(next, p)| p * potentials[next][lane]))
            };
            potentials[self.timed] = [mean(0), mean(1)];
        }
    }

    /// Makes the policy greedy, where that gains more than `margin`. Returns the least advantage plus the
    /// gain, which is a lower bound on the value; the most that a change gained; and the largest potential.
    fn improve(&mut self, margin: f64) -> (f64, f64, f64) {
        let (graph, probabilities) = (&*self.lp.graph, &self.lp.probabilities[..]);
        let potentials: Vec<f64> = self.guess.potentials.iter().map(|&lanes| self.mixed(lanes)).collect();
        self.expected.resize(graph.row_count(), 0.0);
        self.expected.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, expected)| {
            for (row, sum) in (chunk * CHUNK..).zip(expected) {
                let entries = graph.row_entries(row);
                let terms = graph.targets[entries.clone()].iter().zip(&probabilities[entries]);
                *sum = terms.map(|(&next, p)| p * potentials[next as usize]).sum();
            }
        });
        let (mix, expected, columns) = (self.mix, &self.expected, &self.lp.columns);
        let total = |pair: usize| {
            mix[0] * columns[pair].second + mix[1] * columns[pair].mean + expected[graph.rows[pair] as usize]
        };
        let chunks = self.guess.policy[..self.timed].par_chunks_mut(CHUNK).zip(&mut self.chains).enumerate();
        let found = chunks.map(|(chunk, (policy, chain))| {
            let (mut least, mut gained) = (f64::INFINITY, 0.0);
            for (state, chosen) in (chunk * CHUNK..).zip(&mut *policy) {
                let best = graph.pairs(state).map(total).fold(f64::INFINITY, f64::smaller);
                least = least.smaller(best - potentials[state]);
                let saving = total(*chosen as usize) - best;
                if saving > margin {
                    *chosen = graph
                        .pairs(state)
                        .find(|&pair| total(pair) == best)
                        .map_or(*chosen, |pair| pair as u32);
                    gained = gained.larger(saving);
                }
            }
            if gained > 0.0 || chain.ends.is_empty() {
                chain.fill(self.lp, policy);
            }
            (least, gained)
        });
        let (least, gained) = found.reduce(|| (f64::INFINITY, 0.0), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let size = self.guess.potentials.iter().map(|lanes| lanes[0].abs() + lanes[1].abs()).fold(0.0, worst);
        (least, gained, size)
    }

    /// One step of policy evaluation. Returns how far the policy's moments can be from the new gains.
    fn evaluate(&mut self, damping: f64) -> f64 {
        let old = &self.guess.potentials;
        self.spare.resize(old.len(), [0.0; 2]);
        let chunks =
            self.spare[..self.timed].par_chunks_mut(CHUNK).zip(old.par_chunks(CHUNK)).zip(&self.chains);
        let [low, high] = chunks.map(|((new, own), chain)| chain.step(old, own, new, damping)).reduce(
            || [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]],
            |a, b| {
                [[0, 1].map(|lane| a[0][lane].min(b[0][lane])), [0, 1].map(|lane| a[1][lane].max(b[1][lane]))]
            },
        );
        let last = old.len() - 1;
        self.spare[last] = [0, 1].map(|lane| old[last][lane] + (low[lane] + high[lane]) / 2.0);
        std::mem::swap(&mut self.spare, &mut self.guess.potentials);
        self.settle_hub();
        worst(high[0] - low[0], high[1] - low[1]) / 2.0
    }
}

/// The longest row but the hub's, if the method applies: only the hub is free of time, and rows are short.
pub(crate) fn longest_row(lp: &OccupancyLp<f64>) -> Option<usize> {
    lp.steps?;
    let timed = lp.columns.iter().zip(&lp.graph.rows).filter(|(column, _)| column.duration != 0.0);
    timed
        .map(|(_, &row)| lp.graph.row_entries(row as usize).len())
        .max()
        .filter(|&longest| longest <= LONG_ROW)
}

/// Solves for `target` from `guess`, which it improves even when it gives up.
pub(crate) fn iterate(
    lp: &OccupancyLp<f64>,
    longest_row: usize,
    target: &Target<f64>,
    guess: &mut Guess,
    effort: &Effort,
    monitor: &Monitor,
) -> Result<Option<Solved<f64>>> {
    let (mix, scale) = match *target {
        Target::At(lambda) => ([1.0 / weight(lambda), -lambda / weight(lambda)], weight(lambda)),
        Target::Highest => ([0.0, -1.0], 1.0),
        Target::Lowest => ([0.0, 1.0], 1.0),
    };
    let count = lp.state_count();
    let timed = count - usize::from(lp.columns[lp.columns.len() - 1].duration == 0.0);
    guess.potentials.resize(count + 1, [0.0; 2]);
    let chains = (0..timed.div_ceil(CHUNK)).map(|_| Chain::default()).collect();
    let mut iteration = Iteration { lp, guess, mix, timed, chains, spare: Vec::new(), expected: Vec::new() };
    iteration.settle_hub();
    // Damping slows a chain that mixes well, but a periodic one never settles without it.
    let (mut damping, mut moment_error) = (1.0, f64::INFINITY);
    let (mut record, mut idle, mut wanted) = (f64::INFINITY, 0, effort.budget);
    loop {
        monitor.advance(0)?;
        let (lower, gained, size) = iteration.improve(wanted / 4.0);
        let slip = ((longest_row + 12) as f64 * f64::roundoff() + PROBABILITY_ERROR) * (2.0 * size + 8.0);
        let gain = iteration.guess.potentials[count];
        let value = iteration.mixed(gain);
        let error = worst(value - lower, moment_error) + slip;
        if gained == 0.0 && error <= wanted && moment_error + slip <= MOMENT_BUDGETS * wanted {
            let policy = iteration.guess.policy.clone();
            return Ok(Some(Solved {
                policy,
                mean: gain[1],
                second: gain[0],
                error,
                moment_error: moment_error + slip,
                rough: error > effort.budget,
            }));
        }
        if error < record / 2.0 {
            (record, idle) = (error, 0);
        } else {
            (damping, idle) = (if idle > 0 { 0.8 } else { damping }, idle + 1);
            if idle > effort.patience {
                return Ok(None);
            }
        }
        wanted = effort.cutoff.map_or(0.0, |cutoff| 0.02 * (lower - cutoff / scale)).max(effort.budget);
        // The next changes of policy will be much smaller than these, and need no more accuracy than that.
        let enough = (0.01 * gained.min((1e3 * gained * gained).max(1e-4 * gained))).max(wanted / 8.0);
        for _ in 0..40 {
            moment_error = iteration.evaluate(damping);
            if moment_error <= enough {
                break;
            }
        }
    }
}
