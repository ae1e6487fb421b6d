//! Times parts of the engine on one thread: a pivot as models grow, the main kernel against the machine's limit,
//! our sparse LU against faer's, and dashu against num-bigint.

use std::hint::black_box;
use std::time::Instant;

use dashu_int::UBig;
use dashu_int::ops::Gcd;
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Accum, Mat, Par};
use num_bigint::BigUint;
use num_rational::Ratio;
use plp_mv::internals::first_basis;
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
    println!("| {name} | {} | {pivots} | {each:.0} |", model.states().count());
    Ok(())
}

/// The speed of adding a product of this rank to a square matrix.
fn gigaflops(size: usize, rank: usize) -> f64 {
    let (factor, mut sum) = (Mat::<f64>::full(size, rank, 0.5), Mat::<f64>::zeros(size, size));
    let micros = time(|| matmul(&mut sum, Accum::Add, &factor, factor.transpose(), -1.0, Par::Seq));
    2e-3 * (size * size * rank) as f64 / micros
}

fn factors(levels: usize) -> Result<(), Box<dyn std::error::Error>> {
    let (model, count) = (Example::Tandem(levels).model()?, levels * levels);
    let (entries, factorise) = first_basis(&model)?;
    // I − P, with the last state as the root. Both orderings are made once, outside the timing.
    let rows = entries
        .iter()
        .filter(|entry| entry.0 + 1 < count)
        .map(|&(state, next, p)| Triplet::new(state, next, -p));
    let triplets: Vec<_> = rows.chain((0..count).map(|state| Triplet::new(state, state, 1.0))).collect();
    let matrix = SparseColMat::<usize, f64>::try_new_from_triplets(count, count, &triplets)?;
    let symbolic = SymbolicLu::try_new(matrix.symbolic())?;
    let by_faer = || Lu::try_new_with_symbolic(symbolic.clone(), matrix.as_ref());
    let (ours, theirs, costs) = (factorise(), by_faer()?, vec![1.0; count]);
    println!("| tandem {levels}, factorise | {:.0} | faer {:.0} |", time(&factorise), time(by_faer));
    println!(
        "| tandem {levels}, solve | {:.0} | faer {:.0} |",
        time(|| ours(&costs)),
        time(|| theirs.solve(faer::ColRef::from_slice(&costs)))
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("| model | states | pivots | µs a pivot |\n| --- | --- | --- | --- |");
    for capacity in [10, 100] {
        growth(&format!("inventory {capacity}"), Example::Inventory(capacity))?;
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
    [20, 100, 300].into_iter().try_for_each(factors)?;
    let (a, b) = (UBig::from(3u8).pow(1467), UBig::from(7u8).pow(828));
    let (c, d) = (BigUint::from(3u8).pow(1467), BigUint::from(7u8).pow(828));
    println!("| 700 digits, multiply | dashu {:.2} | num-bigint {:.2} |", time(|| &a * &b), time(|| &c * &d));
    println!(
        "| 700 digits, gcd | dashu {:.0} | num-bigint {:.0} |",
        time(|| (&a).gcd(&b)),
        time(|| Ratio::new(c.clone(), d.clone()))
    );
    Ok(())
}
