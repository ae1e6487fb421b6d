//! Lines to rows of cells.

use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::source::{MAX_LINE, Source};
use crate::Result;
use crate::model::variables::tuple;

/// The place of a row's first label that is [joined](Record::join) from several cells.
pub(super) const JOINED: usize = 1 << 30;

/// What a cell holds, where its file can tell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub(super) enum Kind {
    #[default]
    Text,
    Number,
    /// A frame's NaN or null. Its text is empty.
    Missing,
    /// A spreadsheet's error, such as #N/A.
    Error,
    /// A formula without a value.
    Uncalculated,
}

/// One row of a table. Its cells are trimmed.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    cells: Vec<Range<usize>>,
    kinds: Vec<Kind>,
    joined: Vec<String>,
    pub line: u64,
    /// Whether it was split at blanks, as a sentence could be too.
    pub is_spaced: bool,
    /// Whether the line begins as a comment does.
    pub marked: bool,
}

impl Record {
    pub fn of(cells: &[&str], line: u64) -> Self {
        let ends = cells.iter().scan(0, |end, cell| {
            Some(std::mem::replace(end, *end + cell.len())..*end)
        });
        Self {
            text: cells.concat(),
            cells: ends.collect(),
            line,
            ..Self::default()
        }
    }

    #[cfg(feature = "workbooks")]
    pub fn typed<'a>(cells: impl Iterator<Item = (&'a str, Kind)>, line: u64) -> Self {
        let (texts, kinds): (Vec<&str>, _) = cells.unzip();
        Self {
            kinds,
            ..Self::of(&texts, line)
        }
    }

    pub fn kind(&self, index: usize) -> Kind {
        self.kinds.get(index).copied().unwrap_or_default()
    }

    /// Empties the cells that have no value and no use.
    pub fn clear_uncalculated(&mut self, is_used: impl Fn(usize) -> bool) {
        for (index, kind) in self.kinds.iter().enumerate() {
            if *kind == Kind::Uncalculated && !is_used(index) {
                self.cells[index] = 0..0;
            }
        }
    }

    pub fn drop_first(&mut self) {
        self.cells.drain(..self.cells.len().min(1));
    }

    /// Makes a label such as `(3, calm)` of each list of cells. It is empty if one of them is.
    pub fn join(&mut self, joins: &[Vec<usize>]) {
        let label = |parts: &Vec<usize>| {
            let values = || parts.iter().map(|&part| self.get(part));
            if values().any(str::is_empty) {
                String::new()
            } else {
                tuple(values())
            }
        };
        self.joined = joins.iter().map(label).collect();
    }

    /// As much of the row as is worth keeping while the header is sought.
    pub fn shortened(self) -> Self {
        let cells: Vec<&str> = self
            .iter()
            .take(64)
            .map(|cell| cell.get(..64).unwrap_or(cell))
            .collect();
        Self {
            marked: self.marked,
            is_spaced: self.is_spaced,
            ..Self::of(&cells, self.line)
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// A cell; empty past the last one.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &str {
        match self.cells.get(index) {
            Some(cell) => trimmed(&self.text[cell.clone()]),
            None => self
                .joined
                .get(index.wrapping_sub(JOINED))
                .map_or("", String::as_str),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The number of cells up to the last that holds anything.
    pub fn filled(&self) -> usize {
        (0..self.len())
            .rfind(|&index| !self.get(index).is_empty())
            .map_or(0, |last| last + 1)
    }
}

#[inline(always)]
pub(super) fn trimmed(cell: &str) -> &str {
    #[cold]
    fn trim(cell: &str) -> &str {
        cell.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}')
        })
    }
    match cell.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => trim(cell),
    }
}

#[inline(always)]
fn is_marked(line: &str) -> bool {
    matches!(
        line.trim_ascii_start().as_bytes(),
        [b'#' | b'%', ..] | [b'/', b'/', ..]
    )
}

/// The places of the separators, quotes and line ends in a text. Cells are too short to pay for a search each, so 64
/// bytes are compared at once.
struct Delimiters<'a> {
    rest: &'a [u8],
    separator: u8,
    /// Where `rest` begins, and a bit for each one still to come in the 64 bytes before it.
    end: usize,
    bits: u64,
}

impl<'a> Delimiters<'a> {
    fn of(text: &'a str, separator: u8) -> Self {
        Self {
            rest: text.as_bytes(),
            separator,
            end: 0,
            bits: 0,
        }
    }

    #[inline(always)]
    fn bits(&self, block: &[u8; 64]) -> u64 {
        let mut flags = [0; 64];
        for (flag, &byte) in flags.iter_mut().zip(block) {
            *flag = u8::from((byte == self.separator) | (byte == b'"') | (byte == b'\n'));
        }
        // The product has the lowest bit of each of eight bytes in its top byte.
        let gathered =
            |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        std::hint::black_box(&flags)
            .as_chunks()
            .0
            .iter()
            .rfold(0, |bits, flags| bits << 8 | gathered(flags))
    }
}

impl Iterator for Delimiters<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            (self.bits, self.rest) = match self.rest.split_first_chunk() {
                Some((block, rest)) => (self.bits(block), rest),
                None if self.rest.is_empty() => return None,
                None => {
                    let mut padded = [0; 64];
                    padded[..self.rest.len()].copy_from_slice(self.rest);
                    (self.bits(&padded), &[][..])
                }
            };
            self.end += 64;
        }
        let at = self.end - 64 + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(at)
    }
}

