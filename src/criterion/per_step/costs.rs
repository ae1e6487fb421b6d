//! The two cost columns of the LP, for each objective.

use crate::lp::path::Line;
use crate::lp::{Column, Decomposition};
use crate::model::Scale;
use crate::number::accurate_sum;
use crate::{Model, Number, Result, Rewards, Settings};

#[derive(Clone)]
pub(crate) enum Costs<T> {
    /// r and r², which make the pseudo variance of equation (5) for every y.
    Moments(Scale<T>),
    /// r, and the second reward as a cost.
    Against { scale: Scale<T>, other: Scale<T> },
    /// `mean_weight`·r − (`threshold` − r)⁺, and −r: the greatest mean of the first column is the least shortfall, and
    /// the least of the second the greatest reward.
    Shortfall {
        scale: Scale<T>,
        threshold: T,
        mean_weight: T,
    },
}

impl<T: Number> Costs<T> {
    pub fn column(&self, model: &Model<T>, rewards: Rewards, pair: usize) -> Column<T> {
        match self {
            Self::Moments(scale) => Column::of_moments(model, pair, scale, rewards),
            Self::Against { scale, other } => {
                let cost = model.other.as_ref().map_or_else(T::zeroed, |all| {
                    match model.payments.is_instant(pair) {
                        true => calc!(all[pair] / other.unit),
                        false => other.apply(&all[pair]),
                    }
                });
                let mean = Column::timed(model.payments.moments(pair, scale).0, T::zeroed());
                Column {
                    second: cost,
                    ..mean.in_time(model, pair, scale)
                }
            }
            Self::Shortfall {
                scale,
                threshold,
                mean_weight,
            } => {
                let short =
                    paid(model, rewards, pair).filter(|(reward, _)| reward.below(threshold));
                let short = accurate_sum(
                    short.map(|(reward, chance)| calc!(chance * (reward - threshold))),
                );
                let mean = model.payments.moments(pair, scale).0;
                Column::timed(
                    calc!(short / scale.unit + mean_weight * mean),
                    mean.negated(),
                )
                .in_time(model, pair, scale)
            }
        }
    }

    /// The LPs of a model's end components with these columns.
    pub fn decompose<'a>(
        &self,
        model: &'a Model<T>,
        settings: &Settings<T>,
    ) -> Result<Decomposition<'a, T>> {
        Decomposition::with_columns(model, settings, &|pair| {
            self.column(model, settings.rewards, pair)
        })
    }

    /// The mean reward of a policy with this line, and its standard deviation if the line shows that.
    pub fn mean_and_deviation(&self, line: &Line<T>) -> [f64; 2] {
        match self {
            Self::Moments(scale) => {
                let (mean, variance) = scale.moments(&line.mean, &line.second);
                [mean.to_float(), variance.to_float().sqrt()]
            }
            Self::Against { scale, .. } => [scale.restore(&line.mean).to_float(), 0.0],
            Self::Shortfall { scale, .. } => {
                [scale.restore(&line.second.negated()).to_float(), 0.0]
            }
        }
    }
}

/// Each reward of a pair, with its chance.
pub(super) fn paid<T: Number>(
    model: &Model<T>,
    rewards: Rewards,
    pair: usize,
) -> impl Iterator<Item = (T, T)> {
    let varying = if rewards == Rewards::Realized {
        model.payments.varying(pair)
    } else {
        &[]
    };
    let sure = (varying.is_empty() && !model.payments.is_instant(pair))
        .then(|| (model.payments.expected(pair).value, T::unit()));
    varying
        .iter()
        .map(|to| (to.reward.value.clone(), to.probability.clone()))
        .chain(sure)
}
