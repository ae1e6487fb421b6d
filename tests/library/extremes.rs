//! Every question in floats against fractions: in units from 1e-8 to 1e8, beside penalties, with and without a horizon.

use plp_mv::{
    BigRational, Method, Model, Number, Objective, Other, Policy, ReadOptions, Settings, Start,
};
use plp_mv::{distribution, earnings, frontier, solve, solve_cvar, sweep, tradeoff};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::reference::{distance, exact, float};
use crate::toys::for_seeds;

struct Case {
    table: String,
    floats: Model,
    fractions: Model<BigRational>,
    horizon: Option<usize>,
    discount: Option<f64>,
    beta: Option<f64>,
    unit: f64,
}

impl Case {
    fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (states, exponent) = (rng.random_range(1..=3), rng.random_range(-8..=8));
        let penalty = rng
            .random_bool(0.7)
            .then(|| rng.random_range((exponent + 4).max(3)..=15));
        let mut table = "state,action,next_state,probability,reward,wear\n".to_owned();
        for (state, action) in
            (0..states).flat_map(|state| (0..3).map(move |action| (state, action)))
        {
            if action > 0 && rng.random_bool(0.25) {
                continue;
            }
            let is_penalised = action > 0 && rng.random_bool(0.4);
            let wear = rng.random_range(-4..=9);
            for chance in [&["1"][..], &["0.5", "0.5"], &["0.25", "0.75"]][rng.random_range(0..3)] {
                let reward = match penalty.filter(|_| is_penalised && rng.random_bool(0.9)) {
                    Some(penalty) => format!("-1e{penalty}"),
                    None => format!("{}e{exponent}", rng.random_range(-5..=9)),
                };
                table += &format!(
                    "{state},{action},{},{chance},{reward},{wear}\n",
                    rng.random_range(0..states)
                );
            }
        }
        let (options, unit) = (
            ReadOptions::new().other_reward("wear"),
            10f64.powi(exponent),
        );
        Self {
            floats: options.read_from(table.as_bytes(), "table").unwrap(),
            fractions: options.read_from(table.as_bytes(), "table").unwrap(),
            horizon: rng.random_bool(0.5).then(|| rng.random_range(1..=3)),
            discount: rng.random_bool(0.2).then_some(0.5),
            beta: [
                None,
                Some(0.0),
                Some(1.0),
                Some(1.0 / unit),
                Some(0.125 / unit),
            ][rng.random_range(0..5)],
            table,
            unit,
        }
    }

    fn settings<T: Number>(&self, number: fn(f64) -> T) -> Settings<T> {
        let objective = self.beta.map_or(Objective::VarianceOnly, |beta| {
            Objective::MeanVariance(number(beta))
        });
        let settings = Settings::new()
            .objective(objective)
            .start(Start::State("0".into()));
        let settings = self.horizon.into_iter().fold(settings, Settings::horizon);
        self.discount
            .map(number)
            .into_iter()
            .fold(settings, Settings::discount)
    }

    fn both(&self) -> (Settings, Settings<BigRational>) {
        (self.settings(|value| value), self.settings(exact))
    }

    /// The mean, the variance and the η that a policy really earns.
    fn earned(&self, policy: &Policy) -> [BigRational; 3] {
        let found = earnings(&self.fractions, &policy.into(), &self.settings(exact)).unwrap();
        [found.mean, found.variance, found.eta]
    }

    /// Totals that differ by an ordinary reward beside a large penalty are one row of a table in floats.
    fn can_be_followed(&self) -> bool {
        self.horizon.is_none() || self.floats.info().reward_range.0 > -1e14 * self.unit
    }

    #[track_caller]
    fn assert_near(&self, what: &str, found: f64, truth: &BigRational, bound: f64) {
        assert!(
            distance(found, truth) <= bound + 4.0 * f64::EPSILON * found.abs(),
            "{what}: {found:e} is not within {bound:e} of {:e}; horizon {:?}, discount {:?}, beta {:?}\n{}",
            float(truth),
            self.horizon,
            self.discount,
            self.beta,
            self.table
        );
    }

    #[track_caller]
    fn expect<R>(&self, result: plp_mv::Result<R>) -> R {
        match result {
            Ok(found) => found,
            Err(error) => panic!(
                "{error}; horizon {:?}, discount {:?}, beta {:?}\n{}",
                self.horizon, self.discount, self.beta, self.table
            ),
        }
    }
}

