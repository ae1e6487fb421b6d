//! What `solve` and `evaluate` write.

use std::io::{self, Write};

use serde_json::Value;

use super::json::{actions, number};
use super::{Cell, Context, Format, bound, counted};
use crate::number::tolerance::OPTIMAL_WITHIN;
use crate::{Evaluation, Interval, Number, Policy, Solution};

/// The first few choices of a policy.
pub fn brief(policy: &Policy) -> String {
    let short = |label: &str| label.chars().take(24).collect::<String>();
    let mut shown: Vec<String> = policy
        .iter()
        .take(8)
        .map(|(state, action)| {
            let valuation = policy
                .labels
                .find_state(state)
                .and_then(|state| policy.labels.valuations.get(state as usize));
            format!(
                "{}{} → {}",
                short(state),
                valuation.map_or(String::new(), |text| format!(" ({})", short(text))),
                short(action)
            )
        })
        .collect();
    shown
        .extend((policy.iter().len() > 8).then(|| format!("and {} more", policy.iter().len() - 8)));
    shown.join(", ")
}

impl<T: Number> Context<'_, T> {
    pub(super) fn earnings(&self, eta: &T, mean: &T, variance: &T) -> String {
        format!(
            "eta = {}, mean = {}, variance = {}",
            self.shown(eta),
            self.shown(mean),
            self.shown(variance)
        )
    }
}

pub fn write<T: Number>(
    context: &Context<T>,
    solution: &Solution<T>,
    method: &str,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if format != Format::Json {
        let rows = solution
            .policy
            .iter()
            .map(|(state, action)| vec![Cell::text(state), Cell::text(action)]);
        return context
            .sheet("policy", &["state", "action"], rows)
            .write(out, format);
    }
    let mut object = context.json(out, &solution.notices, solution.effort)?;
    object.field("method", method)?;
    object.field("global", solution.global)?;
    object.numbers(&[
        ("mean", &solution.mean),
        ("variance", &solution.variance),
        ("eta", &solution.eta),
    ])?;
    object.field("solves", solution.trace.len())?;
    object.field("error_bound", solution.error_bound)?;
    object.field("policy", actions(solution.policy.iter()))?;
    object.end()
}

pub fn write_trace<T: Number>(
    context: &Context<T>,
    solution: &Solution<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let end = |y: &T| {
        if format == Format::Table && !T::EXACT {
            context.shown(y)
        } else {
            y.write()
        }
    };
    let interval = |Interval {
                        from,
                        to,
                        includes_from,
                        includes_to,
                    }: &Interval<T>| {
        format!(
            "{}{}, {}{}",
            if *includes_from { '[' } else { '(' },
            end(from),
            end(to),
            if *includes_to { ']' } else { ')' }
        )
    };
    let rows = solution.trace.iter().enumerate().map(|(index, probe)| {
        let numbers = [
            &probe.y,
            &probe.mean,
            &probe.variance,
            &probe.eta,
            &probe.best_eta,
        ]
        .map(Cell::number);
        let domain = Cell::text(
            probe
                .domain
                .iter()
                .map(interval)
                .collect::<Vec<_>>()
                .join(" "),
        );
        [Cell::Count(index + 1)]
            .into_iter()
            .chain(numbers)
            .chain([domain])
            .collect()
    });
    context
        .sheet(
            "trace",
            &[
                "solve", "y", "mean", "variance", "eta", "best_eta", "domain",
            ],
            rows,
        )
        .write(out, format)
}

pub fn summary<T: Number>(
    context: &Context<T>,
    solution: &Solution<T>,
    method: &str,
) -> Vec<(&'static str, String)> {
    let earnings = context.earnings(&solution.eta, &solution.mean, &solution.variance);
    vec![
        (
            "method",
            format!(
                "{method}, {}",
                counted(solution.trace.len(), "solve", "solves")
            ),
        ),
        if solution.global {
            ("optimum", earnings)
        } else {
            (
                "fixed point",
                format!("{earnings}; a better policy may exist"),
            )
        },
        ("error bound", bound(solution.error_bound)),
    ]
}

pub fn write_evaluation<T: Number>(
    context: &Context<T>,
    policy: &Policy,
    found: &Evaluation<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if format != Format::Json {
        let mut class_of = vec![None; found.occupancy.len()];
        found
            .classes
            .iter()
            .enumerate()
            .for_each(|(class, states)| {
                states
                    .iter()
                    .for_each(|&state| class_of[state] = Some(class))
            });
        let rows = policy.iter().zip(&found.occupancy).zip(class_of).map(
            |(((state, action), share), class)| {
                vec![
                    Cell::text(state),
                    Cell::text(action),
                    Cell::number(share),
                    class.map_or(Cell::Empty, Cell::Count),
                ]
            },
        );
        return context
            .sheet(
                "states",
                &["state", "action", "occupancy", "recurrent_class"],
                rows,
            )
            .write(out, format);
    }
    let mut object = context.json(out, &[], found.effort)?;
    let Evaluation {
        mean,
        variance,
        eta,
        optimal_eta,
        gap,
        ..
    } = found;
    object.numbers(&[
        ("mean", mean),
        ("variance", variance),
        ("eta", eta),
        ("optimal_eta", optimal_eta),
        ("gap", gap),
    ])?;
    object.field("error_bound", found.error_bound)?;
    object.field("occupancy_error_bound", found.occupancy_error_bound)?;
    let labels = |class: &Vec<usize>| {
        class
            .iter()
            .map(|&state| context.model.labels.state(state as u32))
            .collect()
    };
    object.list("recurrent_classes", found.classes.iter().map(labels))?;
    object.field(
        "occupancy",
        context
            .model
            .states()
            .zip(found.occupancy.iter().map(number))
            .collect::<Value>(),
    )?;
    object.field("policy", actions(policy.iter()))?;
    object.end()
}

pub fn evaluation_summary<T: Number>(
    context: &Context<T>,
    found: &Evaluation<T>,
) -> Vec<(&'static str, String)> {
    // A wide bound, such as that of a policy which pays a penalty, is no proof that the gap is 0.
    let is_tight = found.error_bound
        <= OPTIMAL_WITHIN
            * (found.optimal_eta.to_float().abs() + context.model.scale.unit.to_float().min(1.0));
    let distance = if found.gap.to_float() <= found.error_bound && !is_tight {
        "the error bound is too wide to tell whether the policy is optimal".to_owned()
    } else if found.gap.is_nought() || (!T::EXACT && found.gap.to_float() <= found.error_bound) {
        "the policy is optimal".to_owned()
    } else {
        format!("the policy is {} above it", context.shown(&found.gap))
    };
    let recurrent: usize = found.classes.iter().map(Vec::len).sum();
    let classes = counted(found.classes.len(), "recurrent class", "recurrent classes");
    vec![
        (
            "policy",
            context.earnings(&found.eta, &found.mean, &found.variance),
        ),
        (
            "chain",
            format!(
                "{classes}, {}",
                counted(
                    found.occupancy.len() - recurrent,
                    "transient state",
                    "transient states"
                )
            ),
        ),
        (
            "optimum",
            format!("eta = {}; {distance}", context.shown(&found.optimal_eta)),
        ),
        ("error bound", bound(found.error_bound)),
    ]
}
