//! What `tradeoff` writes and draws.

use std::io::{self, Write};

use serde_json::json;

use super::figures::dots;
use super::json::{actions, number};
use super::plot::{self, Axis, BLUE, Layer, Marks, PALE, Panel, Point, RED};
use super::{Cell, Context, Format, bound, counted, policy};
use crate::{Compromise, Number, Policy, Tradeoff, TradeoffPoint};

fn instructions<T: Number>(context: &Context<T>, answer: &Compromise<T>) -> String {
    match (&answer.randomized, &answer.mixture[..]) {
        (_, [(point, _)]) => format!("follow the policy of point {point}"),
        (Some(stationary), _) => policy::draws(context, stationary),
        (None, parts) => {
            let parts: Vec<String> = parts
                .iter()
                .map(|(point, weight)| {
                    format!("point {point} with chance {}", context.shown(weight))
                })
                .collect();
            format!(
                "no stationary policy was found that attains this; draw once, at the start: {}; then keep to that policy for good",
                parts.join(", ")
            )
        }
    }
}

/// The stationary policy of an answer; or if there is none, the two policies of its draw.
fn write_answer<T: Number>(
    context: &Context<T>,
    found: &Tradeoff<T>,
    answer: &Compromise<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if let Some(stationary) = &answer.randomized {
        let rows = stationary.iter().flat_map(|(state, own)| {
            own.into_iter().map(move |(action, chance)| {
                vec![Cell::text(state), Cell::text(action), Cell::number(chance)]
            })
        });
        return context
            .sheet("policy", &["state", "action", "probability"], rows)
            .write(out, format);
    }
    let parts: Vec<(&T, Policy)> = answer
        .mixture
        .iter()
        .filter_map(|(point, weight)| Some((weight, found.policy(*point)?)))
        .collect();
    let rows = parts.iter().enumerate().flat_map(|(part, (weight, own))| {
        policy::rows(own).map(move |row| {
            [Cell::Count(part), Cell::number(*weight)]
                .into_iter()
                .chain(row)
                .collect()
        })
    });
    context
        .sheet("parts", &["part", "weight", "state", "action"], rows)
        .write(out, format)
}

pub fn write<T: Number>(
    context: &Context<T>,
    found: &Tradeoff<T>,
    answer: Option<&Compromise<T>>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = found.points().iter().enumerate().map(|(index, point)| {
        vec![
            Cell::Count(index),
            Cell::number(&point.mean),
            Cell::number(&point.other),
        ]
    });
    let sheet = context.sheet("points", &["point", "mean", "other"], rows);
    match (format, answer) {
        (Format::Json, _) => {}
        (_, Some(answer)) => return write_answer(context, found, answer, out, format),
        (_, None) => return sheet.write(out, format),
    }
    let (mut object, (mean_error, other_error)) = (
        context.json(
            out,
            &answer.map_or_else(|| found.notices(), |answer| answer.notices.clone()),
            found.effort(),
        )?,
        found.error_bounds(),
    );
    object.field("error_bound", mean_error.max(other_error))?;
    object.field("mean_error_bound", mean_error)?;
    object.field("other_error_bound", other_error)?;
    if let Some(answer) = answer {
        object.numbers(&[("mean", &answer.mean), ("other", &answer.other)])?;
        object.field("how", instructions(context, answer))?;
        object.field(
            "randomized",
            policy::randomized_json(answer.randomized.as_ref()),
        )?;
        let part = |(point, weight): &(usize, T)| json!({"point": point, "weight": number(weight), "policy": found.policy(*point).map(|own| actions(own.iter()))});
        object.list("mixture", answer.mixture.iter().map(part))?;
    }
    let points = sheet
        .objects()
        .zip(found.changes())
        .map(|(mut point, changes)| {
            point["changes"] = actions(changes);
            point
        });
    object.list("points", points)?;
    object.end()
}

pub fn summary<T: Number>(
    context: &Context<T>,
    found: &Tradeoff<T>,
    answer: Option<&Compromise<T>>,
) -> Vec<(&'static str, String)> {
    let means = |mean: &T, other: &T| {
        format!(
            "mean = {}, other = {}",
            context.shown(mean),
            context.shown(other)
        )
    };
    let (points, (mean_error, other_error)) = (found.points(), found.error_bounds());
    let mut lines = Vec::new();
    if let Some(answer) = answer {
        lines.extend([
            ("answer", means(&answer.mean, &answer.other)),
            ("how", instructions(context, answer)),
        ]);
    }
    let [first, last] = [0, points.len() - 1].map(|at| means(&points[at].mean, &points[at].other));
    lines.extend([
        ("trade-off", counted(points.len(), "policy", "policies")),
        ("best mean", first),
        ("best other", last),
        (
            "error bound",
            format!(
                "{} in the mean, {} in the other",
                bound(mean_error),
                bound(other_error)
            ),
        ),
    ]);
    lines
}

/// `names` are those of the two rewards.
pub fn plot<T: Number>(
    found: &Tradeoff<T>,
    answer: Option<&Compromise<T>>,
    names: [&str; 2],
    out: &mut dyn Write,
) -> io::Result<()> {
    let points: Vec<Point> = found
        .points()
        .iter()
        .map(|TradeoffPoint { mean, other }| (other.to_float(), mean.to_float()))
        .collect();
    let [mean, other] =
        names.map(|name| format!("mean of {}", crate::model::escape::printable(name)));
    let panel = Panel {
        title: format!(
            "The trade-off: {}",
            counted(points.len(), "policy", "policies")
        ),
        x: Axis::around(&other, points.iter().map(|point| point.0), [0.04; 2]),
        y: Axis::around(&mean, points.iter().map(|point| point.1), [0.06; 2]),
        layers: vec![
            Layer {
                name: "mixtures",
                colour: PALE,
                marks: Marks::Lines(vec![points.clone()], 2),
            },
            dots(
                "policy",
                BLUE,
                if points.len() > 100 { 2 } else { 4 },
                points.iter().copied(),
            ),
            Layer::numbers(&points),
            dots(
                "answer",
                RED,
                7,
                answer.map(|answer| (answer.other.to_float(), answer.mean.to_float())),
            ),
        ],
    };
    plot::write(&[panel], out)
}
