//! The efficient frontier: the vertices of the hull that are optimal for some β.

use std::fmt::{self, Debug};
use std::sync::Arc;

use super::vertices::{self, Moments, Vertex};
use crate::criterion::{Hull, changes};
use crate::model::Scale;
use crate::objective::Question;
use crate::objective::curve::{Curve, bounds};
use crate::{Effort, Error, Number, Policy, Result};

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
    /// The hull of the curve that it comes from.
    pub(crate) hull: Arc<Hull<T>>,
    /// By ascending mean, with their moments in `scale`.
    pub(super) vertices: Vec<Vertex<T>>,
    pub(super) scale: Scale<T>,
    points: Vec<FrontierPoint<T>>,
    /// The vertex of each point.
    efficient: Vec<usize>,
}

impl<T: Debug> Debug for Frontier<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Frontier")
            .field("points", &self.points)
            .finish()
    }
}

/// The variance that a unit of mean costs between two vertices.
fn slope<T: Number>(high: &Moments<T>, low: &Moments<T>) -> T {
    calc!((high.variance - low.variance) / (high.mean - low.mean))
}

/// Whether `middle` lies below the segment from `high` to `low` by more than its rounding.
fn is_corner<T: Number>(high: &Moments<T>, middle: &Moments<T>, low: &Moments<T>) -> bool {
    let slope = slope(high, low);
    // The nearer end has the less rounding.
    let end = if calc!(high.mean - middle.mean).below(&calc!(middle.mean - low.mean)) {
        high
    } else {
        low
    };
    let depth = calc!(slope * (middle.mean - end.mean) - (middle.variance - end.variance));
    calc!(middle.noise[0] * slope + middle.noise[1]).below(&depth)
}

/// The lower convex hull in (mean, variance), from the greatest mean down to the least variance.
fn efficient<T: Number>(vertices: &[Vertex<T>]) -> Vec<usize> {
    let (mut kept, moments) = (Vec::<usize>::new(), |vertex: usize| {
        &vertices[vertex].moments
    });
    for vertex in (0..vertices.len()).rev() {
        let own = moments(vertex);
        let is_steadier = |last: &Moments<T>| {
            calc!(own.variance + own.noise[1] + last.noise[1]).below(&last.variance)
        };
        let is_poorer =
            |last: &Moments<T>| calc!(own.mean + own.noise[0] + last.noise[0]).below(&last.mean);
        if !kept.last().is_none_or(|&last| is_steadier(moments(last))) {
            continue;
        }
        while match kept[..] {
            [.., last] if !is_poorer(moments(last)) => true,
            [.., high, middle] => !is_corner(moments(high), moments(middle), own),
            _ => false,
        } {
            kept.pop();
        }
        kept.push(vertex);
    }
    kept
}

/// The frontier of a whole curve, with every variance that matters in a scale of its own.
pub(crate) fn frontier<T: Number>(question: Question<T>, curve: &Curve<T>) -> Result<Frontier<T>> {
    let Frontier {
        hull,
        mut vertices,
        scale,
        ..
    } = curve.frontier()?;
    vertices::resolve(&mut vertices, question.problem, &scale)?;
    Ok(Frontier::new(hull, vertices, scale))
}

impl<T: Number> Curve<T> {
    /// The optimal policy for every β, without a new walk. The curve must have no window and no tolerance.
    ///
    /// Far from the optimum, a small variance is only as accurate as [`Frontier::moment_error_bounds`] says, and a
    /// question that turns on it is refused. [`frontier`](crate::frontier) has the model, and resolves such a variance.
    pub fn frontier(&self) -> Result<Frontier<T>> {
        if !self.hull.is_whole() || self.hull.path.gap > 0.0 {
            return Err(Error::Setting(
                "the frontier needs a sweep without a window or a tolerance".into(),
            ));
        }
        let (vertices, scale) = vertices::of(&self.hull, &self.units)?;
        Ok(Frontier::new(self.hull.clone(), vertices, scale))
    }
}

