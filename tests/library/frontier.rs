//! The frontier against brute force, and constrained answers against an LP with the mean fixed.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, variable};
use num_traits::{One, Zero};
use plp_mv::{Choice, Error, frontier};

use crate::reference::*;
use crate::toys::{Toy, for_seeds};

#[test]
fn the_frontier_is_that_of_brute_force() {
    for_seeds(1500, |seed| {
        let toy = Toy::new(seed);
        let (points, (model, settings), (float_model, float_settings)) =
            (all_earnings(&toy), toy.fractions(), toy.floats());
        let mut expected = lower_hull(&points, |point| point.1.clone());
        expected.reverse();
        expected.truncate(
            1 + expected
                .windows(2)
                .take_while(|two| two[1].1 < two[0].1)
                .count(),
        );

        let found = frontier(&model, &settings).unwrap();
        assert_eq!(
            found
                .points()
                .iter()
                .map(|point| (point.mean.clone(), point.variance.clone()))
                .collect::<Vec<_>>(),
            expected
        );
        let mut reached = Some(Q::zero());
        for (index, point) in found.points().iter().enumerate() {
            assert_eq!(
                std::mem::replace(&mut reached, point.beta_to.clone()),
                Some(point.beta_from.clone())
            );
            assert_eq!(
                earnings(&toy, &numbered(&found.policy(index).unwrap())),
                expected[index]
            );
            for beta in [&point.beta_from].into_iter().chain(&point.beta_to) {
                assert_eq!(beta * &point.variance - &point.mean, optimum(&points, beta));
            }
        }
        assert_eq!(reached, None);

        let near = frontier(&float_model, &float_settings).unwrap();
        let (mean_bound, variance_bound) = near.moment_error_bounds();
        // A discount of 0.999 gives true points that floats cannot tell apart.
        if toy.discount != Some(q(999, 1000)) {
            assert_eq!(near.points().len(), expected.len());
            for (point, (mean, variance)) in near.points().iter().zip(&expected) {
                assert!(
                    distance(point.mean, mean) <= mean_bound
                        && distance(point.variance, variance) <= variance_bound
                );
            }
        }
    });
}

/// The least variance at exactly this mean over all policies, randomised ones too, by the multichain LP.
fn least_variance(toy: &Toy, mean: f64) -> Option<f64> {
    let least = least_mean(
        toy,
        |state, action| toy.moments(state, action),
        |first| first.eq(mean),
    );
    least.map(|second| second - mean * mean)
}

/// The least mean of the second column, over the occupancy measures whose mean of the first meets a constraint.
pub fn least_mean(
    toy: &Toy,
    columns: impl Fn(usize, usize) -> (Q, Q),
    row: impl Fn(Expression) -> good_lp::Constraint,
) -> Option<f64> {
    let (mut unknowns, count) = (ProblemVariables::new(), toy.start.len());
    let (mut balance, mut arrival) = (
        vec![Expression::default(); count],
        vec![Expression::default(); count],
    );
    let (mut first, mut second) = (Expression::default(), Expression::default());
    let gamma = toy.discount.as_ref().map_or(1.0, float);
    for (state, action) in
        (0..count).flat_map(|state| (0..toy.actions(state)).map(move |action| (state, action)))
    {
        let [share, passing] = [(); 2].map(|()| unknowns.add(variable().min(0)));
        balance[state] += (1.0 - gamma) * share;
        arrival[state] += share;
        for row in toy
            .rows
            .iter()
            .filter(|row| (row.state, row.action) == (state, action) && row.next != state)
        {
            for (sums, flow) in [
                (&mut balance, gamma * float(&row.probability) * share),
                (&mut arrival, float(&row.probability) * passing),
            ] {
                sums[state] += flow.clone();
                sums[row.next] -= flow;
            }
        }
        let moments = columns(state, action);
        first += float(&moments.0) * share;
        second += float(&moments.1) * share;
    }
    let mut problem = unknowns
        .minimise(&second)
        .using(good_lp::microlp)
        .with(row(first));
    for ((balance, arrival), start) in balance
        .into_iter()
        .zip(arrival)
        .zip(toy.start.iter().map(float))
    {
        problem.add_constraint(balance.eq((1.0 - gamma) * start));
        if toy.discount.is_none() {
            problem.add_constraint(arrival.eq(start));
        }
    }
    problem.solve().ok().map(|solution| solution.eval(second))
}

/// Evaluates each policy of a mixture, and then the draw between them.
fn carry_out(toy: &Toy, choice: &Choice<Q>) {
    let (mut mean, mut second) = (Q::zero(), Q::zero());
    for share in choice.mixture.iter().chain([&choice.deterministic]) {
        assert_eq!(
            earnings(toy, &numbered(&share.policy)),
            (share.mean.clone(), share.variance.clone())
        );
    }
    for share in &choice.mixture {
        assert!(share.weight > Q::zero());
        mean += &share.weight * &share.mean;
        second += &share.weight * (&share.variance + &share.mean * &share.mean);
    }
    assert!(
        choice
            .mixture
            .iter()
            .map(|share| &share.weight)
            .sum::<Q>()
            .is_one()
    );
    assert_eq!(
        (&choice.variance, &choice.mean),
        (&(second - &mean * &mean), &mean)
    );
}

