//! The criterion itself: which problem it poses, and the evaluation of a policy.

use super::runs::{Follower, Runs};
use super::table::{Tabulated, Unrolled};
use super::targets::Targeted;
use super::{Simulation, forward, simulate};
use crate::criterion::interface::{Criterion, Problem};
use crate::monitor::{Monitor, phase};
use crate::number::accurate_sum;
use crate::presolve::Units;
use crate::settings::Horizon;
use crate::{
    Distribution, Earnings, Error, Memory, Model, Number, Policy, RandomizedPolicy, Result,
    Rewards, Settings,
};

pub(crate) struct Total<'a, T> {
    pub model: &'a Model<T>,
    pub settings: &'a Settings<T>,
    pub horizon: Horizon,
    pub monitor: &'a Monitor,
}

/// A policy as it is followed.
enum Rule<T> {
    /// In this model's numbers of states and pairs.
    WithMemory(Policy),
    /// The chain of a stationary policy.
    Chain(Box<Model<T>>),
}

impl<T> Rule<T> {
    fn policy(&self) -> Option<&Policy> {
        match self {
            Self::WithMemory(policy) => Some(policy),
            Self::Chain(_) => None,
        }
    }
}

impl<T: Number> Total<'_, T> {
    pub(super) fn gamma(&self) -> T {
        self.settings.discount.clone().unwrap_or_else(T::unit)
    }

    /// Each state of the start once, ascending.
    pub(super) fn start(&self) -> Result<Vec<(u32, T)>> {
        let needed = || Error::StartNeeded("with a horizon the answer depends on the start".into());
        let only = || (self.model.graph.state_count() == 1).then(|| vec![(0, T::unit())]);
        let mut start = self
            .model
            .start_distribution(self.settings.start.as_ref())?
            .or_else(only)
            .ok_or_else(needed)?;
        start.sort_by_key(|entry| entry.0);
        let alike = start.chunk_by(|a, b| a.0 == b.0);
        Ok(alike
            .map(|same| {
                (
                    same[0].0,
                    accurate_sum(same.iter().map(|entry| entry.1.clone())),
                )
            })
            .collect())
    }

    /// The table of nodes of `model`, unless the question is one for targets.
    fn table(&self, model: &Model<T>, rewards: Rewards) -> Result<Option<Unrolled<T>>> {
        let (memory, settings) = (
            self.settings.memory,
            &self.settings.clone().rewards(rewards),
        );
        let is_optional = memory != Memory::Table && !T::EXACT && settings.grid.is_none();
        match self
            .horizon
            .steps()
            .filter(|_| memory != Memory::Thresholds)
        {
            Some(steps) if is_optional => {
                Unrolled::if_it_fits(model, settings, steps, self.start()?, self.monitor)
            }
            Some(steps) => {
                Unrolled::new(model, settings, steps, self.start()?, self.monitor).map(Some)
            }
            None => Ok(None),
        }
    }

    /// A model as runs meet it, which needs floats.
    fn runs(&self, model: &Model<T>, rewards: Rewards) -> Result<Runs> {
        if T::EXACT {
            let cause = match self.horizon {
                Horizon::Endless => {
                    "an endless total can take infinitely many values, and its optimum need not be a fraction"
                }
                Horizon::Steps(_) => "thresholds are found on a grid of targets",
            };
            return Err(Error::Setting(format!(
                "there is no exact answer: {cause}. Use floats, which come with an error bound"
            )));
        }
        Runs::new(self, model, rewards)
    }

    fn rule(&self, policy: &RandomizedPolicy<T>) -> Result<Rule<T>> {
        let Some(own) = &policy.with_memory else {
            return Ok(Rule::Chain(Box::new(
                self.model.chain(policy, self.settings.rewards)?,
            )));
        };
        if self.horizon == Horizon::Endless && own.depends_on_the_step() {
            return Err(Error::Setting(
                "the policy depends on the step, so it needs a finite horizon".into(),
            ));
        }
        self.model.adopt(own).map(Rule::WithMemory)
    }

    fn forward(
        &self,
        model: &Model<T>,
        policy: Option<&Policy>,
        share: f64,
    ) -> Result<Distribution<T>> {
        let rewards = policy.map_or(Rewards::Realized, |_| self.settings.rewards);
        forward::distribution(
            Follower::new(&self.runs(model, rewards)?, policy),
            share,
            self.monitor,
        )
    }
}

