//! The curve η̃*(y): a view of a hull for one β.

pub(super) mod bounds;
mod parts;
mod pieces;
#[cfg(feature = "python")]
pub(crate) mod stored;
mod sweep;

pub use parts::{Optimum, Piece, Pivot};
pub use pieces::Curve;
pub(crate) use sweep::sweep;
