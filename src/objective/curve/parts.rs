//! What a curve tells of its pieces, its lowest point and its pivots.

use crate::Policy;

/// A maximal interval of y on which one mean and variance are optimal for M(y).
///
/// On it, η̃*(y) = eta + β(y − mean)².
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece<T = f64> {
    /// Where the piece begins; `None` is −∞.
    pub y_from: Option<T>,
    /// Where the piece ends; `None` is +∞.
    pub y_to: Option<T>,
    /// The long-run mean reward of its policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// Whether the mean lies in the piece, ends included: local search can stop there.
    pub fixed_point: bool,
    /// Whether the mean lies strictly inside, so that the curve has a local minimum there.
    pub local_minimum: bool,
}

/// The lowest point of a curve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimum<T = f64> {
    /// Its place among the pieces.
    pub piece: usize,
    /// The pseudo mean there. It is the mean, unless a window cuts the piece short.
    pub y: T,
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// The policy.
    pub policy: Policy,
    /// False if a window leaves out part of the reward range, where a better policy may lie.
    pub global: bool,
}

/// One basis change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pivot<'a, T = f64> {
    /// The critical point.
    pub y: T,
    /// The state whose action changes.
    pub state: &'a str,
    /// Its action to the left of y.
    pub leaving: &'a str,
    /// Its action to the right of y.
    pub entering: &'a str,
    /// Whether y is a breakpoint. At other critical points the curve does not bend.
    pub breakpoint: bool,
}
