//! The reward of one step, in the long run or weighted by a discount: the criterion of the paper.

mod asymptotic;
mod chain;
mod costs;
mod evaluation;
mod gains;
mod notices;
mod problem;
mod stationary;
mod transient;

#[cfg(feature = "cli")]
pub(crate) use asymptotic::asymptotic_variance;
pub use chain::state_values;
pub(crate) use costs::Costs;
pub(crate) use evaluation::PerStep;
pub(crate) use notices::received;
#[cfg(feature = "cli")]
pub(crate) use notices::{EPISODIC, INDIFFERENT};
pub(crate) use stationary::of_mixture;
