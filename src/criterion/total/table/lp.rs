//! The LP of M(y) for a total: its two cost columns are G and G² at the last step, in one scale.

use std::sync::Arc;

use super::backward::{Found, Pass, Values};

use super::lattice::nearest;
use super::nodes::Nodes;
use super::rules::{InTurn, Least};
use super::unrolled::Unrolled;
use crate::criterion::interface::Answer;
use crate::lp::path::{Line, Solved, Target};
use crate::model::Scale;
use crate::monitor::Monitor;
use crate::number::{Field, Numeral};
use crate::{Error, Number, Result};

pub(crate) struct TotalLp<T> {
    pub total: Arc<Unrolled<T>>,
    finals: Values<T>,
    scale: Scale<T>,
}

/// The final totals of these nodes in `scale`, and their squares.
fn finals<T: Number>(
    total: &Unrolled<T>,
    nodes: &Nodes,
    Scale {
        centre,
        residue,
        unit,
        ..
    }: &Scale<T>,
) -> Values<T> {
    // An offset cancels before anything is rounded.
    let centre = calc!(centre.to_fraction() + residue.to_fraction());
    let origin = nearest(&calc!(centre / total.lattice.unit));
    let rest = T::from_fraction(&calc!(total.fraction(&origin) - centre));
    let totals = nodes
        .last()
        .map(|own| calc!((total.total(&(own - &origin)) + rest) / unit));
    [totals.iter().map(T::squared).collect(), totals]
}

impl<T: Number> TotalLp<T> {
    pub fn new(total: Arc<Unrolled<T>>, scale: &Scale<T>) -> Self {
        Self {
            finals: finals(&total, &total.nodes, scale),
            scale: scale.clone(),
            total,
        }
    }

    /// The optimal lines at `lambda` − 2d, for many small multiples d of the lattice's unit, from one pass: a total of d
    /// at the start has that effect on G² − λG. None if the nodes are lists.
    pub fn solve_below(&self, lambda: &T, monitor: &Monitor) -> Result<Vec<(T, Solved<T>)>> {
        /// The pass is longer than others by one part in this many.
        const EXTRA: usize = 6;
        let (total, groups) = (
            &*self.total,
            self.total
                .nodes
                .states
                .iter()
                .map(|layer| layer.groups.len())
                .sum::<usize>(),
        );
        let Some(nodes) = Some(total.nodes.count() / groups / EXTRA)
            .filter(|&width| width > 0)
            .and_then(|width| total.widened(width))
        else {
            return Ok(Vec::new());
        };
        let (pass, finals) = (
            Pass {
                nodes: &nodes,
                keeps_choices: false,
            },
            finals(total, &nodes, &self.scale),
        );
        let solved = |([second, mean], multiple): ([T; 2], u32)| {
            let d = calc!(total.total(&multiple.into()) / self.scale.unit);
            let line = Line {
                second: calc!(second - d * (mean + mean - d)),
                mean: calc!(mean - d),
                moment_error: 0.0,
            };
            // As in `solve`, but the errors are those of the moments with d in them.
            let size = second.to_float().sqrt() + d.to_float();
            let error = 6.0 * total.rounding * size * (size + lambda.to_float().abs())
                / line.size().weight(calc!(lambda - d - d).to_float());
            (
                d,
                Solved {
                    policy: Vec::new(),
                    line,
                    error: if T::EXACT { 0.0 } else { error },
                    rough: false,
                },
            )
        };
        let lines = total
            .induce(pass, &Least(lambda.negated()), &finals, monitor)?
            .0;
        Ok(lines
            .into_iter()
            .zip(0..)
            .map(solved)
            .filter(|(_, solved)| solved.error.is_finite())
            .collect())
    }

    fn pass(&self, target: &Target<T>, keeps_choices: bool, monitor: &Monitor) -> Result<Found<T>> {
        let total = &*self.total;
        let pass = Pass {
            nodes: &total.nodes,
            keeps_choices,
        };
        let Target::At(lambda) = target else {
            let sign = if matches!(target, Target::Lowest) {
                T::unit()
            } else {
                T::unit().negated()
            };
            return total.induce(
                pass,
                &InTurn::<T, true> {
                    sign,
                    rounding: total.step_rounding(),
                },
                &self.finals,
                monitor,
            );
        };
        total.induce(pass, &Least(lambda.negated()), &self.finals, monitor)
    }

    /// The optimal line at `target`. Its policy is too large to keep; [`answer`](Self::answer) finds it again.
    ///
    /// Both columns are sums of products with chances, so each is within `rounding` of its root mean square. A choice
    /// is wrong by no more than the errors of the two values that it compares, and by the width of a tie.
    pub fn solve(&self, target: &Target<T>, monitor: &Monitor) -> Result<Solved<T>> {
        let total = &self.total;
        let [second, mean] = self.pass(target, false, monitor)?.0.swap_remove(0);
        if !second.is_number() {
            return Err(Error::Uncertified(
                "the square of the total overflows".into(),
            ));
        }
        let mut line = Line {
            mean,
            second,
            moment_error: 0.0,
        };
        line.moment_error = total.rounding * line.mixing() / 2.0;
        Ok(Solved {
            policy: Vec::new(),
            error: 5.0 * line.moment_error,
            line,
            rough: false,
        })
    }

    /// The policy that is optimal at `target`, and where it leads.
    pub fn answer(&self, target: &Target<T>, monitor: &Monitor) -> Result<Answer<T>> {
        self.total.answer(
            &self.total.nodes,
            &self.pass(target, true, monitor)?.1,
            0,
            monitor,
        )
    }
}
