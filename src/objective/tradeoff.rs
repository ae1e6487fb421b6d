//! The trade-off between two long-run means. It is the same walk, with a second reward in place of r².

use std::fmt::{self, Debug};

use super::Question;
use crate::criterion::per_step::{Costs, of_mixture};
use crate::criterion::{Hull, changes};
use crate::lp::path::Line;
use crate::model::Scale;
use crate::number::tolerance::{PROMISE_RELATIVE, REWARD_ERROR, Size};
use crate::{Effort, Error, Model, Number, Policy, RandomizedPolicy, Result, Settings};

/// Which way the second reward should go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Other {
    /// Its mean should be high too.
    Reward,
    /// Its mean should be low.
    Cost,
}

/// A vertex of the trade-off.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TradeoffPoint<T = f64> {
    /// The long-run mean of the reward.
    pub mean: T,
    /// That of the second reward, in its own sign.
    pub other: T,
}

/// The greatest mean under a limit on the second reward.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Compromise<T = f64> {
    /// The long-run mean of the reward.
    pub mean: T,
    /// That of the second reward.
    pub other: T,
    /// One point of the trade-off or two, each with the chance of following its policy from the start on.
    pub mixture: Vec<(usize, T)>,
    /// A stationary policy that attains the same without that draw, if one was found.
    pub randomized: Option<RandomizedPolicy<T>>,
    /// What the user should know about the answer.
    pub notices: Vec<String>,
}

/// The policies that no other beats in both long-run means, as [`tradeoff`](crate::tradeoff) returns them.
pub struct Tradeoff<T = f64> {
    hull: Hull<T>,
    columns: Columns<T>,
    points: Vec<TradeoffPoint<T>>,
    /// The hull's vertex for each point.
    vertices: Vec<usize>,
}

impl<T: Debug> Debug for Tradeoff<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Tradeoff")
            .field("points", &self.points)
            .finish()
    }
}

/// The two rewards in the engine's units. The second column is a cost, so a second reward has a negative unit.
struct Columns<T> {
    reward: Scale<T>,
    other: Scale<T>,
}

impl<T: Number> Columns<T> {
    /// A notice if rounding a penalty is more than the ordinary rewards.
    fn beyond_floats(&self) -> Option<String> {
        let least = &self.reward.range[0].value;
        (calc!(self.reward.apply(least) * T::roundoff()).to_float() < -1.0).then(|| format!(
            "the penalty {} is so large that floats lose the ordinary rewards beside it, so a point that pays it, or is \
             reached through it, may be missing. Use a smaller one, or exact arithmetic",
            least.write()
        ))
    }
    fn new(model: &Model<T>, direction: Other) -> Result<Self> {
        let missing = || {
            Error::Setting(
                "the model has no second reward; name one when it is read or built".into(),
            )
        };
        let sign = T::from_float(if direction == Other::Cost { -1.0 } else { 1.0 });
        let gains: Vec<T> = model
            .other
            .as_ref()
            .ok_or_else(missing)?
            .iter()
            .map(|value| calc!(sign * value))
            .collect();
        let range = [T::smaller, T::larger].map(|pick| {
            gains
                .iter()
                .cloned()
                .reduce(pick)
                .unwrap_or_else(T::zeroed)
                .into()
        });
        let states = || {
            (0..model.graph.state_count())
                .step_by(1 + gains.len() / 4096)
                .map(|state| &gains[model.graph.pairs(state)])
        };
        let best = states()
            .filter_map(|own| own.iter().cloned().reduce(T::larger))
            .collect();
        let scale = Scale::ordinary(states().flatten().cloned().collect(), best, &range);
        let other = Scale {
            centre: calc!(sign * scale.centre),
            unit: calc!(sign * scale.unit).negated(),
            ..scale
        };
        Ok(Self {
            reward: model.scale.clone(),
            other,
        })
    }
}

/// The rounding of a line's mean (0) or second column (1). A penalty on the way can make the bound far wider than that.
fn noise<T: Number>(line: &Line<T>, at: usize) -> f64 {
    line.errors()[at].min(PROMISE_RELATIVE * [line.size().mean, line.size().second][at])
}

pub(crate) fn tradeoff<T: Number>(question: Question<T>, other: Other) -> Result<Tradeoff<T>> {
    let columns = Columns::new(question.model, other)?;
    let mut hull = question
        .problem
        .walk_against(&columns.reward, &columns.other)?;
    let boldest = hull.policy(hull.vertices.len() - 1);
    let notices = question.notices_among(&boldest, f64::INFINITY, Some(&hull))?;
    hull.notices.extend(notices);
    hull.notices.extend(columns.beyond_floats());
    // A vertex that only ties in one mean and loses in the other is no point of the trade-off.
    let exceeds = |a: &Line<T>, b: &Line<T>, at: usize| {
        let [a_value, b_value] = [a, b].map(|line| if at == 0 { &line.mean } else { &line.second });
        T::slack(noise(a, at) + noise(b, at) + REWARD_ERROR).below(&calc!(a_value - b_value))
    };
    let mut vertices: Vec<usize> = Vec::new();
    for vertex in (0..hull.vertices.len()).rev() {
        if vertices
            .last()
            .is_none_or(|&last| exceeds(hull.line(last), hull.line(vertex), 1))
        {
            vertices.pop_if(|last| !exceeds(hull.line(*last), hull.line(vertex), 0));
            vertices.push(vertex);
        }
    }
    let point = |&vertex: &usize| TradeoffPoint {
        mean: columns.reward.restore(&hull.line(vertex).mean),
        other: columns.other.restore(&hull.line(vertex).second),
    };
    Ok(Tradeoff {
        points: vertices.iter().map(point).collect(),
        vertices,
        hull,
        columns,
    })
}

