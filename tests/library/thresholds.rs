//! Totals without a table: endless ones, and thresholds on a target.

use num_traits::{One, Zero};
use plp_mv::{
    Agent, Error, Memory, Model, ModelBuilder, Policy, Settings, Start, asymptotic_variance,
    cvar_frontier, earnings, frontier, simulate, solve, solve_cvar, sweep,
};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::reference::*;
use crate::totals::{Law, cvar, every_law, moments, outcomes, starts};
use crate::toys::{Row, Toy, for_seeds};

/// Rewards without a common unit that a grid would find.
fn with_real_rewards(seed: u64) -> Toy {
    let mut toy = Toy::new(seed);
    for (index, row) in toy
        .rows
        .iter_mut()
        .enumerate()
        .filter(|_| !seed.is_multiple_of(3))
    {
        row.reward += q(
            (index as i64 + 1) * 381_966_011 % 1_000_000_000,
            1_000_000_000,
        );
    }
    toy
}

/// The same process with the step in its state, so that it ends by itself.
fn unrolled(toy: &Toy, steps: usize) -> Toy {
    let states = toy.start.len();
    let mut own = toy.clone();
    own.rows = (0..steps)
        .flat_map(|step| {
            toy.rows.iter().map(move |row| Row {
                state: step * states + row.state,
                next: ((step + 1) * states + row.next).min(steps * states),
                ..row.clone()
            })
        })
        .collect();
    own.rows.push(Row {
        state: steps * states,
        action: 0,
        next: steps * states,
        probability: Q::one(),
        reward: Q::zero(),
    });
    own.start.resize(steps * states + 1, Q::zero());
    own
}

/// Steps an agent along every history.
fn play(toy: &Toy, policy: &Policy, settings: &Settings, steps: usize) -> Law {
    let agent = Agent::new(policy, settings);
    let mut paths: Vec<_> = starts(toy)
        .into_iter()
        .map(|path| (path, agent.clone()))
        .collect();
    let (mut weight, mut law) = (Q::one(), Law::new());
    for _ in 0..steps {
        let mut onward = Vec::new();
        for ((state, chance, total), agent) in paths {
            // An end has no thresholds.
            let action = agent
                .action(&format!("s{state}"))
                .map_or(0, |action| action[1..].parse().unwrap());
            for (next, share, reward) in outcomes(toy, state, action) {
                let mut agent = agent.clone();
                agent.observe(float(&reward));
                onward.push(((next, &chance * share, &total + &weight * reward), agent));
            }
        }
        paths = onward;
        weight *= toy.discount.clone().unwrap_or_else(Q::one);
    }
    for ((_, chance, total), _) in paths {
        *law.entry(total).or_default() += chance;
    }
    law
}

/// The question with a finite horizon, and as an endless one.
fn both_forms(toy: &Toy, steps: usize) -> [(Toy, Model, Settings); 2] {
    let long = unrolled(toy, steps);
    let ((model, settings), (long_model, long_settings)) = (toy.floats(), long.floats());
    [
        (
            toy.clone(),
            model,
            settings.horizon(steps).memory(Memory::Thresholds),
        ),
        (long, long_model, long_settings.endless()),
    ]
}

#[test]
fn the_least_eta_is_that_of_brute_force() {
    for_seeds(100, |seed| {
        let toy = with_real_rewards(seed);
        let (steps, laws) = every_law(&toy);
        let points: Vec<(Q, Q)> = laws.iter().map(moments).collect();
        let best = optimum(&points, &toy.beta);
        for (toy, model, settings) in both_forms(&toy, steps) {
            let found = solve(&model, &settings).unwrap();
            let (mean, variance) = moments(&play(&toy, &found.policy, &settings, steps));
            let bound = found.error_bound;
            assert!(bound < 1e-5 * (1.0 + found.eta.abs()), "{found:?}");
            assert!(
                distance(found.eta, &best) <= bound,
                "{found:?} for {}",
                float(&best)
            );
            assert!(
                distance(found.eta, &(&toy.beta * variance - mean)) <= bound,
                "{found:?}"
            );
        }
    });
}

