//! `plp-mv sweep`.

use std::path::PathBuf;

use super::options::{BaseName, Output, Policies, Problem, number, optional, svg_path};
use super::session::Session;
use super::{Job, tell_notices};
use crate::output::{Format, curve, figures, total};
use crate::{Number, Result};

#[derive(clap::Args)]
pub struct Sweep {
    /// Begin the curve at this y [default: -inf]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    from: Option<String>,
    /// End the curve at this y [default: inf]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    to: Option<String>,
    /// Give few pieces, with the true curve within T of them
    #[arg(long, value_name = "T", allow_hyphen_values = true, conflicts_with_all = ["pivots", "base"])]
    tolerance: Option<String>,
    /// How to solve the first y
    #[arg(long, default_value = "policy-iteration")]
    base: BaseName,
    /// Write every basis change, with its y, state and actions
    #[arg(long, value_name = "FILE", conflicts_with = "horizon")]
    pivots: Option<PathBuf>,
    #[command(flatten)]
    policies: Policies,
    /// Draw the curve, its breakpoints, local minima and optimum
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    problem: Problem,
}

impl Job for Sweep {
    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn run<T: Number>(&self) -> Result<u8> {
        let end = |option: &str, text: &Option<String>, infinite: &str| {
            text.as_ref()
                .filter(|text| *text != infinite)
                .map(|text| number(option, text))
                .transpose()
        };
        let mut settings = self
            .problem
            .settings::<T>()?
            .base(self.base.into())
            .every_pivot(self.pivots.is_some());
        settings = settings.window(
            end("--from", &self.from, "-inf")?,
            end("--to", &self.to, "inf")?,
        );
        settings.tolerance = optional("--tolerance", &self.tolerance)?;
        settings.bracket_tolerance = settings.tolerance;
        let paths = [
            self.pivots.as_deref(),
            self.policies.policies.as_deref(),
            self.plot.as_deref(),
            Some(self.output.path()),
        ];
        let session = Session::open(&self.problem, settings, &paths)?;
        let (found, context) = (&session.compute(crate::sweep)?, &session.context());
        tell_notices(found.notices());

        let format = paths[0].map_or(Format::Csv, Format::of_path);
        let whole = &|piece| found.policy(piece);

        let totals = session.totals(&found.optimum().policy)?;
        let (totals, neutral) = (
            totals.as_ref(),
            session.risk_neutral(totals.is_some() && self.plot.is_some())?,
        );
        session.finish(
            vec![
                (
                    paths[0],
                    Box::new(|out| curve::write_pivots(context, found, out, format)),
                ),
                self.policies
                    .output(context, found.changes(), whole, Some(found.optimum().piece)),
                (
                    paths[2],
                    Box::new(|out| {
                        figures::curve(
                            context,
                            found,
                            totals.zip(neutral.as_ref()).map(Into::into),
                            out,
                        )
                    }),
                ),
                (
                    paths[3],
                    Box::new(|out| curve::write(context, found, totals, out, self.output.format())),
                ),
            ],
            None,
            [
                curve::summary(context, found),
                total::summary(context, totals),
            ]
            .concat(),
        )
    }
}
