//! Tables that are long enough to be read in batches, and on two threads.

use plp_mv::{Error, Model, ReadOptions, Settings, sweep};

const HEADER: &str = "state,action,next_state,probability,reward";

/// A ring of states that pay 0 and 1 in turn. Each label holds a line break, so state `k` begins on line `3k + 2`.
fn long_ring(states: usize) -> Vec<String> {
    let row = |state: usize| {
        format!(
            "\"s\n{state}\",go,\"s\n{}\",1,{}\n",
            (state + 1) % states,
            state % 2
        )
    };
    (0..states).map(row).collect()
}

fn read_on(threads: usize, rows: &[String]) -> Result<Model, Error> {
    ReadOptions::new()
        .threads(threads)
        .read_from(format!("{HEADER}\n{}", rows.concat()).as_bytes(), "m.csv")
}

#[test]
fn a_long_table_is_read_whole_on_any_number_of_threads() {
    for (threads, states) in [(1, 50_000), (2, 50_000), (2, 10_000), (2, 10_002)] {
        let mut rows = long_ring(states);
        rows.insert(states - 1, format!("# a comment\n\n{HEADER}\n"));
        let model = read_on(threads, &rows).unwrap();
        assert!(
            model
                .states()
                .eq((0..states).map(|state| format!("s\n{state}")))
        );
        let curve = sweep(&model, &Settings::new()).unwrap();
        let best = curve.optimum();
        assert!((best.mean - 0.5).abs() < 1e-12 && (best.variance - 0.25).abs() < 1e-12);
    }
}

#[test]
fn faults_late_in_a_long_table_keep_their_lines_and_their_order() {
    let spoilt = |bad_rows: std::ops::Range<usize>, zero_byte: Option<usize>| {
        let mut rows = long_ring(50_000);
        bad_rows.for_each(|state| rows[state] = rows[state].replace(",1,", ",one,"));
        zero_byte
            .into_iter()
            .for_each(|state| rows[state].insert(0, '\0'));
        let [alone, shared] =
            [1, 2].map(|threads| read_on(threads, &rows).unwrap_err().to_string());
        assert_eq!(alone, shared);
        shared
    };
    assert!(spoilt(49_999..50_000, None).contains("149999"));
    assert!(spoilt(0..0, Some(40_000)).contains("120002"));
    let capped = spoilt(20_000..21_000, Some(24_000));
    assert!(
        capped.contains("60002") && !capped.contains("zero byte"),
        "{capped}"
    );
}

#[test]
fn plain_rows_among_others_are_read_whole_and_keep_their_lines() {
    let states = 40_000;
    let row = |state: usize| {
        let (next, reward) = ((state + 1) % states, (state % 4) as f64 - 0.5);
        match state % 997 {
            0 => format!("\"{state}\",go,{next},1,{reward}\r\n"),
            1 => format!(" {state} , go , {next} , 100% , {reward}e0\n"),
            _ => format!("{state},go,{next},1,{reward}\n"),
        }
    };
    let mut rows: Vec<String> = (0..states).map(row).collect();
    for threads in [1, 2] {
        let model = read_on(threads, &rows).unwrap();
        assert!(
            model
                .states()
                .eq((0..states).map(|state| state.to_string()))
        );
        let best = sweep(&model, &Settings::new()).unwrap().optimum().clone();
        assert!((best.mean - 1.0).abs() < 1e-12 && (best.variance - 1.25).abs() < 1e-12);
    }
    for (state, fault) in [
        (5, "5,go,6,one,0\n"),
        (31_234, "31234,go,31235,1\n"),
        (39_999, "39999,go,0,-1,0"),
    ] {
        let sound = std::mem::replace(&mut rows[state], fault.to_owned());
        for threads in [1, 2] {
            let message = read_on(threads, &rows).unwrap_err().to_string();
            assert!(
                message.contains(&format!("line {}", state + 2)),
                "{message}"
            );
        }
        rows[state] = sound;
    }
}
