//! Pivots in blocks. Policy iteration at the λ where two known lines cross finds a new piece, or proves that there is
//! none (the method of Eisner and Severance). Its time follows the pieces, however many pivots are degenerate.

use rayon::prelude::*;

use super::precision::Adaptive;
use crate::Result;
use crate::iterative::Guess;
use crate::lp::checkpoints;
use crate::lp::path::{Line, Path, Solved, Step, Target};
use crate::monitor::Monitor;

/// A solve at one λ, which may be infinite.
pub(super) struct Sample {
    at: f64,
    solved: Solved<f64>,
    pub guess: Guess,
}

impl Sample {
    /// How far `line` lies above this sample's; at an infinite λ, in slope.
    fn excess(&self, line: &Line<f64>) -> f64 {
        let own = &self.solved.line;
        if self.at.is_finite() {
            (line.second - own.second) - self.at * (line.mean - own.mean)
        } else {
            self.at.signum() * (own.mean - line.mean)
        }
    }

    fn weight(&self, line: &Line<f64>) -> f64 {
        if self.at.is_finite() {
            line.size().weight(self.at)
        } else {
            line.size().mean
        }
    }

    /// How far the optimum can be from this sample's line.
    fn noise(&self) -> f64 {
        self.solved.error * self.weight(&self.solved.line)
    }

    /// How far the true line of `other` can be from its own, here.
    fn noise_of(&self, other: &Self) -> f64 {
        let [mean, second] = other.solved.line.errors();
        match (self.at.is_finite(), other.at.is_finite()) {
            (true, true) => (other.noise() + (self.at - other.at).abs() * mean)
                .min(second + self.at.abs() * mean),
            (true, false) => second + self.at.abs() * mean,
            (false, _) => mean,
        }
    }

    /// Whether the line of `other` is optimal here too, as far as can be told.
    fn admits(&self, other: &Self) -> bool {
        let (noise, line) = (self.noise() + self.noise_of(other), &other.solved.line);
        // An error that is small beside a penalised line must not pass for one of an ordinary line.
        let is_comparable = self.weight(&self.solved.line) <= 1e3 * self.weight(line);
        self.excess(line) <= noise && (is_comparable || self.excess(line) <= self.noise_of(other))
    }

    /// The weighted error of the line of `other` here.
    fn error_of(&self, other: &Self) -> f64 {
        let line = &other.solved.line;
        (self.excess(line).max(0.0) + self.noise()).max(self.noise_of(other)) / self.weight(line)
    }
}

pub(super) struct Blocks<'a> {
    pub solver: &'a Adaptive,
    /// How far the value may lie below the lines that are found.
    pub allowed: f64,
    pub monitor: &'a Monitor,
}

impl Blocks<'_> {
    pub fn sample(&self, at: f64, mut guess: Guess) -> Result<Sample> {
        self.monitor.advance(1)?;
        let target = if at.is_finite() {
            Target::At(at)
        } else if at < 0.0 {
            Target::Lowest
        } else {
            Target::Highest
        };
        let solved = self
            .solver
            .solve_from(&target, &mut guess, None, self.monitor)?;
        Ok(Sample { at, solved, guess })
    }

    /// The path between `base` and `end`, on whichever side that is.
    pub fn cover(&self, base: &Sample, end: f64) -> Result<Path<f64>> {
        let mut places = checkpoints(self.solver.largest_reward);
        places.retain(|&at| base.at.min(end) < at && at < base.at.max(end));
        places.sort_by(|a, b| (a - base.at).abs().total_cmp(&(b - base.at).abs()));
        let mut outward: Vec<Sample> = Vec::new();
        for at in places.into_iter().chain([end]) {
            outward.push(self.sample(at, outward.last().unwrap_or(base).guess.clone())?);
        }
        let mut samples: Vec<&Sample> = [base].into_iter().chain(&outward).collect();
        samples.sort_by(|a, b| a.at.total_cmp(&b.at));
        let parts: Vec<Path<f64>> = samples
            .par_windows(2)
            .map(|two| self.between(two[0], two[1]))
            .collect::<Result<_>>()?;
        Ok(Path::joined(parts))
    }

    fn between(&self, left: &Sample, right: &Sample) -> Result<Path<f64>> {
        let (low, high) = (&left.solved.line, &right.solved.line);
        // The value is concave, so a line that is optimal at both ends is optimal between them. Towards an infinite
        // end, the line that is known at the finite one has the first claim.
        let mut claims = [(left, right), (right, left)];
        claims.sort_by_key(|claim| claim.0.at.is_infinite());
        if let Some((own, other)) = claims.into_iter().find(|(own, other)| other.admits(own)) {
            return Ok(stretch(
                own,
                left.at,
                right.at,
                own.error_of(own).max(other.error_of(own)),
            ));
        }
        let crossing = low.crossing(high);
        if !(left.at < crossing && crossing < right.at) {
            // Rounding put it on an end, where both lines are then optimal.
            let (own, other) = if crossing <= left.at {
                (right, left)
            } else {
                (left, right)
            };
            return Ok(stretch(
                own,
                left.at,
                right.at,
                own.error_of(own).max(other.error_of(own)),
            ));
        }
        // The value lies above the chord, or towards an infinite end above the parallel to that end's line.
        let gap = match (left.at.is_finite(), right.at.is_finite()) {
            (true, true) => 1.0 / (1.0 / left.excess(high) + 1.0 / right.excess(low)),
            (true, false) => left.excess(high),
            _ => right.excess(low),
        };
        let joined = |errors: [f64; 2]| {
            let first = stretch(left, left.at, crossing, left.error_of(left).max(errors[0]));
            Path::joined([
                first,
                stretch(
                    right,
                    crossing,
                    right.at,
                    right.error_of(right).max(errors[1]),
                ),
            ])
        };
        if gap <= self.allowed {
            let error = left.solved.error
                + right.solved.error
                + 2.0 * (low.moment_error + high.moment_error);
            return Ok(Path {
                gap,
                ..joined([error; 2])
            });
        }
        let nearer = if crossing - left.at <= right.at - crossing {
            left
        } else {
            right
        };
        let middle = self.sample(crossing, nearer.guess.clone())?;
        let is_lower =
            middle.excess(low).min(middle.excess(high)) > middle.noise() + middle.noise_of(nearer);
        if !is_lower {
            return Ok(joined([left, right].map(|end| middle.error_of(end))));
        }
        let (first, second) = rayon::join(
            || self.between(left, &middle),
            || self.between(&middle, right),
        );
        Ok(Path::joined([first?, second?]))
    }
}

/// One step with the policy of `sample`.
fn stretch(sample: &Sample, from: f64, to: f64, error: f64) -> Path<f64> {
    let end = |at: f64| at.is_finite().then_some(at);
    let mut path = Path {
        to: end(to),
        ..Path::starting(sample.solved.policy.clone())
    };
    path.push(Step {
        from: end(from),
        line: sample.solved.line.clone(),
        changes: Vec::new(),
        moved: false,
        error,
    });
    path
}
