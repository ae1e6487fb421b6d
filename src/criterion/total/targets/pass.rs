//! One pass: the recursion on a given grid, and backward induction by it.

use rayon::prelude::*;

use super::bands::Bands;
use super::episode::{Arrivals, Episode};
use super::grid::{Grid, Place};
use super::neutral::Neutral;
use crate::Result;
use crate::monitor::Monitor;
use crate::policy::{Lists, next_target};

/// What a pass keeps for a node and a target.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Value {
    /// No policy has a lower expected payoff.
    pub lower: f64,
    /// The mean of a policy that comes near that, and what else the payoff needs to know of it.
    pub mean: f64,
    pub risk: f64,
}

/// A value as a pass keeps it. Numbers that are 0 take no memory until they are written.
pub(super) type Kept = [f64; 3];

impl From<Kept> for Value {
    #[inline(always)]
    fn from([lower, mean, risk]: Kept) -> Self {
        Self { lower, mean, risk }
    }
}

impl From<Value> for Kept {
    #[inline(always)]
    fn from(value: Value) -> Self {
        [value.lower, value.mean, value.risk]
    }
}

/// The values that follow a step, one layer of all nodes for each target.
#[derive(Clone, Copy)]
pub(super) struct Later<'a> {
    pub values: &'a [Kept],
    /// Empty after the last step.
    pub neutral: &'a [Neutral],
    /// Where each reward leads.
    pub places: &'a [Place],
    pub rewards: &'a [f64],
    pub gamma: f64,
}

/// What follows one arrival.
pub(super) struct Sequel<'a> {
    pub place: &'a Place,
    pub reward: f64,
    pub gamma: f64,
    /// The node's values on either side of the place, and its neutral policy. `None` if the episode is over.
    pub node: Option<([Value; 2], &'a Neutral)>,
}

impl Later<'_> {
    #[inline(always)]
    fn sequel(&self, (node, reward): (u32, u32)) -> Sequel<'_> {
        let (count, node, place) = (
            self.neutral.len(),
            node as usize,
            &self.places[reward as usize],
        );
        let around = || {
            [
                self.values[place.left * count + node].into(),
                self.values[place.right * count + node].into(),
            ]
        };
        Sequel {
            place,
            reward: self.rewards[reward as usize],
            gamma: self.gamma,
            node: self.neutral.get(node).map(|neutral| (around(), neutral)),
        }
    }
}

/// The choice that attains the lower bound, and that of the policy.
pub(super) type Chosen = [u32; 2];

/// A function of the total G and the target z whose expectation is to be least.
pub(super) trait Payoff: Sync {
    /// It is homogeneous of this degree, and a grid's error is of this order in its spacing.
    const ORDER: i32;

    /// Whether the neutral bracket has no width outside the range of a node's totals.
    const IS_CLOSED: bool;
    /// The bracket that the neutral policy gives.
    fn first(&self, target: f64, neutral: &Neutral) -> Value;
    /// The payoff that the policy of a value is sure of.
    fn upper(&self, target: f64, value: &Value) -> f64;
    /// The value at `target` of a step that surely has this sequel.
    fn after(&self, target: f64, sequel: &Sequel) -> Value;
    /// The best of some choices, with the places of the chosen ones among them. A choice is its `(arrival, chance)`.
    fn best<'a>(
        &self,
        choices: impl Iterator<Item = &'a [(u32, f64)]>,
        arrivals: &[Value],
    ) -> (Value, Chosen);
    /// What the bracket widens by between two values, halfway.
    fn loss(&self, width: f64, ends: [&Value; 2]) -> f64;
    /// What it widens by beyond the first or the last target: at once, and with each unit of distance.
    fn loss_outside(
        &self,
        target: f64,
        is_above: bool,
        value: &Value,
        neutral: &Neutral,
    ) -> [f64; 2];
    /// A node's `(from, choice)`, from its value and choice at each of the first `targets`.
    fn thresholds(
        &self,
        targets: &[f64],
        column: &[(Value, u32)],
        neutral: &Neutral,
    ) -> Vec<(f64, u32)>;
}

