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
    let successors = |state: usize| graph.successors(policy[state] as usize).iter();
    let (component, count) = strong_components(policy.len(), successors);
    let mut closed = vec![true; count];
    for (state, &own) in component.iter().enumerate() {
        closed[own as usize] &= successors(state).all(|&next| component[next as usize] == own);
    }
    gather(&component, count, |state| closed[component[state] as usize])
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
        let count = graph.state_count();
        let mut inside = vec![true; graph.rows.len()];
        let mut budget = FIRST_BUDGET;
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
    let backward = graph.backward();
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
            let rows = backward.entries.get(member).iter();
            for &(pair, state) in rows.flat_map(|&(row, _)| backward.pairs.get(row as usize)) {
                if met[state as usize] != search && std::mem::take(&mut inside[pair as usize]) {
                    pending.push(state as usize);
                }
            }
        }
    }
}
