//! A block whose cycles all pass through a feedback set: one season of a periodic chain, or a restart.
//!
//! The other states are solved by substitution, so only the chain of returns to the set has factors. Nothing is
//! subtracted here either.

use std::array::from_fn;
use std::ops::Range;

use super::pattern::{Block, PANEL};
use super::sparse::Chain;
use crate::number::Field;

impl<T: Field> Chain<T> {
    /// The chance that each state of the feedback set leaves it and next enters it at each, as a square matrix by rows.
    /// `steps` are those that leave it for the rest of the block, and `zeros` is room to work in.
    pub(super) fn returns(
        &self,
        block: &Block,
        steps: &[(usize, usize, &T)],
        zeros: &mut [[T; PANEL]],
    ) -> Vec<T> {
        let (set, zeroed) = (block.factorised(), || from_fn(|_| T::zeroed()));
        let mut returns = vec![T::zeroed(); set.len() * set.len()];
        for first in (0..set.len()).step_by(PANEL) {
            let width = PANEL.min(set.len() - first);
            (0..width).for_each(|at| zeros[set.start + first + at][at] = T::unit());
            self.substitute(block.acyclic(), zeros);
            for &(own, next, p) in steps {
                let row = &mut returns[(own - set.start) * set.len() + first..][..width];
                row.iter_mut()
                    .zip(&zeros[next])
                    .for_each(|(sum, chance)| sum.add_product(p, chance));
            }
            zeros[block.positions.clone()].fill_with(zeroed);
        }
        returns
    }

    /// Turns the costs of states without a cycle among them into totals, given the totals of all that they lead to.
    #[inline(never)]
    pub(super) fn substitute<const N: usize>(&self, positions: Range<usize>, costs: &mut [[T; N]]) {
        T::vectorised(
            #[inline(always)]
            || {
                for own in positions {
                    let total = self.with_exits(own, costs);
                    costs[own] = from_fn(|at| calc!(total[at] * self.stays[own]));
                }
            },
        );
    }

    /// Adds to the cost of each state of the feedback set what is paid until the next return to it.
    pub(super) fn until_return<const N: usize>(&self, block: &Block, costs: &mut [[T; N]]) {
        let own = costs[block.positions.clone()].to_vec();
        let (acyclic, set) = own.split_at(block.acyclic);
        costs[block.factorised()].fill_with(|| from_fn(|_| T::zeroed()));
        self.substitute(block.acyclic(), costs);
        costs[block.factorised()].clone_from_slice(set);
        for own in block.factorised() {
            costs[own] = self.with_exits(own, costs);
        }
        costs[block.acyclic()].clone_from_slice(acyclic);
    }

    /// Passes on the `visits` of a state to those that its exits lead to.
    pub(super) fn pass_on(&self, own: usize, visits: &mut [[T; 1]]) {
        let [count] = visits[own].clone();
        for (next, p) in self.exits.get(own).iter().filter(|_| !count.vanishes()) {
            visits[*next as usize][0].add_product(p, &count);
        }
    }

    /// The transpose of `substitute`: turns entries into visits, and adds the entries that those make.
    pub(super) fn spread(&self, positions: Range<usize>, mut visits: Vec<[T; 1]>) -> Vec<[T; 1]> {
        for own in positions.rev() {
            if !visits[own][0].vanishes() {
                visits[own] = [calc!(visits[own][0] * self.stays[own])];
                self.pass_on(own, &mut visits);
            }
        }
        visits
    }
}
