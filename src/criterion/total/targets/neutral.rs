//! The risk-neutral policy. It is optimal at a target of +∞, and its moments bound every payoff.

use super::episode::{END, Episode, Outcome};
use crate::Result;
use crate::factor::Passage;
use crate::model::{EndComponents, Graph};
use crate::monitor::Monitor;
use crate::number::tolerance::TOTAL_TIE;

/// What is known of the total from one node.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Neutral {
    /// The greatest mean, and for that the least variance.
    pub mean: f64,
    pub variance: f64,
    /// A bound below the mean of any policy.
    pub least: f64,
    pub choice: u32,
    /// No total of this policy is below the first, and none of any policy above the second.
    pub range: [f32; 2],
    /// The total nearest to 0 with which a run can arrive.
    pub before: f32,
}

impl Neutral {
    /// That of a step with these outcomes, which is followed by `next`.
    pub fn of(outcomes: &[Outcome], rewards: &[f64], gamma: f64, next: &[Self]) -> Self {
        let after =
            |outcome: &Outcome| next.get(outcome.next as usize).copied().unwrap_or_default();
        let expect = |of: &dyn Fn(f64, Self) -> f64| {
            outcomes
                .iter()
                .map(|own| own.chance * of(rewards[own.reward as usize], after(own)))
                .sum::<f64>()
        };
        let mean = expect(&|reward, next| reward + gamma * next.mean);
        Self {
            mean,
            variance: expect(&|reward, next| {
                gamma * gamma * next.variance + (reward + gamma * next.mean - mean).powi(2)
            }),
            least: expect(&|reward, next| reward + gamma * next.least),
            choice: 0,
            range: [f32::NEG_INFINITY, f32::INFINITY],
            before: 0.0,
        }
    }
}

/// One step of backward induction. After the last step, `next` is empty.
pub(super) fn before(episode: &Episode, next: &[Neutral]) -> Vec<Neutral> {
    let of_choice = |choice: usize| Neutral {
        choice: choice as u32,
        ..Neutral::of(
            episode.outcomes(choice),
            &episode.rewards,
            episode.runs.gamma,
            next,
        )
    };
    let better = |a: Neutral, b: Neutral| {
        let tie = TOTAL_TIE * a.mean.abs().min(b.mean.abs());
        let is_b = b.mean > a.mean + tie
            || (b.mean >= a.mean - tie && b.variance < a.variance * (1.0 - TOTAL_TIE));
        Neutral {
            least: a.least.min(b.least),
            ..if is_b { b } else { a }
        }
    };
    (0..episode.count())
        .map(|node| {
            episode
                .choices(node)
                .map(of_choice)
                .reduce(better)
                .unwrap_or_default()
        })
        .collect()
}

/// Policy iteration for an endless total.
struct Iteration<'a> {
    episode: &'a Episode,
    graph: Graph,
    chances: Vec<f64>,
    policy: Vec<u32>,
    /// The last factors, with their policy and weight.
    factors: Option<(Vec<u32>, f64, Passage<f64>)>,
    monitor: &'a Monitor,
}

impl Iteration<'_> {
    /// The value of a choice, and the size that its rounding is reckoned against.
    fn value(&self, choice: usize, gains: &[f64], weight: f64, values: &[f64]) -> (f64, f64) {
        let later = self
            .episode
            .outcomes(choice)
            .iter()
            .filter(|own| own.next != END);
        later.fold(
            (gains[choice], gains[choice].abs()),
            |(value, size), own| {
                let later = weight * own.chance * values[own.next as usize];
                (value + later, size + later.abs())
            },
        )
    }

    /// The greatest total of `gains` from each node, where each step counts `weight` times the one before.
    fn maximise(&mut self, gains: &[f64], weight: f64) -> Result<Vec<f64>> {
        let count = self.episode.count();
        let stopped: Vec<bool> = (0..=count).map(|node| node == count).collect();
        let mut seen = std::collections::HashSet::new();
        loop {
            self.monitor.advance(1)?;
            let own: Vec<f64> = self
                .policy
                .iter()
                .map(|&choice| gains.get(choice as usize).copied().unwrap_or(0.0))
                .collect();
            let mut passage = match self
                .factors
                .take()
                .filter(|last| last.0 == self.policy && last.1 == weight)
            {
                Some(last) => last.2,
                None => Passage::new(
                    &self.graph,
                    &self.chances,
                    &self.policy,
                    &stopped,
                    Some((weight, 1.0 - weight)),
                )?,
            };
            let values = passage.totals(&own)?;
            self.factors = Some((self.policy.clone(), weight, passage));
            // Rounding can lead back to a policy, which is then as good as any.
            if !seen.insert(std::hash::BuildHasher::hash_one(
                &foldhash::fast::FixedState::default(),
                &self.policy,
            )) {
                return Ok(values);
            }
            // Further rounds of improvement save factorisations.
            let mut raised = values.clone();
            for round in 0..64 {
                let mut has_changed = false;
                for node in 0..count {
                    let (mut best, size) =
                        self.value(self.policy[node] as usize, gains, weight, &raised);
                    for choice in self.episode.choices(node) {
                        let (value, own_size) = self.value(choice, gains, weight, &raised);
                        if value > best + TOTAL_TIE * size.max(own_size) {
                            (best, self.policy[node], has_changed) = (value, choice as u32, true);
                        }
                    }
                    raised[node] = best;
                }
                if round == 0 && !has_changed {
                    return Ok(values);
                } else if round >= 8 && !has_changed {
                    break;
                }
            }
            // A cycle that only costs is never an improvement.
            if weight == 1.0 && gains.iter().any(|&gain| gain > 0.0) {
                let mut is_taken = vec![false; self.graph.rows.len()];
                self.policy
                    .iter()
                    .for_each(|&choice| is_taken[choice as usize] = true);
                self.episode.refuse_cycle(
                    &self.graph,
                    |choice| is_taken[choice],
                    "it grows without bound",
                )?;
            }
        }
    }
}

