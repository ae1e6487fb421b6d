//! `plp-mv lp`.

use super::Job;
use super::options::{Destination, Problem, number};
use super::session::Session;
use crate::{LinearProgram, Number, Result};

#[derive(clap::Args)]
pub struct Lp {
    /// The pseudo mean
    #[arg(long, allow_hyphen_values = true)]
    y: String,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Lp {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let (y, path) = (number::<T>("--y", &self.y)?, Some(&*self.destination.output));
        let session = Session::open(&self.problem, self.problem.settings()?, &[path])?;
        let lp = LinearProgram::new(&session.model, &session.settings, &y)?;
        let mut lines =
            vec![("lp", format!("M(y) at y = {}, with {} entries, in floats", y.write(), lp.size()))];
        let smallest = session.model.probabilities.iter().map(T::to_float).fold(1.0, f64::min);
        lines.extend((smallest <= 1e-9).then(|| {
            (
                "notice",
                format!(
                    "probabilities go down to {smallest:.0e}; solvers drop such entries unless told not to"
                ),
            )
        }));
        session.finish(vec![(path, Box::new(|out| lp.write_mps(out)))], None, lines)
    }
}
