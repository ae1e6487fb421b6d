//! From a model to its optimal policy.

use std::sync::Arc;

use super::distribution::{Distribution, distribution_with, of_total};
use super::probe::{Found, Probe, Search, Solves};
use crate::curve::copies;
use crate::curve::promise::{self, Reported};
use crate::curve::sweep::{INDIFFERENT, sweep_with};
use crate::curve::transient::Ways;
use crate::curve::units::Units;
use crate::lp::Decomposition;
use crate::lp::path::{Solved, Target};
use crate::model::components::has_transient_choice;
use crate::monitor::{Monitor, phase};
use crate::number::tolerance::VALUE_BUDGET;
use crate::solver::Oracle;
use crate::total::{Total, TotalLp};
use crate::{Effort, Method, Model, Number, Policy, Result, Settings};

/// What [`solve`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// The policy.
    pub policy: Policy,
    /// False for [`Method::Local`], whose answer need not be the best.
    pub global: bool,
    /// How far `eta` can be from the policy's true η and, if `global`, from the true optimum.
    pub error_bound: f64,
    /// One entry for each solve of M(y).
    pub trace: Vec<Probe<T>>,
    /// What the user should know about the answer.
    pub notices: Vec<String>,
    /// What it cost.
    pub effort: Effort,
    /// With a horizon, the policy's totals.
    pub distribution: Option<Distribution<T>>,
}

/// Finds the policy with the least η, by the method in `settings`.
///
/// ```
/// use plp_mv::{Example, Settings, solve};
///
/// let best = solve(&Example::Inventory(4).model()?, &Settings::new().beta(10.0))?;
/// assert!((best.eta - 4.499711579).abs() < 1e-9);
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn solve<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Solution<T>> {
    settings.run(|monitor| match solve_with(model, settings, monitor) {
        // Shrinking begins half way down to the least reward, where a penalty can drown all other policies in rounding.
        Err(crate::Error::Uncertified(_)) if matches!(settings.method, Method::Shrink | Method::ShrinkPlus) => {
            let mut found = solve_with(model, &settings.clone().method(Method::Bound), monitor)?;
            found.notices.push("shrinking could not be certified, so this answer and its trace are those of branch and bound".into());
            Ok(found)
        }
        found => found,
    })
}

pub(crate) fn solve_with<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Solution<T>> {
    if settings.method == Method::Sweep {
        return by_sweep(model, settings, monitor);
    }
    if let Some(horizon) = settings.horizon {
        return search_total(model, settings, horizon, monitor);
    }
    // Rounding far from the best policy so far can hide a riskless one with a greater mean. Shrinking meets the
    // greater means first.
    let search = |model: &Model<T>, settings: &Settings<T>| match search(model, settings, monitor) {
        Err(crate::Error::Uncertified(cause)) if settings.method == Method::Bound => {
            log::info!("{cause}; trying Algorithm 1-Plus");
            search(model, &settings.clone().method(Method::ShrinkPlus), monitor)
        }
        found => found,
    };
    let Some((merged, own)) = copies::merge(model, settings, monitor)? else {
        return search(model, settings);
    };
    let solution = search(&merged.model, &own)?;
    Ok(Solution {
        policy: merged.policy(&solution.policy.pairs),
        ..solution
    })
}

fn search<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Solution<T>> {
    promise::keep(model, settings, |units, budget| {
        let parts = phase("end components", || {
            Decomposition::new(model, settings, &units.scale)
        })?;
        log::info!(
            "the method is {:?}, on {} end components",
            settings.method,
            parts.components.len()
        );
        let mut oracle = Oracle::new(&parts, budget, monitor)?;
        let mut found = find(&mut oracle, units, settings, budget, monitor)?;
        let way = Ways::new(&parts, settings, units, monitor).choose(
            &mut found.best.policy,
            &found.best.line,
            &found.target,
            &mut Default::default(),
        )?;
        if way.error > 0.0 {
            let line = &found.best.line;
            found.error =
                found
                    .error
                    .max(units.scaled_error(line, way.error, line.mean.to_float()));
        }
        let policy = Policy::new(model.labels.clone(), std::mem::take(&mut found.best.policy));
        let (solution, reported) = concluded(found, policy, units, settings, monitor);
        let notices = parts
            .is_indifferent()
            .then(|| INDIFFERENT.to_owned())
            .into_iter()
            .chain(way.notice)
            .collect();
        Ok((
            Solution {
                notices,
                ..solution
            },
            reported,
        ))
    })
}

