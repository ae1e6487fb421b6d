//! Two rewards against brute force and an LP, and randomised policies against their own chains.

use num_traits::{One, Zero};
use plp_mv::{
    Error, ModelBuilder, Number, Other, RandomizedPolicy, Rewards, Settings, Start, earnings,
    frontier, state_values, stationary, tradeoff,
};

use crate::frontier::least_mean;
use crate::reference::*;
use crate::toys::{Row, Toy, for_seeds};

/// The toy in which each state has one action, made of the policy's draws.
fn chain(toy: &Toy, policy: &RandomizedPolicy<Q>) -> Toy {
    let drawn = |row: &Row| {
        let own = policy.actions(&format!("s{}", row.state)).unwrap();
        let chance = own
            .iter()
            .find(|choice| choice.0 == format!("a{}", row.action))?
            .1;
        let reward = if toy.rewards == Rewards::Expected {
            toy.moments(row.state, row.action).0
        } else {
            row.reward.clone()
        };
        Some(Row {
            action: 0,
            probability: &row.probability * chance,
            reward,
            ..row.clone()
        })
    };
    Toy {
        rows: toy.rows.iter().filter_map(drawn).collect(),
        rewards: Rewards::Realized,
        ..toy.clone()
    }
}

fn earned(toy: &Toy, policy: &RandomizedPolicy<Q>) -> (Q, Q) {
    crate::reference::earnings(&chain(toy, policy), &vec![0; toy.start.len()])
}

/// Whether every policy goes everywhere, so that any occupancy measure is that of a stationary policy.
fn is_irreducible(toy: &Toy) -> bool {
    let from_anywhere = |policy: &Vec<usize>| {
        (0..policy.len()).all(|first| {
            let start = (0..policy.len())
                .map(|state| q((state == first).into(), 1))
                .collect();
            occupancy(
                &Toy {
                    start,
                    ..toy.clone()
                },
                policy,
            )
            .iter()
            .all(|share| !share.is_zero())
        })
    };
    all_policies(toy).iter().all(from_anywhere)
}

#[test]
fn a_stationary_policy_earns_what_the_answer_claims() {
    for_seeds(300, |seed| {
        let toy = Toy::new(seed);
        let ((model, settings), (floats, float_settings)) = (toy.fractions(), toy.floats());
        let (found, near) = (
            frontier(&model, &settings).unwrap(),
            frontier(&floats, &float_settings).unwrap(),
        );
        for two in found.points().windows(2) {
            let mean = (&two[0].mean + &two[1].mean * q(6, 1)) / q(7, 1);
            let choice = found.min_mean(&mean).unwrap();
            let policy = stationary(&model, &choice, &settings).unwrap();
            let in_floats = stationary(
                &floats,
                &near.min_mean(&float(&mean)).unwrap(),
                &float_settings,
            )
            .unwrap();
            if toy.discount.is_some() || is_irreducible(&toy) {
                for draws in [
                    policy
                        .as_ref()
                        .unwrap()
                        .iter()
                        .map(|own| own.1.len())
                        .collect::<Vec<_>>(),
                    in_floats.unwrap().iter().map(|own| own.1.len()).collect(),
                ] {
                    assert!(draws.iter().sum::<usize>() <= draws.len() + 1, "{draws:?}");
                }
            }
            let Some(policy) = policy else { continue };
            let own = earnings(&model, &policy, &settings).unwrap();
            assert_eq!(earned(&toy, &policy), (choice.mean, choice.variance));
            assert_eq!(earned(&toy, &policy), (own.mean, own.variance));
            for (first, value) in state_values(&model, &policy, &settings)
                .unwrap()
                .into_iter()
                .enumerate()
            {
                let first: usize = model.states().nth(first).unwrap()[1..].parse().unwrap();
                let start = (0..toy.start.len())
                    .map(|state| q((state == first).into(), 1))
                    .collect();
                assert_eq!(
                    value,
                    earned(
                        &Toy {
                            start,
                            ..toy.clone()
                        },
                        &policy
                    )
                );
            }
        }
    });
}

