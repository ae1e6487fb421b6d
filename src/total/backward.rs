//! Backward induction: the best choice at every node, for two expectations of the final total at once.

use std::ops::Range;

use rayon::prelude::*;

use super::lattice::{Kernel, Lattice};
use super::nodes::{Group, Nodes};
use crate::monitor::Monitor;
use crate::{Number, Result};

/// The nodes that are worked on together. Their values stay in the first cache while each link is read.
const CHUNK: usize = 1024;

/// The two expectations at each node of a group: of a cost of the final total, and of that total itself.
pub(super) type Values<T> = [Vec<T>; 2];

/// For each step and state, the place among the state's pairs that each node chooses.
pub(super) type Choices = Vec<Vec<Vec<u16>>>;

/// What a choice minimises.
pub(super) enum Criterion<T> {
    /// cost − λ·total.
    At(T),
    /// This sign times the total; then the cost, which is its square.
    Extreme(T),
    /// The cost, which is never negative; then the total, negated.
    Cost,
}

/// What the nodes of a kernel offer to those that choose.
struct Offer<T> {
    values: Values<T>,
    /// The first criterion. Where there is a second: the first plus its rounding, the first less it, and the second.
    first: Vec<T>,
    ties: Option<[Vec<T>; 2]>,
}

pub(super) struct Pass<'a, T> {
    pub nodes: &'a Nodes,
    pub lattice: &'a Lattice<T>,
    pub criterion: Criterion<T>,
    /// The relative rounding of one step's expectation, within which first criteria tie.
    pub rounding: f64,
}

fn chunks(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count)
        .step_by(CHUNK)
        .map(move |first| first..count.min(first + CHUNK))
}

impl<T: Number> Pass<'_, T> {
    /// The values at the first step, from those at the end; and the choices, if they are wanted.
    pub fn run(
        &self,
        mut values: Vec<Values<T>>,
        keeps_choices: bool,
        monitor: &Monitor,
    ) -> Result<(Vec<Values<T>>, Choices)> {
        let mut choices = Vec::new();
        for (step, moves) in self.lattice.steps.iter().enumerate().rev() {
            monitor.advance(0)?;
            let (kernels, states) = (&self.nodes.kernels[step], &self.nodes.states[step]);
            // A task of a few nodes is not worth a thread.
            let least = |groups: &[Group]| {
                8 * CHUNK / (groups[0].totals.len() * groups[0].links.len()).max(1) + 1
            };
            let offer = |group: &Group| {
                T::vectorised(
                    #[inline(always)]
                    || self.offer(expect(group, &moves.kernels[group.id as usize], &values)),
                )
            };
            let offers: Vec<Offer<T>> = kernels
                .par_iter()
                .with_min_len(least(kernels))
                .map(offer)
                .collect();
            let choose = |group: &Group| {
                T::vectorised(
                    #[inline(always)]
                    || choose(group, &offers),
                )
            };
            let chosen: Vec<Vec<u16>>;
            (values, chosen) = states
                .par_iter()
                .with_min_len(least(states))
                .map(choose)
                .unzip();
            choices.extend(keeps_choices.then_some(chosen));
        }
        choices.reverse();
        Ok((values, choices))
    }

    #[inline(always)]
    fn offer(&self, values: Values<T>) -> Offer<T> {
        let [costs, totals] = &values;
        let both = |of: &dyn Fn(&T, &T) -> T| {
            costs
                .iter()
                .zip(totals)
                .map(|(cost, total)| of(cost, total))
                .collect::<Vec<T>>()
        };
        let (more, less) = (T::slack(self.rounding), T::slack(-self.rounding));
        let (first, ties) = match &self.criterion {
            Criterion::At(lambda) => (
                costs
                    .iter()
                    .zip(totals)
                    .map(|(cost, total)| calc!(cost - lambda * total))
                    .collect(),
                None,
            ),
            Criterion::Extreme(sign) => {
                let moved = |share: &T| {
                    both(&|cost, total| {
                        calc!(sign * total + share * T::slack(cost.to_float().sqrt()))
                    })
                };
                (moved(&more), Some([moved(&less), costs.clone()]))
            }
            Criterion::Cost => {
                let moved = |share: &T| {
                    costs
                        .iter()
                        .map(|cost| calc!(cost + share * cost))
                        .collect()
                };
                (
                    moved(&more),
                    Some([moved(&less), totals.iter().map(T::negated).collect()]),
                )
            }
        };
        Offer {
            values,
            first,
            ties,
        }
    }
}

