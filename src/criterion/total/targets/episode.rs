//! The presolved model: what a run from the start can meet before its episode ends.

use std::collections::HashMap;
use std::ops::Range;

use crate::Result;
use crate::criterion::total::runs::{Runs, Step, common_unit, no_total};
use crate::model::{EndComponents, Graph, Groups};
use crate::policy::{Lists, Thresholds};

/// The node that stands for every end of an episode.
pub(super) const END: u32 = u32::MAX;
/// The choice to stay for ever in an end component that pays nothing.
const STAY: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Outcome {
    pub next: u32,
    /// Its place in [`Episode::rewards`].
    pub reward: u32,
    pub chance: f64,
}

/// The distinct `(next node, reward)` among some outcomes. A pass interpolates once for each, not for each outcome.
pub(super) struct Arrivals {
    /// Ascending.
    pub all: Vec<(u32, u32)>,
    /// Where those of each node begin.
    firsts: Vec<u32>,
    /// The place in `all` and the chance of each outcome.
    pub of_outcomes: Vec<(u32, f64)>,
}

impl Arrivals {
    pub fn new(outcomes: &[Outcome], nodes: usize) -> Self {
        let mut last = vec![(END, u32::MAX); nodes + 1];
        let all = outcomes.iter().map(|own| (own.next, own.reward));
        let mut all: Vec<(u32, u32)> = all
            .filter(|&own| std::mem::replace(&mut last[nodes.min(own.0 as usize)], own) != own)
            .collect();
        all.sort_unstable();
        all.dedup();
        let firsts: Vec<u32> = (0..=nodes as u32)
            .map(|node| all.partition_point(|own| own.0 < node) as u32)
            .collect();
        let place = |key: (u32, u32)| {
            let node = nodes.min(key.0 as usize);
            let own = &all[firsts[node] as usize
                ..firsts.get(node + 1).map_or(all.len(), |&end| end as usize)];
            firsts[node] + own.partition_point(|&own| own < key) as u32
        };
        Self {
            of_outcomes: outcomes
                .iter()
                .map(|own| (place((own.next, own.reward)), own.chance))
                .collect(),
            firsts,
            all,
        }
    }

    pub fn at(&self, node: usize) -> Range<usize> {
        self.among(node..node + 1)
    }

    pub fn among(&self, nodes: Range<usize>) -> Range<usize> {
        self.firsts[nodes.start] as usize..self.firsts[nodes.end] as usize
    }

    /// Those that end the episode.
    pub fn ends(&self) -> Range<usize> {
        self.firsts[self.firsts.len() - 1] as usize..self.all.len()
    }
}

/// A node is a state. Where the total is an endless plain sum, it may be a whole end component that pays nothing.
pub(super) struct Episode {
    pub runs: Runs,
    members: Groups<u32>,
    nodes: Vec<u32>,
    first_choices: Vec<usize>,
    /// The model's pair of each choice.
    pairs: Vec<u32>,
    first_outcomes: Vec<usize>,
    outcomes: Vec<Outcome>,
    pub arrivals: Arrivals,
    /// The distinct rewards in multiples of `unit`, ascending.
    pub rewards: Vec<f64>,
    pub unit: f64,
    /// Whether every total is a whole number of units.
    pub is_lattice: bool,
}

