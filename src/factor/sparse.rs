//! Sparse LU by state reduction (Grassmann, Taksar and Heyman), block by block.
//!
//! The chain is stopped at a root in each recurrent class. Each pivot is then a sum of probabilities, never a
//! difference, so the factors keep their relative accuracy however ill-conditioned the basis is, and need no pivoting.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::krylov;
use super::pattern::{Block, Pattern};
use crate::lp::OccupancyLp;
use crate::model::{Graph, Groups};
use crate::number::Field;

/// The factors of a chain that stops at its roots. Everything is by position.
#[derive(Debug)]
pub(crate) struct Chain<T> {
    pub pattern: Arc<Pattern>,
    is_root: Vec<bool>,
    /// Both triangles follow `pattern.later`: the chance of a step in from a later state, and out to one.
    inward: Vec<T>,
    outward: Vec<T>,
    /// One over the chance of leaving each state, once the earlier ones of its block are eliminated.
    pub(super) stays: Vec<T>,
    /// The steps to earlier blocks, and those within an iterated block.
    exits: Groups<(u32, T)>,
    within: Groups<(u32, f64)>,
    /// Set once an iteration has failed to settle.
    unsettled: AtomicBool,
}

impl<T: Field> Chain<T> {
    /// Factorises the chain of `policy`, which must lead every state to one of `roots`. Each step gets the extra
    /// chance `leak` of stopping.
    pub fn new(
        graph: &Graph,
        probabilities: &[T],
        policy: &[u32],
        pattern: Arc<Pattern>,
        roots: &[u32],
        leak: &T,
    ) -> Self {
        let entries = pattern.later.items.len();
        let mut is_root = vec![false; policy.len()];
        roots
            .iter()
            .for_each(|&root| is_root[pattern.positions[root as usize] as usize] = true);
        let mut chain = Self {
            is_root,
            inward: vec![T::nought(); entries],
            outward: vec![T::nought(); entries],
            stays: Vec::with_capacity(policy.len()),
            exits: Groups {
                starts: vec![0],
                items: Vec::new(),
            },
            within: Groups {
                starts: vec![0],
                items: Vec::new(),
            },
            unsettled: AtomicBool::new(false),
            pattern,
        };
        T::vectorised(
            #[inline(always)]
            || chain.eliminate(graph, probabilities, policy, leak),
        );
        chain
    }

    #[inline(always)]
    fn eliminate(&mut self, graph: &Graph, probabilities: &[T], policy: &[u32], leak: &T) {
        let Pattern {
            states,
            positions,
            blocks,
            later,
            earlier,
            ..
        } = &*self.pattern;
        let mut row = vec![T::nought(); states.len()];
        // The chance of leaving its block from each state, before any later state of the block is met.
        let mut escapes: Vec<T> = Vec::with_capacity(states.len());
        let (mut cursors, mut blocks) = (later.starts.clone(), blocks.iter().peekable());
        for (own, &state) in states.iter().enumerate() {
            blocks.next_if(|block| block.positions.end == own);
            let block = blocks.peek().filter(|block| block.positions.start <= own);
            let (first, is_iterated) = block.map_or((own, false), |block| {
                (block.positions.start, block.is_iterated)
            });
            let mut ends = if self.is_root[own] {
                T::unit()
            } else {
                leak.clone()
            };
            for at in graph
                .entries(policy[state as usize] as usize)
                .filter(|_| !self.is_root[own])
            {
                let (next, p) = (
                    positions[graph.targets[at] as usize] as usize,
                    &probabilities[at],
                );
                if next == own {
                    continue;
                } else if self.is_root[next] {
                } else if next < first {
                    self.exits.items.push((next as u32, p.clone()));
                } else if is_iterated {
                    let chance =
                        T::as_floats(&mut [p.clone()]).map_or(f64::NAN, |chance| chance[0]);
                    self.within.items.push(((next - first) as u32, chance));
                } else {
                    row[next] = p.clone();
                    continue;
                }
                ends = calc!(ends + p);
            }
            self.exits.starts.push(self.exits.items.len() as u32);
            self.within.starts.push(self.within.items.len() as u32);
            // A step to an eliminated state is replaced by the steps that follow it.
            for &via in earlier.get(own) {
                let via = via as usize;
                let chance = std::mem::replace(&mut row[via], T::nought());
                if !chance.is_nought() {
                    let onward =
                        &self.outward[later.starts[via] as usize..later.starts[via + 1] as usize];
                    for (&next, p) in later.get(via).iter().zip(onward) {
                        row[next as usize].add_product(&chance, p);
                    }
                    ends.add_product(&chance, &escapes[via]);
                    self.inward[cursors[via] as usize] = chance;
                }
                cursors[via] += 1;
            }
            row[own] = T::nought();
            let leaves = later
                .get(own)
                .iter()
                .fold(ends.clone(), |sum, &next| calc!(sum + row[next as usize]));
            let stay = calc!(T::unit() / leaves);
            for (&next, p) in later
                .get(own)
                .iter()
                .zip(&mut self.outward[later.starts[own] as usize..])
            {
                *p = calc!(std::mem::replace(&mut row[next as usize], T::nought()) * stay);
            }
            escapes.push(calc!(ends * stay));
            self.stays.push(stay);
        }
    }

