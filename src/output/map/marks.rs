//! The places of a policy that a map can show, and what it does there.

use std::collections::HashMap;

use crate::model::components::recurrent_classes;
use crate::model::variables::ABSENT;
use crate::output::rounded;
use crate::policy::next_target;
use crate::{Model, Number, Policy, Result, Settings, Variable, earnings};

/// A total's targets are shown as this many columns, and at most this many of its steps are looked at.
const TARGETS: usize = 60;
const STEPS: usize = 60;

/// Up to this many states, each has a row of its own in the map of a total.
const ROWS: usize = 60;

/// The targets that a policy meets are followed until they have this share of their first chance.
const LEAST_CHANCE: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Dimension {
    pub name: String,
    pub values: Vec<String>,
    /// The lower, the sooner it is chosen for an axis.
    pub rank: u8,
    pub is_step: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub action: u32,
    /// How often it is visited; 0 for never.
    pub weight: f64,
    pub differs: bool,
}

/// The dimensions, and each mark with the places of its values in them.
type Marks = (Vec<Dimension>, Vec<(Vec<u32>, Mark)>);

fn dimension(variable: &Variable) -> Dimension {
    Dimension {
        name: variable.name.clone(),
        values: variable.values.clone(),
        rank: 1 + u8::from(variable.numbers.is_none()),
        is_step: false,
    }
}

/// With `may_join`, the states of a small model may be one dimension.
pub(super) fn of<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    neutral: &Policy,
    settings: &Settings<T>,
    may_join: bool,
) -> Result<Marks> {
    if policy.has_memory() {
        return of_total(model, &model.adopt(policy)?, neutral, settings, may_join);
    }
    let (variables, policy, graph) = (
        model.variables()?,
        model.policy(policy.iter())?,
        &model.graph,
    );
    let visits = earnings(model, &(&policy).into(), settings)?.visits;
    let visited = match model.start_distribution(settings.start.as_ref())? {
        Some(start) => graph.reached_by(&policy.pairs, start.iter().map(|entry| entry.0)),
        None => graph.reached_by(&policy.pairs, recurrent_classes(graph, &policy.pairs).items),
    };
    let mark = |(state, &pair): (usize, &u32)| {
        let weight = if visited[state] {
            visits
                .get(state)
                .map_or(1.0, T::to_float)
                .max(f64::MIN_POSITIVE)
        } else {
            0.0
        };
        let differs = neutral.pairs.get(state).is_some_and(|&other| other != pair);
        (
            variables
                .iter()
                .map(|own| own.places[state])
                .collect::<Vec<u32>>(),
            Mark {
                action: model.labels.pair_actions[pair as usize],
                weight,
                differs,
            },
        )
    };
    let marks = policy
        .pairs
        .iter()
        .enumerate()
        .map(mark)
        .filter(|own| own.0[0] != ABSENT)
        .collect();
    Ok((variables.iter().map(dimension).collect(), marks))
}

/// A step, a state, the total so far or with thresholds the target, and how likely a run is to come there.
type Node = (usize, u32, f64, f64);

/// The nodes that a policy with thresholds meets. Targets that lie close are taken as one.
fn nodes_met<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    settings: &Settings<T>,
) -> Result<Vec<Node>> {
    let Some((thresholds, target)) = &policy.thresholds else {
        let rows = policy.table.iter().flat_map(|table| table.rows::<f64>());
        return Ok(rows
            .map(|(step, state, total, _)| (step, state, total, 1.0))
            .collect());
    };
    let (gamma, start) = (
        settings.discount.as_ref().map_or(1.0, T::to_float),
        model.start_distribution(settings.start.as_ref())?,
    );
    let mut layer: Vec<Node> = start
        .into_iter()
        .flatten()
        .map(|(state, chance)| (0, state, *target, chance.to_float()))
        .collect();
    let (steps, mut nodes) = (settings.steps(), Vec::new());
    // With a discount, targets run away at the rate at which steps stop counting.
    let last = steps.unwrap_or(if gamma < 1.0 {
        (1.5 / (1.0 - gamma)).ceil() as usize
    } else {
        10_000
    });
    for step in 0..last {
        let (low, high) = layer
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), node| {
                (low.min(node.2), high.max(node.2))
            });
        let (width, mut next) = (
            ((high - low) / (4 * TARGETS) as f64).max(1e-3 * model.scale.unit.to_float()),
            HashMap::<(u32, i64), [f64; 2]>::new(),
        );
        for &(_, state, target, chance) in &layer {
            let outcomes = thresholds
                .pair(step, state, target)
                .map(|pair| model.outcomes(pair as usize, settings.rewards));
            for to in outcomes.into_iter().flatten() {
                let (target, chance) = (
                    next_target(target, to.reward.value.to_float(), gamma),
                    chance * to.probability.to_float(),
                );
                let sums = next
                    .entry((to.next, (target / width).round() as i64))
                    .or_default();
                *sums = [sums[0] + chance * target, sums[1] + chance];
            }
        }
        if steps.is_none_or(|steps| step % steps.div_ceil(STEPS) == 0) {
            nodes.append(&mut layer);
        }
        let is_met = |(key, sums): &((u32, i64), [f64; 2])| {
            sums[1] > LEAST_CHANCE / TARGETS as f64 && !model.is_end(key.0 as usize)
        };
        layer = next
            .into_iter()
            .filter(is_met)
            .map(|((state, _), [sum, chance])| (step + 1, state, sum / chance, chance))
            .collect();
    }
    Ok(nodes)
}

