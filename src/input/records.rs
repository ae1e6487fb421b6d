//! Lines to rows of cells.

use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};
use wide::u8x16;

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
        let cell = self
            .cells
            .get(index)
            .map_or("", |cell| &self.text[cell.clone()]);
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
        (0..self.len())
            .rfind(|&index| !self.get(index).is_empty())
            .map_or(0, |last| last + 1)
    }
}

/// Rows laid end to end, which another core fetches faster than rows that are apart.
#[derive(Default)]
pub(super) struct Batch {
    text: String,
    cells: Vec<[u32; 2]>,
    /// Of each row: the length of its text, its number of cells, its line and its mark.
    rows: Vec<(u32, u32, u64, bool)>,
}

impl Batch {
    pub fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.cells[..]) + size_of_val(&self.rows[..])
    }

    #[inline]
    pub fn push(&mut self, row: &Record) {
        self.text.push_str(&row.text);
        self.cells.extend(
            row.cells
                .iter()
                .map(|cell| [cell.start as u32, cell.end as u32]),
        );
        self.rows.push((
            row.text.len() as u32,
            row.len() as u32,
            row.line,
            row.marked,
        ));
    }

    /// Hands over the rows, and is then empty.
    pub fn drain(&mut self, mut take: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let (mut row, mut text, mut cells) = (Record::default(), &self.text[..], self.cells.iter());
        for (length, count, line, marked) in self.rows.drain(..) {
            let (own, rest) = text.split_at(length as usize);
            (text, row.line, row.marked) = (rest, line, marked);
            own.clone_into(&mut row.text);
            row.cells.clear();
            row.cells.extend(
                cells
                    .by_ref()
                    .take(count as usize)
                    .map(|&[begin, end]| begin as usize..end as usize),
            );
            take(&row)?;
        }
        self.text.clear();
        self.cells.clear();
        Ok(())
    }
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}')
    })
}

fn is_marked(line: &str) -> bool {
    matches!(
        line.trim_ascii_start().as_bytes(),
        [b'#' | b'%', ..] | [b'/', b'/', ..]
    )
}

/// A bit for each of the 64 bytes from `offset` on, set where it is either of two. Cells are too short to pay for a
/// search each.
#[inline(always)]
fn places_of([one, other]: [u8x16; 2], line: &[u8], offset: usize) -> u64 {
    let bits = |chunk: &[u8; 16]| {
        let chunk = u8x16::from(*chunk);
        u64::from((chunk.simd_eq(one) | chunk.simd_eq(other)).to_bitmask())
    };
    let whole = |chunks: &[[u8; 16]]| {
        chunks
            .iter()
            .rfold(0, |found, chunk| found << 16 | bits(chunk))
    };
    if let Some(block) = line[offset..].first_chunk::<64>() {
        return whole(block.as_chunks().0);
    }
    let (chunks, rest) = line[offset..].as_chunks();
    let last = line.last_chunk().map_or_else(
        || {
            bits(&std::array::from_fn(|at| {
                rest.get(at).copied().unwrap_or(0)
            }))
        },
        |last| bits(last) >> (16 - rest.len()),
    );
    whole(chunks) | last << (16 * chunks.len())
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
        if self.separator == b' ' {
            return self.split_quoted(line.replace('\t', " ").trim(), record);
        }
        let (mut begin, wanted) = (0, [self.separator, b'"'].map(u8x16::splat));
        for offset in (0..line.len()).step_by(64) {
            let mut found = places_of(wanted, line.as_bytes(), offset);
            while found != 0 {
                let at = offset + found.trailing_zeros() as usize;
                if line.as_bytes()[at] == b'"' {
                    record.cells.clear();
                    return self.split_quoted(line, record);
                }
                record.cells.push(begin..at);
                (begin, found) = (at + 1, found & (found - 1));
            }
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
        }
    }
}
