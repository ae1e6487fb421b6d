//! PRISM's explicit model: a `.tra` with the files beside it, or all of them joined in a `.pexp`.

mod family;
mod lines;

use std::path::Path;

pub(super) use family::is_side_file;
use family::{Family, Part};
use lines::Transitions;

use super::choices::{Choices, Paid, Picked};
use super::files::Files;
use super::source::Source;
use crate::error::{Fault, quoted, some_of};
use crate::model::Outcomes;
use crate::number::Reading;
use crate::{Number, Result};

fn read_transitions<T: Number>(mut source: Source) -> Result<Transitions<T>> {
    let kind = source
        .upcoming()?
        .lines()
        .find_map(|line| line.strip_prefix("# Transitions ("))
        .unwrap_or("MDP)");
    if let Some((kind, _)) = kind
        .split_once(')')
        .filter(|(kind, _)| !["MDP", "DTMC"].contains(kind))
    {
        let message = format!(
            "only MDPs and DTMCs are supported, and this is a {}",
            quoted(kind)
        );
        return Err(Fault::new(message).in_file(&source.name).into());
    }
    Transitions::read(source)
}

/// Reads a `.tra` at `path`, or without one a `.pexp`.
pub(super) fn read<T: Number>(
    source: Source,
    path: Option<&Path>,
    files: &dyn Files,
    picked: Picked,
    outcomes: &mut Outcomes<T>,
) -> Result<()> {
    let name = source.name.clone();
    let (model, mut family): (Transitions<T>, _) = match path {
        Some(path) => (
            read_transitions(source)?,
            Family::beside(files, path, &name)?,
        ),
        None => {
            let (family, transitions) = Family::of_sections(files, source)?;
            (read_transitions(family.open(&transitions)?)?, family)
        }
    };
    let names: Vec<[String; 2]> = family
        .structures
        .iter()
        .map(|structure| structure.names.clone())
        .collect();
    // Rewards with the model's own stem are its rewards, whatever numbered ones lie beside them.
    let is_default = picked.reward.is_none() && names[0][1].is_empty();
    let (reward, other) = Picked {
        reward: picked.reward.or(is_default.then_some("")),
        ..picked
    }
    .among(&names, &name, &mut outcomes.notices)?;
    let reward = if is_default { 0 } else { reward };
    for structure in family
        .structures
        .iter()
        .skip(1)
        .filter(|_| is_default && other.is_none())
    {
        let paths = structure.parts.iter().filter_map(|part| {
            if let Some(Part::File(path)) = part {
                Some(path)
            } else {
                None
            }
        });
        family
            .unread
            .extend(paths.map(|path| path.display().to_string()));
    }
    if !family.unread.is_empty() {
        outcomes.notices.push(format!(
            "these files beside the model were not read: {}",
            family.unread.join(", ")
        ));
    }

    type Rewards<T> = Vec<Option<Reading<T>>>;
    let rewards = |structure: Option<usize>, kind: usize| -> Result<Rewards<T>> {
        let Some(part) = structure.and_then(|at| family.structures[at].parts[kind].as_ref()) else {
            return Ok(Vec::new());
        };
        if kind == 0 {
            model.state_rewards(family.open(part)?)
        } else {
            model.transition_rewards(family.open(part)?)
        }
    };
    let [by_state, by_transition] = [
        [rewards(Some(reward), 0)?, rewards(other, 0)?],
        [rewards(Some(reward), 1)?, rewards(other, 1)?],
    ];
    let paid = |both: &[Rewards<T>; 2], at: usize| {
        let [reward, other] = both.each_ref().map(|all| {
            all.get(at)
                .cloned()
                .flatten()
                .unwrap_or_else(|| T::zeroed().into())
        });
        Paid(reward, other.value)
    };
    let labelled = family
        .labels
        .as_ref()
        .map(|part| model.labelled_initial(family.open(part)?))
        .transpose()?
        .unwrap_or_default();
    if !labelled.is_empty() && !model.initial.is_empty() && labelled != model.initial {
        let [own, theirs] = [&model.initial, &labelled]
            .map(|states| states.iter().map(usize::to_string).collect::<Vec<_>>());
        let [own, theirs] = [own, theirs].map(|states| some_of(states.iter().map(String::as_str)));
        return Err(Fault::new(format!(
            "the start is {own} here, but {theirs} in the labels; export both from one model"
        ))
        .in_file(&name)
        .into());
    }

    let mut choices = Choices::new(outcomes, picked);
    let mut transitions = model.all.iter().enumerate().peekable();
    for state in 0..model.states {
        let mut last_choice = None;
        while let Some((at, own)) =
            transitions.next_if(|(_, transition)| transition.key[0] as usize == state)
        {
            if last_choice.replace(own.key[1]) != Some(own.key[1]) {
                choices.choice(
                    &model.names.texts[own.name as usize],
                    Paid::nothing(),
                    own.line,
                );
            }
            choices.branch(
                own.key[2] as usize,
                own.probability.clone(),
                Some(paid(&by_transition, at)),
            );
        }
        choices
            .end_state(state, &paid(&by_state, state))
            .map_err(|fault| fault.in_file(&name))?;
    }
    // The answer does not depend on the names, so a file of them that does not fit is only left out.
    match family
        .states
        .as_ref()
        .map(|part| model.valuations(family.open(part)?))
    {
        Some(Ok(valuations)) => valuations
            .into_iter()
            .for_each(|(state, text)| choices.name_state(state, text)),
        Some(Err(cause)) => choices.outcomes.notices.push(format!(
            "the states' names were not read: {}",
            cause.to_string().lines().next().unwrap_or_default()
        )),
        None => {}
    }
    choices.finish(if labelled.is_empty() {
        &model.initial
    } else {
        &labelled
    });
    Ok(())
}