#[test]
fn the_curve_and_the_frontier_hold_within_their_bounds() {
    for_seeds(40, |seed| {
        let toy = with_real_rewards(seed);
        let (steps, laws) = every_law(&toy);
        let points: Vec<(Q, Q)> = laws.iter().map(moments).collect();
        for (toy, model, settings) in both_forms(&toy, steps) {
            let curve = sweep(&model, &settings).unwrap();
            assert!(
                distance(curve.optimum().eta, &optimum(&points, &toy.beta)) <= curve.error_bound()
            );
            for (y, _) in &points {
                let found = curve.value(&float(y)).unwrap();
                assert!(
                    distance(found, &value(&points, &toy.beta, y))
                        <= curve.error_bound_at(&float(y)).unwrap(),
                    "at {y}"
                );
            }
            let greatest = points.iter().map(|point| &point.0).max().unwrap();
            let found = frontier(&model, &settings).unwrap();
            assert!(
                distance(found.points()[0].mean, greatest) <= 1e-4 * (1.0 + float(greatest).abs())
            );
        }
    });
}

#[test]
fn the_greatest_cvar_and_its_frontier_are_those_of_brute_force() {
    for_seeds(60, |seed| {
        let (toy, alpha) = (
            with_real_rewards(seed),
            q([1, 3, 5, 10][seed as usize % 4], 10),
        );
        let (steps, laws) = every_law(&toy);
        let points: Vec<(Q, Q)> = laws
            .iter()
            .map(|law| (cvar(law, &alpha), moments(law).0))
            .collect();
        let best = &points.iter().max().unwrap().0;
        for (toy, model, settings) in both_forms(&toy, steps) {
            let found = solve_cvar(&model, &float(&alpha), &settings).unwrap();
            let own = cvar(&play(&toy, &found.policy, &settings, steps), &alpha);
            assert!(found.error_bound < 0.01, "{found:?}");
            assert!(
                distance(found.cvar, best).max(distance(found.cvar, &own)) <= found.error_bound,
                "{found:?}"
            );
        }
        let (model, settings) = toy.fractions();
        let found = cvar_frontier(&model, &alpha, &settings.horizon(steps)).unwrap();
        for weight in [q(0, 1), q(1, 5), q(1, 1), q(7, 1), q(1000, 1)] {
            assert_eq!(
                found
                    .points
                    .iter()
                    .map(|point| &point.cvar + &weight * &point.distribution.mean)
                    .max(),
                points
                    .iter()
                    .map(|(cvar, mean)| cvar + &weight * mean)
                    .max()
            );
        }
    });
}

#[test]
fn a_policy_of_a_discounted_total_earns_its_figures_in_simulation() {
    for_seeds(30, |seed| {
        let (model, settings) = with_real_rewards(seed).floats();
        let settings = settings.endless().discount(0.7).seed(seed);
        let found = solve(&model, &settings).unwrap();
        assert!(
            found.error_bound < 1e-5 * (1.0 + found.eta.abs()),
            "{found:?}"
        );
        let runs = simulate(&model, &(&found.policy).into(), 4000, &settings).unwrap();
        // Events rarer than one run in 4,000 leave no trace in the standard errors.
        let unseen = 1e-2 * (1.0 + found.variance);
        assert!(
            (runs.mean - found.mean).abs() <= 5.0 * runs.mean_error + unseen,
            "{found:?} {}",
            runs.mean
        );
        assert!(
            (runs.variance - found.variance).abs() <= 6.0 * runs.variance_error + unseen,
            "{found:?} {}",
            runs.variance
        );
    });
}

fn model_of(rows: &[(&str, &str, &str, f64, f64)]) -> (Model, Settings) {
    let mut builder = ModelBuilder::new();
    for &(state, action, next, chance, reward) in rows {
        builder.outcome(state, action, next, chance, reward);
    }
    (
        builder.build().unwrap(),
        Settings::new().start(Start::State(rows[0].0.into())),
    )
}

