//! What each command writes.

use serde_json::{Value, json};

use crate::{Desk, assert_near};

const ETA: f64 = 4.499711579;

#[test]
fn sweep_writes_csv_json_and_a_table() {
    let desk = Desk::new();
    let (csv, curve) = (
        desk.ok("sweep inventory.csv --beta 10"),
        desk.json("sweep inventory.csv --beta 10"),
    );
    assert!(
        csv.out.starts_with("piece,y_from,y_to,mean,variance,eta,")
            && csv.err.contains("beta = 10")
    );
    assert_eq!(
        (&curve["format_version"], csv.out.lines().count()),
        (&json!(1), 9)
    );
    assert_eq!(
        [&curve["pieces"][0]["y_from"], &curve["pieces"][7]["y_to"]],
        [&Value::Null; 2]
    );
    assert_eq!(curve["pieces"][0]["changes"].as_object().unwrap().len(), 5);
    assert_eq!(
        curve["optimum"]["policy"],
        json!({"0": "2", "1": "0", "2": "2", "3": "1", "4": "0"})
    );
    assert_near(&curve["optimum"]["eta"], ETA);
    assert_near(&curve["breakpoints"][0], -6.086477312);
    for (line, piece) in csv
        .out
        .lines()
        .skip(1)
        .zip(curve["pieces"].as_array().unwrap())
    {
        assert_eq!(
            line.split(',').nth(5).unwrap().parse().ok(),
            piece["eta"].as_f64()
        );
    }
    desk.ok("sweep inventory.csv --beta 10 -o curve.txt");
    assert!(
        desk.read("curve.txt")
            .lines()
            .nth(3)
            .unwrap()
            .contains("  4.499711579  ")
    );
}

#[test]
fn exact_numbers_are_fractions_in_strings() {
    let curve = Desk::new().json("sweep inventory.csv --beta 10 --exact");
    assert_eq!(
        [&curve["pieces"][0]["eta"], &curve["optimum"]["eta"]],
        ["174/25", "48379791760946507/10751753955078125"]
    );
}

#[test]
fn options_change_the_question() {
    let desk = Desk::new();
    let eta = |options: &str| desk.json(&format!("sweep {options}"))["optimum"]["eta"].clone();
    assert_near(&eta("inventory.csv --beta 0"), 3.15696);
    assert_near(&eta("inventory.csv --variance-only"), 0.0);
    assert_near(&eta("inventory.csv --beta 10 --base lp --threads 1"), ETA);
    assert_near(
        &eta("inventory.csv --beta 10 --from -6 --to -9/2"),
        5.3760064,
    );
    assert_near(
        &eta("inventory.csv --beta 10 --discount 0.9 --start 0"),
        4.3876910036,
    );
    // Retail earns 7 or 1: a mean of 4 and a variance of 9, against wholesale's sure 3.
    assert_near(&eta("venture.csv --start market"), -3.0);
    assert_near(&eta("venture.csv --start market --rewards expected"), -4.0);
    assert!(
        desk.ok("sweep venture.csv --start uniform")
            .err
            .contains("realized rewards")
    );
}

#[test]
fn standard_input_takes_what_example_writes() {
    let desk = Desk::new();
    assert_eq!(
        desk.ok("example inventory 4").out,
        desk.read("inventory.csv")
    );
    assert_ne!(
        desk.ok("example garnet 5 --seed 1").out,
        desk.ok("example garnet 5").out
    );
    // In x0y0 the slowest service costs 20·0.1² + 25·0.1², and only an arrival can happen.
    assert!(
        desk.ok("example tandem 3")
            .out
            .contains("\nx0y0,u0.1v0.1,x1y0,0.25,-0.45\nx0y0,u0.1v0.1,x0y0,0.75,-0.45\n")
    );
    let piped = desk
        .command("sweep -")
        .stdin(std::fs::File::open(desk.path().join("inventory.csv")).unwrap())
        .output()
        .unwrap();
    assert_eq!(piped.stdout, desk.ok("sweep inventory.csv").out.as_bytes());
}

#[test]
fn solve_traces_each_solve() {
    let desk = Desk::new();
    let found = desk.json("solve inventory.csv --beta 10 --method shrink --trace trace.csv");
    assert_near(&found["eta"], ETA);
    assert_eq!(
        (&found["solves"], desk.read("trace.csv").lines().count()),
        (&json!(7), 8)
    );
    assert!(
        desk.read("trace.csv")
            .starts_with("solve,y,mean,variance,eta,best_eta,domain\n1,")
    );
    let local = desk.json("solve inventory.csv --beta 10 --method local --initial-y -1");
    assert_near(&local["eta"], 6.381883720);
    assert_eq!(
        (&local["global"], &found["global"]),
        (&json!(false), &json!(true))
    );
}

