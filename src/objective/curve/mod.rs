//! The curve η̃*(y): a view of a hull for one β.

pub(super) mod bounds;
mod pieces;
#[cfg(feature = "python")]
pub(crate) mod stored;
mod sweep;

pub use pieces::{Curve, Optimum, Piece, Pivot};
pub(crate) use sweep::sweep;
