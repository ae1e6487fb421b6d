//! The report: one page that holds the hull and the frontier, and views them at any β by itself.

pub mod totals;

use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Context, facts, json, rounded};

use crate::criterion::changed_pairs;
use crate::model::escape::printable;
use crate::{Curve, Frontier, Number};

fn html(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn data<T: Number>(
    context: &Context<T>,
    curve: &Curve<T>,
    frontier: &Frontier<T>,
    totals: &Value,
) -> Value {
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
            .flat_map(|(state, pair)| [state, labels.pair_actions[pair as usize]])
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
        "beta": curve.objective().beta().map(T::to_float),
        "digits": context.digits() - 3,
        "centre": scale.centre.to_float(),
        "halfRange": size.to_float() * context.settings.horizon.and_then(|own| own.steps()).unwrap_or(1).max(1) as f64,
        "quantity": context.quantity(),
        "states": shown(&labels.states),
        "valuations": shown(&labels.valuations),
        "actions": shown(&labels.actions),
        "vertices": (0..hull.vertices.len()).map(vertex).collect::<Value>(),
        "points": points.map(point).collect::<Value>(),
        "arc": frontier.arc(),
        "totals": totals,
    })
}

pub fn write<T: Number>(
    context: &Context<T>,
    name: &str,
    curve: &Curve<T>,
    frontier: &Frontier<T>,
    totals: &Value,
    out: &mut dyn Write,
) -> io::Result<()> {
    let best = curve.optimum();
    let shown = |value: &T| rounded(value.to_float(), context.digits() - 3);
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
            "name" => html(name),
            "span" => if totals.is_null() {
                "a step"
            } else {
                "in total"
            }
            .to_owned(),
            "beta" => curve.objective().beta().map_or("∞".to_owned(), shown),
            "mean" => shown(&best.mean),
            "variance" => shown(&best.variance),
            "deviation" => rounded(best.variance.to_float().sqrt(), 4),
            "eta" => shown(&best.eta),
            "facts" => facts
                .iter()
                .map(|(name, value)| format!("<dt>{name}</dt><dd>{}</dd>\n", html(value)))
                .collect(),
            "data" => json::inert(&data(context, curve, frontier, totals)),
            "style" => include_str!("style.css").to_owned(),
            "script" => [
                include_str!("chart.js"),
                include_str!("totals.js"),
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
