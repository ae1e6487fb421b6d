//! Durations and rates, against brute force on the ratio formulas.

use num_traits::{One, Signed, Zero};
use plp_mv::{
    Error, LinearProgram, Model, ModelBuilder, Number, Other, RandomizedPolicy, ReadOptions,
    Settings, Start, Verdict,
};
use plp_mv::{
    asymptotic_variance, check, earnings, frontier, solve, solve_cvar, stationary, sweep, tradeoff,
};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use crate::reference::*;
use crate::totals::{Law, cvar, moments};
use crate::toys::{Row, Toy, for_seeds, power};

/// A toy whose rows take time. With `has_rates` a pair's rows share a duration and a reward, as a table of rates gives them.
#[derive(Clone)]
struct Timed {
    toy: Toy,
    durations: Vec<Q>,
    has_rates: bool,
}

impl Timed {
    fn new(seed: u64) -> Self {
        let (mut toy, random) = (Toy::new(seed), &mut ChaCha8Rng::seed_from_u64(!seed));
        (toy.discount, toy.rewards) = (None, Default::default());
        let (has_rates, has_instants, is_wide) = (
            seed.is_multiple_of(4),
            seed % 4 == 1,
            seed.is_multiple_of(3),
        );
        let mut durations: Vec<Q> = Vec::new();
        for at in 0..toy.rows.len() {
            let first = toy
                .rows
                .iter()
                .position(|row| {
                    (row.state, row.action) == (toy.rows[at].state, toy.rows[at].action)
                })
                .unwrap();
            let mut duration = q(random.random_range(1..=4), 2)
                * power(if is_wide {
                    random.random_range(-6..=6)
                } else {
                    0
                });
            if first < at && (has_rates || durations[first].is_zero() && random.random_bool(0.7)) {
                (duration, toy.rows[at].reward) =
                    (durations[first].clone(), toy.rows[first].reward.clone());
            } else {
                duration *= q((!has_instants || random.random_bool(0.7)).into(), 1);
                toy.rows[at].reward *= if seed.is_multiple_of(5) && !duration.is_zero() {
                    Q::one()
                } else {
                    duration.clone()
                };
            }
            durations.push(duration);
        }
        Self {
            toy,
            durations,
            has_rates,
        }
    }

    fn read<T: Number>(&self) -> Result<Model<T>, Error> {
        let line = |(row, time): (&Row, &Q)| {
            let numbers = match self.has_rates {
                true => format!("{},{}", &row.probability / time, &row.reward / time),
                false => format!("{},{},{time}", row.probability, row.reward),
            };
            format!("{},{},{},{numbers}\n", row.state, row.action, row.next)
        };
        let rows: String = self
            .toy
            .rows
            .iter()
            .zip(&self.durations)
            .map(line)
            .collect();
        match self.has_rates {
            true => ReadOptions::new().read_from(
                format!("state,action,next_state,rate,reward_rate\n{rows}").as_bytes(),
                "m",
            ),
            false => ReadOptions::new()
                .column("duration", "t")
                .read_from(format!("s,a,to,p,r,t\n{rows}").as_bytes(), "m"),
        }
    }

    fn settings<T: Number>(&self, convert: impl Fn(&Q) -> T) -> Settings<T> {
        let start = self
            .toy
            .start
            .iter()
            .enumerate()
            .map(|(state, chance)| (state.to_string(), convert(chance)));
        Settings::new()
            .beta(convert(&self.toy.beta))
            .start(Start::Distribution(start.collect()))
    }

    /// The share of time at each reward rate. `None` if a class that is reached takes no time.
    fn law(&self, policy: &[usize]) -> Option<Law> {
        let (steps, mut law) = (occupancy(&self.toy, policy), Law::new());
        let rows = || {
            self.toy
                .rows
                .iter()
                .zip(&self.durations)
                .filter(|(row, _)| row.action == policy[row.state] && !row.probability.is_zero())
        };
        for state in (0..steps.len()).filter(|&state| !steps[state].is_zero()) {
            let mut class = vec![state];
            while let Some((row, _)) =
                rows().find(|(row, _)| class.contains(&row.state) && !class.contains(&row.next))
            {
                class.push(row.next);
            }
            let own = || rows().filter(|(row, _)| class.contains(&row.state));
            let whole: Q = own()
                .map(|(row, time)| &steps[row.state] * &row.probability * time)
                .sum();
            (!whole.is_zero()).then_some(())?;
            // Each state of a class brings its own part of the chance of ending up there.
            for (row, time) in own().filter(|own| !own.1.is_zero()) {
                *law.entry(&row.reward / time).or_default() +=
                    &steps[state] * &steps[row.state] * &row.probability * time / &whole;
            }
        }
        Some(law)
    }