impl Episode {
    /// Fails where no policy ends an endless plain sum.
    pub fn new(runs: Runs) -> Result<Self> {
        let graph = &*runs.graph;
        let free = runs.free.as_ref();
        let mut leaders: Vec<u32> = (0..graph.state_count() as u32).collect();
        for members in free.iter().flat_map(|free| free.members.iter()) {
            members
                .iter()
                .for_each(|&state| leaders[state as usize] = members[0]);
        }
        let is_free = |pair: usize| free.is_some_and(|free| free.inside[pair]);
        let (usable, order) = runs.ways_to_an_end()?;
        let mut reached: Vec<bool> = vec![false; leaders.len()];
        let mut pending: Vec<u32> = runs.start.iter().map(|start| start.0).collect();
        while let Some(state) = pending.pop() {
            if !runs.is_end[state as usize]
                && !std::mem::replace(&mut reached[state as usize], true)
            {
                let pairs = graph.pairs(state as usize).filter(|&pair| usable[pair]);
                pending.extend(pairs.flat_map(|pair| graph.successors(pair)));
            }
        }
        // Nodes near an end come first, so that a pass in their order carries values furthest.
        let (mut nodes, mut count) = (vec![END; leaders.len()], 0);
        for state in order.into_iter().filter(|&state| reached[state as usize]) {
            let leader = leaders[state as usize] as usize;
            if nodes[leader] == END {
                (nodes[leader], count) = (count, count + 1);
            }
            nodes[state as usize] = nodes[leader];
        }
        let members = Groups::new(count as usize, || {
            nodes.iter().copied().zip(0..).filter(|own| own.0 != END)
        });

        let chosen = |state: &u32| {
            graph
                .pairs(*state as usize)
                .filter(|&pair| usable[pair] && !is_free(pair))
        };
        let paid = members
            .items
            .iter()
            .flat_map(chosen)
            .flat_map(|pair| runs.steps(pair as u32));
        let mut rewards: Vec<f64> = paid
            .map(|step| step.reward + 0.0)
            .chain(free.map(|_| 0.0))
            .collect();
        rewards.dedup();
        rewards.sort_unstable_by(f64::total_cmp);
        rewards.dedup();
        let lattice = common_unit(&rewards).filter(|_| runs.gamma == 1.0);
        let (mut first_choices, mut pairs, mut first_outcomes, mut outcomes) =
            (vec![0], Vec::new(), vec![0], Vec::new());
        let stay = [Step {
            next: END,
            chance: 1.0,
            reward: 0.0,
        }];
        for members in members.iter() {
            let can_stay = graph.pairs(members[0] as usize).any(is_free);
            for pair in can_stay
                .then_some(STAY)
                .into_iter()
                .chain(members.iter().flat_map(chosen).map(|pair| pair as u32))
            {
                let steps = if pair == STAY {
                    &stay[..]
                } else {
                    runs.steps(pair)
                };
                outcomes.extend(steps.iter().map(|step| Outcome {
                    next: nodes.get(step.next as usize).copied().unwrap_or(END),
                    reward: rewards.partition_point(|&reward| reward < step.reward) as u32,
                    chance: step.chance,
                }));
                pairs.push(pair);
                first_outcomes.push(outcomes.len());
            }
            first_choices.push(pairs.len());
        }
        if let Some(unit) = lattice {
            rewards
                .iter_mut()
                .for_each(|reward| *reward = (*reward / unit).round());
        }
        Ok(Self {
            arrivals: Arrivals::new(&outcomes, members.len()),
            runs,
            members,
            nodes,
            first_choices,
            pairs,
            first_outcomes,
            outcomes,
            rewards,
            unit: lattice.unwrap_or(1.0),
            is_lattice: lattice.is_some(),
        })
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }

    pub fn size(&self) -> usize {
        self.outcomes.len().max(1)
    }

    /// The time of one layer of a pass, in outcomes weighed.
    pub fn work(&self) -> f64 {
        (self.size() + 3 * self.arrivals.all.len() + 5 * (self.rewards.len() + self.count())) as f64
    }

    pub fn choices(&self, node: usize) -> Range<usize> {
        self.first_choices[node]..self.first_choices[node + 1]
    }

    pub fn outcomes(&self, choice: usize) -> &[Outcome] {
        &self.outcomes[self.first_outcomes[choice]..self.first_outcomes[choice + 1]]
    }

    /// The arrivals and chances of each choice of a node.
    #[inline(always)]
    pub fn chances(&self, node: usize) -> impl Iterator<Item = &[(u32, f64)]> {
        let bounds = &self.first_outcomes[self.first_choices[node]..=self.first_choices[node + 1]];
        bounds
            .windows(2)
            .map(|own| &self.arrivals.of_outcomes[own[0]..own[1]])
    }

    /// The places of the rewards that are paid on the way to some node.
    pub fn rewards_that_lead_on(&self) -> Vec<usize> {
        let mut leads_on = vec![false; self.rewards.len()];
        self.outcomes
            .iter()
            .for_each(|own| leads_on[own.reward as usize] |= own.next != END);
        (0..leads_on.len())
            .filter(|&reward| leads_on[reward])
            .collect()
    }

    /// The start, as the outcomes of a step that pays nothing and is not discounted.
    pub fn start(&self) -> Vec<Outcome> {
        let outcome = |&(state, chance): &(u32, f64)| Outcome {
            next: self.nodes[state as usize],
            reward: 0,
            chance,
        };
        self.runs.start.iter().map(outcome).collect()
    }

    /// Whether some reward is below 0, and whether some is above.
    pub fn loses_and_gains(&self) -> [bool; 2] {
        self.reach(None).map(|total| total != 0.0)
    }

    /// Bounds on the total of so many steps, or of all.
    pub fn reach(&self, steps: Option<usize>) -> [f64; 2] {
        let gamma = self.runs.gamma;
        let steps = steps.map_or(f64::INFINITY, |steps| steps as f64);
        let weight = if gamma == 1.0 {
            steps
        } else {
            (1.0 - gamma.powf(steps)) / (1.0 - gamma)
        };
        let [least, most] = [self.rewards.first(), self.rewards.last()]
            .map(|reward| reward.copied().unwrap_or(0.0));
        [least.min(0.0), most.max(0.0)]
            .map(|reward| if reward == 0.0 { 0.0 } else { reward * weight })
    }

