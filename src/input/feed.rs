//! The rows below a header, one by one or split ahead of the thread that takes them.

use std::sync::mpsc;
use std::{panic, thread};

use super::header::Header;
use super::records::{Batch, Record, Splitter};
use super::source::Source;
use crate::{Error, Result};

/// A table of fewer rows starts no second thread.
const ROWS_ALONE: usize = 10_000;

/// The memory of the rows that change threads together. Each batch may have to wake the other thread.
const BATCH_BYTES: usize = 512 << 10;

/// It has cache lines of its own, as it changes with every row while the other thread works beside it.
#[repr(align(128))]
pub(super) struct Feed<'a> {
    pub source: Source<'a>,
    splitter: Splitter,
    /// The first row of a file without a header.
    pending: Option<Record>,
}

impl<'a> Feed<'a> {
    pub fn new(source: Source<'a>, header: &Header) -> Self {
        let pending = header.is_data.then(|| header.record.clone());
        Self {
            source,
            splitter: Splitter::new(header.separator),
            pending,
        }
    }

    /// Reads the next row that holds anything. False at the end.
    #[inline]
    pub fn next(&mut self, row: &mut Record) -> Result<bool> {
        if let Some(first) = self.pending.take() {
            *row = first;
            return Ok(true);
        }
        while self.splitter.read(&mut self.source, row)? {
            if !row.get(0).is_empty() || row.filled() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Hands over every row in order. The result is the same for any `threads`, of which 0 means one a core.
    pub fn for_each(
        &mut self,
        threads: usize,
        mut take: impl FnMut(&Record) -> Result<()> + Send,
    ) -> Result<()> {
        let has_two = || {
            threads > 1
                || (threads == 0
                    && thread::available_parallelism().is_ok_and(|cores| cores.get() > 1))
        };
        let (mut row, mut count) = (Record::default(), 0);
        while self.next(&mut row)? {
            take(&row)?;
            count += 1;
            if count == ROWS_ALONE && has_two() {
                return self.relay(take);
            }
        }
        Ok(())
    }

    /// Splits here, since a source cannot change threads, while another thread takes the rows.
    fn relay(&mut self, mut take: impl FnMut(&Record) -> Result<()> + Send) -> Result<()> {
        let ((outbox, inbox), (give_back, spare)) =
            (mpsc::sync_channel::<Batch>(2), mpsc::channel());
        let take_all = move || {
            for mut batch in inbox {
                batch.drain(&mut take)?;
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
        let mut row = Record::default();
        while batch.bytes() < BATCH_BYTES {
            if !self.next(&mut row)? {
                return Ok(false);
            }
            batch.push(&row);
        }
        Ok(true)
    }
}
