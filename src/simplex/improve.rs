//! Policy iteration: block pivots to an optimal basis at one λ.

use std::collections::{HashSet, VecDeque};
use std::hash::BuildHasher;

use super::propagate::Propagation;
use super::state::Simplex;
use crate::Result;
use crate::certify::Noise;
use crate::factor::{Linear, Tableau};
use crate::lp::path::Change;
use crate::monitor::Counter;
use crate::number::tolerance::{
    DEEP_BASIN, IDLE_GAIN, IDLE_ROUNDS, LEAK, PETTY_SAVING, WELL_CONDITIONED, WORSE_GAIN,
};
use crate::number::tuning::{ALTERNATING, SWEEP_WORK, SWEEPS, UNDONE};
use crate::number::{Scalar, accurate_sum};

/// The policy that a round began with, its potentials, and how many actions the round changed.
#[derive(Default)]
struct Round {
    policy: Vec<u32>,
    levels: Vec<f64>,
    changes: usize,
}

/// Compares advantages at one λ, or at +∞ where the slope comes first.
struct Order<T> {
    offset: Option<T>,
}

impl<T: Scalar> Order<T> {
    fn key(&self, [value, slope]: Linear<T>) -> Linear<T> {
        match &self.offset {
            Some(offset) if offset.vanishes() => [value, slope],
            Some(offset) => [calc!(value + offset * slope), slope],
            None => [slope, value],
        }
    }

    /// The noise in each part of a key. At a finite λ floats leave ties to the walk.
    fn margins(&self, [value, slope]: Linear<T>, flat: &T) -> (T, Option<T>) {
        match &self.offset {
            Some(offset) => (
                calc!(value + offset.magnitude() * slope),
                T::EXACT.then(T::zeroed),
            ),
            None => (slope.larger(flat.clone()), Some(value)),
        }
    }
}

fn precedes<T: Scalar>(key: &Linear<T>, other: &Linear<T>, margins: &(T, Option<T>)) -> bool {
    calc!(key[0] + margins.0).below(&other[0])
        || margins.1.as_ref().is_some_and(|margin| {
            !calc!(other[0] + margins.0).below(&key[0]) && calc!(key[1] + margin).below(&other[1])
        })
}

/// Ranks recurrent classes: any new one that holds a changed state has a better gain than the old one.
fn mean_of(gains: &[f64], class: &[u32]) -> f64 {
    class
        .iter()
        .map(|&state| gains[state as usize])
        .sum::<f64>()
        / class.len() as f64
}

