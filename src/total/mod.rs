//! The total return over a horizon. On the nodes (step, state, total so far) it is an acyclic MDP, whose LP is solved
//! by backward induction; the hull and the searches then apply as they are.

mod backward;
mod forward;
mod lattice;
mod nodes;
mod problem;

pub(crate) use problem::{Total, TotalLp};
