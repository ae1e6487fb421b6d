//! The vertices of a hull as means and variances.
//!
//! A variance is the difference of two moments about the centre of a scale. Far from that, among penalties or in large
//! units, a small one is lost. A vertex whose variance may matter is then replaced by the hull of its own stretch of λ,
//! walked in a scale about itself.

use std::ops::Range;
use std::sync::Arc;

use crate::criterion::{Hull, Problem};
use crate::lp::path::{Line, Window};
use crate::model::Scale;
use crate::number::tolerance::{CLUSTER, FRONTIER_TIE, PROMISE_RELATIVE, RECENTRINGS};
use crate::presolve::Units;
use crate::{Number, Objective, Result};

/// A hull, with the units in which it was walked and the number of moves that led to those.
pub(crate) struct Section<T> {
    pub hull: Arc<Hull<T>>,
    units: Units<T>,
    moves: usize,
}

/// A mean and a variance in the scale of the whole frontier, and the rounding that each may carry.
#[derive(Clone)]
pub(super) struct Moments<T> {
    pub mean: T,
    pub variance: T,
    pub noise: [T; 2],
}

#[derive(Clone)]
pub(crate) struct Vertex<T> {
    pub section: Arc<Section<T>>,
    /// Its place in that hull, and the place in the first hull of the vertex that it stands for.
    pub place: usize,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub first_place: usize,
    pub(super) moments: Moments<T>,
}

impl<T: Number> Vertex<T> {
    fn new(section: &Arc<Section<T>>, place: usize, first_place: usize, frame: &Scale<T>) -> Self {
        let (line, scale) = (section.hull.line(place), &section.units.scale);
        let (ratio, second) = (calc!(scale.unit / frame.unit), line.second.to_float().abs());
        let mean = frame.convert(scale, &line.mean);
        let error = line.errors()[0].max(line.errors()[1]);
        let noise =
            |size: f64, error: f64| error.min(PROMISE_RELATIVE * size).max(FRONTIER_TIE * size);
        let moments = Moments {
            variance: calc!(
                calc!(line.second - line.mean.squared()).larger(T::zeroed()) * ratio * ratio
            ),
            noise: [
                calc!(
                    T::slack(noise(second.sqrt(), line.errors()[0])) * ratio
                        + mean.magnitude() * T::roundoff()
                ),
                calc!(T::slack(noise(second, 5.0 * error)) * ratio * ratio),
            ],
            mean,
        };
        Self {
            section: section.clone(),
            place,
            first_place,
            moments,
        }
    }

    fn line(&self) -> &Line<T> {
        self.section.hull.line(self.place)
    }

    pub fn source(&self) -> (&Hull<T>, usize, &Scale<T>) {
        (&self.section.hull, self.place, &self.section.units.scale)
    }

    /// The user's mean and variance.
    pub(super) fn restored(&self) -> (T, T) {
        self.section
            .units
            .scale
            .moments(&self.line().mean, &self.line().second)
    }

    /// The least and the greatest that the user's variance can be.
    fn variance_range(&self) -> [f64; 2] {
        let error = self.line().variance_error() * self.section.units.scale.unit.to_float().powi(2);
        [-error, error].map(|error| self.restored().1.to_float() + error)
    }

    /// Whether the variance has lost digits that a scale about this vertex would keep.
    pub(super) fn is_cancelled(&self) -> bool {
        let ([least, most], units) = (self.variance_range(), &self.section.units);
        most - least > 2.0 * PROMISE_RELATIVE * (least.max(0.0) + units.floor.powi(2))
            && units.centred_on(self.line()).is_ok_and(|own| own.is_some())
    }
}

/// The vertices of `hull` by ascending mean, and the scale of their moments.
pub(super) fn of<T: Number>(
    hull: &Arc<Hull<T>>,
    units: &Units<T>,
) -> Result<(Vec<Vertex<T>>, Scale<T>)> {
    let section = Arc::new(Section {
        hull: hull.clone(),
        units: Units::new(units.scale.clone(), &Objective::VarianceOnly, units.floor)?,
        moves: 0,
    });
    let within = |frame: Scale<T>| {
        let vertices: Vec<_> = (0..hull.vertices.len())
            .map(|place| Vertex::new(&section, place, place, &frame))
            .collect();
        (vertices, frame)
    };
    let own = within(units.scale.clone());
    // Vertices that are walked again gain digits, which a far centre would take away.
    Ok(if own.0.iter().any(Vertex::is_cancelled) {
        within(units.scale.about_origin())
    } else {
        own
    })
}