impl<T: Scalar> Simplex<'_, T> {
    /// Improves the policy until it is optimal at `at` (`None` is +∞); when exact, also just beyond it.
    ///
    /// Returns false if rounding defeats it. A policy is never met twice, so it always ends.
    pub fn optimise(&mut self, at: Option<&T>) -> Result<bool> {
        self.end_batch()?;
        if let Some(at) = at {
            self.move_to(at);
        }
        let order = Order {
            offset: at.map(|at| calc!(at - self.tableau.anchor)),
        };
        let hasher = foldhash::quality::FixedState::default();
        let mut met = HashSet::new();
        let mut last_gain: Option<T> = None;
        let (mut record, mut idle) = (f64::INFINITY, 0);
        let mut earlier = Round::default();
        loop {
            self.monitor.advance(0)?;
            self.monitor.count(Counter::Round);
            let noise = self.price();
            let gain = order.key(self.tableau.gain().clone())[0].clone();
            if !T::EXACT {
                let slack = calc!(gain.magnitude() + T::unit()).scaled(WORSE_GAIN);
                // Between deep basins the gain is that of whichever holds the root.
                let trusted = calc!(noise.size[0] + noise.size[1]).to_float() < 1e-3 / LEAK;
                let last = std::mem::replace(&mut last_gain, trusted.then(|| gain.clone()));
                let worsened = trusted && last.is_some_and(|last| calc!(last + slack).below(&gain));
                let repeated = !met.insert(hasher.hash_one(&self.tableau.policy));
                if worsened
                    || repeated
                    || !noise.size[0].is_number()
                    || met.len() > 1000 + 20 * self.tableau.policy.len()
                {
                    return Ok(false);
                }
            }
            let own_size = self.accuracy.size(&self.tableau);
            let flat = self.accuracy.flat_slope(&noise, own_size);
            let (mut changes, mut gains) = self.improvements(&order, &flat);
            // Among tied actions the rounding of the potentials makes up new savings in every round. They wait
            // for the real ones, since they can close a new class and undo those.
            let matters = |&(state, pair): &(usize, u32)| !self.is_negligible(state, pair, &order);
            let is_petty = !changes.iter().any(matters);
            changes.retain(|change| is_petty || matters(change));
            let level = gain.to_float();
            if level < record - IDLE_GAIN * level.abs() {
                (record, idle) = (level, 0);
            }
            idle += usize::from(is_petty || idle > 0);
            let may_idle = self.factoriser.purpose.is_walk
                || self.tableau.lp.columns.len() <= self.monitor.tuning.pairs_to_idle;
            if changes.is_empty() || (is_petty && (idle > IDLE_ROUNDS || !may_idle)) {
                return Ok(true);
            }
            let size = calc!(noise.size[0] + noise.size[1]).scaled(1.0 / own_size.second);
            let well_conditioned = calc!(T::roundoff() * size).to_float() < WELL_CONDITIONED;

            log::trace!(
                "a round changes {} actions, from the gain {level:e}",
                changes.len()
            );
            let is_damped = !T::EXACT && self.damp(&mut changes, &mut earlier, &order);
            if !T::EXACT && T::from_float(DEEP_BASIN).below(&size) {
                self.pass_on(&mut changes, &mut gains, &order);
                self.change_block(&changes, |class| mean_of(&gains, class))?;
                continue;
            }
            let is_few = |changes: &[(usize, u32)]| {
                well_conditioned && changes.len() <= self.factoriser.updates
            };
            let (is_first, plain) = (met.len() == 1 && is_few(&changes), changes.clone());
            if !T::EXACT && well_conditioned && !is_petty && !is_damped && !is_first {
                self.propagate(
                    &mut changes,
                    &mut gains,
                    &order,
                    self.margins(&noise, &order, &flat),
                );
            }
            if is_few(&changes) {
                self.pivot_each(plain[0], &changes, &order)?;
            } else {
                self.change_block(&changes, |class| mean_of(&gains, class))?;
            }
        }
    }

    /// Drops some of the `changes` if they mostly undo those of the `earlier` round, which then becomes this one.
    ///
    /// On a long queue the rounds can send all the mass from one side of the best level to the other and back, gaining a
    /// few states each time. Keeping in each state the policy with the lower potential makes the two meet in between.
    /// Any part of a round's changes still improves the policy.
    fn damp(&self, changes: &mut Vec<(usize, u32)>, earlier: &mut Round, order: &Order<T>) -> bool {
        let (policy, potentials) = (
            &self.tableau.policy,
            self.tableau.potentials.iter().cloned(),
        );
        let levels: Vec<f64> = potentials
            .map(|parts| order.key(parts)[0].to_float())
            .collect();
        let undoes = |&&(state, pair): &&(usize, u32)| earlier.policy.get(state) == Some(&pair);
        let undone = changes.iter().filter(undoes).count() as f64;
        let alternates = undone > ALTERNATING * changes.len().max(earlier.changes) as f64;
        let was_lower = |&(state, _): &(usize, u32)| earlier.levels[state] < levels[state];
        let is_damped = alternates && changes.iter().any(was_lower);
        if is_damped {
            changes.retain(was_lower);
        }
        *earlier = Round {
            policy: policy.clone(),
            levels,
            changes: changes.len(),
        };
        is_damped
    }

    /// A saving that the error bound can absorb.
    fn negligible(&self) -> T {
        calc!(
            T::slack(self.accuracy.budget / 16.0 * self.accuracy.size(&self.tableau).mean)
                / self.accuracy.steps
        )
    }

    fn is_negligible(&self, state: usize, pair: u32, order: &Order<T>) -> bool {
        let (key, parts) = (
            order.key(self.priced(state, pair as usize)),
            if order.offset.is_some() { 1 } else { 2 },
        );
        !T::EXACT
            && key[..parts]
                .iter()
                .all(|part| part.magnitude().below(&self.negligible()))
    }

    /// The share of its costs below which a saving is ignored, and the most that this comes to. More precision is there to
    /// tame large potentials, not to chase savings that `f64` could not report.
    fn floor(&self) -> [T; 2] {
        [
            calc!(T::slack(PETTY_SAVING) / self.accuracy.steps),
            self.negligible(),
        ]
    }

    /// The noise in the advantage of a pair, in a state whose basic pair has this `residual`.
    fn noise_of(
        &self,
        state: usize,
        pair: usize,
        residual: &Linear<T>,
        [floor, most]: &[T; 2],
    ) -> Linear<T> {
        let (tableau, rounding) = (&self.tableau, self.accuracy.rounding.scaled(2.0));
        let row = tableau.lp.graph.rows[pair] as usize;
        std::array::from_fn(|part| {
            if T::EXACT {
                return T::zeroed();
            }
            let level = calc!(
                tableau.potentials[state][part].magnitude()
                    + self.prices.bases[part][row].magnitude()
            );
            let gain = calc!(
                tableau.gain()[part].magnitude()
                    + calc!(tableau.anchor * tableau.gain()[1]).magnitude()
            );
            let costs = calc!(gain + tableau.lp.columns[pair].second.magnitude());
            let terms = calc!(self.prices.drifts[part][row].magnitude() + costs);
            calc!(
                calc!(rounding * terms).larger(calc!(floor * costs).smaller(most.clone()))
                    + calc!(T::roundoff() * level).scaled(2.0)
                    + residual[part].magnitude()
            )
        })
    }

    /// The best pair of each state that can do better, and for every state a measure of how much.
    ///
    /// The margin is local, so that progress goes on where potentials are small while others are huge.
    fn improvements(&self, order: &Order<T>, flat: &T) -> (Vec<(usize, u32)>, Vec<f64>) {
        let tableau = &self.tableau;
        let (mut changes, mut gains) = (Vec::new(), vec![0.0; tableau.policy.len()]);
        let floor = self.floor();
        for (state, &basic) in tableau.policy.iter().enumerate() {
            let residual = self.priced(state, basic as usize);
            let current = order.key(residual.clone());
            let mut best = (basic, current.clone());
            for pair in tableau
                .lp
                .graph
                .pairs(state)
                .filter(|&pair| pair != basic as usize)
            {
                let key = order.key(self.priced(state, pair));
                if order.offset.is_some() && best.1[0].below(&key[0]) {
                    continue;
                }
                let margins = order.margins(self.noise_of(state, pair, &residual, &floor), flat);
                if precedes(&key, &best.1, &margins) && precedes(&key, &current, &margins) {
                    best = (pair as u32, key);
                }
            }
            if best.0 != basic {
                changes.push((state, best.0));
                gains[state] = best.1[0].to_float().clamp(-1e200, -1e-200);
            }
        }
        (changes, gains)
    }

    /// Adds the changes that follow from `changes`, by lowering each changed state's potential at once and looking
    /// at its predecessors again. Rounding shows only the rim of a deep basin; this drains it in one round.
    fn pass_on(&mut self, changes: &mut Vec<(usize, u32)>, gains: &mut [f64], order: &Order<T>) {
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
    fn margins(&self, noise: &Noise<T>, order: &Order<T>, flat: &T) -> [f64; 2] {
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
    fn propagate(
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

    /// A few changes are cheaper as updates. After the `first`, each is made only if it improves by then.
    fn pivot_each(
        &mut self,
        first: (usize, u32),
        changes: &[(usize, u32)],
        order: &Order<T>,
    ) -> Result<()> {
        self.pivot(first.0, first.1)?;
        for &(state, pair) in changes {
            if pair != self.tableau.policy[state]
                && order.key(self.tableau.advantage(state, pair))[0].below(&T::zeroed())
            {
                self.pivot(state, pair)?;
            }
        }
        self.settle()
    }
}

#[cfg(test)]
impl<'a> Simplex<'a, f64> {
    /// The optimal basis at λ = 0, found from the first pair of each state.
    pub(super) fn optimal_at_0(
        lp: std::sync::Arc<crate::lp::OccupancyLp<f64>>,
        facing: crate::lp::path::Facing,
        monitor: &'a crate::monitor::Monitor,
    ) -> Self {
        let accuracy = crate::certify::Accuracy::new(&lp, 3e-12, 1.0, 0.0);
        let first = lp.graph.first_pairs();
        let factoriser = crate::factor::Factoriser::new(crate::factor::Purpose::WALK, first.len());
        let mut simplex = Self::new(
            lp,
            accuracy,
            &first,
            facing,
            Some(&0.0),
            factoriser,
            monitor,
        )
        .unwrap();
        assert!(simplex.optimise(Some(&0.0)).unwrap());
        simplex
    }
}

#[cfg(test)]
mod tests {
    use super::Simplex;
    use crate::ModelBuilder;
    use crate::lp::first_lp;
    use crate::lp::path::Facing;
    use crate::monitor::Monitor;

    #[test]
    fn a_long_queue_is_brought_to_its_best_level_in_few_rounds() {
        let (mut builder, last) = (ModelBuilder::new(), 2000usize);
        for level in 0..=last {
            for (action, service) in [("fast", 0.6), ("slow", 0.25)] {
                let steps = [
                    (level.saturating_sub(1), service),
                    (last.min(level + 1), 0.3),
                    (level, 0.7 - service),
                ];
                for (next, chance) in steps {
                    builder.outcome(
                        &level.to_string(),
                        action,
                        &next.to_string(),
                        chance,
                        level as f64,
                    );
                }
            }
        }
        let (model, monitor) = (builder.build().unwrap(), Monitor::default());
        let simplex =
            Simplex::optimal_at_0(first_lp(&model, &model.scale), Facing::Right, &monitor);
        // At λ = 0 the pseudo mean is the middle level. Undamped, the rounds approach it by ten levels each.
        let (mean, second) = simplex.moments();
        assert!(mean.abs() < 0.01 && second < 1e-4, "{mean} {second}");
        assert!(monitor.effort().rounds < 30, "{:?}", monitor.effort());
    }
}
