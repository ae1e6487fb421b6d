//! A model as a table with one row an outcome, and perhaps a second table of rewards.

use std::collections::HashSet;

use super::cells::Origin;
use super::feed::{Feed, Taken};
use super::layout;
use super::options::ReadOptions;
use super::records::{Kind, Record};
use super::roles::{Named, Role};
use super::rows::{Flaw, Rows};
use super::tally::Tally;
use super::terms::Terms;
use super::tokens::Known;
use crate::error::{Fault, quoted, some_of};
use crate::model::variables::valuation;
use crate::model::{DONE, Outcomes, Weights};
use crate::{Number, Remedy, Result};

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
    /// The columns of the state, the action and the next state.
    places: [usize; 3],
    /// The column of the probability, the rate or the count. A log has none, and is counted in `tally`.
    weight: Option<usize>,
    tally: Option<Tally>,
    terms: Terms<T>,
    remembered: Known<T>,
    /// The column that marks the end of an episode, until a row shows that it does not.
    done: Option<usize>,
    rows_read: usize,
    /// The states with a row that has no action, with that row.
    idle: Vec<(String, Record)>,
    /// The column that tells stacked models apart, the one to read, and the first few that were met.
    stack: Option<usize>,
    pick: Option<&'b str>,
    stacked: Vec<String>,
}

