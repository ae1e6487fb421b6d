//! Curves and frontiers, for Python.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyList;

use super::loaded::Model;
use super::options::{Options, named, number, objective};
use super::policy::{chances, exported};
use super::{Dict, Either, Exported, dict, effort, either, interruptible};
use crate::objective::curve::stored::{join, load, store};
use crate::{BigRational, Choice, Share};

#[pyclass(frozen, module = "plp_mv._native")]
pub struct Curve(pub(super) Either<crate::Curve<f64>, crate::Curve<BigRational>>);

fn joined<T: Exported>(parts: &[String]) -> crate::Result<Option<crate::Curve<T>>> {
    let mut curves = parts
        .iter()
        .map(|text| load(text))
        .collect::<crate::Result<Vec<_>>>()?;
    if curves.len() == 1 {
        Ok(curves.pop())
    } else {
        join(&curves)
    }
}

type Exporter = for<'py> fn(Python<'py>, crate::Policy) -> PyResult<Bound<'py, PyAny>>;

fn exporter<F, E>(side: &Either<F, E>) -> Exporter {
    match side {
        Either::Float(_) => exported::<f64>,
        Either::Exact(_) => exported::<BigRational>,
    }
}

#[pymethods]
impl Curve {
    /// The curve that these stored windows make together; `None` if they were found in different scales.
    #[staticmethod]
    fn load(py: Python, parts: Vec<String>, exact: bool) -> PyResult<Option<Self>> {
        py.detach(|| {
            Ok(if exact {
                joined(&parts)?.map(Either::Exact)
            } else {
                joined(&parts)?.map(Either::Float)
            }
            .map(Self))
        })
    }

    fn error_bound_at(&self, y: &str) -> PyResult<Option<f64>> {
        Ok(either!(&self.0, curve => curve.error_bound_at(&number("y", y)?)))
    }

    fn store(&self) -> PyResult<String> {
        Ok(either!(&self.0, curve => store(curve))?)
    }

    fn describe<'py>(&self, py: Python<'py>) -> Dict<'py> {
        either!(&self.0, curve => {
            let best = curve.optimum().clone();
            let pieces = curve.pieces().iter().cloned();
            let pieces = pieces.map(|piece| (piece.y_from, piece.y_to, piece.mean, piece.variance, piece.eta, piece.fixed_point, piece.local_minimum));
            Ok(dict!(py,
                exact: matches!(self.0, Either::Exact(_)), beta: curve.objective().beta().cloned(),
                curve_error_bound: curve.curve_error_bound(), error_bound_range: curve.error_bound_range(),
                error_bound: curve.error_bound(), notices: curve.notices(), pieces: PyList::new(py, pieces)?,
                optimum: (best.piece, best.y, best.mean, best.variance, best.eta, best.global),
                effort: effort(curve.effort()),
            ))
        })
    }

    /// The policy of a piece, or the optimal one.
    fn policy<'py>(
        &self,
        py: Python<'py>,
        piece: Option<usize>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let found = py.detach(|| either!(&self.0, curve => piece.map_or_else(|| Some(curve.optimum().policy.clone()), |piece| curve.policy(piece))));
        found
            .map(|policy| exporter(&self.0)(py, policy))
            .transpose()
    }

    fn pivots<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        either!(&self.0, curve => {
            let pivots = curve.pivots().map(|pivot| (pivot.y, pivot.state, pivot.leaving, pivot.entering, pivot.breakpoint));
            PyList::new(py, pivots.collect::<Vec<_>>())
        })
    }

    fn with_beta(&self, py: Python, beta: Option<&str>) -> PyResult<Self> {
        py.detach(|| {
            Ok(Self(
                either!(map &self.0, curve => curve.with_objective(objective(beta)?)?),
            ))
        })
    }

    /// With the model and the options of the curve, small variances far from its optimum are resolved.
    fn frontier(&self, py: Python, source: Option<(PyRef<Model>, Options)>) -> PyResult<Frontier> {
        let (curve, source) = (
            self.0.clone(),
            source.map(|(model, options)| (model.0.clone(), options)),
        );
        interruptible(py, move |cancelled| {
            Ok(Frontier(match (curve, source) {
                (Either::Float(curve), Some((Either::Float(model), options))) => Either::Float(
                    crate::pipeline::frontier_of(&model, &options.settings(cancelled)?, &curve)?,
                ),
                (curve, _) => either!(map curve, curve => curve.frontier()?),
            }))
        })
    }
}

