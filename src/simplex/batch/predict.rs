//! The walk on a small tableau: the rows of the listed pairs, and the columns of the states that pivot.
//!
//! A later basis has the potentials of the first one, plus the solution for some extra cost in each state that has
//! changed. That cost is minus the advantage of the state's first pair, so those pairs are listed too.

use foldhash::HashMap;

use super::lanes::{added, expect, store};
use crate::factor::{Basis, Lanes, Linear, Solutions, TOGETHER, Tableau};
use crate::lp::OccupancyLp;
use crate::lp::path::Change;
use crate::number::tolerance::{PETTY_SAVING, SAFE_PIVOT};
use crate::number::tuning::{LISTED_PER_PIVOT, RISING_DISTANCE};
use crate::number::vector::{Kernel, Vectors};
use crate::number::{Field, Scalar};
use crate::simplex::kernels::Entering;

/// A basis: the pivot that makes it at `at`, and the next one.
#[derive(Clone, Copy)]
pub(super) struct Predicted {
    pub at: f64,
    pub change: Change,
    pub entering: Entering<f64>,
    pub slope: f64,
}

/// Some bases in a row, and the extra costs of the changed states: in the first lane their values where the group
/// begins, and in each other lane their slopes in one basis.
#[derive(Default)]
pub(super) struct Group {
    pub bases: Vec<Predicted>,
    pub costs: Vec<(u32, Lanes)>,
}

/// A pivot as the product form of the inverse keeps it.
struct Eta {
    state: u32,
    row: usize,
    pivot: f64,
    column: Vec<f64>,
}

/// What a unit of cost in a state adds to the advantage of each row, after so many pivots.
struct Column {
    state: u32,
    entries: Vec<f64>,
    pivots: usize,
}

pub(super) struct Predictor<'a> {
    tableau: &'a Tableau<f64>,
    /// The `(state, pair)` of each row: the chosen ones, and then the first pair of each state that has changed.
    rows: Vec<(u32, u32)>,
    chosen: usize,
    /// Their advantages at `at`, infinite for a basic pair, and the slopes of those.
    values: Vec<f64>,
    slopes: Vec<f64>,
    /// The basic row of each state that has changed.
    basic: HashMap<u32, usize>,
    /// The part of the first basis that the listed pairs need, if that is less.
    basis: Option<Basis<f64>>,
    columns: HashMap<u32, Column>,
    etas: Vec<Eta>,
    solutions: Solutions,
    /// The row that enters at `at`.
    entering: Option<usize>,
    at: f64,
    until: f64,
    flat: f64,
}

/// About how far off a pair's critical point is. A slope that does not fall now may do so after a few pivots.
fn distance([value, slope]: Linear<f64>) -> f64 {
    let pace = if slope < 0.0 {
        -slope
    } else {
        slope / RISING_DISTANCE
    };
    (value.max(0.0) + PETTY_SAVING) / pace
}

impl<'a> Predictor<'a> {
    /// A walk from the anchor with the `first` pivot, of about this `length` at most.
    pub fn new(
        tableau: &'a Tableau<f64>,
        advantages: &[Linear<f64>],
        first: &Entering<f64>,
        length: usize,
        flat: f64,
        until: f64,
    ) -> Self {
        let graph = &tableau.lp.graph;
        let mut near: Vec<(u64, u32, u32)> = Vec::with_capacity(advantages.len());
        for (&basic, state) in tableau.policy.iter().zip(0..) {
            let pairs = graph.pairs(state as usize).map(|pair| pair as u32);
            // The bits of a positive float sort as the float does.
            near.extend(
                pairs
                    .filter(|&pair| pair != basic && pair != first.pair)
                    .map(|pair| {
                        (
                            distance(advantages[pair as usize]).abs().to_bits(),
                            state,
                            pair,
                        )
                    }),
            );
        }
        let count = LISTED_PER_PIVOT * length;
        if count < near.len() {
            near.select_nth_unstable(count);
            near.truncate(count);
            near.sort_unstable_by_key(|own| graph.rows[own.2 as usize]);
        }
        let rows: Vec<(u32, u32)> = [(first.state as u32, first.pair)]
            .into_iter()
            .chain(near.iter().map(|own| (own.1, own.2)))
            .collect();
        let (values, slopes) = rows
            .iter()
            .map(|row| <(f64, f64)>::from(advantages[row.1 as usize]))
            .unzip();
        let successors = rows.iter().flat_map(|row| graph.successors(row.1 as usize));
        Self {
            tableau,
            basis: tableau
                .basis
                .restricted(rows.iter().map(|row| row.0).chain(successors.copied())),
            chosen: rows.len(),
            rows,
            values,
            slopes,
            basic: HashMap::default(),
            columns: HashMap::default(),
            etas: Vec::new(),
            solutions: Solutions::default(),
            entering: Some(0),
            at: tableau.anchor,
            until,
            flat,
        }
    }

