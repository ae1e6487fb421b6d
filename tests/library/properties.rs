//! Every method, in floats and exactly, against brute force.

use num_traits::Zero;
use plp_mv::internals::{Forced, forcing};
use plp_mv::{Base, Curve, Method, Objective, Verdict, check, evaluate, solve, sweep};

use crate::reference::*;
use crate::toys::{Toy, for_seeds};

pub const GLOBAL: [Method; 4] = [
    Method::Bound,
    Method::Sweep,
    Method::Shrink,
    Method::ShrinkPlus,
];

fn vertices(toy: &Toy, points: &[(Q, Q)]) -> Vec<(Q, Q)> {
    let mut hull = lower_hull(points, |(mean, variance)| variance + mean * mean);
    if toy.beta.is_zero() {
        hull.split_off(hull.len() - 1)
    } else {
        hull
    }
}

/// Floats across the reward range, with the curve's breakpoints there.
fn sample_ys(toy: &Toy, curve: &Curve) -> Vec<f64> {
    let (low, high) = toy.reward_range();
    let across = (0..=6).map(|step| float(&(&low + (&high - &low) * q(step, 6))));
    across
        .chain(curve.breakpoints().iter().copied())
        .filter(|&y| low <= exact(y) && exact(y) <= high)
        .collect()
}

fn exact_mode_is_brute_force(toy: &Toy, points: &[(Q, Q)]) {
    let (model, settings) = toy.fractions();
    let (curve, best) = (
        sweep(&model, &settings).unwrap(),
        optimum(points, &toy.beta),
    );
    let found: Vec<(Q, Q)> = curve
        .pieces()
        .iter()
        .map(|piece| (piece.mean.clone(), piece.variance.clone()))
        .collect();
    assert_eq!(found, vertices(toy, points));
    for (y, two) in curve.breakpoints().iter().zip(found.windows(2)) {
        assert_eq!(
            value(&two[..1], &toy.beta, y),
            value(&two[1..], &toy.beta, y)
        );
    }
    for (piece, claimed) in found.iter().enumerate() {
        assert_eq!(
            &earnings(toy, &numbered(&curve.policy(piece).unwrap())),
            claimed
        );
    }
    assert_eq!((&curve.optimum().eta, curve.error_bound()), (&best, 0.0));
    for method in GLOBAL {
        let solution = solve(&model, &settings.clone().method(method)).unwrap();
        assert_eq!(solution.eta, best, "{method:?}");
        assert_eq!(
            earnings(toy, &numbered(&solution.policy)),
            (solution.mean, solution.variance),
            "{method:?}"
        );
    }
}

pub fn floats_keep_their_bound(toy: &Toy, points: &[(Q, Q)], forced: Option<Forced>) -> Curve {
    let (model, settings) = toy.floats();
    let settings = forced.into_iter().fold(settings, forcing);
    let (curve, best) = (
        sweep(&model, &settings).unwrap(),
        optimum(points, &toy.beta),
    );
    assert!(distance(curve.optimum().eta, &best) <= curve.error_bound());
    assert!(distance(curve.optimum().eta, &best) <= toy.promise(&best));
    for y in sample_ys(toy, &curve) {
        let error = distance(
            curve.value(&y).unwrap(),
            &value(points, &toy.beta, &exact(y)),
        );
        let bound = curve.error_bound_at(&y).unwrap();
        assert!(error <= bound, "at {y}: {error} > {bound}");
        assert!(
            error <= curve.curve_error_bound(),
            "at {y}: {error} > {}",
            curve.curve_error_bound()
        );
        let (from, to) = curve.error_bound_range();
        assert!(
            error <= curve.error_bound() || y < *from || *to < y,
            "at {y}: {error} > {}",
            curve.error_bound()
        );
    }
    let (mean_bound, variance_bound) = curve.moment_error_bounds();
    for (index, piece) in curve.pieces().iter().enumerate() {
        let (mean, variance) = earnings(toy, &numbered(&curve.policy(index).unwrap()));
        assert!(
            distance(piece.mean, &mean) <= mean_bound
                && distance(piece.variance, &variance) <= variance_bound
        );
    }
    for method in GLOBAL {
        let solution = solve(&model, &settings.clone().method(method)).unwrap();
        let own = optimum(&[earnings(toy, &numbered(&solution.policy))], &toy.beta);
        assert!(
            distance(solution.eta, &best).max(distance(solution.eta, &own)) <= solution.error_bound,
            "{method:?}"
        );
    }
    curve
}

