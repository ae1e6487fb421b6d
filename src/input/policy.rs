//! A policy as a table of states and actions.

use super::header::{Role, Wanted};
use super::records::Record;
use super::rows::Rows;
use super::source::Source;
use crate::error::{Fault, quoted, some_of};
use crate::model::PolicyDraft;
use crate::model::escape::from_cell;
use crate::{Model, Number, Policy, Result};

/// Reads a policy. A table with a column of pieces holds changes: the rows up to `piece` are applied in turn.
/// Without `piece`, the one marked optimal is taken.
pub(crate) fn read<T: Number>(
    source: Source,
    model: &Model<T>,
    piece: Option<usize>,
) -> Result<Policy> {
    let piece = piece.map(|piece| piece.to_string());
    let piece = piece.as_deref();
    let wanted = Wanted {
        needed: &[Role::State, Role::Action],
        optional: &[Role::Piece, Role::Optimal],
        mapping: &[],
    };
    let (mut rows, mut feed) = Rows::open(source, &wanted)?;
    let (places, name) = (
        [Role::State, Role::Action].map(|role| rows.place(role)),
        rows.name().to_owned(),
    );
    let [piece_place, optimal_place] =
        [Role::Piece, Role::Optimal].map(|role| rows.header.place(role));
    let (mut draft, mut row) = (PolicyDraft::new(model), Record::default());
    let (mut pieces, mut found) = (Vec::<String>::new(), false);
    while feed.next(&mut row)? {
        let is_state = |label: &str| model.labels.find_state(label).is_some();
        if row.marked && !is_state(row.get(places[0])) {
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
        }
        let mut choose = || {
            rows.check_width(&row)?;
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
            draft
                .choose(&state, &action)
                .map_err(|(blamed, message)| (places[blamed], message))
        };
        choose().or_else(|flaw| rows.reject(&row, flaw))?;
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
        _ => draft.finish(),
    };
    policy.map_err(|message| Fault::new(message).in_file(&name).into())
}