    /// The graph of the choices, and its probabilities. The end is one more node, with one more choice.
    pub fn graph(&self) -> (Graph, Vec<f64>) {
        let (mut graph, mut chances, end) = (Graph::default(), Vec::new(), self.count() as u32);
        let mut places = vec![usize::MAX; self.count() + 1];
        for node in 0..self.count() {
            for choice in self.choices(node) {
                let (nexts, first) = (&mut graph.targets, chances.len());
                for own in self.outcomes(choice) {
                    let (next, place) =
                        (own.next.min(end), &mut places[own.next.min(end) as usize]);
                    if !(first..nexts.len()).contains(place) {
                        *place = nexts.len();
                        nexts.push(next);
                        chances.push(0.0);
                    }
                    chances[*place] += own.chance;
                }
                graph.push_pair(&[]);
            }
            graph.pair_starts.push(graph.rows.len() as u32);
        }
        graph.push_pair(&[end]);
        graph.pair_starts.push(graph.rows.len() as u32);
        chances.push(1.0);
        (graph, chances)
    }

    /// Fails if a run can keep to the choices that `keeps` accepts for ever. It then earns `what`.
    pub fn refuse_cycle(
        &self,
        graph: &Graph,
        keeps: impl Fn(usize) -> bool,
        what: &str,
    ) -> Result<()> {
        let cycles = EndComponents::among(
            graph,
            (0..graph.rows.len())
                .map(|choice| choice < self.pairs.len() && keeps(choice))
                .collect(),
        );
        let Some(cycle) = cycles.members.iter().next() else {
            return Ok(());
        };
        let states: Vec<u32> = cycle
            .iter()
            .flat_map(|&node| self.members.get(node as usize))
            .copied()
            .collect();
        Err(no_total(&self.runs.labels, &states, what))
    }

    /// The node of a state, and the choice that is this pair.
    pub fn choice_of(&self, state: u32, pair: u32) -> Option<(usize, usize)> {
        let node = Some(self.nodes[state as usize]).filter(|&node| node != END)? as usize;
        self.choices(node)
            .find(|&choice| self.pairs[choice] == pair)
            .map(|choice| (node, choice))
    }

    /// The pair of each member of a free end component that carries out `choice`: all move to the state that has it.
    fn route(&self, node: usize, choice: u32) -> HashMap<u32, u32> {
        let (graph, pair, members) = (
            &*self.runs.graph,
            self.pairs[choice as usize],
            self.members.get(node),
        );
        let is_free = |pair: &usize| {
            self.runs
                .free
                .as_ref()
                .is_some_and(|free| free.inside[*pair])
        };
        let free_pairs = |&state: &u32| {
            graph
                .pairs(state as usize)
                .filter(is_free)
                .map(move |pair| (state, pair as u32))
        };
        if pair == STAY {
            return members
                .iter()
                .filter_map(|state| free_pairs(state).next())
                .collect();
        }
        let mut arriving: HashMap<u32, Vec<(u32, u32)>> = HashMap::new();
        for (state, pair) in members.iter().flat_map(free_pairs) {
            graph
                .successors(pair as usize)
                .iter()
                .for_each(|&next| arriving.entry(next).or_default().push((state, pair)));
        }
        let exit = graph.pair_starts.partition_point(|&first| first <= pair) as u32 - 1;
        let (mut route, mut pending) = (
            HashMap::from([(exit, pair)]),
            std::collections::VecDeque::from([exit]),
        );
        while let Some(next) = pending.pop_front() {
            for (state, pair) in arriving.remove(&next).unwrap_or_default() {
                route.entry(state).or_insert_with(|| {
                    pending.push_back(state);
                    pair
                });
            }
        }
        route
    }

    /// Postsolve: from the choices of the nodes at each step to the model's own states, pairs and rewards.
    pub fn thresholds<'b>(&self, steps: impl Iterator<Item = &'b Lists>) -> Thresholds {
        let (mut lists, mut routes) = (Lists::default(), HashMap::new());
        for own in steps {
            for (&node, state) in self.nodes.iter().zip(0..) {
                let rows = if node == END {
                    &[][..]
                } else {
                    own.get(node as usize)
                };
                lists.push(rows.iter().map(|&(from, choice)| {
                    let pair = match self.pairs[self.first_choices[node as usize]] {
                        STAY => routes
                            .entry(choice)
                            .or_insert_with(|| self.route(node as usize, choice))[&state],
                        _ => self.pairs[choice as usize],
                    };
                    (from * self.unit, pair)
                }));
            }
        }
        Thresholds {
            lists,
            states: self.nodes.len(),
            by_step: self.runs.horizon.is_some(),
        }
    }
}
