//! The sparse factors of a chain that stops at a root in each recurrent class, and the solves with them.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::krylov::Iterated;
use super::pattern::{Block, Pattern};
use super::triangle::{SUPERNODE, Triangle, add_multiple};
use crate::model::Groups;
use crate::number::Field;

/// The factors of a chain that stops at its roots. Everything is by position.
#[derive(Debug)]
pub(crate) struct Chain<T> {
    pub pattern: Arc<Pattern>,
    pub(super) is_root: Vec<bool>,
    /// Both triangles follow `pattern.later`: the chance of a step in from a later state, and out to one.
    pub(super) inward: Vec<T>,
    pub(super) outward: Vec<T>,
    /// One over the chance of leaving each state, once the earlier ones of its block are eliminated.
    pub(super) stays: Vec<T>,
    /// The steps that the factors do not hold: to earlier blocks, and to or from a state outside a feedback set.
    pub(super) exits: Groups<(u32, T)>,
    /// The steps within each iterated block.
    pub(super) iterated: Vec<Iterated>,
    /// Set once an iteration has failed to settle.
    pub(super) unsettled: AtomicBool,
}

impl<T: Field> Chain<T> {
    /// The inward and the outward triangle.
    #[inline(always)]
    fn triangles(&self) -> [Triangle<'_, T>; 2] {
        let later = &self.pattern.later;
        [&self.inward, &self.outward].map(|entries| Triangle { later, entries })
    }

    /// Solves with the factors of one block: forwards, and then back.
    #[inline(always)]
    fn solve_block<const N: usize>(&self, positions: Range<usize>, costs: &mut [[T; N]]) {
        let ([inward, outward], mut own) = (self.triangles(), positions.start);
        let until_left = |own: usize, cost: &mut [T; N]| {
            *cost = from_fn(|at| calc!(cost[at] * self.stays[own]));
            cost.clone()
        };
        while own < positions.end {
            if costs[own].iter().all(T::vanishes) {
                own += 1;
            } else if T::HARDWARE && inward.starts_supernode(own) {
                inward.scatter::<SUPERNODE, N>(own, costs, until_left);
                own += SUPERNODE;
            } else {
                inward.scatter::<1, N>(own, costs, until_left);
                own += 1;
            }
        }
        while own > positions.start {
            if T::HARDWARE && own >= SUPERNODE && outward.starts_supernode(own - SUPERNODE) {
                own -= SUPERNODE;
                outward.gather::<SUPERNODE, N>(own, costs);
            } else {
                own -= 1;
                outward.gather::<1, N>(own, costs);
            }
        }
    }

    /// A state's cost plus the totals that its exits lead to.
    #[inline(always)]
    pub(super) fn with_exits<const N: usize>(&self, own: usize, totals: &[[T; N]]) -> [T; N] {
        let mut total = if self.is_root[own] {
            from_fn(|_| T::zeroed())
        } else {
            totals[own].clone()
        };
        for (next, p) in self.exits.get(own) {
            add_multiple(&mut total, p, &totals[*next as usize]);
        }
        total
    }

    /// Turns costs into the totals paid until a root, `N` of them side by side. Only one can be iterated.
    pub(super) fn accumulate<const N: usize>(&self, costs: &mut [[T; N]]) {
        T::vectorised(
            #[inline(always)]
            || {
                let end = Block {
                    positions: costs.len()..costs.len(),
                    is_iterated: false,
                    acyclic: 0,
                };
                let (mut done, mut iterated) = (0, self.iterated.iter());
                for block in self.pattern.blocks.iter().chain([&end]) {
                    let positions = block.factorised();
                    if done < block.positions.start {
                        self.substitute(done..block.positions.start, costs);
                    }
                    done = positions.end;
                    if block.acyclic > 0 {
                        self.until_return(block, costs);
                    } else {
                        for own in positions
                            .clone()
                            .filter(|&own| self.is_root[own] || !self.exits.get(own).is_empty())
                        {
                            costs[own] = self.with_exits(own, costs);
                        }
                    }
                    if let Some(block) = block.is_iterated.then(|| iterated.next()).flatten() {
                        self.iterate(block, costs[positions.clone()].as_flattened_mut());
                        continue;
                    }
                    self.solve_block(positions, costs);
                    if block.acyclic > 0 {
                        self.substitute(block.acyclic(), costs);
                    }
                }
            },
        );
    }

    #[inline(never)]
    fn iterate(&self, block: &Iterated, costs: &mut [T]) {
        let costs = T::as_floats(costs).unwrap_or_default();
        match (!self.is_unsettled()).then(|| block.solve(costs)).flatten() {
            Some(totals) => costs.copy_from_slice(&totals),
            None => self.unsettled.store(true, Ordering::Relaxed),
        }
    }

    /// The transposed solve on a block that nothing leaves: turns the entries to its states into their visits.
    pub(super) fn visits(&self, block: &Block, mut visits: Vec<[T; 1]>) -> Vec<[T; 1]> {
        let (set, [inward, outward]) = (block.factorised(), self.triangles());
        let entries = self.spread(block.acyclic(), visits.clone());
        visits[set.clone()].clone_from_slice(&entries[set.clone()]);
        for own in set.clone() {
            outward.scatter::<1, 1>(own, &mut visits, |_, own| own.clone());
        }
        for own in set.clone().rev() {
            inward.gather::<1, 1>(own, &mut visits);
            if !visits[own][0].vanishes() {
                visits[own] = [calc!(visits[own][0] * self.stays[own])];
            }
            self.pass_on(own, &mut visits);
        }
        let mut all = self.spread(block.acyclic(), visits.clone());
        all[set.clone()].clone_from_slice(&visits[set]);
        all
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
        self.accumulate::<1>(totals.as_chunks_mut().0);
        self.pattern
            .positions
            .iter()
            .map(|&at| totals[at as usize].clone())
            .collect()
    }
}
