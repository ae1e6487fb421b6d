//! Sparse LU by state reduction (Grassmann, Taksar and Heyman), block by block.
//!
//! The chain is stopped at a root in each recurrent class. Each pivot is then a sum of probabilities, never a
//! difference, so the factors keep their relative accuracy however ill-conditioned the basis is, and need no pivoting.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::krylov::Iterated;
use super::pattern::{Block, PANEL, Pattern};
use super::sparse::Chain;
use super::triangle::{SUPERNODE, Triangle, add_multiple, aligned};
use crate::model::{Graph, Groups};
use crate::number::Field;

/// The steps of a policy, by position. A root has none, and a step that stays is left out.
struct Steps<'a, T> {
    /// Where each step leads, and the place of its probability.
    all: Groups<(u32, u32)>,
    probabilities: &'a [T],
    is_root: &'a [bool],
}

/// The graph is read in the order of the states, in which it lies in memory.
fn by_position(
    graph: &Graph,
    policy: &[u32],
    positions: &[u32],
    is_root: &[bool],
) -> Groups<(u32, u32)> {
    let passing = || {
        policy
            .iter()
            .zip(positions)
            .filter(|own| !is_root[*own.1 as usize])
    };
    let mut starts = vec![0; policy.len() + 1];
    passing().for_each(|(&pair, &own)| {
        starts[own as usize + 1] = graph.entries(pair as usize).len() as u32
    });
    (0..policy.len()).for_each(|own| starts[own + 1] += starts[own]);
    let mut items = vec![(0, 0); starts[policy.len()] as usize];
    for (&pair, &own) in passing() {
        let steps = items[starts[own as usize] as usize..].iter_mut();
        for (step, at) in steps.zip(graph.entries(pair as usize)) {
            *step = (positions[graph.targets[at] as usize], at as u32);
        }
    }
    Groups { starts, items }
}

impl<'a, T> Steps<'a, T> {
    #[inline(always)]
    fn from(&self, own: usize) -> impl Iterator<Item = (usize, &'a T)> {
        let steps = self
            .all
            .get(own)
            .iter()
            .filter(move |step| step.0 as usize != own);
        steps.map(|&(next, at)| (next as usize, &self.probabilities[at as usize]))
    }

    /// Those that lead to some `positions`, and not to a root.
    #[inline(always)]
    fn between(&self, own: usize, positions: Range<usize>) -> impl Iterator<Item = (usize, &'a T)> {
        self.from(own)
            .filter(move |step| positions.contains(&step.0) && !self.is_root[step.0])
    }
}

/// The inward triangle, while it is written.
struct Inward<'a, T> {
    later: &'a Groups<u32>,
    entries: &'a mut [T],
    /// How far each row is written.
    cursors: &'a mut [u32],
}

