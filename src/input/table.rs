//! A model as a table with one row an outcome, and perhaps a second table of rewards.

use std::collections::HashSet;

use super::ReadOptions;
use super::feed::Feed;
use super::header::{Role, Wanted, parse_mapping};
use super::records::Record;
use super::rows::{Flaw, Rows};
use super::source::Source;
use crate::error::{Fault, quoted, some_of};
use crate::model::Outcomes;
use crate::{Error, Number, Remedy, Result};

const MAX_REMEMBERED: usize = 4096;

struct Table<'b, T> {
    rows: Rows,
    builder: &'b mut Outcomes<T>,
    /// The columns of the state, the action, the next state and the probability.
    places: [usize; 4],
    payment: Option<(usize, bool)>,
    /// The last reward cell. Outcomes of one action mostly repeat it.
    last_reward: String,
    remembered: foldhash::HashMap<Box<str>, T>,
    /// The column that tells stacked models apart, the one to read, and the first few that were met.
    stack: Option<usize>,
    pick: Option<&'b str>,
    stacked: Vec<String>,
}

pub(super) fn read<T: Number>(
    source: Source,
    rewards: Option<Source>,
    options: &ReadOptions,
    builder: &mut Outcomes<T>,
) -> Result<()> {
    let mapping = parse_mapping(&options.columns)?;
    let needed = [Role::State, Role::Action, Role::Next, Role::Probability];
    let (rows, mut feed) = Rows::open(
        source,
        &Wanted {
            needed: &needed,
            optional: &[Role::Reward, Role::Cost, Role::Outcome],
            mapping: &mapping,
        },
    )?;
    let (payment, stack) = (rows.payment(), rows.header.place(Role::Outcome));
    let unmatched = mapping
        .iter()
        .find(|mapped| rows.header.place(mapped.0).is_none() && rewards.is_none());
    let refusal = |message: &str| rows.fault_in_header(message.to_owned());
    match (unmatched, payment, &rewards) {
        (Some((_, header)), ..) => Err(refusal(&format!(
            "the column {} was named, but is not in the header",
            quoted(header)
        ))),
        (_, None, None) => {
            let message = format!(
                "there is no reward or cost among the columns {}",
                some_of(rows.header.record.iter())
            );
            Err(refusal(&message).with_remedy(Remedy::Rewards))
        }
        (_, Some(_), Some(_)) => Err(refusal(
            "the table has rewards of its own; drop that column or the reward file",
        )),
        _ if stack.is_none() && options.outcome.is_some() => Err(refusal(
            "an outcome was picked, but there is no column idoutcome",
        )),
        _ => Ok(()),
    }?;
    builder.from_table = true;
    builder.set_rewards(T::nought().into(), None);
    let (places, pick) = (
        needed.map(|role| rows.place(role)),
        options.outcome.as_deref(),
    );
    let mut table = Table {
        rows,
        builder,
        places,
        payment,
        last_reward: String::new(),
        remembered: Default::default(),
        stack,
        pick,
        stacked: Vec::new(),
    };
    table.read_rows(&mut feed, options.threads)?;
    table.check_stack()?;
    let notices = table.rows.finish(feed)?;
    builder.notices.extend(notices);
    rewards.map_or(Ok(()), |rewards| read_rewards(rewards, &mapping, builder))
}

