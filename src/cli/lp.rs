//! `plp-mv lp`.

use super::Job;
use super::options::{Destination, Problem, number};
use super::session::Session;
use crate::{LinearProgram, Number, Result};

/// Solvers drop entries below 1e-9, and count a row as met within 1e-7 or 1e-6.
const TINY_ENTRY: f64 = 1e-6;

/// HiGHS's default `infinite_cost`.
const INFINITE_COST: f64 = 1e20;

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
        let (y, path) = (
            number::<T>("--y", &self.y)?,
            Some(&*self.destination.output),
        );
        let session = Session::open(&self.problem, self.problem.settings()?, &[path])?;
        let lp = LinearProgram::new(&session.model, &session.settings, &y)?;
        let mut lines = vec![(
            "lp",
            format!(
                "M(y) at y = {}, with {} entries, in floats",
                y.write(),
                lp.size()
            ),
        )];
        let smallest = lp.smallest_entry();
        lines.extend((smallest <= TINY_ENTRY).then(|| {
            (
                "notice",
                format!(
                    "entries go down to {smallest:.0e}, by small probabilities or a discount near 1; solvers drop such entries, \
 or take them for met, unless told not to"
                ),
            )
        }));
        let largest = lp.largest_cost();
        lines.extend((largest >= INFINITE_COST).then(|| {
            ("notice", format!("costs go up to {largest:.0e}, and HiGHS and other solvers take those from 1e20 as infinite; give the rewards a larger unit"))
        }));
        session.finish(vec![(path, Box::new(|out| lp.write_mps(out)))], None, lines)
    }
}
