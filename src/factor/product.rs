//! The product of tall columns with a small matrix, added in place. It is the arithmetic of every block update.
//!
//! A general matrix product takes a large aligned buffer at each call, which fragments the heap over a long walk.

use crate::number::Scalar;
use crate::number::vector::{Arithmetic, Stream};

/// A tile of the result is this many vectors high and columns wide: enough sums to keep the processor busy, and
/// few enough for its registers.
const HIGH: usize = 2;
const WIDE: usize = 4;

/// The most columns that one pass takes. A tile's height of each then stays in the first cache.
const DEPTH: usize = 64;

/// Adds `columns` × W to `target`. Both are stored by columns of this `height`, and `weight(i, j)` is W's entry in row i
/// and column j.
pub(super) fn add_product(
    target: &mut [f64],
    columns: &[f64],
    height: usize,
    weight: impl Fn(usize, usize) -> f64,
) {
    let width = target.len() / height;
    let mut weights = Vec::with_capacity(DEPTH * width.div_ceil(WIDE));
    for (pass, columns) in columns.chunks(DEPTH * height).enumerate() {
        weights.clear();
        for first in (0..width).step_by(WIDE) {
            weights.extend((0..columns.len() / height).map(|row| {
                std::array::from_fn(|at| weight(pass * DEPTH + row, (first + at).min(width - 1)))
            }));
        }
        f64::run_stream(Pass {
            target,
            columns,
            height,
            weights: &weights,
        });
    }
}

struct Pass<'a> {
    target: &'a mut [f64],
    columns: &'a [f64],
    height: usize,
    /// For each `WIDE` targets, their weights of each column.
    weights: &'a [[f64; WIDE]],
}

/// Room for a tile's height of the widest vectors.
type Padded = [f64; HIGH * 8];

#[inline(always)]
fn load<V: Arithmetic<f64>>(v: V, values: &[f64]) -> [V::Vector; HIGH] {
    let values = &values[..HIGH * V::COUNT];
    [v.load(values), v.load(&values[V::COUNT..])]
}

#[inline(always)]
fn add_to<V: Arithmetic<f64>>(v: V, values: &mut [f64], sums: &[V::Vector; HIGH]) {
    for (values, sum) in values[..HIGH * V::COUNT]
        .chunks_exact_mut(V::COUNT)
        .zip(sums)
    {
        v.write(v.add(&v.load(values), sum), values);
    }
}

impl Stream<f64> for Pass<'_> {
    #[inline(always)]
    fn run<V: Arithmetic<f64>>(self, v: V) {
        let (height, rows) = (self.height, HIGH * V::COUNT);
        let (depth, zeros) = (self.columns.len() / height, load(v, &Padded::default()));
        let mut tile: [_; DEPTH] = std::array::from_fn(|_| zeros.clone());
        for first in (0..height).step_by(rows) {
            let left = height - first;
            let columns = tile.iter_mut().zip(self.columns.chunks_exact(height));
            if left >= rows {
                for (vectors, column) in columns {
                    *vectors = load(v, &column[first..]);
                }
            } else {
                for (vectors, column) in columns {
                    let mut padded = Padded::default();
                    padded[..left].copy_from_slice(&column[first..]);
                    *vectors = load(v, &padded);
                }
            }
            let groups = self.target.chunks_mut(WIDE * height);
            for (targets, weights) in groups.zip(self.weights.chunks_exact(depth)) {
                let mut sums: [_; WIDE] = std::array::from_fn(|_| zeros.clone());
                for (vectors, weights) in tile.iter().zip(weights) {
                    for (sums, weight) in sums.iter_mut().zip(weights) {
                        let weight = v.splat(weight);
                        for (sum, vector) in sums.iter_mut().zip(vectors) {
                            *sum = v.mul_add(vector, &weight, sum);
                        }
                    }
                }
                for (at, sums) in sums.iter().enumerate() {
                    let Some(target) = targets.get_mut(at * height + first..(at + 1) * height)
                    else {
                        break;
                    };
                    if left >= rows {
                        add_to(v, target, sums);
                    } else {
                        let mut padded = Padded::default();
                        padded[..left].copy_from_slice(target);
                        add_to(v, &mut padded, sums);
                        target.copy_from_slice(&padded[..left]);
                    }
                }
            }
        }
    }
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
