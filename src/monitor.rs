//! What a computation reports while it runs: progress, counters, and a log.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::error::{Error, Result};

pub(crate) type Callback = Arc<dyn Fn(u64) -> bool + Send + Sync>;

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
    #[cfg(feature = "python")]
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

/// A path that size or measurement selects, which a test forces on a tiny model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Forced {
    Iteration,
    Krylov,
    DenseInverse,
    Windows,
    Blocks,
    Merging,
    Lists,
    DoubleDouble,
    WideFloats,
}

/// Counts the work done and passes on a request to stop.
#[derive(Default)]
pub struct Monitor {
    callback: Option<Callback>,
    forced: Option<Forced>,
    steps: AtomicU64,
    counters: [AtomicU64; 6],
}

impl Monitor {
    pub(crate) fn new(callback: Option<Callback>, forced: Option<Forced>) -> Self {
        Self {
            callback,
            forced,
            ..Self::default()
        }
    }

    pub(crate) fn advance(&self, steps: u64) -> Result<()> {
        match &self.callback {
            Some(callback) if !callback(self.steps.fetch_add(steps, Ordering::Relaxed) + steps) => {
                Err(Error::Interrupted)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn count(&self, counter: Counter) {
        self.counters[counter as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn forces(&self, path: Forced) -> bool {
        self.forced == Some(path)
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
