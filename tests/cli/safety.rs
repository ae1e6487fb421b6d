//! Nothing is lost, and labels stay text.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::Desk;

fn files(desk: &Desk) -> usize {
    std::fs::read_dir(desk.path()).unwrap().count()
}

#[test]
fn an_output_that_is_an_input_is_refused() {
    let desk = Desk::new();
    let before = desk.read("inventory.csv");
    std::fs::hard_link(
        desk.path().join("inventory.csv"),
        desk.path().join("link.csv"),
    )
    .unwrap();
    desk.write("m.tra", "1 1 1\n0 0 0 1\n");
    desk.write("m.srew", "1 1\n0 1\n");
    desk.ok("solve inventory.csv -o policy.csv");
    for words in [
        "sweep inventory.csv -o ./inventory.csv",
        "sweep inventory.csv --pivots link.csv",
        "report m.tra -o m.srew",
        "evaluate inventory.csv --policy policy.csv -o policy.csv",
    ] {
        desk.refuses(words, "this file is an input");
    }
    desk.refuses(
        "sweep inventory.csv -o out.csv --policies out.csv",
        "two outputs",
    );
    assert_eq!(desk.read("inventory.csv"), before);
}

#[test]
fn a_failure_leaves_the_old_files() {
    let desk = Desk::new();
    desk.write("old.csv", "precious");
    let count = files(&desk);
    desk.refuses("sweep venture.csv -o old.csv", "--start");
    desk.refuses(
        "sweep inventory.csv --pivots old.csv -o nowhere/curve.csv",
        "nowhere",
    );
    desk.refuses(
        &format!(
            "sweep inventory.csv --pivots old.csv -o {}.csv",
            "long".repeat(100)
        ),
        "longlong",
    );
    assert_eq!(
        (desk.read("old.csv"), files(&desk)),
        ("precious".to_owned(), count)
    );
}

/// Sends a signal as soon as the command has begun a file, and returns its exit status.
#[cfg(unix)]
fn signal_while_writing(desk: &Desk, command: &mut Command, signal: &str) -> Option<i32> {
    let (count, mut child) = (files(desk), command.spawn().unwrap());
    while files(desk) == count && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    Command::new("sh")
        .args(["-c", &format!("kill -{signal} {}", child.id())])
        .status()
        .unwrap();
    child.wait().unwrap().code()
}

#[cfg(unix)]
#[test]
fn ctrl_c_while_writing_leaves_the_old_file() {
    // A background job ignores Ctrl-C, and so would our child. A handled signal reaches it as the default.
    ctrlc::set_handler(|| std::process::exit(130)).unwrap();
    let desk = Desk::new();
    desk.write("old.csv", "precious");
    let (count, mut command) = (
        files(&desk),
        desk.command("example garnet 5000000 -o old.csv"),
    );
    assert_eq!(signal_while_writing(&desk, &mut command, "INT"), Some(130));
    assert_eq!(
        (desk.read("old.csv"), files(&desk)),
        ("precious".to_owned(), count)
    );
}

#[cfg(unix)]
#[test]
fn a_hang_up_under_nohup_does_not_stop_the_writing() {
    let (desk, mut command) = (Desk::new(), Command::new("nohup"));
    command
        .current_dir(desk.path())
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command.args([
        env!("CARGO_BIN_EXE_plp-mv"),
        "example",
        "garnet",
        "20000",
        "-o",
        "new.csv",
    ]);
    assert_eq!(signal_while_writing(&desk, &mut command, "HUP"), Some(0));
    assert_eq!(desk.read("new.csv").lines().count(), 1 + 20_000 * 25);
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let desk = Desk::new();
    desk.ok("example tandem 16 -o tandem.csv");
    for words in [
        "example garnet 100000",
        "sweep tandem.csv",
        "sweep tandem.csv --format json",
    ] {
        let mut child = desk
            .command(words)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let done = child.wait_with_output().unwrap();
        assert_eq!(
            (done.status.code(), &done.stderr[..]),
            (Some(0), &b""[..]),
            "{words}"
        );
    }
}

#[test]
fn labels_stay_text_and_read_back() {
    let labels = [
        "=1+1",
        "'=1+1",
        "@SUM(A1)",
        "-1",
        "+x",
        "\u{1b}[31mred\\",
        "\u{9b}2J",
        "two\nlines",
        "# 5",
        "a,\"b\"",
        "</script>{{data}}",
    ];
    let cell = |at: usize| format!("\"{}\"", labels[at % labels.len()].replace('"', "\"\""));
    let rows = (0..labels.len()).map(|at| {
        format!(
            "{0},{1},{1},1,1\n{0},idle,{0},1,0\n",
            cell(at),
            cell(at + 1)
        )
    });
    let desk = Desk::new();
    desk.write(
        "m.csv",
        &format!(
            "state,action,next_state,probability,reward\n{}",
            rows.collect::<String>()
        ),
    );
    desk.ok("solve m.csv -o policy.csv");
    let starts: Vec<String> = desk
        .read("policy.csv")
        .lines()
        .map(|line| line.split(',').next().unwrap().to_owned())
        .collect();
    assert_eq!(
        starts[1..7],
        [
            "'=1+1",
            "''=1+1",
            "'@SUM(A1)",
            "-1",
            "'+x",
            "'\\u{1b}[31mred\\\\"
        ]
    );
    let found = desk.json("evaluate m.csv --policy policy.csv");
    (0..labels.len())
        .for_each(|at| assert_eq!(found["policy"][labels[at]], labels[(at + 1) % labels.len()]));
    for words in [
        "solve m.csv --format table",
        "solve m.csv --format json",
        "sweep m.csv --pivots - -o out.csv",
        "report m.csv",
        "solve m.csv --start \u{1b}c",
    ] {
        let ran = desk.run(words);
        assert!(
            !(ran.out + &ran.err).contains(['\u{1b}', '\u{9b}']),
            "{words}"
        );
    }
    assert_eq!(desk.ok("report m.csv").out.matches("</script>").count(), 2);
}
