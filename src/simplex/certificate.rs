//! From residuals to error bounds.
//!
//! For any potentials h and gain g, and any feasible x, cost·x = g + advantage·x. So the LP's value is at
//! least g plus the least advantage times Σx, and a policy's value is within its largest residual times Σx
//! of g. Both hold whatever h is, so nothing about the way it was found has to be trusted.

use super::pricing::{Noise, Scan};
use super::state::Simplex;
use super::tableau::{LONG_ROW, Lanes};
use crate::lp::OccupancyLp;
use crate::number::Scalar;
use crate::number::tolerance::{ANCHOR_LIMIT, MOMENT_BUDGETS, PROBABILITY_ERROR, TIE_ROUNDOFFS, weight};

/// The facts about an LP that its error bounds need.
#[derive(Clone, Debug)]
pub(crate) struct Accuracy<T> {
    /// The weighted error that is accepted.
    pub budget: f64,
    /// A bound on Σx.
    pub steps: T,
    /// A bound on the relative error of one priced advantage.
    pub rounding: T,
    /// The largest second moment and mean, in size.
    costs: Lanes<T>,
    /// How far rounding the probabilities can move any occupancy, relatively (the Markov chain tree theorem).
    occupancy_error: f64,
}

impl<T: Scalar> Accuracy<T> {
    pub fn new(lp: &OccupancyLp<T>, budget: f64, steps: T) -> Self {
        let longest = lp.graph.row_starts.windows(2).map(|bounds| bounds[1] - bounds[0]).max().unwrap_or(0);
        let mut costs = [T::nought(), T::nought()];
        for column in lp.columns.iter().filter(|_| !T::EXACT) {
            costs = [
                costs[0].clone().larger(column.second.magnitude()),
                costs[1].clone().larger(column.mean.magnitude()),
            ];
        }
        Self {
            budget,
            steps,
            rounding: T::roundoff().scaled((longest as usize).min(LONG_ROW) as f64 + 12.0),
            costs,
            occupancy_error: 2.0 * lp.state_count() as f64 * PROBABILITY_ERROR,
        }
    }

    pub fn exact(lp: &OccupancyLp<T>) -> Self {
        Self::new(lp, 0.0, T::unit())
    }

    /// Slopes no steeper than this are taken for ties.
    pub fn flat_slope(&self, noise: &Noise<T>) -> T {
        if T::EXACT {
            return T::nought();
        }
        let scale = noise.spread[1].plus(&self.costs[1]);
        let computed =
            noise.residual[1].plus(&self.rounding.times(&scale)).plus(&T::roundoff().times(&noise.size[1]));
        // A mean is rounded in proportion to the rewards in it, which may cancel.
        let rewards = scale.larger(T::from_float(self.costs[0].to_float().sqrt()));
        let input = rewards.scaled(TIE_ROUNDOFFS * f64::roundoff()).smaller(T::from_float(self.budget / 8.0));
        computed.scaled(2.0).larger(input.over(&self.steps))
    }
}

/// What is proven of one basis at one λ, apart from the rounding of the input.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Certificate {
    pub at: f64,
    /// The line of the basis: its value at `at`, and its slope.
    pub value: f64,
    pub slope: f64,
    /// How far the policy's true line can be from it, at `at` and in slope.
    pub value_error: f64,
    pub slope_error: f64,
    /// How far below it the LP's optimum can be, at `at` and in slope.
    pub value_gap: f64,
    pub slope_gap: f64,
    /// How far the policy's true mean and second moment can be from those reported.
    pub moment_error: f64,
    /// What the rounding of the probabilities adds to each of the above: to the value at `at`, and to a slope.
    pub value_input: f64,
    pub slope_input: f64,
    /// log₂ of the largest potential, times Σx: the bits that this basis costs.
    pub bits: f64,
}

impl Certificate {
    /// The weighted error at `at` itself.
    pub fn error(&self) -> f64 {
        worst(self.value_error, self.value_gap) / weight(self.at)
    }

    /// The weighted error of the line up to `end`; `None` is +∞, where the line must also stay optimal.
    pub fn error_up_to(&self, end: Option<f64>) -> f64 {
        let far = match end {
            Some(end) => (self.value_error + (end - self.at) * self.slope_error) / weight(end),
            None => worst(self.slope_error, self.slope_gap),
        };
        worst(self.error(), far)
    }

    pub fn moments_within(&self, budget: f64) -> bool {
        self.moment_error <= MOMENT_BUDGETS * budget
    }
}

/// The larger of two errors; infinite if either is not a number.
pub(crate) fn worst(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

impl<T: Scalar> Simplex<T> {
    pub fn certificate(&self, at: &T, scan: &Scan<T>) -> Certificate {
        let Accuracy { steps, rounding, costs, occupancy_error, .. } = &self.accuracy;
        let Noise { residual, spread, size } = &scan.noise;
        let (anchor, gain) = (&self.tableau.anchor, self.tableau.gain());
        if !(size[0].is_number() && size[1].is_number()) {
            return Certificate {
                value_error: f64::INFINITY,
                moment_error: f64::INFINITY,
                ..Default::default()
            };
        }
        let offset = at.minus(anchor);
        let at_lambda = |lanes: &Lanes<T>| lanes[0].plus(&offset.magnitude().times(&lanes[1]));
        let total = |value: &T| value.times(steps).to_float();

        // An advantage near zero is a sum of terms no larger than these.
        let cost = [costs[0].plus(&anchor.magnitude().times(&costs[1])), costs[1].clone()];
        let terms: Lanes<T> = [0, 1].map(|lane| spread[lane].plus(&cost[lane]).plus(&gain[lane].magnitude()));
        let mut slip: Lanes<T> = [0, 1].map(|lane| terms[lane].times(rounding));
        if !offset.is_nought() {
            // Away from the anchor, a large advantage and a large slope can cancel.
            slip[0] = slip[0].plus(&T::roundoff().times(&size[0]).scaled(16.0));
        }
        let error: Lanes<T> = [0, 1].map(|lane| residual[lane].plus(&slip[lane]));
        let [second, mean] = [costs[0].to_float(), costs[1].to_float()];
        let input =
            |by_residual: &T, cost: f64| (PROBABILITY_ERROR * total(by_residual)).min(occupancy_error * cost);
        Certificate {
            at: at.to_float(),
            value: gain[0].plus(&offset.times(&gain[1])).to_float(),
            slope: gain[1].to_float(),
            value_error: total(&at_lambda(&error)),
            slope_error: total(&error[1]),
            value_gap: total(&at_lambda(&slip).minus(&scan.least[0])),
            slope_gap: total(&slip[1].minus(&scan.least[1])),
            moment_error: total(&error[0].plus(&anchor.magnitude().larger(T::unit()).times(&error[1]))),
            value_input: input(&at_lambda(spread), second + at.to_float().abs() * mean),
            slope_input: input(
                &spread[1].clone().larger(spread[0].scaled(1.0 / ANCHOR_LIMIT)),
                second.max(mean),
            ),
            bits: size[0].plus(&size[1]).plus(&T::unit()).times(steps).binary_exponent(),
        }
    }
}
