//! The payoff (z − G)⁺, whose least expectation S(z) gives the CVaR. S is not convex, but it never falls and rises no
//! faster than z. That brackets it between two targets, to first order.

use std::sync::Arc;

use super::neutral::Neutral;
use super::pass::{Chosen, Pass, Payoff, Sequel, Value};
use super::presolved::Targeted;
use super::refine::Verdict;
use crate::Result;
use crate::number::tolerance::{CVAR_TOLERANCE, TOTAL_TIE};
use crate::policy::Thresholds;

/// The payoff is (z − G)⁺ − `mean_weight`·G. Its values have, as their risk, what rounding each target up is sure of.
struct Shortfall {
    mean_weight: f64,
    /// No total is greater.
    ceiling: f64,
    /// How far totals lie apart.
    spread: f64,
    is_lattice: bool,
}

impl Payoff for Shortfall {
    const ORDER: i32 = 1;
    const IS_CLOSED: bool = true;

    /// Jensen's inequality from below, and Scarf's bound for a known mean and variance from above.
    fn first(&self, target: f64, neutral: &Neutral) -> Value {
        let (short, gain) = (target - neutral.mean, self.mean_weight * neutral.mean);
        let [floor, ceiling] = neutral.range.map(f64::from);
        let more = match target <= floor
            || target >= ceiling.min(self.ceiling)
            || neutral.variance == 0.0
        {
            true => 0.0,
            false => {
                0.5 * neutral.variance / ((neutral.variance + short * short).sqrt() + short.abs())
            }
        };
        Value {
            lower: short.max(0.0) - gain,
            mean: neutral.mean,
            risk: short.max(0.0) + more - gain,
        }
    }

    fn upper(&self, _: f64, value: &Value) -> f64 {
        value.risk
    }

    #[inline(always)]
    fn after(&self, target: f64, sequel: &Sequel) -> Value {
        let Sequel {
            place,
            reward,
            gamma,
            ..
        } = *sequel;
        let now = -self.mean_weight * reward;
        let later = match sequel.node.filter(|_| gamma > 0.0) {
            Some(([left, _], _)) if place.is_exact() => left,
            Some(([left, right], _)) if place.outside == 0.0 => Value {
                lower: left.lower.max(right.lower - place.short),
                ..right
            },
            Some(([end, _], neutral)) => {
                let first = self.first(place.target, neutral);
                Value {
                    lower: first.lower.max(end.lower + place.outside.min(0.0)),
                    ..if place.outside > 0.0 { first } else { end }
                }
            }
            None => {
                let payoff = now + (target - reward).max(0.0);
                return Value {
                    lower: payoff,
                    mean: reward,
                    risk: payoff,
                };
            }
        };
        Value {
            lower: now + gamma * later.lower,
            mean: reward + gamma * later.mean,
            risk: now + gamma * later.risk,
        }
    }

    #[inline(always)]
    fn best<'a>(
        &self,
        choices: impl Iterator<Item = &'a [(u32, f64)]>,
        arrivals: &[Value],
    ) -> (Value, Chosen) {
        let (mut best, mut chosen) = (Value::default(), [0; 2]);
        for (outcomes, choice) in choices.zip(0..) {
            let (mut lower, mut mean, mut risk) = (0.0, 0.0, 0.0);
            for &(arrival, chance) in outcomes {
                let own = &arrivals[arrival as usize];
                lower += chance * own.lower;
                mean += chance * own.mean;
                risk += chance * own.risk;
            }
            if choice == 0 || lower < best.lower {
                (best.lower, chosen[0]) = (lower, choice);
            }
            // Ties go to the greater mean. Value iteration only nears a risk of 0, so the spread sets a floor.
            let tie = TOTAL_TIE * (risk.abs() + self.spread);
            if choice == 0
                || risk < best.risk - tie
                || (risk <= best.risk + tie && mean > best.mean + TOTAL_TIE * mean.abs())
            {
                (best.mean, best.risk, chosen[1]) = (mean, risk, choice);
            }
        }
        (best, chosen)
    }

    fn loss(&self, _: f64, [left, right]: [&Value; 2]) -> f64 {
        (right.risk - left.risk).max(right.lower - left.lower)
    }

    fn loss_outside(
        &self,
        target: f64,
        is_above: bool,
        value: &Value,
        neutral: &Neutral,
    ) -> [f64; 2] {
        let first = self.first(target, neutral);
        [
            if is_above {
                first.risk - first.lower
            } else {
                value.lower + self.mean_weight * neutral.mean
            },
            0.0,
        ]
    }

    /// A target takes the choice of the next one of the grid, and beyond the last the neutral one.
    fn thresholds(
        &self,
        targets: &[f64],
        column: &[(Value, u32)],
        neutral: &Neutral,
    ) -> Vec<(f64, u32)> {
        let past = |at: usize| match targets.get(at + 1).map_or(1.0, |next| next - targets[at]) {
            width if self.is_lattice => targets[at] + 0.5 * width.min(1.0),
            width => (targets[at] + 1e-9 * width).next_up(),
        };
        let choices = column.iter().map(|own| own.1).chain([neutral.choice]);
        [f64::NEG_INFINITY]
            .into_iter()
            .chain((0..column.len()).map(past))
            .zip(choices)
            .collect()
    }
}

