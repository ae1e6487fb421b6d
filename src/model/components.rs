//! Strongly connected components, the recurrent classes of a policy, and maximal end components.

use super::{Graph, Groups};

/// Marks a state that belongs to no component.
pub(crate) const NONE: u32 = u32::MAX;

/// Numbers the strongly connected components, each after all that it leads to (Tarjan's algorithm, without
/// recursion).
pub(crate) fn strong_components<'a, I: Iterator<Item = &'a u32>>(
    count: usize,
    successors: impl Fn(usize) -> I,
) -> (Vec<u32>, usize) {
    // 0 is unvisited; a finished state has NONE, which lowers nothing.
    let mut low = vec![0u32; count];
    let mut component = vec![NONE; count];
    let (mut open, mut path) = (Vec::new(), Vec::new());
    let (mut clock, mut found) = (0, 0);
    for first in 0..count {
        let mut entering = (low[first] == 0).then_some(first);
        loop {
            if let Some(state) = entering.take() {
                clock += 1;
                low[state] = clock;
                path.push((state, clock, open.len(), successors(state)));
                open.push(state);
            }
            let Some((state, index, height, rest)) = path.last_mut() else {
                break;
            };
            let mut least = low[*state];
            for &next in rest {
                if low[next as usize] == 0 {
                    entering = Some(next as usize);
                    break;
                }
                least = least.min(low[next as usize]);
            }
            low[*state] = least;
            if entering.is_some() {
                continue;
            }
            if least == *index {
                open.drain(*height..)
                    .for_each(|member| (low[member], component[member]) = (NONE, found));
                found += 1;
            }
            path.pop();
            if let Some((parent, ..)) = path.last() {
                low[*parent] = low[*parent].min(least);
            }
        }
    }
    (component, found as usize)
}

/// Gathers the components that `keep` accepts, in the order of their first states.
fn gather(component: &[u32], count: usize, keep: impl Fn(usize) -> bool) -> Groups<u32> {
    let mut number = vec![NONE; count];
    let mut kept = 0;
    for state in (0..component.len()).filter(|&state| keep(state)) {
        if number[component[state] as usize] == NONE {
            number[component[state] as usize] = kept;
            kept += 1;
        }
    }
    Groups::new(kept as usize, || {
        (0..component.len())
            .filter(|&state| keep(state))
            .map(|state| (number[component[state] as usize], state as u32))
    })
}

/// The closed classes of the chain in which each state takes its pair in `policy`.
pub(crate) fn recurrent_classes(graph: &Graph, policy: &[u32]) -> Groups<u32> {
    let chain = graph.chain(policy);
    let successors = |state: usize| chain.get(state).iter();
    let (component, count) = strong_components(policy.len(), successors);
    let mut closed = vec![true; count];
    for (state, &own) in component.iter().enumerate() {
        closed[own as usize] &= successors(state).all(|&next| component[next as usize] == own);
    }
    gather(&component, count, |state| closed[component[state] as usize])
}

/// Whether some state with several actions is transient under `policy`.
pub(crate) fn has_transient_choice(graph: &Graph, policy: &[u32]) -> bool {
    let has_choice_outside = |states: &mut dyn Iterator<Item = &u32>| {
        let mut inside = vec![false; policy.len()];
        states.for_each(|&state| inside[state as usize] = true);
        (0..policy.len()).any(|state| !inside[state] && graph.pairs(state).len() > 1)
    };
    // A state that no step enters settles it, without the memory of a depth-first search.
    let mut entered = policy
        .iter()
        .flat_map(|&pair| graph.successors(pair as usize));
    has_choice_outside(&mut entered)
        || has_choice_outside(&mut recurrent_classes(graph, policy).items.iter())
}

/// The maximal sets of states that some policy can stay in for ever, visiting all of them.
#[derive(Debug)]
pub struct EndComponents {
    pub members: Groups<u32>,
    /// For each pair, whether it belongs to an end component: it cannot leave its state's one.
    pub inside: Vec<bool>,
}

impl EndComponents {
    pub fn of(graph: &Graph) -> Self {
        let (count, inside) = (graph.state_count(), vec![true; graph.rows.len()]);
        if is_plainly_connected(graph) {
            return Self {
                members: Groups {
                    starts: vec![0, count as u32],
                    items: (0..count as u32).collect(),
                },
                inside,
            };
        }
        Self::among(graph, inside)
    }

