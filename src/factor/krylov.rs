//! BiCGSTAB, for a block of a chain that would fill in and mixes fast.

use crate::number::Field;
use crate::number::tolerance::KRYLOV_RESIDUAL;

/// A block that needs more steps than this mixes too slowly, and is factorised.
const MAX_STEPS: usize = 150;

/// Up to four steps of one state, each with its chance given that the state is left. Short rows are padded, so that
/// the processor need not guess where each ends.
#[derive(Debug)]
struct Steps {
    targets: [u32; 4],
    chances: [f64; 4],
    /// Whether these are the state's last.
    is_last: bool,
}

/// The transitions within one block.
#[derive(Debug)]
pub(super) struct Iterated {
    steps: Vec<Steps>,
    /// One over the chance of leaving each state.
    stays: Vec<f64>,
}

impl Iterated {
    pub fn new<'a>(rows: impl Iterator<Item = &'a [(u32, f64)]>, stays: Vec<f64>) -> Self {
        let mut steps = Vec::with_capacity(stays.len());
        for (row, stay) in rows.zip(&stays) {
            for first in (0..row.len().max(1)).step_by(4) {
                let mut own = Steps {
                    targets: [0; 4],
                    chances: [0.0; 4],
                    is_last: first + 4 >= row.len(),
                };
                for (at, (next, p)) in row[first..].iter().take(4).enumerate() {
                    (own.targets[at], own.chances[at]) = (*next, p * stay);
                }
                steps.push(own);
            }
        }
        Self { steps, stays }
    }

    /// A Gauss-Seidel sweep, in which each state adds `cost` of its place.
    #[inline(always)]
    fn sweep(&self, values: &mut [f64], cost: impl Fn(usize) -> f64) {
        let (mut own, mut total) = (0, 0.0);
        for Steps {
            targets,
            chances,
            is_last,
        } in &self.steps
        {
            let term = |at: usize| chances[at] * values[targets[at] as usize];
            total += term(0) + term(1) + (term(2) + term(3));
            if *is_last {
                values[own] = total + cost(own);
                (own, total) = (own + 1, 0.0);
            }
        }
    }

    /// The totals that these costs come to before the block is left, with sweeps as the preconditioner. `None` if they
    /// do not settle.
    pub fn solve(&self, costs: &[f64]) -> Option<Vec<f64>> {
        let mut right = vec![0.0; costs.len()];
        self.sweep(&mut right, |own| self.stays[own] * costs[own]);
        f64::vectorised(
            #[inline(always)]
            || stabilised_gradients(&right, self),
        )
    }

    /// `vector` less its sweep.
    #[inline(never)]
    fn apply(&self, vector: &[f64], image: &mut Vec<f64>) {
        vector.clone_into(image);
        self.sweep(image, |_| 0.0);
        image
            .iter_mut()
            .zip(vector)
            .for_each(|(image, value)| *image = value - *image);
    }
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        for at in 0..16 {
            sums[at] += a[at] * b[at];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Solves x = right + G·x, where G is a sweep of `block`.
#[inline(always)]
fn stabilised_gradients(right: &[f64], block: &Iterated) -> Option<Vec<f64>> {
    let size = right
        .iter()
        .fold(0.0, |size: f64, value| size.max(value.abs()));
    if size == 0.0 || !size.is_finite() {
        return Some(right.to_vec());
    }

    let mut residual: Vec<f64> = right.iter().map(|value| value / size).collect();
    // A shadow without structure keeps the method from breaking down on a right side with few entries.
    let shadow: Vec<f64> = (0..right.len())
        .map(|at| 0.5 + f64::from((at as u32).wrapping_mul(0x9E37_79B9)) / f64::from(u32::MAX))
        .collect();
    let (mut solution, mut direction) = (vec![0.0; right.len()], residual.clone());
    let (mut image, mut second_image) = (Vec::new(), Vec::new());
    let (enough, mut rho) = (
        KRYLOV_RESIDUAL.powi(2) * dot(&residual, &residual),
        dot(&shadow, &residual),
    );
    for _ in 0..MAX_STEPS {
        block.apply(&direction, &mut image);
        let alpha = rho / dot(&shadow, &image);
        residual
            .iter_mut()
            .zip(&image)
            .for_each(|(residual, image)| *residual -= alpha * image);
        block.apply(&residual, &mut second_image);
        let omega = dot(&second_image, &residual)
            / dot(&second_image, &second_image).max(f64::MIN_POSITIVE);
        for (((solution, residual), direction), image) in solution
            .iter_mut()
            .zip(&mut residual)
            .zip(&direction)
            .zip(&second_image)
        {
            *solution += alpha * direction + omega * *residual;
            *residual -= omega * image;
        }
        let left = dot(&residual, &residual);
        if left <= enough {
            return Some(solution.iter().map(|value| value * size).collect());
        } else if !left.is_finite() {
            return None;
        }
        let before = std::mem::replace(&mut rho, dot(&shadow, &residual));
        let beta = rho / before * (alpha / omega);
        for ((direction, residual), image) in direction.iter_mut().zip(&residual).zip(&image) {
            *direction = residual + beta * (*direction - omega * image);
        }
    }
    None
}
