//! Merging states that behave alike (probabilistic bisimulation).
//!
//! Two states are bisimilar if their actions pair off, with equal rewards and equal chances of each class of bisimilar states.
//! A policy of the merged model then gives the same distribution of the reward from every state of a class, and no
//! policy of the original does better; so the whole hull is kept.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use foldhash::quality::FixedState;
use rayon::prelude::*;

use crate::Number;
use crate::model::components::NONE;
use crate::model::{Graph, Groups, Labels, Model, Payments};
use crate::number::accurate_sum;
use crate::number::tuning::{MOVED_SHARE, STATES_TO_SHARE};

/// A model with one state for each class of bisimilar states.
pub(crate) struct Merged<T> {
    pub model: Model<T>,
    labels: Arc<Labels>,
    /// The class of each original state, and the states of each class.
    pub classes: Vec<u32>,
    members: Groups<u32>,
    /// For each original state, its own pair for each of its class's.
    pairs: Groups<u32>,
}

fn mix(a: u64, b: u64) -> u64 {
    FixedState::default().hash_one((a, b))
}

/// So many items are compared with each other sooner than they are sorted.
const FEW: usize = 8;

#[inline(always)]
fn has_repeats<V, K: Eq>(items: &[V], key: impl Fn(&V) -> K) -> bool {
    (1..items.len()).any(|at| {
        items[..at]
            .iter()
            .any(|other| key(other) == key(&items[at]))
    })
}

/// A hash of a set of hashes, in whatever order and however often each comes.
fn of_set(hashes: &mut Vec<u64>) -> u64 {
    if hashes.len() > FEW || has_repeats(hashes, |&hash| hash) {
        hashes.sort_unstable();
        hashes.dedup();
    }
    hashes.drain(..).fold(0, u64::wrapping_add)
}

struct Refinement<'a, T> {
    model: &'a Model<T>,
    classes: Vec<u32>,
    /// A hash of what each pair pays.
    paid: Vec<u64>,
}

