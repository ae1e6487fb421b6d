//! Storm's and PRISM's files, against the same model as a table.

use plp_mv::{Error, Model, ReadOptions, Settings, Start, sweep};

use crate::reference::{Q, q};

const TABLE: &str = "state,action,next_state,probability,reward
0,go#0,1,1/3,3
0,go#0,2,2/3,3
0,go#1,0,1,1
1,0,0,1,-2
1,rest,1,1,1/2
2,stay,2,1,4
";

const DRN: &str = "// A comment
@nr_states
3
@type: mdp
@value_type: rational
@parameters

@reward_models
time money 
@nr_choices
4
@model
state 0 [0, 1] \"not init\"
\taction go [1, 2]
\t\t1 : 1/3
\t\t2 : 2/3
\taction go [1, 0]
\t\t0 : 1
state 1 [0, 0] init goal
//[x=1]
\taction __NOLABEL__ [1, -2]
\t\t0 : 1
\taction rest [1, 0.5]
\t\t1 : 1
state 2 [0, 4]
";

const TRA: &str =
    "# Transitions (MDP)\n3 4 5\n0 0 1 1/3 go\n0 0 2 2/3 go\n0 1 0 1 go\n1 0 0 1\n1 1 1 1 rest\n";
const SREW: &str = "# Reward structure \"money\"\n3 2\n0 1\n2 4\n";
const TREW: &str = "# Reward structure \"money\"\n3 4 4\n0 0 1 2\n0 0 2 2\n1 0 0 -2\n1 1 1 0.5\n";
const LAB: &str = "0=\"deadlock\" 1=\"init\"\n1: 1\n2: 0\n";

fn answer(model: &Model<Q>, settings: Settings<Q>) -> String {
    let curve = sweep(model, &settings.discount(q(1, 2))).unwrap();
    format!(
        "{:?} {:?}",
        curve.pieces(),
        curve.changes().collect::<Vec<_>>()
    )
}

fn assert_is_the_table(model: Result<Model<Q>, Error>) {
    let table = ReadOptions::new()
        .read_from(TABLE.as_bytes(), "table")
        .unwrap();
    assert_eq!(
        answer(&model.unwrap(), Settings::new()),
        answer(&table, Settings::new().start(Start::State("1".into())))
    );
}

fn drn(text: &str) -> Result<Model<Q>, Error> {
    ReadOptions::new()
        .reward_model("money")
        .read_from(text.as_bytes(), "m.drn")
}

fn prism(files: &[(&str, &str)], options: ReadOptions) -> Result<Model<Q>, Error> {
    let folder = tempfile::tempdir().unwrap();
    files
        .iter()
        .for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    options.read(folder.path().join("m.tra"))
}

#[test]
fn drn_gives_its_start_and_the_chosen_rewards() {
    assert_is_the_table(drn(DRN));
    assert_is_the_table(drn(&format!(
        "\u{FEFF}{}",
        DRN.replace('\n', "\r\n").replace('\t', "  ")
    )));
    let unchosen = ReadOptions::new()
        .read_from::<f64>(DRN.as_bytes(), "m.drn")
        .unwrap_err();
    assert!(
        unchosen
            .to_string()
            .contains("(\"time\", \"money\"); pick one with --reward-model")
    );
}

#[test]
fn drn_that_is_unsupported_or_broken_is_refused() {
    for (old, new, expected) in [
        ("mdp", "CTMC", "line 4, column 8: continuous-time"),
        ("mdp", "POMDP", "partially observable"),
        ("@parameters\n", "@parameters\np q", "parametric"),
        ("1 : 1/3", "1 : [0.1, 0.5]", "line 15, column 7: interval"),
        (
            "1 : 1/3",
            "7 : 1/3",
            "line 15, column 3: there is no state 7",
        ),
        (
            "1 : 1/3",
            "1 : 1/2",
            "line 14: the probabilities of state \"0\", action \"go#0\" sum to",
        ),
        ("[1, 2]", "[1]", "there are 1 rewards here"),
        (
            "state 2 [0, 4]\n",
            "",
            "@nr_states is 3, but the file has 2",
        ),
        ("state 2", "state 1", "listed twice"),
        ("state 1", "state 2", "listed twice"),
        ("\t\t1 : 1\n", "", "sum to 0"),
        ("\n3\n", "\n400000000\n", "@nr_states is 400000000"),
        ("\n3\n", "\n99999999999999999999999\n", "beyond the limit"),
        ("money", "gold", "there is no reward model \"money\""),
    ] {
        let message = drn(&DRN.replacen(old, new, 1)).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn prism_files_are_read_in_both_dialects() {
    assert_is_the_table(prism(
        &[
            ("m.tra", TRA),
            ("m.srew", SREW),
            ("m.trew", TREW),
            ("m.lab", LAB),
        ],
        ReadOptions::new(),
    ));
    let [tra, srew, trew] = [TRA, SREW, TREW].map(|text| text.splitn(3, '\n').last().unwrap());
    let storm = [
        ("m.tra", &*format!("mdp\n{tra}")),
        ("m.srew", srew),
        ("m.trew", trew),
        ("m.lab", "#DECLARATION\ninit end\n#END\n1 init\n2 end\n"),
    ];
    assert_is_the_table(prism(&storm, ReadOptions::new()));
    let several = [
        ("m.tra", TRA),
        ("m1.srew", "# Reward structure \"time\"\n3 0\n"),
        ("m2.srew", SREW),
        ("m2.trew", TREW),
        ("m.lab", LAB),
    ];
    assert_is_the_table(prism(&several, ReadOptions::new().reward_model("money")));
    assert!(
        prism(&several, ReadOptions::new())
            .unwrap_err()
            .to_string()
            .contains("(\"time\", \"money\")")
    );
}

#[test]
fn prism_deadlocks_come_from_the_header() {
    let model = prism(
        &[("m.tra", "4 2\n0 1 1\n1 0 1\n"), ("m.srew", "4 1\n3 7\n")],
        ReadOptions::new(),
    )
    .unwrap();
    assert_eq!(
        (model.info().states, model.info().reward_range),
        (4, (q(0, 1), q(7, 1)))
    );
}

#[test]
fn prism_files_that_do_not_fit_are_refused() {
    for (tra, side, expected) in [
        (TRA.to_owned(), ("m.lab", LAB), "m.srew and "),
        (
            TRA.replace("1 1 1 1 rest\n", ""),
            ("m.srew", SREW),
            "counts 5 transitions, but the file has 4",
        ),
        (
            TRA.replace("3 4 5", "400000000 4 5"),
            ("m.srew", SREW),
            "beyond the limit",
        ),
        (
            TRA.replace("1/3", "x"),
            ("m.srew", SREW),
            "line 3, column 7: the probability \"x\"",
        ),
        (
            TRA.replace("MDP", "CTMC"),
            ("m.srew", SREW),
            "only MDPs and DTMCs",
        ),
        (
            TRA.to_owned(),
            ("m.trew", "3 4 1\n1 0 2 5\n"),
            "m.trew, line 2, column 1: the .tra file has no such transition",
        ),
        (
            TRA.to_owned(),
            ("m.srew", "6 1\n0 1\n"),
            "there is no state 6",
        ),
    ] {
        let message = prism(&[("m.tra", &tra), side], ReadOptions::new())
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{message}");
    }
}
