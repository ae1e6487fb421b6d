//! The choice among a dense inverse, sparse factors and iteration, and of the root.

use std::sync::{Arc, OnceLock};

use super::basis::{Basis, Factors};
use super::dense;
use super::pattern::Pattern;
use super::rooted::Rooted;
use crate::Result;
use crate::lp::OccupancyLp;
use crate::model::Graph;
use crate::monitor::{Counter, Monitor};
use crate::number::Scalar;
use crate::number::tolerance::{LEAK, ROOT_HITTING_TIME};
use crate::number::tuning::{
    ENTRIES_PER_TRANSITION, ENTRY_WORK, EVALUATION_WORK, ITERATION_WORK, ORDERING_WORK,
    ROUNDS_PER_FACTORISATION, SOLVES_PER_BATCH, STATES_TO_ORDER,
};

/// What a basis is factorised for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Purpose {
    /// Whether there will be a solve for each of many pivots, which repays more factorisation than a few do.
    pub is_walk: bool,
    /// Whether iteration on a block that would fill in has failed before.
    pub iteration_fails: bool,
}

impl Purpose {
    pub const WALK: Self = Self {
        is_walk: true,
        iteration_fails: false,
    };
}

/// Whether a block with these states and transitions is better iterated. With few transitions it cannot fill in.
pub(super) fn would_fill(states: usize, transitions: usize, work: Option<f64>) -> bool {
    work.map_or(
        states > STATES_TO_ORDER && transitions > 2 * states,
        |work| work > ITERATION_WORK * transitions as f64,
    )
}

/// Whether the basis of `policy` has no sparse factors worth making.
pub(crate) fn fills_in(graph: &Graph, policy: &[u32]) -> Result<bool> {
    let pattern = Pattern::new(graph, policy, &would_fill)?;
    Ok(pattern.is_dense() || pattern.is_iterated())
}

/// A pattern that has room for every policy of an LP, if it has one that is sparse. All its bases share the ordering.
pub(crate) type CommonPattern = Arc<OnceLock<Option<Arc<Pattern>>>>;

/// Chooses the form of the factors, and remembers what can be used again.
pub(crate) struct Factoriser {
    pub purpose: Purpose,
    pattern: Option<Arc<Pattern>>,
    pub common: CommonPattern,
    root: u32,
    /// The states of the last block that was ordered and found to fill in.
    filled: std::cell::Cell<usize>,
    pub dense: bool,
    /// How many corrections to keep before folding them in or factorising again.
    pub capacity: usize,
    /// The time of a factorisation in multiplications, and the number of single updates that take as long.
    pub work: f64,
    pub updates: usize,
}

impl Factoriser {
    pub fn new(purpose: Purpose, states: usize) -> Self {
        Self {
            purpose,
            pattern: None,
            common: Arc::default(),
            root: states as u32 - 1,
            filled: usize::MAX.into(),
            dense: false,
            capacity: 0,
            work: 0.0,
            updates: 1,
        }
    }

    /// The states of the last pattern, with successors first where its chain has no cycle.
    pub fn order(&self) -> &[u32] {
        self.pattern.as_ref().map_or(&[], |pattern| &pattern.states)
    }

    /// Stops iterating, if it did.
    pub fn give_up_iteration(&mut self) {
        (self.purpose.iteration_fails, self.pattern) = (true, None);
    }

    /// The common pattern, if its greater fill takes less time than to make another one like the `last`. On a grid it does.
    fn common_instead_of(&self, last: &Pattern, graph: &Graph) -> Option<Arc<Pattern>> {
        let solves = if self.purpose.is_walk {
            SOLVES_PER_BATCH
        } else {
            1.0
        };
        let cost = |pattern: &Pattern| {
            pattern.work() + ENTRY_WORK * solves * pattern.later.items.len() as f64
        };
        let own = cost(last) + last.ordering_work();
        let find = || {
            let common = Pattern::of_every_policy(graph, &would_fill).ok();
            common
                .filter(|common| !common.is_iterated() && !common.is_dense())
                .map(Arc::new)
        };
        // Only where the orderings take much of the time is it worth one more.
        let is_sought = !last.is_iterated()
            && last.ordering_work() > ORDERING_WORK * graph.targets.len() as f64 / 16.0;
        let common = is_sought
            .then(|| self.common.get_or_init(find).clone())
            .flatten()?;
        (cost(&common) < own).then_some(common)
    }

