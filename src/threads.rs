//! Threads that stay awake between short parallel steps.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Runs `work`, whose parallel steps take a fraction of a millisecond each. An idle thread of the pool soon sleeps,
/// and waking it takes as long as such a step; so one keeps looking for work, until it has found none for a while.
pub(crate) fn kept_awake<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    const PATIENCE: Duration = Duration::from_micros(500);
    let is_done = AtomicBool::new(false);
    let help = || {
        let mut busy = Instant::now();
        while !is_done.load(Ordering::Relaxed) && busy.elapsed() < PATIENCE {
            if rayon::yield_now() == Some(rayon::Yield::Executed) {
                busy = Instant::now();
            }
        }
    };
    let work = || {
        let result = work();
        is_done.store(true, Ordering::Relaxed);
        result
    };
    rayon::join(work, help).0
}
