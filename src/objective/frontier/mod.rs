//! The efficient frontier, and the constrained questions that it answers.

mod points;
mod queries;
mod vertices;

pub(crate) use points::frontier;
pub use points::{Frontier, FrontierPoint};
pub use queries::{Choice, Share, stationary};
