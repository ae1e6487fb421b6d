//! Globally optimal mean-variance policies for Markov decision processes.
//!
//! The aim is the policy with the least η = β·variance − mean of the long-run reward. For a *pseudo mean* y,
//! M(y) is the ordinary average-cost problem with the cost β(r − y)² − r. Its optimal value η̃*(y) is piecewise
//! quadratic, and the least value of that curve is the least η (Xia and Ma, arXiv:2302.13710).
//!
//! ```
//! use plp_mv::{ModelBuilder, Settings, sweep};
//!
//! let mut builder = ModelBuilder::new();
//! builder.outcome("table", "pass", "table", 1.0, 1.0);
//! builder.outcome("table", "bet", "table", 0.5, 6.0).outcome("table", "bet", "table", 0.5, -2.0);
//!
//! let curve = sweep(&builder.build()?, &Settings::new().beta(0.5))?;
//! assert_eq!(curve.optimum().policy.action("table"), Some("pass"));
//! assert_eq!(curve.with_beta(0.01)?.optimum().policy.action("table"), Some("bet"));
//! # Ok::<(), plp_mv::Error>(())
//! ```
//!
//! | to get | call |
//! |---|---|
//! | a model | [`Model::read`], [`ModelBuilder`], [`Example`] |
//! | the whole curve and its minimum | [`sweep`] |
//! | the optimum alone | [`solve`] |
//! | the best policy for every β, or under a constraint | [`frontier`] |
//! | a constrained answer that needs no draw at the start | [`stationary`] |
//! | any of these for the total of an episode | [`Settings::horizon`], [`Settings::endless`] |
//! | the mean against the CVaR | [`cvar_frontier`] |
//! | a policy at work, or in seeded runs | [`Agent`], [`simulate`] |
//! | the greatest CVaR | [`solve_cvar`] |
//! | the trade-off against a second reward | [`tradeoff`] |
//! | what a given policy earns | [`evaluate`], [`earnings`], [`distribution`], [`state_values`] |
//! | a policy as a few rules over the states' [variables](Model::variables) | [`explain`] |
//! | a second opinion | [`check`], [`LinearProgram`] |
//!
//! Everything works in `f64`, with a certified error bound, and exactly in [`BigRational`].
//! With `default-features = false` the command line and its dependencies are left out.

#![recursion_limit = "256"]

#[macro_use]
mod number;

#[cfg(feature = "cli")]
mod assess;
mod certify;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod criterion;
mod error;
mod explain;
mod factor;
mod input;

#[doc(hidden)]
pub mod internals;
mod iterative;
mod lp;
mod model;
mod monitor;
mod objective;
#[cfg(feature = "cli")]
mod output;
mod pipeline;
mod policy;
mod presolve;
#[cfg(feature = "python")]
mod python;

mod settings;
mod simplex;
mod solver;
mod threads;

pub use check::{Check, Verdict, check};
pub use criterion::Simulation;
pub use criterion::per_step::state_values;
pub use error::{Error, Fault, Remedy, Result};
pub use explain::{Condition, Explanation, Rule, explain};
pub use input::ReadOptions;
pub use lp::LinearProgram;
pub use model::{Example, Info, Model, ModelBuilder, Variable};
pub use monitor::Effort;
pub use num_rational::BigRational;
pub use number::Number;
pub use objective::curve::{Curve, Optimum, Piece, Pivot};
pub use objective::cvar::CvarSolution;
pub use objective::cvar_frontier::CvarFrontier;
pub use objective::evaluate::Evaluation;
pub use objective::frontier::{Choice, Frontier, FrontierPoint, Share, stationary};
pub use objective::search::{Interval, Probe};
pub use objective::solve::Solution;
pub use objective::tradeoff::{Compromise, Other, Tradeoff, TradeoffPoint};
#[cfg(feature = "cli")]
pub use output::map::policy_map;
pub use pipeline::{
    asymptotic_variance, cvar_frontier, distribution, earnings, evaluate, evaluate_randomized,
    frontier, simulate, solve, solve_cvar, sweep, tradeoff,
};
pub use policy::{Agent, Distribution, Earnings, Policy, RandomizedPolicy};
pub use settings::{Base, Memory, Method, Objective, Rewards, Settings, Start};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
