//! One LP in the user's number type. It is solved in floats, and for exact numbers what they found is then proven.

use std::sync::Arc;

use super::exact::Exact;
use super::precision::Adaptive;
use super::windows::Plan;
use crate::iterative::Guess;
use crate::lp::OccupancyLp;
use crate::lp::path::{Line, Path, Solved, Target, Window};
use crate::model::components::recurrent_classes;
use crate::monitor::Monitor;
use crate::number::tolerance::FAR;
use crate::number::tuning::{WARM_STARTS, WARM_STATES};
use crate::{Error, Number, Result};

pub(crate) struct Solver {
    floats: Adaptive,
    exact: Option<Exact>,
    warm: Vec<(f64, Guess)>,
}

/// Exact mode does without a guide that floats could not certify.
fn guide<R>(found: Result<R>) -> Result<Option<R>> {
    match found {
        Err(Error::Uncertified(_)) => Ok(None),
        found => found.map(Some),
    }
}

fn near<T: Number>(lambda: &T) -> f64 {
    lambda.to_float().clamp(-FAR, FAR)
}

impl Solver {
    /// In floats, results have a weighted error of about `budget` at most. `largest_reward` is the whole model's.
    pub fn new<T: Number>(
        lp: &Arc<OccupancyLp<T>>,
        budget: f64,
        largest_reward: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let floats = (lp as &dyn std::any::Any)
            .downcast_ref()
            .cloned()
            .unwrap_or_else(|| {
                let mut floats = lp.convert(T::to_float);
                // The guide needs every transition, even one too unlikely for a float.
                Arc::make_mut(&mut floats.probabilities)
                    .iter_mut()
                    .for_each(|p| *p = p.max(1e-300));
                Arc::new(floats)
            });
        let exact = (lp as &dyn std::any::Any)
            .downcast_ref()
            .cloned()
            .map(Exact::new);
        Ok(Self {
            floats: Adaptive::new(floats, budget, largest_reward, monitor)?,
            exact,
            warm: Vec::new(),
        })
    }

    /// Whether every policy of an end component has the same line, because all pairs pay alike.
    pub fn is_needless<T: Number>(lp: &OccupancyLp<T>) -> bool {
        lp.steps.is_some() && lp.columns.iter().all(|column| *column == lp.columns[0])
    }

    /// The solution of such an LP, at every λ.
    pub fn any_policy<T: Number>(lp: &OccupancyLp<T>) -> Solved<T> {
        let line = Line {
            mean: lp.columns[0].mean.clone(),
            second: lp.columns[0].second.clone(),
            moment_error: 0.0,
        };
        let mut policy = lp.graph.first_pairs();
        if policy.len() > 1 {
            lp.route(
                &mut policy,
                recurrent_classes(&lp.graph, &lp.graph.first_pairs()).get(0),
            );
        }
        Solved {
            policy,
            line,
            error: 0.0,
            rough: false,
        }
    }

    /// Starts from the solutions of a solver whose LP differs only in its costs.
    pub fn inherit(&mut self, earlier: Self) {
        self.warm = earlier.warm;
    }

    /// The optimal lines over `window`, and any notice for the user.
    pub fn walk<T: Number>(
        &self,
        window: &Window<T>,
        plan: Plan,
        monitor: &Monitor,
    ) -> Result<(Path<T>, Option<String>)> {
        let floats = Window {
            from: window.from.as_ref().map(near),
            to: window.to.as_ref().map(near),
        };
        let Some(exact) = &self.exact else {
            let (path, notice) = self.floats.cover(&floats, plan, monitor)?;
            return Ok((path.convert(|&value| T::from_float(value)), notice));
        };
        // The proof needs a basis for every λ.
        let found = guide(self.floats.cover(
            &floats,
            Plan {
                every_pivot: true,
                allowed: 0.0,
                ..plan
            },
            monitor,
        ))?;
        let (path, notice) = found.unzip();
        let window = Window {
            from: window.from.as_ref().map(T::to_fraction),
            to: window.to.as_ref().map(T::to_fraction),
        };
        Ok((
            exact
                .walk(path, &window, monitor)?
                .convert(T::from_fraction),
            notice.flatten(),
        ))
    }

    /// An optimal policy at `target`. If its value is above `cutoff`, the error may be a share of the excess.
    pub fn solve<T: Number>(
        &mut self,
        target: &Target<T>,
        cutoff: Option<f64>,
        monitor: &Monitor,
    ) -> Result<Solved<T>> {
        let floats = target.convert(near);
        let place = match floats {
            Target::Lowest => -FAR,
            Target::At(lambda) => lambda,
            Target::Highest => FAR,
        };
        let distance = |other: f64| (other.atan() - place.atan()).abs();
        self.warm
            .sort_by(|a, b| distance(a.0).total_cmp(&distance(b.0)));
        let most = (WARM_STATES / self.floats.lp.state_count()).clamp(2, WARM_STARTS);
        self.warm.truncate(most - 1);
        // The margins are half of a guess, and one pricing makes them anew, so they are moved and not copied.
        let mut guess = self.warm.first_mut().map_or_else(
            || self.floats.myopic(place),
            |(_, nearest)| Guess {
                margins: std::mem::take(&mut nearest.margins),
                ..nearest.clone()
            },
        );
        let found =
            self.floats
                .solve_from(&floats, &mut guess, cutoff.filter(|_| !T::EXACT), monitor);
        self.warm.push((place, guess));
        Ok(match &self.exact {
            None => found?.convert(|&value| T::from_float(value)),
            Some(exact) => {
                let policy = guide(found)?.map(|solved| solved.policy);
                exact
                    .solve(policy, &target.convert(T::to_fraction), monitor)?
                    .convert(T::from_fraction)
            }
        })
    }
}
