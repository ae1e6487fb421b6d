//! From residuals to error bounds.
//!
//! For any potentials h and gain g, and any feasible x, cost·x = g + advantage·x. So the LP's value is at
//! least g plus the least advantage times Σx, and a policy's value is within its largest residual times Σx
//! of g. Both hold whatever h is, so nothing about the way it was found has to be trusted.
//!
//! Each advantage is taken less the rounding of its own pair's costs. A penalised pair whose advantage is far above
//! that is settled, and adds nothing to the bound.

use crate::factor::{Linear, Tableau};
use crate::lp::path::Line;
use crate::lp::{Column, OccupancyLp, checkpoints};
use crate::number::tolerance::{
    FIRST_CHECKPOINT, MOMENT_BUDGETS, PROBABILITY_ERROR, Size, TIE_ROUNDOFFS,
};
use crate::number::{LONG_ROW, Scalar, worst};

/// The sizes that rounding errors are proportional to, for the value and for the slope.
#[derive(Clone)]
pub(crate) struct Noise<T> {
    /// The largest residual of a basic pair.
    pub residual: Linear<T>,
    /// The largest Σ p·|h(next) − base| of a row.
    pub spread: Linear<T>,
    /// The largest potential.
    pub size: Linear<T>,
    /// The largest second column and mean of a basic pair.
    pub costs: Linear<T>,
}

/// The facts about an LP that its error bounds need.
#[derive(Clone, Debug)]
pub(crate) struct Accuracy<T> {
    /// The weighted error that is accepted.
    pub budget: f64,
    /// Whether errors are weighed against the policy's own size, or against 1.
    pub is_relative: bool,
    /// A bound on Σx.
    pub steps: T,
    /// A bound on the relative error of one priced advantage.
    pub rounding: T,
    pub checkpoints: Vec<f64>,
    /// The largest second column and mean, and whether each second is at least its mean squared.
    largest: [f64; 2],
    has_squares: bool,
    /// How far rounding the probabilities can move any occupancy, relatively (the Markov chain tree theorem).
    occupancy_error: f64,
}

impl<T: Scalar> Accuracy<T> {
    pub fn new(lp: &OccupancyLp<T>, budget: f64, steps: T, largest_reward: f64) -> Self {
        let graph = &lp.graph;

        let floats = |column: &Column<T>| [column.second.to_float(), column.mean.to_float()];
        let costs = || lp.columns.iter().filter(|_| !T::EXACT).map(floats);
        let is_random = |state: &usize| {
            graph
                .pairs(*state)
                .any(|pair| graph.entries(pair).len() > 1)
        };
        Self {
            budget,
            is_relative: true,
            steps,
            rounding: T::roundoff().scaled(graph.longest_row().min(LONG_ROW) as f64 + 12.0),
            checkpoints: if T::EXACT {
                Vec::new()
            } else {
                checkpoints(largest_reward)
            },
            largest: costs().fold([0.0; 2], |most, own| {
                [0, 1].map(|at| own[at].abs().max(most[at]))
            }),
            has_squares: costs().all(|[second, mean]| mean * mean <= 1.000_001 * second),
            occupancy_error: 2.0
                * (0..graph.state_count()).filter(is_random).count() as f64
                * PROBABILITY_ERROR,
        }
    }

    pub fn exact(lp: &OccupancyLp<T>) -> Self {
        Self::new(lp, 0.0, T::unit(), 0.0)
    }

    /// The size of the basis's own line.
    pub fn size(&self, tableau: &Tableau<T>) -> Size {
        let [value, slope] = tableau.gain();
        let second = || calc!(value - tableau.anchor * slope).to_float();
        if self.is_relative && !T::EXACT {
            Size::of(slope.to_float(), second())
        } else {
            Size::UNIT
        }
    }

    /// Slopes no steeper than this are taken for ties.
    pub fn flat_slope(&self, noise: &Noise<T>, size: Size) -> T {
        if T::EXACT {
            return T::zeroed();
        }
        let scale = calc!(noise.spread[1] + noise.costs[1]);
        let computed =
            calc!(noise.residual[1] + self.rounding * scale + T::roundoff() * noise.size[1]);
        // A mean is rounded in proportion to the rewards in it, which may cancel.
        let rewards = scale.larger(T::from_float(
            noise.costs[0]
                .to_float()
                .max(self.largest[0].min(4.0))
                .sqrt(),
        ));
        let input = rewards
            .scaled(TIE_ROUNDOFFS * f64::roundoff())
            .smaller(T::from_float(self.budget / 8.0 * size.mean));
        computed.scaled(2.0).larger(calc!(input / self.steps))
    }

