//! What the report holds about a total: every policy of the frontier as thresholds, and its distribution.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::policy::{Lists, Thresholds};
use crate::{Distribution, Frontier, Model, Number, Result, Settings, distribution};

/// The page holds about this many totals of all distributions together, and at least the second number of each.
const TOTALS: usize = 150_000;
const FEWEST_TOTALS: usize = 80;

/// All distributions together take the time of so many in full detail, unless each would get less than this share of it.
const DETAILED: f64 = 10.0;
const LEAST_DETAIL: f64 = 0.02;

/// A distribution is held without tails of this chance.
const TAIL: f64 = 1e-7;

/// An interval of targets in which a state takes one pair.
#[derive(Clone, Copy)]
struct Run {
    low: f64,
    high: f64,
    pair: u32,
}

/// The tables of many policies as one list of thresholds for each step and state. A policy with the target z₀ meets the
/// total G at z₀ − G, and what is best there does not depend on z₀. So the lists stay short, and since no two policies
/// meet at one target, each is followed exactly.
struct Merged {
    runs: Vec<Vec<Run>>,
    states: usize,
    /// Targets that are closer than this are one.
    width: f64,
}

impl Merged {
    fn insert(&mut self, step: usize, state: u32, target: f64, pair: u32) {
        self.runs
            .resize(self.runs.len().max((step + 1) * self.states), Vec::new());
        let (runs, width) = (
            &mut self.runs[step * self.states + state as usize],
            self.width + 1e-12 * target.abs(),
        );
        let (at, own) = (
            runs.partition_point(|run| run.high < target),
            Run {
                low: target,
                high: target,
                pair,
            },
        );
        match (
            at.checked_sub(1).map(|before| runs[before]),
            runs.get(at).copied(),
        ) {
            (_, Some(run)) if run.low <= target && run.pair == pair => {}
            (_, Some(run)) if run.low <= target => {
                let sides = [
                    Run {
                        high: target - width,
                        ..run
                    },
                    own,
                    Run {
                        low: target + width,
                        ..run
                    },
                ];
                runs.splice(
                    at..=at,
                    sides.into_iter().filter(|side| side.low <= side.high),
                );
            }
            (Some(before), _) if before.pair == pair => runs[at - 1].high = target,
            (_, Some(after)) if after.pair == pair => runs[at].low = target,
            _ => runs.insert(at, own),
        }
    }

    fn thresholds(&self) -> Thresholds {
        let mut lists = Lists::default();
        for runs in &self.runs {
            lists.push((0..runs.len()).map(|at| {
                (
                    shortest_between(runs[at.saturating_sub(1)].high, runs[at].low),
                    runs[at].pair,
                )
            }));
        }
        Thresholds {
            lists,
            states: self.states,
            by_step: true,
        }
    }
}

/// A number with few digits in the middle half of an interval.
pub fn shortest_between(low: f64, high: f64) -> f64 {
    let middle = low.midpoint(high);
    let mut near = (0..17).filter_map(|digits| format!("{middle:.digits$e}").parse::<f64>().ok());
    near.find(|near| (near - middle).abs() <= (high - low) / 4.0)
        .unwrap_or(middle)
}

/// `[lowest total, highest total, chance]` of each total, or of about `most` bins if there are more.
fn bars<T: Number>(outcomes: &Distribution<T>, most: usize) -> Value {
    let (mut below, mut kept) = (0.0, Vec::new());
    for (value, chance) in outcomes
        .outcomes
        .iter()
        .map(|(value, chance)| (value.to_float(), chance.to_float()))
    {
        kept.extend((below + chance > TAIL && below < 1.0 - TAIL).then_some((value, chance)));
        below += chance;
    }
    let (low, high) = (
        kept.first().map_or(0.0, |own| own.0),
        kept.last().map_or(0.0, |own| own.0),
    );
    let gap = kept
        .windows(2)
        .map(|two| two[1].0 - two[0].0)
        .fold(f64::MAX, f64::min);
    // A width that is a multiple of the lattice gives each bin as many totals.
    let width = ((high - low) / FEWEST_TOTALS as f64 / gap).ceil() * gap;
    let bin = |value: f64| ((value - low + gap / 2.0) / width) as usize;
    let short = |value: f64, digits: usize| {
        crate::output::rounded(value, digits)
            .parse::<f64>()
            .unwrap_or(value)
    };
    let bins = kept.chunk_by(|a, b| kept.len() > most && bin(a.0) == bin(b.0));
    bins.map(|own| {
        json!([
            short(own[0].0, 12),
            short(own[own.len() - 1].0, 12),
            short(own.iter().map(|own| own.1).sum(), 4)
        ])
    })
    .collect()
}