    /// What a policy earns that draws its action on each arrival.
    fn drawn(&self, policy: &RandomizedPolicy<Q>) -> (Q, Q) {
        let mut chain = self.clone();
        for row in &mut chain.toy.rows {
            let chances = policy.actions(&row.state.to_string()).unwrap();
            row.probability *= chances
                .iter()
                .find(|own| own.0 == row.action.to_string())
                .map_or_else(Q::zero, |own| own.1.clone());
            row.action = 0;
        }
        moments(&chain.law(&vec![0; self.toy.start.len()]).unwrap())
    }

    fn earned(&self, policy: &plp_mv::Policy) -> (Q, Q) {
        let action = |state: usize| policy.action(&state.to_string()).unwrap().parse().unwrap();
        moments(
            &self
                .law(&(0..self.toy.start.len()).map(action).collect::<Vec<_>>())
                .unwrap(),
        )
    }
}

#[test]
fn every_long_run_question_agrees_with_the_ratio_formulas() {
    for_seeds(240, |seed| {
        let timed = Timed::new(seed);
        let (beta, policies, mut everywhere) =
            (&timed.toy.beta, all_policies(&timed.toy), timed.clone());
        everywhere
            .toy
            .start
            .fill(q(1, timed.toy.start.len() as i64));
        if policies
            .iter()
            .any(|policy| everywhere.law(policy).is_none())
        {
            return assert!(
                timed
                    .read::<Q>()
                    .unwrap_err()
                    .to_string()
                    .contains("for ever in no time")
            );
        }
        let laws: Vec<Law> = policies
            .iter()
            .map(|policy| timed.law(policy).unwrap())
            .collect();
        let points: Vec<(Q, Q)> = laws.iter().map(moments).collect();
        let (model, settings, best) = (
            timed.read::<Q>().unwrap(),
            timed.settings(Q::clone),
            optimum(&points, beta),
        );

        let curve = sweep(&model, &settings).unwrap();
        assert_eq!(curve.optimum().eta, best);
        for (at, piece) in curve.pieces().iter().enumerate() {
            assert_eq!(
                timed.earned(&curve.policy(at).unwrap()),
                (piece.mean.clone(), piece.variance.clone())
            );
        }
        curve
            .breakpoints()
            .iter()
            .for_each(|y| assert_eq!(curve.value(y).unwrap(), value(&points, beta, y)));
        let alpha = q(1, 4);
        assert_eq!(
            solve_cvar(&model, &alpha, &settings).unwrap().cvar,
            laws.iter().map(|law| cvar(law, &alpha)).max().unwrap()
        );

        let all = frontier(&model, &settings).unwrap();
        let (first, last) = (&all.points()[0], all.points().last().unwrap());
        let choice = all
            .min_mean(&((&first.mean + &last.mean * q(2, 1)) / q(3, 1)))
            .unwrap();
        if let Some(policy) = stationary(&model, &choice, &settings).unwrap() {
            assert_eq!(
                timed.drawn(&policy),
                (choice.mean.clone(), choice.variance.clone())
            );
            assert_eq!(
                earnings(&model, &policy, &settings).unwrap().variance,
                choice.variance
            );
        }

        let (model, settings) = (timed.read::<f64>().unwrap(), timed.settings(float));
        let (curve, found) = (
            sweep(&model, &settings).unwrap(),
            solve(&model, &settings).unwrap(),
        );
        assert!(distance(curve.optimum().eta, &best) <= curve.error_bound());
        assert!(distance(found.eta, &best) <= found.error_bound);
        let (mean, variance) = timed.earned(&found.policy);
        assert!(distance(found.eta, &(beta * variance - mean)) <= found.error_bound);
        let checks = if seed.is_multiple_of(3) {
            Vec::new()
        } else {
            check(&model, &settings).unwrap()
        };
        assert!(
            checks.iter().all(|own| own.verdict != Verdict::Disagrees),
            "{checks:?}"
        );
    });
}

#[test]
fn another_unit_of_time_scales_the_answer_and_keeps_the_policy_optimal() {
    for_seeds(60, |seed| {
        let (hours, sixty) = (Timed::new(seed), q(60, 1));
        let mut minutes = hours.clone();
        minutes
            .durations
            .iter_mut()
            .for_each(|time| *time *= &sixty);
        minutes.toy.beta *= &sixty;
        let best = |timed: &Timed| {
            timed
                .read::<Q>()
                .ok()
                .map(|model| solve(&model, &timed.settings(Q::clone)).unwrap())
        };
        if let Some((by_hour, by_minute)) = best(&hours).zip(best(&minutes)) {
            assert_eq!(by_hour.eta, &by_minute.eta * &sixty);
            let (mean, variance) = hours.earned(&by_minute.policy);
            assert_eq!(&hours.toy.beta * variance - mean, by_hour.eta);
        }
    });
}

/// On at the rate 2, off at the rate 3, and paid 5 while on.
fn switch(payment: i64) -> Model<Q> {
    let mut builder = ModelBuilder::new();
    builder.jump("off", "wait", "on", q(2, 1), q(payment, 1), Q::zero());
    builder.jump("on", "wait", "off", q(3, 1), Q::zero(), q(5, 1));
    builder.build().unwrap()
}