    /// Adds `value` times row `own` of a triangle to the later positions.
    #[inline(always)]
    fn scatter(&self, triangle: &[T], own: usize, value: &T, values: &mut [T]) {
        let later = &self.pattern.later;
        for (&next, p) in later
            .get(own)
            .iter()
            .zip(&triangle[later.starts[own] as usize..])
        {
            values[next as usize].add_product(p, value);
        }
    }

    /// The value at `own` plus row `own` of a triangle times the later values.
    #[inline(always)]
    fn gather(&self, triangle: &[T], own: usize, values: &[T]) -> T {
        let later = &self.pattern.later;
        let (nexts, rest) = later.get(own).as_chunks::<2>();
        let chances = &triangle[later.starts[own] as usize..later.starts[own + 1] as usize];
        // Two sums, so that one addition need not wait for the one before.
        let mut sums = [values[own].clone(), T::nought()];
        if let ([next], [.., p]) = (rest, chances) {
            sums[0].add_product(p, &values[*next as usize]);
        }
        for (next, p) in nexts.iter().zip(chances.as_chunks::<2>().0).rev() {
            sums[0].add_product(&p[1], &values[next[1] as usize]);
            sums[1].add_product(&p[0], &values[next[0] as usize]);
        }
        calc!(sums[0] + sums[1])
    }

    /// A state's cost plus the totals that its exits lead to.
    #[inline(always)]
    fn with_exits(&self, own: usize, totals: &[T]) -> T {
        let mut total = if self.is_root[own] {
            T::nought()
        } else {
            totals[own].clone()
        };
        self.exits
            .get(own)
            .iter()
            .for_each(|(next, p)| total.add_product(p, &totals[*next as usize]));
        total
    }

    /// Turns costs into the totals paid until a root.
    pub(super) fn accumulate(&self, costs: &mut [T]) {
        T::vectorised(
            #[inline(always)]
            || {
                let end = Block {
                    positions: costs.len()..costs.len(),
                    is_iterated: false,
                };
                let mut done = 0;
                for Block {
                    positions,
                    is_iterated,
                } in self.pattern.blocks.iter().chain([&end])
                {
                    for own in done..positions.start {
                        costs[own] = calc!(self.with_exits(own, costs) * self.stays[own]);
                    }
                    done = positions.end;
                    positions
                        .clone()
                        .for_each(|own| costs[own] = self.with_exits(own, costs));
                    if *is_iterated {
                        self.iterate(positions.start, &mut costs[positions.clone()]);
                        continue;
                    }
                    for own in positions.clone() {
                        if !costs[own].is_nought() {
                            let total = calc!(costs[own] * self.stays[own]);
                            self.scatter(&self.inward, own, &total, costs);
                            costs[own] = total;
                        }
                    }
                    for own in positions.clone().rev() {
                        costs[own] = self.gather(&self.outward, own, costs);
                    }
                }
            },
        );
    }

    /// Solves the iterated block that begins at `first`, with Gauss-Seidel sweeps as the preconditioner.
    #[inline(never)]
    fn iterate(&self, first: usize, costs: &mut [T]) {
        let mut stays = self.stays[first..][..costs.len()].to_vec();
        let (Some(costs), Some(stays)) = (T::as_floats(costs), T::as_floats(&mut stays)) else {
            return;
        };
        // Short rows are padded to one length, so that the processor can foresee where each ends.
        let rows = || (first..first + stays.len()).map(|place| self.within.get(place));
        let width = rows()
            .map(<[_]>::len)
            .sum::<usize>()
            .div_ceil(stays.len())
            .max(1);
        let (mut padded, mut rest) = (vec![(0, 0.0); width * stays.len()], Vec::new());
        for (own, (row, stay)) in rows().zip(stays.iter()).enumerate() {
            let mut scaled = row.iter().map(|(next, p)| (*next, p * stay));
            padded[own * width..][..width]
                .iter_mut()
                .zip(&mut scaled)
                .for_each(|(place, entry)| *place = entry);
            rest.extend(scaled.map(|entry| (own, entry)));
        }
        let sweep = |values: &mut [f64], costs: Option<&[f64]>| {
            let mut rest = rest.iter().peekable();
            for (own, row) in padded.chunks_exact(width).enumerate() {
                let mut total = row
                    .iter()
                    .map(|(next, p)| p * values[*next as usize])
                    .sum::<f64>();
                while let Some((_, (next, p))) = rest.next_if(|entry| entry.0 == own) {
                    total += p * values[*next as usize];
                }
                values[own] = costs.map_or(total, |costs| total + stays[own] * costs[own]);
            }
        };
        let mut right = vec![0.0; costs.len()];
        sweep(&mut right, Some(costs));
        match (!self.is_unsettled())
            .then(|| krylov::solve(&right, |values| sweep(values, None)))
            .flatten()
        {
            Some(totals) => costs.copy_from_slice(&totals),
            None => self.unsettled.store(true, Ordering::Relaxed),
        }
    }

