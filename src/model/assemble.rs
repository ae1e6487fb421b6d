//! From a heap of outcomes to a model: group, validate, rescale, share equal rows, take moments.

use std::hash::{BuildHasher, Hasher};
use std::sync::{Arc, OnceLock};

use hashbrown::HashTable;

use super::builder::{ModelBuilder, Outcome, Run};
use super::components::NONE;
use super::spelling::{refuse_lookalikes, refuse_misspellings};
use super::{Graph, Groups, Labels, Model, Scale};
use crate::error::{Fault, Faults, quoted, some_of};
use crate::number::tolerance::{CANCELLED_MEAN, SUM_LIMIT, SUM_ROUNDING, SUM_SILENT};
use crate::number::{Reading, accurate_sum};
use crate::{Number, Result};

/// The action given to a state that has none.
const STAY: &str = "stay";

pub(super) fn assemble<T: Number>(mut builder: ModelBuilder<T>) -> Result<Model<T>> {
    let file = builder.file.take();
    let fault = |message: String| Fault { file: file.clone(), ..Fault::new(message) };
    if builder.runs.is_empty() {
        return Err(fault("the model has no transitions".to_owned()).into());
    }
    if builder.from_table {
        refuse_lookalikes(&builder.states.texts).map_err(fault)?;
    }
    absorb_terminal_states(&mut builder).map_err(fault)?;
    let (order, renumbered) = number_states(&builder);
    let runs = group_runs(&builder, &renumbered);
    let pairs = || runs.items.chunk_by(|&a, &b| builder.key(a) == builder.key(b));
    let scale = find_scale(&builder, pairs()).map_err(fault)?;

    let mut rows = Rows::with_capacity(builder.runs.len(), builder.outcomes.len());
    let mut pair_starts = vec![0; order.len() + 1];
    let (mut pair_actions, mut means, mut variances) = (Vec::new(), Vec::new(), Vec::new());
    let (mut faults, mut worst_sum) = (Faults::default(), (0.0, builder.runs[0]));
    let mut outcomes: Vec<&Outcome<T>> = Vec::new();
    for pair in pairs() {
        let run = builder.runs[pair[0] as usize];
        outcomes.clear();
        outcomes.extend(pair.iter().flat_map(|&run| builder.outcomes_of(run)));
        let total = accurate_sum(outcomes.iter().map(|outcome| outcome.probability.clone()));
        let excess = total.minus(&T::unit());
        let error = excess.to_float().abs();
        if !is_rounding(error, &outcomes) {
            let message = format!(
                "the probabilities of {} sum to {}, not 1; list every outcome of that action once",
                builder.describe(run),
                rounded(total.to_float())
            );
            faults.push(fault(message).on_line(run.line.into()))?;
            continue;
        }
        if error > worst_sum.0 {
            worst_sum = (error, run);
        }
        let (mean, variance) = moments(&builder, &scale, run, &outcomes, &total);
        means.push(mean);
        variances.push(variance);
        pair_actions.push(run.action);
        pair_starts[renumbered[run.state as usize] as usize + 1] = pair_actions.len() as u32;
        rows.push(&outcomes, &renumbered, &total);
    }
    faults.finish()?;
    if worst_sum.0 > if T::EXACT { 0.0 } else { SUM_SILENT } {
        let place = builder.describe(worst_sum.1);
        builder.notices.push(format!(
            "probabilities were rescaled to sum to 1; the largest error was {:.1e}, at {place}",
            worst_sum.0
        ));
    }

    let states =
        order.iter().map(|&state| std::mem::take(&mut builder.states.texts[state as usize])).collect();
    Ok(Model {
        labels: Arc::new(Labels::new(states, builder.actions.texts, pair_actions)),
        graph: Arc::new(Graph::new(pair_starts, rows.of_pairs, rows.starts, rows.targets)),
        probabilities: Arc::new(rows.probabilities),
        means,
        variances,
        scale,
        outcome_count: builder.outcomes.len(),
        start: builder.start,
        notices: builder.notices,
        end_components: OnceLock::new(),
    })
}

