//! The ratio test in interval arithmetic, which spares the exact one most of its long products.

use crate::lp::OccupancyLp;
use crate::number::tolerance::{SCREEN_ROUNDOFFS, SCREEN_UNDERFLOW};

/// For each pair, whether it might end the interval of λ on which a basis is optimal. `potentials` are those of r² and
/// r, and last their gains; they and the LP are the exact ones, rounded.
///
/// The advantage is second − λ·mean. Where the sign of the mean is sure, it turns negative on that side at a distance
/// second/|mean|, and only the nearest such pair counts. Whatever is not a number contends.
pub(super) fn contenders(lp: &OccupancyLp<f64>, potentials: &[[f64; 2]]) -> Vec<bool> {
    let (graph, gain) = (&lp.graph, potentials[lp.state_count()]);
    let rounding = (graph.longest_row() as f64 + SCREEN_ROUNDOFFS) * f64::EPSILON;
    // The expected next potentials of a row, each with the sum of the sizes of its terms.
    let of_row = |row: usize| {
        [0, 1].map(|part| {
            graph.row_entries(row).fold([0.0; 2], |[sum, size], at| {
                let (p, next) = (
                    lp.probabilities[at],
                    potentials[graph.targets[at] as usize][part],
                );
                [sum + p * next, size + (p + SCREEN_UNDERFLOW) * next.abs()]
            })
        })
    };
    let rows: Vec<_> = (0..graph.row_count()).map(of_row).collect();
    let (mut nearest, mut distances) = ([f64::INFINITY; 2], Vec::with_capacity(lp.columns.len()));
    for (state, own) in potentials[..lp.state_count()].iter().enumerate() {
        for pair in graph.pairs(state) {
            let column = &lp.columns[pair];
            let [(second, slack), (mean, error)] =
                [(0, column.second), (1, column.mean)].map(|(part, cost)| {
                    let [next, size] = rows[graph.rows[pair] as usize][part];
                    let size =
                        size + cost.abs() + gain[part].abs() + own[part].abs() + SCREEN_UNDERFLOW;
                    (
                        cost - column.duration * gain[part] + next - own[part],
                        rounding * size,
                    )
                });
            let is_sure = mean.abs() > 2.0 * error && slack.is_finite() && second.is_finite();
            let (side, sizes) = (
                usize::from(mean > 0.0),
                [mean.abs() - error, mean.abs() + error],
            );
            let least = sizes
                .map(|size| (second - slack) / size)
                .into_iter()
                .fold(f64::MAX, f64::min)
                .next_down();
            if is_sure {
                nearest[side] = nearest[side].min(
                    sizes
                        .map(|size| (second + slack) / size)
                        .into_iter()
                        .fold(f64::MIN, f64::max)
                        .next_up(),
                );
            }
            distances.push(is_sure.then_some((side, least)));
        }
    }
    distances
        .into_iter()
        .map(|known| known.is_none_or(|(side, least)| least <= nearest[side]))
        .collect()
}

#[cfg(test)]
mod tests {
    use crate::ModelBuilder;
    use crate::lp::first_lp;

    #[test]
    fn only_the_nearest_pairs_and_the_doubtful_ones_contend() {
        // With the sure reward 0.5 in the basis, the reward r enters at λ = r + 0.5.
        let mut builder = ModelBuilder::new();
        for reward in [-4.0, -2.0, 0.5, 1.0, 1.0 + 1e-15, 3.0, 0.5 + 1e-15] {
            builder.outcome("s", &f64::to_string(&reward), "s", 1.0, reward);
        }
        let model = builder.build().unwrap();
        let scale = crate::model::Scale::new(0.0, 1.0, &model.payments.range);
        let lp = first_lp(&model, &scale);
        assert_eq!(
            super::contenders(&lp, &[[0.0; 2], [0.25, 0.5]]),
            [false, true, true, true, true, false, true]
        );
        assert_eq!(
            super::contenders(&lp, &[[f64::NAN; 2], [0.25, 0.5]]),
            [true; 7]
        );
    }
}
