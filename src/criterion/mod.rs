//! Which random quantity has its risk measured: the reward of one step, or a total.

mod hull;
mod interface;
pub(crate) mod per_step;
mod thin;
mod total;

#[cfg(feature = "cli")]
pub(crate) use hull::changed_pairs;
pub(crate) use hull::{Hull, changes};
#[cfg(feature = "python")]
pub(crate) use hull::{Rerouting, Route};
pub(crate) use interface::{Answer, Bracketed, Criterion, Problem, Shortfall, Solves};
pub use total::Simulation;

use crate::monitor::Monitor;
use crate::{Model, Number, Result, Settings};

/// The criterion that `settings` ask about.
pub(crate) fn of<'a, T: Number>(
    model: &'a Model<T>,
    settings: &'a Settings<T>,
    monitor: &'a Monitor,
) -> Result<Box<dyn Criterion<T> + 'a>> {
    model.refuse_steps(settings)?;
    Ok(match settings.horizon {
        Some(horizon) => Box::new(total::Total {
            model,
            settings,
            horizon,
            monitor,
        }),
        None => Box::new(per_step::PerStep {
            model,
            settings,
            monitor,
        }),
    })
}