impl<T: Number> Refinement<'_, T> {
    /// The chance of each class after a pair, by class, written to `entries`.
    fn row<'b>(&self, pair: usize, entries: &'b mut Vec<(u32, T)>) -> &'b [(u32, T)] {
        let graph = &self.model.graph;
        entries.clear();
        entries.extend(graph.entries(pair).map(|at| {
            (
                self.classes[graph.targets[at] as usize],
                self.model.probabilities[at].clone(),
            )
        }));
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| a.1.order(&b.1)));
        if entries.windows(2).any(|two| two[0].0 == two[1].0) {
            let sum = |same: &[(u32, T)]| {
                if same.len() == entries.len() {
                    T::unit()
                } else {
                    accurate_sum(same.iter().map(|entry| entry.1.clone()))
                }
            };
            *entries = entries
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, sum(same)))
                .collect();
        }
        entries
    }

    /// A hash of what a pair pays and of its [row](Self::row). `entries` is room to work in.
    #[inline]
    fn pair_hash(&self, pair: usize, entries: &mut Vec<(u32, T)>) -> u64 {
        let add = |sum: u64, (class, chance): (u32, &T)| {
            let mut hasher = FixedState::default().build_hasher();
            class.hash(&mut hasher);
            chance.feed(&mut hasher);
            sum.wrapping_add(hasher.finish())
        };
        let graph = &self.model.graph;
        let (nexts, class) = (graph.successors(pair), |&next: &u32| {
            self.classes[next as usize]
        });
        let row = if nexts.len() > FEW || has_repeats(nexts, class) {
            self.row(pair, entries)
                .iter()
                .map(|(class, chance)| (*class, chance))
                .fold(0, add)
        } else {
            nexts
                .iter()
                .map(class)
                .zip(&self.model.probabilities[graph.entries(pair)])
                .fold(0, add)
        };
        mix(self.paid[pair], row)
    }

    /// Splits the classes until their states' hashes agree. Only the predecessors of a state that changed its class
    /// are looked at again. `None` once there are more than `most` classes.
    fn refine(&mut self, most: usize) -> Option<usize> {
        let graph = self.model.graph.clone();
        let count = graph.state_count();
        // The size of each class, and the hash of those of its states that are not pending.
        let (mut sizes, mut common) = (vec![count], vec![0]);
        let (mut pending, mut is_pending): (Vec<u32>, _) =
            ((0..count as u32).collect(), vec![false; count]);
        while !pending.is_empty() {
            let sign = |(hashes, entries): &mut (Vec<u64>, Vec<(u32, T)>), &state: &u32| {
                hashes.extend(
                    graph
                        .pairs(state as usize)
                        .map(|pair| self.pair_hash(pair, entries)),
                );
                (self.classes[state as usize], of_set(hashes), state)
            };
            let mut signed: Vec<_> = pending
                .par_iter()
                .with_min_len(STATES_TO_SHARE)
                .map_init(Default::default, sign)
                .collect();
            signed.par_sort_unstable_by_key(|own| u128::from(own.0) << 64 | u128::from(own.1));
            let mut moved = Vec::new();
            for class in signed.chunk_by(|a, b| a.0 == b.0) {
                let (old, groups) = (class[0].0 as usize, || class.chunk_by(|a, b| a.1 == b.1));
                if class.len() == sizes[old] {
                    common[old] = groups()
                        .max_by_key(|group| group.len())
                        .map_or(0, |group| group[0].1);
                }
                let staying = common[old];
                for group in groups().filter(|group| group[0].1 != staying) {
                    group
                        .iter()
                        .for_each(|entry| self.classes[entry.2 as usize] = sizes.len() as u32);
                    moved.extend(group.iter().map(|entry| entry.2));
                    sizes[old] -= group.len();
                    sizes.push(group.len());
                    common.push(group[0].1);
                }
            }
            if sizes.len() > most {
                return None;
            }
            pending = self.to_look_at(&moved, &sizes, &mut is_pending);
        }
        Some(sizes.len())
    }

    /// The states whose hashes may have changed, ascending. `marks` are false, and are left so.
    fn to_look_at(&self, moved: &[u32], sizes: &[usize], marks: &mut [bool]) -> Vec<u32> {
        let can_split = |&state: &u32| sizes[self.classes[state as usize] as usize] > 1;
        if MOVED_SHARE * moved.len() > marks.len() {
            return (0..marks.len() as u32).filter(can_split).collect();
        }
        let before = moved
            .iter()
            .flat_map(|&state| self.model.graph.predecessors(state as usize));
        let is_new = |&state: &u32| !std::mem::replace(&mut marks[state as usize], true);
        let mut pending: Vec<u32> = before
            .map(|own| own.1)
            .filter(can_split)
            .filter(is_new)
            .collect();
        pending.sort_unstable();
        pending
            .iter()
            .for_each(|&state| marks[state as usize] = false);
        pending
    }

    /// Whether two pairs truly pay alike, whatever their hashes say.
    fn pay_alike(&self, pair: usize, other: usize) -> bool {
        let Model {
            payments,
            other: second,
            ..
        } = self.model;
        let outcomes = |pair: usize| {
            payments
                .varying(pair)
                .iter()
                .map(|to| (&to.probability, &to.reward))
        };
        payments.first(pair) == payments.first(other)
            && outcomes(pair).eq(outcomes(other))
            && payments.duration(pair) == payments.duration(other)
            && payments.lump(pair) == payments.lump(other)
            && second.iter().all(|second| second[pair] == second[other])
    }
}

