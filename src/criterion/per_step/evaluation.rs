//! The criterion itself, and the evaluation of a stationary policy on its Markov chain.

use super::asymptotic::asymptotic_variance;
use super::chain::{for_chain, shares, visits};
use super::costs::Costs;
use super::notices::received;
use super::problem::Presolved;
use crate::criterion::interface::not_the_long_run;
use crate::criterion::interface::{Criterion, Problem};
use crate::lp::path::{Line, Target};
use crate::monitor::Monitor;
use crate::number::accurate_sum;
use crate::number::tolerance::RECENTRINGS;
use crate::presolve::Units;
use crate::solver::Oracle;
use crate::{Distribution, Earnings, Model, Number, RandomizedPolicy, Result, Rewards, Settings};

pub(crate) struct PerStep<'a, T> {
    pub model: &'a Model<T>,
    pub settings: &'a Settings<T>,
    pub monitor: &'a Monitor,
}

impl<T: Number> PerStep<'_, T> {
    /// The line of a chain in units that suit it, and the error of its η.
    fn measure(
        &self,
        chain: &Model<T>,
        settings: &Settings<T>,
    ) -> Result<(Units<T>, Line<T>, f64)> {
        let (mut units, mut moves) = (Units::of(chain, &settings.objective)?, 0..RECENTRINGS);
        loop {
            let parts = Costs::Moments(units.scale.clone()).decompose(chain, settings)?;
            let line = Oracle::new(parts, self.monitor)?
                .solve(&Target::At(T::zeroed()), None)?
                .line;
            let error = units.unscaled(
                units.scaled_error(&line, line.moment_error, line.mean.to_float()),
                &line,
            );
            match units.centred_on(&line)? {
                Some(own) if error > units.least_promise(&line) && moves.next().is_some() => {
                    units = own
                }
                _ => return Ok((units, line, error)),
            }
        }
    }

    fn earnings_of(&self, chain: &Model<T>) -> Result<Earnings<T>> {
        self.model.refuse_lumps_at(&self.settings.objective)?;
        let (settings, classes) = for_chain(chain, self.settings, self.monitor)?;
        let (measured, visited) = rayon::join(
            || self.measure(chain, &settings),
            || visits(chain, &settings, self.monitor),
        );
        let (units, line, error) = measured?;
        let [mean, variance, eta] = units.restore(&line);
        units.certify(&eta, error, || {
            received(chain, &settings, &chain.graph.first_pairs())
        })?;
        let (visits, occupancy_error_bound) = visited?;
        let occupancy = shares(chain, &visits);
        Ok(Earnings {
            mean,
            // The line's second moment is of the rates alone, and its mean has the lumps too.
            variance: if chain.payments.has_lumps {
                paid(chain, &occupancy, 0.0).variance
            } else {
                variance
            },
            visits,
            eta,
            error_bound: error + units.output_error(0.0),
            occupancy,
            classes: classes
                .iter()
                .map(|class| class.iter().map(|&state| state as usize).collect())
                .collect(),
            occupancy_error_bound,
            effort: self.monitor.effort(),
        })
    }
}

impl<T: Number> Criterion<T> for PerStep<'_, T> {
    fn presolve(&self) -> Result<Box<dyn Problem<T> + '_>> {
        Ok(Box::new(Presolved::new(
            self.model,
            self.settings,
            self.monitor,
        )?))
    }

    fn earnings(&self, policy: &RandomizedPolicy<T>) -> Result<Earnings<T>> {
        self.earnings_of(&self.model.chain(policy, self.settings.rewards)?)
    }

    fn asymptotic_variance(&self, policy: &RandomizedPolicy<T>) -> Result<Option<T>> {
        if self.settings.discount.is_some() {
            return Err(not_the_long_run());
        }
        let chain = &self.model.chain(policy, self.settings.rewards)?;
        asymptotic_variance(chain, &self.earnings_of(chain)?)
    }

    fn distribution(&self, policy: &RandomizedPolicy<T>) -> Result<Distribution<T>> {
        self.model.refuse_lumps()?;
        let chain = &self.model.chain(policy, self.settings.rewards)?;
        let (visits, error) = visits(
            chain,
            &for_chain(chain, self.settings, self.monitor)?.0,
            self.monitor,
        )?;
        Ok(paid(chain, &shares(chain, &visits), error))
    }
}

/// The distribution of the reward in a chain with these shares of time, whose errors sum to `error`.
fn paid<T: Number>(chain: &Model<T>, shares: &[T], error: f64) -> Distribution<T> {
    let visited = shares
        .iter()
        .enumerate()
        .filter(|(_, share)| !share.vanishes());
    let paid = visited.flat_map(|(state, share)| {
        chain
            .outcomes(state, Rewards::Realized)
            .into_iter()
            .map(move |to| (to.reward.value, calc!(share * to.probability)))
    });
    let mut paid: Vec<(T, T)> = paid.collect();
    paid.sort_by(|a, b| a.0.order(&b.0));
    let merged = paid.chunk_by(|a, b| a.0 == b.0).map(|same| {
        (
            same[0].0.clone(),
            accurate_sum(same.iter().map(|outcome| outcome.1.clone())),
        )
    });
    Distribution::new(merged.collect(), None, error, 0.0)
}