/// For each step and state, its first pair and then each threshold with the pair from there on.
fn plan(thresholds: &Thresholds) -> Value {
    let list = |at: usize| -> Value {
        let rows = thresholds.lists.get(at).iter();
        rows.flat_map(|&(from, pair)| [json!(from), json!(pair)])
            .skip(1)
            .collect()
    };
    json!({"byStep": thresholds.by_step, "lists": (0..thresholds.lists.len()).map(list).collect::<Value>()})
}

/// `null` without a horizon.
pub fn of<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    frontier: &Frontier<T>,
) -> Result<Value> {
    let Some(horizon) = settings.horizon else {
        return Ok(Value::Null);
    };
    let (points, gamma) = (
        frontier.points(),
        settings.discount.as_ref().map_or(1.0, T::to_float),
    );
    let mut merged = Merged {
        runs: Vec::new(),
        states: model.graph.state_count(),
        width: 1e-10 * model.scale.unit.to_float(),
    };
    let mut settings = settings.clone();
    settings.tuning.detail = (DETAILED / points.len() as f64).clamp(LEAST_DETAIL, 1.0);
    let (mut plans, mut entries) = (Vec::<Arc<Thresholds>>::new(), Vec::new());
    for (index, policy) in
        (0..points.len()).filter_map(|index| Some((index, frontier.policy(index)?)))
    {
        let (place, target) = match &policy.thresholds {
            Some((own, target)) => {
                let known = plans.iter().position(|other| Arc::ptr_eq(other, own));
                plans.extend(known.is_none().then(|| own.clone()));
                (Some(known.unwrap_or(plans.len() - 1)), *target)
            }
            // A β within its interval, at an irrational share of it, gives each policy targets of its own.
            None => {
                let (from, to) = (
                    points[index].beta_from.to_float(),
                    points.get(index + 1).map(|next| next.beta_from.to_float()),
                );
                let to = to.unwrap_or(if from > 0.0 {
                    2.0 * from
                } else {
                    1.0 / model.scale.unit.to_float()
                });
                (
                    None,
                    points[index].mean.to_float()
                        + 0.5 / (from + (to - from) / std::f64::consts::E),
                )
            }
        };
        for (step, state, total, pair) in policy.table.iter().flat_map(|table| table.rows::<f64>())
        {
            let weight = gamma.powi(step as i32);
            merged.insert(
                step,
                state,
                crate::policy::next_target(target, total, weight).clamp(-1e300, 1e300),
                pair,
            );
        }
        let outcomes = distribution(model, &(&policy).into(), &settings)?;
        entries.push(json!({
            "plan": place.map_or(0, |place| place + 1), "target": target, "unfinished": outcomes.unfinished.as_ref().map(T::to_float),
            "bars": bars(&outcomes, FEWEST_TOTALS.max(TOTALS / points.len())), "gridError": outcomes.grid_error,
            "mergingError": outcomes.merging_error,
        }));
    }
    let plans: Value = [plan(&merged.thresholds())]
        .into_iter()
        .chain(plans.iter().map(|own| plan(own)))
        .collect();
    let can_end = (0..model.graph.state_count()).any(|state| model.is_end(state));
    Ok(
        json!({"steps": horizon.steps(), "gamma": gamma, "plans": plans, "policies": entries, "canEnd": can_end}),
    )
}
