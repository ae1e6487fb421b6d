//! Constrained questions. The least variance at a mean m is hull(m) − m², which is concave along each edge of
//! the hull, so an answer is a vertex or the point of an edge where the constraint binds.

use super::points::Frontier;
use super::vertices::Moments;
use crate::criterion::per_step::{Costs, of_mixture};
use crate::number::Numeral;
use crate::number::tolerance::SMALL_CHANCE;
use crate::{Error, Model, Number, Policy, RandomizedPolicy, Result, Settings};

/// A deterministic policy, and the chance of following it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Share<T = f64> {
    /// The chance.
    pub weight: T,
    /// The policy's own long-run mean reward.
    pub mean: T,
    /// The policy's own long-run variance.
    pub variance: T,
    /// The policy.
    pub policy: Policy,
}

/// The answer to a constrained question.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice<T = f64> {
    /// The long-run mean reward.
    pub mean: T,
    /// The long-run variance about that mean.
    pub variance: T,
    /// One policy, or two. To carry out two, draw one by the weights once, at the start, and keep to it.
    pub mixture: Vec<Share<T>>,
    /// The best feasible vertex of the hull. A deterministic policy off the hull may be better.
    pub deterministic: Share<T>,
    /// For [`Frontier::sharpe`], the ratio; infinite at zero variance.
    pub sharpe: Option<f64>,
    /// True if the exact weights are irrational. Those given are then feasible, and right to 50 digits.
    pub rounded: bool,
    /// What the user should know about the answer.
    pub notices: Vec<String>,
}

impl<T: Number> Moments<T> {
    /// A draw between two, with these chances. Each is given, as the lesser may be lost beside 1.
    fn mixed(&self, other: &Self, [own, theirs]: &[T; 2]) -> Self {
        if own.to_float() < SMALL_CHANCE && own.below(theirs) {
            return other.mixed(self, &[theirs.clone(), own.clone()]);
        }
        let step = calc!(other.mean - self.mean);
        let between = calc!(own * step.squared());
        Self {
            mean: calc!(self.mean + theirs * step),
            variance: calc!(self.variance + theirs * (other.variance - self.variance + between)),
            noise: [0, 1].map(|at| calc!(own * self.noise[at] + theirs * other.noise[at])),
        }
    }
}

fn finite<T: Number>(name: &str, value: &T) -> Result<()> {
    if value.is_number() {
        Ok(())
    } else {
        Err(Error::Setting(format!("{name} must be a finite number")))
    }
}

impl<T: Number> Frontier<T> {
    fn all_moments(&self) -> Vec<&Moments<T>> {
        self.vertices.iter().map(|vertex| &vertex.moments).collect()
    }

    /// A demand on the mean in scaled units, and what rounding it to a float may have changed.
    fn scaled_mean(&self, mean: &T) -> (T, T) {
        let scale = &self.scale;
        (
            scale.apply(mean),
            calc!(calc!(mean.magnitude() * T::roundoff()).scaled(2.0) / scale.unit),
        )
    }

    fn share(&self, vertex: usize, weight: T) -> Share<T> {
        let (vertex, (mean, variance)) = (&self.vertices[vertex], self.vertices[vertex].restored());
        Share {
            weight,
            mean,
            variance,
            policy: vertex.section.hull.policy(vertex.place),
        }
    }

    fn pure(&self, vertex: usize) -> Choice<T> {
        let only = self.share(vertex, T::unit());
        let (mean, variance) = (only.mean.clone(), only.variance.clone());
        let notices = self.notices_of([&self.vertices[vertex]].into_iter());
        Choice {
            mean,
            variance,
            mixture: vec![only.clone()],
            deterministic: only,
            sharpe: None,
            rounded: false,
            notices,
        }
    }

    /// `choice`, with a draw between vertex `left` and the next in place of its vertex.
    fn blend(&self, choice: Choice<T>, left: usize, weights: [T; 2]) -> Choice<T> {
        let [low, high] = [left, left + 1].map(|vertex| &self.vertices[vertex].moments);
        let (at, scale) = (low.mixed(high, &weights), &self.scale);
        Choice {
            mean: scale.restore(&at.mean),
            variance: calc!(at.variance * scale.unit.squared()),
            mixture: (left..)
                .zip(weights)
                .map(|(vertex, weight)| self.share(vertex, weight))
                .collect(),
            notices: self.notices_of(self.vertices[left..].iter().take(2)),
            ..choice
        }
    }

    /// Fails if the variance of a vertex is too uncertain to be compared with `other`.
    fn require_resolved(&self, vertex: usize, other: &T) -> Result<()> {
        let Moments {
            variance, noise, ..
        } = &self.vertices[vertex].moments;
        if !calc!(variance - other).magnitude().below(&noise[1])
            || !self.vertices[vertex].is_cancelled()
        {
            return Ok(());
        }
        Err(Error::Uncertified(
            "the answer turns on a small variance far from this curve's optimum; ask `frontier`"
                .into(),
        ))
    }

    fn mean_range(&self) -> String {
        let [low, high] =
            [0, self.vertices.len() - 1].map(|vertex| self.vertices[vertex].restored().0);
        format!(
            "attainable means run from {} to {}",
            low.to_float().write(),
            high.to_float().write()
        )
    }

