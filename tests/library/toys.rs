//! Small seeded models, full of what goes wrong: ties, cycles, dead ends, and extreme numbers.

use std::fmt::Write;

use num_traits::{One, Zero};
use plp_mv::{Model, Number, ReadOptions, Rewards, Settings, Start};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::reference::{Q, float, q};

#[derive(Clone, Debug)]
pub struct Row {
    pub state: usize,
    pub action: usize,
    pub next: usize,
    pub probability: Q,
    pub reward: Q,
}

#[derive(Clone, Debug)]
pub struct Toy {
    pub rows: Vec<Row>,
    pub start: Vec<Q>,
    pub discount: Option<Q>,
    pub rewards: Rewards,
    pub beta: Q,
}

pub fn power(exponent: i32) -> Q {
    q(10, 1).pow(exponent)
}

impl Toy {
    /// Few distinct numbers, so that ties abound.
    pub fn new(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let states: usize = random.random_range(1..=5);
        let (branches, levels, staying) = (
            random.random_range(1..=3),
            *[0, 1, 2, 2, 3, 30].choose(random).unwrap(),
            random.random_range(0.0..0.5),
        );
        let (by_outcome, downhill) = (random.random_bool(0.3), random.random_bool(0.3));
        let mut rows = Vec::new();
        for state in 0..states {
            for action in 0..random.random_range(1..=3) {
                let weights: Vec<i64> = (0..random.random_range(1..=branches))
                    .map(|_| random.random_range(1..=3))
                    .collect();
                let (mut reward, stays) = (Q::zero(), random.random_bool(staying));
                for (index, &weight) in weights.iter().enumerate() {
                    if index == 0 || by_outcome {
                        reward = q(
                            random.random_range(-levels..=levels),
                            *[1, 1, 10].choose(random).unwrap(),
                        );
                    }
                    let next = if stays {
                        state
                    } else {
                        random.random_range(
                            if downhill {
                                state.saturating_sub(action % 2)
                            } else {
                                0
                            }..states,
                        )
                    };
                    rows.push(Row {
                        state,
                        action,
                        next,
                        probability: q(weight, weights.iter().sum()),
                        reward: reward.clone(),
                    });
                }
            }
        }
        let mut start = vec![Q::zero(); states];
        let draws = random.random_range(1..=3);
        (0..draws).for_each(|draw| {
            start[random.random_range(0..states) * draw.min(1) as usize] += q(1, draws)
        });
        let discount = random
            .random_bool(0.2)
            .then(|| q(*[0, 500, 900, 999].choose(random).unwrap(), 1000));
        let rewards = if random.random_bool(0.2) {
            Rewards::Expected
        } else {
            Rewards::Realized
        };
        Self {
            rows,
            start,
            discount,
            rewards,
            beta: q(*[0, 1, 5, 10, 10, 100, 1000].choose(random).unwrap(), 10),
        }
    }

    /// Three or four seasons of two states, so that the cycles pass through a small feedback set. A step may also stay,
    /// and it may go to one more state, which restarts the year or is never left.
    pub fn seasonal(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (states, leaving) = (
            2 * random.random_range(3..=4),
            *[0.0, 0.0, 0.2, 1.0].choose(random).unwrap(),
        );
        let mut rows = Vec::new();
        for state in 0..=states {
            for action in 0..if state < 6 { 2 } else { 1 } {
                let season = (state / 2 + 1) * 2 % states;
                let chances = [
                    (season, 0.9),
                    (season + 1, 0.9),
                    (state, 0.1),
                    (states, leaving),
                ];
                let drawn = chances.iter().filter(|step| random.random_bool(step.1));
                let mut nexts: Vec<usize> = drawn.map(|step| step.0).collect();
                if state == states || nexts.is_empty() {
                    nexts = vec![*[0, state].choose(random).unwrap()];
                }
                let weights: Vec<i64> = nexts.iter().map(|_| random.random_range(1..=3)).collect();
                let reward = q(random.random_range(-3..=3), 1);
                rows.extend(nexts.iter().zip(&weights).map(|(&next, &weight)| Row {
                    state,
                    action,
                    next,
                    probability: q(weight, weights.iter().sum()),
                    reward: reward.clone(),
                }));
            }
        }
        Self {
            discount: random.random_bool(0.3).then(|| q(9, 10)),
            ..Self::of_rows(rows, q(*[1, 10].choose(random).unwrap(), 10))
        }
    }

