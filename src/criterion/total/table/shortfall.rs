//! The least expected shortfall of a total below each of many thresholds, from which CVaR follows.

use dashu_int::IBig;

use super::backward::{Found, Pass};

use super::lattice::nearest;
use super::nodes::{Group, Nodes, Totals};
use super::rules::InTurn;
use super::unrolled::Unrolled;
use crate::criterion::interface::{Answer, Shortfall, Shortfalls};
use crate::monitor::Monitor;
use crate::number::Field;
use crate::{Number, Result};

pub(crate) struct ByTotal<'a, T> {
    total: &'a Unrolled<T>,
    monitor: &'a Monitor,
    mean_weight: T,
    /// The greatest total.
    top: T,
    /// The thresholds, ascending, and as multiples of the lattice's unit.
    thresholds: Vec<T>,
    multiples: Vec<IBig>,
    /// Only the total less the threshold matters, so a lower threshold is a higher total at the start. Where ranges
    /// can be so widened, one pass for the highest threshold serves all.
    widened: Option<(Nodes, Found<T>)>,
}

impl<'a, T: Number> ByTotal<'a, T> {
    /// The thresholds are the final totals from `low` to `high`, and the nearest one outside each end.
    pub fn new(
        total: &'a Unrolled<T>,
        ends: [&T; 2],
        mean_weight: &T,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let [low, high] = ends.map(|end| nearest(&calc!(end.to_fraction() / total.lattice.unit)));
        let around = |totals: &Totals| {
            totals.below(&low).saturating_sub(1)..totals.len().min(totals.below(&(&high + 1)) + 1)
        };
        let near = |group: &'a Group| around(&group.totals).map(|node| group.totals.get(node));
        let mut all: Vec<IBig> = total.nodes.last().groups.iter().flat_map(near).collect();
        all.sort();
        all.dedup();
        let multiples = all[around(&Totals::List(all.clone()))].to_vec();
        let thresholds = multiples
            .iter()
            .map(|multiple| total.total(multiple))
            .collect();
        let greatest = total
            .nodes
            .last()
            .groups
            .iter()
            .map(|group| group.totals.get(group.totals.len() - 1));
        let mut own = Self {
            total,
            monitor,
            mean_weight: mean_weight.clone(),
            top: total.total(&greatest.max().unwrap_or_default()),
            thresholds,
            multiples,
            widened: None,
        };
        if let Some(nodes) = total.widened(own.origin(0)) {
            let found = own.pass(&nodes, own.multiples.len() - 1, true)?;
            own.widened = Some((nodes, found));
        }
        Ok(own)
    }

    /// The widened node at the start that stands for a threshold.
    fn origin(&self, threshold: usize) -> usize {
        usize::try_from(&self.multiples[self.multiples.len() - 1] - &self.multiples[threshold])
            .unwrap_or(usize::MAX)
    }

    fn pass(&self, nodes: &Nodes, threshold: usize, keeps_choices: bool) -> Result<Found<T>> {
        let excess = nodes
            .last()
            .map(|own| self.total.total(&(own - &self.multiples[threshold])));
        // Counted down from the greatest total, the share of the mean leaves no cost negative.
        let room = calc!(self.top - self.thresholds[0]);
        let shortfall = excess
            .iter()
            .map(|excess| {
                calc!(excess.negated().larger(T::zeroed()) + self.mean_weight * (room - excess))
            })
            .collect();
        let rule = InTurn::<T, false> {
            sign: T::unit().negated(),
            rounding: self.total.step_rounding(),
        };
        self.total.induce(
            Pass {
                nodes,
                keeps_choices,
            },
            &rule,
            &[shortfall, excess],
            self.monitor,
        )
    }
}

impl<T: Number> Shortfalls<T> for ByTotal<'_, T> {
    fn thresholds(&self) -> &[T] {
        &self.thresholds
    }

    fn least(&self, threshold: usize) -> Result<Shortfall<T>> {
        let [cost, excess] = match &self.widened {
            Some((_, (values, _))) => values[self.origin(threshold)].clone(),
            None => self
                .pass(&self.total.nodes, threshold, false)?
                .0
                .swap_remove(0),
        };
        let added =
            calc!(self.mean_weight * (self.top - self.thresholds[0] + self.thresholds[threshold]));
        Ok(Shortfall {
            error: 5.0 * self.total.rounding * (cost.to_float() + added.to_float().abs()),
            value: calc!(cost - added),
            mean: calc!(excess + self.thresholds[threshold]),
        })
    }

    fn postsolve(&self, threshold: usize) -> Result<Answer<T>> {
        let (total, monitor) = (self.total, self.monitor);
        match &self.widened {
            Some((nodes, (_, choices))) => {
                total.answer(nodes, choices, self.origin(threshold), monitor)
            }
            None => total.answer(
                &total.nodes,
                &self.pass(&total.nodes, threshold, true)?.1,
                0,
                monitor,
            ),
        }
    }
}
