//! Rewards that forbid an action, and steps that the long run cannot see.

use num_traits::Zero;
use plp_mv::{
    Example, Model, ModelBuilder, ReadOptions, Settings, Start, Verdict, check, evaluate, frontier,
    solve, sweep,
};

use crate::properties::GLOBAL;
use crate::reference::*;
use crate::toys::{Toy, for_seeds};

fn table(rows: &str) -> Model {
    let text = format!(
        "state,action,next_state,probability,reward\n{}",
        rows.replace(' ', "\n")
    );
    ReadOptions::new()
        .read_from(text.as_bytes(), "m.csv")
        .unwrap()
}

fn from(state: &str) -> Settings {
    Settings::new().start(Start::State(state.into()))
}

/// The policies of every global method, and of the sweep.
fn policies(model: &Model, settings: &Settings) -> Vec<(plp_mv::Policy, Vec<String>)> {
    GLOBAL
        .map(|method| solve(model, &settings.clone().method(method)).unwrap())
        .map(|found| (found.policy, found.notices))
        .into()
}

#[test]
fn penalties_change_neither_the_value_nor_the_size_of_its_bound() {
    let property = |seed| {
        let toy = Toy::penalised(seed);
        let ((model, settings), (exact_model, exact_settings)) = (toy.floats(), toy.fractions());
        let truth = sweep(&exact_model, &exact_settings)
            .unwrap()
            .optimum()
            .eta
            .clone();
        let curve = sweep(&model, &settings).unwrap();
        let solved = GLOBAL.map(|method| solve(&model, &settings.clone().method(method)).unwrap());
        let all = solved.iter().map(|found| {
            (
                found.eta,
                found.error_bound,
                &found.policy,
                &found.notices[..],
            )
        });
        for (eta, bound, policy, notices) in all.chain([(
            curve.optimum().eta,
            curve.error_bound(),
            &curve.optimum().policy,
            curve.notices(),
        )]) {
            let choices = numbered(policy);
            let (low, high) = toy.received(&choices);
            let range = float(&(&high - &low)).max(1.0);
            let promise = 1e-9 * eta.abs() + 1e-11 * (float(&toy.beta) * range * range + range);
            assert!(
                distance(eta, &truth) <= bound && bound <= 20.0 * promise,
                "{eta} ± {bound} for {truth}"
            );
            assert!(distance(eta, &optimum(&[earnings(&toy, &choices)], &toy.beta)) <= bound);
            assert!(low > q(-1000, 1));
            // Wherever a plain action does as well from every state, no penalised one is reported.
            let is_penalised = |state: usize, action: usize| {
                toy.rows.iter().any(|row| {
                    (row.state, row.action) == (state, action) && row.reward < q(-1000, 1)
                })
            };
            for state in (0..choices.len()).filter(|&state| is_penalised(state, choices[state])) {
                let from_here = Toy {
                    start: (0..choices.len())
                        .map(|own| q((own == state).into(), 1))
                        .collect(),
                    ..toy.clone()
                };
                for action in (0..toy.actions(state)).filter(|&action| !is_penalised(state, action))
                {
                    let mut other = choices.clone();
                    other[state] = action;
                    let soon = occupancy(
                        &Toy {
                            discount: Some(q(1, 2)),
                            ..from_here.clone()
                        },
                        &other,
                    );
                    let leads_to_penalty = (0..other.len())
                        .any(|next| !soon[next].is_zero() && is_penalised(next, other[next]));
                    let is_tied = earnings(&from_here, &other) == earnings(&from_here, &choices);
                    let is_reached = toy.discount.as_ref().is_some_and(|gamma| !gamma.is_zero());
                    assert!(
                        !is_tied || leads_to_penalty || is_reached,
                        "s{state} takes a penalty: {policy:?} {notices:?}"
                    );
                }
            }
        }
    };
    // States that pay a penalty for ever, at which shrinking stops.
    [1110, 3621, 5298, 6699].into_iter().for_each(property);
    for_seeds(400, property);
}

fn inventory_with(penalty: &str) -> Model {
    let mut text = Vec::new();
    Example::Inventory(4).write_csv(&mut text).unwrap();
    text.extend(format!("0,banned,4,1,{penalty}\n").bytes());
    ReadOptions::new().read_from(&text[..], "m.csv").unwrap()
}