/// The best policy for CVaR + `mean_weight`·mean/α, in the user's units.
pub(super) struct Best {
    pub thresholds: Arc<Thresholds>,
    pub target: f64,
    /// What the policy is sure of, and what no policy exceeds.
    pub bracket: [f64; 2],
    pub tolerance: f64,
}

impl Targeted<'_> {
    pub(super) fn best_cvar(
        &self,
        alpha: f64,
        mean_weight: f64,
        tolerance: Option<f64>,
    ) -> Result<Best> {
        let (episode, own) = (&self.episode, &self.start);
        let reach = episode.reach(episode.runs.horizon);
        let payoff = Shortfall {
            mean_weight,
            ceiling: reach[1],
            spread: self.spread(),
            is_lattice: episode.is_lattice,
        };
        let deviation = own.variance.sqrt();
        // The value at risk is above a CVaR that can be had. And S(z) is at least z less the greatest mean.
        let low = (own.mean - deviation * ((1.0 - alpha) / alpha).sqrt()).max(reach[0]);
        let high = ((own.mean - alpha * low) / (1.0 - alpha)).min(reach[1]);
        let usual = (CVAR_TOLERANCE / episode.unit)
            .min(2e-3 * self.spread())
            .max(1e-4 * self.spread());
        let is_exact = episode.is_lattice && self.is_dense(high.max(0.0) - low.min(0.0));
        let allowed = tolerance.map_or(
            if is_exact {
                usual.min(1e-7 * self.spread())
            } else {
                usual
            },
            |tolerance| tolerance / episode.unit,
        );

        let score = |target: f64, payoff: f64| target - payoff / alpha;
        let rounding = |target: f64, value: &Value| {
            self.rounding() * (target.abs() + value.risk.abs() / alpha)
        };
        let best = |pass: &Pass| {
            let each = || pass.stages[0].grid.0.iter().zip(&pass.start);
            let most = each()
                .map(|(&target, value)| score(target, value.risk))
                .fold(f64::NEG_INFINITY, f64::max);
            let tied = each().filter(|&(&target, value)| {
                score(target, value.risk) >= most - rounding(target, value)
            });
            let (&target, value) = tied
                .max_by(|a, b| a.1.mean.total_cmp(&b.1.mean))
                .unwrap_or((&low, &pass.start[0]));
            (
                target,
                score(target, value.risk + pass.unsettled) - rounding(target, value),
            )
        };
        // For each target, the most that any policy can score from there to the next, and where.
        let most = |pass: &Pass| -> Vec<(f64, f64)> {
            let targets = &pass.stages[0].grid.0;
            let from = |(at, (&target, value)): (usize, (&f64, &Value))| {
                let next = targets
                    .get(at + 1)
                    .filter(|&next| !episode.is_lattice || next - target > 1.0);
                let flat = next.map_or(0.0, |next| {
                    (next - target - (pass.start[at + 1].lower - value.lower))
                        .clamp(0.0, next - target)
                });
                (
                    score(target + flat, value.lower) + rounding(target, value),
                    next.map_or(target, |next| 0.5 * (target + next)),
                )
            };
            targets
                .iter()
                .zip(&pass.start)
                .enumerate()
                .map(from)
                .collect()
        };
        let verdict = |open| Verdict {
            open,
            allowed: alpha * allowed,
            size: self.spread(),
        };
        let judge = |pass: &Pass| {
            let sure = best(pass).1;
            verdict(
                most(pass)
                    .into_iter()
                    .filter(|own| own.0 - sure > allowed)
                    .map(|(most, target)| [target, alpha * (most - sure), alpha * allowed])
                    .collect(),
            )
        };
        let grids = self.grids(0.0, [low, high], [low, high], true);
        let pass = self
            .recursion(&payoff)
            .refine(grids, verdict(Vec::new()), judge)?;
        let (target, sure) = best(&pass);
        let most = most(&pass).iter().map(|own| own.0).fold(sure, f64::max);
        Ok(Best {
            thresholds: Arc::new(episode.thresholds(pass.stages.iter().map(|stage| &stage.policy))),
            target: target * episode.unit,
            bracket: [sure, most].map(|score| score * episode.unit),
            tolerance: allowed * episode.unit,
        })
    }
}
