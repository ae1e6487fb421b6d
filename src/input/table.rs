//! A model as a table with one row an outcome, and perhaps a second table of rewards.

use std::collections::HashSet;

use super::costs::as_reward;
use super::feed::{Feed, Taken};
use super::header::{Role, Wanted, parse_mapping, role_of_reward_model};
use super::options::ReadOptions;
use super::records::Record;
use super::reward_file;
use super::tokens::{Known, forbidding};

use super::rows::{Flaw, Rows};
use super::source::Source;
use crate::error::{Fault, quoted, some_of};
use crate::model::Outcomes;
use crate::number::Reading;
use crate::number::tolerance::{LEAST_REWARD, NEGATIVE_ROUNDING};
use crate::{Number, Remedy, Result};

/// The state that follows a row which ends its episode.
const DONE: &str = "(done)";

const NEEDED: [Role; 4] = [Role::State, Role::Action, Role::Next, Role::Probability];
const OPTIONAL: [Role; 5] = [
    Role::Reward,
    Role::Cost,
    Role::Outcome,
    Role::Done,
    Role::Other,
];

/// The columns that the options name.
fn mapping(options: &ReadOptions) -> Result<Vec<(Role, String)>> {
    let reward = options
        .reward_model
        .iter()
        .map(|name| (role_of_reward_model(name), name.clone()));
    let rewards = reward.chain(
        options
            .other_reward
            .iter()
            .map(|name| (Role::Other, name.clone())),
    );
    Ok(parse_mapping(&options.columns)?
        .into_iter()
        .chain(rewards)
        .collect())
}

/// Whether some text has the header of a model.
#[cfg(feature = "workbooks")]
pub(super) fn has_header(source: Source, options: &ReadOptions) -> bool {
    mapping(options).is_ok_and(|mapping| {
        Rows::open(
            source,
            &Wanted {
                needed: &NEEDED,
                optional: &[],
                mapping: &mapping,
            },
        )
        .is_ok()
    })
}

fn is_missing(cell: &str) -> bool {
    ["", "nan", "na", "n/a", "#n/a", "<na>", "none", "null"]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
}

fn truth(cell: &str) -> Option<bool> {
    let is_any = |words: [&str; 6]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    is_any(["true", "1", "1.0", "yes", "t", "y"])
        .then_some(true)
        .or(is_any(["false", "0", "0.0", "no", "f", "n"]).then_some(false))
        .or(cell.is_empty().then_some(false))
}

struct Table<'b, T> {
    rows: Rows,
    builder: &'b mut Outcomes<T>,
    /// The columns of the state, the action, the next state and the probability.
    places: [usize; 4],
    payment: Option<(usize, bool)>,
    /// The last reward cell. Outcomes of one action mostly repeat it.
    last_reward: String,
    reward: Reading<T>,
    remembered: Known<T>,
    /// The column of the second reward, and the one that marks the end of an episode, once a row has shown it to be.
    other: Option<usize>,
    done: Option<usize>,
    rows_read: usize,
    /// The states with a row that has no action, with that row.
    idle: Vec<(String, Record)>,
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
    let mapping = mapping(options)?;
    let (mut rows, mut feed) = Rows::open(
        source,
        &Wanted {
            needed: &NEEDED,
            optional: &OPTIONAL,
            mapping: &mapping,
        },
    )?;
    let unmatched = mapping.iter().find(|mapped| {
        rows.header.place(mapped.0).is_none() && (rewards.is_none() || mapped.0 == Role::Other)
    });
    if options.minimize {
        rows.minimize();
    }
    let (payment, stack) = (rows.payment(), rows.header.place(Role::Outcome));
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
    builder.set_rewards(T::zeroed().into(), None);
    let (places, pick) = (
        NEEDED.map(|role| rows.place(role)),
        options.outcome.as_deref(),
    );
    let mut table = Table {
        reward: T::zeroed().into(),
        other: rows.header.place(Role::Other),
        done: rows.header.place(Role::Done),
        rows_read: 0,
        idle: Vec::new(),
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
    table.check_labels()?;
    let notices = table.rows.finish(feed)?;
    builder.notices.extend(notices);
    rewards.map_or(Ok(()), |rewards| {
        reward_file::read(rewards, &mapping, options.minimize, builder)
    })
}

