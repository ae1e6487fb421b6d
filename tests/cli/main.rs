//! The `plp-mv` command, as a user runs it.
#![cfg(feature = "cli")]

mod commands;
mod questions;
mod safety;
mod stored;
mod totals;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// A folder of its own with the models of `data/` in it.
struct Desk(tempfile::TempDir);

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for name in ["inventory.csv", "venture.csv", "wind_battery.csv"] {
            std::fs::copy(
                Path::new(env!("CARGO_MANIFEST_DIR"))
                    .join("data")
                    .join(name),
                desk.0.path().join(name),
            )
            .unwrap();
        }
        desk
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_plp-mv"));
        command.args(words.split(' ')).current_dir(self.path());
        command
    }

    fn run(&self, words: &str) -> Ran {
        let done = self.command(words).output().unwrap();
        let [out, err] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran {
            status: done.status.code().unwrap(),
            out,
            err,
        }
    }

    fn ok(&self, words: &str) -> Ran {
        let ran = self.run(words);
        assert_eq!(ran.status, 0, "{words}: {}", ran.err);
        ran
    }

    fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{words} --format json")).out).unwrap()
    }

    fn refuses(&self, words: &str, expected: &str) {
        let ran = self.run(words);
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.contains(expected),
            "{words}: {} {}",
            ran.status,
            ran.err
        );
    }
}

fn assert_near(found: &Value, expected: f64) {
    assert!(
        (found.as_f64().unwrap() - expected).abs() < 1e-8,
        "{found} for {expected}"
    );
}
