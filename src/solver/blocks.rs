//! Pivots in blocks. Policy iteration at the λ where two known lines cross finds a new piece, or proves that there is
//! none (the method of Eisner and Severance). Its time follows the pieces, however many pivots are degenerate.

use rayon::prelude::*;

use crate::lp::path::{Line, Path, Solved, Step, Target, Window};
use crate::model::differing;
use crate::monitor::{Forecast, Monitor};
use crate::{Number, Result};

/// An LP that can be solved at any λ.
pub(crate) trait Sampler<T>: Sync {
    /// What one solve leaves for another near by.
    type Guess: Clone + Send + Sync;

    fn sample(
        &self,
        target: &Target<T>,
        guess: &mut Self::Guess,
        monitor: &Monitor,
    ) -> Result<Solved<T>>;
    /// The λ at which floats solve in any case.
    fn checkpoints(&self) -> Vec<f64>;
    /// The path between two solves, if single pivots find it sooner than more solves would.
    fn walk_between(
        &self,
        _ends: [(&T, &Self::Guess); 2],
        _monitor: &Monitor,
    ) -> Result<Option<Path<T>>> {
        Ok(None)
    }
}

/// A solve at one λ.
pub(crate) struct Sample<T, G> {
    /// The λ if it is finite, and the nearest float in any case.
    lambda: Option<T>,
    at: f64,
    solved: Solved<T>,
    guess: G,
}

impl<T: Number, G> Sample<T, G> {
    /// How far `line` lies above this sample's; at an infinite λ, in slope.
    fn excess(&self, line: &Line<T>) -> T {
        let own = &self.solved.line;
        match &self.lambda {
            Some(lambda) => calc!((line.second - own.second) - lambda * (line.mean - own.mean)),
            None => calc!(own.mean - line.mean).scaled(self.at.signum()),
        }
    }

    fn weight(&self, line: &Line<T>) -> f64 {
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
        !T::slack(if is_comparable {
            noise
        } else {
            self.noise_of(other)
        })
        .below(&self.excess(line))
    }

    /// The weighted error of the line of `other` here.
    fn error_of(&self, other: &Self) -> f64 {
        let line = &other.solved.line;
        (self.excess(line).to_float().max(0.0) + self.noise()).max(self.noise_of(other))
            / self.weight(line)
    }
}

pub(crate) struct Blocks<'a, S> {
    pub lp: &'a S,
    /// How far the value may lie below the lines that are found.
    pub allowed: f64,
    pub monitor: &'a Monitor,
}

