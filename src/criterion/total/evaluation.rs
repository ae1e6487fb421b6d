//! The criterion itself, and the evaluation of a policy.

use std::sync::Arc;

use super::table::{Tabulated, Unrolled};
use crate::criterion::interface::{Criterion, Problem};
use crate::monitor::Monitor;
use crate::presolve::Units;
use crate::{Distribution, Earnings, Model, Number, RandomizedPolicy, Result, Rewards, Settings};

pub(crate) struct Total<'a, T> {
    pub model: &'a Model<T>,
    pub settings: &'a Settings<T>,
    pub horizon: usize,
    pub monitor: &'a Monitor,
}

impl<T: Number> Criterion<T> for Total<'_, T> {
    fn presolve(&self) -> Result<Box<dyn Problem<T> + '_>> {
        let unrolled = Unrolled::new(self.model, self.settings, self.horizon, self.monitor)?;
        Ok(Box::new(Tabulated::new(
            unrolled,
            &self.model.scale,
            self.monitor,
        )))
    }

    fn earnings(&self, policy: &RandomizedPolicy<T>) -> Result<Earnings<T>> {
        let total = self.distribution(policy)?;
        Ok(Earnings {
            eta: self
                .settings
                .objective
                .value(&total.mean, &total.variance, &total.mean),
            error_bound: total.eta_error(&Units::of(self.model, &self.settings.objective)?),
            mean: total.mean,
            variance: total.variance,
            occupancy: Vec::new(),
            classes: Vec::new(),
            occupancy_error_bound: 0.0,
            effort: self.monitor.effort(),
        })
    }

    fn distribution(&self, policy: &RandomizedPolicy<T>) -> Result<Distribution<T>> {
        let Self {
            model,
            settings,
            horizon,
            monitor,
        } = *self;
        let Some(policy) = &policy.with_memory else {
            let chain = model.chain(policy, settings.rewards)?;
            let unrolled = Unrolled::new(
                &chain,
                &settings.clone().rewards(Rewards::Realized),
                horizon,
                monitor,
            )?;
            return Ok(unrolled.distribution(unrolled.flow(None, monitor)?));
        };
        // The policy may come from another copy of the model, so only its labels count.
        let is_on_grid = policy.table.as_ref().is_some_and(|table| table.is_on_grid);
        let relabelled = (!Arc::ptr_eq(&policy.labels, &model.labels))
            .then(|| model.policy_with_memory(policy.nodes(), is_on_grid))
            .transpose()?;
        let unrolled = Unrolled::new(model, settings, horizon, monitor)?;
        Ok(unrolled.distribution(unrolled.flow(
            relabelled.as_ref().unwrap_or(policy).table.as_deref(),
            monitor,
        )?))
    }
}
