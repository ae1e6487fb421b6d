//! The one set of options that every computation takes.

use std::fmt::{self, Debug};
use std::sync::Arc;

use crate::monitor::{Callback, Monitor, Progress};
use crate::number::tuning::Tuning;
use crate::{Error, Number, Result};

/// Each step has nodes of its own, so a longer horizon could not fit.
const MAX_HORIZON: usize = 1_000_000;

/// What to minimise.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Objective<T = f64> {
    /// η = β·variance − mean, for this β ≥ 0.
    MeanVariance(T),
    /// η = variance.
    VarianceOnly,
}

impl<T: Number> Objective<T> {
    /// β, or `None` for the variance alone.
    pub fn beta(&self) -> Option<&T> {
        match self {
            Self::MeanVariance(beta) => Some(beta),
            Self::VarianceOnly => None,
        }
    }

    /// The value of M(y) for a policy with this mean and variance. At y = mean it is the policy's η.
    pub(crate) fn value(&self, mean: &T, variance: &T, y: &T) -> T {
        let pseudo_variance = || calc!(variance + calc!(y - mean).squared());
        match self.beta() {
            Some(beta) if beta.vanishes() => mean.negated(),
            Some(beta) => calc!(beta * pseudo_variance() - mean),
            None => pseudo_variance(),
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        match self.beta() {
            Some(beta) if !beta.is_number() || beta.below(&T::zeroed()) => {
                Err(Error::Setting(format!(
                    "beta is {}, but must be a finite number, 0 or more",
                    beta.write()
                )))
            }
            _ => Ok(()),
        }
    }
}

/// Where the process starts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Start<T = f64> {
    /// In the state with this label.
    State(String),
    /// In every state with the same chance.
    Uniform,
    /// In these states, with probabilities that sum to 1.
    Distribution(Vec<(String, T)>),
}

/// Which rewards the variance is taken of, where they depend on the outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rewards {
    /// The rewards really received.
    #[default]
    Realized,
    /// The expected reward of each state and action.
    Expected,
}

/// How the sweep finds its first optimal basis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Base {
    /// Block pivots.
    #[default]
    PolicyIteration,
    /// The general LP solver microlp. Policy iteration then confirms the basis, or mends it.
    Lp,
}

/// How [`solve`](crate::solve) finds the optimum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Branch and bound on chords: the fewest solves.
    #[default]
    Bound,
    /// The least value of the whole curve.
    Sweep,
    /// Xia and Ma's Algorithm 1.
    Shrink,
    /// Xia and Ma's Algorithm 1-Plus.
    ShrinkPlus,
    /// The fixed-point iteration of Xia and Ma's Remark 3. It finds a local optimum only.
    Local,
}

/// How many steps a total is taken over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Horizon {
    Steps(usize),
    Endless,
}

impl Horizon {
    pub fn steps(self) -> Option<usize> {
        match self {
            Self::Steps(steps) => Some(steps),
            Self::Endless => None,
        }
    }
}

/// What the policy of a total over a finite horizon remembers. That of an endless total always has thresholds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Memory {
    /// The total so far, as a table of [nodes](crate::Policy::nodes). The answer has no error but rounding, and too
    /// many nodes are refused.
    #[default]
    Table,
    /// A target, with [thresholds](crate::Policy::thresholds) on it. The answer is within a tolerance.
    Thresholds,
    /// The table where it fits, and thresholds elsewhere.
    Automatic,
}

/// Options, set by chaining: `Settings::new().beta(10.0).discount(0.9)`.
///
/// A computation ignores the options that are documented for another.
#[derive(Clone)]
#[must_use]
pub struct Settings<T = f64> {
    pub(crate) objective: Objective<T>,
    pub(crate) rewards: Rewards,
    pub(crate) start: Option<Start<T>>,
    pub(crate) discount: Option<T>,
    pub(crate) from: Option<T>,
    pub(crate) to: Option<T>,
    pub(crate) tolerance: Option<f64>,
    /// The same for thresholds, which keep it where a whole curve is asked for.
    pub(crate) bracket_tolerance: Option<f64>,
    pub(crate) base: Base,
    pub(crate) method: Method,
    pub(crate) initial_y: Option<T>,
    pub(crate) seed: u64,
    pub(crate) threads: usize,
    pub(crate) horizon: Option<Horizon>,
    pub(crate) memory: Memory,
    /// Whether a walk serves the frontier, and not the objective.
    pub(crate) every_beta: bool,
    pub(crate) grid: Option<T>,
    pub(crate) every_pivot: bool,
    pub(crate) tuning: Tuning,
    callback: Option<Callback>,
}

