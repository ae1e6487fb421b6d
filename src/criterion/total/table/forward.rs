//! Where a policy leads: the nodes that it can reach, and the distribution of the final total.

use std::ops::Range;

use dashu_int::IBig;

use super::lattice::Lattice;
use super::nodes::{Group, Layer, Nodes};
use crate::monitor::Monitor;
use crate::{Number, Result};

/// Widens `span`, which is 0..0 at first, to hold `nodes`.
#[inline(always)]
fn cover(span: &mut Range<usize>, nodes: Range<usize>) {
    *span = if span.end == 0 {
        nodes
    } else {
        span.start.min(nodes.start)..span.end.max(nodes.end)
    };
}

/// The chance of each node of a layer, and whether it can be reached at all: a chance may underflow.
struct Mass<T> {
    chances: Vec<T>,
    reached: Vec<bool>,
    /// For each group, the nodes from the first that is reached to the last.
    spans: Vec<Range<usize>>,
}

impl<T: Number> Mass<T> {
    fn new(layers: &[Layer]) -> Self {
        let most = layers.iter().map(|layer| layer.len).max().unwrap_or(0);
        Self {
            chances: vec![T::zeroed(); most],
            reached: vec![false; most],
            spans: Vec::new(),
        }
    }

    /// Empties it, for another layer.
    fn begin(&mut self, layer: &Layer) {
        for span in self.spans.drain(..) {
            self.chances[span.clone()].fill(T::zeroed());
            self.reached[span].fill(false);
        }
        self.spans.resize(layer.groups.len(), 0..0);
    }

    #[inline(always)]
    fn add(&mut self, group: u32, at: usize, chance: &T) {
        (self.chances[at], self.reached[at]) = (calc!(self.chances[at] + chance), true);
        cover(&mut self.spans[group as usize], at..at + 1);
    }

    fn nodes(&self, group: usize) -> impl Iterator<Item = usize> {
        self.spans[group].clone().filter(|&at| self.reached[at])
    }

    /// Adds what the outcomes of `kernels`, a layer with the mass `taken`, bring.
    #[inline(always)]
    fn receive(&mut self, kernels: &Layer, taken: &Self, lattice: &Lattice<T>, step: usize) {
        for (place, (group, span)) in kernels
            .groups
            .iter()
            .zip(&taken.spans)
            .enumerate()
            .filter(|(_, (_, span))| span.end > 0)
        {
            for (&link, (_, _, probability)) in kernels
                .links(group)
                .iter()
                .zip(&lattice.steps[step].kernels[group.id as usize])
            {
                if T::EXACT || !kernels.has_ranges() {
                    for at in taken.nodes(place) {
                        self.add(
                            link.group,
                            kernels.place(link, at - group.first),
                            &calc!(probability * taken.chances[at]),
                        );
                    }
                    continue;
                }
                let first = kernels.place(link, span.start - group.first);
                cover(
                    &mut self.spans[link.group as usize],
                    first..first + span.len(),
                );
                let (chances, reached) =
                    (&taken.chances[span.clone()], &taken.reached[span.clone()]);
                self.chances[first..]
                    .iter_mut()
                    .zip(chances)
                    .for_each(|(sum, chance)| sum.add_product(probability, chance));
                self.reached[first..]
                    .iter_mut()
                    .zip(reached)
                    .for_each(|(any, own)| *any |= own);
            }
        }
    }
}

/// The end of a policy's flow.
pub(crate) struct Flow<T> {
    /// Each `(state, total, chance)` at the end, with the total in units of the lattice.
    pub(super) ends: Vec<(u32, IBig, T)>,
}

/// Follows the policy that `choose(step, place of the group, group, node)` gives as a place among the state's pairs.
/// It is asked once for each node that can be reached, in the order of steps, states and totals. The flow begins at
/// the node `origin` of each start, whose total counts as 0.
pub(super) fn follow<T: Number>(
    nodes: &Nodes,
    lattice: &Lattice<T>,
    (start, origin): (&[T], usize),
    monitor: &Monitor,
    mut choose: impl FnMut(usize, usize, &Group, usize) -> Result<usize>,
) -> Result<Flow<T>> {
    let (mut mass, mut taken) = (
        Mass::<T>::new(&nodes.states),
        Mass::<T>::new(&nodes.kernels),
    );
    mass.begin(&nodes.states[0]);
    for ((group, chance), place) in nodes.states[0].groups.iter().zip(start).zip(0..) {
        mass.add(place, group.first + origin, chance);
    }
    for (step, (states, kernels)) in nodes.states.iter().zip(&nodes.kernels).enumerate() {
        monitor.advance(0)?;
        taken.begin(kernels);
        for (place, group) in states.groups.iter().enumerate() {
            for at in mass.nodes(place) {
                let link = states.links(group)[choose(step, place, group, at - group.first)?];
                taken.add(
                    link.group,
                    states.place(link, at - group.first),
                    &mass.chances[at],
                );
            }
        }
        mass.begin(&nodes.states[step + 1]);
        T::vectorised(
            #[inline(always)]
            || mass.receive(kernels, &taken, lattice, step),
        );
        // A true total can lie one node further than the rounded one.
        for place in (0..mass.spans.len()).filter(|_| lattice.is_rounded) {
            let near: Vec<usize> = mass.nodes(place).flat_map(|at| [at - 1, at + 1]).collect();
            near.into_iter()
                .for_each(|at| mass.add(place as u32, at, &T::zeroed()));
        }
    }
    let mass = &mass;
    let ends = nodes
        .last()
        .groups
        .iter()
        .enumerate()
        .flat_map(|(place, group)| {
            mass.nodes(place).map(move |at| {
                (
                    group.id,
                    group.totals.less(at - group.first, origin),
                    mass.chances[at].clone(),
                )
            })
        });
    Ok(Flow {
        ends: ends.filter(|end| !end.2.vanishes()).collect(),
    })
}
