//! Policy iteration: block pivots to an optimal basis at one λ.

use std::collections::{HashSet, VecDeque};
use std::hash::BuildHasher;

use super::state::Simplex;
use super::tableau::{Lanes, Tableau};
use crate::Result;
use crate::number::tolerance::{DEEP_BASIN, IDLE_GAIN, IDLE_ROUNDS, LEAK, PETTY_SAVING};
use crate::number::{Scalar, accurate_sum};
use crate::settings::Monitor;

/// Compares advantages at one λ, or at +∞ where the slope comes first.
struct Order<T> {
    offset: Option<T>,
}

impl<T: Scalar> Order<T> {
    fn key(&self, [value, slope]: Lanes<T>) -> Lanes<T> {
        match &self.offset {
            Some(offset) if offset.is_nought() => [value, slope],
            Some(offset) => [value.plus(&offset.times(&slope)), slope],
            None => [slope, value],
        }
    }

    /// The noise in each part of a key. At a finite λ floats leave ties to the walk.
    fn margins(&self, [value, slope]: Lanes<T>, flat: &T) -> (T, Option<T>) {
        match &self.offset {
            Some(offset) => (value.plus(&offset.magnitude().times(&slope)), T::EXACT.then(T::nought)),
            None => (slope.larger(flat.clone()), Some(value)),
        }
    }
}

fn precedes<T: Scalar>(key: &Lanes<T>, other: &Lanes<T>, margins: &(T, Option<T>)) -> bool {
    key[0].plus(&margins.0).below(&other[0])
        || margins.1.as_ref().is_some_and(|margin| {
            !other[0].plus(&margins.0).below(&key[0]) && key[1].plus(margin).below(&other[1])
        })
}

/// Ranks recurrent classes: any new one that holds a changed state has a better gain than the old one.
fn mean_of(gains: &[f64], class: &[u32]) -> f64 {
    class.iter().map(|&state| gains[state as usize]).sum::<f64>() / class.len() as f64
}

impl<T: Scalar> Simplex<T> {
    /// Improves the policy until it is optimal at `at` (`None` is +∞); when exact, also just beyond it.
    ///
    /// Returns false if rounding defeats it. A policy is never met twice, so it always ends.
    pub fn optimise(&mut self, at: Option<&T>, monitor: &Monitor) -> Result<bool> {
        if let Some(at) = at {
            self.move_to(at);
        }
        let order = Order { offset: at.map(|at| at.minus(&self.tableau.anchor)) };
        let hasher = foldhash::quality::FixedState::default();
        let mut met = HashSet::new();
        let mut last_gain: Option<T> = None;
        let (mut record, mut idle) = (f64::INFINITY, 0);
        loop {
            monitor.advance(0)?;
            let noise = self.price();
            let gain = order.key(self.tableau.gain().clone())[0].clone();
            if !T::EXACT {
                let slack = gain.magnitude().plus(&T::unit()).scaled(1e-6);
                // Between deep basins the gain is that of whichever holds the root.
                let trusted = noise.size[0].plus(&noise.size[1]).to_float() < 1e-3 / LEAK;
                let last = std::mem::replace(&mut last_gain, trusted.then(|| gain.clone()));
                let worsened = trusted && last.is_some_and(|last| last.plus(&slack).below(&gain));
                let repeated = !met.insert(hasher.hash_one(&self.tableau.policy));
                if worsened
                    || repeated
                    || !noise.size[0].is_number()
                    || met.len() > 1000 + 20 * self.tableau.policy.len()
                {
                    return Ok(false);
                }
            }
            let (mut changes, mut gains) = self.improvements(&order, &self.accuracy.flat_slope(&noise));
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
            let size = noise.size[0].plus(&noise.size[1]);
            let well_conditioned = T::roundoff().times(&size).to_float() < 1e-10;
            if !T::EXACT && T::from_float(DEEP_BASIN).below(&size) {
                self.pass_on(&mut changes, &mut gains, &order);
                self.change_block(&changes, |class| mean_of(&gains, class))?;
            } else if well_conditioned && changes.len() <= self.updates_worth_a_factorisation() {
                self.pivot_each(&changes, &order)?;
            } else {
                self.change_block(&changes, |class| mean_of(&gains, class))?;
            }
        }
    }

    /// A saving that the error bound can absorb.
    fn negligible(&self) -> T {
        T::slack(self.accuracy.budget / 16.0).over(&self.accuracy.steps)
    }

    fn is_negligible(&self, state: usize, pair: u32, order: &Order<T>) -> bool {
        let (key, parts) =
            (order.key(self.priced(state, pair as usize)), if order.offset.is_some() { 1 } else { 2 });
        !T::EXACT && key[..parts].iter().all(|part| part.magnitude().below(&self.negligible()))
    }

