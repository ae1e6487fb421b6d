//! `plp-mv evaluate`.

use super::options::Tolerance;
use std::path::PathBuf;

use super::Job;
use super::options::{Output, Problem, optional};
use super::session::Session;
use crate::assess::{Asked, assess};
use crate::input::Files;
use crate::output::stored::read_policy;
use crate::output::{evaluation, files};
use crate::{Number, Result};

#[derive(clap::Args)]
pub struct Evaluate {
    /// A table of state,action, with any probability, step and total, or thresholds; or a result of another command
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Of several policies in the file, this piece, point or part [default: the one marked optimal]
    #[arg(long, value_name = "N")]
    piece: Option<usize>,
    /// Evaluate the policy alone, without looking for the optimum
    #[arg(long)]
    alone: bool,
    /// Also give the mean and the variance from each state
    #[arg(long, conflicts_with = "horizon")]
    values: bool,
    /// Also give the mean of the worst share ALPHA of the outcomes
    #[arg(long, value_name = "ALPHA", allow_hyphen_values = true)]
    cvar: Option<String>,
    /// With --horizon: also follow the policy through N episodes
    #[arg(long, value_name = "N", requires = "horizon")]
    simulate: Option<usize>,
    /// The seed of those episodes
    #[arg(long, value_name = "N", requires = "simulate")]
    seed: Option<u64>,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Evaluate {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        files::vet(&[self.output.path()], std::slice::from_ref(&self.policy))?;
        let asked = Asked {
            optimum: !self.alone,
            values: self.values,
            runs: self.simulate,
            cvar: optional::<T>("--cvar", &self.cvar)?,
        };
        let session = Session::open(
            &self.problem,
            self.tolerance
                .of::<T>(&self.problem)?
                .seed(self.seed.unwrap_or(0)),
            &[Some(self.output.path())],
        )?;
        let policy = &read_policy(
            session.inputs.source(&self.policy)?,
            &session.model,
            self.piece,
            &session.settings,
        )?;
        let (found, context) = (
            &session.compute(|model, settings| assess(model, policy, &asked, settings))?,
            &session.context(),
        );
        super::tell_notices(&found.notices);
        session.finish(
            vec![(
                Some(self.output.path()),
                Box::new(|out| {
                    evaluation::write(context, policy, found, out, self.output.format())
                }),
            )],
            None,
            evaluation::summary(context, found),
        )
    }
}
