//! The dense inverse of a basis, in hardware floats. Matrices are stored by columns.

use super::product::add_product;
use crate::Result;
use crate::lp::OccupancyLp;
use crate::monitor::Monitor;
use crate::number::{Field, Scalar};

/// The columns that one round of elimination takes. The rest is updated by one matrix product.
const PANEL: usize = 48;

/// The columns that corrections are applied to at a time, so that they are fetched from memory once and not twice.
const STRIP: usize = 512;

/// One replaced row of a basis.
#[derive(Clone, Debug)]
pub(super) struct Correction<T> {
    /// The new row less the old.
    pub difference: Vec<(u32, T)>,
    /// `difference` times the column of each earlier correction.
    pub overlaps: Vec<T>,
    pub inverse_pivot: T,
}

#[inline(always)]
fn subtract_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target
        .iter_mut()
        .zip(source)
        .for_each(|(value, entry)| *value -= factor * entry);
}

/// The inverse of the basis of `policy`, bordered by the gain's column and the row that fixes the root's
/// potential at 0. The root should be visited often. `None` unless `T` is `f64`.
pub(super) fn inverse<T: Scalar>(
    lp: &OccupancyLp<T>,
    policy: &[u32],
    root: u32,
    monitor: &Monitor,
) -> Result<Option<Vec<T>>> {
    if !T::HARDWARE {
        return Ok(None);
    }
    let (count, size) = (policy.len(), policy.len() + 1);
    let mut inverse = vec![T::zeroed(); size * size];
    let matrix = T::as_floats(&mut inverse).unwrap_or_default();
    for (state, &pair) in policy.iter().enumerate() {
        for (next, p) in lp.outcomes(pair).filter(|outcome| outcome.0 != state) {
            matrix[next * size + state] = -p.to_float();
            matrix[state * size + state] += p.to_float();
        }
        matrix[count * size + state] = lp.columns[pair as usize].duration.to_float();
    }
    matrix[root as usize * size + count] = 1.0;
    // That potential is 0, so its column may be anything. A way out of the chain there bounds the growth of the elimination
    // by the time to reach the root, where it would be that to reach the last state.
    matrix[root as usize * (size + 1)] += 1.0;
    invert(matrix, size, monitor)?;
    // The root's row always has the right-hand side 0.
    inverse.truncate(count * size);
    Ok(Some(inverse))
}

/// Gauss-Jordan elimination in place, with partial pivoting.
fn invert(matrix: &mut [f64], size: usize, monitor: &Monitor) -> Result<()> {
    let mut swaps = Vec::with_capacity(size);
    for first in (0..size).step_by(PANEL) {
        monitor.advance(0)?;
        let (before, rest) = matrix.split_at_mut(first * size);
        let (panel, after) = rest.split_at_mut(PANEL.min(size - first) * size);
        f64::vectorised(
            #[inline(always)]
            || eliminate(panel, size, &mut swaps),
        );
        // The panel now holds the columns of the transformation, which the others still have to undergo.
        let rows = first..swaps.len();
        for others in [before, after] {
            let mut taken = Vec::with_capacity(others.len() / size * rows.len());
            for column in others.chunks_exact_mut(size) {
                rows.clone().for_each(|row| column.swap(row, swaps[row]));
                taken.extend(column[rows.clone()].iter_mut().map(std::mem::take));
            }
            add_product(others, panel, size, |i, j| taken[j * rows.len() + i]);
        }
    }
    for (row, &other) in swaps
        .iter()
        .enumerate()
        .rev()
        .filter(|(row, other)| row != *other)
    {
        let (left, right) = matrix.split_at_mut(other * size);
        left[row * size..][..size].swap_with_slice(&mut right[..size]);
    }
    Ok(())
}

/// Eliminates with each column of a panel in turn, and notes the row that it was swapped with.
#[inline(always)]
fn eliminate(panel: &mut [f64], size: usize, swaps: &mut Vec<usize>) {
    for place in 0..panel.len() / size {
        let (row, own) = (swaps.len(), place * size..(place + 1) * size);
        let column = &panel[own.clone()];
        let largest = (row..size).fold(row, |best, at| {
            if column[at].abs() > column[best].abs() {
                at
            } else {
                best
            }
        });
        swaps.push(largest);
        panel
            .chunks_exact_mut(size)
            .for_each(|column| column.swap(row, largest));
        let mut multipliers = panel[own.clone()].to_vec();
        let pivot = std::mem::take(&mut multipliers[row]);
        panel[own.clone()].fill(0.0);
        panel[own.start + row] = 1.0;
        for column in panel.chunks_exact_mut(size) {
            column[row] /= pivot;
            subtract_multiple(column, column[row], &multipliers);
        }
    }
}

