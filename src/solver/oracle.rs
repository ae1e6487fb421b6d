//! The optimum at one λ, for a model of any chain structure.

use std::sync::Arc;

use rayon::prelude::*;

use super::single::Solver;
use crate::lp::path::{Line, Solved, Target};
use crate::lp::{Column, Decomposition, QuotientLp};
use crate::monitor::Monitor;
use crate::number::tolerance::VALUE_BUDGET;
use crate::{Number, Result};

type Inner<T> = (Option<Box<Solver>>, Option<Solved<T>>);

pub(crate) struct Oracle<'a, T> {
    pub parts: Decomposition<'a, T>,
    /// Each component's solver and its last solution, which lasts if the component has one policy.
    inner: Vec<Inner<T>>,
    outer: Option<(QuotientLp<T>, Solver)>,
    /// The actions of the states that no LP decides.
    others: Vec<u32>,
    budget: f64,
    largest_reward: f64,
    monitor: &'a Monitor,
}

impl<'a, T: Number> Oracle<'a, T> {
    pub fn new(parts: Decomposition<'a, T>, monitor: &'a Monitor) -> Result<Self> {
        let (budget, largest_reward) = (VALUE_BUDGET / parts.layers(), parts.largest_reward());
        let solvers = parts
            .components
            .iter()
            .map(|part| match Solver::is_needless(&part.lp) {
                true => Ok((None, Some(Solver::any_policy(&part.lp)))),
                false => Ok((
                    Some(Box::new(Solver::new(
                        &part.lp,
                        budget,
                        largest_reward,
                        monitor,
                    )?)),
                    None,
                )),
            });
        let (inner, others) = (
            solvers.collect::<Result<_>>()?,
            parts.model.cautious_policy(),
        );
        Ok(Self {
            parts,
            inner,
            outer: None,
            others,
            budget,
            largest_reward,
            monitor,
        })
    }

    /// The line of each component at the last target.
    pub fn lines(&self) -> impl Iterator<Item = &Line<T>> {
        self.inner
            .iter()
            .filter_map(|(_, solved)| Some(&solved.as_ref()?.line))
    }

    /// Solves each component alone.
    pub fn solve_components(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<()> {
        let (monitor, is_alone) = (self.monitor, self.inner.len() == 1);
        self.inner
            .par_iter_mut()
            .zip(&self.parts.components)
            .try_for_each(|((solver, last), part)| {
                let has_choice = part.pairs.len() > part.states.len();
                if let Some(solver) = solver
                    .as_mut()
                    .filter(|_| has_choice || is_alone || last.is_none())
                {
                    let mut solved = solver.solve(target, cutoff.filter(|_| is_alone), monitor)?;
                    solved.error = if has_choice || is_alone {
                        solved.error
                    } else {
                        solved.line.moment_error
                    };
                    *last = Some(solved);
                }
                Ok(())
            })
    }

    /// An optimal policy, in the model's own pairs. `cutoff` is that of [`Solver::solve`].
    pub fn solve(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<Solved<T>> {
        self.monitor.advance(1)?;
        self.solve_components(target, cutoff)?;
        let mut policy = self.others.clone();
        let mut choose = |state: u32, pair: u32| policy[state as usize] = pair;
        let inner: Vec<&Solved<T>> = self
            .inner
            .iter()
            .filter_map(|(_, solved)| solved.as_ref())
            .collect();
        if let [only] = inner[..] {
            self.parts.components[0]
                .choices(&only.policy)
                .for_each(|(state, pair)| choose(state, pair));
            return Ok(Solved {
                policy,
                line: only.line.clone(),
                ..*only
            });
        }
        let (earlier, warm) = self.outer.take().unzip();
        let mut quotient = earlier.unwrap_or_else(|| {
            self.parts.quotient(
                &inner
                    .iter()
                    .map(|best| vec![&best.line])
                    .collect::<Vec<_>>(),
            )
        });
        // Component k is node k, and its stop is its first pair.
        let mut columns = quotient.lp.columns.clone();
        for (best, &pair) in inner.iter().zip(&quotient.lp.graph.pair_starts) {
            columns[pair as usize] =
                Column::timed(best.line.mean.clone(), best.line.second.clone());
        }
        quotient.lp = Arc::new(quotient.lp.with_columns(columns));
        let mut solver = Solver::new(&quotient.lp, self.budget, self.largest_reward, self.monitor)?;
        warm.into_iter().for_each(|warm| solver.inherit(warm));
        let Solved {
            policy: exits,
            mut line,
            error,
            ..
        } = solver.solve(target, None, self.monitor)?;
        for pair in exits {
            self.parts.carry_out(
                quotient.exits[pair as usize],
                |component, _| inner[component].policy.clone(),
                &mut choose,
            );
        }
        let most = |error: fn(&Solved<T>) -> f64| {
            line.mixing() * inner.iter().copied().map(error).fold(0.0, f64::max)
        };
        let (error, moment_error) = (
            error + most(|solved| solved.error),
            most(|solved| solved.line.moment_error),
        );
        line.moment_error += moment_error;
        self.outer = Some((quotient, solver));
        Ok(Solved {
            policy,
            line,
            error,
            rough: false,
        })
    }
}