impl<T: Number> Criterion<T> for Total<'_, T> {
    fn presolve(&self) -> Result<Box<dyn Problem<T> + '_>> {
        let graph = &self.model.graph;
        if (0..graph.state_count()).any(|state| graph.pairs(state).len() > usize::from(u16::MAX)) {
            return Err(Error::TooLarge(format!(
                "with a horizon a state can have at most {} actions",
                u16::MAX
            )));
        }
        Ok(match self.table(self.model, self.settings.rewards)? {
            Some(unrolled) => Box::new(Tabulated::new(unrolled, self)),
            None => Box::new((
                phase("presolve", || {
                    Targeted::new(self.runs(self.model, self.settings.rewards)?, self.monitor)
                })?,
                self,
            )),
        })
    }

    fn earnings(&self, policy: &RandomizedPolicy<T>) -> Result<Earnings<T>> {
        let objective = &self.settings.objective;
        let eta = |mean: &T, variance: &T| objective.value(mean, variance, mean);
        let (mean, variance, error_bound) = match self.rule(policy)? {
            Rule::Chain(chain) if self.settings.grid.is_none() => {
                let own = self.moments(&chain)?;
                let [by_mean, beta] = objective
                    .beta()
                    .map_or([0.0, 1.0], |beta| [1.0, beta.to_float()]);
                (
                    own.mean,
                    own.variance,
                    by_mean * own.errors[0] + beta * own.errors[1],
                )
            }
            rule => {
                let own = self.distribution(policy)?;
                // Merged totals may take other actions than their parts. Merging far more shows what that can do.
                let coarse = rule
                    .policy()
                    .filter(|_| own.merging_error > 0.0)
                    .map(|policy| self.forward(self.model, Some(policy), 0.25))
                    .transpose()?;
                let by_merging = coarse.map_or(0.0, |coarse| {
                    2.0 * calc!(eta(&coarse.mean, &coarse.variance) - eta(&own.mean, &own.variance))
                        .to_float()
                        .abs()
                });
                let error = own.eta_error(&Units::of(self.model, objective)?) + by_merging;
                (own.mean, own.variance, error)
            }
        };
        Ok(Earnings {
            eta: eta(&mean, &variance),
            error_bound,
            mean,
            variance,
            occupancy: Vec::new(),
            classes: Vec::new(),
            visits: Vec::new(),
            occupancy_error_bound: 0.0,
            effort: self.monitor.effort(),
        })
    }

    fn distribution(&self, policy: &RandomizedPolicy<T>) -> Result<Distribution<T>> {
        let (unrolled, own) = match self.rule(policy)? {
            Rule::WithMemory(own) if own.table.is_none() => {
                return self.forward(self.model, Some(&own), self.monitor.tuning.detail);
            }
            Rule::WithMemory(own) => match self.table(self.model, self.settings.rewards)? {
                Some(unrolled) => (unrolled, own.table),
                None => return self.forward(self.model, Some(&own), 1.0),
            },
            Rule::Chain(chain) => match self.table(&chain, Rewards::Realized)? {
                Some(unrolled) => (unrolled, None),
                None => {
                    return self
                        .moments(&chain)
                        .and_then(|_| self.forward(&chain, None, 1.0));
                }
            },
        };
        Ok(unrolled.distribution(unrolled.flow(own.as_deref(), self.monitor)?))
    }

    fn simulate(&self, policy: &RandomizedPolicy<T>, count: usize) -> Result<Simulation> {
        let rule = self.rule(policy)?;
        let runs = match &rule {
            Rule::WithMemory(_) => Runs::new(self, self.model, self.settings.rewards)?,
            Rule::Chain(chain) => Runs::new(self, chain, Rewards::Realized)?,
        };
        simulate::totals(
            Follower::new(&runs, rule.policy()),
            count,
            self.settings.seed,
            self.monitor,
            |_| (),
        )
        .map(Simulation::of)
    }
}