impl<T: Number> Table<'_, T> {
    fn read_rows(&mut self, feed: &mut Feed, threads: usize) -> Result<()> {
        let mut marked = Vec::new();
        feed.for_each(threads, |row| {
            if !row.marked {
                self.add(row).or_else(|flaw| self.rows.reject(row, flaw))?;
            } else if self.could_be_data(row) {
                marked.push(row.clone());
            }
            Ok(())
        })?;
        self.settle(marked)
    }

    #[inline]
    fn add(&mut self, row: &Record) -> std::result::Result<(), Flaw> {
        let [state, action, next, chance] = self.places;
        self.rows.check_width(row)?;
        let probability = self.probability(row)?;
        if probability.below(&T::nought()) {
            return Err((
                chance,
                format!(
                    "the probability {} is negative; it must be 0 or more",
                    quoted(row.get(chance))
                ),
            ));
        }
        let rows = &self.rows;
        let labels = [
            rows.label(row, state, "state")?,
            rows.label(row, action, "action")?,
            rows.label(row, next, "next state")?,
        ];
        if let Some(place) = self.stack {
            let model = rows.label(row, place, "outcome")?;
            if self.stacked.len() < 6
                && self.stacked.iter().all(|known| known != model)
                && Some(model) != self.pick
            {
                self.stacked.push(model.to_owned());
            }
            if self.pick.unwrap_or_else(|| &self.stacked[0]) != model {
                return Ok(());
            }
        }
        if let Some(payment) = self
            .payment
            .filter(|payment| self.last_reward.is_empty() || row.get(payment.0) != self.last_reward)
        {
            self.builder
                .set_rewards(self.rows.reward(row, payment)?, None);
            row.get(payment.0).clone_into(&mut self.last_reward);
        }
        self.builder
            .push(labels, probability, row.line)
            .map_err(|message| (state, message))
    }

    /// Long numbers are slow to read, and files that have them repeat them.
    #[inline]
    fn probability(&mut self, row: &Record) -> std::result::Result<T, Flaw> {
        let (place, text) = (self.places[3], row.get(self.places[3]));
        if !T::EXACT && text.len() < 20 {
            return self.rows.number(row, place, "probability", T::read);
        }
        if let Some(known) = self.remembered.get(text) {
            return Ok(known.clone());
        }
        let value = self.rows.number(row, place, "probability", T::read)?;
        if self.remembered.len() < MAX_REMEMBERED {
            self.remembered.insert(text.into(), value.clone());
        }
        Ok(value)
    }

    fn could_be_data(&self, row: &Record) -> bool {
        let numbers = [self.places[3]]
            .into_iter()
            .chain(self.payment.map(|payment| payment.0));
        self.rows.check_width(row).is_ok()
            && self.places.iter().all(|&place| !row.get(place).is_empty())
            && numbers
                .into_iter()
                .all(|place| T::read(&row.get(place).replace(',', ".")).is_ok())
    }

    /// Decides for complete rows that begin with `#` whether they were commented out, or a label begins so.
    fn settle(&mut self, marked: Vec<Record>) -> Result<()> {
        let [state, action, next, _] = self.places;
        let other = if state == 0 { next } else { state };
        let elsewhere: HashSet<&str> = marked.iter().map(|row| row.get(other)).collect();
        let is_state = |label: &str| self.builder.has_state(label) || elsewhere.contains(label);
        let in_use = [state, next].contains(&0) && marked.iter().any(|row| is_state(row.get(0)));
        let is_label = |row: &Record| {
            is_state(row.get(0)) || !is_state(row.get(0).trim_start_matches(['#', '%', '/', ' ']))
        };
        let (data, comments): (Vec<&Record>, Vec<&Record>) =
            marked.iter().partition(|row| in_use && is_label(row));
        for row in data {
            self.add(row).or_else(|flaw| self.rows.reject(row, flaw))?;
        }
        for row in comments.iter().filter(|_| action == 0) {
            let message = format!(
                "{} may be an action or begin a comment; put it in quotes, or delete the row",
                quoted(row.get(0))
            );
            self.rows.reject(row, (0, message))?;
        }
        if let Some(first) = comments.first() {
            let (count, line) = (comments.len(), first.line);
            self.builder.notices.push(format!(
                "complete rows were skipped as comments: {count}, the first on line {line}"
            ));
        }
        Ok(())
    }

    fn check_stack(&self) -> Result<()> {
        let Some(place) = self.stack.filter(|_| !self.rows.has_faults()) else {
            return Ok(());
        };
        let (column, values) = (
            quoted(self.rows.header.record.get(place)),
            some_of(self.stacked.iter().map(String::as_str)),
        );
        let message = match self.pick {
            None if self.stacked.len() > 1 => {
                format!("the column {column} stacks several models, such as {values}")
            }
            Some(pick) if self.builder.is_empty() => format!(
                "no row has {} in the column {column}; it holds values such as {values}",
                quoted(pick)
            ),
            _ => return Ok(()),
        };
        Err(self
            .rows
            .fault_in_header(message)
            .in_column(place + 1)
            .with_remedy(Remedy::Outcome)
            .into())
    }
}

/// Rewards by state, or by state and action.
fn read_rewards<T: Number>(
    source: Source,
    mapping: &[(Role, String)],
    builder: &mut Outcomes<T>,
) -> Result<()> {
    // Column numbers are those of the main table.
    let by_name: Vec<_> = mapping
        .iter()
        .filter(|mapped| mapped.1.parse::<usize>().is_err())
        .cloned()
        .collect();
    let wanted = Wanted {
        needed: &[Role::State, Role::Reward],
        optional: &[Role::Action, Role::Cost, Role::Next],
        mapping: &by_name,
    };
    let (mut rows, mut feed) = Rows::open(source, &wanted)?;
    if let Some(place) = rows.header.place(Role::Next) {
        let message = "rewards that depend on the next state belong in the main table; move this column's rewards there";
        return Err(rows
            .fault_in_header(message.to_owned())
            .in_column(place + 1)
            .into());
    }
    let (state_place, action_place) = (rows.place(Role::State), rows.header.place(Role::Action));
    let (payment, has_pair) = (
        rows.payment().unwrap_or_default(),
        builder.keys().collect::<HashSet<_>>(),
    );
    let mut row = Record::default();
    while feed.next(&mut row)? {
        if row.marked && !builder.has_state(row.get(0)) {
            continue;
        }
        let mut add = || {
            rows.check_width(&row)?;
            let state = rows.label(&row, state_place, "state")?;
            let action = action_place
                .map(|place| rows.label(&row, place, "action"))
                .transpose()?;
            let reward = rows.reward(&row, payment)?;
            let named = || {
                format!(
                    "state {}{}",
                    quoted(state),
                    action.map_or(String::new(), |action| format!(
                        ", action {}",
                        quoted(action)
                    ))
                )
            };
            let key = [
                builder.states.find(state),
                action.and_then(|action| builder.actions.find(action)),
                None,
            ]
            .map(|id| id.unwrap_or(u32::MAX));
            if !action.map_or(builder.has_state(state), |_| has_pair.contains(&key)) {
                return Err((
                    state_place,
                    format!(
                        "the model has no {}; spell it as in the main table",
                        named()
                    ),
                ));
            }
            if builder.add_bonus(key, reward) {
                Ok(())
            } else {
                Err((
                    state_place,
                    format!("{} has a reward already; keep one", named()),
                ))
            }
        };
        add().or_else(|flaw| rows.reject(&row, flaw))?;
    }
    let name = rows.name().to_owned();
    builder.notices.extend(rows.finish(feed)?);
    builder
        .keys()
        .find(|key| key[2] != u32::MAX && builder.bonus(*key).is_none())
        .map(|key| builder.describe(key[0], key[1]))
        .map_or(Ok(()), |pair| {
            Err(Error::from(
                Fault::new(format!(
                    "there is no reward for {pair}; add a row, with 0 if it earns nothing"
                ))
                .in_file(&name),
            ))
        })
}
