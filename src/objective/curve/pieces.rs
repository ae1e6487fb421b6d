//! The curve η̃*(y) of equation (20), which is piecewise quadratic by Lemma 3: its pieces and its lowest point.

use std::fmt::{self, Debug};
use std::sync::Arc;

use super::bounds;
use super::parts::{Optimum, Piece, Pivot};
use crate::criterion::{Hull, changes};
use crate::lp::path::Line;
use crate::number::tolerance::{
    FAR_SPREADS, FIXED_POINT_WIDTH, OPTIMUM_TIE, ORDINARY_SECOND, REWARD_ERROR, width,
};
use crate::presolve::Units;
use crate::{Effort, Error, Number, Objective, Policy, Result};

/// The piecewise quadratic curve η̃*(y), as [`sweep`](crate::sweep) returns it.
#[derive(Clone)]
pub struct Curve<T = f64> {
    pub(crate) hull: Arc<Hull<T>>,
    pub(crate) units: Units<T>,
    pieces: Vec<Piece<T>>,
    /// The hull's vertex for each piece.
    pub(crate) vertices: Vec<usize>,
    breakpoints: Vec<T>,
    optimum: Optimum<T>,
    notices: Vec<String>,
    /// The bound for the optimum alone, apart from its last rounding.
    pub(super) optimum_error: f64,
    error_bound: f64,
    /// The y for which that holds.
    error_range: (T, T),
    curve_error_bound: f64,
}

impl<T: Debug> Debug for Curve<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Curve")
            .field("pieces", &self.pieces)
            .field("optimum", &self.optimum)
            .finish()
    }
}

/// The vertices that have any length in y within `window`, and the y between them.
fn visible<T: Number>(
    hull: &Hull<T>,
    units: &Units<T>,
    [from, to]: &[Option<T>; 2],
) -> (Vec<usize>, Vec<T>) {
    let (mut vertices, mut breakpoints) = (vec![0], Vec::<T>::new());
    for vertex in 1..hull.vertices.len() {
        let y = hull.start(vertex).and_then(|lambda| units.y(lambda));
        let after = |y: &T| {
            breakpoints
                .last()
                .or(from.as_ref())
                .is_none_or(|last| last.below(y))
        };
        match y {
            Some(y)
                if to
                    .as_ref()
                    .map_or(!y.is_number() && T::zeroed().below(&y), |to| !y.below(to)) =>
            {
                break;
            }
            Some(y) if y.is_number() && after(&y) => breakpoints.push(y),
            _ => _ = vertices.pop(),
        }
        vertices.push(vertex);
    }
    (vertices, breakpoints)
}

fn clamp<T: Number>(value: &T, from: Option<&T>, to: Option<&T>) -> T {
    to.into_iter().cloned().fold(
        from.into_iter().cloned().fold(value.clone(), T::larger),
        T::smaller,
    )
}

