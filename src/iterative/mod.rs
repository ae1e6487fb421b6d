//! Modified policy iteration, for models whose factors would fill in. It is quick when the chain mixes fast,
//! and its answer is certified by residuals like any other.

mod correction;
mod greedy;
mod guess;
mod spread;

use correction::Correction;
use greedy::{expected, improve, rotated, unrotated};
pub(crate) use guess::Guess;
use spread::{CHUNK, Spread};

use crate::Result;
use crate::lp::OccupancyLp;
use crate::lp::path::{Line, Solved, Target};
use crate::monitor::{Counter, Monitor};
use crate::number::tolerance::{PROBABILITY_ERROR, ROUGH_SHARE, SINGLE_CORRECTION, TIE_ROUNDOFFS};
use crate::number::tuning::JACOBI_STEPS;
use crate::number::{LONG_ROW, Scalar, worst};
use crate::threads::kept_awake;

/// When to stop.
pub(crate) struct Goal {
    pub budget: f64,
    /// Once the value is known to be above this, a share of the difference is accuracy enough.
    pub cutoff: Option<f64>,
    /// Give up after this many rounds in which the error has not halved.
    pub patience: usize,
}

/// Whether the method applies: only the hub is free of time.
pub(crate) fn applies(lp: &OccupancyLp<f64>) -> bool {
    lp.steps.is_some()
}

/// Solves for `target` from `guess`, which it improves even when it gives up.
pub(crate) fn iterate(
    lp: &OccupancyLp<f64>,
    target: &Target<f64>,
    guess: &mut Guess,
    goal: &Goal,
    monitor: &Monitor,
) -> Result<Option<Solved<f64>>> {
    if lp.state_count() > CHUNK {
        kept_awake(|| solve(lp, target, guess, goal, monitor))
    } else {
        solve(lp, target, guess, goal, monitor)
    }
}

fn solve(
    lp: &OccupancyLp<f64>,
    target: &Target<f64>,
    guess: &mut Guess,
    goal: &Goal,
    monitor: &Monitor,
) -> Result<Option<Solved<f64>>> {
    let sign = match *target {
        Target::At(lambda) => return minimise(lp, [1.0, -lambda], guess, goal, monitor),
        Target::Highest => -1.0,
        Target::Lowest => 1.0,
    };
    let Some(best) = minimise(lp, [0.0, sign], guess, goal, monitor)? else {
        return Ok(None);
    };
    // Among the pairs that tie in the mean, the least second column decides.
    let (potentials, graph) = (&guess.potentials, &lp.graph);
    let total = |pair: usize| {
        sign * (lp.columns[pair].mean + expected(lp, potentials, graph.rows[pair] as usize)[1])
    };
    let tie = 2.0 * best.error + TIE_ROUNDOFFS * f64::roundoff();
    let of_state = |state: usize| {
        let basic = total(best.policy[state] as usize);
        graph.pairs(state).map(move |pair| {
            if total(pair) > basic + tie {
                f32::INFINITY
            } else {
                0.0
            }
        })
    };
    let margins: Vec<f32> = (0..lp.state_count()).flat_map(of_state).collect();
    if margins.iter().filter(|&&margin| margin == 0.0).count() == lp.state_count() {
        return Ok(Some(best));
    }
    guess.margins = margins;
    let steadiest = minimise(lp, [1.0, 0.0], guess, goal, monitor);
    guess.margins.clear();
    let error =
        |other: &Line<f64>| best.error + other.moment_error + (other.mean - best.line.mean).abs();
    Ok(steadiest?
        .map(|found| Solved {
            error: error(&found.line),
            ..found
        })
        .filter(|found| found.error <= 4.0 * goal.budget))
}

struct Iteration<'a> {
    lp: &'a OccupancyLp<f64>,
    guess: &'a mut Guess,
    correction: Correction,
    /// The pair of the last state, if that is a hub.
    hub: Option<u32>,
    /// How far the difference between two pairs' costs can have moved since the last greedy step.
    drift: f64,
    /// The largest potential.
    size: f64,
}

