//! The occupancy-measure LP of M(y): the form the engine works from, and the form other solvers read.

mod decompose;
pub(crate) mod packed;
mod quotient;
mod standard;

use std::sync::{Arc, OnceLock};

pub(crate) use decompose::{Decomposition, restart_chance};
use packed::Packed;
pub use standard::LinearProgram;

use crate::model::Graph;
use crate::number::{Field, Scalar, accurate_sum};

/// What one unit of occupancy of a state-action pair contributes.
#[derive(Clone, Debug, PartialEq)]
pub struct Column<T> {
    /// E[r²] and E[r], in scaled rewards.
    pub second: T,
    pub mean: T,
    /// 1, or 0 for a step that takes no time: a restart, or the way to an end component.
    pub duration: T,
}

impl<T: Field> Column<T> {
    pub fn timed(mean: T, second: T) -> Self {
        Self { second, mean, duration: T::unit() }
    }

    pub fn instant() -> Self {
        Self { second: T::nought(), mean: T::nought(), duration: T::nought() }
    }
}

/// Minimise Σ (second − λ·mean)·x over occupancies x ≥ 0 whose flow balances in every state and for which
/// Σ duration·x = 1 (the paper's LP, with λ = 2y + 1/β).
///
/// Every state can be reached from every other, or else all lead to the last one, the hub. A basis is a
/// policy with one recurrent class.
#[derive(Debug)]
pub struct OccupancyLp<T> {
    pub graph: Arc<Graph>,
    pub probabilities: Arc<Vec<T>>,
    pub columns: Vec<Column<T>>,
    /// A bound on Σ x, where one is known. Residuals count this many times in an error bound.
    pub steps: Option<f64>,
    packed: OnceLock<Packed<T>>,
}

impl<T: Field> OccupancyLp<T> {
    pub fn new(
        graph: Arc<Graph>,
        probabilities: Arc<Vec<T>>,
        columns: Vec<Column<T>>,
        steps: Option<f64>,
    ) -> Self {
        Self { graph, probabilities, columns, steps, packed: OnceLock::new() }
    }

    pub fn packed(&self) -> &Packed<T> {
        self.packed.get_or_init(|| Packed::of(self))
    }

    #[inline]
    pub fn state_count(&self) -> usize {
        self.graph.state_count()
    }

    /// The `(successor, probability)` of a pair.
    #[inline(always)]
    pub fn outcomes(&self, pair: u32) -> impl Iterator<Item = (usize, &T)> {
        let entries = self.graph.entries(pair as usize);
        self.graph.targets[entries.clone()]
            .iter()
            .map(|&next| next as usize)
            .zip(&self.probabilities[entries])
    }

    /// The same LP in another number type.
    pub fn convert<U: Field>(&self, convert: impl Fn(&T) -> U) -> OccupancyLp<U> {
        let column = |column: &Column<T>| Column {
            second: convert(&column.second),
            mean: convert(&column.mean),
            duration: convert(&column.duration),
        };
        let probabilities = Arc::new(self.probabilities.iter().map(&convert).collect());
        OccupancyLp::new(
            self.graph.clone(),
            probabilities,
            self.columns.iter().map(column).collect(),
            self.steps,
        )
    }
}

impl OccupancyLp<f64> {
    /// The LP in a wider type, each row summing to 1 in that type's precision.
    pub fn widen<U: Scalar>(&self) -> OccupancyLp<U> {
        let mut wide = self.convert(|value| U::from_float(*value));
        let probabilities = Arc::make_mut(&mut wide.probabilities);
        for row in 0..self.graph.row_count() {
            normalise(&mut probabilities[self.graph.row_entries(row)]);
        }
        wide
    }
}

fn normalise<T: Field>(row: &mut [T]) {
    let total = accurate_sum(row.iter().cloned());
    row.iter_mut().for_each(|probability| *probability = probability.over(&total));
}

/// Builds an [`OccupancyLp`] state by state.
struct LpBuilder<T> {
    graph: Graph,
    probabilities: Vec<T>,
    columns: Vec<Column<T>>,
}

impl<T: Scalar> LpBuilder<T> {
    fn new() -> Self {
        Self { graph: Graph::default(), probabilities: Vec::new(), columns: Vec::new() }
    }

    /// Adds a row, merging repeated successors and scaling the sum to 1, and returns its number.
    fn row(&mut self, entries: impl Iterator<Item = (u32, T)>) -> u32 {
        let mut entries: Vec<(u32, T)> = entries.collect();
        entries.sort_by_key(|entry| entry.0);
        let begin = self.probabilities.len();
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            self.graph.targets.push(same[0].0);
            self.probabilities.push(accurate_sum(same.iter().map(|entry| entry.1.clone())));
        }
        normalise(&mut self.probabilities[begin..]);
        let likeliest = (begin..self.probabilities.len())
            .max_by(|&a, &b| self.probabilities[a].order(&self.probabilities[b]))
            .unwrap_or(begin);
        self.graph.targets.swap(begin, likeliest);
        self.probabilities.swap(begin, likeliest);
        self.graph.row_starts.push(self.probabilities.len() as u32);
        self.graph.row_count() as u32 - 1
    }

    fn pair(&mut self, row: u32, column: Column<T>) {
        self.graph.rows.push(row);
        self.columns.push(column);
    }

    fn end_state(&mut self) {
        self.graph.pair_starts.push(self.columns.len() as u32);
    }

    /// Adds the hub: a last state that moves to `start` at once.
    fn hub(&mut self, start: impl Iterator<Item = (u32, T)>) {
        let row = self.row(start);
        self.pair(row, Column::instant());
        self.end_state();
    }

    fn finish(self, steps: Option<f64>) -> OccupancyLp<T> {
        let Self { graph, probabilities, columns } = self;
        OccupancyLp::new(Arc::new(graph), Arc::new(probabilities), columns, steps)
    }
}
