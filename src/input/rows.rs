//! The cells of rows as labels and numbers, with their faults gathered.

use std::borrow::Cow;

use super::costs::{as_reward, notice_if_cost};
use super::decimals::Marks;
use super::feed::Feed;
use super::header::{Header, Role, Wanted};
use super::records::Record;
use super::source::Source;
use super::tokens::forbidding;
use crate::error::{Fault, Faults, quoted};
use crate::number::Reading;
use crate::{Number, Result};

pub(super) struct Rows {
    name: String,
    pub header: Header,
    marks: Marks,
    faults: Faults,
}

/// What is wrong with a cell, and its place from 0.
pub(super) type Flaw = (usize, String);

#[cold]
fn missing(row: &Record, place: usize, what: &str) -> Flaw {
    if place < row.len() {
        return (place, format!("the {what} is empty; every row needs one"));
    }
    (
        place,
        format!(
            "the row {} ends before its {what}; complete it, or begin a comment with #",
            quoted(row.get(0))
        ),
    )
}

impl Rows {
    pub fn open<'a>(mut source: Source<'a>, wanted: &Wanted) -> Result<(Self, Feed<'a>)> {
        let (header, name) = (wanted.find(&mut source)?, source.name.clone());
        let feed = Feed::new(source, &header);
        Ok((
            Self {
                name,
                header,
                marks: Marks::default(),
                faults: Faults::default(),
            },
            feed,
        ))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The place of a column that the header was required to have.
    pub fn place(&self, role: Role) -> usize {
        self.header.place(role).unwrap_or(0)
    }

    /// Takes the column of rewards, if there is one, as one of costs.
    pub fn minimize(&mut self) {
        self.header.recast(Role::Reward, Role::Cost);
    }

    /// The column of rewards or of costs, and whether it is of costs.
    pub fn payment(&self) -> Option<(usize, bool)> {
        let cost = self.header.place(Role::Cost).map(|place| (place, true));
        self.header
            .place(Role::Reward)
            .map(|place| (place, false))
            .or(cost)
    }

    /// Records a flaw, unless the row is only the header again, or the fence of a pasted code block.
    pub fn reject(&mut self, row: &Record, (place, message): Flaw) -> Result<()> {
        if self.header.is_repeated(row) || (row.get(0) == "```" && row.filled() == 1) {
            return Ok(());
        }
        self.faults
            .push(self.fault(message).on_line(row.line).in_column(place + 1))
    }

    #[inline]
    pub fn check_width(&self, row: &Record) -> std::result::Result<(), Flaw> {
        let width = self.header.width;
        if row.len() <= width || row.filled() <= width {
            return Ok(());
        }
        let message = format!(
            "the row has {} cells but the header has {width}, and the last is {}; put quotes around a label or a \
             number that holds the separator, or name every column",
            row.filled(),
            quoted(row.get(row.filled() - 1))
        );
        Err((width, message))
    }

    #[inline(always)]
    pub fn label<'r>(
        &self,
        row: &'r Record,
        place: usize,
        what: &str,
    ) -> std::result::Result<&'r str, Flaw> {
        match row.get(place) {
            "" => Err(missing(row, place, what)),
            label => Ok(label),
        }
    }

    #[inline]
    pub fn number<N>(
        &mut self,
        row: &Record,
        place: usize,
        what: &str,
        read: impl Fn(&str) -> std::result::Result<N, &'static str>,
    ) -> std::result::Result<N, Flaw> {
        self.number_in(self.label(row, place, what)?, (row.line, place), what, read)
    }

    /// The number that the cell at this line and place holds as `text`.
    #[inline]
    pub fn number_in<N>(
        &mut self,
        text: &str,
        (line, place): (u64, usize),
        what: &str,
        read: impl Fn(&str) -> std::result::Result<N, &'static str>,
    ) -> std::result::Result<N, Flaw> {
        if self.marks.has_seen_all_of(text)
            && let Ok(number) = read(text)
        {
            return Ok(number);
        }
        // An East Asian keyboard types digits and signs in full width.
        let narrow = |c: char| {
            char::from_u32(u32::from(c).wrapping_sub(0xFEE0))
                .filter(|_| ('！'..='～').contains(&c))
                .unwrap_or(c)
        };
        let plain: Cow<str> = if text.is_ascii() {
            text.into()
        } else {
            text.chars().map(narrow).collect()
        };
        (self.marks.amount(&plain))
            .and_then(|amount| read(&self.marks.standard(&amount, line, place + 1)))
            .map_err(|cause| (place, format!("the {what} {} {cause}", quoted(text))))
    }

    /// The reward in a column of rewards or of costs. An infinite loss rules its action out.
    pub fn reward<T: Number>(
        &mut self,
        row: &Record,
        (place, is_cost): (usize, bool),
    ) -> std::result::Result<Reading<T>, Flaw> {
        match self.number(
            row,
            place,
            if is_cost { "cost" } else { "reward" },
            T::read_fully,
        ) {
            Ok(reading) => Ok(as_reward(reading, is_cost)),
            Err(flaw) => forbidding(row.get(place), is_cost).ok_or(flaw),
        }
    }

    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    fn fault(&self, message: String) -> Fault {
        Fault::new(message).in_file(&self.name)
    }

    pub fn fault_in_header(&self, message: String) -> Fault {
        self.fault(message).on_line(self.header.record.line)
    }

    /// Fails if any row did. Otherwise returns the notices.
    pub fn finish(mut self, feed: Feed) -> Result<Vec<String>> {
        self.faults.finish()?;
        let marks = self
            .marks
            .finish(self.header.separator)
            .map_err(|fault| fault.in_file(self.name()))?;
        let cost = self
            .header
            .place(Role::Cost)
            .map(|_| format!("{} gives costs: reward = −cost", self.name()));
        let reward = self
            .header
            .place(Role::Reward)
            .filter(|_| !self.header.is_data);
        let cost = cost.or_else(|| notice_if_cost(self.header.record.get(reward?)));
        Ok(self
            .header
            .notices
            .into_iter()
            .chain(feed.source.notice())
            .chain(marks)
            .chain(cost)
            .collect())
    }
}
