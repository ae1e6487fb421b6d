//! All that an objective may ask of a criterion.

use super::hull::Hull;
use crate::lp::path::{Solved, Target, Window};
use crate::model::Scale;
use crate::presolve::Units;
use crate::{Distribution, Earnings, Error, Objective, Policy, RandomizedPolicy, Result};
use crate::{Settings, Simulation};

pub(super) fn not_the_long_run() -> Error {
    Error::Setting(
        "the asymptotic variance is about the long run, and takes neither a horizon nor a discount"
            .into(),
    )
}

/// A random quantity X of a model.
pub(crate) trait Criterion<T>: Sync {
    /// Makes the model ready to be solved.
    fn presolve(&self) -> Result<Box<dyn Problem<T> + '_>>;
    /// The mean and the variance of X under a policy.
    fn earnings(&self, policy: &RandomizedPolicy<T>) -> Result<Earnings<T>>;
    /// Its distribution.
    fn distribution(&self, policy: &RandomizedPolicy<T>) -> Result<Distribution<T>>;
    /// What each further step adds to the variance of a long total; `None` if that is infinite.
    fn asymptotic_variance(&self, _policy: &RandomizedPolicy<T>) -> Result<Option<T>> {
        Err(not_the_long_run())
    }

    /// So many seeded runs of it.
    fn simulate(&self, _policy: &RandomizedPolicy<T>, _runs: usize) -> Result<Simulation> {
        Err(Error::Setting(
            "a simulation is of a total, and needs a horizon".into(),
        ))
    }
}

/// The choice among all policies. Those that it returns are policies of the user's own model.
pub(crate) trait Problem<T>: Sync {
    /// The units of the ordinary values of X.
    fn units(&self, objective: &Objective<T>) -> Result<Units<T>>;
    /// Solves M(y) of equation (10) at single λ, with X in `scale`.
    fn oracle(&self, scale: &Scale<T>) -> Result<Box<dyn Solves<T> + '_>>;
    /// The least η to the tolerance in `settings`, if the problem brackets M(y) at every y at once and needs no search.
    fn optimum(&self, _settings: &Settings<T>) -> Result<Option<Bracketed<T>>> {
        Ok(None)
    }
    /// Solves it for every λ in `window`. The lines may lie `allowed` above its value.
    fn walk(&self, scale: &Scale<T>, window: &Window<T>, allowed: f64) -> Result<Hull<T>>;
    /// The hull, for λ ≥ 0, with the second reward in the scale `other` in place of X².
    fn walk_against(&self, _scale: &Scale<T>, _other: &Scale<T>) -> Result<Hull<T>> {
        Err(Error::Setting(
            "the trade-off is about the reward of one step, and takes no horizon".into(),
        ))
    }
    /// The least of E(y − X)⁺ − `mean_weight`·E X, at the y that can matter for CVaR at the share `alpha` < 1.
    fn shortfalls(&self, alpha: &T, mean_weight: &T) -> Result<Box<dyn Shortfalls<T> + '_>>;
    /// The range of the values that X takes under `policy`, which the promised accuracy reckons with.
    fn received(&self, policy: &Policy) -> Result<f64>;
    /// How far rounding to a grid can move X.
    fn grid_error(&self) -> f64 {
        0.0
    }
    /// A notice if the policy, which is optimal for this target, gives up reward in order to stay near it.
    fn discards(&self, _policy: &Policy, _target: f64) -> Result<Option<String>> {
        Ok(None)
    }
    /// What the user should know if `policy` is the answer, whatever the objective.
    fn notices(&self, _policy: &Policy) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

/// An optimal policy, as it is reported.
pub(crate) struct Answer<T> {
    pub policy: Policy,
    /// Its outcomes, if finding the policy gave them too.
    pub distribution: Option<Distribution<T>>,
    pub notice: Option<String>,
    /// The weighted error of the line, if the policy replaces one whose line rounding cannot tell from its own.
    pub error: f64,
    /// For CVaR, what the policy is sure of, if the solve tells that better than its outcomes can.
    pub assured: Option<f64>,
}

impl<T> Answer<T> {
    pub fn of(policy: Policy) -> Self {
        Self {
            policy,
            distribution: None,
            notice: None,
            error: 0.0,
            assured: None,
        }
    }
}

/// A policy with its moments, and the bracket that holds both its η and the least.
pub(crate) struct Bracketed<T> {
    pub answer: Answer<T>,
    pub mean: T,
    pub variance: T,
    pub bracket: [f64; 2],
}

/// M(y) in one scale.
pub(crate) trait Solves<T> {
    /// An optimal policy at `target`. If its value is above `cutoff`, the error may be a share of the excess.
    fn solve_at(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<Solved<T>>;
    /// The optimal lines at `lambda` − 2d for some ascending d, without policies, if they all cost about one solve.
    fn solve_below(&mut self, _lambda: &T) -> Result<Vec<(T, Solved<T>)>> {
        Ok(Vec::new())
    }
    /// Whether a policy has states whose actions the λ chooses without changing its line.
    fn has_transient_states(&self, _policy: &[u32]) -> bool {
        false
    }
    /// The answer for what was solved at `target`.
    fn postsolve(&self, solved: &Solved<T>, target: &Target<T>) -> Result<Answer<T>>;
}

/// The least shortfall at one threshold, the greatest mean that goes with it, and the error of the shortfall.
#[derive(Clone)]
pub(crate) struct Shortfall<T> {
    pub value: T,
    pub mean: T,
    pub error: f64,
}

/// The shortfall problems of one criterion, each known by the place of its threshold.
pub(crate) trait Shortfalls<T> {
    /// Ascending.
    fn thresholds(&self) -> &[T];
    fn least(&self, threshold: usize) -> Result<Shortfall<T>>;
    fn postsolve(&self, threshold: usize) -> Result<Answer<T>>;
}
