//! Results as tables, CSV, JSON, plots and a report, and files that are written whole or not at all.

pub mod curve;
pub mod cvar_frontier;
pub mod evaluation;
pub mod explanation;
pub mod facts;
pub mod figures;
pub mod files;
pub mod frontier;
mod json;
pub mod map;
mod plot;
pub mod policy;
pub mod report;
mod sheet;
pub mod solution;
pub mod stored;
pub mod total;
pub mod tradeoff;

use crate::settings::Horizon;
use std::io::{self, Write};
use std::path::Path;

use serde_json::Value;

use crate::{Effort, Model, Number, Objective, Rewards, Settings, Start, Variable};
use json::Object;
use sheet::{Cell, Sheet};

/// The version of every JSON result. It grows only when a field changes its meaning or goes.
const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns of rounded numbers, for reading
    Table,
    /// Every digit, one row a line
    Csv,
    /// Every digit, with the policies and the error bound
    Json,
}

impl Format {
    pub fn of_path(path: &Path) -> Self {
        match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
        {
            Some(extension) if extension == "json" => Self::Json,
            Some(extension) if extension == "txt" => Self::Table,
            _ => Self::Csv,
        }
    }
}

/// The question that a result answers, and how its numbers are shown.
pub struct Context<'a, T> {
    pub model: &'a Model<T>,
    pub settings: &'a Settings<T>,
    /// The variables that tables of states carry as columns.
    pub variables: &'a [Variable],
}

/// `value` with at most `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    crate::number::Numeral::write(
        &format!("{value:.*e}", digits - 1)
            .parse::<f64>()
            .unwrap_or(value),
    )
}

/// A bound with two digits, rounded up.
pub fn bound(value: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else {
        format!("{:.1e}", value * 1.05)
    }
}

/// "1 piece", "2 pieces".
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

impl<T: Number> Context<'_, T> {
    /// Ten significant digits, and more where a large offset in the rewards would use those up.
    pub fn digits(&self) -> usize {
        let scale = &self.model.scale;
        (10.0
            + calc!(scale.centre / scale.unit)
                .to_float()
                .abs()
                .log10()
                .clamp(0.0, 7.0)) as usize
    }

    /// A number in a sentence. A fraction is given too, if it is short.
    pub fn shown(&self, value: &T) -> String {
        let (near, exact) = (rounded(value.to_float(), self.digits()), value.write());
        if T::EXACT && exact != near && exact.len() <= 40 {
            format!("{exact} ({near})")
        } else {
            near
        }
    }

    pub fn objective(&self) -> String {
        match &self.settings.objective {
            Objective::MeanVariance(beta) => format!("beta = {}", beta.write()),
            Objective::VarianceOnly => "the variance alone".into(),
        }
    }

    /// What an axis calls the quantity whose risk is measured.
    pub fn quantity(&self) -> &'static str {
        if self.settings.horizon.is_some() {
            "total"
        } else if self.model.payments.is_timed() {
            "reward rate"
        } else {
            "reward"
        }
    }

    /// What a long-run mean is taken per.
    pub fn step(&self) -> &'static str {
        if self.model.payments.is_timed() {
            "unit of time"
        } else {
            "step"
        }
    }

    pub fn start(&self) -> Option<String> {
        match &self.settings.start {
            Some(Start::State(state)) => Some(state.clone()),
            Some(_) => Some("uniform".into()),
            None => self.model.start.clone(),
        }
    }

    /// What the mean and the variance are taken over, in words.
    pub fn horizon(&self) -> String {
        let mut text = match (self.settings.horizon, &self.settings.discount) {
            (Some(Horizon::Endless), Some(gamma)) => {
                format!("the total for ever, discounted by {}", gamma.write())
            }
            (Some(Horizon::Endless), None) => "the total until the episode ends".to_owned(),
            (Some(Horizon::Steps(steps)), Some(gamma)) => format!(
                "the total of {}, discounted by {}",
                counted(steps, "step", "steps"),
                gamma.write()
            ),
            (Some(Horizon::Steps(steps)), None) => {
                format!("the total of {}", counted(steps, "step", "steps"))
            }
            (None, Some(gamma)) => format!(
                "the reward per step, weighted by the discount {}",
                gamma.write()
            ),
            (None, None) => {
                let unit = self
                    .model
                    .time_unit
                    .iter()
                    .map(|unit| format!(", with time as in {unit}"));
                format!(
                    "the reward per {} in the long run{}",
                    self.step(),
                    unit.collect::<String>()
                )
            }
        };
        text.extend(
            self.settings
                .grid
                .iter()
                .map(|grid| format!(", on a grid of {}", grid.write())),
        );
        text.extend(
            self.start()
                .map(|start| format!(", from the start {}", crate::error::quoted(&start))),
        );
        if self.model.has_outcome_rewards() {
            text += match self.settings.rewards {
                Rewards::Realized => {
                    "; realized rewards (--rewards expected takes each action's mean instead)"
                }
                Rewards::Expected => "; expected rewards, without their spread over outcomes",
            };
        }
        text
    }

    fn sheet<'a>(
        &'a self,
        name: &'static str,
        header: &[&'static str],
        rows: impl Iterator<Item = Vec<Cell<'a, T>>> + 'a,
    ) -> Sheet<'a, T> {
        Sheet {
            name,
            header: header.to_vec(),
            rows: Box::new(rows),
            digits: self.digits(),
            labels: &self.model.labels,
            variables: self.variables,
        }
    }

    /// Begins a JSON result with the question that it answers.
    fn json<'a>(
        &self,
        out: &'a mut dyn Write,
        notices: &[String],
        effort: Effort,
    ) -> io::Result<Object<'a>> {
        let Settings {
            objective,
            discount,
            rewards,
            start,
            ..
        } = self.settings;
        let mut object = Object::begin(out)?;
        object.field("beta", objective.beta().map(json::number))?;
        object.field("variance_only", objective.beta().is_none())?;
        object.field("exact", T::EXACT)?;
        object.field("continuous_time", self.model.payments.is_timed())?;
        object.field(
            "rewards",
            if *rewards == Rewards::Realized {
                "realized"
            } else {
                "expected"
            },
        )?;
        object.field("discount", discount.as_ref().map(json::number))?;
        object.field(
            "horizon",
            self.settings
                .horizon
                .map(|own| own.steps().map_or("inf".into(), serde_json::Value::from)),
        )?;
        object.field("grid", self.settings.grid.as_ref().map(json::number))?;
        object.field(
            "start",
            self.start()
                .filter(|_| !matches!(start, Some(Start::Uniform))),
        )?;
        object.field("uniform_start", matches!(start, Some(Start::Uniform)))?;
        object.field(
            "notices",
            Value::from([self.model.notices(), notices].concat()),
        )?;
        object.field("effort", serde_json::to_value(effort)?)?;
        if !self.variables.is_empty() {
            let values = |own: &Variable| {
                (
                    own.name.clone(),
                    self.model
                        .states()
                        .zip(0..)
                        .map(|(label, state)| (label, own.value(state)))
                        .collect::<Value>(),
                )
            };
            object.field(
                "variables",
                self.variables.iter().map(values).collect::<Value>(),
            )?;
        }
        let labels = &self.model.labels;
        if !labels.valuations.is_empty() {
            object.field(
                "valuations",
                json::actions(
                    self.model
                        .states()
                        .zip(labels.valuations.iter().map(|text| &**text)),
                ),
            )?;
        }
        Ok(object)
    }
}
