//! The revised simplex method on one [`OccupancyLp`]: bases, pricing, the parametric walk, and certificates.
//!
//! [`Solver`] is the way in. It works in floats, and for exact numbers then proves what it found.

mod basis;
mod certificate;
mod dense;
mod exact;
mod improve;
mod iterative;
mod kernels;
mod ladder;
mod occupancy;
pub(crate) mod path;
mod pattern;
mod pricing;
mod proof;
mod reach;
mod sparse;
mod state;
mod tableau;
mod walk;
mod windows;

use std::sync::Arc;

use num_rational::BigRational;

use exact::Exact;
use iterative::{Effort, Guess};
use ladder::Ladder;
pub(crate) use occupancy::occupancy;
use path::Path;
use state::Facing;
#[cfg(feature = "python")]
pub(crate) use windows::even_splits;
#[cfg(feature = "internals")]
pub(crate) use {pattern::Pattern, sparse::SparseLu};

use crate::lp::OccupancyLp;
use crate::number::{Numeral, Scalar};
use crate::settings::Monitor;
use crate::{Base, Error, Result};

/// A number type that models and results can have: `f64`, or [`BigRational`] for exact answers.
///
/// The trait is sealed, and has no methods for use outside this crate.
pub trait Number: Engine {}

impl Number for f64 {}
impl Number for BigRational {}

/// An interval of λ; `None` is an infinite end.
#[derive(Clone, Debug)]
pub struct Window<T> {
    pub from: Option<T>,
    pub to: Option<T>,
}

/// A λ to solve at.
#[derive(Clone, Debug)]
pub enum Target<T> {
    /// −∞: the least mean, and for that the least second moment.
    Lowest,
    At(T),
    /// +∞: the greatest mean, and for that the least second moment.
    Highest,
}

impl<T> Target<T> {
    fn faced(&self) -> (Facing, Option<&T>) {
        match self {
            Self::Lowest => (Facing::Left, None),
            Self::At(lambda) => (Facing::Right, Some(lambda)),
            Self::Highest => (Facing::Right, None),
        }
    }
}

/// An optimal policy at one target.
#[derive(Clone, Debug)]
pub struct Solved<T> {
    pub policy: Vec<u32>,
    pub mean: T,
    pub second: T,
    /// Both the policy's true value and the optimum are within this of second − λ·mean, times the weight.
    /// At an infinite target the same holds of the mean.
    pub error: f64,
    pub moment_error: f64,
    /// Whether a cutoff let the solve stop before it met its budget.
    pub rough: bool,
}

/// What turns a result in floats into one in `Self`.
pub trait Engine: Numeral {
    type Prover: Send + Sync;

    fn prepare(lp: &Arc<OccupancyLp<Self>>) -> (Arc<OccupancyLp<f64>>, Self::Prover);
    fn confirm_walk(
        prover: &Self::Prover,
        found: Result<Path<f64>>,
        window: &Window<Self>,
        monitor: &Monitor,
    ) -> Result<Path<Self>>;
    fn confirm_solve(
        prover: &Self::Prover,
        found: Result<Solved<f64>>,
        target: &Target<Self>,
        monitor: &Monitor,
    ) -> Result<Solved<Self>>;
}

impl Engine for f64 {
    type Prover = ();

    fn prepare(lp: &Arc<OccupancyLp<f64>>) -> (Arc<OccupancyLp<f64>>, ()) {
        (lp.clone(), ())
    }

    fn confirm_walk((): &(), found: Result<Path<f64>>, _: &Window<f64>, _: &Monitor) -> Result<Path<f64>> {
        found
    }

    fn confirm_solve(
        (): &(),
        found: Result<Solved<f64>>,
        _: &Target<f64>,
        _: &Monitor,
    ) -> Result<Solved<f64>> {
        found
    }
}

/// Exact mode does without a guide that floats could not certify.
fn guide<R>(found: Result<R>) -> Result<Option<R>> {
    match found {
        Err(Error::Uncertified(_)) => Ok(None),
        found => found.map(Some),
    }
}

impl Engine for BigRational {
    type Prover = Exact;

    fn prepare(lp: &Arc<OccupancyLp<Self>>) -> (Arc<OccupancyLp<f64>>, Exact) {
        let mut floats = lp.convert(Scalar::to_float);
        // The guide needs every transition, even one too unlikely for a float.
        Arc::make_mut(&mut floats.probabilities).iter_mut().for_each(|p| *p = p.max(1e-300));
        (Arc::new(floats), Exact::new(lp.clone()))
    }

    fn confirm_walk(
        exact: &Exact,
        found: Result<Path<f64>>,
        window: &Window<Self>,
        monitor: &Monitor,
    ) -> Result<Path<Self>> {
        exact.walk(guide(found)?, window, monitor)
    }

    fn confirm_solve(
        exact: &Exact,
        found: Result<Solved<f64>>,
        target: &Target<Self>,
        monitor: &Monitor,
    ) -> Result<Solved<Self>> {
        exact.solve(guide(found)?.map(|solved| solved.policy), target, monitor)
    }
}

/// LPs with fewer states are always factorised.
const STATES_TO_ITERATE: usize = 200;

/// Earlier solutions kept as starting points.
const WARM_STARTS: usize = 12;