#[test]
fn evaluate_reads_every_policy_that_we_write() {
    let desk = Desk::new();
    desk.ok(
        "sweep inventory.csv --beta 10 --policies changes.csv --pivots pivots.csv -o curve.json",
    );
    desk.ok("sweep inventory.csv --beta 10 --policies full.csv --full");
    desk.ok("sweep inventory.csv --beta 10 --policies changes.json");
    ["best.csv", "best.json", "best.txt"]
        .iter()
        .for_each(|name| _ = desk.ok(&format!("solve inventory.csv --beta 10 -o {name}")));
    let evaluate = |policy: &str| {
        desk.json(&format!(
            "evaluate inventory.csv --beta 10 --policy {policy}"
        ))
    };
    for policy in ["changes.csv", "full.csv", "changes.json", "curve.json"] {
        assert_near(&evaluate(policy)["eta"], ETA);
        assert_near(
            &evaluate(&format!("{policy} --piece 5"))["gap"],
            6.381883720 - ETA,
        );
    }
    ["best.csv", "best.json", "best.txt"]
        .iter()
        .for_each(|policy| assert_near(&evaluate(policy)["eta"], ETA));
    assert_eq!(desk.read("full.csv").lines().count(), 1 + 8 * 5);
    assert!(
        desk.read("pivots.csv")
            .starts_with("pivot,y,state,old_action,new_action,breakpoint\n")
    );
    desk.refuses(
        "evaluate inventory.csv --policy changes.csv --piece 8",
        "there is no piece",
    );
}

#[test]
fn evaluate_gives_classes_and_occupancy() {
    let desk = Desk::new();
    desk.write("policy.csv", "State;Action\nidea;build\nmarket;wholesale\n");
    let found = desk.json("evaluate venture.csv --policy policy.csv --start idea --exact");
    assert_eq!(
        [&found["mean"], &found["variance"], &found["gap"]],
        ["9/5", "54/25", "34/25"]
    );
    assert_eq!(
        found["occupancy"],
        json!({"idea": "0", "royalties": "0", "closed": "2/5", "market": "3/5"})
    );
    assert_eq!(
        found["recurrent_classes"],
        json!([["royalties"], ["closed"], ["market"]])
    );
    desk.write("policy.csv", "state,action\nidea,dream\n");
    desk.refuses(
        "evaluate venture.csv --policy policy.csv --start idea",
        "line 2, column 2: state \"idea\" has no action \"dream\"",
    );
}

#[test]
fn frontier_answers_questions() {
    let desk = Desk::new();
    let ask = |question: &str| {
        desk.json(&format!(
            "frontier venture.csv --start market --exact{question}"
        ))
    };
    let points = &ask("")["points"];
    assert_eq!(
        [
            &points[0]["mean"],
            &points[0]["beta_to"],
            &points[1]["variance"]
        ],
        ["4", "1/9", "0"]
    );
    // Half and half: the variance is 9/2 within the policies and 1/4 between them.
    let mixed = ask(" --min-mean 3.5");
    assert_eq!(
        [
            &mixed["variance"],
            &mixed["mixture"][1]["weight"],
            &mixed["deterministic"]["mean"]
        ],
        ["19/4", "1/2", "4"]
    );
    assert_eq!(ask(" --max-variance 4.75")["mean"], "7/2");
    assert_eq!(ask(" --max-variance 1")["rounded"], true);
    assert_eq!(ask(" --sharpe")["variance"], "0");
    assert_near(&ask(" --sharpe --risk-free 3")["sharpe"], 1.0 / 3.0);
    desk.refuses(
        "frontier venture.csv --start market --min-mean 5",
        "attainable means run from 3 to 4",
    );
    desk.ok("frontier venture.csv --start market --min-mean 3.5 -o parts.csv");
    assert_near(
        &desk.json("evaluate venture.csv --start market --policy parts.csv --piece 1")["mean"],
        4.0,
    );
}

