//! The LP once more, laid out for vector instructions.

use super::column::Column;
use crate::model::Graph;
use crate::number::Field;
use crate::number::tuning::GATHERING;

/// The rows, or the pairs, that are worked on side by side.
pub(crate) const WIDTH: usize = 4;

/// One entry of each of `WIDTH` rows.
#[derive(Clone, Debug)]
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

/// The columns of `WIDTH` pairs.
#[derive(Debug)]
pub struct Costs<T> {
    pub second: [T; WIDTH],
    pub mean: [T; WIDTH],
    pub duration: [T; WIDTH],
}

impl<T: Field> Costs<T> {
    /// A place that has no column costs nothing.
    #[inline(always)]
    pub fn of<'a>(column: impl Fn(usize) -> Option<&'a Column<T>>) -> Self {
        let [mut second, mut mean, mut duration] =
            std::array::from_fn(|_| std::array::from_fn(|_| T::zeroed()));
        for at in 0..WIDTH {
            if let Some(own) = column(at) {
                (second[at], mean[at], duration[at]) =
                    (own.second.clone(), own.mean.clone(), own.duration.clone());
            }
        }
        Self {
            second,
            mean,
            duration,
        }
    }
}

/// Up to `WIDTH` neighbouring pairs. Padding repeats the state and the row of the last.
#[derive(Debug)]
pub struct Batch<T> {
    pub costs: Costs<T>,
    /// 1 for a pair, and 0 for padding.
    pub live: [T; WIDTH],
    pub first_pair: u32,
    pub states: [u32; WIDTH],
    pub rows: [u32; WIDTH],
}

/// Short rows are padded with entries of probability 0.
#[derive(Debug)]
pub struct Rows<T> {
    pub slices: Vec<Slice>,
    pub entries: Vec<Entries<T>>,
}

impl<T: Field> Rows<T> {
    /// Packs the rows that have these numbers. The last one fills up the last slice.
    pub fn of(graph: &Graph, probabilities: &[T], numbers: &[u32]) -> Self {
        let (mut slices, mut entries) = (
            Vec::with_capacity(numbers.len().div_ceil(WIDTH)),
            Vec::new(),
        );
        for numbers in numbers.chunks(WIDTH) {
            let rows: [_; WIDTH] = std::array::from_fn(|at| {
                graph.row_entries(numbers[at.min(numbers.len() - 1)] as usize)
            });
            let longest = rows.iter().map(|row| row.len()).max().unwrap_or(1);
            let padding = Entries {
                targets: std::array::from_fn(|at| graph.targets[rows[at].start]),
                probabilities: std::array::from_fn(|_| T::zeroed()),
            };
            let first = entries.len();
            slices.push(Slice {
                bases: padding.targets,
                length: longest as u32 - 1,
            });
            entries.resize(first + longest - 1, padding);
            for (place, row) in rows.into_iter().enumerate() {
                for (entry, at) in entries[first..].iter_mut().zip(row.start + 1..row.end) {
                    (entry.targets[place], entry.probabilities[place]) =
                        (graph.targets[at], probabilities[at].clone());
                }
            }
        }
        Self { slices, entries }
    }
}

#[derive(Debug)]
pub struct Packed<T> {
    pub rows: Rows<T>,
    pub batches: Vec<Batch<T>>,
    /// Whether each batch is a run: pairs of one state whose rows are neighbours too, so that one load has their prices.
    pub has_runs: bool,
}

impl<T: Field> Packed<T> {
    pub(super) fn of(graph: &Graph, probabilities: &[T], columns: &[Column<T>]) -> Self {
        let of_state = |state: usize| {
            graph.rows[graph.pairs(state)]
                .chunk_by(|a, b| a + 1 == *b)
                .flat_map(|run| run.chunks(WIDTH))
        };
        let mut groups: Vec<&[u32]> = (0..graph.state_count()).flat_map(of_state).collect();
        let has_runs = T::HARDWARE
            && groups.len() as f64 <= GATHERING * graph.rows.len().div_ceil(WIDTH) as f64;
        if !has_runs {
            groups = graph.rows.chunks(WIDTH).collect();
        }
        let states: Vec<u32> = (0..graph.state_count())
            .flat_map(|state| graph.pairs(state).map(move |_| state as u32))
            .collect();
        let (mut batches, mut first) = (Vec::with_capacity(groups.len()), 0);
        for rows in groups {
            let (columns, last) = (&columns[first..][..rows.len()], rows.len() - 1);
            batches.push(Batch {
                costs: Costs::of(|at| columns.get(at)),
                live: std::array::from_fn(|at| if at <= last { T::unit() } else { T::zeroed() }),
                first_pair: first as u32,
                states: std::array::from_fn(|at| states[first + at.min(last)]),
                rows: std::array::from_fn(|at| rows[at.min(last)]),
            });
            first += rows.len();
        }
        let numbers: Vec<u32> = (0..graph.row_count() as u32).collect();
        Self {
            rows: Rows::of(graph, probabilities, &numbers),
            batches,
            has_runs,
        }
    }
}
