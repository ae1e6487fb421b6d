//! The efficient frontier: the vertices of the hull that are optimal for some β.

use std::fmt::{self, Debug};
use std::sync::Arc;

use super::bounds;
use super::hull::Hull;
use crate::model::Scale;
use crate::number::tolerance::FRONTIER_TIE;
use crate::{Effort, Number, Policy};

/// A policy's place on the frontier.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrontierPoint<T = f64> {
    /// The least β for which it is optimal.
    pub beta_from: T,
    /// The greatest such β; `None` is +∞.
    pub beta_to: Option<T>,
    /// The long-run mean reward.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
}

/// The optimal policy for every β ≥ 0, and the answers to constrained questions.
#[derive(Clone)]
pub struct Frontier<T = f64> {
    pub(crate) hull: Arc<Hull<T>>,
    pub(crate) scale: Scale<T>,
    points: Vec<FrontierPoint<T>>,
    /// The hull's vertex for each point.
    pub(crate) vertices: Vec<usize>,
}

impl<T: Debug> Debug for Frontier<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Frontier")
            .field("points", &self.points)
            .finish()
    }
}

/// A vertex in scaled units, with the rounding that each coordinate may carry.
struct Spot<T> {
    vertex: usize,
    mean: T,
    variance: T,
    noise: [T; 2],
}

/// How far `middle` lies below the segment from `high` to `low`, times their difference in mean.
fn depth<T: Number>(high: &Spot<T>, middle: &Spot<T>, low: &Spot<T>) -> T {
    let along = calc!((high.variance - low.variance) * (middle.mean - low.mean));
    calc!(along - (middle.variance - low.variance) * (high.mean - low.mean))
}

/// The lower convex hull in (mean, variance), from the greatest mean down to the least variance.
fn efficient<T: Number>(hull: &Hull<T>) -> Vec<Spot<T>> {
    let mut spots: Vec<Spot<T>> = Vec::new();
    for vertex in (0..hull.vertices.len()).rev() {
        let line = hull.line(vertex);
        let variance = calc!(line.second - line.mean.squared()).larger(T::nought());
        let noise = [
            line.second.to_float().abs().sqrt(),
            line.second.to_float().abs(),
        ];
        let spot = Spot {
            vertex,
            mean: line.mean.clone(),
            variance,
            noise: noise.map(|size| T::slack(FRONTIER_TIE * size)),
        };
        let safer = |last: &Spot<T>| {
            calc!(spot.variance + spot.noise[1] + last.noise[1]).below(&last.variance)
        };
        if !spots.last().is_none_or(safer) {
            continue;
        }
        loop {
            match &spots[..] {
                [.., last]
                    if !calc!(spot.mean + spot.noise[0] + last.noise[0]).below(&last.mean) => {}
                [.., high, middle]
                    if !noise_of_depth(high, middle, &spot).below(&depth(high, middle, &spot)) => {}
                _ => break,
            }
            spots.pop();
        }
        spots.push(spot);
    }
    spots
}

fn noise_of_depth<T: Number>(high: &Spot<T>, middle: &Spot<T>, low: &Spot<T>) -> T {
    let by_mean = calc!(middle.noise[0] * (high.variance - low.variance));
    calc!(by_mean + middle.noise[1] * (high.mean - low.mean))
}

impl<T: Number> Frontier<T> {
    pub(super) fn new(hull: Arc<Hull<T>>, scale: Scale<T>) -> Self {
        let spots = efficient(&hull);
        let mut beta_from = T::nought();
        let point = |(index, spot): (usize, &Spot<T>)| {
            let beta_to = spots.get(index + 1).map(|next| {
                let risk = calc!((spot.variance - next.variance) * scale.unit);
                calc!((spot.mean - next.mean) / risk).larger(beta_from.clone())
            });
            let (mean, variance) = scale.moments(&spot.mean, &hull.line(spot.vertex).second);
            let beta_from =
                std::mem::replace(&mut beta_from, beta_to.clone().unwrap_or_else(T::nought));
            FrontierPoint {
                beta_from,
                beta_to,
                mean,
                variance,
            }
        };
        let points = spots.iter().enumerate().map(point).collect();
        Self {
            points,
            vertices: spots.iter().map(|spot| spot.vertex).collect(),
            hull,
            scale,
        }
    }

    /// The points in the order of growing β: from the greatest mean to the least variance.
    pub fn points(&self) -> &[FrontierPoint<T>] {
        &self.points
    }

    /// The policy of a point, if there is such a point.
    pub fn policy(&self, point: usize) -> Option<Policy> {
        self.vertices
            .get(point)
            .map(|&vertex| self.hull.policy(vertex))
    }

    /// For each point, the `(state, action)` that differ from the point before; for the first, all of them.
    pub fn changes(&self) -> impl ExactSizeIterator<Item = Vec<(&str, &str)>> {
        self.hull.changes(&self.vertices)
    }

    /// Bounds on the error of any mean and of any variance; 0 for exact numbers.
    pub fn moment_error_bounds(&self) -> (f64, f64) {
        let steadiest = self.vertices[self.vertices.len() - 1];
        bounds::of_moments(&self.hull, steadiest..self.hull.vertices.len(), &self.scale)
    }

    /// The same bounds for one point, and for the next bolder vertex of the hull.
    #[cfg(feature = "cli")]
    pub(crate) fn error_bounds_of(&self, point: usize) -> (f64, f64) {
        let vertex = self.vertices[point];
        bounds::of_moments(
            &self.hull,
            vertex..self.hull.vertices.len().min(vertex + 2),
            &self.scale,
        )
    }

    /// Points `(mean, variance)` along the least variance at each mean, from the steadiest policy to the boldest, for
    /// drawing. Between two vertices of the hull it is a concave arc: a mix of two policies adds the spread between
    /// their means.
    pub fn arc(&self) -> Vec<(f64, f64)> {
        let vertices = self.vertices[self.vertices.len() - 1]..=self.vertices[0];
        let place = |vertex: usize| {
            let line = self.hull.line(vertex);
            <[T; 2]>::from(self.scale.moments(&line.mean, &line.second))
                .map(|value| value.to_float())
        };
        let places: Vec<[f64; 2]> = vertices.map(place).collect();
        let width = places[places.len() - 1][0] - places[0][0];
        let edge = |two: &[[f64; 2]]| {
            let ([from, low], [to, high]) = (two[0], two[1]);
            let steps = (200.0 * (to - from) / width).ceil().max(1.0);
            (1..=steps as usize)
                .map(move |step| step as f64 / steps)
                .map(move |w| {
                    (
                        from + w * (to - from),
                        low + w * (high - low) + w * (1.0 - w) * (to - from).powi(2),
                    )
                })
        };
        [places[0].into()]
            .into_iter()
            .chain(places.windows(2).flat_map(edge))
            .collect()
    }

    /// What the frontier cost.
    pub fn effort(&self) -> Effort {
        self.hull.effort
    }
}
