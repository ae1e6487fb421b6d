//! What a computation reports while it runs: progress, counters, and a log.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::error::{Error, Result};
use crate::number::tuning::Tuning;

pub(crate) type Callback = Arc<dyn Fn(Progress) -> bool + Send + Sync>;

/// How far a computation has come.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    /// The pivots and solves so far.
    pub steps: u64,
    /// The share of the work that is done: that of the range of the rewards which is settled, or that of the pivots
    /// which are in sight if that is less. It never falls.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub share: f64,
}

/// The part of the range of the rewards between two λ, in units of 2⁻³² of it. A scaled y in [−1, 1] has about λ = 2y.
fn extent(ends: [f64; 2]) -> u64 {
    let [from, to] = ends.map(|lambda| lambda.clamp(-2.0, 2.0));
    ((to - from).abs() * f64::from(1 << 30)) as u64
}

/// What a result cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Effort {
    /// Single pivots of the parametric walk.
    pub pivots: u64,
    /// Those of them in a state that the policy does not keep visiting.
    pub degenerate_pivots: u64,
    /// Solves of an LP at one λ.
    pub solves: u64,
    /// Rounds of policy iteration, each a block of pivots.
    pub rounds: u64,
    /// Factorisations of a basis.
    pub factorisations: u64,
    /// Moves to more precision, or back.
    pub precision_changes: u64,
}

impl Effort {
    /// The cost of two results together.
    #[cfg(feature = "cli")]
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            pivots: self.pivots + other.pivots,
            degenerate_pivots: self.degenerate_pivots + other.degenerate_pivots,
            solves: self.solves + other.solves,
            rounds: self.rounds + other.rounds,
            factorisations: self.factorisations + other.factorisations,
            precision_changes: self.precision_changes + other.precision_changes,
        }
    }
}

/// The counters of [`Effort`], in its order.
#[derive(Clone, Copy)]
pub(crate) enum Counter {
    Pivot,
    DegeneratePivot,
    Solve,
    Round,
    Factorisation,
    PrecisionChange,
}

/// Counts the work done and passes on a request to stop.
#[derive(Default)]
pub struct Monitor {
    callback: Option<Callback>,
    pub(crate) tuning: Tuning,
    steps: AtomicU64,
    /// The extents of λ that are to be covered, and those that are.
    planned: AtomicU64,
    covered: AtomicU64,
    /// The changes of action that have been passed, and those that are known to lie ahead.
    passed: AtomicU64,
    ahead: AtomicU64,
    /// The bits of the greatest share so far.
    share: AtomicU64,
    counters: [AtomicU64; 6],
}

/// The changes of action that one part of the work has ahead of it.
pub(crate) struct Forecast<'a> {
    monitor: &'a Monitor,
    ahead: u64,
}

impl Forecast<'_> {
    /// Records that `passed` more changes lie behind, and so many `ahead`.
    pub fn update(&mut self, passed: usize, ahead: usize) {
        let before = std::mem::replace(&mut self.ahead, ahead as u64);
        self.monitor
            .passed
            .fetch_add(passed as u64, Ordering::Relaxed);
        self.monitor
            .ahead
            .fetch_add(self.ahead.wrapping_sub(before), Ordering::Relaxed);
    }

    pub fn finish(&mut self) {
        self.update(self.ahead as usize, 0);
    }
}

impl Drop for Forecast<'_> {
    fn drop(&mut self) {
        self.update(0, 0);
    }
}

impl Monitor {
    pub(crate) fn new(callback: Option<Callback>, tuning: Tuning) -> Self {
        Self {
            callback,
            tuning,
            ..Self::default()
        }
    }

    pub(crate) fn advance(&self, steps: u64) -> Result<()> {
        let Some(callback) = &self.callback else {
            return Ok(());
        };
        let [covered, planned, passed, ahead] =
            [&self.covered, &self.planned, &self.passed, &self.ahead]
                .map(|own| own.load(Ordering::Relaxed) as f64);
        let share = (covered / planned.max(1.0)).min(if ahead > 0.0 {
            passed / (passed + ahead)
        } else {
            1.0
        });
        let progress = Progress {
            steps: self.steps.fetch_add(steps, Ordering::Relaxed) + steps,
            share: f64::from_bits(self.share.fetch_max(share.to_bits(), Ordering::Relaxed))
                .max(share),
        };
        callback(progress).then_some(()).ok_or(Error::Interrupted)
    }

    /// `None` if nobody is told of the progress.
    pub(crate) fn forecast(&self) -> Option<Forecast<'_>> {
        self.callback.as_ref().map(|_| Forecast {
            monitor: self,
            ahead: 0,
        })
    }

    /// Announces that the λ between `ends` will be covered, in each of so many LPs.
    pub(crate) fn plan(&self, ends: [f64; 2], lps: usize) {
        self.share.store(0, Ordering::Relaxed);
        self.planned
            .fetch_add(extent(ends) * lps as u64, Ordering::Relaxed);
    }

    pub(crate) fn cover(&self, ends: [f64; 2]) {
        if self.callback.is_some() {
            self.covered.fetch_add(extent(ends), Ordering::Relaxed);
        }
    }

    /// Reports a search that has only the y between these ends left.
    pub(crate) fn leave_open(&self, open: impl Iterator<Item = [f64; 2]>) {
        let (whole, open) = (
            extent([-2.0, 2.0]),
            open.map(|ends| extent(ends.map(|y| 2.0 * y))).sum(),
        );
        self.planned.store(whole, Ordering::Relaxed);
        self.covered
            .store(whole.saturating_sub(open), Ordering::Relaxed);
    }

    /// Reports how much of a pass is done.
    pub(crate) fn share_of_pass(&self, share: f64) {
        self.share.store(0, Ordering::Relaxed);
        self.planned.store(1 << 20, Ordering::Relaxed);
        self.covered
            .store((share * f64::from(1 << 20)) as u64, Ordering::Relaxed);
    }

    pub(crate) fn count(&self, counter: Counter) {
        self.counters[counter as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn effort(&self) -> Effort {
        let [
            pivots,
            degenerate_pivots,
            solves,
            rounds,
            factorisations,
            precision_changes,
        ] = self
            .counters
            .each_ref()
            .map(|counter| counter.load(Ordering::Relaxed));
        Effort {
            pivots,
            degenerate_pivots,
            solves,
            rounds,
            factorisations,
            precision_changes,
        }
    }
}

/// Runs `work`, and logs how long it took.
pub(crate) fn phase<R>(name: &str, work: impl FnOnce() -> R) -> R {
    let start = Instant::now();
    let result = work();
    log::info!("{name}: {:.3} s", start.elapsed().as_secs_f64());
    result
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use crate::{Example, Settings};

    #[test]
    fn progress_runs_through_the_range() {
        let model = Example::Inventory(12).model::<f64>().unwrap();
        for is_sweep in [true, false] {
            let shares = Arc::new(Mutex::new(Vec::new()));
            let seen = shares.clone();
            let settings = Settings::new().threads(1).watch(move |progress| {
                seen.lock().unwrap().push(progress.share);
                true
            });
            if is_sweep {
                crate::sweep(&model, &settings).unwrap();
            } else {
                crate::solve(&model, &settings).unwrap();
            }
            let shares = shares.lock().unwrap();
            assert!(
                shares[0] == 0.0 && shares[shares.len() - 1] > 0.8,
                "{shares:?}"
            );
            assert!(
                shares.is_sorted() && shares.iter().any(|share| (0.2..0.8).contains(share)),
                "{shares:?}"
            );
        }
    }
}
