//! Policy iteration: block pivots to an optimal basis at one λ.

mod propagate;
mod savings;
mod upstream;

use std::collections::HashSet;
use std::hash::BuildHasher;

use self::savings::Order;
use super::state::Simplex;
use crate::Result;
use crate::certify::Noise;
use crate::monitor::Counter;
use crate::number::Scalar;
use crate::number::tolerance::{
    DEEP_BASIN, IDLE_GAIN, IDLE_ROUNDS, LEAK, WELL_CONDITIONED, WORSE_GAIN,
};
use crate::number::tuning::ALTERNATING;

/// What the rounds so far have met.
struct History<T> {
    policies: HashSet<u64>,
    /// The last gain, if it could be trusted.
    gain: Option<T>,
    /// The least gain, and the rounds since the error bound could absorb every saving.
    record: f64,
    idle: usize,
}

impl<T: Scalar> History<T> {
    /// Notes a round, and tells whether rounding has led it to a worse policy or to one that was met before.
    fn is_astray(&mut self, policy: &[u32], gain: &T, noise: &Noise<T>) -> bool {
        let slack = calc!(gain.magnitude() + T::unit()).scaled(WORSE_GAIN);
        // Between deep basins the gain is that of whichever holds the root.
        let trusted = calc!(noise.size[0] + noise.size[1]).to_float() < 1e-3 / LEAK;
        let last = std::mem::replace(&mut self.gain, trusted.then(|| gain.clone()));
        let worsened = trusted && last.is_some_and(|last| calc!(last + slack).below(gain));
        let repeated = !self
            .policies
            .insert(foldhash::quality::FixedState::default().hash_one(policy));
        worsened
            || repeated
            || !noise.size[0].is_number()
            || self.policies.len() > 1000 + 20 * policy.len()
    }

    /// Notes whether a round saves too little to matter, and tells whether such rounds have had their turn.
    fn has_idled(&mut self, gain: f64, is_petty: bool) -> bool {
        if gain < self.record - IDLE_GAIN * gain.abs() {
            (self.record, self.idle) = (gain, 0);
        }
        self.idle += usize::from(is_petty || self.idle > 0);
        self.idle > IDLE_ROUNDS
    }
}

/// The policy that a round began with, its potentials, and how many actions the round changed.
#[derive(Default)]
struct Round {
    policy: Vec<u32>,
    levels: Vec<f64>,
    changes: usize,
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
        let mut history = History {
            policies: HashSet::new(),
            gain: None,
            record: f64::INFINITY,
            idle: 0,
        };
        let mut earlier = Round::default();
        let may_idle = self.factoriser.purpose.is_walk
            || self.tableau.lp.columns.len() <= self.monitor.tuning.pairs_to_idle;
        loop {
            self.monitor.advance(0)?;
            self.monitor.count(Counter::Round);
            let noise = self.price();
            let gain = order.key(self.tableau.gain().clone())[0].clone();
            if !T::EXACT && history.is_astray(&self.tableau.policy, &gain, &noise) {
                return Ok(false);
            }
            let own_size = self.accuracy.size(&self.tableau);
            let flat = self.accuracy.flat_slope(&noise, own_size);
            let (mut changes, mut gains) = self.improvements(&order, &flat);
            // Among tied actions the rounding of the potentials makes up new savings in every round. They wait
            // for the real ones, since they can close a new class and undo those.
            let matters = |&(state, pair): &(usize, u32)| !self.is_negligible(state, pair, &order);
            let is_petty = !changes.iter().any(matters);
            changes.retain(|change| is_petty || matters(change));
            let has_idled = history.has_idled(gain.to_float(), is_petty) || !may_idle;
            if changes.is_empty() || (is_petty && has_idled) {
                return Ok(true);
            }
            let size = calc!(noise.size[0] + noise.size[1]).scaled(1.0 / own_size.second);
            let well_conditioned = calc!(T::roundoff() * size).to_float() < WELL_CONDITIONED;
            log::trace!(
                "a round changes {} actions, from the gain {:e}",
                changes.len(),
                gain.to_float()
            );
            self.rounds += 1;
            let is_damped = !T::EXACT && self.damp(&mut changes, &mut earlier, &order);
            if !T::EXACT && T::from_float(DEEP_BASIN).below(&size) {
                self.pass_on(&mut changes, &mut gains, &order);
                self.change_block(&changes, |class| mean_of(&gains, class))?;
                continue;
            }
            let is_few = |changes: &[(usize, u32)]| {
                well_conditioned && changes.len() <= self.factoriser.updates
            };
            // A start with few changes is likely to need no more.
            let (is_near, first) = (history.policies.len() == 1 && is_few(&changes), changes[0]);
            if !T::EXACT && well_conditioned && !is_petty && !is_damped && !is_near {
                self.propagate(
                    &mut changes,
                    &mut gains,
                    &order,
                    self.margins(&noise, &order, &flat),
                );
            }
            if is_few(&changes) {
                self.pivot_each(first, &changes, &order)?;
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
    pub(in crate::simplex) fn optimal_at_0(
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
    fn news_of_a_far_goal_passes_a_corridor_in_few_rounds() {
        let (mut builder, last) = (ModelBuilder::new(), 500usize);
        for place in 0..=last {
            let (own, onward) = (place.to_string(), last.min(place + 1).to_string());
            builder.outcome(&own, "back", "0", 1.0, 2.0);
            builder.outcome(
                &own,
                "on",
                &onward,
                1.0,
                if place == last { 0.0 } else { 2.001 },
            );
        }
        let (model, monitor) = (builder.build().unwrap(), Monitor::default());
        let scale = crate::model::Scale::new(0.0, 1.0, &model.payments.range);
        let simplex = Simplex::optimal_at_0(first_lp(&model, &scale), Facing::Right, &monitor);
        // At λ = 0 the least square counts. Plain policy iteration learns of it one place in each round.
        assert_eq!(simplex.moments(), (0.0, 0.0));
        assert!(monitor.effort().rounds < 10, "{:?}", monitor.effort());
    }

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
