//! Sweeps Xia and Ma's inventory model, views it at another β, and asks what a steady mean costs.

use plp_mv::{Example, Model, Settings, sweep};

fn main() -> plp_mv::Result<()> {
    let model: Model = Example::Inventory(4).model()?;
    let curve = sweep(&model, &Settings::new().beta(10.0))?;
    println!("breakpoints: {:.3?}", curve.breakpoints());
    println!(
        "at y = -5: {:?} by {:?}",
        curve.value(&-5.0),
        curve.policy_at(&-5.0)
    );
    println!(
        "beta = 10: eta = {:.6} by {:?}",
        curve.optimum().eta,
        curve.optimum().policy
    );
    println!("beta = 1: eta = {:.6}", curve.with_beta(1.0)?.optimum().eta);
    println!(
        "least variance with a mean of -3.5: {:.6}",
        curve.frontier()?.min_mean(&-3.5)?.variance
    );
    Ok(())
}
