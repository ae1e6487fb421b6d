//! From the start's bracket on V(z) to the least η, and to the hull. With the target z = y + 1/(2β), M(y) is
//! β·V(z) − z + 1/(4β).

use std::sync::Arc;

use super::grid::Grid;
use super::pass::{Pass, Payoff, Value};
use super::presolved::Targeted;
use super::refine::Verdict;
use super::square::{Square, chord, crossing, envelope};
use crate::Result;
use crate::number::tolerance::ETA_TOLERANCE;
use crate::policy::Thresholds;

/// Where the bracket must be narrow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Focus {
    Optimum,
    /// Near the optimum, and elsewhere in proportion to the height above it.
    Curve,
    /// Wherever a policy is efficient.
    Frontier,
}

/// The start's bracket, in the episode's units. A score is η divided by `weight`.
pub(super) struct Bracket {
    pub thresholds: Arc<Thresholds>,
    grid: Grid,
    values: Vec<Value>,
    /// The `(mean, variance)` of the policy at each target, and last that of the neutral one.
    pub parabolas: Vec<(f64, f64)>,
    goal: Goal,
    /// The parabola of the least score.
    best: usize,
    unsettled: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Goal {
    focus: Focus,
    /// 1/(2β): the target less the pseudo mean.
    pub shift: f64,
    pub weight: f64,
    tolerance: Option<f64>,
    /// The η below which the usual tolerance is absolute.
    floor: f64,
    /// The least and the greatest mean.
    means: [f64; 2],
    rounding: f64,
    spread: f64,
}

/// The least score in an interval of targets, and where it is.
type Least = (f64, f64);

impl Goal {
    pub fn score(&self, (mean, variance): (f64, f64)) -> f64 {
        variance - 2.0 * self.shift * mean
    }

    /// The width allowed at an optimum with this score.
    pub fn allowed(&self, score: f64) -> f64 {
        let usual = match self.focus {
            Focus::Frontier => ETA_TOLERANCE * self.spread.powi(2),
            _ => ETA_TOLERANCE * (self.floor / self.weight + score.abs()),
        };
        self.tolerance
            .map_or(usual, |tolerance| tolerance / self.weight)
    }

    fn least(&self, grid: &Grid, values: &[Value], at: usize) -> Least {
        let ([from, to], ends) = (
            [grid.0[at], grid.0[at + 1]],
            [values[at].lower, values[at + 1].lower],
        );
        let mean = 0.5 * (from + to) - 0.5 * (ends[1] - ends[0]) / (to - from);
        let target = (mean + self.shift).clamp(from, to);
        let lower = chord(
            &Grid(vec![from, to]).place(target, &mut 0),
            if target == to { [ends[1]; 2] } else { ends },
        );
        let score = lower * (1.0 - self.rounding)
            - self.rounding * target.abs() * lower.sqrt()
            - self.shift * (2.0 * target - self.shift);
        // At the optimum y is the mean, and no variance is negative.
        let is_possible = from - self.shift <= self.means[1] && to - self.shift >= self.means[0];
        (
            if is_possible {
                score.max(-2.0 * self.shift * (to - self.shift).min(self.means[1]))
            } else {
                f64::INFINITY
            },
            target,
        )
    }

    fn judge(&self, pass: &Pass, neutral: (f64, f64)) -> Verdict {
        let (grid, values) = (&pass.stages[0].grid, &pass.start);
        let parabolas = values.iter().map(|value| (value.mean, value.risk));
        let best = parabolas.fold(neutral, |best, own| {
            if self.score(own) < self.score(best) {
                own
            } else {
                best
            }
        });
        let (score, aim) = (self.score(best), best.0 + self.shift);
        // A share is left for the evaluation of the policy, and for the vertices that the hull leaves out.
        let allowed = 0.5 * self.allowed(score);
        let open = (0..grid.len() - 1).map(|at| {
            let (least, target) = self.least(grid, values, at);
            if self.focus == Focus::Optimum {
                return [target, score + pass.unsettled - least, allowed];
            }
            let ends = [at, at + 1].map(|at| (values[at].mean, values[at].risk));
            let target = Some(crossing(ends[0], ends[1]))
                .filter(|&own| grid.0[at] < own && own < grid.0[at + 1])
                .unwrap_or(0.5 * (grid.0[at] + grid.0[at + 1]));
            let upper = Square
                .upper(target, &values[at])
                .min(Square.upper(target, &values[at + 1]));
            let width = upper * (1.0 - self.rounding) + pass.unsettled
                - chord(
                    &grid.place(target, &mut at.clone()),
                    [values[at].lower, values[at + 1].lower],
                );
            let distance = (grid.0[at] - aim).max(aim - grid.0[at + 1]).max(0.0);
            let more = match self.focus {
                Focus::Frontier if target >= aim => {
                    ETA_TOLERANCE * (target - ends[1].0).abs() * self.spread
                }
                _ if distance <= 2.0 * best.1.sqrt() && self.focus == Focus::Curve => 0.0,
                _ if least.is_finite() => 1e-2 * (least - score).max(0.0),
                _ => 1e-3 * distance * self.spread,
            };
            [target, width, allowed + more]
        });
        Verdict {
            open: open.filter(|[_, width, allowed]| width > allowed).collect(),
            allowed,
            size: best.1 + self.shift.powi(2).min(1e4 * best.1) + allowed,
        }
    }
}

impl Targeted<'_> {
    /// The least mean that a curve covers. Where the means have no floor, it is one too low to be optimal.
    pub(super) fn least_mean(&self, beta: f64) -> f64 {
        let own = &self.start;
        let far = own.mean
            - (beta * self.episode.unit * own.variance).max(6.0 * self.spread() + own.mean.abs());
        if own.least.is_finite() {
            own.least
        } else {
            far
        }
    }

