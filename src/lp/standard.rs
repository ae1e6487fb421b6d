//! The LP in standard form, for other solvers: the bridge to good_lp, and MPS.

use std::io::{self, Write};

use good_lp::solvers::{SolutionStatus, WithTimeLimit};
use good_lp::{Expression, ProblemVariables, Solution, SolverModel, variable};

use super::decompose::{Decomposition, restart_chance};
use super::occupancy::OccupancyLp;
use crate::model::Graph;
use crate::number::{Numeral, Scalar};
use crate::{Error, Model, Number, Result, Settings};

/// microlp is a second opinion; past this time it is given up.
const SECONDS: f64 = 30.0;

#[derive(Clone, Debug)]
struct Variable {
    name: String,
    pair: usize,
    /// False for the steps on the way to an end component.
    is_occupancy: bool,
    cost: f64,
    entries: Vec<(usize, f64)>,
}

/// The occupancy-measure LP of M(y) in floats: minimise c·x subject to Ax = b and x ≥ 0.
///
/// Its least value is η̃*(y). `docs/commands.md` names its rows and columns.
#[derive(Clone, Debug, Default)]
pub struct LinearProgram {
    /// The name and the right-hand side of each row.
    rows: Vec<(String, f64)>,
    variables: Vec<Variable>,
}

/// The column e_state − γ·p of a pair, with its rows counted from `first_row`.
fn flow<T: Scalar>(
    graph: &Graph,
    probabilities: &[T],
    state: usize,
    pair: usize,
    first_row: usize,
    gamma: (f64, f64),
) -> Vec<(usize, f64)> {
    let away = graph
        .entries(pair)
        .filter(|&at| graph.targets[at] as usize != state);
    let mut entries: Vec<(usize, f64)> = away
        .map(|at| {
            (
                first_row + graph.targets[at] as usize,
                -gamma.0 * probabilities[at].to_float(),
            )
        })
        .collect();
    entries.push((
        first_row + state,
        gamma.1 - entries.iter().map(|entry| entry.1).sum::<f64>(),
    ));
    entries.retain(|entry| entry.1 != 0.0);
    entries
}

const UNDISCOUNTED: (f64, f64) = (1.0, 0.0);

impl LinearProgram {
    /// The LP of `model` at the pseudo mean `y`.
    pub fn new<T: Number>(model: &Model<T>, settings: &Settings<T>, y: &T) -> Result<Self> {
        settings.validate()?;
        settings.refuse_horizon("this LP")?;
        model.refuse_steps(settings)?;
        model.refuse_lumps_at(&settings.objective)?;
        let start = Decomposition::new(model, settings, &model.scale)?.start;
        let (graph, count) = (&*model.graph, model.graph.state_count());
        let gamma = settings
            .discount
            .as_ref()
            .map(|gamma| (gamma.to_float(), restart_chance(gamma).to_float()));
        let multichain = gamma.is_none() && model.end_components().members.len() > 1;

        let mut lp = Self::default();
        lp.rows
            .extend((0..count).map(|state| (format!("balance{state}"), 0.0)));
        if multichain {
            lp.rows
                .extend((0..count).map(|state| (format!("start{state}"), 0.0)));
            start.iter().for_each(|(state, chance)| {
                lp.rows[count + *state as usize].1 += chance.to_float()
            });
        } else if let Some((_, restart)) = gamma {
            start.iter().for_each(|(state, chance)| {
                lp.rows[*state as usize].1 += restart * chance.to_float()
            });
        } else {
            lp.rows.push(("total".to_owned(), 1.0));
        }
        for state in 0..count {
            for (action, pair) in graph.pairs(state).enumerate() {
                if multichain {
                    let entries = flow(
                        graph,
                        &model.probabilities,
                        state,
                        pair,
                        count,
                        UNDISCOUNTED,
                    );
                    lp.variables.push(Variable {
                        name: format!("z{state}_{action}"),
                        pair,
                        is_occupancy: false,
                        cost: 0.0,
                        entries,
                    });
                }
                // In the long run only pairs inside end components have occupancy.
                if gamma.is_none() && !model.end_components().inside[pair] {
                    continue;
                }
                let mut entries = flow(
                    graph,
                    &model.probabilities,
                    state,
                    pair,
                    0,
                    gamma.unwrap_or(UNDISCOUNTED),
                );
                let time = model.payments.duration(pair).to_float();
                if gamma.is_none() && time > 0.0 {
                    entries.push((if multichain { count + state } else { count }, time));
                }
                let (_, spread) = model.moments(pair, &model.scale, settings.rewards);
                let (mean, unit) = (model.payments.expected(pair).value, &model.scale.unit);
                let rate = settings
                    .objective
                    .value(&mean, &calc!(spread * unit * unit), y);
                let lump = calc!(model.payments.lump(pair) * model.payments.span(pair));
                let cost = rate.to_float() * time - lump.to_float();
                if !cost.is_finite() {
                    return Err(Error::Setting(format!(
                        "the costs at y = {} are not finite",
                        y.write()
                    )));
                }
                lp.variables.push(Variable {
                    name: format!("x{state}_{action}"),
                    pair,
                    is_occupancy: true,
                    cost,
                    entries,
                });
            }
        }
        Ok(lp)
    }

