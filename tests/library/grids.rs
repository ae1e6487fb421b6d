//! Large grid worlds. Nearly every step pays the same, so thousands of actions tie.

use std::sync::atomic::{AtomicUsize, Ordering};

use plp_mv::{Model, ReadOptions, Settings, Start, evaluate, solve, sweep};

/// The walk begins in one corner, and the goal is in the other. Pits are scattered between them.
struct Grid {
    side: i64,
    /// The chance of a slip to each side.
    slip: f64,
    /// The rewards of a step, of the goal and of a pit.
    rewards: [f64; 3],
    /// Whether the goal and the pits lead back to the start, or hold the walker for ever.
    restarts: bool,
}

impl Grid {
    /// Read from text, where a reward such as −0.1 is no float: centring leaves it a hair from 0.
    fn model(&self) -> Model {
        let (mut text, last, [step, goal, pit]) = (
            "state,action,next_state,probability,reward\n".to_owned(),
            self.side - 1,
            self.rewards,
        );
        let moves = [(0, 1), (1, 0), (0, -1), (-1, 0)];
        for (x, y) in (0..=last).flat_map(|x| (0..=last).map(move |y| (x, y))) {
            let here = format!("{x} {y}");
            if (x, y) == (last, last) || (x * x + 7 * y * y + 3 * x * y + x) % 53 == 17 {
                let reward = if (x, y) == (last, last) { goal } else { pit };
                text += &format!(
                    "{here},end,{},1,{reward}\n",
                    if self.restarts { "0 0" } else { &here }
                );
                continue;
            }
            for (action, turn) in (0..4).flat_map(|action| [0, 1, 3].map(|turn| (action, turn))) {
                let (dx, dy) = moves[(action + turn) % 4];
                let next = format!("{} {}", (x + dx).clamp(0, last), (y + dy).clamp(0, last));
                let chance = if turn == 0 {
                    1.0 - 2.0 * self.slip
                } else {
                    self.slip
                };
                text += &format!("{here},{action},{next},{chance},{step}\n");
            }
        }
        ReadOptions::new()
            .read_from(text.as_bytes(), "grid")
            .unwrap()
    }
}

/// Settings that interrupt the work after this many pivots and rounds of policy iteration.
fn within(steps: usize) -> Settings {
    let taken = AtomicUsize::new(0);
    let start = Start::State("0 0".into());
    Settings::new()
        .start(start)
        .on_progress(move |_| taken.fetch_add(1, Ordering::Relaxed) < steps)
}

#[test]
fn policy_iteration_does_not_wander_among_ties() {
    // At this β the best is to stay clear of every end, for the reward of a step and no variance.
    for (slip, restarts, discount) in [
        (0.1, false, Some(0.99)),
        (0.1, false, None),
        (0.0, true, None),
    ] {
        let model = Grid {
            side: 24,
            slip,
            rewards: [-0.1, 10.0, -5.0],
            restarts,
        }
        .model();
        let settings = discount
            .into_iter()
            .fold(within(6000).beta(10.0), Settings::discount);
        let curve = sweep(&model, &settings).unwrap();
        assert!((curve.value(&-0.1).unwrap() - 0.1).abs() <= curve.error_bound());
    }
}

#[test]
fn rewards_of_0_and_1_give_two_pieces_however_many_bases_tie_between_them() {
    // Every policy has E[r²] = E[r], so all of them tie where 2y + 1/β = 1.
    let model = Grid {
        side: 60,
        slip: 0.1,
        rewards: [0.0, 1.0, 0.0],
        restarts: true,
    }
    .model();
    let curve = sweep(&model, &within(3000).beta(2.0)).unwrap();
    let [low, high] = curve.pieces() else {
        panic!("{} pieces", curve.pieces().len())
    };
    assert!((curve.breakpoints()[0] - 0.25).abs() < 1e-11);
    let greatest = solve(&model, &within(3000).beta(0.0)).unwrap();
    assert!(low.mean.abs() < 1e-12 && (high.mean - greatest.mean).abs() < 1e-12);
}

#[test]
fn an_optimum_found_far_from_its_mean_is_certified() {
    for slip in [0.1, 0.25, 1.0 / 3.0] {
        let model = Grid {
            side: 30,
            slip,
            rewards: [-1.0, 20.0, -100.0],
            restarts: false,
        }
        .model();
        let settings = within(usize::MAX).discount(0.999);
        let (best, curve) = (
            solve(&model, &settings).unwrap(),
            sweep(&model, &settings).unwrap(),
        );
        assert!((best.eta - curve.optimum().eta).abs() <= best.error_bound + curve.error_bound());
        let again = evaluate(&model, &best.policy, &settings).unwrap();
        assert!((best.eta - again.eta).abs() <= best.error_bound + again.error_bound);
    }
}
