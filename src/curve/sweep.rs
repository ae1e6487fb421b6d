//! The main job: from a model to its curve.

use std::sync::Arc;

use super::hull::Hull;
use super::lens::{Lens, with_budgets};
use super::{Curve, coarse};
use crate::lp::Decomposition;
use crate::number::tolerance::COARSE_NOISE;
use crate::settings::Monitor;
use crate::simplex::Window;
use crate::{Error, Model, Number, Result, Settings};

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

/// The window of `settings` in λ. With β = 0 no y maps to a finite λ, and the whole hull is walked.
pub(crate) fn window_of<T: Number>(lens: &Lens<T>, settings: &Settings<T>) -> Window<T> {
    let end = |y: &Option<T>| y.as_ref().and_then(|y| lens.lambda(&lens.scale.apply(y)));
    Window { from: end(&settings.from), to: end(&settings.to) }
}

pub(crate) fn sweep_with<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Curve<T>> {
    let lens = Lens::new(&model.scale, &settings.objective)?;
    let parts = Decomposition::new(model, settings)?;
    let window = window_of(&lens, settings);
    let noise = lens.error_bound(COARSE_NOISE, 0.0);
    // A tolerance near the rounding error leaves nothing to skip.
    let coarse = settings.tolerance.filter(|&tolerance| tolerance > 2.0 * noise);
    with_budgets(|budget| {
        let hull = match coarse {
            Some(tolerance) => {
                let allowed = (tolerance - noise) / lens.variance_weight() * (1.0 - 1e-9);
                coarse::hull(&parts, &window, allowed, budget, monitor)?
            }
            None => Hull::walk(&parts, &window, settings.base, budget, monitor)?,
        };
        let curve = Curve::new(Arc::new(hull), lens.clone(), [settings.from.clone(), settings.to.clone()]);
        match settings.tolerance {
            Some(tolerance) if curve.error_bound() <= tolerance => Ok(curve),
            Some(tolerance) => Err(Error::Uncertified(format!(
                "the error bound {:.1e} is above the tolerance {tolerance:e}; raise the tolerance or use --exact",
                curve.error_bound()
            ))),
            None => curve.certified(),
        }
    })
}
