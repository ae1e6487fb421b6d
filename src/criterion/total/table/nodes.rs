//! The nodes (step, state, total) that the start can reach, and how they are linked.
//!
//! A step has two layers of groups: a state's totals before its action, and a kernel's before its outcome. Totals are
//! multiples of the lattice's unit: a whole range where they fill one, which vector code can run through, and
//! otherwise a list.

use std::ops::Range;

use dashu_int::IBig;

use super::lattice::Lattice;
use crate::Number;
use crate::model::Graph;
use crate::model::components::NONE;
use crate::monitor::Monitor;
use crate::number::tuning::Tuning;

/// The most nodes in ranges, and in one step of them. A policy's choices take 2 bytes a node, and a pass 50 bytes for
/// each node of one step.
pub(super) const MAX_NODES: usize = 400_000_000;
const MAX_STEP_NODES: usize = 20_000_000;

/// The most links. One between two ranges counts as `RANGE_LINK`, and one between lists as the length of the first.
pub(super) const MAX_LINKS: usize = 20_000_000;
const RANGE_LINK: usize = 2;

/// A fraction takes about this many times the memory of a float, and more of the time.
const EXACT_COST: usize = 16;

#[derive(Clone, Debug)]
pub(super) enum Totals {
    Range(Range<i64>),
    List(Vec<IBig>),
}

impl Totals {
    #[inline(always)]
    pub fn len(&self) -> usize {
        match self {
            Self::Range(range) => (range.end - range.start) as usize,
            Self::List(list) => list.len(),
        }
    }

    #[inline]
    pub fn get(&self, at: usize) -> IBig {
        self.less(at, 0)
    }

    /// The total at `at`, less `origin`.
    #[inline(always)]
    pub fn less(&self, at: usize, origin: usize) -> IBig {
        match self {
            Self::Range(range) => (range.start + at as i64 - origin as i64).into(),
            Self::List(list) => &list[at] - origin,
        }
    }

    /// How many are less than `total`.
    pub fn below(&self, total: &IBig) -> usize {
        match self {
            Self::Range(range) => {
                usize::try_from((total - range.start).clamp(IBig::ZERO, self.len().into()))
                    .unwrap_or(0)
            }
            Self::List(list) => list.partition_point(|own| own < total),
        }
    }
}

pub(super) struct Group {
    /// The state or the kernel.
    pub id: u32,
    pub totals: Totals,
    /// The place of its first node in the layer.
    pub first: usize,
    /// Its links in the layer: one for each of the state's pairs, or of the kernel's outcomes.
    links: Range<usize>,
}

/// Where the nodes of a group lead.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// The group of the next layer.
    pub group: u32,
    /// In ranges, the node that the group's first leads to. In lists, where its entries of `Layer::places` begin.
    pub at: u32,
}

/// The nodes of all groups are numbered in a row, so that their values are one array.
#[derive(Default)]
pub(super) struct Layer {
    pub groups: Vec<Group>,
    pub len: usize,
    /// The values of the next layer that a pass reads for this one.
    pub work: usize,
    links: Vec<Link>,
    places: Vec<u32>,
}

impl Layer {
    fn of(groups: impl Iterator<Item = (u32, Totals)>) -> Option<Self> {
        let mut layer = Self::default();
        for (id, totals) in groups {
            let first = layer.len;
            layer.len = first.checked_add(totals.len())?;
            layer.groups.push(Group {
                id,
                totals,
                first,
                links: 0..0,
            });
        }
        Some(layer)
    }

    pub fn has_ranges(&self) -> bool {
        matches!(self.groups[0].totals, Totals::Range(_))
    }

    #[inline(always)]
    pub fn links(&self, group: &Group) -> &[Link] {
        &self.links[group.links.clone()]
    }

    /// The node of the next layer that a group's `node` leads to. In ranges, neighbours lead to neighbours.
    #[inline(always)]
    pub fn place(&self, link: Link, node: usize) -> usize {
        let at = link.at as usize + node;
        self.places.get(at).map_or(at, |&place| place as usize)
    }

