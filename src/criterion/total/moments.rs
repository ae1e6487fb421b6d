//! The mean and the variance of a total under a stationary policy, by the law of total variance.

use super::Total;
use super::runs::no_total;
use crate::factor::Passage;
use crate::model::components::recurrent_classes;
use crate::{Model, Number, Result, Rewards};

/// The moments of the total from one state, and bounds on their errors.
#[derive(Clone)]
pub(super) struct Moments<T> {
    pub mean: T,
    pub variance: T,
    pub errors: [f64; 2],
}

/// The `(next, chance, reward)` of a step.
type Outcomes<T> = Vec<(u32, T, T)>;

impl<T: Number> Moments<T> {
    fn nothing() -> Self {
        Self {
            mean: T::zeroed(),
            variance: T::zeroed(),
            errors: [0.0; 2],
        }
    }

    /// Those of a step that is followed by `next`.
    fn of(outcomes: &Outcomes<T>, gamma: &T, next: &[Self]) -> Self {
        let total =
            |(state, _, reward): &(u32, T, T)| calc!(reward + gamma * next[*state as usize].mean);
        let mean = outcomes
            .iter()
            .fold(T::zeroed(), |sum, own| calc!(sum + own.1 * total(own)));
        let mut own = Self {
            mean,
            ..Self::nothing()
        };
        let (rounding, weight) = (
            if T::EXACT {
                0.0
            } else {
                (outcomes.len() + 4) as f64 * f64::EPSILON
            },
            gamma.to_float(),
        );
        for outcome in outcomes {
            let (after, chance, apart) = (
                &next[outcome.0 as usize],
                outcome.1.to_float(),
                calc!(total(outcome) - own.mean),
            );
            own.variance =
                calc!(own.variance + outcome.1 * (gamma * gamma * after.variance + apart * apart));
            // An error that all outcomes share does not change the variance to first order.
            let error = weight * after.errors[0]
                + rounding * (outcome.2.to_float().abs() + after.mean.to_float().abs());
            own.errors[0] += chance * error;
            own.errors[1] += chance
                * (weight * weight * after.errors[1]
                    + if T::EXACT {
                        0.0
                    } else {
                        2.0 * error * (apart.to_float().abs() + 2.0 * error)
                    });
        }
        own.errors[1] += if T::EXACT {
            0.0
        } else {
            rounding * own.variance.to_float()
        };
        own
    }
}

impl<T: Number> Total<'_, T> {
    /// Those from the start, in the chain of a policy.
    pub(super) fn moments(&self, chain: &Model<T>) -> Result<Moments<T>> {
        let (gamma, count, start) = (self.gamma(), chain.graph.state_count(), self.start()?);
        // Over a fixed number of steps, an offset of the rewards can be kept out of the rounding.
        let scale = &self.model.scale;
        let has_offset = self.horizon.steps().is_some()
            && scale.is_penalty(&T::zeroed())
            && !(0..count).any(|state| chain.is_end(state));
        let offset = if has_offset {
            scale.centre.clone()
        } else {
            T::zeroed()
        };
        let of_state = |state: usize| {
            let outcomes = chain.outcomes(state, Rewards::Realized).into_iter();
            outcomes
                .map(|own| {
                    (
                        own.next,
                        own.probability,
                        calc!(own.reward.value - offset + T::slack(own.reward.low)),
                    )
                })
                .collect()
        };
        let steps: Vec<Outcomes<T>> = (0..count).map(of_state).collect();
        let (mut values, mut shift) = (vec![Moments::nothing(); count], T::zeroed());
        match self.horizon.steps() {
            Some(horizon) => {
                for _ in 0..horizon {
                    self.monitor.advance(1)?;
                    values = steps
                        .iter()
                        .map(|outcomes| Moments::of(outcomes, &gamma, &values))
                        .collect();
                    shift = calc!(T::unit() + gamma * shift);
                }
            }
            None => values = endless(chain, &steps, &gamma, start.iter().map(|start| start.0))?,
        }
        let start = start
            .into_iter()
            .map(|(state, chance)| (state, chance, T::zeroed()))
            .collect();
        let mut own = Moments::of(&start, &T::unit(), &values);
        own.mean = calc!(own.mean + offset * shift);
        own.errors[0] += if T::EXACT {
            0.0
        } else {
            2.0 * f64::EPSILON * own.mean.to_float().abs()
                / (1.0 - gamma.to_float()).max(if gamma == T::unit() { 1.0 } else { 1e-6 })
        };
        Ok(own)
    }
}

/// The fixed point of a step. Its errors are the totals of the residuals.
fn endless<T: Number>(
    chain: &Model<T>,
    steps: &[Outcomes<T>],
    gamma: &T,
    start: impl Iterator<Item = u32>,
) -> Result<Vec<Moments<T>>> {
    let (graph, policy) = (&*chain.graph, chain.graph.first_pairs());
    let mut stopped: Vec<bool> = graph
        .reachable(start)
        .iter()
        .map(|is_reached| !is_reached)
        .collect();
    for class in recurrent_classes(graph, &policy)
        .iter()
        .filter(|_| *gamma == T::unit())
    {
        let pays = |state: &u32| {
            steps[*state as usize]
                .iter()
                .any(|outcome| !outcome.2.vanishes())
        };
        if !stopped[class[0] as usize] && class.iter().any(pays) {
            return Err(no_total(
                &chain.labels,
                class,
                "the rewards go on under this policy",
            ));
        }
        class
            .iter()
            .for_each(|&state| stopped[state as usize] = true);
    }
    let passage = |weight: T| {
        Passage::new(
            graph,
            &chain.probabilities,
            &policy,
            &stopped,
            Some((weight.clone(), calc!(T::unit() - weight))),
        )
    };
    let step = |values: &[Moments<T>]| {
        steps
            .iter()
            .map(|outcomes| Moments::of(outcomes, gamma, values))
            .collect::<Vec<_>>()
    };
    let mut values = vec![Moments::nothing(); steps.len()];
    for (which, weight) in [gamma.clone(), gamma.squared()].into_iter().enumerate() {
        let (mut passage, part) = (passage(weight)?, |own: &Moments<T>| {
            [&own.mean, &own.variance][which].clone()
        });
        let totals = passage.totals(&step(&values).iter().map(part).collect::<Vec<_>>())?;
        values
            .iter_mut()
            .zip(totals)
            .for_each(|(own, total)| *[&mut own.mean, &mut own.variance][which] = total);
        let residual = |(next, own): (&Moments<T>, &Moments<T>)| {
            calc!(calc!(part(next) - part(own)).magnitude() + T::slack(next.errors[which]))
        };
        let errors = passage.totals(
            &step(&values)
                .iter()
                .zip(&values)
                .map(residual)
                .collect::<Vec<_>>(),
        )?;
        values
            .iter_mut()
            .zip(errors)
            .for_each(|(own, error)| own.errors[which] = 2.0 * error.to_float().abs());
    }
    Ok(values)
}
