//! The table of nodes as a problem that objectives can solve.

use crate::Error;
use crate::criterion::total::{Total, runs::Runs, targets::Targeted};
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use super::lp::TotalLp;
use super::shortfall::ByTotal;
use super::unrolled::Unrolled;
use crate::criterion::hull::Hull;
use crate::criterion::interface::{Answer, Problem, Shortfalls, Solves};
use crate::lp::checkpoints;
use crate::lp::path::{Solved, Target, Window};
use crate::model::Scale;
use crate::monitor::{Monitor, phase};
use crate::presolve::Units;
use crate::solver::{Blocks, Sampler};
use crate::{Number, Objective, Policy, Result};

pub(crate) struct Tabulated<'a, T> {
    unrolled: Arc<Unrolled<T>>,
    /// Centred on the greatest mean, with the unit of one step's rewards.
    scale: Scale<T>,
    total: &'a Total<'a, T>,
    monitor: &'a Monitor,
}

impl<'a, T: Number> Tabulated<'a, T> {
    pub fn new(unrolled: Unrolled<T>, total: &'a Total<'a, T>) -> Self {
        let (range, of_step, monitor) = (unrolled.mean_range(), &total.model.scale, total.monitor);
        Self {
            unrolled: Arc::new(unrolled),
            scale: Scale::new(range[1].clone(), of_step.unit.clone(), &range),
            total,
            monitor,
        }
    }
}

impl<T: Number> Problem<T> for Tabulated<'_, T> {
    fn units(&self, objective: &Objective<T>) -> Result<Units<T>> {
        Units::new(
            self.scale.clone(),
            objective,
            self.total.model.scale.floor(),
        )
    }

    fn oracle(&self, scale: &Scale<T>) -> Result<Box<dyn Solves<T> + '_>> {
        Ok(Box::new((
            TotalLp::new(self.unrolled.clone(), scale),
            self.monitor,
        )))
    }

    fn walk(&self, scale: &Scale<T>, window: &Window<T>, allowed: f64) -> Result<Hull<T>> {
        let sampled = Sampled {
            lp: TotalLp::new(self.unrolled.clone(), scale),
            largest: scale.low.to_float().abs().max(scale.high.to_float().abs()),
            targets: Mutex::default(),
        };
        let base = window.from.iter().cloned().fold(T::zeroed(), T::larger);
        let base = window.to.iter().cloned().fold(base, T::smaller);
        let (monitor, labels) = (self.monitor, self.unrolled.labels.clone());
        monitor.plan(window.ends(), 1);
        let path = phase("walk", || {
            Blocks {
                lp: &sampled,
                allowed,
                monitor,
            }
            .cover(window, base, ())
        })?;
        let mut hull = Hull::new(labels, path, Vec::new(), monitor.effort());
        hull.grid_error = self.grid_error();
        // A pass only reads the LP.
        let sampled = AssertUnwindSafe(sampled);
        Ok(hull.with_memory(move |number| sampled.policy(number)))
    }

    fn shortfalls(&self, alpha: &T, mean_weight: &T) -> Result<Box<dyn Shortfalls<T> + '_>> {
        let (unrolled, monitor) = (&*self.unrolled, self.monitor);
        // The best y is no less than a CVaR that can be had. And S(y) is at least y less the greatest mean.
        let low = unrolled
            .distribution(unrolled.neutral_flow(monitor)?)
            .cvar(alpha)?;
        let high = calc!((self.scale.centre - alpha * low) / (T::unit() - alpha))
            .smaller(T::from_float(f64::MAX));
        Ok(Box::new(phase("shortfalls", || {
            ByTotal::new(unrolled, [&low, &high], mean_weight, monitor)
        })?))
    }

    fn received(&self, policy: &Policy) -> Result<f64> {
        Ok(policy.table.as_ref().map_or(0.0, |table| table.range))
    }

    fn discards(&self, policy: &Policy, target: f64) -> Result<Option<String>> {
        let runs = Runs::new(self.total, self.total.model, self.total.settings.rewards)?;
        // A model whose totals floats cannot hold goes without the notice.
        match Targeted::new(runs, self.monitor).and_then(|own| own.discards(policy, target)) {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            found => Ok(found.ok().flatten()),
        }
    }

    fn grid_error(&self) -> f64 {
        self.unrolled.grid_error()
    }
}

impl<T: Number> Solves<T> for (TotalLp<T>, &Monitor) {
    fn solve_at(&mut self, target: &Target<T>, _: Option<f64>) -> Result<Solved<T>> {
        self.1.advance(1)?;
        self.0.solve(target, self.1)
    }

    fn solve_below(&mut self, lambda: &T) -> Result<Vec<(T, Solved<T>)>> {
        self.0.solve_below(lambda, self.1)
    }

    fn postsolve(&self, _: &Solved<T>, target: &Target<T>) -> Result<Answer<T>> {
        phase("policy", || self.0.answer(target, self.1))
    }
}

/// The LP during a walk. A line's policy is known by the number of the very target at which the line was found: at any
/// other, a vertex that was left out might be optimal.
struct Sampled<T> {
    lp: TotalLp<T>,
    /// The largest size of a scaled total.
    largest: f64,
    targets: Mutex<Vec<Target<T>>>,
}

impl<T: Number> Sampled<T> {
    fn policy(&self, number: u32) -> Policy {
        let target =
            self.targets.lock().unwrap_or_else(PoisonError::into_inner)[number as usize].clone();
        self.lp
            .answer(&target, &Monitor::default())
            .expect("only a monitor can stop a pass")
            .policy
    }
}

impl<T: Number> Sampler<T> for Sampled<T> {
    type Guess = ();

    fn sample(&self, target: &Target<T>, (): &mut (), monitor: &Monitor) -> Result<Solved<T>> {
        let solved = self.lp.solve(target, monitor)?;
        let mut targets = self.targets.lock().unwrap_or_else(PoisonError::into_inner);
        targets.push(target.clone());
        Ok(Solved {
            policy: vec![targets.len() as u32 - 1],
            ..solved
        })
    }

    fn checkpoints(&self) -> Vec<f64> {
        checkpoints(self.largest)
    }
}
