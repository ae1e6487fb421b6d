//! The promised accuracy, and the attempts to keep it.

use super::units::Units;
use crate::lp::path::Line;
use crate::model::Scale;
use crate::model::components::recurrent_classes;
use crate::number::tolerance::VALUE_BUDGET;
use crate::number::{Numeral, Reading};
use crate::total::Total;
use crate::{Error, Model, Number, Policy, Result, Settings};

/// Each further attempt has this share of the budget of the one before.
const TIGHTER: f64 = 1.0 / 16.0;

/// Certificates are compared in hardware floats, whose own rounding a smaller budget would not cover.
const LEAST_BUDGET: f64 = 1e-14;
const ATTEMPTS: usize = 4;

/// The policy that a result reports, and how well its η is known.
pub(crate) struct Reported<T> {
    pub policy: Policy,
    pub line: Line<T>,
    /// A bound on the error of η, apart from its last rounding.
    pub error: f64,
    /// How far from the policy's mean the result is taken, if a window keeps it from there.
    pub distance: f64,
}

/// The range of the rewards that `policy` receives in the long run, or with a discount at any step.
/// With it comes one of those rewards.
pub(crate) fn received<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    policy: &[u32],
) -> Result<(f64, Reading<T>)> {
    let start = model.start_distribution(settings.start.as_ref())?;
    let reached = start.map(|start| {
        model
            .graph
            .reached_by(policy, start.iter().map(|entry| entry.0))
    });
    let mut states = if settings.discount.is_some() {
        (0..policy.len() as u32).collect()
    } else {
        recurrent_classes(&model.graph, policy).items
    };
    states.retain(|&state| {
        reached
            .as_ref()
            .is_none_or(|reached| reached[state as usize])
    });
    let rewards = || {
        states
            .iter()
            .flat_map(|&state| model.payments.of_pair(policy[state as usize] as usize))
            .map(T::to_float)
    };
    let one = model
        .payments
        .first(policy[states[0] as usize] as usize)
        .clone();
    Ok((
        rewards().fold(f64::MIN, f64::max) - rewards().fold(f64::MAX, f64::min),
        one,
    ))
}

pub(crate) fn broken<T: Number>(eta: &T, error: f64, promise: f64) -> Error {
    let eta = eta.to_float().write();
    Error::Uncertified(format!(
        "eta is about {eta}, but its error bound {error:.1e} is above the promised {promise:.1e}"
    ))
}

/// [`keep_within`] for the reward of one step.
pub(crate) fn keep<T: Number, R>(
    model: &Model<T>,
    settings: &Settings<T>,
    attempt: impl Fn(&Units<T>, f64) -> Result<(R, Reported<T>)>,
) -> Result<R> {
    let received = |policy: &Policy| {
        received(model, settings, &policy.pairs).map(|(range, one)| (range, Some(one)))
    };
    keep_within(
        Units::of(model, &settings.objective)?,
        &model.payments.range,
        received,
        attempt,
    )
}

/// [`keep_within`] for a total. Its first units are centred on the greatest mean.
pub(crate) fn keep_for_total<T: Number, R>(
    model: &Model<T>,
    settings: &Settings<T>,
    total: &Total<T>,
    attempt: impl Fn(&Units<T>) -> Result<(R, Reported<T>)>,
) -> Result<R> {
    let (range, of_step) = (total.mean_range(), Units::of(model, &settings.objective)?);
    let units = Units::new(
        Scale::new(range[1].clone(), of_step.scale.unit, &range),
        &settings.objective,
        of_step.floor,
    )?;
    let received =
        |policy: &Policy| Ok((policy.plan.as_ref().map_or(0.0, |plan| plan.range), None));
    keep_within(units, &range, received, |units, _| attempt(units))
}

/// Runs `attempt` with units and a budget for residuals, until its result keeps the promise.
///
/// The first units are those of the model's ordinary rewards. Later ones are centred on the policy that was found,
/// and as wide as the rewards that it receives, so that no other reward costs it digits.
fn keep_within<T: Number, R>(
    mut units: Units<T>,
    rewards: &[Reading<T>; 2],
    received: impl Fn(&Policy) -> Result<(f64, Option<Reading<T>>)>,
    attempt: impl Fn(&Units<T>, f64) -> Result<(R, Reported<T>)>,
) -> Result<R> {
    let (mut budget, mut attempts) = (VALUE_BUDGET, 1);
    loop {
        let (
            result,
            Reported {
                policy,
                line,
                error,
                distance,
            },
        ) = attempt(&units, budget)?;
        let [mean, variance, eta] = units.restore(&line);
        if T::EXACT || error <= units.promise(&eta, distance) {
            return Ok(result);
        }
        let (range, reward) = received(&policy)?;
        let (centre, range) = (
            reward
                .filter(|_| range == 0.0)
                .unwrap_or_else(|| mean.into()),
            range.max(distance),
        );
        let promise = units.promise(&eta, range);
        // A penalty that is received once in an age widens the range, but must not set the scale.
        let spread = range.min(1e3 * variance.to_float().sqrt()).max(units.floor);
        let is_coarse = units.scale.unit.to_float() > 1e3 * spread.max(distance) && attempts == 1;
        if error <= promise && !is_coarse {
            return Ok(result);
        } else if attempts == ATTEMPTS {
            return Err(broken(&eta, error, promise));
        }
        log::info!(
            "the error bound {error:.1e} is above the promised {promise:.1e}; trying again about the mean found"
        );
        let scale = Scale::new(centre, T::from_float(spread / 2.0), rewards);
        units = Units::new(scale, &units.objective, units.floor)?;
        (budget, attempts) = ((budget * TIGHTER).max(LEAST_BUDGET), attempts + 1);
    }
}