impl<T: Number> Merged<T> {
    /// The merged model, if it has at most `most` states.
    pub fn of(model: &Model<T>, most: usize) -> Option<Self> {
        let (graph, count) = (&*model.graph, model.graph.state_count());
        let paid = |pair: usize| {
            let mut hasher = FixedState::default().build_hasher();
            model
                .payments
                .of_pair(pair)
                .chain(model.other.as_ref().map(|other| &other[pair]))
                .for_each(|reward| reward.feed(&mut hasher));
            model
                .payments
                .varying(pair)
                .iter()
                .for_each(|to| to.probability.feed(&mut hasher));
            if model.payments.is_timed() {
                model.payments.duration(pair).feed(&mut hasher);
                model.payments.lump(pair).feed(&mut hasher);
            }
            mix(hasher.finish(), model.payments.first(pair).low.to_bits())
        };
        let paid: Vec<u64> = (0..graph.rows.len()).map(paid).collect();
        // The rewards alone often tell the states apart.
        let mut kinds: Vec<u64> = (0..count)
            .filter_map(|state| paid[graph.pairs(state)].iter().copied().min())
            .collect();
        kinds.sort_unstable();
        (kinds.chunk_by(u64::eq).count() <= most).then_some(())?;
        let mut own = Refinement {
            model,
            classes: vec![0; count],
            paid,
        };
        let found = own.refine(most)?;
        // Classes are numbered in the order of their first states.
        let (mut numbers, mut firsts) = (vec![NONE; found], Vec::new());
        for (state, class) in own.classes.iter_mut().enumerate() {
            if numbers[*class as usize] == NONE {
                numbers[*class as usize] = firsts.len() as u32;
                firsts.push(state);
            }
            *class = numbers[*class as usize];
        }

        let (mut merged, mut probabilities, mut payments) =
            (Graph::default(), Vec::new(), Payments::with_capacity(found));
        let (mut originals, mut hashes, mut rows) = (Vec::<usize>::new(), Vec::new(), Vec::new());
        for &state in &firsts {
            let begin = hashes.len();
            for pair in graph.pairs(state) {
                let mut row = Vec::new();
                let hash = own.pair_hash(pair, &mut row);
                if hashes[begin..].contains(&hash) {
                    continue;
                }
                own.row(pair, &mut row);
                rows.push(row.clone());
                row.sort_by(|a, b| b.1.order(&a.1));
                merged.push_pair(&row.iter().map(|entry| entry.0).collect::<Vec<_>>());
                probabilities.extend(row.into_iter().map(|entry| entry.1));
                payments.push_copy(&model.payments, pair, |next| own.classes[next as usize]);
                hashes.push(hash);
                originals.push(pair);
            }
            merged.pair_starts.push(originals.len() as u32);
        }
        let twin = |row: &mut Vec<(u32, T)>, (pair, state): (usize, &u32)| {
            let (hash, theirs) = (
                own.pair_hash(pair, row),
                merged.pairs(own.classes[*state as usize] as usize),
            );
            theirs.into_iter().position(|twin| {
                hashes[twin] == hash
                    && own.pay_alike(pair, originals[twin])
                    && own.row(pair, row) == rows[twin]
            })
        };
        let owners: Vec<u32> = (0..count)
            .flat_map(|state| graph.pairs(state).map(move |_| state as u32))
            .collect();
        let twins: Vec<Option<usize>> = owners
            .par_iter()
            .enumerate()
            .with_min_len(STATES_TO_SHARE)
            .map_init(Vec::new, twin)
            .collect();
        let mut pairs = Groups::default();
        for state in 0..count {
            let begin = pairs.items.len();
            pairs.items.resize(
                begin + merged.pairs(own.classes[state] as usize).len(),
                NONE,
            );
            for pair in graph.pairs(state).rev() {
                pairs.items[begin + twins[pair]?] = pair as u32;
            }
            pairs.close_group();
        }
        if pairs.items.contains(&NONE) {
            return None;
        }
        let labels = &model.labels;
        let states = firsts
            .iter()
            .map(|&state| labels.states[state].clone())
            .collect();
        let mut smaller = Model::of_pairs(
            Labels::new(
                states,
                labels.actions.clone(),
                originals
                    .iter()
                    .map(|&pair| labels.pair_actions[pair])
                    .collect(),
            ),
            merged,
            probabilities,
            payments,
        );
        smaller.scale = model.scale.clone();
        smaller.other = model
            .other
            .as_ref()
            .map(|other| originals.iter().map(|&pair| other[pair].clone()).collect());
        let members = Groups::new(firsts.len(), || own.classes.iter().copied().zip(0..));
        Some(Self {
            model: smaller,
            labels: labels.clone(),
            classes: own.classes,
            members,
            pairs,
        })
    }

    pub fn labels(&self) -> Arc<Labels> {
        self.labels.clone()
    }

    /// The original `(state, pair)` that carry out the choice of `pair` in `class`.
    pub fn choices(&self, class: u32, pair: u32) -> impl Iterator<Item = (u32, u32)> {
        let place = (pair - self.model.graph.pair_starts[class as usize]) as usize;
        self.members
            .get(class as usize)
            .iter()
            .map(move |&state| (state, self.pairs.get(state as usize)[place]))
    }

    /// The pairs of the original model that do what `pairs` do.
    pub fn pairs(&self, pairs: &[u32]) -> Vec<u32> {
        let own = |(state, &class): (usize, &u32)| {
            self.pairs.get(state)
                [(pairs[class as usize] - self.model.graph.pair_starts[class as usize]) as usize]
        };
        self.classes.iter().enumerate().map(own).collect()
    }
}
