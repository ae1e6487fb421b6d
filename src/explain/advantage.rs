//! What each pair loses against a policy in M(y), with y at the policy's own mean. There the policy's value is its η,
//! and that of any other is at least its own η (Lemma 1). So a change loses at most its occupancy times its advantage.

use crate::factor::Passage;
use crate::model::Graph;
use crate::model::components::NONE;
use crate::number::tolerance::TIED_ACTIONS;
use crate::{Earnings, Model, Number, Result, Settings};

pub(super) struct Advantages {
    /// The states that the policy reaches from the start; without one, those that it keeps visiting.
    pub visited: Vec<bool>,
    pub has_start: bool,
    /// Whether a pair of such a state loses nothing, and keeps to such states.
    pub ties: Vec<bool>,
    /// What each pair loses at a visit; and for good, by leading to a worse recurrent class.
    losses: Vec<[f64; 2]>,
}

/// A policy's chain in floats.
struct Chain<'a> {
    graph: &'a Graph,
    chances: Vec<f64>,
    policy: &'a [u32],
}

impl Chain<'_> {
    fn next(&self, pair: usize, values: &[f64]) -> f64 {
        self.graph
            .entries(pair)
            .map(|at| self.chances[at] * values[self.graph.targets[at] as usize])
            .sum()
    }

    fn by_state(&self, of_pair: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        self.policy
            .iter()
            .enumerate()
            .map(|(state, &pair)| of_pair(state, pair as usize))
            .collect()
    }

    /// The gain and the bias of each state. The bias is 0 at the `roots`, of which each recurrent class has one.
    fn gain_and_bias(
        &self,
        costs: &[f64],
        times: &[f64],
        roots: &[usize],
    ) -> Result<[Vec<f64>; 2]> {
        let mut stopped = vec![false; self.policy.len()];
        roots.iter().for_each(|&root| stopped[root] = true);
        let mut passage = Passage::new(self.graph, &self.chances, self.policy, &stopped, None)?;
        let mut gains = vec![0.0; stopped.len()];
        let totals = [
            passage.totals(&self.by_state(|_, pair| costs[pair]))?,
            passage.totals(&self.by_state(|_, pair| times[pair]))?,
        ];
        for &root in roots {
            let pair = self.policy[root] as usize;
            gains[root] = (costs[pair] + self.next(pair, &totals[0]))
                / (times[pair] + self.next(pair, &totals[1]));
        }
        if let [only] = roots {
            gains = vec![gains[*only]; gains.len()];
        } else {
            let arrivals = passage.totals(&self.by_state(|_, pair| self.next(pair, &gains)))?;
            gains = self.by_state(|state, _| {
                if stopped[state] {
                    gains[state]
                } else {
                    arrivals[state]
                }
            });
        }
        let bias = passage
            .totals(&self.by_state(|state, pair| costs[pair] - gains[state] * times[pair]))?;
        Ok([gains, bias])
    }
}

impl Advantages {
    pub fn of<T: Number>(
        model: &Model<T>,
        policy: &[u32],
        own: &Earnings<T>,
        settings: &Settings<T>,
    ) -> Result<Self> {
        let (graph, payments, count) = (&*model.graph, &model.payments, policy.len());
        let scale = model
            .scale
            .moved(own.mean.clone(), model.scale.unit.clone());
        let times: Vec<f64> = (0..graph.rows.len())
            .map(|pair| payments.duration(pair).to_float())
            .collect();
        let cost = |pair: usize| {
            let (mean, variance) = model.moments(pair, &scale, settings.rewards);
            let rate = settings.objective.value(
                &calc!(mean * scale.unit),
                &calc!(variance * scale.unit.squared()),
                &T::zeroed(),
            );
            rate.to_float() * times[pair]
                - calc!(payments.lump(pair) * payments.span(pair)).to_float()
        };
        let costs: Vec<f64> = (0..graph.rows.len()).map(cost).collect();
        let chain = Chain {
            graph,
            chances: model.probabilities.iter().map(T::to_float).collect(),
            policy,
        };

        let gamma = settings.discount.as_ref().map_or(1.0, T::to_float);
        let mut classes = vec![NONE; count];
        let [gains, bias] = if settings.discount.is_some() {
            let mut passage = Passage::new(
                graph,
                &chain.chances,
                policy,
                &vec![false; count],
                Some((gamma, 1.0 - gamma)),
            )?;
            [
                vec![0.0; count],
                passage.totals(&chain.by_state(|_, pair| costs[pair]))?,
            ]
        } else {
            own.classes.iter().zip(0..).for_each(|(class, number)| {
                class.iter().for_each(|&state| classes[state] = number)
            });
            let busiest = |class: &Vec<usize>| {
                class
                    .iter()
                    .copied()
                    .max_by(|&a, &b| own.visits[a].order(&own.visits[b]))
            };
            chain.gain_and_bias(
                &costs,
                &times,
                &own.classes.iter().filter_map(busiest).collect::<Vec<_>>(),
            )?
        };
        let start = model.start_distribution(settings.start.as_ref())?;
        let visited = match &start {
            Some(start) => graph.reached_by(policy, start.iter().map(|entry| entry.0)),
            None => classes.iter().map(|&class| class != NONE).collect(),
        };
        let has_one_class = settings.discount.is_some()
            || own.classes.iter().filter(|class| visited[class[0]]).count() == 1;
        let size = own.eta.to_float().abs()
            + calc!(own.eta + own.mean).to_float().abs()
            + own.variance.to_float().sqrt();
        let (mut losses, mut ties) = (Vec::new(), Vec::new());
        for state in 0..count {
            let value = |pair: usize| {
                costs[pair] - gains[state] * times[pair] + gamma * chain.next(pair, &bias)
            };
            let (own_value, own_gain) = (
                value(policy[state] as usize),
                chain.next(policy[state] as usize, &gains),
            );
            for pair in graph.pairs(state) {
                let (loss, is_own) = (value(pair) - own_value, pair == policy[state] as usize);
                let keeps = |&next: &u32| {
                    visited[next as usize]
                        && (has_one_class
                            || (classes[state] != NONE && classes[next as usize] == classes[state]))
                };
                ties.push(
                    loss.abs() <= TIED_ACTIONS * size * payments.span(pair).to_float()
                        && graph.successors(pair).iter().all(keeps),
                );
                let for_good = if visited[state] && own.classes.len() > 1 {
                    chain.next(pair, &gains) - own_gain
                } else {
                    0.0
                };
                // A change that seems free may still stall the way to the class, so the policy's own pair comes first.
                losses.push([
                    loss.max(if is_own || ties[pair] {
                        0.0
                    } else {
                        1e-6 * size
                    }),
                    for_good.max(0.0),
                ]);
            }
        }
        Ok(Self {
            visited,
            has_start: start.is_some(),
            ties,
            losses,
        })
    }

    /// What each pair costs in η if its state has these visits. One that has none may get some, and so counts a little.
    pub fn costs(&self, graph: &Graph, visits: &[f64]) -> Vec<f64> {
        let floor = 1e-6 * visits.iter().sum::<f64>() / visits.len() as f64;
        let of_state = |(state, visits): (usize, &f64)| {
            let visits = visits + floor;
            self.losses[graph.pairs(state)]
                .iter()
                .map(move |[loss, for_good]| (visits * loss + for_good).min(1e100))
        };
        visits.iter().enumerate().flat_map(of_state).collect()
    }
}
