//! When a model is merged, and the settings for the merged one.

use super::Merged;
use crate::monitor::{Forced, Monitor, phase};
use crate::{Model, Number, Result, Settings, Start};

/// A smaller model is solved in less time than it takes to look for bisimilar states.
const STATES_TO_MERGE: usize = 1000;

/// The merged model and the settings for it, if merging leaves at most three states in four.
pub(crate) fn merge<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Option<(Merged<T>, Settings<T>)>> {
    let (count, start) = (
        model.graph.state_count(),
        model.start_distribution(settings.start.as_ref())?,
    );
    let most = if monitor.forces(Forced::Merging) {
        count
    } else {
        count / 4 * 3
    };
    let is_worthwhile =
        (count >= STATES_TO_MERGE || monitor.forces(Forced::Merging)) && !settings.every_pivot;
    // Without a start, the error that asks for one should name the model's own end components.
    let is_sound = || start.is_some() || model.end_components().members.len() == 1;
    let Some(merged) = (is_worthwhile && is_sound())
        .then(|| phase("merging bisimilar states", || Merged::of(model, most)))
        .flatten()
    else {
        return Ok(None);
    };
    log::info!(
        "the {count} states merge into {}",
        merged.model.graph.state_count()
    );
    let named = |(state, chance): (u32, T)| {
        (
            merged
                .model
                .labels
                .state(merged.classes[state as usize])
                .to_owned(),
            chance,
        )
    };
    let mut settings = settings.clone();
    settings.start = start.map(|start| Start::Distribution(start.into_iter().map(named).collect()));
    Ok(Some((merged, settings)))
}
