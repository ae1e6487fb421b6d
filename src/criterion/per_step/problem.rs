//! The occupancy-measure LPs of a presolved model. Every objective passes through the same two ways of solving them,
//! at one λ or along all, and the same postsolve.

use super::costs::{Costs, paid};
use super::notices;
use super::transient::Router;
use crate::criterion::hull::Hull;
use crate::criterion::interface::{Answer, Problem, Shortfall, Shortfalls, Solves};
use crate::criterion::thin::thinned;
use crate::lp::path::{Path, Solved, Target, Window};
use crate::model::Scale;
use crate::model::components::has_transient_choice;
use crate::monitor::{Monitor, phase};
use crate::number::tolerance::{LEAST_WALKED, REWARD_ERROR};
use crate::presolve::{Merged, Units, merge};
use crate::solver::{self, Blocks, Oracle, Plan, Sampler};
use crate::{Model, Number, Objective, Policy, Result, Settings};

pub(super) struct Presolved<'a, T> {
    original: (&'a Model<T>, &'a Settings<T>),
    merged: Option<(Merged<T>, Settings<T>)>,
    monitor: &'a Monitor,
}

impl<'a, T: Number> Presolved<'a, T> {
    pub fn new(
        model: &'a Model<T>,
        settings: &'a Settings<T>,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        Ok(Self {
            original: (model, settings),
            merged: merge(model, settings, monitor)?,
            monitor,
        })
    }

    /// The model that is solved, and its settings.
    fn reduced(&self) -> (&Model<T>, &Settings<T>) {
        self.merged
            .as_ref()
            .map_or(self.original, |(merged, settings)| {
                (&merged.model, settings)
            })
    }

    fn pointwise(&self, costs: Costs<T>) -> Result<Pointwise<'_, T>> {
        let (model, settings) = self.reduced();
        let parts = phase("end components", || costs.decompose(model, settings))?;
        Ok(Pointwise {
            problem: self,
            oracle: Oracle::new(parts, self.monitor)?,
            costs,
        })
    }

    /// The hull of the path `before`, continued over `window`.
    fn hull(
        &self,
        costs: &Costs<T>,
        before: Option<Path<T>>,
        window: &Window<T>,
        allowed: f64,
    ) -> Result<Hull<T>> {
        let ((model, settings), monitor) = (self.reduced(), self.monitor);
        let parts = phase("end components", || costs.decompose(model, settings))?;
        log::info!("end components to walk: {}", parts.components.len());
        let plan = Plan {
            base: settings.base,
            every_pivot: settings.every_pivot,
            allowed,
        };
        let (path, notice) = phase("walk", || solver::walk(&parts, window, plan, monitor))?;
        let path = if allowed > 0.0 {
            thinned(path, allowed)
        } else {
            path
        };
        let path = Path::joined(before.into_iter().chain([path]));
        let mut hull = Hull::new(
            model.labels.clone(),
            path,
            notice.into_iter().collect(),
            monitor.effort(),
        );
        let router = Router::new(&parts, settings, costs, monitor);
        if router.matters() {
            phase("routes to the recurrent classes", || {
                hull.reroute(|hull, vertex, policy, recurrence| {
                    router.choose(policy, hull.line(vertex), &hull.target(vertex), recurrence)
                })
            })?;
        }
        Ok(match &self.merged {
            Some((merged, _)) => hull.unmerged(merged),
            None => hull,
        })
    }
}

