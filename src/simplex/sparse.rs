//! Sparse LU by state reduction (Grassmann, Taksar and Heyman).
//!
//! The chain is stopped at a root state. Each pivot is then a sum of probabilities, never a difference, so the
//! factors keep their relative accuracy however ill-conditioned the basis is, and need no pivoting.

use std::sync::Arc;

use super::pattern::Pattern;
use crate::lp::OccupancyLp;
use crate::number::tolerance::ROOT_HITTING_TIME;
use crate::number::{Field, Scalar};

#[derive(Clone, Debug)]
pub(crate) struct SparseLu<T> {
    pattern: Arc<Pattern>,
    /// The root's position.
    root: usize,
    /// Both triangles follow `pattern.later`: the chance of a step in from a later state, and out to one.
    inward: Vec<T>,
    outward: Vec<T>,
    /// One over the chance of leaving each state, once the earlier ones are eliminated.
    stays: Vec<T>,
    root_row: Vec<(usize, T)>,
    /// The expected time to reach the root, and to return to it.
    hitting: Vec<T>,
    cycle: T,
}

impl<T: Field> SparseLu<T> {
    /// Factorises the basis of `policy`, which must lead every state to `root`. Each step gets the extra chance
    /// `leak` of going there.
    pub fn new(lp: &OccupancyLp<T>, policy: &[u32], pattern: Arc<Pattern>, root: u32, leak: &T) -> Self {
        let entries = pattern.later.items.len();
        let root_row =
            lp.outcomes(policy[root as usize]).map(|(next, p)| (pattern.positions[next] as usize, p.clone()));
        let mut lu = Self {
            root: pattern.positions[root as usize] as usize,
            inward: vec![T::nought(); entries],
            outward: vec![T::nought(); entries],
            stays: Vec::with_capacity(policy.len()),
            root_row: root_row.collect(),
            hitting: Vec::new(),
            cycle: T::unit(),
            pattern,
        };
        T::vectorised(
            #[inline(always)]
            || lu.eliminate(lp, policy, leak),
        );
        let mut times: Vec<T> = lu
            .pattern
            .states
            .iter()
            .map(|&state| lp.columns[policy[state as usize] as usize].duration.clone())
            .collect();
        lu.cycle = lu.accumulate(&mut times);
        lu.hitting = times;
        lu
    }

    #[inline(always)]
    fn eliminate(&mut self, lp: &OccupancyLp<T>, policy: &[u32], leak: &T) {
        let Pattern { states, positions, later, earlier, .. } = &*self.pattern;
        let mut row = vec![T::nought(); states.len()];
        let mut to_root: Vec<T> = Vec::with_capacity(states.len());
        let mut cursors = later.starts.clone();
        for (own, &state) in states.iter().enumerate() {
            let mut ends = T::unit();
            if own != self.root {
                lp.outcomes(policy[state as usize])
                    .for_each(|(next, p)| row[positions[next] as usize] = p.clone());
                ends = std::mem::replace(&mut row[self.root], T::nought()).plus(leak);
            }
            for &via in earlier.get(own) {
                let via = via as usize;
                let chance = std::mem::replace(&mut row[via], T::nought());
                if !chance.is_nought() {
                    let onward = &self.outward[later.starts[via] as usize..later.starts[via + 1] as usize];
                    for (&next, p) in later.get(via).iter().zip(onward) {
                        row[next as usize].add_product(&chance, p);
                    }
                    ends.add_product(&chance, &to_root[via]);
                    self.inward[cursors[via] as usize] = chance;
                }
                cursors[via] += 1;
            }
            row[own] = T::nought();
            let leaves = later.get(own).iter().fold(ends.clone(), |sum, &next| sum.plus(&row[next as usize]));
            let stay = T::unit().over(&leaves);
            for (&next, p) in later.get(own).iter().zip(&mut self.outward[later.starts[own] as usize..]) {
                *p = std::mem::replace(&mut row[next as usize], T::nought()).times(&stay);
            }
            to_root.push(ends.times(&stay));
            self.stays.push(stay);
        }
    }

    /// Adds `value` times row `own` of a triangle to the later positions.
    #[inline(always)]
    fn scatter(&self, triangle: &[T], own: usize, value: &T, values: &mut [T]) {
        let later = &self.pattern.later;
        for (&next, p) in later.get(own).iter().zip(&triangle[later.starts[own] as usize..]) {
            values[next as usize].add_product(p, value);
        }
    }

