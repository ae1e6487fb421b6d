//! The computations on a model that return plain records.

use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;

use super::options::{Options, number};
use super::policy::{Given, chances, exported};
use super::{Dict, Either, Exported, dict, effort, either, interruptible};
use crate::assess::{Asked, Asymptotic, assess};
use crate::{BigRational, Distribution, Model, Other};

pub(super) fn outcomes<T: Exported>(
    py: Python<'_>,
    found: Option<Distribution<T>>,
) -> PyResult<Option<Bound<'_, pyo3::types::PyDict>>> {
    let record = |found: Distribution<T>| -> Dict {
        let (values, probabilities): (Vec<T>, Vec<T>) = found.outcomes.into_iter().unzip();
        Ok(dict!(py,
            values: values, probabilities: probabilities, mean: found.mean, variance: found.variance,
            unfinished: found.unfinished, grid_error: found.grid_error, merging_error: found.merging_error,
        ))
    };
    found.map(record).transpose()
}

fn variance<T: Exported>(py: Python<'_>, own: Asymptotic<T>) -> PyResult<Bound<'_, PyAny>> {
    match own {
        Asymptotic::Absent => Ok(py.None().into_bound(py)),
        Asymptotic::Infinite => f64::INFINITY.into_bound_py_any(py),
        Asymptotic::Finite(variance) => variance.into_bound_py_any(py),
    }
}

pub(super) fn solve<T: Exported>(
    py: Python<'_>,
    model: Arc<Model<T>>,
    options: Options,
) -> Dict<'_> {
    let (found, asymptotic) = interruptible(py, move |cancelled| {
        let settings = options.settings(cancelled)?;
        let found = crate::solve(&model, &settings)?;
        Asymptotic::of_policy(&model, &found.policy, &settings).map(|own| (found, own))
    })?;
    let probe = |probe: crate::Probe<T>| {
        let domain: Vec<_> = probe
            .domain
            .into_iter()
            .map(|part| (part.from, part.to, part.includes_from, part.includes_to))
            .collect();
        (
            probe.y,
            probe.mean,
            probe.variance,
            probe.eta,
            probe.best_eta,
            domain,
        )
    };
    Ok(dict!(py,
        mean: found.mean, variance: found.variance, eta: found.eta, policy: exported::<T>(py, found.policy)?,
        is_global: found.global, error_bound: found.error_bound, notices: found.notices, effort: effort(found.effort),
        trace: found.trace.into_iter().map(probe).collect::<Vec<_>>(), distribution: outcomes(py, found.distribution)?,
        asymptotic_variance: variance(py, asymptotic)?,
    ))
}

pub(super) fn solve_cvar<T: Exported>(
    py: Python<'_>,
    model: Arc<Model<T>>,
    alpha: String,
    options: Options,
) -> Dict<'_> {
    let found = interruptible(py, move |cancelled| {
        crate::solve_cvar(
            &model,
            &number("alpha", &alpha)?,
            &options.settings(cancelled)?,
        )
    })?;
    cvar_record(py, found)
}

pub(super) fn cvar_frontier<T: Exported>(
    py: Python<'_>,
    model: Arc<Model<T>>,
    alpha: String,
    options: Options,
) -> Dict<'_> {
    let found = interruptible(py, move |cancelled| {
        crate::cvar_frontier(
            &model,
            &number("alpha", &alpha)?,
            &options.settings(cancelled)?,
        )
    })?;
    let points = found.points.into_iter().map(|point| cvar_record(py, point));
    Ok(
        dict!(py, points: points.collect::<PyResult<Vec<_>>>()?, error_bound: found.error_bound, notices: found.notices),
    )
}

