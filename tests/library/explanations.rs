//! Rules are followed here as a user would, and what they earn is found by the reference.

use plp_mv::{
    Condition, Error, Example, Explanation, Model, ModelBuilder, Number, ReadOptions, Settings,
    explain, solve,
};

use crate::reference::*;
use crate::toys::{Toy, for_seeds};

/// Fails unless the first rule that fits each state has the action of the explanation's policy.
fn assert_is_followed<T: Number>(model: &Model<T>, found: &Explanation<T>) {
    let variables = model.variables().unwrap();
    for (at, state) in model.states().enumerate() {
        let holds = |(name, condition): &(String, Condition)| {
            let value = variables
                .iter()
                .find(|own| own.name == *name)
                .unwrap()
                .value(at)
                .unwrap();
            match condition {
                Condition::Range { from, to, .. } => {
                    (*from..=*to).contains(&value.parse().unwrap())
                }
                Condition::Values(words) => words.iter().any(|word| word == value),
                _ => unreachable!(),
            }
        };
        let rule = found
            .rules
            .iter()
            .find(|rule| rule.when.iter().all(holds))
            .unwrap();
        assert_eq!(found.policy.action(state), Some(&*rule.action));
    }
}

#[test]
fn rules_earn_the_optimum_and_fewer_rules_what_they_claim() {
    for_seeds(300, |seed| {
        let toy = Toy::new(seed);
        let (model, settings) = toy.fractions();
        if model.states().len() == 1 {
            return;
        }
        let best = solve(&model, &settings).unwrap();
        for most in [None, Some(1), Some(2)] {
            let found = explain(&model, &best.policy, most, &settings).unwrap();
            assert_is_followed(&model, &found);
            let (mean, variance) = earnings(&toy, &numbered(&found.policy));
            assert_eq!(found.eta, &toy.beta * variance - mean);
            assert!(most.map_or(found.eta == best.eta, |most| found.rules.len() <= most));
        }
    });
}

#[test]
fn a_grid_needs_fewer_rules_than_a_tree_and_more_rules_lose_less() {
    let (model, settings) = (Example::Tandem(20).model::<f64>().unwrap(), Settings::new());
    let best = solve(&model, &settings).unwrap();
    let found = [Some(2), Some(6), None]
        .map(|most| explain(&model, &best.policy, most, &settings).unwrap());
    found.iter().for_each(|own| assert_is_followed(&model, own));
    assert!(found[0].eta > found[1].eta && found[1].eta > found[2].eta);
    // dtControl's tree has 69 leaves.
    assert!(found[2].rules.len() < 69 && (found[2].eta - best.eta).abs() < 1e-9);
}

#[test]
fn a_policy_without_order_is_explained_in_halves() {
    let (model, settings) = (
        Example::Garnet(700, 1).model::<f64>().unwrap(),
        Settings::new().beta(0.01),
    );
    let best = solve(&model, &settings).unwrap();
    let found = explain(&model, &best.policy, None, &settings).unwrap();
    assert_is_followed(&model, &found);
    assert!((found.eta - best.eta).abs() <= found.error_bound + best.error_bound);
}

#[test]
fn without_a_start_no_rule_strands_a_state() {
    let mut builder = ModelBuilder::new();
    for level in 0..6 {
        let (own, below) = (level.to_string(), (level.max(1) - 1).to_string());
        builder.outcome(&own, "stay", &own, 1.0, if level == 0 { 1.0 } else { 0.0 });
        builder
            .outcome(&own, "down", &below, 1.0, 0.0)
            .outcome(&own, "top", "5", 1.0, 0.0);
    }
    let (model, settings) = (builder.build().unwrap(), Settings::new());
    let found = explain(
        &model,
        &solve(&model, &settings).unwrap().policy,
        None,
        &settings,
    )
    .unwrap();
    assert!(
        found.eta == -1.0 && found.notices.is_empty() && found.rules.len() == 2,
        "{found:?}"
    );
}

fn variables(labels: &[&str]) -> Result<Vec<String>, Error> {
    let mut builder = ModelBuilder::new();
    labels
        .iter()
        .for_each(|label| _ = builder.outcome(label, "go", labels[0], 1.0, 1.0));
    let variables = builder.build()?.variables()?;
    Ok(variables
        .iter()
        .map(|own| format!("{}={}", own.name, own.value(1).unwrap()))
        .collect())
}

#[test]
fn labels_that_split_alike_have_variables() {
    for (labels, expected) in [
        (["(3, 1)", "(0, -2)"], "v1=0 v2=-2"),
        (["fresh 3", "calm 10"], "v1=calm v2=10"),
        (["x1y13", "x-2y1"], "x=-2 y=1"),
        (
            ["stock=1;open=yes", "stock=0.5;open=no"],
            "stock=0.5 open=no",
        ),
        (["('a b', 1)", "('c', 2)"], "v1=c v2=2"),
        (["0_1", "7_2"], "v1=7 v2=2"),
        (["4", "-1"], "state=-1"),
    ] {
        assert_eq!(variables(&labels).unwrap().join(" "), expected);
    }
    assert!(
        variables(&["dry", "very wet"])
            .unwrap_err()
            .to_string()
            .contains("--columns state=A+B")
    );
}

#[test]
fn several_columns_make_one_state() {
    let table = "site,level,act,then,p,r\n\"a, b\",1,go,2,1,0\n\"a, b\",2,go,1,1,4\n";
    let options = ReadOptions::new()
        .column("state", "site+level")
        .column("next_state", "site+then");
    let model: Model = options.read_from(table.as_bytes(), "m").unwrap();
    let variables = model.variables().unwrap();
    assert_eq!(
        (variables[0].value(0), &*variables[1].name),
        (Some("a, b"), "level")
    );
    assert_eq!(solve(&model, &Settings::new()).unwrap().variance, 4.0);
}
