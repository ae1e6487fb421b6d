//! One solve in floats: by iteration where the chain mixes fast, and otherwise by the simplex method.

use super::blocks::Sampler;
use super::precision::Adaptive;
use crate::factor::fills_in;
use crate::iterative::{self, Goal, Guess};
use crate::lp::checkpoints;
use crate::lp::path::{Change, Facing, Path, Solved, Target};
use crate::model::reach::Recurrence;
use crate::monitor::{Counter, Monitor};
use crate::number::tolerance::{FIRST_CHECKPOINT, WARM_UP};
use crate::number::tuning::{PIECES_TO_FACTORISE, PIVOTS_PER_PIECE};
use crate::{Error, Result};

impl Adaptive {
    fn iterate(
        &self,
        target: &Target<f64>,
        guess: &mut Guess,
        goal: &Goal,
        monitor: &Monitor,
    ) -> Result<Option<Solved<f64>>> {
        let (graph, tuning) = (&self.lp.graph, &monitor.tuning);
        let would_fill =
            graph.targets.len() as f64 > tuning.successors_to_iterate * graph.row_count() as f64;
        let is_large = self.lp.state_count() >= tuning.states_to_iterate && would_fill;
        // Iteration has one absolute accuracy, which is of no use among the penalties.
        let is_ordinary = self.largest_reward < FIRST_CHECKPOINT
            || match *target {
                Target::At(lambda) => lambda >= -FIRST_CHECKPOINT,
                Target::Lowest => false,
                Target::Highest => true,
            };
        if !(is_large && is_ordinary && iterative::applies(&self.lp)) {
            return Ok(None);
        }
        let solved = iterative::iterate(&self.lp, target, guess, goal, monitor)?;
        if solved.is_none() && !guess.mixes_slowly {
            log::debug!("iteration is too slow at {target:?}, so the basis is factorised");
        }
        guess.mixes_slowly = solved.is_none();
        Ok(solved)
    }

    /// An optimal policy at `target`. If its value is above `cutoff`, the error may be a share of the excess.
    pub fn solve_from(
        &self,
        target: &Target<f64>,
        guess: &mut Guess,
        cutoff: Option<f64>,
        monitor: &Monitor,
    ) -> Result<Solved<f64>> {
        monitor.count(Counter::Solve);
        let goal = |patience| Goal {
            budget: self.budget,
            cutoff,
            patience,
        };
        if !guess.mixes_slowly
            && let Some(solved) = self.iterate(target, guess, &goal(3), monitor)?
        {
            return Ok(solved);
        }
        match self.solve(target, guess, monitor) {
            Err(too_large @ Error::TooLarge(_)) => self
                .iterate(target, guess, &goal(300), monitor)?
                .ok_or(too_large),
            found => {
                (guess.potentials, guess.margins) = (Vec::new(), Vec::new());
                found
            }
        }
    }

    /// The policy with the least immediate cost. Where the LP chooses among end components, it stops only at the
    /// best: policy iteration is quick to stop sooner, and slow to learn that a long way on is worth it.
    pub fn myopic(&self, lambda: f64) -> Guess {
        let lp = &self.lp;
        let cost = |pair: usize| lp.columns[pair].second - lambda * lp.columns[pair].mean;
        let is_timed = |pair: &usize| lp.columns[*pair].duration != 0.0;
        let best_stop = (0..lp.columns.len())
            .filter(is_timed)
            .map(cost)
            .fold(f64::INFINITY, f64::min);
        let rank = |pair: usize| {
            if is_timed(&pair) {
                cost(pair)
            } else {
                best_stop.next_up()
            }
        };
        let best = |state| {
            lp.graph
                .pairs(state)
                .min_by(|&a, &b| rank(a).total_cmp(&rank(b)))
                .unwrap_or(0) as u32
        };
        Guess {
            policy: (0..lp.state_count()).map(best).collect(),
            ..Guess::default()
        }
    }

    /// A policy that is nearly optimal at `lambda` where one can be found more cheaply than the walk would.
    pub fn warm_up(&self, lambda: f64, monitor: &Monitor) -> Result<Guess> {
        let mut guess = self.myopic(lambda);
        let (target, goal) = (
            Target::At(lambda),
            Goal {
                budget: WARM_UP,
                cutoff: None,
                patience: 1,
            },
        );
        if self.iterate(&target, &mut guess, &goal, monitor)?.is_none()
            && self.lp.state_count() >= 5 * monitor.tuning.states_to_iterate
        {
            // Policy iteration can iterate on a block that the walk has to factorise.
            self.solve(&target, &mut guess, monitor)?;
        }
        Ok(Guess {
            mixes_slowly: false,
            ..guess
        })
    }
}

impl Sampler<f64> for Adaptive {
    type Guess = Guess;

    fn sample(
        &self,
        target: &Target<f64>,
        guess: &mut Guess,
        monitor: &Monitor,
    ) -> Result<Solved<f64>> {
        self.solve_from(target, guess, None, monitor)
    }

    fn checkpoints(&self) -> Vec<f64> {
        checkpoints(self.largest_reward)
    }

    /// A walk takes about one pivot for each state in which the two policies differ. Where either keeps visiting the state,
    /// the pivot is likely to make a piece.
    fn walk_between(
        &self,
        [(from, left), (to, right)]: [(&f64, &Guess); 2],
        monitor: &Monitor,
    ) -> Result<Option<Path<f64>>> {
        let (graph, changes) = (&self.lp.graph, Change::between(&left.policy, &right.policy));
        let was_factorised = left.potentials.is_empty();
        if changes.len() >= monitor.tuning.pivots_to_walk || !was_factorised {
            return Ok(None);
        }
        let visited = [left, right].map(|end| Recurrence::of(graph, &end.policy).states);
        let pieces = changes
            .iter()
            .filter(|change| visited.iter().any(|own| own[change.state as usize]))
            .count();
        if changes.len() > PIVOTS_PER_PIECE * pieces
            || (pieces < PIECES_TO_FACTORISE && fills_in(graph, &left.policy)?)
        {
            return Ok(None);
        }
        self.walk(
            left.policy.clone(),
            Facing::Right,
            (*from, Some(*to)),
            None,
            monitor,
        )
        .map(Some)
    }
}
