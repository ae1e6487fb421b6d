//! The total return and CVaR against brute force over policies that see the whole history.

use std::collections::{BTreeMap, BTreeSet};

use num_traits::{One, Signed, Zero};
use plp_mv::internals::{Forced, forcing};
use plp_mv::{
    Error, Method, ModelBuilder, Policy, Rewards, Settings, Start, distribution, evaluate, solve,
    solve_cvar, sweep,
};

use crate::reference::*;
use crate::toys::{Toy, for_seeds};

/// The chance of each value.
pub type Law = BTreeMap<Q, Q>;

/// Each `(next state, chance, reward)` of a pair.
pub fn outcomes(toy: &Toy, state: usize, action: usize) -> Vec<(usize, Q, Q)> {
    let own = toy
        .rows
        .iter()
        .filter(|row| (row.state, row.action) == (state, action) && row.probability.is_positive());
    let paid = |reward: &Q| {
        if toy.rewards == Rewards::Expected {
            toy.moments(state, action).0
        } else {
            reward.clone()
        }
    };
    own.map(|row| (row.next, row.probability.clone(), paid(&row.reward)))
        .collect()
}

/// The laws that the rest of the total can have, when each branch picks its own. `None` if there are too many.
fn laws(toy: &Toy, branches: &[(usize, Q, Q)], steps: usize, gamma: &Q) -> Option<BTreeSet<Law>> {
    let mut all = BTreeSet::from([Law::new()]);
    for (state, chance, reward) in branches {
        let mut onward = BTreeSet::new();
        if steps == 0 {
            onward.insert(Law::from([(Q::zero(), Q::one())]));
        }
        for action in (0..toy.actions(*state)).filter(|_| steps > 0) {
            onward.extend(laws(
                toy,
                &outcomes(toy, *state, action),
                steps - 1,
                toy.discount.as_ref().unwrap_or(&Q::one()),
            )?);
        }
        if all.len() * onward.len() > 300 {
            return None;
        }
        let joined = |law: &Law, rest: &Law| {
            let mut law = law.clone();
            rest.iter().for_each(|(value, share)| {
                *law.entry(reward + gamma * value).or_default() += chance * share
            });
            law
        };
        all = all
            .iter()
            .flat_map(|law| onward.iter().map(move |rest| joined(law, rest)))
            .collect();
    }
    Some(all)
}

pub fn starts(toy: &Toy) -> Vec<(usize, Q, Q)> {
    toy.start
        .iter()
        .enumerate()
        .filter(|(_, chance)| chance.is_positive())
        .map(|(state, chance)| (state, chance.clone(), Q::zero()))
        .collect()
}

/// The longest horizon up to 4 that brute force can do, with every law.
pub fn every_law(toy: &Toy) -> (usize, BTreeSet<Law>) {
    (1..=4)
        .map_while(|steps| Some((steps, laws(toy, &starts(toy), steps, &Q::one())?)))
        .last()
        .unwrap()
}

/// Follows a policy along every history.
fn play(toy: &Toy, policy: &Policy, steps: usize) -> Law {
    let (mut paths, mut weight, mut law) = (starts(toy), Q::one(), Law::new());
    for step in 0..steps {
        let onward = |(state, chance, total): &(usize, Q, Q)| {
            let action = policy
                .action_at(step, &format!("s{state}"), float(total))
                .unwrap()[1..]
                .parse()
                .unwrap();
            let branch = |(next, share, reward): (usize, Q, Q)| {
                (next, chance * share, total + &weight * reward)
            };
            outcomes(toy, *state, action)
                .into_iter()
                .map(branch)
                .collect::<Vec<_>>()
        };
        paths = paths.iter().flat_map(onward).collect();
        weight *= toy.discount.clone().unwrap_or_else(Q::one);
    }
    paths
        .into_iter()
        .for_each(|(_, chance, total)| *law.entry(total).or_default() += chance);
    law
}

pub fn moments(law: &Law) -> (Q, Q) {
    let mean: Q = law.iter().map(|(value, chance)| value * chance).sum();
    let variance = law
        .iter()
        .map(|(value, chance)| (value - &mean).pow(2) * chance)
        .sum();
    (mean, variance)
}

pub fn cvar(law: &Law, alpha: &Q) -> Q {
    let mut left = alpha.clone();
    let taken = |(value, chance): (&Q, &Q)| {
        let share = chance.min(&left).clone();
        left -= &share;
        value * share
    };
    law.iter().map(taken).sum::<Q>() / alpha
}

