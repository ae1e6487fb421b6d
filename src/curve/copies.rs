//! Questions that are put to a model without its copies of states, and their answers in the original's terms.

use super::hull::{Detour, Hull};
use crate::lp::path::{Change, Path, Step};
use crate::model::Merged;
use crate::monitor::{Forced, Monitor, phase};
use crate::{Model, Number, Result, Settings, Start};

/// A smaller model is solved in less time than it takes to look for copies.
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
        .then(|| phase("merging copies of states", || Merged::of(model, most)))
        .flatten()
    else {
        return Ok(None);
    };
    log::info!(
        "the {count} states are copies of {}",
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

impl<T: Number> Hull<T> {
    /// The hull of a merged model, with the policies of the original.
    pub fn unmerged(&self, merged: &Merged<T>) -> Self {
        let changes = |change: &Change| {
            let (old, new) = (
                merged.choices(change.state, change.old),
                merged.choices(change.state, change.new),
            );
            old.zip(new)
                .map(|((state, old), (_, new))| Change { state, old, new })
        };
        let step = |step: &Step<T>| Step {
            changes: Change::net(step.changes.iter().flat_map(changes).collect()),
            ..step.clone()
        };
        let detour = |detour: &Detour| Detour {
            choices: detour
                .choices
                .iter()
                .flat_map(|&(class, pair)| merged.choices(class, pair))
                .collect(),
            notice: detour.notice.clone(),
        };
        let [first, last] =
            [&self.path.first, &self.path.last].map(|pairs| merged.policy(pairs).pairs);
        Self {
            labels: merged.labels(),
            path: Path {
                first,
                last,
                steps: self.path.steps.iter().map(step).collect(),
                to: self.path.to.clone(),
                gap: self.path.gap,
            },
            vertices: self.vertices.clone(),
            total: None,
            detours: self.detours.iter().map(detour).collect(),
            notices: self.notices.clone(),
            effort: self.effort,
        }
    }
}
