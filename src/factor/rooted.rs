//! The basis of a policy with one recurrent class, from the factors of its chain stopped at a root.

use std::array::from_fn;
use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::Chain;
use super::triangle::add_multiple;
use crate::lp::OccupancyLp;
use crate::number::Field;

#[derive(Debug)]
pub(crate) struct Rooted<T> {
    pub chain: Chain<T>,
    /// The root's position, and its row.
    root: usize,
    root_row: Vec<(usize, T)>,
    /// The expected time to reach the root, and to return to it.
    pub(super) hitting: Vec<T>,
    pub(super) cycle: T,
}

impl<T: Field> Rooted<T> {
    pub fn new(
        lp: &OccupancyLp<T>,
        policy: &[u32],
        pattern: Arc<Pattern>,
        root: u32,
        leak: &T,
    ) -> Self {
        let position = |state: usize| pattern.positions[state] as usize;
        let root_row = lp
            .outcomes(policy[root as usize])
            .map(|(next, p)| (position(next), p.clone()))
            .collect();
        let duration = |&state: &u32| lp.columns[policy[state as usize] as usize].duration.clone();
        let (mut times, root_at): (Vec<T>, _) = (
            pattern.states.iter().map(duration).collect(),
            position(root as usize),
        );
        let chain = Chain::new(&lp.graph, &lp.probabilities, policy, pattern, &[root], leak);
        let mut basis = Self {
            chain,
            root: root_at,
            root_row,
            hitting: Vec::new(),
            cycle: T::unit(),
        };
        [basis.cycle] = basis.accumulate(times.as_chunks_mut().0);
        basis.hitting = times;
        basis
    }

    /// Turns costs by position into the totals paid until the root, and returns the total of one cycle.
    fn accumulate<const N: usize>(&self, costs: &mut [[T; N]]) -> [T; N] {
        let mut cycle = costs[self.root].clone();
        self.chain.accumulate(costs);
        self.root_row
            .iter()
            .for_each(|(next, p)| add_multiple(&mut cycle, p, &costs[*next]));
        cycle
    }

    /// The potential of each state for `N` sets of costs, and last the gain: a cycle's cost over its time.
    pub fn solve<const N: usize>(&self, costs: [&[T]; N]) -> [Vec<T>; N] {
        let pattern = &self.chain.pattern;
        let cost = |&state: &u32| costs.map(|own| own[state as usize].clone());
        let mut totals: Vec<[T; N]> = pattern.states.iter().map(cost).collect();
        let cycles = self.accumulate(&mut totals);
        from_fn(|set| {
            let gain = calc!(cycles[set] / self.cycle);
            let potential =
                |&at: &u32| calc!(totals[at as usize][set] - gain * self.hitting[at as usize]);
            pattern
                .positions
                .iter()
                .map(potential)
                .chain([gain.clone()])
                .collect()
        })
    }

    /// The same for costs that are 0 but in the listed states. `zeros` is room to work in, one for each position. No
    /// block may be iterated.
    pub fn solve_together<const N: usize>(
        &self,
        costs: &[(u32, [T; N])],
        zeros: &mut [[T; N]],
        solutions: &mut [[T; N]],
    ) {
        let pattern = &self.chain.pattern;
        for (state, own) in costs {
            zeros[pattern.positions[*state as usize] as usize] = own.clone();
        }
        let gains = self
            .accumulate(zeros)
            .map(|total| calc!(total / self.cycle));
        T::vectorised(
            #[inline(always)]
            || {
                for ((total, time), &state) in
                    zeros.iter_mut().zip(&self.hitting).zip(&pattern.states)
                {
                    let mut solution = std::mem::replace(total, from_fn(|_| T::zeroed()));
                    add_multiple(&mut solution, &time.negated(), &gains);
                    solutions[state as usize] = solution;
                }
            },
        );
        solutions[pattern.positions.len()] = gains;
    }

    /// What [`solve_together`](Self::solve_together) needs for costs in some `states`, and for their potentials.
    pub fn restricted(&self, states: impl Iterator<Item = u32>) -> Self {
        let whole = &self.chain.pattern;
        let of_cycle = self.root_row.iter().map(|step| step.0).chain([self.root]);
        let positions = states.map(|state| whole.positions[state as usize]);
        let chain = self
            .chain
            .restricted(positions.chain(of_cycle.map(|own| own as u32)).collect());
        let place = |own: usize| chain.pattern.positions[whole.states[own] as usize] as usize;
        let time = |&state: &u32| self.hitting[whole.positions[state as usize] as usize].clone();
        Self {
            root: place(self.root),
            root_row: self
                .root_row
                .iter()
                .map(|(next, p)| (place(*next), p.clone()))
                .collect(),
            hitting: chain.pattern.states.iter().map(time).collect(),
            cycle: self.cycle.clone(),
            chain,
        }
    }

    /// The transposed solve: each state's visits for one visit of the root. No block may be iterated.
    pub(super) fn visits(&self) -> Vec<T> {
        let chain = &self.chain;
        let mut visits = vec![[T::zeroed()]; chain.stays.len()];
        self.root_row
            .iter()
            .filter(|entry| entry.0 != self.root)
            .for_each(|(next, p)| visits[*next] = [p.clone()]);
        let mut blocks = chain.pattern.blocks.iter();
        if let Some(class) = blocks.find(|block| block.positions.contains(&self.root)) {
            visits = chain.visits(class, visits);
        }
        visits[self.root] = [T::unit()];
        chain
            .pattern
            .positions
            .iter()
            .map(|&at| visits[at as usize][0].clone())
            .collect()
    }

    pub fn determinant(&self) -> T {
        calc!(
            self.cycle
                / self
                    .chain
                    .stays
                    .iter()
                    .fold(T::unit(), |product, stay| calc!(product * stay))
        )
    }

    pub fn root(&self) -> u32 {
        self.chain.pattern.states[self.root]
    }
}
