//! The one way from a model to an answer, and the public functions that take it.
//!
//! The settings choose a criterion, which presolves the model. An objective then solves the presolved problem and
//! certifies the result. The problem postsolves each policy that it returns, and adds its notices.

use crate::criterion::{self, Criterion};
use crate::objective::{self, Question};
use crate::policy::validate_share;
use crate::{
    Curve, CvarSolution, Distribution, Earnings, Evaluation, Frontier, Model, Number, Other,
    Policy, RandomizedPolicy, Result, Settings, Solution, Tradeoff,
};
use crate::{CvarFrontier, Error, Simulation};

/// Puts a question about all policies to `objective`.
pub(crate) fn run<T: Number, R: Send>(
    model: &Model<T>,
    settings: &Settings<T>,
    objective: impl FnOnce(Question<T>) -> Result<R> + Send,
) -> Result<R> {
    settings.run(|monitor| {
        let criterion = &*criterion::of(model, settings, monitor)?;
        let problem = &*criterion.presolve()?;
        objective(Question {
            model,
            criterion,
            problem,
            settings,
            monitor,
        })
    })
}

/// Puts a question about one policy, which needs no presolve.
fn measure<T: Number, R: Send>(
    model: &Model<T>,
    settings: &Settings<T>,
    ask: impl FnOnce(&dyn Criterion<T>) -> Result<R> + Send,
) -> Result<R> {
    settings.run(|monitor| ask(&*criterion::of(model, settings, monitor)?))
}

/// Walks every critical point of the pseudo-mean problem M(y), and returns the whole curve η̃*(y) with its
/// global minimum.
///
/// ```
/// use plp_mv::{Example, Settings, sweep};
///
/// let curve = sweep(&Example::Inventory(4).model()?, &Settings::new().beta(10.0))?;
/// assert_eq!(curve.pieces().len(), 8);
/// assert_eq!(curve.optimum().policy.action("0"), Some("2"));
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn sweep<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Curve<T>> {
    run(model, settings, objective::curve::sweep)
}

/// Finds the optimal policy for every β ≥ 0. The objective, window and tolerance are ignored.
pub fn frontier<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Frontier<T>> {
    let mut settings = settings.whole_curve().beta(T::unit());
    settings.every_beta = true;
    run(model, &settings, |question| {
        objective::frontier::frontier(question, &objective::curve::sweep(question)?)
    })
}

/// [`frontier`] from a curve that was found with these settings.
#[cfg(feature = "cli")]
pub(crate) fn frontier_of<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    curve: &Curve<T>,
) -> Result<Frontier<T>> {
    let plain = curve.frontier()?;
    if plain.is_resolved() {
        return Ok(plain);
    }
    run(model, settings, |question| {
        objective::frontier::frontier(question, curve)
    })
}

/// Finds the policy with the least η, by the method in `settings`.
///
/// ```
/// use plp_mv::{Example, Settings, solve};
///
/// let best = solve(&Example::Inventory(4).model()?, &Settings::new().beta(10.0))?;
/// assert!((best.eta - 4.499711579).abs() < 1e-9);
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn solve<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Solution<T>> {
    run(model, settings, objective::solve::solve)
}

/// Finds the policy with the greatest mean of the worst share `alpha` of the outcomes: of the total if `settings` has
/// a horizon, and of the reward of one step if not. Among such policies it has the greatest mean. The objective and
/// the method are ignored.
pub fn solve_cvar<T: Number>(
    model: &Model<T>,
    alpha: &T,
    settings: &Settings<T>,
) -> Result<CvarSolution<T>> {
    validate_share(alpha)?;
    run(model, settings, |question| {
        objective::cvar::solve_cvar(question, alpha)
    })
}

/// Finds the policies that are best for some weighting of the mean and of the CVaR at the share `alpha`.
pub fn cvar_frontier<T: Number>(
    model: &Model<T>,
    alpha: &T,
    settings: &Settings<T>,
) -> Result<CvarFrontier<T>> {
    validate_share(alpha)?;
    run(model, settings, |question| {
        objective::cvar_frontier::cvar_frontier(question, alpha)
    })
}

/// Finds every vertex of the trade-off between the long-run means of a model's reward and of its second reward. The
/// objective, window and tolerance are ignored.
///
/// ```
/// use plp_mv::{ModelBuilder, Other, Settings, tradeoff};
///
/// let mut builder = ModelBuilder::new();
/// builder.outcome_with_other("on", "fast", "on", 1.0, 5.0, 4.0).outcome_with_other("on", "slow", "on", 1.0, 3.0, 0.0);
/// let (model, settings) = (builder.build()?, Settings::new());
/// let wear = tradeoff(&model, Other::Cost, &settings)?;
/// assert_eq!(wear.limit(&model, &1.0, &settings)?.mean, 3.5);
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn tradeoff<T: Number>(
    model: &Model<T>,
    other: Other,
    settings: &Settings<T>,
) -> Result<Tradeoff<T>> {
    settings.refuse_horizon("the trade-off")?;
    run(model, settings, |question| {
        objective::tradeoff::tradeoff(question, other)
    })
}

/// Evaluates `policy` from the start, and compares it with the optimum.
pub fn evaluate<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    settings: &Settings<T>,
) -> Result<Evaluation<T>> {
    evaluate_randomized(model, &policy.into(), settings)
}

/// [`evaluate`] for a policy that draws its actions.
pub fn evaluate_randomized<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Evaluation<T>> {
    run(model, settings, |question| {
        objective::evaluate::compared(question, question.criterion.earnings(policy)?)
    })
}

/// Evaluates `policy` alone, without looking for the optimum. A [`Policy`] converts by `(&policy).into()`.
pub fn earnings<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Earnings<T>> {
    measure(model, settings, |criterion| criterion.earnings(policy))
}

/// The distribution of the total under `policy` if `settings` has a horizon, and otherwise that of the reward of one
/// step. A [`Policy`] converts by `(&policy).into()`.
pub fn distribution<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Distribution<T>> {
    measure(model, settings, |criterion| criterion.distribution(policy))
}

/// Follows `policy` through so many episodes, with the [seed](Settings::seed) in `settings`. It needs a horizon.
pub fn simulate<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    runs: usize,
    settings: &Settings<T>,
) -> Result<Simulation> {
    if !(2..=100_000_000).contains(&runs) {
        return Err(Error::Setting(
            "a simulation needs from 2 to 100000000 runs".into(),
        ));
    }
    measure(model, settings, |criterion| {
        criterion.simulate(policy, runs)
    })
}

/// The variance that each further step adds to the total under a stationary `policy`, in the long run. `None` if it is
/// infinite, as it is where the start leads to classes of different means.
pub fn asymptotic_variance<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Option<T>> {
    measure(model, settings, |criterion| {
        criterion.asymptotic_variance(policy)
    })
}
