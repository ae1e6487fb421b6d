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
use crate::lp::Decomposition;
use crate::lp::path::Window;
use crate::monitor::{Monitor, phase};
use crate::number::tolerance::COARSE_NOISE;
use crate::solver::{self, Plan};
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
        // A tolerance near the rounding error leaves nothing to skip.
        let noise = COARSE_NOISE * (6.0 + units.shift.as_ref().map_or(0.0, T::to_float));
        let allowed = settings
            .tolerance
            .map_or(0.0, |tolerance| tolerance / units.variance_weight());
        let allowed = if allowed > 2.0 * noise {
            ((allowed - noise) * (1.0 - 1e-9)).min(f64::MAX)
        } else {
            0.0
        };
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
            hull.detours = phase("ways to the recurrent classes", || {
                hull.find_detours(|vertex, policy, target| {
                    ways.choose(policy, hull.line(vertex), target)
                })
            })?;
        }
        let curve = Curve::new(
            Arc::new(hull),
            units.clone(),
            [settings.from.clone(), settings.to.clone()],
        );
        let reported = match settings.tolerance {
            Some(tolerance) if curve.error_bound() <= tolerance => Reported {
                error: 0.0,
                ..curve.reported()
            },
            _ => curve.reported(),
        };
        Ok((curve, reported))
    })
    .and_then(|curve| {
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
    })
}
