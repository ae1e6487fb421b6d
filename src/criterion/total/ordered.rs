//! The distribution of a total that only grows, by whole units. Runs are followed in the order of their totals, so each
//! state is met once with each total, however many steps lead there.

use super::runs::{Follower, Runs, common_unit};
use crate::monitor::Monitor;
use crate::number::tolerance::NEGLIGIBLE_CHANCE;
use crate::{Error, Result};

/// The most multiples of their common unit that the rewards may span.
const MOST_UNITS: f64 = 1000.0;

/// A distribution in floats.
#[derive(Default)]
pub(super) struct Found {
    /// Each `(total, chance)`, ascending.
    pub outcomes: Vec<(f64, f64)>,
    pub unfinished: f64,
    pub rounding: f64,
    /// The variance among the totals that were merged, and how far that can have moved one.
    pub scatter: f64,
    pub merging_error: f64,
}

/// The common unit of the rewards, if they have one sign and an endless plain sum is asked for.
pub(super) fn one_way_unit(runs: &Runs) -> Option<f64> {
    let pairs =
        (0..runs.graph.rows.len() as u32).filter(|_| runs.horizon.is_none() && runs.gamma == 1.0);
    let mut rewards: Vec<f64> = pairs
        .flat_map(|pair| runs.steps(pair))
        .map(|step| step.reward)
        .collect();
    rewards.dedup();
    let sign = rewards.iter().find(|reward| **reward != 0.0)?.signum();
    let unit = common_unit(&rewards).map(|unit| sign * unit)?;
    rewards
        .iter()
        .all(|reward| (0.0..=MOST_UNITS).contains(&(reward / unit)))
        .then_some(unit)
}

/// The runs that have one total.
struct Layer {
    chances: Vec<f64>,
    /// A bit for each state whose chance is not 0.
    marks: Vec<u64>,
}

impl Layer {
    #[inline(always)]
    fn add(&mut self, state: u32, chance: f64) {
        self.chances[state as usize] += chance;
        self.marks[state as usize / 64] |= 1 << (state % 64);
    }
}

/// Where the outcomes of a state's pair are kept, and the total in units before which it keeps that pair.
#[derive(Clone, Default)]
struct Choice {
    outcomes: std::ops::Range<u32>,
    until: f64,
}

pub(super) fn by_total(mut follower: Follower, unit: f64, monitor: &Monitor) -> Result<Found> {
    let (runs, count, least) = (
        follower.runs,
        follower.runs.is_end.len(),
        NEGLIGIBLE_CHANCE.powf(1.5),
    );
    let units = |reward: f64| (reward / unit + 0.5) as u32;
    // This total, the next, and a list of the arrivals at each later one.
    let mut near = [(); 2].map(|()| Layer {
        chances: vec![0.0; count],
        marks: vec![0; count.div_ceil(64)],
    });
    let mut far: Vec<Vec<(u32, f64)>> =
        vec![
            Vec::new();
            (units(unit.signum() * runs.largest_reward()) as usize + 1).next_power_of_two()
        ];
    let (mut choices, mut outcomes, mut places) = (
        vec![Choice::default(); count],
        Vec::<(u32, u32, f64)>::new(),
        vec![0..0; runs.graph.rows.len()],
    );
    runs.start
        .iter()
        .for_each(|&(state, chance)| near[0].add(state, chance));
    let (mut found, mut lost, mut work, mut layer, mask) =
        (Found::default(), 0.0, 0.0, 0, far.len() - 1);
    let is_waiting = |layer: &Layer| layer.marks.iter().any(|&marks| marks != 0);
    while is_waiting(&near[0]) || far.iter().any(|list| !list.is_empty()) {
        let (total, mut ended) = (layer as f64 * unit + 0.0, 0.0);
        far[layer & mask]
            .drain(..)
            .for_each(|(state, chance)| near[0].add(state, chance));
        while is_waiting(&near[0]) {
            monitor.advance(0)?;
            if work > monitor.tuning.most_work / 10.0 {
                return Err(Error::TooLarge(format!(
                    "the policy may never end the episode: it is still running at the total {total}"
                )));
            }
            work += 100.0 + count as f64 / 64.0;
            for word in 0..near[0].marks.len() {
                let mut marks = std::mem::take(&mut near[0].marks[word]);
                while marks != 0 {
                    let state = 64 * word + marks.trailing_zeros() as usize;
                    marks &= marks - 1;
                    let (chance, choice) = (
                        std::mem::take(&mut near[0].chances[state]),
                        &mut choices[state],
                    );
                    if chance < least {
                        lost += chance;
                        continue;
                    } else if layer as f64 >= choice.until {
                        let pair = follower.pair(0, state as u32, total, 1.0)?;
                        if let Some(pair) = pair.filter(|&pair| places[pair as usize].is_empty()) {
                            let first = outcomes.len() as u32;
                            outcomes.extend(
                                runs.steps(pair)
                                    .iter()
                                    .map(|own| (own.next, units(own.reward), own.chance)),
                            );
                            places[pair as usize] = first..outcomes.len() as u32;
                        }
                        *choice = Choice {
                            outcomes: pair.map_or(0..0, |pair| places[pair as usize].clone()),
                            until: follower.lasts_until(state as u32, total, unit.signum()) / unit
                                - 0.25,
                        };
                    }
                    ended += if choice.outcomes.is_empty() {
                        chance
                    } else {
                        0.0
                    };
                    work += choice.outcomes.len() as f64;
                    for &(next, units, own) in
                        &outcomes[choice.outcomes.start as usize..choice.outcomes.end as usize]
                    {
                        match near.get_mut(units as usize) {
                            Some(layer) => layer.add(next, chance * own),
                            None => far[(layer + units as usize) & mask].push((next, chance * own)),
                        }
                    }
                }
            }
        }
        found
            .outcomes
            .extend((ended > 0.0).then_some((total, ended)));
        near.swap(0, 1);
        layer += 1;
    }
    if unit < 0.0 {
        found.outcomes.reverse();
    }
    Ok(Found {
        rounding: (layer as f64 + 100.0) * (runs.branching() + 4.0) * f64::EPSILON + 100.0 * lost,
        ..found
    })
}
