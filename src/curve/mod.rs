//! The hull of a model, and its views: the pieces of η̃*(y), the optimum, and the frontier.

mod bounds;
pub(crate) mod copies;
mod frontier;
pub(crate) mod hull;
mod pieces;
pub(crate) mod promise;
mod queries;
#[cfg(feature = "python")]
pub(crate) mod stored;
pub(crate) mod sweep;
mod thin;
pub(crate) mod transient;
pub(crate) mod units;

pub use frontier::{Frontier, FrontierPoint};
pub use pieces::{Curve, Optimum, Piece, Pivot};
pub use queries::{Choice, Share};
