//! The distribution of a total, or of one step's reward: as rows, in JSON, and beside that of the risk-neutral policy.

use crate::assess::Asymptotic;
use std::io::{self, Write};

use serde_json::json;

use super::json::{Object, number};
use super::plot::{Axis, BLUE, GREEN, GREY, Layer, Marks, Panel, RED};
use super::{Cell, Context, Format, bound, rounded};
use crate::{CvarSolution, Distribution, Number};

/// More bars than this cannot be told apart.
const BARS: usize = 60;

/// A picture gathers tails with less than this chance into its outer bars.
const TAIL: f64 = 5e-4;

pub(super) fn describe<T: Number>(
    object: &mut Object,
    outcomes: Option<&Distribution<T>>,
) -> io::Result<()> {
    let Some(outcomes) = outcomes else {
        return Ok(());
    };
    object.field("unfinished", outcomes.unfinished.as_ref().map(number))?;
    object.field("grid_error", outcomes.grid_error)?;
    object.field("merging_error", outcomes.merging_error)?;
    let row =
        |(value, chance): &(T, T)| json!({"value": number(value), "probability": number(chance)});
    object.list("distribution", outcomes.outcomes.iter().map(row))
}

pub(super) fn describe_asymptotic<T: Number>(
    object: &mut Object,
    own: &Asymptotic<T>,
) -> io::Result<()> {
    match own {
        Asymptotic::Absent => Ok(()),
        Asymptotic::Infinite => object.field("asymptotic_variance", serde_json::Value::Null),
        Asymptotic::Finite(variance) => object.numbers(&[("asymptotic_variance", variance)]),
    }
}

pub fn asymptotic<T: Number>(
    context: &Context<T>,
    own: &Asymptotic<T>,
) -> Option<(&'static str, String)> {
    let text = match own {
        Asymptotic::Absent => return None,
        Asymptotic::Infinite => {
            "is infinite: the start leads to classes of different means".to_owned()
        }
        Asymptotic::Finite(variance) => format!(
            "{}: what each {} adds to the variance of a long total",
            context.shown(variance),
            context.step()
        ),
    };
    Some(("long totals", format!("asymptotic variance {text}")))
}

pub(super) fn write<T: Number>(
    context: &Context<T>,
    outcomes: &Distribution<T>,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    let rows = outcomes
        .outcomes
        .iter()
        .map(|(value, chance)| vec![Cell::number(value), Cell::number(chance)]);
    context
        .sheet("distribution", &["total", "probability"], rows)
        .write(out, format)
}

pub fn summary<T: Number>(
    context: &Context<T>,
    outcomes: Option<&Distribution<T>>,
) -> Vec<(&'static str, String)> {
    let Some((outcomes, unfinished)) =
        outcomes.and_then(|own| Some((own, own.unfinished.as_ref()?)))
    else {
        return Vec::new();
    };
    let [low, high] =
        [0, outcomes.outcomes.len() - 1].map(|at| context.shown(&outcomes.outcomes[at].0));
    let chance = rounded(unfinished.to_float(), 4);
    let can_end = (0..context.model.states().len()).any(|state| context.model.is_end(state));
    let running = can_end && context.settings.steps().is_some();
    let running = if running {
        format!("; the episode is still running at the end with chance {chance}")
    } else {
        String::new()
    };
    let deviation = rounded(outcomes.variance.to_float().sqrt(), 5);
    // Merging draws the rare ends of a distribution inwards.
    let range = if outcomes.merging_error == 0.0 {
        format!(", from {low} to {high}")
    } else {
        String::new()
    };
    let mut lines = vec![(
        "total",
        format!("standard deviation {deviation}{range}{running}"),
    )];
    lines.extend((outcomes.grid_error > 0.0).then(|| {
        (
            "grid",
            format!(
                "it moves a total by at most {}, which the error bound includes",
                bound(outcomes.grid_error)
            ),
        )
    }));
    lines
}

