//! What `solve` writes.

use crate::assess::Asymptotic;
use std::io::{self, Write};

use super::{Cell, Context, Format, bound, counted, explanation, policy, total};

use crate::{CvarSolution, Explanation, Interval, Number, Solution};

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
    (solution, rules): (&Solution<T>, Option<&Explanation<T>>),
    asymptotic: &Asymptotic<T>,
    method: &str,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if format != Format::Json {
        return match rules {
            Some(rules) => explanation::write(context, rules, out, format),
            None => policy::write(context, &solution.policy, out, format),
        };
    }
    let mut object = context.json(out, &solution.notices, solution.effort)?;
    object.field("method", method)?;
    object.field("global", solution.global)?;
    object.numbers(&[
        ("mean", &solution.mean),
        ("variance", &solution.variance),
        ("eta", &solution.eta),
    ])?;
    total::describe_asymptotic(&mut object, asymptotic)?;
    object.field("solves", solution.trace.len())?;
    object.field("error_bound", solution.error_bound)?;
    total::describe(&mut object, solution.distribution.as_ref())?;
    rules
        .iter()
        .try_for_each(|rules| explanation::describe(&mut object, rules))?;
    policy::describe::<T>(&mut object, &solution.policy)?;
    object.end()
}

pub fn write_cvar<T: Number>(
    context: &Context<T>,
    alpha: &T,
    found: &CvarSolution<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if format != Format::Json {
        return policy::write(context, &found.policy, out, format);
    }
    let (mut object, outcomes) = (
        context.json(out, &found.notices, found.effort)?,
        &found.distribution,
    );
    object.numbers(&[
        ("alpha", alpha),
        ("cvar", &found.cvar),
        ("value_at_risk", &found.value_at_risk),
        ("mean", &outcomes.mean),
        ("variance", &outcomes.variance),
    ])?;
    object.field("error_bound", found.error_bound)?;
    total::describe(&mut object, Some(outcomes))?;
    policy::describe::<T>(&mut object, &found.policy)?;
    object.end()
}

pub fn cvar_summary<T: Number>(
    context: &Context<T>,
    found: &CvarSolution<T>,
) -> Vec<(&'static str, String)> {
    let outcomes = &found.distribution;
    let [cvar, at_risk, mean, variance] = [
        &found.cvar,
        &found.value_at_risk,
        &outcomes.mean,
        &outcomes.variance,
    ]
    .map(|value| context.shown(value));
    let mut lines = vec![(
        "optimum",
        format!("CVaR = {cvar}, value at risk = {at_risk}, mean = {mean}, variance = {variance}"),
    )];
    lines.extend(total::summary(context, Some(outcomes)));
    lines.push(("error bound", bound(found.error_bound)));
    lines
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
