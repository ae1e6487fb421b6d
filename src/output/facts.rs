//! What `info` and `check` write.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::json::{Object, number};
use super::{Cell, Context, Format};
use crate::{Check, Number};

/// What was understood of the model, as pairs of words.
pub fn described<T: Number>(context: &Context<T>) -> Vec<(&'static str, String)> {
    let info = context.model.info();
    let answer = |yes: bool| if yes { "yes" } else { "no" }.to_owned();
    let mut facts = vec![
        ("states", info.states.to_string()),
        ("state-action pairs", info.pairs.to_string()),
        ("transitions", info.transitions.to_string()),
        ("least reward", context.shown(&info.reward_range.0)),
        ("greatest reward", context.shown(&info.reward_range.1)),
        ("end components", info.end_components.to_string()),
        (
            "start matters",
            answer(info.end_components > 1 || context.settings.discount.is_some()),
        ),
        (
            "start",
            context.start().unwrap_or_else(|| "none".to_owned()),
        ),
        (
            "rewards depend on the outcome",
            answer(info.outcome_rewards),
        ),
    ];
    facts.extend(
        info.continuous_time
            .then(|| ("time", "continuous, so rewards are rates".to_owned())),
    );
    facts.extend(
        info.observations
            .map(|count| ("observations", count.to_string())),
    );
    facts.extend(
        context
            .model
            .notices()
            .iter()
            .map(|notice| ("notice", notice.clone())),
    );
    facts
}

pub fn write_info<T: Number>(
    context: &Context<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if format != Format::Json {
        let rows = described(context)
            .into_iter()
            .map(|(name, value)| vec![Cell::text(name), Cell::text(value)]);
        return context
            .sheet("facts", &["property", "value"], rows)
            .write(out, format);
    }
    let (info, mut object) = (context.model.info(), Object::begin(out)?);
    object.field("states", info.states)?;
    object.field("pairs", info.pairs)?;
    object.field("transitions", info.transitions)?;
    object.field(
        "reward_range",
        json!([number(&info.reward_range.0), number(&info.reward_range.1)]),
    )?;
    object.field("end_components", info.end_components)?;
    object.field(
        "start_matters",
        info.end_components > 1 || context.settings.discount.is_some(),
    )?;
    object.field("start", context.start())?;
    object.field("outcome_rewards", info.outcome_rewards)?;
    object.field("continuous_time", info.continuous_time)?;
    object.field("observations", info.observations)?;
    object.field("notices", Value::from(context.model.notices()))?;
    object.end()
}

pub fn write_checks<T: Number>(
    context: &Context<T>,
    checks: &[Check],
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = checks.iter().map(|check| {
        vec![
            Cell::text(check.name),
            Cell::text(check.verdict.to_string()),
            Cell::text(&*check.detail),
        ]
    });
    context
        .sheet("checks", &["check", "verdict", "detail"], rows)
        .write(out, format)
}
