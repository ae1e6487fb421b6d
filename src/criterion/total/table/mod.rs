//! The total return over a horizon. On the nodes (step, state, total so far) it is an acyclic MDP, whose LP is solved
//! by backward induction; the hull and the searches then apply as they are.

mod backward;
mod forward;
mod lattice;
mod lp;
mod nodes;
mod problem;
mod rules;
mod shortfall;
mod unrolled;

pub(super) use problem::Tabulated;
pub(super) use unrolled::Unrolled;
