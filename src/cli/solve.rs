//! `plp-mv solve`.

use super::options::Tolerance;
use crate::assess::Asymptotic;
use std::path::PathBuf;

use clap::ValueEnum;

use super::Job;
use super::options::{Output, Problem, number, optional, svg_path};
use super::session::Session;
use crate::output::{Format, figures, solution, total};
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
    /// In place of eta, maximise the mean of the worst share ALPHA of the outcomes
    #[arg(long, value_name = "ALPHA", allow_hyphen_values = true, conflicts_with_all = ["beta", "variance_only", "method", "initial_y", "seed", "trace"])]
    cvar: Option<String>,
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
    /// Draw the domain as it shrinks; with --horizon or --cvar, the outcomes beside those of the risk-neutral policy
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Solve {
    fn run_cvar<T: Number>(&self, alpha: &T) -> Result<u8> {
        let paths = [self.plot.as_deref(), Some(self.output.path())];
        let session = Session::open(
            &self.problem,
            self.tolerance.of::<T>(&self.problem)?,
            &paths,
        )?;
        let found =
            &session.compute(|model, settings| crate::solve_cvar(model, alpha, settings))?;
        let (context, neutral) = (
            &session.context(),
            session.risk_neutral(self.plot.is_some())?,
        );
        super::tell_notices(&found.notices);
        let both = [
            &found.distribution,
            neutral.as_ref().unwrap_or(&found.distribution),
        ];
        session.finish(
            vec![
                (paths[0], Box::new(|out| total::plot(context, both, out))),
                (
                    paths[1],
                    Box::new(|out| {
                        solution::write_cvar(context, alpha, found, out, self.output.format())
                    }),
                ),
            ],
            Some(&format!(
                "the greatest mean of the worst share {}",
                alpha.write()
            )),
            solution::cvar_summary(context, found),
        )
    }
}

impl Job for Solve {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        if let Some(alpha) = &self.cvar {
            return self.run_cvar(&number::<T>("--cvar", alpha)?);
        }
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
            .tolerance
            .of::<T>(&self.problem)?
            .method(method)
            .seed(self.seed.unwrap_or(0));
        settings.initial_y = optional("--initial-y", &self.initial_y)?;
        let paths = [
            self.trace.as_deref(),
            self.plot.as_deref(),
            Some(self.output.path()),
        ];
        let session = Session::open(&self.problem, settings, &paths)?;
        let (found, context) = (&session.compute(crate::solve)?, &session.context());
        super::tell_notices(&found.notices);
        let totals = found.distribution.as_ref();
        let asymptotic = &session
            .compute(|model, settings| Asymptotic::of_policy(model, &found.policy, settings))?;
        let neutral = session.risk_neutral(totals.is_some() && self.plot.is_some())?;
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
                    Box::new(|out| match totals.zip(neutral.as_ref()) {
                        Some(both) => total::plot(context, both.into(), out),
                        None => figures::trace(context, found, name, out),
                    }),
                ),
                (
                    paths[2],
                    Box::new(|out| {
                        solution::write(context, found, asymptotic, name, out, self.output.format())
                    }),
                ),
            ],
            None,
            [
                solution::summary(context, found, name),
                total::summary(context, totals),
                total::asymptotic(context, asymptotic).into_iter().collect(),
            ]
            .concat(),
        )
    }
}