fn rounded(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

impl<T: Number> ModelBuilder<T> {
    fn key(&self, run: u32) -> (u32, u32) {
        (self.runs[run as usize].state, self.runs[run as usize].action)
    }

    fn outcomes_of(&self, run: u32) -> &[Outcome<T>] {
        let end = self.runs.get(run as usize + 1).map_or(self.outcomes.len(), |next| next.first as usize);
        &self.outcomes[self.runs[run as usize].first as usize..end]
    }

    pub(super) fn describe(&self, run: Run) -> String {
        let (state, action) =
            (&self.states.texts[run.state as usize], &self.actions.texts[run.action as usize]);
        format!("state {}, action {}", quoted(state), quoted(action))
    }

    /// The whole reward of an outcome, less `centre`. The low parts come last, when the offset has cancelled.
    #[inline]
    fn reward_above(&self, run: Run, reward: u32, centre: &T) -> T {
        let own = &self.rewards[reward as usize];
        if self.bonuses.is_empty() {
            return own.value.minus(centre).plus(&T::slack(own.low));
        }
        let bonuses = [NONE, run.action].map(|action| self.bonuses.get(&(run.state, action)));
        let parts = bonuses.into_iter().flatten().chain([own]);
        accurate_sum(
            parts.flat_map(|part| [part.value.clone(), T::slack(part.low)]).chain([centre.negated()]),
        )
    }
}

fn absorb_terminal_states<T: Number>(builder: &mut ModelBuilder<T>) -> std::result::Result<(), String> {
    let mut has_rows = vec![false; builder.states.texts.len()];
    builder.runs.iter().for_each(|run| has_rows[run.state as usize] = true);
    let terminal: Vec<Box<str>> = builder
        .states
        .texts
        .iter()
        .zip(&has_rows)
        .filter(|(_, has)| !**has)
        .map(|(state, _)| state.clone())
        .collect();
    if terminal.is_empty() {
        return Ok(());
    }
    if builder.from_table {
        refuse_misspellings(&builder.states.texts, &has_rows)?;
    }
    let reward = if builder.bonuses.is_empty() { "reward 0" } else { "their state reward, or 0" };
    builder.notices.push(format!(
        "states with no rows were made absorbing at {reward}: {}",
        some_of(terminal.iter().map(|state| &**state))
    ));
    builder.set_reward(Reading::from(T::nought()));
    terminal.iter().try_for_each(|state| builder.push([state, STAY, state], T::unit(), 0))
}

/// Orders states by their first own row, as a reader of the file would. Returns the order and its inverse.
fn number_states<T>(builder: &ModelBuilder<T>) -> (Vec<u32>, Vec<u32>) {
    let mut renumbered = vec![NONE; builder.states.texts.len()];
    let mut order = Vec::with_capacity(renumbered.len());
    for run in &builder.runs {
        if renumbered[run.state as usize] == NONE {
            renumbered[run.state as usize] = order.len() as u32;
            order.push(run.state);
        }
    }
    (order, renumbered)
}

/// The runs of each state, with those of one action together and actions in the order they first appear.
fn group_runs<T>(builder: &ModelBuilder<T>, renumbered: &[u32]) -> Groups<u32> {
    let mut groups = Groups::new(renumbered.len(), || {
        builder.runs.iter().zip(0u32..).map(|(run, index)| (renumbered[run.state as usize], index))
    });
    let mut first_run = vec![NONE; builder.actions.texts.len()];
    let action = |run: u32| builder.runs[run as usize].action as usize;
    for bounds in groups.starts.windows(2) {
        let runs = &mut groups.items[bounds[0] as usize..bounds[1] as usize];
        runs.iter().rev().for_each(|&run| first_run[action(run)] = run);
        runs.sort_by_key(|&run| first_run[action(run)]);
    }
    groups
}

/// Centres on a median, so that one huge penalty does not cost the other rewards their digits.
fn find_scale<'a, T: Number>(
    builder: &ModelBuilder<T>,
    pairs: impl Iterator<Item = &'a [u32]>,
) -> std::result::Result<Scale<T>, String> {
    let rewards = |run: u32| {
        let distinct = builder.outcomes_of(run).chunk_by(|a, b| a.reward == b.reward);
        distinct.map(move |same| (builder.runs[run as usize], same[0].reward))
    };
    let mut sample: Vec<T> = pairs
        .step_by(1 + builder.runs.len() / 4096)
        .filter_map(|pair| rewards(pair[0]).next())
        .map(|(run, reward)| builder.reward_above(run, reward, &T::nought()))
        .collect();
    sample.retain(T::is_number);
    sample.sort_by(T::order);
    let centre = sample.get(sample.len() / 2).cloned().unwrap_or_else(T::nought);

    let mut all = (0..builder.runs.len() as u32).flat_map(rewards);
    let above = |(run, reward): (Run, u32)| builder.reward_above(run, reward, &centre);
    let first = all.next().map_or_else(T::nought, above);
    let mut finite = first.is_number();
    let (low, high) = all.map(above).fold((first.clone(), first), |(low, high), reward| {
        finite &= reward.is_number();
        (low.smaller(reward.clone()), high.larger(reward))
    });
    let range = high.minus(&low);
    if !(finite && range.squared().scaled(4.0).is_number()) {
        return Err(
            "the rewards are so far apart that their variance overflows; rescale them or use --exact".into(),
        );
    }
    // Rewards closer together than floats can tell may all lie to one side of the centre.
    let half = range.larger(low.magnitude()).larger(high.magnitude()).scaled(0.5);
    let half_range = if half.is_nought() { T::unit() } else { half };
    Ok(Scale { low: low.over(&half_range), high: high.over(&half_range), centre, half_range })
}

