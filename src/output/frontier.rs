//! What `frontier` writes.

use std::io::{self, Write};

use serde_json::json;

use super::json::{Object, actions, number};
use super::{Cell, Context, Format, bound, counted, policy, rounded};
use crate::{Choice, Frontier, Number, RandomizedPolicy, Share};

fn begin<'a, T: Number>(
    context: &Context<T>,
    frontier: &Frontier<T>,
    notices: &[String],
    out: &'a mut dyn Write,
) -> io::Result<Object<'a>> {
    let (mut object, (mean_error, variance_error)) = (
        context.json(out, notices, frontier.effort())?,
        frontier.moment_error_bounds(),
    );
    object.field("error_bound", mean_error.max(variance_error))?;
    object.field("mean_error_bound", mean_error)?;
    object.field("variance_error_bound", variance_error)?;
    Ok(object)
}

pub fn write<T: Number>(
    context: &Context<T>,
    frontier: &Frontier<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = frontier.points().iter().enumerate().map(|(index, point)| {
        let [from, mean, variance] =
            [&point.beta_from, &point.mean, &point.variance].map(Cell::number);
        vec![
            Cell::Count(index),
            from,
            Cell::end(&point.beta_to, "inf"),
            mean,
            variance,
        ]
    });
    let sheet = context.sheet(
        "points",
        &["point", "beta_from", "beta_to", "mean", "variance"],
        rows,
    );
    if format != Format::Json {
        return sheet.write(out, format);
    }
    let mut object = begin(context, frontier, &frontier.notices(), out)?;
    let points = sheet
        .objects()
        .zip(frontier.changes())
        .map(|(mut point, changes)| {
            point["changes"] = actions(changes);
            point
        });
    object.list("points", points)?;
    object.end()
}

/// A constrained answer, and a stationary policy that attains it if there is one.
pub type Answer<T> = (Choice<T>, Option<RandomizedPolicy<T>>);

fn instructions<T: Number>(context: &Context<T>, choice: &Choice<T>) -> String {
    match &choice.mixture[..] {
        [first, second] => format!(
            "draw once, at the start: part 0 with chance {}, part 1 with chance {}; then keep to that policy for good",
            context.shown(&first.weight),
            context.shown(&second.weight)
        ),
        _ => "follow the one policy".to_owned(),
    }
}

pub fn write_choice<T: Number>(
    context: &Context<T>,
    frontier: &Frontier<T>,
    (choice, stationary): &Answer<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if format != Format::Json {
        let mixed = choice.mixture.len() > 1;
        let parts = choice
            .mixture
            .iter()
            .map(|share| (if mixed { "mixture" } else { "answer" }, share));
        let parts = parts.chain(mixed.then_some(("deterministic", &choice.deterministic)));
        let rows = parts.enumerate().flat_map(|(part, (role, share))| {
            policy::rows(&share.policy).map(move |row| {
                let numbers = [&share.weight, &share.mean, &share.variance].map(Cell::number);
                [Cell::Count(part), Cell::text(role)]
                    .into_iter()
                    .chain(numbers)
                    .chain(row)
                    .collect()
            })
        });
        return context
            .sheet(
                "parts",
                &[
                    &["part", "role", "weight", "mean", "variance"],
                    policy::header(&choice.mixture[0].policy),
                ]
                .concat(),
                rows,
            )
            .write(out, format);
    }
    let share = |share: &Share<T>| {
        policy::with_fields::<T>(
            json!({
                "weight": number(&share.weight), "mean": number(&share.mean), "variance": number(&share.variance),

            }),
            &share.policy,
        )
    };
    let mut object = begin(context, frontier, &choice.notices, out)?;
    object.numbers(&[("mean", &choice.mean), ("variance", &choice.variance)])?;
    choice
        .sharpe
        .into_iter()
        .try_for_each(|ratio| object.field("sharpe", ratio))?;
    object.field("rounded", choice.rounded)?;
    object.field("how", instructions(context, choice))?;
    object.field("randomized", policy::randomized_json(stationary.as_ref()))?;
    object.list("mixture", choice.mixture.iter().map(share))?;
    object.field("deterministic", share(&choice.deterministic))?;
    object.end()
}

pub fn summary<T: Number>(
    context: &Context<T>,
    frontier: &Frontier<T>,
    answer: Option<&Answer<T>>,
) -> Vec<(&'static str, String)> {
    let moments = |mean: &T, variance: &T| {
        format!(
            "mean = {}, variance = {}",
            context.shown(mean),
            context.shown(variance)
        )
    };
    let points = frontier.points();
    let (boldest, steadiest) = (&points[0], &points[points.len() - 1]);
    let mut lines = vec![
        ("frontier", counted(points.len(), "policy", "policies")),
        ("boldest", moments(&boldest.mean, &boldest.variance)),
        ("steadiest", moments(&steadiest.mean, &steadiest.variance)),
    ];
    if let Some((choice, stationary)) = answer {
        lines.push(("answer", moments(&choice.mean, &choice.variance)));
        let ratio = |ratio: f64| {
            if ratio.is_finite() {
                rounded(ratio, 10)
            } else {
                "infinite: the variance is 0".into()
            }
        };
        lines.extend(choice.sharpe.map(|sharpe| ("Sharpe ratio", ratio(sharpe))));
        let draw = instructions(context, choice);
        match stationary {
            _ if choice.mixture.len() == 1 || context.settings.horizon.is_some() => {
                lines.push(("how", draw))
            }
            Some(stationary) => {
                lines.extend([("how", policy::draws(context, stationary)), ("or", draw)])
            }
            None => lines.push((
                "how",
                format!("no stationary policy was found that attains this, so {draw}"),
            )),
        }
        if choice.mixture.len() > 1 {
            let own = moments(&choice.deterministic.mean, &choice.deterministic.variance);
            lines.push(("no draw", format!("part 2 has {own}; it is the best feasible policy on the hull, not surely the best deterministic one")));
        }
        lines.extend(choice.rounded.then(|| {
            (
                "note",
                "the true weights are irrational; these are feasible, and right to 50 digits"
                    .into(),
            )
        }));
    }
    let (mean_error, variance_error) = frontier.moment_error_bounds();
    lines.push((
        "error bound",
        format!(
            "{} in a mean, {} in a variance",
            bound(mean_error),
            bound(variance_error)
        ),
    ));
    lines
}