impl<T: Number> Curve<T> {
    pub(crate) fn new(hull: Arc<Hull<T>>, units: Units<T>, window: [Option<T>; 2]) -> Self {
        let (vertices, breakpoints) = visible(&hull, &units, &window);
        let mut pieces = Vec::with_capacity(vertices.len());
        let mut lowest: Option<(usize, T)> = None;
        for (index, &vertex) in vertices.iter().enumerate() {
            let line = hull.line(vertex);
            let [mean, variance, eta] = units.restore(line);
            let (mut fixed_point, mut local_minimum) = (true, true);
            // Decided in λ, where a large offset in the rewards costs no digits.
            if let Some((own, shift)) = units.lambda(&line.mean).zip(units.shift.as_ref()) {
                let from = hull.start(if index == 0 { 0 } else { vertex });
                let to = hull.start(
                    vertices
                        .get(index + 1)
                        .copied()
                        .unwrap_or(hull.vertices.len()),
                );
                let distance = calc!(clamp(&own, from, to) - own).magnitude();
                let width = T::slack(width(FIXED_POINT_WIDTH, own.to_float()));
                fixed_point = !width.below(&distance);
                local_minimum = from.is_none_or(|from| calc!(from + width).below(&own))
                    && to.is_none_or(|to| calc!(own + width).below(to));
                let spread = calc!(line.second - line.mean * line.mean).larger(T::zeroed());
                let value = calc!(spread - shift * line.mean);
                // Far from the centre, rounding could make any variance look small.
                let doubt = (REWARD_ERROR + line.moment_error)
                    * (line.size().second - ORDINARY_SECOND).max(0.0);
                let least = calc!(value + distance.scaled(0.5).squared() + T::slack(doubt));
                // Of equal minima the one with the greater mean is taken.
                let tie = calc!((line.second + value.magnitude()) * T::slack(OPTIMUM_TIE));
                let most = calc!(least + tie);
                if lowest.as_ref().is_none_or(|(_, best)| !best.below(&least)) {
                    lowest = Some((
                        index,
                        lowest.map_or(most.clone(), |(_, best)| best.smaller(most)),
                    ));
                }
            }
            let y_from = index.checked_sub(1).map_or(window[0].clone(), |before| {
                Some(breakpoints[before].clone())
            });
            let y_to = breakpoints.get(index).or(window[1].as_ref()).cloned();
            pieces.push(Piece {
                y_from,
                y_to,
                mean,
                variance,
                eta,
                fixed_point,
                local_minimum,
            });
        }

        let (low, high) = units.scale.reward_range();
        let covered = window[0].iter().all(|from| !low.below(from))
            && window[1].iter().all(|to| !to.below(&high));
        let global = covered || units.shift.is_none();
        let piece = lowest.map_or(0, |(index, _)| index);
        if global && hull.path.gap == 0.0 {
            (pieces[piece].fixed_point, pieces[piece].local_minimum) = (true, true);
        }
        let Piece {
            mean,
            variance,
            eta,
            ..
        } = pieces[piece].clone();
        let y = clamp(&mean, window[0].as_ref(), window[1].as_ref());
        let optimum = Optimum {
            piece,
            y,
            mean,
            variance,
            eta,
            policy: hull.policy(vertices[piece]),
            global,
        };
        let notices = hull
            .notices
            .iter()
            .chain(hull.notice_of(vertices[piece]))
            .cloned()
            .collect();
        let error_range = (low, high);
        let mut curve = Self {
            hull,
            units,
            pieces,
            vertices,
            breakpoints,
            optimum,
            notices,
            optimum_error: 0.0,
            error_bound: 0.0,
            error_range,
            curve_error_bound: 0.0,
        };
        let y = curve.scaled_optimum();
        curve.optimum_error =
            bounds::of_optimum(&curve.hull, &curve.units, curve.best_line(), y, global);
        curve.bound_errors();
        curve
    }

    fn best_line(&self) -> &Line<T> {
        self.hull.line(self.vertices[self.optimum.piece])
    }

    /// The scaled y of the optimum.
    fn scaled_optimum(&self) -> f64 {
        let best = &self.optimum;
        if best.y == best.mean {
            self.best_line().mean.to_float()
        } else {
            self.units.scale.apply(&best.y).to_float()
        }
    }

    /// How far from its policy's mean the optimum is taken, if a window keeps it from there.
    pub(super) fn distance(&self) -> f64 {
        calc!(self.optimum.y - self.optimum.mean).to_float().abs()
    }

    fn bound_errors(&mut self) {
        let (hull, units, best, y) = (
            &*self.hull,
            &self.units,
            &self.optimum,
            self.scaled_optimum(),
        );
        let over = |[low, high]: [f64; 2]| {
            bounds::over(hull, units, [low, high]).max(self.optimum_error)
                + units.output_error(high - low)
        };
        let (unit, range) = (
            units.scale.unit.to_float(),
            [&units.scale.low, &units.scale.high].map(T::to_float),
        );
        let (whole, width, deviations) = (
            over(range),
            unit * (range[1] - range[0]),
            2.0 * best.variance.to_float().sqrt(),
        );
        let spread = deviations.max(width.min(1.0));
        let has_far_rewards = hull.is_bracketed
            || (width > FAR_SPREADS * spread && whole > units.promise(&best.eta, spread));
        let (near, (low, high)) = (
            if hull.is_bracketed {
                deviations
            } else {
                deviations.max(units.floor)
            },
            units.scale.reward_range(),
        );
        let by_grid = self.grid_error(&best.y);
        self.curve_error_bound = whole
            + by_grid
                .max(self.grid_error(&low))
                .max(self.grid_error(&high));
        (self.error_bound, self.error_range) = if has_far_rewards {
            let reach = T::from_float(near);
            (
                over([y - near / unit, y + near / unit]) + by_grid,
                (calc!(best.y - reach), calc!(best.y + reach)),
            )
        } else if by_grid > 0.0 {
            (whole + by_grid, (best.y.clone(), best.y.clone()))
        } else {
            (whole, (low, high))
        };
    }

