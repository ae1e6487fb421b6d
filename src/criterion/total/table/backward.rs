//! Backward induction: the best choice at every node, for two expectations of the final total at once.

use std::ops::Range;

use rayon::prelude::*;

use super::lattice::Lattice;
use super::nodes::{Group, Layer, Nodes};
use super::rules::{Block, Expect, Rule};
use crate::monitor::Monitor;
use crate::number::vector::{Arithmetic, Portable, Stream};
use crate::{Number, Result};

/// The vectors that are worked on together, which with their choices fill the processor's registers; and the nodes of
/// a group that are done in one turn.
const VECTORS: usize = 4;
const TURN: usize = 128;

/// The two expectations at each node of a layer: of a cost of the final total, and of that total itself.
pub(super) type Values<T> = [Vec<T>; 2];

/// For each step, the place among its state's pairs that each node chooses.
pub(super) type Choices = Vec<Vec<u16>>;

/// What a pass finds: the two expectations for each total at the start, and the choices if they were kept.
pub(super) type Found<T> = (Vec<[T; 2]>, Choices);

pub(super) struct Pass<'a> {
    pub nodes: &'a Nodes,
    pub keeps_choices: bool,
}

impl Pass<'_> {
    /// Leaves the values of the first step in `states`, from the `finals` at the end. Returns the choices, if they
    /// are wanted.
    pub fn run<T: Number>(
        &self,
        lattice: &Lattice<T>,
        rule: &impl Rule<T>,
        finals: &Values<T>,
        values: &mut [Values<T>; 2],
        monitor: &Monitor,
    ) -> Result<Choices> {
        let (mut choices, nodes) = (Vec::new(), self.nodes);
        let least_work = if T::EXACT {
            0
        } else {
            monitor.tuning.work_to_share
        };
        let most = nodes.states[..nodes.kernels.len()]
            .iter()
            .chain(&nodes.kernels)
            .map(|layer| layer.len)
            .max()
            .unwrap_or(0);
        values
            .as_flattened_mut()
            .iter_mut()
            .for_each(|part| part.resize(part.len().max(most), T::zeroed()));

        let [states, kernels] = values;
        for (step, moves) in lattice.steps.iter().enumerate().rev() {
            monitor.advance(0)?;
            let (next, layer) = (
                if choices.is_empty() { finals } else { &*states },
                &nodes.states[step],
            );
            fill(
                &nodes.kernels[step],
                &Expect(moves),
                next,
                (kernels, &mut []),
                least_work,
            );
            let mut chosen = vec![0; if self.keeps_choices { layer.len } else { 0 }];
            fill(layer, rule, kernels, (states, &mut chosen), least_work);
            choices.push(chosen);
        }
        choices.reverse();
        Ok(choices)
    }
}

/// One thread's share of a layer. Its arrays begin at the node `first`; `choices` is empty if they are not wanted.
struct Share<'a, T, R> {
    layer: &'a Layer,
    rule: &'a R,
    next: &'a Values<T>,
    first: usize,
    costs: &'a mut [T],
    totals: &'a mut [T],
    choices: &'a mut [u16],
}

impl<T: Number, R: Rule<T>> Share<'_, T, R> {
    /// Finds the values of `N` vectors of a group's nodes, from `node` on.
    #[inline(always)]
    fn block<V: Arithmetic<T>, const N: usize>(&mut self, v: V, group: &Group, node: usize) {
        let (layer, size, [costs, totals]) = (self.layer, N * V::COUNT, self.next);
        let totals = &totals[..costs.len()];
        let offers = layer.links(group).iter().map(
            #[inline(always)]
            |&link| {
                let first = if size == 1 {
                    layer.place(link, node)
                } else {
                    link.at as usize + (node as u32) as usize
                };
                [&costs[first..first + size], &totals[first..first + size]]
            },
        );
        let mut at = group.first + node - self.first;
        for Block { cost, total, place } in self.rule.apply::<V, N>(v, group.id, offers) {
            // The places pass through the memory of the costs.
            if let Some(choices) = self.choices.get_mut(at..at + V::COUNT) {
                v.write(place, &mut self.costs[at..]);
                choices
                    .iter_mut()
                    .zip(&self.costs[at..at + V::COUNT])
                    .for_each(|(choice, place)| *choice = whole(place.to_float()));
            }
            v.write(cost, &mut self.costs[at..]);
            v.write(total, &mut self.totals[at..]);
            at += V::COUNT;
        }
    }
}

/// A small whole number: above 2⁵² it is the last bits of a float. Unlike a cast, that can be done in vectors.
#[inline(always)]
fn whole(value: f64) -> u16 {
    (value + (1u64 << 52) as f64).to_bits() as u16
}

impl<T: Number, R: Rule<T>> Stream<T> for Share<'_, T, R> {
    #[inline(always)]
    fn run<V: Arithmetic<T>>(mut self, v: V) {
        let (layer, first, end) = (self.layer, self.first, self.first + self.costs.len());
        let groups =
            layer.groups[layer.groups.partition_point(|group| group.first <= first) - 1..].iter();
        let own = |group: &Group| {
            first.saturating_sub(group.first)..group.totals.len().min(end - group.first)
        };
        let mut pieces: Vec<_> = groups
            .take_while(|group| group.first < end)
            .map(|group| (group, own(group)))
            .collect();
        let (size, has_ranges) = (VECTORS * V::COUNT, layer.has_ranges());
        let is_long = |nodes: &Range<usize>| V::COUNT > 1 && has_ranges && nodes.len() >= size;
        for (group, nodes) in pieces.iter().filter(|piece| !is_long(&piece.1)) {
            for node in nodes.clone() {
                self.block::<_, 1>(Portable::<1>, group, node);
            }
        }
        pieces.retain(|piece| is_long(&piece.1));
        // Neighbouring groups read the same values. They take turns, while those are in the first cache.
        while V::COUNT > 1 && !pieces.is_empty() {
            for (group, nodes) in &mut pieces {
                for node in nodes.clone().take(TURN).step_by(size) {
                    // The last block overlaps the one before.
                    self.block::<V, VECTORS>(v, group, node.min(nodes.end - size));
                }
                nodes.start += TURN;
            }
            pieces.retain(|(_, nodes)| !nodes.is_empty());
        }
    }
}

/// Applies `rule` to every node of a layer, on all threads.
fn fill<T: Number>(
    layer: &Layer,
    rule: &impl Rule<T>,
    next: &Values<T>,
    (values, choices): (&mut Values<T>, &mut [u16]),
    least_work: usize,
) {
    let size = layer.len.div_ceil(if layer.work < least_work {
        1
    } else {
        rayon::current_num_threads()
    });
    let ([costs, totals], mut choices) = (
        values
            .each_mut()
            .map(|part| part[..layer.len].chunks_mut(size)),
        choices.chunks_mut(size),
    );
    let share = |((costs, totals), first)| Share {
        layer,
        rule,
        next,
        first,
        costs,
        totals,
        choices: choices.next().unwrap_or_default(),
    };
    let shares: Vec<_> = costs
        .zip(totals)
        .zip((0..).step_by(size))
        .map(share)
        .collect();
    shares.into_par_iter().for_each(T::run_stream);
}