    /// What is proven of the basis of `tableau` at `at`. `least` is the least advantage there, and the least slope.
    pub fn certify(
        &self,
        tableau: &Tableau<T>,
        at: &T,
        noise: &Noise<T>,
        least: &Linear<T>,
    ) -> Certificate {
        let Noise {
            residual,
            spread,
            size,
            costs,
        } = noise;
        let (anchor, gain) = (&tableau.anchor, tableau.gain());
        let offset = calc!(at - anchor);
        let at_lambda = |[value, slope]: &Linear<T>| calc!(value + offset.magnitude() * slope);
        let is_sound = size[0].is_number() && size[1].is_number();
        let total = |value: &T| {
            if is_sound {
                calc!(value * self.steps).to_float()
            } else {
                f64::INFINITY
            }
        };

        // Apart from its own costs, an advantage near zero is a sum of terms no larger than these.
        let mut slip: Linear<T> =
            [0, 1].map(|part| calc!((spread[part] + gain[part].magnitude()) * self.rounding));
        if !offset.vanishes() {
            // Away from the anchor, a large advantage and a large slope can cancel.
            slip[0] = calc!(slip[0] + T::roundoff() * size[0].scaled(16.0));
        }
        let own_costs = [
            calc!(costs[0] + anchor.magnitude() * costs[1]),
            costs[1].clone(),
        ];
        let error: Linear<T> =
            [0, 1].map(|part| calc!(residual[part] + slip[part] + self.rounding * own_costs[part]));
        let second_of = |[value, slope]: &Linear<T>| calc!(value + anchor.magnitude() * slope);

        // Rounding the probabilities acts as a residual does, and also moves each occupancy by a small share.
        let second = calc!(gain[0] - anchor * gain[1]).to_float().abs() + total(&second_of(&error));
        let [second, mean] = match self.has_squares {
            true => [
                second.min(self.largest[0]),
                second.sqrt().min(self.largest[1]),
            ],
            false => self.largest,
        };
        let input = |spread: &T, cost: f64| {
            (PROBABILITY_ERROR * total(spread)).min(self.occupancy_error * cost)
        };
        Certificate {
            at: at.to_float(),
            value: calc!(gain[0] + offset * gain[1]).to_float(),
            second: calc!(gain[0] - anchor * gain[1]).to_float(),
            slope: gain[1].to_float(),
            size: self.size(tableau),
            penalty_side: if self.checkpoints.len() > 1 {
                tableau.direction.to_float()
            } else {
                0.0
            },
            value_error: total(&at_lambda(&error)),
            slope_error: total(&error[1]),
            second_error: total(&second_of(&error)),
            value_gap: total(&calc!(at_lambda(&slip) - least[0])),
            slope_gap: total(&calc!(slip[1] - least[1])),
            value_input: input(&at_lambda(spread), second + at.to_float().abs() * mean),
            slope_input: input(&spread[1], mean),
            second_input: input(&second_of(spread), second),
            bits: calc!((size[0] + size[1] + T::unit()) * self.steps).binary_exponent(),
        }
    }
}

/// What is proven of one basis at one λ. Its errors are absolute.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub at: f64,
    /// The line of the basis: its value at `at` and at 0, and its slope.
    pub value: f64,
    pub second: f64,
    pub slope: f64,
    pub size: Size,
    /// The sign of the (mirrored) λ on whose side the rewards are low, or 0 in an LP without penalties.
    penalty_side: f64,
    /// How far the policy's true line can be from it: at `at`, in slope, and at λ = 0.
    pub value_error: f64,
    pub slope_error: f64,
    pub second_error: f64,
    /// How far below it the LP's optimum can be, at `at` and in slope.
    pub value_gap: f64,
    pub slope_gap: f64,
    /// What the rounding of the probabilities adds to each error. More precision cannot lessen it.
    pub value_input: f64,
    pub slope_input: f64,
    pub second_input: f64,
    /// log₂ of the largest potential, times Σx: the bits that this basis costs.
    pub bits: f64,
}

impl Certificate {
    /// The size against which an error at `lambda` is accepted. Far on the side of the penalties the pseudo mean
    /// is as far from the policy's rewards, and the curve is about λ²/4.
    pub fn allowance(&self, lambda: f64) -> f64 {
        let far = lambda * self.penalty_side;
        self.size.weight(lambda)
            + if far > FIRST_CHECKPOINT {
                far * far
            } else {
                0.0
            }
    }

    /// The line at `lambda`, its error, and what the input adds to that. They are carried from `at` or from 0,
    /// whichever loses less.
    pub fn carried_to(&self, lambda: f64) -> [f64; 3] {
        let (distance, far) = ((lambda - self.at).abs(), lambda.abs());
        [
            if distance < far {
                self.value + (lambda - self.at) * self.slope
            } else {
                self.second + lambda * self.slope
            },
            (self.value_error + distance * self.slope_error)
                .min(self.second_error + far * self.slope_error),
            (self.value_input + distance * self.slope_input)
                .min(self.second_input + far * self.slope_input),
        ]
    }

    /// The error at `at` itself.
    pub fn error(&self) -> f64 {
        worst(self.value_error, self.value_gap)
    }

    /// The error of the mean, as a share of its size, if the line stays optimal for ever.
    pub fn final_error(&self) -> f64 {
        worst(self.slope_error, self.slope_gap) / self.size.mean
    }

    pub fn moments_within(&self, budget: f64) -> bool {
        worst(
            self.second_error / self.size.second,
            self.slope_error / self.size.mean,
        ) <= MOMENT_BUDGETS * budget
    }

    /// The line with these moments, and with all that is known of their errors.
    pub fn line<T>(&self, mean: T, second: T) -> Line<T> {
        let (of_second, of_mean) = (
            self.second_error + self.second_input,
            self.slope_error + self.slope_input,
        );
        Line {
            mean,
            second,
            moment_error: worst(of_second / self.size.second, of_mean / self.size.mean),
        }
    }

    /// The same lower bound, beside the line of an earlier basis that had the same recurrent class.
    pub fn with_line_of(self, earlier: &Self) -> Self {
        let [value, value_error, value_input] = earlier.carried_to(self.at);
        Self {
            at: self.at,
            value,
            value_error,
            value_input,
            value_gap: self.value_gap + (value - self.value).abs(),
            slope_gap: self.slope_gap + (earlier.slope - self.slope).abs(),
            bits: self.bits,
            ..*earlier
        }
    }
}