impl<T: Number> Default for Settings<T> {
    fn default() -> Self {
        Self {
            objective: Objective::MeanVariance(T::unit()),
            rewards: Rewards::default(),
            start: None,
            discount: None,
            from: None,
            to: None,
            tolerance: None,
            bracket_tolerance: None,
            base: Base::default(),
            method: Method::default(),
            initial_y: None,
            seed: 0,
            threads: 0,
            horizon: None,
            memory: Memory::default(),
            every_beta: false,
            grid: None,
            every_pivot: false,
            tuning: Tuning::default(),
            callback: None,
        }
    }
}

impl<T: Debug> Debug for Settings<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Settings")
            .field("objective", &self.objective)
            .finish_non_exhaustive()
    }
}

impl<T: Number> Settings<T> {
    /// β = 1, realized rewards, the long-run average, and the model's own start.
    pub fn new() -> Self {
        Self::default()
    }

    /// Minimise β·variance − mean.
    pub fn beta(self, beta: T) -> Self {
        self.objective(Objective::MeanVariance(beta))
    }

    /// What to minimise.
    pub fn objective(self, objective: Objective<T>) -> Self {
        Self { objective, ..self }
    }

    /// Which rewards the variance is taken of.
    pub fn rewards(self, rewards: Rewards) -> Self {
        Self { rewards, ..self }
    }

    /// Where the process starts, in place of the start in the model's file.
    pub fn start(self, start: Start<T>) -> Self {
        Self {
            start: Some(start),
            ..self
        }
    }

    /// Weigh step t by (1 − γ)γᵗ, for 0 ≤ γ < 1. This needs a start.
    pub fn discount(self, gamma: T) -> Self {
        Self {
            discount: Some(gamma),
            ..self
        }
    }

    /// Ask about the total return Σ γᵗ·rₜ over this many steps from the start, in place of the reward of one step.
    /// Policies then have [memory](crate::Policy::has_memory).
    pub fn horizon(self, steps: usize) -> Self {
        Self {
            horizon: Some(Horizon::Steps(steps)),
            ..self
        }
    }

    /// Ask about the total until the episode ends; with a discount, about the discounted total for ever. Policies then
    /// have [thresholds](crate::Policy::thresholds).
    pub fn endless(self) -> Self {
        Self {
            horizon: Some(Horizon::Endless),
            ..self
        }
    }

    /// With a finite horizon: what policies remember.
    pub fn memory(self, memory: Memory) -> Self {
        Self { memory, ..self }
    }

    /// With a horizon: keep totals to multiples of `spacing`. Error bounds then include that rounding.
    pub fn grid(self, spacing: T) -> Self {
        Self {
            grid: Some(spacing),
            ..self
        }
    }

    /// For [`sweep`](crate::sweep): cover this window of y only. `None` is an infinite end.
    pub fn window(self, from: Option<T>, to: Option<T>) -> Self {
        Self { from, to, ..self }
    }

