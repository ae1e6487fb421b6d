//! The rewards of a model as they were read, and the scale in which the engine sees them.

use crate::number::tolerance::{
    CANCELLED_MEAN, LARGEST_SCALED, OFFSET_UNITS, OUTLIER, PENALTY_UNITS,
};
use crate::number::{Number, Reading, accurate_sum};

use super::graph::Graph;

/// The engine sees each reward as (reward − centre) / unit, so that squaring loses no digits.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scale<T> {
    pub centre: T,
    /// What rounding the centre to a float lost, if it is a reward of the model.
    pub residue: f64,
    pub unit: T,
    /// The least and the greatest scaled reward.
    pub low: T,
    pub high: T,
    /// The same as they were read.
    pub range: [Reading<T>; 2],
}

impl<T: Number> Scale<T> {
    /// The scale about `centre` for rewards from `low` to `high`. The unit grows if a square would overflow.
    pub fn new(centre: impl Into<Reading<T>>, unit: T, range: &[Reading<T>; 2]) -> Self {
        let Reading {
            value: centre,
            low: residue,
        } = centre.into();
        let [low, high] = range.each_ref().map(|reward| reward.less(&centre, residue));
        let unit = unit.larger(
            low.magnitude()
                .larger(high.magnitude())
                .scaled(1.0 / LARGEST_SCALED),
        );
        let unit = if unit.vanishes() { T::unit() } else { unit };
        Self {
            low: calc!(low / unit),
            high: calc!(high / unit),
            centre,
            residue,
            unit,
            range: range.clone(),
        }
    }

    /// The scale of the ordinary rewards among `sample`, which leaves out penalties. `best` holds the greatest
    /// reward of some states: a model may be mostly penalties, but few of its states have nothing else.
    pub fn ordinary(mut sample: Vec<T>, best: Vec<T>, range: &[Reading<T>; 2]) -> Self {
        let mut sizes: Vec<T> = best.iter().map(T::magnitude).collect();
        sizes.sort_by(T::order);
        sizes.dedup();
        // The typical size is the median, or the last before a wide gap on the way up to it from 1.
        let mut typical = sizes
            .get(sizes.len().saturating_sub(1) / 2)
            .cloned()
            .unwrap_or_else(T::unit);
        let gap = |two: &&[T]| {
            two[0]
                .clone()
                .larger(T::unit())
                .scaled(OUTLIER * OUTLIER)
                .below(&two[1])
        };
        typical = sizes
            .windows(2)
            .find(gap)
            .map_or(typical.clone(), |two| typical.smaller(two[0].clone()));
        if typical.vanishes() {
            typical = sizes
                .get(1)
                .cloned()
                .unwrap_or_else(T::unit)
                .smaller(T::unit());
        }
        let least = typical.larger(range[1].value.magnitude()).scaled(-OUTLIER);
        sample.retain(|reward| !reward.below(&least));
        sample.sort_by(T::order);
        let centre = sample
            .get(sample.len() / 2)
            .unwrap_or(&range[1].value)
            .clone();
        let has_penalties = range[0].value.below(&least);
        let low = match sample.first() {
            Some(first) if has_penalties => calc!(first - centre),
            None if has_penalties => T::zeroed(),
            _ => range[0].above(&centre),
        };
        let high = range[1].above(&centre);
        // Rewards closer together than floats can tell may all lie to one side of the centre.
        let width = calc!(high - low)
            .larger(low.magnitude())
            .larger(high.magnitude());
        let unit = if width.vanishes() && has_penalties {
            least.scaled(-1.0 / OUTLIER)
        } else {
            width.scaled(0.5)
        };
        Self::new(centre, unit, range)
    }

    /// The scale for the same rewards about another centre.
    pub fn moved(&self, centre: impl Into<Reading<T>>, unit: T) -> Self {
        Self::new(centre, unit, &self.range)
    }

    /// The scale with the same unit about 0, unless the rewards have a large offset. No mean loses digits in it.
    pub fn about_origin(&self) -> Self {
        if T::EXACT
            || self
                .unit
                .scaled(OFFSET_UNITS)
                .below(&self.centre.magnitude())
        {
            self.clone()
        } else {
            self.moved(T::zeroed(), self.unit.clone())
        }
    }

