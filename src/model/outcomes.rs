//! The outcomes of a model as they were given, before they are grouped and checked.

use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashSet};

use super::components::NONE;
use super::labels::Interner;
use super::time::Time;
use crate::error::quoted;
use crate::number::tolerance::NEGATIVE_ROUNDING;
use crate::number::{Number, Reading};

/// The most outcomes in a model; indices are 32 bits wide.
pub(crate) const MAX_OUTCOMES: usize = 500_000_000;

#[derive(Clone)]
pub(super) struct Outcome<T> {
    pub next: u32,
    /// Its place among the rewards; neighbouring outcomes often share one.
    pub reward: u32,
    pub probability: T,
}

/// What stands where an outcome has its probability.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Weights {
    #[default]
    Probabilities,
    /// Those of a pair sum to 100, or else to 1.
    Percentages,
    Rates,
    /// Observations, of which a pair needs at least so many.
    Counts(u64),
}

impl Weights {
    pub fn name(self) -> &'static str {
        match self {
            Self::Probabilities | Self::Percentages => "probability",
            Self::Rates => "rate",
            Self::Counts(_) => "count",
        }
    }

    /// Whether a weight is below 0. A probability may be so by rounding, but a rate has no scale to judge that by.
    pub fn is_negative<T: Number>(self, weight: &T) -> bool {
        match self {
            Self::Probabilities | Self::Percentages => weight.to_float() < -NEGATIVE_ROUNDING,
            Self::Rates | Self::Counts(_) => weight.below(&T::zeroed()),
        }
    }
}

/// Consecutive outcomes of one state and action. One that was set aside has the action `NONE`.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub state: u32,
    pub action: u32,
    pub first: u32,
    pub line: u32,
}

/// What the readers fill. States and actions are known by their numbers in the two interners.
pub(crate) struct Outcomes<T> {
    pub states: Interner,
    pub actions: Interner,
    pub(super) runs: Vec<Run>,
    /// The outcomes, in segments of 2^`segment_bits` runs. Each is freed once the model has its rows, so that a large
    /// model is never in memory twice.
    pub(super) segments: Vec<Vec<Outcome<T>>>,
    pub(super) segment_bits: u32,
    pub(super) count: usize,
    pub(super) rewards: Vec<Reading<T>>,
    /// The second reward beside each of `rewards`; empty if there is none.
    pub(super) others: Vec<T>,
    /// Likewise the time that is taken.
    pub(super) times: Vec<Time<T>>,
    pub time_unit: Option<String>,
    pub weights: Weights,
    /// The headers of a table's columns that were not used.
    pub unused: Vec<String>,
    /// Rewards from a file of their own, by state, action and next state. `NONE` stands for any.
    pub(super) bonuses: HashMap<[u32; 3], Reading<T>, RandomState>,
    /// The states and actions that are not available.
    pub(super) ruled_out: HashSet<(u32, u32), RandomState>,
    pub start: Option<String>,
    /// The values of a model checker's variables in each state, if its file has them.
    pub valuations: Vec<Box<str>>,
    pub file: Option<String>,
    /// Whether a person may have typed the labels.
    pub from_table: bool,
    pub notices: Vec<String>,
}

impl<T> Default for Outcomes<T> {
    fn default() -> Self {
        Self {
            states: Interner::default(),
            actions: Interner::default(),
            runs: Vec::new(),
            segments: Vec::new(),
            segment_bits: 19,
            count: 0,
            rewards: Vec::new(),
            others: Vec::new(),
            times: Vec::new(),
            time_unit: None,
            weights: Weights::default(),
            unused: Vec::new(),
            bonuses: HashMap::default(),
            ruled_out: HashSet::default(),
            start: None,
            valuations: Vec::new(),
            file: None,
            from_table: false,
            notices: Vec::new(),
        }
    }
}

impl<T: Number> Outcomes<T> {
    /// Sets the reward of the outcomes that follow, and their second reward. That is 0 where none is given.
    #[inline]
    pub fn set_rewards(&mut self, reward: Reading<T>, other: Option<T>) {
        self.set_terms(reward, other, None);
    }

    /// The same with the time that they take. That is 1 where none is given.
    #[inline]
    pub fn set_terms(&mut self, reward: Reading<T>, other: Option<T>, time: Option<Time<T>>) {
        let step = || Time::Duration(T::unit().into());
        let other = other.or_else(|| (!self.others.is_empty()).then(T::zeroed));
        let time = time.or_else(|| (!self.times.is_empty()).then(step));
        if self.rewards.last() != Some(&reward)
            || self.others.last() != other.as_ref()
            || self.times.last() != time.as_ref()
        {
            if let Some(other) = other {
                self.others.resize(self.rewards.len(), T::zeroed());
                self.others.push(other);
            }
            if let Some(time) = time {
                self.times.resize(self.rewards.len(), step());
                self.times.push(time);
            }
            self.rewards.push(reward);
        }
    }

