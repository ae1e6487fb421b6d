//! The recursion on targets as a problem that objectives can solve.

use std::sync::Arc;

use super::hull::{Bracket, Focus};
use super::presolved::Targeted;
use crate::criterion::hull::Hull;
use crate::criterion::interface::{Answer, Bracketed, Problem, Shortfall, Shortfalls, Solves};
use crate::criterion::total::runs::Follower;
use crate::criterion::total::{Total, forward};
use crate::lp::path::{Change, Line, Path, Step, Window};
use crate::model::Scale;
use crate::monitor::phase;
use crate::policy::Thresholds;
use crate::presolve::Units;
use crate::{Distribution, Error, Number, Objective, Policy, Result, Settings};

/// What a bound may be above its tolerance before the user is told that the work ran out.
fn unfinished(width: f64, tolerance: f64) -> Option<String> {
    (width > tolerance).then(|| format!(
        "the error bound {width:.1e} is above the tolerance {tolerance:.1e}: a finer grid of targets would take too much time or memory. The policy is the best that was found"
    ))
}

impl Targeted<'_> {
    fn policy(&self, thresholds: Arc<Thresholds>, target: f64) -> Policy {
        Policy::of_thresholds(self.episode.runs.labels.clone(), thresholds, target)
    }

    fn distribution<T: Number>(&self, policy: &Policy) -> Result<Distribution<T>> {
        let follower = Follower::new(&self.episode.runs, Some(policy));
        forward::distribution(follower, self.monitor.tuning.detail, self.monitor)
    }

    /// The steps of the hull within `window`. Each one's policy is the place of its parabola.
    fn path<T: Number>(&self, bracket: &Bracket, scale: &Scale<T>, window: &Window<T>) -> Path<T> {
        let unit = scale.unit.to_float() / self.episode.unit;
        let scaled = |total: f64| (total - scale.centre.to_float() / self.episode.unit) / unit;
        let (stretches, [low, high]) = (bracket.stretches(), window.ends());
        let (mut path, mut before) = (Path::starting(vec![0]), None);
        for (at, stretch) in stretches.iter().enumerate() {
            let [from, to] = [
                stretch.from,
                stretches
                    .get(at + 1)
                    .map_or(f64::INFINITY, |next| next.from),
            ]
            .map(|target| 2.0 * scaled(target));
            if to <= low || from >= high {
                continue;
            }
            let (mean, variance) = bracket.parabolas[stretch.which];
            let [mean, second] = [
                scaled(mean),
                variance / (unit * unit) + scaled(mean).powi(2),
            ]
            .map(T::from_float);
            let line = Line {
                mean,
                second,
                moment_error: 0.0,
            };
            // Below the grid nothing is known.
            let width = if stretch.from < bracket.first_target() {
                1e100
            } else {
                stretch.width / (unit * unit)
            };
            let (old, new) = (before.replace(stretch.which as u32), stretch.which as u32);
            path.push(Step {
                from: if old.is_none() {
                    window.from.clone()
                } else {
                    Some(T::from_float(from))
                },
                error: width / line.size().weight(0f64.clamp(from, to)),
                line,
                changes: Change::between(&[old.unwrap_or(0)], &[new]),
                moved: old != Some(new),
            });
        }
        Path {
            to: window.to.clone(),
            ..path
        }
    }
}

impl<T: Number> Problem<T> for (Targeted<'_>, &Total<'_, T>) {
    fn units(&self, objective: &Objective<T>) -> Result<Units<T>> {
        let (own, beta) = (&self.0, objective.beta().map_or(1.0, T::to_float));
        let [least, mean, spread] = [own.least_mean(beta), own.start.mean, own.spread()]
            .map(|total| T::from_float(total * own.episode.unit));
        Units::new(
            Scale::new(mean.clone(), spread, &[least.into(), mean.into()]),
            objective,
            self.1.model.scale.floor(),
        )
    }