#[test]
fn every_method_finds_the_optimum() {
    for_seeds(150, |seed| {
        let case = Case::new(seed);
        let (floats, fractions) = case.both();
        let truth = solve(&case.fractions, &fractions).unwrap().eta;
        for method in [
            Method::Bound,
            Method::Shrink,
            Method::ShrinkPlus,
            Method::Sweep,
        ] {
            let (name, found) = (
                format!("{method:?}"),
                case.expect(solve(&case.floats, &floats.clone().method(method))),
            );
            case.assert_near(&name, found.eta, &truth, found.error_bound);
            if case.can_be_followed() {
                case.assert_near(
                    &name,
                    found.eta,
                    &case.earned(&found.policy)[2],
                    found.error_bound,
                );
                let again = case.expect(earnings(&case.floats, &(&found.policy).into(), &floats));
                case.assert_near(
                    "evaluate",
                    again.eta,
                    &case.earned(&found.policy)[2],
                    again.error_bound,
                );
            }
        }
    });
}

#[test]
fn a_curve_keeps_each_bound() {
    for_seeds(150, |seed| {
        let case = Case::new(seed);
        let (floats, fractions) = case.both();
        let truth = sweep(&case.fractions, &fractions).unwrap();
        let whole = case.expect(sweep(&case.floats, &floats));
        let size = case.unit + case.beta.unwrap_or(1.0) * case.unit.powi(2);
        let tolerance = (0.5 * size).max(1e3 * whole.error_bound());
        for curve in [
            whole,
            case.expect(sweep(&case.floats, &floats.clone().tolerance(tolerance))),
        ] {
            let (best, (from, to)) = (curve.optimum(), curve.error_bound_range());
            case.assert_near(
                "optimum",
                best.eta,
                &truth.optimum().eta,
                curve.error_bound(),
            );
            let ends = <[f64; 2]>::from(case.floats.info().reward_range)
                .map(|y| (y, curve.curve_error_bound()));
            let near = [*from, *to].map(|y| (y, curve.error_bound()));
            for (y, bound) in near
                .into_iter()
                .chain(ends.into_iter().filter(|_| case.horizon.is_none()))
            {
                case.assert_near(
                    "curve",
                    curve.value(&y).unwrap(),
                    &truth.value(&exact(y)).unwrap(),
                    bound,
                );
            }
            if case.can_be_followed() {
                let ([mean, variance, _], bounds) =
                    (case.earned(&best.policy), curve.moment_error_bounds());
                case.assert_near("mean", best.mean, &mean, bounds.0);
                case.assert_near("variance", best.variance, &variance, bounds.1);
            }
        }
    });
}

#[test]
fn the_frontier_keeps_both_ends_and_its_constraints() {
    for_seeds(150, |seed| {
        let case = Case::new(seed);
        let (floats, fractions) = case.both();
        let (found, truth) = (
            case.expect(frontier(&case.floats, &floats)),
            frontier(&case.fractions, &fractions).unwrap(),
        );
        let close = |variance: f64| 1e-7 * (variance + case.unit.powi(2));
        let (boldest, steadiest) = (&found.points()[0], found.points().last().unwrap());
        let (least, bounds) = (
            &truth.points().last().unwrap().variance,
            found.moment_error_bounds(),
        );
        case.assert_near(
            "greatest mean",
            boldest.mean,
            &truth.points()[0].mean,
            bounds.0,
        );
        case.assert_near(
            "least variance",
            steadiest.variance,
            least,
            close(steadiest.variance),
        );

        let cap = 1.01 * float(least) + 0.3 * case.unit.powi(2);
        let (capped, mean) = (
            case.expect(found.max_variance(&cap)),
            truth.max_variance(&exact(cap)).unwrap().mean,
        );
        case.assert_near(
            "capped mean",
            capped.mean,
            &mean,
            1e-4 * (capped.mean.abs() + case.unit),
        );
        for share in capped.mixture.iter().filter(|_| case.can_be_followed()) {
            case.assert_near(
                "share",
                share.variance,
                &case.earned(&share.policy)[1],
                close(share.variance) + 1e-9 * cap / share.weight,
            );
        }
    });
}

