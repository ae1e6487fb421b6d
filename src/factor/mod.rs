//! A basis as linear algebra: sparse and dense factors, rank-one updates, and the potentials that they give.

mod basis;
mod choice;
mod dense;
mod feedback;
mod krylov;
pub(crate) mod occupancy;
mod ordering;
mod passage;
mod pattern;
mod product;
mod reduction;
mod restriction;
mod rooted;
mod sparse;
mod tableau;
#[cfg(test)]
mod tests;
mod triangle;

pub(crate) use basis::{Basis, Factors, Lanes, Solutions, TOGETHER};
pub(crate) use choice::{CommonPattern, Factoriser, Purpose, fills_in};
pub(crate) use passage::Passage;
pub(crate) use pattern::Pattern;
pub(crate) use rooted::Rooted;
pub(crate) use tableau::{Linear, Tableau};