impl<S: Sync> Blocks<'_, S> {
    fn sample<T: Number>(
        &self,
        target: Target<T>,
        mut guess: S::Guess,
    ) -> Result<Sample<T, S::Guess>>
    where
        S: Sampler<T>,
    {
        self.monitor.advance(1)?;
        let solved = self.lp.sample(&target, &mut guess, self.monitor)?;
        let (at, lambda) = match target {
            Target::Lowest => (f64::NEG_INFINITY, None),
            Target::At(lambda) => (lambda.to_float().clamp(f64::MIN, f64::MAX), Some(lambda)),
            Target::Highest => (f64::INFINITY, None),
        };
        Ok(Sample {
            lambda,
            at,
            solved,
            guess,
        })
    }

    /// The path over `window`, from a first solve at `base` within it.
    pub fn cover<T: Number>(&self, window: &Window<T>, base: T, guess: S::Guess) -> Result<Path<T>>
    where
        S: Sampler<T>,
    {
        let sides = [
            (&window.from, Target::Lowest),
            (&window.to, Target::Highest),
        ];
        let mut ends: Vec<Target<T>> = sides
            .into_iter()
            .filter(|side| side.0.as_ref() != Some(&base))
            .map(|(end, far)| end.clone().map_or(far, Target::At))
            .collect();
        ends.extend(ends.is_empty().then(|| Target::At(base.clone())));
        let base = self.sample(Target::At(base), guess)?;
        Ok(Path::joined(
            ends.into_par_iter()
                .map(|end| self.side(&base, end))
                .collect::<Result<Vec<_>>>()?,
        ))
    }

    /// The path between `base` and `end`, on whichever side that is.
    fn side<T: Number>(&self, base: &Sample<T, S::Guess>, end: Target<T>) -> Result<Path<T>>
    where
        S: Sampler<T>,
    {
        let (facing, lambda) = end.faced();
        let far = lambda.map_or(facing.mirror(&f64::INFINITY), T::to_float);
        let mut places = if T::EXACT {
            Vec::new()
        } else {
            self.lp.checkpoints()
        };
        places.retain(|&at| base.at.min(far) < at && at < base.at.max(far));
        places.sort_by(|a, b| (a - base.at).abs().total_cmp(&(b - base.at).abs()));
        let is_leftward = lambda
            .zip(base.lambda.as_ref())
            .map_or(far < 0.0, |(end, base)| end.below(base));
        let mut outward: Vec<Sample<T, S::Guess>> = Vec::new();
        for target in places
            .into_iter()
            .map(|at| Target::At(T::from_float(at)))
            .chain([end])
        {
            outward.push(self.sample(target, outward.last().unwrap_or(base).guess.clone())?);
        }
        let mut samples: Vec<_> = [base].into_iter().chain(&outward).collect();
        if is_leftward {
            samples.reverse();
        }
        Ok(Path::joined(
            samples
                .par_windows(2)
                .map(|two| self.between(two[0], two[1]))
                .collect::<Result<Vec<_>>>()?,
        ))
    }

    fn between<T: Number>(
        &self,
        left: &Sample<T, S::Guess>,
        right: &Sample<T, S::Guess>,
    ) -> Result<Path<T>>
    where
        S: Sampler<T>,
    {
        let mut forecast = self.forecast(left, right);
        let path = self.settle(left, right, &mut forecast);
        forecast.iter_mut().for_each(Forecast::finish);
        path
    }

    fn forecast<T, G>(&self, left: &Sample<T, G>, right: &Sample<T, G>) -> Option<Forecast<'_>> {
        let mut forecast = self.monitor.forecast()?;
        forecast.update(
            0,
            differing(&left.solved.policy, &right.solved.policy).count(),
        );
        Some(forecast)
    }

    /// The path between two solves. If it splits them, the halves take over the `forecast`.
    fn settle<T: Number>(
        &self,
        left: &Sample<T, S::Guess>,
        right: &Sample<T, S::Guess>,
        forecast: &mut Option<Forecast>,
    ) -> Result<Path<T>>
    where
        S: Sampler<T>,
    {
        let (low, high) = (&left.solved.line, &right.solved.line);
        let whole = |own, other: &Sample<T, S::Guess>| {
            self.monitor.cover([left.at, right.at]);
            Ok(stretch(
                own,
                [&left.lambda, &right.lambda],
                other.error_of(own),
            ))
        };
        // The value is concave, so a line that is optimal at both ends is optimal between them. Towards an infinite
        // end, the line that is known at the finite one has the first claim.
        let mut claims = [(left, right), (right, left)];
        claims.sort_by_key(|claim| claim.0.at.is_infinite());
        if let Some((own, other)) = claims.into_iter().find(|(own, other)| other.admits(own)) {
            return whole(own, other);
        }
        // If rounding puts the crossing on an end, both lines are optimal there.
        let crossing = low.crossing(high);
        if !crossing.is_number()
            || right
                .lambda
                .as_ref()
                .is_some_and(|end| !crossing.below(end))
        {
            return whole(left, right);
        } else if left
            .lambda
            .as_ref()
            .is_some_and(|end| !end.below(&crossing))
        {
            return whole(right, left);
        }
        // The value lies above the chord, or towards an infinite end above the parallel to that end's line.
        let [at_left, at_right] =
            [left.excess(high), right.excess(low)].map(|excess| excess.to_float());
        let gap = match (left.at.is_finite(), right.at.is_finite()) {
            (true, true) => 1.0 / (1.0 / at_left + 1.0 / at_right),
            (true, false) => at_left,
            _ => at_right,
        };
        let breakpoint = Some(crossing.clone());
        let joined = |errors: [f64; 2]| {
            self.monitor.cover([left.at, right.at]);
            Path::joined([
                stretch(left, [&left.lambda, &breakpoint], errors[0]),
                stretch(right, [&breakpoint, &right.lambda], errors[1]),
            ])
        };
        if gap < self.allowed {
            let error = left.solved.error
                + right.solved.error
                + 2.0 * (low.moment_error + high.moment_error);
            return Ok(Path {
                gap,
                ..joined([error; 2])
            });
        }
        let nearer = if crossing.to_float() - left.at <= right.at - crossing.to_float() {
            left
        } else {
            right
        };
        let middle = self.sample(Target::At(crossing), nearer.guess.clone())?;
        let depth = middle.excess(low).smaller(middle.excess(high));
        if !T::slack(middle.noise() + middle.noise_of(nearer)).below(&depth) {
            return Ok(joined([left, right].map(|end| middle.error_of(end))));
        }
        let half = |left: &Sample<T, S::Guess>, right: &Sample<T, S::Guess>| {
            let has_breakpoint = !left.admits(right) && !right.admits(left);
            if let (Some(from), Some(to), true) = (
                &left.lambda,
                &right.lambda,
                has_breakpoint && self.allowed == 0.0,
            ) && let Some(path) = self
                .lp
                .walk_between([(from, &left.guess), (to, &right.guess)], self.monitor)?
            {
                return Ok(path);
            }
            self.between(left, right)
        };
        let waiting = self.forecast(&middle, right);
        *forecast = None;
        let later = || {
            drop(waiting);
            half(&middle, right)
        };
        let (first, second) = rayon::join(|| half(left, &middle), later);
        Ok(Path::joined([first?, second?]))
    }
}

/// One step with the policy of `sample`, which has this error at the further end.
fn stretch<T: Number, G>(
    sample: &Sample<T, G>,
    [from, to]: [&Option<T>; 2],
    error: f64,
) -> Path<T> {
    let (line, error) = (
        sample.solved.line.clone(),
        if T::EXACT {
            0.0
        } else {
            error.max(sample.error_of(sample))
        },
    );
    let mut path = Path {
        to: to.clone(),
        ..Path::starting(sample.solved.policy.clone())
    };
    path.push(Step {
        from: from.clone(),
        line,
        changes: Vec::new(),
        moved: false,
        error,
    });
    path
}
