//! Which states and pairs surely have the same long-run reward under a policy with several recurrent classes.

use std::collections::HashMap;

use crate::model::Groups;
use crate::model::components::{NONE, strong_components};
use crate::number::accurate_sum;
use crate::{Model, Number, Rewards};

/// Numbers the states so that two with one number surely have the same long-run reward under a policy.
pub(super) struct GainClasses<'a, T> {
    model: &'a Model<T>,
    of_states: Vec<u32>,
    /// For each number, the chances of the other numbers that it leads to; none for a recurrent class.
    onward: Vec<Vec<(u32, T)>>,
}

impl<'a, T: Number> GainClasses<'a, T> {
    pub fn new(model: &'a Model<T>, policy: &[u32], rewards: Rewards) -> Self {
        let successors = |state: usize| model.graph.successors(policy[state] as usize).iter();
        let (component, count) = strong_components(policy.len(), successors);
        let members = Groups::new(count, || component.iter().copied().zip(0u32..));
        let mut own = Self {
            model,
            of_states: vec![NONE; policy.len()],
            onward: Vec::new(),
        };
        let mut known = HashMap::<String, u32>::new();
        for states in members.iter() {
            let pairs = || states.iter().map(|&state| policy[state as usize] as usize);
            let mut exits = states.iter().flat_map(|&state| successors(state as usize));
            let mut exits = exits
                .by_ref()
                .map(|&next| own.of_states[next as usize])
                .filter(|&next| next != NONE)
                .peekable();
            let fresh = own.onward.len() as u32;
            let number = match exits.peek().copied() {
                Some(first) if exits.all(|other| other == first) => first,
                Some(_) if states.len() > 1 => {
                    states
                        .iter()
                        .zip(fresh..)
                        .for_each(|(&state, number)| own.of_states[state as usize] = number);
                    let onward: Vec<_> = pairs()
                        .zip(fresh..)
                        .map(|(pair, number)| own.beyond(pair, number))
                        .collect();
                    own.onward.extend(onward);
                    continue;
                }
                Some(_) => {
                    let onward = own.beyond(policy[states[0] as usize] as usize, NONE);
                    let key = onward
                        .iter()
                        .map(|(next, chance)| format!("{next}:{} ", chance.write()))
                        .collect();
                    own.onward.push(onward);
                    *known.entry(key).or_insert(fresh)
                }
                None => {
                    own.onward.push(Vec::new());
                    // Classes that pay one and the same reward for sure are alike for every question.
                    let of_pair = |pair: usize| {
                        (
                            model.moments(pair, &model.scale, rewards),
                            model.other.as_ref().map(|other| &other[pair]),
                        )
                    };
                    let mut paid = pairs().map(of_pair).peekable();
                    let first = paid
                        .peek()
                        .cloned()
                        .filter(|_| {
                            !model.payments.has_lumps
                                && !pairs().any(|pair| model.payments.is_instant(pair))
                        })
                        .filter(|first| first.0.1.vanishes() && paid.all(|other| other == *first));
                    let key = first.map(|((mean, _), other)| {
                        mean.write() + " " + &other.map(T::write).unwrap_or_default()
                    });
                    key.map_or(fresh, |key| *known.entry(key).or_insert(fresh))
                }
            };
            states
                .iter()
                .for_each(|&state| own.of_states[state as usize] = number);
        }
        own
    }

    /// The chance of each number that `pair` leads to, given that it is not `own`.
    fn beyond(&self, pair: usize, own: u32) -> Vec<(u32, T)> {
        let graph = &self.model.graph;
        let entries = graph.entries(pair).map(|at| {
            (
                self.of_states[graph.targets[at] as usize],
                &self.model.probabilities[at],
            )
        });
        let mut entries: Vec<(u32, &T)> = entries.filter(|entry| entry.0 != own).collect();
        entries.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.order(b.1)));
        let sum = |entries: &[(u32, &T)]| accurate_sum(entries.iter().map(|entry| entry.1.clone()));
        let total = sum(&entries);
        entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, calc!(sum(same) / total)))
            .collect()
    }

    /// Whether `pair` surely leaves the long-run reward of `state` as it is.
    pub fn ties(&self, state: usize, pair: usize) -> bool {
        let own = self.of_states[state];
        let onward = &self.onward[own as usize];
        self.model
            .graph
            .successors(pair)
            .iter()
            .all(|&next| self.of_states[next as usize] == own)
            || (!onward.is_empty() && self.beyond(pair, own) == *onward)
    }
}
