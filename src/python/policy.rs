//! Policies on their way to Python and back.

use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyList};

use super::options::number;
use super::{Dict, Exported};
use crate::model::{Interner, Labels};
use crate::{BigRational, Model, Number, Policy, RandomizedPolicy, Result, Settings};

/// A policy with memory. It can have millions of rows, so they stay on this side.
#[pyclass(frozen, module = "plp_mv._native")]
pub struct Plan {
    policy: Policy,
    exact: bool,
}

/// A map from states to actions, a [`Plan`], or a target with the rows of its thresholds.
pub(super) fn exported<'py, T: Number>(
    py: Python<'py>,
    policy: Policy,
) -> PyResult<Bound<'py, PyAny>> {
    if let Some(target) = policy.target() {
        (target, policy.thresholds().collect::<Vec<_>>()).into_bound_py_any(py)
    } else if policy.has_memory() {
        Plan {
            policy,
            exact: T::EXACT,
        }
        .into_bound_py_any(py)
    } else {
        Ok(policy.iter().into_py_dict(py)?.into_any())
    }
}

pub(super) fn chances<'py, T: Exported>(
    py: Python<'py>,
    policy: &RandomizedPolicy<T>,
) -> Dict<'py> {
    let of_state = |(state, own): (_, Vec<(&str, &T)>)| {
        Ok((
            state,
            own.into_iter()
                .map(|(action, chance)| (action, chance.clone()))
                .into_py_dict(py)?,
        ))
    };
    policy
        .iter()
        .map(of_state)
        .collect::<PyResult<Vec<(&str, _)>>>()?
        .into_py_dict(py)
}

type Rows = Vec<(usize, String, String, String)>;

fn plan_of<T: Number>(rows: &Rows, is_on_grid: bool, reward_size: f64) -> Result<Policy> {
    let (mut states, mut actions) = (Interner::default(), Interner::default());
    let mut numbered = Vec::new();
    for (step, state, total, action) in rows {
        numbered.push((
            *step,
            states.intern(state),
            number::<T>("the total", total)?,
            actions.intern(action),
        ));
    }
    numbered.sort_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then_with(|| a.2.order(&b.2)));
    let mut plan = crate::policy::Table::new(is_on_grid, reward_size);
    numbered
        .iter()
        .for_each(|(step, state, total, action)| plan.push(*step, *state, total, *action));
    // Without a model, each action stands for a pair.
    let pairs = (0..actions.texts.len() as u32).collect();
    Ok(Policy::of_table(
        Arc::new(Labels::new(states.texts, actions.texts, pairs)),
        plan,
    ))
}

#[pymethods]
impl Plan {
    #[new]
    fn new(rows: Rows, exact: bool, is_on_grid: bool, reward_size: f64) -> PyResult<Self> {
        let make = if exact {
            plan_of::<BigRational>
        } else {
            plan_of::<f64>
        };
        Ok(Self {
            policy: make(&rows, is_on_grid, reward_size)?,
            exact,
        })
    }

    /// The arguments of the constructor after the rows.
    fn form(&self) -> Option<(bool, bool, f64)> {
        self.policy
            .table
            .as_ref()
            .map(|plan| (self.exact, plan.is_on_grid, plan.reward_size))
    }

    fn count(&self) -> usize {
        self.policy
            .table
            .as_ref()
            .map_or(0, |plan| plan.rows::<f64>().len())
    }

    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        if self.exact {
            PyList::new(py, self.policy.nodes::<BigRational>().collect::<Vec<_>>())
        } else {
            PyList::new(py, self.policy.nodes::<f64>().collect::<Vec<_>>())
        }
    }

    fn action(&self, step: usize, state: &str, total: f64) -> Option<&str> {
        self.policy.action_at(step, state, total)
    }
}

/// A policy as Python hands it over.
#[derive(FromPyObject)]
pub(super) enum Given {
    Plan(Py<Plan>),
    Thresholds(f64, Vec<(Option<usize>, String, f64, String)>),
    /// The name and the bytes of a file, and which of its policies.
    File(String, pyo3::pybacked::PyBackedBytes, Option<usize>),
    Frame(super::frame::Frame, Option<usize>),
    Choices(Vec<(String, String)>),
    Chances(Vec<(String, String, String)>),
}

impl Given {
    pub fn policy<T: Number>(
        &self,
        model: &Model<T>,
        settings: &Settings<T>,
    ) -> Result<RandomizedPolicy<T>> {
        match self {
            Self::Plan(plan) => Ok((&plan.get().policy).into()),
            Self::Thresholds(target, rows) => {
                let rows = rows
                    .iter()
                    .map(|(step, state, from, action)| (*step, &**state, *from, &**action));
                Ok((&model.policy_with_thresholds(*target, rows)?).into())
            }
            Self::File(name, text, piece) => crate::output::stored::read_policy(
                crate::input::Source::new(&text[..], name)?,
                model,
                *piece,
                settings,
            ),
            Self::Frame(frame, piece) => super::frame::as_table(frame, |table| {
                crate::input::policy::read(table, model, *piece, settings)
            }),
            Self::Choices(rows) => Ok((&model
                .policy(rows.iter().map(|(state, action)| (&**state, &**action)))?)
                .into()),
            Self::Chances(rows) => {
                let rows = rows.iter().map(|(state, action, chance)| {
                    Ok((&**state, &**action, number("the probability", chance)?))
                });
                model.randomized_policy(rows.collect::<Result<Vec<_>>>()?)
            }
        }
    }
}