/// The vertices around `at` that its hull can hardly tell from it.
fn cluster<T: Number>(all: &[Vertex<T>], at: usize) -> Range<usize> {
    let (own, reach) = (&all[at], CLUSTER * all[at].line().size().second.sqrt());
    let is_near = |other: &&Vertex<T>| {
        Arc::ptr_eq(&other.section, &own.section)
            && calc!(other.line().mean - own.line().mean).to_float().abs() <= reach
    };
    at - all[..at].iter().rev().take_while(is_near).count()
        ..at + all[at..].iter().take_while(is_near).count()
}

/// What stands for the vertices in `range` when their λ are walked in `units`.
fn walked_again<T: Number>(
    all: &[Vertex<T>],
    range: Range<usize>,
    units: Units<T>,
    (problem, frame): (&dyn Problem<T>, &Scale<T>),
) -> Result<Vec<Vertex<T>>> {
    let (first, last) = (&all[range.start], &all[range.end - 1]);
    let old = &first.section;
    // For the variance alone, λ is twice y.
    let end = |place: usize| {
        old.hull.start(place).map(|lambda| {
            units
                .scale
                .convert(&old.units.scale, &lambda.scaled(0.5))
                .scaled(2.0)
        })
    };
    let (mut from, mut to) = (end(first.place), end(last.place + 1));
    if from
        .as_ref()
        .zip(to.as_ref())
        .is_some_and(|(from, to)| !from.below(to))
    {
        (from, to) = (None, None);
    }
    let hull = Arc::new(problem.walk(&units.scale, &Window { from, to }, 0.0)?);
    let section = Arc::new(Section {
        hull,
        units,
        moves: old.moves + 1,
    });
    // The ends of the window may show the neighbours too.
    let border = |own: &Vertex<T>, other: Option<&Vertex<T>>| {
        other.map(|other| calc!(own.moments.mean + other.moments.mean).scaled(0.5))
    };
    let (low, high) = (
        border(first, all[..range.start].last()),
        border(last, all.get(range.end)),
    );
    let is_own = |Vertex { moments, .. }: &Vertex<T>| {
        low.iter().all(|low| !moments.mean.below(low))
            && high.iter().all(|high| !high.below(&moments.mean))
    };
    Ok((0..section.hull.vertices.len())
        .map(|place| Vertex::new(&section, place, first.first_place, frame))
        .filter(is_own)
        .collect())
}

/// Replaces each vertex whose variance has cancelled, if it could be steadier than all that have a greater mean.
pub(super) fn resolve<T: Number>(
    all: &mut Vec<Vertex<T>>,
    problem: &dyn Problem<T>,
    frame: &Scale<T>,
) -> Result<()> {
    // For each vertex from the last to `open`, the variance that it or one after it surely attains.
    let (mut attained, mut open) = (Vec::<f64>::new(), all.len());
    while let Some(at) = open.checked_sub(1) {
        let (vertex, least) = (&all[at], attained.last().copied().unwrap_or(f64::INFINITY));
        let [low, high] = vertex.variance_range();
        let Section { hull, units, .. } = &*vertex.section;
        let hidden = hull.hidden_variance(vertex.place) * units.scale.unit.to_float().powi(2);
        let matters = (low - hidden).max(0.0) + PROMISE_RELATIVE * units.floor.powi(2) < least;
        if matters
            && vertex.section.moves < RECENTRINGS
            && vertex.is_cancelled()
            && let Some(units) = vertex.section.units.centred_on(vertex.line())?
        {
            let range = cluster(all, at);
            let own = walked_again(all, range.clone(), units, (problem, frame))?;
            if !own.is_empty() {
                attained.truncate(all.len() - range.end);
                open = range.start + own.len();
                all.splice(range, own);
                continue;
            }
        }
        attained.push(least.min(high));
        open = at;
    }
    Ok(())
}