impl<T: Number> Table<'_, T> {
    fn read_rows(&mut self, feed: &mut Feed, threads: usize) -> Result<()> {
        let mut marked = Vec::new();
        feed.for_each(threads, |taken| match taken {
            Taken::Plain(cells, line) => self.add_all(cells, line),
            Taken::Other(row) if row.marked => {
                marked.extend(self.could_be_data(row).then(|| row.clone()));
                Ok(())
            }
            Taken::Other(row) => self.add(row).or_else(|flaw| self.rows.reject(row, flaw)),
        })?;
        self.settle(marked)
    }

    /// Adds the rows with these cells, from `line` on.
    fn add_all(&mut self, cells: &[&str], line: u64) -> Result<()> {
        let rows = cells.chunks_exact(self.rows.header.width);
        // Looked up together, the next states wait for memory at the same time.
        let nexts: Vec<Option<u32>> = rows
            .clone()
            .map(|row| self.builder.states.find(row[self.places[2]]))
            .collect();
        for ((cells, next), line) in rows.zip(nexts).zip(line..) {
            if self.add_ordinary(cells, next, line).is_none()
                && cells.iter().any(|cell| !cell.is_empty())
            {
                let row = Record::of(cells, line);
                self.add(&row)
                    .or_else(|flaw| self.rows.reject(&row, flaw))?;
            }
        }
        Ok(())
    }

    /// What [`add`](Self::add) does with a row of three labels, a probability above 0, a finite reward and no more, done
    /// quickly. `None` for any other row.
    #[inline(always)]
    fn add_ordinary(&mut self, cells: &[&str], known_next: Option<u32>, line: u64) -> Option<()> {
        let [state, action, next, chance] = self.places;
        let (state, action, next) = (cells[state], cells[action], cells[next]);
        let has_no_more = self.stack.is_none() && self.done.is_none() && self.other.is_none();
        (has_no_more && !state.is_empty() && !action.is_empty() && !next.is_empty())
            .then_some(())?;
        let probability = self
            .probability(cells[chance], line)
            .ok()
            .filter(|value| T::zeroed().below(value))?;
        if let Some((place, is_cost)) = self
            .payment
            .filter(|payment| self.last_reward.is_empty() || cells[payment.0] != self.last_reward)
        {
            let reading = self
                .rows
                .number_in(cells[place], (line, place), "", T::read_fully)
                .ok()?;
            self.reward = as_reward(reading, is_cost);
            cells[place].clone_into(&mut self.last_reward);
            self.builder.set_rewards(self.reward.clone(), None);
        }
        (self.reward.value.to_float() >= LEAST_REWARD).then_some(())?;
        let builder = &mut *self.builder;
        let (state, action) = (builder.states.intern(state), builder.actions.intern(action));
        let next = known_next.unwrap_or_else(|| builder.states.intern(next));
        builder
            .push_numbered([state, action, next], probability, line)
            .ok()
    }

    #[inline]
    fn add(&mut self, row: &Record) -> std::result::Result<(), Flaw> {
        let [state, action, next, chance] = self.places;
        self.rows.check_width(row)?;
        let parsed = self
            .rows
            .label(row, chance, "probability")
            .and_then(|text| self.probability(text, row.line));
        let rows = &self.rows;
        if let Some(place) = self
            .stack
            .filter(|_| parsed.is_ok() || is_missing(row.get(chance)))
        {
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
        if row.get(action).is_empty() && self.is_idle(row) {
            self.idle.push((row.get(state).to_owned(), row.clone()));
            return Ok(());
        }
        let probability = match parsed {
            Err(_) if self.is_blank(row) => T::zeroed(),
            Ok(value) if value.to_float() < -NEGATIVE_ROUNDING => {
                return Err((
                    chance,
                    format!(
                        "the probability {} is negative; it must be 0 or more",
                        quoted(row.get(chance))
                    ),
                ));
            }
            parsed => parsed?.larger(T::zeroed()),
        };
        let mut labels = [
            rows.label(row, state, "state")?,
            rows.label(row, action, "action")?,
            "",
        ];
        let (pushed, is_blank) = (
            |message| (state, message),
            probability.vanishes() && self.is_blank(row),
        );
        if is_blank
            && self
                .payment
                .is_some_and(|(place, is_cost)| forbidding::<T>(row.get(place), is_cost).is_some())
            && is_missing(row.get(chance))
        {
            return self
                .builder
                .rule_out(labels[0], labels[1], row.line)
                .map_err(pushed);
        } else if is_blank {
            return self
                .builder
                .push(labels, probability, row.line)
                .map_err(pushed);
        }
        labels[2] = if self.ends_episode(row)? {
            DONE
        } else {
            self.rows.label(row, next, "next state")?
        };
        let changed = self.payment.filter(|payment| {
            self.last_reward.is_empty() || row.get(payment.0) != self.last_reward
        });
        if let Some(payment) = changed {
            self.reward = self.rows.reward(row, payment)?;
            row.get(payment.0).clone_into(&mut self.last_reward);
        }
        if changed.is_some() || self.other.is_some() {
            let other = self
                .other
                .map(|place| self.rows.number(row, place, "second reward", T::read))
                .transpose()?;
            self.builder.set_rewards(self.reward.clone(), other);
        }
        if self.reward.value.to_float() < LEAST_REWARD && !probability.vanishes() {
            return self
                .builder
                .rule_out(labels[0], labels[1], row.line)
                .map_err(pushed);
        }
        self.builder
            .push(labels, probability, row.line)
            .map_err(pushed)
    }

    /// Whether a row holds no outcome: it has no probability or 0, and no reward or one that forbids it.
    #[cold]
    fn is_blank(&self, row: &Record) -> bool {
        let chance = row.get(self.places[3]);
        let is_unpaid = |(place, is_cost): (usize, bool)| {
            is_missing(row.get(place)) || forbidding::<T>(row.get(place), is_cost).is_some()
        };
        let is_marked = !chance.is_empty()
            || self
                .payment
                .is_some_and(|(place, _)| !row.get(place).is_empty());
        let is_zero = T::read(chance).is_ok_and(|value| value.vanishes());
        (is_missing(chance) || is_zero) && is_marked && self.payment.is_none_or(is_unpaid)
    }

    /// Whether a row without an action says only that its state stays where it is, for nothing.
    #[cold]
    fn is_idle(&self, row: &Record) -> bool {
        let [state, _, next, chance] = self.places.map(|place| row.get(place));
        let is = |cell: &str, value: f64| cell.is_empty() || cell.parse() == Ok(value);
        let is_unpaid = self
            .payment
            .map(|payment| payment.0)
            .into_iter()
            .chain(self.other)
            .all(|place| is(row.get(place), 0.0));
        let is_known = next == state || self.builder.has_state(state);
        !state.is_empty()
            && is_known
            && (next == state || next.is_empty())
            && is(chance, 1.0)
            && is_unpaid
    }

    /// A column whose first cell is no truth value has another meaning, such as the terminal of an airport.
    #[inline]
    fn ends_episode(&mut self, row: &Record) -> std::result::Result<bool, Flaw> {
        let Some(place) = self.done else {
            return Ok(false);
        };
        self.rows_read += 1;
        match truth(row.get(place)) {
            None if self.rows_read == 1 => {
                let column = quoted(self.rows.header.record.get(place));
                self.builder.notices.push(format!(
                    "the column {column} was not used: it holds no truth values"
                ));
                self.done = None;
                Ok(false)
            }
            found => found.ok_or_else(|| {
                (
                    place,
                    format!(
                        "{} must be true or false: whether the episode ends",
                        quoted(row.get(place))
                    ),
                )
            }),
        }
    }

    /// Completes the end states, and refuses labels that stand for others.
    fn check_labels(&mut self) -> Result<()> {
        let builder = &mut *self.builder;
        if self.idle.is_empty() && !builder.has_state("*") && !builder.has_state(DONE) {
            return Ok(());
        }
        let (sources, targets): (HashSet<u32>, HashSet<u32>) =
            builder.keys().map(|key| (key[0], key[2])).unzip();
        if let Some(star) = builder
            .states
            .find("*")
            .filter(|star| !sources.contains(star) || !targets.contains(star))
        {
            let role = if sources.contains(&star) {
                "a state that no row leads to"
            } else {
                "a next state without rows"
            };
            let message = format!(
                "\"*\" is {role}, so it looks like a wildcard for every state; write a row for each, or rename it"
            );
            return Err(Fault::new(message).in_file(self.rows.name()).into());
        }
        let ended = self
            .done
            .filter(|_| builder.has_state(DONE))
            .map(|place| self.rows.header.record.get(place).to_owned());
        builder.notices.extend(ended.iter().map(|column| {
            format!("a row marked in the column {} ends its episode: it leads to the absorbing state {DONE:?}, at reward 0", quoted(column))
        }));
        for (state, row) in &self.idle {
            if sources.contains(&builder.states.intern(state)) {
                self.rows.reject(
                    row,
                    (
                        self.places[1],
                        "the action is empty; a state with other rows needs one".into(),
                    ),
                )?;
            }
        }
        Ok(())
    }

    /// Long numbers are slow to read, and files that have them repeat them.
    #[inline(always)]
    fn probability(&mut self, text: &str, line: u64) -> std::result::Result<T, Flaw> {
        let mut read = || {
            self.rows
                .number_in(text, (line, self.places[3]), "probability", T::read)
        };
        if !T::EXACT && text.len() < 20 {
            read()
        } else {
            self.remembered.get(text, read)
        }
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
