//! The optimum without the whole curve: branch and bound, Algorithm 1, 1-Plus and local search. And what a given
//! policy earns.

mod bound;
mod domain;
mod evaluate;
mod local;
mod probe;
mod shrink;
mod solve;

pub use domain::Interval;
pub use evaluate::{Earnings, Evaluation, earnings, evaluate, evaluate_randomized, state_values};
pub use probe::Probe;
pub(crate) use solve::solve_with;
pub use solve::{Solution, solve};