impl<'a> Iteration<'a> {
    fn new(lp: &'a OccupancyLp<f64>, guess: &'a mut Guess, mix: [f64; 2]) -> Self {
        let (count, last) = (lp.state_count(), lp.columns.len() - 1);
        if guess.potentials.is_empty() {
            (guess.potentials, guess.margins) = (vec![[0.0; 2]; count + 1], Vec::new());
        }
        guess.margins.resize(lp.columns.len(), 0.0);
        guess
            .policy
            .iter()
            .for_each(|&pair| guess.margins[pair as usize] = 0.0);
        let (costs, potentials) = (
            lp.extent().widths,
            guess.potentials[..count]
                .iter()
                .fold(Spread::NONE, |all, &own| all.with(own)),
        );
        let drift = (0..2)
            .map(|part| {
                (mix[part] - guess.mix[part]).abs() * (costs[part] + potentials.width(part))
            })
            .sum();
        let size = (0..2)
            .map(|part| potentials.high[part].max(-potentials.low[part]))
            .sum();
        let hub = (lp.columns[last].duration == 0.0).then_some(last as u32);
        guess.mix = mix;
        Self {
            lp,
            guess,
            correction: Correction::new(count, count - usize::from(hub.is_some())),
            hub,
            drift,
            size,
        }
    }

    /// A greedy step. Returns the line, the error of its value, and the greatest saving. `slip` is the rounding of one
    /// residual.
    fn improve(&mut self, margin: f64, slip: f64) -> (Line<f64>, f64, f64) {
        let Correction {
            chain,
            residuals,
            changes,
            ..
        } = &mut self.correction;
        let spread = improve(
            self.lp,
            self.guess,
            (chain, &mut residuals[..changes.len()]),
            margin,
            self.drift + 2.0 * slip,
        );
        // The last gains are the best guess of the moments. The value is known better, so they are moved to agree with it.
        let (mix, value) = (self.guess.mix, spread.middle(2));
        let gain = self.guess.potentials[self.lp.state_count()];
        let middles = [0, 1].map(|part| gain[part].min(spread.high[part]).max(spread.low[part]));
        let moved = unrotated(mix, [value - rotated(mix, middles)[0], 0.0]);
        let [of_second, of_mean] = [0, 1].map(|part| {
            moved[part].abs()
                + (middles[part] - spread.middle(part)).abs()
                + spread.width(part) / 2.0
        });
        let line = Line {
            second: middles[0] + moved[0],
            mean: middles[1] + moved[1],
            moment_error: worst(of_second, of_mean) + slip,
        };
        (
            line,
            worst(value - spread.low[3], spread.width(2) / 2.0) + slip,
            spread.high[4],
        )
    }

    /// Corrects the potentials until `is_enough` for the spread of the residuals and the value, or single precision
    /// can do no more.
    fn evaluate(&mut self, damping: f32, is_enough: impl Fn(&Spread<2>, f64) -> bool) {
        let (
            Guess {
                potentials, mix, ..
            },
            correction,
        ) = (&mut *self.guess, &mut self.correction);
        let (timed, count) = (correction.changes.len(), self.lp.state_count());
        let first = correction.residuals[..timed]
            .iter()
            .fold(Spread::NONE, |all, own| {
                all.with([own[0].into(), own[1].into()])
            });
        let (mut spread, mut gain) = (first, rotated(*mix, potentials[count]));
        correction.changes.fill([0.0; 2]);
        for _ in 0..JACOBI_STEPS {
            let middle = [0, 1].map(|part| spread.middle(part) as f32);
            spread = correction.step(self.lp, self.hub, middle, damping);
            gain = [0, 1].map(|part| gain[part] + f64::from(middle[part]));
            if is_enough(&spread, gain[0] + spread.middle(0))
                || (0..2).all(|part| spread.width(part) <= SINGLE_CORRECTION * first.width(part))
            {
                break;
            }
        }
        let (mut moved, mut size, mut sum) = (Spread::NONE, 0.0, 0.0);
        for (own, change) in potentials.iter_mut().zip(&correction.changes) {
            let [second, mean] = unrotated(*mix, [change[0].into(), change[1].into()]);
            *own = [own[0] + second, own[1] + mean];
            (moved, size, sum) = (
                moved.with([change[0].into()]),
                size.larger(own[0].abs() + own[1].abs()),
                sum + own[0] + own[1],
            );
        }
        (self.drift, self.size) = (
            moved.width(0),
            if sum.is_number() { size } else { f64::INFINITY },
        );
        potentials[count] = unrotated(*mix, gain);
        // The hub's potential is the mean of the start's, which leaves it no residual.
        if let Some(pair) = self.hub {
            potentials[timed] = expected(
                self.lp,
                potentials,
                self.lp.graph.rows[pair as usize] as usize,
            );
        }
    }
}

