//! Python's keywords as settings. Numbers come as text, so that exact mode reads 0.1 as 1/10.

use std::sync::atomic::Ordering;

use pyo3::prelude::*;

use super::Cancelled;
use crate::error::quoted;
use crate::settings::Horizon;
use crate::{Base, Error, Memory, Method, Number, Objective, Result, Rewards, Settings, Start};

pub fn number<T: Number>(name: &str, text: &str) -> Result<T> {
    T::read(text.trim())
        .map_err(|cause| Error::Setting(format!("{name}: {} {cause}", quoted(text))))
}

/// β, or the variance alone for `None`.
pub fn objective<T: Number>(beta: Option<&str>) -> Result<Objective<T>> {
    beta.map_or(Ok(Objective::VarianceOnly), |beta| {
        number("beta", beta).map(Objective::MeanVariance)
    })
}

pub fn named<V: Copy>(option: &str, name: &str, values: &[(&str, V)]) -> Result<V> {
    values
        .iter()
        .find(|value| value.0 == name.replace('_', "-"))
        .map(|value| value.1)
        .ok_or_else(|| {
            let names: Vec<&str> = values.iter().map(|value| value.0).collect();
            Error::Setting(format!(
                "{option} is {}, but must be one of {}",
                quoted(name),
                names.join(", ")
            ))
        })
}

#[derive(FromPyObject)]
pub struct Options {
    beta: Option<String>,
    rewards: String,
    start: Option<Vec<(String, String)>>,
    uniform_start: bool,
    discount: Option<String>,
    y_from: Option<String>,
    y_to: Option<String>,
    tolerance: Option<f64>,
    base: String,
    method: String,
    initial_y: Option<String>,
    seed: u64,
    threads: usize,
    horizon: Option<usize>,
    grid: Option<String>,
    every_pivot: bool,
    endless: bool,
    memory: String,
}

impl Options {
    pub fn settings<T: Number>(&self, cancelled: Cancelled) -> Result<Settings<T>> {
        let optional = |name: &str, text: &Option<String>| {
            text.as_ref()
                .map(|text| number::<T>(name, text))
                .transpose()
        };
        let methods = [
            ("bound", Method::Bound),
            ("sweep", Method::Sweep),
            ("shrink", Method::Shrink),
            ("shrink-plus", Method::ShrinkPlus),
            ("local", Method::Local),
        ];
        let mut settings = Settings::new()
            .objective(objective(self.beta.as_deref())?)
            .rewards(named(
                "rewards",
                &self.rewards,
                &[
                    ("realized", Rewards::Realized),
                    ("expected", Rewards::Expected),
                ],
            )?)
            .window(
                optional("y_from", &self.y_from)?,
                optional("y_to", &self.y_to)?,
            )
            .base(named(
                "base",
                &self.base,
                &[
                    ("policy-iteration", Base::PolicyIteration),
                    ("lp", Base::Lp),
                ],
            )?)
            .method(named("method", &self.method, &methods)?)
            .memory(named(
                "thresholds",
                &self.memory,
                &[
                    ("False", Memory::Table),
                    ("True", Memory::Thresholds),
                    ("auto", Memory::Automatic),
                ],
            )?)
            .seed(self.seed)
            .every_pivot(self.every_pivot)
            .threads(self.threads)
            .on_progress(move |_| !cancelled.load(Ordering::Relaxed));
        (settings.discount, settings.initial_y) = (
            optional("discount", &self.discount)?,
            optional("initial_y", &self.initial_y)?,
        );
        (settings.tolerance, settings.bracket_tolerance) = (self.tolerance, self.tolerance);
        settings.horizon = self
            .horizon
            .map(Horizon::Steps)
            .or(self.endless.then_some(Horizon::Endless));
        settings.grid = optional("grid", &self.grid)?;
        let weight =
            |(state, chance): &(String, String)| Ok((state.clone(), number("start", chance)?));
        let weights = self
            .start
            .as_ref()
            .map(|start| start.iter().map(weight).collect::<Result<_>>())
            .transpose()?;
        settings.start = weights
            .map(Start::Distribution)
            .or(self.uniform_start.then_some(Start::Uniform));
        Ok(settings)
    }
}
