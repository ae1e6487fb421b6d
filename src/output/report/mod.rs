//! The report: one page that holds the hull and the frontier, and views them at any β by itself.

pub mod totals;

use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Context, facts, json, rounded};

use crate::assess::Asymptotic;
use crate::criterion::changed_pairs;
use crate::model::escape::{printable, to_cell};
use crate::model::variables::ABSENT;
use crate::{Curve, Frontier, FrontierPoint, Model, Number, Result, Settings, Variable};

/// A model with more transitions than this is too large to put in the page, which then cannot tell what a policy visits.
const MOST_TRANSITIONS: usize = 2_000_000;

/// The states of all policies together that are evaluated in a second or two.
const MOST_EVALUATED: usize = 500_000;

/// What a page shows, apart from its curve.
pub struct Contents<'a, T> {
    /// The name of the model's file, and the words that ask its question on the command line.
    pub name: &'a str,
    pub words: &'a str,
    pub frontier: &'a Frontier<T>,
    /// The β that the page opens at; `None` for the variance alone.
    pub beta: Option<f64>,
    pub totals: &'a Value,
    pub asymptotic: Value,
}

/// The point that is the best at `beta`.
fn point_at<T: Number>(frontier: &Frontier<T>, beta: Option<f64>) -> usize {
    let is_before =
        |point: &FrontierPoint<T>| beta.is_none_or(|beta| point.beta_from.to_float() < beta);
    frontier
        .points()
        .partition_point(is_before)
        .saturating_sub(1)
}

/// The asymptotic variance of each point, `"inf"` where it is infinite. Where that would take long, it is given for the ends
/// and at `beta`.
pub fn asymptotic<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    frontier: &Frontier<T>,
    beta: Option<f64>,
) -> Result<Value> {
    let points = frontier.points();
    let is_quick = points.len() * model.graph.state_count()
        <= MOST_EVALUATED / if T::EXACT { 1000 } else { 1 };
    let of_point = |at: usize| {
        let is_held = settings.is_long_run()
            && (is_quick || at == 0 || at + 1 == points.len() || at == point_at(frontier, beta));
        let policy = is_held.then(|| frontier.policy(at)).flatten();
        Ok(
            match policy
                .map(|policy| Asymptotic::of_policy(model, &policy, settings))
                .transpose()?
            {
                Some(Asymptotic::Finite(variance)) => variance.to_float().into(),
                Some(Asymptotic::Infinite) => "inf".into(),
                _ => Value::Null,
            },
        )
    };
    (0..points.len()).map(of_point).collect()
}

/// A β at which there is a trade-off to see: that of the policy which removes most of the standard deviation for least of
/// the mean, both as shares of what the whole frontier does.
pub fn knee<T: Number>(frontier: &Frontier<T>) -> Option<f64> {
    let points = frontier.points();
    let figures = |at: usize| {
        [
            points[at].mean.to_float(),
            points[at].variance.to_float().sqrt(),
        ]
    };
    let ([top, widest], [bottom, narrowest]) = (figures(0), figures(points.len() - 1));
    let lead = |&at: &usize| {
        (widest - figures(at)[1]) / (widest - narrowest) - (top - figures(at)[0]) / (top - bottom)
    };
    let at = (1..points.len().saturating_sub(1).max(2).min(points.len()))
        .max_by(|a, b| lead(a).total_cmp(&lead(b)))?;
    let from = points[at].beta_from.to_float();
    Some(totals::shortest_between(
        from,
        points
            .get(at + 1)
            .map_or(2.0 * from, |next| next.beta_from.to_float()),
    ))
}

/// Who leads where, and the start.
fn graph<T: Number>(context: &Context<T>) -> Value {
    let (graph, start) = (
        &context.model.graph,
        context
            .model
            .start_distribution(context.settings.start.as_ref()),
    );
    let start = start
        .ok()
        .flatten()
        .map(|start| start.iter().map(|entry| entry.0).collect::<Vec<_>>());
    if graph.targets.len() > MOST_TRANSITIONS || context.settings.horizon.is_some() {
        return json!({"start": start});
    }
    json!({"start": start, "rows": graph.rows, "rowStarts": graph.row_starts, "targets": graph.targets})
}

fn variables<T: Number>(model: &Model<T>) -> Value {
    let variable = |own: Variable| {
        let places: Value = own
            .places
            .iter()
            .map(|&place| {
                if place == ABSENT {
                    -1
                } else {
                    i64::from(place)
                }
            })
            .collect();
        let values: Value = own.values.iter().map(|value| printable(value)).collect();
        json!({"name": printable(&own.name), "values": values, "isNumeric": own.numbers.is_some(), "places": places})
    };
    model
        .variables()
        .into_iter()
        .flatten()
        .map(variable)
        .collect()
}

/// The labels that CSV spells otherwise than the page does, by their places.
fn spellings(labels: &[Box<str>]) -> Value {
    let differing = labels
        .iter()
        .enumerate()
        .filter(|(_, label)| to_cell(label) != printable(label));
    differing
        .map(|(at, label)| (at.to_string(), to_cell(label)))
        .collect()
}

