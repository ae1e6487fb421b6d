//! Rewards in a table of their own, by any of state, action and next state.

use std::collections::HashSet;

use super::cells::Origin;
use super::records::Record;
use super::roles::{Named, Role, Wanted};
use super::rows::{Flaw, Rows};
use crate::error::{Fault, quoted, some_of};
use crate::model::Outcomes;
use crate::model::components::NONE;
use crate::number::Reading;
use crate::{Error, Number, Result};

const KEYS: [(Role, &str); 3] = [
    (Role::State, "state"),
    (Role::Action, "action"),
    (Role::Next, "next state"),
];

/// What the columns before the reward can be in a file without a header.
const BARE: [&[Role]; 4] = [
    &[Role::State],
    &[Role::State, Role::Action],
    &[Role::State, Role::Next],
    &[Role::State, Role::Action, Role::Next],
];

/// The reward for each `[state, action, next state]`, in which `NONE` stands for any; and the notices.
type Table<T> = (Vec<([u32; 3], Reading<T>)>, Vec<String>);

/// A table that can be read again and again, and the number of its rows that are no comments.
pub(super) struct RewardFile<'a> {
    pub open: &'a dyn Fn() -> Result<Origin<'a>>,
    pub rows: usize,
}

fn wanted(mapping: &[Named]) -> Wanted<'_> {
    Wanted {
        needed: &[Role::Reward],
        optional: &[Role::State, Role::Action, Role::Next, Role::Cost],
        mapping,
    }
}

/// Whether a table has the header of a file of rewards.
#[cfg(feature = "workbooks")]
pub(super) fn has_header(origin: Origin, mapping: &[Named]) -> bool {
    let has_key = |rows: &Rows| KEYS.iter().any(|key| rows.header.place(key.0).is_some());
    Rows::open(origin, &wanted(mapping)).is_ok_and(|(rows, _)| has_key(&rows))
}

/// Fails if several headers are the model's own labels. One of them may well look like that of a reward, as R for right does.
fn refuse_matrix<T: Number>(origin: Origin, mapping: &[Named], model: &Outcomes<T>) -> Result<()> {
    let keyed = Wanted {
        needed: &[Role::State],
        optional: &[Role::Action],
        mapping,
    };
    let Some((rows, _)) = Rows::open(origin, &keyed).ok().filter(|_| {
        mapping
            .iter()
            .all(|named| named.role.kind() != Role::Reward)
    }) else {
        return Ok(());
    };
    for (labels, what, header) in [
        (&model.actions, "action", "action"),
        (&model.states, "next state", "next_state"),
    ] {
        let own: Vec<&str> = rows
            .header
            .unused()
            .filter(|name| labels.find(name).is_some())
            .collect();
        if own.len() > 1 {
            return Err(rows.fault_in_header(format!(
                "the table is a matrix with a column for each {what} ({}); unpivot (melt) it to the columns {header} and reward",
                some_of(own)
            )).into());
        }
    }
    Ok(())
}

fn read_rows<T: Number>(
    origin: Origin,
    mapping: &[Named],
    minimize: bool,
    model: &Outcomes<T>,
) -> Result<Table<T>> {
    let (mut rows, mut feed) = Rows::open(origin, &wanted(mapping))?;
    if minimize {
        rows.minimize();
    }
    let (places, payment) = (
        KEYS.map(|key| rows.header.place(key.0)),
        rows.payment(Role::Reward).unwrap_or_default(),
    );
    if places == [None; 3] {
        return Err(rows
            .fault_in_header(
                "there is no column for the state, the action or the next state; add one".into(),
            )
            .into());
    }
    let pairs: HashSet<[u32; 3]> = model.keys().filter(|key| key[2] == NONE).collect();
    let (mut row, mut rewards, mut seen) = (Record::default(), Vec::new(), HashSet::new());
    while feed.next(&mut row)? {
        if row.marked && !model.has_state(row.get(0)) {
            continue;
        }
        let mut add = || -> std::result::Result<(), Flaw> {
            rows.check(&row)?;
            if rows.header.is_data && row.filled() != payment.0 + 1 {
                return Err((0, "the rows differ in length; add a header".into()));
            }
            let (mut key, mut named) = ([NONE; 3], Vec::new());
            for (at, place) in places
                .iter()
                .enumerate()
                .filter_map(|(at, place)| Some((at, (*place)?)))
            {
                let label = rows.label(&row, place, KEYS[at].1)?;
                named.push(format!("{} {}", KEYS[at].1, quoted(label)));
                let known = if at == 1 {
                    model.actions.find(label)
                } else {
                    model.states.find(label)
                };
                let missing = || {
                    (
                        place,
                        format!(
                            "the model has no {}; spell it as in the main table",
                            named.join(", ")
                        ),
                    )
                };
                key[at] = known
                    .or((label == "*").then_some(NONE))
                    .ok_or_else(missing)?;
            }
            let reward = rows.reward::<T>(&row, payment)?;
            // A full matrix of rewards also lists outcomes that cannot happen, and marks actions that are not there.
            let is_void = reward.value.vanishes()
                || reward.value.to_float() < crate::number::tolerance::LEAST_REWARD;
            if key[0] != NONE
                && key[1] != NONE
                && !pairs.contains(&[key[0], key[1], NONE])
                && !is_void
            {
                return Err((
                    places[0].unwrap_or(0),
                    format!(
                        "the model has no {}; spell it as in the main table",
                        named[..2].join(", ")
                    ),
                ));
            } else if !seen.insert(key) {
                return Err((
                    places[0].unwrap_or(0),
                    format!("{} has a reward already; keep one", named.join(", ")),
                ));
            }
            rewards.push((key, reward));
            Ok(())
        };
        add().or_else(|flaw| rows.reject(&row, flaw))?;
    }
    Ok((rewards, rows.finish(feed)?))
}

