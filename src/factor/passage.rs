//! Expected totals over the transient steps of a policy.

use std::sync::Arc;

use super::choice::would_fill;
use super::pattern::Pattern;
use super::sparse::Chain;
use crate::Result;
use crate::model::Graph;
use crate::number::Scalar;

/// The steps of a policy before it reaches the states that are `stopped`, or until a discount ends it.
pub(crate) struct Passage<T> {
    /// The states that are not stopped, and each state's place among them, from 1. The stopped ones share the place 0.
    passing: Vec<u32>,
    places: Vec<u32>,
    graph: Graph,
    probabilities: Vec<T>,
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
        let passing = (0..policy.len() as u32).filter(|&state| !stopped[state as usize]);
        Self::through(graph, probabilities, policy, passing.collect(), discount)
    }

    /// The same from the states that are not stopped, in a time that follows their number.
    pub fn through(
        graph: &Graph,
        probabilities: &[T],
        policy: &[u32],
        passing: Vec<u32>,
        discount: Option<(T, T)>,
    ) -> Result<Self> {
        let (gamma, leak) = discount.unwrap_or_else(|| (T::unit(), T::zeroed()));
        let (mut own, mut chances) = (Graph::default(), Vec::new());
        let (mut places, mut nexts) = (vec![0; policy.len()], Vec::new());
        own.push_pair(&[]);
        passing
            .iter()
            .zip(1..)
            .for_each(|(&state, place)| places[state as usize] = place);
        for &state in &passing {
            let entries = graph.entries(policy[state as usize] as usize);
            nexts.clear();
            nexts.extend(
                graph.targets[entries.clone()]
                    .iter()
                    .map(|&next| places[next as usize]),
            );
            own.push_pair(&nexts);
            chances.extend(probabilities[entries].iter().map(|p| calc!(p * gamma)));
        }
        let chain = Self::factorise(&own, &chances, &leak, T::HARDWARE)?;
        Ok(Self {
            passing,
            places,
            graph: own,
            probabilities: chances,
            leak,
            chain,
        })
    }

    fn factorise(
        graph: &Graph,
        probabilities: &[T],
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
            &[0],
            leak,
        ))
    }

    /// The expected total of `costs` from each state.
    pub fn totals(&mut self, costs: &[T]) -> Result<Vec<T>> {
        let totals = self.totals_by_place(&|state| costs[state].clone())?;
        Ok(self
            .places
            .iter()
            .map(|&place| totals[place as usize].clone())
            .collect())
    }

    /// The same for each [place](Self::place).
    pub fn totals_by_place(&mut self, cost: &dyn Fn(usize) -> T) -> Result<Vec<T>> {
        let own = self.passing.iter().map(|&state| cost(state as usize));
        let costs: Vec<T> = [T::zeroed()].into_iter().chain(own).collect();
        let mut totals = self.chain.totals(&costs);
        if self.chain.is_unsettled() {
            self.chain = Self::factorise(&self.graph, &self.probabilities, &self.leak, false)?;
            totals = self.chain.totals(&costs);
        }
        Ok(totals)
    }

    pub fn place(&self, state: usize) -> usize {
        self.places[state] as usize
    }

    /// The states that are not stopped, each after those that it leads to unless they lie on one cycle.
    pub fn order(&self) -> impl Iterator<Item = usize> {
        let places = self.chain.pattern.states.iter();
        places.filter_map(|&place| Some(self.passing[place.checked_sub(1)? as usize] as usize))
    }
}