#[test]
fn every_method_agrees_with_brute_force() {
    let property = |seed| {
        let toy = Toy::new(seed);
        let points = all_earnings(&toy);
        exact_mode_is_brute_force(&toy, &points);
        let curve = floats_keep_their_bound(&toy, &points, None);
        // A discount of 0.999 gives true pieces that floats cannot resolve.
        if toy.discount != Some(q(999, 1000)) {
            assert_eq!(curve.pieces().len(), vertices(&toy, &points).len());
        }
    };
    // Ties that rounding could break: rewards that cancel to another pair's, and two pivots at one y.
    [31630, 34561, 55502, 79126].into_iter().for_each(property);
    for_seeds(3000, property);
}

#[test]
fn extreme_numbers_keep_the_error_bound() {
    let property = |seed| {
        let toy = Toy::extreme(seed);
        let points = all_earnings(&toy);
        exact_mode_is_brute_force(&toy, &points);
        floats_keep_their_bound(&toy, &points, None);
    };
    // Constant rewards between two floats; a way out that takes 1e40 steps; an optimum in a sliver of the domain.
    [2199, 2216, 5908].into_iter().for_each(property);
    // A way around a penalty that moves the mean by a hair; values at a breakpoint that a large offset rounds.
    [315, 570, 678].into_iter().for_each(property);
    for_seeds(250, property);
}

#[test]
fn seasons_and_restarts_agree_with_brute_force() {
    for_seeds(120, |seed| {
        let toy = match seed % 20 {
            0 => Toy::seasonal(seed).with_extremes(seed),
            _ => Toy::seasonal(seed),
        };
        let points = all_earnings(&toy);
        exact_mode_is_brute_force(&toy, &points);
        for forced in [
            None,
            Some(Forced::Krylov),
            Some(Forced::Shortlist),
            Some(Forced::DoubleDouble),
        ] {
            floats_keep_their_bound(&toy, &points, forced);
        }
    });
}

#[test]
fn every_path_that_size_selects_agrees_with_brute_force() {
    use Forced::*;
    for_seeds(900, |seed| {
        let toy = [
            Toy::new,
            Toy::new,
            Toy::new,
            Toy::new,
            Toy::penalised,
            Toy::extreme,
        ][seed as usize % 6](seed);
        let points = all_earnings(&toy);
        let choices: Vec<usize> = (0..toy.start.len())
            .map(|state| (seed as usize >> state) % toy.actions(state))
            .collect();
        let labels: Vec<[String; 2]> = (0..choices.len())
            .map(|state| [format!("s{state}"), format!("a{}", choices[state])])
            .collect();
        for forced in [
            Iteration,
            Krylov,
            DenseInverse,
            Shortlist,
            Windows,
            Blocks,
            Merging,
            DoubleDouble,
            WideFloats,
        ] {
            let curve = floats_keep_their_bound(&toy, &points, Some(forced));
            let (model, settings) = toy.floats();
            let settings = forcing(settings, forced);
            if seed % 6 < 4 && toy.discount != Some(q(999, 1000)) {
                let expected = vertices(&toy, &points);
                assert_eq!(curve.pieces().len(), expected.len(), "{forced:?}");
                // Of the policies with the greatest mean, the one with the least variance.
                let boldest = solve(&model, &settings.clone().beta(0.0)).unwrap();
                assert!(
                    distance(boldest.variance, &expected[expected.len() - 1].1) < 1e-7,
                    "{forced:?}"
                );
            }
            let policy = model
                .policy(labels.iter().map(|[state, action]| (&**state, &**action)))
                .unwrap();
            let found = plp_mv::earnings(&model, &(&policy).into(), &settings).unwrap();
            let errors = found
                .occupancy
                .iter()
                .zip(occupancy(&toy, &choices))
                .map(|(&near, share)| distance(near, &share));
            assert!(
                errors.sum::<f64>() <= found.occupancy_error_bound
                    && found.occupancy_error_bound < 1e-8,
                "{forced:?}"
            );
        }
    });
}

