//! Reads our own JSON results back: a policy to evaluate, or a curve to check.

use serde_json::Value;

use super::FORMAT_VERSION;
use crate::check::claim::{Claim, Claimed};
use crate::error::{Fault, quoted};
use crate::input::Source;
use crate::policy::PolicyDraft;
use crate::{Error, Model, Number, Objective, RandomizedPolicy, Result, Rewards, Settings, Start};

/// A policy from a table, or from any of our JSON results.
pub fn read_policy<T: Number>(
    mut source: Source,
    model: &Model<T>,
    piece: Option<usize>,
    settings: &Settings<T>,
) -> Result<RandomizedPolicy<T>> {
    if source.is_json()? {
        Stored::read(source)?.policy(model, piece, settings.grid.is_some())
    } else {
        crate::input::policy::read(crate::input::Origin::Text(source), model, piece, settings)
    }
}

pub struct Stored {
    name: String,
    json: Value,
}

impl Stored {
    pub fn read(mut source: Source) -> Result<Self> {
        let name = &source.name.clone();
        if !source.is_json()? {
            return Err(
                Fault::new("this is not JSON; write the curve with sweep -o FILE.json")
                    .in_file(name)
                    .into(),
            );
        }
        let text = source.remaining_text()?;
        let json: Value = serde_json::from_str(&text).map_err(|cause| {
            let message = format!("this is not JSON as plp-mv writes it: {cause}");
            Fault::new(message)
                .in_file(name)
                .on_line(cause.line() as u64)
                .in_column(cause.column())
        })?;
        let stored = Self {
            name: name.to_owned(),
            json,
        };
        match stored.json["format_version"].as_u64() {
            Some(version) if version > FORMAT_VERSION => {
                Err(stored.fault(format!("format version {version} needs a newer plp-mv")))
            }
            _ => Ok(stored),
        }
    }

    fn fault(&self, message: String) -> Error {
        Fault::new(message).in_file(&self.name).into()
    }

