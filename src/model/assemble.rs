//! From outcomes in any order to a model: group them, leave out what is unavailable, validate and rescale.

use std::sync::{Arc, OnceLock};

use super::components::NONE;
use super::observed::set_aside;
use super::outcomes::{Outcomes, Run, Weights};
use super::pairs::Pairs;
use super::spelling::{refuse_lookalikes, settle_spellings, split_spellings};
use super::{Graph, Groups, Labels, Model};
use crate::error::{Fault, Faults, quoted, some_of};
use crate::number::Reading;
use crate::{Number, Result};

/// The action given to a state that has none.
pub(crate) const STAY: &str = "stay";

/// The state that follows an outcome which ends its episode.
pub(crate) const DONE: &str = "(done)";

pub(crate) fn assemble<T: Number>(mut given: Outcomes<T>) -> Result<Model<T>> {
    let file = given.file.take();
    let fault = |message: String| Fault {
        file: file.clone(),
        ..Fault::new(message)
    };
    if given.runs.is_empty() {
        return Err(fault("the model has no transitions".to_owned()).into());
    }
    if given.from_table {
        refuse_lookalikes(&given.states.texts).map_err(fault)?;
        settle_spellings(&mut given).map_err(fault)?;
        if matches!(given.weights, Weights::Rates | Weights::Counts(_)) {
            given
                .notices
                .extend(split_spellings("states", &given.states.texts));
            given
                .notices
                .extend(split_spellings("actions", &given.actions.texts));
        }
    }
    if let Weights::Counts(least) = given.weights {
        set_aside(&mut given, least as f64).map_err(fault)?;
    }
    absorb_terminal_states(&mut given).map_err(fault)?;
    let (order, renumbered) = number_states(&given);
    let runs = group_runs(&given, &renumbered);

    given.renumber_next_states(&renumbered);
    let mut pairs = Pairs::new(&given);
    // For each segment, the runs that the model has yet to take.
    let mut left: Vec<usize> = given
        .runs
        .chunks(1 << given.segment_bits)
        .map(<[Run]>::len)
        .collect();
    let (mut pair_starts, mut faults) = (vec![0], Faults::default());
    for &state in &order {
        let own = runs.get(renumbered[state as usize] as usize);
        let (before, mut is_sound) = (pairs.actions.len(), true);
        for pair in own.chunk_by(|&a, &b| given.key(a) == given.key(b)) {
            if let Err(message) = pairs.push(&given, pair) {
                is_sound = false;
                faults.push(fault(message).on_line(given.runs[pair[0] as usize].line.into()))?;
            }
        }
        if is_sound && pairs.actions.len() == before {
            let message = format!(
                "state {} has no available action: each has a reward of -inf or too negative to square, or \
                 probabilities that sum to 0; give it one, or no rows to make it absorbing",
                quoted(&given.states.texts[state as usize])
            );
            faults.push(fault(message).on_line(given.runs[own[0] as usize].line.into()))?;
        }
        pair_starts.push(pairs.actions.len() as u32);
        for segment in own.iter().map(|run| (run >> given.segment_bits) as usize) {
            left[segment] -= 1;
            if left[segment] == 0 {
                given.segments[segment] = Vec::new();
            }
        }
    }
    faults.finish()?;
    let notices = pairs.notices(&given);
    let Pairs {
        rows,
        payments,
        others,
        actions,
        outcome_count,
        sojourns,
        counts,
        ..
    } = pairs;
    let [low, high] = &payments.range;
    if !high.above(&low.value).squared().scaled(4.0).is_number() {
        let message = "the rewards are so far apart that their variance overflows; rescale them or use exact arithmetic";
        return Err(fault(message.into()).into());
    }
    given.notices.extend(notices);

    let in_order = |texts: &mut [Box<str>]| {
        order
            .iter()
            .filter_map(|&state| texts.get_mut(state as usize).map(std::mem::take))
            .collect()
    };
    let mut labels = Labels::new(
        in_order(&mut given.states.texts),
        given.actions.texts,
        actions,
    );
    given.valuations.resize(
        if given.valuations.is_empty() {
            0
        } else {
            renumbered.len()
        },
        "".into(),
    );
    labels.valuations = in_order(&mut given.valuations);
    let graph = Graph::new(pair_starts, rows.of_pairs, rows.starts, rows.targets);
    let mut model = Model {
        labels: Arc::new(labels),
        scale: payments.scale(&graph),
        graph: Arc::new(graph),
        probabilities: Arc::new(rows.probabilities),
        payments,
        other: (!others.is_empty()).then_some(others),
        sojourns: (!given.times.is_empty()).then_some(sojourns),
        time_unit: given.time_unit,
        counts: (!counts.is_empty()).then_some(counts),
        outcome_count,
        start: given.start,
        variable_names: Vec::new(),
        notices: given.notices,
        end_components: OnceLock::new(),
    };
    if let Some(message) = model.cycle_in_no_time() {
        return Err(fault(message).into());
    }
    if given.from_table {
        model.notices.extend(model.unentered_states());
    }
    Ok(model)
}

