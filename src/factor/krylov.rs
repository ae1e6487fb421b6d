//! BiCGSTAB, for a block of a chain that would fill in and mixes fast.

use crate::number::tolerance::KRYLOV_RESIDUAL;

/// A block that needs more steps than this mixes too slowly, and is factorised.
const MAX_STEPS: usize = 150;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let sums = a.iter().zip(b).fold([0.0; 4], |sums, (a, b)| {
        [0, 1, 2, 3].map(|at| sums[at] + a[at] * b[at])
    });
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Solves x = right + G·x, where `sweep` applies G in place. `None` if it does not settle.
pub(super) fn solve(right: &[f64], sweep: impl Fn(&mut [f64])) -> Option<Vec<f64>> {
    let size = right
        .iter()
        .fold(0.0, |size: f64, value| size.max(value.abs()));
    if size == 0.0 || !size.is_finite() {
        return Some(right.to_vec());
    }
    let apply = |vector: &[f64], image: &mut Vec<f64>| {
        vector.clone_into(image);
        sweep(image);
        image
            .iter_mut()
            .zip(vector)
            .for_each(|(image, value)| *image = value - *image);
    };
    let mut residual: Vec<f64> = right.iter().map(|value| value / size).collect();
    // A shadow without structure keeps the method from breaking down on a right side with few entries.
    let shadow: Vec<f64> = (0..right.len())
        .map(|at| 0.5 + (at as f64 * 0.618_033_988_75).fract())
        .collect();
    let (mut solution, mut direction) = (vec![0.0; right.len()], residual.clone());
    let (mut image, mut second_image) = (Vec::new(), Vec::new());
    let (enough, mut rho) = (
        KRYLOV_RESIDUAL.powi(2) * dot(&residual, &residual),
        dot(&shadow, &residual),
    );
    for _ in 0..MAX_STEPS {
        apply(&direction, &mut image);
        let alpha = rho / dot(&shadow, &image);
        residual
            .iter_mut()
            .zip(&image)
            .for_each(|(residual, image)| *residual -= alpha * image);
        apply(&residual, &mut second_image);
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
