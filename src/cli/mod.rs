//! The command line: one file a command. It lives in the library so that the Python package can run it too.

mod check;
mod evaluate;
mod example;
mod frontier;
mod info;
mod lp;
mod options;
mod report;
mod session;
mod solve;
mod sweep;
mod tradeoff;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;

use clap::{CommandFactory, Parser, Subcommand};

use crate::model::escape::printable;
use crate::output::files;
use crate::{BigRational, Error, Number, Result};

const EXAMPLES: &str = "\
Examples:
  plp-mv example inventory 4 -o model.csv
  plp-mv sweep model.csv --beta 10
  plp-mv frontier model.csv --min-mean -3.5
  plp-mv solve model.csv --horizon 12 --start 0 --cvar 0.1

A model is a table with the header state,action,next_state,probability,reward, or a file of Storm or PRISM.
Exit status: 0 done; 1 a check failed or the result could not be certified; 2 bad input.";

/// Trade reward against risk in a Markov decision process: minimise eta = beta·variance − mean, globally
#[derive(Parser)]
#[command(name = "plp-mv", bin_name = "plp-mv", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Log the method, the effort and the time of each phase; twice, also every change of precision; three times, certificates
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

/// The log, on standard error.
struct Log;

impl log::Log for Log {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with("plp_mv")
    }

    fn log(&self, record: &log::Record) {
        if self.enabled(record.metadata()) {
            tell(&format!("log: {}", record.args()));
        }
    }

    fn flush(&self) {}
}

impl Arguments {
    fn start_log(self) -> Command {
        _ = log::set_logger(&Log);
        log::set_max_level(
            [
                log::LevelFilter::Off,
                log::LevelFilter::Info,
                log::LevelFilter::Debug,
                log::LevelFilter::Trace,
            ][usize::from(self.verbose.min(3))],
        );
        self.command
    }
}

/// Tells notices, with the options that they speak of.
fn tell_notices(notices: &[String]) {
    use crate::criterion::per_step::{EPISODIC, INDIFFERENT};
    for notice in notices {
        let options = if [INDIFFERENT, EPISODIC].contains(&notice.as_str()) {
            " (--discount G, --horizon T)"
        } else {
            ""
        };
        tell(&format!("notice: {notice}{options}"));
    }
}

#[derive(Subcommand)]
enum Command {
    /// The whole curve of the pseudo-mean problem M(y), and its global minimum
    Sweep(sweep::Sweep),
    /// The optimal policy alone
    Solve(solve::Solve),
    /// The optimal policy for every beta, or the answer to a constraint
    Frontier(frontier::Frontier),
    /// The trade-off between the means of two rewards, or the best mean under a limit on the second
    Tradeoff(tradeoff::Tradeoff),
    /// What your own policy earns, and how far it is from the optimum
    Evaluate(evaluate::Evaluate),
    /// Hold the sweep against other methods, another solver and brute force
    Check(check::Check),
    /// One offline HTML page with a slider for beta
    Report(report::Report),
    /// What was understood of a model
    Info(info::Info),
    /// Write the occupancy-measure LP of M(y) as MPS
    Lp(lp::Lp),
    /// Write a model of an example family
    Example(example::Example),
    /// Write a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// A command that works in floats or exactly. It returns its exit status.
trait Job {
    fn problem(&self) -> &options::Problem;
    fn run<T: Number>(&self) -> Result<u8>;

    fn dispatch(&self) -> Result<u8> {
        if self.problem().exact {
            self.run::<BigRational>()
        } else {
            self.run::<f64>()
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "plp-mv", &mut script);
    files::write_all(vec![(
        Path::new("-"),
        Box::new(|out| out.write_all(&script)),
    )])
    .map(|()| 0)
}

/// Writes to standard error, which may be closed.
fn tell(line: &str) {
    _ = writeln!(io::stderr(), "{}", printable(line));
}

fn is_closed_pipe(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
}

/// Runs the command line, the program's name first, and returns the exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    dispatch(arguments.into_iter().collect())
}

/// It is not generic, so that the commands are compiled once, here, and not again for each caller.
fn dispatch(arguments: Vec<OsString>) -> u8 {
    let result = match Arguments::try_parse_from(arguments).map(Arguments::start_log) {
        Ok(Command::Sweep(job)) => job.dispatch(),
        Ok(Command::Solve(job)) => job.dispatch(),
        Ok(Command::Frontier(job)) => job.dispatch(),
        Ok(Command::Tradeoff(job)) => job.dispatch(),
        Ok(Command::Evaluate(job)) => job.dispatch(),
        Ok(Command::Check(job)) => job.dispatch(),
        Ok(Command::Report(job)) => job.dispatch(),
        Ok(Command::Info(job)) => job.dispatch(),
        Ok(Command::Lp(job)) => job.dispatch(),
        Ok(Command::Example(job)) => job.run(),
        Ok(Command::Completions { shell }) => completions(shell),
        Err(usage) => {
            _ = usage.print();
            Ok(if usage.use_stderr() { 2 } else { 0 })
        }
    };
    match result {
        Ok(status) => status,
        Err(error) if is_closed_pipe(&error) => 0,
        Err(error) => {
            error
                .worded(ToString::to_string)
                .lines()
                .for_each(|line| tell(&format!("error: {line}")));
            if matches!(error, Error::Uncertified(_)) {
                1
            } else {
                2
            }
        }
    }
}