    /// How far the optimum's η can be from that of its own policy.
    pub(super) fn line_error(&self) -> f64 {
        let (line, units) = (self.best_line(), &self.units);
        units.unscaled(
            units.scaled_error(line, line.moment_error, line.mean.to_float()),
            line,
        )
    }

    /// The same curve, given the least η and that of the optimum's policy, each with its error.
    pub(super) fn confirmed(mut self, known: [(&T, f64); 2]) -> Self {
        let [least, own] =
            known.map(|(eta, error)| calc!(self.optimum.eta - eta).to_float().abs() + error);
        self.optimum_error = self.optimum_error.min(least.max(own));
        self.bound_errors();
        self
    }

    /// A curve that was just walked, with these notices before its own.
    pub(super) fn with_notices(mut self, notices: Vec<String>) -> Self {
        if let Some(hull) = Arc::get_mut(&mut self.hull) {
            hull.notices.splice(0..0, notices.iter().cloned());
        }
        self.notices.splice(0..0, notices);
        self
    }

    /// What a grid adds to the error of the curve at `y`.
    fn grid_error(&self, y: &T) -> f64 {
        let piece = &self.pieces[self.piece_at(y).unwrap_or(self.optimum.piece)];
        self.units.grid_error(
            self.hull.grid_error,
            calc!(piece.variance + (y - piece.mean) * (y - piece.mean)).to_float(),
        )
    }

    /// A bound on the error of the optimum's η alone.
    pub(crate) fn optimum_error_bound(&self) -> f64 {
        self.optimum_error + self.units.output_error(0.0) + self.grid_error(&self.optimum.y)
    }

    /// The objective that the curve is drawn for.
    pub fn objective(&self) -> &Objective<T> {
        &self.units.objective
    }

    /// The y between neighbouring pieces, ascending.
    pub fn breakpoints(&self) -> &[T] {
        &self.breakpoints
    }

    /// The pieces, from left to right. There is at least one.
    pub fn pieces(&self) -> &[Piece<T>] {
        &self.pieces
    }

    /// The lowest point.
    pub fn optimum(&self) -> &Optimum<T> {
        &self.optimum
    }

    /// The place of the piece that holds `y`; at a breakpoint, the one to the right. `None` outside the window.
    pub fn piece_at(&self, y: &T) -> Option<usize> {
        let (first, last) = (&self.pieces[0], &self.pieces[self.pieces.len() - 1]);
        let inside = y.is_number() && clamp(y, first.y_from.as_ref(), last.y_to.as_ref()) == *y;
        inside.then(|| {
            self.breakpoints
                .partition_point(|breakpoint| !y.below(breakpoint))
        })
    }

    /// η̃*(y). `None` outside the window.
    pub fn value(&self, y: &T) -> Option<T> {
        let piece = &self.pieces[self.piece_at(y)?];
        Some(self.objective().value(&piece.mean, &piece.variance, y))
    }

    /// A policy that is optimal for M(y). `None` outside the window.
    pub fn policy_at(&self, y: &T) -> Option<Policy> {
        self.policy(self.piece_at(y)?)
    }

    /// The policy of a piece, if there is such a piece.
    pub fn policy(&self, piece: usize) -> Option<Policy> {
        self.vertices
            .get(piece)
            .map(|&vertex| self.hull.policy(vertex))
    }

    /// For each piece, the `(state, action)` that differ from the piece before; for the first, all of them.
    pub fn changes(&self) -> impl ExactSizeIterator<Item = Vec<(&str, &str)>> {
        changes(
            &self.hull.labels,
            self.vertices.iter().map(|&vertex| (&*self.hull, vertex)),
        )
    }