#[test]
fn the_papers_model_keeps_its_answers_beside_a_banned_action() {
    let (best, settings) = (
        q(48379791760946507, 10751753955078125),
        Settings::new().beta(10.0),
    );
    for penalty in [
        "-1e3",
        "-1e6",
        "-1e10",
        "-1e30",
        "-1e150",
        "-1.7976931348623157e308",
    ] {
        let model = inventory_with(penalty);
        assert_eq!(
            model
                .notices()
                .iter()
                .any(|notice| notice.contains("ruled out")),
            penalty.ends_with("308")
        );
        let curve = sweep(&model, &settings).unwrap();
        assert!(
            distance(curve.optimum().eta, &best) <= curve.error_bound()
                && curve.error_bound() < 1e-9,
            "{penalty}"
        );
        assert!(
            check(&model, &settings)
                .unwrap()
                .iter()
                .all(|line| line.verdict != Verdict::Disagrees),
            "{penalty}"
        );
        let nothing = model
            .policy(["0", "1", "2", "3"].map(|state| (state, "0")))
            .unwrap();
        let found = evaluate(&model, &nothing, &settings).unwrap();
        assert!(
            distance(found.gap, &(q(696, 100) - &best)) <= found.error_bound
                && found.error_bound < 1e-9
        );
        let found = frontier(&model, &settings).unwrap();
        assert!(
            found.points().len()
                == frontier(&Example::Inventory(4).model().unwrap(), &settings)
                    .unwrap()
                    .points()
                    .len()
                && found.moment_error_bounds().1 < 1e-8,
            "{penalty} {found:?}"
        );
    }
}

#[test]
fn an_avoided_jackpot_costs_no_digits() {
    let model = table(
        "s,gamble,s,0.5,1e15 s,gamble,s,0.5,-1e15 s,toss,s,0.5,0 s,toss,s,0.5,10 s,sure,s,1,4 s,less,s,1,3.999",
    );
    for (beta, eta) in [(0.1, -4.0), (0.01, -4.75)] {
        for found in
            GLOBAL.map(|method| solve(&model, &Settings::new().beta(beta).method(method)).unwrap())
        {
            assert!((found.eta - eta).abs() <= found.error_bound && found.error_bound < 1e-9);
        }
    }
}

#[test]
fn of_two_ways_that_tie_the_one_that_loses_less_is_taken() {
    let rows = "gate,banned,field,1,-1e9 gate,long,lane,1,0 gate,open,field,1,-1 gate,give_up,home,1,0 lane,on,field,1,-5 \
                field,work,field,1,2 home,rest,home,1,1 far,banned,home,1,-1e9 far,walk,home,1,-3";
    for (policy, notices) in policies(&table(rows), &from("gate")) {
        assert_eq!(
            (policy.action("gate"), policy.action("far"), notices.len()),
            (Some("open"), Some("walk"), 0)
        );
    }
    // A class of its own does as well as the way to another.
    let rows = "a,stay,a,1,1 a,over,b,1,-1e9 b,back,a,1,-1e9 b,stay,b,1,1";
    for (policy, notices) in policies(&table(rows), &Settings::new()) {
        assert_eq!(
            (policy.action("a"), policy.action("b"), notices.len()),
            (Some("stay"), Some("stay"), 0)
        );
    }
}

#[test]
fn a_penalty_on_the_only_way_gets_a_notice() {
    for back in ["", " field,back,gate,1,0"] {
        let model = table(&format!(
            "gate,banned,field,1,-1e9 gate,wait,gate,1,1 field,work,field,1,2{back}"
        ));
        for (policy, notices) in policies(&model, &from("gate")) {
            assert_eq!(policy.action("gate"), Some("banned"));
            assert!(
                notices[0].contains("action \"banned\" in state \"gate\""),
                "{notices:?}"
            );
        }
    }
}

#[test]
fn an_episodic_model_is_told_that_every_policy_earns_the_same() {
    let mut builder = ModelBuilder::new();
    builder
        .outcome("shore", "walk", "goal", 1.0, 1.0)
        .outcome("shore", "wait", "shore", 1.0, 0.0);
    let model = builder.build().unwrap();
    assert!(
        policies(&model, &from("shore"))
            .iter()
            .all(|(_, notices)| notices[0].starts_with("every policy"))
    );
    assert!(
        solve(&model, &from("shore").discount(0.9))
            .unwrap()
            .notices
            .is_empty()
    );
}