/// Reads the outcomes of a model. Returns the columns that a file of rewards is to be read by.
pub(super) fn read<T: Number>(
    origin: Origin,
    options: &ReadOptions,
    builder: &mut Outcomes<T>,
) -> Result<Vec<Named>> {
    let (rows, mut feed, for_rewards) = layout::open(origin, options, builder)?;
    builder.set_rewards(T::zeroed().into(), None);
    let weight = rows.payment(Role::Probability).map(|own| own.0);
    let columns = rows.header.places.columns().map(|used| used.1);
    let mut table = Table {
        places: [Role::State, Role::Action, Role::Next].map(|role| rows.place(role)),
        weight,
        tally: weight.is_none().then(|| Tally::new(columns.collect())),
        terms: Terms::new(&rows),
        remembered: Known::default(),
        done: rows.header.place(Role::Done),
        rows_read: 0,
        idle: Vec::new(),
        stack: rows.header.place(Role::Outcome),
        pick: options.outcome.as_deref(),
        stacked: Vec::new(),
        rows,
        builder,
    };
    table.read_rows(&mut feed, options.threads)?;
    table.check_stack()?;
    table.check_labels()?;
    table.name_variables();
    let notices = table.rows.finish(feed)?;
    builder.notices.extend(notices);
    Ok(for_rewards)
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
            Taken::Other(row) => match &mut self.tally {
                Some(tally) if self.rows.check(row).is_ok() => {
                    tally.add(|place| row.get(place), || row.clone());
                    Ok(())
                }
                _ => self.take(row, 1),
            },
        })?;
        for (row, count) in self.tally.take().into_iter().flat_map(|tally| tally.rows) {
            self.take(&row, count)?;
        }
        self.settle(marked)
    }

    /// Adds a row that comes `count` times, or records its flaw.
    fn take(&mut self, row: &Record, count: u64) -> Result<()> {
        self.add(row, count)
            .or_else(|flaw| self.rows.reject(row, flaw))
    }

    /// Adds the rows with these cells, from `line` on.
    fn add_all(&mut self, cells: &[&str], line: u64) -> Result<()> {
        let rows = cells.chunks_exact(self.rows.header.width);
        if let Some(tally) = &mut self.tally {
            let filled = rows
                .zip(line..)
                .filter(|(cells, _)| cells.iter().any(|cell| !cell.is_empty()));
            filled.for_each(|(cells, line)| {
                tally.add(
                    |place| cells.get(place).unwrap_or(&""),
                    || Record::of(cells, line),
                )
            });
            return Ok(());
        }
        // Looked up together, the next states wait for memory at the same time.
        let nexts: Vec<Option<u32>> = rows
            .clone()
            .map(|row| self.builder.states.find(row[self.places[2]]))
            .collect();
        for ((cells, next), line) in rows.zip(nexts).zip(line..) {
            if self.add_ordinary(cells, next, line).is_none()
                && cells.iter().any(|cell| !cell.is_empty())
            {
                self.take(&Record::of(cells, line), 1)?;
            }
        }
        Ok(())
    }

    /// What [`add`](Self::add) does with a row of three labels, a probability above 0, a finite reward and no more, done
    /// quickly. `None` for any other row.
    #[inline(always)]
    fn add_ordinary(&mut self, cells: &[&str], known_next: Option<u32>, line: u64) -> Option<()> {
        let ([state, action, next], chance) = (self.places, self.weight?);
        let (state, action, next) = (cells[state], cells[action], cells[next]);
        let has_no_more = self.stack.is_none() && self.done.is_none() && self.terms.are_plain();
        (has_no_more && !state.is_empty() && !action.is_empty() && !next.is_empty())
            .then_some(())?;
        let probability = self
            .weight_in(cells[chance], (line, chance))
            .ok()
            .filter(|value| T::zeroed().below(value))?;
        self.terms
            .set_plain(&mut self.rows, cells, line, self.builder)?;
        let builder = &mut *self.builder;
        let (state, action) = (builder.states.intern(state), builder.actions.intern(action));
        let next = known_next.unwrap_or_else(|| builder.states.intern(next));
        builder
            .push_numbered([state, action, next], probability, line)
            .ok()
    }

    fn add(&mut self, row: &Record, count: u64) -> std::result::Result<(), Flaw> {
        let ([state, action, next], weights) = (self.places, self.builder.weights);
        self.rows.check(row)?;
        let parsed = match self.weight {
            None => Ok(T::from_float(count as f64)),
            Some(place) if row.kind(place) == Kind::Number => {
                self.rows.number(row, place, weights.name(), T::read)
            }
            Some(place) => self
                .rows
                .label(row, place, weights.name())
                .and_then(|text| self.weight_in(text, (row.line, place))),
        };
        let chance = self.weight.map_or("1", |place| row.get(place));
        if (parsed.is_ok() || is_missing(chance)) && !self.is_picked(row)? {
            return Ok(());
        } else if row.get(action).is_empty() && self.is_idle(row, chance) {
            // In a log, such a row only tells where an episode was last seen.
            let is_stated = !matches!(weights, Weights::Counts(_));
            self.idle
                .extend(is_stated.then(|| (row.get(state).to_owned(), row.clone())));
            return Ok(());
        }
        let is_blank = parsed.as_ref().map_or(true, T::vanishes) && self.is_blank(row, chance);
        let weight = match parsed {
            Err(_) if is_blank => T::zeroed(),
            Ok(value) if weights.is_negative(&value) => {
                let message = format!(
                    "the {} {} is negative; it must be 0 or more",
                    weights.name(),
                    quoted(chance)
                );
                return Err((self.weight.unwrap_or(0), message));
            }
            parsed => parsed?.larger(T::zeroed()),
        };
        let mut labels = [
            self.rows.label(row, state, "state")?,
            self.rows.label(row, action, "action")?,
            "",
        ];
        let is_available = if is_blank {
            !(is_missing(chance) && (self.terms.forbids(row) || weights == Weights::Rates))
        } else {
            labels[2] = if self.ends_episode(row)? {
                DONE
            } else {
                self.rows.label(row, next, "next state")?
            };
            self.terms.set(&mut self.rows, row, &weight, self.builder)?
        };
        let pushed = match is_available {
            true => self.builder.push(labels, weight, row.line),
            false => self.builder.rule_out(labels[0], labels[1], row.line),
        };
        pushed.map_err(|message| (state, message))
    }

    /// Whether a row is of the model to be read, if several are stacked.
    fn is_picked(&mut self, row: &Record) -> std::result::Result<bool, Flaw> {
        let Some(place) = self.stack else {
            return Ok(true);
        };
        let model = self.rows.label(row, place, "outcome")?;
        if self.stacked.len() < 6
            && self.stacked.iter().all(|known| known != model)
            && Some(model) != self.pick
        {
            self.stacked.push(model.to_owned());
        }
        Ok(self.pick.unwrap_or_else(|| &self.stacked[0]) == model)
    }

    /// Whether a row holds no outcome: it has no probability or 0, and no reward or one that forbids it.
    #[cold]
    fn is_blank(&self, row: &Record, chance: &str) -> bool {
        let mut numbers = self
            .weight
            .into_iter()
            .chain(self.terms.payment.map(|payment| payment.0));
        let is_marked =
            numbers.any(|place| !row.get(place).is_empty() || row.kind(place) == Kind::Missing);
        let is_zero = self.builder.weights != Weights::Rates
            && T::read(chance).is_ok_and(|value| value.vanishes());
        (is_missing(chance) || is_zero) && is_marked && self.terms.is_unpaid(row, is_missing)
    }

    /// Whether a row without an action says only that its state stays where it is, for nothing.
    #[cold]
    fn is_idle(&self, row: &Record, chance: &str) -> bool {
        let [state, _, next] = self.places.map(|place| row.get(place));
        let is = |cell: &str, value: f64| cell.is_empty() || cell.parse() == Ok(value);
        let paid = [self.terms.payment, self.terms.running]
            .into_iter()
            .flatten()
            .map(|payment| payment.0);
        let is_unpaid = paid
            .chain(self.terms.other)
            .all(|place| is(row.get(place), 0.0));
        let is_known = next == state || self.builder.has_state(state) || self.weight.is_none();
        !state.is_empty()
            && is_known
            && (next == state || next.is_empty())
            && is(chance, 1.0)
            && is_unpaid
    }

    /// If a state is made of several columns, they are its variables.
    fn name_variables(&mut self) {
        let header = &self.rows.header;
        if let parts @ [_, _, ..] = header.places.parts(&self.places[0]) {
            let name = |&part: &usize| {
                if header.is_data {
                    format!("column{}", part + 1)
                } else {
                    header.record.get(part).to_owned()
                }
            };
            let names: Vec<String> = parts.iter().map(name).collect();
            self.builder.valuations = self
                .builder
                .states
                .texts
                .iter()
                .map(|label| valuation(&names, label).into())
                .collect();
        }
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
    fn weight_in(&mut self, text: &str, place: (u64, usize)) -> std::result::Result<T, Flaw> {
        let mut read = || {
            self.rows
                .number_in(text, place, self.builder.weights.name(), T::read)
        };
        if !T::EXACT && text.len() < 20 {
            read()
        } else {
            self.remembered.get(text, read)
        }
    }

    fn could_be_data(&self, row: &Record) -> bool {
        let numbers = self
            .weight
            .into_iter()
            .chain(self.terms.payment.map(|payment| payment.0));
        self.rows.check(row).is_ok()
            && self.places.iter().all(|&place| !row.get(place).is_empty())
            && numbers
                .into_iter()
                .all(|place| T::read(&row.get(place).replace(',', ".")).is_ok())
    }

    /// Decides for complete rows that begin with `#` whether they were commented out, or a label begins so.
    fn settle(&mut self, marked: Vec<Record>) -> Result<()> {
        let [state, action, next] = self.places;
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
            self.take(row, 1)?;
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
            .in_column(self.rows.header.column(place))
            .with_remedy(Remedy::Outcome)
            .into())
    }
}