    pub fn factorise<T: Scalar>(
        &mut self,
        lp: &OccupancyLp<T>,
        policy: &[u32],
        recurrent: &[bool],
        monitor: &Monitor,
    ) -> Result<Basis<T>> {
        monitor.count(Counter::Factorisation);
        let count = policy.len();
        if !recurrent[self.root as usize] {
            self.root = recurrent
                .iter()
                .position(|&recurrent| recurrent)
                .unwrap_or(0) as u32;
        }
        let may_iterate = T::HARDWARE && !self.purpose.iteration_fails;
        let iterates = |states: usize, transitions: usize, work: Option<f64>| {
            let is_quicker =
                !self.purpose.is_walk || states * states > ENTRIES_PER_TRANSITION * transitions;
            let rounds = if self.purpose.is_walk {
                ROUNDS_PER_FACTORISATION
            } else {
                1.0
            };
            let fills = would_fill(states, transitions, work.map(|work| work / rounds));
            if fills && work.is_some() {
                self.filled.set(states);
            }
            // A block about as large as one that has filled in is not ordered to find that out again.
            let is_alike =
                states >= self.filled.get() - self.filled.get() / 10 && transitions > 2 * states;
            may_iterate
                && (states >= monitor.tuning.states_for_krylov
                    || (is_quicker && (fills || is_alike)))
        };
        let pattern = match self.pattern.take() {
            Some(pattern) if self.dense || pattern.fits(&lp.graph, policy) => pattern,
            last => match last.and_then(|last| self.common_instead_of(&last, &lp.graph)) {
                Some(common) => common,
                None => Arc::new(Pattern::new(&lp.graph, policy, &iterates)?),
            },
        };
        self.pattern = Some(pattern.clone());
        let is_dense = pattern.is_dense() || count >= monitor.tuning.states_for_inverse;
        if let Some(inverse) = is_dense
            .then(|| {
                dense::inverse(
                    lp,
                    policy,
                    often_visited(&lp.graph, &lp.probabilities, policy, recurrent),
                    monitor,
                )
            })
            .transpose()?
            .flatten()
        {
            (self.dense, self.capacity) = (true, (count / 8).clamp(24, 128).min(count));
            self.updates = (count / 4).max(1);
            return Ok(Basis::new(Factors::Inverse(inverse), count));
        }
        // k corrections cost k·count a pivot, and a factorisation is shared among k pivots.
        let vector_speed = if T::HARDWARE { 8.0 } else { 2.0 };
        let work = pattern.work()
            + ENTRY_WORK * pattern.later.items.len() as f64
            + EVALUATION_WORK * count as f64;
        self.capacity = ((vector_speed * work / count as f64).sqrt() as usize).clamp(8, 200);
        self.work = work
            + if pattern.fits_every_policy() {
                0.0
            } else {
                pattern.ordering_work()
            };
        let solve = ENTRY_WORK / 4.0 * pattern.later.items.len() as f64
            + EVALUATION_WORK / 4.0 * count as f64;
        self.updates = if pattern.is_iterated() {
            1
        } else {
            ((self.work / solve) as usize).max(1)
        };
        let leak = if T::from_float(f64::MAX).scaled(2.0).is_number() {
            T::zeroed()
        } else {
            T::from_float(LEAK)
        };
        let basis = if pattern.is_iterated() {
            self.capacity = if self.purpose.is_walk { 32 } else { 2 };
            Rooted::new(
                lp,
                policy,
                pattern,
                often_visited(&lp.graph, &lp.probabilities, policy, recurrent),
                &leak,
            )
        } else {
            well_rooted(lp, policy, &pattern, self.root, recurrent, &leak)
        };
        if basis.chain.is_unsettled() {
            self.give_up_iteration();
            return self.factorise(lp, policy, recurrent, monitor);
        }
        self.root = basis.root();
        Ok(Basis::new(Factors::Sparse(basis), count))
    }
}

/// The recurrent state with the most mass after a few lazy steps.
pub(super) fn often_visited<T: Scalar>(
    graph: &Graph,
    probabilities: &[T],
    policy: &[u32],
    recurrent: &[bool],
) -> u32 {
    let visited = || (0..policy.len()).filter(|&state| recurrent[state]);
    let steps = |state: usize| {
        graph.entries(policy[state] as usize).map(move |at| {
            (
                state as u32,
                graph.targets[at],
                probabilities[at].to_float() as f32,
            )
        })
    };
    let steps: Vec<(u32, u32, f32)> = visited().flat_map(steps).collect();
    let mut mass: Vec<f32> = recurrent
        .iter()
        .map(|&recurrent| u8::from(recurrent).into())
        .collect();
    for _ in 0..12 {
        let mut next = mass.clone();
        steps
            .iter()
            .for_each(|&(state, to, p)| next[to as usize] += 3.0 * mass[state as usize] * p);
        mass = next;
    }
    (0..mass.len())
        .max_by(|&a, &b| mass[a].total_cmp(&mass[b]))
        .unwrap_or(0) as u32
}

/// Factorises with a root that is visited often, trying `root` first.
pub(super) fn well_rooted<T: Scalar>(
    lp: &OccupancyLp<T>,
    policy: &[u32],
    pattern: &Arc<Pattern>,
    root: u32,
    recurrent: &[bool],
    leak: &T,
) -> Rooted<T> {
    let mut tried = vec![root];
    loop {
        let basis = Rooted::new(lp, policy, pattern.clone(), tried[tried.len() - 1], leak);
        match better_root(&basis) {
            Some(better)
                if recurrent[better as usize] && !tried.contains(&better) && tried.len() < 32 =>
            {
                tried.push(better)
            }
            _ => return basis,
        }
    }
}

fn better_root<T: Scalar>(basis: &Rooted<T>) -> Option<u32> {
    if T::EXACT || basis.cycle.below(&T::from_float(ROOT_HITTING_TIME)) {
        return None;
    }
    let states = &basis.chain.pattern.states;
    if let Some(trap) = basis.chain.stays.iter().position(|stay| !stay.is_number()) {
        return Some(states[trap]);
    }
    let visits = basis.visits();
    let overflowed = states
        .iter()
        .rev()
        .find(|&&state| !visits[state as usize].is_number());
    let most = || (0..visits.len()).max_by(|&a, &b| visits[a].order(&visits[b]));
    overflowed.copied().or_else(|| {
        most()
            .filter(|&state| T::from_float(8.0).below(&visits[state]))
            .map(|state| state as u32)
    })
}
