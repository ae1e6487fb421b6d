//! Tables as people save them give the clean file's result.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use plp_mv::{Error, Model, ReadOptions, Settings, Start, sweep};

use crate::reference::{Q, q};

pub const HEADER: &str = "state,action,next_state,probability,reward";

pub const NUMERIC: &str = "state,action,next_state,probability,reward
1,0,1,0.25,1250.5
1,0,2,0.75,-2
1,1,2,1,0.5
2,0,1,0.5,3
2,0,2,0.5,1.125
2,1,2,1,0.25
";

fn worded() -> String {
    let rename = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        [0, 2].into_iter().for_each(|at| {
            cells[at] = if cells[at] == "1" {
                "café plein"
            } else {
                "vide"
            }
        });
        cells[1] = if cells[1] == "0" { "wait" } else { "go" };
        cells.join(",") + "\n"
    };
    format!(
        "{HEADER}\n{}",
        NUMERIC.lines().skip(1).map(rename).collect::<String>()
    )
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Model<Q>, Error> {
    ReadOptions::new().read_from(bytes.as_ref(), "m.csv")
}

/// The exact curve with its policies, in no particular order of the states.
fn answer(model: &Model<Q>) -> String {
    let curve = sweep(model, &Settings::new().start(Start::Uniform)).unwrap();
    let policies = curve.changes().map(|changes| {
        changes
            .into_iter()
            .collect::<std::collections::BTreeMap<_, _>>()
    });
    format!("{:?} {:?}", curve.pieces(), policies.collect::<Vec<_>>())
}

fn by_line(text: &str, change: impl Fn(usize, &str) -> String) -> String {
    text.lines()
        .enumerate()
        .map(|(index, line)| change(index, line) + "\n")
        .collect()
}

fn by_cell(text: &str, separator: &str, change: impl Fn(&str) -> String) -> String {
    by_line(text, |_, line| {
        line.split(',')
            .map(&change)
            .collect::<Vec<_>>()
            .join(separator)
    })
}

pub fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read(bytes).unwrap_err().to_string()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::best());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

