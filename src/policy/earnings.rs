//! What a given policy earns.

use crate::Effort;

/// What [`earnings`](crate::earnings) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Earnings<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// A bound on the error of `eta`.
    pub error_bound: f64,
    /// The share of time spent in each state, in the order of [`Model::states`](crate::Model::states). With a horizon this
    /// and `classes` are empty.
    pub occupancy: Vec<T>,
    /// The policy's recurrent classes, as places in [`Model::states`](crate::Model::states).
    pub classes: Vec<Vec<usize>>,
    /// A bound on the sum of the errors of `occupancy`.
    pub occupancy_error_bound: f64,
    /// What it cost.
    pub effort: Effort,
    /// The visits of each state per step, or per unit of time.
    pub(crate) visits: Vec<T>,
}
