//! A list of at most so many rules whose pairs cost little. Rules are added where they save most, dropped where they save
//! least, and fitted again in turn. A rule is fitted one variable at a time, to the run of values that saves most.

use std::collections::BTreeMap;

use super::region::{Clause, Region, Space, Test, Weighted};

/// Fitting a rule or a list seldom gains anything after this many turns.
const TURNS: usize = 4;

pub(super) struct Budget<'a> {
    pub space: &'a Space<'a>,
    /// The cost of each pair.
    pub costs: &'a [f64],
    pub most: usize,
    /// Whether there is time to try every action at both ends of the list, and to fit all rules again.
    pub is_thorough: bool,
}

impl Budget<'_> {
    fn cost(&self, state: u32, action: u32) -> f64 {
        self.space
            .pair(state, action)
            .map_or(f64::INFINITY, |pair| self.costs[pair])
    }

    fn cost_under(&self, clauses: &[Clause], state: u32) -> f64 {
        self.space
            .first(clauses, state)
            .map_or(f64::INFINITY, |at| self.cost(state, clauses[at].action))
    }

    /// Brings a list that gives every state a pair to the budget. `None` if it is too long, and none of its rules can go.
    pub fn fit(&self, mut clauses: Vec<Clause>) -> Option<Vec<Clause>> {
        let states = self.space.states();
        while clauses.len() > self.most {
            let rises = self.rises(&clauses, &states);
            clauses.remove(
                (0..rises.len())
                    .filter(|&at| rises[at].is_finite())
                    .min_by(|&a, &b| rises[a].total_cmp(&rises[b]))?,
            );
            if clauses.len() <= 2 * self.most {
                self.refit(&mut clauses, &states);
            }
        }
        self.refit(&mut clauses, &states);
        while clauses.len() < self.most && self.add(&mut clauses, &states, 0.0) {
            if self.is_thorough {
                self.refit(&mut clauses, &states);
            }
        }
        for _ in 0..if self.is_thorough { TURNS } else { 0 } {
            for at in 0..clauses.len() {
                let (rise, mut others) = (self.rises(&clauses, &states)[at], clauses.clone());
                others.remove(at);
                if rise.is_finite() && self.add(&mut others, &states, rise) {
                    clauses = others;
                }
            }
            self.refit(&mut clauses, &states);
        }
        Some(clauses)
    }

    /// What it would cost to drop each clause.
    fn rises(&self, clauses: &[Clause], states: &[u32]) -> Vec<f64> {
        let mut rises = vec![0.0; clauses.len()];
        for (state, at) in states
            .iter()
            .filter_map(|&state| Some((state, self.space.first(clauses, state)?)))
        {
            rises[at] +=
                self.cost_under(&clauses[at + 1..], state) - self.cost(state, clauses[at].action);
        }
        rises
    }

    /// The states that fit none of the clauses `before`, each with its cost under those `after`.
    fn open(&self, before: &[Clause], after: &[Clause], states: &[u32]) -> Vec<(u32, f64)> {
        let open = states
            .iter()
            .filter(|&&state| self.space.first(before, state).is_none());
        open.map(|&state| (state, self.cost_under(after, state)))
            .collect()
    }

    /// Inserts the clause that saves most, if that is more than `least`.
    fn add(&self, clauses: &mut Vec<Clause>, states: &[u32], least: f64) -> bool {
        let mut places = if self.is_thorough {
            vec![0, clauses.len() / 2, clauses.len().saturating_sub(1)]
        } else {
            vec![0]
        };
        places.dedup();
        let found = places.into_iter().filter_map(|at| {
            Some((
                at,
                self.best_clause(&self.open(&clauses[..at], &clauses[at..], states))?,
            ))
        });
        let best = found
            .min_by(|a, b| b.1.0.total_cmp(&a.1.0))
            .filter(|best| best.1.0 > least * (1.0 + 1e-9));
        best.map(|(at, (_, clause))| clauses.insert(at, clause))
            .is_some()
    }

    fn savings(&self, open: &[(u32, f64)], action: u32) -> Vec<Weighted> {
        open.iter()
            .map(|&(state, cost)| (state, [cost - self.cost(state, action), 0.0]))
            .collect()
    }

    fn best_clause(&self, open: &[(u32, f64)]) -> Option<(f64, Clause)> {
        // No rule saves more than all that its action can.
        let mut limits = BTreeMap::<u32, f64>::new();
        for &(state, cost) in open {
            for pair in self
                .space
                .graph
                .pairs(state as usize)
                .filter(|&pair| self.costs[pair] < cost)
            {
                *limits.entry(self.space.actions[pair]).or_default() += cost - self.costs[pair];
            }
        }
        let (mut limits, mut best): (Vec<_>, Option<(f64, Clause)>) =
            (limits.into_iter().collect(), None);
        limits.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (action, limit) in limits
            .into_iter()
            .take(if self.is_thorough { 16 } else { 3 })
        {
            if best.as_ref().is_some_and(|best| best.0 >= limit) {
                break;
            }
            let savings = self.savings(open, action);
            let seed = savings.iter().max_by(|a, b| a.1[0].total_cmp(&b.1[0]))?.0;
            for first in [Region::default(), self.space.point(seed)] {
                let (saving, region) = self.best_region(first, &savings);
                best = best
                    .filter(|best| best.0 >= saving)
                    .or(Some((saving, Clause { region, action })));
            }
        }
        best
    }

    /// Fits each clause again among the others.
    fn refit(&self, clauses: &mut [Clause], states: &[u32]) {
        for at in 0..clauses.len() {
            let (open, own) = (
                self.open(&clauses[..at], &clauses[at + 1..], states),
                &mut clauses[at],
            );
            if open.iter().all(|state| state.1.is_finite()) {
                own.region = self
                    .best_region(own.region.clone(), &self.savings(&open, own.action))
                    .1;
            }
            let taken: Vec<u32> = open
                .iter()
                .map(|own| own.0)
                .filter(|&state| self.space.contains(&own.region, state))
                .collect();
            let actions = taken
                .first()
                .into_iter()
                .flat_map(|&state| &self.space.actions[self.space.graph.pairs(state as usize)]);
            let costs = actions.map(|&action| {
                (
                    taken
                        .iter()
                        .map(|&state| self.cost(state, action))
                        .sum::<f64>(),
                    action,
                )
            });
            own.action = costs
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(own.action, |best| best.1);
        }
    }

    /// A region near `region` whose states save most, and their saving.
    fn best_region(&self, mut region: Region, savings: &[Weighted]) -> (f64, Region) {
        let inside = savings
            .iter()
            .filter(|own| self.space.contains(&region, own.0));
        let mut saving: f64 = inside.map(|own| own.1[0]).sum();
        for _ in 0..TURNS {
            let before = saving;
            for variable in 0..self.space.variables.len() {
                let mut others = region.without(variable);
                let bins = self.space.histogram(
                    variable,
                    savings
                        .iter()
                        .filter(|own| self.space.contains(&others, own.0)),
                );
                if let Some((found, test)) = self
                    .best_test(variable, &bins)
                    .filter(|best| best.0 >= saving)
                {
                    test.into_iter()
                        .for_each(|test| others.narrow(variable, test));
                    (saving, region) = (found, others);
                }
            }
            if saving <= before {
                break;
            }
        }
        (saving, region)
    }

    /// The greatest saving of the values that one test passes, and that test unless it passes all.
    fn best_test(&self, variable: usize, bins: &[Weighted]) -> Option<(f64, Option<Test>)> {
        let own = &self.space.variables[variable];
        if own.numbers.is_none() {
            let kept: Vec<&Weighted> = bins.iter().filter(|bin| bin.1[0] >= 0.0).collect();
            let test = (kept.len() < bins.len())
                .then(|| Test::of_words(own, kept.iter().map(|bin| bin.0)));
            return (!kept.is_empty()).then(|| (kept.iter().map(|bin| bin.1[0]).sum(), test));
        }
        // Kadane's scan.
        let (mut best, mut run) = (None::<(f64, usize, usize)>, (0.0, 0));
        for (at, bin) in bins.iter().enumerate() {
            run = if run.0 >= 0.0 {
                (run.0 + bin.1[0], run.1)
            } else {
                (bin.1[0], at)
            };
            best = best
                .filter(|best| best.0 > run.0)
                .or(Some((run.0, run.1, at)));
        }
        let (saving, first, last) = best.filter(|best| best.0.is_finite())?;
        let low = if first == 0 { 0 } else { bins[first].0 };
        let high = if last + 1 == bins.len() {
            own.values.len() as u32 - 1
        } else {
            bins[last].0
        };
        Some((
            saving,
            (last + 1 - first < bins.len()).then_some(Test::Range(low, high)),
        ))
    }
}