    /// Those that use only the pairs marked `inside`.
    pub fn among(graph: &Graph, mut inside: Vec<bool>) -> Self {
        let (count, mut budget) = (graph.state_count(), FIRST_BUDGET);
        loop {
            let (component, found) = strong_components(count, |state| {
                graph
                    .pairs(state)
                    .filter(|&pair| inside[pair])
                    .flat_map(|pair| graph.successors(pair))
            });
            let mut touched = Vec::new();
            for state in (0..count).filter(|_| found > 1) {
                for pair in graph.pairs(state) {
                    let leaves = |&next: &u32| component[next as usize] != component[state];
                    if inside[pair] && graph.successors(pair).iter().any(leaves) {
                        inside[pair] = false;
                        touched.push(state);
                    }
                }
            }
            if touched.is_empty() {
                let members = gather(&component, found, |state| {
                    graph.pairs(state).any(|pair| inside[pair])
                });
                return Self { members, inside };
            }
            split_off_closed_sets(graph, &mut inside, touched, budget);
            budget *= 2;
        }
    }
}

/// Whether a few sweeps through the states show that the first reaches all, and all reach it. They read memory in
/// order, which on a large model is many times quicker than a search for strong components.
fn is_plainly_connected(graph: &Graph) -> bool {
    const SWEEPS: usize = 4;
    let count = graph.state_count();
    let successors = |state: usize| graph.pairs(state).flat_map(|pair| graph.successors(pair));
    let only_first = || (0..count).map(|state| state == 0).collect::<Vec<bool>>();
    let (mut reached, mut left): (_, Vec<usize>) = (only_first(), (0..count).collect());
    for _ in 0..SWEEPS {
        left.retain(|&state| {
            !reached[state] || {
                successors(state).for_each(|&next| reached[next as usize] = true);
                false
            }
        });
    }
    if !left.is_empty() {
        return false;
    }
    let (mut returns, mut left): (_, Vec<usize>) = (only_first(), (1..count).collect());
    for _ in 0..SWEEPS {
        left.retain(|&state| {
            returns[state] = successors(state).any(|&next| returns[next as usize]);
            !returns[state]
        });
    }
    left.is_empty()
}

/// The steps of a search for a closed set in the first round. Each round doubles them.
const FIRST_BUDGET: usize = 16;

/// A state that lost a pair may now lie in a small set that nothing leaves. No pair that enters such a set is in an
/// end component, so its state loses it in turn. Without this, a chain of small end components would cost one round
/// of strong components for each.
fn split_off_closed_sets(
    graph: &Graph,
    inside: &mut [bool],
    mut pending: Vec<usize>,
    budget: usize,
) {
    // The last search that met each state, and whether the state was split off already.
    let (mut met, mut is_split) = (
        vec![0; graph.state_count()],
        vec![false; graph.state_count()],
    );
    let (mut search, mut set) = (0usize, Vec::new());
    pending.dedup();
    while let Some(first) = pending.pop() {
        search += 1;
        met[first] = search;
        set.clear();
        set.push(first);
        let (mut done, mut steps) = (0, 0);
        while done < set.len() && steps <= budget {
            let pairs = graph.pairs(set[done]).filter(|&pair| inside[pair]);
            for &next in pairs
                .flat_map(|pair| graph.successors(pair))
                .take(budget + 1 - steps)
            {
                steps += 1;
                if std::mem::replace(&mut met[next as usize], search) != search {
                    set.push(next as usize);
                }
            }
            done += 1;
        }
        for &member in set.iter().filter(|_| steps <= budget) {
            if std::mem::replace(&mut is_split[member], true) {
                continue;
            }
            for &(pair, state) in graph.predecessors(member) {
                if met[state as usize] != search && std::mem::take(&mut inside[pair as usize]) {
                    pending.push(state as usize);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Graph, has_transient_choice};

    #[test]
    fn a_transient_choice_is_found_whether_or_not_a_step_enters_it() {
        // State 0 is absorbing, and state 1 can go there, stay, or do either. No step enters state 2, which has no choice.
        let mut graph = Graph::default();
        for successors in [&[0][..], &[0], &[1], &[0, 1], &[0]] {
            graph.push_pair(successors);
        }
        graph.pair_starts.extend([1, 4, 5]);
        let found = [1, 2, 3].map(|pair| has_transient_choice(&graph, &[0, pair, 4]));
        assert_eq!(found, [true, false, true]);
    }
}