#[test]
fn a_switch_has_its_closed_forms() {
    let (model, settings) = (switch(0), Settings::new());
    let found = solve(&model, &settings).unwrap();
    assert_eq!((found.mean, found.variance), (q(2, 1), q(6, 1)));
    // 2·5²·ab/(a + b)³ for the rates a and b.
    assert_eq!(
        asymptotic_variance(&model, &(&found.policy).into(), &settings).unwrap(),
        Some(q(12, 5))
    );
    assert!(switch(1).notices()[0].contains("expected rate"));
    assert_eq!(
        solve(&switch(1), &settings).unwrap().mean,
        q(2, 1) + q(6, 5)
    );
    for settings in [
        Settings::new().discount(q(1, 2)),
        Settings::new().horizon(3),
    ] {
        let refusal = solve(&model, &settings.start(Start::Uniform)).unwrap_err();
        assert!(refusal.to_string().contains("count steps"));
    }
}

#[test]
fn a_markov_automaton_pays_in_no_time_only_towards_the_mean() {
    let drn = "@type: Markov Automaton\n@parameters\n\n@reward_models\ngain wear \n@nr_states\n3\n@model\n\
        state 0 !0 [9, 9] init\naction slow [0, 0]\n1 : 1\naction fast [LUMP, 1]\n2 : 1\n\
        state 1 !1 [2, 0]\naction 0 [0, 0]\n0 : 1\nstate 2 !4 [1, 2]\naction 0 [0, 0]\n0 : 1\n";
    let read = |lump: &str| -> Model<Q> {
        let options = ReadOptions::new().reward_model("gain").other_reward("wear");
        options
            .read_from(drn.replace("LUMP", lump).as_bytes(), "m.drn")
            .unwrap()
    };
    assert_eq!(solve(&read("0"), &Settings::new()).unwrap().mean, q(2, 1));
    let (model, neutral) = (read("3"), Settings::new().beta(Q::zero()));
    let found = solve(&model, &neutral).unwrap();
    assert_eq!((found.mean, found.variance), (q(13, 1), Q::zero()));
    let wear = tradeoff(&model, Other::Cost, &neutral).unwrap();
    assert_eq!(
        (&wear.points()[0].other, &wear.points()[1].mean),
        (&q(6, 1), &q(2, 1))
    );
    // Half the time in each needs four fast cycles for each slow one.
    let drawn = wear
        .limit(&model, &q(3, 1), &neutral)
        .unwrap()
        .randomized
        .unwrap();
    assert_eq!(drawn.actions("0").unwrap()[1], ("fast", &q(4, 5)));
    assert!(LinearProgram::new(&model, &neutral, &Q::zero()).is_ok());
    assert!(
        solve(&model, &Settings::new())
            .unwrap_err()
            .to_string()
            .contains("action \"fast\" earns a reward in no time")
    );
}

#[test]
fn the_rows_of_a_ctmc_are_rates() {
    let drn = "@type: CTMC\n@parameters\n\n@reward_models\non \n@nr_states\n2\n@model\n\
        state 0 !2 [0] init\naction 0 [0]\n1 : 2\nstate 1 !3 [5]\naction 0 [0]\n0 : 3\n";
    let read = |text: &str| ReadOptions::new().read_from::<Q>(text.as_bytes(), "m.drn");
    assert_eq!(
        solve(&read(drn).unwrap(), &Settings::new())
            .unwrap()
            .variance,
        q(6, 1)
    );
    assert!(
        read(&drn.replace("!3", "!-3"))
            .unwrap_err()
            .to_string()
            .contains("line 12, column 10: the rate \"-3\" is negative")
    );
}

#[test]
fn a_table_of_rates_is_held_to_their_meaning() {
    let read = |rows: &str| {
        ReadOptions::new()
            .read_from::<Q>(format!("s,a,to,rate,reward_rate\n{rows}").as_bytes(), "m")
    };
    let never_left = read("a,go,b,1,0\nb,stay,b,0,-7\n").unwrap();
    assert!(
        solve(&never_left, &Settings::new())
            .unwrap()
            .mean
            .is_negative()
    );
    let once = read("a,go,b,1,4\na,go,a,9,\nb,go,a,1,\n").unwrap();
    assert_eq!(solve(&once, &Settings::new()).unwrap().mean, q(2, 1));
    for (rows, cause) in [
        ("a,go,a,1,4\na,go,b,1,5\n", "the reward rates 4 and 5"),
        ("a,go,a,-1e-9,4\n", "line 2, column 4: the rate"),
    ] {
        assert!(read(rows).unwrap_err().to_string().contains(cause));
    }
    let beside = ReadOptions::new()
        .read_from::<Q>(
            "s,a,to,p,r,rate,count,duration\na,go,a,1,3,5,7,2\n".as_bytes(),
            "m",
        )
        .unwrap();
    assert_eq!(solve(&beside, &Settings::new()).unwrap().mean, q(3, 1));
    assert!(
        beside
            .notices()
            .concat()
            .contains("--columns duration=duration")
    );
}