impl<T: Number> Problem<T> for Presolved<'_, T> {
    fn units(&self, objective: &Objective<T>) -> Result<Units<T>> {
        self.original.0.refuse_lumps_at(objective)?;
        Units::of(self.original.0, objective)
    }

    fn oracle(&self, scale: &Scale<T>) -> Result<Box<dyn Solves<T> + '_>> {
        Ok(Box::new(self.pointwise(Costs::Moments(scale.clone()))?))
    }

    fn walk(&self, scale: &Scale<T>, window: &Window<T>, allowed: f64) -> Result<Hull<T>> {
        self.original.0.refuse_lumps()?;
        self.hull(&Costs::Moments(scale.clone()), None, window, allowed)
    }

    /// A penalty of the reward is worth its gain in the second reward only at a λ next to 0. Block pivots find such a
    /// critical point to its last digits, where the walk would take it for a tie.
    fn walk_against(&self, scale: &Scale<T>, other: &Scale<T>) -> Result<Hull<T>> {
        let costs = Costs::Against {
            scale: scale.clone(),
            other: other.clone(),
        };
        let has_penalties = !T::EXACT && scale.is_penalty(&scale.range[0].value);
        let from = Some(if has_penalties {
            T::from_float(LEAST_WALKED)
        } else {
            T::zeroed()
        });
        let blocks = Blocks {
            lp: &(self, &costs),
            allowed: 0.0,
            monitor: self.monitor,
        };
        let near_zero = Window {
            from: Some(T::zeroed()),
            to: from.clone(),
        };
        let before = has_penalties
            .then(|| blocks.cover(&near_zero, T::zeroed(), ()))
            .transpose()?;
        self.hull(&costs, before, &Window { from, to: None }, 0.0)
    }

    fn shortfalls(&self, _alpha: &T, mean_weight: &T) -> Result<Box<dyn Shortfalls<T> + '_>> {
        self.original.0.refuse_lumps()?;
        let (model, settings) = self.reduced();
        let rewards =
            (0..model.graph.rows.len()).flat_map(|pair| paid(model, settings.rewards, pair));
        let mut thresholds: Vec<T> = rewards.map(|outcome| outcome.0).collect();
        thresholds.sort_by(T::order);
        thresholds.dedup();
        Ok(Box::new(ByReward {
            problem: self,
            thresholds,
            mean_weight: mean_weight.clone(),
        }))
    }

    fn received(&self, policy: &Policy) -> Result<f64> {
        notices::received(self.original.0, self.original.1, &policy.pairs)
    }

    fn notices(&self, policy: &Policy) -> Result<Vec<String>> {
        let notice = notices::of(self.original, self.reduced(), &policy.pairs)?;
        Ok(notice.into_iter().map(str::to_owned).collect())
    }
}

impl<T: Number> Sampler<T> for (&Presolved<'_, T>, &Costs<T>) {
    type Guess = ();

    fn sample(&self, target: &Target<T>, (): &mut (), _: &Monitor) -> Result<Solved<T>> {
        self.0.pointwise(self.1.clone())?.solve_at(target, None)
    }

    fn checkpoints(&self) -> Vec<f64> {
        Vec::new()
    }
}

/// The LPs for one pair of columns, solved at single λ.
struct Pointwise<'a, T> {
    problem: &'a Presolved<'a, T>,
    costs: Costs<T>,
    oracle: Oracle<'a, T>,
}

impl<T: Number> Solves<T> for Pointwise<'_, T> {
    fn solve_at(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<Solved<T>> {
        self.oracle.solve(target, cutoff)
    }

    fn has_transient_states(&self, policy: &[u32]) -> bool {
        let parts = &self.oracle.parts;
        parts.is_discounted || has_transient_choice(&parts.model.graph, policy)
    }

    fn postsolve(&self, solved: &Solved<T>, target: &Target<T>) -> Result<Answer<T>> {
        let (problem, mut pairs) = (self.problem, solved.policy.clone());
        let router = Router::new(
            &self.oracle.parts,
            problem.reduced().1,
            &self.costs,
            problem.monitor,
        );
        let route = router.choose(&mut pairs, &solved.line, target, &mut Default::default())?;
        if let Some((merged, _)) = &problem.merged {
            pairs = merged.pairs(&pairs);
        }
        let policy = Policy::new(problem.original.0.labels.clone(), pairs);
        Ok(Answer {
            policy,
            distribution: None,
            notice: route.notice,
            error: route.error,
            assured: None,
        })
    }
}

/// The shortfall below each reward that a step can pay.
struct ByReward<'a, T> {
    problem: &'a Presolved<'a, T>,
    thresholds: Vec<T>,
    mean_weight: T,
}

impl<T: Number> ByReward<'_, T> {
    fn solve(&self, threshold: usize) -> Result<(Pointwise<'_, T>, Solved<T>)> {
        let mut lp = self.problem.pointwise(Costs::Shortfall {
            scale: self.problem.original.0.scale.clone(),
            threshold: self.thresholds[threshold].clone(),
            mean_weight: self.mean_weight.clone(),
        })?;
        lp.solve_at(&Target::Highest, None)
            .map(|solved| (lp, solved))
    }
}

impl<T: Number> Shortfalls<T> for ByReward<'_, T> {
    fn thresholds(&self) -> &[T] {
        &self.thresholds
    }

    fn least(&self, threshold: usize) -> Result<Shortfall<T>> {
        let (Solved { line, error, .. }, scale) =
            (self.solve(threshold)?.1, &self.problem.original.0.scale);
        let size = line.size().mean * scale.unit.to_float()
            + calc!(self.mean_weight * scale.centre).to_float().abs();
        Ok(Shortfall {
            value: calc!(line.mean * scale.unit + self.mean_weight * scale.centre).negated(),
            mean: scale.restore(&line.second.negated()),
            error: if T::EXACT {
                0.0
            } else {
                (error + REWARD_ERROR) * size
            },
        })
    }

    fn postsolve(&self, threshold: usize) -> Result<Answer<T>> {
        let (lp, solved) = self.solve(threshold)?;
        lp.postsolve(&solved, &Target::Highest)
    }
}
