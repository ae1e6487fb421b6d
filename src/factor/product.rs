//! The product of tall columns with a small matrix, added in place. It is the arithmetic of every block update.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};

use crate::number::tuning::{LEAST_WIDTH, PRODUCT_TO_SHARE};

/// Adds `columns` × W to `target`. Both are stored by columns of this `height`, and `weight(i, j)` is W's entry in row i
/// and column j.
pub(super) fn add_product(
    target: &mut [f64],
    columns: &[f64],
    height: usize,
    weight: impl Fn(usize, usize) -> f64,
) {
    let (depth, width) = (columns.len() / height, target.len() / height);
    if depth > 0 && width > 0 {
        multiply(
            target,
            DMatrixView::from_slice(columns, height, depth),
            DMatrix::from_fn(depth, width, weight).as_view(),
        );
    }
}

fn multiply(target: &mut [f64], columns: DMatrixView<f64>, weights: DMatrixView<f64>) {
    let (height, width) = (columns.nrows(), weights.ncols());
    if width < 2 * LEAST_WIDTH || height * weights.len() < PRODUCT_TO_SHARE {
        return DMatrixViewMut::from_slice(target, height, width)
            .gemm(1.0, &columns, &weights, 1.0);
    }
    let (left, right) = target.split_at_mut(width / 2 * height);
    rayon::join(
        || multiply(left, columns, weights.columns_range(..width / 2)),
        || multiply(right, columns, weights.columns_range(width / 2..)),
    );
}

#[cfg(test)]
mod tests {
    /// Small whole numbers make every order of summation exact.
    #[test]
    fn products_of_every_shape_equal_the_plain_sums() {
        let entry = |at: usize| (at * at % 11) as f64 - 5.0;
        for height in [1, 11, 12, 24, 31] {
            for (rank, width) in [(0, 3), (1, 1), (17, 8), (70, 37), (5, 0)] {
                let columns: Vec<f64> = (0..rank * height).map(entry).collect();
                let mut found: Vec<f64> = (0..width * height).map(entry).collect();
                super::add_product(&mut found, &columns, height, |i, j| entry(3 * i + j));
                for (at, found) in found.into_iter().enumerate() {
                    let (row, j) = (at % height, at / height);
                    let terms = (0..rank).map(|i| columns[i * height + row] * entry(3 * i + j));
                    assert_eq!(found, entry(at) + terms.sum::<f64>());
                }
            }
        }
    }
}
