//! The cells of rows as labels and numbers, with their faults gathered.

use std::borrow::Cow;

use super::cells::Origin;
use super::costs::{as_reward, notice_if_cost};
use super::decimals::{Marks, is_grouped};
use super::feed::Feed;
use super::header::Header;
use super::records::{JOINED, Kind, Record};
use super::roles::{Role, Wanted};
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
    if place < row.len() || place >= JOINED || row.kind(0) != Kind::Text {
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
    pub fn open<'a>(mut origin: Origin<'a>, wanted: &Wanted) -> Result<(Self, Feed<'a>)> {
        let (header, name) = (wanted.find(&mut origin)?, origin.name().to_owned());
        let feed = Feed::new(origin, &header);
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

    /// Takes the columns of rewards as columns of costs.
    pub fn minimize(&mut self) {
        for (role, _) in &mut self.header.places.roles {
            *role = match *role {
                Role::Reward => Role::Cost,
                Role::RewardRate => Role::CostRate,
                other => other,
            };
        }
    }

    /// The column of rewards or of reward rates, and whether it has costs in their place.
    pub fn payment(&self, kind: Role) -> Option<(usize, bool)> {
        let mut roles = self.header.places.roles.iter();
        roles
            .find(|own| own.0.kind() == kind)
            .map(|&(role, place)| (place, role != kind))
    }

    /// Records a flaw, unless the row is only the header again, or the fence of a pasted code block.
    pub fn reject(&mut self, row: &Record, (place, message): Flaw) -> Result<()> {
        if self.header.is_repeated(row) || (row.get(0) == "```" && row.filled() == 1) {
            return Ok(());
        }
        self.faults.push(
            self.fault(message)
                .on_line(row.line)
                .in_column(self.header.column(place)),
        )
    }

    /// Fails if a row is too long, or a cell that is used has no value.
    #[inline]
    pub fn check(&self, row: &Record) -> std::result::Result<(), Flaw> {
        for (role, place) in self.header.places.columns() {
            let cause = match row.kind(place) {
                Kind::Uncalculated => "a formula that no spreadsheet has calculated; open the workbook in one and save it, or write values".to_owned(),
                Kind::Error if !role.is_numeric() => format!("the spreadsheet's error {}; mend the cell", quoted(row.get(place))),
                _ => continue,
            };
            return Err((place, format!("the {} is {cause}", role.name())));
        }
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
        let text = self.label(row, place, what)?;
        // No decimal mark can change a number cell, though its text may look like one of thousands.
        if row.kind(place) == Kind::Number
            && is_grouped(text, '.')
            && let Ok(number) = read(text)
        {
            return Ok(number);
        }
        self.number_in(text, (row.line, place), what, read)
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
        let is_cost = |kind: Role| self.payment(kind).is_some_and(|own| own.1);
        let cost = (is_cost(Role::Reward) || is_cost(Role::RewardRate))
            .then(|| format!("{} gives costs: reward = −cost", self.name()));
        let cost = cost.or_else(|| notice_if_cost(self.header.name(Role::Reward)?));
        let encoding = match &feed.origin {
            Origin::Text(source) => source.notice(),
            Origin::Cells(_) => None,
        };
        Ok(self
            .header
            .notices
            .into_iter()
            .chain(encoding)
            .chain(marks)
            .chain(cost)
            .collect())
    }
}
