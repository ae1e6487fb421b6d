//! Models from observations: what is set aside for lack of them, and what an answer rests on.

use std::collections::HashMap;

use super::components::NONE;
use super::outcomes::Outcomes;
use super::{DONE, Groups, Model};
use crate::Number;
use crate::error::some_of;

/// A notice names this many pairs.
const NAMED: usize = 3;

/// Sets aside the pairs that were seen less than `least` times. Nothing is known of what follows a state that is left
/// without a pair, so the pairs that can lead to it are set aside too.
pub(super) fn set_aside<T: Number>(given: &mut Outcomes<T>, least: f64) -> Result<(), String> {
    let (states, runs) = (given.states.texts.len(), 0..given.runs.len() as u32);
    let (mut numbers, mut counts, mut owners) = (HashMap::new(), Vec::new(), Vec::new());
    let pairs: Vec<u32> = runs
        .clone()
        .map(|run| {
            let pair = *numbers.entry(given.key(run)).or_insert_with(|| {
                counts.push(0.0);
                owners.push(given.key(run).0 as usize);
                owners.len() as u32 - 1
            });
            counts[pair as usize] += given
                .outcomes_of(run)
                .iter()
                .map(|to| to.probability.to_float())
                .sum::<f64>();
            pair
        })
        .collect();
    let mut is_kept: Vec<bool> = counts
        .iter()
        .map(|&count| count >= least && count > 0.0)
        .collect();
    let thin = counts
        .iter()
        .filter(|&&count| count > 0.0 && count < least)
        .count();
    let mut left = vec![0; states];
    owners
        .iter()
        .zip(&is_kept)
        .for_each(|(&state, &is)| left[state] += usize::from(is));
    let is_unknown =
        |&state: &usize| left[state] == 0 && !["", DONE].contains(&&*given.states.texts[state]);
    let mut pending: Vec<usize> = (0..states).filter(is_unknown).collect();
    let (unknown, mut lost) = (
        some_of(pending.iter().map(|&state| &*given.states.texts[state])),
        0,
    );
    let sources = Groups::new(states, || {
        runs.clone().flat_map(|run| {
            let pair = pairs[run as usize];
            given.outcomes_of(run).iter().map(move |to| (to.next, pair))
        })
    });
    while let Some(state) = pending.pop() {
        for &pair in sources.get(state) {
            if std::mem::take(&mut is_kept[pair as usize]) {
                let owner = owners[pair as usize];
                (left[owner], lost) = (left[owner] - 1, lost + 1);
                pending.extend((left[owner] == 0).then_some(owner));
            }
        }
    }
    let (how, remedy) = match thin {
        0 => (
            "never left",
            "If an episode ends there, mark the rows that lead there in a column named done; if the record merely stops, delete them",
        ),
        _ => (
            "never left by an action that was seen often enough",
            "A lower minimum count keeps more",
        ),
    };
    let cause =
        format!("these states were {how}, so nothing is known of what follows them: {unknown}");
    if !is_kept.contains(&true) {
        return Err(format!(
            "{cause}. No policy can keep away from them. {remedy}"
        ));
    }
    given.notices.extend((thin > 0).then(|| {
        format!("state-action pairs that were seen less than {least} times were set aside: {thin}")
    }));
    given.notices.extend((!unknown.is_empty()).then(|| format!("{cause}. They were set aside, with the state-action pairs that can lead to them: {lost}. {remedy}")));
    for (run, pair) in given.runs.iter_mut().zip(pairs) {
        if !is_kept[pair as usize] {
            run.action = NONE;
        }
    }
    Ok(())
}

impl<T: Number> Model<T> {
    /// If the model is from observations, the notice for an answer that relies on these pairs.
    pub(crate) fn sampling_notice(&self, mut pairs: Vec<u32>) -> Option<String> {
        let counts = self.counts.as_ref()?;
        pairs.retain(|&pair| counts[pair as usize] > 0.0);
        pairs.sort_by(|&a, &b| {
            counts[a as usize]
                .total_cmp(&counts[b as usize])
                .then(a.cmp(&b))
        });
        pairs.dedup();
        let seen = |&pair: &u32| match counts[pair as usize] {
            1.0 => format!("{}, seen once", self.describe(pair)),
            count => format!("{}, seen {count} times", self.describe(pair)),
        };
        Some(format!(
            "the model is estimated from observations, and the error bound covers arithmetic, not sampling. The least \
             observed pairs that the answer relies on: {}",
            pairs
                .iter()
                .take(NAMED)
                .map(seen)
                .collect::<Vec<_>>()
                .join("; ")
        ))
    }
}