    /// The best pair of each state that can do better, and for every state a measure of how much.
    ///
    /// The margin is local, so that progress goes on where potentials are small while others are huge.
    fn improvements(&self, order: &Order<T>, flat: &T) -> (Vec<(usize, u32)>, Vec<f64>) {
        let tableau = &self.tableau;
        let (mut changes, mut gains) = (Vec::new(), vec![0.0; tableau.policy.len()]);
        let rounding = self.accuracy.rounding.scaled(2.0);
        // More precision is there to tame large potentials, not to chase savings that `f64` could not report.
        let (floor, most) = (T::slack(PETTY_SAVING).over(&self.accuracy.steps), self.negligible());
        for (state, &basic) in tableau.policy.iter().enumerate() {
            let residual = self.priced(state, basic as usize);
            let current = order.key(residual.clone());
            let mut best = (basic, current.clone());
            for pair in tableau.lp.graph.pairs(state).filter(|&pair| pair != basic as usize) {
                let key = order.key(self.priced(state, pair));
                if order.offset.is_some() && best.1[0].below(&key[0]) {
                    continue;
                }
                let row = tableau.lp.graph.rows[pair] as usize;
                let noise: Lanes<T> = [0, 1].map(|lane| {
                    if T::EXACT {
                        return T::nought();
                    }
                    let level = tableau.potentials[state][lane]
                        .magnitude()
                        .plus(&self.prices.bases[lane][row].magnitude());
                    let gain = tableau.gain()[lane]
                        .magnitude()
                        .plus(&tableau.anchor.times(&tableau.gain()[1]).magnitude());
                    let costs = gain.plus(&tableau.lp.columns[pair].second);
                    let terms = self.prices.drifts[lane][row].magnitude().plus(&costs);
                    rounding
                        .times(&terms)
                        .larger(floor.times(&costs).smaller(most.clone()))
                        .plus(&T::roundoff().times(&level).scaled(2.0))
                        .plus(&residual[lane].magnitude())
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
        let level =
            |tableau: &Tableau<T>, state: usize| order.key(tableau.potentials[state].clone())[0].clone();
        changes.sort_by(|a, b| level(&self.tableau, a.0).order(&level(&self.tableau, b.0)));
        let mut queue: VecDeque<usize> = changes.iter().map(|change| change.0).collect();
        let (mut lowered, backward) = (vec![false; gains.len()], lp.graph.backward());
        let mut queued = lowered.clone();
        queue.iter().for_each(|&state| queued[state] = true);
        while let Some(state) = queue.pop_front() {
            queued[state] = false;
            let priced =
                lp.graph.pairs(state).map(|pair| (pair as u32, self.tableau.advantage(state, pair as u32)));
            let keyed =
                priced.map(|(pair, advantage)| (order.key(advantage.clone())[0].clone(), pair, advantage));
            let Some((saving, pair, advantage)) = keyed.min_by(|a, b| a.0.order(&b.0)) else { continue };
            let [value, slope] = &self.tableau.potentials[state];
            let noise = value
                .magnitude()
                .plus(&slope.magnitude())
                .times(&self.accuracy.rounding)
                .scaled(1e3)
                .plus(&T::unit());
            let leaves = accurate_sum(
                lp.outcomes(pair).filter(|outcome| outcome.0 != state).map(|outcome| outcome.1.clone()),
            );
            if !saving.plus(&noise).below(&T::nought()) || leaves.is_nought() {
                continue;
            }
            self.tableau.potentials[state] =
                [value.plus(&advantage[0].over(&leaves)), slope.plus(&advantage[1].over(&leaves))];
            (lowered[state], gains[state]) = (true, saving.to_float().max(-1e200));
            changes.push((state, pair));
            for &(_, before) in
                backward.entries.get(state).iter().flat_map(|&(row, _)| backward.pairs.get(row as usize))
            {
                if !lowered[before as usize] && !std::mem::replace(&mut queued[before as usize], true) {
                    queue.push_back(before as usize);
                }
            }
        }
    }

    /// A few changes are cheaper as updates. After the first, each is made only if it still improves.
    fn pivot_each(&mut self, changes: &[(usize, u32)], order: &Order<T>) -> Result<()> {
        for (index, &(state, pair)) in changes.iter().enumerate() {
            if index == 0 || order.key(self.tableau.advantage(state, pair))[0].below(&T::nought()) {
                self.pivot(state, pair)?;
            }
        }
        self.refine();
        Ok(())
    }
}
