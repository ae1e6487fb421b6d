//! Passes on finer grids, until the bracket is narrow enough or the work allowed is done.

use super::flow::{Errors, errors};
use super::grid::Grid;
use super::iteration::Settling;
use super::pass::{Pass, Payoff, Recursion};
use crate::Result;

/// After so many passes in a row without a gain, only halving is still tried.
const MOST_STALLS: usize = 3;

/// How a pass stands against the tolerance.
pub(super) struct Verdict {
    /// Each target of the start at which the bracket is too wide: its width there, and the width allowed.
    pub open: Vec<[f64; 3]>,
    /// The least width allowed, and the size of the payoff there.
    pub allowed: f64,
    pub size: f64,
}

/// The grids that should narrow the bracket by `factor`, with the fewest new targets.
fn finer(pass: &Pass, errors: &[Errors], factor: f64, order: i32, is_lattice: bool) -> Vec<Grid> {
    let inside = || errors.iter().flat_map(|errors| &errors.inside);
    let all = inside()
        .chain(errors.iter().flat_map(|errors| &errors.outside))
        .sum::<f64>();
    let (order, allowed) = (f64::from(order), all / factor);
    // With n parts an error e becomes e/nᵒ, and the sum is least where n grows as the root of e of degree o + 1.
    let root = |error: &f64| error.powf(1.0 / (order + 1.0));
    let scale = (inside().map(root).sum::<f64>() / allowed).powf(1.0 / order);
    let refined = pass.stages.iter().zip(errors).map(|(stage, own)| {
        let parts: Vec<usize> = own
            .inside
            .iter()
            .map(|error| ((scale * root(error) + 0.6) as usize).clamp(1, 64))
            .collect();
        stage.grid.refined(
            &parts,
            own.outside
                .map(|error| error > 0.2 * allowed / errors.len() as f64),
            is_lattice,
        )
    });
    refined.collect()
}

/// The grids with every interval halved that the flow passes. One that is left whole would take over the error.
fn halved(pass: &Pass, errors: &[Errors], is_lattice: bool) -> Vec<Grid> {
    let refined = pass.stages.iter().zip(errors).map(|(stage, own)| {
        let [inside, latent] = [&own.inside, &own.latent]
            .map(|errors| errors.iter().copied().fold(f64::MIN_POSITIVE, f64::max) / 50.0);
        let parts: Vec<usize> = own
            .inside
            .iter()
            .zip(&own.latent)
            .map(|own| 1 + usize::from(*own.0 >= inside || *own.1 >= latent))
            .collect();
        stage.grid.refined(
            &parts,
            own.outside.map(|error| error >= 10.0 * inside),
            is_lattice,
        )
    });
    refined.collect()
}

impl<P: Payoff> Recursion<'_, P> {
    /// The last pass. `first` tells the tolerance before any pass, and `judge` after each.
    pub fn refine(
        &self,
        mut grids: Vec<Grid>,
        first: Verdict,
        judge: impl Fn(&Pass) -> Verdict,
    ) -> Result<Pass> {
        let (episode, tuning) = (self.episode, &self.monitor.tuning);
        let (mut verdict, mut spent, mut before) = (first, 0.0, f64::INFINITY);
        let mut stalls = 0;
        let targets = |grids: &[Grid]| grids.iter().map(Grid::len).sum::<usize>() as f64;
        loop {
            let (count, left) = (targets(&grids), tuning.most_work - spent);
            let settling = Settling {
                error: verdict.allowed / 20.0,
                size: verdict.size,
                work: left.max(0.0) + tuning.most_work / 2.0,
            };
            let pass = match episode.runs.horizon {
                Some(_) => self.induction(grids)?,
                None => self.iteration(grids.swap_remove(0), settling)?,
            };
            (spent, verdict) = (
                spent + pass.work.max(tuning.most_work / 100.0),
                judge(&pass),
            );
            let excess = verdict
                .open
                .iter()
                .map(|[_, width, allowed]| width / allowed)
                .fold(0.0, f64::max);
            log::info!(
                "a pass over {count} targets leaves {excess:.3} times the tolerance, after {:.1e} outcomes",
                pass.work
            );
            if verdict.open.is_empty() || spent > 0.6 * tuning.most_work {
                return Ok(pass);
            }
            let sources: Vec<(f64, f64)> = verdict
                .open
                .iter()
                .map(|&[target, _, allowed]| (target, verdict.allowed / allowed))
                .collect();
            let errors = errors(episode, &pass.stages, &sources, P::ORDER, self.monitor)?;
            let fits = |grids: &Vec<Grid>| {
                let largest = grids.iter().map(Grid::len).max().unwrap_or(0);
                largest * episode.count().max(4) <= tuning.most_values
                    && pass.work * targets(grids) / count <= tuning.most_work - spent
            };
            // The flow of a coarse grid is only roughly that of the next, so no pass aims too far.
            let factors =
                std::iter::successors(Some((2.0 * excess).min(8f64.powi(P::ORDER))), |factor| {
                    Some(factor / 1.5).filter(|&factor| factor > 1.5)
                });
            stalls = if excess > 0.9 * before { stalls + 1 } else { 0 };
            let next = (stalls > 0)
                .then(|| halved(&pass, &errors, episode.is_lattice))
                .into_iter()
                .chain(
                    factors
                        .filter(|_| stalls < MOST_STALLS)
                        .map(|factor| finer(&pass, &errors, factor, P::ORDER, episode.is_lattice)),
                );
            let next = next.into_iter().find(fits);
            let is_settled = pass.unsettled <= verdict.allowed / 10.0;
            match next.filter(|grids| targets(grids) > count || !is_settled) {
                Some(next) => grids = next,
                None => return Ok(pass),
            }
            before = excess;
        }
    }
}
