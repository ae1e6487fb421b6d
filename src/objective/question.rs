//! What the pipeline hands to an objective.

use crate::criterion::{Answer, Criterion, Hull, Problem};
use crate::monitor::Monitor;
use crate::number::Numeral;
use crate::{Distribution, Model, Number, Policy, Result, Settings};

/// Of a longer hull, about this many policies are searched for thinly observed pairs.
const SAMPLED_POLICIES: usize = 200;

pub(crate) struct Question<'a, T> {
    pub model: &'a Model<T>,
    pub criterion: &'a dyn Criterion<T>,
    pub problem: &'a dyn Problem<T>,
    pub settings: &'a Settings<T>,
    pub monitor: &'a Monitor,
}

impl<T> Clone for Question<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Question<'_, T> {}

impl<T: Number> Question<'_, T> {
    /// The notices for any answer with this policy. A grid that can move X by more than `spread` comes first.
    pub fn notices(&self, policy: &Policy, spread: f64) -> Result<Vec<String>> {
        self.notices_among(policy, spread, None)
    }

    /// The same for an answer that offers every policy of `hull` too.
    pub fn notices_among(
        &self,
        policy: &Policy,
        spread: f64,
        hull: Option<&Hull<T>>,
    ) -> Result<Vec<String>> {
        let offered = hull.into_iter().flat_map(|hull| {
            let count = hull.vertices.len();
            (0..count)
                .rev()
                .step_by(1 + count / SAMPLED_POLICIES)
                .map(|vertex| (&hull.policy(vertex)).into())
        });
        let policies = std::iter::once_with(|| policy.into()).chain(offered);
        let moved = self.problem.grid_error();
        let void = (moved > spread).then(|| {
            format!(
                "the error bound exceeds the spread of the answer, so the figures say little: the grid can move a total \
                 by {}. Give a finer grid, or none",
                moved.write()
            )
        });
        Ok(void
            .into_iter()
            .chain(self.problem.notices(policy)?)
            .chain(self.model.notice_on_sampling(policies, self.settings)?)
            .collect())
    }

    /// A notice if the policy of least η, which has this mean, throws reward away.
    pub fn discards(&self, policy: &Policy, mean: &T) -> Result<Option<String>> {
        let shift = self
            .settings
            .objective
            .beta()
            .map_or(0.0, |beta| 0.5 / beta.to_float());
        match shift.is_finite() && !self.settings.every_beta {
            true => self.problem.discards(policy, mean.to_float() + shift),
            false => Ok(None),
        }
    }

    /// The outcomes of an answer's policy.
    pub fn distribution(&self, answer: &mut Answer<T>) -> Result<Distribution<T>> {
        answer
            .distribution
            .take()
            .map_or_else(|| self.criterion.distribution(&(&answer.policy).into()), Ok)
    }
}
