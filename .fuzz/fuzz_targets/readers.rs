//! Feeds bytes to the reader that READER names, as `scripts/fuzz.sh` lists them. Form feeds part text files.
#![no_main]

use std::sync::LazyLock;

use plp_mv::internals::read_files;
use plp_mv::{BigRational, Example, Model, ReadOptions};

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("READER").expect("set READER"));
static MODEL: LazyLock<Model> =
    LazyLock::new(|| Example::Inventory(2).model().expect("the example is valid"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let is_binary = ["umb", "npz", "workbook", "packed"].contains(&READER.as_str());
    let parts: Vec<&[u8]> = bytes.split(|&byte| byte == 0x0C && !is_binary).collect();
    let (names, options): (&[&str], _) = match (READER.as_str(), parts.len()) {
        ("policy", count) => {
            return drop(MODEL.read_policy(parts[0], "policy", count.checked_sub(2)));
        }
        ("table", 1) => (&["m.csv"], ReadOptions::new()),
        ("table", 2) => (&["m.csv", "r.csv"], ReadOptions::new().reward_file("r.csv")),
        ("table", _) => (
            &["m.csv"],
            ReadOptions::new()
                .outcome("1")
                .column("state", "1")
                .column("cost", "c"),
        ),
        ("umb", _) => (&["m.umb"], ReadOptions::new()),
        ("npz", _) => (&["m.npz"], ReadOptions::new()),
        ("workbook", _) => (&["m.xlsx"], ReadOptions::new()),
        ("packed", _) => (&["m.drn.xz"], ReadOptions::new()),
        ("pexp", _) => (&["m.pexp"], ReadOptions::new()),
        ("drn", 1) => (&["m.drn"], ReadOptions::new()),
        ("drn", _) => (&["m.drn"], ReadOptions::new().reward_model("money")),
        _ => (&["m.tra", "m.srew", "m.trew", "m.lab"], ReadOptions::new()),
    };
    let files: Vec<(&str, &[u8])> = names.iter().copied().zip(parts).collect();
    let floats = read_files::<f64>(&options, &files).map(|model| model.info());
    let exact = read_files::<BigRational>(&options, &files).map(|model| model.info());
    if let (Ok(floats), Ok(exact)) = (floats, exact) {
        assert_eq!(
            (floats.states, floats.pairs, floats.transitions),
            (exact.states, exact.pairs, exact.transitions)
        );
    }
});
