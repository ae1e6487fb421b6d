//! The greatest CVaR: the mean of the worst share α of the outcomes.
//!
//! It is the greatest value over y of y − S(y)/α, where S(y) is the least expected shortfall E(y − X)⁺ of any policy.
//! For each y that is an ordinary MDP, as M(y) is, and the best y is a value that X takes.

use super::Question;
use super::solve::solve;
use crate::criterion::{Answer, Shortfall};
use crate::{Distribution, Effort, Method, Number, Policy, Result};

/// What [`solve_cvar`](crate::solve_cvar) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CvarSolution<T = f64> {
    /// The mean of the worst share of the outcomes.
    pub cvar: T,
    /// The best of those outcomes.
    pub value_at_risk: T,
    /// The policy.
    pub policy: Policy,
    /// Its outcomes, with their mean and variance.
    pub distribution: Distribution<T>,
    /// How far `cvar` can be from the policy's true CVaR, and from the greatest.
    pub error_bound: f64,
    /// What the user should know about the answer.
    pub notices: Vec<String>,
    /// What it cost.
    pub effort: Effort,
}

/// The place of the best of the ascending `thresholds`, with the greatest mean among equals; and a bound on the CVaR
/// of any policy.
///
/// S never falls, and rises no faster than y. So two solves bound it between them, and most thresholds need none.
fn best_threshold<T: Number>(
    thresholds: &[T],
    alpha: &T,
    mut solve: impl FnMut(usize) -> Result<Shortfall<T>>,
) -> Result<(usize, T)> {
    let mut known = std::collections::BTreeMap::new();
    let error = |at: usize, own: &Shortfall<T>| {
        T::slack(
            own.error / alpha.to_float() + 4.0 * f64::EPSILON * thresholds[at].to_float().abs(),
        )
    };
    let cvar = |at: usize, shortfall: &T| calc!(thresholds[at] - shortfall / alpha);
    let (mut pending, mut assured) = (vec![(0, thresholds.len() - 1)], None::<T>);
    while let Some((low, high)) = pending.pop() {
        for at in [low, high] {
            if let std::collections::btree_map::Entry::Vacant(place) = known.entry(at) {
                let own: &Shortfall<T> = place.insert(solve(at)?);
                assured = assured
                    .into_iter()
                    .chain([calc!(cvar(at, &own.value) - error(at, own))])
                    .reduce(T::larger);
            }
        }
        let [left, right] =
            [low, high].map(|at| calc!(known[&at].value - T::slack(known[&at].error)));
        let least = |at: usize| {
            left.clone().larger(calc!(
                right
                    - (thresholds[high] - thresholds[at])
                    - T::slack(4.0 * f64::EPSILON * thresholds[high].to_float().abs())
            ))
        };
        let open: Vec<usize> = (low + 1..high)
            .filter(|&at| assured.iter().all(|best| !cvar(at, &least(at)).below(best)))
            .collect();
        if let Some(&middle) = open.get(open.len() / 2) {
            pending.extend([(low, middle), (middle, high)]);
        }
    }
    let most = |(&at, own): (&usize, &Shortfall<T>)| calc!(cvar(at, &own.value) + error(at, own));
    let tied = known
        .iter()
        .filter(|&entry| assured.iter().all(|best| !most(entry).below(best)));
    let best = tied
        .max_by(|a, b| a.1.mean.order(&b.1.mean).then(b.0.cmp(a.0)))
        .map_or(0, |(&at, _)| at);
    Ok((
        best,
        known
            .iter()
            .map(most)
            .reduce(T::larger)
            .unwrap_or_else(T::zeroed),
    ))
}

/// The policy with the greatest CVaR + `mean_weight`·mean/α, and a bound on that for any policy.
fn best<T: Number>(question: Question<T>, alpha: &T, mean_weight: &T) -> Result<(Answer<T>, T)> {
    let shortfalls = question.problem.shortfalls(alpha, mean_weight)?;
    let (best, most) = best_threshold(shortfalls.thresholds(), alpha, |at| shortfalls.least(at))?;
    Ok((shortfalls.postsolve(best)?, most))
}

/// The policy with the greatest mean, which is the CVaR of the whole; its notices, and a bound on the mean of any.
fn neutral<T: Number>(question: Question<T>) -> Result<(Answer<T>, T, Vec<String>)> {
    let settings = &question
        .settings
        .clone()
        .beta(T::zeroed())
        .method(Method::Bound);
    let found = solve(Question {
        settings,
        ..question
    })?;
    let most = calc!(found.mean + T::slack(found.error_bound - question.problem.grid_error()));
    Ok((
        Answer {
            distribution: found.distribution,
            ..Answer::of(found.policy)
        },
        most,
        found.notices,
    ))
}

/// The policy with the greatest CVaR + `weight`·mean, and a bound on that sum for any policy. Without a weight only the
/// mean counts. The error bound covers the policy's own CVaR.
pub(super) fn weighted<T: Number>(
    question: Question<T>,
    alpha: &T,
    weight: Option<&T>,
) -> Result<(CvarSolution<T>, T)> {
    let (mut answer, most, notices) = match weight.filter(|_| *alpha != T::unit()) {
        Some(weight) => best(question, alpha, &calc!(weight * alpha))
            .map(|(answer, most)| (answer, most, None))?,
        None => neutral(question).map(|(answer, most, notices)| (answer, most, Some(notices)))?,
    };
    let distribution = question.distribution(&mut answer)?;
    let (mut cvar, mut error_bound) = (
        distribution.cvar(alpha)?,
        distribution.cvar_error_bound(alpha)?,
    );
    if let Some((assured, weight)) = answer.assured.zip(weight) {
        let [low, high] = [T::from_float(assured), most.clone()]
            .map(|end| calc!(end - weight * distribution.mean));
        cvar = cvar.larger(low.clone()).smaller(high.clone());
        error_bound = calc!(cvar - low).larger(calc!(high - cvar)).to_float();
    }
    let spread = alpha.to_float() * distribution.variance.to_float().sqrt();
    let mut notices = notices.map_or_else(|| question.notices(&answer.policy, spread), Ok)?;
    notices.extend(answer.notice.into_iter().chain(share_notice(alpha)));
    let value_at_risk = distribution.value_at_risk(alpha)?;
    Ok((
        CvarSolution {
            error_bound,
            cvar,
            value_at_risk,
            policy: answer.policy,
            distribution,
            notices,
            effort: question.monitor.effort(),
        },
        most,
    ))
}

/// In finance a CVaR is named by the share that it leaves out.
pub(crate) fn share_notice<T: Number>(alpha: &T) -> Option<String> {
    let percent = |share: f64| (1e8 * share).round() / 1e6;
    let (share, rest) = (percent(alpha.to_float()), percent(1.0 - alpha.to_float()));
    (share > 50.0 && rest > 0.0).then(|| format!("this CVaR is the mean of the worst {share}% of the outcomes. For the worst {rest}%, give the share {}", (1e6 * rest).round() / 1e8))
}

pub(crate) fn solve_cvar<T: Number>(question: Question<T>, alpha: &T) -> Result<CvarSolution<T>> {
    let (found, most) = weighted(question, alpha, Some(&T::zeroed()))?;
    let short = calc!(most - found.cvar).to_float().max(0.0);
    // The bracket of thresholds holds the optimum too.
    let error_bound = if found.policy.target().is_some() {
        found.error_bound.max(short)
    } else {
        found.error_bound + short
    };
    Ok(CvarSolution {
        error_bound,
        ..found
    })
}
