//! What is done to a model before it is solved: its rewards are scaled, and states that behave alike are merged.

mod bisimulation;
mod merging;
mod units;

pub(crate) use bisimulation::Merged;
pub(crate) use merging::merge;
pub(crate) use units::Units;