fn cvar_record<T: Exported>(py: Python<'_>, found: crate::CvarSolution<T>) -> Dict<'_> {
    Ok(dict!(py,
        cvar: found.cvar, value_at_risk: found.value_at_risk, policy: exported::<T>(py, found.policy)?,
        mean: found.distribution.mean.clone(), variance: found.distribution.variance.clone(),
        error_bound: found.error_bound, notices: found.notices, effort: effort(found.effort),
        distribution: outcomes(py, Some(found.distribution))?,
    ))
}

/// Whether to find the optimum and the states' values, the share for CVaR, and the runs to simulate.
pub(super) type Wanted = (bool, bool, Option<String>, Option<usize>);

pub(super) fn evaluate<T: Exported>(
    py: Python<'_>,
    model: Arc<Model<T>>,
    policy: Given,
    asked: Wanted,
    options: Options,
) -> Dict<'_> {
    let found = interruptible(py, move |cancelled| {
        let (settings, (optimum, values, alpha, runs)) = (options.settings(cancelled)?, asked);
        let cvar = alpha.map(|alpha| number("cvar", &alpha)).transpose()?;
        assess(
            &model,
            &policy.policy(&model, &settings)?,
            &Asked {
                optimum,
                values,
                cvar,
                runs,
            },
            &settings,
        )
    })?;
    let (own, (optimal_eta, gap)) = (found.earnings, found.optimum.unzip());
    let simulation = found.simulation.map(|own| {
        (
            own.totals,
            own.mean,
            own.mean_error,
            own.variance,
            own.variance_error,
        )
    });
    Ok(dict!(py,
        mean: own.mean, variance: own.variance, eta: own.eta, optimal_eta: optimal_eta, gap: gap,
        error_bound: own.error_bound, occupancy: own.occupancy, classes: own.classes, effort: effort(own.effort),
        occupancy_error_bound: own.occupancy_error_bound, cvar: found.cvar.map(|cvar| cvar.0), values: found.values,
        simulation: simulation, asymptotic_variance: variance(py, found.asymptotic)?, notices: found.notices,
        distribution: outcomes(py, found.distribution)?,
    ))
}

pub(super) fn explain<'py, T: Exported>(
    py: Python<'py>,
    model: Arc<Model<T>>,
    policy: Given,
    most: Option<usize>,
    options: Options,
) -> Dict<'py> {
    let found = interruptible(py, move |cancelled| {
        let settings = options.settings(cancelled)?;
        crate::explain(
            &model,
            &model.deterministic(policy.policy(&model, &settings)?)?,
            most,
            &settings,
        )
    })?;
    let rules = found.rules.iter().map(|rule| {
        (
            crate::output::explanation::json(rule).to_string(),
            rule.to_string(),
        )
    });
    Ok(dict!(py,
        rules: rules.collect::<Vec<_>>(), policy: exported::<T>(py, found.policy)?, eta: found.eta, mean: found.mean,
        variance: found.variance, error_bound: found.error_bound, notices: found.notices,
    ))
}

/// A trade-off and the model that it is of.
type Found<T> = Arc<(crate::Tradeoff<T>, Arc<Model<T>>)>;

#[pyclass(frozen, module = "plp_mv._native")]
pub struct Tradeoff(pub(super) Either<Found<f64>, Found<BigRational>>);

pub(super) fn tradeoff<T: Exported>(
    py: Python,
    model: Arc<Model<T>>,
    is_cost: bool,
    options: Options,
) -> PyResult<Found<T>> {
    let other = if is_cost { Other::Cost } else { Other::Reward };
    interruptible(py, move |cancelled| {
        Ok(Arc::new((
            crate::tradeoff(&model, other, &options.settings(cancelled)?)?,
            model,
        )))
    })
}

#[pymethods]
impl Tradeoff {
    fn describe<'py>(&self, py: Python<'py>) -> Dict<'py> {
        either!(&self.0, found => {
            let points = PyList::new(py, found.0.points().iter().map(|point| (&point.mean, &point.other)))?;
            Ok(dict!(py, points: points, notices: found.0.notices(),
                error_bounds: found.0.error_bounds(), effort: effort(found.0.effort())))
        })
    }

    fn policy<'py>(&self, py: Python<'py>, point: usize) -> PyResult<Option<Bound<'py, PyAny>>> {
        either!(&self.0, found => found.0.policy(point))
            .map(|policy| exported::<f64>(py, policy))
            .transpose()
    }

    fn limit<'py>(&self, py: Python<'py>, limit: String, options: Options) -> Dict<'py> {
        either!(self.0.clone(), found => {
            let answer = interruptible(py, move |cancelled| {
                found.0.limit(&found.1, &number("limit", &limit)?, &options.settings(cancelled)?)
            })?;
            let randomized = answer.randomized.map(|policy| chances(py, &policy)).transpose()?;
            Ok(dict!(py, mean: answer.mean, other: answer.other, mixture: answer.mixture, randomized: randomized, notices: answer.notices))
        })
    }
}