    /// `value` of the total of each node. Ranges overlap, so it is found once for each total.
    pub fn map<V: Clone>(&self, value: impl Fn(&IBig) -> V) -> Vec<V> {
        let range = |group: &Group| match &group.totals {
            Totals::Range(range) => Some(range.clone()),
            Totals::List(_) => None,
        };
        let all = self
            .groups
            .iter()
            .filter_map(range)
            .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
        let all = all
            .filter(|all| all.end.abs_diff(all.start) <= self.len as u64)
            .unwrap_or(0..0);
        let known: Vec<V> = all.clone().map(|total| value(&total.into())).collect();
        let mut values = Vec::with_capacity(self.len);
        for group in &self.groups {
            match range(group).filter(|_| !known.is_empty()) {
                Some(own) => values.extend_from_slice(
                    &known[(own.start - all.start) as usize..][..group.totals.len()],
                ),
                None => values
                    .extend((0..group.totals.len()).map(|node| value(&group.totals.get(node)))),
            }
        }
        values
    }
}

pub(super) struct Nodes {
    /// The states at each step and at the end, and the kernels at each step.
    pub states: Vec<Layer>,
    pub kernels: Vec<Layer>,
}

/// What is left of the limits. Each is checked before the memory is taken.
struct Room {
    step_nodes: usize,
    links: usize,
    /// For each state or kernel, its group in the layer that is being made.
    groups: Vec<u32>,
}

impl Room {
    /// The layer that `parents` lead to, each total moved by its shift and, with a `margin`, that far either way.
    fn follow<'a, I: Iterator<Item = (u32, &'a IBig)>>(
        &mut self,
        parents: &mut Layer,
        margin: i64,
        onward: impl Fn(u32) -> I,
    ) -> Option<Layer> {
        let mut children: Vec<(u32, Totals)> = Vec::new();
        for parent in &parents.groups {
            for (child, shift) in onward(parent.id) {
                parents.work += parent.totals.len();
                let moved = match &parent.totals {
                    Totals::Range(own) => {
                        self.links = self.links.checked_sub(RANGE_LINK)?;
                        let shift = i64::try_from(shift)
                            .ok()
                            .filter(|shift| shift.abs() < 1 << 40)?;
                        Totals::Range(
                            own.start.checked_add(shift - margin)?
                                ..own.end.checked_add(shift + margin)?,
                        )
                    }
                    Totals::List(own) => {
                        let words = 1 + own[0]
                            .as_sign_words()
                            .1
                            .len()
                            .max(shift.as_sign_words().1.len())
                            / 4;
                        self.links = self.links.checked_sub(
                            own.len() * words * (1 + 2 * margin as usize) + RANGE_LINK,
                        )?;
                        Totals::List(Vec::new())
                    }
                };
                match (
                    children.get_mut(self.groups[child as usize] as usize),
                    moved,
                ) {
                    (Some((_, Totals::Range(all))), Totals::Range(moved)) => {
                        *all = all.start.min(moved.start)..all.end.max(moved.end)
                    }
                    (Some(_), _) => {}
                    (None, moved) => {
                        self.groups[child as usize] = children.len() as u32;
                        children.push((child, moved));
                    }
                }
            }
        }
        children.sort_by_key(|child| child.0);
        children
            .iter()
            .zip(0..)
            .for_each(|(child, place)| self.groups[child.0 as usize] = place);
        for parent in &parents.groups {
            let Totals::List(own) = &parent.totals else {
                break;
            };
            for (child, shift) in onward(parent.id) {
                if let Totals::List(all) = &mut children[self.groups[child as usize] as usize].1 {
                    all.extend(
                        (-margin..=margin)
                            .flat_map(|off| own.iter().map(move |total| total + shift + off)),
                    );
                }
            }
        }
        for (_, totals) in &mut children {
            if let Totals::List(list) = totals {
                list.sort();
                list.dedup();
                list.shrink_to_fit();
            }
        }
        let layer = Layer::of(children.into_iter()).filter(|layer| layer.len <= self.step_nodes)?;
        for parent in &mut parents.groups {
            let first = parents.links.len();
            for (child, shift) in onward(parent.id) {
                let group = self.groups[child as usize];
                let child = &layer.groups[group as usize];
                let at = match (&parent.totals, &child.totals) {
                    (Totals::Range(own), Totals::Range(all)) => {
                        child.first + (own.start + i64::try_from(shift).ok()? - all.start) as usize
                    }
                    (own, all) => {
                        let place =
                            |node| (child.first + all.below(&(own.get(node) + shift))) as u32;
                        parents.places.extend((0..own.len()).map(place));
                        parents.places.len() - own.len()
                    }
                };
                parents.links.push(Link {
                    group,
                    at: at as u32,
                });
            }
            parent.links = first..parents.links.len();
        }
        layer
            .groups
            .iter()
            .for_each(|group| self.groups[group.id as usize] = NONE);
        Some(layer)
    }
}

