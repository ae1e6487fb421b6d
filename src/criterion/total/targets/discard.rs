//! Whether a policy throws reward away. A total above the target adds to the variance, so the policy of least η may
//! give some of it up on purpose (Baier, Piribauer and Starke, 2024).

use super::neutral::Neutral;
use super::presolved::Targeted;
use crate::criterion::total::runs::Follower;
use crate::criterion::total::simulate::{Visit, totals};
use crate::error::quoted;
use crate::{Policy, Result};

/// So many runs are looked at, if they are short.
const RUNS: usize = 400;

impl Targeted<'_> {
    /// A notice if, in seeded runs, the policy is ahead of its target and passes over an action that has a greater mean
    /// and no greater variance.
    pub fn discards(&self, policy: &Policy, target: f64) -> Result<Option<String>> {
        let (episode, runs, mut first) = (&self.episode, &self.episode.runs, None);
        let look = |Visit {
                        step,
                        state,
                        pair,
                        total,
                        weight,
                    }: Visit| {
            let next = if runs.horizon.is_some() {
                self.neutral.get(step + 1)
            } else {
                self.neutral.first()
            };
            let of = |choice: usize| {
                Neutral::of(
                    episode.outcomes(choice),
                    &episode.rewards,
                    runs.gamma,
                    next.map_or(&[], Vec::as_slice),
                )
            };
            let Some((node, choice)) = episode
                .choice_of(state, pair)
                .filter(|_| first.is_none() && weight > 1e-3)
            else {
                return;
            };
            let (own, left) = (of(choice), (target - total) / (weight * episode.unit));
            let is_better = |other: &Neutral| {
                other.mean > own.mean + 1e-9 * (own.mean.abs() + self.spread())
                    && other.variance <= own.variance * (1.0 + 1e-9)
                    && other.mean > left
            };
            first = episode
                .choices(node)
                .map(of)
                .find(is_better)
                .map(|_| (state, pair));
        };
        let count = RUNS.min(8 + RUNS * 50 / runs.horizon.unwrap_or(50));
        totals(
            Follower::new(runs, Some(policy)),
            count,
            0,
            self.monitor,
            look,
        )?;
        Ok(first.map(|(state, pair)| format!(
            "the policy throws reward away when it is ahead of its target, as by the action {} in state {}: a high total counts as variance too. CVaR counts only the low ones",
            quoted(runs.labels.action(pair)), quoted(runs.labels.state(state))
        )))
    }
}
