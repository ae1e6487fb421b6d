//! The columns of a model's table, held against the options.

use super::cells::Origin;
use super::feed::Feed;
use super::options::ReadOptions;
use super::roles::{Named, Role, Wanted, plain};
use super::rows::Rows;
use crate::error::{Fault, quoted, some_of};
use crate::model::{Outcomes, Weights};
use crate::{Remedy, Result};

const NEEDED: [Role; 4] = [Role::State, Role::Action, Role::Next, Role::Probability];

/// A log takes all but the last three.
#[rustfmt::skip]
const OPTIONAL: [Role; 10] = [
    Role::Reward, Role::Cost, Role::Outcome, Role::Done, Role::Other, Role::Duration, Role::Count,
    Role::Rate, Role::RewardRate, Role::CostRate,
];

/// Headers that are likely to be durations. They count only when asked for, since tables had them before they did.
const DURATIONS: [&str; 7] = [
    "duration",
    "time",
    "tau",
    "sojourn",
    "sojourntime",
    "holdingtime",
    "dt",
];

/// The columns that the options name.
pub(super) fn mapping(options: &ReadOptions) -> Result<Vec<Named>> {
    let reward = options
        .reward_model
        .iter()
        .map(|name| Named::by_name(Role::of_reward_model(name), name));
    let other = options
        .other_reward
        .iter()
        .map(|name| Named::by_name(Role::Other, name));
    options
        .columns
        .iter()
        .map(Named::parse)
        .chain(reward.chain(other).map(Ok))
        .collect()
}

fn find<'a>(
    origin: Origin<'a>,
    options: &ReadOptions,
    mapping: &[Named],
) -> Result<(Rows, Feed<'a>)> {
    let (needed, optional) = if options.log {
        (&NEEDED[..3], &OPTIONAL[..7])
    } else {
        (&NEEDED[..], &OPTIONAL[..])
    };
    Rows::open(
        origin,
        &Wanted {
            needed,
            optional,
            mapping,
        },
    )
}

/// Whether a table has the header of a model.
#[cfg(feature = "workbooks")]
pub(super) fn is_model(origin: Origin, options: &ReadOptions) -> bool {
    mapping(options).is_ok_and(|mapping| find(origin, options, &mapping).is_ok())
}

/// Opens a model's table, and tells `model` what its rows will be. Also returns the columns of a file of rewards: those
/// of the labels as this table heads them, and those of the options.
pub(super) fn open<'a, T>(
    origin: Origin<'a>,
    options: &ReadOptions,
    model: &mut Outcomes<T>,
) -> Result<(Rows, Feed<'a>, Vec<Named>)> {
    let mut mapping = mapping(options)?;
    let (mut rows, feed) = find(origin, options, &mapping)?;
    // With rates, a column that is picked by a name such as power_rate is one too.
    if rows.header.place(Role::Rate).is_some()
        && let Some(name) = options
            .reward_model
            .as_ref()
            .filter(|name| plain(name).ends_with("rate"))
    {
        let picked = mapping
            .iter_mut()
            .filter(|named| named.header == *name && named.role == Role::Reward);
        picked.for_each(|named| named.role = Role::RewardRate);
        rows.header.places = Wanted {
            needed: &NEEDED,
            optional: &OPTIONAL,
            mapping: &mapping,
        }
        .places(&rows.header.record);
    }
    vet(&rows, options, &mapping)?;
    if options.minimize {
        rows.minimize();
    }
    let header = &rows.header;
    let is_percent = |name: &str| {
        ["%", "percent", "pct"]
            .iter()
            .any(|sign| name.to_lowercase().contains(sign))
    };
    model.weights = match header.place(Role::Probability) {
        Some(_) if header.name(Role::Probability).is_some_and(is_percent) => Weights::Percentages,
        Some(_) => Weights::Probabilities,
        None if header.place(Role::Rate).is_some() => Weights::Rates,
        None => Weights::Counts(options.min_count),
    };
    let clock = header.name(Role::Duration).or(header.name(Role::Rate));
    model.time_unit = clock.map(|name| format!("the column {}", quoted(name)));
    (model.unused, model.from_table) = (header.unused().map(str::to_owned).collect(), true);
    let timed = header
        .unused()
        .find(|name| clock.is_none() && DURATIONS.contains(&&*plain(name)));
    model.notices.extend(timed.map(|name| {
        format!("every step counts alike. If {} is the time that it takes, give --columns duration={name} (in a library, that column's role) for answers per unit of time", quoted(name))
    }));
    let counted = mapping
        .iter()
        .filter(|named| named.counts && !header.is_data && named.header.parse::<usize>().is_ok());
    for named in counted.filter(|named| header.unused().any(|name| name == named.header)) {
        let taken = quoted(header.name(named.role).unwrap_or_default());
        model.notices.push(format!(
            "{} counts the columns, so the {} is {taken} and not the column of that name",
            named.header,
            named.role.name()
        ));
    }

    // Numbers count the columns of this table only.
    mapping.retain(|named| {
        !named.counts
            || named
                .header
                .split('+')
                .all(|part| part.trim().parse::<usize>().is_err())
    });
    let labels = [Role::State, Role::Action, Role::Next]
        .into_iter()
        .filter(|&role| mapping.iter().all(|named| named.role != role));
    let labels = labels.filter_map(|role| {
        Some(Named::by_name(
            role,
            header
                .name(role)
                .filter(|name| name.parse::<usize>().is_err())?,
        ))
    });
    let labels: Vec<Named> = labels.collect();
    mapping.extend(labels);
    Ok((rows, feed, mapping))
}