#[test]
fn the_curve_of_a_total_is_that_of_brute_force() {
    for_seeds(200, |seed| {
        let toy = Toy::new(seed);
        let ((steps, laws), (model, settings), (floats, float_settings)) =
            (every_law(&toy), toy.fractions(), toy.floats());
        let (settings, float_settings) = (settings.horizon(steps), float_settings.horizon(steps));
        let points: Vec<(Q, Q)> = laws.iter().map(moments).collect();
        let (curve, best) = (
            sweep(&model, &settings).unwrap(),
            optimum(&points, &toy.beta),
        );
        for y in curve
            .breakpoints()
            .iter()
            .chain([&q(-50, 1), &q(1, 3), &q(50, 1)])
        {
            assert_eq!(curve.value(y).unwrap(), value(&points, &toy.beta, y));
        }
        for method in [Method::Bound, Method::Sweep, Method::Shrink] {
            let found = solve(&model, &settings.clone().method(method)).unwrap();
            let law = play(&toy, &found.policy, steps);
            assert_eq!(
                (&found.eta, moments(&law)),
                (&best, (found.mean, found.variance))
            );
            assert_eq!(
                distribution(&model, &(&found.policy).into(), &settings)
                    .unwrap()
                    .outcomes,
                Vec::from_iter(law)
            );
        }
        for settings in [
            float_settings.clone(),
            forcing(float_settings.clone(), Forced::Lists),
            forcing(float_settings.clone(), Forced::Ranges),
            forcing(float_settings.clone(), Forced::Windows),
        ] {
            let found = solve(&floats, &settings).unwrap();
            let (mean, variance) = moments(&play(&toy, &found.policy, steps));
            assert!(
                distance(found.eta, &best) <= found.error_bound
                    && found.error_bound < 1e-7 * (1.0 + float(&best).abs()),
                "{found:?}"
            );
            assert!(float(&(&toy.beta * variance - mean - &best)) <= 2.0 * found.error_bound);
            assert!(
                evaluate(&floats, &found.policy, &float_settings)
                    .is_ok_and(|own| own.gap <= own.error_bound)
            );
        }
        let curve = sweep(&floats, &float_settings).unwrap();
        assert!(distance(curve.optimum().eta, &best) <= curve.error_bound());

        let coarse = solve(&floats, &float_settings.grid(0.3)).unwrap();
        let (mean, variance) = moments(&play(&toy, &coarse.policy, steps));
        assert!(
            distance(coarse.eta, &best).max(distance(coarse.eta, &(&toy.beta * variance - mean)))
                <= coarse.error_bound
        );
    });
}

#[test]
fn the_greatest_cvar_of_a_total_is_that_of_brute_force() {
    for_seeds(200, |seed| {
        let (toy, alpha) = (Toy::new(seed), q([1, 3, 5, 10][seed as usize % 4], 10));
        let ((steps, laws), (model, settings), (floats, float_settings)) =
            (every_law(&toy), toy.fractions(), toy.floats());
        let best = laws
            .iter()
            .map(|law| (cvar(law, &alpha), moments(law).0))
            .max()
            .unwrap();
        let found = solve_cvar(&model, &alpha, &settings.horizon(steps)).unwrap();
        let law = play(&toy, &found.policy, steps);
        assert_eq!((found.cvar, found.distribution.mean), best);
        assert_eq!((cvar(&law, &alpha), moments(&law).0), best);
        for forced in [Forced::Lists, Forced::Ranges, Forced::Windows] {
            let settings = forcing(float_settings.clone().horizon(steps), forced);
            let found = solve_cvar(&floats, &float(&alpha), &settings).unwrap();
            assert!(
                distance(found.cvar, &best.0) <= found.error_bound && found.error_bound < 1e-8,
                "{found:?}"
            );
            assert!(distance(found.distribution.mean, &best.1) < 1e-8);
        }
    });
}

#[test]
fn the_greatest_long_run_cvar_is_that_of_brute_force() {
    for_seeds(200, |seed| {
        let (toy, alpha) = (Toy::new(seed), q([1, 3, 5, 10][seed as usize % 4], 10));
        let merit =
            |policy: &[usize]| {
                let mut law = Law::new();
                for (state, share) in occupancy(&toy, policy).iter().enumerate() {
                    outcomes(&toy, state, policy[state]).into_iter().for_each(
                        |(_, chance, reward)| *law.entry(reward).or_default() += share * chance,
                    );
                }
                (cvar(&law, &alpha), moments(&law).0)
            };
        let best = all_policies(&toy)
            .iter()
            .map(|policy| merit(policy))
            .max()
            .unwrap();
        let ((model, settings), (floats, float_settings)) = (toy.fractions(), toy.floats());
        let found = solve_cvar(&model, &alpha, &settings).unwrap();
        assert_eq!(
            (&found.cvar, &merit(&numbered(&found.policy))),
            (&best.0, &best)
        );
        let found = solve_cvar(&floats, &float(&alpha), &float_settings).unwrap();
        assert!(
            distance(found.cvar, &best.0) <= found.error_bound && found.error_bound < 1e-8,
            "{found:?}"
        );
    });
}

/// The outcomes of a model whose totals fill long ranges, as `(next state, reward)` with a quarter's chance each.
fn wide_outcomes(seed: usize, state: usize, action: usize) -> impl Iterator<Item = (usize, i64)> {
    (0..4).map(move |draw| {
        let mixed = (seed + 3) * (7 * state + 3 * action + 1) * (draw + 2) + draw * draw;
        (
            mixed % 5,
            (mixed % (5 + 9 * action)) as i64 - 3 * action as i64,
        )
    })
}