fn absorb_terminal_states<T: Number>(given: &mut Outcomes<T>) -> std::result::Result<(), String> {
    // A state that was spelled anew keeps its number, with no text and no use.
    let mut is_settled: Vec<bool> = given
        .states
        .texts
        .iter()
        .map(|text| given.from_table && text.is_empty())
        .collect();
    given
        .runs
        .iter()
        .for_each(|run| is_settled[run.state as usize] = true);
    let (done, is_observed) = (
        given.states.find(DONE),
        matches!(given.weights, Weights::Counts(_)),
    );
    let terminal: Vec<u32> = (0..is_settled.len() as u32)
        .filter(|&state| !is_settled[state as usize] && (!is_observed || Some(state) == done))
        .collect();
    if terminal.is_empty() {
        return Ok(());
    }
    let reward = if given.bonuses.is_empty() {
        "reward 0"
    } else {
        "their state reward, or 0"
    };
    let states = some_of(
        terminal
            .iter()
            .filter(|&&state| Some(state) != done)
            .map(|&state| &*given.states.texts[state as usize]),
    );
    given.notices.extend(
        (!states.is_empty())
            .then(|| format!("states with no rows were made absorbing at {reward}: {states}")),
    );
    given.set_rewards(Reading::from(T::zeroed()), None);
    let stay = given.actions.intern(STAY);
    // A reward on arrival, or for any state, is not paid again and again once the episode is over.
    for &state in terminal
        .iter()
        .filter(|_| !given.bonuses.is_empty())
        .collect::<Vec<_>>()
    {
        let own = given.bonuses.get(&[state, NONE, NONE]).cloned();
        given.bonuses.insert(
            [state, stay, state],
            own.unwrap_or_else(|| T::zeroed().into()),
        );
    }
    terminal
        .iter()
        .try_for_each(|&state| given.push_numbered([state, stay, state], T::unit(), 0))
}

/// Orders states by their first own row, as a reader of the file would. Returns the order and its inverse.
fn number_states<T>(given: &Outcomes<T>) -> (Vec<u32>, Vec<u32>) {
    let mut renumbered = vec![NONE; given.states.texts.len()];
    let mut order = Vec::with_capacity(renumbered.len());
    for run in given.runs.iter().filter(|run| run.action != NONE) {
        if renumbered[run.state as usize] == NONE {
            renumbered[run.state as usize] = order.len() as u32;
            order.push(run.state);
        }
    }
    (order, renumbered)
}

/// The runs of each state, with those of one action together and actions in the order they first appear.
fn group_runs<T>(given: &Outcomes<T>, renumbered: &[u32]) -> Groups<u32> {
    let mut groups = Groups::new(renumbered.len(), || {
        given
            .runs
            .iter()
            .zip(0u32..)
            .filter(|(run, _)| run.action != NONE)
            .map(|(run, index)| (renumbered[run.state as usize], index))
    });
    let mut first_run = vec![NONE; given.actions.texts.len()];
    let action = |run: u32| given.runs[run as usize].action as usize;
    for bounds in groups.starts.windows(2) {
        let runs = &mut groups.items[bounds[0] as usize..bounds[1] as usize];
        runs.iter()
            .rev()
            .for_each(|&run| first_run[action(run)] = run);
        runs.sort_by_key(|&run| first_run[action(run)]);
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outcomes_in_any_order_cross_the_ends_of_segments() {
        for segment_bits in 0..4 {
            let mut given = Outcomes {
                segment_bits,
                ..Outcomes::default()
            };
            // Each state's two outcomes are far apart, and the second come in the opposite order.
            for (state, step) in (0..9)
                .map(|state| (state, 1))
                .chain((0..9).rev().map(|state| (state, 4)))
            {
                given.set_rewards(f64::from(state).into(), None);
                given
                    .push(
                        [&state.to_string(), "go", &((state + step) % 9).to_string()],
                        f64::from(step) / 5.0,
                        0,
                    )
                    .unwrap();
            }
            let model = assemble(given).unwrap();
            for state in 0..9 {
                assert_eq!(
                    model.graph.successors(state),
                    [(state as u32 + 4) % 9, (state as u32 + 1) % 9]
                );
                assert_eq!(model.payments.first(state).value, state as f64);
            }
        }
    }
}
