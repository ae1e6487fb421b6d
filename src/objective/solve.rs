//! From a model to its optimal policy.

use super::Question;
use super::curve::sweep;
use super::search::{Probe, search};
use crate::criterion::Bracketed;
use crate::{Distribution, Effort, Method, Number, Optimum, Policy, Result};

/// What [`solve`](crate::solve) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// The policy.
    pub policy: Policy,
    /// False for [`Method::Local`], whose answer need not be the best.
    pub global: bool,
    /// How far `eta` can be from the policy's true η and, if `global`, from the true optimum.
    pub error_bound: f64,
    /// One entry for each solve of M(y).
    pub trace: Vec<Probe<T>>,
    /// What the user should know about the answer.
    pub notices: Vec<String>,
    /// What it cost.
    pub effort: Effort,
    /// With a horizon, the policy's totals.
    pub distribution: Option<Distribution<T>>,
}

pub(crate) fn solve<T: Number>(question: Question<T>) -> Result<Solution<T>> {
    let Question {
        problem,
        settings,
        monitor,
        ..
    } = question;
    if let Some(found) = problem.optimum(settings)? {
        return of_bracket(question, found);
    }
    if settings.method == Method::Sweep {
        return by_sweep(question);
    }
    log::info!("the method is {:?}", settings.method);
    let found = search(question, settings.method)?;
    let (units, line) = (&found.units, &found.solved.line);
    let answer = found.oracle.postsolve(&found.solved, &found.target)?;
    let [mean, mut variance, eta] = units.restore(line);
    let by_route = units.unscaled(
        units.scaled_error(line, answer.error, line.mean.to_float()),
        line,
    );
    let error = if answer.error > 0.0 {
        found.error.max(by_route)
    } else {
        found.error
    };
    units.certify(&eta, error, || problem.received(&answer.policy))?;

    // A line's mean has the rewards that are earned in no time, so their difference is no variance.
    if question.model.payments.has_lumps {
        variance = question
            .criterion
            .earnings(&(&answer.policy).into())?
            .variance;
    }
    let mut notices = question.notices(&answer.policy, variance.to_float().sqrt())?;
    notices.extend(
        answer
            .notice
            .into_iter()
            .chain(question.discards(&answer.policy, &mean)?),
    );
    Ok(Solution {
        error_bound: error
            + units.output_error(0.0)
            + units.grid_error(problem.grid_error(), variance.to_float()),
        mean,
        variance,
        eta,
        policy: answer.policy,
        global: settings.method != Method::Local,
        trace: found.trace,
        notices,
        effort: monitor.effort(),
        distribution: answer.distribution,
    })
}

fn by_sweep<T: Number>(question: Question<T>) -> Result<Solution<T>> {
    let curve = sweep(Question {
        settings: &question.settings.whole_curve(),
        ..question
    })?;
    let Optimum {
        mean,
        variance,
        eta,
        policy,
        ..
    } = curve.optimum().clone();
    let totals = policy
        .has_memory()
        .then(|| question.criterion.distribution(&(&policy).into()));
    Ok(Solution {
        trace: vec![Probe::only([mean.clone(), variance.clone(), eta.clone()])],
        mean,
        variance,
        eta,
        policy,
        global: true,
        error_bound: curve.optimum_error_bound(),
        notices: curve.notices().to_vec(),
        effort: curve.effort(),
        distribution: totals.transpose()?,
    })
}

fn of_bracket<T: Number>(question: Question<T>, found: Bracketed<T>) -> Result<Solution<T>> {
    let Bracketed {
        answer,
        mean,
        variance,
        bracket,
    } = found;
    let eta = question.settings.objective.value(&mean, &variance, &mean);
    let unused = ![Method::Bound, Method::Sweep].contains(&question.settings.method);
    let unused = unused.then(|| "the method was not run: a pass over the targets solves every y at once, so the optimum is global".to_owned());
    Ok(Solution {
        error_bound: bracket
            .iter()
            .map(|end| (end - eta.to_float()).abs())
            .fold(0.0, f64::max),
        trace: vec![Probe::only([mean.clone(), variance.clone(), eta.clone()])],
        notices: answer
            .notice
            .into_iter()
            .chain(unused)
            .chain(question.notices(&answer.policy, f64::INFINITY)?)
            .chain(question.discards(&answer.policy, &mean)?)
            .collect(),
        mean,
        variance,
        eta,
        policy: answer.policy,
        global: true,
        effort: question.monitor.effort(),
        distribution: answer.distribution,
    })
}
