//! Every floating-point tolerance, with its reason. Exact mode uses none of them.
//!
//! The engine works on rewards that are centred on their median and divided by half their range. An error in
//! the value m2 − λ·m1 is measured against [`weight`].

/// The size of the value at `lambda`, for rewards of size 1.
pub(crate) fn weight(lambda: f64) -> f64 {
    2.0 + lambda.abs()
}

/// The promised accuracy is `PROMISE_RELATIVE`·|η| + `PROMISE_RANGE`·(βR² + R), with R the reward range.
pub(crate) const PROMISE_RELATIVE: f64 = 1e-9;
pub(crate) const PROMISE_RANGE: f64 = 1e-11;

/// A basis is accepted when its residuals bound the weighted error by this. It is 0.45 of the promise at
/// worst, which leaves room for the rounding of the input.
pub(crate) const VALUE_BUDGET: f64 = 3e-12;

/// A policy's mean and second moment may be this many budgets off. They need less than the value does,
/// because the bases that lose them are optimal on very short intervals only.
pub(crate) const MOMENT_BUDGETS: f64 = 32.0;

/// Critical points this close, times the weight, are one: rounding the input parts a true tie by about as much.
pub(crate) const TIE_WIDTH: f64 = 2e-13;

/// How far past a crowd of ties, times the weight, block pivots take the walk up again. It adds to the error.
pub(crate) const LEAP: f64 = 5e-14;

/// How far past a crowd that outlasts a leap, times the weight, a basis is fetched. It adds nothing to the error.
pub(crate) const LOOK_AHEAD: f64 = 1e-2;

/// An advantage in the mean below this many roundoffs of `f64` may be a tie that rounding the input broke.
pub(crate) const TIE_ROUNDOFFS: f64 = 256.0;

/// A recurrent pivot whose advantage in the mean exceeds this starts a piece, however little the mean moves.
pub(crate) const CERTAIN_SLOPE: f64 = 1e-11;

/// Potentials are kept at the nearest λ within ±this. Further out, m2 would drown in λ·m1.
pub(crate) const ANCHOR_LIMIT: f64 = 8.0;

/// A pivot element outside [this, 1/this] loses too many digits in an update; the basis is factorised anew.
pub(crate) const SAFE_PIVOT: f64 = 1e-4;

/// Elimination loses digits in proportion to the time needed to reach the root. Past this many steps a more
/// frequently visited root is sought.
pub(crate) const ROOT_HITTING_TIME: f64 = 1e3;

/// The relative error of a stored probability: parsing, merging of repeated rows, and rescaling.
pub(crate) const PROBABILITY_ERROR: f64 = 6.0 * f64::EPSILON;

/// The weighted error of a pair's stored moments: centring, scaling, and an accurate sum.
pub(crate) const REWARD_ERROR: f64 = 24.0 * f64::EPSILON;

/// A pair's scaled mean below this share of its standard deviation is 0.
pub(crate) const CANCELLED_MEAN: f64 = 4.0 * f64::EPSILON;

/// A probability sum this near 1 is rounding in the file, whatever its digits: single precision passes.
pub(crate) const SUM_ROUNDING: f64 = 1e-6;

/// A sum further off must be explained by the decimals written (0.333 three times), and be within this of 1.
pub(crate) const SUM_LIMIT: f64 = 5e-3;

/// A sum this near 1 differs by binary rounding alone, and is rescaled without a notice.
pub(crate) const SUM_SILENT: f64 = 1e-14;

/// The chord search stops at this gap relative to the best policy's own moments, or at the budget if sooner.
/// A huge penalty that no good policy pays then does not blunt the search.
pub(crate) const SEARCH_GAP: f64 = 1e-10;

/// Algorithm 1 may drop an interval this narrow, if the solves so far leave it no room for a better policy.
pub(crate) const SLIVER: f64 = 1e-10;

/// A mean this near the end of its piece, times the weight, lies on that end.
pub(crate) const FIXED_POINT_WIDTH: f64 = 1e-13;

/// Two minima of the curve that differ by this share of their moments are a tie.
pub(crate) const OPTIMUM_TIE: f64 = 8.0 * f64::EPSILON;

/// Means or variances that differ by this share of their moments are one point of the frontier.
pub(crate) const FRONTIER_TIE: f64 = 2e-14;

/// The weighted error that a sweep with a tolerance sets aside for rounding: its lines are used far from
/// where they were solved, so their moments' errors count.
pub(crate) const COARSE_NOISE: f64 = 4.0 * MOMENT_BUDGETS * VALUE_BUDGET;

/// An occupancy is accepted if it reproduces the certified scaled moments this closely.
pub(crate) const OCCUPANCY_CHECK: f64 = 1e-11;

/// `check` lets values of M(y) differ by this, in scaled units: twice the promise, for two results that keep it.
pub(crate) const CHECK_VALUE: f64 = 8.0 * PROMISE_RANGE;

/// `check` lets scaled means and variances differ by this: `MOMENT_BUDGETS` budgets, and room for its own rounding.
pub(crate) const CHECK_MOMENT: f64 = 1e-9;

/// microlp works to about 1e-8 of the largest cost.
pub(crate) const CHECK_LP: f64 = 1e-7;

/// Policy iteration ignores a saving below this share of the costs, in any precision.
pub(crate) const PETTY_SAVING: f64 = 4.0 * f64::EPSILON;

/// Once the error bound can absorb every saving, policy iteration has `IDLE_ROUNDS` more rounds to lower the gain
/// by the share `IDLE_GAIN`. Beside a huge penalty, savings that small are still real.
pub(crate) const IDLE_ROUNDS: usize = 16;
pub(crate) const IDLE_GAIN: f64 = 1e-13;

/// Potentials above this mean a basin that the chain almost never leaves.
pub(crate) const DEEP_BASIN: f64 = 1e14;

/// Factors in hardware floats give each step this chance of a return to the root, so that the potentials of a
/// deep basin do not overflow while policy iteration passes through. Residuals are taken without it.
pub(crate) const LEAK: f64 = 1e-140;
