//! Headers and labels that look alike, and refusals whose remedies are followed.

use plp_mv::internals::read_files;
use plp_mv::{Error, Model, ReadOptions, Settings, Start, solve};

use crate::reference::{Q, q};

const MOVES: &str = "a,go,b,1\nb,go,b,1\n";

fn read(text: &str, options: ReadOptions) -> Result<Model<Q>, Error> {
    options.read_from(text.as_bytes(), "m")
}

fn with_rewards(header: &str, rewards: &str, options: ReadOptions) -> Result<Model<Q>, Error> {
    let moves = format!("{header}\n{MOVES}");
    read_files(
        &options.reward_file("r"),
        &[("m", moves.as_bytes()), ("r", rewards.as_bytes())],
    )
}

/// The first reward from the state a.
fn first(model: Result<Model<Q>, Error>) -> Q {
    solve(
        &model.unwrap(),
        &Settings::new()
            .discount(q(0, 1))
            .start(Start::State("a".into())),
    )
    .unwrap()
    .mean
}

fn refusal(model: Result<Model<Q>, Error>) -> String {
    model.unwrap_err().to_string()
}

#[test]
fn a_mark_makes_a_state_the_next_one_in_both_files() {
    for (state, next) in [
        ("s", "s_"),
        ("s", "s’"),
        ("State", "State (next)"),
        ("state", "state′"),
        ("s", "S"),
    ] {
        for is_named in [next == "S", true] {
            let options = || {
                if is_named {
                    ReadOptions::new().column("next_state", next)
                } else {
                    ReadOptions::new()
                }
            };
            let paid = |column: &str| {
                first(with_rewards(
                    &format!("{state},a,{next},p"),
                    &format!("{column},r\na,1\nb,2\n"),
                    options(),
                ))
            };
            assert_eq!((paid(state), paid(next)), (q(1, 1), q(2, 1)), "{next}");
        }
    }
    assert_eq!(
        first(read(
            "state_,action_,next_state,p,reward_\na,go,a,1,3\n",
            ReadOptions::new()
        )),
        q(3, 1)
    );
}

#[test]
fn ordinary_tables_are_read() {
    for table in [
        "\"s\" \"a\" \"to\" \"p\" \"r\"\n\"1\" \"a\" \"go\" \"a\" 0.5 2\n\"2\" \"a\" \"go\" \"a\" 0.5 4\n",
        "s,a,to,Probability (%),r\na,go,a,25,0\na,go,a,75,4\n",
        "s,a,to,Probability (%),r\na,go,a,25%,0\na,go,a,75%,4\n",
        "s,a,to,p,\"reward\n(EUR)\"\na,go,a,1,3\n",
    ] {
        assert_eq!(first(read(table, ReadOptions::new())), q(3, 1), "{table}");
    }
    assert_eq!(
        first(read(
            "s,a,to,p,6,7\na,go,a,1,3,5\n",
            ReadOptions::new().reward_model("6")
        )),
        q(3, 1)
    );
    let ignored = read("s,a,to,p,r\na,go,a,1,3\n", ReadOptions::new().sheet("x")).unwrap();
    assert!(ignored.notices()[0].contains("sheet was ignored"));
}

#[test]
fn two_spellings_are_one_state_unless_both_have_rows() {
    for (own, other) in [
        ("100000", "1e+05"),
        ("0.3", "0.30000000000000004"),
        ("0.3", "0.30000001192092896"),
        ("0", "5.551115123125783e-17"),
        ("[0, 1]", "[0 1]"),
        ("2025-01-01", "2025-01-01T00:00:00"),
    ] {
        let table = format!("s;a;to;p;r\n{own};go;x;1;1\nx;go;{other};1;1\n");
        let message = refusal(read(&table, ReadOptions::new()));
        assert!(
            message.contains(own) && message.contains(other),
            "{message}"
        );
        assert_eq!(
            read(&format!("{table}{other};go;x;1;1\n"), ReadOptions::new())
                .unwrap()
                .states()
                .len(),
            3
        );
    }
    for (own, end) in [
        ("12345678901234567", "12345678901234568"),
        ("(1, 12)", "(11, 2)"),
        ("v1.1", "v1.10"),
        ("10:30", "10:03"),
    ] {
        assert!(
            read(
                &format!("s;a;to;p;r\n{own};go;{end};1;1\n"),
                ReadOptions::new()
            )
            .is_ok(),
            "{end}"
        );
    }
}

#[test]
fn a_refusal_names_a_remedy_that_works() {
    let plain = ReadOptions::new;
    let stacked = "week,s,a,to,p,r\n1,a,go,a,1,3\n2,a,go,a,1,5\n";
    assert!(refusal(read(stacked, plain())).contains("--columns \"outcome=week\" --outcome VALUE"));
    assert_eq!(
        first(read(
            stacked,
            plain().column("outcome", "week").outcome("2")
        )),
        q(5, 1)
    );

    let transposed = "s,a,to,p,r\na,go,a,0.5,1\nb,go,a,0.5,1\na,go,b,1,1\n";
    assert!(refusal(read(transposed, plain())).contains("swap the columns"));
    assert_eq!(
        first(read(
            transposed,
            plain().column("state", "to").column("next_state", "s")
        )),
        q(1, 1)
    );

    let valued = refusal(with_rewards("s,a,to,p", "state,value\na,1\nb,2\n", plain()));
    assert!(valued.contains("--columns reward=HEADER") && !valued.contains("add a header"));
    assert_eq!(
        first(with_rewards(
            "s,a,to,p",
            "state,value\na,1\nb,2\n",
            plain().column("reward", "value")
        )),
        q(1, 1)
    );

    let logged = "s,a,to,r\na,go,a,1\na,go,a,3\n";
    assert!(refusal(read(logged, plain())).contains("--log"));
    assert_eq!(first(read(logged, plain().log(true))), q(2, 1));

    assert!(
        refusal(read(
            "state,action,x,y,reward\nx,go,0,1,1\ny,go,1,0,1\n",
            plain()
        ))
        .contains("matrix")
    );
    let files: [(&str, &[u8]); 2] = [
        ("m", b"s,action,to,p\nx,L,x,1\nx,R,x,1\n"),
        ("r", b"state,L,R\nx,1,2\n"),
    ];
    assert!(
        refusal(read_files(&plain().reward_file("r"), &files)).contains("a column for each action")
    );
}

#[test]
fn a_total_under_another_name_is_not_taken_for_0() {
    let model = read("s,a,to,p,r\na,go,a,1,1\na,rest,a,1,0\n", ReadOptions::new()).unwrap();
    let policy = "step,state,banked,action\n0,a,0,go\n1,a,1,go\n1,a,0,go\n".as_bytes();
    let refusal = model
        .read_randomized_policy(policy, "p", None, &Settings::new().horizon(2))
        .unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("if \"banked\" is the total so far")
    );
}
