//! Rows and columns, as an aligned table, as CSV, or as a JSON list.

use std::borrow::Cow;
use std::io::{self, Write};

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::{Format, json, rounded};
use crate::model::Labels;
use crate::model::escape::{printable, to_cell};
use crate::{Number, Variable};

pub enum Cell<'a, T> {
    /// Text that may come from the user.
    Text(Cow<'a, str>),
    Number(T),
    /// A number as the user spelled it.
    Numeral(&'a str),
    Count(usize),
    Flag(bool),
    /// `-inf` or `inf`, which JSON has as `null`.
    Infinite(&'static str),
    Empty,
}

impl<'a, T: Number> Cell<'a, T> {
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into())
    }

    pub fn number(value: &T) -> Self {
        Self::Number(value.clone())
    }

    pub fn end(end: &Option<T>, infinite: &'static str) -> Self {
        end.clone().map_or(Self::Infinite(infinite), Self::Number)
    }

    pub fn into_owned<'b>(self) -> Cell<'b, T> {
        match self {
            Self::Text(text) => Cell::Text(text.into_owned().into()),
            Self::Number(value) => Cell::Number(value),
            Self::Numeral(text) => Cell::Text(text.to_owned().into()),
            Self::Count(count) => Cell::Count(count),
            Self::Flag(flag) => Cell::Flag(flag),
            Self::Infinite(text) => Cell::Infinite(text),
            Self::Empty => Cell::Empty,
        }
    }

    fn plain(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => to_cell(text),
            Self::Number(value) => value.write().into(),
            Self::Numeral(text) => (*text).into(),
            Self::Count(count) => count.to_string().into(),
            Self::Flag(flag) => if *flag { "true" } else { "false" }.into(),
            Self::Infinite(text) => (*text).into(),
            Self::Empty => "".into(),
        }
    }

    /// The cell as CSV has it, before any quotes. `field` is room to write in.
    fn bytes<'b>(&'b self, field: &'b mut Vec<u8>) -> &'b [u8] {
        field.clear();
        match self {
            Self::Number(value) => value.append(field),
            Self::Count(count) => field.extend(itoa::Buffer::new().format(*count).as_bytes()),
            other => match other.plain() {
                Cow::Borrowed(text) => return text.as_bytes(),
                Cow::Owned(text) => *field = text.into(),
            },
        }
        field
    }

    fn shown(&self, digits: usize) -> String {
        match self {
            Self::Text(text) => printable(text).into_owned(),
            Self::Number(value) if !T::EXACT => rounded(value.to_float(), digits),
            Self::Flag(flag) => if *flag { "yes" } else { "no" }.into(),
            other => other.plain().into_owned(),
        }
    }

    fn json(self) -> Value {
        match self {
            Self::Text(text) => text.into(),
            Self::Number(value) => json::number(&value),
            Self::Numeral(text) => text.into(),
            Self::Count(count) => count.into(),
            Self::Flag(flag) => flag.into(),
            Self::Infinite(_) | Self::Empty => Value::Null,
        }
    }
}

/// A closed pipe must stay the error that it is.
fn failed(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// A line of CSV with these texts.
pub(super) fn csv_line(texts: &[&str]) -> io::Result<Vec<u8>> {
    let mut csv = csv::WriterBuilder::new()
        .buffer_capacity(64)
        .from_writer(Vec::new());
    csv.write_record(texts.iter().map(|text| to_cell(text).into_owned()))
        .map_err(failed)?;
    csv.into_inner().map_err(csv::IntoInnerError::into_error)
}

pub struct Sheet<'a, T> {
    /// The name of the list in JSON.
    pub name: &'static str,
    pub header: Vec<&'static str>,
    pub rows: Box<dyn Iterator<Item = Vec<Cell<'a, T>>> + 'a>,
    /// The significant digits in a table.
    pub digits: usize,
    /// A sheet with a column of states gets one for each variable. Without any, a table shows the states' valuations.
    pub labels: &'a Labels,
    pub variables: &'a [Variable],
}

