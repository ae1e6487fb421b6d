//! Curves and frontiers, for Python.

use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyList};

use super::options::{number, objective};
use super::{Either, Exported, dict, either};
use crate::curve::stored::StoredCurve;
use crate::{BigRational, Error, Policy, Share};

type Dict<'py> = PyResult<Bound<'py, PyDict>>;

pub(super) fn choices<'py>(py: Python<'py>, policy: &Policy) -> Dict<'py> {
    policy.iter().into_py_dict(py)
}

#[pyclass(frozen, module = "plp_mv._native")]
pub struct Curve(pub(super) Either<crate::Curve<f64>, crate::Curve<BigRational>>);

fn join<T: Exported>(parts: &[String]) -> crate::Result<crate::Curve<T>> {
    let broken = |cause: &dyn std::fmt::Display| {
        Error::Setting(format!("the stored curve is broken: {cause}"))
    };
    let mut parts = parts
        .iter()
        .map(|text| serde_json::from_str::<StoredCurve<T>>(text).map_err(|cause| broken(&cause)));
    let mut whole = parts.next().ok_or_else(|| broken(&"it is empty"))??;
    parts.try_for_each(|part| whole.append(part?))?;
    whole.into_curve()
}

#[pymethods]
impl Curve {
    /// The curve that these stored windows make together.
    #[staticmethod]
    fn load(py: Python, parts: Vec<String>, exact: bool) -> PyResult<Self> {
        py.detach(|| {
            Ok(Self(if exact {
                Either::Exact(join(&parts)?)
            } else {
                Either::Float(join(&parts)?)
            }))
        })
    }

    fn store(&self) -> PyResult<String> {
        let text = either!(&self.0, curve => serde_json::to_string(&StoredCurve::of(curve)));
        Ok(text.map_err(|cause| Error::Setting(format!("the curve cannot be stored: {cause}")))?)
    }

    fn describe<'py>(&self, py: Python<'py>) -> Dict<'py> {
        either!(&self.0, curve => {
            let best = curve.optimum().clone();
            let pieces = curve.pieces().iter().cloned();
            let pieces = pieces.map(|piece| (piece.y_from, piece.y_to, piece.mean, piece.variance, piece.eta, piece.fixed_point, piece.local_minimum));
            Ok(dict!(py,
                exact: matches!(self.0, Either::Exact(_)), beta: curve.objective().beta().cloned(),
                error_bound: curve.error_bound(), notices: curve.notices(), pieces: PyList::new(py, pieces)?,
                optimum: (best.piece, best.y, best.mean, best.variance, best.eta, choices(py, &best.policy)?, best.global),
            ))
        })
    }

    fn policy<'py>(&self, py: Python<'py>, piece: usize) -> PyResult<Option<Bound<'py, PyDict>>> {
        either!(&self.0, curve => curve.policy(piece))
            .map(|policy| choices(py, &policy))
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

    fn frontier(&self, py: Python) -> PyResult<Frontier> {
        py.detach(|| Ok(Frontier(either!(map &self.0, curve => curve.frontier()?))))
    }
}

#[pyclass(frozen, module = "plp_mv._native")]
pub struct Frontier(Either<crate::Frontier<f64>, crate::Frontier<BigRational>>);

fn answer<'py, T: Exported>(py: Python<'py>, choice: crate::Choice<T>) -> Dict<'py> {
    let share = |share: Share<T>| {
        choices(py, &share.policy).map(|policy| (share.weight, share.mean, share.variance, policy))
    };
    Ok(dict!(py,
        mean: choice.mean, variance: choice.variance, sharpe: choice.sharpe, rounded: choice.rounded,
        mixture: choice.mixture.into_iter().map(share).collect::<PyResult<Vec<_>>>()?, deterministic: share(choice.deterministic)?,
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

    fn policy<'py>(&self, py: Python<'py>, point: usize) -> PyResult<Option<Bound<'py, PyDict>>> {
        either!(&self.0, frontier => frontier.policy(point))
            .map(|policy| choices(py, &policy))
            .transpose()
    }

    fn min_mean<'py>(&self, py: Python<'py>, mean: &str) -> Dict<'py> {
        either!(&self.0, frontier => answer(py, frontier.min_mean(&number("min_mean", mean)?)?))
    }

    fn max_variance<'py>(&self, py: Python<'py>, variance: &str) -> Dict<'py> {
        either!(&self.0, frontier => answer(py, frontier.max_variance(&number("max_variance", variance)?)?))
    }

    fn sharpe<'py>(&self, py: Python<'py>, risk_free: &str) -> Dict<'py> {
        either!(&self.0, frontier => answer(py, frontier.sharpe(&number("risk_free", risk_free)?)?))
    }
}
