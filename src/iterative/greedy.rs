//! The greedy step, in full precision: the best pair of each state, and the residuals that certify the result.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use super::correction::Rows;
use super::guess::Guess;
use super::spread::{CHUNK, Spread};
use crate::lp::OccupancyLp;
use crate::number::{LONG_ROW, Scalar, accurate_sum};

/// The cost `mix`·(second, mean), and the combination at right angles to it.
#[inline(always)]
pub(super) fn rotated(mix: [f64; 2], [second, mean]: [f64; 2]) -> [f64; 2] {
    [
        mix[0] * second + mix[1] * mean,
        mix[0] * mean - mix[1] * second,
    ]
}

/// The inverse of that.
#[inline(always)]
pub(super) fn unrotated(mix: [f64; 2], parts: [f64; 2]) -> [f64; 2] {
    let size = mix[0] * mix[0] + mix[1] * mix[1];
    rotated([mix[0] / size, -mix[1] / size], parts)
}

/// The expected next potentials of a row.
#[inline(always)]
pub(super) fn expected(lp: &OccupancyLp<f64>, potentials: &[[f64; 2]], row: usize) -> [f64; 2] {
    #[cold]
    fn compensated(targets: &[u32], chances: &[f64], potentials: &[[f64; 2]], part: usize) -> f64 {
        accurate_sum(
            targets
                .iter()
                .zip(chances)
                .map(|(&next, p)| p * potentials[next as usize][part]),
        )
    }
    let entries = lp.graph.row_entries(row);
    let (targets, chances) = (
        &lp.graph.targets[entries.clone()],
        &lp.probabilities[entries],
    );
    let (mut second, mut mean) = (0.0, 0.0);
    if targets.len() > LONG_ROW {
        return [
            compensated(targets, chances, potentials, 0),
            compensated(targets, chances, potentials, 1),
        ];
    }
    for (&next, p) in targets.iter().zip(chances) {
        let next = &potentials[next as usize];
        (second, mean) = (second + p * next[0], mean + p * next[1]);
    }
    [second, mean]
}

/// A pair's two costs plus its expected next potentials, which `shared` holds by row unless it is empty.
#[inline(always)]
fn total(
    lp: &OccupancyLp<f64>,
    potentials: &[[f64; 2]],
    shared: &[[f64; 2]],
    pair: usize,
) -> [f64; 2] {
    let (row, column) = (lp.graph.rows[pair] as usize, &lp.columns[pair]);
    let next = if shared.is_empty() {
        expected(lp, potentials, row)
    } else {
        shared[row]
    };
    [column.second + next[0], column.mean + next[1]]
}

/// Makes the policy greedy where that saves more than `margin`, and leaves its rows and residuals in `chain`.
///
/// A pair that was far from the best is not priced again until the costs have moved that far; since the last step, a
/// difference between two pairs has moved by at most `drift`.
///
/// With d = cost + P·h − h, it returns the spread of d over the policy's pairs in the second column, the mean and the
/// mixed cost; the spread of the least mixed d of each state; and that of the savings made. Each long-run mean of the
/// policy lies within its spread, and no policy costs less than the least d.
pub(super) fn improve(
    lp: &OccupancyLp<f64>,
    guess: &mut Guess,
    (chain, residuals): (&mut [Rows], &mut [[f32; 2]]),
    margin: f64,
    drift: f64,
) -> Spread<5> {
    let (
        graph,
        Guess {
            policy,
            potentials,
            margins,
            mix,
            ..
        },
    ) = (&*lp.graph, guess);
    let (potentials, mix, gain) = (&potentials[..], *mix, potentials[potentials.len() - 1]);
    let shared = if 2 * graph.row_count() < graph.rows.len() {
        graph.row_count()
    } else {
        0
    };
    let shared: Vec<[f64; 2]> = (0..shared)
        .into_par_iter()
        .with_min_len(CHUNK / 8)
        .map(|row| expected(lp, potentials, row))
        .collect();

    // A margin is rounded down at every step, and its drift up.
    let (kept, drift, mut margins) = (
        1.0 - 4.0 * f32::EPSILON,
        (drift as f32).next_up().min(f32::MAX),
        &mut margins[..],
    );
    let chunks = policy[..residuals.len()]
        .chunks_mut(CHUNK)
        .zip(residuals.chunks_mut(CHUNK))
        .zip(chain)
        .zip((0..).step_by(CHUNK));
    let with_margins = chunks.map(|chunk| {
        let [first, end] = [chunk.1, chunk.1 + chunk.0.0.0.len()]
            .map(|state: usize| graph.pair_starts[state] as usize);
        (
            chunk,
            margins.split_off_mut(..end - first).unwrap_or_default(),
            first,
        )
    });
    let tasks = with_margins.collect::<Vec<_>>().into_par_iter().map(
        |((((policy, residuals), rows), first_state), margins, first_pair)| {
            // Three plain loops, so that the slow one in the middle has no branch to guess. A policy's own pair has no margin.
            let (mut close, mut count) = (vec![0u32; margins.len()], 0);
            for (margin, pair) in margins.iter_mut().zip(first_pair as u32..) {
                (*margin, close[count]) = (*margin * kept - drift, pair);
                count += 1 - usize::from(*margin > 0.0);
            }
            let totals: Vec<[f64; 2]> = close[..count]
                .iter()
                .map(|&pair| total(lp, potentials, &shared, pair as usize))
                .collect();
            let (mut spread, mut begin, cost) =
                (Spread::NONE, 0, |at: usize| rotated(mix, totals[at])[0]);
            for ((state, chosen), residual) in (first_state..).zip(&mut *policy).zip(residuals) {
                let (mut end, mut held, mut best, mut least) = (begin, begin, begin, f64::INFINITY);
                while end < count && close[end] < graph.pair_starts[state + 1] {
                    held = select_unpredictable(close[end] == *chosen, end, held);
                    (best, least) = (
                        select_unpredictable(cost(end) < least, end, best),
                        least.smaller(cost(end)),
                    );
                    end += 1;
                }
                let taken = if cost(held) - least > margin {
                    best
                } else {
                    held
                };
                for at in std::mem::replace(&mut begin, end)..end {
                    margins[close[at] as usize - first_pair] =
                        (cost(at) - cost(taken)).smaller(f32::MAX.into()) as f32;
                }
                let (parts, saving) = (totals[taken], cost(held) - cost(taken));
                *chosen = close[taken];
                let d = [
                    parts[0] - potentials[state][0],
                    parts[1] - potentials[state][1],
                ];
                let [cost, other] = rotated(mix, [d[0] - gain[0], d[1] - gain[1]]);
                *residual = [cost as f32, other as f32];
                spread = spread.with([
                    d[0],
                    d[1],
                    rotated(mix, d)[0],
                    least - rotated(mix, potentials[state])[0],
                    saving,
                ]);
            }
            if spread.high[4] > 0.0 || rows.is_empty() {
                rows.fill(lp, policy);
            }
            spread
        },
    );
    tasks.reduce(|| Spread::NONE, Spread::join)
}