    pub fn listed(&self) -> impl Iterator<Item = u32> {
        self.rows.iter().map(|row| row.1)
    }

    /// The next bases; none once the batch is as long as it can be.
    pub fn next_group(&mut self) -> Group {
        let changed = self.rows.iter().zip(&self.values).skip(self.chosen);
        let cost = |(row, value): (&(u32, u32), &f64)| {
            (
                row.0,
                std::array::from_fn(|lane| {
                    if lane == 0 && value.is_finite() {
                        -value
                    } else {
                        0.0
                    }
                }),
            )
        };
        let mut group = Group {
            bases: Vec::new(),
            costs: changed.map(cost).collect(),
        };
        while group.bases.len() < TOGETHER - 1
            && let Some(basis) = self.next_basis()
        {
            group.bases.push(basis);
            let changed = self.rows[self.chosen..].iter();
            group.costs.extend(
                changed
                    .skip(group.costs.len())
                    .map(|row| (row.0, [0.0; TOGETHER])),
            );
            for ((_, costs), slope) in group.costs.iter_mut().zip(&self.slopes[self.chosen..]) {
                costs[group.bases.len()] = -slope;
            }
        }
        group
    }

    fn next_basis(&mut self) -> Option<Predicted> {
        let is_short = self.etas.len() < (2 * TOGETHER).max(self.chosen / LISTED_PER_PIVOT);
        let (row, at) = (self.entering.take().filter(|_| is_short)?, self.at);
        let change = self.pivot(row)?;
        let (row, distance) = self.ratio_test()?;
        (self.entering, self.at) = (Some(row), at + distance);
        let (width, (state, pair)) = (self.at - at, self.rows[row]);
        self.values
            .iter_mut()
            .zip(&self.slopes)
            .for_each(|(value, slope)| *value += width * slope);
        Some(Predicted {
            at,
            change,
            entering: Entering {
                state: state as usize,
                pair,
                distance,
            },
            slope: self.slopes[row],
        })
    }

    /// Equation (16) over the listed pairs.
    fn ratio_test(&self) -> Option<(usize, f64)> {
        let (mut first, mut distance) = (None, self.until - self.at);
        for (row, (&value, &slope)) in self.values.iter().zip(&self.slopes).enumerate() {
            if (value + distance * slope < 0.0) & (slope < self.flat) {
                (first, distance) = (Some(row), -value / slope);
            }
        }
        Some((first?, distance.max(0.0)))
    }

    /// `None` if the pivot element is unsafe, as it is where a new recurrent class closes.
    fn pivot(&mut self, row: usize) -> Option<Change> {
        let (state, new) = self.rows[row];
        let leaving = self.basic.insert(state, row).unwrap_or_else(|| {
            self.rows.push((state, self.tableau.policy[state as usize]));
            self.values.push(0.0);
            self.slopes.push(0.0);
            self.rows.len() - 1
        });
        let column = self.column(state);
        let pivot =
            Some(-column[row]).filter(|pivot| (SAFE_PIVOT..1.0 / SAFE_PIVOT).contains(pivot))?;
        let step = self.slopes[row] / pivot;
        self.slopes
            .iter_mut()
            .zip(&column)
            .for_each(|(slope, entry)| *slope += step * entry);
        (self.values[row], self.values[leaving]) = (f64::INFINITY, 0.0);
        self.etas.push(Eta {
            state,
            row,
            pivot,
            column,
        });
        Some(Change {
            state,
            old: self.rows[leaving].1,
            new,
        })
    }

