//! An evaluation of one policy that shares no code with the engine: dense state reduction.

use nalgebra::DMatrix;

use crate::model::Scale;
use crate::{Model, Number, Result, Settings};

/// A model in floats, with the start and the discount that apply.
pub(super) struct Evaluator<'a, T> {
    model: &'a Model<T>,
    probabilities: Vec<f64>,
    /// The time that each pair takes, and the scaled r and r² summed over that time.
    rewards: Vec<[f64; 3]>,
    start: Option<Vec<(usize, f64)>>,
    /// γ and 1 − γ.
    discount: [f64; 2],
}

/// What a policy earns: scaled `[mean, variance]` from the start or, without one, in each recurrent class.
pub(super) struct Earnings {
    pub outcomes: Vec<[f64; 2]>,
    /// False if a number left the range of floats, so that a mismatch proves nothing.
    pub reliable: bool,
    /// The multiplications that it took.
    pub work: f64,
}

impl<'a, T: Number> Evaluator<'a, T> {
    pub fn new(model: &'a Model<T>, settings: &Settings<T>, scale: &Scale<T>) -> Result<Self> {
        let start = model.start_distribution(settings.start.as_ref())?;
        let moments = |pair: usize| {
            let (mean, variance) = model.moments(pair, scale, settings.rewards);
            let time = model.payments.duration(pair).to_float();
            [
                1.0,
                mean.to_float(),
                mean.to_float().powi(2) + variance.to_float(),
            ]
            .map(|rate| rate * time)
        };
        Ok(Self {
            model,
            probabilities: model.probabilities.iter().map(T::to_float).collect(),
            rewards: (0..model.graph.rows.len()).map(moments).collect(),
            start: start.map(|start| {
                start
                    .iter()
                    .map(|(state, chance)| (*state as usize, chance.to_float()))
                    .collect()
            }),
            discount: settings.discount.as_ref().map_or([1.0, 0.0], |gamma| {
                [
                    gamma.to_float(),
                    crate::lp::restart_chance(gamma).to_float(),
                ]
            }),
        })
    }

    /// Column i holds the chances out of state i, then the time, Σr and Σr² of its step. The last is the start.
    fn matrix(&self, policy: &[u32]) -> DMatrix<f64> {
        let (count, graph) = (policy.len(), &self.model.graph);
        let mut matrix = DMatrix::zeros(count + 3, count + 1);
        for (state, &pair) in policy.iter().enumerate() {
            for at in graph.entries(pair as usize) {
                matrix[(graph.targets[at] as usize, state)] +=
                    self.discount[0] * self.probabilities[at];
            }
            for &(next, chance) in self.start.iter().flatten() {
                matrix[(next, state)] += self.discount[1] * chance;
            }

            matrix
                .view_mut((count, state), (3, 1))
                .copy_from_slice(&self.rewards[pair as usize]);
        }
        self.start
            .iter()
            .flatten()
            .for_each(|&(state, chance)| matrix[(state, count)] += chance);
        matrix
    }

    /// Removes the states one by one. A state with nowhere left to go stands for its recurrent class.
    pub fn evaluate(&self, policy: &[u32]) -> Earnings {
        let (count, mut matrix) = (policy.len(), self.matrix(policy));
        let mut reliable = self.probabilities.iter().all(|&chance| chance > 1e-300);
        let (mut roots, mut work) = (Vec::new(), (count * count) as f64);
        for state in 0..count {
            matrix[(state, state)] = 0.0;
            let onward = matrix.view((0, state), (count, 1));
            let (leaves, least) = (
                onward.sum(),
                onward
                    .iter()
                    .filter(|&&chance| chance > 0.0)
                    .fold(1.0, |a: f64, &b| a.min(b)),
            );
            if leaves == 0.0 {
                roots.push(state);
                continue;
            }
            let step = matrix.column(state) / leaves;
            for other in state + 1..=count {
                let chance = std::mem::take(&mut matrix[(state, other)]);
                if chance > 0.0 {
                    reliable &= chance * least / leaves > 1e-290;
                    matrix.column_mut(other).axpy(chance, &step, 1.0);
                    work += count as f64;
                }
            }
        }
        let earned =
            |root: usize| [1, 2].map(|row| matrix[(count + row, root)] / matrix[(count, root)]);
        let from_start = || {
            [0, 1].map(|moment| {
                roots
                    .iter()
                    .map(|&root| matrix[(root, count)] * earned(root)[moment])
                    .sum()
            })
        };
        let moments: Vec<[f64; 2]> = if self.start.is_some() {
            vec![from_start()]
        } else {
            roots.iter().map(|&root| earned(root)).collect()
        };
        reliable &= roots
            .iter()
            .all(|&root| matrix.column(root).iter().all(|total| total.is_finite()));
        Earnings {
            outcomes: moments
                .into_iter()
                .map(|[mean, second]| [mean, second - mean * mean])
                .collect(),
            reliable,
            work,
        }
    }
}
