//! Which method, which precision and which thread solve an LP; and how the LPs of a model's end components are
//! put together.

mod blocks;
mod components;
mod exact;
mod float;
mod oracle;
mod precision;
mod single;
mod windows;

pub(crate) use blocks::{Blocks, Sampler};
pub(crate) use components::walk;
pub(crate) use oracle::Oracle;

pub(crate) use windows::Plan;
#[cfg(feature = "python")]
pub(crate) use windows::even_splits;
