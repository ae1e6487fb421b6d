//! Every form of the factors against plain Gaussian elimination.

use super::choice::well_rooted;
use super::{Basis, Factoriser, Factors, Pattern, Purpose, Solutions, TOGETHER};
use crate::lp::{OccupancyLp, first_lp};
use crate::model::components::recurrent_classes;
use crate::model::reach::Recurrence;
use crate::monitor::Monitor;
use crate::number::tuning::{Forced, Tuning};
use crate::{Example, Model, ModelBuilder, ReadOptions};

/// Five seasons of six states, where a step may also stay, and may restart the year.
fn seasons(restart: f64) -> Model {
    let mut table = "state,action,next_state,probability,reward\n".to_owned();
    for (state, action) in (0..60).map(|pair| (pair / 2, pair % 2)) {
        let next = |shift: usize| (state / 6 + 1) % 5 * 6 + (state + action + shift) % 6;
        let steps = [
            (next(0), 0.5),
            (next(2), 0.25),
            (next(3), 0.125 - restart),
            (state, 0.125),
            (0, restart),
        ];
        for (next, p) in steps {
            table += &format!("{state},{action},{next},{p},{}\n", state * action % 7);
        }
    }
    ReadOptions::new()
        .read_from(table.as_bytes(), "seasons")
        .unwrap()
}

/// Three rings of thirty states, each with a chord. A few states of each lead on to the next, and one to a state between.
fn rings() -> Model {
    let mut builder = ModelBuilder::new();
    for state in 0..90 {
        let (ring, place) = (state / 30 * 30, state % 30);
        let onward = match place % 11 {
            3 if ring < 60 => (state + 34).min(ring + 59),
            7 if ring == 0 => 90,
            _ => ring + (place + 2) % 30,
        };
        for (next, chance) in [
            (ring + (place + 1) % 30, 0.5),
            (ring + (place + 29) % 30, 0.25),
            (onward, 0.25),
        ] {
            builder.outcome(&state.to_string(), "go", &next.to_string(), chance, 1.0);
        }
        // This makes one end component of them all.
        builder.outcome(&state.to_string(), "back", "0", 1.0, 0.0);
    }
    builder.outcome("90", "go", "75", 1.0, 0.0);
    builder.build().unwrap()
}

#[test]
fn restricted_factors_give_the_potentials_of_their_states() {
    let mut left_out = 0;
    for model in [
        rings(),
        seasons(0.0),
        seasons(0.0625),
        Example::Tandem(12).model().unwrap(),
    ] {
        let lp = first_lp(&model, &model.scale);
        let (policy, count) = (lp.graph.first_pairs(), lp.state_count());
        let order = if count == 30 {
            Pattern::new
        } else {
            Pattern::without_feedback_sets
        };
        let pattern = order(&lp.graph, &policy, &|_, _, _| false).unwrap();
        let recurrent = Recurrence::of(&lp.graph, &policy).states;
        let root = recurrent.iter().position(|&own| own).unwrap() as u32;
        let whole = well_rooted(&lp, &policy, &pattern.into(), root, &recurrent, &0.0);
        let (whole, mut room) = (
            Basis::new(Factors::Sparse(whole), count),
            Solutions::default(),
        );
        for one in 0..count {
            let other = (7 * one + 3) % count;
            let mut costs = vec![0.0; count];
            costs[other] = 1.0;
            let expected = textbook(&lp, &policy, &costs);
            let part = whole
                .restricted([0, one as u32, other as u32].into_iter())
                .unwrap();
            let found = part.solve_together(&[(other as u32, [1.0; TOGETHER])], &mut room);
            assert!((found[count][5] - expected[0]).abs() < 1e-10);
            let (found, expected) = (
                found[one][5] - found[0][5],
                if one == 0 { 0.0 } else { expected[one] },
            );
            assert!(
                (found - expected).abs() < 1e-8,
                "{found} against {expected}, of {count} states"
            );
            if let Factors::Sparse(part) = &part.factors {
                left_out += count - part.hitting.len();
            }
        }
    }
    assert!(left_out > 1000, "{left_out}");
}

