//! Continuous time. A pair's reward is then the reward rate at a random moment of it: each outcome's reward is spread
//! evenly over its duration, and outcomes are weighted by the time that they take.

use super::{Model, Payment, Payments};
use crate::error::{quoted, some_of};
use crate::number::{Reading, accurate_sum};
use crate::{Error, Number, Objective, Result, Settings};

/// How long an outcome takes, as it was given.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Time<T> {
    Duration(Reading<T>),
    /// An exponential time, during which the reward and the second reward accrue at `rates`. Without an exit rate, the
    /// pair's outcomes have rates in place of probabilities.
    Exponential {
        exit_rate: Option<T>,
        rates: [Option<Reading<T>>; 2],
    },
}

/// One outcome of a pair in continuous time.
#[derive(Clone, Debug)]
pub(crate) struct Sojourn<T> {
    pub next: u32,
    pub probability: T,
    /// Its mean duration.
    pub duration: T,
    /// The reward rate whose variance is taken.
    pub rate: Reading<T>,
    /// What it pays apart from `running`.
    pub payment: T,
    /// If its duration is exponential, the rate at which it pays meanwhile.
    pub running: Option<T>,
}

impl<T: Number> Sojourn<T> {
    pub(super) fn fixed(
        next: u32,
        probability: T,
        reward: Reading<T>,
        duration: &Reading<T>,
    ) -> Self {
        Self {
            next,
            probability,
            rate: if duration.value.vanishes() {
                T::zeroed().into()
            } else {
                reward.over(duration)
            },
            duration: duration.value.clone(),
            payment: reward.value,
            running: None,
        }
    }

    /// The same outcome if it paid at `rate` and nothing else.
    pub fn at_rate(self, rate: &Reading<T>) -> Self {
        if self.duration.vanishes() {
            return self;
        }
        let running = self.running.map(|_| rate.value.clone());
        let payment = if running.is_some() {
            T::zeroed()
        } else {
            calc!(rate.value * self.duration)
        };
        Self {
            rate: rate.clone(),
            payment,
            running,
            ..self
        }
    }

    /// The mean and the variance of its reward less `gain` times its duration.
    pub fn excess(&self, gain: &T) -> [T; 2] {
        match &self.running {
            Some(rate) => {
                let accrued = calc!((rate - gain) * self.duration);
                [calc!(self.payment + accrued), accrued.squared()]
            }
            None => [calc!(self.payment - gain * self.duration), T::zeroed()],
        }
    }
}

impl<T: Number> Payments<T> {
    /// Adds a pair with these outcomes.
    pub fn push_timed(&mut self, outcomes: &[Sojourn<T>]) {
        let time = |to: &Sojourn<T>| calc!(to.probability * to.duration);
        let duration = accurate_sum(outcomes.iter().map(time));
        let (instant, timed): (Vec<_>, Vec<_>) =
            outcomes.iter().partition(|to| to.duration.vanishes());
        let lump = accurate_sum(instant.iter().map(|to| calc!(to.probability * to.payment)));
        self.has_lumps |= instant.iter().any(|to| !to.payment.vanishes());
        let by_time = |to: &Sojourn<T>| Payment {
            next: to.next,
            probability: calc!(time(to) / duration),
            reward: to.rate.clone(),
        };
        self.push(timed.into_iter().map(by_time).collect());
        self.durations.push(duration);
        self.lumps
            .push(calc!(lump / self.span(self.durations.len() - 1)));
    }

    /// Whether the model is in continuous time.
    pub fn is_timed(&self) -> bool {
        !self.durations.is_empty()
    }

    /// A pair's mean duration; 1 for a step.
    pub fn duration(&self, pair: usize) -> T {
        self.durations.get(pair).cloned().unwrap_or_else(T::unit)
    }

    #[inline]
    pub fn is_instant(&self, pair: usize) -> bool {
        self.durations.get(pair).is_some_and(T::vanishes)
    }

    /// What a pair's lump and second reward are divided by: its duration, or 1 if it takes no time.
    pub fn span(&self, pair: usize) -> T {
        if self.is_instant(pair) {
            T::unit()
        } else {
            self.duration(pair)
        }
    }

    /// The mean of what a pair earns in no time, over its [span](Self::span).
    pub fn lump(&self, pair: usize) -> T {
        self.lumps.get(pair).cloned().unwrap_or_else(T::zeroed)
    }
}

impl<T: Number> Model<T> {
    /// Fails if the question counts steps, and the model is in continuous time.
    pub(crate) fn refuse_steps(&self, settings: &Settings<T>) -> Result<()> {
        if !self.payments.is_timed() || settings.is_long_run() {
            return Ok(());
        }
        Err(Error::Setting(
            "a discount and a horizon count steps, but the steps of this model take unequal times, so neither would \
             weigh time itself; leave them out for the long run per unit of time"
                .into(),
        ))
    }

    /// Fails if some reward is earned in no time. It has no rate, and so no variance and no distribution.
    pub(crate) fn refuse_lumps(&self) -> Result<()> {
        let mut pairs = self
            .sojourns
            .iter()
            .filter(|_| self.payments.has_lumps)
            .flat_map(|all| all.iter().zip(0..));
        let pays = |to: &Sojourn<T>| to.duration.vanishes() && !to.payment.vanishes();
        pairs.find(|(outcomes, _)| outcomes.iter().any(pays)).map_or(Ok(()), |(_, pair)| {
            Err(Error::Setting(format!(
                "{} earns a reward in no time, which has no rate and so no variance; give it a duration, or ask for the \
                 mean alone: solve or evaluate with a beta of 0",
                self.describe(pair)
            )))
        })
    }

    /// The same, unless only the mean counts.
    pub(crate) fn refuse_lumps_at(&self, objective: &Objective<T>) -> Result<()> {
        if objective.beta().is_some_and(T::vanishes) {
            Ok(())
        } else {
            self.refuse_lumps()
        }
    }

    /// A message if some policy can go on for ever without time passing.
    pub(super) fn cycle_in_no_time(&self) -> Option<String> {
        let graph = &self.graph;
        let mut is_open: Vec<bool> = (0..graph.rows.len())
            .map(|pair| self.payments.is_instant(pair))
            .collect();
        is_open.contains(&true).then_some(())?;
        // A state is cleared once each of its pairs takes time or can lead to a state that is cleared.
        let mut open: Vec<usize> = (0..graph.state_count())
            .map(|state| graph.pairs(state).filter(|&pair| is_open[pair]).count())
            .collect();
        let mut cleared: Vec<usize> = (0..open.len()).filter(|&state| open[state] == 0).collect();
        while let Some(state) = cleared.pop() {
            for &(pair, owner) in graph.predecessors(state) {
                if std::mem::take(&mut is_open[pair as usize]) {
                    open[owner as usize] -= 1;
                    cleared.extend((open[owner as usize] == 0).then_some(owner as usize));
                }
            }
        }
        let pair_of = |state: usize| graph.pairs(state).find(|&pair| is_open[pair]);
        let (mut state, mut way) = (open.iter().position(|&count| count > 0)?, Vec::new());
        while std::mem::take(&mut open[state]) > 0 {
            way.push(state);
            state = graph.successors(pair_of(state)?)[0] as usize;
        }
        let cycle = way.iter().skip_while(|&&own| own != state);
        Some(format!(
            "a policy can cycle for ever in no time through the states {}, beginning with the action {}; give one of \
             those steps a duration",
            some_of(cycle.map(|&own| self.labels.state(own as u32))),
            quoted(self.labels.action(pair_of(state)? as u32))
        ))
    }
}