impl Nodes {
    /// The nodes that follow from these `totals` in each of the `starts`, if they fit the limits. `most_links` lowers
    /// that of the links, given a step and its layer of states.
    pub fn from<T: Number>(
        graph: &Graph,
        lattice: &Lattice<T>,
        starts: &[u32],
        totals: Totals,
        most_links: &dyn Fn(usize, &Layer) -> usize,
    ) -> Option<Self> {
        let cost = if T::EXACT { EXACT_COST } else { 1 };
        let mut room = Room {
            step_nodes: MAX_STEP_NODES / cost,
            links: 0,
            groups: vec![NONE; graph.rows.len()],
        };
        let first = Layer::of(starts.iter().map(|&id| (id, totals.clone())))
            .filter(|layer| layer.len <= room.step_nodes)?;
        let (mut states, mut kernels, mut nodes_left, mut allowed) =
            (vec![first], Vec::new(), MAX_NODES / cost, 0);
        for (step, moves) in lattice.steps.iter().enumerate() {
            let used = allowed - room.links;
            allowed = most_links(step, &states[step]).min(MAX_LINKS);
            room.links = allowed.checked_sub(used)?;
            let pairs = |state: u32| {
                moves.pairs[graph.pairs(state as usize)]
                    .iter()
                    .map(|(kernel, shift)| (*kernel, shift))
            };
            let mut own = room.follow(&mut states[step], 0, pairs)?;
            // A true total is within half a unit of its node, so with a grid it can land a node further either way.
            let outcomes = |kernel: u32| {
                moves.kernels[kernel as usize]
                    .iter()
                    .map(|(next, shift, _)| (*next, shift))
            };
            let next = room.follow(&mut own, lattice.is_rounded.into(), outcomes)?;
            nodes_left = nodes_left.checked_sub(next.len)?;
            kernels.push(own);
            states.push(next);
        }
        Some(Self { states, kernels })
    }

    /// The nodes from the total 0: in ranges, unless those do not fit or lists are far shorter.
    pub fn new<T: Number>(
        graph: &Graph,
        lattice: &Lattice<T>,
        starts: &[u32],
        monitor: &Monitor,
    ) -> Option<Self> {
        /// Where ranges fit, lists are given up after this many links, to lose little time; and after a far smaller
        /// share of the work if they fill much of their ranges.
        const TRIAL_LINKS: usize = 300_000;
        const TRIAL_SHARE: usize = 4096;
        let ranges = Self::from(graph, lattice, starts, Totals::Range(0..1), &|_, _| {
            MAX_LINKS
        })
        .filter(|_| lattice.is_rounded || monitor.tuning.range_speed > 0);
        // Fractions gain nothing from vectors.
        let speed = (monitor.tuning.range_speed
            / if T::EXACT {
                Tuning::default().range_speed
            } else {
                1
            })
        .max(1);
        let work: usize = ranges
            .iter()
            .flat_map(|ranges| ranges.states.iter().chain(&ranges.kernels))
            .map(|layer| layer.work.max(layer.len))
            .sum();
        let most = |step: usize, lists: &Layer| match &ranges {
            None => MAX_LINKS,

            Some(ranges)
                if lists.len > 64
                    && lists.len.saturating_mul(speed) > 8 * ranges.states[step].len =>
            {
                work / TRIAL_SHARE / 4
            }
            Some(_) => (work / speed).min(TRIAL_LINKS.max(work / TRIAL_SHARE)),
        };
        // On a grid the totals fill their ranges, unless a penalty leaves a gap too wide for one.
        let lists = (!lattice.is_rounded || ranges.is_none()).then(|| {
            Self::from(
                graph,
                lattice,
                starts,
                Totals::List(vec![IBig::ZERO]),
                &most,
            )
        });
        lists.flatten().or(ranges)
    }

    /// The states at the end.
    pub fn last(&self) -> &Layer {
        &self.states[self.kernels.len()]
    }

    pub fn count(&self) -> usize {
        self.states.iter().map(|layer| layer.len).sum()
    }
}
