//! The asymptotic variance: the limit of Var(G)/T for the total G of T steps.

use crate::factor::Passage;
use crate::number::accurate_sum;
use crate::number::tolerance::SAME_TOTAL;
use crate::{Earnings, Model, Number, Result, Rewards};

/// Each outcome of a state: the next state, its chance, and the mean and the variance of its reward less `gain` times
/// its duration.
fn excesses<T: Number>(chain: &Model<T>, state: usize, gain: &T) -> Vec<(usize, T, [T; 2])> {
    match &chain.sojourns {
        Some(all) => all
            .get(state)
            .iter()
            .map(|to| (to.next as usize, to.probability.clone(), to.excess(gain)))
            .collect(),
        None => {
            let outcomes = chain.outcomes(state, Rewards::Realized).into_iter();
            outcomes
                .map(|to| {
                    (
                        to.next as usize,
                        to.probability,
                        [calc!(to.reward.value - gain), T::zeroed()],
                    )
                })
                .collect()
        }
    }
}

/// With the mean g and the bias h of a policy's `chain`, it is the sum per unit of time of (r − gτ + h(s′) − h(s))², where
/// a step takes the time τ. `None` if the start leads to classes of different means.
pub(crate) fn asymptotic_variance<T: Number>(
    chain: &Model<T>,
    own: &Earnings<T>,
) -> Result<Option<T>> {
    let (graph, share) = (&*chain.graph, |state: usize| &own.visits[state]);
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
            let outcomes = excesses(chain, state, &own.mean).into_iter();
            stopped[state] = false;
            excess[state] =
                accurate_sum(outcomes.map(|(_, chance, [mean, _])| calc!(chance * mean)));
        }
        let sum = |of: &dyn Fn(usize) -> T| {
            accurate_sum(class.iter().map(|&state| calc!(share(state) * of(state))))
        };
        let size = sum(&|state| excess[state].magnitude()).to_float()
            + 1e-6
                * sum(&|state| calc!(own.mean.magnitude() * chain.payments.duration(state)))
                    .to_float();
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
        let squared = |(next, chance, [mean, variance]): (usize, T, [T; 2])| {
            calc!(chance * (calc!(mean + bias[next] - bias[state]).squared() + variance))
        };
        calc!(
            share(state) * accurate_sum(excesses(chain, state, &own.mean).into_iter().map(squared))
        )
    };
    Ok(Some(accurate_sum(classes().flatten().map(of_state))))
}
