//! The parametric revised simplex method on one LP, in any number type: pricing, the ratio test, pivots, the walk.

mod batch;
mod improve;
mod kernels;
mod pricing;
mod state;
mod ties;
mod walk;

pub(crate) use batch::Walked;
pub(crate) use state::Simplex;
pub(crate) use walk::{Limits, Outcome, Walk};