    pub fn extreme(seed: u64) -> Self {
        Self::new(seed).with_extremes(seed)
    }

    /// The same, with chances down to 1e-300, and rewards with a large offset, a tiny spread or a huge one.
    pub fn with_extremes(self, seed: u64) -> Self {
        let (mut toy, random) = (self, &mut ChaCha8Rng::seed_from_u64(!seed));
        let exponents = *[[-4, -6], [-8, -11], [-12, -17], [-20, -40], [-9, -300]]
            .choose(random)
            .unwrap();
        for index in 0..toy.rows.len() {
            if random.random_bool(0.3) {
                let probability = power(*exponents.choose(random).unwrap());
                toy.rows[index].probability -= &probability;
                toy.rows.push(Row {
                    next: random.random_range(0..toy.start.len()),
                    probability,
                    ..toy.rows[index].clone()
                });
            }
        }
        let (offset, size) = (
            power(9) * q(random.random_range(-3..=3) / 2, 1),
            power(*[0, 0, 0, -9, 12].choose(random).unwrap()),
        );
        toy.rows
            .iter_mut()
            .for_each(|row| row.reward = &row.reward * &size + &offset);
        if random.random_bool(0.2) {
            toy.rows[0].reward -= power(7) * size;
        }
        toy
    }

    /// The same, with copies of actions, and with penalised actions and states down to −1e150. The actions of the plain
    /// toy remain, so no optimum pays a penalty in the long run.
    pub fn penalised(seed: u64) -> Self {
        let (mut toy, random) = (Self::new(seed), &mut ChaCha8Rng::seed_from_u64(!seed));
        let (plain, sizes) = (toy.start.len(), [6, 10, 20, 30, 150]);
        let exponents = [(); 2].map(|()| *sizes.choose(random).unwrap());
        let penalty = |random: &mut ChaCha8Rng| -power(*exponents.choose(random).unwrap());
        if random.random_bool(0.4) {
            let next = if random.random_bool(0.5) {
                plain
            } else {
                random.random_range(0..plain)
            };
            toy.rows.push(Row {
                state: plain,
                action: 0,
                next,
                probability: q(1, 1),
                reward: penalty(random),
            });
            toy.start.push(Q::zero());
        }
        for _ in 0..random.random_range(1..=if plain < 3 { 12 } else { 3 }) {
            let (state, next) = (
                random.random_range(0..plain),
                random.random_range(0..toy.start.len()),
            );
            let (action, kind) = (toy.actions(state), random.random_range(0..5));
            let first = toy
                .rows
                .iter()
                .filter(|row| (row.state, row.action) == (state, 0));
            let mut rows: Vec<Row> = first
                .map(|row| Row {
                    action,
                    ..row.clone()
                })
                .collect();
            match (kind, penalty(random)) {
                (0, _) => {}
                (1, reward) => rows.iter_mut().for_each(|row| row.reward = reward.clone()),
                (2, reward) => rows[0].reward = reward,
                (3, _) if next == plain => rows[0].next = next,
                (_, reward) => {
                    rows = vec![Row {
                        state,
                        action,
                        next,
                        probability: q(1, 1),
                        reward,
                    }]
                }
            }
            toy.rows.extend(rows);
        }
        toy
    }

    /// The least and the greatest reward that a policy receives.
    pub fn received(&self, policy: &[usize]) -> (Q, Q) {
        let shares = crate::reference::occupancy(self, policy);
        let paid = self
            .rows
            .iter()
            .filter(|row| policy[row.state] == row.action && !shares[row.state].is_zero());
        let rewards = || paid.clone().map(|row| row.reward.clone());
        (rewards().min().unwrap(), rewards().max().unwrap())
    }

