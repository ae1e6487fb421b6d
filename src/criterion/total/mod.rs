//! The total return G = Σ γᵗ·rₜ from the start.

mod evaluation;
mod forward;
mod moments;
mod ordered;
mod runs;
mod simulate;
mod table;
mod targets;

pub(super) use evaluation::Total;
pub use simulate::Simulation;