    /// The least variance among all policies whose mean is at least `mean`.
    pub fn min_mean(&self, mean: &T) -> Result<Choice<T>> {
        finite("the least mean", mean)?;
        let (all, (demand, slack)) = (self.all_moments(), self.scaled_mean(mean));
        let feasible = |at: &&Moments<T>| !calc!(at.mean + at.noise[0] + slack).below(&demand);
        let Some(first) = all.iter().position(feasible) else {
            return Err(Error::Infeasible(format!(
                "no policy has a mean of {} or more; {}",
                mean.write(),
                self.mean_range()
            )));
        };
        let safer =
            |a: usize, b: usize| calc!(all[a].variance + all[b].noise[1]).below(&all[b].variance);
        let best = (first..all.len())
            .rev()
            .reduce(|best, other| if safer(other, best) { other } else { best });
        let best = best.unwrap_or(first);
        (first..all.len())
            .filter(|&other| other != best)
            .try_for_each(|other| self.require_resolved(other, &all[best].variance))?;
        if first > 0 && calc!(demand + all[first].noise[0] + slack).below(&all[first].mean) {
            let (left, right) = (&all[first - 1], &all[first]);
            let mut weights = [calc!(right.mean - demand), calc!(demand - left.mean)]
                .map(|part| calc!(part / (right.mean - left.mean)));
            if weights[0].to_float() >= SMALL_CHANCE {
                weights[0] = calc!(T::unit() - weights[1]);
            }
            let at = left.mixed(right, &weights);
            if calc!(at.variance + at.noise[1]).below(&all[best].variance) {
                return Ok(Choice {
                    mean: mean.clone(),
                    ..self.blend(self.pure(best), first - 1, weights)
                });
            }
        }
        Ok(self.pure(best))
    }

    /// The greatest mean among all policies whose variance is at most `variance`.
    pub fn max_variance(&self, variance: &T) -> Result<Choice<T>> {
        finite("the greatest variance", variance)?;
        let (all, size) = (self.all_moments(), &self.scale.unit);
        let limit = calc!(variance / size / size);
        let feasible = |at: &&Moments<T>| !calc!(limit + at.noise[1]).below(&at.variance);
        let Some(best) = all
            .iter()
            .rposition(feasible)
            .filter(|_| !variance.below(&T::zeroed()))
        else {
            let points = self.points();
            return Err(Error::Infeasible(format!(
                "no policy has a variance of {} or less; the least is {}, and the greatest mean needs {}",
                variance.write(),
                points[points.len() - 1].variance.to_float().write(),
                points[0].variance.to_float().write()
            )));
        };
        self.require_resolved(best, &limit)?;
        let (left, room) = (&all[best], calc!(limit - all[best].variance));
        let Some(right) = all
            .get(best + 1)
            .filter(|right| left.noise[1].below(&room) && left.mean.below(&right.mean))
        else {
            return Ok(self.pure(best));
        };
        // The smaller root of w² − (Δvariance/d² + 1)w + room/d² = 0, never overestimated.
        let squared_step = calc!(right.mean - left.mean).squared();
        let (slope, room) = (
            calc!((right.variance - left.variance) / squared_step + T::unit()),
            calc!(room / squared_step),
        );
        let square = calc!(slope.squared() - room.scaled(4.0));
        let root = if T::zeroed().below(&square) {
            calc!(square / square.root())
        } else {
            T::zeroed()
        };
        let weight = calc!(room.scaled(2.0) / (slope + root)).smaller(T::unit());
        let weights = [calc!(T::unit() - weight), weight];
        let at = left.mixed(right, &weights);
        let choice = self.blend(self.pure(best), best, weights);
        Ok(if T::EXACT {
            Choice {
                rounded: at.variance != limit,
                ..choice
            }
        } else {
            Choice {
                variance: variance.clone(),
                ..choice
            }
        })
    }

    /// The greatest (mean − `risk_free`) / standard deviation. Of several policies without risk, the one with
    /// the greatest mean is taken.
    pub fn sharpe(&self, risk_free: &T) -> Result<Choice<T>> {
        finite("the risk-free reward", risk_free)?;
        let (all, (floor, slack)) = (self.all_moments(), self.scaled_mean(risk_free));
        let excess = |vertex: usize| calc!(all[vertex].mean - floor);
        let earning = (0..all.len())
            .rev()
            .filter(|&vertex| calc!(all[vertex].noise[0] + slack).below(&excess(vertex)));
        let beats = |a: usize, b: usize| {
            calc!(calc!(excess(b) / excess(a)).squared() * all[a].variance).below(&all[b].variance)
        };
        let Some(best) =
            earning.reduce(|best, other| if beats(other, best) { other } else { best })
        else {
            return Err(Error::Infeasible(format!(
                "no policy earns more than the risk-free {}; {}",
                risk_free.write(),
                self.mean_range()
            )));
        };
        let ratio = excess(best).to_float() / all[best].variance.to_float().sqrt();
        Ok(Choice {
            sharpe: Some(ratio),
            ..self.pure(best)
        })
    }
}

/// A stationary policy with the mean and the variance of a constrained answer, which needs no draw at the start. It
/// draws its action in one state where it can.
///
/// `None` if none is found, as when the answer's two policies keep to separate classes that the start cannot choose
/// between; and with a horizon, where policies are not stationary. `settings` must be those of the frontier.
pub fn stationary<T: Number>(
    model: &Model<T>,
    choice: &Choice<T>,
    settings: &Settings<T>,
) -> Result<Option<RandomizedPolicy<T>>> {
    // The scale is that of the answer itself, so that no other reward decides what counts as attaining it.
    let spread = T::from_float(choice.variance.to_float().sqrt()).smaller(model.scale.unit.clone());
    let costs = Costs::Moments(model.scale.moved(choice.mean.clone(), spread));
    let parts: Vec<_> = choice
        .mixture
        .iter()
        .map(|share| (&share.weight, &share.policy))
        .collect();
    of_mixture(model, settings, &costs, &parts)
}
