//! Rewards in a table of their own, by any of state, action and next state.

use std::collections::HashSet;

use super::header::{Role, Wanted};
use super::records::Record;
use super::rows::{Flaw, Rows};
use super::source::Source;
use crate::error::{Fault, quoted};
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

fn read_rows<T: Number>(
    source: Source,
    mapping: &[(Role, String)],
    minimize: bool,
    model: &Outcomes<T>,
) -> Result<Table<T>> {
    let wanted = Wanted {
        needed: &[Role::Reward],
        optional: &[Role::State, Role::Action, Role::Next, Role::Cost],
        mapping,
    };
    let (mut rows, mut feed) = Rows::open(source, &wanted)?;
    if minimize {
        rows.minimize();
    }
    let (places, payment) = (
        KEYS.map(|key| rows.header.place(key.0)),
        rows.payment().unwrap_or_default(),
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
            rows.check_width(&row)?;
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
    text: &str,
    name: &str,
    minimize: bool,
    model: &Outcomes<T>,
) -> Option<Result<Table<T>>> {
    let read = |roles: &&[Role]| {
        let mapping: Vec<(Role, String)> = roles
            .iter()
            .chain(&[Role::Reward])
            .zip(1..)
            .map(|(&role, at): (_, usize)| (role, at.to_string()))
            .collect();
        let (rewards, mut notices) = read_rows(
            Source::of_text(text.to_owned(), name, 0).ok()?,
            &mapping,
            minimize,
            model,
        )
        .ok()?;
        let is_whole = rewards.len()
            == text
                .lines()
                .filter(|line| !line.trim().is_empty() && !line.starts_with('#'))
                .count();
        let columns: Vec<&str> = KEYS
            .iter()
            .filter(|key| roles.contains(&key.0))
            .map(|key| key.1)
            .collect();
        notices.push(format!(
            "{name} has no header, and was read as {}, reward",
            columns.join(", ")
        ));
        is_whole.then_some((rewards, notices))
    };
    let mut readings = BARE.iter().filter_map(read);
    let first = readings.next()?;
    let unclear = "the second column could be the action or the next state; add a header";
    Some(
        readings
            .next()
            .map_or(Ok(first), |_| Err(Fault::new(unclear).in_file(name).into())),
    )
}

pub(super) fn read<T: Number>(
    mut source: Source,
    mapping: &[(Role, String)],
    minimize: bool,
    model: &mut Outcomes<T>,
) -> Result<()> {
    let (name, text) = (source.name.clone(), source.remaining_text()?);
    // Column numbers are those of the main table.
    let by_name: Vec<_> = mapping
        .iter()
        .filter(|mapped| mapped.1.parse::<usize>().is_err())
        .cloned()
        .collect();
    let headed = read_rows(
        Source::of_text(text.clone(), &name, 0)?,
        &by_name,
        minimize,
        model,
    );
    let (rewards, notices) =
        headed.or_else(|error| read_bare(&text, &name, minimize, model).unwrap_or(Err(error)))?;
    model
        .notices
        .extend(notices.into_iter().chain(source.notice()));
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
