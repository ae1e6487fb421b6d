//! `plp-mv solve`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::Job;
use super::options::{Output, Problem, number, svg_path};
use super::session::Session;
use crate::output::{Format, figures, solution};
use crate::{Error, Method, Number, Result};

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Branch and bound on chords
    Bound,
    /// The least value of the whole curve
    Sweep,
    /// Xia and Ma's Algorithm 1
    Shrink,
    /// Xia and Ma's Algorithm 1-Plus
    ShrinkPlus,
    /// Move y to the mean found until it stays; a local optimum only
    Local,
}

#[derive(clap::Args)]
pub struct Solve {
    /// The algorithm
    #[arg(long, default_value = "bound")]
    method: MethodName,
    /// For the local method: the first y
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    initial_y: Option<String>,
    /// For the local method: draw the first y from the reward range with this seed [default: 0]
    #[arg(long, value_name = "N", conflicts_with = "initial_y")]
    seed: Option<u64>,
    /// Write y, the mean found and the domain left after each solve
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Draw the domain as it shrinks
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Solve {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let (method, name) = match self.method {
            MethodName::Bound => (Method::Bound, "bound"),
            MethodName::Sweep => (Method::Sweep, "sweep"),
            MethodName::Shrink => (Method::Shrink, "shrink"),
            MethodName::ShrinkPlus => (Method::ShrinkPlus, "shrink-plus"),
            MethodName::Local => (Method::Local, "local"),
        };
        if method != Method::Local && (self.initial_y.is_some() || self.seed.is_some()) {
            return Err(Error::Setting(
                "--initial-y and --seed are for --method local; the other methods need no start"
                    .into(),
            ));
        }
        let mut settings = self
            .problem
            .settings::<T>()?
            .method(method)
            .seed(self.seed.unwrap_or(0));
        settings.initial_y = self
            .initial_y
            .as_ref()
            .map(|y| number("--initial-y", y))
            .transpose()?;
        let paths = [
            self.trace.as_deref(),
            self.plot.as_deref(),
            Some(self.output.path()),
        ];
        let session = Session::open(&self.problem, settings, &paths)?;
        let (found, context) = (&session.compute(crate::solve)?, &session.context());
        super::tell_notices(&found.notices);
        session.finish(
            vec![
                (
                    paths[0],
                    Box::new(|out| {
                        solution::write_trace(
                            context,
                            found,
                            out,
                            paths[0].map_or(Format::Csv, Format::of_path),
                        )
                    }),
                ),
                (
                    paths[1],
                    Box::new(|out| figures::trace(context, found, name, out)),
                ),
                (
                    paths[2],
                    Box::new(|out| {
                        solution::write(context, found, name, out, self.output.format())
                    }),
                ),
            ],
            None,
            solution::summary(context, found, name),
        )
    }
}
