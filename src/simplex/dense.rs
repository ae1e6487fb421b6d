//! The dense inverse of a basis, in hardware floats, on faer's kernels. Matrices are stored by columns.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatMut, MatRef, Par};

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
    let lu = matrix.partial_piv_lu();
    drop(matrix);
    let inverse = lu.inverse();
    drop(lu);
    let mut flat = Vec::with_capacity(count * (count + 1));
    (0..count).for_each(|column| {
        flat.extend(inverse.col_as_slice(column).iter().map(|&value| T::from_float(value)))
    });
    Some(flat)
}

/// `target` −= `left` × `right`, where `target` and `left` have `height` rows.
pub(crate) fn subtract_product(target: &mut [f64], left: &[f64], right: &[f64], height: usize) {
    let (width, depth) = (target.len() / height, left.len() / height);
    matmul(
        MatMut::from_column_major_slice_mut(target, height, width),
        Accum::Add,
        MatRef::from_column_major_slice(left, height, depth),
        MatRef::from_column_major_slice(right, depth, width),
        -1.0,
        Par::Seq,
    );
}
