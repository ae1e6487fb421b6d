//! Modified policy iteration, for models whose factors would fill in. It is quick when the chain mixes fast,
//! and its answer is certified by residuals like any other.

use rayon::prelude::*;

use crate::Result;
use crate::lp::OccupancyLp;
use crate::lp::path::{Line, Solved, Target};
use crate::monitor::{Counter, Monitor};
use crate::number::tolerance::{MOMENT_BUDGETS, PROBABILITY_ERROR, TIE_ROUNDOFFS};
use crate::number::{LONG_ROW, Scalar, accurate_sum, worst};

/// States or rows in one task for the thread pool.
const CHUNK: usize = 4096;

/// Where an iteration starts, and what it leaves for the next.
#[derive(Clone, Default)]
pub(crate) struct Guess {
    pub policy: Vec<u32>,
    /// The potentials of r² and r, and last their gains; empty if unknown.
    pub potentials: Vec<[f64; 2]>,
    /// Whether this iteration, or a Krylov method on the blocks of a basis, has proved too slow on the LP.
    pub mixes_slowly: bool,
    pub krylov_fails: bool,
}

/// When to stop.
pub(crate) struct Goal {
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
            self.entries
                .extend(lp.outcomes(pair).map(|(next, &p)| (next as u32, p)));
            self.ends.push(self.entries.len() as u32);
            self.costs.push([
                lp.columns[pair as usize].second,
                lp.columns[pair as usize].mean,
            ]);
        }
    }

    /// One damped Jacobi step for these states. Returns the least and the greatest residual of each part.
    fn step(
        &self,
        old: &[[f64; 2]],
        own: &[[f64; 2]],
        new: &mut [[f64; 2]],
        damping: f64,
    ) -> [[f64; 2]; 2] {
        let gain = old[old.len() - 1];
        let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        let mut begin = 0;
        for (((&end, cost), own), new) in self.ends.iter().zip(&self.costs).zip(own).zip(new) {
            let mut residual = [cost[0] - gain[0] - own[0], cost[1] - gain[1] - own[1]];
            let row = &self.entries[begin..end as usize];
            if row.len() > LONG_ROW {
                residual = [0, 1].map(|part| {
                    residual[part]
                        + accurate_sum(row.iter().map(|&(next, p)| p * old[next as usize][part]))
                });
            } else {
                for &(next, p) in row {
                    let next = old[next as usize];
                    residual = [residual[0] + p * next[0], residual[1] + p * next[1]];
                }
            }
            begin = end as usize;
            *new = [
                own[0] + damping * residual[0],
                own[1] + damping * residual[1],
            ];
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
    /// The pairs that may not be chosen; empty if all may.
    excluded: &'a [bool],
}

impl Iteration<'_> {
    fn mixed(&self, parts: [f64; 2]) -> f64 {
        self.mix[0] * parts[0] + self.mix[1] * parts[1]
    }

    /// The hub's potential is the mean of the start's, which leaves it no residual.
    fn settle_hub(&mut self) {
        let Guess {
            policy, potentials, ..
        } = &mut *self.guess;
        if let Some(&pair) = policy.get(self.timed) {
            let mean = |part: usize| {
                accurate_sum(
                    self.lp
                        .outcomes(pair)
                        .map(|(next, p)| p * potentials[next][part]),
                )
            };
            potentials[self.timed] = [mean(0), mean(1)];
        }
    }

    /// Makes the policy greedy, where that gains more than `margin`. Returns the least advantage plus the
    /// gain, which is a lower bound on the value; the most that a change gained; and the largest potential.
    fn improve(&mut self, margin: f64) -> (f64, f64, f64) {
        let (graph, probabilities) = (&*self.lp.graph, &self.lp.probabilities[..]);
        let potentials: Vec<f64> = self
            .guess
            .potentials
            .iter()
            .map(|&parts| self.mixed(parts))
            .collect();
        self.expected.resize(graph.row_count(), 0.0);
        self.expected
            .par_chunks_mut(CHUNK)
            .enumerate()
            .for_each(|(chunk, expected)| {
                for (row, sum) in (chunk * CHUNK..).zip(expected) {
                    let entries = graph.row_entries(row);
                    let terms = graph.targets[entries.clone()]
                        .iter()
                        .zip(&probabilities[entries]);
                    let terms = terms.map(|(&next, p)| p * potentials[next as usize]);
                    *sum = if terms.len() > LONG_ROW {
                        accurate_sum(terms)
                    } else {
                        terms.sum()
                    };
                }
            });
        let (mix, expected, columns) = (self.mix, &self.expected, &self.lp.columns);
        let excluded = self.excluded;
        let total = |pair: usize| {
            if excluded.get(pair) == Some(&true) {
                return f64::INFINITY;
            }
            mix[0] * columns[pair].second
                + mix[1] * columns[pair].mean
                + expected[graph.rows[pair] as usize]
        };
        let chunks = self.guess.policy[..self.timed]
            .par_chunks_mut(CHUNK)
            .zip(&mut self.chains)
            .enumerate();
        let found = chunks.map(|(chunk, (policy, chain))| {
            let (mut least, mut gained) = (f64::INFINITY, 0.0);
            for (state, chosen) in (chunk * CHUNK..).zip(&mut *policy) {
                let best = graph
                    .pairs(state)
                    .map(total)
                    .fold(f64::INFINITY, f64::smaller);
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
        let (least, gained) =
            found.reduce(|| (f64::INFINITY, 0.0), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let size = self
            .guess
            .potentials
            .iter()
            .map(|parts| parts[0].abs() + parts[1].abs())
            .fold(0.0, worst);
        (least, gained, size)
    }

    /// One step of policy evaluation. Returns how far the policy's moments can be from the new gains.
    fn evaluate(&mut self, damping: f64) -> f64 {
        let old = &self.guess.potentials;
        self.spare.resize(old.len(), [0.0; 2]);
        let chunks = self.spare[..self.timed]
            .par_chunks_mut(CHUNK)
            .zip(old.par_chunks(CHUNK))
            .zip(&self.chains);
        let [low, high] = chunks
            .map(|((new, own), chain)| chain.step(old, own, new, damping))
            .reduce(
                || [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]],
                |a, b| {
                    [
                        [0, 1].map(|part| a[0][part].min(b[0][part])),
                        [0, 1].map(|part| a[1][part].max(b[1][part])),
                    ]
                },
            );
        let last = old.len() - 1;
        self.spare[last] = [0, 1].map(|part| old[last][part] + (low[part] + high[part]) / 2.0);
        std::mem::swap(&mut self.spare, &mut self.guess.potentials);
        self.settle_hub();
        worst(high[0] - low[0], high[1] - low[1]) / 2.0
    }
}

/// Whether the method applies: only the hub is free of time.
pub(crate) fn applies(lp: &OccupancyLp<f64>) -> bool {
    lp.steps.is_some()
}

/// Solves for `target` from `guess`, which it improves even when it gives up.
pub(crate) fn iterate(
    lp: &OccupancyLp<f64>,
    target: &Target<f64>,
    guess: &mut Guess,
    goal: &Goal,
    monitor: &Monitor,
) -> Result<Option<Solved<f64>>> {
    let sign = match *target {
        Target::At(lambda) => return minimise(lp, [1.0, -lambda], &[], guess, goal, monitor),
        Target::Highest => -1.0,
        Target::Lowest => 1.0,
    };
    let Some(best) = minimise(lp, [0.0, sign], &[], guess, goal, monitor)? else {
        return Ok(None);
    };
    // Among the pairs that tie in the mean, the least second column decides.
    let (potentials, graph) = (&guess.potentials, &lp.graph);
    let total = |pair: usize| {
        let onward = lp
            .outcomes(pair as u32)
            .map(|(next, p)| p * potentials[next][1]);
        sign * (lp.columns[pair].mean + accurate_sum(onward))
    };
    let tie = 2.0 * best.error + TIE_ROUNDOFFS * f64::roundoff();
    let of_state = |state: usize| {
        let basic = total(best.policy[state] as usize);
        graph
            .pairs(state)
            .map(move |pair| total(pair) > basic + tie)
    };
    let excluded: Vec<bool> = (0..lp.state_count()).flat_map(of_state).collect();
    if excluded.iter().filter(|&&is| !is).count() == lp.state_count() {
        return Ok(Some(best));
    }
    let steadiest = minimise(lp, [1.0, 0.0], &excluded, guess, goal, monitor)?;
    let error =
        |other: &Line<f64>| best.error + other.moment_error + (other.mean - best.line.mean).abs();
    Ok(steadiest
        .map(|found| Solved {
            error: error(&found.line),
            ..found
        })
        .filter(|found| found.error <= 4.0 * goal.budget))
}

/// Minimises the long-run mean of `costs`·(second, mean).
fn minimise(
    lp: &OccupancyLp<f64>,
    costs: [f64; 2],
    excluded: &[bool],
    guess: &mut Guess,
    goal: &Goal,
    monitor: &Monitor,
) -> Result<Option<Solved<f64>>> {
    let scale = 2.0 * costs[0] + costs[1].abs();
    let (mix, count) = (costs.map(|cost| cost / scale), lp.state_count());
    let longest_row = lp
        .graph
        .row_starts
        .windows(2)
        .map(|row| (row[1] - row[0]) as usize)
        .max()
        .unwrap_or(0)
        .min(LONG_ROW);
    // The two columns of a pair that is nearly the best can cancel only if neither is larger than this.
    let cancelling = 8.0
        + if costs[0] > 0.0 {
            2.0 * costs[1].abs().min(lp.largest_reward())
        } else {
            0.0
        };
    let timed = count - usize::from(lp.columns[lp.columns.len() - 1].duration == 0.0);
    guess.potentials.resize(count + 1, [0.0; 2]);
    let chains = (0..timed.div_ceil(CHUNK))
        .map(|_| Chain::default())
        .collect();
    let mut iteration = Iteration {
        lp,
        guess,
        mix,
        timed,
        chains,
        spare: Vec::new(),
        expected: Vec::new(),
        excluded,
    };
    iteration.settle_hub();
    // Damping slows a chain that mixes well, but a periodic one never settles without it.
    let (mut damping, mut moment_error) = (1.0, f64::INFINITY);
    let (mut record, mut idle, mut wanted) = (f64::INFINITY, 0, goal.budget);
    loop {
        monitor.advance(0)?;
        monitor.count(Counter::Round);
        let (lower, gained, size) = iteration.improve(wanted / 4.0);
        let slip = ((longest_row + 12) as f64 * f64::roundoff() + PROBABILITY_ERROR)
            * (2.0 * size + cancelling);
        let gain = iteration.guess.potentials[count];
        let value = iteration.mixed(gain);
        let error = worst(value - lower, moment_error) + slip;
        if gained == 0.0 && error <= wanted && moment_error + slip <= MOMENT_BUDGETS * wanted {
            let policy = iteration.guess.policy.clone();
            let line = Line {
                mean: gain[1],
                second: gain[0],
                moment_error: moment_error + slip,
            };
            return Ok(Some(Solved {
                policy,
                line,
                error,
                rough: error > goal.budget,
            }));
        }
        if error < record / 2.0 {
            (record, idle) = (error, 0);
        } else {
            (damping, idle) = (if idle > 0 { 0.8 } else { damping }, idle + 1);
            if idle > goal.patience {
                return Ok(None);
            }
        }
        wanted = goal
            .cutoff
            .map_or(0.0, |cutoff| 0.02 * (lower - cutoff / scale))
            .max(goal.budget);
        // The next changes of policy will be much smaller than these, and need no more accuracy than that.
        let enough =
            (0.01 * gained.min((1e3 * gained * gained).max(1e-4 * gained))).max(wanted / 8.0);
        for _ in 0..40 {
            moment_error = iteration.evaluate(damping);
            if moment_error <= enough {
                break;
            }
        }
    }
}
