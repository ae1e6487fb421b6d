//! The Markov chain of one policy: its classes, its occupancy, and what it earns from each state.

use crate::factor::Passage;
use crate::factor::occupancy::occupancy;
use crate::lp::path::{Line, Target};
use crate::lp::{Decomposition, restart_chance};
use crate::model::Groups;
use crate::model::components::recurrent_classes;
use crate::monitor::Monitor;

use crate::solver::Oracle;
use crate::{Model, Number, RandomizedPolicy, Result, Rewards, Settings, Start};

/// The settings for a policy's chain, and its recurrent classes. Without a start it needs classes that earn alike.
pub(super) fn for_chain<T: Number>(
    chain: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<(Settings<T>, Groups<u32>)> {
    let (settings, classes) = (
        settings.clone().rewards(Rewards::Realized),
        recurrent_classes(&chain.graph, &chain.graph.first_pairs()),
    );
    if classes.len() == 1
        || settings.discount.is_some()
        || chain.start_distribution(settings.start.as_ref())?.is_some()
    {
        return Ok((settings, classes));
    }
    let settings = settings.start(Start::Uniform);
    let lines = class_lines(Decomposition::new(chain, &settings, &chain.scale)?, monitor)?;
    match lines.iter().any(|line| line.differs(&lines[0])) {
        true => Err(chain.start_needed("policy", "recurrent classes", &classes)),
        false => Ok((settings, classes)),
    }
}

fn class_lines<T: Number>(parts: Decomposition<T>, monitor: &Monitor) -> Result<Vec<Line<T>>> {
    let mut oracle = Oracle::new(parts, monitor)?;
    oracle.solve_components(&Target::At(T::zeroed()), None)?;
    Ok(oracle.lines().cloned().collect())
}

/// The share of time in each state, from its [visits].
pub(super) fn shares<T: Number>(chain: &Model<T>, visits: &[T]) -> Vec<T> {
    let states = visits.iter().enumerate();
    states
        .map(|(state, visits)| calc!(visits * chain.payments.duration(state)))
        .collect()
}

/// The visits of each state per unit of time in its class, times the chance of ending up there; and a bound on the sum of
/// the errors of the shares of time.
pub(super) fn visits<T: Number>(
    chain: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<(Vec<T>, f64)> {
    let parts = Decomposition::new(chain, settings, &chain.scale)?;
    let (mut chances, mut outer_error) = (vec![T::unit()], 0.0);
    if parts.components.len() > 1 {
        let stop = Line {
            mean: T::zeroed(),
            second: T::zeroed(),
            moment_error: 0.0,
        };
        (chances, outer_error) = occupancy(
            &parts
                .quotient(&vec![vec![&stop]; parts.components.len()])
                .lp,
            monitor,
        )?;
    }
    let (mut visits, mut inner_error) = (vec![T::zeroed(); chain.graph.state_count()], 0.0);
    for (component, chance) in parts.components.iter().zip(&chances) {
        let (per_tick, error) = occupancy(&component.lp, monitor)?;
        for (&state, share) in component.states.iter().zip(per_tick) {
            let time = match chain.payments.is_instant(state as usize) {
                true => component.tick.clone(),
                false => chain.payments.duration(state as usize),
            };
            visits[state as usize] = calc!(share * chance / time);
        }
        inner_error = error.max(inner_error);
    }
    Ok((visits, outer_error + inner_error))
}

/// The mean and the variance that `policy` earns from each state, in the order of [`Model::states`]. With a
/// discount they are those of the reward per step: the usual value is the mean over 1 − γ.
pub fn state_values<T: Number>(
    model: &Model<T>,
    policy: &RandomizedPolicy<T>,
    settings: &Settings<T>,
) -> Result<Vec<(T, T)>> {
    settings.validate()?;
    settings.refuse_horizon("the value of each state")?;
    model.refuse_steps(settings)?;
    model.refuse_lumps()?;
    let chain = model.chain(policy, settings.rewards)?;
    let (graph, count) = (&chain.graph, chain.graph.state_count());
    let discount = settings
        .discount
        .as_ref()
        .map(|gamma| (gamma.clone(), restart_chance(gamma)));
    // Each state's own line if it is recurrent; or with a discount, what its own step adds.
    let mut own: Vec<Option<[T; 2]>> = vec![None; count];
    if discount.is_none() {
        let settings = settings
            .clone()
            .rewards(Rewards::Realized)
            .start(Start::Uniform);
        let parts = Decomposition::new(&chain, &settings, &chain.scale)?;
        let classes: Vec<Vec<u32>> = parts
            .components
            .iter()
            .map(|part| part.states.clone())
            .collect();
        for (states, line) in classes
            .iter()
            .zip(settings.run(|monitor| class_lines(parts, monitor))?)
        {
            states.iter().for_each(|&state| {
                own[state as usize] = Some([line.mean.clone(), line.second.clone()])
            });
        }
    }
    let step = |state: usize, part: usize| match &discount {
        Some((_, weight)) => {
            let (mean, variance) = chain.moments(state, &chain.scale, Rewards::Realized);
            calc!(weight * [mean.clone(), calc!(mean * mean + variance)][part])
        }
        None => {
            let arrivals = graph
                .entries(state)
                .filter_map(|at| Some((at, own[graph.targets[at] as usize].as_ref()?)));
            arrivals.fold(T::zeroed(), |sum, (at, line)| {
                calc!(sum + chain.probabilities[at] * line[part])
            })
        }
    };
    let stopped: Vec<bool> = own.iter().map(Option::is_some).collect();
    let mut passage = Passage::new(
        graph,
        &chain.probabilities,
        &graph.first_pairs(),
        &stopped,
        discount.clone(),
    )?;
    let [means, seconds] = [0, 1].map(|part| {
        passage.totals(
            &(0..count)
                .map(|state| step(state, part))
                .collect::<Vec<_>>(),
        )
    });
    let lines = means?
        .into_iter()
        .zip(seconds?)
        .zip(&own)
        .map(|(passing, own)| own.clone().unwrap_or(passing.into()));
    Ok(lines
        .map(|[mean, second]| chain.scale.moments(&mean, &second))
        .collect())
}