/// Splits the lines at the start of `text` for as long as they are plain, and returns their length. A plain line has
/// `width` cells, is no comment, and has quotes only around whole cells without a separator. The ends of each cell,
/// plus `offset`, go to `cells`.
pub(super) fn split_plain(
    text: &str,
    separator: u8,
    width: usize,
    (cells, offset): (&mut Vec<[u32; 2]>, usize),
) -> usize {
    let (bytes, mut delimiters, mut done) = (text.as_bytes(), Delimiters::of(text, separator), 0);
    let mut split_line = |mut at: usize, cells: &mut Vec<[u32; 2]>| {
        (*bytes.get(at)? > b'/' || !is_marked(&text[at..])).then_some(())?;
        for left in (0..width).rev() {
            let mut end = delimiters.next()?;
            let mut cell = [at, end];
            if bytes[end] == b'"' {
                let (opening, closing) = (end, delimiters.next()?);
                (cell, end) = ([at + 1, closing], delimiters.next()?);
                (opening == at && bytes[closing] == b'"' && end == closing + 1).then_some(())?;
            }
            (bytes[end] == if left == 0 { b'\n' } else { separator }).then_some(())?;
            cells.push([(offset + cell[0]) as u32, (offset + cell[1]) as u32]);
            at = end + 1;
        }
        Some(at)
    };
    loop {
        let before = cells.len();
        let Some(next) = split_line(done, cells) else {
            cells.truncate(before);
            return done;
        };
        done = next;
    }
}

/// Splits at one separator. A space stands for any run of blanks.
pub(super) struct Splitter {
    pub separator: u8,
    quoted: csv_core::Reader,
}

impl Splitter {
    pub fn new(separator: u8) -> Self {
        Self {
            separator,
            quoted: ReaderBuilder::new().delimiter(separator).build(),
        }
    }

    /// Splits one line. False if it ends inside quotes.
    #[inline]
    pub fn split(&mut self, line: &str, number: u64, record: &mut Record) -> bool {
        record.text.clear();
        record.cells.clear();
        (record.line, record.marked) = (number, is_marked(line));
        record.is_spaced = self.separator == b' ';
        if record.is_spaced {
            return self.split_quoted(line.replace('\t', " ").trim(), record);
        }
        let mut begin = 0;
        for end in Delimiters::of(line, self.separator).chain([line.len()]) {
            if line
                .as_bytes()
                .get(end)
                .is_some_and(|&byte| byte != self.separator)
            {
                record.cells.clear();
                return self.split_quoted(line, record);
            }
            record.cells.push(begin..end);
            begin = end + 1;
        }
        record.text.push_str(line);
        true
    }

    fn split_quoted(&mut self, line: &str, record: &mut Record) -> bool {
        let mut output = std::mem::take(&mut record.text).into_bytes();
        output.resize(line.len() + 2, 0);
        let (mut input, mut written) = (line.as_bytes(), 0);
        self.quoted.reset();
        let closed = loop {
            // Padding before a quote would otherwise make it an ordinary character.
            input = &input[input.iter().take_while(|&&byte| byte == b' ').count()..];
            let begin = written;
            let mut result = ReadFieldResult::InputEmpty;
            if !input.is_empty() {
                let (found, read, wrote) = self.quoted.read_field(input, &mut output[written..]);
                (result, input, written) = (found, &input[read..], written + wrote);
            }
            let last = result == ReadFieldResult::InputEmpty;
            if last {
                result = self
                    .quoted
                    .read_field(&[self.separator], &mut output[written..])
                    .0;
            }
            record.cells.push(begin..written);
            if last || result != (ReadFieldResult::Field { record_end: false }) {
                break matches!(result, ReadFieldResult::Field { .. });
            }
        };
        output.truncate(written);
        // Only ASCII was taken out, so the text is still UTF-8 and every cell ends between characters.
        record.text = String::from_utf8(output).unwrap_or_default();
        record
            .cells
            .retain(|cell| record.text.get(cell.clone()).is_some());
        closed
    }

    /// Reads the next row, which may span lines inside quotes. False at the end.
    #[inline]
    pub fn read(&mut self, source: &mut Source, record: &mut Record) -> Result<bool> {
        let Some((line, number)) = source.next_line()? else {
            return Ok(false);
        };
        if self.split(line, number, record) || record.marked {
            return Ok(true);
        }
        let mut joined = line.to_owned();
        for _ in 0..MAX_ROW_LINES {
            let Some((more, _)) = source.next_line()?.filter(|_| joined.len() < MAX_LINE) else {
                break;
            };
            joined.extend(["\n", more]);
            if more.contains('"') && self.split(&joined, number, record) {
                return Ok(true);
            }
        }
        let message = format!(
            "a quote opens here and does not close within {MAX_ROW_LINES} lines; close it or remove it"
        );
        Err(source
            .fault(message)
            .on_line(number)
            .in_column(record.len())
            .into())
    }
}

const MAX_ROW_LINES: usize = 100;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_separator_or_a_quote_is_found_at_every_place() {
        let (mut splitter, mut row) = (Splitter::new(b','), Record::default());
        for (before, after) in
            (0..140).flat_map(|before| (0..140).map(move |after| (before, after)))
        {
            let (first, last) = ("a".repeat(before), "b".repeat(after));
            assert!(splitter.split(&format!("{first},,{last}"), 1, &mut row));
            assert!(row.iter().eq([&first, "", &last]), "{before} {after}");
            assert!(splitter.split(&format!("{first},\"é,\",{last}"), 1, &mut row));
            assert!(row.iter().eq([&first, "é,", &last]), "{before} {after}");
            let (plain, mut cells) = (format!("{first},\"é\",{last}\n"), Vec::new());
            assert_eq!(
                split_plain(&format!("{plain}a,\"b,\",c\n"), b',', 3, (&mut cells, 0)),
                plain.len()
            );
            assert!(
                cells
                    .iter()
                    .map(|&[from, to]| &plain[from as usize..to as usize])
                    .eq([&first, "é", &last])
            );
        }
    }
}
