//! What the searches share: solves of M(y), each in a scale that resolves it, and the best policy so far.

use super::domain::Interval;
use super::sample::Sample;
use crate::criterion::Solves;
use crate::lp::path::{Solved, Target};
use crate::model::Scale;
use crate::number::tolerance::{RECENTRINGS, REWARD_ERROR, Size, VALUE_BUDGET};
use crate::objective::Question;
use crate::presolve::Units;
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

/// The end of a search: the best policy, the oracle and the λ that found it, and the error of its η.
pub(in crate::objective) struct Found<'a, T> {
    pub oracle: Box<dyn Solves<T> + 'a>,
    pub units: Units<T>,
    pub solved: Solved<T>,
    pub target: Target<T>,
    pub error: f64,
    pub trace: Vec<Probe<T>>,
}

/// A solve, with all that is needed to report its policy.
struct Solve<'a, T> {
    sample: Sample<T>,
    solved: Solved<T>,
    target: Target<T>,
    units: Units<T>,
    /// The oracle in `units`, unless those are the search's first.
    oracle: Option<Box<dyn Solves<T> + 'a>>,
}

pub(super) struct Search<'a, T> {
    question: Question<'a, T>,
    /// The units of the ordinary rewards, and the oracle in them.
    units: Units<T>,
    oracle: Box<dyn Solves<T> + 'a>,
    /// The scale of the search's own y, means and scores.
    pub scale: Scale<T>,
    pub shift: T,
    best: Option<Solve<'a, T>>,
    trace: Vec<Probe<T>>,
}

impl<'a, T: Number> Search<'a, T> {
    pub fn new(
        question: Question<'a, T>,
        oracle: Box<dyn Solves<T> + 'a>,
        units: Units<T>,
        shift: T,
    ) -> Self {
        Self {
            question,
            scale: units.scale.about_origin(),
            units,
            oracle,
            shift,
            best: None,
            trace: Vec::new(),
        }
    }

    pub fn best(&self) -> &Sample<T> {
        &self
            .best
            .as_ref()
            .expect("every search begins with a solve")
            .sample
    }

    /// How far below the best score a policy can be, if `least` bounds its score and its mean is at most `mean`.
    /// No variance is negative, which often says more among penalties.
    pub fn hidden(&self, least: &T, mean: &T) -> f64 {
        calc!(self.best().score - least.clone().larger(calc!(self.shift * mean).negated()))
            .to_float()
    }

    /// The most that the error of a solve near the best policy should be.
    pub fn ordinary_error(&self) -> f64 {
        let weight = Size::of(2.0, 4.0).weight(self.shift.to_float() + 4.0);
        if T::EXACT {
            0.0
        } else {
            self.best()
                .allowed_error
                .min((VALUE_BUDGET + 2.0 * REWARD_ERROR) * weight)
        }
    }

    /// The middle of the ordinary rewards, where a search begins.
    pub fn ordinary_range(&self) -> Interval<T> {
        let (own, limit) = (&self.units.scale, T::from_float(2.0));
        Interval::closed(
            own.low.clone().larger(limit.negated()),
            own.high.clone().smaller(limit),
        )
        .map(|y| self.scale.convert(own, y))
    }

    /// The samples up to the greatest mean that come at the cost of one, ascending. They bound M, but give no policy.
    pub fn free_samples(&mut self) -> Result<Vec<Sample<T>>> {
        let (units, high) = (&self.units, &self.units.scale.high);
        let all = self.oracle.solve_below(&calc!(high + high + self.shift))?;
        let sample = |(below, solved): &(T, Solved<T>)| {
            let y = calc!(high - below);
            Sample::new(
                &self.scale,
                self.scale.convert(&units.scale, &y),
                units,
                &y,
                solved,
            )
        };
        Ok(all.iter().rev().map(sample).collect())
    }

