//! A short list of rules that gives every state a pair which is allowed. Each rule is narrowed until no state that is
//! left objects to its action, by the information gain of Quinlan's FOIL, and then widened as far as none does.

use std::collections::BTreeMap;

use super::region::{Clause, Region, Space, Test, Weighted};
use crate::number::tuning::{LEAST_COVERED_SHARE, STATES_TO_EXPLAIN_TWICE, STATES_TO_HALVE};

struct Cover<'a> {
    space: &'a Space<'a>,
    allowed: &'a [bool],
    /// How much it is worth to be done with each state: the fewer its actions, the more.
    needs: Vec<f64>,
    /// Whether a rule is judged by its share of what its action has left to do, or by what it does.
    by_share: bool,
}

/// Fails with a state that has the values of another, and no allowed action in common with it.
pub(super) fn cover(space: &Space, allowed: &[bool]) -> Result<Vec<Clause>, u32> {
    let (graph, states) = (space.graph, space.states());
    let need = |state: usize| {
        (allowed[graph.pairs(state)].iter().filter(|&&is| is).count() as f64).powi(-2)
    };
    let mut cover = Cover {
        space,
        allowed,
        needs: (0..graph.state_count()).map(need).collect(),
        by_share: false,
    };
    let first = cover.list(states.clone())?;
    if states.len() > STATES_TO_EXPLAIN_TWICE {
        return Ok(first);
    }
    cover.by_share = true;
    Ok(Some(cover.list(states)?)
        .filter(|second| second.len() < first.len())
        .unwrap_or(first))
}

