//! `plp-mv report`.

use super::Job;
use super::options::{Destination, Problem, Tolerance};
use super::session::Session;
use crate::output::{curve, files, report};
use crate::{Number, Result};

#[derive(clap::Args)]
pub struct Report {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Report {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let (path, model) = (Some(&*self.destination.output), &self.problem.model);
        let session = Session::open(
            &self.problem,
            self.tolerance.of::<T>(&self.problem)?,
            &[path],
        )?;
        let (found, context) = (&session.compute(crate::sweep)?, &session.context());
        super::tell_notices(found.notices());
        let frontier = session
            .compute(|model, settings| crate::pipeline::frontier_of(model, settings, found))?;
        let totals = &session
            .compute(|_, settings| report::totals::of(context, settings, found, &frontier))?;
        let name = model
            .file_name()
            .filter(|_| !files::is_standard(model))
            .map_or("a model".into(), |name| name.to_string_lossy());
        session.finish(
            vec![(
                path,
                Box::new(|out| report::write(context, &name, found, &frontier, totals, out)),
            )],
            None,
            curve::summary(context, found),
        )
    }
}