    /// Whether some solve has failed, and given meaningless totals.
    pub fn is_unsettled(&self) -> bool {
        self.unsettled.load(Ordering::Relaxed)
    }

    /// The expected total of `costs` from each state until a root. Both are by state.
    pub fn totals(&self, costs: &[T]) -> Vec<T> {
        let mut totals: Vec<T> = self
            .pattern
            .states
            .iter()
            .map(|&state| costs[state as usize].clone())
            .collect();
        self.accumulate(&mut totals);
        self.pattern
            .positions
            .iter()
            .map(|&at| totals[at as usize].clone())
            .collect()
    }
}

/// The basis of a policy with one recurrent class.
#[derive(Debug)]
pub(crate) struct Rooted<T> {
    pub chain: Chain<T>,
    /// The root's position, and its row.
    root: usize,
    root_row: Vec<(usize, T)>,
    /// The expected time to reach the root, and to return to it.
    pub(super) hitting: Vec<T>,
    pub(super) cycle: T,
}

impl<T: Field> Rooted<T> {
    pub fn new(
        lp: &OccupancyLp<T>,
        policy: &[u32],
        pattern: Arc<Pattern>,
        root: u32,
        leak: &T,
    ) -> Self {
        let position = |state: usize| pattern.positions[state] as usize;
        let root_row = lp
            .outcomes(policy[root as usize])
            .map(|(next, p)| (position(next), p.clone()))
            .collect();
        let duration = |&state: &u32| lp.columns[policy[state as usize] as usize].duration.clone();
        let (mut times, root_at): (Vec<T>, _) = (
            pattern.states.iter().map(duration).collect(),
            position(root as usize),
        );
        let chain = Chain::new(&lp.graph, &lp.probabilities, policy, pattern, &[root], leak);
        let mut basis = Self {
            chain,
            root: root_at,
            root_row,
            hitting: Vec::new(),
            cycle: T::unit(),
        };
        basis.cycle = basis.accumulate(&mut times);
        basis.hitting = times;
        basis
    }

    /// Turns costs by position into the totals paid until the root, and returns the total of one cycle.
    fn accumulate(&self, costs: &mut [T]) -> T {
        let mut cycle = costs[self.root].clone();
        self.chain.accumulate(costs);
        self.root_row
            .iter()
            .for_each(|(next, p)| cycle.add_product(p, &costs[*next]));
        cycle
    }

    /// The potential of each state for these costs, and last the gain: a cycle's cost over its time.
    pub fn solve(&self, costs: &[T]) -> Vec<T> {
        let pattern = &self.chain.pattern;
        let mut totals: Vec<T> = pattern
            .states
            .iter()
            .map(|&state| costs[state as usize].clone())
            .collect();
        let gain = calc!(self.accumulate(&mut totals) / self.cycle);
        let potential = |&at: &u32| calc!(totals[at as usize] - gain * self.hitting[at as usize]);
        pattern
            .positions
            .iter()
            .map(potential)
            .chain([gain.clone()])
            .collect()
    }

    /// The transposed solve: each state's visits for one visit of the root. No block may be iterated.
    pub(super) fn visits(&self) -> Vec<T> {
        let chain = &self.chain;
        let mut visits = vec![T::nought(); chain.stays.len()];
        self.root_row
            .iter()
            .filter(|entry| entry.0 != self.root)
            .for_each(|(next, p)| visits[*next] = p.clone());
        for own in 0..visits.len() {
            chain.scatter(&chain.outward, own, &visits[own].clone(), &mut visits);
        }
        for own in (0..visits.len()).rev() {
            let entering = chain.gather(&chain.inward, own, &visits);
            visits[own] = if entering.is_nought() {
                entering
            } else {
                calc!(entering * chain.stays[own])
            };
        }
        visits[self.root] = T::unit();
        chain
            .pattern
            .positions
            .iter()
            .map(|&at| visits[at as usize].clone())
            .collect()
    }

    pub fn determinant(&self) -> T {
        calc!(
            self.cycle
                / self
                    .chain
                    .stays
                    .iter()
                    .fold(T::unit(), |product, stay| calc!(product * stay))
        )
    }

    pub fn root(&self) -> u32 {
        self.chain.pattern.states[self.root]
    }
}