/// Fails if the columns do not fit each other or the options.
fn vet(rows: &Rows, options: &ReadOptions, mapping: &[Named]) -> Result<()> {
    let (header, has_reward_file) = (&rows.header, options.reward_file.is_some());
    let (has, refusal) = (
        |role: Role| header.place(role).is_some(),
        |message: &str| rows.fault_in_header(message.to_owned()),
    );
    let is_paid = [Role::Reward, Role::RewardRate]
        .iter()
        .any(|&kind| rows.payment(kind).is_some());
    let may_be_apart = |role: Role| has_reward_file && role.kind() == Role::Reward;
    let parts = |role: Role| header.places.parts(&rows.place(role)).len();
    let fault: Fault = if let Some(named) = mapping
        .iter()
        .find(|named| !has(named.role) && !may_be_apart(named.role))
    {
        match options.log
            && matches!(named.role.kind(), Role::Probability | Role::RewardRate)
            && named.role != Role::Count
        {
            true => refusal(&format!(
                "a log has one observed step a row, and no {}",
                named.role.name()
            )),
            false => refusal(&format!(
                "the column {} was named, but is not in the header",
                quoted(&named.header)
            )),
        }
    } else if has(Role::Rate) && (has(Role::Duration) || has_reward_file) {
        refusal(
            "with rates, the table sets the times and has its own rewards; drop the duration or the reward file",
        )
    } else if !has(Role::Rate) && rows.payment(Role::RewardRate).is_some() {
        refusal("a reward rate needs a column of rates in place of the probabilities")
    } else if !is_paid && !has_reward_file {
        refusal(&format!(
            "there is no reward or cost among the columns {}",
            some_of(header.record.iter())
        ))
        .with_remedy(Remedy::Rewards)
    } else if is_paid && has_reward_file {
        refusal("the table has rewards of its own; drop that column or the reward file")
    } else if !has(Role::Outcome) && options.outcome.is_some() {
        refusal("an outcome was picked, but there is no column idoutcome")
    } else if options.min_count > 0 && (has(Role::Probability) || has(Role::Rate)) {
        refusal(
            "a minimum count is for observations: a column count in place of the probabilities, or a log",
        )
    } else if parts(Role::State) != parts(Role::Next) {
        refusal(&format!(
            "the state is made of {} columns, but the next state of {}; name as many for each",
            parts(Role::State),
            parts(Role::Next)
        ))
    } else {
        return Ok(());
    };
    Err(fault.into())
}