/// The same for an endless total, by policy iteration. Fails if that total does not exist.
pub(super) fn endless(episode: &Episode, monitor: &Monitor) -> Result<Vec<Neutral>> {
    let (gamma, count, (graph, chances)) = (episode.runs.gamma, episode.count(), episode.graph());
    let choices = 0..graph.rows.len() - 1;
    // A policy that ends: each node takes a choice that can lead to an earlier one, which is nearer to an end.
    let nearer = |node: usize| {
        let chance = |&choice: &usize| {
            episode
                .outcomes(choice)
                .iter()
                .filter(|own| own.next == END || (own.next as usize) < node)
                .map(|own| own.chance)
                .sum::<f64>()
        };
        episode
            .choices(node)
            .max_by(|a, b| chance(a).total_cmp(&chance(b)))
            .unwrap_or(0) as u32
    };
    let policy = (0..count).map(nearer).chain([choices.end as u32]).collect();
    let mut iteration = Iteration {
        episode,
        graph,
        chances,
        policy,
        factors: None,
        monitor,
    };
    let of_choice = |choice: usize, next: &[Neutral]| {
        Neutral::of(episode.outcomes(choice), &episode.rewards, gamma, next)
    };
    let rewards: Vec<f64> = choices
        .clone()
        .map(|choice| of_choice(choice, &[]).mean)
        .collect();
    let means = iteration.maximise(&rewards, gamma)?;
    let owners = (0..count).flat_map(|node| episode.choices(node).map(move |_| node));
    let is_best: Vec<bool> = owners
        .zip(choices.clone())
        .map(|(node, choice)| {
            let (value, size) = iteration.value(choice, &rewards, gamma, &means);
            value >= means[node] - 4.0 * TOTAL_TIE * size || iteration.policy[node] == choice as u32
        })
        .collect();
    let has_gains = episode.rewards.last().is_some_and(|&reward| reward > 0.0);
    if gamma == 1.0 && has_gains {
        episode.refuse_cycle(
            &iteration.graph,
            |choice| is_best[choice],
            "gains and losses cancel on average",
        )?;
    }
    let mut neutral: Vec<Neutral> = means[..count]
        .iter()
        .map(|&mean| Neutral {
            mean,
            least: episode.reach(None)[0],
            ..Neutral::of(&[], &[], gamma, &[])
        })
        .collect();
    let risks: Vec<f64> = choices
        .map(|choice| {
            if is_best[choice] {
                -of_choice(choice, &neutral).variance
            } else {
                f64::NEG_INFINITY
            }
        })
        .collect();
    let variances = iteration.maximise(&risks, gamma * gamma)?;
    for (node, own) in neutral.iter_mut().enumerate() {
        (own.variance, own.choice) = ((-variances[node]).max(0.0), iteration.policy[node]);
    }
    episode.bound_totals(&mut neutral);
    if gamma < 1.0 || EndComponents::of(&iteration.graph).members.len() == 1 {
        let losses = iteration.maximise(
            &rewards.iter().map(|reward| -reward).collect::<Vec<_>>(),
            gamma,
        )?;
        neutral
            .iter_mut()
            .zip(losses)
            .for_each(|(own, loss)| own.least = (-loss).min(own.mean));
    }
    Ok(neutral)
}