    /// Brackets V for this β, or for the variance alone.
    pub(super) fn bracket(
        &self,
        beta: Option<f64>,
        focus: Focus,
        tolerance: Option<f64>,
    ) -> Result<Bracket> {
        let (own, unit, spread) = (&self.start, self.episode.unit, self.spread());
        let (neutral, beta) = (
            (own.mean, own.variance),
            beta.filter(|_| focus != Focus::Frontier),
        );
        let (shift, weight) = beta.map_or((0.0, unit * unit), |beta| {
            (0.5 / (beta * unit), beta * unit * unit)
        });
        let size = (weight * spread * spread + 2.0 * shift * weight * spread).min(1.0);
        let goal = Goal {
            focus,
            shift,
            weight,
            tolerance,
            floor: size,
            means: [own.least, own.mean],
            rounding: self.rounding(),
            spread,
        };
        let least = self.least_mean(beta.unwrap_or(1.0));
        // A policy of a lower mean is worse than the neutral one, even without risk.
        let useful = beta.map_or(least, |beta| {
            least.max(own.mean - beta * unit * own.variance)
        });
        let margin = 1e-3 * spread;
        let range = match focus {
            Focus::Optimum => [useful - margin, own.mean + margin],
            _ => [
                least - margin - shift.min(1e3 * spread),
                own.mean + 1e3 * spread,
            ],
        };
        let core = [useful.max(own.mean - 6.0 * spread), own.mean];
        let first = Verdict {
            open: Vec::new(),
            allowed: 0.5
                * goal.allowed(
                    goal.score(neutral)
                        .abs()
                        .min(2.0 * shift * own.mean.abs() + 0.1 * own.variance),
                ),
            size: spread * spread,
        };
        let mut pass = self.recursion(&Square).refine(
            self.grids(shift, core, range, false),
            first,
            |pass| goal.judge(pass, neutral),
        )?;
        let parabolas: Vec<_> = pass
            .start
            .iter()
            .map(|value| (value.mean, value.risk))
            .chain([neutral])
            .collect();
        let score = |which: &usize| goal.score(parabolas[*which]);
        Ok(Bracket {
            best: (0..parabolas.len())
                .rev()
                .min_by(|a, b| score(a).total_cmp(&score(b)))
                .unwrap_or(0),
            thresholds: Arc::new(
                self.episode
                    .thresholds(pass.stages.iter().map(|stage| &stage.policy)),
            ),
            grid: pass.stages.swap_remove(0).grid,
            parabolas,
            values: pass.start,
            goal,
            unsettled: pass.unsettled,
        })
    }
}

/// A stretch of targets with one policy.
pub(super) struct Stretch {
    pub from: f64,
    /// Its place among the parabolas.
    pub which: usize,
    /// How far V can be below the parabola here, and the policy's payoff above it.
    pub width: f64,
}

impl Bracket {
    pub fn goal(&self) -> &Goal {
        &self.goal
    }

    pub fn best(&self) -> usize {
        self.best
    }

    /// What no policy scores below, and what the best one is sure of.
    pub fn scores(&self) -> [f64; 2] {
        let (goal, best) = (&self.goal, self.parabolas[self.best()]);
        let sure = goal.score(best)
            + self.unsettled
            + goal.rounding * (best.1 + 2.0 * goal.shift * best.0.abs());
        let least = (0..self.grid.len() - 1)
            .map(|at| goal.least(&self.grid, &self.values, at).0)
            .fold(goal.score(best), f64::min);
        let lowest = self.grid.0[0] - goal.shift;
        [
            if lowest > goal.means[0] {
                least.min(-2.0 * goal.shift * lowest)
            } else {
                least
            },
            sure,
        ]
    }

