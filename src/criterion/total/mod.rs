//! The total return G = Σ γᵗ·rₜ from the start.

mod evaluation;
mod table;

pub(super) use evaluation::Total;