/// Bars that two distributions share: the place of each, and its chance in either.
fn bars<T: Number>(both: [&Distribution<T>; 2]) -> Vec<[f64; 3]> {
    let floats = both.map(|own| {
        own.outcomes
            .iter()
            .map(|(value, chance)| (value.to_float(), chance.to_float()))
            .collect::<Vec<_>>()
    });
    let past_tail = |mut outcomes: &mut dyn Iterator<Item = &(f64, f64)>| {
        let mut mass = 0.0;
        (&mut outcomes).find_map(|(value, chance)| {
            mass += chance;
            (mass >= TAIL).then_some(*value)
        })
    };
    let low = floats
        .iter()
        .filter_map(|own| past_tail(&mut own.iter()))
        .fold(f64::MAX, f64::min);
    let high = floats
        .iter()
        .filter_map(|own| past_tail(&mut own.iter().rev()))
        .fold(low, f64::max);
    let mut places: Vec<f64> = floats
        .iter()
        .flatten()
        .map(|outcome| outcome.0.clamp(low, high))
        .collect();
    places.sort_by(f64::total_cmp);
    places.dedup();
    if places.len() > BARS {
        // A width that is a multiple of the lattice gives each bar as many values.
        let gap = places
            .windows(2)
            .map(|two| two[1] - two[0])
            .fold(f64::MAX, f64::min);
        let width = ((high - low) / BARS as f64 / gap).ceil() * gap;
        places = (0..=BARS)
            .map(|bar| low + (width - gap) / 2.0 + width * bar as f64)
            .take_while(|&place| place < high + width / 2.0)
            .collect();
    }
    let mut bars: Vec<[f64; 3]> = places.iter().map(|&place| [place, 0.0, 0.0]).collect();
    let borders: Vec<f64> = places
        .windows(2)
        .map(|two| two[0].midpoint(two[1]))
        .collect();
    for (which, own) in floats.iter().enumerate() {
        own.iter().for_each(|(value, chance)| {
            bars[borders.partition_point(|border| border < value)][1 + which] += chance
        });
    }
    bars
}

/// The outcomes of the reported policy and of the risk-neutral one, side by side.
pub(super) fn panel<T: Number>(context: &Context<T>, both: [&Distribution<T>; 2]) -> Panel {
    let bars = bars(both);
    let x = Axis::around(context.quantity(), bars.iter().map(|bar| bar[0]), [0.05; 2]);
    let shift = (bars[bars.len() - 1][0] - bars[0][0]) / 330.0;
    let layer = |name, colour, which: usize, shift: f64| {
        let shown = bars.iter().filter(|bar| bar[which] > 0.0);
        Layer {
            name,
            colour,
            marks: Marks::Lines(
                shown
                    .map(|bar| vec![(bar[0] + shift, 0.0), (bar[0] + shift, bar[which])])
                    .collect(),
                4,
            ),
        }
    };
    let [own, neutral] = both.map(|own| {
        format!(
            "{} ± {}",
            rounded(own.mean.to_float(), 5),
            rounded(own.variance.to_float().sqrt(), 3)
        )
    });
    Panel {
        title: format!(
            "The {}: {own}, against {neutral} when risk is ignored",
            context.quantity()
        ),
        x,
        y: Axis::around(
            "chance",
            bars.iter().flat_map(|bar| [0.0, bar[1], bar[2]]),
            [0.0, 0.06],
        ),
        layers: vec![
            layer("risk-neutral policy", BLUE, 2, -shift),
            layer("this policy", RED, 1, shift),
        ],
    }
}

pub fn plot<T: Number>(
    context: &Context<T>,
    both: [&Distribution<T>; 2],
    tail: Option<&CvarSolution<T>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut panel = panel(context, both);
    let tallest = bars(both)
        .iter()
        .fold(0.0, |most: f64, bar| most.max(bar[1]).max(bar[2]));
    let marks = tail.into_iter().flat_map(|own| {
        [
            ("value at risk", GREY, &own.value_at_risk, 1.05),
            ("CVaR", GREEN, &own.cvar, 0.97),
        ]
    });
    for (name, colour, value, height) in marks {
        let (at, top) = (value.to_float(), height * tallest);
        panel.x.include(at);
        panel.layers.push(Layer {
            name,
            colour,
            marks: Marks::Lines(vec![vec![(at, 0.0), (at, top)]], 2),
        });
        panel.layers.push(Layer {
            name: "",
            colour,
            marks: Marks::Labels(vec![((at, 0.93 * top), rounded(at, 5))]),
        });
    }
    super::plot::write(&[panel], out)
}