    /// The column of `state` in the present basis.
    fn column(&mut self, state: u32) -> Vec<f64> {
        let mut columns = match self.columns.remove(&state) {
            Some(known) => vec![known],
            None => self.solve_for(self.soonest_with(state)),
        };
        for Column { state, entries, .. } in &mut columns {
            let first_pairs = &self.rows[entries.len()..];
            entries.extend(first_pairs.iter().map(|row| -f64::from(row.0 == *state)));
        }
        // The pivots are read once for all the new columns.
        f64::vectorised(
            #[inline(always)]
            || {
                for eta in &self.etas[columns[0].pivots..] {
                    for Column { state, entries, .. } in &mut columns {
                        let weight =
                            (f64::from(eta.state == *state) + entries[eta.row]) / eta.pivot;
                        if weight != 0.0 {
                            entries
                                .iter_mut()
                                .zip(&eta.column)
                                .for_each(|(own, entry)| *own += weight * entry);
                        }
                    }
                }
            },
        );
        let pivots = self.etas.len();
        self.columns.extend(
            columns
                .into_iter()
                .map(|own| (own.state, Column { pivots, ..own })),
        );
        self.columns[&state].entries.clone()
    }

    /// `state`, and the others without a column that should pivot soonest.
    fn soonest_with(&self, state: u32) -> Vec<u32> {
        let mut soonest = vec![(f64::NEG_INFINITY, state)];
        for (row, &(state, _)) in self.rows[..self.chosen].iter().enumerate() {
            let own = distance([self.values[row], self.slopes[row]]);
            if own
                < soonest
                    .get(TOGETHER - 1)
                    .map_or(f64::INFINITY, |last| last.0)
                && !self.columns.contains_key(&state)
                && soonest
                    .iter()
                    .all(|other| other.1 != state || own < other.0)
            {
                soonest.retain(|other| other.1 != state);
                soonest.insert(
                    soonest.partition_point(|other| other.0 <= own),
                    (own, state),
                );
                soonest.truncate(TOGETHER);
            }
        }
        soonest.iter().map(|own| own.1).collect()
    }

    /// The columns of `states` in the first basis.
    fn solve_for(&mut self, states: Vec<u32>) -> Vec<Column> {
        let unit = |(lane, &state): (usize, &u32)| {
            (state, std::array::from_fn(|at| f64::from(at == lane)))
        };
        let (lp, costs) = (
            &*self.tableau.lp,
            states.iter().enumerate().map(unit).collect::<Vec<_>>(),
        );
        let basis = self.basis.as_ref().unwrap_or(&self.tableau.basis);
        let solved = basis.solve_together(&costs, &mut self.solutions);
        let entries = f64::run_kernel(ListPass {
            lp,
            rows: &self.rows[..self.chosen],
            solved,
        });
        let column = |(lane, state)| Column {
            state,
            entries: entries.iter().map(|own| own[lane]).collect(),
            pivots: 0,
        };
        states.into_iter().enumerate().map(column).collect()
    }
}

/// What some potentials add to the advantage of each listed pair.
struct ListPass<'a> {
    lp: &'a OccupancyLp<f64>,
    rows: &'a [(u32, u32)],
    solved: &'a [Lanes],
}

impl Kernel<f64> for ListPass<'_> {
    type Output = Vec<Lanes>;

    #[inline(always)]
    fn run(self, v: impl Vectors<f64>) -> Vec<Lanes> {
        let (Self { lp, rows, solved }, mut entries) = (&self, Vec::with_capacity(self.rows.len()));
        let row = |own: &(u32, u32)| lp.graph.rows[own.1 as usize];
        for same in rows.chunk_by(|a, b| row(a) == row(b)) {
            let next = expect(v, lp, row(&same[0]), solved);
            for &(state, pair) in same {
                entries.push(store(
                    v,
                    added(v, &next, state, lp.columns[pair as usize].duration, solved),
                ));
            }
        }
        entries
    }
}
