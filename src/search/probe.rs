//! What the searches share: solves of M(y), and the best policy so far.
//!
//! All work in scaled units, where a policy scores J = variance − shift·mean, and M(y) has the value
//! J + (y − mean)².

use super::domain::Interval;
use crate::curve::units::Units;
use crate::lp::path::{Line, Solved, Target};
use crate::monitor::Monitor;
use crate::number::tolerance::{REWARD_ERROR, SEARCH_GAP, Size, VALUE_BUDGET};
use crate::{Number, Result};

/// One solve of M(y) during a search.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe<T = f64> {
    /// The pseudo mean.
    pub y: T,
    /// The mean of the policy found.
    pub mean: T,
    /// Its variance.
    pub variance: T,
    /// Its η.
    pub eta: T,
    /// The least η found so far.
    pub best_eta: T,
    /// The y that may still hold a better policy, ascending. Local search keeps none.
    pub domain: Vec<Interval<T>>,
}

impl<T: Number> Probe<T> {
    /// The trace of a search that needed no more than one.
    pub(crate) fn only([mean, variance, eta]: [T; 3]) -> Self {
        Self {
            y: mean.clone(),
            mean,
            variance,
            best_eta: eta.clone(),
            eta,
            domain: Vec::new(),
        }
    }
}

/// What a search asks of a problem.
pub(crate) trait Solves<T> {
    /// An optimal policy at `target`. If its value is above `cutoff`, the error may be a share of the excess.
    fn solve_at(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<Solved<T>>;
    /// The optimal lines at `lambda` − 2d for some ascending d, without policies, if they all cost about one solve.
    fn solve_below(&mut self, _lambda: &T) -> Result<Vec<(T, Solved<T>)>> {
        Ok(Vec::new())
    }
    /// Whether a policy has states whose actions the λ chooses without changing its line.
    fn has_transient_states(&self, policy: &[u32]) -> bool;
}

/// The end of a search: the best policy, where it was found, and the error of its score.
pub(crate) struct Found<T> {
    pub best: Solved<T>,
    pub target: Target<T>,
    pub error: f64,
    pub trace: Vec<Probe<T>>,
}

/// What one solve tells a search.
#[derive(Clone, Debug)]
pub(super) struct Sample<T> {
    pub y: T,
    pub mean: T,
    pub score: T,
    /// A lower bound on second − λ·mean: the value of M(y), less y². That is concave in y.
    pub value: T,
    /// How much lower the bound is for rounding.
    pub error: f64,
    /// Whether the solve was cut short.
    pub rough: bool,
    /// Whether the policy is the best so far.
    pub improved: bool,
}

impl<T: Number> Sample<T> {
    /// No policy with this mean scores less, or it would have been better at y.
    pub fn least_score(&self, mean: &T) -> T {
        calc!(self.value + mean * (self.y + self.y - mean))
    }
}

struct Incumbent<T> {
    solved: Solved<T>,
    score: T,
    /// The y at which it was found.
    y: T,
}

impl<T: Number> Incumbent<T> {
    /// The value was certified at y; carrying it to the policy's own mean costs the error of that mean.
    fn carried_error(&self) -> f64 {
        let (line, error) = (&self.solved.line, self.solved.line.errors()[0]);
        error * (2.0 * calc!(line.mean - self.y).to_float().abs() + error)
    }
}

/// A score that rounding cannot have made too low.
fn at_most<T: Number>(score: &T, line: &Line<T>) -> T {
    calc!(score + T::slack(REWARD_ERROR * (line.size().second - 1.0)))
}

pub(crate) struct Search<'a, T> {
    problem: &'a mut dyn Solves<T>,
    pub(super) units: &'a Units<T>,
    pub(super) shift: T,
    budget: f64,
    monitor: &'a Monitor,
    best: Option<Incumbent<T>>,
    trace: Vec<Probe<T>>,
}

