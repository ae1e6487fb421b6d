//! Constrained questions. The least variance at a mean m is hull(m) − m², which is concave along each edge of
//! the hull, so an answer is a vertex or the point of an edge where the constraint binds.

use super::frontier::Frontier;
use crate::number::Numeral;
use crate::number::tolerance::{FRONTIER_TIE, PROMISE_RELATIVE};
use crate::{Error, Number, Policy, Result};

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
}

/// The scaled mean and variance of a vertex.
struct Moments<T> {
    mean: T,
    variance: T,
    /// The certified error of the mean and the second moment.
    error: f64,
}

impl<T: Number> Moments<T> {
    /// The rounding that the mean and the variance may carry. A demand that a vertex misses by less is met.
    fn noise(&self) -> [T; 2] {
        let second = calc!(self.variance + self.mean.squared()).to_float();
        [(second.sqrt(), self.error), (second, 5.0 * self.error)].map(|(size, error)| {
            T::slack(error.min(PROMISE_RELATIVE * size).max(FRONTIER_TIE * size))
        })
    }

    fn mixed(&self, other: &Self, weight: &T) -> Self {
        let step = calc!(other.mean - self.mean);
        let between = calc!((T::unit() - weight) * step.squared());
        let variance = calc!(self.variance + weight * (other.variance - self.variance + between));
        Self {
            mean: calc!(self.mean + weight * step),
            variance,
            error: self.error.max(other.error),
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
    fn all_moments(&self) -> Vec<Moments<T>> {
        let steps = (0..self.hull.vertices.len()).map(|vertex| self.hull.line(vertex));
        let variance = |mean: &T, second: &T| calc!(second - mean.squared()).larger(T::nought());
        steps
            .map(|step| Moments {
                mean: step.mean.clone(),
                variance: variance(&step.mean, &step.second),
                error: step.errors()[0].max(step.errors()[1]),
            })
            .collect()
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
        let step = self.hull.line(vertex);
        let (mean, variance) = self.scale.moments(&step.mean, &step.second);
        Share {
            weight,
            mean,
            variance,
            policy: self.hull.policy(vertex),
        }
    }

    fn pure(&self, vertex: usize) -> Choice<T> {
        let only = self.share(vertex, T::unit());
        let (mean, variance) = (only.mean.clone(), only.variance.clone());
        Choice {
            mean,
            variance,
            mixture: vec![only.clone()],
            deterministic: only,
            sharpe: None,
            rounded: false,
        }
    }

    /// `choice`, with the point `at` in place of its vertex: `weight` of the way from vertex `left` to the next.
    fn blend(&self, choice: Choice<T>, left: usize, weight: T, at: &Moments<T>) -> Choice<T> {
        let scale = &self.scale;
        Choice {
            mean: scale.restore(&at.mean),
            variance: calc!(at.variance * scale.unit.squared()),
            mixture: vec![
                self.share(left, calc!(T::unit() - weight)),
                self.share(left + 1, weight),
            ],
            ..choice
        }
    }

    fn mean_range(&self) -> String {
        let [low, high] = [0, self.hull.vertices.len() - 1]
            .map(|vertex| self.scale.restore(&self.hull.line(vertex).mean));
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
        let feasible = |at: &Moments<T>| !calc!(at.mean + at.noise()[0] + slack).below(&demand);
        let Some(first) = all.iter().position(feasible) else {
            return Err(Error::Infeasible(format!(
                "no policy has a mean of {} or more; {}",
                mean.write(),
                self.mean_range()
            )));
        };
        let safer =
            |a: usize, b: usize| calc!(all[a].variance + all[b].noise()[1]).below(&all[b].variance);
        let best = (first..all.len())
            .rev()
            .reduce(|best, other| if safer(other, best) { other } else { best });
        let best = best.unwrap_or(first);
        if first > 0 && calc!(demand + all[first].noise()[0] + slack).below(&all[first].mean) {
            let (left, right) = (&all[first - 1], &all[first]);
            let weight = calc!((demand - left.mean) / (right.mean - left.mean));
            let at = left.mixed(right, &weight);
            if calc!(at.variance + at.noise()[1]).below(&all[best].variance) {
                return Ok(Choice {
                    mean: mean.clone(),
                    ..self.blend(self.pure(best), first - 1, weight, &at)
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
        let feasible = |at: &Moments<T>| !calc!(limit + at.noise()[1]).below(&at.variance);
        let Some(best) = all
            .iter()
            .rposition(feasible)
            .filter(|_| !variance.below(&T::nought()))
        else {
            let points = self.points();
            return Err(Error::Infeasible(format!(
                "no policy has a variance of {} or less; the least is {}, and the greatest mean needs {}",
                variance.write(),
                points[points.len() - 1].variance.to_float().write(),
                points[0].variance.to_float().write()
            )));
        };
        let (left, room) = (&all[best], calc!(limit - all[best].variance));
        let Some(right) = all.get(best + 1).filter(|_| left.noise()[1].below(&room)) else {
            return Ok(self.pure(best));
        };
        // The smaller root of d²w² − (Δvariance + d²)w + room = 0, never overestimated.
        let squared_step = calc!(right.mean - left.mean).squared();
        let slope = calc!(right.variance - left.variance + squared_step);
        let square = calc!(slope.squared() - calc!(squared_step * room).scaled(4.0));
        let root = if T::nought().below(&square) {
            calc!(square / square.root())
        } else {
            T::nought()
        };
        let weight = calc!(room.scaled(2.0) / (slope + root)).smaller(T::unit());
        let at = left.mixed(right, &weight);
        let choice = self.blend(self.pure(best), best, weight, &at);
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
            .filter(|&vertex| calc!(all[vertex].noise()[0] + slack).below(&excess(vertex)));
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
