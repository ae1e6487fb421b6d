//! The library as a caller meets it: errors as values, pivots that replay, and views.

use std::collections::HashMap;

use plp_mv::{
    Error, Example, Model, ModelBuilder, Objective, Rewards, Settings, Start, evaluate, solve,
    sweep,
};

/// From `start`, one road ends at a sure 1, and the other at 0 or 4 for ever.
fn fork() -> Model {
    let mut builder = ModelBuilder::new();
    builder
        .outcome("start", "safe", "one", 1.0, 0.0)
        .outcome("one", "stay", "one", 1.0, 1.0);
    builder
        .outcome("start", "bold", "none", 0.5, 0.0)
        .outcome("start", "bold", "four", 0.5, 0.0);
    builder.outcome("four", "stay", "four", 1.0, 4.0);
    builder.build().unwrap()
}

#[test]
fn the_variance_of_several_classes_is_taken_about_the_overall_mean() {
    let model = fork();
    assert!(model.notices()[0].contains("\"none\""));
    let error = sweep(&model, &Settings::new()).unwrap_err();
    assert!(
        matches!(error, Error::StartNeeded(_)) && error.to_string().contains("3 end components")
    );
    let curve = sweep(
        &model,
        &Settings::new()
            .beta(0.2)
            .start(Start::State("start".into())),
    )
    .unwrap();
    let best = curve.optimum();
    assert_eq!(
        (best.mean, best.variance, best.policy.action("start")),
        (2.0, 4.0, Some("bold"))
    );
    assert_eq!(
        curve
            .with_beta(0.3)
            .unwrap()
            .optimum()
            .policy
            .action("start"),
        Some("safe")
    );
}

#[test]
fn realized_rewards_count_the_spread_over_outcomes() {
    let mut builder = ModelBuilder::new();
    builder
        .outcome("s", "toss", "s", 0.5, 0.0)
        .outcome("s", "toss", "s", 0.5, 6.0);
    let model = builder.build().unwrap();
    let variance = |rewards| {
        solve(&model, &Settings::new().rewards(rewards))
            .unwrap()
            .variance
    };
    assert_eq!(
        (variance(Rewards::Realized), variance(Rewards::Expected)),
        (9.0, 0.0)
    );
}

#[test]
fn pivots_and_changes_replay_to_the_policies() {
    let curve = sweep(
        &Example::Inventory(10).model().unwrap(),
        &Settings::new().beta(10.0),
    )
    .unwrap();
    let mut policy = HashMap::new();
    for (piece, changes) in curve.changes().enumerate() {
        policy.extend(changes);
        assert_eq!(policy, curve.policy(piece).unwrap().iter().collect());
    }
    let (pivots, mut actions) = (curve.pivots().collect::<Vec<_>>(), HashMap::new());
    for pivot in &pivots {
        assert!(
            actions
                .insert(pivot.state, pivot.entering)
                .is_none_or(|before| before == pivot.leaving)
        );
    }
    let bends: Vec<f64> = pivots
        .iter()
        .filter(|pivot| pivot.breakpoint)
        .map(|pivot| pivot.y)
        .collect();
    assert!(pivots.is_sorted_by_key(|pivot| pivot.y) && pivots.len() > bends.len());
    assert_eq!(bends, curve.breakpoints());
}

#[test]
fn a_window_says_that_its_optimum_is_not_global() {
    let model = Example::Inventory(4).model().unwrap();
    let curve = sweep(
        &model,
        &Settings::new().beta(10.0).window(Some(-6.0), Some(-5.5)),
    )
    .unwrap();
    assert_eq!(
        (
            curve.optimum().y,
            curve.optimum().global,
            curve.policy_at(&-5.0)
        ),
        (-5.5, false, None)
    );
    assert!(curve.frontier().is_err() && curve.with_beta(0.0).is_err());
}

#[test]
fn senseless_settings_are_errors() {
    let (model, new) = (fork(), || Settings::new().start(Start::Uniform));
    for settings in [
        new().beta(-1.0),
        new().beta(f64::NAN),
        new().beta(f64::MAX),
        new().discount(1.0),
        new().discount(f64::NAN),
        new().window(Some(1.0), Some(1.0)),
        new().tolerance(0.0),
        new().start(Start::State("nowhere".into())),
        new().start(Start::Distribution(vec![("one".into(), 0.5)])),
    ] {
        assert!(
            matches!(sweep(&model, &settings), Err(Error::Setting(_))),
            "{settings:?}"
        );
    }
}

#[test]
fn extreme_betas_give_the_ends_of_the_frontier() {
    let model = Example::Inventory(4).model().unwrap();
    for (objective, mean) in [1e-320, 1e-30, 1e30]
        .map(Objective::MeanVariance)
        .into_iter()
        .zip([-3.15696, -3.15696, -6.96])
    {
        let settings = Settings::new().objective(objective);
        for found in [
            sweep(&model, &settings).unwrap().optimum().mean,
            solve(&model, &settings).unwrap().mean,
        ] {
            assert!((found - mean).abs() < 1e-12, "{settings:?}");
        }
    }
}

#[test]
fn the_builder_and_policies_report_every_fault() {
    let mut builder = ModelBuilder::new();
    builder
        .outcome("a", "x", "a", -1.0, 0.0)
        .outcome("a", "y", "a", 1.0, f64::INFINITY);
    assert!(matches!(builder.build(), Err(Error::Input(faults)) if faults.len() == 2));
    assert!(matches!(
        ModelBuilder::<f64>::new().build(),
        Err(Error::Input(_))
    ));
    let model = fork();
    assert!(
        matches!(model.policy([("start", "fly"), ("moon", "stay")]), Err(Error::Input(faults)) if faults.len() == 2)
    );
    assert!(
        model
            .policy([])
            .unwrap_err()
            .to_string()
            .contains("no action for \"start\"")
    );
    let policy = model.policy([("start", "bold")]).unwrap();
    assert!(matches!(
        evaluate(&model, &policy, &Settings::new()),
        Err(Error::StartNeeded(_))
    ));
}

#[test]
fn the_progress_callback_can_stop_the_work() {
    let model: Model = Example::Inventory(10).model().unwrap();
    assert!(matches!(
        sweep(&model, &Settings::new().on_progress(|steps| steps < 5)),
        Err(Error::Interrupted)
    ));
}