/// A file without a header is read if its labels fit the model in just one way.
fn read_bare<T: Number>(
    file: &RewardFile,
    minimize: bool,
    model: &Outcomes<T>,
) -> Option<Result<Table<T>>> {
    let name = (file.open)().ok()?.name().to_owned();
    let read = |roles: &&[Role]| {
        let counted = |(&role, at): (&Role, usize)| Named {
            role,
            header: at.to_string(),
            counts: true,
        };
        let mapping: Vec<Named> = roles
            .iter()
            .chain(&[Role::Reward])
            .zip(1..)
            .map(counted)
            .collect();
        // Only a file whose first row has this very form is blamed for the rows after it.
        let (first, _) = Rows::open((file.open)().ok()?, &wanted(&mapping)).ok()?;
        let row = &first.header.record;
        (first.header.is_data
            && row.filled() == mapping.len()
            && (model.has_state(row.get(0)) || row.get(0) == "*"))
            .then_some(())?;
        let columns: Vec<&str> = KEYS
            .iter()
            .filter(|key| roles.contains(&key.0))
            .map(|key| key.1)
            .collect();
        match read_rows((file.open)().ok()?, &mapping, minimize, model) {
            Ok((rewards, _)) if rewards.len() != file.rows => None,
            Ok((rewards, mut notices)) => {
                notices.push(format!(
                    "{name} has no header, and was read as {}, reward",
                    columns.join(", ")
                ));
                Some(Ok((rewards, notices)))
            }
            failed => Some(failed),
        }
    };
    let (mut read, failed): (Vec<_>, Vec<_>) =
        BARE.iter().filter_map(read).partition(Result::is_ok);
    let unclear = "the second column could be the action or the next state; add a header";
    let faults = |failed: &Result<Table<T>>| {
        if let Err(Error::Input(faults)) = failed {
            faults.len()
        } else {
            0
        }
    };
    match read.len() {
        0 => failed.into_iter().min_by_key(faults),
        1 => read.pop(),
        _ => Some(Err(Fault::new(unclear).in_file(&name).into())),
    }
}

pub(super) fn read<T: Number>(
    file: &RewardFile,
    mapping: &[Named],
    minimize: bool,
    model: &mut Outcomes<T>,
) -> Result<()> {
    refuse_matrix((file.open)()?, mapping, model)?;
    let origin = (file.open)()?;
    let name = origin.name().to_owned();
    let headed = read_rows(origin, mapping, minimize, model);
    let (rewards, notices) =
        headed.or_else(|error| read_bare(file, minimize, model).unwrap_or(Err(error)))?;
    model.notices.extend(notices);
    rewards
        .into_iter()
        .for_each(|(key, reward)| _ = model.add_bonus(key, reward));

    let unpaid = model
        .keys()
        .find(|key| key[2] != NONE && model.bonus(*key).is_none());
    unpaid.map_or(Ok(()), |[state, action, next]| {
        let outcome = format!(
            "{}, next state {}",
            model.describe(state, action),
            quoted(&model.states.texts[next as usize])
        );
        Err(Error::from(
            Fault::new(format!(
                "there is no reward for {outcome}; add a row, with 0 if it earns nothing"
            ))
            .in_file(&name),
        ))
    })
}
