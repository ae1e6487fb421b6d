//! Models from counts and from logs.

use plp_mv::{
    Error, Model, ModelBuilder, ReadOptions, Settings, Start, earnings, frontier, solve, solve_cvar,
};

use crate::reference::{Q, q};

const SEEN: [(&str, usize); 5] = [
    ("a,go,a,1", 6),
    ("a,go,b,4", 2),
    ("b,go,a,0", 8),
    ("b,bet,b,9", 1),
    ("a,rest,a,0", 5),
];

fn log(more: &str, options: ReadOptions) -> Result<Model<Q>, Error> {
    let rows: String = (0..8)
        .flat_map(|turn| SEEN.iter().filter(move |row| turn < row.1))
        .map(|row| format!("{}\n", row.0))
        .collect();
    options.log(true).read_from(
        format!("state,action,next_state,reward\n{rows}{more}").as_bytes(),
        "log",
    )
}

#[test]
fn a_log_and_its_counts_are_the_model_of_their_frequencies() {
    let rows: String = SEEN
        .iter()
        .map(|(row, count)| format!("{row},{count}\n"))
        .collect();
    let counts = ReadOptions::new()
        .min_count(2)
        .read_from(format!("s,a,to,r,count\n{rows}").as_bytes(), "counts");
    for model in [
        counts.unwrap(),
        log("", ReadOptions::new().min_count(2)).unwrap(),
    ] {
        // Four steps in five are in a, where the mean is 7/4.
        assert_eq!(
            solve(&model, &Settings::new().beta(q(0, 1))).unwrap().mean,
            q(7, 5)
        );
        assert_eq!(model.info().observations, Some(21.0));
    }
}

#[test]
fn every_answer_names_the_least_observed_pair() {
    let (model, settings) = (log("", ReadOptions::new()).unwrap(), Settings::new());
    let total = settings.clone().horizon(9).start(Start::State("a".into()));
    for notices in [
        solve(&model, &settings).unwrap().notices,
        solve(&model, &total.clone().beta(q(0, 1))).unwrap().notices,
        solve_cvar(&model, &q(1, 2), &settings).unwrap().notices,
        frontier(&model, &settings).unwrap().notices(),
    ] {
        assert!(notices.concat().contains("not sampling. The least observed pairs that the answer relies on: state \"b\", action \"bet\", seen once"), "{notices:?}");
    }
}

#[test]
fn a_state_that_was_never_left_is_no_end() {
    let model = log("b,flee,out,0\n", ReadOptions::new()).unwrap();
    assert!(model.states().eq(["a", "b"]) && model.notices().concat().contains("never left"));
    let mut builder = ModelBuilder::new();
    builder
        .observed("a", "go", "a", 9, -1.0)
        .observed("a", "go", "out", 1, -1.0);
    assert!(
        builder
            .build()
            .unwrap_err()
            .to_string()
            .contains("\"out\". No policy can keep away")
    );
    // The remedy that the message gives.
    let marked = ReadOptions::new().log(true).read_from::<f64>(
        "s,a,to,r,done\na,go,a,-1,0\na,go,out,-1,1\n".as_bytes(),
        "log",
    );
    assert!(!marked.unwrap().notices().concat().contains("no rows"));
}

#[test]
fn a_policy_from_one_log_is_evaluated_on_another() {
    let other = log("b,bet,b,-9\n", ReadOptions::new()).unwrap();
    let policy = other
        .read_policy(
            "state,action\na,go\nb,bet\nunseen,go\n".as_bytes(),
            "policy",
            None,
        )
        .unwrap();
    assert_eq!(
        earnings(&other, &(&policy).into(), &Settings::new())
            .unwrap()
            .variance,
        q(81, 1)
    );
}

#[test]
fn an_action_in_two_spellings_gets_a_notice() {
    let is_noticed = |more: &str| {
        let model = log(more, ReadOptions::new()).unwrap();
        model
            .notices()
            .iter()
            .any(|notice| notice.contains("actions \"go\" and \"Go\""))
    };
    assert!(is_noticed("a,Go,a,1\n") && !is_noticed("a,go,a,1\n"));
}
