//! The least expected shortfall of a total below each of many thresholds, from which CVaR follows.

use dashu_int::IBig;

use super::backward::{Found, Pass};
use super::forward::Flow;
use super::lattice::nearest;
use super::nodes::{Group, Nodes, Totals};
use super::problem::Total;
use super::rules::InTurn;
use crate::monitor::Monitor;
use crate::number::Field;
use crate::{Number, Policy, Result};

pub(crate) struct Shortfalls<'a, T> {
    total: &'a Total<T>,
    /// The thresholds, ascending, and as multiples of the lattice's unit.
    pub thresholds: Vec<T>,
    multiples: Vec<IBig>,
    /// Only the total less the threshold matters, so a lower threshold is a higher total at the start. Where ranges
    /// can be so widened, one pass for the highest threshold serves all.
    widened: Option<(Nodes, Found<T>)>,
}

impl<'a, T: Number> Shortfalls<'a, T> {
    /// The thresholds are the final totals from `low` to `high`, and the nearest one outside each end.
    pub fn new(total: &'a Total<T>, low: &T, high: &T, monitor: &Monitor) -> Result<Self> {
        let [low, high] =
            [low, high].map(|end| nearest(&calc!(end.to_fraction() / total.lattice.unit)));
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
        let mut own = Self {
            total,
            thresholds,
            multiples,
            widened: None,
        };
        if let Some(nodes) = total.widened(own.origin(0)) {
            let found = own.pass(&nodes, own.multiples.len() - 1, true, monitor)?;
            own.widened = Some((nodes, found));
        }
        Ok(own)
    }

    /// The widened node at the start that stands for a threshold.
    fn origin(&self, threshold: usize) -> usize {
        usize::try_from(&self.multiples[self.multiples.len() - 1] - &self.multiples[threshold])
            .unwrap_or(usize::MAX)
    }

    fn pass(
        &self,
        nodes: &Nodes,
        threshold: usize,
        keeps_choices: bool,
        monitor: &Monitor,
    ) -> Result<Found<T>> {
        let excess = nodes
            .last()
            .map(|own| self.total.total(&(own - &self.multiples[threshold])));
        let shortfall = excess
            .iter()
            .map(|excess| excess.negated().larger(T::nought()))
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
            monitor,
        )
    }

    /// The least expected shortfall below a threshold, and for that the greatest mean less the threshold.
    pub fn least(&self, threshold: usize, monitor: &Monitor) -> Result<[T; 2]> {
        Ok(match &self.widened {
            Some((_, (values, _))) => values[self.origin(threshold)].clone(),
            None => self
                .pass(&self.total.nodes, threshold, false, monitor)?
                .0
                .swap_remove(0),
        })
    }

    /// The policy that attains it, and where that leads.
    pub fn policy(&self, threshold: usize, monitor: &Monitor) -> Result<(Policy, Flow<T>)> {
        let total = self.total;
        match &self.widened {
            Some((nodes, (_, choices))) => {
                total.policy(nodes, choices, self.origin(threshold), monitor)
            }
            None => total.policy(
                &total.nodes,
                &self.pass(&total.nodes, threshold, true, monitor)?.1,
                0,
                monitor,
            ),
        }
    }
}
