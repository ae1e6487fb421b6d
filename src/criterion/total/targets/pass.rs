//! One pass: the recursion on a given grid, by backward induction or, without a horizon, by value iteration.

use rayon::prelude::*;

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

/// The values that follow a step, one layer of all nodes for each target.
#[derive(Clone, Copy)]
pub(super) struct Later<'a> {
    pub values: &'a [Value],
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
    pub node: Option<([&'a Value; 2], &'a Neutral)>,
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
                &self.values[place.left * count + node],
                &self.values[place.right * count + node],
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
    /// A node's `(from, choice)`, from its value and choice at each target.
    fn thresholds(
        &self,
        grid: &Grid,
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

/// When value iteration may stop: if it is this near its end where payoffs have this size, or after so much work.
#[derive(Clone, Copy)]
pub(super) struct Settling {
    pub error: f64,
    pub size: f64,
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
    fn later<'b>(
        &'b self,
        values: &'b [Value],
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
    fn arrive(&self, target: f64, later: &Later, arrivals: &[(u32, u32)], values: &mut [Value]) {
        for (value, &arrival) in values.iter_mut().zip(arrivals) {
            *value = self.payoff.after(target, &later.sequel(arrival));
        }
    }

    fn stage(
        &self,
        grid: Grid,
        values: &[Value],
        chosen: &[[u16; 2]],
        neutral: &[Neutral],
    ) -> Stage {
        let (count, targets) = (neutral.len(), &grid.0);
        let layer = |at: usize| &values[at * count..][..count];
        // Most nodes have one choice at every target, and need no more than this look at them in the order of memory.
        let mut varies = vec![false; count];
        for own in chosen.chunks(count.max(1)) {
            varies
                .iter_mut()
                .zip(own.iter().zip(chosen))
                .for_each(|(varies, (own, first))| *varies |= own != first);
        }
        let (mut optimistic, mut policy, mut column) =
            (Lists::default(), Lists::default(), Vec::new());
        for (node, own) in neutral.iter().enumerate() {
            let first = self.episode.choices(node).start as u32;
            let choice =
                |at: usize, which: usize| first + u32::from(chosen[at * count + node][which]);
            let layers = 0..if varies[node] || choice(0, 1) != own.choice {
                targets.len()
            } else {
                1
            };
            optimistic.push(layers.clone().map(|at| (targets[at], choice(at, 0))));
            column.clear();
            column.extend(layers.map(|at| (values[at * count + node], choice(at, 1))));
            policy.push(self.payoff.thresholds(&grid, &column, own));
        }
        let loss = |at: usize| {
            let both = layer(at).iter().zip(layer(at + 1));
            both.map(|ends| self.payoff.loss(targets[at + 1] - targets[at], ends.into()))
                .fold(0.0, f64::max)
        };
        let outside = |(at, is_above): (usize, bool)| {
            let each = layer(at).iter().zip(neutral).map(|(value, neutral)| {
                self.payoff
                    .loss_outside(targets[at], is_above, value, neutral)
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

    fn start(&self, grid: &Grid, values: &[Value]) -> Vec<Value> {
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
            let mut values = vec![Value::default(); grid.len() * episode.count()];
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
                            (*value, *chosen) = (best.0, best.1.map(|choice| choice as u16));
                        }
                    },
                );
            done += grid.len();
            self.monitor.share_of_pass(done as f64 / all as f64);
            neutral = own;
            stages.push(self.stage(grid, &values, &chosen, neutral));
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

    /// Gauss-Seidel value iteration from the neutral bracket. Each round keeps the bracket true.
    pub fn iteration(&self, grid: Grid, settling: Settling) -> Result<Pass> {
        let (episode, payoff, count, gamma) = (
            self.episode,
            self.payoff,
            self.episode.count(),
            self.episode.runs.gamma,
        );
        let first = |&target: &f64| {
            self.neutral[0]
                .iter()
                .map(move |neutral| payoff.first(target, neutral))
        };
        let mut values = Vec::with_capacity(grid.len() * count);
        values.extend(grid.0.iter().flat_map(first));
        let (mut chosen, mut moves, mut work) =
            (vec![[0; 2]; values.len()], Moves::new(episode, &grid), 0.0);
        let lever = settling.size.powf(1.0 - 1.0 / f64::from(P::ORDER));
        let (arrivals, mut arrived) = (
            &episode.arrivals,
            vec![Value::default(); episode.arrivals.all.len()],
        );
        // With `is_looped`, some steps stay in the layer, and take each new value at once.
        let mut improve = |at: usize, moves: &Moves, is_looped: bool, work: &mut f64| {
            let (target, mut change) = (grid.0[at], 0.0f64);
            self.arrive(
                target,
                &self.later(&values, &self.neutral[0], moves),
                &arrivals.all,
                &mut arrived,
            );
            for node in 0..count {
                let (new, choices) = payoff.best(episode.chances(node), &arrived);
                chosen[at * count + node] = choices.map(|choice| choice as u16);
                let old = std::mem::replace(&mut values[at * count + node], new);
                if is_looped {
                    let later = self.later(&values, &self.neutral[0], moves);
                    self.arrive(
                        target,
                        &later,
                        &arrivals.all[arrivals.at(node)],
                        &mut arrived[arrivals.at(node)],
                    );
                }
                let own = (new.lower - old.lower).abs()
                    + (payoff.upper(target, &new) - payoff.upper(target, &old)).abs()
                    + lever * (new.mean - old.mean).abs();
                // A payoff far above the start's is met with as much less weight.
                let size = settling.size + new.lower.abs();
                if own * settling.size > change * size {
                    change = own * settling.size / size;
                }
            }
            *work += episode.work();
            change
        };
        let rounds_left = |rounds: usize| {
            if gamma < 1.0 {
                2.0 / (1.0 - gamma)
            } else {
                4.0 * (rounds + 8) as f64
            }
        };
        let is_settled = |change: f64, rounds: usize, work: f64| {
            change * rounds_left(rounds) <= settling.error
                || change <= 16.0 * f64::EPSILON * settling.size
                || work > settling.work
        };

        // Rewards of one sign move the target one way, so each layer can be finished before the next is begun.
        let [loses, gains] = episode.reach(None).map(|total| total != 0.0);
        let is_ordered = gamma == 1.0 && !(loses && gains);
        let returns: Vec<usize> = episode.rewards_that_lead_on();
        let mut unsettled = 0.0f64;
        for round in 0.. {
            let mut change = 0.0f64;
            for index in 0..grid.len() {
                let at = if loses == (round % 2 == 0) {
                    grid.len() - 1 - index
                } else {
                    index
                };
                moves.leave(grid.0[at], episode, &grid);
                let mut places = returns.iter().map(|&reward| &moves.places[reward]);
                let is_looped = places.any(|place| place.left == at || place.right == at);
                let mut own = improve(at, &moves, is_looped, &mut work);
                let is_looped = is_looped && is_ordered;
                let mut rounds = 1;
                while is_looped && !is_settled(own, rounds, work) {
                    self.monitor.advance(0)?;
                    (own, rounds) = (improve(at, &moves, true, &mut work), rounds + 1);
                }
                if is_looped {
                    unsettled = unsettled.max(own * rounds_left(rounds));
                }
                if is_ordered || index % 256 == 0 {
                    self.monitor.advance(u64::from(is_ordered || index == 0))?;
                    self.monitor.share_of_pass(if is_ordered {
                        index as f64 / grid.len() as f64
                    } else {
                        0.0
                    });
                }
                change = change.max(own);
            }
            if is_ordered || is_settled(change, round, work) {
                unsettled = if is_ordered {
                    unsettled
                } else {
                    change * rounds_left(round)
                };
                break;
            }
        }
        Ok(Pass {
            start: self.start(&grid, &values),
            stages: vec![self.stage(grid, &values, &chosen, &self.neutral[0])],
            unsettled,
            work,
        })
    }
}
