//! Rules by numbers, and the states that they are about.

use std::collections::VecDeque;

use crate::Variable;
use crate::model::variables::ABSENT;
use crate::model::{Graph, Groups};

/// Which values of a variable pass, by their places.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Test {
    Range(u32, u32),
    Set(Vec<bool>),
}

impl Test {
    /// The test that passes just the words at these places.
    pub fn of_words(variable: &Variable, places: impl IntoIterator<Item = u32>) -> Self {
        let mut passes = vec![false; variable.values.len()];
        places
            .into_iter()
            .for_each(|place| passes[place as usize] = true);
        Self::Set(passes)
    }

    #[inline]
    pub fn passes(&self, place: u32) -> bool {
        match self {
            Self::Range(low, high) => (*low..=*high).contains(&place),
            Self::Set(passes) => passes[place as usize],
        }
    }

    fn and(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Range(a, b), Self::Range(c, d)) => Self::Range(*a.max(c), *b.min(d)),
            (Self::Set(own), other) | (other, Self::Set(own)) => Self::Set(
                own.iter()
                    .zip(0..)
                    .map(|(is, place)| *is && other.passes(place))
                    .collect(),
            ),
        }
    }
}

/// A test for each of some variables.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Region(pub Vec<(usize, Test)>);

impl Region {
    pub fn without(&self, variable: usize) -> Self {
        Self(
            self.0
                .iter()
                .filter(|own| own.0 != variable)
                .cloned()
                .collect(),
        )
    }

    pub fn narrow(&mut self, variable: usize, test: Test) {
        match self.0.iter_mut().find(|own| own.0 == variable) {
            Some(own) => own.1 = own.1.and(&test),
            None => self.0.push((variable, test)),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Clause {
    pub region: Region,
    pub action: u32,
}

/// A state, and two weights that it has in some search.
pub(super) type Weighted = (u32, [f64; 2]);

/// The states of a model as points.
pub(super) struct Space<'a> {
    pub variables: &'a [Variable],
    pub graph: &'a Graph,
    /// The action of each pair.
    pub actions: &'a [u32],
}

impl Space<'_> {
    /// The states that have variables.
    pub fn states(&self) -> Vec<u32> {
        (0..self.graph.state_count() as u32)
            .filter(|&state| self.place(0, state) != ABSENT)
            .collect()
    }

    #[inline]
    pub fn place(&self, variable: usize, state: u32) -> u32 {
        self.variables[variable].places[state as usize]
    }

    #[inline]
    pub fn contains(&self, region: &Region, state: u32) -> bool {
        region
            .0
            .iter()
            .all(|(variable, test)| test.passes(self.place(*variable, state)))
    }

    #[inline]
    pub fn pair(&self, state: u32, action: u32) -> Option<usize> {
        self.graph
            .pairs(state as usize)
            .find(|&pair| self.actions[pair] == action)
    }

    /// The place of the first clause that fits a state.
    pub fn first(&self, clauses: &[Clause], state: u32) -> Option<usize> {
        clauses
            .iter()
            .position(|clause| self.contains(&clause.region, state))
    }

    /// The region that holds just the values of a state.
    pub fn point(&self, state: u32) -> Region {
        let test =
            |(at, variable): (usize, &Variable)| match (self.place(at, state), &variable.numbers) {
                (place, Some(_)) => (at, Test::Range(place, place)),
                (place, None) => (at, Test::of_words(variable, [place])),
            };
        Region(self.variables.iter().enumerate().map(test).collect())
    }

    /// Each value of a variable that some of `states` have, ascending, with the sums of their weights.
    pub fn histogram<'b>(
        &self,
        variable: usize,
        states: impl Iterator<Item = &'b Weighted>,
    ) -> Vec<Weighted> {
        let (places, count) = (
            &self.variables[variable].places,
            self.variables[variable].values.len(),
        );
        let add = |sum: &mut [f64; 2], weights: &[f64; 2]| {
            *sum = [sum[0] + weights[0], sum[1] + weights[1]]
        };
        if states.size_hint().1.is_some_and(|most| 8 * most < count) {
            let mut bins: Vec<Weighted> = states
                .map(|&(state, weights)| (places[state as usize], weights))
                .collect();
            bins.sort_by_key(|bin| bin.0);
            bins.dedup_by(|later, earlier| {
                (later.0 == earlier.0)
                    .then(|| add(&mut earlier.1, &later.1))
                    .is_some()
            });
            return bins;
        }
        let mut sums = vec![None; count];
        states.for_each(|(state, weights)| {
            add(
                sums[places[*state as usize] as usize].get_or_insert_default(),
                weights,
            )
        });
        sums.into_iter()
            .zip(0..)
            .filter_map(|(sum, place)| Some((place, sum?)))
            .collect()
    }