    /// If this is the scale of the ordinary rewards: their range, or 1 if that is less.
    pub fn floor(&self) -> f64 {
        (2.0 * self.unit.to_float()).min(1.0)
    }

    /// Whether a reward lies far below the ordinary ones, if this is their scale.
    pub fn is_penalty(&self, reward: &T) -> bool {
        self.apply(reward).to_float() < -PENALTY_UNITS
    }

    /// [`restore`](Self::restore) without the rounding of the sum.
    pub fn reading(&self, scaled: &T) -> Reading<T> {
        let centre = Reading {
            value: self.centre.clone(),
            low: self.residue,
        };
        let Reading { value, low } = centre.sum(&calc!(self.unit * scaled).into());
        Reading::from(value).sum(&T::slack(low).into())
    }

    /// In this scale, what is `scaled` in `other`.
    pub fn convert(&self, other: &Self, scaled: &T) -> T {
        if self == other {
            return scaled.clone();
        }
        calc!(other.reading(scaled).less(&self.centre, self.residue) / self.unit)
    }

    pub fn restore(&self, scaled: &T) -> T {
        calc!(self.centre + self.unit * scaled)
    }

    pub fn apply(&self, reward: &T) -> T {
        calc!((reward - self.centre) / self.unit)
    }

    /// The user's mean and variance for these scaled moments.
    pub fn moments(&self, mean: &T, second: &T) -> (T, T) {
        let variance = calc!(second - mean * mean).larger(T::zeroed());
        (self.restore(mean), calc!(variance * self.unit.squared()))
    }

    pub fn reward_range(&self) -> (T, T) {
        (self.restore(&self.low), self.restore(&self.high))
    }
}

/// One outcome of a pair whose reward depends on it.
#[derive(Clone, Debug)]
pub(crate) struct Payment<T> {
    pub next: u32,
    pub probability: T,
    pub reward: Reading<T>,
}

/// What each pair pays.
#[derive(Debug)]
pub(crate) struct Payments<T> {
    /// The reward of each pair's first outcome.
    first: Vec<Reading<T>>,
    /// The outcomes of the pairs whose reward varies, and where each pair's end; empty while none does.
    outcomes: Vec<Payment<T>>,
    ends: Vec<u32>,
    /// The least and the greatest reward.
    pub range: [Reading<T>; 2],
    has_range: bool,
    /// In continuous time, each pair's [duration](Self::duration) and [lump](Self::lump).
    pub(super) durations: Vec<T>,
    pub(super) lumps: Vec<T>,
    /// Whether some outcome earns a reward in no time.
    pub has_lumps: bool,
}

impl<T: Number> Payments<T> {
    pub fn with_capacity(pairs: usize) -> Self {
        let range = [T::zeroed().into(), T::zeroed().into()];
        Self {
            first: Vec::with_capacity(pairs),
            outcomes: Vec::new(),
            ends: Vec::new(),
            range,
            has_range: false,
            durations: Vec::new(),
            lumps: Vec::new(),
            has_lumps: false,
        }
    }

    fn cover(&mut self, reward: &Reading<T>) {
        let below = |a: &Reading<T>, b: &Reading<T>| {
            a.value.below(&b.value) || (a.value == b.value && a.low < b.low)
        };
        let is_first = !std::mem::replace(&mut self.has_range, true);
        if is_first || below(reward, &self.range[0]) {
            self.range[0] = reward.clone();
        }
        if is_first || below(&self.range[1], reward) {
            self.range[1] = reward.clone();
        }
    }

    /// Adds a pair whose outcomes all pay `reward`.
    pub fn push_sure(&mut self, reward: Reading<T>) {
        self.cover(&reward);
        self.push_first(reward);
    }

    fn push_first(&mut self, reward: Reading<T>) {
        self.first.push(reward);
        if !self.ends.is_empty() {
            self.ends.push(self.outcomes.len() as u32);
        }
    }

    /// Adds a pair of another model, whose states are numbered by `number` here.
    pub fn push_copy(&mut self, from: &Self, pair: usize, number: impl Fn(u32) -> u32) {
        let renumbered = |to: &Payment<T>| Payment {
            next: number(to.next),
            ..to.clone()
        };
        match from.varying(pair) {
            [] if !from.is_instant(pair) => self.push_sure(from.first[pair].clone()),
            outcomes => self.push(outcomes.iter().map(renumbered).collect()),
        }
        self.durations.extend(from.durations.get(pair).cloned());
        self.lumps.extend(from.lumps.get(pair).cloned());
        self.has_lumps = from.has_lumps;
    }

