//! `plp-mv check`.

use std::path::PathBuf;

use super::options::{Output, Problem};
use super::session::Session;
use super::{Job, is_closed_pipe};
use crate::check::check_claim;
use crate::input::Files;
use crate::output::stored::Stored;
use crate::output::{facts, files};
use crate::{Number, Result, Verdict};

#[derive(clap::Args)]
pub struct Check {
    /// Check this JSON result of sweep in place of a new sweep. The question is taken from the file
    #[arg(long, value_name = "FILE.json", conflicts_with_all = ["variance_only", "beta", "start", "discount", "rewards"])]
    curve: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Check {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        files::vet(&[self.output.path()], self.curve.as_slice())?;
        let mut session = Session::open(
            &self.problem,
            self.problem.settings::<T>()?,
            &[Some(self.output.path())],
        )?;
        let checks = match &self.curve {
            Some(path) => {
                let stored = Stored::read(session.inputs.source(path)?)?;
                session.settings = stored.question(session.settings)?;
                session.compute(|model, settings| {
                    check_claim(model, settings, &stored.claim(model)?)
                })?
            }
            None => session.compute(crate::check)?,
        };
        let count = |verdict: Verdict| {
            checks
                .iter()
                .filter(|check| check.verdict == verdict)
                .count()
        };
        let (failed, context) = (count(Verdict::Disagrees), &session.context());
        let outcome = if failed > 0 {
            format!("FAILED {failed}")
        } else {
            "none failed".to_owned()
        };
        let written = session.finish(
            vec![(
                Some(self.output.path()),
                Box::new(|out| facts::write_checks(context, &checks, out, self.output.format())),
            )],
            None,
            vec![(
                "checks",
                format!(
                    "{} of {} passed, {outcome}",
                    count(Verdict::Agrees),
                    checks.len()
                ),
            )],
        );
        match written {
            Err(error) if !is_closed_pipe(&error) => Err(error),
            _ => Ok(u8::from(failed > 0)),
        }
    }
}