/// Past this, λ is as good as infinite, and products with it still do not overflow.
const FAR: f64 = 1e100;

pub(crate) struct Solver<T: Number> {
    ladder: Ladder,
    prover: T::Prover,
    /// The longest row, if the iterative solver applies.
    iterable: Option<usize>,
    /// Whether it has proved too slow on this LP.
    mixes_slowly: bool,
    warm: Vec<(f64, Guess)>,
}

impl<T: Number> Solver<T> {
    /// In floats, results have a weighted error of about `budget` at most.
    pub fn new(lp: &Arc<OccupancyLp<T>>, budget: f64, monitor: &Monitor) -> Result<Self> {
        let (floats, prover) = T::prepare(lp);
        let iterable =
            (floats.state_count() >= STATES_TO_ITERATE).then(|| iterative::longest_row(&floats)).flatten();
        Ok(Self {
            ladder: Ladder::new(floats, budget, monitor)?,
            prover,
            iterable,
            mixes_slowly: false,
            warm: Vec::new(),
        })
    }

    /// Every optimal basis over `window`, and any notice for the user.
    pub fn walk(
        &self,
        window: &Window<T>,
        base: Base,
        monitor: &Monitor,
    ) -> Result<(Path<T>, Option<String>)> {
        let near = |end: &Option<T>| end.as_ref().map(|end| end.to_float().clamp(-FAR, FAR));
        let found =
            self.walk_in_floats(&Window { from: near(&window.from), to: near(&window.to) }, base, monitor);
        let notice = found.as_ref().ok().and_then(|found| found.1.clone());
        Ok((T::confirm_walk(&self.prover, found.map(|found| found.0), window, monitor)?, notice))
    }

    /// An optimal policy at `target`. If its value is above `cutoff`, the error may be a share of the excess.
    pub fn solve(&mut self, target: &Target<T>, cutoff: Option<f64>, monitor: &Monitor) -> Result<Solved<T>> {
        let (near, place) = match target {
            Target::Lowest => (Target::Lowest, -FAR),
            Target::At(lambda) => {
                let lambda = lambda.to_float().clamp(-FAR, FAR);
                (Target::At(lambda), lambda)
            }
            Target::Highest => (Target::Highest, FAR),
        };
        let distance = |other: f64| (other.atan() - place.atan()).abs();
        self.warm.sort_by(|a, b| distance(a.0).total_cmp(&distance(b.0)));
        self.warm.truncate(WARM_STARTS);
        let mut guess = self.warm.first().map_or_else(|| self.myopic(place), |nearest| nearest.1.clone());
        let found = self.solve_in_floats(&near, &mut guess, cutoff.filter(|_| !T::EXACT), monitor);
        self.warm.push((place, guess));
        T::confirm_solve(&self.prover, found, target, monitor)
    }

    fn solve_in_floats(
        &mut self,
        target: &Target<f64>,
        guess: &mut Guess,
        cutoff: Option<f64>,
        monitor: &Monitor,
    ) -> Result<Solved<f64>> {
        let (lp, budget) = (&self.ladder.lp, self.ladder.budget);
        let iterate = |guess: &mut Guess, patience: usize| match self.iterable {
            Some(longest) => {
                iterative::iterate(lp, longest, target, guess, &Effort { budget, cutoff, patience }, monitor)
            }
            None => Ok(None),
        };
        // The iteration does not break ties in the mean by the variance, which a small model can afford to.
        let has_ties_to_break = !matches!(target, Target::At(_)) && lp.state_count() < 10 * STATES_TO_ITERATE;
        if !self.mixes_slowly {
            match iterate(guess, 3)? {
                Some(solved) if !has_ties_to_break => return Ok(solved),
                found => self.mixes_slowly = found.is_none(),
            }
        }
        match self.ladder.solve(target, guess.policy.clone(), monitor) {
            Err(Error::TooLarge(_)) => {
                let solved = iterate(guess, 300)?.ok_or_else(|| {
                    Error::Uncertified(
                        "the model is too dense to factorise, and mixes too slowly for iteration".into(),
                    )
                })?;
                self.mixes_slowly = false;
                Ok(solved)
            }
            found => found
                .inspect(|solved| *guess = Guess { policy: solved.policy.clone(), potentials: Vec::new() }),
        }
    }

    /// The policy with the least immediate cost.
    fn myopic(&self, lambda: f64) -> Guess {
        let lp = &self.ladder.lp;
        let cost = |pair: usize| lp.columns[pair].second - lambda * lp.columns[pair].mean;
        let best = |state: usize| {
            lp.graph.pairs(state).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0) as u32
        };
        Guess { policy: (0..lp.state_count()).map(best).collect(), potentials: Vec::new() }
    }

    /// A policy that is nearly optimal at `lambda` where iteration can find one cheaply.
    fn warm_up(&self, lambda: f64, monitor: &Monitor) -> Result<Vec<u32>> {
        let mut guess = self.myopic(lambda);
        if let Some(longest) = self.iterable {
            let effort = Effort { budget: 1e-7, cutoff: None, patience: 1 };
            iterative::iterate(&self.ladder.lp, longest, &Target::At(lambda), &mut guess, &effort, monitor)?;
        }
        Ok(guess.policy)
    }
}
