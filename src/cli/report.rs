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
        let mut settings = self.tolerance.of::<T>(&self.problem)?;
        settings.every_beta = !self.problem.names_an_objective();
        let session = Session::open(&self.problem, settings, &[path])?;
        let (found, context) = (&session.compute(crate::sweep)?, &session.context());
        super::tell_notices(found.notices());
        let frontier = &session
            .compute(|model, settings| crate::pipeline::frontier_of(model, settings, found))?;
        let knee = report::knee(frontier).filter(|_| session.settings.every_beta);
        let beta = knee.or(found.objective().beta().map(T::to_float));
        let totals =
            &session.compute(|model, settings| report::totals::of(model, settings, frontier))?;
        let asymptotic = session
            .compute(|model, settings| report::asymptotic(model, settings, frontier, beta))?;
        let name = model
            .file_name()
            .filter(|_| !files::is_standard(model))
            .map_or("a model".into(), |name| name.to_string_lossy());
        let contents = report::Contents {
            name: &name,
            words: &self.problem.words(),
            frontier,
            beta,
            totals,
            asymptotic,
        };
        session.finish(
            vec![(
                path,
                Box::new(|out| report::write(context, found, &contents, out)),
            )],
            None,
            [
                curve::summary(context, found),
                knee.map(|beta| {
                    (
                        "page",
                        format!("opens at beta = {beta}, where there is a trade-off to see"),
                    )
                })
                .into_iter()
                .collect(),
            ]
            .concat(),
        )
    }
}