impl<'a, T: Number> Search<'a, T> {
    pub fn new(
        problem: &'a mut dyn Solves<T>,
        units: &'a Units<T>,
        shift: T,
        budget: f64,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            problem,
            units,
            shift,
            budget,
            monitor,
            best: None,
            trace: Vec::new(),
        }
    }

    pub(super) fn best_score(&self) -> T {
        self.best
            .as_ref()
            .map_or_else(T::nought, |best| best.score.clone())
    }

    /// How far below the best score a policy can be, if `least` bounds its score and its mean is at most `mean`.
    /// No variance is negative, which often says more among penalties.
    pub(super) fn hidden(&self, least: &T, mean: &T) -> f64 {
        calc!(self.best_score() - least.clone().larger(calc!(self.shift * mean).negated()))
            .to_float()
    }

    pub(super) fn gap_allowed(&self) -> f64 {
        let (Some(best), false) = (&self.best, T::EXACT) else {
            return 0.0;
        };
        let (second, shift) = (
            best.solved.line.second.to_float().abs(),
            self.shift.to_float(),
        );
        (SEARCH_GAP * (second + shift * second.sqrt()))
            .min(self.budget / 2.0 * best.solved.line.size().weight(shift))
    }

    /// The most that the error of a solve among the ordinary rewards should be.
    pub(super) fn ordinary_error(&self) -> f64 {
        let weight = Size::of(2.0, 4.0).weight(self.shift.to_float() + 4.0);
        if T::EXACT {
            0.0
        } else {
            (self.budget + 2.0 * REWARD_ERROR) * weight
        }
    }

    /// The middle of the ordinary rewards, where a search begins.
    pub(super) fn ordinary_range(&self) -> Interval<T> {
        let (scale, limit) = (&self.units.scale, T::from_float(2.0));
        Interval::closed(
            scale.low.clone().larger(limit.negated()),
            scale.high.clone().smaller(limit),
        )
    }

    /// What `solved` tells of M(y), if it is not the best so far.
    fn sample_of(
        &self,
        y: T,
        Solved {
            line, error, rough, ..
        }: &Solved<T>,
    ) -> Sample<T> {
        let error = self.units.scaled_error(line, *error, y.to_float());
        let score = calc!(
            calc!(line.second - line.mean * line.mean).larger(T::nought()) - self.shift * line.mean
        );
        let value = calc!(line.at(&calc!(y + y + self.shift)) - T::slack(error));
        Sample {
            y,
            mean: line.mean.clone(),
            score,
            value,
            error,
            rough: *rough,
            improved: false,
        }
    }

    /// The samples up to `y` that come at the cost of one, ascending. They bound M, but give no policy.
    pub(super) fn samples_up_to(&mut self, y: &T) -> Result<Vec<Sample<T>>> {
        let all = self.problem.solve_below(&calc!(y + y + self.shift))?;
        Ok(all
            .iter()
            .rev()
            .map(|(below, solved)| self.sample_of(calc!(y - below), solved))
            .collect())
    }

    /// Solves M(y). With `roughly`, a y whose value is far above the best score gets a lower bound only.
    pub(super) fn sample(&mut self, y: T, roughly: bool) -> Result<Sample<T>> {
        let lambda = calc!(y + y + self.shift);
        let cutoff = self
            .best
            .as_ref()
            .filter(|_| roughly)
            .map(|best| calc!(best.score - y * y).to_float());
        let solved = self.problem.solve_at(&Target::At(lambda), cutoff)?;
        let (line, rough) = (solved.line.clone(), solved.rough);
        let sample = self.sample_of(y.clone(), &solved);
        let score = sample.score.clone();
        let improved = !rough
            && self.best.as_ref().is_none_or(|best| {
                at_most(&score, &line).below(&at_most(&best.score, &best.solved.line))
            });

        let [mean, variance, eta] = self.units.restore(&line);
        let best_eta = self
            .trace
            .last()
            .filter(|_| !improved)
            .map_or(&eta, |last| &last.best_eta)
            .clone();
        self.trace.push(Probe {
            y: self.units.scale.restore(&y),
            mean,
            variance,
            eta,
            best_eta,
            domain: Vec::new(),
        });
        // The same policy, found nearer to its own mean, is certified more tightly.
        let distance = |y: &T| calc!(y - line.mean).magnitude();
        let is_nearer = |best: &Incumbent<T>| {
            distance(&y).below(&distance(&best.y))
                && best.solved.policy == solved.policy
                && !best.solved.line.differs(&line)
        };
        if improved || (!rough && self.best.as_ref().is_some_and(is_nearer)) {
            self.best = Some(Incumbent {
                solved,
                score: score.clone(),
                y: y.clone(),
            });
        }
        Ok(Sample { improved, ..sample })
    }

    /// Notes the domain left after the last solve.
    pub(super) fn record(&mut self, domain: &[Interval<T>]) {
        self.monitor.leave_open(
            domain
                .iter()
                .map(|open| [open.from.to_float(), open.to.to_float()]),
        );
        if let Some(last) = self.trace.last_mut() {
            last.domain = domain
                .iter()
                .map(|interval| interval.map(|y| self.units.scale.restore(y)))
                .collect();
        }
    }

    /// Ends a search that has left `gap` below its best score.
    pub fn finish(mut self, mut gap: f64) -> Result<Found<T>> {
        let mut best = self.best.take().expect("every search solves at least once");
        let units = self.units;
        let own_error = |best: &Incumbent<T>| {
            units.scaled_error(&best.solved.line, best.solved.error, best.y.to_float())
                + best.carried_error()
        };
        let (mean, size) = (best.solved.line.mean.clone(), best.solved.line.size());
        let is_loose = own_error(&best) > VALUE_BUDGET * size.weight(self.shift.to_float());
        // At a low y the states that are not visited for long choose low rewards.
        if is_loose
            || (best.y.below(&mean) && self.problem.has_transient_states(&best.solved.policy))
        {
            // A policy that is optimal at that mean scores no more, and has next to nothing to carry.
            self.sample(mean, false)?;
            self.trace.pop();
            let nearer = self
                .best
                .take()
                .expect("a solve without a rival is the best");
            gap += calc!(nearer.score - best.score).to_float().max(0.0);
            best = nearer;
        }

        let (target, error) = (
            Target::At(calc!(best.y + best.y + self.shift)),
            if T::EXACT {
                0.0
            } else {
                gap.max(own_error(&best))
            },
        );
        Ok(Found {
            best: best.solved,
            target,
            error,
            trace: self.trace,
        })
    }
}
