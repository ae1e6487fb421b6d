//! Finds the header of a table, and its separator.

use super::cells::{Cells, Origin};
use super::records::{Record, Splitter};
use super::roles::{Places, Role, Wanted, plain};
use super::source::Source;
use crate::error::{Fault, quoted, some_of};
use crate::number::Numeral;
use crate::{Error, Remedy, Result};

/// The header must be among this many lines with anything on them.
const MAX_PREAMBLE: usize = 1000;

/// A header in quotes may span this many lines.
const MAX_HEADER_LINES: usize = 20;

fn is_number(cell: &str) -> bool {
    f64::read(&cell.replace(',', ".")).is_ok()
}

/// Whether a row fills every column, and has numbers where they belong.
fn is_data(row: &Record, places: &Places) -> bool {
    let mut numeric = places
        .columns()
        .filter(|place| place.0.is_numeric())
        .peekable();
    numeric.peek().is_some()
        && numeric.all(|place| is_number(row.get(place.1)))
        && places.columns().all(|place| !row.get(place.1).is_empty())
}

pub(super) struct Header {
    pub separator: u8,
    pub record: Record,
    /// True if the file has no header, so that `record` is its first row.
    pub is_data: bool,
    /// Whether each row begins with its name, for which the header has no cell.
    pub has_row_names: bool,
    /// The number of cells that a row may fill.
    pub width: usize,
    pub places: Places,
    pub notices: Vec<String>,
}

/// The text of the lines that come next, up to the one that closes a quote; and their number.
fn rest_of_quote(upcoming: &str) -> Option<(&str, u64)> {
    let (mut length, mut quotes) = (0, 1);
    upcoming
        .split_inclusive('\n')
        .take(MAX_HEADER_LINES)
        .zip(1..)
        .find_map(|(line, count)| {
            (length, quotes) = (length + line.len(), quotes + line.matches('"').count());
            (quotes % 2 == 0).then(|| (&upcoming[..length], count))
        })
}

/// Whether every row that has been read ahead has one cell more than the header, and a first cell of its own, as R writes them.
fn has_row_names(
    upcoming: &str,
    splitter: &mut Splitter,
    header: &Record,
    places: &Places,
) -> bool {
    let (mut row, mut names) = (Record::default(), std::collections::HashSet::new());
    let mut lines = upcoming
        .lines()
        .filter(|line| !line.trim().is_empty())
        .take(MAX_PREAMBLE);
    let mut is_named = |line: &str| {
        splitter.split(line, 0, &mut row);
        // An unquoted decimal comma makes one cell too many as well, so a name is in quotes or counts from 1.
        let is_name = line.starts_with('"') || row.get(0) == (names.len() + 1).to_string();
        let is_own =
            is_name && row.filled() == header.len() + 1 && names.insert(row.get(0).to_owned());
        row.drop_first();
        is_own && (names.len() > 1 || is_data(&row, places))
    };
    lines.next().is_some_and(&mut is_named) && lines.all(is_named)
}