impl<T: Number> Frontier<T> {
    fn new(hull: Arc<Hull<T>>, vertices: Vec<Vertex<T>>, scale: Scale<T>) -> Self {
        let (efficient, mut beta_from) = (efficient(&vertices), T::zeroed());
        let point = |(index, &vertex): (usize, &usize)| {
            let beta_to = efficient.get(index + 1).map(|&next| {
                let (own, next) = (&vertices[vertex].moments, &vertices[next].moments);
                calc!((own.mean - next.mean) / ((own.variance - next.variance) * scale.unit))
                    .larger(beta_from.clone())
            });
            let (mean, variance) = vertices[vertex].restored();
            let beta_from =
                std::mem::replace(&mut beta_from, beta_to.clone().unwrap_or_else(T::zeroed));
            FrontierPoint {
                beta_from,
                beta_to,
                mean,
                variance,
            }
        };
        Self {
            points: efficient.iter().enumerate().map(point).collect(),
            efficient,
            vertices,
            hull,
            scale,
        }
    }

    /// Whether every variance has all its digits.
    #[cfg(feature = "cli")]
    pub(crate) fn is_resolved(&self) -> bool {
        !self.vertices.iter().any(Vertex::is_cancelled)
    }

    /// The vertex of each point.
    pub(crate) fn point_vertices(&self) -> impl ExactSizeIterator<Item = &Vertex<T>> {
        self.efficient.iter().map(|&vertex| &self.vertices[vertex])
    }

    /// The vertices from the steadiest on: those that a constrained question can have as its answer.
    fn undominated(&self) -> &[Vertex<T>] {
        &self.vertices[self.efficient[self.efficient.len() - 1]..]
    }

    /// The notices of the whole hull, and the first of these vertices that has one.
    pub(super) fn notices_of<'a>(
        &self,
        vertices: impl Iterator<Item = &'a Vertex<T>>,
    ) -> Vec<String> {
        let own = vertices
            .filter_map(|vertex| vertex.section.hull.notice_of(vertex.place))
            .take(1);
        self.hull.notices.iter().chain(own).cloned().collect()
    }

    /// What the user should know about the points.
    pub fn notices(&self) -> Vec<String> {
        self.notices_of(self.point_vertices())
    }

    /// The points in the order of growing β: from the greatest mean to the least variance.
    pub fn points(&self) -> &[FrontierPoint<T>] {
        &self.points
    }

    /// The policy of a point, if there is such a point.
    pub fn policy(&self, point: usize) -> Option<Policy> {
        self.point_vertices()
            .nth(point)
            .map(|vertex| vertex.section.hull.policy(vertex.place))
    }

    /// For each point, the `(state, action)` that differ from the point before; for the first, all of them.
    pub fn changes(&self) -> impl ExactSizeIterator<Item = Vec<(&str, &str)>> {
        changes(
            &self.hull.labels,
            self.point_vertices()
                .map(|vertex| (&*vertex.section.hull, vertex.place)),
        )
    }

    /// Bounds on the error of any mean and of any variance; 0 for exact numbers.
    pub fn moment_error_bounds(&self) -> (f64, f64) {
        bounds::of_moments(self.undominated().iter().map(Vertex::source))
    }

    /// The same bounds for one point, and for the next bolder vertex of the hull.
    #[cfg(feature = "cli")]
    pub(crate) fn error_bounds_of(&self, point: usize) -> (f64, f64) {
        bounds::of_moments(
            self.vertices[self.efficient[point]..]
                .iter()
                .take(2)
                .map(Vertex::source),
        )
    }

    /// Points `(mean, variance)` along the least variance at each mean, from the steadiest policy to the boldest, for
    /// drawing. Between two vertices of the hull it is a concave arc: a mix of two policies adds the spread between
    /// their means.
    pub fn arc(&self) -> Vec<(f64, f64)> {
        let place =
            |vertex: &Vertex<T>| <[T; 2]>::from(vertex.restored()).map(|value| value.to_float());
        let places: Vec<[f64; 2]> = self.vertices
            [self.efficient[self.efficient.len() - 1]..=self.efficient[0]]
            .iter()
            .map(place)
            .collect();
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
