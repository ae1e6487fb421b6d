//! What a policy receives in the long run, and the notices for a question that the long run cannot answer.

use crate::model::components::recurrent_classes;
use crate::{Model, Number, Result, Settings};

pub(crate) const INDIFFERENT: &str = "every policy has the same long-run mean and variance, so the one reported is \
    arbitrary. If the model has episodes, lead their ends back to the start, or give a discount or a horizon";

pub(crate) const EPISODIC: &str = "the best policy ends the episode, and so earns 0 in the long run whatever it is \
    paid on the way. Lead the ends of episodes back to the start, or give a discount or a horizon";

const LUMPS: &str = "some rewards are earned in no time. They count towards the mean, and the variance leaves them out";

/// The states that count in what `policy` earns: those that it keeps visiting, or with a discount all that it reaches.
fn counted<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    policy: &[u32],
) -> Result<Vec<u32>> {
    let mut states = if settings.discount.is_some() {
        (0..policy.len() as u32).collect()
    } else {
        recurrent_classes(&model.graph, policy).items
    };
    if let Some(start) = model.start_distribution(settings.start.as_ref())? {
        let reached = model
            .graph
            .reached_by(policy, start.iter().map(|entry| entry.0));
        states.retain(|&state| reached[state as usize]);
    }
    Ok(states)
}

/// The range of the rewards in those states.
pub(crate) fn received<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    policy: &[u32],
) -> Result<f64> {
    let states = counted(model, settings, policy)?;
    let rewards = || {
        states
            .iter()
            .flat_map(|&state| model.payments.of_pair(policy[state as usize] as usize))
            .map(T::to_float)
    };
    Ok(rewards().fold(f64::MIN, f64::max) - rewards().fold(f64::MAX, f64::min))
}

/// Whether all pairs that can recur pay alike.
fn is_indifferent<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<bool> {
    let (components, graph) = (model.end_components(), &model.graph);
    let start = model
        .start_distribution(settings.start.as_ref())?
        .filter(|_| components.members.len() > 1);
    let reachable = start.map(|start| graph.reachable(start.iter().map(|entry| entry.0)));
    let states = components.members.items.iter().map(|&state| state as usize);
    let pairs = states
        .filter(|&state| reachable.as_ref().is_none_or(|all| all[state]))
        .flat_map(|state| graph.pairs(state));
    let is_free = |pair: usize| {
        model.payments.is_instant(pair) && model.other.iter().all(|other| other[pair].vanishes())
    };
    let mut paid = pairs
        .filter(|&pair| components.inside[pair] && !is_free(pair))
        .map(|pair| {
            (
                model.moments(pair, &model.scale, settings.rewards),
                model.other.as_ref().map(|other| &other[pair]),
            )
        });
    Ok(paid
        .next()
        .is_some_and(|first| paid.all(|other| other == first)))
}

/// The notice, if any, for the answer `policy`. The `reduced` model has its end components at hand.
pub(super) fn of<T: Number>(
    (model, settings): (&Model<T>, &Settings<T>),
    reduced: (&Model<T>, &Settings<T>),
    policy: &[u32],
) -> Result<Option<&'static str>> {
    if model.payments.has_lumps {
        return Ok(Some(LUMPS));
    } else if settings.discount.is_some() || model.graph.rows.len() == model.graph.state_count() {
        return Ok(None);
    } else if is_indifferent(reduced.0, reduced.1)? {
        return Ok(Some(INDIFFERENT));
    }
    let ends_episode = (0..policy.len()).any(|state| model.is_end(state))
        && counted(model, settings, policy)?
            .iter()
            .all(|&state| model.is_end(state as usize));
    Ok(ends_episode.then_some(EPISODIC))
}
