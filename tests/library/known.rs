//! Xia and Ma's inventory model, whose answers are published or were found in exact arithmetic elsewhere.

use plp_mv::{Example, Method, Model, Settings, solve, sweep};

use crate::reference::{Q, distance, q};

fn inventory<T: plp_mv::Number>(capacity: usize) -> Model<T> {
    Example::Inventory(capacity).model().unwrap()
}

#[test]
fn capacity_4_has_the_eight_known_pieces() {
    let known = [
        [f64::NEG_INFINITY, -6.96, 0.0, 6.96],
        [-6.086477312, -5.12656, 0.02494464, 5.3760064],
        [-4.544185506, -3.890894198, 0.060881738, 4.499711579],
        [-3.554633906, -3.683663131, 0.178027288, 5.463936013],
        [-3.371273929, -3.386933381, 0.305042059, 6.437353966],
        [-3.342897242, -3.256374377, 0.312550934, 6.381883720],
        [-1.836446152, -3.167940416, 0.564713518, 8.815075600],
        [1.039224892, -3.15696, 0.65808384, 9.7377984],
    ];
    let curve = sweep(&inventory(4), &Settings::new().beta(10.0)).unwrap();
    assert_eq!(curve.pieces().len(), known.len());
    for (piece, known) in curve.pieces().iter().zip(known) {
        let found = [
            piece.y_from.unwrap_or(f64::NEG_INFINITY),
            piece.mean,
            piece.variance,
            piece.eta,
        ];
        assert!(
            found
                .iter()
                .zip(known)
                .all(|(&found, known)| found == known || (found - known).abs() < 1e-9),
            "{piece:?}"
        );
    }
    let minima: Vec<String> = curve
        .pieces()
        .iter()
        .filter(|piece| piece.local_minimum)
        .map(|piece| format!("{:.3}", piece.eta))
        .collect();
    assert_eq!(minima, ["6.960", "5.376", "4.500", "6.382"]);
    assert_eq!(format!("{:.3}", curve.optimum().y), "-3.891");
    assert_eq!(
        curve
            .optimum()
            .policy
            .iter()
            .map(|(_, order)| order)
            .collect::<Vec<_>>(),
        ["2", "0", "2", "1", "0"]
    );
}

#[test]
fn the_papers_algorithms_find_the_exact_optimum_in_7_and_5_solves() {
    let (model, settings) = (inventory(4), Settings::new().beta(q(10, 1)));
    for (method, solves) in [(Method::Shrink, 7), (Method::ShrinkPlus, 5)] {
        let found = solve(&model, &settings.clone().method(method)).unwrap();
        assert_eq!(
            (found.eta, found.trace.len()),
            (q(48379791760946507, 10751753955078125), solves)
        );
        assert!(found.trace[solves - 1].domain.is_empty());
    }
}

#[test]
fn algorithm_1_removes_closed_intervals_and_keeps_open_ends() {
    let model = inventory::<Q>(4);
    let (low, high) = model.info().reward_range;
    let trace = solve(
        &model,
        &Settings::new().beta(q(10, 1)).method(Method::Shrink),
    )
    .unwrap()
    .trace;
    let (first, middle) = (&trace[0], (&low + &high) / q(2, 1));
    let cut = [first.mean.clone(), &middle + &middle - &first.mean];
    let left: Vec<_> = first
        .domain
        .iter()
        .map(|left| (&left.from, left.includes_from, &left.to, left.includes_to))
        .collect();
    assert_eq!(first.y, middle);
    assert_eq!(
        left,
        [
            (&low, true, cut.iter().min().unwrap(), false),
            (cut.iter().max().unwrap(), false, &high, true)
        ]
    );
}

#[test]
fn local_search_stops_at_the_minimum_near_its_start() {
    for (start, eta) in [
        (-7.0, "6.960"),
        (-5.5, "5.376"),
        (-4.0, "4.500"),
        (-1.0, "6.382"),
    ] {
        let found = solve(
            &inventory(4),
            &Settings::new()
                .beta(10.0)
                .method(Method::Local)
                .initial_y(start),
        )
        .unwrap();
        assert_eq!(format!("{:.3}", found.eta), eta);
    }
}

#[test]
fn larger_capacities_have_the_known_pieces_and_optima() {
    let known = [
        (7, 19, 6.447880),
        (10, 36, 8.633800),
        (20, 146, 15.402110),
        (30, 314, 22.018664),
        (50, 914, 35.239999),
    ];
    for (capacity, pieces, eta) in known {
        let curve = sweep(&inventory(capacity), &Settings::new().beta(10.0)).unwrap();
        assert_eq!(curve.pieces().len(), pieces);
        assert!((curve.optimum().eta - eta).abs() < 5e-7);
        if capacity <= 20 {
            let exact = sweep(&inventory(capacity), &Settings::new().beta(q(10, 1))).unwrap();
            assert_eq!(exact.pieces().len(), pieces);
            assert!(distance(curve.optimum().eta, &exact.optimum().eta) <= curve.error_bound());
            assert!(
                curve
                    .breakpoints()
                    .iter()
                    .zip(exact.breakpoints())
                    .all(|(&near, y)| distance(near, y) < 1e-9)
            );
        }
    }
}

#[test]
fn the_discounted_optimum_is_the_known_one() {
    let settings = Settings::new()
        .beta(10.0)
        .discount(0.9)
        .start(plp_mv::Start::State("0".into()));
    assert!((sweep(&inventory(4), &settings).unwrap().optimum().eta - 4.3876910036).abs() < 1e-10);
    assert!((solve(&inventory(4), &settings).unwrap().eta - 4.3876910036).abs() < 1e-10);
}
