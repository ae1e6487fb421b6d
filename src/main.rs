//! The `plp-mv` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    plp_mv::cli::run(std::env::args_os()).into()
}