#[test]
fn check_passes_a_right_curve_and_fails_a_corrupted_one() {
    let desk = Desk::new();
    assert_eq!(
        desk.ok("check inventory.csv --beta 10")
            .out
            .matches(",agrees,")
            .count(),
        7
    );
    let curve = desk.json("sweep inventory.csv --beta 10");
    let failing = |corrupt: &dyn Fn(&mut Value)| {
        let mut corrupted = curve.clone();
        corrupt(&mut corrupted);
        desk.write("curve.json", &corrupted.to_string());
        let ran = desk.run("check inventory.csv --curve curve.json");
        let names: Vec<&str> = ran
            .out
            .lines()
            .filter_map(|line| Some(line.split_once(",disagrees,")?.0))
            .collect();
        assert_eq!(ran.status, i32::from(!names.is_empty()));
        names.join(" ")
    };
    assert_eq!(failing(&|_| {}), "");
    assert_eq!(
        failing(&|curve| curve["pieces"][7]["changes"] = json!({})),
        "evaluation"
    );
    assert_eq!(
        failing(&|curve| curve["breakpoints"][2] = json!(-3.5)),
        "continuity"
    );
    // Without its best piece the curve is still continuous, and every policy is honest.
    let without_the_best = |curve: &mut Value| {
        let mut pieces = curve["pieces"].as_array().unwrap().clone();
        let lost = pieces.remove(2);
        let [(m, e), (n, f)] = [1, 2].map(|at| {
            (
                pieces[at]["mean"].as_f64().unwrap(),
                pieces[at]["eta"].as_f64().unwrap(),
            )
        });
        let crossing = json!((f - e) / (20.0 * (n - m)) + (m + n) / 2.0);
        (pieces[1]["y_to"], pieces[2]["y_from"]) = (crossing.clone(), crossing);
        let merged = |maps: [&Value; 2]| {
            maps.into_iter()
                .flat_map(|map| map.as_object().unwrap().clone())
                .collect::<Value>()
        };
        pieces[2]["changes"] = merged([&lost["changes"], &pieces[2]["changes"]]);
        curve["optimum"] = pieces[1].clone();
        curve["optimum"]["policy"] = merged([&pieces[0]["changes"], &pieces[1]["changes"]]);
        curve["breakpoints"] = pieces[1..]
            .iter()
            .map(|piece| piece["y_from"].clone())
            .collect();
        curve["pieces"] = pieces.into();
    };
    assert_eq!(
        failing(&without_the_best),
        "shrink shrink-plus bound good_lp brute-force"
    );
}

#[test]
fn info_lp_plots_and_completions() {
    let desk = Desk::new();
    let info = desk.json("info venture.csv");
    assert_eq!(
        [
            &info["states"],
            &info["pairs"],
            &info["transitions"],
            &info["end_components"]
        ],
        [4, 6, 8, 3]
    );
    assert_eq!(
        [&info["start_matters"], &info["outcome_rewards"]],
        [true, true]
    );
    assert!(
        desk.ok("lp inventory.csv --y -4")
            .out
            .ends_with("RHS\n rhs total 1\nENDATA\n")
    );
    desk.write(
        "flat.csv",
        "state,action,next_state,probability,reward\na,x,a,1,1e9\n",
    );
    for (command, label) in [
        ("sweep", "pseudo mean y"),
        ("frontier", "mean reward"),
        ("solve", "solves of M(y)"),
    ] {
        for model in [
            "inventory.csv",
            "flat.csv",
            "inventory.csv --beta 0",
            "wind_battery.csv --exact",
        ] {
            desk.ok(&format!("{command} {model} --plot plot.svg"));
            assert!(
                desk.read("plot.svg").contains(label) && !desk.read("plot.svg").contains("NaN")
            );
        }
    }
    assert!(desk.ok("completions bash").out.contains("--variance-only"));
}

#[test]
fn bad_options_and_models_end_with_status_2() {
    let desk = Desk::new();
    desk.write(
        "bad.csv",
        "state,action,next_state,probability,reward\na,x,a,1,0\na,y,a,half,0\n",
    );
    for (words, expected) in [
        ("sweep bad.csv", "bad.csv, line 3, column 4"),
        ("sweep missing.csv", "missing.csv"),
        ("sweep inventory.csv --beta -1", "0 or more"),
        (
            "sweep inventory.csv --beta much",
            "--beta: \"much\" is not a number",
        ),
        ("sweep inventory.csv --from 2 --to 1", "the window is empty"),
        ("sweep inventory.csv --discount 0.9", "--start"),
        ("sweep inventory.csv --plot plot.png", "SVG"),
        ("solve venture.csv", "3 end components"),
        ("solve venture.csv --start moon", "\"moon\" is not a state"),
        ("solve inventory.csv --seed 3", "--method local"),
        (
            "frontier inventory.csv --sharpe --min-mean 1",
            "cannot be used with",
        ),
        ("example garnet 0", "at least 1"),
    ] {
        desk.refuses(words, expected);
    }
}

#[test]
fn a_result_that_cannot_be_certified_ends_with_status_1() {
    let ran = Desk::new().run("sweep inventory.csv --tolerance 1e-20");
    assert!(ran.status == 1 && ran.out.is_empty() && ran.err.contains("could not be certified"));
}
