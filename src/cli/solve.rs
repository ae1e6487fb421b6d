//! `plp-mv solve`.

use super::options::Tolerance;
use crate::assess::Asymptotic;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::Job;
use super::options::{Output, Problem, number, optional, svg_path};
use super::session::Session;
use crate::monitor::phase;
use crate::output::files::Writer;
use crate::output::{Format, explanation, figures, solution, total};
use crate::{Error, Method, Number, Policy, Result};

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
    #[arg(long, value_name = "ALPHA", allow_hyphen_values = true, conflicts_with_all = ["beta", "variance_only", "method", "initial_y", "seed", "trace", "explain"])]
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
    /// Give the policy as rules over the states' variables that earn the same eta; with N, at most so many, and what they lose
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, value_parser = clap::value_parser!(u32).range(1..))]
    explain: Option<Option<u32>>,
    /// Draw the action over the states' variables; for a total, also over the target and the step
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    map: Option<PathBuf>,
    /// For --map: the variables to draw across, upwards and as panels [default: those with the most values]
    #[arg(
        long,
        value_name = "X,Y,PANEL",
        value_delimiter = ',',
        requires = "map"
    )]
    axes: Vec<String>,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Solve {
    /// Fails before the solve if rules or a map are asked for, and cannot be given.
    fn vet_variables<T: Number>(&self, session: &Session<T>) -> Result<()> {
        if self.explain.is_some() {
            crate::explain::refuse_total(session.settings.horizon.is_some())?;
        }
        let needs_them =
            (self.explain.is_some() || self.map.is_some()) && session.settings.horizon.is_none();
        if needs_them {
            session.model.variables().map(drop)
        } else {
            Ok(())
        }
    }

    fn map<T: Number>(
        &self,
        session: &Session<T>,
        policy: &Policy,
    ) -> Result<(Option<&Path>, Writer<'_>)> {
        let axes: Vec<&str> = self.axes.iter().map(String::as_str).collect();
        let draw = |_| {
            session.compute(|model, settings| crate::policy_map(model, policy, &axes, settings))
        };
        let svg = self.map.as_ref().map(draw).transpose()?.unwrap_or_default();
        Ok((
            self.map.as_deref(),
            Box::new(move |out| out.write_all(svg.as_bytes())),
        ))
    }
    fn run_cvar<T: Number>(&self, alpha: &T) -> Result<u8> {
        let paths = [
            self.plot.as_deref(),
            Some(self.output.path()),
            self.map.as_deref(),
        ];
        let session = Session::open(
            &self.problem,
            self.tolerance.of::<T>(&self.problem)?,
            &paths,
        )?;
        self.vet_variables(&session)?;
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
                (
                    paths[0],
                    Box::new(|out| total::plot(context, both, Some(found), out)),
                ),
                self.map(&session, &found.policy)?,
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
            self.map.as_deref(),
        ];
        let session = Session::open(&self.problem, settings, &paths)?;
        self.vet_variables(&session)?;
        let (found, context) = (&session.compute(crate::solve)?, &session.context());
        super::tell_notices(&found.notices);
        let explain = |most: Option<u32>| {
            session.compute(|model, settings| {
                phase("explanation", || {
                    crate::explain(
                        model,
                        &found.policy,
                        most.map(|most| most as usize),
                        settings,
                    )
                })
            })
        };
        let rules = self.explain.map(explain).transpose()?;
        rules
            .iter()
            .for_each(|rules| super::tell_notices(&rules.notices));
        let (totals, rules) = (found.distribution.as_ref(), rules.as_ref());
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
                        Some(both) => total::plot(context, both.into(), None, out),
                        None => figures::trace(context, found, name, out),
                    }),
                ),
                (
                    paths[2],
                    Box::new(|out| {
                        solution::write(
                            context,
                            (found, rules),
                            asymptotic,
                            name,
                            out,
                            self.output.format(),
                        )
                    }),
                ),
                self.map(&session, &found.policy)?,
            ],
            None,
            [
                solution::summary(context, found, name),
                total::summary(context, totals),
                rules
                    .iter()
                    .map(|rules| {
                        explanation::summary(context, rules, &found.eta, found.error_bound)
                    })
                    .collect(),
                total::asymptotic(context, asymptotic).into_iter().collect(),
            ]
            .concat(),
        )
    }
}
