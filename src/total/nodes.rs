//! The nodes (step, state, total) that the start can reach, and how they are linked.
//!
//! A step has two kinds of groups: a state's totals before its action, and a kernel's before its outcome. Totals are
//! multiples of the lattice's unit: a whole range where they fill one, which vector code can run through, and
//! otherwise a list.

use std::collections::BTreeMap;
use std::ops::Range;

use dashu_int::IBig;

use super::lattice::Lattice;
use crate::Number;
use crate::model::Graph;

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
    pub fn len(&self) -> usize {
        match self {
            Self::Range(range) => (range.end - range.start) as usize,
            Self::List(list) => list.len(),
        }
    }

    pub fn get(&self, at: usize) -> IBig {
        match self {
            Self::Range(range) => (range.start + at as i64).into(),
            Self::List(list) => list[at].clone(),
        }
    }
}

/// Where the nodes of one group lead in another.
#[derive(Debug)]
pub(super) enum Link {
    Offset(usize),
    Places(Box<[u32]>),
}

impl Link {
    #[inline(always)]
    pub fn place(&self, node: usize) -> usize {
        match self {
            Self::Offset(offset) => offset + node,
            Self::Places(places) => places[node] as usize,
        }
    }

    /// The values that `nodes` lead to. Those of a list are gathered in `buffer`.
    #[inline(always)]
    pub fn view<'a, V: Clone>(
        &self,
        values: &'a [V],
        nodes: Range<usize>,
        buffer: &'a mut Vec<V>,
    ) -> &'a [V] {
        match self {
            Self::Offset(offset) => &values[offset + nodes.start..offset + nodes.end],
            Self::Places(places) => {
                buffer.clear();
                buffer.extend(
                    places[nodes]
                        .iter()
                        .map(|&place| values[place as usize].clone()),
                );
                buffer
            }
        }
    }
}

pub(super) struct Group {
    /// The state or the kernel.
    pub id: u32,
    pub totals: Totals,
    /// For each of the state's pairs or the kernel's outcomes, the group that follows.
    pub links: Vec<(u32, Link)>,
}

pub(super) struct Nodes {
    /// The states at each step and at the end, and the kernels at each step.
    pub states: Vec<Vec<Group>>,
    pub kernels: Vec<Vec<Group>>,
    /// The values that one pass reads.
    work: usize,
}

/// What is left of the limits. Each is checked before the memory is taken.
struct Room {
    nodes: usize,
    step_nodes: usize,
    links: usize,
    work: usize,
}

impl Room {
    /// The groups that `parents` lead to, each total moved by its shift and, with a `margin`, that far either way.
    fn follow<'a, I: Iterator<Item = (u32, &'a IBig)>>(
        &mut self,
        parents: &mut [Group],
        margin: i64,
        onward: impl Fn(u32) -> I,
    ) -> Option<Vec<Group>> {
        let mut children = BTreeMap::<u32, Totals>::new();
        for parent in &*parents {
            for (child, shift) in onward(parent.id) {
                self.work += parent.totals.len();
                match &parent.totals {
                    Totals::Range(own) => {
                        self.links = self.links.checked_sub(RANGE_LINK)?;
                        let shift = i64::try_from(shift)
                            .ok()
                            .filter(|shift| shift.abs() < 1 << 40)?;
                        let moved = own.start.checked_add(shift - margin)?
                            ..own.end.checked_add(shift + margin)?;
                        if let Totals::Range(all) = children
                            .entry(child)
                            .or_insert(Totals::Range(moved.clone()))
                        {
                            *all = all.start.min(moved.start)..all.end.max(moved.end);
                        }
                    }
                    Totals::List(own) => {
                        let words = 1 + own[0]
                            .as_sign_words()
                            .1
                            .len()
                            .max(shift.as_sign_words().1.len())
                            / 4;
                        self.links = self.links.checked_sub(own.len() * words + RANGE_LINK)?;
                        children.entry(child).or_insert(Totals::List(Vec::new()));
                    }
                }
            }
        }
        for (parent, own) in parents.iter().filter_map(|parent| {
            if let Totals::List(own) = &parent.totals {
                Some((parent, own))
            } else {
                None
            }
        }) {
            for (child, shift) in onward(parent.id) {
                if let Some(Totals::List(all)) = children.get_mut(&child) {
                    all.extend(own.iter().map(|total| total + shift));
                }
            }
        }
        let tidy = |(id, mut totals)| {
            if let Totals::List(list) = &mut totals {
                list.sort();
                list.dedup();
                list.shrink_to_fit();
            }
            Group {
                id,
                totals,
                links: Vec::new(),
            }
        };
        let children: Vec<Group> = children.into_iter().map(tidy).collect();
        let count = children
            .iter()
            .try_fold(0usize, |count, child| count.checked_add(child.totals.len()))?;
        (count <= self.step_nodes).then_some(())?;
        for parent in parents {
            let link = |(child, shift): (u32, &IBig)| {
                let place = children.partition_point(|group| group.id < child);
                let link = match (&parent.totals, &children[place].totals) {
                    (Totals::List(own), Totals::List(all)) => Link::Places(
                        own.iter()
                            .map(|total| all.binary_search(&(total + shift)).unwrap_or(0) as u32)
                            .collect(),
                    ),
                    (own, all) => {
                        Link::Offset(usize::try_from(own.get(0) + shift - all.get(0)).unwrap_or(0))
                    }
                };
                (place as u32, link)
            };
            parent.links = onward(parent.id).map(link).collect();
        }
        Some(children)
    }
}

