//! Policy iteration: block pivots to an optimal basis at one λ.

use std::collections::{HashSet, VecDeque};
use std::hash::BuildHasher;

use super::state::Simplex;
use crate::Result;
use crate::factor::{Linear, Tableau};
use crate::lp::path::Change;
use crate::monitor::Counter;
use crate::number::tolerance::{
    DEEP_BASIN, IDLE_GAIN, IDLE_ROUNDS, LEAK, PETTY_SAVING, SWEEP_SAVING, WELL_CONDITIONED,
    WORSE_GAIN,
};
use crate::number::tuning::{ALTERNATING, SWEEPS};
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
            let (mut changes, mut gains) =
                self.improvements(&order, &self.accuracy.flat_slope(&noise, own_size));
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
            if changes.is_empty() || (is_petty && idle > IDLE_ROUNDS) {
                return Ok(true);
            }
            let size = calc!(noise.size[0] + noise.size[1]).scaled(1.0 / own_size.second);
            let well_conditioned = calc!(T::roundoff() * size).to_float() < WELL_CONDITIONED;

            let is_damped = !T::EXACT && self.damp(&mut changes, &mut earlier, &order);
            if !T::EXACT && T::from_float(DEEP_BASIN).below(&size) {
                self.pass_on(&mut changes, &mut gains, &order);
                self.change_block(&changes, |class| mean_of(&gains, class))?;
            } else if well_conditioned
                && changes.len() <= self.factoriser.pivots_per_factorisation()
            {
                self.pivot_each(&changes, &order)?;
            } else {
                if !T::EXACT && well_conditioned && !is_petty && !is_damped {
                    self.propagate(&mut changes, &mut gains, &order);
                }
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

    /// The best pair of each state that can do better, and for every state a measure of how much.
    ///
    /// The margin is local, so that progress goes on where potentials are small while others are huge.
    fn improvements(&self, order: &Order<T>, flat: &T) -> (Vec<(usize, u32)>, Vec<f64>) {
        let tableau = &self.tableau;
        let (mut changes, mut gains) = (Vec::new(), vec![0.0; tableau.policy.len()]);
        let rounding = self.accuracy.rounding.scaled(2.0);
        // More precision is there to tame large potentials, not to chase savings that `f64` could not report.
        let (floor, most) = (
            calc!(T::slack(PETTY_SAVING) / self.accuracy.steps),
            self.negligible(),
        );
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
                let row = tableau.lp.graph.rows[pair] as usize;
                let noise: Linear<T> = [0, 1].map(|part| {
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
                });
                let margins = order.margins(noise, flat);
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

    /// Adds the changes that follow from `changes`, by Gauss-Seidel sweeps of value iteration from the potentials.
    /// Plain policy iteration carries news one step upstream in each round; a sweep carries it along whole paths.
    ///
    /// The values only fall, so each chosen pair still costs no more than the gain plus the fall in value along it.
    /// The new policy's gain is therefore no greater.
    fn propagate(&self, changes: &mut Vec<(usize, u32)>, gains: &mut [f64], order: &Order<T>) {
        let (tableau, lp) = (&self.tableau, &*self.tableau.lp);
        let Some(states) = tableau.basis.order() else {
            return;
        };
        let level = |parts: Linear<T>| order.key(parts)[0].to_float();
        let mut values: Vec<f64> = tableau.potentials.iter().cloned().map(level).collect();
        let costs: Vec<f64> = lp
            .columns
            .iter()
            .map(|column| level(tableau.net_cost(column, tableau.gain())))
            .collect();
        let mut policy = tableau.policy.clone();
        changes
            .iter()
            .for_each(|&(state, pair)| policy[state] = pair);
        for _ in 0..SWEEPS {
            let mut switches = 0;
            for state in states.iter().map(|&state| state as usize) {
                let total = |pair: u32| {
                    costs[pair as usize]
                        + lp.outcomes(pair)
                            .map(|(next, p)| p.to_float() * values[next])
                            .sum::<f64>()
                };
                let own = total(policy[state]);
                let mut best = (own - SWEEP_SAVING * (1.0 + own.abs()), None);
                for pair in lp.graph.pairs(state).map(|pair| pair as u32) {
                    let total = total(pair);
                    best = if total < best.0 {
                        (total, Some(pair))
                    } else {
                        best
                    };
                }
                if let (total, Some(pair)) = best {
                    (policy[state], gains[state], switches) =
                        (pair, total - values[state], switches + 1);
                }
                values[state] = values[state].min(best.1.map_or(own, |_| best.0));
            }
            if switches == 0 {
                break;
            }
        }
        *changes = Change::between(&tableau.policy, &policy)
            .iter()
            .map(|change| (change.state as usize, change.new))
            .collect();
    }

    /// A few changes are cheaper as updates. After the first, each is made only if it still improves.
    fn pivot_each(&mut self, changes: &[(usize, u32)], order: &Order<T>) -> Result<()> {
        for (index, &(state, pair)) in changes.iter().enumerate() {
            if index == 0 || order.key(self.tableau.advantage(state, pair))[0].below(&T::zeroed()) {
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
        let (first, purpose) = (lp.graph.first_pairs(), crate::factor::Purpose::WALK);
        let mut simplex =
            Self::new(lp, accuracy, &first, facing, Some(&0.0), purpose, monitor).unwrap();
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
