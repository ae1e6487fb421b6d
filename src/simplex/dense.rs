//! The dense inverse of a basis, in hardware floats, on faer's kernels. Matrices are stored by columns.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::{invert_unit_lower_triangular, invert_upper_triangular};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::perm::permute_cols;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::basis::Correction;
use crate::lp::OccupancyLp;
use crate::number::Scalar;

/// The inverse of the basis of `policy`, bordered by the gain's column and the row that fixes the root's
/// potential at 0. `None` unless `T` is `f64`.
pub(crate) fn inverse<T: Scalar>(lp: &OccupancyLp<T>, policy: &[u32], root: u32) -> Option<Vec<T>> {
    T::as_floats(&mut [])?;
    let count = policy.len();
    let mut matrix = Mat::<f64>::zeros(count + 1, count + 1);
    for (state, &pair) in policy.iter().enumerate() {
        for (next, p) in lp.outcomes(pair).filter(|outcome| outcome.0 != state) {
            matrix[(state, next)] = -p.to_float();
            matrix[(state, state)] += p.to_float();
        }
        matrix[(state, count)] = lp.columns[pair as usize].duration.to_float();
    }
    matrix[(count, root as usize)] = 1.0;
    let mut inverse = vec![T::nought(); (count + 1) * (count + 1)];
    invert(matrix, MatMut::from_column_major_slice_mut(T::as_floats(&mut inverse)?, count + 1, count + 1));
    // The root's row always has the right-hand side 0.
    inverse.truncate(count * (count + 1));
    Some(inverse)
}

/// U⁻¹·L⁻¹·P, with `matrix` as the only workspace: faer's own inverse allocates four more of its size.
fn invert(mut matrix: Mat<f64>, mut inverse: MatMut<f64>) {
    let size = matrix.nrows();
    let (mut forward, mut backward) = (vec![0usize; size], vec![0usize; size]);
    let mut scratch =
        MemBuffer::new(lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    let (_, rows) =
        lu_in_place(matrix.as_mut(), &mut forward, &mut backward, Par::Seq, stack, Default::default());
    invert_unit_lower_triangular(inverse.rb_mut(), matrix.as_ref(), Par::Seq);
    invert_upper_triangular(inverse.rb_mut(), matrix.as_ref(), Par::Seq);
    triangular::matmul(
        &mut matrix,
        BlockStructure::Rectangular,
        Accum::Replace,
        inverse.rb(),
        BlockStructure::TriangularUpper,
        inverse.rb(),
        BlockStructure::UnitTriangularLower,
        1.0,
        Par::Seq,
    );
    permute_cols(inverse, matrix.as_ref(), rows.inverse());
}

/// Applies `corrections` to `inverse`: it loses `columns` × W, where W is the corrections' rows of the new inverse.
pub(super) fn fold<T: Scalar>(inverse: &mut [f64], columns: &[f64], corrections: &[Correction<T>]) {
    let count = corrections.len();
    let height = columns.len() / count;
    let width = inverse.len() / height;
    // W is built transposed, so that the triangular solve runs along its long side.
    let mut weights = Mat::<f64>::zeros(width, count);
    let entries: usize = corrections.iter().map(|correction| correction.difference.len()).sum();
    if 12 * entries > count * height {
        let mut differences = Mat::<f64>::zeros(height, count);
        for (index, correction) in corrections.iter().enumerate() {
            correction
                .difference
                .iter()
                .for_each(|(at, entry)| differences[(*at as usize, index)] = entry.to_float());
        }
        let old = MatRef::from_column_major_slice(inverse, height, width);
        matmul(&mut weights, Accum::Replace, old.transpose(), &differences, 1.0, Par::Seq);
    } else {
        // Eight columns stay in the cache while every correction picks its entries from them.
        for (block, columns) in inverse.chunks(8 * height).enumerate() {
            let columns: [&[f64]; 8] =
                std::array::from_fn(|at| &columns[(at * height).min(columns.len() - height)..][..height]);
            for (index, correction) in corrections.iter().enumerate() {
                let mut sums = [0.0; 8];
                for (at, entry) in &correction.difference {
                    sums.iter_mut()
                        .zip(columns)
                        .for_each(|(sum, column)| *sum += entry.to_float() * column[*at as usize]);
                }
                weights.col_as_slice_mut(index)[8 * block..]
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(weight, sum)| *weight = sum);
            }
        }
    }
    let triangle = Mat::from_fn(count, count, |row, column| {
        let correction = &corrections[row];
        correction.overlaps.get(column).map_or_else(|| 1.0 / correction.inverse_pivot.to_float(), T::to_float)
    });
    solve_lower_triangular_in_place(triangle.as_ref(), weights.transpose_mut(), Par::Seq);
    let (inverse, columns) = (
        MatMut::from_column_major_slice_mut(inverse, height, width),
        MatRef::from_column_major_slice(columns, height, count),
    );
    matmul(inverse, Accum::Add, columns, weights.transpose(), -1.0, Par::Seq);
}