impl<'a, T: Number> Sheet<'a, T> {
    pub fn write(self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        match format {
            Format::Table => self.write_table(out),
            Format::Csv => self.write_csv(out),
            Format::Json => {
                let mut object = json::Object::begin(out)?;
                object.list(self.name, self.objects())?;
                object.end()
            }
        }
    }

    /// Each row as a JSON object.
    pub fn objects(self) -> impl Iterator<Item = Value> + 'a {
        self.rows.map(move |row| {
            self.header
                .iter()
                .copied()
                .zip(row.into_iter().map(Cell::json))
                .collect()
        })
    }

    /// The header and the rows, with the variables of each row's state or else, if `valuations`, its valuation.
    fn with_variables(
        self,
        valuations: bool,
    ) -> (Vec<String>, impl Iterator<Item = Vec<Cell<'a, T>>>) {
        let Self {
            labels, variables, ..
        } = self;
        let valuations = valuations && variables.is_empty() && !labels.valuations.is_empty();
        let place = self
            .header
            .iter()
            .position(|&name| name == "state")
            .filter(|_| valuations || !variables.is_empty());
        let added = variables
            .iter()
            .map(|own| crate::input::column_name(&own.name))
            .chain(valuations.then(|| "valuation".to_owned()))
            .filter(|_| place.is_some());
        let rows =
            self.rows.map(move |mut row| {
                if let Some(Cell::Text(state)) = place.map(|place| &row[place])
                    && let Some(state) = labels.find_state(state)
                {
                    let value = |own: &'a Variable| {
                        own.value(state as usize).map_or(
                            Cell::Empty,
                            if own.numbers.is_some() {
                                Cell::Numeral
                            } else {
                                Cell::text
                            },
                        )
                    };
                    row.extend(variables.iter().map(value).chain(
                        valuations.then(|| Cell::text(&*labels.valuations[state as usize])),
                    ));
                }
                row
            });
        (
            self.header
                .iter()
                .map(|&name| name.to_owned())
                .chain(added)
                .collect(),
            rows,
        )
    }

    fn write_csv(self, out: &mut dyn Write) -> io::Result<()> {
        let (header, rows) = self.with_variables(false);
        out.write_all(&csv_line(
            &header.iter().map(String::as_str).collect::<Vec<_>>(),
        )?)?;
        let mut csv = csv::Writer::from_writer(out);
        let mut field = Vec::new();
        let mut record = csv::ByteRecord::new();
        for row in rows {
            record.clear();
            for cell in &row {
                record.push_field(cell.bytes(&mut field));
            }
            csv.write_byte_record(&record).map_err(failed)?;
        }
        csv.flush()?;
        Ok(())
    }

    fn write_table(self, out: &mut dyn Write) -> io::Result<()> {
        let (digits, (header, rows)) = (self.digits, self.with_variables(true));
        let header: Vec<String> = header
            .iter()
            .map(|name| printable(name).into_owned())
            .collect();
        let (mut is_text, mut lines) = (vec![false; header.len()], vec![header]);
        for row in rows {
            is_text.iter_mut().zip(&row).for_each(|(is_text, cell)| {
                *is_text |= matches!(cell, Cell::Text(_) | Cell::Flag(_))
            });
            lines.push(row.iter().map(|cell| cell.shown(digits)).collect());
        }
        // One very long cell does not stretch every row.
        let width = |column: usize| {
            lines
                .iter()
                .filter_map(|line| Some(line.get(column)?.width()))
                .max()
                .unwrap_or(0)
                .min(80)
        };
        let widths: Vec<usize> = (0..is_text.len()).map(width).collect();
        for line in &lines {
            let padded = line
                .iter()
                .zip(&widths)
                .zip(&is_text)
                .map(|((cell, width), is_text)| {
                    let padding = " ".repeat(width.saturating_sub(cell.width()));
                    if *is_text {
                        format!("{cell}{padding}")
                    } else {
                        format!("{padding}{cell}")
                    }
                });
            writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
