//! `plp-mv tradeoff`.

use std::path::PathBuf;

use super::Job;
use super::options::{Output, Policies, Problem, optional, svg_path};
use super::session::Session;
use crate::error::quoted;
use crate::output::tradeoff;
use crate::{Number, Other, Result};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("second").required(true).conflicts_with_all(["beta", "variance_only", "horizon"]))]
pub struct Tradeoff {
    /// A second reward, whose mean should be high too: a reward model, or a column of a table
    #[arg(long, value_name = "NAME", group = "second")]
    also: Option<String>,
    /// A second reward, whose mean should be low
    #[arg(long, value_name = "NAME", group = "second")]
    cost: Option<String>,
    /// The greatest mean with the second at least X (--also) or at most X (--cost)
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    limit: Option<String>,
    #[command(flatten)]
    policies: Policies,
    /// Draw one mean against the other
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Tradeoff {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let (other, direction, wish, side) = match &self.also {
            Some(name) => (&**name, Other::Reward, "high", "least"),
            None => (
                self.cost.as_deref().unwrap_or_default(),
                Other::Cost,
                "low",
                "most",
            ),
        };
        let limit = optional::<T>("--limit", &self.limit)?;
        let paths = [
            self.policies.policies.as_deref(),
            self.plot.as_deref(),
            Some(self.output.path()),
        ];
        let reading = self.problem.read_options()?.other_reward(other);
        let session = Session::open_with(
            &self.problem,
            &reading,
            self.problem.settings::<T>()?,
            &paths,
        )?;
        let (found, context) = (
            &session.compute(|model, settings| crate::tradeoff(model, direction, settings))?,
            &session.context(),
        );
        let answer = limit
            .as_ref()
            .map(|limit| session.compute(|model, settings| found.limit(model, limit, settings)))
            .transpose()?;
        let (answer, whole) = (answer.as_ref(), &|point| found.policy(point));

        super::tell_notices(
            &answer.map_or_else(|| found.notices(), |answer| answer.notices.clone()),
        );
        let names = [
            self.problem.reward_model.as_deref().unwrap_or("reward"),
            other,
        ];
        let wish = limit.map_or(wish.to_owned(), |limit| {
            format!("at {side} {}", limit.write())
        });
        session.finish(
            vec![
                self.policies.output(context, found.changes(), whole, None),
                (
                    paths[1],
                    Box::new(|out| tradeoff::plot(found, answer, names, out)),
                ),
                (
                    paths[2],
                    Box::new(|out| {
                        tradeoff::write(context, found, answer, out, self.output.format())
                    }),
                ),
            ],
            Some(&format!(
                "the mean of {} high, and that of {} {wish}",
                quoted(names[0]),
                quoted(other)
            )),
            tradeoff::summary(context, found, answer),
        )
    }
}