#[test]
fn constrained_answers_are_those_of_an_lp_with_the_mean_fixed() {
    let property =
        |seed| {
            let toy = Toy::new(seed);
            let toy = Toy {
                discount: toy.discount.clone().map(|gamma| gamma.min(q(9, 10))),
                ..toy
            };
            let (points, (model, settings), (float_model, float_settings)) =
                (all_earnings(&toy), toy.fractions(), toy.floats());
            let (found, near) = (
                frontier(&model, &settings).unwrap(),
                frontier(&float_model, &float_settings).unwrap(),
            );
            let (low, high) = (&points[0].0, &points[points.len() - 1].0);
            let grid = (1..16).map(|step| float(&(low + (high - low) * q(step, 16))));
            let rivals: Vec<(f64, f64)> = grid
                .filter_map(|mean| Some((mean, least_variance(&toy, mean)?)))
                .collect();
            let demand = low + (high - low) * q(seed as i64 % 8, 7);
            let limit = &found.points()[0].variance * q(seed as i64 % 5, 4)
                + &found.points().last().unwrap().variance;

            let steadiest = found.min_mean(&demand).unwrap();
            assert!(steadiest.mean >= demand && steadiest.deterministic.mean >= demand);
            assert!(
                points
                    .iter()
                    .all(|point| point.0 < demand || point.1 >= steadiest.variance)
            );
            assert!(rivals.iter().all(
                |rival| rival.0 < float(&demand) || rival.1 > float(&steadiest.variance) - 1e-6
            ));
            assert!(
                distance(
                    near.min_mean(&float(&demand)).unwrap().variance,
                    &steadiest.variance
                ) < 1e-8
            );

            let boldest = found.max_variance(&limit).unwrap();
            assert!(boldest.variance <= limit && boldest.deterministic.variance <= limit);
            assert!(
                points
                    .iter()
                    .all(|point| point.1 > limit || point.0 <= boldest.mean)
            );
            assert!(rivals.iter().all(
                |rival| rival.1 > float(&limit) - 1e-6 || rival.0 < float(&boldest.mean) + 1e-6
            ));
            assert!(
                distance(
                    near.max_variance(&float(&limit)).unwrap().mean,
                    &boldest.mean
                ) < 1e-6
            );

            for choice in [&steadiest, &boldest] {
                carry_out(&toy, choice);
                if choice.mixture.len() == 2 {
                    assert!(
                        distance(
                            least_variance(&toy, float(&choice.mean)).unwrap(),
                            &choice.variance
                        ) < 1e-6
                    );
                }
            }
            assert!(matches!(
                found.min_mean(&(high + q(1, 1000))),
                Err(Error::Infeasible(_))
            ));
            assert!(matches!(
                found.max_variance(&(&found.points().last().unwrap().variance - q(1, 1000))),
                Err(Error::Infeasible(_))
            ));
        };
    // Limits that a vertex meets exactly, but misses by rounding.
    [1914, 6924, 7150].into_iter().for_each(property);
    for_seeds(600, property);
}

#[test]
fn the_sharpe_ratio_is_the_greatest_of_all_policies() {
    for_seeds(1000, |seed| {
        let (toy, risk_free) = (Toy::new(seed), q(seed as i64 % 5 - 2, 2));
        let (points, (model, settings), (float_model, float_settings)) =
            (all_earnings(&toy), toy.fractions(), toy.floats());
        // The least variance for a unit of excess mean squared; of equals, the greatest mean.
        let earning = points.iter().rev().filter(|point| point.0 > risk_free);
        let best = earning
            .min_by_key(|(mean, variance)| variance / ((mean - &risk_free) * (mean - &risk_free)));
        let near = frontier(&float_model, &float_settings)
            .unwrap()
            .sharpe(&float(&risk_free));
        match (
            frontier(&model, &settings).unwrap().sharpe(&risk_free),
            best,
        ) {
            (Ok(choice), Some((mean, variance))) => {
                assert_eq!((&choice.mean, &choice.variance), (mean, variance));
                let ratio = float(&(mean - &risk_free)) / float(variance).sqrt();
                for found in [choice.sharpe.unwrap(), near.unwrap().sharpe.unwrap()] {
                    assert!(
                        found == ratio || (found / ratio - 1.0).abs() < 1e-6,
                        "{found} for {ratio}"
                    );
                }
            }
            (found, best) => assert!(
                best.is_none()
                    && matches!(
                        (found, near),
                        (Err(Error::Infeasible(_)), Err(Error::Infeasible(_)))
                    )
            ),
        }
    });
}