    /// The pair of each state under some clauses. A state without variables has one pair only.
    pub fn follow(&self, clauses: &[Clause]) -> Vec<u32> {
        let mut pairs = self.graph.first_pairs();
        self.assign(
            &clauses.iter().collect::<Vec<_>>(),
            self.states(),
            &mut pairs,
        );
        pairs
    }

    /// A long list is tried on halves of the states, each with only the clauses that reach into it.
    fn assign(&self, clauses: &[&Clause], states: Vec<u32>, pairs: &mut [u32]) {
        if let Some((variable, test)) = (clauses.len().min(states.len()) > 64)
            .then(|| self.halving(&states))
            .flatten()
        {
            let (first, second): (Vec<u32>, Vec<u32>) = states
                .iter()
                .partition(|&&state| test.passes(self.place(variable, state)));
            for half in [first, second] {
                let mut places: Vec<u32> = half
                    .iter()
                    .map(|&state| self.place(variable, state))
                    .collect();
                places.sort_unstable();
                places.dedup();
                let reaches = |(own, test): &(usize, Test)| match test {
                    _ if *own != variable => true,
                    Test::Range(low, high) => {
                        *low <= places[places.len() - 1] && places[0] <= *high
                    }
                    Test::Set(_) => places.iter().any(|&place| test.passes(place)),
                };
                let own: Vec<&Clause> = clauses
                    .iter()
                    .copied()
                    .filter(|clause| clause.region.0.iter().all(reaches))
                    .collect();
                self.assign(&own, half, pairs);
            }
            return;
        }
        for state in states {
            let clause = clauses
                .iter()
                .find(|clause| self.contains(&clause.region, state));
            if let Some(pair) = clause.and_then(|clause| self.pair(state, clause.action)) {
                pairs[state as usize] = pair as u32;
            }
        }
    }

    /// The test that parts some states most evenly, if any parts them.
    pub fn halving(&self, states: &[u32]) -> Option<(usize, Test)> {
        let weighted: Vec<Weighted> = states.iter().map(|&state| (state, [1.0, 0.0])).collect();
        let histograms = (0..self.variables.len())
            .map(|variable| (variable, self.histogram(variable, weighted.iter())));
        let cuts = histograms.flat_map(|(variable, bins)| {
            let (values, mut below) = (bins.len(), 0.0);
            bins.into_iter()
                .take(values - 1)
                .map(move |(place, [count, _])| {
                    below += count;
                    // Of cuts that are about as even, that of the variable with the most values keeps the parts square.
                    let evenness = (8.0 * below.min(states.len() as f64 - below)
                        / states.len() as f64) as usize;
                    (
                        (
                            evenness.min(3),
                            values,
                            below.min(states.len() as f64 - below) as usize,
                        ),
                        variable,
                        place,
                    )
                })
        });
        let (_, variable, place) = cuts.max_by_key(|cut| cut.0)?;
        let own = &self.variables[variable];
        Some((
            variable,
            if own.numbers.is_some() {
                Test::Range(0, place)
            } else {
                Test::of_words(own, 0..=place)
            },
        ))
    }

    /// The fewest steps from each state to one of the `targets` under a policy.
    pub fn distances(&self, policy: &[u32], targets: &[bool]) -> Vec<u32> {
        let sources: Groups<u32> = self.graph.chain(policy).transposed();
        let mut distances: Vec<u32> = targets
            .iter()
            .map(|&is| if is { 0 } else { u32::MAX })
            .collect();
        let mut queue: VecDeque<usize> =
            (0..targets.len()).filter(|&state| targets[state]).collect();
        while let Some(state) = queue.pop_front() {
            for &source in sources.get(state) {
                if distances[source as usize] == u32::MAX {
                    distances[source as usize] = distances[state] + 1;
                    queue.push_back(source as usize);
                }
            }
        }
        distances
    }
}
