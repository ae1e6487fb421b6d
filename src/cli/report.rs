//! `plp-mv report`.

use super::Job;
use super::options::{Destination, Problem, Tolerance};
use super::session::Session;
use crate::number::Numeral;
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
        let (mut found, context) = (session.compute(crate::sweep)?, &session.context());
        let frontier = &session
            .compute(|model, settings| crate::pipeline::frontier_of(model, settings, &found))?;
        let knee = report::knee(frontier).filter(|_| !self.problem.names_an_objective());
        if let Some(beta) = knee.and_then(|beta| T::read(&beta.write()).ok()) {
            found = found.with_beta(beta)?;
        }
        super::tell_notices(found.notices());
        let totals =
            &session.compute(|model, settings| report::totals::of(model, settings, frontier))?;
        let asymptotic = session.compute(|model, settings| {
            report::asymptotic(model, settings, frontier, &found.optimum().mean)
        })?;
        let name = model
            .file_name()
            .filter(|_| !files::is_standard(model))
            .map_or("a model".into(), |name| name.to_string_lossy());
        let contents = report::Contents {
            name: &name,
            words: &self.problem.words(),
            frontier,
            totals,
            asymptotic,
        };
        session.finish(
            vec![(
                path,
                Box::new(|out| report::write(context, &found, &contents, out)),
            )],
            knee.map(|beta| format!("beta = {}, where there is a trade-off to see", beta.write()))
                .as_deref(),
            curve::summary(context, &found),
        )
    }
}