    /// For [`sweep`](crate::sweep): give few pieces, within `tolerance` of the true curve. For a total with
    /// thresholds: the error bound to aim at.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            bracket_tolerance: Some(tolerance),
            ..self
        }
    }

    /// For [`sweep`](crate::sweep): how to find the first basis.
    pub fn base(self, base: Base) -> Self {
        Self { base, ..self }
    }

    /// For [`sweep`](crate::sweep): take every pivot singly, so that [`Curve::pivots`](crate::Curve::pivots) has
    /// each at its own critical point. Otherwise a large model passes long runs of degenerate pivots in blocks.
    pub fn every_pivot(self, every_pivot: bool) -> Self {
        Self {
            every_pivot,
            ..self
        }
    }

    /// For [`solve`](crate::solve): the algorithm.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// For [`Method::Local`]: the first pseudo mean.
    pub fn initial_y(self, y: T) -> Self {
        Self {
            initial_y: Some(y),
            ..self
        }
    }

    /// For [`Method::Local`] without an initial y: the seed that draws one from the reward range. Also that of
    /// [`simulate`](crate::simulate).
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The number of threads; 0, the default, means one a core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Calls `callback` often, from any thread, with the number of pivots and solves so far.
    /// If it returns `false` the computation ends with [`Error::Interrupted`].
    pub fn on_progress(self, callback: impl Fn(u64) -> bool + Send + Sync + 'static) -> Self {
        self.watch(move |progress| callback(progress.steps))
    }

    pub(crate) fn watch(self, callback: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self {
            callback: Some(Arc::new(callback)),
            ..self
        }
    }

    /// The number of steps of a total, if it is finite.
    pub(crate) fn steps(&self) -> Option<usize> {
        self.horizon.and_then(Horizon::steps)
    }

    pub(crate) fn is_long_run(&self) -> bool {
        self.horizon.is_none() && self.discount.is_none()
    }

    /// Fails if there is a horizon, which `what` does not take.
    pub(crate) fn refuse_horizon(&self, what: &str) -> Result<()> {
        self.horizon.map_or(Ok(()), |_| {
            Err(Error::Setting(format!(
                "{what} is about the reward of one step, and takes no horizon"
            )))
        })
    }

    /// The same options for a sweep that leaves nothing out.
    pub(crate) fn whole_curve(&self) -> Self {
        Self {
            from: None,
            to: None,
            tolerance: None,
            ..self.clone()
        }
    }

    /// Validates the options and runs `work` on as many threads as they ask for.
    pub(crate) fn run<R: Send>(
        &self,
        work: impl FnOnce(&Monitor) -> Result<R> + Send,
    ) -> Result<R> {
        self.validate()?;
        let monitor = Monitor::new(self.callback.clone(), self.tuning.clone());
        let work =
            |monitor: &Monitor| work(monitor).inspect(|_| log::info!("{:?}", monitor.effort()));
        // Calls that this crate nests share the outer pool. Others get their own, which also survives a fork.
        if rayon::current_thread_index().is_some()
            && [0, rayon::current_num_threads()].contains(&self.threads)
        {
            return work(&monitor);
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build();
        pool.map_err(|cause| Error::Setting(format!("cannot start the threads: {cause}")))?
            .install(|| work(&monitor))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.objective.validate()?;
        let refuse = |message: &str| Err(Error::Setting(message.to_owned()));
        if [&self.from, &self.to, &self.initial_y]
            .into_iter()
            .flatten()
            .any(|y| !y.is_number())
        {
            return refuse("a pseudo mean y must be a finite number");
        }
        if matches!((&self.from, &self.to), (Some(from), Some(to)) if !from.below(to)) {
            return refuse("the window is empty: its lower end must be less than its upper end");
        }
        if self
            .steps()
            .is_some_and(|steps| !(1..=MAX_HORIZON).contains(&steps))
        {
            return refuse(&format!(
                "the horizon must be from 1 to {MAX_HORIZON} steps"
            ));
        }
        if self.grid.as_ref().is_some_and(|grid| {
            self.horizon.is_none() || !grid.is_number() || !T::zeroed().below(grid)
        }) {
            return refuse("a grid must be a finite number above 0, and needs a horizon");
        }
        if self.grid.is_some()
            && (self.horizon == Some(Horizon::Endless) || self.memory == Memory::Thresholds)
        {
            return refuse(
                "a grid is for a table of totals; an endless total and thresholds need none",
            );
        }
        let is_plain_sum = |gamma: &T| self.horizon.is_some() && *gamma == T::unit();
        if self.discount.as_ref().is_some_and(|gamma| {
            gamma.below(&T::zeroed()) || !(gamma.below(&T::unit()) || is_plain_sum(gamma))
        }) {
            return refuse(
                "the discount must be at least 0 and less than 1; leave it out for the long-run average",
            );
        }
        if self
            .bracket_tolerance
            .is_some_and(|tolerance| !(tolerance > 0.0 && tolerance.is_finite()))
        {
            return refuse("the tolerance must be a finite number above 0");
        }
        if self.threads > 1024 {
            return refuse("at most 1024 threads can be used");
        }
        Ok(())
    }
}
