//! The mean against the CVaR: the policies that are best for some weighting of the two.

use super::Question;
use super::cvar::{CvarSolution, weighted};
use crate::number::tolerance::CVAR_FRONTIER_GAP;
use crate::{Number, Result};

/// What [`cvar_frontier`](crate::cvar_frontier) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CvarFrontier<T = f64> {
    /// From the greatest mean to the greatest CVaR. Each one's error bound covers its own CVaR.
    pub points: Vec<CvarSolution<T>>,
    /// How far the CVaR of any policy can be above the line between the two points whose means are next to its own.
    pub error_bound: f64,
    /// What the user should know about the answer.
    pub notices: Vec<String>,
}

/// Where two known points tie, a solve finds a new one or proves that there is none (Eisner and Severance).
pub(crate) fn cvar_frontier<T: Number>(
    question: Question<T>,
    alpha: &T,
) -> Result<CvarFrontier<T>> {
    let (safest, most) = weighted(question, alpha, Some(&T::zeroed()))?;
    let mut error_bound = calc!(most - safest.cvar).to_float().max(0.0);
    let (mut points, mut pending) = (vec![weighted(question, alpha, None)?.0], vec![safest]);
    let is_bracketed = pending[0].policy.target().is_some();
    let coarseness = if is_bracketed {
        CVAR_FRONTIER_GAP * calc!(pending[0].cvar - points[0].cvar).to_float()
    } else {
        0.0
    };
    while let Some(safer) = pending.pop() {
        let bolder = &points[points.len() - 1];
        let noise = T::slack(bolder.error_bound + safer.error_bound);
        let (gain, cost) = (
            calc!(safer.cvar - bolder.cvar),
            calc!(bolder.distribution.mean - safer.distribution.mean),
        );
        if !noise.below(&gain) {
            error_bound = error_bound.max(gain.to_float() + safer.error_bound);
            continue;
        }
        if !T::slack(1e-12 * (bolder.distribution.mean.to_float().abs() + gain.to_float()))
            .below(&cost)
        {
            points.pop();
            pending.extend(
                points
                    .is_empty()
                    .then(|| safer.clone())
                    .map_or(Some(safer), |first| {
                        points.push(first);
                        None
                    }),
            );
            continue;
        }
        let weight = calc!(gain / cost);
        let score = |point: &CvarSolution<T>| calc!(point.cvar + weight * point.distribution.mean);
        let (new, most) = weighted(question, alpha, Some(&weight))?;
        let rounding = T::slack(
            coarseness
                + new.error_bound
                + 1e-11
                    * calc!(new.cvar.magnitude() + weight * new.distribution.mean.magnitude())
                        .to_float(),
        );
        if calc!(score(&safer) + noise + rounding).below(&score(&new)) {
            pending.extend([safer, new]);
        } else {
            error_bound = error_bound.max(calc!(most - score(&safer)).to_float());
            points.push(safer);
        }
    }
    let mut notices: Vec<String> = Vec::new();
    for notice in points.iter().flat_map(|point| &point.notices) {
        notices.extend(Some(notice.clone()).filter(|notice| !notices.contains(notice)));
    }
    notices.extend(is_bracketed.then(|| {
        "this frontier can have points without end, so it is thinned to its error bound".to_owned()
    }));
    Ok(CvarFrontier {
        points,
        error_bound,
        notices,
    })
}
