//! The asymptotic variance: the limit of Var(G)/T for the total G of T steps.

use crate::factor::Passage;
use crate::number::accurate_sum;
use crate::number::tolerance::SAME_TOTAL;
use crate::{Earnings, Model, Number, Result, Rewards};

/// With the mean g and the bias h of a policy's `chain`, it is the long-run mean of (r − g + h(s′) − h(s))². `None` if
/// the start leads to classes of different means.
pub(crate) fn asymptotic_variance<T: Number>(
    chain: &Model<T>,
    own: &Earnings<T>,
) -> Result<Option<T>> {
    let (graph, share) = (&*chain.graph, |state: usize| &own.occupancy[state]);
    let (mut stopped, mut excess) = (
        vec![true; graph.state_count()],
        vec![T::zeroed(); graph.state_count()],
    );
    let classes = || {
        own.classes
            .iter()
            .filter(|class| class.iter().any(|&state| T::zeroed().below(share(state))))
    };
    let several = classes().count() > 1;
    for class in classes() {
        for &state in class {
            (stopped[state], excess[state]) = (
                false,
                calc!(chain.payments.expected(state).value - own.mean),
            );
        }
        let sum = |of: &dyn Fn(usize) -> T| {
            accurate_sum(class.iter().map(|&state| calc!(share(state) * of(state))))
        };
        let size = sum(&|state| excess[state].magnitude()).to_float()
            + 1e-6 * (sum(&|_| own.mean.magnitude())).to_float();
        if several
            && T::slack(SAME_TOTAL * size).below(&sum(&|state| excess[state].clone()).magnitude())
        {
            return Ok(None);
        }
        // The bias is 0 in the state that is visited most, to which the way is shortest.
        class
            .iter()
            .max_by(|&&a, &&b| share(a).order(share(b)))
            .into_iter()
            .for_each(|&state| stopped[state] = true);
    }
    let bias = Passage::new(
        graph,
        &chain.probabilities,
        &graph.first_pairs(),
        &stopped,
        None,
    )?
    .totals(&excess)?;
    let of_state = |&state: &usize| {
        let outcomes = chain.outcomes(state, Rewards::Realized);
        let surprise = |outcome: &crate::model::Payment<T>| {
            calc!(outcome.reward.value - own.mean + bias[outcome.next as usize] - bias[state])
        };
        calc!(
            share(state)
                * accurate_sum(
                    outcomes
                        .iter()
                        .map(|outcome| calc!(outcome.probability * surprise(outcome).squared()))
                )
        )
    };
    Ok(Some(accurate_sum(classes().flatten().map(of_state))))
}
