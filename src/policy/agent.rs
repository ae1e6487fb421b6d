//! A policy at work in an environment.

use super::{Policy, next_target};
use crate::{Number, Settings};

/// Follows a policy through one episode, and remembers what the policy needs: the step, and the total or the target.
///
/// ```
/// use plp_mv::{Agent, Example, Settings, Start, solve};
///
/// let settings = Settings::new().endless().discount(0.9).start(Start::State("0".into()));
/// let best = solve(&Example::Inventory(2).model()?, &settings)?;
/// let mut agent = Agent::new(&best.policy, &settings);
/// assert!(agent.action("0").is_some());
/// agent.observe(-2.5);
/// assert_eq!(agent.target(), best.policy.target().map(|target| (target + 2.5) / 0.9));
/// # Ok::<(), plp_mv::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Agent {
    policy: Policy,
    gamma: f64,
    step: usize,
    total: f64,
    target: Option<f64>,
}

impl Agent {
    /// An agent at the start. `settings` are those that the policy was found with, and give the discount.
    pub fn new<T: Number>(policy: &Policy, settings: &Settings<T>) -> Self {
        Self {
            policy: policy.clone(),
            gamma: settings.discount.as_ref().map_or(1.0, T::to_float),
            step: 0,
            total: 0.0,
            target: policy.target(),
        }
    }

    /// The action to take now. `None` if the episode is over, or the policy cannot get here.
    pub fn action(&self, state: &str) -> Option<&str> {
        let (Some((thresholds, _)), Some(target)) = (&self.policy.thresholds, self.target) else {
            return self.policy.action_at(self.step, state, self.total);
        };
        let labels = &self.policy.labels;
        thresholds
            .pair(self.step, labels.find_state(state)?, target)
            .map(|pair| labels.action(pair))
    }

    /// Ends a step that paid `reward`. A cost is a negative reward.
    pub fn observe(&mut self, reward: f64) {
        self.total += self.gamma.powf(self.step as f64) * reward;
        self.target = self
            .target
            .map(|target| next_target(target, reward, self.gamma));
        self.step += 1;
    }

    /// Begins a new episode.
    pub fn reset(&mut self) {
        (self.step, self.total, self.target) = (0, 0.0, self.policy.target());
    }

    /// What is left of the target, if the policy has thresholds.
    pub fn target(&self) -> Option<f64> {
        self.target
    }
}