fn search_total<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    horizon: usize,
    monitor: &Monitor,
) -> Result<Solution<T>> {
    let total = Arc::new(Total::new(model, settings, horizon, monitor)?);
    promise::keep_for_total(model, settings, &total, |units| {
        let lp = TotalLp::new(total.clone(), &units.scale);
        let found = find(&mut (&lp, monitor), units, settings, VALUE_BUDGET, monitor)?;
        let (policy, flow) = phase("policy", || lp.policy(&found.target, monitor))?;
        let (mut solution, reported) = concluded(found, policy, units, settings, monitor);
        solution.distribution = Some(of_total(&total, flow));
        solution.error_bound += units.grid_error(total.grid_error(), solution.variance.to_float());
        Ok((solution, reported))
    })
}

/// Searches by the method in `settings`. If only the mean counts, one solve does.
fn find<T: Number>(
    problem: &mut dyn Solves<T>,
    units: &Units<T>,
    settings: &Settings<T>,
    budget: f64,
    monitor: &Monitor,
) -> Result<Found<T>> {
    let Some(shift) = units.shift.clone() else {
        let best = problem.solve_at(&Target::Highest, None)?;
        let (error, trace) = (
            units.scaled_error(&best.line, best.error, 0.0),
            vec![Probe::only(units.restore(&best.line))],
        );
        return Ok(Found {
            best,
            target: Target::Highest,
            error,
            trace,
        });
    };
    let mut search = Search::new(problem, units, shift, budget, monitor);
    let gap = phase("search", || match settings.method {
        Method::Shrink => search.shrink(false),
        Method::ShrinkPlus => search.shrink(true),
        Method::Local => search.local(settings),
        Method::Bound | Method::Sweep => search.bound(),
    })?;
    search.finish(gap)
}

fn concluded<T: Number>(
    found: Found<T>,
    policy: Policy,
    units: &Units<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> (Solution<T>, Reported<T>) {
    let Found {
        best: Solved { line, .. },
        error,
        trace,
        ..
    } = found;
    let ([mean, variance, eta], error) = (units.restore(&line), units.unscaled(error, &line));
    let (global, error_bound) = (
        settings.method != Method::Local,
        error + units.output_error(0.0),
    );
    let solution = Solution {
        mean,
        variance,
        eta,
        policy: policy.clone(),
        global,
        error_bound,
        trace,
        notices: Vec::new(),
        effort: monitor.effort(),
        distribution: None,
    };
    (
        solution,
        Reported {
            policy,
            line,
            error,
            distance: 0.0,
        },
    )
}

impl<T: Number> Solves<T> for (&TotalLp<T>, &Monitor) {
    fn solve_at(&mut self, target: &Target<T>, _: Option<f64>) -> Result<Solved<T>> {
        self.1.advance(1)?;
        self.0.solve(target, self.1)
    }

    fn solve_below(&mut self, lambda: &T) -> Result<Vec<(T, Solved<T>)>> {
        self.0.solve_below(lambda, self.1)
    }

    fn has_transient_states(&self, _: &[u32]) -> bool {
        false
    }
}

impl<T: Number> Solves<T> for Oracle<'_, T> {
    fn solve_at(&mut self, target: &Target<T>, cutoff: Option<f64>) -> Result<Solved<T>> {
        self.solve(target, cutoff)
    }

    fn has_transient_states(&self, policy: &[u32]) -> bool {
        self.parts.is_discounted || has_transient_choice(&self.parts.model.graph, policy)
    }
}

fn by_sweep<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Solution<T>> {
    let curve = sweep_with(model, &settings.whole_curve(), monitor)?;
    let crate::Optimum {
        mean,
        variance,
        eta,
        policy,
        ..
    } = curve.optimum().clone();
    let trace = vec![Probe::only([mean.clone(), variance.clone(), eta.clone()])];
    let totals = settings
        .horizon
        .map(|_| distribution_with(model, &(&policy).into(), settings, monitor));
    let (error_bound, notices) = (curve.optimum_error_bound(), curve.notices().to_vec());
    Ok(Solution {
        mean,
        variance,
        eta,
        policy,
        global: true,
        error_bound,
        trace,
        notices,
        effort: curve.effort(),
        distribution: totals.transpose()?,
    })
}