/// What is kept of one step, or of all if there is no horizon.
pub(super) struct Stage {
    pub grid: Grid,
    /// The choices of the lower bound, and of the policy.
    pub optimistic: Lists,
    pub policy: Lists,
    /// The greatest loss of any node in each interval, and beyond each end.
    pub losses: Vec<f64>,
    pub losses_outside: [[f64; 2]; 2],
}

pub(super) struct Pass {
    pub stages: Vec<Stage>,
    /// The value of the start at each target of the first stage.
    pub start: Vec<Value>,
    /// The largest change in the last round of value iteration, times the rounds that it could go on for.
    pub unsettled: f64,
    /// The time that it took, in outcomes weighed on one thread. Backward induction counts as shared by two.
    pub work: f64,
}

pub(super) struct Recursion<'a, P> {
    pub episode: &'a Episode,
    pub payoff: &'a P,
    /// At each step.
    pub neutral: &'a [Vec<Neutral>],
    pub monitor: &'a Monitor,
}

/// Where each reward leads from one target after another.
pub(super) struct Moves {
    pub places: Vec<Place>,
}

impl Moves {
    pub fn new(episode: &Episode, grid: &Grid) -> Self {
        Self {
            places: vec![grid.place(0.0, &mut 0); episode.rewards.len()],
        }
    }

    pub fn leave(&mut self, target: f64, episode: &Episode, next: &Grid) {
        for (place, &reward) in self.places.iter_mut().zip(&episode.rewards) {
            *place = next.place(
                next_target(target, reward, episode.runs.gamma),
                &mut place.left,
            );
        }
    }
}

