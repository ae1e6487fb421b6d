//! The part of the factors that a few states need.
//!
//! Where the costs lie in those states and only their totals are asked for, the others are as good as eliminated. On a
//! line or a grid little remains.

use std::sync::Arc;

use super::pattern::{Block, Pattern};
use super::sparse::Chain;
use crate::model::Groups;
use crate::model::components::NONE;
use crate::number::Field;

impl<T: Field> Chain<T> {
    /// Marks the positions that a solve for those in `stack` reads or writes.
    fn needed(&self, mut stack: Vec<u32>) -> Vec<bool> {
        let Pattern { blocks, later, .. } = &*self.pattern;
        let (mut needed, mut is_entered) = (vec![false; later.len()], vec![false; blocks.len()]);
        while let Some(own) = stack.pop().map(|own| own as usize) {
            if std::mem::replace(&mut needed[own], true) {
                continue;
            }
            // The first later position meets all the others.
            let nexts = self
                .exits
                .get(own)
                .iter()
                .map(|exit| &exit.0)
                .chain(later.get(own).first());
            stack.extend(nexts.filter(|&&next| !needed[next as usize]));
            // What is paid beyond an exit is a cost of the state that has it.
            let index = blocks.partition_point(|block| block.positions.end <= own);
            if let Some(block) = blocks
                .get(index)
                .filter(|block| block.factorised().contains(&own))
                && !std::mem::replace(&mut is_entered[index], true)
            {
                let leaving = block
                    .factorised()
                    .filter(|&own| !self.exits.get(own).is_empty());
                stack.extend(leaving.map(|own| own as u32));
            }
        }
        needed
    }

    /// The factors for costs in some `positions`, and for their totals. No block may be iterated.
    pub(super) fn restricted(&self, positions: Vec<u32>) -> Self {
        let (pattern, needed) = (&*self.pattern, self.needed(positions));
        let kept: Vec<usize> = (0..needed.len()).filter(|&own| needed[own]).collect();
        let mut places = vec![0];
        for (own, &is_needed) in needed.iter().enumerate() {
            places.push(places[own] + u32::from(is_needed));
        }
        let place = |own: usize| places[own] as usize;
        let blocks = pattern.blocks.iter().map(|block| Block {
            positions: place(block.positions.start)..place(block.positions.end),
            acyclic: place(block.acyclic().end) - place(block.positions.start),
            is_iterated: false,
        });
        let (mut later, mut exits) = (Groups::default(), Groups::default());
        let (mut inward, mut outward) = (Vec::new(), Vec::new());
        let (mut states, mut positions) = (Vec::new(), vec![NONE; needed.len()]);
        for &own in &kept {
            let entries =
                pattern.later.starts[own] as usize..pattern.later.starts[own + 1] as usize;
            inward.extend_from_slice(&self.inward[entries.clone()]);
            outward.extend_from_slice(&self.outward[entries]);
            later.items.extend(
                pattern
                    .later
                    .get(own)
                    .iter()
                    .map(|&next| places[next as usize]),
            );
            later.close_group();
            exits.items.extend(
                self.exits
                    .get(own)
                    .iter()
                    .map(|(next, p)| (places[*next as usize], p.clone())),
            );
            exits.close_group();
            states.push(pattern.states[own]);
            positions[pattern.states[own] as usize] = places[own];
        }
        Self {
            pattern: Arc::new(Pattern {
                states,
                positions,
                blocks: blocks.filter(|block| !block.positions.is_empty()).collect(),
                later,
                ..Pattern::default()
            }),
            is_root: kept.iter().map(|&own| self.is_root[own]).collect(),
            stays: kept.iter().map(|&own| self.stays[own].clone()).collect(),
            inward,
            outward,
            exits,
            iterated: Vec::new(),
            unsettled: false.into(),
        }
    }
}