    /// The target to begin with, for the policy of a parabola.
    pub fn target(&self, which: usize) -> f64 {
        match self.grid.0.get(which) {
            _ if which == self.best() => self.parabolas[which].0 + self.goal.shift,
            Some(&target) => target,
            None => 1e6 * (self.grid.0[self.grid.len() - 1].abs() + self.goal.spread),
        }
    }

    pub fn targets(&self) -> impl Iterator<Item = f64> {
        (0..self.parabolas.len()).map(|which| self.target(which))
    }

    fn upper(&self, which: usize, target: f64) -> f64 {
        self.parabolas[which].1 + (target - self.parabolas[which].0).powi(2)
    }

    fn width(&self, which: usize, target: f64) -> f64 {
        let place = self.grid.place(target, &mut 0);
        let lower = chord(
            &place,
            [place.left, place.right].map(|at| self.values[at].lower),
        );
        (self.upper(which, target) * (1.0 + self.goal.rounding) - lower).max(0.0) + self.unsettled
    }

    /// The envelope of the parabolas, without those that lower it by next to nothing, as `(from, which)`.
    fn thinned(&self) -> Vec<(f64, usize)> {
        let (all, best, own) = (envelope(&self.parabolas), self.best(), &self.parabolas);
        let allowed = 0.25 * self.goal.allowed(self.goal.score(own[best]));
        let (mut kept, mut last) = (vec![all[0]], 0);
        for next in 1..all.len() {
            let can_skip = all[next].1 != best
                && all.get(next + 1).is_some_and(|&(_, after)| {
                    let at = crossing(own[all[last].1], own[after]);
                    let lowest = all[all.partition_point(|line| line.0 <= at).saturating_sub(1)].1;
                    self.upper(after, at) - self.upper(lowest, at)
                        <= allowed.max(0.25 * self.width(lowest, at).min(1e3 * allowed))
                });
            if !can_skip {
                kept.push((crossing(own[all[last].1], own[all[next].1]), all[next].1));
                last = next;
            }
        }
        kept
    }

    /// The hull from −∞ to +∞. Beyond the grid, a width is that at its end.
    pub fn stretches(&self) -> Vec<Stretch> {
        let (kept, targets) = (self.thinned(), &self.grid.0);
        let mut cuts: Vec<f64> = targets
            .iter()
            .copied()
            .chain(kept.iter().map(|line| line.0))
            .collect();
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let mut stretches: Vec<Stretch> = Vec::new();
        for (at, &from) in cuts.iter().enumerate() {
            let which = kept[kept.partition_point(|line| line.0 <= from) - 1].1;
            let ends = [from, cuts.get(at + 1).copied().unwrap_or(from)]
                .map(|end| end.clamp(targets[0], targets[targets.len() - 1]));
            let width = self.width(which, ends[0]).max(self.width(which, ends[1]));
            let is_inner = from > targets[0];
            match stretches.last_mut() {
                Some(last)
                    if is_inner
                        && last.which == which
                        && width <= last.width
                        && last.width <= 1.2 * width => {}
                _ => stretches.push(Stretch { from, which, width }),
            }
        }
        stretches
    }

    /// The first target of the grid.
    pub fn first_target(&self) -> f64 {
        self.grid.0[0]
    }

    /// How far the mean and the variance of following a parabola's policy can be from its own. The policy's parabola
    /// is no higher at its target, and nowhere below the bound.
    pub fn doubts(&self, which: usize) -> [f64; 2] {
        let (target, last) = (self.target(which), self.grid.len() - 1);
        if which > last && which != self.best() {
            return [0.0; 2];
        }
        let at = self.grid.place(target, &mut 0).left;
        let slope = |other: usize| {
            self.width(which, self.grid.0[other]) / (2.0 * (self.grid.0[other] - target).abs())
        };
        let steps = || (0..usize::BITS - last.leading_zeros()).map(|power| 1 << power);
        let (mean, [least, most]) = (self.parabolas[which].0, self.goal.means);
        let lower = steps()
            .filter(|step| at + step <= last)
            .map(|step| slope(at + step))
            .fold(most - mean, f64::min);
        let higher = steps()
            .filter(|&step| step <= at)
            .map(|step| slope(at - step))
            .fold(mean - least, f64::min);
        let by_mean = lower.max(higher).max(0.0);
        [
            by_mean,
            self.width(which, target) + by_mean * (2.0 * (target - mean).abs() + by_mean),
        ]
    }
}
