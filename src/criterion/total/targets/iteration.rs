//! A pass without a horizon: Gauss-Seidel value iteration from the neutral bracket. Each round keeps the bracket true.

use std::ops::Range;

use super::bands::Bands;
use super::episode::END;
use super::grid::{Grid, Place};
use super::pass::{Kept, Moves, Pass, Payoff, Recursion, Value};
use crate::Result;

/// When value iteration may stop: if it is this near its end where payoffs have this size, or after so much work.
#[derive(Clone, Copy)]
pub(super) struct Settling {
    pub error: f64,
    pub size: f64,
    pub work: f64,
}

/// The values of all nodes, in one layer for each target.
struct Layers<'a, P> {
    recursion: &'a Recursion<'a, P>,
    grid: &'a Grid,
    bands: Bands,
    values: Vec<Kept>,
    chosen: Vec<[u16; 2]>,
    /// The nodes of each layer that have a value so far.
    filled: Vec<Range<usize>>,
    moves: Moves,
    arrived: Vec<Value>,
    work: f64,
}

impl<P: Payoff> Layers<'_, P> {
    /// Gives these nodes of a layer the neutral bracket, unless they have a value.
    fn fill(&mut self, at: usize, nodes: Range<usize>) {
        let (neutral, filled) = (&self.recursion.neutral[0], &mut self.filled[at]);
        if Range::is_empty(filled) {
            *filled = nodes.start..nodes.start;
        }
        for node in (nodes.start..filled.start).chain(filled.end..nodes.end) {
            self.values[at * neutral.len() + node] = self
                .recursion
                .payoff
                .first(self.grid.0[at], &neutral[node])
                .into();
        }
        *filled = filled.start.min(nodes.start)..filled.end.max(nodes.end);
    }

    /// Makes ready for steps from one layer, whose rewards that lead on are `onward`. True if some stay in the layer.
    fn leave(&mut self, at: usize, onward: &[usize], is_first: bool) -> bool {
        self.moves
            .leave(self.grid.0[at], self.recursion.episode, self.grid);
        let layers = |place: &Place| [place.left, place.right];
        let nexts = self.bands.nodes[at][1].clone();
        for place in (0..self.moves.places.len()).filter(|_| is_first && !nexts.is_empty()) {
            for layer in layers(&self.moves.places[place]).into_iter().chain([at]) {
                self.fill(layer, nexts.clone());
            }
        }
        onward
            .iter()
            .any(|&reward| layers(&self.moves.places[reward]).contains(&at))
    }

    /// One round in a layer, which returns the greatest change. With `is_looped`, each new value is taken up at once.
    fn improve(&mut self, at: usize, is_looped: bool, size: f64) -> f64 {
        let Self {
            recursion,
            values,
            chosen,
            arrived,
            moves,
            bands,
            ..
        } = self;
        let (episode, payoff, neutral, target) = (
            recursion.episode,
            recursion.payoff,
            &recursion.neutral[0],
            self.grid.0[at],
        );
        let (arrivals, lever, mut change) = (
            &episode.arrivals,
            size.powf(1.0 - 1.0 / f64::from(P::ORDER)),
            0.0,
        );
        let arrive = |values: &[Kept], which: Range<usize>, arrived: &mut [Value]| {
            recursion.arrive(
                target,
                &recursion.later(values, neutral, moves),
                &arrivals.all[which.clone()],
                &mut arrived[which],
            );
        };
        arrive(values, arrivals.among(bands.nodes[at][1].clone()), arrived);
        arrive(values, arrivals.ends(), arrived);
        for node in bands.open(at) {
            let (new, choices) = payoff.best(episode.chances(node), arrived);
            chosen[at * neutral.len() + node] = choices.map(|choice| choice as u16);
            let old = Value::from(std::mem::replace(
                &mut values[at * neutral.len() + node],
                new.into(),
            ));
            if is_looped {
                arrive(values, arrivals.at(node), arrived);
            }
            let own = (new.lower - old.lower).abs()
                + (payoff.upper(target, &new) - payoff.upper(target, &old)).abs()
                + lever * (new.mean - old.mean).abs();
            // A payoff far above the start's is met with as much less weight.
            if own * size > change * (size + new.lower.abs()) {
                change = own * size / (size + new.lower.abs());
            }
        }
        self.work += episode.work() * bands.nodes[at][0].len() as f64 / neutral.len().max(1) as f64;
        change
    }
}

impl<P: Payoff> Recursion<'_, P> {
    pub fn iteration(&self, grid: Grid, settling: Settling) -> Result<Pass> {
        let (episode, neutral, gamma) = (self.episode, &self.neutral[0], self.episode.runs.gamma);
        let mut layers = Layers {
            recursion: self,
            grid: &grid,
            bands: Bands::new(episode, neutral, &grid, P::IS_CLOSED),
            values: vec![Kept::default(); grid.len() * neutral.len()],
            chosen: vec![[0; 2]; grid.len() * neutral.len()],
            filled: vec![0..0; grid.len()],
            moves: Moves::new(episode, &grid),
            arrived: vec![Value::default(); episode.arrivals.all.len()],
            work: 0.0,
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
        let [loses, gains] = episode.loses_and_gains();
        let (is_ordered, onward) = (
            gamma == 1.0 && !(loses && gains),
            episode.rewards_that_lead_on(),
        );
        let mut unsettled = 0.0f64;
        for round in 0.. {
            let mut change = 0.0f64;
            for index in 0..grid.len() {
                let at = if loses == (round % 2 == 0) {
                    grid.len() - 1 - index
                } else {
                    index
                };
                let is_looped = layers.leave(at, &onward, round == 0);
                let (mut own, mut rounds) = (layers.improve(at, is_looped, settling.size), 1);
                while is_looped && is_ordered && !is_settled(own, rounds, layers.work) {
                    self.monitor.advance(0)?;
                    (own, rounds) = (layers.improve(at, true, settling.size), rounds + 1);
                }
                if is_looped && is_ordered {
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
            if is_ordered || is_settled(change, round, layers.work) {
                unsettled = if is_ordered {
                    unsettled
                } else {
                    change * rounds_left(round)
                };
                break;
            }
        }
        let Layers {
            bands,
            mut values,
            chosen,
            filled,
            work,
            ..
        } = layers;
        for node in episode
            .start()
            .iter()
            .filter(|start| start.next != END)
            .map(|start| start.next as usize)
        {
            for at in (0..grid.len()).filter(|&at| !filled[at].contains(&node)) {
                values[at * neutral.len() + node] =
                    self.payoff.first(grid.0[at], &neutral[node]).into();
            }
        }
        Ok(Pass {
            start: self.start(&grid, &values),
            stages: vec![self.stage(grid, &bands, &values, &chosen, neutral)],
            unsettled,
            work,
        })
    }
}
