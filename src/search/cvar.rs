//! The greatest CVaR: the mean of the worst share α of the outcomes.
//!
//! It is the greatest value over y of y − S(y)/α, where S(y) is the least expected shortfall E(y − X)⁺ of any policy.
//! For each y that is an ordinary MDP, as M(y) is, and the best y is a value that X takes.

use std::sync::Arc;

use super::distribution::{Distribution, distribution_with, of_total, validate_share};
use crate::curve::sweep::INDIFFERENT;
use crate::curve::transient::Ways;
use crate::curve::units::Units;
use crate::lp::path::{Solved, Target};
use crate::lp::{Column, Decomposition};
use crate::model::Scale;
use crate::monitor::{Monitor, phase};
use crate::number::accurate_sum;
use crate::number::tolerance::{REWARD_ERROR, VALUE_BUDGET};
use crate::solver::Oracle;
use crate::total::{Shortfalls, Total, TotalLp};
use crate::{Effort, Model, Number, Policy, Result, Settings};

/// What [`solve_cvar`] found.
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

/// The least shortfall at one threshold, the greatest mean that goes with it, and the error of the shortfall.
#[derive(Clone)]
struct Shortfall<T> {
    value: T,
    mean: T,
    error: f64,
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
            .unwrap_or_else(T::nought),
    ))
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
    settings.run(|monitor| {
        let (policy, distribution, most, notices) = match settings.horizon {
            Some(horizon) => of_totals(model, alpha, settings, horizon, monitor)?,
            None => of_steps(model, alpha, settings, monitor)?,
        };
        let cvar = distribution.cvar(alpha)?;
        let error_bound =
            distribution.cvar_error_bound(alpha)? + calc!(most - cvar).to_float().max(0.0);
        Ok(CvarSolution {
            cvar,
            value_at_risk: distribution.value_at_risk(alpha)?,
            policy,
            distribution,
            error_bound,
            notices,
            effort: monitor.effort(),
        })
    })
}

/// The policy, its outcomes, a bound on the CVaR of any policy, and notices.
type Best<T> = (Policy, Distribution<T>, T, Vec<String>);

fn of_totals<T: Number>(
    model: &Model<T>,
    alpha: &T,
    settings: &Settings<T>,
    horizon: usize,
    monitor: &Monitor,
) -> Result<Best<T>> {
    let total = Arc::new(Total::new(model, settings, horizon, monitor)?);
    let range = total.mean_range();
    let greatest = range[1].value.clone();
    if *alpha == T::unit() {
        let scale = Scale::new(range[1].clone(), model.scale.unit.clone(), &range);
        let (policy, flow) =
            TotalLp::new(total.clone(), &scale).policy(&Target::Highest, monitor)?;
        return Ok((policy, of_total(&total, flow), greatest, Vec::new()));
    }
    // The best y is no less than a CVaR that can be had. And S(y) is at least y less the greatest mean.
    let low = of_total(&total, total.neutral_flow(monitor)?).cvar(alpha)?;
    let high = calc!((greatest - alpha * low) / (T::unit() - alpha));
    let shortfalls = phase("shortfalls", || {
        Shortfalls::new(
            &total,
            &low,
            &high.smaller(T::from_float(f64::MAX)),
            monitor,
        )
    })?;
    let thresholds = &shortfalls.thresholds;
    let (best, most) = best_threshold(thresholds, alpha, |at| {
        let [value, excess] = shortfalls.least(at, monitor)?;
        Ok(Shortfall {
            error: 5.0 * total.rounding * value.to_float(),
            value,
            mean: calc!(excess + thresholds[at]),
        })
    })?;
    let (policy, flow) = phase("policy", || shortfalls.policy(best, monitor))?;
    Ok((policy, of_total(&total, flow), most, Vec::new()))
}

fn of_steps<T: Number>(
    model: &Model<T>,
    alpha: &T,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Best<T>> {
    let (units, pairs) = (
        Units::of(model, &crate::Objective::VarianceOnly)?,
        0..model.graph.rows.len(),
    );
    let paid = |pair: usize| -> Vec<(T, T)> {
        match model.payments.varying(pair) {
            all @ [_, ..] if settings.rewards == crate::Rewards::Realized => all
                .iter()
                .map(|to| (to.reward.value.clone(), to.probability.clone()))
                .collect(),
            _ => vec![(model.payments.expected(pair).value, T::unit())],
        }
    };
    let paid: Vec<Vec<(T, T)>> = pairs.map(paid).collect();
    let mut thresholds: Vec<T> = paid
        .iter()
        .flatten()
        .map(|outcome| outcome.0.clone())
        .collect();
    thresholds.sort_by(T::order);
    thresholds.dedup();
    // With the whole as its share, every threshold gives at most the mean, and the lowest has no shortfall.
    thresholds.truncate(if *alpha == T::unit() {
        1
    } else {
        thresholds.len()
    });

    // The greatest mean of the first column is the least shortfall, and the least of the second the greatest reward.
    let scale = &units.scale;
    let solve = |y: &T| -> Result<(Solved<T>, Decomposition<T>)> {
        let parts = Decomposition::with_columns(model, settings, &|pair| {
            let short = paid[pair]
                .iter()
                .filter(|(reward, _)| reward.below(y))
                .map(|(reward, chance)| calc!(chance * (reward - y)));
            Column::timed(
                calc!(accurate_sum(short) / scale.unit),
                model.payments.moments(pair, scale).0.negated(),
            )
        })?;
        let solved = Oracle::new(&parts, VALUE_BUDGET, monitor)?.solve(&Target::Highest, None)?;
        Ok((solved, parts))
    };
    let (best, most) = best_threshold(&thresholds, alpha, |at| {
        let Solved { line, error, .. } = solve(&thresholds[at])?.0;
        let error = if T::EXACT {
            0.0
        } else {
            (error + REWARD_ERROR) * line.size().mean * scale.unit.to_float()
        };
        Ok(Shortfall {
            value: calc!(line.mean * scale.unit).negated(),
            mean: line.second.negated(),
            error,
        })
    })?;
    let (
        Solved {
            mut policy, line, ..
        },
        parts,
    ) = solve(&thresholds[best])?;
    let mean = scale.restore(&line.second.negated());
    Ways::new(&parts, settings, &units, monitor).lose_least(
        &mut policy,
        mean.to_float(),
        &mut Default::default(),
    )?;
    let policy = Policy::new(model.labels.clone(), policy);
    let outcomes = distribution_with(model, &(&policy).into(), settings, monitor)?;
    let is_indifferent = Decomposition::new(model, settings, scale)?.is_indifferent();
    let most = if *alpha == T::unit() {
        calc!(mean + T::slack(line.errors()[1] * scale.unit.to_float()))
    } else {
        most
    };
    Ok((
        policy,
        outcomes,
        most,
        is_indifferent
            .then(|| INDIFFERENT.to_owned())
            .into_iter()
            .collect(),
    ))
}
