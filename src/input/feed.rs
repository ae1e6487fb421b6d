//! The rows below a header, one by one or split ahead of the thread that takes them.

use std::sync::mpsc;
use std::{panic, thread};

use super::cells::Origin;
use super::header::Header;
use super::records::{Record, Splitter, split_plain, trimmed};
use super::roles::Places;

use crate::{Error, Result};

/// The text of the rows that change threads together. Each batch may have to wake the other thread.
const BATCH_BYTES: usize = 128 << 10;

/// The plain rows that are handed over at once. Their cells stay in the first cache.
const ROWS_AT_ONCE: usize = 64;

/// Rows as they are handed over.
pub(super) enum Taken<'a> {
    /// The cells of [plain](split_plain) rows, from this line on.
    Plain(&'a [&'a str], u64),
    Other(&'a Record),
}

/// Rows laid end to end, which another core fetches faster than rows that are apart.
#[derive(Default)]
struct Batch {
    text: String,
    /// Where each cell of the plain rows begins and ends in that.
    cells: Vec<[u32; 2]>,
    /// Each run of plain rows, as its number of cells and its first line; and the row after it.
    runs: Vec<(usize, u64, Option<Record>)>,
}

impl Batch {
    /// Hands over the rows, and is then empty.
    fn drain(&mut self, width: usize, take: &mut impl FnMut(Taken) -> Result<()>) -> Result<()> {
        let (mut places, mut cells) = (&self.cells[..], Vec::new());
        for (count, line, other) in self.runs.drain(..) {
            let run = places.split_off(..count).unwrap_or_default();
            for (some, line) in run
                .chunks(width.saturating_mul(ROWS_AT_ONCE))
                .zip((line..).step_by(ROWS_AT_ONCE))
            {
                cells.clear();
                cells.extend(
                    some.iter()
                        .map(|&[begin, end]| trimmed(&self.text[begin as usize..end as usize])),
                );
                take(Taken::Plain(&cells, line))?;
            }
            other.iter().try_for_each(|row| take(Taken::Other(row)))?;
        }
        self.text.clear();
        self.cells.clear();
        Ok(())
    }
}

/// It has cache lines of its own, as it changes with every row while the other thread works beside it.
#[repr(align(128))]
pub(super) struct Feed<'a> {
    pub origin: Origin<'a>,
    places: Places,
    has_row_names: bool,
    splitter: Splitter,
    width: usize,
    /// The first row of a file without a header.
    pending: Option<Record>,
}

impl<'a> Feed<'a> {
    pub fn new(origin: Origin<'a>, header: &Header) -> Self {
        let pending = header.is_data.then(|| header.record.clone());
        Self {
            origin,
            places: header.places.clone(),
            has_row_names: header.has_row_names,
            splitter: Splitter::new(header.separator),
            width: header.width,
            pending,
        }
    }

    /// Reads the next row that holds anything. False at the end.
    pub fn next(&mut self, row: &mut Record) -> Result<bool> {
        if let Some(first) = self.pending.take() {
            *row = first;
            return Ok(true);
        }
        while self.read(row)? {
            if row.filled() > 0 {
                row.join(&self.places.joins);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read(&mut self, row: &mut Record) -> Result<bool> {
        let is_read = match &mut self.origin {
            Origin::Text(source) => self.splitter.read(source, row)?,
            Origin::Cells(cells) => cells.rows.next().map(|next| *row = next).is_some(),
        };
        row.clear_uncalculated(|column| self.places.is_used(column));
        if self.has_row_names {
            row.drop_first();
        }
        Ok(is_read)
    }

    /// Hands over every row in order. The result is the same for any `threads`, of which 0 means one a core.
    pub fn for_each(
        &mut self,
        threads: usize,
        mut take: impl FnMut(Taken) -> Result<()> + Send,
    ) -> Result<()> {
        let has_two = || {
            threads > 1
                || (threads == 0
                    && thread::available_parallelism().is_ok_and(|cores| cores.get() > 1))
        };
        let mut batch = Batch::default();
        for batches in 1.. {
            let more = self.fill(&mut batch);
            batch.drain(self.width, &mut take)?;
            if !more? {
                break;
            } else if batches == 3 && has_two() {
                return self.relay(take);
            }
        }
        Ok(())
    }

    /// Splits here, since a source cannot change threads, while another thread takes the rows.
    fn relay(&mut self, mut take: impl FnMut(Taken) -> Result<()> + Send) -> Result<()> {
        let ((outbox, inbox), (give_back, spare), width) =
            (mpsc::sync_channel::<Batch>(8), mpsc::channel(), self.width);
        let take_all = move || {
            for mut batch in inbox {
                batch.drain(width, &mut take)?;
                _ = give_back.send(batch);
            }
            Ok(())
        };
        thread::scope(|scope| {
            let taker = (thread::Builder::new().spawn_scoped(scope, take_all))
                .map_err(|cause| Error::Setting(format!("cannot start a thread: {cause}")))?;
            let read = loop {
                let mut batch = spare.try_recv().unwrap_or_default();
                let more = self.fill(&mut batch);
                if outbox.send(batch).is_err() || !matches!(more, Ok(true)) {
                    break more;
                }
            };
            drop(outbox);
            // The taker's error comes first, as it is of an earlier row.
            taker
                .join()
                .unwrap_or_else(|cause| panic::resume_unwind(cause))
                .and(read.map(drop))
        })
    }

    /// Adds the next rows to a batch, as far as they are sound. False at the end.
    fn fill(&mut self, batch: &mut Batch) -> Result<bool> {
        let (separator, mut bytes) = (self.splitter.separator, 0);
        let is_as_split = separator != b' ' && !self.has_row_names && self.places.joins.is_empty();
        while bytes < BATCH_BYTES {
            let mut has_other = true;
            if let Origin::Text(source) = &mut self.origin
                && is_as_split
                && self.pending.is_none()
            {
                let (line, before, text) = (source.line + 1, batch.cells.len(), source.upcoming()?);
                let length = split_plain(
                    text,
                    separator,
                    self.width,
                    (&mut batch.cells, batch.text.len()),
                );
                let count = batch.cells.len() - before;
                has_other = length < text.len() || length == 0;
                batch.text.push_str(&text[..length]);
                batch.runs.push((count, line, None));
                source.skip(length, (count / self.width) as u64);
                bytes += length;
            }
            if has_other {
                let mut row = Record::default();
                if !self.next(&mut row)? {
                    return Ok(false);
                }
                bytes += row.iter().map(str::len).sum::<usize>() + size_of::<Record>();
                batch.runs.push((0, row.line, Some(row)));
            }
        }
        Ok(true)
    }
}