    fn number<T: Number>(&self, object: &Value, field: &str) -> Result<Option<T>> {
        let value = &object[field];
        let text = value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned);
        let read = || {
            T::read(&text)
                .map_err(|cause| self.fault(format!("the {field} {} {cause}", quoted(&text))))
        };
        (!value.is_null()).then(read).transpose()
    }

    fn choices(&self, map: &Value) -> Result<Vec<(String, String)>> {
        let entry =
            |(state, action): (&String, &Value)| Some((state.clone(), action.as_str()?.to_owned()));
        let choices = map
            .as_object()
            .and_then(|map| map.iter().map(entry).collect());
        choices.ok_or_else(|| {
            self.fault(
                "found no policy: expected a map from state labels to action labels, as text"
                    .into(),
            )
        })
    }

    /// A map from states to maps from actions to probabilities.
    fn randomized<T: Number>(&self, model: &Model<T>, map: &Value) -> Result<RandomizedPolicy<T>> {
        let mut rows = Vec::new();
        for (state, own) in map.as_object().into_iter().flatten() {
            let misfit = || {
                self.fault(format!(
                    "state {} needs a map from actions to probabilities",
                    quoted(state)
                ))
            };
            for action in own.as_object().ok_or_else(misfit)?.keys() {
                rows.push((
                    &**state,
                    &**action,
                    self.number(own, action)?.ok_or_else(misfit)?,
                ));
            }
        }
        model
            .randomized_policy(rows)
            .map_err(|error| error.in_file(&self.name))
    }

    /// Rows with a step, a state, a total and an action.
    fn with_memory<T: Number>(
        &self,
        model: &Model<T>,
        rows: &[Value],
        on_grid: bool,
    ) -> Result<RandomizedPolicy<T>> {
        let mut nodes = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let (Some(step), Some(state), Some(total), Some(action)) = (
                row["step"].as_u64(),
                row["state"].as_str(),
                self.number::<T>(row, "total")?,
                row["action"].as_str(),
            ) else {
                return Err(self.fault(format!(
                    "row {index} of the policy needs a step, a state, a total and an action"
                )));
            };
            nodes.push((step as usize, state, total, action));
        }
        let policy = model.policy_with_memory(nodes, on_grid || !self.json["grid"].is_null());
        Ok((&policy.map_err(|error| error.in_file(&self.name))?).into())
    }

    /// The policy of `solve`, the optimum of `sweep`, a stationary answer, or one piece, point or part.
    fn policy<T: Number>(
        &self,
        model: &Model<T>,
        piece: Option<usize>,
        on_grid: bool,
    ) -> Result<RandomizedPolicy<T>> {
        let list = |name: &str| self.json[name].as_array();
        let is_map_of_maps = |map: &&Value| {
            map.as_object()
                .and_then(|map| map.values().next())
                .is_some_and(Value::is_object)
                && map.get("format_version").is_none()
        };
        if let Some(map) = [&self.json["randomized"], &self.json]
            .into_iter()
            .find(is_map_of_maps)
            .filter(|map| piece.is_none() && map.get("policy").is_none())
        {
            return self.randomized(model, map);
        }
        let holder = [&self.json, &self.json["optimum"]]
            .into_iter()
            .find(|holder| holder["thresholds"].is_array());
        if let Some(holder) = holder.filter(|_| piece.is_none()) {
            return self.thresholds(model, &holder["thresholds"], &holder["target"]);
        }
        let own = [&self.json["policy"], &self.json["optimum"]["policy"]]
            .into_iter()
            .find_map(Value::as_array);
        if let Some(rows) = own.filter(|_| piece.is_none()) {
            return self.with_memory(model, rows, on_grid);
        }
        let steps: Vec<Value> = if let Some(rows) = list("policies") {
            let steps =
                rows.chunk_by(|a, b| (&a["piece"], &a["point"]) == (&b["piece"], &b["point"]));
            let map = |rows: &[Value]| {
                rows.iter()
                    .map(|row| (row["state"].as_str().unwrap_or(""), row["action"].clone()))
                    .collect::<Value>()
            };
            steps
                .map(
                    |rows| serde_json::json!({"changes": if rows[0].get("step").or(rows[0].get("target")).is_some() { rows.into() } else { map(rows) }, "optimal": rows[0]["optimal"]}),
                )
                .collect()
        } else if let Some(parts) = list("mixture") {
            let parts = parts
                .iter()
                .chain(self.json.get("deterministic").filter(|_| parts.len() > 1));
            parts
                .map(|part| serde_json::json!({"changes": part["policy"], "thresholds": part["thresholds"], "target": part["target"]}))
                .collect()
        } else {
            let single = || {
                vec![
                    serde_json::json!({"changes": self.json.get("policy").filter(|policy| policy.is_object()).unwrap_or(&self.json)}),
                ]
            };
            list("pieces")
                .or(list("points"))
                .cloned()
                .unwrap_or_else(single)
        };
        let marked = || {
            steps
                .iter()
                .position(|step| step["optimal"] == true)
                .or((steps.len() == 1).then_some(0))
        };
        let Some(last) = piece.or_else(marked).filter(|&last| last < steps.len()) else {
            let message = format!("the file holds {} policies, counted from 0", steps.len());
            return Err(Fault::new(message)
                .in_file(&self.name)
                .with_remedy(crate::Remedy::Piece)
                .into());
        };
        let own = &steps[last];
        if own["thresholds"].is_array() {
            return self.thresholds(model, &own["thresholds"], &own["target"]);
        } else if own["changes"][0]["target"].is_number() {
            return self.thresholds(model, &own["changes"], &own["changes"][0]["target"]);
        } else if let Some(rows) = own["changes"].as_array() {
            return self.with_memory(model, rows, on_grid);
        } else if !self.json["horizon"].is_null() && self.json.get("policy").is_none() {
            return Err(self.fault("with a horizon this file holds the optimal policy only; write the others with --policies".into()));
        }
        let mut draft = PolicyDraft::new(model);
        for step in &steps[..=last] {
            draft.allow_changes();
            for (state, action) in self.choices(step.get("changes").unwrap_or(&step["policy"]))? {
                draft
                    .choose(&state, &action)
                    .map_err(|flaw| self.fault(flaw.1))?;
            }
        }
        Ok((&draft.finish().map_err(|message| self.fault(message))?).into())
    }

    fn thresholds<T: Number>(
        &self,
        model: &Model<T>,
        rows: &Value,
        target: &Value,
    ) -> Result<RandomizedPolicy<T>> {
        let label = |value: &Value| {
            value
                .as_str()
                .map(str::to_owned)
                .or_else(|| value.as_number().map(ToString::to_string))
        };
        let read = |row: &Value| {
            let from = if row["target_from"].is_null() {
                f64::NEG_INFINITY
            } else {
                row["target_from"].as_f64()?
            };
            let step = if row["step"].is_null() {
                None
            } else {
                Some(row["step"].as_u64()? as usize)
            };
            Some((step, label(&row["state"])?, from, label(&row["action"])?))
        };
        let rows = rows.as_array().into_iter().flatten().map(|row| read(row).ok_or_else(|| self.fault(format!("the threshold {row} needs a state, an action, and a number or null as target_from"))));
        let rows: Vec<_> = rows.collect::<Result<_>>()?;
        let target = target
            .as_f64()
            .ok_or_else(|| self.fault("the thresholds have no target to begin with".into()))?;
        let policy = model.policy_with_thresholds(
            target,
            rows.iter()
                .map(|(step, state, from, action)| (*step, &**state, *from, &**action)),
        );
        Ok((&policy.map_err(|error| error.in_file(&self.name))?).into())
    }

    /// `settings`, asking the question that the stored result answers.
    pub fn question<T: Number>(&self, mut settings: Settings<T>) -> Result<Settings<T>> {
        if T::EXACT && self.json["exact"] == false {
            return Err(self.fault("the curve is in floats; check it without --exact".into()));
        }
        if !self.json["horizon"].is_null() {
            return Err(self.fault("the curve is that of a total, which cannot be checked".into()));
        }
        settings.objective = self
            .number(&self.json, "beta")?
            .map_or(Objective::VarianceOnly, Objective::MeanVariance);
        settings.discount = self.number(&self.json, "discount")?;
        settings.rewards = if self.json["rewards"] == "expected" {
            Rewards::Expected
        } else {
            Rewards::Realized
        };
        settings.start = self.json["start"]
            .as_str()
            .map(|state| Start::State(state.to_owned()));
        Ok(if self.json["uniform_start"] == true {
            settings.start(Start::Uniform)
        } else {
            settings
        })
    }

    pub fn claim<T: Number>(&self, model: &Model<T>) -> Result<Claim<T>> {
        let pieces = self.json["pieces"]
            .as_array()
            .filter(|pieces| !pieces.is_empty());
        let pieces = pieces.ok_or_else(|| {
            self.fault("there are no pieces; give the JSON that sweep writes".into())
        })?;
        let mut ends = vec![self.number::<T>(&pieces[0], "y_from")?];
        pieces
            .iter()
            .try_for_each(|piece| self.number(piece, "y_to").map(|end| ends.push(end)))?;
        if ends[0].is_some() || ends[pieces.len()].is_some() || !self.json["tolerance"].is_null() {
            return Err(self.fault(
                "only a whole curve can be checked; sweep without a window or a tolerance".into(),
            ));
        }
        let claimed = |object: &Value| {
            let field = |name: &str| {
                self.number(object, name)?
                    .ok_or_else(|| self.fault(format!("a piece or the optimum has no {name}")))
            };
            Ok(Claimed {
                mean: field("mean")?,
                variance: field("variance")?,
                eta: field("eta")?,
            })
        };
        let stated = |(index, two): (usize, &[Value])| {
            two[0]["y_to"] == two[1]["y_from"] && self.json["breakpoints"][index] == two[0]["y_to"]
        };
        let (best, count) = (
            &self.json["optimum"],
            self.json["breakpoints"].as_array().map(Vec::len),
        );
        let choices = self.choices(&best["policy"])?;
        Ok(Claim {
            ends_agree: pieces.windows(2).enumerate().all(stated)
                && count == Some(pieces.len() - 1),
            ends,
            pieces: pieces.iter().map(claimed).collect::<Result<_>>()?,
            changes: pieces
                .iter()
                .map(|piece| self.choices(&piece["changes"]))
                .collect::<Result<_>>()?,
            optimum: claimed(best)?,
            policy: model.policy(choices.iter().map(|(state, action)| (&**state, &**action)))?,
        })
    }
}