/// The expectations over a kernel's outcomes.
#[inline(always)]
fn expect<T: Number>(group: &Group, kernel: &Kernel<T>, next: &[Values<T>]) -> Values<T> {
    let (count, mut buffer) = (group.totals.len(), Vec::new());
    let mut sums = [vec![T::nought(); count], vec![T::nought(); count]];
    for (part, sums) in sums.iter_mut().enumerate() {
        for nodes in chunks(count) {
            for ((child, link), (_, _, probability)) in group.links.iter().zip(kernel) {
                let (values, probability) = (
                    link.view(&next[*child as usize][part], nodes.clone(), &mut buffer),
                    probability.clone(),
                );
                for (sum, value) in sums[nodes.clone()].iter_mut().zip(values) {
                    sum.add_product(&probability, value);
                }
            }
        }
    }
    sums
}

/// The best pair at each node of a state, the first of equals, and its values.
#[inline(always)]
fn choose<T: Number>(group: &Group, offers: &[Offer<T>]) -> (Values<T>, Vec<u16>) {
    let count = group.totals.len();
    let (mut values, mut choices) = (
        [Vec::with_capacity(count), Vec::with_capacity(count)],
        Vec::with_capacity(count),
    );
    let (mut buffer, mut other_buffer) = (Vec::new(), Vec::new());
    let links = || {
        group
            .links
            .iter()
            .map(|(kernel, link)| (&offers[*kernel as usize], link))
            .zip(0u64..)
    };
    for nodes in chunks(count) {
        // Places are as wide as floats, so that one comparison selects both.
        let (mut least, mut places) = (Vec::new(), vec![0u64; nodes.len()]);
        for ((offer, link), place) in links() {
            let firsts = link.view(&offer.first, nodes.clone(), &mut buffer);
            if place == 0 {
                least = firsts.to_vec();
            }
            for ((least, chosen), first) in least.iter_mut().zip(&mut places).zip(firsts) {
                let is_better = first.below(least);
                *chosen = if is_better { place } else { *chosen };
                *least = if is_better {
                    first.clone()
                } else {
                    least.clone()
                };
            }
        }
        if group.links.len() > 1 && offers[0].ties.is_some() {
            let own = |(node, &place): (usize, &u64)| {
                let (kernel, link) = &group.links[place as usize];
                offers[*kernel as usize]
                    .ties
                    .as_ref()
                    .map(|[_, seconds]| seconds[link.place(node)].clone())
            };
            let mut best: Vec<T> = nodes.clone().zip(&places).filter_map(own).collect();
            for ((offer, link), place) in links() {
                let Some([lows, seconds]) = &offer.ties else {
                    continue;
                };
                let rivals = link
                    .view(lows, nodes.clone(), &mut buffer)
                    .iter()
                    .zip(link.view(seconds, nodes.clone(), &mut other_buffer));
                for (((best, chosen), least), (low, second)) in
                    best.iter_mut().zip(&mut places).zip(&least).zip(rivals)
                {
                    let is_better = !least.below(low) & second.below(best);
                    *chosen = if is_better { place } else { *chosen };
                    *best = if is_better {
                        second.clone()
                    } else {
                        best.clone()
                    };
                }
            }
        }
        // Neighbouring totals mostly choose alike.
        let mut first = nodes.start;
        for run in places.chunk_by(|a, b| a == b) {
            let (kernel, link) = &group.links[run[0] as usize];
            for (values, offered) in values.iter_mut().zip(&offers[*kernel as usize].values) {
                values.extend_from_slice(link.view(offered, first..first + run.len(), &mut buffer));
            }
            first += run.len();
            choices.resize(first, run[0] as u16);
        }
    }
    (values, choices)
}
