//! Where a policy leads: the nodes that it can reach, and the distribution of the final total.

use dashu_int::IBig;

use super::lattice::Lattice;
use super::nodes::{Group, Nodes};
use crate::monitor::Monitor;
use crate::{Number, Result};

/// The chance of each node of a group, and whether it can be reached at all: a chance may underflow. Both are
/// empty until something arrives.
#[derive(Clone)]
struct Mass<T> {
    chances: Vec<T>,
    reached: Vec<bool>,
}

impl<T: Number> Mass<T> {
    fn none(groups: &[Group]) -> Vec<Self> {
        vec![
            Self {
                chances: Vec::new(),
                reached: Vec::new()
            };
            groups.len()
        ]
    }

    fn of(&mut self, group: &Group) -> &mut Self {
        self.chances.resize(group.totals.len(), T::nought());
        self.reached.resize(group.totals.len(), false);
        self
    }

    fn nodes(&self) -> impl Iterator<Item = usize> {
        self.reached
            .iter()
            .enumerate()
            .filter(|(_, reached)| **reached)
            .map(|(node, _)| node)
    }
}

/// The end of a policy's flow.
pub(crate) struct Flow<T> {
    /// Each `(state, total, chance)` at the end, with the total in units of the lattice.
    pub(super) ends: Vec<(u32, IBig, T)>,
}

/// Follows the policy that `choose(step, place of the group, group, node)` gives as a place among the state's pairs.
/// It is asked once for each node that can be reached, in the order of steps, states and totals.
pub(super) fn follow<T: Number>(
    nodes: &Nodes,
    lattice: &Lattice<T>,
    start: &[T],
    monitor: &Monitor,
    mut choose: impl FnMut(usize, usize, &Group, usize) -> Result<usize>,
) -> Result<Flow<T>> {
    let mut masses: Vec<Mass<T>> = start
        .iter()
        .map(|chance| Mass {
            chances: vec![chance.clone()],
            reached: vec![true],
        })
        .collect();
    for (step, moves) in lattice.steps.iter().enumerate() {
        monitor.advance(0)?;
        let (kernels, states) = (&nodes.kernels[step], &nodes.states[step + 1]);
        let mut taken = Mass::<T>::none(kernels);
        for (place, (group, mass)) in nodes.states[step].iter().zip(&masses).enumerate() {
            for node in mass.nodes() {
                let (kernel, link) = &group.links[choose(step, place, group, node)?];
                let (target, at) = (
                    taken[*kernel as usize].of(&kernels[*kernel as usize]),
                    link.place(node),
                );
                (target.chances[at], target.reached[at]) =
                    (calc!(target.chances[at] + mass.chances[node]), true);
            }
        }
        masses = Mass::none(states);
        for (group, mass) in kernels.iter().zip(&taken) {
            let own: Vec<usize> = mass.nodes().collect();
            for ((next, link), (_, _, probability)) in group
                .links
                .iter()
                .zip(&moves.kernels[group.id as usize])
                .filter(|_| !own.is_empty())
            {
                let target = masses[*next as usize].of(&states[*next as usize]);
                for &node in &own {
                    let at = link.place(node);
                    target.chances[at].add_product(probability, &mass.chances[node]);
                    target.reached[at] = true;
                }
            }
        }
        // A true total can lie one node further than the rounded one.
        for mass in masses.iter_mut().filter(|_| lattice.is_rounded) {
            let near: Vec<usize> = mass.nodes().flat_map(|node| [node - 1, node + 1]).collect();
            near.into_iter().for_each(|node| mass.reached[node] = true);
        }
    }
    let ends = nodes.states[lattice.steps.len()].iter().zip(&masses);
    let ends = ends.flat_map(|(group, mass)| {
        mass.nodes()
            .map(|node| (group.id, group.totals.get(node), mass.chances[node].clone()))
    });
    Ok(Flow {
        ends: ends.filter(|end| !end.2.is_nought()).collect(),
    })
}
