//! The LP once more, laid out for vector instructions.

use super::column::Column;
use crate::model::Graph;
use crate::number::Field;

/// The rows, or the pairs, that are worked on side by side.
pub(crate) const WIDTH: usize = 4;

/// One entry of each of `WIDTH` rows.
#[derive(Debug)]
pub struct Entries<T> {
    pub targets: [u32; WIDTH],
    pub probabilities: [T; WIDTH],
}

/// `WIDTH` rows: their likeliest successors, and the number of `Entries` that hold the rest.
#[derive(Debug)]
pub struct Slice {
    pub bases: [u32; WIDTH],
    pub length: u32,
}

/// Up to `WIDTH` neighbouring pairs of one state whose rows are neighbours too.
#[derive(Debug)]
pub struct Batch<T> {
    pub second: [T; WIDTH],
    pub mean: [T; WIDTH],
    pub duration: [T; WIDTH],
    /// 1 for a pair, and 0 for padding.
    pub live: [T; WIDTH],
    pub state: u32,
    pub first_pair: u32,
    pub first_row: u32,
}

/// Short rows are padded with entries of probability 0.
#[derive(Debug)]
pub struct Packed<T> {
    pub slices: Vec<Slice>,
    pub entries: Vec<Entries<T>>,
    pub batches: Vec<Batch<T>>,
}

impl<T: Field> Packed<T> {
    pub(super) fn of(graph: &Graph, probabilities: &[T], columns: &[Column<T>]) -> Self {
        let (mut slices, mut entries) = (Vec::new(), Vec::new());
        for first in (0..graph.row_count()).step_by(WIDTH) {
            let rows: [_; WIDTH] = std::array::from_fn(|row| {
                graph.row_entries((first + row).min(graph.row_count() - 1))
            });
            let longest = rows.iter().map(|row| row.len()).max().unwrap_or(1);
            slices.push(Slice {
                bases: rows.each_ref().map(|row| graph.targets[row.start]),
                length: longest as u32 - 1,
            });
            entries.extend((1..longest).map(|place| Entries {
                targets: rows.each_ref().map(|row| {
                    graph.targets[row.start + if place < row.len() { place } else { 0 }]
                }),
                probabilities: rows.each_ref().map(|row| {
                    probabilities[row.clone()]
                        .get(place)
                        .cloned()
                        .unwrap_or_else(T::nought)
                }),
            }));
        }
        let mut batches = Vec::new();
        for state in 0..graph.state_count() {
            let mut first = graph.pairs(state).start;
            for rows in graph.rows[graph.pairs(state)]
                .chunk_by(|a, b| a + 1 == *b)
                .flat_map(|run| run.chunks(WIDTH))
            {
                let columns = &columns[first..][..rows.len()];
                let pick = |field: fn(&Column<T>) -> T| {
                    std::array::from_fn(|at| columns.get(at).map_or_else(T::nought, field))
                };
                batches.push(Batch {
                    second: pick(|column| column.second.clone()),
                    mean: pick(|column| column.mean.clone()),
                    duration: pick(|column| column.duration.clone()),
                    live: pick(|_| T::unit()),
                    state: state as u32,
                    first_pair: first as u32,
                    first_row: rows[0],
                });
                first += rows.len();
            }
        }
        Self {
            slices,
            entries,
            batches,
        }
    }
}