/// Whether a sum that misses 1 by `error` can come of rounding each probability to the decimals it shows.
fn is_rounding<T: Number>(error: f64, outcomes: &[&Outcome<T>]) -> bool {
    let shows = |decimals: &i32| {
        outcomes.iter().all(|outcome| {
            let shifted = outcome.probability.to_float() * 10f64.powi(*decimals);
            (shifted - shifted.round()).abs() < 1e-4
        })
    };
    let half_unit = || 0.5 * 10f64.powi(-(0..10).find(shows).unwrap_or(10));
    error <= SUM_ROUNDING || (error <= SUM_LIMIT && error <= 1.001 * outcomes.len() as f64 * half_unit())
}

/// The mean and the variance of one pair's scaled reward.
fn moments<T: Number>(
    builder: &ModelBuilder<T>,
    scale: &Scale<T>,
    run: Run,
    outcomes: &[&Outcome<T>],
    total: &T,
) -> (T, T) {
    let reward = |outcome: &Outcome<T>| {
        builder.reward_above(run, outcome.reward, &scale.centre).over(&scale.half_range)
    };
    let first = reward(outcomes[0]);
    if outcomes.iter().all(|outcome| outcome.reward == outcomes[0].reward || reward(outcome) == first) {
        return (first, T::nought());
    }
    let expect = |of: &dyn Fn(T) -> T| {
        accurate_sum(outcomes.iter().map(|outcome| outcome.probability.times(&of(reward(outcome)))))
            .over(total)
    };
    let mean = expect(&|reward| reward);
    let variance = expect(&|reward| reward.minus(&mean).squared());
    // Rewards that cancel leave a mean that is only rounding. It would break a tie with a pair that pays the centre.
    let is_noise = mean.magnitude().below(&T::slack(CANCELLED_MEAN * variance.to_float().sqrt()));
    (if is_noise { T::nought() } else { mean }, variance)
}

/// The distinct transition rows.
struct Rows<T> {
    of_pairs: Vec<u32>,
    starts: Vec<u32>,
    targets: Vec<u32>,
    probabilities: Vec<T>,
    known: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
    entries: Vec<(u32, T)>,
}

impl<T: Number> Rows<T> {
    fn with_capacity(pairs: usize, entries: usize) -> Self {
        Self {
            of_pairs: Vec::with_capacity(pairs),
            starts: vec![0],
            targets: Vec::with_capacity(entries),
            probabilities: Vec::with_capacity(entries),
            known: HashTable::with_capacity(pairs),
            hasher: Default::default(),
            entries: Vec::new(),
        }
    }

    fn push(&mut self, outcomes: &[&Outcome<T>], renumbered: &[u32], total: &T) {
        self.entries.clear();
        let entry = |outcome: &&Outcome<T>| (renumbered[outcome.next as usize], outcome.probability.clone());
        self.entries.extend(outcomes.iter().map(entry));
        self.entries.sort_by_key(|entry| entry.0);
        let begin = self.targets.len();
        let (mut hasher, mut likeliest) = (self.hasher.build_hasher(), begin);
        let sums_to_one = *total == T::unit();
        for same in self.entries.chunk_by(|a, b| a.0 == b.0) {
            let sum = if let [only] = same {
                only.1.clone()
            } else {
                accurate_sum(same.iter().map(|e| e.1.clone()))
            };
            let probability = if sums_to_one { sum } else { sum.over(total) };
            hasher.write_u32(same[0].0);
            probability.feed(&mut hasher);
            if self.probabilities.get(likeliest).is_some_and(|best| best.below(&probability)) {
                likeliest = self.targets.len();
            }
            self.targets.push(same[0].0);
            self.probabilities.push(probability);
        }
        self.targets.swap(begin, likeliest);
        self.probabilities.swap(begin, likeliest);

        let hash = hasher.finish() as u32;
        let spread = |hash: u32| u64::from(hash) * 0x1_0000_0001;
        let same = |&(other, row): &(u32, u32)| {
            let old = || self.starts[row as usize] as usize..self.starts[row as usize + 1] as usize;
            other == hash
                && self.targets[old()] == self.targets[begin..]
                && self.probabilities[old()] == self.probabilities[begin..]
        };
        if let Some(&(_, row)) = self.known.find(spread(hash), same) {
            self.targets.truncate(begin);
            self.probabilities.truncate(begin);
            self.of_pairs.push(row);
        } else {
            let row = self.starts.len() as u32 - 1;
            self.known.insert_unique(spread(hash), (hash, row), |known| spread(known.0));
            self.starts.push(self.targets.len() as u32);
            self.of_pairs.push(row);
        }
    }
}