#[pyclass(frozen, module = "plp_mv._native")]
pub struct Frontier(Either<crate::Frontier<f64>, crate::Frontier<BigRational>>);

/// Answers a question. With the model and the options of the frontier, it looks for a stationary policy too.
fn answer<'py, T: Exported>(
    py: Python<'py>,
    frontier: &crate::Frontier<T>,
    question: &str,
    level: &str,
    source: Option<(Arc<crate::Model<T>>, Options)>,
) -> Dict<'py> {
    type Ask<T> = fn(&crate::Frontier<T>, &T) -> crate::Result<Choice<T>>;
    let questions: [(&str, Ask<T>); 3] = [
        ("min-mean", crate::Frontier::min_mean),
        ("max-variance", crate::Frontier::max_variance),
        ("risk-free", crate::Frontier::sharpe),
    ];
    let choice = named("the question", question, &questions)?(frontier, &number(question, level)?)?;
    let (choice, stationary) = interruptible(py, move |cancelled| {
        let found = source.map(|(model, options)| {
            crate::stationary(&model, &choice, &options.settings(cancelled)?)
        });
        Ok((choice, found.transpose()?.flatten()))
    })?;
    let share = |share: Share<T>| {
        exported::<T>(py, share.policy)
            .map(|policy| (share.weight, share.mean, share.variance, policy))
    };
    Ok(dict!(py,
        mean: choice.mean, variance: choice.variance, sharpe: choice.sharpe, rounded: choice.rounded, notices: choice.notices,
        mixture: choice.mixture.into_iter().map(share).collect::<PyResult<Vec<_>>>()?,
        deterministic: share(choice.deterministic)?,
        randomized: stationary.map(|policy| chances(py, &policy)).transpose()?,
    ))
}

#[pymethods]
impl Frontier {
    fn points<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        either!(&self.0, frontier => {
            PyList::new(py, frontier.points().iter().map(|point| (&point.beta_from, &point.beta_to, &point.mean, &point.variance)))
        })
    }

    fn error_bound(&self) -> f64 {
        let (mean, variance) = either!(&self.0, frontier => frontier.moment_error_bounds());
        mean.max(variance)
    }

    fn policy<'py>(&self, py: Python<'py>, point: usize) -> PyResult<Option<Bound<'py, PyAny>>> {
        py.detach(|| either!(&self.0, frontier => frontier.policy(point)))
            .map(|policy| exporter(&self.0)(py, policy))
            .transpose()
    }

    fn notices(&self) -> Vec<String> {
        either!(&self.0, frontier => frontier.notices())
    }

    fn arc(&self) -> Vec<(f64, f64)> {
        either!(&self.0, frontier => frontier.arc())
    }

    fn answer<'py>(
        &self,
        py: Python<'py>,
        question: &str,
        level: &str,
        source: Option<(PyRef<Model>, Options)>,
    ) -> Dict<'py> {
        match (
            &self.0,
            source.map(|(model, options)| (model.0.clone(), options)),
        ) {
            (Either::Float(frontier), Some((Either::Float(model), options))) => {
                answer(py, frontier, question, level, Some((model, options)))
            }
            (Either::Exact(frontier), Some((Either::Exact(model), options))) => {
                answer(py, frontier, question, level, Some((model, options)))
            }
            (own, _) => either!(own, frontier => answer(py, frontier, question, level, None)),
        }
    }
}