impl Wanted<'_> {
    /// Reads up to and including the header.
    pub fn find(&self, origin: &mut Origin) -> Result<Header> {
        match origin {
            Origin::Text(source) => self.find_in_text(source),
            Origin::Cells(cells) => self.find_in_cells(cells),
        }
    }

    fn find_in_cells(&self, cells: &mut Cells) -> Result<Header> {
        let mut above = Vec::new();
        for record in cells
            .rows
            .by_ref()
            .filter(|row| row.filled() > 0)
            .take(MAX_PREAMBLE)
        {
            let places = self.places(&record);
            if self.missing(&places).is_empty() {
                let is_data =
                    is_data(&record, &places) && !(cells.begins_with_names && above.is_empty());
                return accept(&cells.name, b',', (record, places), is_data, &above);
            }
            above.push(record);
        }
        Err(self.refusal(&cells.name, vec![above]))
    }

    fn find_in_text(&self, source: &mut Source) -> Result<Header> {
        let mut splitters = Vec::from([b',', b';', b'\t', b'|', b' '].map(Splitter::new));
        // The lines so far, as each separator splits them; and the last comment that would do as a header.
        let (mut above, mut commented) = (vec![Vec::new(); splitters.len()], None);
        let (index, record, places) = 'lines: loop {
            let Some((line, number)) = source
                .next_line()?
                .filter(|_| above[0].len() < MAX_PREAMBLE)
            else {
                return Err(self.refusal(&source.name, above));
            };
            if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] =
                line.trim_start_matches('"').as_bytes()
                && separator.is_ascii()
                && *separator != b'"'
            {
                above.truncate(1);
                (splitters, commented) = (vec![Splitter::new(*separator)], None);
                continue;
            } else if line
                .chars()
                .all(|c| c.is_whitespace() || ",;\"".contains(c))
            {
                continue;
            }
            let line = line.to_owned();
            let rest =
                rest_of_quote(source.upcoming()?).filter(|_| line.matches('"').count() % 2 == 1);
            let (rest, more_lines) =
                rest.map_or((String::new(), 0), |(rest, count)| (rest.to_owned(), count));
            for (index, splitter) in splitters.iter_mut().enumerate() {
                // NumPy's mark may be followed by a space, which is no separator.
                let (is_spaced, mut record) = (splitter.separator == b' ', Record::default());
                let names = line.strip_prefix("# ").filter(|_| is_spaced);
                let is_wrapped =
                    !splitter.split(names.unwrap_or(&line), number, &mut record) && more_lines > 0;
                if is_wrapped {
                    splitter.split(
                        format!("{line} {}", rest.replace('\n', " ")).trim_end(),
                        number,
                        &mut record,
                    );
                }
                let places = self.places(&record);
                // A title may name the same things, but among other words.
                let is_prose = is_spaced
                    && (record.len() > places.columns().count() + 2 || line.contains([',', ';']));
                record.marked |= names.is_some();
                if self.missing(&places).is_empty() && !is_prose {
                    if !record.marked || record.get(0) == "#" && !is_spaced {
                        if is_wrapped {
                            source.skip(rest.len(), more_lines);
                        }
                        break 'lines (index, record, places);
                    }
                    commented = Some((index, record.clone(), places));
                }
                above[index].push(record.shortened());
            }
            // NumPy writes the header as a comment. It counts if data follows rather than a header proper.
            if let Some((index, header, places)) = &commented {
                let (next, mut row) = (
                    source
                        .upcoming()?
                        .lines()
                        .find(|line| !line.trim().is_empty()),
                    Record::default(),
                );
                splitters[*index].split(next.unwrap_or(""), 0, &mut row);
                if !row.marked && is_data(&row, places) {
                    break (*index, header.clone(), places.clone());
                }
            }
        };
        let (splitter, is_data) = (&mut splitters[index], is_data(&record, &places));
        let has_row_names =
            !is_data && has_row_names(source.upcoming()?, splitter, &record, &places);
        let mut header = accept(
            &source.name,
            splitter.separator,
            (record, places),
            is_data,
            &above[index],
        )?;
        header.has_row_names = has_row_names;
        header.notices.extend(has_row_names.then(|| {
            format!(
                "{}: the first cell of each row has no header, and was skipped as its name",
                source.name
            )
        }));
        Ok(header)
    }

    /// Why none of the rows is the header, in whichever way they are split.
    fn refusal(&self, name: &str, readings: Vec<Vec<Record>>) -> Error {
        let rows = readings
            .iter()
            .flat_map(|rows| (0..rows.len()).map(move |at| (&rows[at], &rows[at + 1..])));
        let score = |row: &Record| 2 * self.places(row).roles.len() + usize::from(row.len() > 2);
        let plain_rows = rows.filter(|(row, _)| {
            !(row.marked || row.is_spaced && row.len() > self.places(row).roles.len() + 2)
        });
        let Some((record, below)) =
            plain_rows.min_by_key(|(row, _)| (std::cmp::Reverse(score(row)), row.line))
        else {
            return Fault::new("the file has no rows; it needs a header and then one row a line")
                .in_file(name)
                .into();
        };
        let (places, cells) = (self.places(record), some_of(record.iter()));
        let missing: Vec<&str> = self.missing(&places).into_iter().map(Role::name).collect();
        let is_state = |label: &&str| {
            places
                .get(Role::State)
                .is_some_and(|place| below.iter().any(|row| row.get(place) == *label))
        };
        let states: Vec<&str> = record
            .iter()
            .filter(|cell| !cell.is_empty())
            .filter(is_state)
            .collect();
        let fault = |message: String| Fault::new(message).in_file(name).on_line(record.line);
        if states.len() > 1 && missing.contains(&Role::Next.name()) {
            return fault(format!(
                "the headers {} are states, so the table is a matrix with a column for each next state; unpivot (melt) it \
                 to one row an outcome, with the columns next_state and probability",
                some_of(states)
            )).into();
        }
        let fault = fault(match missing.join(", ") {
            missing if record.iter().any(is_number) && places.roles.len() < 2 => {
                format!(
                    "found no header with a column for {missing}: the line has {cells}; add a header"
                )
            }
            missing => format!("the header has no column for {missing}: the line has {cells}"),
        });
        match missing[..] {
            ["probability"] => fault.with_remedy(Remedy::Log),
            _ if self.needed.contains(&Role::Next) || self.needed.contains(&Role::Reward) => {
                fault.with_remedy(Remedy::Columns(missing))
            }
            _ => fault,
        }
        .into()
    }
}

