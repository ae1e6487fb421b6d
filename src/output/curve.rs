//! What `sweep` writes.

use std::io::{self, Write};

use serde_json::json;

use super::json::{actions, number};
use super::{Cell, Context, Format, bound, counted, policy};
use crate::{Curve, Distribution, Number, Piece};

pub fn write<T: Number>(
    context: &Context<T>,
    curve: &Curve<T>,
    outcomes: Option<&Distribution<T>>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let best = curve.optimum();
    let rows = curve.pieces().iter().enumerate().map(|(index, piece)| {
        let mut row = vec![
            Cell::Count(index),
            Cell::end(&piece.y_from, "-inf"),
            Cell::end(&piece.y_to, "inf"),
        ];
        row.extend([&piece.mean, &piece.variance, &piece.eta].map(Cell::number));
        row.extend([piece.fixed_point, piece.local_minimum, index == best.piece].map(Cell::Flag));
        row
    });
    let header = &[
        "piece",
        "y_from",
        "y_to",
        "mean",
        "variance",
        "eta",
        "fixed_point",
        "local_minimum",
        "optimal",
    ];
    let sheet = context.sheet("pieces", header, rows);
    if format != Format::Json {
        return sheet.write(out, format);
    }
    let mut object = context.json(out, curve.notices(), curve.effort())?;
    let (mean_error, variance_error) = curve.moment_error_bounds();
    object.field("tolerance", context.settings.tolerance)?;
    object.field("error_bound", curve.error_bound())?;
    object.field("error_bound_from", number(curve.error_bound_range().0))?;
    object.field("error_bound_to", number(curve.error_bound_range().1))?;
    object.field("curve_error_bound", curve.curve_error_bound())?;
    object.field("mean_error_bound", mean_error)?;
    object.field("variance_error_bound", variance_error)?;
    object.field("pivots", curve.pivots().count())?;
    super::total::describe(&mut object, outcomes)?;
    object.field(
        "optimum",
        policy::with_fields::<T>(json!({
            "piece": best.piece, "y": number(&best.y), "mean": number(&best.mean), "variance": number(&best.variance),
            "eta": number(&best.eta), "global": best.global,
        }), &best.policy),
    )?;
    let means = |keep: fn(&Piece<T>) -> bool| {
        curve
            .pieces()
            .iter()
            .filter(move |piece| keep(piece))
            .map(|piece| number(&piece.mean))
    };
    object.list("local_minima", means(|piece| piece.local_minimum))?;
    object.list("fixed_points", means(|piece| piece.fixed_point))?;
    object.list("breakpoints", curve.breakpoints().iter().map(number))?;
    let pieces = sheet
        .objects()
        .zip(curve.changes())
        .map(|(mut piece, changes)| {
            piece["changes"] = actions(changes);
            piece
        });
    object.list("pieces", pieces)?;
    object.end()
}

pub fn write_pivots<T: Number>(
    context: &Context<T>,
    curve: &Curve<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = curve.pivots().enumerate().map(|(index, pivot)| {
        let [state, leaving, entering] =
            [pivot.state, pivot.leaving, pivot.entering].map(Cell::text);
        vec![
            Cell::Count(index),
            Cell::Number(pivot.y),
            state,
            leaving,
            entering,
            Cell::Flag(pivot.breakpoint),
        ]
    });
    context
        .sheet(
            "pivots",
            &[
                "pivot",
                "y",
                "state",
                "old_action",
                "new_action",
                "breakpoint",
            ],
            rows,
        )
        .write(out, format)
}

pub fn summary<T: Number>(context: &Context<T>, curve: &Curve<T>) -> Vec<(&'static str, String)> {
    let count =
        |keep: fn(&Piece<T>) -> bool| curve.pieces().iter().filter(|piece| keep(piece)).count();
    let mut sizes = vec![
        counted(curve.pieces().len(), "piece", "pieces"),
        counted(curve.breakpoints().len(), "breakpoint", "breakpoints"),
    ];
    match context.settings.tolerance {
        Some(tolerance) => sizes.push(format!("within {tolerance:e} of the true curve")),
        None => sizes.extend([
            counted(curve.pivots().count(), "pivot", "pivots"),
            counted(
                count(|piece| piece.local_minimum),
                "local minimum",
                "local minima",
            ),
            counted(
                count(|piece| piece.fixed_point),
                "fixed point",
                "fixed points",
            ),
        ]),
    }
    let best = curve.optimum();
    let place = if best.global {
        String::new()
    } else {
        ", within the window only".to_owned()
    };
    let mut error = bound(curve.error_bound());
    if curve.curve_error_bound() > curve.error_bound() {
        let [from, to] = <[&T; 2]>::from(curve.error_bound_range()).map(|end| context.shown(end));
        error += &format!(
            " for y from {from} to {to}; {} over the whole reward range",
            bound(curve.curve_error_bound())
        );
    }
    vec![
        ("curve", sizes.join(", ")),
        (
            "optimum",
            format!(
                "{}, on piece {}{place}",
                context.earnings(&best.eta, &best.mean, &best.variance),
                best.piece
            ),
        ),
        ("policy", policy::brief(context, &best.policy)),
        ("error bound", error),
    ]
}