/// Each step ends the episode with chance ½ or more, so a table of 60 steps leaves out nothing that floats can tell.
#[test]
fn whole_rewards_of_one_sign_give_what_a_long_table_does() {
    for_seeds(60, |seed| {
        let (mut random, mut builder) = (ChaCha8Rng::seed_from_u64(seed), ModelBuilder::new());
        let (count, sign) = (random.random_range(2..9), [1.0, -1.0][seed as usize % 2]);
        for (state, action) in (0..count).flat_map(|state| [(state, "a"), (state, "b")]) {
            let onward = random.random_range(state + 1..=count.min(state + 2));
            let other = random.random_range(if seed % 3 == 0 { state + 1 } else { 0 }..=count);
            let end = if other > state { onward } else { count };
            for (next, chance) in [(end, 0.5), (onward, 0.25), (other, 0.25)] {
                let reward = sign * f64::from(random.random_range(0..4));
                builder.outcome(
                    &state.to_string(),
                    action,
                    &next.to_string(),
                    chance,
                    reward,
                );
            }
        }
        builder.outcome(&count.to_string(), "stay", &count.to_string(), 1.0, 0.0);
        let (model, settings) = (
            builder.build().unwrap(),
            Settings::new().start(Start::State("0".into())),
        );
        let both = [settings.clone().endless(), settings.horizon(60)];
        let [found, expected] = both
            .each_ref()
            .map(|settings| solve(&model, settings).unwrap());
        assert!(
            (found.eta - expected.eta).abs() <= found.error_bound + expected.error_bound + 1e-9
        );
        assert!(found.error_bound <= 1e-5 * (1.0 + found.eta.abs()));
        let [found, expected] = both
            .each_ref()
            .map(|settings| solve_cvar(&model, &0.2, settings).unwrap());
        assert!(
            (found.cvar - expected.cvar).abs() <= found.error_bound + expected.error_bound + 1e-9
        );
        assert!(found.error_bound < 1e-5, "{found:?}");
        assert!((found.distribution.cvar(&0.2).unwrap() - expected.cvar).abs() < 1e-5);
    });
}

#[test]
fn a_geometric_total_has_its_closed_form() {
    let (model, settings) = model_of(&[
        ("s", "a", "s", 0.75, -1.0),
        ("s", "a", "end", 0.25, -1.0),
        ("end", "a", "end", 1.0, 0.0),
    ]);
    let found = solve(&model, &settings.endless()).unwrap();
    assert!(
        (found.eta - (12.0 + 4.0)).abs() <= found.error_bound,
        "{found:?}"
    );
}

#[test]
fn a_total_that_does_not_exist_names_its_cycle() {
    let (model, settings) = model_of(&[
        ("up", "a", "down", 1.0, 2.0),
        ("down", "a", "up", 1.0, -1.0),
        ("up", "quit", "end", 1.0, 0.0),
        ("end", "a", "end", 1.0, 0.0),
    ]);
    let message = solve(&model, &settings.endless()).unwrap_err().to_string();
    assert!(
        message.contains("up") && message.contains("down"),
        "{message}"
    );
    let (model, settings) = Toy::new(1).fractions();
    assert!(matches!(
        solve(&model, &settings.endless().discount(q(1, 2))),
        Err(Error::Setting(_))
    ));
}

#[test]
fn the_variance_of_a_long_total_grows_by_the_asymptotic_variance() {
    // Rewards of ±1 with the correlation ρ = 0.8 from step to step: (1 + ρ)/(1 − ρ) = 9.
    let (model, settings) = model_of(&[
        ("a", "go", "a", 0.9, 1.0),
        ("a", "go", "b", 0.1, 1.0),
        ("b", "go", "b", 0.9, -1.0),
        ("b", "go", "a", 0.1, -1.0),
    ]);
    let policy = (&model.policy([("a", "go"), ("b", "go")]).unwrap()).into();
    assert!(
        (asymptotic_variance(&model, &policy, &settings)
            .unwrap()
            .unwrap()
            - 9.0)
            .abs()
            < 1e-9
    );
    let variance = |steps| {
        earnings(&model, &policy, &settings.clone().horizon(steps))
            .unwrap()
            .variance
    };
    assert!((variance(100_001) - variance(100_000) - 9.0).abs() < 1e-5);
}