fn html(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn data<T: Number>(context: &Context<T>, curve: &Curve<T>, contents: &Contents<T>) -> Value {
    let frontier = contents.frontier;
    let (hull, labels) = (&curve.hull, &curve.hull.labels);
    let scale = &curve.units.scale;
    // Means and crossings are relative to the centre, so that an offset in the rewards costs the page no digits.
    let size = &scale.unit;
    let vertex = |vertex: usize| {
        let step = hull.line(vertex);
        let from = hull
            .start(vertex)
            .map(|lambda| calc!(lambda * size).to_float() / 2.0);
        json!([
            from,
            calc!(step.mean * size).to_float(),
            scale.moments(&step.mean, &step.second).1.to_float()
        ])
    };
    let vertices: Vec<_> = frontier.point_vertices().collect();
    let point = |(index, changes): (usize, Vec<(u32, u32)>)| {
        let point = &frontier.points()[index];
        let (mean_error, variance_error) = frontier.error_bounds_of(index);
        let changes: Vec<u32> = changes
            .into_iter()
            .flat_map(|(state, pair)| [state, pair])
            .collect();
        json!({
            "from": point.beta_from.to_float(), "mean": point.mean.to_float(), "variance": point.variance.to_float(),
            "vertex": vertices[index].first_place, "changes": changes, "errors": [mean_error, variance_error],
        })
    };
    let shown = |labels: &[Box<str>]| {
        labels
            .iter()
            .map(|label| printable(label).into_owned())
            .collect::<Vec<_>>()
    };
    let points = changed_pairs(
        vertices
            .iter()
            .map(|vertex| (&*vertex.section.hull, vertex.place)),
    )
    .enumerate();
    json!({
        "beta": contents.beta,
        "digits": context.digits() - 3,
        "centre": scale.centre.to_float(),
        "halfRange": size.to_float() * context.settings.steps().unwrap_or(1) as f64,
        "quantity": context.quantity(),
        "states": shown(&labels.states),
        "valuations": shown(&labels.valuations),
        "actions": shown(&labels.actions),
        "vertices": (0..hull.vertices.len()).map(vertex).collect::<Value>(),
        "points": points.map(point).collect::<Value>(),
        "arc": frontier.arc(),
        "totals": contents.totals,
        "asymptotic": contents.asymptotic,
        "span": span(context),
        "words": printable(contents.words),
        "grid": context.settings.grid.as_ref().map(T::write),
        "pairActions": labels.pair_actions,
        "graph": graph(context),
        "variables": variables(context.model),
        "spellings": {"states": spellings(&labels.states), "actions": spellings(&labels.actions)},
    })
}

/// What a mean is taken over.
fn span<T: Number>(context: &Context<T>) -> String {
    if context.settings.horizon.is_some() {
        "in total".to_owned()
    } else {
        format!("per {}", context.step())
    }
}

pub fn write<T: Number>(
    context: &Context<T>,
    curve: &Curve<T>,
    contents: &Contents<T>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let best = &contents.frontier.points()[point_at(contents.frontier, contents.beta)];
    let (mean, variance) = (best.mean.to_float(), best.variance.to_float());
    let shown = |value: f64| rounded(value, context.digits() - 3);
    let mut facts = facts::described(context);
    facts.extend(
        curve
            .notices()
            .iter()
            .map(|notice| ("notice", notice.clone())),
    );
    facts.push(("mean and variance are those of", context.horizon()));

    facts.push((
        "arithmetic",
        if T::EXACT {
            "exact, rounded for this page"
        } else {
            "floating point, certified"
        }
        .into(),
    ));
    // Splitting at the braces fills each slot once, so that braces in a user's text stay text.
    for (index, part) in include_str!("page.html")
        .split("{{")
        .flat_map(|part| part.split("}}"))
        .enumerate()
    {
        let text = match part {
            _ if index % 2 == 0 => part.to_owned(),
            "name" => html(contents.name),
            "span" => span(context),
            "beta" => contents.beta.map_or("∞".to_owned(), shown),
            "mean" => shown(mean),
            "variance" => shown(variance),
            "deviation" => rounded(variance.sqrt(), 4),
            "eta" => shown(
                contents
                    .beta
                    .map_or(variance, |beta| beta * variance - mean),
            ),
            "facts" => facts
                .iter()
                .map(|(name, value)| format!("<dt>{name}</dt><dd>{}</dd>\n", html(value)))
                .collect(),
            "data" => json::inert(&data(context, curve, contents)),
            "style" => include_str!("style.css").to_owned(),
            "script" => [
                include_str!("chart.js"),
                include_str!("policies.js"),
                include_str!("charts.js"),
                include_str!("map.js"),
                include_str!("table.js"),
                include_str!("page.js"),
            ]
            .concat(),
            unknown => {
                return Err(io::Error::other(format!(
                    "the report has no slot {unknown}"
                )));
            }
        };
        out.write_all(text.as_bytes())?;
    }
    Ok(())
}