    pub fn actions(&self, state: usize) -> usize {
        self.rows
            .iter()
            .filter(|row| row.state == state)
            .map(|row| row.action + 1)
            .max()
            .unwrap()
    }

    /// E[r] and E[r²] of a pair.
    pub fn moments(&self, state: usize, action: usize) -> (Q, Q) {
        let rows = || {
            self.rows
                .iter()
                .filter(|row| (row.state, row.action) == (state, action))
        };
        let mean: Q = rows().map(|row| &row.probability * &row.reward).sum();
        let realized = rows()
            .map(|row| &row.probability * &row.reward * &row.reward)
            .sum();
        let second = if self.rewards == Rewards::Realized {
            realized
        } else {
            &mean * &mean
        };
        (mean, second)
    }

    pub fn reward_range(&self) -> (Q, Q) {
        let rewards = || self.rows.iter().map(|row| row.reward.clone());
        (rewards().min().unwrap(), rewards().max().unwrap())
    }

    /// The accuracy promised for a value of this size.
    pub fn promise(&self, value: &Q) -> f64 {
        let (low, high) = self.reward_range();
        let range = float(&(high - low));
        1e-9 * float(value).abs() + 1e-11 * (float(&self.beta) * range * range + range)
    }

    pub fn csv(&self) -> String {
        let mut text = "state,action,next_state,probability,reward\n".to_owned();
        for Row {
            state,
            action,
            next,
            probability,
            reward,
        } in &self.rows
        {
            writeln!(text, "s{state},a{action},s{next},{probability},{reward}").unwrap();
        }
        text
    }

    fn problem<T: Number>(&self, convert: impl Fn(&Q) -> T) -> (Model<T>, Settings<T>) {
        let start = self
            .start
            .iter()
            .enumerate()
            .map(|(state, chance)| (format!("s{state}"), convert(chance)))
            .collect();
        let settings = Settings::new()
            .beta(convert(&self.beta))
            .rewards(self.rewards)
            .start(Start::Distribution(start));
        let settings = self.discount.iter().fold(settings, |settings, gamma| {
            settings.discount(convert(gamma))
        });
        (
            ReadOptions::new()
                .read_from(self.csv().as_bytes(), "toy")
                .unwrap(),
            settings,
        )
    }

    pub fn floats(&self) -> (Model, Settings) {
        if std::env::var("PLP_MV_SEED").is_ok() {
            let start: Vec<f64> = self.start.iter().map(float).collect();
            println!(
                "{}beta {}, start {start:?}, {:?}, {:?}",
                self.csv(),
                self.beta,
                self.discount.as_ref().map(float),
                self.rewards
            );
        }
        self.problem(float)
    }

    pub fn fractions(&self) -> (Model<Q>, Settings<Q>) {
        self.problem(Q::clone)
    }

    /// A model with these rows, started in state 0.
    pub fn of_rows(rows: Vec<Row>, beta: Q) -> Self {
        let mut start = vec![Q::zero(); rows.iter().map(|row| row.state + 1).max().unwrap()];
        start[0] = Q::one();
        Self {
            rows,
            start,
            discount: None,
            rewards: Rewards::Realized,
            beta,
        }
    }
}

/// Runs `property` on `count` seeds, or on as many as PLP_MV_SEEDS says, and names those on which it fails.
/// PLP_MV_SEED runs one, and shows its model.
pub fn for_seeds(count: u64, property: impl Fn(u64) + Sync + std::panic::RefUnwindSafe) {
    let count = std::env::var("PLP_MV_SEEDS").map_or(count, |seeds| seeds.parse().unwrap());
    if let Ok(only) = std::env::var("PLP_MV_SEED") {
        return property(only.parse().unwrap());
    }
    let failure = |seed: u64| {
        let panic = std::panic::catch_unwind(|| property(seed)).err()?;
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Some(format!("seed {seed}: {}", message.unwrap_or_default()))
    };
    let failures: Vec<String> = (0..count).into_par_iter().filter_map(failure).collect();
    assert!(
        failures.is_empty(),
        "{} of {count} seeds fail:\n{}",
        failures.len(),
        failures[..failures.len().min(5)].join("\n")
    );
}