    fn oracle(&self, _: &Scale<T>) -> Result<Box<dyn Solves<T> + '_>> {
        Err(Error::Setting(
            "a pass over the targets solves every y at once, so there is no search over y".into(),
        ))
    }

    fn optimum(&self, settings: &Settings<T>) -> Result<Option<Bracketed<T>>> {
        let (own, unit, beta) = (
            &self.0,
            self.0.episode.unit,
            settings.objective.beta().map(T::to_float),
        );
        let (risk, rounding) = (
            beta.unwrap_or(1.0) * own.start.variance * unit * unit,
            1e3 * own.rounding() * (own.start.mean.abs() + own.spread()) * unit,
        );
        // No policy has a lower η than the greatest mean gives without risk.
        let (policy, moments, bracket, tolerance) = if beta.is_some() && risk <= rounding {
            let eta = -own.start.mean * unit;
            (
                own.policy(own.neutral_thresholds(), own.start.mean * unit),
                (own.start.mean, own.start.variance),
                [eta - rounding, eta + risk + rounding],
                f64::INFINITY,
            )
        } else {
            let found = phase("targets", || {
                own.bracket(beta, Focus::Optimum, settings.bracket_tolerance)
            })?;
            let (best, goal, scores) = (found.best(), found.goal(), found.scores());
            let policy = own.policy(found.thresholds.clone(), found.target(best) * unit);
            (
                policy,
                found.parabolas[best],
                scores.map(|score| score * goal.weight),
                goal.allowed(scores[1]) * goal.weight,
            )
        };
        // Where no totals had to be merged, the figures are those of following the thresholds.
        let outcomes = own.distribution::<T>(&policy)?;
        let (mean, variance) = match outcomes.merging_error == 0.0 {
            true => (outcomes.mean.clone(), outcomes.variance.clone()),
            false => (
                T::from_float(moments.0 * unit),
                T::from_float(moments.1 * unit * unit),
            ),
        };
        let notice = unfinished(bracket[1] - bracket[0], tolerance);
        Ok(Some(Bracketed {
            mean,
            variance,
            bracket,
            answer: Answer {
                distribution: Some(outcomes),
                notice,
                ..Answer::of(policy)
            },
        }))
    }

    fn walk(&self, scale: &Scale<T>, window: &Window<T>, _: f64) -> Result<Hull<T>> {
        let (own, settings, unit) = (&self.0, self.1.settings, self.0.episode.unit);
        let beta = settings.objective.beta().map(T::to_float);
        let is_neutral = beta.is_some_and(|beta| beta * own.spread() * unit < 1e-9);
        let focus = if settings.every_beta || is_neutral {
            Focus::Frontier
        } else {
            Focus::Curve
        };
        let bracket = phase("targets", || {
            own.bracket(beta, focus, settings.bracket_tolerance)
        })?;
        let path = own.path(&bracket, scale, window);
        let (goal, scores) = (bracket.goal(), bracket.scores());
        let thinned = "the hull of this total can have vertices without end, so it is thinned: those that lower it by less than the error bound are left out";
        let notices = unfinished(
            (scores[1] - scores[0]) * goal.weight,
            goal.allowed(scores[1]) * goal.weight,
        )
        .filter(|_| focus == Focus::Curve)
        .into_iter()
        .chain([thinned.into()]);
        let labels = own.episode.runs.labels.clone();
        let mut hull = Hull::new(
            labels.clone(),
            path,
            notices.collect(),
            own.monitor.effort(),
        );
        hull.is_bracketed = true;
        hull.doubts = hull
            .policy_numbers()
            .into_iter()
            .map(|which| bracket.doubts(which as usize))
            .map(|[mean, variance]| [mean * unit, variance * unit * unit])
            .collect();
        let targets: Vec<f64> = bracket.targets().map(|target| target * unit).collect();
        let thresholds = bracket.thresholds;
        Ok(hull.with_memory(move |which| {
            Policy::of_thresholds(labels.clone(), thresholds.clone(), targets[which as usize])
        }))
    }

    fn shortfalls(&self, alpha: &T, mean_weight: &T) -> Result<Box<dyn Shortfalls<T> + '_>> {
        let best = phase("targets", || {
            self.0.best_cvar(
                alpha.to_float(),
                mean_weight.to_float(),
                self.1.settings.bracket_tolerance,
            )
        })?;
        Ok(Box::new(Settled {
            problem: &self.0,
            policy: self.0.policy(best.thresholds, best.target),
            threshold: [T::from_float(best.target)],
            alpha: alpha.to_float(),
            bracket: best.bracket,
            tolerance: best.tolerance,
        }))
    }

    fn received(&self, _: &Policy) -> Result<f64> {
        Ok(self.0.spread() * self.0.episode.unit)
    }

    fn discards(&self, policy: &Policy, target: f64) -> Result<Option<String>> {
        self.0.discards(policy, target)
    }
}

/// The one threshold that is left when a pass has weighed them all.
struct Settled<'a, T> {
    problem: &'a Targeted<'a>,
    policy: Policy,
    threshold: [T; 1],
    alpha: f64,
    bracket: [f64; 2],
    tolerance: f64,
}

impl<T: Number> Shortfalls<T> for Settled<'_, T> {
    fn thresholds(&self) -> &[T] {
        &self.threshold
    }

    fn least(&self, _: usize) -> Result<Shortfall<T>> {
        let [sure, most] = self.bracket;
        Ok(Shortfall {
            value: T::from_float(self.alpha * (self.threshold[0].to_float() - sure)),
            mean: T::zeroed(),
            error: self.alpha * (most - sure),
        })
    }

    fn postsolve(&self, _: usize) -> Result<Answer<T>> {
        let [sure, most] = self.bracket;
        Ok(Answer {
            notice: unfinished(most - sure, self.tolerance),
            assured: Some(sure),
            distribution: Some(self.problem.distribution(&self.policy)?),
            ..Answer::of(self.policy.clone())
        })
    }
}