/// Writes the sum of the listed columns of `inverse`, each times its `N` costs.
pub(super) fn solve_together<const N: usize>(
    inverse: &[f64],
    costs: &[(u32, [f64; N])],
    solutions: &mut [[f64; N]],
) {
    let size = solutions.len();
    solutions.fill([0.0; N]);
    f64::vectorised(
        #[inline(always)]
        || {
            for block in costs.chunks(4) {
                let listed = |at: usize| block.get(at).copied().unwrap_or((0, [0.0; N]));
                let costs = [0, 1, 2, 3].map(|at| listed(at).1);
                let [a, b, c, d] =
                    [0, 1, 2, 3].map(|at| &inverse[listed(at).0 as usize * size..][..size]);
                for (row, sums) in solutions.iter_mut().enumerate() {
                    let ([a, b, c, d], mut own) = ([a[row], b[row], c[row], d[row]], *sums);
                    for at in 0..N {
                        own[at] += (a * costs[0][at] + b * costs[1][at])
                            + (c * costs[2][at] + d * costs[3][at]);
                    }
                    *sums = own;
                }
            }
        },
    );
}

/// Applies `corrections` to `inverse`: it loses `columns` × W, where W is the corrections' rows of the new inverse.
pub(super) fn fold<T: Scalar>(inverse: &mut [f64], columns: &[f64], corrections: &[Correction<T>]) {
    let (count, height) = (corrections.len(), columns.len() / corrections.len());
    let entries: usize = corrections
        .iter()
        .map(|correction| correction.difference.len())
        .sum();
    let differences = (12 * entries > count * height).then(|| {
        let mut rows = vec![0.0; count * height];
        for (index, correction) in corrections.iter().enumerate() {
            correction
                .difference
                .iter()
                .for_each(|(at, entry)| rows[*at as usize * count + index] = entry.to_float());
        }
        rows
    });
    for strip in inverse.chunks_mut(STRIP * height) {
        let weights = weights(strip, height, corrections, differences.as_deref());
        let width = strip.len() / height;
        add_product(strip, columns, height, |i, j| -weights[i * width + j]);
    }
}

/// The rows of W for some columns of the inverse. `differences` holds those of the corrections as a matrix, if they are
/// not sparse.
fn weights<T: Scalar>(
    inverse: &[f64],
    height: usize,
    corrections: &[Correction<T>],
    differences: Option<&[f64]>,
) -> Vec<f64> {
    let (count, width) = (corrections.len(), inverse.len() / height);
    let mut weights = vec![0.0; count * width];
    if let Some(differences) = differences {
        let mut product = weights.clone();
        add_product(&mut product, differences, count, |i, j| {
            inverse[j * height + i]
        });
        for (index, row) in weights.chunks_exact_mut(width).enumerate() {
            row.iter_mut()
                .zip(product.chunks_exact(count))
                .for_each(|(weight, column)| *weight = column[index]);
        }
    } else {
        // Eight columns stay in the cache while every correction picks its entries from them.
        for (block, columns) in inverse.chunks(8 * height).enumerate() {
            let columns: [&[f64]; 8] = std::array::from_fn(|at| {
                &columns[(at * height).min(columns.len() - height)..][..height]
            });
            for (index, correction) in corrections.iter().enumerate() {
                let mut sums = [0.0; 8];
                for (at, entry) in &correction.difference {
                    sums.iter_mut()
                        .zip(columns)
                        .for_each(|(sum, column)| *sum += entry.to_float() * column[*at as usize]);
                }
                weights[index * width..][8 * block..width]
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(weight, sum)| *weight = sum);
            }
        }
    }
    // Forward substitution: each correction acts on the inverse that the earlier ones left.
    f64::vectorised(
        #[inline(always)]
        || {
            for (index, correction) in corrections.iter().enumerate() {
                let (earlier, own) = weights[..(index + 1) * width].split_at_mut(index * width);
                for (overlap, earlier) in
                    correction.overlaps.iter().zip(earlier.chunks_exact(width))
                {
                    subtract_multiple(own, overlap.to_float(), earlier);
                }
                own.iter_mut()
                    .for_each(|weight| *weight *= correction.inverse_pivot.to_float());
            }
        },
    );
    weights
}
