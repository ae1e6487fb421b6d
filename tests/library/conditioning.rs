//! Random walks with wells that almost never exchange. They defeat a textbook sweep in floats.

use plp_mv::{Method, solve, sweep};

use crate::reference::*;
use crate::toys::{Row, Toy, power};

/// Each action drifts its own way, `forward` against `backward`; going right costs 0.1.
fn wells(
    states: usize,
    [forward, backward]: [Q; 2],
    levels: &[i64],
    [offset, size]: [Q; 2],
) -> Toy {
    let mut rows = Vec::new();
    for (state, action) in (0..states).flat_map(|state| [(state, 0), (state, 1)]) {
        let reward =
            (q(levels[state * levels.len() / states], 1) - q(action as i64, 10)) * &size + &offset;
        let sides = [state.saturating_sub(1), (state + 1).min(states - 1)];
        let outcomes = [
            (sides[action], forward.clone()),
            (sides[1 - action], backward.clone()),
            (state, q(1, 1) - &forward - &backward),
        ];
        rows.extend(outcomes.map(|(next, probability)| Row {
            state,
            action,
            next,
            probability,
            reward: reward.clone(),
        }));
    }
    Toy::of_rows(rows, q(1, 1))
}

const LEVELS: [i64; 4] = [2, -5, 3, 9];

fn usual_drift() -> [Q; 2] {
    [q(7, 10), q(1, 10)]
}

fn plain() -> [Q; 2] {
    [q(0, 1), q(1, 1)]
}

#[test]
fn the_error_bound_covers_the_distance_from_exact_mode() {
    for toy in [
        wells(60, usual_drift(), &LEVELS, plain()),
        wells(32, [q(98, 100), q(1, 1000)], &LEVELS, plain()),
        wells(48, usual_drift(), &[2, -5, 3, -8, 9, -3, 5, 1], plain()),
        wells(8, [q(7, 10), power(-300)], &LEVELS, plain()),
        wells(40, usual_drift(), &LEVELS, [power(9), q(1, 1)]),
        wells(40, usual_drift(), &LEVELS, [q(1, 1), power(-12)]),
        wells(40, usual_drift(), &LEVELS, [q(0, 1), power(12)]),
    ] {
        let ((model, settings), (exact_model, exact_settings)) = (toy.floats(), toy.fractions());
        let (curve, truth) = (
            sweep(&model, &settings).unwrap(),
            sweep(&exact_model, &exact_settings).unwrap(),
        );
        let (low, high) = toy.reward_range();
        let ys = truth
            .breakpoints()
            .iter()
            .chain([&low, &high])
            .map(float)
            .chain(curve.breakpoints().iter().copied());
        for y in ys.filter(|&y| low <= exact(y) && exact(y) <= high) {
            assert!(
                distance(curve.value(&y).unwrap(), &truth.value(&exact(y)).unwrap())
                    <= curve.error_bound()
            );
        }
        assert!(distance(curve.optimum().eta, &truth.optimum().eta) <= curve.error_bound());
        assert!(curve.error_bound() <= toy.promise(&truth.optimum().eta));
    }
}

/// In a long walk the best policy stays in the last well, turning now and then: it earns 9 and 8.9 in equal
/// shares, so η = 0.05² − 8.95, to within 7^−30.
#[test]
fn long_walks_reach_the_closed_form() {
    for toy in [
        wells(120, usual_drift(), &LEVELS, plain()),
        wells(900, usual_drift(), &LEVELS, plain()),
        wells(400, [q(98, 100), q(1, 1000)], &LEVELS, plain()),
        wells(200, [q(7, 10), power(-300)], &LEVELS, plain()),
        wells(
            360,
            usual_drift(),
            &[2, -5, 3, -8, 9, -3, 5, -9, 1],
            plain(),
        ),
    ] {
        let (model, settings) = toy.floats();
        for method in [
            Method::Sweep,
            Method::Bound,
            Method::Shrink,
            Method::ShrinkPlus,
        ] {
            let found = solve(&model, &settings.clone().method(method)).unwrap();
            assert!(
                distance(found.eta, &q(-89475, 10000)) <= found.error_bound,
                "{method:?}"
            );
            assert!(found.error_bound <= toy.promise(&q(9, 1)));
        }
    }
}