    /// Solves M(y) in `moved`, or else in the first units.
    fn solve_in(&mut self, moved: Option<Units<T>>, y: &T, roughly: bool) -> Result<Solve<'a, T>> {
        let mut oracle = moved
            .as_ref()
            .map(|units| self.question.problem.oracle(&units.scale))
            .transpose()?;
        let units = moved.unwrap_or_else(|| self.units.clone());
        let own_y = units.scale.convert(&self.scale, y);
        let target = units.lambda(&own_y).map_or(Target::Highest, Target::At);
        let offset = self.scale.convert(&units.scale, &T::zeroed());
        let cutoff = self.best.as_ref().filter(|_| roughly && oracle.is_none());
        let cutoff = cutoff
            .map(|best| calc!(best.sample.score + self.shift * offset - own_y * own_y).to_float());
        let solved = oracle
            .as_mut()
            .unwrap_or(&mut self.oracle)
            .solve_at(&target, cutoff)?;
        Ok(Solve {
            sample: Sample::new(&self.scale, y.clone(), &units, &own_y, &solved),
            solved,
            target,
            units,
            oracle,
        })
    }

    /// Solves M(y). Where the moments about the ordinary centre cancel, and that matters, the centre moves to the policy.
    fn solve(&mut self, y: &T, roughly: bool) -> Result<Solve<'a, T>> {
        let mut solve = self.solve_in(None, y, roughly)?;
        for _ in 0..RECENTRINGS {
            let best = self
                .best
                .as_ref()
                .map_or(&solve.sample, |best| &best.sample);
            match solve.units.centred_on(&solve.solved.line)? {
                Some(units) if solve.sample.is_unresolved(best) => {
                    solve = self.solve_in(Some(units), y, false)?
                }
                _ => break,
            }
        }
        Ok(solve)
    }

    /// Samples M(y). With `roughly`, a y whose value is far above the best score gets a lower bound only.
    pub fn sample(&mut self, y: T, roughly: bool) -> Result<Sample<T>> {
        let solve = self.solve(&y, roughly)?;
        let (sample, best) = (solve.sample.clone(), self.best.as_ref());
        let improved = !sample.rough
            && best.is_none_or(|best| sample.safe_score().below(&best.sample.safe_score()));
        let [mean, variance, eta] = solve.units.restore(&solve.solved.line);
        let best_eta = self
            .trace
            .last()
            .filter(|_| !improved)
            .map_or(&eta, |last| &last.best_eta)
            .clone();
        self.trace.push(Probe {
            y: self.scale.restore(&y),
            mean,
            variance,
            eta,
            best_eta,
            domain: Vec::new(),
        });
        // The same policy, found nearer to its own mean, is certified more tightly.
        let distance = |y: &T| calc!(y - sample.mean).magnitude();
        let is_nearer = |best: &Solve<T>| {
            distance(&y).below(&distance(&best.sample.y))
                && best.solved.policy == solve.solved.policy
                && best.units.scale == solve.units.scale
                && !best.solved.line.differs(&solve.solved.line)
        };
        if improved || (!sample.rough && best.is_some_and(is_nearer)) {
            self.best = Some(solve);
        }
        Ok(Sample { improved, ..sample })
    }

    /// Notes the domain left after the last solve.
    pub fn record(&mut self, domain: &[Interval<T>]) {
        let ordinary = |y: &T| self.units.scale.convert(&self.scale, y).to_float();
        self.question.monitor.leave_open(
            domain
                .iter()
                .map(|open| [ordinary(&open.from), ordinary(&open.to)]),
        );
        if let Some(last) = self.trace.last_mut() {
            last.domain = domain
                .iter()
                .map(|interval| interval.map(|y| self.scale.restore(y)))
                .collect();
        }
    }

    /// Ends a search that has left `gap` below its best score.
    pub fn finish(mut self, mut gap: f64) -> Result<Found<'a, T>> {
        let is_loose = self.best().score_error > self.ordinary_error();
        let mut best = self.best.take().expect("every search begins with a solve");
        // At a low y the states that are not visited for long choose low rewards.
        if is_loose
            || (best.sample.y.below(&best.sample.mean)
                && self.oracle.has_transient_states(&best.solved.policy))
        {
            // A policy that is optimal at that mean scores no more, and has next to nothing to carry.
            let nearer = self.solve(&best.sample.mean, false)?;
            gap += calc!(nearer.sample.score - best.sample.score)
                .to_float()
                .max(0.0);
            best = nearer;
        }
        let error = if T::EXACT {
            0.0
        } else {
            gap.max(best.sample.score_error)
        };
        Ok(Found {
            error: self.units.unscaled(error, &best.solved.line),
            oracle: best.oracle.unwrap_or(self.oracle),
            units: best.units,
            solved: best.solved,
            target: best.target,
            trace: self.trace,
        })
    }
}
