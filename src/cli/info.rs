//! `plp-mv info`.

use super::Job;
use super::options::{Output, Problem};
use super::session::Session;
use crate::output::{facts, files};
use crate::{Number, Result};

#[derive(clap::Args)]
pub struct Info {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Info {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let session = Session::open(
            &self.problem,
            self.problem.settings::<T>()?,
            &[Some(self.output.path())],
        )?;
        let write = Box::new(|out: &mut dyn std::io::Write| {
            facts::write_info(&session.context(), out, self.output.format())
        });
        files::write_all(vec![(self.output.path(), write)]).map(|()| 0)
    }
}
