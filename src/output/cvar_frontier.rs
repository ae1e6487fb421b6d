//! The mean against the CVaR: as rows, in JSON, in words and as a picture.

use std::io::{self, Write};

use super::json::number;
use super::plot::{Axis, BLUE, Layer, Marks, Panel};
use super::sheet::Cell;
use super::{Context, Format, bound, counted, policy};
use crate::{CvarFrontier, CvarSolution, Number};

pub fn write<T: Number>(
    context: &Context<T>,
    alpha: &T,
    found: &CvarFrontier<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = found.points.iter().enumerate().map(|(index, point)| {
        let figures = [
            &point.distribution.mean,
            &point.cvar,
            &point.value_at_risk,
            &point.distribution.variance,
        ];
        [Cell::Count(index)]
            .into_iter()
            .chain(figures.map(Cell::number))
            .collect()
    });
    let sheet = context.sheet(
        "points",
        &["point", "mean", "cvar", "value_at_risk", "variance"],
        rows,
    );
    if format != Format::Json {
        return sheet.write(out, format);
    }
    let mut object = context.json(
        out,
        &found.notices,
        found.points[found.points.len() - 1].effort,
    )?;
    object.field("alpha", number(alpha))?;
    object.field("error_bound", found.error_bound)?;
    let points = sheet.objects().zip(&found.points).map(|(mut row, point)| {
        row["error_bound"] = point.error_bound.into();
        if point.policy.has_memory() {
            row
        } else {
            policy::with_fields::<T>(row, &point.policy)
        }
    });
    object.list("points", points)?;
    object.end()
}

pub fn summary<T: Number>(
    context: &Context<T>,
    found: &CvarFrontier<T>,
) -> Vec<(&'static str, String)> {
    let figures = |point: &CvarSolution<T>| {
        format!(
            "mean {}, CVaR {}",
            context.shown(&point.distribution.mean),
            context.shown(&point.cvar)
        )
    };
    vec![
        ("frontier", counted(found.points.len(), "point", "points")),
        ("boldest", figures(&found.points[0])),
        ("safest", figures(&found.points[found.points.len() - 1])),
        ("error bound", bound(found.error_bound)),
    ]
}

pub fn plot<T: Number>(found: &CvarFrontier<T>, out: &mut dyn Write) -> io::Result<()> {
    let points: Vec<(f64, f64)> = found
        .points
        .iter()
        .map(|point| (point.cvar.to_float(), point.distribution.mean.to_float()))
        .collect();
    let panel = Panel {
        title: "The mean against the CVaR".into(),
        x: Axis::around("CVaR", points.iter().map(|point| point.0), [0.05; 2]),
        y: Axis::around("mean", points.iter().map(|point| point.1), [0.05; 2]),
        layers: vec![
            Layer {
                name: "frontier",
                colour: BLUE,
                marks: Marks::Lines(vec![points.clone()], 2),
            },
            Layer::numbers(&points),
            Layer {
                name: "policies",
                colour: BLUE,
                marks: Marks::Dots(points, 4),
            },
        ],
    };
    super::plot::write(&[panel], out)
}
