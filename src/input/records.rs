//! Lines to rows of cells.

use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::source::{MAX_LINE, Source};
use crate::Result;

/// One row of a table. Its cells are trimmed.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    cells: Vec<Range<usize>>,
    pub line: u64,
    /// Whether the line begins as a comment does.
    pub marked: bool,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// A cell; empty past the last one.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &str {
        let cell = self.cells.get(index).map_or("", |cell| &self.text[cell.clone()]);
        match cell.as_bytes() {
            [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => trimmed(cell),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The number of cells up to the last that holds anything.
    pub fn filled(&self) -> usize {
        (0..self.len()).rfind(|&index| !self.get(index).is_empty()).map_or(0, |last| last + 1)
    }
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}'))
}

fn is_marked(line: &str) -> bool {
    matches!(line.trim_ascii_start().as_bytes(), [b'#' | b'%', ..] | [b'/', b'/', ..])
}

/// Splits at one separator. A space stands for any run of blanks.
pub(super) struct Splitter {
    pub separator: u8,
    quoted: csv_core::Reader,
}

impl Splitter {
    pub fn new(separator: u8) -> Self {
        Self { separator, quoted: ReaderBuilder::new().delimiter(separator).build() }
    }

    /// Splits one line. False if it ends inside quotes.
    #[inline]
    pub fn split(&mut self, line: &str, number: u64, record: &mut Record) -> bool {
        record.text.clear();
        record.cells.clear();
        (record.line, record.marked) = (number, is_marked(line));
        if self.separator == b' ' {
            return self.split_quoted(line.replace('\t', " ").trim(), record);
        }
        let mut begin = 0;
        let mut cut = |at: usize| {
            record.cells.push(begin..at);
            begin = at + 1;
            line.as_bytes()[at] != b'"'
        };
        // Cells are short at the start of a line, where a search would cost more than it saves.
        let (head, tail) = line.as_bytes().split_at(line.len().min(16));
        let plain =
            head.iter().enumerate().all(|(at, &byte)| (byte != self.separator && byte != b'"') || cut(at))
                && memchr::memchr2_iter(self.separator, b'"', tail).all(|at| cut(head.len() + at));
        if !plain {
            record.cells.clear();
            return self.split_quoted(line, record);
        }
        record.cells.push(begin..line.len());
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
                result = self.quoted.read_field(&[self.separator], &mut output[written..]).0;
            }
            record.cells.push(begin..written);
            if last || result != (ReadFieldResult::Field { record_end: false }) {
                break matches!(result, ReadFieldResult::Field { .. });
            }
        };
        output.truncate(written);
        // Only ASCII was taken out, so the text is still UTF-8 and every cell ends between characters.
        record.text = String::from_utf8(output).unwrap_or_default();
        record.cells.retain(|cell| record.text.get(cell.clone()).is_some());
        closed
    }

    /// Reads the next row, which may span lines inside quotes. False at the end.
    #[inline]
    pub fn read(&mut self, source: &mut Source, record: &mut Record) -> Result<bool> {
        let Some((line, number)) = source.next_line()? else { return Ok(false) };
        if self.split(line, number, record) || record.marked {
            return Ok(true);
        }
        let mut joined = line.to_owned();
        for _ in 0..MAX_ROW_LINES {
            let Some((more, _)) = source.next_line()?.filter(|_| joined.len() < MAX_LINE) else { break };
            joined.extend(["\n", more]);
            if more.contains('"') && self.split(&joined, number, record) {
                return Ok(true);
            }
        }
        let message = format!(
            "a quote opens here and does not close within {MAX_ROW_LINES} lines; close it or remove it"
        );
        Err(source.fault(message).on_line(number).in_column(record.len()).into())
    }
}

const MAX_ROW_LINES: usize = 100;