    /// The basis changes, from left to right. Where pivots went in blocks, each block is listed at one y; see
    /// [`Settings::every_pivot`](crate::Settings::every_pivot).
    pub fn pivots(&self) -> impl Iterator<Item = Pivot<'_, T>> {
        let Hull {
            path,
            labels,
            vertices,
            ..
        } = &*self.hull;
        let placed = path.steps.iter().enumerate().skip(1);
        let placed = placed
            .filter_map(|(index, step)| Some((index, self.units.y(step.from.as_ref()?)?, step)));
        placed.flat_map(move |(index, y, step)| {
            let breakpoint = vertices
                .binary_search_by_key(&index, |vertex| vertex.first_step)
                .is_ok();
            step.changes.iter().map(move |change| Pivot {
                y: y.clone(),
                state: labels.state(change.state),
                leaving: labels.action(change.old),
                entering: labels.action(change.new),
                breakpoint,
            })
        })
    }

    /// A bound on the error of the optimum's η, and of the curve over [`error_bound_range`](Self::error_bound_range).
    ///
    /// It is 0 for exact numbers, unless a tolerance or a grid was given.
    pub fn error_bound(&self) -> f64 {
        self.error_bound
    }

    /// The y from and to which [`error_bound`](Self::error_bound) holds. That is the reward range; but two standard
    /// deviations about the optimum if the range holds rewards far from it, and the optimum alone with a grid.
    pub fn error_bound_range(&self) -> (&T, &T) {
        (&self.error_range.0, &self.error_range.1)
    }

    /// A bound on the error of the curve at every y in the reward range.
    pub fn curve_error_bound(&self) -> f64 {
        self.curve_error_bound
    }

    /// A bound on the error of the curve at `y`. `None` outside the window.
    pub fn error_bound_at(&self, y: &T) -> Option<f64> {
        let by_grid = self.grid_error(y);
        // A breakpoint is rounded too, so a piece within that of y may be the true one.
        let slack = T::slack(
            4.0 * f64::EPSILON
                * y.to_float()
                    .abs()
                    .max(self.units.scale.centre.to_float().abs()),
        );
        let (own, near) = (
            self.piece_at(y)?,
            [calc!(y - slack), calc!(y + slack)].map(|end| self.piece_at(&end)),
        );
        let y = self.units.scale.apply(y).to_float();
        let distance =
            |piece: usize| (y - self.hull.line(self.vertices[piece]).mean.to_float()).abs();
        let others = near.into_iter().flatten().filter(|&piece| piece != own);
        let distance = distance(own) + others.map(distance).fold(0.0, f64::max);
        let rounding = 4.0
            * f64::EPSILON
            * (y.abs()
                + calc!(self.units.scale.centre / self.units.scale.unit)
                    .to_float()
                    .abs());
        Some(
            by_grid
                + bounds::over(&self.hull, &self.units, [y - rounding, y + rounding])
                + self.units.output_error(distance + rounding),
        )
    }

    /// What the curve cost.
    pub fn effort(&self) -> Effort {
        self.hull.effort
    }

    /// Bounds on the error of any piece's mean and of its variance.
    pub fn moment_error_bounds(&self) -> (f64, f64) {
        bounds::of_moments(
            self.vertices
                .iter()
                .map(|&vertex| (&*self.hull, vertex, &self.units.scale)),
        )
    }

    /// What the user should know about the way the curve was found.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The curve for another β, without a new walk.
    pub fn with_beta(&self, beta: T) -> Result<Self> {
        self.with_objective(Objective::MeanVariance(beta))
    }

    /// The curve for another objective, without a new walk. A window moves with the breakpoints.
    pub fn with_objective(&self, objective: Objective<T>) -> Result<Self> {
        let units = Units::new(self.units.scale.clone(), &objective, self.units.floor)?;
        if units.shift.is_none() && self.hull.path.to.is_some() {
            return Err(Error::Setting(
                "beta = 0 needs a curve whose window has no upper end".into(),
            ));
        }
        let window =
            [0, self.hull.vertices.len()].map(|vertex| units.y(self.hull.start(vertex)?));
        let curve = Self::new(self.hull.clone(), units, window);
        // There is no new walk to make the bound tighter, so the rewards that set the scale all count.
        let (best, unit) = (&curve.optimum, curve.units.scale.unit.to_float());
        let range = 2.0 * best.variance.to_float().sqrt().max(unit) + curve.distance();
        if self.hull.path.gap == 0.0 && !self.hull.is_bracketed {
            curve
                .units
                .certify(&best.eta, curve.optimum_error, || Ok(range))?;
        }
        Ok(curve)
    }
}
