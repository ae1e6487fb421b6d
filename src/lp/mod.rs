//! The occupancy-measure LP for any two cost columns: the form that the engine works from, the record of a walk
//! over it, and the form that other solvers read.

mod column;
mod decompose;
mod occupancy;
pub(crate) mod packed;
pub(crate) mod path;
mod quotient;
mod standard;

#[cfg(test)]
pub(crate) use decompose::first_lp;
pub(crate) use decompose::{Decomposition, restart_chance};
pub(crate) use occupancy::{Column, OccupancyLp, checkpoints};
pub(crate) use quotient::QuotientLp;
pub use standard::LinearProgram;
