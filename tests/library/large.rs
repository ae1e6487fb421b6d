//! Models of other shapes than the example families, large enough for the paths that size selects, with answers in
//! closed form.

use plp_mv::{Model, ModelBuilder, Settings, Start, earnings, solve, sweep};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn model(rows: impl IntoIterator<Item = (usize, &'static str, usize, f64, f64)>) -> Model {
    let mut builder = ModelBuilder::new();
    for (state, action, next, probability, reward) in rows {
        builder.outcome(
            &state.to_string(),
            action,
            &next.to_string(),
            probability,
            reward,
        );
    }
    builder.build().unwrap()
}

/// Four successors for each state, in a ring with random shortcuts.
fn successors(states: usize) -> Vec<[usize; 4]> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    (0..states)
        .map(|state| {
            [0, 1, 2, 3].map(|at| {
                if at == 0 {
                    (state + 1) % states
                } else {
                    random.random_range(0..states)
                }
            })
        })
        .collect()
}

fn from_0() -> Settings {
    Settings::new().start(Start::State("0".into()))
}

#[test]
fn two_blocks_that_rarely_exchange_share_the_time_by_their_rates() {
    let (states, moves) = (600, successors(600));
    let within = (0..2 * states).flat_map(|state| {
        moves[state % states].map(|next| {
            (
                state,
                "go",
                state / states * states + next,
                0.25,
                (state % states % 7) as f64,
            )
        })
    });
    let chain = model(within.chain([(0, "go", states, 1e-15, 0.0), (states, "go", 0, 1e-17, 0.0)]));
    let found = earnings(&chain, &(&chain.policy([]).unwrap()).into(), &from_0()).unwrap();
    let first = chain
        .states()
        .zip(&found.occupancy)
        .filter(|(state, _)| state.parse::<usize>().unwrap() < states);
    assert!(
        (first.map(|(_, share)| share).sum::<f64>() - 1.0 / 101.0).abs()
            <= found.occupancy_error_bound
    );
    assert!(found.occupancy_error_bound < 1e-8);
}

#[test]
fn iteration_breaks_a_tie_in_the_mean_by_the_variance() {
    let rows = successors(3000)
        .into_iter()
        .enumerate()
        .flat_map(|(state, nexts)| {
            let toss =
                [0, 1, 2, 3].map(|at| (state, "toss", nexts[at], 0.25, (2 * (at % 2)) as f64));
            toss.into_iter()
                .chain(nexts.map(|next| (state, "sure", next, 0.25, 1.0)))
        });
    // The states are copies of each other, and are not merged where every pivot is wanted.
    let found = solve(&model(rows), &Settings::new().beta(0.0).every_pivot(true)).unwrap();
    assert!(
        (found.mean - 1.0).abs() < 1e-10
            && found.variance < 1e-10
            && found.effort.factorisations == 0
    );
}

#[test]
fn a_long_gamble_is_certified() {
    // One who bets 1 until 0 or the goal, with the odds ρ against, wins with the chance (1 − ρ^s) / (1 − ρ^goal).
    let (goal, first) = (1500, 20);
    let stops = (0..=goal).flat_map(|at| {
        [
            (at, "stop", 2000 + at, 1.0, 0.0),
            (2000 + at, "stay", 2000 + at, 1.0, at as f64),
        ]
    });
    let bets = (1..goal).flat_map(|at| {
        [
            (at, "bet", at + 1, 0.52, 0.0),
            (at, "bet", at - 1, 0.48, 0.0),
        ]
    });
    let (gamble, settings) = (
        model(stops.chain(bets)),
        Settings::new().start(Start::State(first.to_string())),
    );
    let chance = 1.0 - (0.48f64 / 0.52).powi(first);
    let boldest = solve(&gamble, &settings.clone().beta(0.0)).unwrap();
    assert!((boldest.mean - 1500.0 * chance).abs() < 1e-9);
    let (best, curve) = (
        solve(&gamble, &settings.clone().beta(0.1)).unwrap(),
        sweep(&gamble, &settings.beta(0.1)).unwrap(),
    );
    assert!(
        (best.eta - curve.optimum().eta).abs() <= best.error_bound + curve.error_bound()
            && best.eta <= -20.0
    );
}

