//! Policies of every kind, and what is found out about one.

mod agent;
mod deterministic;
mod distribution;
mod draft;
mod earnings;
mod randomized;
mod table;
mod thresholds;

pub use agent::Agent;
pub use deterministic::Policy;
pub use distribution::Distribution;
pub(crate) use distribution::validate_share;
pub(crate) use draft::PolicyDraft;
pub use earnings::Earnings;
pub use randomized::RandomizedPolicy;
pub(crate) use table::Table;
pub(crate) use thresholds::{Lists, Thresholds, next_target};