/// The least expected `cost` of the total, by plain recursion.
fn least_cost(
    seed: usize,
    node: (usize, usize, i64),
    cost: &dyn Fn(f64) -> f64,
    known: &mut BTreeMap<(usize, usize, i64), f64>,
) -> f64 {
    let (steps, state, total) = node;
    if steps == 0 {
        return cost(total as f64);
    } else if let Some(&value) = known.get(&node) {
        return value;
    }
    let mut of_action = |action| {
        wide_outcomes(seed, state, action)
            .map(|(next, reward)| {
                least_cost(seed, (steps - 1, next, total + reward), cost, known) / 4.0
            })
            .sum::<f64>()
    };
    let value = of_action(0).min(of_action(1)).min(of_action(2));
    known.insert(node, value);
    value
}

#[test]
fn long_ranges_of_totals_agree_with_plain_recursion() {
    for seed in 0..3 {
        let mut builder = ModelBuilder::new();
        for (state, action) in (0..5).flat_map(|state| (0..3).map(move |action| (state, action))) {
            for (next, reward) in wide_outcomes(seed, state, action) {
                builder.outcome(
                    &state.to_string(),
                    &action.to_string(),
                    &next.to_string(),
                    0.25,
                    reward as f64,
                );
            }
        }
        let (model, steps, beta) = (builder.build().unwrap(), 8, 0.2);
        let least =
            |cost: &dyn Fn(f64) -> f64| least_cost(seed, (steps, 0, 0), cost, &mut BTreeMap::new());
        let ys = || (-48..=128).map(f64::from);
        let cvar = ys()
            .map(|y| y - least(&|total| (y - total).max(0.0)) / 0.3)
            .fold(f64::MIN, f64::max);
        let at = |y: f64| least(&|total| beta * (total - y).powi(2) - total);
        let on_whole_numbers = ys().map(at).fold(f64::MAX, f64::min);
        for forced in [Forced::Lists, Forced::Ranges, Forced::Windows] {
            let settings = forcing(
                Settings::new()
                    .beta(beta)
                    .horizon(steps)
                    .start(Start::State("0".into())),
                forced,
            );
            assert!(
                (solve_cvar(&model, &0.3, &settings).unwrap().cvar - cvar).abs() < 1e-9,
                "{forced:?}"
            );
            let (found, curve) = (
                solve(&model, &settings).unwrap(),
                sweep(&model, &settings).unwrap(),
            );
            assert!(
                (found.eta - at(found.mean)).abs() < 1e-9 && found.eta <= on_whole_numbers + 1e-9,
                "{forced:?}"
            );
            assert!((curve.optimum().eta - found.eta).abs() < 1e-9, "{forced:?}");
            assert!(
                [-7.3, 11.1, 40.6]
                    .iter()
                    .all(|y| (curve.value(y).unwrap() - at(*y)).abs() < 1e-8),
                "{forced:?}"
            );
        }
    }
}

fn dice(rewards: &[f64]) -> plp_mv::Model {
    let mut builder = ModelBuilder::new();
    rewards.iter().for_each(|&reward| {
        _ = builder.outcome("s", "throw", "s", 1.0 / rewards.len() as f64, reward)
    });
    builder.build().unwrap()
}

#[test]
fn decimal_rewards_share_their_totals() {
    let found = solve_cvar(
        &dice(&[0.0, 0.1, 0.2, 0.3]),
        &1.0,
        &Settings::new().horizon(2),
    )
    .unwrap();
    let chances: Vec<f64> = found
        .distribution
        .outcomes
        .iter()
        .map(|outcome| outcome.1 * 16.0)
        .collect();
    assert_eq!(chances, [1.0, 2.0, 3.0, 4.0, 3.0, 2.0, 1.0]);
}

#[test]
fn too_many_totals_are_refused_with_a_grid_that_fits() {
    let (model, settings) = (
        dice(&[0.0, 1.0]),
        Settings::new()
            .horizon(60)
            .discount(0.9)
            .start(Start::Uniform),
    );
    let Err(Error::TooManyTotals {
        grid: Some(grid), ..
    }) = solve(&model, &settings)
    else {
        panic!("it should be refused")
    };
    let found = solve(&model, &settings.grid(100.0 * grid)).unwrap();
    let sum = |ratio: f64| (1.0 - ratio.powi(60)) / (1.0 - ratio);
    assert!((found.eta - (sum(0.81) / 4.0 - sum(0.9) / 2.0)).abs() <= found.error_bound);
}

#[test]
fn a_share_outside_the_unit_interval_is_refused() {
    for alpha in [0.0, -0.1, 1.01, f64::NAN] {
        assert!(matches!(
            solve_cvar(&dice(&[0.0, 1.0]), &alpha, &Settings::new()),
            Err(Error::Setting(_))
        ));
    }
}
