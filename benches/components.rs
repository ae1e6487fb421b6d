//! Times parts of the engine on one thread: a pivot as models grow, the machine's limits for the main kernels,
//! and dashu against num-bigint.

use std::hint::black_box;
use std::time::Instant;

use dashu_int::UBig;
use dashu_int::ops::Gcd;
use num_bigint::BigUint;
use num_rational::Ratio;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use plp_mv::{Example, Settings, sweep};

/// Microseconds a call, over at least two seconds.
fn time<R>(mut work: impl FnMut() -> R) -> f64 {
    let (start, mut calls) = (Instant::now(), 0.0);
    while start.elapsed().as_secs_f64() < 2.0 {
        black_box(work());
        calls += 1.0;
    }
    1e6 * start.elapsed().as_secs_f64() / calls
}

fn growth(name: &str, example: Example) -> plp_mv::Result<()> {
    let (model, settings) = (example.model::<f64>()?, Settings::new().threads(1));
    let pivots = sweep(&model, &settings)?.pivots().count();
    let each = time(|| sweep(&model, &settings)) / pivots as f64;
    println!(
        "| {name} | {} | {pivots} | {each:.0} |",
        model.states().count()
    );
    Ok(())
}

/// Multiply-adds that never leave the registers. It returns how many operations it made.
struct Peak;

impl pulp::WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> usize {
        let (half, rounds) = (simd.splat_f64s(black_box(0.5)), 100_000);
        let mut sums = black_box([half; 12]);
        for _ in 0..rounds {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(half, half, *sum);
            }
        }
        black_box(sums);
        2 * rounds * sums.len() * S::F64_LANES
    }
}

fn gigaflops() -> f64 {
    let run = || pulp::Arch::new().dispatch(Peak);
    1e-3 * run() as f64 / time(run)
}

/// The speed of reading this many bytes in order, again and again.
fn gigabytes(bytes: usize) -> f64 {
    let words = vec![1u64; bytes / 8];
    let micros = time(|| {
        pulp::Arch::new().dispatch(|| black_box(&words).iter().fold(0, |all, word| all ^ word))
    });
    1e-3 * bytes as f64 / micros
}

/// Nanoseconds for each read of a random state's potentials.
fn random_read(states: usize) -> f64 {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let targets: Vec<u32> = (0..5 * states)
        .map(|_| random.random_range(0..states as u32))
        .collect();
    let potentials = vec![[1u64; 2]; states];
    let micros = time(|| {
        black_box(&targets)
            .iter()
            .fold(0, |all, &next| all ^ potentials[next as usize][0])
    });
    1e3 * micros / targets.len() as f64
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("| model | states | pivots | µs a pivot |\n| --- | --- | --- | --- |");
    for capacity in [10, 100] {
        growth(
            &format!("inventory {capacity}"),
            Example::Inventory(capacity),
        )?;
    }
    for states in [200, 2000] {
        growth(&format!("garnet {states}"), Example::Garnet(states, 0))?;
    }
    for levels in [20, 63] {
        growth(&format!("tandem {levels}"), Example::Tandem(levels))?;
    }
    println!("\nArithmetic peaks at {:.0} GFLOP/s.", gigaflops());
    println!(
        "512 kB are read in order at {:.0} GB/s, and 256 MB at {:.0}.",
        gigabytes(1 << 19),
        gigabytes(1 << 28)
    );
    println!(
        "A random read takes {:.1} ns among 100,000 states, and {:.1} ns among a million.\n",
        random_read(100_000),
        random_read(1_000_000)
    );
    println!("| operation | as used, µs | the alternative, µs |\n| --- | --- | --- |");

    let (a, b) = (UBig::from(3u8).pow(1467), UBig::from(7u8).pow(828));
    let (c, d) = (BigUint::from(3u8).pow(1467), BigUint::from(7u8).pow(828));
    println!(
        "| 700 digits, multiply | dashu {:.2} | num-bigint {:.2} |",
        time(|| &a * &b),
        time(|| &c * &d)
    );
    println!(
        "| 700 digits, gcd | dashu {:.0} | num-bigint {:.0} |",
        time(|| (&a).gcd(&b)),
        time(|| Ratio::new(c.clone(), d.clone()))
    );
    Ok(())
}