    /// Adds an outcome of `[state, action, next state]` at the reward last set.
    #[inline]
    pub fn push(&mut self, labels: [&str; 3], probability: T, line: u64) -> Result<(), String> {
        let (state, action) = (
            self.states.intern(labels[0]),
            self.actions.intern(labels[1]),
        );
        let next = if probability.vanishes() {
            state
        } else {
            self.states.intern(labels[2])
        };
        self.push_numbered([state, action, next], probability, line)
    }

    /// The same by numbers. An outcome of probability 0 only makes its state and action known; one of rate 0 still has
    /// a reward rate.
    #[inline(always)]
    pub fn push_numbered(
        &mut self,
        [state, action, next]: [u32; 3],
        probability: T,
        line: u64,
    ) -> Result<(), String> {
        if self.count >= MAX_OUTCOMES {
            return Err(format!(
                "the model has more than {MAX_OUTCOMES} outcomes, which is the limit"
            ));
        }
        if self
            .runs
            .last()
            .is_none_or(|run| (run.state, run.action) != (state, action))
        {
            self.begin_run(state, action, line);
        }
        let counts = !probability.vanishes() || self.weights == Weights::Rates;
        if let Some(segment) = self.segments.last_mut().filter(|_| counts) {
            segment.push(Outcome {
                next,
                reward: self.rewards.len() as u32 - 1,
                probability,
            });
            self.count += 1;
        }
        Ok(())
    }

    fn begin_run(&mut self, state: u32, action: u32, line: u64) {
        let segment = self.runs.len() >> self.segment_bits;
        self.segments.resize_with(segment + 1, Vec::new);
        self.runs.push(Run {
            state,
            action,
            first: self.segments[segment].len() as u32,
            line: u32::try_from(line).unwrap_or(0),
        });
    }

    /// Gives the next states other numbers.
    pub(super) fn renumber_next_states(&mut self, numbers: &[u32]) {
        self.segments
            .iter_mut()
            .flatten()
            .for_each(|outcome| outcome.next = numbers[outcome.next as usize]);
        let renumbered = |([state, action, next], reward): ([u32; 3], _)| {
            (
                [state, action, *numbers.get(next as usize).unwrap_or(&next)],
                reward,
            )
        };
        self.bonuses = self.bonuses.drain().map(renumbered).collect();
    }

    /// Makes an action unavailable in a state, whatever outcomes it has.
    pub fn rule_out(&mut self, state: &str, action: &str, line: u64) -> Result<(), String> {
        let pair = (self.states.intern(state), self.actions.intern(action));
        self.ruled_out.insert(pair);
        self.push_numbered([pair.0, pair.1, pair.0], T::zeroed(), line)
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn has_state(&self, state: &str) -> bool {
        self.states.find(state).is_some()
    }

    /// Every `[state, action, next state]` that has a row; the next state is `NONE` once for each pair.
    pub fn keys(&self) -> impl Iterator<Item = [u32; 3]> {
        (0..self.runs.len() as u32).flat_map(|run| {
            let (state, action) = self.key(run);
            let nexts = self.outcomes_of(run).iter().map(|outcome| outcome.next);
            nexts.chain([NONE]).map(move |next| [state, action, next])
        })
    }

    /// Adds `reward` to the outcomes that fit `key`, in which `NONE` stands for any. False if they have one already.
    pub fn add_bonus(&mut self, key: [u32; 3], reward: Reading<T>) -> bool {
        self.bonuses.insert(key, reward).is_none()
    }

    /// The most specific reward that a file of its own gives an outcome.
    pub fn bonus(&self, [state, action, next]: [u32; 3]) -> Option<&Reading<T>> {
        let masks = [0b111, 0b011, 0b101, 0b110, 0b001, 0b010, 0b100, 0b000];
        let key = |mask: u32| {
            [(state, 1), (action, 2), (next, 4)]
                .map(|(id, bit)| if mask & bit == 0 { NONE } else { id })
        };
        masks
            .into_iter()
            .find_map(|mask| self.bonuses.get(&key(mask)))
    }

    pub(super) fn key(&self, run: u32) -> (u32, u32) {
        (
            self.runs[run as usize].state,
            self.runs[run as usize].action,
        )
    }

    pub(super) fn outcomes_of(&self, run: u32) -> &[Outcome<T>] {
        let segment = &self.segments[(run >> self.segment_bits) as usize];
        let next = self
            .runs
            .get(run as usize + 1)
            .filter(|_| (run + 1).trailing_zeros() < self.segment_bits);
        &segment[self.runs[run as usize].first as usize
            ..next.map_or(segment.len(), |next| next.first as usize)]
    }

    /// The whole reward of an outcome of `run`.
    #[inline]
    pub(super) fn reward(&self, run: Run, outcome: &Outcome<T>) -> Reading<T> {
        let own = &self.rewards[outcome.reward as usize];
        let bonus =
            (!self.bonuses.is_empty()).then(|| self.bonus([run.state, run.action, outcome.next]));
        bonus
            .flatten()
            .map_or_else(|| own.clone(), |bonus| own.sum(bonus))
    }

    pub fn describe(&self, state: u32, action: u32) -> String {
        let (state, action) = (
            &self.states.texts[state as usize],
            &self.actions.texts[action as usize],
        );
        format!("state {}, action {}", quoted(state), quoted(action))
    }
}
