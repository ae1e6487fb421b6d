//! M(y) at one λ, for a model of any chain structure.

use crate::lp::Decomposition;
use crate::settings::Monitor;
use crate::simplex::{Solved, Solver, Target};
use crate::{Number, Result};

pub(crate) struct Oracle<'a, T: Number> {
    parts: &'a Decomposition<'a, T>,
    solvers: Vec<Solver<T>>,
    budget: f64,
    monitor: &'a Monitor,
}

impl<'a, T: Number> Oracle<'a, T> {
    pub fn new(parts: &'a Decomposition<'a, T>, budget: f64, monitor: &'a Monitor) -> Result<Self> {
        let budget = budget / parts.layers();
        let solvers = parts.components.iter().map(|component| Solver::new(&component.lp, budget, monitor));
        Ok(Self { parts, solvers: solvers.collect::<Result<_>>()?, budget, monitor })
    }

    /// An optimal policy, in the model's own pairs. `cutoff` is that of [`Solver::solve`].
    pub fn solve(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<Solved<T>> {
        self.monitor.advance(1)?;
        let mut policy = self.parts.model.graph.first_pairs();
        let mut choose = |state: u32, pair: u32| policy[state as usize] = pair;
        if let [solver] = &mut self.solvers[..] {
            let solved = solver.solve(target, cutoff, self.monitor)?;
            self.parts.components[0].choices(&solved.policy).for_each(|(state, pair)| choose(state, pair));
            return Ok(Solved { policy, ..solved });
        }
        let inner = self.solvers.iter_mut().map(|solver| solver.solve(target, None, self.monitor));
        let inner: Vec<Solved<T>> = inner.collect::<Result<_>>()?;
        let stops: Vec<_> = inner.iter().map(|best| vec![(best.mean.clone(), best.second.clone())]).collect();
        let quotient = self.parts.quotient(&stops);
        let outer =
            Solver::new(&quotient.lp, self.budget, self.monitor)?.solve(target, None, self.monitor)?;
        for &pair in &outer.policy {
            let exit = quotient.exits[pair as usize];
            self.parts.carry_out(exit, |component, _| inner[component].policy.clone(), &mut choose);
        }
        let most = |error: fn(&Solved<T>) -> f64| error(&outer) + inner.iter().map(error).fold(0.0, f64::max);
        let (error, moment_error) = (most(|solved| solved.error), most(|solved| solved.moment_error));
        Ok(Solved { policy, error, moment_error, ..outer })
    }
}
