//! Where the width of a bracket comes from. It is the sum of what each interpolation loses, weighted by the chance
//! that the choices of the lower bound lead there from the start.

use super::episode::{END, Episode};
use super::grid::Place;
use super::pass::{Moves, Stage};
use crate::Result;
use crate::monitor::Monitor;

/// What one stage adds to the width.
#[derive(Clone)]
pub(super) struct Errors {
    /// In each interval.
    pub inside: Vec<f64>,
    /// What each interval would add if the targets on its ends were met between them.
    pub latent: Vec<f64>,
    /// Below the first target, and above the last.
    pub outside: [f64; 2],
}

impl Errors {
    fn new(stage: &Stage) -> Self {
        Self {
            inside: vec![0.0; stage.losses.len()],
            latent: vec![0.0; stage.losses.len()],
            outside: [0.0; 2],
        }
    }

    fn add(&mut self, stage: &Stage, place: &Place, weight: f64, order: i32) {
        if place.outside != 0.0 {
            let side = usize::from(place.outside > 0.0);
            let [at_once, slope] = stage.losses_outside[side];
            self.outside[side] += weight * (at_once + slope * place.outside.abs());
        } else if place.is_exact() {
            for at in [place.left, place.left.wrapping_sub(1)]
                .into_iter()
                .filter(|&at| at < stage.losses.len())
            {
                self.latent[at] += weight * stage.losses[at];
            }
        } else {
            let shape = if order == 2 {
                4.0 * place.share * (1.0 - place.share)
            } else {
                1.0
            };
            self.inside[place.left] += weight * shape * stage.losses[place.left];
        }
    }
}

/// The errors of each stage, for `(target, weight)` at the start and a payoff of this order.
pub(super) fn errors(
    episode: &Episode,
    stages: &[Stage],
    sources: &[(f64, f64)],
    order: i32,
    monitor: &Monitor,
) -> Result<Vec<Errors>> {
    let (count, discount, is_endless) = (
        episode.count(),
        episode.runs.gamma.powi(order),
        episode.runs.horizon.is_none(),
    );
    let mut errors: Vec<Errors> = stages.iter().map(Errors::new).collect();
    let arrive = |flow: &mut [f32], place: &Place, node: u32, weight: f64| {
        flow[place.left * count + node as usize] += (weight * (1.0 - place.share)) as f32;
        flow[place.right * count + node as usize] += (weight * place.share) as f32;
    };
    let mut flow = vec![0.0; stages[0].grid.len() * count];
    let all: f64 = sources.iter().map(|source| source.1).sum();
    let mut at_start = Errors::new(&stages[0]);
    for &(target, weight) in sources {
        let place = stages[0].grid.place(target, &mut 0);
        at_start.add(&stages[0], &place, weight / all, order);
        for start in episode.start().iter().filter(|start| start.next != END) {
            arrive(&mut flow, &place, start.next, start.chance * weight / all);
        }
    }
    let mut weights = vec![0.0; episode.rewards.len()];
    for round in 0..if is_endless { 10_000 } else { stages.len() - 1 } {
        monitor.advance(0)?;
        let (own, next) = if is_endless {
            (0, 0)
        } else {
            (round, round + 1)
        };
        let (grid, after) = (&stages[own].grid, &stages[next].grid);
        let (mut moves, mut later) = (
            Moves::new(episode, after),
            vec![0.0; if is_endless { 0 } else { after.len() * count }],
        );
        for index in 0..grid.len() {
            let at = if round % 2 == 0 {
                index
            } else {
                grid.len() - 1 - index
            };
            if flow[at * count..][..count]
                .iter()
                .all(|&weight| weight < 1e-18)
            {
                continue;
            }
            moves.leave(grid.0[at], episode, after);
            for node in (0..count).rev() {
                let weight = f64::from(std::mem::take(&mut flow[at * count + node]));
                let Some(choice) = (weight >= 1e-18)
                    .then(|| stages[own].optimistic.choice(node, grid.0[at]))
                    .flatten()
                else {
                    continue;
                };
                for outcome in episode
                    .outcomes(choice as usize)
                    .iter()
                    .filter(|outcome| outcome.next != END)
                {
                    let weight = weight * discount * outcome.chance;
                    weights[outcome.reward as usize] += weight;
                    arrive(
                        if is_endless { &mut flow } else { &mut later },
                        &moves.places[outcome.reward as usize],
                        outcome.next,
                        weight,
                    );
                }
            }
            for (place, weight) in moves
                .places
                .iter()
                .zip(&mut weights)
                .filter(|(_, weight)| **weight > 0.0)
            {
                errors[next].add(&stages[next], place, std::mem::take(weight), order);
            }
        }
        if !is_endless {
            flow = later;
        } else if flow.iter().map(|&weight| f64::from(weight)).sum::<f64>() < 1e-7 {
            break;
        }
    }
    // A new target at the start of a lattice helps only if those that follow it are there too.
    let latent: f64 = errors.iter().flat_map(|errors| &errors.latent).sum();
    let share = if latent > 0.0 {
        at_start.inside.iter().sum::<f64>() / latent
    } else {
        0.0
    };
    errors[0]
        .inside
        .iter_mut()
        .zip(&at_start.inside)
        .for_each(|(own, more)| *own += more);
    for errors in errors.iter_mut().filter(|_| episode.is_lattice) {
        errors
            .inside
            .iter_mut()
            .zip(&errors.latent)
            .for_each(|(own, latent)| *own += share * latent);
    }
    Ok(errors)
}