impl Nodes {
    /// The nodes that follow from these `totals` in each of the `starts`, if they fit the limits and `most_links`.
    pub fn from<T: Number>(
        graph: &Graph,
        lattice: &Lattice<T>,
        starts: &[u32],
        totals: Totals,
        most_links: usize,
    ) -> Option<Self> {
        let cost = if T::EXACT { EXACT_COST } else { 1 };
        let mut room = Room {
            nodes: MAX_NODES / cost,
            step_nodes: MAX_STEP_NODES / cost,
            links: most_links,
            work: 0,
        };
        let mut states = vec![
            starts
                .iter()
                .map(|&id| Group {
                    id,
                    totals: totals.clone(),
                    links: Vec::new(),
                })
                .collect::<Vec<_>>(),
        ];
        let mut kernels = Vec::new();
        for moves in &lattice.steps {
            let pairs = |state: u32| {
                moves.pairs[graph.pairs(state as usize)]
                    .iter()
                    .map(|(kernel, shift)| (*kernel, shift))
            };
            let mut own = room.follow(states.last_mut()?, 0, pairs)?;
            // A true total is within half a unit of its node, so with a grid it can land a node further either way.
            let outcomes = |kernel: u32| {
                moves.kernels[kernel as usize]
                    .iter()
                    .map(|(next, shift, _)| (*next, shift))
            };
            let next = room.follow(&mut own, lattice.is_rounded.into(), outcomes)?;
            room.nodes = room
                .nodes
                .checked_sub(next.iter().map(|group| group.totals.len()).sum())?;
            kernels.push(own);
            states.push(next);
        }
        Some(Self {
            states,
            kernels,
            work: room.work,
        })
    }

    /// The nodes from the total 0: in ranges, unless those do not fit or lists are far shorter.
    pub fn new<T: Number>(
        graph: &Graph,
        lattice: &Lattice<T>,
        starts: &[u32],
        prefers_lists: bool,
    ) -> Option<Self> {
        /// Vector code reads this many values of a range in the time of one of a list.
        const RANGE_SPEED: usize = 32;
        /// Lists are given up after this many links where ranges fit, to lose little time.
        const TRIAL_LINKS: usize = 300_000;
        let ranges = Self::from(graph, lattice, starts, Totals::Range(0..1), MAX_LINKS)
            .filter(|_| lattice.is_rounded || !prefers_lists);
        let speed = if T::EXACT { 1 } else { RANGE_SPEED };
        let most = ranges.as_ref().map_or(MAX_LINKS, |ranges| {
            (ranges.work / speed).min(TRIAL_LINKS.max(ranges.work / 4096))
        });
        let lists = || Self::from(graph, lattice, starts, Totals::List(vec![IBig::ZERO]), most);
        (!lattice.is_rounded).then(lists).flatten().or(ranges)
    }

    pub fn has_ranges(&self) -> bool {
        matches!(self.states[0][0].totals, Totals::Range(_))
    }

    pub fn count(&self) -> usize {
        self.states
            .iter()
            .flatten()
            .map(|group| group.totals.len())
            .sum()
    }
}
