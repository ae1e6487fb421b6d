//! Expected totals over the transient steps of a policy.

use std::sync::Arc;

use super::choice::{is_hardware, would_fill};
use super::pattern::Pattern;
use super::sparse::Chain;
use crate::Result;
use crate::model::Graph;
use crate::number::Scalar;

/// The steps of a policy before it reaches the states that are `stopped`, or until a discount ends it.
pub(crate) struct Passage<T> {
    graph: Graph,
    probabilities: Vec<T>,
    roots: Vec<u32>,
    leak: T,
    chain: Chain<T>,
}

impl<T: Scalar> Passage<T> {
    /// `discount` is γ and 1 − γ.
    pub fn new(
        graph: &Graph,
        probabilities: &[T],
        policy: &[u32],
        stopped: &[bool],
        discount: Option<(T, T)>,
    ) -> Result<Self> {
        let (gamma, leak) = discount.unwrap_or_else(|| (T::unit(), T::nought()));
        let (mut own, mut chances) = (Graph::default(), Vec::new());
        for (state, &pair) in policy.iter().enumerate() {
            let entries = if stopped[state] {
                0..0
            } else {
                graph.entries(pair as usize)
            };
            own.push_pair(&graph.targets[entries.clone()]);
            chances.extend(probabilities[entries].iter().map(|p| calc!(p * gamma)));
        }
        let roots: Vec<u32> = (0..policy.len() as u32)
            .filter(|&state| stopped[state as usize])
            .collect();
        let chain = Self::factorise(&own, &chances, &roots, &leak, is_hardware::<T>())?;
        Ok(Self {
            graph: own,
            probabilities: chances,
            roots,
            leak,
            chain,
        })
    }

    fn factorise(
        graph: &Graph,
        probabilities: &[T],
        roots: &[u32],
        leak: &T,
        may_iterate: bool,
    ) -> Result<Chain<T>> {
        let policy: Vec<u32> = (0..graph.rows.len() as u32).collect();
        let pattern = Pattern::new(graph, &policy, &|states, transitions, work| {
            may_iterate && would_fill(states, transitions, work)
        })?;
        Ok(Chain::new(
            graph,
            probabilities,
            &policy,
            Arc::new(pattern),
            roots,
            leak,
        ))
    }

    /// The expected total of `costs` from each state.
    pub fn totals(&mut self, costs: &[T]) -> Result<Vec<T>> {
        let totals = self.chain.totals(costs);
        if !self.chain.is_unsettled() {
            return Ok(totals);
        }
        self.chain = Self::factorise(
            &self.graph,
            &self.probabilities,
            &self.roots,
            &self.leak,
            false,
        )?;
        Ok(self.chain.totals(costs))
    }

    /// The states, each after those that it leads to unless they lie on one cycle.
    pub fn order(&self) -> &[u32] {
        &self.chain.pattern.states
    }
}
