//! The parametric revised simplex method on one LP, in any number type: pricing, the ratio test, pivots, the walk.

mod improve;
mod kernels;
mod listed;
mod pricing;
mod shortlist;
mod state;
mod ties;
mod walk;

pub(crate) use state::Simplex;
pub(crate) use walk::{Limits, Outcome, Walk};