fn saved_forms(clean: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let (marked, body) = (
        format!("\u{FEFF}{clean}"),
        clean.split_once('\n').unwrap().1,
    );
    let continental = clean.replace(',', ";").replace('.', ",");
    let texts = [
        ("byte-order mark", marked.clone()),
        ("CRLF", clean.replace('\n', "\r\n")),
        ("CR", clean.replace('\n', "\r")),
        ("no last line end", clean.trim_end().to_owned()),
        ("Ctrl-Z", format!("{clean}\u{1A}")),
        ("quotes", by_cell(clean, ",", |cell| format!("\"{cell}\""))),
        (
            "padding",
            by_cell(clean, ",", |cell| format!("  {cell}\u{A0}")),
        ),
        (
            "padded quotes",
            by_cell(clean, " , ", |cell| format!("\"{cell}\"")),
        ),
        ("tabs", clean.replace(',', "\t")),
        ("bars", clean.replace(',', "|")),
        (
            "spaces",
            by_cell(clean, "  ", |cell| {
                if cell.contains(' ') {
                    format!("\"{cell}\"")
                } else {
                    cell.into()
                }
            }),
        ),
        ("semicolons", clean.replace(',', ";")),
        ("decimal commas", continental.clone()),
        (
            "quoted decimal commas",
            by_cell(clean, ",", |cell| format!("\"{}\"", cell.replace('.', ","))),
        ),
        ("thousands", clean.replace("1250.5", "\"1,250.5\"")),
        (
            "continental thousands",
            continental.replace("1250,5", "1.250,5"),
        ),
        (
            "dollars",
            clean
                .replace("1250.5", "\"$1,250.50 \"")
                .replace("-2", "-$2.00"),
        ),
        (
            "euros",
            continental
                .replace("1250,5", "1.250,50 €")
                .replace("-2", "-2,00 €"),
        ),
        ("accounts", clean.replace("-2", "($2.00)")),
        ("aligned accounts", clean.replace("-2", " $ (2.00)")),
        ("trailing minus", clean.replace("-2", "2-")),
        ("code block", format!("```csv\n{clean}```\n")),
        ("sep=", format!("sep=;\n{continental}")),
        (
            "title",
            format!("Stock model, by state and action,,,,\n,,,,\n{clean}"),
        ),
        (
            "comments",
            by_line(clean, |_, line| format!("# it's a \"note\n{line}")),
        ),
        (
            "a comment that names the columns",
            format!("# reward,probability,next_state,action,state\n{clean}"),
        ),
        (
            "a row commented out",
            format!("{clean}#{}", body.lines().next().unwrap()),
        ),
        ("NumPy's header", format!("# {clean}")),
        (
            "empty rows",
            by_line(clean, |_, line| format!("\n{line}\n,,,,\n  ")),
        ),
        (
            "index column",
            by_line(clean, |index, line| {
                if index == 0 {
                    format!(",{line}")
                } else {
                    format!("{index},{line}")
                }
            }),
        ),
        (
            "numbered rows",
            by_line(clean, |index, line| {
                if index == 0 {
                    format!("#,{line}")
                } else {
                    format!("{index},{line}")
                }
            }),
        ),
        (
            "empty last column",
            by_line(clean, |_, line| format!("{line},")),
        ),
        (
            "notes column",
            by_line(clean, |index, line| {
                format!(
                    "{line},{}",
                    if index == 0 { "note" } else { "\"two\nlines\"" }
                )
            }),
        ),
        ("header again", format!("{clean}{HEADER}\n")),
        (
            "capitals",
            format!("State,ACTION,Next State,Probability,Reward (EUR)\n{body}"),
        ),
        (
            "CRAAM",
            format!("idstatefrom,idaction,idstateto,probability,reward\n{body}"),
        ),
        (
            "mdpsolver",
            format!("stateFrom,action,stateTo,prob,reward\n{body}"),
        ),
        ("short names", format!("from,action,to,p,r\n{body}")),
        (
            "columns reversed",
            by_line(clean, |_, line| {
                line.rsplit(',').collect::<Vec<_>>().join(",")
            }),
        ),
        (
            "rows mixed",
            format!(
                "{HEADER}\n{}",
                [5, 0, 3, 2, 1, 4]
                    .map(|row| body.lines().nth(row).unwrap())
                    .join("\n")
            ),
        ),
        (
            "costs",
            by_line(clean, |_, line| {
                line.rsplit_once(',')
                    .map(|(a, b)| format!("{a},-{b}"))
                    .unwrap()
                    .replace("--", "")
                    .replace("-reward", "cost")
            }),
        ),
        (
            "spellings",
            clean
                .replace("0.25", "25%")
                .replace("0.75", "3/4")
                .replace(",0.5", ",.5")
                .replace("1.125", "1125E-3")
                .replace("-2", "−2"),
        ),
        (
            "probability 0",
            format!(
                "{clean}{},elsewhere,0,99\n",
                body.splitn(3, ',').take(2).collect::<Vec<_>>().join(",")
            ),
        ),
    ];
    let mut forms: Vec<_> = texts
        .into_iter()
        .map(|(name, text)| (name, text.into_bytes()))
        .collect();
    forms.extend([
        ("UTF-16", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16, big end first", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(clean, u16::to_le_bytes)),
        ("Windows-1252", clean.chars().map(|c| c as u8).collect()),
        ("gzip", gzip(clean.as_bytes())),
        ("gzip of UTF-16", gzip(&utf16(&marked, u16::to_le_bytes))),
    ]);
    forms
}

#[test]
fn every_saved_form_gives_the_clean_result() {
    for clean in [NUMERIC.to_owned(), worded()] {
        let expected = answer(&read(&clean).unwrap());
        let near = ReadOptions::new()
            .read_from::<f64>(clean.as_bytes(), "m.csv")
            .unwrap()
            .info();
        for (name, bytes) in saved_forms(&clean) {
            assert_eq!(
                answer(&read(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"))),
                expected,
                "{name}"
            );
            assert_eq!(
                ReadOptions::new()
                    .read_from::<f64>(&bytes[..], "m.csv")
                    .unwrap()
                    .info()
                    .transitions,
                near.transitions,
                "{name}"
            );
        }
    }
}

#[test]
fn lines_that_straddle_blocks_are_read_whole() {
    let rows: String = (0..30_000)
        .map(|state| format!("é{state},go,é{},1,{state}\r\n", (state + 1) % 30_000))
        .collect();
    let text = format!("{HEADER}\r\n{rows}x,go,x,1,oops\r\n");
    for bytes in [
        text.clone().into_bytes(),
        text.chars().map(|c| c as u8).collect(),
        text.replace('\n', "").into_bytes(),
    ] {
        assert!(
            matches!(read(bytes), Err(Error::Input(faults)) if faults.len() == 1 && faults[0].line == Some(30_002))
        );
    }
}

#[test]
fn labels_are_text() {
    let model = read(format!(
        "{HEADER}\n7,a,007,1,0\n007,a,#1,1,0\n#1,a,\"x,\"\"y\"\"\",1,0\n\"x,\"\"y\"\"\",a,7,1,0\n"
    ))
    .unwrap();
    assert_eq!(
        model.states().collect::<Vec<_>>(),
        ["7", "007", "x,\"y\"", "#1"]
    );
    assert!(model.notices().is_empty());
}

#[test]
fn repairs_are_made_and_told() {
    let model = read(format!(
        "{HEADER}\na,x,a,0.3333,0\na,x,a,0.3333,3\na,x,a,0.3333,6\na,y,end,1,0\n"
    ))
    .unwrap();
    assert!(
        model.notices()[0].contains("absorbing at reward 0: \"end\"")
            && model.notices()[1].contains("1.0e-4")
    );
    let curve = sweep(
        &model,
        &Settings::new()
            .beta(q(0, 1))
            .start(Start::State("a".into())),
    )
    .unwrap();
    assert_eq!(
        (&curve.optimum().mean, &curve.optimum().variance),
        (&q(3, 1), &q(6, 1))
    );
    assert!(
        read("state,action,to,p,cost\na,x,a,1,2\n")
            .unwrap()
            .notices()[0]
            .contains("reward = −cost")
    );
}

#[test]
fn options_map_columns_pick_a_model_and_add_rewards() {
    let (expected, body) = (
        answer(&read(NUMERIC).unwrap()),
        NUMERIC.split_once('\n').unwrap().1,
    );
    let with = |options: ReadOptions, text: &str| options.read_from::<Q>(text.as_bytes(), "m.csv");
    let named = ReadOptions::new()
        .column("state", "von")
        .column("next_state", "NACH")
        .column("reward", "5");
    assert_eq!(
        answer(&with(named, &format!("von,action,nach,p,Ertrag\n{body}")).unwrap()),
        expected
    );
    let numbered = HEADER
        .split(',')
        .zip(1..)
        .fold(ReadOptions::new(), |options, (role, place)| {
            options.column(role, &place.to_string())
        });
    assert_eq!(answer(&with(numbered, body).unwrap()), expected);

    let stacked = format!(
        "{HEADER},idoutcome\n9,9,9,1,9,0\n{}",
        by_line(body, |_, line| format!("{line},1"))
    );
    assert!(refusal(&stacked).contains(
        "\"idoutcome\" stacks several models, such as \"0\", \"1\"; pick one with --outcome"
    ));
    assert_eq!(
        answer(&with(ReadOptions::new().outcome("1"), &stacked).unwrap()),
        expected
    );
    assert!(
        with(ReadOptions::new().outcome("2"), &stacked)
            .unwrap_err()
            .to_string()
            .contains("no row has \"2\"")
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    let paid = |rewards: &str| {
        std::fs::write(file.path(), rewards).unwrap();
        with(
            ReadOptions::new().reward_file(file.path()),
            "stateFrom,action,stateTo,probability\na,x,b,1\na,y,a,1\nb,x,a,1\n",
        )
    };
    let whole = |[first, second, third]: [i32; 3]| {
        answer(
            &read(format!(
                "{HEADER}\na,x,b,1,{first}\na,y,a,1,{second}\nb,x,a,1,{third}"
            ))
            .unwrap(),
        )
    };
    assert_eq!(
        answer(&paid("state,reward\nb,5\na,1\n").unwrap()),
        whole([1, 1, 5])
    );
    assert_eq!(
        answer(&paid("stateFrom;action;cost\na;x;1\na;y;2\nb;x;-3\n").unwrap()),
        whole([-1, -2, 3])
    );
    for (rewards, expected) in [
        ("a,1\n", "no reward for state \"b\""),
        ("a,1\nb,1\nc,1\n", "line 4"),
        ("a,1\na,2\n", "has a reward already"),
    ] {
        assert!(
            paid(&format!("state,reward\n{rewards}"))
                .unwrap_err()
                .to_string()
                .contains(expected)
        );
    }
}