impl<T: Clone> Inward<'_, T> {
    /// Keeps the `chances` with which some `rows` step to `via`.
    #[inline(always)]
    fn record(&mut self, via: usize, rows: &Range<usize>, chances: &[T; PANEL]) {
        let (mut at, end) = (
            self.cursors[via] as usize,
            self.later.starts[via + 1] as usize,
        );
        if at + PANEL <= end && self.later.items[at + PANEL - 1] as usize == rows.end - 1 {
            self.entries[at..at + PANEL].clone_from_slice(chances);
            at += PANEL;
        }
        while at < end && (self.later.items[at] as usize) < rows.end {
            self.entries[at] = chances[self.later.items[at] as usize - rows.start].clone();
            at += 1;
        }
        self.cursors[via] = at as u32;
    }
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
        let (entries, mut is_root) = (pattern.later.items.len(), vec![false; policy.len()]);
        for &root in roots {
            is_root[pattern.positions[root as usize] as usize] = true;
        }
        let mut chain = Self {
            pattern: pattern.clone(),
            is_root: is_root.clone(),
            inward: vec![T::zeroed(); entries],
            outward: vec![T::zeroed(); entries],
            stays: vec![T::zeroed(); policy.len()],
            exits: Groups::default(),
            iterated: Vec::new(),
            unsettled: false.into(),
        };
        let steps = Steps {
            all: by_position(graph, policy, &pattern.positions, &is_root),
            probabilities,
            is_root: &is_root,
        };
        let mut escapes = chain.find_exits(&steps, &pattern.blocks, leak);
        let (mut room, mut cursors) = (Vec::new(), pattern.later.starts.clone());
        let last = pattern.blocks.iter().rfind(|block| !block.is_iterated);
        let panel = aligned(&mut room, last.map_or(0, |last| last.positions.end));
        for block in &pattern.blocks {
            if block.is_iterated {
                chain.keep_for_iteration(&steps, block.positions.clone());
            } else {
                chain.factorise(&steps, block, panel, &mut escapes, &mut cursors);
            }
        }
        chain
    }

    /// Finds the exits, and the stays of the states without factors. Returns the chance of leaving its block from each
    /// state, before any state with factors is met.
    fn find_exits(&mut self, steps: &Steps<T>, blocks: &[Block], leak: &T) -> Vec<T> {
        let (mut escapes, mut blocks) = (
            Vec::with_capacity(steps.all.len()),
            blocks.iter().peekable(),
        );
        for own in 0..steps.all.len() {
            blocks.next_if(|block| block.positions.end == own);
            let block = blocks.peek().filter(|block| block.positions.start <= own);
            let acyclic = block.map_or(own..own, |block| block.acyclic());
            let has_factors = block.is_some_and(|block| !block.is_iterated && acyclic.end <= own);
            let mut leaves = if steps.is_root[own] {
                T::unit()
            } else {
                leak.clone()
            };
            let mut escape = leaves.clone();
            for (next, p) in steps.from(own) {
                if steps.is_root[next] || next < acyclic.start {
                    escape = calc!(escape + p);
                } else if next < acyclic.end {
                    escape.add_product(p, &escapes[next]);
                }
                if !steps.is_root[next] && next.min(own) < acyclic.end {
                    self.exits.items.push((next as u32, p.clone()));
                }
                if !has_factors {
                    leaves = calc!(leaves + p);
                }
            }
            self.exits.close_group();
            if !has_factors {
                self.stays[own] = calc!(T::unit() / leaves);
            }
            escapes.push(if own < acyclic.end {
                calc!(escape / leaves)
            } else {
                escape
            });
        }
        escapes
    }

    fn keep_for_iteration(&mut self, steps: &Steps<T>, positions: Range<usize>) {
        let mut within = Groups::default();
        for own in positions.clone() {
            for (next, p) in steps.between(own, positions.clone()) {
                let chance = T::as_floats(&mut [p.clone()]).map_or(f64::NAN, |chance| chance[0]);
                within.items.push(((next - positions.start) as u32, chance));
            }
            within.close_group();
        }
        let stays = T::as_floats(&mut self.stays[positions]).unwrap_or_default();
        self.iterated
            .push(Iterated::new(within.iter(), stays.to_vec()));
    }

    /// Reduces the rows of a block, `PANEL` of them side by side. `panel` holds their chance of a step to each position,
    /// and is left 0.
    fn factorise(
        &mut self,
        steps: &Steps<T>,
        block: &Block,
        panel: &mut [[T; PANEL]],
        escapes: &mut [T],
        cursors: &mut [u32],
    ) {
        let set = block.factorised();
        let returns = (block.acyclic > 0).then(|| {
            let all = set.clone().flat_map(|own| {
                let leaving = steps.between(own, block.acyclic());
                leaving.map(move |(next, p)| (own, next, p))
            });
            self.returns(block, &all.collect::<Vec<_>>(), panel)
        });
        for first in set.clone().step_by(PANEL) {
            let rows = first..set.end.min(first + PANEL);
            for (lane, own) in rows.clone().enumerate() {
                for (next, p) in steps.between(own, set.clone()) {
                    panel[next][lane] = p.clone();
                }
                if let Some(returns) = &returns {
                    let own = &returns[(own - set.start) * set.len()..];
                    for (sums, chance) in panel[set.clone()].iter_mut().zip(own) {
                        sums[lane] = calc!(sums[lane] + chance);
                    }
                }
            }
            T::vectorised(
                #[inline(always)]
                || self.reduce(rows, panel, escapes, cursors),
            );
        }
    }

    /// Replaces each step from `rows` to an earlier state by the steps that follow it.
    #[inline(always)]
    fn reduce(
        &mut self,
        rows: Range<usize>,
        panel: &mut [[T; PANEL]],
        escapes: &mut [T],
        cursors: &mut [u32],
    ) {
        let Pattern { later, earlier, .. } = &*self.pattern;
        let mut ends: [T; PANEL] = from_fn(|_| T::zeroed());
        ends[..rows.len()].clone_from_slice(&escapes[rows.clone()]);
        let take =
            |_, chances: &mut [T; PANEL]| std::mem::replace(chances, from_fn(|_| T::zeroed()));
        let mut inward = Inward {
            later,
            entries: &mut self.inward,
            cursors,
        };

        let (outward, mut vias) = (
            Triangle {
                later,
                entries: &self.outward,
            },
            earlier.get(rows.start),
        );
        while let [first, ..] = *vias {
            let first = first as usize;
            if T::HARDWARE && vias.len() >= SUPERNODE && outward.starts_supernode(first) {
                let all = outward.scatter::<SUPERNODE, PANEL>(first, panel, take);
                for (via, chances) in (first..).zip(&all) {
                    add_multiple(&mut ends, &escapes[via], chances);
                    inward.record(via, &rows, chances);
                }
                vias = &vias[SUPERNODE..];
            } else {
                let [chances] = outward.scatter(first, panel, take);
                add_multiple(&mut ends, &escapes[first], &chances);
                inward.record(first, &rows, &chances);
                vias = &vias[1..];
            }
        }

        // Each of the rows is an earlier state for the rest of them.
        for (lane, own) in rows.clone().enumerate() {
            let row = &mut self.outward[later.starts[own] as usize..later.starts[own + 1] as usize];
            let mut leaves = ends[lane].clone();
            for (&next, p) in later.get(own).iter().zip(&mut *row) {
                *p = std::mem::replace(&mut panel[next as usize][lane], T::zeroed());
                leaves = calc!(leaves + p);
            }
            let stay = calc!(T::unit() / leaves);
            row.iter_mut().for_each(|p| *p = calc!(p * stay));
            (escapes[own], panel[own][lane]) = (calc!(ends[lane] * stay), T::zeroed());
            self.stays[own] = stay;
            let [chances] = Triangle {
                later,
                entries: &self.outward,
            }
            .scatter(own, panel, take);
            add_multiple(&mut ends, &escapes[own], &chances);
            inward.record(own, &rows, &chances);
        }
    }
}
