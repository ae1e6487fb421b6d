//! The optimum without the whole curve: branch and bound, Algorithm 1, 1-Plus and local search. With them, the other
//! questions that the same solves answer: a given policy, CVaR, a second reward, and stationary policies.

mod bound;
mod chain;
mod cvar;
mod distribution;
mod domain;
mod evaluate;
mod local;
mod probe;
mod shrink;
mod solve;
mod stationary;
mod tradeoff;

pub use chain::state_values;
pub use cvar::{CvarSolution, solve_cvar};
pub use distribution::{Distribution, distribution};
pub use domain::Interval;
pub use evaluate::{Earnings, Evaluation, earnings, evaluate, evaluate_randomized};
pub use probe::Probe;
pub(crate) use solve::solve_with;
pub use solve::{Solution, solve};
pub use stationary::stationary;
pub use tradeoff::{Compromise, Other, Tradeoff, TradeoffPoint, tradeoff};

#[cfg(feature = "cli")]
mod assess;
#[cfg(feature = "cli")]
pub(crate) use assess::{Asked, Assessment, assess};
