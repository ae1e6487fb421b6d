//! `plp-mv evaluate`.

use std::path::PathBuf;

use super::Job;
use super::options::{Output, Problem};
use super::session::Session;
use crate::input::Files;
use crate::output::stored::read_policy;
use crate::output::{files, solution};
use crate::{Number, Result};

#[derive(clap::Args)]
pub struct Evaluate {
    /// A table of state,action, or a table or JSON result that solve, sweep or frontier wrote
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Of several policies in the file, this piece, point or part [default: the one marked optimal]
    #[arg(long, value_name = "N")]
    piece: Option<usize>,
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
        let session = Session::open(
            &self.problem,
            self.problem.settings::<T>()?,
            &[Some(self.output.path())],
        )?;
        let policy = &read_policy(
            session.inputs.source(&self.policy)?,
            &session.model,
            self.piece,
        )?;
        let (found, context) = (
            &session.compute(|model, settings| crate::evaluate(model, policy, settings))?,
            &session.context(),
        );
        session.finish(
            vec![(
                Some(self.output.path()),
                Box::new(|out| {
                    solution::write_evaluation(context, policy, found, out, self.output.format())
                }),
            )],
            None,
            solution::evaluation_summary(context, found),
        )
    }
}