impl Cover<'_> {
    fn allows(&self, state: u32, action: u32) -> bool {
        self.space
            .pair(state, action)
            .is_some_and(|pair| self.allowed[pair])
    }

    fn list(&self, mut left: Vec<u32>) -> Result<Vec<Clause>, u32> {
        // Each clause, with the states that it is the first to fit.
        let (space, mut clauses) = (self.space, Vec::<(Clause, Vec<u32>)>::new());
        while !left.is_empty() {
            let clause = self.best_clause(&left).ok_or(left[0])?;
            let (taken, rest): (Vec<u32>, Vec<u32>) = left
                .iter()
                .partition(|&&state| space.contains(&clause.region, state));
            if left.len() > STATES_TO_HALVE
                && (taken.len() as f64) < LEAST_COVERED_SHARE * left.len() as f64
            {
                break;
            }
            clauses.push((clause, taken));
            left = rest;
        }
        let mut clauses = self.without_the_needless(clauses);
        // Each rule costs a pass over all that is left, so states that need many rules are taken in halves.
        if let Some((variable, test)) = (!left.is_empty())
            .then(|| space.halving(&left).ok_or(left[0]))
            .transpose()?
        {
            let (first, second) = left
                .iter()
                .partition(|&&state| test.passes(space.place(variable, state)));
            let (first, second) = rayon::join(|| self.list(first), || self.list(second));
            for mut clause in first? {
                clause.region.narrow(variable, test.clone());
                clauses.push(clause);
            }
            clauses.extend(second?);
        }
        Ok(clauses)
    }

    /// Drops each clause whose states would all do with the one that they fit next.
    fn without_the_needless(&self, clauses: Vec<(Clause, Vec<u32>)>) -> Vec<Clause> {
        let (mut clauses, mut taken): (Vec<Clause>, Vec<Vec<u32>>) = clauses.into_iter().unzip();
        for at in (0..clauses.len()).rev() {
            let later = &clauses[at + 1..];
            let next = |&state: &u32| {
                self.space
                    .first(later, state)
                    .filter(|&next| self.allows(state, later[next].action))
            };
            if let Some(nexts) = taken[at].iter().map(next).collect::<Option<Vec<usize>>>() {
                clauses.remove(at);
                taken
                    .remove(at)
                    .into_iter()
                    .zip(nexts)
                    .for_each(|(state, next)| taken[at + next].push(state));
            }
        }
        clauses
    }

    fn best_clause(&self, left: &[u32]) -> Option<Clause> {
        let mut wants = BTreeMap::<u32, (f64, usize)>::new();
        for &state in left {
            for pair in self
                .space
                .graph
                .pairs(state as usize)
                .filter(|&pair| self.allowed[pair])
            {
                let (need, count) = wants.entry(self.space.actions[pair]).or_default();
                (*need, *count) = (*need + self.needs[state as usize], *count + 1);
            }
        }
        if let Some((&action, _)) = wants.iter().find(|(_, want)| want.1 == left.len()) {
            return Some(Clause {
                region: Region::default(),
                action,
            });
        }
        let mut wants: Vec<(u32, f64)> = wants
            .into_iter()
            .map(|(action, want)| (action, want.0))
            .collect();
        wants.sort_by(|a, b| b.1.total_cmp(&a.1));
        let tried = if self.needs.len() > STATES_TO_EXPLAIN_TWICE {
            2
        } else {
            16
        };
        let scored = wants.into_iter().filter_map(|(action, want)| {
            let weights = |&state: &u32| {
                (
                    state,
                    if self.allows(state, action) {
                        [self.needs[state as usize], 0.0]
                    } else {
                        [0.0, 1.0]
                    },
                )
            };
            let states: Vec<Weighted> = left.iter().map(weights).collect();
            let region = self.widened(self.narrowed(states.clone())?, &states);
            let done: f64 = states
                .iter()
                .filter(|own| self.space.contains(&region, own.0))
                .map(|own| own.1[0])
                .sum();
            Some((
                if self.by_share { done / want } else { done },
                Clause { region, action },
            ))
        });
        scored
            .take(tried)
            .min_by(|a, b| b.0.total_cmp(&a.0))
            .map(|best| best.1)
    }

    /// A region with some states that want an action, by their first weights, and none that object, by their second.
    fn narrowed(&self, mut inside: Vec<Weighted>) -> Option<Region> {
        let mut region = Region::default();
        while inside.iter().any(|own| own.1[1] > 0.0) {
            let cuts = (0..self.space.variables.len())
                .filter_map(|variable| Some((variable, self.best_cut(variable, &inside)?)));
            let (variable, (_, test)) = cuts.min_by(|a, b| b.1.0.total_cmp(&a.1.0))?;
            inside.retain(|own| test.passes(self.space.place(variable, own.0)));
            region.narrow(variable, test);
        }
        Some(region)
    }

    /// The test of a variable with the greatest gain, and that gain.
    fn best_cut(&self, variable: usize, inside: &[Weighted]) -> Option<(f64, Test)> {
        let (own, mut bins) = (
            &self.space.variables[variable],
            self.space.histogram(variable, inside.iter()),
        );
        let purity = |[wants, objects]: [f64; 2]| wants / (wants + objects);
        if own.numbers.is_none() {
            bins.sort_by(|a, b| purity(b.1).total_cmp(&purity(a.1)));
        }
        let whole = bins
            .iter()
            .fold([0.0; 2], |sum, bin| [sum[0] + bin.1[0], sum[1] + bin.1[1]]);
        let mut best: Option<(f64, bool, usize)> = None;
        for from_top in [false, true] {
            let mut kept = [0.0; 2];
            for count in 1..bins.len() {
                let bin = bins[if from_top {
                    bins.len() - count
                } else {
                    count - 1
                }]
                .1;
                kept = [kept[0] + bin[0], kept[1] + bin[1]];
                if bin[0] > 0.0 && kept[1] < whole[1] {
                    let gain = kept[0] * (purity(kept) / purity(whole)).ln();
                    best = best
                        .filter(|best| best.0 >= gain)
                        .or(Some((gain, from_top, count)));
                }
            }
        }
        let (gain, from_top, count) = best?;
        let kept = if from_top {
            &bins[bins.len() - count..]
        } else {
            &bins[..count]
        };
        Some((
            gain,
            match (&own.numbers, from_top) {
                (None, _) => Test::of_words(own, kept.iter().map(|bin| bin.0)),
                (_, true) => Test::Range(kept[0].0, own.values.len() as u32 - 1),
                (_, false) => Test::Range(0, kept[count - 1].0),
            },
        ))
    }

    fn widened(&self, mut region: Region, states: &[Weighted]) -> Region {
        for (variable, test) in region.0.clone() {
            region = region.without(variable);
            let objectors = states
                .iter()
                .filter(|own| own.1[1] > 0.0 && self.space.contains(&region, own.0));
            let barred: Vec<u32> = objectors
                .map(|own| self.space.place(variable, own.0))
                .collect();
            let count = self.space.variables[variable].values.len();
            match test {
                _ if barred.is_empty() => {}
                Test::Range(low, high) => {
                    let below = barred
                        .iter()
                        .filter(|&&place| place < low)
                        .max()
                        .map_or(0, |place| place + 1);
                    let above = barred
                        .iter()
                        .filter(|&&place| place > high)
                        .min()
                        .map_or(count as u32, |&place| place);
                    region.narrow(variable, Test::Range(below, above - 1));
                }
                Test::Set(_) => {
                    let mut passes = vec![true; count];
                    barred
                        .iter()
                        .for_each(|&place| passes[place as usize] = false);
                    region.narrow(variable, Test::Set(passes));
                }
            }
        }
        region
    }
}
