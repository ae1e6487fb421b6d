//! What a given policy earns, and how far that is from the optimum.

use super::Question;
use super::solve::solve;
use crate::{Earnings, Effort, Method, Number, Result};

/// What [`evaluate`](crate::evaluate) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// The least η of any policy.
    pub optimal_eta: T,
    /// How much greater the policy's η is.
    pub gap: T,
    /// A bound on the error of `eta`, of `optimal_eta` and of `gap`.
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
}

/// Adds the least η and the gap to it to what a policy earns. The error bound and the effort then cover both.
pub(crate) fn compared<T: Number>(
    question: Question<T>,
    own: Earnings<T>,
) -> Result<Evaluation<T>> {
    let optimum = solve(Question {
        settings: &question.settings.clone().method(Method::Bound),
        ..question
    })?;
    Ok(Evaluation {
        gap: calc!(own.eta - optimum.eta).larger(T::zeroed()),
        mean: own.mean,
        variance: own.variance,
        eta: own.eta,
        optimal_eta: optimum.eta,
        error_bound: own.error_bound + optimum.error_bound,
        occupancy: own.occupancy,
        classes: own.classes,
        occupancy_error_bound: own.occupancy_error_bound,
        effort: question.monitor.effort(),
    })
}
