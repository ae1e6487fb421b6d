//! A total by the recursion on (state, target), which needs neither a horizon nor a common unit of the rewards.
//!
//! After a reward r the target z becomes (z − r)/γ. A pass over a grid of targets brackets the least expected payoff at
//! every target at once, and the grid is refined where the bracket matters.

mod bands;
mod discard;
mod episode;
mod flow;
mod grid;
mod hull;
mod iteration;
mod neutral;
mod pass;
mod presolved;
mod problem;
mod refine;
mod shortfall;
mod square;

pub(super) use presolved::Targeted;
