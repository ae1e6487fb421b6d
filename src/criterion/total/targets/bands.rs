//! The targets at which a node needs a value of its own, where all rewards are whole numbers of one sign.
//!
//! A run arrives at a node with no less than the shortest way's total, which rules out the targets on one side. A payoff
//! may also be known in closed form beyond the totals that can still come. Everywhere else the neutral bracket stays.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::episode::{END, Episode};
use super::grid::Grid;
use super::neutral::Neutral;
use crate::model::Groups;

/// The longest way is sought in this many passes over the nodes. It counts as endless where it is not known by then.
const PASSES: usize = 8;

/// Dijkstra's method. The end is one more node.
fn shortest(steps: &Groups<(u32, u32)>, sources: impl Iterator<Item = u32>) -> Vec<f32> {
    let (mut lengths, mut pending) = (vec![u32::MAX; steps.len()], BinaryHeap::new());
    pending.extend(
        sources
            .inspect(|&node| lengths[node as usize] = 0)
            .map(|node| Reverse((0u32, node))),
    );
    while let Some(Reverse((length, node))) = pending.pop() {
        for &(next, more) in steps.get(node as usize).iter() {
            // A length that is cut short is still a bound, and these are exact in single precision.
            let length = length.saturating_add(more).min(1 << f32::MANTISSA_DIGITS);
            if length < lengths[next as usize] {
                lengths[next as usize] = length;
                pending.push(Reverse((length, next)));
            }
        }
    }
    lengths.iter().map(|&length| length as f32).collect()
}

impl Episode {
    /// The sign of the rewards, if they are whole numbers of one sign in an endless plain sum.
    pub fn sign(&self) -> Option<f32> {
        let [loses, gains] = self.loses_and_gains();
        (self.is_lattice && self.runs.horizon.is_none() && loses != gains).then_some(if gains {
            1.0
        } else {
            -1.0
        })
    }

    /// Each `(node, (next, size of the reward))`.
    fn steps(&self) -> impl Iterator<Item = (u32, (u32, u32))> {
        (0..self.count()).flat_map(move |node| {
            let outcomes = self.choices(node).flat_map(|choice| self.outcomes(choice));
            outcomes.map(move |own| {
                (
                    node as u32,
                    (
                        own.next.min(self.count() as u32),
                        self.rewards[own.reward as usize].abs() as u32,
                    ),
                )
            })
        })
    }

    /// Tells each node's neutral policy which totals can come before it and after it.
    pub fn bound_totals(&self, neutral: &mut [Neutral]) {
        let (Some(sign), end) = (self.sign(), self.count()) else {
            return;
        };
        let starts = self
            .start()
            .into_iter()
            .map(|start| start.next.min(end as u32));
        let (before, after) = rayon::join(
            || shortest(&Groups::new(end + 1, || self.steps()), starts),
            || {
                shortest(
                    &Groups::new(end + 1, || {
                        self.steps()
                            .map(|(node, (next, size))| (next, (node, size)))
                    }),
                    [end as u32].into_iter(),
                )
            },
        );
        // The floor is that of the neutral policy alone, and the ceiling that of all.
        let mut longest = vec![f32::INFINITY; end];
        for node in (0..PASSES).flat_map(|_| 0..end) {
            let own = neutral[node].choice as usize;
            let outcomes = if sign < 0.0 {
                own..own + 1
            } else {
                self.choices(node)
            }
            .flat_map(|choice| self.outcomes(choice));
            let total = outcomes
                .map(|own| {
                    self.rewards[own.reward as usize].abs()
                        + longest
                            .get(own.next as usize)
                            .map_or(0.0, |&rest| rest.into())
                })
                .fold(0.0, f64::max);
            longest[node] = if f64::from(total as f32) == total {
                total as f32
            } else {
                f32::INFINITY
            };
        }
        for (node, own) in neutral.iter_mut().enumerate() {
            own.range = if sign < 0.0 {
                [-longest[node], -after[node]]
            } else {
                [after[node], longest[node]]
            };
            own.before = sign * before[node];
        }
    }
}

/// Which nodes a pass solves at which targets.
pub(super) struct Bands {
    /// The places in the grid of each node's targets.
    pub layers: Vec<Range<usize>>,
    /// For each target, a range that holds its nodes, and one that holds all that they lead to.
    pub nodes: Vec<[Range<usize>; 2]>,
}

impl Bands {
    pub fn whole(nodes: usize, targets: usize) -> Self {
        Self {
            layers: vec![0..targets; nodes],
            nodes: vec![[0..nodes, 0..nodes]; targets],
        }
    }

    /// With `is_closed`, the neutral bracket has no width outside a node's range of totals.
    pub fn new(episode: &Episode, neutral: &[Neutral], grid: &Grid, is_closed: bool) -> Self {
        let (targets, count) = (&grid.0, episode.count());
        // Between targets further apart, a step would interpolate with a value that was left out.
        let Some(sign) = episode
            .sign()
            .filter(|_| targets.windows(2).all(|two| two[1] - two[0] <= 1.0))
        else {
            return Self::whole(count, grid.len());
        };
        let of_node = |own: &Neutral| {
            let ([floor, ceiling], before) = (own.range.map(f64::from), f64::from(own.before));
            let is_low = |&target: &f64| {
                (is_closed && target <= floor) || (sign < 0.0 && target + before + 1.0 < targets[0])
            };
            let is_high = |&target: &f64| {
                (is_closed && target >= ceiling)
                    || (sign > 0.0 && target + before - 1.0 > targets[grid.len() - 1])
            };
            let first = targets.partition_point(is_low);
            first
                ..targets
                    .partition_point(|target| !is_high(target))
                    .max(first)
        };
        let mut own = Self {
            layers: neutral.iter().map(of_node).collect(),
            nodes: vec![[count..0, count..0]; grid.len()],
        };
        for (node, layers) in own.layers.iter().enumerate() {
            let nexts = episode
                .choices(node)
                .flat_map(|choice| episode.outcomes(choice))
                .filter(|own| own.next != END);
            let nexts = nexts.fold(node..node + 1, |all, own| {
                all.start.min(own.next as usize)..all.end.max(own.next as usize + 1)
            });
            for [own, all] in &mut own.nodes[layers.clone()] {
                (*own, *all) = (
                    own.start.min(node)..node + 1,
                    all.start.min(nexts.start)..all.end.max(nexts.end),
                );
            }
        }
        own.nodes
            .iter_mut()
            .filter(|own| own[0].is_empty())
            .for_each(|own| *own = [0..0, 0..0]);
        own
    }

    /// The nodes that are solved at one target, ascending.
    pub fn open(&self, layer: usize) -> impl Iterator<Item = usize> {
        self.nodes[layer][0]
            .clone()
            .filter(move |&node| self.layers[node].contains(&layer))
    }
}
