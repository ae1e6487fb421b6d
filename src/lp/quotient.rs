//! The choice among several end components, as one more occupancy LP.
//!
//! Each end component shrinks to one node. A node may leave by any pair that leads out, or stop for good
//! with one of the component's own optimal policies. Only a stop takes time; it is followed by a restart.

use std::sync::Arc;

use super::decompose::Decomposition;
use super::occupancy::{Column, LpBuilder, OccupancyLp};
use super::path::Line;
use crate::Number;
use crate::model::components::NONE;

/// What a pair of the quotient means in the model.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Exit {
    /// Stay in a component with the policy of one of its stops.
    Stop {
        component: usize,
        stop: usize,
    },
    /// Take the model's `pair` in `state`; if the state lies in a component, go there first.
    Move {
        component: Option<usize>,
        state: u32,
        pair: u32,
    },
    Restart,
}

pub(crate) struct QuotientLp<T> {
    pub lp: Arc<OccupancyLp<T>>,
    pub exits: Vec<Exit>,
}

impl<T: Number> Decomposition<'_, T> {
    /// The quotient in which component k can stop with each line in `stops[k]`.
    pub fn quotient(&self, stops: &[Vec<&Line<T>>]) -> QuotientLp<T> {
        let graph = &self.model.graph;
        let mut node = vec![NONE; graph.state_count()];
        for (component, number) in self.components.iter().zip(0..) {
            component
                .states
                .iter()
                .for_each(|&state| node[state as usize] = number);
        }
        let passing: Vec<u32> = (0..node.len() as u32)
            .filter(|&state| self.reachable[state as usize] && node[state as usize] == NONE)
            .collect();
        passing
            .iter()
            .zip(self.components.len() as u32..)
            .for_each(|(&state, number)| node[state as usize] = number);

        let (mut builder, mut exits) = (LpBuilder::new(), Vec::new());
        let to_hub =
            builder.row([((self.components.len() + passing.len()) as u32, T::unit())].into_iter());
        let groups = self
            .components
            .iter()
            .map(|component| &component.states[..])
            .chain(passing.chunks(1));
        for (number, states) in groups.enumerate() {
            let component = (number < stops.len()).then_some(number);
            for (stop, Line { mean, second, .. }) in
                stops.get(number).into_iter().flatten().enumerate()
            {
                builder.pair(to_hub, Column::timed(mean.clone(), second.clone()));
                exits.push(Exit::Stop {
                    component: number,
                    stop,
                });
            }
            for &state in states {
                for pair in graph
                    .pairs(state as usize)
                    .filter(|&pair| !self.model.end_components().inside[pair])
                {
                    // A step back to the same node is simply taken again, so only the rest of the row counts.
                    let entries = graph
                        .entries(pair)
                        .map(|at| (node[graph.targets[at] as usize], at));
                    let onward = entries.filter(|entry| entry.0 as usize != number);
                    let row = builder
                        .row(onward.map(|(next, at)| (next, self.model.probabilities[at].clone())));
                    builder.pair(row, Column::instant());
                    exits.push(Exit::Move {
                        component,
                        state,
                        pair: pair as u32,
                    });
                }
            }
            builder.end_state();
        }
        builder.hub(
            self.start
                .iter()
                .map(|(state, chance)| (node[*state as usize], chance.clone())),
        );
        exits.push(Exit::Restart);
        QuotientLp {
            lp: Arc::new(builder.finish(None)),
            exits,
        }
    }

    /// Calls `choose(state, pair)` with the model's choices that carry out `exit`.
    /// `stop_policy(component, stop)` gives the component's own policy for a stop.
    pub fn carry_out(
        &self,
        exit: Exit,
        stop_policy: impl FnOnce(usize, usize) -> Vec<u32>,
        mut choose: impl FnMut(u32, u32),
    ) {
        match exit {
            Exit::Restart => {}
            Exit::Move {
                component: None,
                state,
                pair,
            } => choose(state, pair),
            Exit::Stop { component, stop } => {
                let policy = stop_policy(component, stop);
                self.components[component]
                    .choices(&policy)
                    .for_each(|(state, pair)| choose(state, pair));
            }
            Exit::Move {
                component: Some(component),
                state: exit_state,
                pair: way_out,
            } => {
                let component = &self.components[component];
                let mut policy = component.lp.graph.first_pairs();
                let target = component
                    .states
                    .partition_point(|&state| state < exit_state)
                    as u32;
                component.lp.route(&mut policy, &[target]);
                for (state, pair) in component.choices(&policy) {
                    choose(state, if state == exit_state { way_out } else { pair });
                }
            }
        }
    }
}