/// Minimises the long-run mean of `costs`·(second, mean).
fn minimise(
    lp: &OccupancyLp<f64>,
    costs: [f64; 2],
    guess: &mut Guess,
    goal: &Goal,
    monitor: &Monitor,
) -> Result<Option<Solved<f64>>> {
    let scale = 2.0 * costs[0] + costs[1].abs();
    let mut iteration = Iteration::new(lp, guess, costs.map(|cost| cost / scale));
    let rounding =
        (lp.graph.longest_row().min(LONG_ROW) + 14) as f64 * f64::roundoff() + PROBABILITY_ERROR;
    // The two columns of a pair that is nearly the best can cancel only if neither is larger than this.
    let cancelling = 8.0
        + if costs[0] > 0.0 {
            2.0 * costs[1].abs().min(lp.largest_reward())
        } else {
            0.0
        };
    // The error that would do for a value of at least `lower`, if that is more than the budget.
    let rough = |lower: f64| {
        goal.cutoff
            .map(|cutoff| ROUGH_SHARE * (lower - cutoff / scale))
            .filter(|&error| error > goal.budget)
    };
    // Damping slows a chain that mixes well, but a periodic one never settles without it.
    let (mut damping, mut records, mut idle, mut wanted) =
        (1.0, [f64::INFINITY; 2], 0, goal.budget);
    loop {
        monitor.advance(0)?;
        monitor.count(Counter::Round);
        let (line, error, saving) =
            iteration.improve(wanted / 4.0, rounding * (2.0 * iteration.size + cancelling));
        let value = rotated(iteration.guess.mix, [line.second, line.mean])[0];
        log::trace!(
            "a round saves {saving:.1e}, with errors of {error:.1e} and {:.1e}",
            line.moment_error
        );
        let (whole, allowed) = (worst(error, line.moment_error), rough(value - error));
        if whole <= goal.budget || allowed.is_some_and(|allowed| error <= allowed) {
            return Ok(Some(Solved {
                policy: iteration.guess.policy.clone(),
                line,
                error,
                rough: whole > goal.budget,
            }));
        } else if error < records[0] / 2.0 || line.moment_error < records[1] / 2.0 {
            // Each change of action upsets the moments again, so they fall only once the value has.
            (records, idle) = (
                [error.min(records[0]), line.moment_error.min(records[1])],
                0,
            );
        } else {
            (damping, idle) = (if idle > 0 { 0.8 } else { damping }, idle + 1);
            if idle > goal.patience {
                return Ok(None);
            }
        }
        wanted = allowed.unwrap_or(goal.budget);
        // The next changes of policy will be much smaller than these, and need no more accuracy than that.
        let settling = 0.02 * saving.min((1e3 * saving * saving).max(1e-4 * saving));
        iteration.evaluate(damping, |spread, value| {
            match rough(value - spread.width(0)) {
                Some(allowed) => spread.width(0) <= settling.max(allowed / 2.0),
                None if settling > goal.budget => spread.width(0) <= settling,
                None => spread.width(0).max(spread.width(1)) <= goal.budget / 8.0,
            }
        });
        if iteration.size.is_infinite() {
            iteration.guess.potentials.clear();
            return Ok(None);
        }
    }
}