#[test]
fn separate_classes_can_leave_no_stationary_policy() {
    // To stay in "low" for good is to stay always; any chance of leaving ends in "high".
    let mut builder = ModelBuilder::new();
    builder
        .outcome("low", "stay", "low", 1.0, 0.0)
        .outcome("low", "leave", "high", 1.0, 0.0);
    builder
        .outcome("high", "stay", "high", 0.5, -9.0)
        .outcome("high", "stay", "high", 0.5, 11.0);
    let (model, settings) = (
        builder.build().unwrap(),
        Settings::new().start(Start::State("low".into())),
    );
    let choice = frontier(&model, &settings).unwrap().min_mean(&0.5).unwrap();
    assert_eq!(
        (
            choice.mixture.len(),
            stationary(&model, &choice, &settings).unwrap()
        ),
        (2, None)
    );
}

fn with_both<T: Number>(toy: &Toy, other: &Toy, convert: fn(&Q) -> T) -> plp_mv::Model<T> {
    let mut builder = ModelBuilder::new();
    for (row, second) in toy.rows.iter().zip(&other.rows) {
        let [state, next] = [row.state, row.next].map(|state| format!("s{state}"));
        builder.outcome_with_other(
            &state,
            &format!("a{}", row.action),
            &next,
            convert(&row.probability),
            convert(&row.reward),
            convert(&second.reward),
        );
    }
    builder.build().unwrap()
}

#[test]
fn the_tradeoff_is_that_of_brute_force_and_of_an_lp() {
    for_seeds(400, |seed| {
        let toy = Toy::new(seed);
        let paying = |(at, row): (usize, &Row)| Row {
            reward: q((at as i64 * 7 + seed as i64).pow(2) % 5 - 2, 1),
            ..row.clone()
        };
        let other = Toy {
            rows: toy.rows.iter().enumerate().map(paying).collect(),
            ..toy.clone()
        };
        let (direction, sign) = if seed % 2 == 0 {
            (Other::Cost, Q::one())
        } else {
            (Other::Reward, -Q::one())
        };
        let means = |policy: &[usize]| {
            (
                crate::reference::earnings(&toy, policy).0,
                crate::reference::earnings(&other, policy).0,
            )
        };
        let mut all: Vec<(Q, Q)> = all_policies(&toy)
            .iter()
            .map(|policy| means(policy))
            .map(|(mean, second)| (mean, second * &sign))
            .collect();
        all.sort();
        let hull = lower_hull(&all, |point| point.1.clone());
        let least = hull.iter().map(|point| &point.1).min().unwrap();
        let expected: Vec<(Q, Q)> = hull
            [hull.iter().rposition(|point| point.1 == *least).unwrap()..]
            .iter()
            .rev()
            .map(|(mean, cost)| (mean.clone(), cost * &sign))
            .collect();

        let (model, settings) = (with_both(&toy, &other, Q::clone), toy.fractions().1);
        let found = tradeoff(&model, direction, &settings).unwrap();
        assert_eq!(
            found
                .points()
                .iter()
                .map(|point| (point.mean.clone(), point.other.clone()))
                .collect::<Vec<_>>(),
            expected
        );
        let near = tradeoff(&with_both(&toy, &other, float), direction, &toy.floats().1).unwrap();
        assert_eq!(near.points().len(), expected.len());
        for (at, truth) in expected.iter().enumerate() {
            assert_eq!(means(&numbered(&found.policy(at).unwrap())), *truth);
            let (point, bounds) = (&near.points()[at], near.error_bounds());
            assert!(
                distance(point.mean, &truth.0) <= bounds.0
                    && distance(point.other, &truth.1) <= bounds.1
            );
        }

        let limit = (&expected[0].1 + least * &sign * q(2, 1)) / q(3, 1);
        let answer = found.limit(&model, &limit, &settings).unwrap();
        let columns = |state, action| {
            (
                other.moments(state, action).0 * &sign,
                -toy.moments(state, action).0,
            )
        };
        let by_lp = least_mean(&toy, columns, |cost| {
            cost.leq(float(&(&limit * &sign)) + 1e-10)
        })
        .unwrap();
        assert!((by_lp + float(&answer.mean)).abs() < 1e-6);
        if let Some(policy) = &answer.randomized {
            assert_eq!(
                (earned(&toy, policy).0, earned(&other, policy).0),
                (answer.mean, answer.other)
            );
        }
        assert!(answer.randomized.is_some() || (toy.discount.is_none() && !is_irreducible(&toy)));
        assert!(matches!(
            found.limit(&model, &((least - Q::one()) * sign), &settings),
            Err(Error::Infeasible(_))
        ));
    });
}
