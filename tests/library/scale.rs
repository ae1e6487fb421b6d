//! Models large enough for the dense inverse, sparse factors, iteration and threads to come into play.

use plp_mv::internals::{Forced, forcing};
use plp_mv::{
    Base, Curve, Example, Method, Model, ModelBuilder, Settings, Start, Verdict, check, evaluate,
    solve, sweep,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::reference::{Q, distance, q};
use crate::toys::for_seeds;

fn models() -> [Model; 3] {
    [
        Example::Inventory(70),
        Example::Garnet(420, 1),
        Example::Tandem(16),
    ]
    .map(|example| example.model().unwrap())
}

fn greatest_difference(model: &Model, a: &Curve, b: &Curve) -> f64 {
    let (low, high) = model.info().reward_range;
    let ys = a
        .breakpoints()
        .iter()
        .chain(b.breakpoints())
        .filter(|y| (low..=high).contains(y))
        .chain([&low, &high]);
    ys.map(|y| (a.value(y).unwrap() - b.value(y).unwrap()).abs())
        .fold(0.0, f64::max)
}

#[test]
fn threads_agree_within_the_bound_and_repeat_exactly() {
    for model in models() {
        let [one, three, again] =
            [1, 3, 3].map(|threads| sweep(&model, &Settings::new().threads(threads)).unwrap());
        assert!(
            greatest_difference(&model, &one, &three) <= one.error_bound() + three.error_bound()
        );
        assert_eq!(one.pieces().len(), three.pieces().len());
        assert_eq!(
            (three.pieces(), three.optimum()),
            (again.pieces(), again.optimum())
        );
    }
}

#[test]
fn a_tolerance_gives_few_pieces_within_it() {
    for model in models() {
        let [whole, coarse] = [Settings::new(), Settings::new().tolerance(0.05)]
            .map(|settings| sweep(&model, &settings).unwrap());
        assert!(
            greatest_difference(&model, &whole, &coarse) <= coarse.error_bound()
                && coarse.error_bound() <= 0.05
        );
        assert!(coarse.pieces().len() < whole.pieces().len() / 4);
    }
}

#[test]
fn a_tolerance_turns_to_solves_only_where_it_needs_few_pieces() {
    let model: Model = Example::Garnet(800, 1).model().unwrap();
    let [whole, fine, coarse] = [
        Settings::new(),
        Settings::new().tolerance(1e-3),
        Settings::new().tolerance(20.0),
    ]
    .map(|settings| sweep(&model, &settings).unwrap());
    assert_eq!(
        (fine.effort().pivots, fine.effort().solves),
        (whole.effort().pivots, 0)
    );
    assert!(coarse.effort().pivots == 0 && coarse.effort().solves < 50);
    assert!(greatest_difference(&model, &whole, &coarse) <= coarse.error_bound());
}

#[test]
fn batches_find_the_pieces_that_single_pivots_do() {
    for example in [Example::Tandem(16), Example::Inventory(30)] {
        let model: Model = example.model().unwrap();
        // Only hardware floats pivot in batches.
        let [short, full] = [Forced::Shortlist, Forced::DoubleDouble]
            .map(|forced| sweep(&model, &forcing(Settings::new(), forced)).unwrap());
        assert!(
            greatest_difference(&model, &short, &full) <= short.error_bound() + full.error_bound()
        );
        assert!(short.pieces().len().abs_diff(full.pieces().len()) <= full.pieces().len() / 100);
    }
}

#[test]
fn batches_keep_their_bound_against_fractions() {
    crate::toys::for_seeds(24, |seed| {
        let example = Example::Garnet(8 + seed as usize % 7, seed);
        let exact = sweep(
            &example.model::<plp_mv::BigRational>().unwrap(),
            &Settings::new(),
        )
        .unwrap();
        let found = sweep(
            &example.model::<f64>().unwrap(),
            &forcing(Settings::new(), Forced::Shortlist),
        )
        .unwrap();
        assert_eq!(found.pieces().len(), exact.pieces().len());
        for y in found.breakpoints() {
            let truth = exact.value(&crate::reference::exact(*y)).unwrap();
            assert!(
                crate::reference::distance(found.value(y).unwrap(), &truth)
                    <= found.error_bound_at(y).unwrap()
            );
        }
    });
}

#[test]
fn independent_checks_agree_on_every_kind_of_basis() {
    for example in [
        Example::Inventory(26),
        Example::Garnet(60, 2),
        Example::Tandem(8),
    ] {
        let model: Model = example.model().unwrap();
        for settings in [
            Settings::new().beta(3.0),
            Settings::new().discount(0.95).start(Start::Uniform),
        ] {
            for line in check(&model, &settings).unwrap() {
                let may_doubt = ["brute-force", "good_lp"].contains(&line.name);
                assert!(
                    line.verdict == Verdict::Agrees
                        || (may_doubt && line.verdict == Verdict::Inconclusive),
                    "{line:?}"
                );
            }
            let [own, other] = [Base::PolicyIteration, Base::Lp]
                .map(|base| sweep(&model, &settings.clone().base(base)).unwrap());
            assert!(
                greatest_difference(&model, &own, &other)
                    <= own.error_bound() + other.error_bound()
            );
        }
    }
}

#[test]
fn a_rough_solve_beside_the_optimum_does_not_stall_the_chord_search() {
    let model: Model = Example::Tandem(20).model().unwrap();
    let [bound, plus] = [Method::Bound, Method::ShrinkPlus]
        .map(|method| solve(&model, &Settings::new().beta(0.1).method(method)).unwrap());
    assert!(
        bound.trace.len() <= 2 * plus.trace.len(),
        "{} solves",
        bound.trace.len()
    );
    assert!((bound.eta - plus.eta).abs() <= bound.error_bound + plus.error_bound);
}

#[test]
fn iteration_finds_the_optimum_of_the_curve_in_fewer_solves_than_1_plus() {
    let model: Model = Example::Garnet(300, 3).model().unwrap();
    for settings in [
        Settings::new(),
        Settings::new().beta(0.0),
        Settings::new()
            .discount(0.9)
            .start(Start::State("7".into())),
    ] {
        let curve = sweep(&model, &settings).unwrap();
        let [bound, plus] = [Method::Bound, Method::ShrinkPlus]
            .map(|method| solve(&model, &settings.clone().method(method)).unwrap());
        assert!(bound.trace.len() <= plus.trace.len());
        for found in [bound, plus] {
            assert!(
                (found.eta - curve.optimum().eta).abs() <= found.error_bound + curve.error_bound()
            );
            let again = evaluate(&model, &found.policy, &settings).unwrap();
            assert!((found.eta - again.eta).abs() <= found.error_bound + again.error_bound);
        }
    }
}

/// A grid world with traps, walls that tie, and few distinct rewards.
fn maze<T: plp_mv::Number>(seed: u64, number: impl Fn(i64, i64) -> T) -> Model<T> {
    let (mut random, mut builder) = (ChaCha8Rng::seed_from_u64(seed), ModelBuilder::new());
    let (side, slip): (i64, i64) = (random.random_range(4..=7), random.random_range(0..=2));
    let moves = [(0, 1), (1, 0), (0, -1), (-1, 0)];
    for (x, y) in (0..side).flat_map(|x| (0..side).map(move |y| (x, y))) {
        let (reward, is_trap) = (random.random_range(-2..=3), random.random_bool(0.08));
        for (action, turn) in (0..4).flat_map(|action| [0, 1, 3].map(|turn| (action, turn))) {
            let (dx, dy) = if is_trap {
                (0, 0)
            } else {
                moves[(action + turn) % 4]
            };
            let next = format!(
                "{} {}",
                (x + dx).clamp(0, side - 1),
                (y + dy).clamp(0, side - 1)
            );
            let chance = number(if turn == 0 { 10 - 2 * slip } else { slip }, 10);
            builder.outcome(
                &format!("{x} {y}"),
                &action.to_string(),
                &next,
                chance,
                number(reward, 1),
            );
        }
    }
    builder.build().unwrap()
}

#[test]
fn mazes_full_of_ties_agree_with_exact_mode_and_the_independent_checks() {
    for_seeds(24, |seed| {
        let (model, settings) = (
            maze(seed, |a, b| a as f64 / b as f64),
            Settings::new().start(Start::Uniform),
        );
        let (curve, truth) = (
            sweep(&model, &settings).unwrap(),
            sweep(&maze(seed, q), &Settings::<Q>::new().start(Start::Uniform)).unwrap(),
        );
        for half in -4..=6 {
            assert!(
                distance(
                    curve.value(&(half as f64 / 2.0)).unwrap(),
                    &truth.value(&q(half, 2)).unwrap()
                ) <= curve.error_bound()
            );
        }
        check(&model, &settings)
            .unwrap()
            .iter()
            .for_each(|line| assert_ne!(line.verdict, Verdict::Disagrees, "{line:?}"));
    });
}
