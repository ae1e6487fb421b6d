//! A basis as linear algebra: sparse and dense factors, rank-one updates, and the potentials that they give.

mod basis;
mod choice;
mod dense;
mod krylov;
pub(crate) mod occupancy;
mod passage;
mod pattern;
mod sparse;
mod tableau;

pub(crate) use basis::{Basis, Factors};
pub(crate) use choice::{Factoriser, Purpose};
pub(crate) use passage::Passage;
pub(crate) use pattern::Pattern;
pub(crate) use sparse::Rooted;
pub(crate) use tableau::{Linear, Tableau};
