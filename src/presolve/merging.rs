//! When a model is merged, and the settings for the merged one.

use super::Merged;
use crate::monitor::{Monitor, phase};
use crate::{Model, Number, Result, Settings, Start};

/// The merged model and the settings for it, if merging is worth its time.
pub(crate) fn merge<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Option<(Merged<T>, Settings<T>)>> {
    let (count, start) = (
        model.graph.state_count(),
        model.start_distribution(settings.start.as_ref())?,
    );
    let most = (count as f64 * monitor.tuning.merged_share) as usize;
    let is_worthwhile = count >= monitor.tuning.states_to_merge && !settings.every_pivot;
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
