//! A log of single steps as its distinct rows, each with its count.

use super::records::Record;
use crate::model::Interner;

pub(super) struct Tally {
    /// The columns that tell rows apart.
    columns: Vec<usize>,
    keys: Interner,
    key: String,
    pub rows: Vec<(Record, u64)>,
}

impl Tally {
    pub fn new(columns: Vec<usize>) -> Self {
        Self {
            columns,
            keys: Interner::default(),
            key: String::new(),
            rows: Vec::new(),
        }
    }

    /// Counts the row with these cells. `record` makes it, if it is the first of its kind.
    pub fn add<'a>(&mut self, cell: impl Fn(usize) -> &'a str, record: impl FnOnce() -> Record) {
        self.key.clear();
        for &column in &self.columns {
            self.key.extend([cell(column), "\0"]);
        }
        let place = self.keys.intern(&self.key) as usize;
        if place == self.rows.len() {
            self.rows.push((record(), 0));
        }
        self.rows[place].1 += 1;
    }
}
