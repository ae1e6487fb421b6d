//! The changes that follow from those of a round, in the states that lead to them.

use std::collections::VecDeque;

use super::propagate::Propagation;
use super::savings::Order;
use crate::certify::Noise;
use crate::factor::Tableau;
use crate::lp::path::Change;
use crate::number::tuning::{SWEEP_WORK, SWEEPS, UNDONE};
use crate::number::{Scalar, accurate_sum};
use crate::simplex::state::Simplex;

impl<T: Scalar> Simplex<'_, T> {
    /// Adds the changes that follow from `changes`, by lowering each changed state's potential at once and looking
    /// at its predecessors again. Rounding shows only the rim of a deep basin; this drains it in one round.
    pub(super) fn pass_on(
        &mut self,
        changes: &mut Vec<(usize, u32)>,
        gains: &mut [f64],
        order: &Order<T>,
    ) {
        let lp = self.tableau.lp.clone();
        let level = |tableau: &Tableau<T>, state: usize| {
            order.key(tableau.potentials[state].clone())[0].clone()
        };
        changes.sort_by(|a, b| level(&self.tableau, a.0).order(&level(&self.tableau, b.0)));
        let mut queue: VecDeque<usize> = changes.iter().map(|change| change.0).collect();
        let mut lowered = vec![false; gains.len()];
        let mut queued = lowered.clone();
        queue.iter().for_each(|&state| queued[state] = true);
        while let Some(state) = queue.pop_front() {
            queued[state] = false;
            let priced = lp
                .graph
                .pairs(state)
                .map(|pair| (pair as u32, self.tableau.advantage(state, pair as u32)));
            let keyed = priced.map(|(pair, advantage)| {
                (order.key(advantage.clone())[0].clone(), pair, advantage)
            });
            let Some((saving, pair, advantage)) = keyed.min_by(|a, b| a.0.order(&b.0)) else {
                continue;
            };
            let [value, slope] = &self.tableau.potentials[state];
            let noise = calc!(
                calc!((value.magnitude() + slope.magnitude()) * self.accuracy.rounding).scaled(1e3)
                    + T::unit()
            );
            let leaves = accurate_sum(
                lp.outcomes(pair)
                    .filter(|outcome| outcome.0 != state)
                    .map(|outcome| outcome.1.clone()),
            );
            if !calc!(saving + noise).below(&T::zeroed()) || leaves.vanishes() {
                continue;
            }
            self.tableau.potentials[state] = [
                calc!(value + advantage[0] / leaves),
                calc!(slope + advantage[1] / leaves),
            ];
            (lowered[state], gains[state]) = (true, saving.to_float().max(-1e200));
            changes.push((state, pair));
            for &(_, before) in lp.graph.predecessors(state) {
                if !lowered[before as usize]
                    && !std::mem::replace(&mut queued[before as usize], true)
                {
                    queue.push_back(before as usize);
                }
            }
        }
    }

    /// The noise in each part of any pair's key.
    pub(super) fn margins(&self, noise: &Noise<T>, order: &Order<T>, flat: &T) -> [f64; 2] {
        let all = std::array::from_fn(|part| {
            let terms = calc!(self.accuracy.rounding * (noise.spread[part] + noise.costs[part]));
            calc!(terms + T::roundoff() * noise.size[part].scaled(4.0) + noise.residual[part])
        });
        let (first, second) = order.margins(all, flat);
        [
            first.to_float(),
            second.map_or(0.0, |margin| margin.to_float()),
        ]
    }

    /// Adds the changes that follow from `changes`. Where none of them saves in the first part of a key, it is about the
    /// second, among the pairs that tie in the first.
    pub(super) fn propagate(
        &self,
        changes: &mut Vec<(usize, u32)>,
        gains: &mut [f64],
        order: &Order<T>,
        margins: [f64; 2],
    ) {
        let (tableau, negligible) = (&self.tableau, self.negligible().to_float());
        let is_second =
            order.offset.is_none() && changes.iter().all(|change| gains[change.0] > -negligible);
        let mut policy = tableau.policy.clone();
        changes
            .iter()
            .for_each(|&(state, pair)| policy[state] = pair);
        let advantage = |state: usize, pair: u32| {
            let [first, second] = order
                .key(self.priced(state, pair as usize))
                .map(|part| part.to_float());
            match (pair == tableau.policy[state], is_second) {
                (true, _) => 0.0,
                (false, false) => first + margins[0],
                (false, true) if first > margins[0] => f64::INFINITY,
                (false, true) => second + margins[1],
            }
        };
        // Where the chain mixes fast, a saving reaches all states at once.
        let sweeps = if tableau.basis.is_iterated() {
            1.0
        } else {
            SWEEPS
        };
        let (graph, order) = (&*tableau.lp.graph, self.factoriser.order().iter());
        let changed = order
            .map(|&state| state as usize)
            .filter(|&state| policy[state] != tableau.policy[state])
            .collect();
        Propagation {
            graph,
            probabilities: &T::to_floats(&tableau.lp.probabilities),
            advantage: &advantage,
            negligible,
            work: (sweeps * graph.targets.len() as f64 + self.factoriser.work / SWEEP_WORK)
                as usize,
        }
        .run(&mut policy, changed, gains);
        // A few sweeps see less far than the solve did. If they undo nearly all that it found, the rounds would crawl.
        let undone = changes
            .iter()
            .filter(|change| policy[change.0] == tableau.policy[change.0]);
        if undone.count() as f64 > UNDONE * changes.len() as f64 {
            return;
        }
        *changes = Change::between(&tableau.policy, &policy)
            .iter()
            .map(|change| (change.state as usize, change.new))
            .collect();
    }
}