/// The gain and the differences of the potentials, by plain Gaussian elimination.
fn textbook(lp: &OccupancyLp<f64>, policy: &[u32], costs: &[f64]) -> Vec<f64> {
    let count = policy.len();
    let mut rows = vec![vec![0.0; count + 1]; count];
    for (state, row) in rows.iter_mut().enumerate() {
        row[state] += 1.0;
        lp.outcomes(policy[state])
            .for_each(|(next, p)| row[next] -= p);
        // The first potential is 0, so its column is free for the gain.
        (row[0], row[count]) = (1.0, costs[state]);
    }
    for at in 0..count {
        let best = (at..count)
            .max_by(|&a, &b| rows[a][at].abs().total_cmp(&rows[b][at].abs()))
            .unwrap();
        rows.swap(at, best);
        let lead: Vec<f64> = rows[at].iter().map(|value| value / rows[at][at]).collect();
        for row in &mut rows {
            let factor = row[at];
            row.iter_mut()
                .zip(&lead)
                .for_each(|(value, lead)| *value -= factor * lead);
        }
        rows[at] = lead;
    }
    rows.iter().map(|row| row[count]).collect()
}

#[test]
fn every_factorisation_and_update_solves_as_gaussian_elimination_does() {
    let solving = Purpose {
        is_walk: false,
        iteration_fails: false,
    };
    let examples = [
        Example::Garnet(7, 1),
        Example::Garnet(110, 2),
        Example::Tandem(9),
        Example::Inventory(6),
    ];
    let models = examples
        .iter()
        .map(|example| example.model::<f64>().unwrap());
    for (example, model) in models.chain([0.0, 0.0625].map(seasons)).enumerate() {
        for (purpose, forced) in [
            (Purpose::WALK, None),
            (Purpose::WALK, Some(Forced::DenseInverse)),
            (solving, Some(Forced::Krylov)),
        ] {
            let lp = first_lp(&model, &model.scale);
            let (mut policy, count) = (lp.graph.first_pairs(), lp.state_count());
            let class = recurrent_classes(&lp.graph, &policy).items;
            let recurrent: Vec<bool> = (0..count as u32)
                .map(|state| class.contains(&state))
                .collect();
            let mut tuning = Tuning::default();
            forced.into_iter().for_each(|path| tuning.force(path));
            let monitor = Monitor::new(None, tuning);
            let mut basis = Factoriser::new(purpose, count)
                .factorise(&lp, &policy, &recurrent, &monitor)
                .unwrap();
            if let Factors::Sparse(factors) = &basis.factors
                && !basis.is_iterated()
            {
                let blocks = &factors.chain.pattern.blocks;
                assert!(example < examples.len() || blocks.iter().any(|block| block.acyclic > 0));
                let (visits, mut entering) = (factors.visits(), vec![0.0; count]);
                for (&pair, own) in policy.iter().zip(&visits) {
                    lp.outcomes(pair)
                        .for_each(|(next, p)| entering[next] += own * p);
                }
                assert!(
                    visits
                        .iter()
                        .zip(entering)
                        .all(|(own, entering)| (own - entering).abs() <= 1e-12 * own)
                );
            }
            let costs: Vec<f64> = (0..count).map(|state| (state as f64).sin()).collect();
            for state in 0..6 {
                let (found, expected) = (basis.solve(&costs), textbook(&lp, &policy, &costs));
                assert!(
                    (found[count] - expected[0]).abs() < 1e-9,
                    "{example:?} {forced:?}"
                );
                assert!(
                    (1..count).all(|at| (found[at] - found[0] - expected[at]).abs() < 1e-7),
                    "{example:?} {forced:?}"
                );
                if basis.pending() == 0 && !basis.is_iterated() {
                    let listed: Vec<_> = costs
                        .iter()
                        .zip(0..)
                        .map(|(cost, state)| (state, std::array::from_fn(|at| at as f64 * cost)))
                        .collect();
                    let mut room = Solutions::default();
                    let together = basis.solve_together(&listed, &mut room);
                    assert!(
                        together
                            .iter()
                            .zip(&found)
                            .all(|(all, one)| (all[3] - 3.0 * one).abs() < 1e-7)
                    );
                }
                basis.replace(&lp, state, policy[state], policy[state] + 1);
                policy[state] += 1;
                if state == 3 && forced == Some(Forced::DenseInverse) {
                    assert!(basis.fold());
                }
            }
        }
    }
}