#[test]
fn cvar_keeps_its_bound() {
    for_seeds(150, |seed| {
        let case = Case::new(seed);
        let (floats, fractions) = case.both();
        for alpha in [0.25, 1.0] {
            let found = case.expect(solve_cvar(&case.floats, &alpha, &floats));
            let truth = solve_cvar(&case.fractions, &exact(alpha), &fractions)
                .unwrap()
                .cvar;
            case.assert_near("cvar", found.cvar, &truth, found.error_bound);
            if case.can_be_followed() {
                let outcomes =
                    distribution(&case.fractions, &(&found.policy).into(), &fractions).unwrap();
                case.assert_near(
                    "policy",
                    found.cvar,
                    &outcomes.cvar(&exact(alpha)).unwrap(),
                    found.error_bound,
                );
            }
        }
    });
}

#[test]
fn the_tradeoff_keeps_both_ends() {
    for_seeds(150, tradeoff_keeps_both_ends);
}

#[test]
fn a_tradeoff_leaves_a_penalised_class_for_another() {
    [1811, 2770, 2847, 3360, 4061]
        .into_iter()
        .for_each(tradeoff_keeps_both_ends);
}

fn tradeoff_keeps_both_ends(seed: u64) {
    let case = Case {
        horizon: None,
        ..Case::new(seed)
    };
    let (floats, fractions) = case.both();
    for other in [Other::Reward, Other::Cost] {
        let (found, truth) = (
            case.expect(tradeoff(&case.floats, other, &floats)),
            tradeoff(&case.fractions, other, &fractions).unwrap(),
        );
        let (last, true_last) = (
            found.points().last().unwrap(),
            truth.points().last().unwrap(),
        );
        case.assert_near(
            "greatest mean",
            found.points()[0].mean,
            &truth.points()[0].mean,
            found.error_bounds().0,
        );
        case.assert_near("best other", last.other, &true_last.other, 1e-9);
        case.assert_near(
            "its mean",
            last.mean,
            &true_last.mean,
            1e-8 * (last.mean.abs() + case.unit),
        );
    }
}

#[test]
fn the_steadiest_policy_is_found_among_neighbours_behind_a_penalty() {
    let case = Case::new(62040);
    let (floats, fractions) = case.both();
    let found = frontier(&case.floats, &floats).unwrap();
    let truth = frontier(&case.fractions, &fractions).unwrap();
    let least = &truth.points().last().unwrap().variance;
    case.assert_near(
        "least variance",
        found.points().last().unwrap().variance,
        least,
        1e-12,
    );
}

#[test]
fn a_tradeoff_says_when_a_penalty_is_beyond_floats() {
    let is_noticed = |penalty: &str| {
        let table =
            format!("s,a,to,p,r,wear\ns,slow,s,1,1,1\ns,fast,s,1,2,3\ns,shut,s,1,{penalty},0\n");
        let model: Model = ReadOptions::new()
            .other_reward("wear")
            .read_from(table.as_bytes(), "table")
            .unwrap();
        let notices = tradeoff(&model, Other::Cost, &Settings::new())
            .unwrap()
            .notices();
        notices
            .iter()
            .any(|notice| notice.contains("may be missing"))
    };
    assert!(is_noticed("-1e19") && !is_noticed("-1e9"));
}