#[test]
fn views_windows_bases_and_tolerances_give_the_same_curve() {
    for_seeds(1000, |seed| {
        let toy = Toy::new(seed);
        let (points, (model, settings), (exact_model, exact_settings)) =
            (all_earnings(&toy), toy.floats(), toy.fractions());
        let (from, to) = (
            q(seed as i64 % 7 - 4, 2),
            q(seed as i64 % 7 - 4, 2) + q(1 + seed as i64 % 5, 2),
        );
        let whole = sweep(&model, &settings).unwrap();
        let tolerance = [1.0, 0.1, 1e-3][seed as usize % 3];
        let others = [
            sweep(&model, &settings.clone().base(Base::Lp)).unwrap(),
            sweep(&model, &settings.clone().beta(0.37))
                .unwrap()
                .with_beta(float(&toy.beta))
                .unwrap(),
            sweep(
                &model,
                &settings
                    .clone()
                    .window(Some(float(&from)), Some(float(&to))),
            )
            .unwrap(),
            sweep(&model, &settings.clone().tolerance(tolerance)).unwrap(),
            sweep(
                &model,
                &forcing(settings.clone().tolerance(tolerance), Forced::Blocks),
            )
            .unwrap(),
        ];
        assert!(
            others[3..]
                .iter()
                .all(|coarse| coarse.error_bound() <= tolerance
                    && coarse.pieces().len() <= whole.pieces().len())
        );
        for (index, curve) in others.iter().enumerate() {
            for y in sample_ys(&toy, &whole) {
                assert_eq!(
                    curve.value(&y).is_some(),
                    index != 2 || (float(&from)..=float(&to)).contains(&y)
                );
                let error = curve.value(&y).map_or(0.0, |found| {
                    distance(found, &value(&points, &toy.beta, &exact(y)))
                });
                assert!(error <= curve.error_bound(), "curve {index} at {y}");
            }
        }
        let window = sweep(
            &exact_model,
            &exact_settings
                .clone()
                .window(Some(from.clone()), Some(to.clone())),
        )
        .unwrap();
        for y in [&from, &to].into_iter().chain(window.breakpoints()) {
            assert_eq!(window.value(y), Some(value(&points, &toy.beta, y)));
        }
        let coarse = sweep(&exact_model, &exact_settings.clone().tolerance(tolerance)).unwrap();
        for y in [q(-1000, 1), from, to, q(1000, 1)]
            .iter()
            .chain(coarse.breakpoints())
        {
            assert!((0.0..=coarse.error_bound()).contains(&float(
                &(coarse.value(y).unwrap() - value(&points, &toy.beta, y))
            )));
        }
        let least = points.iter().map(|point| &point.1).min().unwrap();
        let steadiest = exact_settings.objective(Objective::VarianceOnly);
        assert_eq!(
            &sweep(&exact_model, &steadiest).unwrap().optimum().eta,
            least
        );
        GLOBAL.into_iter().for_each(|method| {
            assert_eq!(
                &solve(&exact_model, &steadiest.clone().method(method))
                    .unwrap()
                    .eta,
                least
            )
        });
    });
}

#[test]
fn local_search_ends_at_a_fixed_point() {
    for_seeds(500, |seed| {
        let toy = Toy::new(seed);
        let (points, (model, settings), (float_model, float_settings)) =
            (all_earnings(&toy), toy.fractions(), toy.floats());
        let found = solve(&model, &settings.method(Method::Local).seed(seed)).unwrap();
        assert_eq!(
            (value(&points, &toy.beta, &found.mean), found.global),
            (found.eta, false)
        );
        let found = solve(
            &float_model,
            &float_settings.method(Method::Local).seed(seed),
        )
        .unwrap();
        let truth = value(&points, &toy.beta, &exact(found.mean));
        assert!(distance(found.eta, &truth) <= toy.promise(&truth));
    });
}

#[test]
fn any_policy_is_evaluated_as_the_textbook_does() {
    for_seeds(600, |seed| {
        let toy = if seed % 4 == 0 {
            Toy::extreme(seed)
        } else {
            Toy::new(seed)
        };
        let choices: Vec<usize> = (0..toy.start.len())
            .map(|state| (seed as usize >> state) % toy.actions(state))
            .collect();
        let labels: Vec<[String; 2]> = choices
            .iter()
            .enumerate()
            .map(|(state, action)| [format!("s{state}"), format!("a{action}")])
            .collect();
        let ((model, settings), (float_model, float_settings)) = (toy.fractions(), toy.floats());
        let policy = model
            .policy(labels.iter().map(|[state, action]| (&**state, &**action)))
            .unwrap();
        let (found, near) = (
            evaluate(&model, &policy, &settings).unwrap(),
            evaluate(&float_model, &policy, &float_settings).unwrap(),
        );
        assert_eq!((found.mean, found.variance), earnings(&toy, &choices));
        assert_eq!(found.occupancy, occupancy(&toy, &choices));
        assert!(
            distance(near.eta, &found.eta).max(distance(near.gap, &found.gap)) <= near.error_bound
        );
        assert!(
            near.occupancy
                .iter()
                .zip(&found.occupancy)
                .all(|(&near, share)| distance(near, share) < 1e-12)
        );
    });
}

#[test]
fn check_never_disagrees_with_a_right_curve() {
    for_seeds(400, |seed| {
        let is_extreme = seed % 3 == 0;
        let (model, settings) = if is_extreme {
            Toy::extreme(seed)
        } else {
            Toy::new(seed)
        }
        .floats();
        for line in check(&model, &settings).unwrap() {
            let may_doubt = is_extreme || line.name == "good_lp";
            assert!(
                line.verdict == Verdict::Agrees
                    || (may_doubt && line.verdict == Verdict::Inconclusive),
                "{line:?}"
            );
        }
    });
}
