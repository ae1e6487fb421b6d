//! Tables that are refused, and what the error says.

use std::io::{self, Read};

use plp_mv::ReadOptions;

use crate::tables::{HEADER, NUMERIC, gzip, refusal};

#[test]
fn errors_name_the_place_the_text_and_the_way_out() {
    for (rows, expected) in [
        ("a,x,a,1,\n", "m.csv, line 2, column 5: the reward is empty"),
        (
            "a,x,a,1,NaN\n",
            "line 2, column 5: the reward \"NaN\" is not a number",
        ),
        (
            "a,x,a,inf,1\n",
            "line 2, column 4: the probability \"inf\" is not a number",
        ),
        (
            "a,x,a,-1,1\n",
            "line 2, column 4: the probability \"-1\" is negative",
        ),
        ("a,,a,1,1\n", "line 2, column 2: the action is empty"),
        (
            "a,x,a\n",
            "line 2, column 4: the row \"a\" ends before its probability",
        ),
        (
            "a,x,a,1,2,5\n",
            "line 2, column 6: the row has 6 cells but the header has 5",
        ),
        (
            "a,x,a,1,1\n\nb,y,a,0.01,1\n",
            "line 4: the probabilities of state \"b\", action \"y\" sum to 0.01",
        ),
        ("a,x,a,0.5,1\na,x,a,0.49,1\n", "sum to 0.99"),
        ("a,x,a,0,1\n", "sum to 0"),
        (
            "a,x,\"a,1,1\nb,x,a,1,1\n",
            "line 2, column 3: a quote opens here",
        ),
        (
            "1,x,1.0,1,1\n",
            "the next state \"1.0\" has no rows, but \"1\" has",
        ),
        (
            "low,x,Ｌｏｗ,1,1\n",
            "the next state \"Ｌｏｗ\" has no rows, but \"low\" has",
        ),
        (
            "café,x,café,1,1\ncafe\u{301},y,café,1,2\n",
            "look the same, but their accents are encoded differently",
        ),
        (
            "a,x,a,1,\"1,250\"\n",
            "line 2, column 5: \"1,250\" may be a decimal or a number of thousands",
        ),
        (
            "a,x,a,1,$1\na,y,a,1,€1\n",
            "line 3, column 5: the reward \"€1\" brings in a second currency",
        ),
        ("a,x,a,1,(-1)\n", "the reward \"(-1)\" is not a number"),
        ("a,x,a,1,1$5\n", "the reward \"1$5\" is not a number"),
        ("a,x,a,1,1e999999999\n", "exponent beyond the limit"),
        ("a,x,a,1,1\0\n", "line 2, column 10: a zero byte"),
        ("", "the model has no transitions"),
    ] {
        let message = refusal(format!("{HEADER}\n{rows}"));
        assert!(message.contains(expected), "{message}");
    }
    for (bytes, expected) in [
        (&b""[..], "the file has no rows"),
        (b"0,0,0,1,5\n", "line 1: found no header"),
        (
            b"here,action,there,p,reward\n",
            "--columns state=HEADER,next_state=HEADER",
        ),
        (b"state,action,to,p\na,x,a,1\n", "--reward-file"),
        (b"state,action,to,p,reward,cost\n", "unclear which column"),
        (
            b"a,x,a,1,1\nstate,action,to,p,reward\n",
            "line 1: this row is above the header",
        ),
        (
            b"state;action;to;p;reward\na;x;a;0,5;1.250\n",
            "\"1.250\" may be a decimal",
        ),
        (
            b"state,action,to,p,reward\n\xC3\xA9,x,\xE9,1,1\n",
            "line 2, column 6: the byte 0xe9 is not UTF-8",
        ),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (&gzip(NUMERIC.as_bytes())[..60], "m.csv: "),
    ] {
        assert!(refusal(bytes).contains(expected), "{}", refusal(bytes));
    }
}

#[test]
fn bad_rows_are_reported_together_up_to_a_cap() {
    assert_eq!(
        refusal(format!("{HEADER}\n{}", "a,x,a,?,1\n".repeat(3)))
            .lines()
            .count(),
        3
    );
    assert!(
        refusal(format!("{HEADER}\n{}", "a,x,a,?,1\n".repeat(50)))
            .ends_with("stopped after 20 faults; there may be more")
    );
}

#[test]
fn endless_and_inflated_input_is_refused() {
    let endless =
        ReadOptions::new().read_from::<f64>(HEADER.as_bytes().chain(io::repeat(b'x')), "m.csv");
    assert!(
        endless
            .unwrap_err()
            .to_string()
            .contains("line 1: the line is longer than the limit")
    );
    let padding = gzip(format!("#{}\n", " ".repeat(1_000_000)).as_bytes());
    assert!(
        refusal([gzip(NUMERIC.as_bytes()), padding.repeat(1000)].concat())
            .contains("times the packed size")
    );
    assert!(
        refusal(format!("{HEADER}\na,x,a,1,{}\n", "1".repeat(10_001))).contains("10000 characters")
    );
}