    /// The value at `own` plus row `own` of a triangle times the later values.
    #[inline(always)]
    fn gather(&self, triangle: &[T], own: usize, values: &[T]) -> T {
        let later = &self.pattern.later;
        let (nexts, rest) = later.get(own).as_chunks::<2>();
        let chances = &triangle[later.starts[own] as usize..later.starts[own + 1] as usize];
        // Two sums, so that one addition need not wait for the one before.
        let mut sums = [values[own].clone(), T::nought()];
        if let ([next], [.., p]) = (rest, chances) {
            sums[0].add_product(p, &values[*next as usize]);
        }
        for (next, p) in nexts.iter().zip(chances.as_chunks::<2>().0).rev() {
            sums[0].add_product(&p[1], &values[next[1] as usize]);
            sums[1].add_product(&p[0], &values[next[0] as usize]);
        }
        sums[0].plus(&sums[1])
    }

    /// Turns costs by position into the totals paid until the root, and returns the total of one cycle.
    fn accumulate(&self, costs: &mut [T]) -> T {
        let mut cycle = std::mem::replace(&mut costs[self.root], T::nought());
        T::vectorised(
            #[inline(always)]
            || {
                for own in 0..costs.len() {
                    if !costs[own].is_nought() {
                        let total = costs[own].times(&self.stays[own]);
                        self.scatter(&self.inward, own, &total, costs);
                        costs[own] = total;
                    }
                }
                for own in (0..costs.len()).rev() {
                    costs[own] = self.gather(&self.outward, own, costs);
                }
            },
        );
        self.root_row.iter().for_each(|(next, p)| cycle.add_product(p, &costs[*next]));
        cycle
    }

    /// The potential of each state for these costs, and last the gain.
    pub fn solve(&self, costs: &[T]) -> Vec<T> {
        let mut totals: Vec<T> =
            self.pattern.states.iter().map(|&state| costs[state as usize].clone()).collect();
        let gain = self.accumulate(&mut totals).over(&self.cycle);
        let potential = |&at: &u32| totals[at as usize].minus(&gain.times(&self.hitting[at as usize]));
        self.pattern.positions.iter().map(potential).chain([gain.clone()]).collect()
    }

    /// The transposed solve: each state's visits for one visit of the root.
    fn visits(&self) -> Vec<T> {
        let mut visits = vec![T::nought(); self.stays.len()];
        self.root_row
            .iter()
            .filter(|entry| entry.0 != self.root)
            .for_each(|(next, p)| visits[*next] = p.clone());
        for own in 0..visits.len() {
            self.scatter(&self.outward, own, &visits[own].clone(), &mut visits);
        }
        for own in (0..visits.len()).rev() {
            visits[own] = self.gather(&self.inward, own, &visits).times(&self.stays[own]);
        }
        visits[self.root] = T::unit();
        self.pattern.positions.iter().map(|&at| visits[at as usize].clone()).collect()
    }

    /// The basic solution of the LP: each state's visits per unit of time.
    pub fn occupancy(&self) -> Vec<T> {
        self.visits().iter().map(|visits| visits.over(&self.cycle)).collect()
    }

    pub fn determinant(&self) -> T {
        self.cycle.over(&self.stays.iter().fold(T::unit(), |product, stay| product.times(stay)))
    }

    pub fn root(&self) -> u32 {
        self.pattern.states[self.root]
    }
}

impl<T: Scalar> SparseLu<T> {
    /// Factorises with a root that is visited often, trying `root` first.
    pub fn well_rooted(
        lp: &OccupancyLp<T>,
        policy: &[u32],
        pattern: &Arc<Pattern>,
        root: u32,
        recurrent: &[bool],
        leak: &T,
    ) -> Self {
        let mut tried = vec![root];
        loop {
            let lu = Self::new(lp, policy, pattern.clone(), tried[tried.len() - 1], leak);
            match lu.better_root() {
                Some(better)
                    if recurrent[better as usize] && !tried.contains(&better) && tried.len() < 32 =>
                {
                    tried.push(better);
                }
                _ => return lu,
            }
        }
    }

    fn better_root(&self) -> Option<u32> {
        let limit = T::from_float(ROOT_HITTING_TIME);
        if T::EXACT || self.cycle.below(&limit) {
            return None;
        }
        if let Some(trap) = self.stays.iter().position(|stay| !stay.is_number()) {
            return Some(self.pattern.states[trap]);
        }
        let visits = self.visits();
        let overflowed = self.pattern.states.iter().rev().find(|&&state| !visits[state as usize].is_number());
        let most = || (0..visits.len()).max_by(|&a, &b| visits[a].order(&visits[b]));
        overflowed.copied().or_else(|| {
            most().filter(|&state| T::from_float(8.0).below(&visits[state])).map(|state| state as u32)
        })
    }
}
