//! Sparse LU by state reduction (Grassmann, Taksar and Heyman), block by block.
//!
//! The chain is stopped at a root in each recurrent class. Each pivot is then a sum of probabilities, never a
//! difference, so the factors keep their relative accuracy however ill-conditioned the basis is, and need no pivoting.

use std::array::from_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::krylov::Iterated;
use super::pattern::{Block, Pattern, SUPERNODE};
use crate::model::{Graph, Groups};
use crate::number::Field;

/// The factors of a chain that stops at its roots. Everything is by position.
#[derive(Debug)]
pub(crate) struct Chain<T> {
    pub pattern: Arc<Pattern>,
    is_root: Vec<bool>,
    /// Both triangles follow `pattern.later`: the chance of a step in from a later state, and out to one.
    inward: Vec<T>,
    outward: Vec<T>,
    /// One over the chance of leaving each state, once the earlier ones of its block are eliminated.
    pub(super) stays: Vec<T>,
    /// The steps that the factors do not hold: to earlier blocks, and to or from a state outside a feedback set.
    pub(super) exits: Groups<(u32, T)>,
    /// The steps within each iterated block.
    iterated: Vec<Iterated>,
    /// Set once an iteration has failed to settle.
    unsettled: AtomicBool,
}

#[inline(always)]
pub(super) fn add_multiple<T: Field, const N: usize>(
    sums: &mut [T; N],
    factor: &T,
    values: &[T; N],
) {
    let mut own = sums.clone();
    for at in 0..N {
        own[at].add_product(factor, &values[at]);
    }
    *sums = own;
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
        let entries = pattern.later.items.len();
        let mut is_root = vec![false; policy.len()];
        roots
            .iter()
            .for_each(|&root| is_root[pattern.positions[root as usize] as usize] = true);
        let mut chain = Self {
            is_root,
            inward: vec![T::zeroed(); entries],
            outward: vec![T::zeroed(); entries],
            stays: Vec::with_capacity(policy.len()),
            exits: Groups {
                starts: vec![0],
                items: Vec::new(),
            },
            iterated: Vec::new(),
            unsettled: AtomicBool::new(false),
            pattern,
        };
        T::vectorised(
            #[inline(always)]
            || chain.eliminate(graph, probabilities, policy, leak),
        );
        chain
    }

    #[inline(always)]
    fn eliminate(&mut self, graph: &Graph, probabilities: &[T], policy: &[u32], leak: &T) {
        let Pattern {
            states,
            positions,
            blocks,
            later,
            earlier,
            ..
        } = &*self.pattern;
        let mut row = vec![T::zeroed(); states.len()];
        // The chance of leaving its block from each state, before any later state of the block is met.
        let mut escapes: Vec<T> = Vec::with_capacity(states.len());
        let mut within = Groups {
            starts: vec![0],
            items: Vec::new(),
        };
        let (mut returns, mut zeros) = (Vec::new(), Vec::new());
        let (mut cursors, mut blocks) = (later.starts.clone(), blocks.iter().peekable());
        let is_root = &self.is_root;
        let steps = |own: usize| {
            let entries = if is_root[own] {
                0..0
            } else {
                graph.entries(policy[states[own] as usize] as usize)
            };
            entries
                .map(|at| {
                    (
                        positions[graph.targets[at] as usize] as usize,
                        &probabilities[at],
                    )
                })
                .filter(move |step| step.0 != own)
        };
        for own in 0..states.len() {
            blocks.next_if(|block| block.positions.end == own);
            let block = blocks.peek().filter(|block| block.positions.start <= own);
            let (acyclic, is_iterated) = block.map_or((own..own, false), |block| {
                (block.acyclic(), block.is_iterated)
            });
            let first = acyclic.start;
            let mut ends = if self.is_root[own] {
                T::unit()
            } else {
                leak.clone()
            };
            // The chance of a step to the rest of a block with a feedback set.
            let mut onward = T::zeroed();
            for (next, p) in steps(own) {
                if self.is_root[next] {
                } else if next < first {
                    self.exits.items.push((next as u32, p.clone()));
                } else if next.min(own) < acyclic.end {
                    self.exits.items.push((next as u32, p.clone()));
                    onward = calc!(onward + p);
                    continue;
                } else if is_iterated {
                    let chance =
                        T::as_floats(&mut [p.clone()]).map_or(f64::NAN, |chance| chance[0]);
                    within.items.push(((next - first) as u32, chance));
                } else {
                    row[next] = p.clone();
                    continue;
                }
                ends = calc!(ends + p);
            }
            self.exits.starts.push(self.exits.items.len() as u32);
            within.starts.push(within.items.len() as u32);
            if let Some(block) = block.filter(|block| block.acyclic > 0) {
                let (set, leaves) = (block.factorised(), calc!(ends + onward));
                let is_acyclic = |next: usize| acyclic.contains(&next) && !is_root[next];
                for (next, p) in steps(own).filter(|step| is_acyclic(step.0)) {
                    ends.add_product(p, &escapes[next]);
                }
                if own < set.start {
                    escapes.push(calc!(ends / leaves));
                    self.stays.push(calc!(T::unit() / leaves));
                    continue;
                } else if own == set.start {
                    let all = set
                        .clone()
                        .flat_map(|own| steps(own).map(move |(next, p)| (own, next, p)));
                    returns = self.returns(
                        block,
                        &all.filter(|step| is_acyclic(step.1)).collect::<Vec<_>>(),
                        &mut zeros,
                    );
                }
                for (sum, chance) in row[set.clone()]
                    .iter_mut()
                    .zip(&returns[(own - set.start) * set.len()..])
                {
                    *sum = calc!(sum + chance);
                }
            }
            // A step to an eliminated state is replaced by the steps that follow it.
            let mut vias = earlier.get(own);
            while let [first, ..] = *vias {
                let (first, mut chances) =
                    (first as usize, from_fn::<T, SUPERNODE, _>(|_| T::zeroed()));
                let count = if vias.len() >= SUPERNODE && self.pattern.starts_supernode(first) {
                    chances = self.pass_through(first, &mut row);
                    SUPERNODE
                } else {
                    [chances[0]] = self.pass_through(first, &mut row);
                    1
                };
                for (via, chance) in (first..first + count).zip(chances) {
                    if !chance.vanishes() {
                        ends.add_product(&chance, &escapes[via]);
                        self.inward[cursors[via] as usize] = chance;
                    }
                    cursors[via] += 1;
                }
                vias = &vias[count..];
            }
            row[own] = T::zeroed();
            let leaves = later
                .get(own)
                .iter()
                .fold(ends.clone(), |sum, &next| calc!(sum + row[next as usize]));
            let stay = calc!(T::unit() / leaves);
            for (&next, p) in later
                .get(own)
                .iter()
                .zip(&mut self.outward[later.starts[own] as usize..])
            {
                *p = calc!(std::mem::replace(&mut row[next as usize], T::zeroed()) * stay);
            }
            escapes.push(calc!(ends * stay));
            self.stays.push(stay);
        }
        for Block { positions, .. } in self.pattern.blocks.iter().filter(|block| block.is_iterated)
        {
            let stays = T::as_floats(&mut self.stays[positions.clone()])
                .unwrap_or_default()
                .to_vec();
            self.iterated.push(Iterated::new(
                positions.clone().map(|own| within.get(own)),
                stays,
            ));
        }
    }

    /// Takes the chances of steps to `N` positions from `first` out of `row`, and adds the steps that follow them. The
    /// positions must share their later ones, so that each of those is written once.
    #[inline(always)]
    fn pass_through<const N: usize>(&self, first: usize, row: &mut [T]) -> [T; N] {
        let later = &self.pattern.later;
        let nexts = later.get(first + N - 1);
        let (mut chances, mut onward): ([T; N], [&[T]; N]) = (from_fn(|_| T::zeroed()), [&[]; N]);
        for at in 0..N {
            chances[at] = std::mem::replace(&mut row[first + at], T::zeroed());
            let (within, shared) =
                self.outward[later.starts[first + at] as usize..].split_at(N - 1 - at);
            for (value, p) in row[first + at + 1..].iter_mut().zip(within) {
                value.add_product(&chances[at], p);
            }
            onward[at] = &shared[..nexts.len()];
        }
        let added = |value: &T, place: usize| {
            let mut sum = calc!(value + chances[0] * onward[0][place]);
            for at in 1..N {
                sum.add_product(&chances[at], &onward[at][place]);
            }
            sum
        };
        match *nexts {
            _ if chances.iter().all(T::vanishes) => {}
            // Positions without a gap are vector arithmetic.
            [low, .., high] if N > 1 && (high - low) as usize + 1 == nexts.len() => {
                let values = &mut row[low as usize..][..nexts.len()];
                for (place, value) in values.iter_mut().enumerate() {
                    *value = added(value, place);
                }
            }
            _ => {
                for (place, &next) in nexts.iter().enumerate() {
                    row[next as usize] = added(&row[next as usize], place);
                }
            }
        }
        chances
    }

    /// Adds `value` times row `own` of a triangle to the later positions.
    #[inline(always)]
    fn scatter<const N: usize>(
        &self,
        triangle: &[T],
        own: usize,
        value: &[T; N],
        values: &mut [[T; N]],
    ) {
        let later = &self.pattern.later;
        for (&next, p) in later
            .get(own)
            .iter()
            .zip(&triangle[later.starts[own] as usize..])
        {
            add_multiple(&mut values[next as usize], p, value);
        }
    }

    /// The value at `own` plus row `own` of a triangle times the later values.
    #[inline(always)]
    fn gather<const N: usize>(&self, triangle: &[T], own: usize, values: &[[T; N]]) -> [T; N] {
        let later = &self.pattern.later;
        let (nexts, rest) = later.get(own).as_chunks::<2>();
        let chances = &triangle[later.starts[own] as usize..later.starts[own + 1] as usize];
        // Two sums, so that one addition need not wait for the one before.
        let (mut sum, mut other) = (values[own].clone(), from_fn::<T, N, _>(|_| T::zeroed()));
        if let ([next], [.., p]) = (rest, chances) {
            add_multiple(&mut sum, p, &values[*next as usize]);
        }
        for (next, p) in nexts.iter().zip(chances.as_chunks::<2>().0).rev() {
            add_multiple(&mut sum, &p[1], &values[next[1] as usize]);
            add_multiple(&mut other, &p[0], &values[next[0] as usize]);
        }
        from_fn(|at| calc!(sum[at] + other[at]))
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
                    for own in positions.clone() {
                        if !costs[own].iter().all(T::vanishes) {
                            let total = from_fn(|at| calc!(costs[own][at] * self.stays[own]));
                            self.scatter(&self.inward, own, &total, costs);
                            costs[own] = total;
                        }
                    }
                    for own in positions.clone().rev() {
                        costs[own] = self.gather(&self.outward, own, costs);
                    }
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
        let set = block.factorised();
        let entries = self.spread(block.acyclic(), visits.clone());
        visits[set.clone()].clone_from_slice(&entries[set.clone()]);
        for own in set.clone() {
            self.scatter(&self.outward, own, &visits[own].clone(), &mut visits);
        }
        for own in set.clone().rev() {
            let [entering] = self.gather(&self.inward, own, &visits);
            visits[own][0] = if entering.vanishes() {
                entering
            } else {
                calc!(entering * self.stays[own])
            };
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
