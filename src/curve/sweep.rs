//! The main job: from a model to its curve.

use std::sync::Arc;

use super::copies;
use super::frontier::Frontier;
use super::hull::Hull;
use super::pieces::Curve;
use super::promise::{self, Reported};
use super::thin::thinned;
use super::transient::Ways;
use super::units::Units;
use crate::lp::path::{Solved, Target, Window};
use crate::lp::{Decomposition, checkpoints};
use crate::monitor::{Monitor, phase};
use crate::number::tolerance::COARSE_NOISE;
use crate::solver::{self, Blocks, Plan, Sampler};
use crate::total::{Total, TotalLp};
use crate::{Error, Model, Number, Result, Settings};

/// The notice for a model in which the choice of a policy makes no difference in the long run.
pub(crate) const INDIFFERENT: &str = "every policy has the same long-run mean and variance, so the one reported is \
    arbitrary. If the model has episodes, lead their ends back to the start, or give a discount or a horizon";

/// Walks every critical point of the pseudo-mean problem M(y), and returns the whole curve η̃*(y) with its
/// global minimum.
///
/// ```
/// use plp_mv::{Example, Settings, sweep};
///
/// let curve = sweep(&Example::Inventory(4).model()?, &Settings::new().beta(10.0))?;
/// assert_eq!(curve.pieces().len(), 8);
/// assert_eq!(curve.optimum().policy.action("0"), Some("2"));
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn sweep<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Curve<T>> {
    settings.run(|monitor| sweep_with(model, settings, monitor))
}

/// Finds the optimal policy for every β ≥ 0, by one walk. The objective, window and tolerance are ignored.
pub fn frontier<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Frontier<T>> {
    sweep(model, &settings.whole_curve().beta(T::unit()))?.frontier()
}

/// The window of `settings` in λ. With β = 0 no y maps to a finite λ, and the whole hull is walked.
pub(crate) fn window_of<T: Number>(units: &Units<T>, settings: &Settings<T>) -> Window<T> {
    let end = |y: &Option<T>| y.as_ref().and_then(|y| units.lambda(&units.scale.apply(y)));
    Window {
        from: end(&settings.from),
        to: end(&settings.to),
    }
}

pub(crate) fn sweep_with<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Curve<T>> {
    let curve = match settings.horizon {
        Some(horizon) => walk_total(model, settings, horizon, monitor)?,
        None => walk_merged(model, settings, monitor)?,
    };
    match settings
        .tolerance
        .filter(|&tolerance| curve.error_bound() > tolerance)
    {
        Some(tolerance) => Err(Error::Uncertified(format!(
            "the error bound {:.1e} is above the tolerance {tolerance:e}",
            curve.error_bound()
        ))),
        None => Ok(curve),
    }
}

/// How far the lines may lie above the curve, in scaled units. A tolerance near the rounding leaves nothing to skip.
fn allowed_gap<T: Number>(units: &Units<T>, settings: &Settings<T>) -> f64 {
    let noise = COARSE_NOISE * (6.0 + units.shift.as_ref().map_or(0.0, T::to_float));
    let allowed = settings
        .tolerance
        .map_or(0.0, |tolerance| tolerance / units.variance_weight());
    if allowed > 2.0 * noise {
        ((allowed - noise) * (1.0 - 1e-9)).min(f64::MAX)
    } else {
        0.0
    }
}

/// The curve of a hull. Within a tolerance it has no promise to keep.
fn viewed<T: Number>(
    hull: Hull<T>,
    units: &Units<T>,
    settings: &Settings<T>,
) -> (Curve<T>, Reported<T>) {
    let curve = Curve::new(
        Arc::new(hull),
        units.clone(),
        [settings.from.clone(), settings.to.clone()],
    );
    let reported = curve.reported();
    let is_enough = settings
        .tolerance
        .is_some_and(|tolerance| curve.error_bound() <= tolerance);
    (
        curve,
        if is_enough {
            Reported {
                error: 0.0,
                ..reported
            }
        } else {
            reported
        },
    )
}

/// The LP of a total, with the largest size of its scaled totals.
struct Sampled<'a, T>(&'a TotalLp<T>, f64);

impl<T: Number> Sampler<T> for Sampled<'_, T> {
    type Guess = ();

    fn sample(&self, target: &Target<T>, (): &mut (), monitor: &Monitor) -> Result<Solved<T>> {
        self.0.solve(target, monitor)
    }

    fn checkpoints(&self) -> Vec<f64> {
        checkpoints(self.1)
    }
}

fn walk_total<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    horizon: usize,
    monitor: &Monitor,
) -> Result<Curve<T>> {
    let total = Arc::new(Total::new(model, settings, horizon, monitor)?);
    promise::keep_for_total(model, settings, &total, |units| {
        let (lp, window) = (
            TotalLp::new(total.clone(), &units.scale),
            window_of(units, settings),
        );
        let base = window.to.iter().cloned().fold(
            window.from.iter().cloned().fold(T::nought(), T::larger),
            T::smaller,
        );
        let blocks = Blocks {
            lp: &Sampled(&lp, units.scale.low.to_float().abs()),
            allowed: allowed_gap(units, settings),
            monitor,
        };
        monitor.plan(window.ends(), 1);
        let path = phase("walk", || blocks.cover(&window, base, ()))?;
        Ok(viewed(
            Hull {
                total: Some(lp),
                ..Hull::new(model.labels.clone(), path, Vec::new(), monitor.effort())
            },
            units,
            settings,
        ))
    })
}

fn walk_merged<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Curve<T>> {
    let Some((merged, own)) = copies::merge(model, settings, monitor)? else {
        return walk(model, settings, monitor);
    };
    let curve = walk(&merged.model, &own, monitor)?;
    Ok(Curve::new(
        Arc::new(curve.hull.unmerged(&merged)),
        curve.units,
        [own.from, own.to],
    ))
}

fn walk<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Curve<T>> {
    promise::keep(model, settings, |units, budget| {
        let parts = phase("end components", || {
            Decomposition::new(model, settings, &units.scale)
        })?;
        log::info!("end components to walk: {}", parts.components.len());
        let allowed = allowed_gap(units, settings);
        let plan = Plan {
            base: settings.base,
            every_pivot: settings.every_pivot,
            allowed,
        };
        let (path, notice) = phase("walk", || {
            solver::walk(&parts, &window_of(units, settings), plan, budget, monitor)
        })?;
        let path = if allowed > 0.0 {
            thinned(path, allowed)
        } else {
            path
        };

        let notices = notice
            .into_iter()
            .chain(parts.is_indifferent().then(|| INDIFFERENT.to_owned()))
            .collect();
        let mut hull = Hull::new(model.labels.clone(), path, notices, monitor.effort());
        let ways = Ways::new(&parts, settings, units, monitor);
        if ways.matter() {
            phase("ways to the recurrent classes", || {
                hull.find_detours(|hull, vertex, policy, recurrence| {
                    ways.choose(policy, hull.line(vertex), &hull.target(vertex), recurrence)
                })
            })?;
        }
        Ok(viewed(hull, units, settings))
    })
}
