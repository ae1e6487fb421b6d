//! Changes to a model that must leave its curve alone, or move it in a known way.

use plp_mv::{Model, ReadOptions, Settings, Start, sweep};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::reference::*;
use crate::toys::{Row, Toy, for_seeds};

/// The end, the mean and the variance of each piece.
type Shape = Vec<(Option<Q>, Q, Q)>;

fn shape_of(model: &Model<Q>, settings: &Settings<Q>) -> Shape {
    let curve = sweep(model, settings).unwrap();
    curve
        .pieces()
        .iter()
        .map(|piece| {
            (
                piece.y_to.clone(),
                piece.mean.clone(),
                piece.variance.clone(),
            )
        })
        .collect()
}

/// The exact shape, after making sure that floats find the same optimum.
fn shape(toy: &Toy) -> Shape {
    let ((model, settings), (float_model, float_settings)) = (toy.fractions(), toy.floats());
    let (shape, near) = (
        shape_of(&model, &settings),
        sweep(&float_model, &float_settings).unwrap(),
    );
    let points: Vec<(Q, Q)> = shape
        .iter()
        .map(|piece| (piece.1.clone(), piece.2.clone()))
        .collect();
    assert!(distance(near.optimum().eta, &optimum(&points, &toy.beta)) <= near.error_bound());
    shape
}

fn renamed(toy: &Toy) -> Shape {
    let last = toy.start.len() - 1;
    let text = (0..=last).fold(toy.csv(), |text, state| {
        text.replace(&format!("s{state},"), &format!("näme {},", last - state))
    });
    let start = toy
        .start
        .iter()
        .enumerate()
        .map(|(state, chance)| (format!("näme {}", last - state), chance.clone()))
        .collect();
    shape_of(
        &ReadOptions::new()
            .read_from(text.as_bytes(), "renamed")
            .unwrap(),
        &toy.fractions().1.start(Start::Distribution(start)),
    )
}

/// State 0 gets a twin, which takes a third of the chances that led to it.
fn split(toy: &Toy) -> Toy {
    let twin = toy.start.len();
    let copies = toy.rows.iter().filter(|row| row.state == 0).map(|row| Row {
        state: twin,
        ..row.clone()
    });
    let divide = |row: Row| match row.next {
        0 => vec![
            Row {
                next: twin,
                probability: &row.probability * q(1, 3),
                ..row.clone()
            },
            Row {
                probability: &row.probability * q(2, 3),
                ..row
            },
        ],
        _ => vec![row],
    };
    Toy {
        rows: toy
            .rows
            .iter()
            .cloned()
            .chain(copies)
            .flat_map(divide)
            .collect(),
        start: [&toy.start[..], &[q(0, 1)]].concat(),
        ..toy.clone()
    }
}

#[test]
fn the_curve_does_not_depend_on_how_a_model_is_written() {
    for_seeds(400, |seed| {
        let toy = Toy::new(seed);
        let (original, mut shuffled, mut doubled) = (shape(&toy), toy.clone(), toy.clone());
        shuffled.rows.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        doubled.rows.extend(toy.rows.iter().map(|row| Row {
            action: row.action + toy.actions(row.state),
            ..row.clone()
        }));
        for changed in [
            shape(&shuffled),
            shape(&doubled),
            shape(&split(&toy)),
            renamed(&toy),
        ] {
            assert_eq!(changed, original);
        }
    });
}

#[test]
fn the_curve_follows_shifted_and_scaled_rewards() {
    for_seeds(400, |seed| {
        let (toy, offset, size) = (Toy::new(seed), q(1_000_000_007, 3), q(7, 1000));
        let mut moved = Toy {
            beta: &toy.beta / &size,
            ..toy.clone()
        };
        let image = |reward: &Q| reward * &size + &offset;
        moved
            .rows
            .iter_mut()
            .for_each(|row| row.reward = image(&row.reward));
        let expected = shape(&toy).into_iter().map(|(end, mean, variance)| {
            (
                end.as_ref().map(image),
                image(&mean),
                variance * &size * &size,
            )
        });
        assert_eq!(shape(&moved), expected.collect::<Shape>());
    });
}
