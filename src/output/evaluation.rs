//! What `evaluate` writes.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::json::{actions, number};
use super::{Cell, Context, Format, bound, counted, policy, total};
use crate::assess::Assessment;
use crate::number::tolerance::OPTIMAL_WITHIN;
use crate::{Number, RandomizedPolicy};

fn write_states<T: Number>(
    context: &Context<T>,
    policy: &RandomizedPolicy<T>,
    found: &Assessment<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let own = &found.earnings;
    let mut class_of = vec![None; own.occupancy.len()];
    for (class, states) in own.classes.iter().enumerate() {
        states
            .iter()
            .for_each(|&state| class_of[state] = Some(class));
    }
    let choices = policy
        .iter()
        .enumerate()
        .flat_map(|(at, (state, own))| own.into_iter().map(move |choice| (at, state, choice)));
    let rows = choices.map(|(at, state, (action, chance))| {
        let share = Cell::Number(calc!(own.occupancy[at] * chance));
        let mut row = vec![
            Cell::text(state),
            Cell::text(action),
            share,
            class_of[at].map_or(Cell::Empty, Cell::Count),
        ];
        row.extend(policy.draws().then(|| Cell::number(chance)));
        row.extend(
            found
                .values
                .iter()
                .flat_map(|values| [&values[at].0, &values[at].1].map(Cell::number)),
        );
        row
    });
    let mut header = vec!["state", "action", "occupancy", "recurrent_class"];
    header.extend(policy.draws().then_some("probability"));
    header.extend(found.values.iter().flat_map(|_| ["mean", "variance"]));
    context.sheet("states", &header, rows).write(out, format)
}

pub fn write<T: Number>(
    context: &Context<T>,
    given: &RandomizedPolicy<T>,
    found: &Assessment<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let has_chain = !found.earnings.classes.is_empty();
    match (format, found.distribution.as_ref().filter(|_| !has_chain)) {
        (Format::Json, _) => {}
        (_, Some(outcomes)) => return total::write(context, outcomes, out, format),
        (_, None) => return write_states(context, given, found, out, format),
    }
    let (own, states) = (&found.earnings, || context.model.states());
    let mut object = context.json(out, &found.notices, own.effort)?;
    object.numbers(&[
        ("mean", &own.mean),
        ("variance", &own.variance),
        ("eta", &own.eta),
    ])?;
    if let Some((optimal_eta, gap)) = &found.optimum {
        object.numbers(&[("optimal_eta", optimal_eta), ("gap", gap)])?;
    }
    object.field("error_bound", own.error_bound)?;
    total::describe_asymptotic(&mut object, &found.asymptotic)?;
    if let Some(seen) = &found.simulation {
        let figures = json!({"runs": seen.totals.len(), "seed": context.settings.seed, "mean": seen.mean, "mean_error": seen.mean_error, "variance": seen.variance, "variance_error": seen.variance_error});
        object.field("simulation", figures)?;
    }
    if let Some((cvar, error)) = &found.cvar {
        object.numbers(&[("cvar", cvar)])?;
        object.field("cvar_error_bound", *error)?;
    }
    total::describe(&mut object, found.distribution.as_ref())?;
    if has_chain {
        object.field("occupancy_error_bound", own.occupancy_error_bound)?;
        let labels = |class: &Vec<usize>| {
            class
                .iter()
                .map(|&state| context.model.labels.state(state as u32))
                .collect()
        };
        object.list("recurrent_classes", own.classes.iter().map(labels))?;
        object.field(
            "occupancy",
            states()
                .zip(own.occupancy.iter().map(number))
                .collect::<Value>(),
        )?;
    }
    if let Some(values) = &found.values {
        let value =
            |(mean, variance): &(T, T)| json!({"mean": number(mean), "variance": number(variance)});
        object.field(
            "values",
            states().zip(values.iter().map(value)).collect::<Value>(),
        )?;
    }
    match &given.with_memory {
        Some(plan) => policy::describe::<T>(&mut object, plan)?,
        None if given.draws() => {
            object.field("randomized", policy::randomized_json(Some(given)))?
        }
        None => object.field(
            "policy",
            actions(given.iter().map(|(state, own)| (state, own[0].0))),
        )?,
    }
    object.end()
}

fn distance<T: Number>(context: &Context<T>, optimal_eta: &T, gap: &T, error_bound: f64) -> String {
    // A wide bound, such as that of a policy which pays a penalty, is no proof that the gap is 0.
    let size = optimal_eta.to_float().abs() + context.model.scale.unit.to_float().min(1.0);
    let is_unseen = gap.to_float() <= error_bound;
    if is_unseen && error_bound > OPTIMAL_WITHIN * size {
        "the error bound is too wide to tell whether the policy is optimal".to_owned()
    } else if gap.vanishes() || (!T::EXACT && is_unseen) {
        "the policy is optimal".to_owned()
    } else {
        format!("the policy is {} above it", context.shown(gap))
    }
}

pub fn summary<T: Number>(
    context: &Context<T>,
    found: &Assessment<T>,
) -> Vec<(&'static str, String)> {
    let own = &found.earnings;
    let mut lines = vec![(
        "policy",
        context.earnings(&own.eta, &own.mean, &own.variance),
    )];
    lines.extend(found.cvar.iter().map(|(cvar, error)| {
        (
            "CVaR",
            format!("{}, within {}", context.shown(cvar), bound(*error)),
        )
    }));
    lines.extend(total::summary(context, found.distribution.as_ref()));
    lines.extend(total::asymptotic(context, &found.asymptotic));
    lines.extend(found.simulation.iter().map(|seen| {
        let [mean, variance] = [
            [seen.mean, seen.mean_error],
            [seen.variance, seen.variance_error],
        ]
        .map(|[figure, error]| {
            format!(
                "{} ± {}",
                super::rounded(figure, 6),
                super::rounded(error, 2)
            )
        });
        (
            "simulation",
            format!(
                "mean {mean}, variance {variance}: {} runs, one standard error",
                seen.totals.len()
            ),
        )
    }));
    if !own.classes.is_empty() {
        let transient = own.occupancy.len() - own.classes.iter().map(Vec::len).sum::<usize>();
        let classes = counted(own.classes.len(), "recurrent class", "recurrent classes");
        lines.push((
            "chain",
            format!(
                "{classes}, {}",
                counted(transient, "transient state", "transient states")
            ),
        ));
    }
    lines.extend(found.optimum.iter().map(|(eta, gap)| {
        (
            "optimum",
            format!(
                "eta = {}; {}",
                context.shown(eta),
                distance(context, eta, gap, own.error_bound)
            ),
        )
    }));
    lines.push(("error bound", bound(own.error_bound)));
    lines
}