#[test]
fn a_ladder_of_end_components_is_climbed() {
    let rungs = 3000;
    let rows = (0..rungs).flat_map(|rung| {
        let at = 2 * rung;
        [
            (at, "rest", at + 1, 1.0, 0.0),
            (at + 1, "rest", at, 1.0, 2.0),
            (at, "climb", at + 2, 0.5, 0.0),
            (at, "climb", at.max(2) - 2, 0.5, 0.0),
        ]
    });
    let ladder = model(rows.chain([(2 * rungs, "stay", 2 * rungs, 1.0, 3.0)]));
    let best = solve(&ladder, &from_0().beta(0.1)).unwrap();
    assert!(
        ladder.info().end_components == rungs + 1 && (best.eta + 3.0).abs() <= best.error_bound
    );
}

#[test]
fn blocks_of_pivots_give_the_pieces_of_single_ones() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let roads = successors(900)
        .into_iter()
        .enumerate()
        .flat_map(|(state, nexts)| {
            [("a", 0), ("b", 1), ("c", 2)].map(|(action, at)| (state, action, nexts[at]))
        });
    let roads = model(roads.map(|(state, action, next)| {
        (
            state,
            action,
            next,
            1.0,
            f64::from(random.random_range(0..1000)) / 10.0,
        )
    }));
    let [blocks, single] =
        [false, true].map(|every| sweep(&roads, &from_0().beta(0.1).every_pivot(every)).unwrap());
    assert!(
        blocks.effort().pivots * 10 < single.effort().pivots
            && blocks.pieces().len() == single.pieces().len()
    );
    assert!(
        blocks
            .pieces()
            .iter()
            .zip(single.pieces())
            .all(|(a, b)| (a.eta - b.eta).abs() <= blocks.error_bound() + single.error_bound())
    );
}

#[test]
fn blocks_hand_back_to_the_walk_where_the_pieces_are_many() {
    // A file is sent in 70 parts over a channel that is good or bad. Six failures in a row start it again.
    let number = |part: usize, failures: usize, channel: usize| (part * 6 + failures) * 2 + channel;
    let mut rows = Vec::new();
    for state in 0..number(70, 0, 0) {
        let (part, failures, channel) = (state / 12, state / 2 % 6, state % 2);
        for (action, cost, chances) in [
            ("quiet", 1.0, [0.9, 0.3]),
            ("loud", 3.0, [0.99, 0.7]),
            ("wait", 0.2, [0.0; 2]),
        ] {
            let sent: f64 = chances[channel];
            let reward = if part == 69 { 350.0 * sent } else { 0.0 } - cost;
            for (next, chance) in [(channel, 0.8), (1 - channel, 0.2)] {
                let again = if failures < 5 {
                    number(part, failures + 1, next)
                } else {
                    next
                };
                rows.push((
                    state,
                    action,
                    number((part + 1) % 70, 0, next),
                    chance * sent,
                    reward,
                ));
                rows.push((state, action, again, chance * (1.0 - sent), reward));
            }
        }
    }
    let protocol = model(rows);
    let [mixed, single] = [false, true]
        .map(|every| sweep(&protocol, &from_0().beta(1e-4).every_pivot(every)).unwrap());
    let (solves, pieces) = (mixed.effort().solves as usize, single.pieces().len());
    assert!(
        0 < solves && 5 * solves < pieces,
        "{solves} solves for {pieces} pieces"
    );
    for y in single
        .breakpoints()
        .iter()
        .filter(|y| (-3.0..300.0).contains(*y))
    {
        let [(found, bound), (expected, other)] = [&mixed, &single]
            .map(|curve| (curve.value(y).unwrap(), curve.error_bound_at(y).unwrap()));
        assert!((found - expected).abs() <= bound + other, "at {y}");
    }
}

#[test]
fn a_search_leaves_out_the_means_of_a_long_queue_that_are_too_low() {
    let queue = |last: usize| {
        model((0..=last).flat_map(|level| {
            [("slow", 0.25, 0.0), ("fast", 0.6, 9.0)]
                .into_iter()
                .flat_map(move |(action, service, cost)| {
                    let steps = [
                        (level.saturating_sub(1), service),
                        (last.min(level + 1), 0.3),
                        (level, 0.7 - service),
                    ];
                    steps
                        .map(|(next, chance)| (level, action, next, chance, -(level as f64) - cost))
                })
        }))
    };
    // Under fast service each level is half as likely as the one before, so the first hundred decide.
    let (long, short) = (
        solve(&queue(3000), &from_0().beta(0.1)).unwrap(),
        sweep(&queue(100), &from_0().beta(0.1)).unwrap(),
    );
    assert!((long.eta - short.optimum().eta).abs() <= long.error_bound + short.error_bound());
    assert!(long.trace.len() <= 7, "{:?}", long.trace);
}
