//! A policy as a table: of states and actions, with probabilities, by step and total, or as thresholds.

use super::cells::Origin;
use super::records::Record;
use super::roles::{Role, Wanted, plain};
use super::rows::Rows;

use crate::error::{Fault, quoted, some_of};
use crate::model::escape::from_cell;
use crate::policy::PolicyDraft;
use crate::{Model, Number, RandomizedPolicy, Result, Settings};

/// What the header of a total so far is likely to hold.
const LIKE_TOTALS: [&str; 7] = ["total", "sum", "cum", "sofar", "return", "wealth", "earned"];

/// Reads a policy. A table with a column of pieces holds changes: the rows up to `piece` are applied in turn.
/// Without `piece`, the one marked optimal is taken.
pub(crate) fn read<T: Number>(
    origin: Origin,
    model: &Model<T>,
    piece: Option<usize>,
    settings: &Settings<T>,
) -> Result<RandomizedPolicy<T>> {
    let piece = piece.map(|piece| piece.to_string());
    let piece = piece.as_deref();
    let wanted = Wanted {
        needed: &[Role::State, Role::Action],
        optional: &[
            Role::Piece,
            Role::Optimal,
            Role::Probability,
            Role::Step,
            Role::Total,
            Role::TargetFrom,
            Role::Target,
        ],
        mapping: &[],
    };
    let (mut rows, mut feed) = Rows::open(origin, &wanted)?;
    let (places, name) = (
        [Role::State, Role::Action].map(|role| rows.place(role)),
        rows.name().to_owned(),
    );
    let [piece_place, optimal_place] =
        [Role::Piece, Role::Optimal].map(|role| rows.header.place(role));
    let [chance_place, step_place, total_place] =
        [Role::Probability, Role::Step, Role::Total].map(|role| rows.header.place(role));
    let step_place = step_place.filter(|_| settings.horizon.is_some() || total_place.is_some());
    let [from_place, target_place] =
        [Role::TargetFrom, Role::Target].map(|role| rows.header.place(role));
    let (mut nodes, mut chances, mut thresholds, mut target) =
        (Vec::new(), Vec::new(), Vec::new(), None);
    let (mut draft, mut row) = (PolicyDraft::new(model), Record::default());
    let (mut pieces, mut found) = (Vec::<String>::new(), false);
    while feed.next(&mut row)? {
        let is_state = |label: &str| model.labels.find_state(label).is_some();
        // A policy from one log may know states that another log never saw.
        let state = row.get(places[0]);
        if (row.marked || model.counts.is_some())
            && !is_state(state)
            && !from_cell(state).is_some_and(|plain| is_state(&plain))
        {
            continue;
        }
        if let Some(own) = piece_place
            .map(|place| row.get(place))
            .filter(|own| pieces.last().is_none_or(|last| last != own))
        {
            if found {
                break;
            }
            let optimal = optimal_place
                .is_some_and(|place| ["true", "yes"].contains(&&*row.get(place).to_lowercase()));
            found = piece.map_or(optimal, |piece| piece == own);
            pieces.push(own.to_owned());
            draft.allow_changes();
            nodes.clear();
            chances.clear();
            (thresholds, target) = (Vec::new(), None);
        }
        let mut choose = || {
            rows.check(&row)?;
            let (state, action) = (
                rows.label(&row, places[0], "state")?,
                rows.label(&row, places[1], "action")?,
            );
            // A table written by hand has its labels as they are; one of ours has some escaped.
            let state = from_cell(state)
                .filter(|plain| is_state(plain))
                .unwrap_or_else(|| state.to_owned());
            let has = |action: &str| {
                model
                    .labels
                    .find_state(&state)
                    .and_then(|state| draft.find_pair(state, action))
                    .is_some()
            };
            let action = from_cell(action)
                .filter(|plain| has(plain))
                .unwrap_or_else(|| action.to_owned());
            let placed = |(blamed, message): (usize, String)| (places[blamed], message);
            if step_place.or(chance_place).or(from_place).is_none() {
                return draft.choose(&state, &action).map_err(placed);
            }
            let (state, pair) = draft.find(&state, &action).map_err(placed)?;
            let (state, action) = (model.labels.state(state), model.labels.action(pair));
            let mut number = |place: usize, what: &str| rows.number(&row, place, what, T::read);
            let chance =
                chance_place.map_or(Ok(T::unit()), |place| number(place, "probability"))?;
            let step = step_place.map(|place| match number(place, "step")?.to_float() {
                step if step < 0.0 || step.fract() != 0.0 => Err((
                    place,
                    format!("the step {step} must be a whole number, from 0"),
                )),
                step => Ok(step as usize),
            });
            let step = step.transpose()?;
            if let Some(place) =
                chance_place.filter(|_| chance != T::unit() && step_place.or(from_place).is_some())
            {
                return Err((
                    place,
                    "a policy with memory cannot draw its actions".to_owned(),
                ));
            }
            match (from_place, step) {
                (Some(place), _) => {
                    let is_first = ["", "-inf", "null", "na", "nan"]
                        .contains(&&*row.get(place).to_lowercase());
                    let from = if is_first {
                        f64::NEG_INFINITY
                    } else {
                        number(place, "target_from")?.to_float()
                    };
                    thresholds.push((step, state, from, action));
                    if let Some(place) = target_place.filter(|&place| !row.get(place).is_empty()) {
                        let own = number(place, "target")?.to_float();
                        if *target.get_or_insert(own) != own {
                            return Err((place, "a policy has one target to begin with, but this differs from the one above".to_owned()));
                        }
                    }
                }
                (None, Some(step)) => nodes.push((
                    step,
                    state,
                    total_place.map_or(Ok(T::zeroed()), |place| number(place, "total"))?,
                    action,
                )),
                (None, None) => chances.push((state, action, chance)),
            }
            Ok(())
        };
        choose().or_else(|flaw| rows.reject(&row, flaw))?;
    }
    // Rows that differ in a column which is not understood must not be read as if they did not.
    let mut steps = std::collections::HashSet::new();
    let repeats = total_place.is_none() && !nodes.iter().all(|node| steps.insert((node.0, node.1)));
    let is_like_total = |name: &&str| {
        repeats
            || (!name.starts_with("variable ")
                && LIKE_TOTALS.iter().any(|word| plain(name).contains(word)))
    };
    if let Some(column) = rows
        .header
        .unused()
        .find(is_like_total)
        .filter(|_| !nodes.is_empty() && total_place.is_none())
    {
        let message = format!(
            "there is a step but no column total; if {} is the total so far, name it total, and if not, remove it",
            quoted(column)
        );
        return Err(rows.fault_in_header(message).into());
    }
    rows.finish(feed)?;
    let listed = some_of(pieces.iter().map(String::as_str));
    let policy = match piece {
        Some(piece) if pieces.is_empty() => Err(format!(
            "there is no piece {}: the table holds one policy",
            quoted(piece)
        )),
        Some(piece) if !found => Err(format!(
            "there is no piece {}; the table has {listed}",
            quoted(piece)
        )),
        None if !found && pieces.len() > 1 => {
            return Err(
                Fault::new(format!("the table holds several policies ({listed})"))
                    .in_file(&name)
                    .with_remedy(crate::Remedy::Piece)
                    .into(),
            );
        }
        _ if from_place.is_some() => match target {
            Some(target) => {
                return Ok((&model
                    .policy_with_thresholds(target, thresholds)
                    .map_err(|error| error.in_file(&name))?)
                    .into());
            }
            None => Err(
                "the thresholds have no target to begin with; give it in a column named target"
                    .to_owned(),
            ),
        },
        // Without totals, one row stands for all of them, as on a grid.
        _ if step_place.is_some() => {
            let plan =
                model.policy_with_memory(nodes, settings.grid.is_some() || total_place.is_none());
            return Ok((&plan.map_err(|error| error.in_file(&name))?).into());
        }
        _ if chance_place.is_some() => {
            return model
                .randomized_policy(chances)
                .map_err(|error| error.in_file(&name));
        }
        _ => draft.finish().map(|policy| (&policy).into()),
    };
    policy.map_err(|message| Fault::new(message).in_file(&name).into())
}
