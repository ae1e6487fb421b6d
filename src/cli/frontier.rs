//! `plp-mv frontier`.

use super::options::Tolerance;
use crate::output::cvar_frontier;
use std::path::PathBuf;

use super::Job;
use super::options::{Output, Policies, Problem, optional, svg_path};
use super::session::Session;
use crate::output::{figures, frontier};
use crate::{Number, Result};

#[derive(clap::Args)]
pub struct Frontier {
    /// The least variance with a mean of at least M
    #[arg(long, value_name = "M", allow_hyphen_values = true, group = "question")]
    min_mean: Option<String>,
    /// The greatest mean with a variance of at most V
    #[arg(long, value_name = "V", allow_hyphen_values = true, group = "question")]
    max_variance: Option<String>,
    /// The greatest (mean − R) / standard deviation
    #[arg(long, group = "question")]
    sharpe: bool,
    /// In place of the variance, trade the mean against the mean of the worst share ALPHA of the outcomes
    #[arg(
        long,
        value_name = "ALPHA",
        allow_hyphen_values = true,
        group = "question",
        conflicts_with = "risk_free"
    )]
    cvar: Option<String>,
    /// For --sharpe: the reward per step that is to be had without risk [default: 0]
    #[arg(long, value_name = "R", allow_hyphen_values = true, requires = "sharpe", conflicts_with_all = ["min_mean", "max_variance"])]
    risk_free: Option<String>,
    #[command(flatten)]
    policies: Policies,
    /// Draw the mean against the variance
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Frontier {
    fn run_cvar<T: Number>(&self, session: &Session<T>, alpha: &T) -> Result<u8> {
        let found =
            &session.compute(|model, settings| crate::cvar_frontier(model, alpha, settings))?;
        super::tell_notices(&found.notices);
        let (context, whole) = (&session.context(), &|point: usize| {
            Some(found.points.get(point)?.policy.clone())
        });
        let changes = found
            .points
            .iter()
            .map(|point| point.policy.iter().collect());
        session.finish(
            vec![
                self.policies.output(context, changes, whole, None),
                (
                    self.plot.as_deref(),
                    Box::new(|out| cvar_frontier::plot(found, out)),
                ),
                (
                    Some(self.output.path()),
                    Box::new(|out| {
                        cvar_frontier::write(context, alpha, found, out, self.output.format())
                    }),
                ),
            ],
            Some(&format!(
                "the mean against that of the worst share {}",
                alpha.write()
            )),
            cvar_frontier::summary(context, found),
        )
    }
}

impl Job for Frontier {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let read = optional::<T>;
        let (min_mean, max_variance) = (
            read("--min-mean", &self.min_mean)?,
            read("--max-variance", &self.max_variance)?,
        );
        let risk_free = read("--risk-free", &self.risk_free)?.unwrap_or_else(T::zeroed);
        let paths = [
            self.policies.policies.as_deref(),
            self.plot.as_deref(),
            Some(self.output.path()),
        ];
        let session = Session::open(
            &self.problem,
            self.tolerance.of::<T>(&self.problem)?,
            &paths,
        )?;
        if let Some(alpha) = read("--cvar", &self.cvar)? {
            return self.run_cvar(&session, &alpha);
        }
        let (found, context) = (&session.compute(crate::frontier)?, &session.context());

        let (objective, choice) = match (min_mean, max_variance) {
            (Some(mean), _) => (
                format!(
                    "the least variance with a mean of at least {}",
                    mean.write()
                ),
                Some(found.min_mean(&mean)?),
            ),
            (_, Some(most)) => (
                format!(
                    "the greatest mean with a variance of at most {}",
                    most.write()
                ),
                Some(found.max_variance(&most)?),
            ),
            _ if self.sharpe => (
                format!("the greatest Sharpe ratio over {}", risk_free.write()),
                Some(found.sharpe(&risk_free)?),
            ),
            _ => ("every beta".to_owned(), None),
        };
        super::tell_notices(
            &choice
                .as_ref()
                .map_or_else(|| found.notices(), |choice| choice.notices.clone()),
        );
        let with_stationary = |choice| {
            session
                .compute(|model, settings| crate::stationary(model, &choice, settings))
                .map(|policy| (choice, policy))
        };
        let answer = choice.map(with_stationary).transpose()?;
        let (choice, format, whole) = (answer.as_ref(), self.output.format(), &|point| {
            found.policy(point)
        });

        session.finish(
            vec![
                self.policies.output(context, found.changes(), whole, None),
                (
                    paths[1],
                    Box::new(|out| {
                        figures::frontier(context, found, choice.map(|answer| &answer.0), out)
                    }),
                ),
                (
                    paths[2],
                    Box::new(|out| match choice {
                        Some(choice) => frontier::write_choice(context, found, choice, out, format),
                        None => frontier::write(context, found, out, format),
                    }),
                ),
            ],
            Some(&objective),
            frontier::summary(context, found, choice),
        )
    }
}