fn accept(
    name: &str,
    separator: u8,
    (mut record, places): (Record, Places),
    is_data: bool,
    above: &[Record],
) -> Result<Header> {
    let fault = |message: String| Fault::new(message).in_file(name);
    record.join(&places.joins);
    for (index, &(role, place)) in places.roles.iter().enumerate() {
        let mut before = places.roles[..index].iter();
        if let Some(&(other, first)) =
            before.find(|other| other.0.kind() == role.kind() || other.1 == place)
        {
            let message = format!(
                "it is unclear which column to use: {} (column {}) could be the {}, and {} the {}; remove one",
                quoted(record.get(first)),
                places.parts(&first)[0] + 1,
                other.name(),
                quoted(record.get(place)),
                role.name()
            );
            let fault = fault(message)
                .on_line(record.line)
                .in_column(places.parts(&place)[0] + 1);
            return Err(fault.with_remedy(Remedy::Columns(vec![role.name()])).into());
        }
    }
    let mut skipped = above.iter().filter(|row| !row.marked);
    if let Some(row) = skipped.clone().find(|row| self::is_data(row, &places)) {
        let message = format!(
            "this row is above the header on line {}; move the header to the top",
            record.line
        );
        return Err(fault(message).on_line(row.line).into());
    }
    let notice = skipped.next().map(|_| {
        format!(
            "{name}: the text above the header on line {} was skipped",
            record.line
        )
    });
    let mut header = Header {
        separator,
        width: if is_data { usize::MAX } else { record.filled() },
        record,
        is_data,
        has_row_names: false,
        places,
        notices: notice.into_iter().collect(),
    };
    let unused = some_of(header.unused());
    header.notices.extend(
        (!unused.is_empty()).then(|| format!("{name}: these columns were not used: {unused}")),
    );
    Ok(header)
}

impl Header {
    pub fn place(&self, role: Role) -> Option<usize> {
        self.places.get(role)
    }

    /// The header of the column with this role.
    pub fn name(&self, role: Role) -> Option<&str> {
        self.place(role)
            .filter(|_| !self.is_data)
            .map(|place| self.record.get(place))
    }

    /// The headers without a role.
    pub fn unused(&self) -> impl Iterator<Item = &str> {
        let free =
            (0..self.record.len()).filter(|&place| !self.is_data && !self.places.is_used(place));
        free.map(|place| self.record.get(place))
            .filter(|name| !name.is_empty())
    }

    /// The number of a place's column in the file.
    pub fn column(&self, place: usize) -> usize {
        self.places.parts(&place)[0] + 1 + usize::from(self.has_row_names)
    }

    /// Whether a row is the header once more, as where files were joined.
    pub fn is_repeated(&self, row: &Record) -> bool {
        !self.is_data
            && self
                .places
                .columns()
                .all(|(_, place)| plain(row.get(place)) == plain(self.record.get(place)))
    }
}
