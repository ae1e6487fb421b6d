//! Exact evaluation and brute force from the textbook, with none of the product's code.

use num_traits::{One, Signed, ToPrimitive, Zero};
use plp_mv::{BigRational, Policy};

use crate::toys::Toy;

pub type Q = BigRational;

pub fn q(numerator: i64, denominator: i64) -> Q {
    Q::new(numerator.into(), denominator.into())
}

pub fn exact(value: f64) -> Q {
    Q::from_float(value).unwrap()
}

pub fn float(value: &Q) -> f64 {
    value.to_f64().unwrap()
}

/// The true distance between a float and a fraction.
pub fn distance(found: f64, truth: &Q) -> f64 {
    float(&(exact(found) - truth).abs())
}

/// Gauss-Jordan elimination; each row ends with its right-hand side.
fn solve(mut rows: Vec<Vec<Q>>) -> Vec<Q> {
    for column in 0..rows.len() {
        let pivot = (column..rows.len())
            .find(|&row| !rows[row][column].is_zero())
            .unwrap();
        rows.swap(column, pivot);
        let lead: Vec<Q> = rows[column]
            .iter()
            .map(|value| value / &rows[column][column])
            .collect();
        for row in rows.iter_mut().filter(|row| !row[column].is_zero()) {
            let factor = row[column].clone();
            row.iter_mut()
                .zip(&lead)
                .filter(|(_, lead)| !lead.is_zero())
                .for_each(|(value, lead)| *value -= &factor * lead);
        }
        rows[column] = lead;
    }
    rows.into_iter().map(|mut row| row.pop().unwrap()).collect()
}

/// The expected visits v = source + v·P, over `states` only.
fn visits(chain: &[Vec<Q>], states: &[usize], source: &[Q]) -> Vec<Q> {
    let row = |&to: &usize| {
        let entries = states
            .iter()
            .map(|&from| q((from == to).into(), 1) - &chain[from][to]);
        entries.chain([source[to].clone()]).collect()
    };
    solve(states.iter().map(row).collect())
}

/// The long-run or discounted share of time in each state.
pub fn occupancy(toy: &Toy, policy: &[usize]) -> Vec<Q> {
    let count = policy.len();
    let mut chain = vec![vec![Q::zero(); count]; count];
    for row in toy
        .rows
        .iter()
        .filter(|row| policy[row.state] == row.action)
    {
        chain[row.state][row.next] +=
            &row.probability * toy.discount.clone().unwrap_or_else(Q::one);
    }
    if let Some(gamma) = &toy.discount {
        return visits(&chain, &(0..count).collect::<Vec<_>>(), &toy.start)
            .iter()
            .map(|visits| visits * (Q::one() - gamma))
            .collect();
    }
    let mut reaches: Vec<Vec<bool>> = chain
        .iter()
        .map(|row| row.iter().map(|p| !p.is_zero()).collect())
        .collect();
    for via in 0..count {
        for (from, to) in (0..count).flat_map(|from| (0..count).map(move |to| (from, to))) {
            reaches[from][to] |= reaches[from][via] && reaches[via][to];
        }
    }
    let (recurrent, transient): (Vec<usize>, Vec<usize>) =
        (0..count).partition(|&a| (0..count).all(|b| !reaches[a][b] || reaches[b][a]));
    let passing = visits(&chain, &transient, &toy.start);
    let mut shares = vec![Q::zero(); count];
    for &root in recurrent
        .iter()
        .filter(|&&root| (0..root).all(|other| !reaches[root][other]))
    {
        let mut class: Vec<usize> = (root + 1..count)
            .filter(|&state| reaches[root][state])
            .collect();
        let mut per_cycle = visits(&chain, &class, &chain[root]);
        class.push(root);
        per_cycle.push(Q::one());
        let entering = |&to: &usize| {
            transient
                .iter()
                .zip(&passing)
                .map(|(&from, visits)| visits * &chain[from][to])
                .sum::<Q>()
                + &toy.start[to]
        };
        let weight = class.iter().map(entering).sum::<Q>() / per_cycle.iter().sum::<Q>();
        class
            .iter()
            .zip(per_cycle)
            .for_each(|(&state, visits)| shares[state] = visits * &weight);
    }
    shares
}

/// The mean and the variance of a policy.
pub fn earnings(toy: &Toy, policy: &[usize]) -> (Q, Q) {
    let (mut mean, mut second) = (Q::zero(), Q::zero());
    for (state, share) in occupancy(toy, policy)
        .iter()
        .enumerate()
        .filter(|(_, share)| !share.is_zero())
    {
        let (own, square) = toy.moments(state, policy[state]);
        mean += share * own;
        second += share * square;
    }
    let variance = second - &mean * &mean;
    (mean, variance)
}

/// The actions of a policy, by the numbers that a toy gives its states and actions.
pub fn numbered(policy: &Policy) -> Vec<usize> {
    (0..policy.iter().len())
        .map(|state| {
            policy.action(&format!("s{state}")).unwrap()[1..]
                .parse()
                .unwrap()
        })
        .collect()
}

pub fn all_policies(toy: &Toy) -> Vec<Vec<usize>> {
    let mut policies = vec![Vec::new()];
    for state in 0..toy.start.len() {
        let longer = |policy: &Vec<usize>| {
            (0..toy.actions(state))
                .map(|action| [&policy[..], &[action]].concat())
                .collect::<Vec<_>>()
        };
        policies = policies.iter().flat_map(longer).collect();
    }
    policies
}

/// The distinct (mean, variance) of all deterministic policies, ascending.
pub fn all_earnings(toy: &Toy) -> Vec<(Q, Q)> {
    let policies = all_policies(toy);
    let mut points: Vec<(Q, Q)> = policies
        .iter()
        .map(|policy| earnings(toy, policy))
        .collect();
    points.sort();
    points.dedup();
    points
}

/// The strict lower convex hull of ascending points, with `height` as their second coordinate.
pub fn lower_hull(points: &[(Q, Q)], height: impl Fn(&(Q, Q)) -> Q) -> Vec<(Q, Q)> {
    let slope = |a: &(Q, Q), b: &(Q, Q)| (height(b) - height(a)) / (&b.0 - &a.0);
    let mut hull: Vec<(Q, Q)> = Vec::new();
    for same_mean in points.chunk_by(|a, b| a.0 == b.0) {
        while matches!(&hull[..], [.., a, b] if slope(a, b) >= slope(b, &same_mean[0])) {
            hull.pop();
        }
        hull.push(same_mean[0].clone());
    }
    hull
}

/// The least value of M(y) over `points`.
pub fn value(points: &[(Q, Q)], beta: &Q, y: &Q) -> Q {
    points
        .iter()
        .map(|(mean, variance)| beta * (variance + (y - mean) * (y - mean)) - mean)
        .min()
        .unwrap()
}

/// The least η over `points`.
pub fn optimum(points: &[(Q, Q)], beta: &Q) -> Q {
    points
        .iter()
        .map(|(mean, variance)| beta * variance - mean)
        .min()
        .unwrap()
}