impl<T: Number> Tradeoff<T> {
    /// The points, from the greatest mean of the reward to the best mean of the second. There is at least one.
    pub fn points(&self) -> &[TradeoffPoint<T>] {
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
        changes(
            &self.hull.labels,
            self.vertices.iter().map(|&vertex| (&self.hull, vertex)),
        )
    }

    /// Bounds on the errors of the two means of any point. No policy beats the line through the points by more in
    /// both. They are 0 for exact numbers.
    pub fn error_bounds(&self) -> (f64, f64) {
        let Columns { reward, other } = &self.columns;
        let steps = || self.hull.path.steps.iter().filter(|_| !T::EXACT);
        let bound = |scale: &Scale<T>, size: fn(Size) -> f64| {
            let errors = steps().map(|step| {
                2.0 * (step.error + step.line.moment_error + REWARD_ERROR) * size(step.line.size())
            });
            errors.fold(0.0, f64::max) * scale.unit.to_float().abs()
                + T::roundoff().to_float() * 4.0 * scale.centre.to_float().abs()
        };
        (
            bound(reward, |size| size.mean),
            bound(other, |size| size.second),
        )
    }

    /// The notices of the whole hull, and the first of these points that has one.
    fn notices_of(&self, points: impl Iterator<Item = usize>) -> Vec<String> {
        let own = points
            .filter_map(|point| self.hull.notice_of(self.vertices[point]))
            .take(1);
        self.hull.notices.iter().chain(own).cloned().collect()
    }

    /// What the user should know about the points.
    pub fn notices(&self) -> Vec<String> {
        self.notices_of(0..self.points.len())
    }

    /// What the trade-off cost.
    pub fn effort(&self) -> Effort {
        self.hull.effort
    }

    /// The greatest mean of the reward while that of the second is at least `limit`, or as a cost at most `limit`.
    /// `model` and `settings` must be those that the trade-off was found for.
    pub fn limit(
        &self,
        model: &Model<T>,
        limit: &T,
        settings: &Settings<T>,
    ) -> Result<Compromise<T>> {
        if !limit.is_number() {
            return Err(Error::Setting("the limit must be a finite number".into()));
        }
        // A limit that a point misses by rounding alone is met.
        let is_cost = T::zeroed().below(&self.columns.other.unit);
        let over = |point: &TradeoffPoint<T>| {
            if is_cost {
                calc!(point.other - limit)
            } else {
                calc!(limit - point.other)
            }
        };
        let slack = |at: usize| {
            let line = self.hull.line(self.vertices[at]);
            T::slack(
                (noise(line, 1) + REWARD_ERROR) * self.columns.other.unit.to_float().abs()
                    + 4.0 * f64::EPSILON * limit.to_float().abs(),
            )
        };
        let Some(first) =
            (0..self.points.len()).find(|&at| !slack(at).below(&over(&self.points[at])))
        else {
            let [boldest, best] =
                [0, self.points.len() - 1].map(|at| self.points[at].other.to_float());
            return Err(Error::Infeasible(format!(
                "no policy has a mean of {} or {} in the second reward; along the trade-off it runs from {boldest} to {best}",
                limit.write(),
                if is_cost { "less" } else { "more" }
            )));
        };
        let TradeoffPoint {
            mut mean,
            mut other,
        } = self.points[first].clone();
        let mut mixture = vec![(first, T::unit())];
        if first > 0 && slack(first).below(&over(&self.points[first]).negated()) {
            let before = &self.points[first - 1];
            let weight = calc!((limit - before.other) / (other - before.other));
            (mean, other) = (
                calc!(before.mean + weight * (mean - before.mean)),
                limit.clone(),
            );
            mixture = vec![(first - 1, calc!(T::unit() - weight)), (first, weight)];
        }
        let policies: Vec<Policy> = mixture
            .iter()
            .filter_map(|part| self.policy(part.0))
            .collect();
        let parts: Vec<(&T, &Policy)> = mixture.iter().map(|part| &part.1).zip(&policies).collect();
        let costs = Costs::Against {
            scale: self.columns.reward.clone(),
            other: self.columns.other.clone(),
        };
        let randomized = of_mixture(model, settings, &costs, &parts)?;
        Ok(Compromise {
            notices: self.notices_of(mixture.iter().map(|part| part.0)),
            mean,
            other,
            mixture,
            randomized,
        })
    }
}
