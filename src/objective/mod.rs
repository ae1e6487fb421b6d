//! What is asked of a criterion: the least η, its whole curve and frontier, the greatest CVaR, and a trade-off.

pub(crate) mod curve;
pub(crate) mod cvar;
pub(crate) mod cvar_frontier;
pub(crate) mod evaluate;
pub(crate) mod frontier;
mod question;
pub(crate) mod search;
pub(crate) mod solve;
pub(crate) mod tradeoff;

pub(crate) use question::Question;