fn of_total<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    neutral: &Policy,
    settings: &Settings<T>,
    may_join: bool,
) -> Result<Marks> {
    let (labels, count, nodes) = (
        &model.labels,
        model.graph.state_count(),
        nodes_met(model, policy, settings)?,
    );
    let states = Variable::of_states(labels);
    let variables = match model.variables() {
        Ok(variables) if !may_join || count > ROWS || variables.len() == 1 => variables,
        _ => vec![states],
    };
    let (by_step, steps) = (
        policy.depends_on_the_step(),
        nodes.iter().map(|node| node.0 + 1).max().unwrap_or(1),
    );
    let stride = if by_step {
        steps.div_ceil(STEPS)
    } else {
        usize::MAX
    };
    // Totals with a common unit get a column each, or the same number of them.
    let mut values: Vec<f64> = nodes.iter().map(|node| node.2).collect();
    values.sort_by(f64::total_cmp);
    let (low, high) = (
        values.first().copied().unwrap_or(0.0),
        values.last().copied().unwrap_or(0.0),
    );
    let gap = values
        .windows(2)
        .map(|two| two[1] - two[0])
        .filter(|&gap| gap > 1e-9 * (high - low))
        .fold(f64::MAX, f64::min);
    let width = ((high - low) / TARGETS as f64 / gap).ceil().max(1.0) * gap;
    let column = |value: f64| ((value - low) / width + 1e-6) as u32;

    let (mut weights, mut pairs) = (HashMap::<(usize, u32, u32), f64>::new(), HashMap::new());
    for &(step, state, value, chance) in
        nodes.iter().filter(|node| !by_step || node.0 % stride == 0)
    {
        let key = (step / stride, state, column(value));
        *weights.entry(key).or_default() += chance;
        pairs.entry(key).or_insert_with(|| {
            policy
                .table
                .as_ref()
                .and_then(|table| table.pair(step, state, &value))
        });
    }
    let neutral_rows = neutral.table.iter().flat_map(|table| table.rows::<f64>());
    let boldest: HashMap<(usize, u32), u32> = neutral_rows
        .chain(neutral.thresholds.iter().flat_map(|own| own.0.rows()))
        .map(|row| ((row.0, row.1), row.3))
        .collect();
    let (layers, mut marks) = (if by_step { steps.div_ceil(stride) } else { 1 }, Vec::new());
    let met: std::collections::BTreeSet<(usize, u32)> =
        weights.keys().map(|key| (key.0, key.1)).collect();
    for (layer, state) in met
        .into_iter()
        .filter(|own| variables[0].places[own.1 as usize] != ABSENT)
    {
        let step = if by_step { layer * stride } else { 0 };
        for at in 0..=column(high) {
            let by_target = || {
                policy
                    .thresholds
                    .as_ref()?
                    .0
                    .pair(step, state, low + f64::from(at) * width)
            };
            let Some(pair) = pairs
                .get(&(layer, state, at))
                .copied()
                .flatten()
                .or_else(by_target)
            else {
                continue;
            };
            let mark = Mark {
                action: labels.pair_actions[pair as usize],
                weight: weights.get(&(layer, state, at)).copied().unwrap_or(0.0),
                differs: boldest
                    .get(&(step, state))
                    .is_some_and(|&other| other != pair),
            };
            marks.push((
                [at, layer as u32]
                    .into_iter()
                    .chain(variables.iter().map(|own| own.places[state as usize]))
                    .collect(),
                mark,
            ));
        }
    }
    let target = Dimension {
        name: if policy.table.is_some() {
            "total"
        } else {
            "target"
        }
        .to_owned(),
        values: (0..=column(high))
            .map(|at| rounded(low + f64::from(at) * width, 4))
            .collect(),
        ..Dimension::default()
    };
    let step = Dimension {
        name: "step".to_owned(),
        values: (0..layers)
            .map(|layer| (layer * stride).to_string())
            .collect(),
        rank: 3,
        is_step: true,
    };
    Ok((
        [target, step]
            .into_iter()
            .chain(variables.iter().map(dimension))
            .collect(),
        marks,
    ))
}