impl<P: Payoff> Recursion<'_, P> {
    pub fn later<'b>(
        &'b self,
        values: &'b [Kept],
        neutral: &'b [Neutral],
        moves: &'b Moves,
    ) -> Later<'b> {
        Later {
            values,
            neutral,
            places: &moves.places,
            rewards: &self.episode.rewards,
            gamma: self.episode.runs.gamma,
        }
    }

    #[inline(always)]
    pub fn arrive(
        &self,
        target: f64,
        later: &Later,
        arrivals: &[(u32, u32)],
        values: &mut [Value],
    ) {
        for (value, &arrival) in values.iter_mut().zip(arrivals) {
            *value = self.payoff.after(target, &later.sequel(arrival));
        }
    }

    pub fn stage(
        &self,
        grid: Grid,
        bands: &Bands,
        values: &[Kept],
        chosen: &[[u16; 2]],
        neutral: &[Neutral],
    ) -> Stage {
        let (count, targets) = (neutral.len(), &grid.0);
        let value = |at: usize, node: usize| Value::from(values[at * count + node]);
        let first = |node: usize| self.episode.choices(node).start as u32;
        // Most nodes take the neutral choice at every target, and need no more than this look at them in the order of memory.
        let usual: Vec<[u16; 2]> = (0..count)
            .map(|node| [(neutral[node].choice - first(node)) as u16; 2])
            .collect();
        let mut varies = vec![false; count];
        for at in 0..targets.len() {
            bands
                .open(at)
                .for_each(|node| varies[node] |= chosen[at * count + node] != usual[node]);
        }
        let (mut optimistic, mut policy, mut column) =
            (Lists::default(), Lists::default(), Vec::new());
        for (node, own) in neutral.iter().enumerate() {
            let open = &bands.layers[node];
            let choice = |at: usize, which: usize| {
                if open.contains(&at) {
                    first(node) + u32::from(chosen[at * count + node][which])
                } else {
                    own.choice
                }
            };
            let from = open.start.saturating_sub(1);
            let layers = from..if varies[node] {
                targets.len().min(open.end + 1)
            } else {
                from + 1
            };
            optimistic.push(layers.clone().map(|at| (targets[at], choice(at, 0))));
            column.clear();
            column.extend(layers.map(|at| {
                (
                    if open.contains(&at) {
                        value(at, node)
                    } else {
                        self.payoff.first(targets[at], own)
                    },
                    choice(at, 1),
                )
            }));
            policy.push(self.payoff.thresholds(&targets[from..], &column, own));
        }
        let loss = |at: usize| {
            let both = bands
                .open(at)
                .filter(|&node| at + 1 < bands.layers[node].end);
            both.map(|node| {
                self.payoff.loss(
                    targets[at + 1] - targets[at],
                    [&value(at, node), &value(at + 1, node)],
                )
            })
            .fold(0.0, f64::max)
        };
        let outside = |(at, is_above): (usize, bool)| {
            let each = bands.open(at).map(|node| {
                self.payoff
                    .loss_outside(targets[at], is_above, &value(at, node), &neutral[node])
            });
            each.fold([0.0; 2], |most: [f64; 2], own| {
                [most[0].max(own[0]), most[1].max(own[1])]
            })
        };
        Stage {
            losses: (0..targets.len() - 1).map(loss).collect(),
            losses_outside: [(0, false), (targets.len() - 1, true)].map(outside),
            optimistic,
            policy,
            grid,
        }
    }

    pub fn start(&self, grid: &Grid, values: &[Kept]) -> Vec<Value> {
        let start = Arrivals::new(&self.episode.start(), 0);
        let at = |&target: &f64| {
            let later = Later {
                values,
                neutral: &self.neutral[0],
                places: &[grid.place(target, &mut 0)],
                rewards: &[0.0],
                gamma: 1.0,
            };
            let mut arrived = vec![Value::default(); start.all.len()];
            self.arrive(target, &later, &start.all, &mut arrived);
            self.payoff
                .best([&start.of_outcomes[..]].into_iter(), &arrived)
                .0
        };
        grid.0.iter().map(at).collect()
    }

    /// Backward induction, with one grid for each step.
    pub fn induction(&self, grids: Vec<Grid>) -> Result<Pass> {
        let (episode, count) = (self.episode, self.episode.count().max(1));
        let all = grids.iter().map(Grid::len).sum::<usize>();
        let (mut stages, mut next, mut neutral, mut done) =
            (Vec::<Stage>::new(), Vec::new(), &[][..], 0);
        let none = Grid(vec![0.0]);
        for (grid, own) in grids.into_iter().zip(self.neutral).rev() {
            self.monitor.advance(1)?;
            let after = stages.last().map_or(&none, |stage| &stage.grid);
            let mut values = vec![Kept::default(); grid.len() * episode.count()];
            let mut chosen = vec![[0; 2]; values.len()];
            let layers = values
                .par_chunks_mut(count)
                .zip(chosen.par_chunks_mut(count))
                .zip(&grid.0);
            layers
                .with_min_len(self.monitor.tuning.work_to_share / episode.size() + 1)
                .for_each_init(
                    || {
                        (
                            Moves::new(episode, after),
                            vec![Value::default(); episode.arrivals.all.len()],
                        )
                    },
                    |(moves, arrived), ((values, chosen), &target)| {
                        moves.leave(target, episode, after);
                        self.arrive(
                            target,
                            &self.later(&next, neutral, moves),
                            &episode.arrivals.all,
                            arrived,
                        );
                        for (node, (value, chosen)) in values.iter_mut().zip(chosen).enumerate() {
                            let best = self.payoff.best(episode.chances(node), arrived);
                            (*value, *chosen) = (best.0.into(), best.1.map(|choice| choice as u16));
                        }
                    },
                );
            done += grid.len();
            self.monitor.share_of_pass(done as f64 / all as f64);
            neutral = own;
            let bands = Bands::whole(episode.count(), grid.len());
            stages.push(self.stage(grid, &bands, &values, &chosen, neutral));
            next = values;
        }
        stages.reverse();
        Ok(Pass {
            start: self.start(&stages[0].grid, &next),
            stages,
            unsettled: 0.0,
            work: all as f64 * episode.work() / 2.0,
        })
    }
}
