//! A stationary policy in place of a draw between two.
//!
//! The two policies are neighbouring vertices of a hull, so any policy that keeps to the pairs which they keep visiting
//! lies on the edge between them. Going from one to the other a state at a time, some step passes the point that is
//! wanted; that state alone then has to draw its action. Each candidate is evaluated before it is believed.

use std::collections::VecDeque;

use super::chain::{for_chain, visits};
use super::costs::Costs;
use crate::lp::path::{Line, Target};
use crate::model::Groups;
use crate::model::components::recurrent_classes;
use crate::monitor::Monitor;
use crate::number::tolerance::ATTAINED;
use crate::solver::Oracle;
use crate::{Error, Model, Number, Policy, RandomizedPolicy, Result, Settings};

struct Edge<'a, T> {
    model: &'a Model<T>,
    settings: &'a Settings<T>,
    costs: &'a Costs<T>,
    monitor: &'a Monitor,
}

/// The states that a policy reaches from the start, and those of them that count in its mean.
struct Visits {
    reached: Vec<bool>,
    counted: Vec<bool>,
}

impl<T: Number> Edge<'_, T> {
    fn plain(&self, pairs: &[u32]) -> RandomizedPolicy<T> {
        (&Policy::new(self.model.labels.clone(), pairs.to_vec())).into()
    }

    /// `None` if there is no start, and the policy's classes earn differently.
    fn line(&self, policy: &RandomizedPolicy<T>) -> Result<Option<Line<T>>> {
        let chain = self.model.chain(policy, self.settings.rewards)?;
        let settings = match for_chain(&chain, self.settings, self.monitor) {
            Err(Error::StartNeeded(_)) => return Ok(None),
            found => found?.0,
        };
        let parts = self.costs.decompose(&chain, &settings)?;
        Ok(Some(
            Oracle::new(parts, self.monitor)?
                .solve(&Target::At(T::zeroed()), None)?
                .line,
        ))
    }

    fn visits(&self, pairs: &[u32]) -> Result<Visits> {
        let (graph, start) = (
            &self.model.graph,
            self.model
                .start_distribution(self.settings.start.as_ref())?,
        );
        let reached = start.map_or_else(
            || vec![true; pairs.len()],
            |start| graph.reached_by(pairs, start.iter().map(|entry| entry.0)),
        );
        let mut counted = if self.settings.discount.is_some() {
            reached.clone()
        } else {
            vec![false; pairs.len()]
        };
        recurrent_classes(graph, pairs)
            .items
            .iter()
            .for_each(|&state| counted[state as usize] = reached[state as usize]);
        Ok(Visits { reached, counted })
    }

    fn attains(
        &self,
        policy: RandomizedPolicy<T>,
        wanted: &Line<T>,
    ) -> Result<Option<RandomizedPolicy<T>>> {
        Ok(self
            .line(&policy)?
            .filter(|line| !line.differs(wanted))
            .map(|_| policy))
    }

    /// Goes from `from` towards `to` through the states in `order`, to the one step that passes `wanted`.
    fn by_one_state(
        &self,
        from: &[u32],
        to: &[u32],
        order: &[usize],
        wanted: &Line<T>,
    ) -> Result<Option<RandomizedPolicy<T>>> {
        let after = |steps: usize| {
            let mut pairs = from.to_vec();
            order[..steps]
                .iter()
                .for_each(|&state| pairs[state] = to[state]);
            pairs
        };
        // How far a policy is past the point, along the column in which the edge is longer.
        let (Some(first), Some(last)) = (
            self.line(&self.plain(from))?,
            self.line(&self.plain(&after(order.len())))?,
        ) else {
            return Ok(None);
        };
        let by_mean = !calc!(last.mean - first.mean)
            .magnitude()
            .below(&calc!(last.second - first.second).magnitude());
        let past = |line: &Line<T>| {
            if by_mean {
                calc!(line.mean - wanted.mean)
            } else {
                calc!(line.second - wanted.second)
            }
        };
        let is_short =
            |line: &Line<T>| past(line).below(&T::zeroed()) == past(&first).below(&T::zeroed());
        let (mut short, mut beyond) = ((0, first.clone()), (order.len(), last));
        while beyond.0 > short.0 + 1 {
            let middle = (short.0 + beyond.0) / 2;
            let Some(line) = self.line(&self.plain(&after(middle)))? else {
                return Ok(None);
            };
            let end = if is_short(&line) {
                &mut short
            } else {
                &mut beyond
            };
            *end = (middle, line);
        }
        if let Some((steps, _)) = [&short, &beyond]
            .into_iter()
            .find(|(_, line)| !line.differs(wanted))
        {
            return Ok(Some(self.plain(&after(*steps))));
        } else if is_short(&beyond.1) {
            return Ok(None);
        }
        let (pairs, state) = (after(short.0), order[short.0]);
        let drawing = |chance: &T| {
            self.mixed(&pairs, to, |own| {
                if own == state {
                    chance.clone()
                } else {
                    T::zeroed()
                }
            })
        };
        // One row of the chain is linear in the chance q, so the share of the step that is taken is w = kq/(1 − q + kq)
        // for some k, which one evaluation at q = ½ gives as w/(1 − w).
        let share = |line: &Line<T>| {
            calc!((past(line) - past(&short.1)) / (past(&beyond.1) - past(&short.1)))
        };
        let Some(half) = self.line(&drawing(&T::from_float(0.5)))? else {
            return Ok(None);
        };
        let (half, whole) = (share(&half), share(wanted));
        let [ours, theirs] = [
            calc!(whole * (T::unit() - half)),
            calc!(half * (T::unit() - whole)),
        ];
        if !(T::zeroed().below(&ours) && T::zeroed().below(&theirs)) {
            return Ok(None);
        }
        self.attains(drawing(&calc!(ours / (ours + theirs))), wanted)
    }

    /// The policy that takes the pair of `to` with the chance `chance(state)`, and otherwise that of `from`.
    fn mixed(&self, from: &[u32], to: &[u32], chance: impl Fn(usize) -> T) -> RandomizedPolicy<T> {
        let mut choices = Groups::default();
        for (state, (&own, &other)) in from.iter().zip(to).enumerate() {
            let chance = if own == other {
                T::zeroed()
            } else {
                chance(state)
            };
            let mut both = [(own, calc!(T::unit() - chance)), (other, chance)];
            both.sort_by_key(|choice| choice.0);
            choices.items.extend(
                both.into_iter()
                    .filter(|choice| T::zeroed().below(&choice.1)),
            );
            choices.close_group();
        }
        RandomizedPolicy {
            labels: self.model.labels.clone(),
            choices,
            with_memory: None,
        }
    }

    /// The states in which `to` differs, in the order in which it leads away from those that `from` keeps visiting.
    /// Each change then touches the recurrent class, which so moves without a jump.
    fn outward(&self, from: &[u32], to: &[u32], counted: &[bool]) -> Vec<usize> {
        let (mut seen, mut order) = (counted.to_vec(), Vec::new());
        let mut queue: VecDeque<usize> = (0..from.len()).filter(|&state| counted[state]).collect();
        while let Some(state) = queue.pop_front() {
            order.push(state);
            let nexts = [to, from]
                .into_iter()
                .flat_map(|pairs| self.model.graph.successors(pairs[state] as usize));
            queue.extend(
                nexts
                    .map(|&next| next as usize)
                    .filter(|&next| !std::mem::replace(&mut seen[next], true)),
            );
        }
        order
            .into_iter()
            .chain((0..from.len()).filter(|&state| !seen[state]))
            .filter(|&state| from[state] != to[state])
            .collect()
    }

    fn stationary(
        &self,
        [left, right]: [&[u32]; 2],
        weight: &T,
    ) -> Result<Option<RandomizedPolicy<T>>> {
        let (Some(low), Some(high)) = (
            self.line(&self.plain(left))?,
            self.line(&self.plain(right))?,
        ) else {
            return Ok(None);
        };
        let between = |a: &T, b: &T| calc!(a + weight * (b - a));
        let moment_error = if T::EXACT {
            0.0
        } else {
            ATTAINED + low.moment_error + high.moment_error
        };
        let wanted = Line {
            mean: between(&low.mean, &high.mean),
            second: between(&low.second, &high.second),
            moment_error,
        };

        // Where only one of the two goes, a state takes that one's action. So the other changes nothing.
        let (own, theirs) = (self.visits(left)?, self.visits(right)?);
        let claim = |visits: &Visits, state: usize| (visits.counted[state], visits.reached[state]);
        let prefers_right = |state: usize| claim(&own, state) < claim(&theirs, state);
        let from: Vec<u32> = (0..left.len())
            .map(|state| {
                if prefers_right(state) {
                    right[state]
                } else {
                    left[state]
                }
            })
            .collect();
        let is_shared = |&state: &usize| {
            claim(&own, state) == claim(&theirs, state)
                && own.reached[state]
                && left[state] != right[state]
        };
        let shared: Vec<usize> = (0..left.len()).filter(is_shared).collect();
        let (rightward, leftward) = (
            self.outward(left, right, &own.counted),
            self.outward(right, left, &theirs.counted),
        );
        for (from, to, order) in [
            (&from[..], right, shared),
            (left, right, rightward),
            (right, left, leftward),
        ] {
            if let Some(policy) = self.by_one_state(from, to, &order, &wanted)? {
                return Ok(Some(policy));
            }
        }
        // In each state, each action by its share of the mixed occupancy.
        let occupancy = |pairs: &[u32]| {
            let chain = self
                .model
                .chain(&self.plain(pairs), self.settings.rewards)?;
            visits(
                &chain,
                &for_chain(&chain, self.settings, self.monitor)?.0,
                self.monitor,
            )
            .map(|found| found.0)
        };
        let (low, high) = (occupancy(left)?, occupancy(right)?);
        let chance = |state: usize| match between(&low[state], &high[state]) {
            total if total.vanishes() => {
                if prefers_right(state) {
                    T::unit()
                } else {
                    T::zeroed()
                }
            }
            total => calc!(weight * high[state] / total).smaller(T::unit()),
        };
        self.attains(self.mixed(left, right, chance), &wanted)
    }
}

/// A stationary policy with the two long-run means of a draw among `parts`, which are one or two with their weights.
pub(crate) fn of_mixture<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    costs: &Costs<T>,
    parts: &[(&T, &Policy)],
) -> Result<Option<RandomizedPolicy<T>>> {
    if parts.iter().any(|(_, policy)| policy.has_memory()) {
        return Ok(None);
    }
    // The policies may come from another copy of the model, so only their labels count.
    let own = parts
        .iter()
        .map(|(_, policy)| model.policy(policy.iter()))
        .collect::<Result<Vec<Policy>>>()?;
    let [left, right] = &own[..] else {
        return Ok(own.first().map(Into::into));
    };
    settings.run(|monitor| {
        Edge {
            model,
            settings,
            costs,
            monitor,
        }
        .stationary([&left.pairs, &right.pairs], parts[1].0)
    })
}
