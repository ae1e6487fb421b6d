//! The LP over occupancy measures: equation (11) of the paper, and its parametric form (12).

use std::sync::{Arc, OnceLock};

pub use super::column::Column;
use super::packed::Packed;
use crate::model::Graph;
use crate::model::routing::route;
use crate::number::tolerance::{CHECKPOINT_RATIO, FIRST_CHECKPOINT, OUTLIER};
use crate::number::{Field, Scalar, accurate_sum};

/// Minimise Σ (second − λ·mean)·x over occupancies x ≥ 0 whose flow balances in every state and for which
/// Σ duration·x = 1 (M(y), with λ = 2y + 1/β).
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
    /// Where none is known: log₂ of one, once it is found. It does not depend on the costs.
    pub longest_stay: Arc<OnceLock<i32>>,
    packed: OnceLock<Packed<T>>,
    extent: OnceLock<Extent>,
}

/// How large an LP's costs are.
#[derive(Debug)]
pub struct Extent {
    /// The greatest less the least, of the second column and of the mean.
    pub widths: [f64; 2],
    largest_reward: f64,
}

impl<T: Field> OccupancyLp<T> {
    pub fn new(
        graph: Arc<Graph>,
        probabilities: Arc<Vec<T>>,
        columns: Vec<Column<T>>,
        steps: Option<f64>,
    ) -> Self {
        Self {
            graph,
            probabilities,
            columns,
            steps,
            longest_stay: Arc::default(),
            packed: OnceLock::new(),
            extent: OnceLock::new(),
        }
    }

    pub fn packed(&self) -> &Packed<T> {
        self.packed
            .get_or_init(|| Packed::of(&self.graph, &self.probabilities, &self.columns))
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
        let columns = self.columns.iter().map(column).collect();
        OccupancyLp {
            longest_stay: self.longest_stay.clone(),
            ..OccupancyLp::new(self.graph.clone(), probabilities, columns, self.steps)
        }
    }

    /// The same constraints with other costs.
    pub fn with_columns(&self, columns: Vec<Column<T>>) -> Self {
        let longest_stay = self.longest_stay.clone();
        Self {
            longest_stay,
            ..Self::new(
                self.graph.clone(),
                self.probabilities.clone(),
                columns,
                self.steps,
            )
        }
    }
}

impl<T: Scalar> OccupancyLp<T> {
    /// Changes `policy` so that every state reaches `targets`, without a penalty if it can.
    pub fn route(&self, policy: &mut [u32], targets: &[u32]) {
        let is_penalised = |pair: u32| self.columns[pair as usize].second.to_float() > OUTLIER;
        route(
            &self.graph,
            &self.probabilities,
            policy,
            targets,
            is_penalised,
        );
    }

    pub fn extent(&self) -> &Extent {
        self.extent.get_or_init(|| {
            let range = |cost: fn(&Column<T>) -> &T| {
                let costs = self.columns.iter().map(|column| cost(column).to_float());
                costs.fold([f64::MAX, f64::MIN], |[low, high], cost| {
                    [low.min(cost), high.max(cost)]
                })
            };
            let ranges = [range(|column| &column.second), range(|column| &column.mean)];
            let [second, mean] = ranges.map(|[low, high]| high.max(-low));
            Extent {
                widths: ranges.map(|[low, high]| high - low),
                largest_reward: mean.max(second.sqrt()),
            }
        })
    }

    /// The largest size of a scaled reward.
    pub fn largest_reward(&self) -> f64 {
        self.extent().largest_reward
    }
}

/// The λ at which floats certify a basis whether or not it changes there, ascending: 0, where the weight of an
/// error has a corner, and more where rewards are as large as `largest_reward`.
pub(crate) fn checkpoints(largest_reward: f64) -> Vec<f64> {
    let far = std::iter::successors(Some(FIRST_CHECKPOINT), |at| Some(at * CHECKPOINT_RATIO));
    let far: Vec<f64> = far.take_while(|&at| at <= largest_reward).collect();
    far.iter()
        .rev()
        .map(|at| -at)
        .chain([0.0])
        .chain(far.iter().copied())
        .collect()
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
    row.iter_mut()
        .for_each(|probability| *probability = calc!(probability / total));
}

/// Builds an [`OccupancyLp`] state by state.
pub(super) struct LpBuilder<T> {
    graph: Graph,
    probabilities: Vec<T>,
    columns: Vec<Column<T>>,
}

impl<T: Scalar> LpBuilder<T> {
    pub fn new() -> Self {
        Self {
            graph: Graph::default(),
            probabilities: Vec::new(),
            columns: Vec::new(),
        }
    }

    /// Adds a row, merging repeated successors and scaling the sum to 1, and returns its number.
    pub fn row(&mut self, entries: impl Iterator<Item = (u32, T)>) -> u32 {
        let mut entries: Vec<(u32, T)> = entries.collect();
        entries.sort_by_key(|entry| entry.0);
        let begin = self.probabilities.len();
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            self.graph.targets.push(same[0].0);
            self.probabilities
                .push(accurate_sum(same.iter().map(|entry| entry.1.clone())));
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

    pub fn pair(&mut self, row: u32, column: Column<T>) {
        self.graph.rows.push(row);
        self.columns.push(column);
    }

    pub fn end_state(&mut self) {
        self.graph.pair_starts.push(self.columns.len() as u32);
    }

    /// Adds the hub: a last state that moves to `start` at once.
    pub fn hub(&mut self, start: impl Iterator<Item = (u32, T)>) {
        let row = self.row(start);
        self.pair(row, Column::instant());
        self.end_state();
    }

    pub fn finish(self, steps: Option<f64>) -> OccupancyLp<T> {
        let Self {
            graph,
            probabilities,
            columns,
        } = self;
        OccupancyLp::new(Arc::new(graph), Arc::new(probabilities), columns, steps)
    }
}
