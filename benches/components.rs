//! Times parts of the engine on one thread: a pivot as models grow, the main kernel against the machine's limit,
//! and dashu against num-bigint.

use std::hint::black_box;
use std::time::Instant;

use dashu_int::UBig;
use dashu_int::ops::Gcd;
use ndarray::Array2;
use ndarray::linalg::general_mat_mul;
use num_bigint::BigUint;
use num_rational::Ratio;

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

/// The speed of adding a product of this rank to a square matrix.
fn gigaflops(size: usize, rank: usize) -> f64 {
    let (factor, mut sum) = (
        Array2::from_elem((size, rank), 0.5),
        Array2::<f64>::zeros((size, size)),
    );
    let micros = time(|| general_mat_mul(-1.0, &factor, &factor.t(), 1.0, &mut sum));
    2e-3 * (size * size * rank) as f64 / micros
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
    println!(
        "\nOn 2,000 states a block of 64 updates runs at {:.0} GFLOP/s, and a square product at {:.0}.\n",
        gigaflops(2000, 64),
        gigaflops(2000, 2000)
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
