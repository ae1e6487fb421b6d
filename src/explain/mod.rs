//! A policy as a few rules over the variables of its states. The first rule that fits a state gives its action.

mod advantage;
mod budget;
mod cover;
mod region;
mod rules;

pub use rules::{Condition, Explanation, Rule};

use advantage::Advantages;
use budget::Budget;
use region::{Clause, Space};

use crate::model::components::recurrent_classes;
use crate::number::tuning::{REWEIGHTINGS, STATES_TO_EXPLAIN_TWICE};
use crate::{Earnings, Error, Model, Number, Policy, Result, Settings, Start, earnings};

pub(crate) fn refuse_total(is_total: bool) -> Result<()> {
    if is_total {
        return Err(Error::Setting("rules are for the reward of one step; the policy of a total is read as thresholds, or as a map".into()));
    }
    Ok(())
}

/// Gives a stationary `policy` as rules that earn its η. They may differ from it where it never goes, and between actions
/// that tie. With `most`, there are at most so many, chosen to lose little; the result has the η that they really earn.
///
/// ```
/// use plp_mv::{Example, Settings, explain, solve};
///
/// let (model, settings) = (Example::Tandem(4).model::<f64>()?, Settings::new());
/// let best = solve(&model, &settings)?;
/// let rules = explain(&model, &best.policy, None, &settings)?;
/// assert!(rules.rules.len() < 16 && (rules.eta - best.eta).abs() < 1e-9);
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn explain<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    most: Option<usize>,
    settings: &Settings<T>,
) -> Result<Explanation<T>> {
    refuse_total(policy.has_memory() || settings.horizon.is_some())?;
    let (variables, policy) = (model.variables()?, model.policy(policy.iter())?);
    let space = Space {
        variables: &variables,
        graph: &model.graph,
        actions: &model.labels.pair_actions,
    };
    let own = earnings(model, &(&policy).into(), settings)?;
    let advantages = Advantages::of(model, &policy.pairs, &own, settings)?;
    let exact = without_loss(model, &space, &policy.pairs, &advantages)?;
    let clauses = match most.filter(|&most| exact.len() > most) {
        Some(most) => within_budget(model, &space, (exact, most), (&advantages, &own), settings)?,
        None => exact,
    };
    let (earned, notice) = earned(model, &space, &clauses, settings)?;
    Ok(Explanation {
        rules: clauses
            .iter()
            .map(|clause| Rule::of(clause, &variables, &model.labels))
            .collect(),
        policy: Policy::new(model.labels.clone(), space.follow(&clauses)),
        eta: earned.eta,
        mean: earned.mean,
        variance: earned.variance,
        error_bound: earned.error_bound,
        notices: notice.into_iter().collect(),
    })
}

/// What some rules earn, with a notice if that depends on a start which was not given.
fn earned<T: Number>(
    model: &Model<T>,
    space: &Space,
    clauses: &[Clause],
    settings: &Settings<T>,
) -> Result<(Earnings<T>, Option<String>)> {
    let policy = &(&Policy::new(model.labels.clone(), space.follow(clauses))).into();
    match earnings(model, policy, settings) {
        Err(Error::StartNeeded(_)) => {
            let notice = "under so few rules the long run depends on the start, so their eta is that of a uniform start";
            Ok((
                earnings(model, policy, &settings.clone().start(Start::Uniform))?,
                Some(notice.to_owned()),
            ))
        }
        found => Ok((found?, None)),
    }
}

/// Rules that keep to the policy or its ties where it goes, and elsewhere take any action that is no penalty.
fn without_loss<T: Number>(
    model: &Model<T>,
    space: &Space,
    policy: &[u32],
    advantages: &Advantages,
) -> Result<Vec<Clause>> {
    let (graph, visited) = (&model.graph, &advantages.visited);
    // Without a start, every state must lead to those that count. One that is bound takes a step towards them.
    let distances = (!advantages.has_start).then(|| space.distances(policy, visited));
    let mut is_bound = vec![policy.len() > STATES_TO_EXPLAIN_TWICE; policy.len()];
    for round in 1.. {
        let is_allowed = |state: usize, pair: usize| match &distances {
            _ if pair == policy[state] as usize => true,
            _ if visited[state] => advantages.ties[pair],
            _ if model
                .payments
                .of_pair(pair)
                .any(|reward| model.scale.is_penalty(reward)) =>
            {
                false
            }
            Some(far) if is_bound[state] => graph
                .successors(pair)
                .iter()
                .any(|&next| far[next as usize] < far[state]),
            _ => true,
        };
        let allowed: Vec<bool> = (0..policy.len())
            .flat_map(|state| graph.pairs(state).map(move |pair| is_allowed(state, pair)))
            .collect();
        let clauses = cover::cover(space, &allowed).map_err(|state| same_values(model, state))?;
        let mut trapped = if distances.is_some() {
            recurrent_classes(graph, &space.follow(&clauses)).items
        } else {
            Vec::new()
        };
        trapped.retain(|&state| !visited[state as usize]);
        if trapped.is_empty() {
            return Ok(clauses);
        }
        trapped
            .iter()
            .for_each(|&state| is_bound[state as usize] = true);
        if round == REWEIGHTINGS {
            is_bound.fill(true);
        }
    }
    unreachable!("once every state is bound, none is trapped")
}

fn same_values<T: Number>(model: &Model<T>, state: u32) -> Error {
    Error::Setting(format!(
        "no rule can tell the state {} from another with the same values, which needs another action; give the states more variables",
        crate::error::quoted(model.labels.state(state))
    ))
}

/// The best of several lists of at most `most` rules. A policy loses its own occupancy times the advantages, so each
/// list is fitted again with the occupancy that it has brought about.
fn within_budget<T: Number>(
    model: &Model<T>,
    space: &Space,
    (exact, most): (Vec<Clause>, usize),
    (advantages, own): (&Advantages, &Earnings<T>),
    settings: &Settings<T>,
) -> Result<Vec<Clause>> {
    let fewest = cover::cover(space, &vec![true; model.graph.rows.len()])
        .map_err(|state| same_values(model, state))?;
    if fewest.len() > most {
        return Err(Error::Infeasible(format!(
            "it takes {} rules to give every state an action that it has; allow as many",
            fewest.len()
        )));
    }
    let is_thorough = model.graph.state_count() <= STATES_TO_EXPLAIN_TWICE;
    let mut best: Option<((bool, f64), Vec<Clause>)> = None;
    for mut clauses in [Some(fewest), is_thorough.then_some(exact)]
        .into_iter()
        .flatten()
    {
        let mut visits: Vec<f64> = own.visits.iter().map(T::to_float).collect();
        for _ in 0..if is_thorough { REWEIGHTINGS } else { 1 } {
            let budget = Budget {
                space,
                costs: &advantages.costs(&model.graph, &visits),
                most,
                is_thorough,
            };
            let Some(fitted) = budget.fit(clauses.clone()) else {
                break;
            };
            let (earned, notice) = earned(model, space, &fitted, settings)?;
            let rank = (notice.is_some(), earned.eta.to_float());
            if best.as_ref().is_none_or(|best| rank < best.0) {
                best = Some((rank, fitted.clone()));
            }
            visits
                .iter_mut()
                .zip(&earned.visits)
                .for_each(|(old, new)| *old = 0.6 * *old + 0.4 * new.to_float());
            clauses = fitted;
        }
    }
    Ok(best.map(|best| best.1).unwrap_or_default())
}
