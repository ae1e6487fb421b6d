//! What `solve --explain` writes.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::json::Object;
use super::{Cell, Context, Format, counted, rounded};
use crate::{Condition, Explanation, Number, Rule};

pub(crate) fn json(rule: &Rule) -> Value {
    let condition = |(name, condition): &(String, Condition)| match condition {
        Condition::Range { from, to } => (name.clone(), json!({"from": from, "to": to})),
        Condition::Values(values) => (name.clone(), json!(values)),
    };
    json!({"when": rule.when.iter().map(condition).collect::<Value>(), "action": rule.action})
}

pub(super) fn describe<T: Number>(object: &mut Object, found: &Explanation<T>) -> io::Result<()> {
    object.list("explanation", found.rules.iter().map(json))?;
    object.numbers(&[("explanation_eta", &found.eta)])
}

pub fn write<T: Number>(
    context: &Context<T>,
    found: &Explanation<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = found
        .rules
        .iter()
        .map(|rule| vec![Cell::text(rule.conditions()), Cell::text(&*rule.action)]);
    context
        .sheet("explanation", &["when", "action"], rows)
        .write(out, format)
}

/// `eta` is that of the policy which is explained, within `error`.
pub fn summary<T: Number>(
    context: &Context<T>,
    found: &Explanation<T>,
    eta: &T,
    error: f64,
) -> (&'static str, String) {
    let loss = calc!(found.eta - eta).to_float();
    let cost = match loss.abs() <= error + found.error_bound + 1e-9 * eta.to_float().abs() {
        true => "the same eta".to_owned(),
        false => format!(
            "{}, so they lose {}",
            context.earnings(&found.eta, &found.mean, &found.variance),
            rounded(loss, 4)
        ),
    };
    (
        "rules",
        format!(
            "{}, of which the first that fits applies; {cost}",
            counted(found.rules.len(), "rule", "rules")
        ),
    )
}