    /// The engine's LP at `lambda`, with one variable a pair.
    pub(crate) fn of_engine(source: &OccupancyLp<f64>, lambda: f64) -> Self {
        let count = source.state_count();
        let mut lp = Self {
            rows: vec![(String::new(), 0.0); count],
            variables: Vec::new(),
        };
        lp.rows.push((String::new(), 1.0));
        for state in 0..count {
            for pair in source.graph.pairs(state) {
                let column = &source.columns[pair];
                let mut entries = flow(
                    &source.graph,
                    &source.probabilities,
                    state,
                    pair,
                    0,
                    UNDISCOUNTED,
                );
                entries.push((count, column.duration));
                lp.variables.push(Variable {
                    name: String::new(),
                    pair,
                    is_occupancy: true,
                    cost: column.second - lambda * column.mean,
                    entries,
                });
            }
        }
        lp
    }

    /// The smallest size of an entry of the matrix or of the right-hand side.
    #[cfg(feature = "cli")]
    pub(crate) fn smallest_entry(&self) -> f64 {
        let entries = self
            .variables
            .iter()
            .flat_map(|variable| &variable.entries)
            .map(|entry| entry.1);
        let all = entries.chain(self.rows.iter().map(|row| row.1));
        all.filter(|&entry| entry != 0.0)
            .map(f64::abs)
            .fold(1.0, f64::min)
    }

    /// The largest size of a cost.
    pub(crate) fn largest_cost(&self) -> f64 {
        self.variables
            .iter()
            .map(|variable| variable.cost.abs())
            .fold(f64::MIN_POSITIVE, f64::max)
    }

    /// The number of entries in the matrix.
    pub(crate) fn size(&self) -> usize {
        self.variables
            .iter()
            .map(|variable| variable.entries.len())
            .sum()
    }

    /// The policy that takes each state's most used pair in `solution`, and the states that have occupancy.
    pub(crate) fn policy(&self, graph: &Graph, solution: &[f64]) -> (Vec<u32>, Vec<u32>) {
        let mut used = vec![[0.0; 2]; graph.rows.len()];
        for (variable, &value) in self.variables.iter().zip(solution) {
            used[variable.pair][usize::from(!variable.is_occupancy)] = value.max(0.0);
        }
        let order = |a: &usize, b: &usize| {
            used[*a]
                .partial_cmp(&used[*b])
                .unwrap_or(std::cmp::Ordering::Equal)
        };
        let policy: Vec<u32> = (0..graph.state_count())
            .map(|state| graph.pairs(state).max_by(order).unwrap_or(0) as u32)
            .collect();
        let visited = (0..policy.len() as u32)
            .filter(|&state| used[policy[state as usize] as usize][0] > 0.0)
            .collect();
        (policy, visited)
    }

    /// The value and the solution that microlp finds, or why it found none.
    pub(crate) fn solve(&self) -> std::result::Result<(f64, Vec<f64>), String> {
        // The occupancies sum to 1 wherever there is a cost, so its size is free to choose.
        let size = self.largest_cost();
        let mut unknowns = ProblemVariables::new();
        let handles = unknowns.add_vector(variable().min(0), self.variables.len());
        let mut objective = Expression::default();
        let mut sums = vec![Expression::default(); self.rows.len()];
        for (variable, &handle) in self.variables.iter().zip(&handles) {
            objective.add_mul(variable.cost / size, handle);
            variable
                .entries
                .iter()
                .for_each(|&(row, value)| sums[row].add_mul(value, handle));
        }
        let mut problem = unknowns
            .minimise(objective)
            .using(good_lp::microlp)
            .with_time_limit(SECONDS);
        sums.into_iter()
            .zip(&self.rows)
            .for_each(|(sum, row)| _ = problem.add_constraint(sum.eq(row.1)));
        let solution = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| problem.solve()))
            .map_err(|_| "it broke down".to_owned())?
            .map_err(|cause| cause.to_string())?;
        if !matches!(solution.status(), SolutionStatus::Optimal) {
            return Err("it ran out of time".to_owned());
        }
        let values: Vec<f64> = handles
            .into_iter()
            .map(|handle| solution.value(handle))
            .collect();
        Ok((
            self.variables
                .iter()
                .zip(&values)
                .map(|(variable, value)| variable.cost * value)
                .sum(),
            values,
        ))
    }

    /// Writes the LP in free MPS format.
    pub fn write_mps(&self, out: impl Write) -> io::Result<()> {
        let mut out = io::BufWriter::new(out);
        writeln!(out, "NAME pseudo_mean\nROWS\n N cost")?;
        self.rows
            .iter()
            .try_for_each(|(name, _)| writeln!(out, " E {name}"))?;
        writeln!(out, "COLUMNS")?;
        for Variable {
            name,
            cost,
            entries,
            ..
        } in &self.variables
        {
            writeln!(out, " {name} cost {}", cost.write())?;
            entries.iter().try_for_each(|(row, value)| {
                writeln!(out, " {name} {} {}", self.rows[*row].0, value.write())
            })?;
        }
        writeln!(out, "RHS")?;
        for (name, value) in self.rows.iter().filter(|row| row.1 != 0.0) {
            writeln!(out, " rhs {name} {}", value.write())?;
        }
        writeln!(out, "ENDATA")?;
        out.flush()
    }
}
