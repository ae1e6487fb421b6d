//! From a model to its optimal policy.

use super::probe::{Found, Probe, Search, Solves};
use crate::curve::copies;
use crate::curve::promise::{self, Reported};
use crate::curve::sweep::{INDIFFERENT, sweep_with};
use crate::curve::transient::Ways;
use crate::lp::Decomposition;
use crate::lp::path::{Solved, Target};
use crate::model::components::recurrent_classes;
use crate::monitor::{Monitor, phase};
use crate::solver::Oracle;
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
    settings.run(|monitor| solve_with(model, settings, monitor))
}

pub(crate) fn solve_with<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Solution<T>> {
    if settings.method == Method::Sweep {
        return by_sweep(model, settings, monitor);
    }
    let Some((merged, own)) = copies::merge(model, settings, monitor)? else {
        return search(model, settings, monitor);
    };
    let solution = search(&merged.model, &own, monitor)?;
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
        let Found {
            mut best,
            target,
            error,
            trace,
        } = phase("search", || match units.shift.clone() {
            Some(shift) => Search::new(&mut oracle, units, shift, budget).run(settings),
            None => {
                let best = oracle.solve(&Target::Highest, None)?;
                let (error, trace) = (
                    units.scaled_error(&best.line, best.error, 0.0),
                    vec![Probe::only(units.restore(&best.line))],
                );
                Ok(Found {
                    best,
                    target: Target::Highest,
                    error,
                    trace,
                })
            }
        })?;
        let way = Ways::new(&parts, settings, units, monitor).choose(
            &mut best.policy,
            &best.line,
            &target,
        )?;
        let ([mean, variance, eta], error) =
            (units.restore(&best.line), units.unscaled(error, &best.line));
        let solution = Solution {
            mean,
            variance,
            eta,
            policy: Policy::new(model.labels.clone(), best.policy.clone()),
            global: settings.method != Method::Local,
            error_bound: error + units.output_error(0.0),
            trace,
            notices: parts
                .is_indifferent()
                .then(|| INDIFFERENT.to_owned())
                .into_iter()
                .chain(way)
                .collect(),
            effort: monitor.effort(),
        };
        Ok((
            solution,
            Reported {
                policy: best.policy,
                line: best.line,
                error,
                distance: 0.0,
            },
        ))
    })
}

impl<T: Number> Solves<T> for Oracle<'_, T> {
    fn solve_at(&mut self, lambda: &T, cutoff: Option<f64>) -> Result<Solved<T>> {
        self.solve(&Target::At(lambda.clone()), cutoff)
    }

    fn has_transient_states(&self, policy: &[u32]) -> bool {
        let graph = &self.parts.model.graph;
        let has_choice = |state: &usize| graph.pairs(*state).len() > 1;
        let recurrent = recurrent_classes(graph, policy)
            .items
            .into_iter()
            .map(|state| state as usize);
        self.parts.is_discounted
            || recurrent.filter(has_choice).count() < (0..policy.len()).filter(has_choice).count()
    }
}

impl<T: Number> Search<'_, T> {
    /// Searches by the method in `settings`.
    pub(crate) fn run(mut self, settings: &Settings<T>) -> Result<Found<T>> {
        let gap = match settings.method {
            Method::Shrink => self.shrink(false)?,
            Method::ShrinkPlus => self.shrink(true)?,
            Method::Local => self.local(settings)?,
            Method::Bound | Method::Sweep => self.bound()?,
        };
        self.finish(gap)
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
    })
}