    /// Adds a pair with these outcomes. One that takes no time has none.
    pub fn push(&mut self, outcomes: Vec<Payment<T>>) {
        if outcomes.is_empty() {
            return self.push_first(T::zeroed().into());
        }
        self.push_sure(outcomes[0].reward.clone());
        if outcomes
            .iter()
            .any(|outcome| outcome.reward != outcomes[0].reward)
        {
            outcomes
                .iter()
                .for_each(|outcome| self.cover(&outcome.reward));
            self.outcomes.extend(outcomes);
            self.ends.resize(self.first.len(), 0);
            self.ends[self.first.len() - 1] = self.outcomes.len() as u32;
        }
    }

    pub fn depend_on_outcomes(&self) -> bool {
        !self.outcomes.is_empty()
    }

    /// A pair's outcomes if its reward varies, and otherwise none.
    #[inline]
    pub fn varying(&self, pair: usize) -> &[Payment<T>] {
        let Some(&end) = self.ends.get(pair) else {
            return &[];
        };
        &self.outcomes
            [pair.checked_sub(1).map_or(0, |before| self.ends[before]) as usize..end as usize]
    }

    /// The reward of a pair's first outcome.
    pub fn first(&self, pair: usize) -> &Reading<T> {
        &self.first[pair]
    }

    /// Every reward that a pair can pay.
    pub fn of_pair(&self, pair: usize) -> impl Iterator<Item = &T> {
        let varying = self
            .varying(pair)
            .iter()
            .skip(1)
            .map(|outcome| &outcome.reward.value);
        let first = (!self.is_instant(pair)).then(|| &self.first[pair].value);
        first.into_iter().chain(varying)
    }

    /// A pair's mean reward.
    pub fn expected(&self, pair: usize) -> Reading<T> {
        let first = &self.first[pair];
        let terms = self
            .varying(pair)
            .iter()
            .map(|to| calc!(to.probability * to.reward.above(&first.value)));
        if terms.len() == 0 {
            first.clone()
        } else {
            Reading::from(first.value.clone()).sum(&accurate_sum(terms).into())
        }
    }

    /// The mean and the variance of a pair's scaled reward.
    #[inline]
    pub fn moments(&self, pair: usize, scale: &Scale<T>) -> (T, T) {
        let scaled =
            |reward: &Reading<T>| calc!(reward.less(&scale.centre, scale.residue) / scale.unit);
        let outcomes = self.varying(pair);
        if outcomes.is_empty() {
            return (scaled(&self.first[pair]), T::zeroed());
        }
        let mean = accurate_sum(
            outcomes
                .iter()
                .map(|to| calc!(to.probability * scaled(&to.reward))),
        );
        let deviation = |to: &Payment<T>| calc!(scaled(&to.reward) - mean);
        let variance = accurate_sum(
            outcomes
                .iter()
                .map(|to| calc!(to.probability * deviation(to).squared())),
        );
        // Rewards that cancel leave a mean that is only rounding. It would break a tie with a pair that pays the centre.
        let size = || {
            outcomes
                .iter()
                .map(|to| (to.probability.to_float() * scaled(&to.reward).to_float()).abs())
                .sum::<f64>()
        };
        let is_noise = !T::EXACT && mean.to_float().abs() < CANCELLED_MEAN * size();
        (if is_noise { T::zeroed() } else { mean }, variance)
    }

    /// The scale of the ordinary rewards, from a few thousand states.
    pub fn scale(&self, graph: &Graph) -> Scale<T> {
        let states = || (0..graph.state_count()).step_by(1 + self.first.len() / 4096);
        let least = |pair: usize| self.of_pair(pair).cloned().reduce(T::smaller);
        let best =
            states().filter_map(|state| graph.pairs(state).filter_map(least).reduce(T::larger));
        let sample = states()
            .flat_map(|state| graph.pairs(state))
            .flat_map(|pair| self.of_pair(pair).take(8));
        Scale::ordinary(sample.cloned().collect(), best.collect(), &self.range)
    }
}
