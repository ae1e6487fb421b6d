//! Every floating-point tolerance, with its reason. No result of exact mode depends on one.
//!
//! The engine works on rewards that are centred and scaled so that the ordinary ones are at most about 1. Penalties
//! lie far outside, so an error is always measured against the [`Size`] of the policy that it belongs to.

/// The sizes of a policy's two long-run means, each at least 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub mean: f64,
    pub second: f64,
}

impl Size {
    pub const UNIT: Self = Self {
        mean: 1.0,
        second: 1.0,
    };

    pub fn of(mean: f64, second: f64) -> Self {
        Self {
            mean: mean.abs().max(1.0),
            second: second.abs().max(1.0),
        }
    }

    /// The size of the value second − λ·mean. A *weighted* error is one divided by this.
    pub fn weight(self, lambda: f64) -> f64 {
        2.0 * self.second + lambda.abs() * self.mean
    }
}

/// The distance `share` along λ, which is relative far from 0.
pub(crate) fn width(share: f64, lambda: f64) -> f64 {
    share * Size::UNIT.weight(lambda)
}

/// The promised accuracy is `PROMISE_RELATIVE`·|η| + `PROMISE_RANGE`·(βR² + R), with R the range of the rewards
/// that the reported policy receives.
pub(crate) const PROMISE_RELATIVE: f64 = 1e-9;
pub(crate) const PROMISE_RANGE: f64 = 1e-11;

/// A reward this many times further below 0 than the typical one does not set the scale. Squared, the factor
/// leaves floats about the digits that the promise needs.
pub(crate) const OUTLIER: f64 = 64.0;

/// A reward this many units below the centre of the ordinary ones is a penalty.
pub(crate) const PENALTY_UNITS: f64 = 16.0;

/// A reward this many spreads of a policy from its mean is far from it: the curve's `error_bound` need not reach it,
/// and a penalty there gets a notice if it is paid on the way.
pub(crate) const FAR_SPREADS: f64 = 200.0;

/// Rewards whose centre is this many units from 0 have an offset.
pub(crate) const OFFSET_UNITS: f64 = 4.0;

/// Centring on a policy is worth a solve if it shrinks the root of its second moment by this factor.
pub(crate) const RECENTRING_GAIN: f64 = 1.5;

/// A mean is known to 16 digits of its distance from the centre, and a reward is kept to 32: this many moves of the
/// centre reach any reward.
pub(crate) const RECENTRINGS: usize = 4;

/// A curve whose unit is this many times the spread of its optimum is drawn again about that.
pub(crate) const COARSE_SCALE: f64 = 1e3;

/// Up to this scaled second moment, the rounding of a minimum of the curve is no reason to prefer another.
pub(crate) const ORDINARY_SECOND: f64 = 64.0;

/// Errors within this factor of each other are of one size.
pub(crate) const ERROR_RATIO: f64 = 64.0;

/// A solve may take this share of the promise. The gap of a search and the rounding of its bounds take the rest.
pub(crate) const SOLVE_SHARE: f64 = 0.125;

/// Vertices whose means differ by less than this share of their distance from the centre are walked again together.
pub(crate) const CLUSTER: f64 = 1e-3;

/// Below this λ, the ties of a walk are too wide for the critical points that a penalty has in a trade-off.
pub(crate) const LEAST_WALKED: f64 = 1e-4;

/// A reward below this rules its action out: a few of its squares would overflow.
pub(crate) const LEAST_REWARD: f64 = -1e153;

/// No scaled reward is larger than this, which leaves its square a factor of 1e8 for the potentials.
pub(crate) const LARGEST_SCALED: f64 = 1e150;

/// Past this, λ is as good as infinite, and its product with a scaled reward still does not overflow.
pub(crate) const FAR: f64 = 1e155;

/// In an LP with penalties a basis is also certified at ± this λ, and at every further multiple of
/// `CHECKPOINT_RATIO`. The large rounding at a far critical point then stays out of the bounds near by.
pub(crate) const FIRST_CHECKPOINT: f64 = PENALTY_UNITS;
pub(crate) const CHECKPOINT_RATIO: f64 = 65_536.0;

/// A basis is accepted when its residuals bound the weighted error by this. It is 0.45 of the promise at
/// worst, which leaves room for the rounding of the input.
pub(crate) const VALUE_BUDGET: f64 = 3e-12;

/// A policy's mean and second moment may be this many budgets off. They need less than the value does,
/// because the bases that lose them are optimal on very short intervals only.
pub(crate) const MOMENT_BUDGETS: f64 = 32.0;

/// Critical points this close, times the weight, are one: rounding the input parts a true tie by about as much.
pub(crate) const TIE_WIDTH: f64 = 2e-13;

/// How far past a run of ties, times the weight, block pivots take the walk up again. It adds to the error.
pub(crate) const PAST_TIES: f64 = 5e-14;

/// How far past ties that outlast such a step, times the weight, a basis is fetched. It adds nothing to the error.
pub(crate) const LOOK_AHEAD: f64 = 1e-2;

/// An advantage in the mean below this many roundoffs of `f64` may be a tie that rounding the input broke.
pub(crate) const TIE_ROUNDOFFS: f64 = 256.0;

/// A recurrent pivot whose advantage in the mean exceeds this starts a piece, however little the mean moves.
pub(crate) const CERTAIN_SLOPE: f64 = 1e-11;

/// Potentials are kept at the nearest λ within ±this, times the mean's size. Further out, m2 would drown in λ·m1.
pub(crate) const ANCHOR_LIMIT: f64 = 8.0;

/// A pivot element outside [this, 1/this] loses too many digits in an update; the basis is factorised anew.
pub(crate) const SAFE_PIVOT: f64 = 1e-6;

/// Elimination loses digits in proportion to the time needed to reach the root. Past this many steps a more
/// frequently visited root is sought.
pub(crate) const ROOT_HITTING_TIME: f64 = 1e3;

/// A pair that a batch does not price keeps this many times the rounding of one advantage to spare. That covers its first
/// pricing and the change in the potentials, neither of which has more than four terms of full size.
pub(crate) const SHORTLIST_ROUNDINGS: f64 = 16.0;

/// A batch knows only a bound on the spread of its potentials, which grows along λ. It ends before that bound, and so
/// its error bound, has grown by this factor.
pub(crate) const SPREAD_GROWTH: f64 = 2.0;

/// The relative error of a stored probability: parsing, merging of repeated rows, and rescaling.
pub(crate) const PROBABILITY_ERROR: f64 = 6.0 * f64::EPSILON;

/// The weighted error of a pair's stored moments: centring, scaling, and an accurate sum.
pub(crate) const REWARD_ERROR: f64 = 24.0 * f64::EPSILON;

/// A pair's scaled mean below this share of the terms that it sums is 0.
pub(crate) const CANCELLED_MEAN: f64 = 4.0 * f64::EPSILON;

/// A probability sum this near 1 is rounding in the file, whatever its digits: single precision passes.
pub(crate) const SUM_ROUNDING: f64 = 1e-6;

/// A long row in single precision may drift by this for each of its entries.
pub(crate) const SINGLE_PRECISION: f64 = f32::EPSILON as f64 / 2.0;

/// A probability this little below 0 is what 1 − 0.9 − 0.1 leaves in single precision, and counts as 0. The rest
/// of its row then sums to 1 within `SUM_ROUNDING`.
pub(crate) const NEGATIVE_ROUNDING: f64 = SUM_ROUNDING / 2.0;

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

/// An occupancy is accepted if its errors are proven to sum to at most this: the promise's own share.
pub(crate) const OCCUPANCY_ERROR: f64 = 1e-9;

/// Past this time to reach the root, chances that underflow could decide an occupancy.
pub(crate) const SAFE_HITTING_TIME: f64 = 1e250;

/// A Krylov solve stops at this relative residual. Refinement then gains the last digits.
pub(crate) const KRYLOV_RESIDUAL: f64 = 1e-12;

/// A way to the recurrent classes replaces another if it loses this share less. The rest is rounding.
pub(crate) const SMALLER_LOSS: f64 = 1e-9;

/// Policy iteration has gone astray if its gain grows by this share; rounding alone does far less.
pub(crate) const WORSE_GAIN: f64 = 1e-6;

/// Value iteration passes the fall of a potential on once it has grown by this share.
pub(crate) const UNTOLD_FALL: f64 = 1e-3;

/// There, another action must bring a fall that is greater by this share. Rounding alone would make ties take turns.
pub(crate) const GREATER_FALL: f64 = 1e-9;

/// While the rounding of the potentials is below this, policy iteration may update its basis in place.
pub(crate) const WELL_CONDITIONED: f64 = 1e-10;

/// A solve whose value is above the best so far need only be accurate to this share of the difference.
pub(crate) const ROUGH_SHARE: f64 = 0.1;

/// A correction in single precision can shrink the residuals to about this share.
pub(crate) const SINGLE_CORRECTION: f64 = 1e-6;

/// Iteration need only be this accurate to give the simplex method a good first policy.
pub(crate) const WARM_UP: f64 = 1e-7;

/// `check` lets values of M(y) differ by this, in scaled units: twice the promise, for two results that keep it.
pub(crate) const CHECK_VALUE: f64 = 8.0 * PROMISE_RANGE;

/// `check` lets scaled means and variances differ by this: `MOMENT_BUDGETS` budgets, and room for its own rounding.
pub(crate) const CHECK_MOMENT: f64 = 1e-9;

/// `evaluate` calls a policy optimal only if its error bound is at most this share of η, or of a unit of reward.
#[cfg(feature = "cli")]
pub(crate) const OPTIMAL_WITHIN: f64 = 1e-6;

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

/// A reward this near a simple fraction, relatively, is that fraction: a few operations in floats leave no more.
pub(crate) const LATTICE_ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A fraction is simple if its denominator is at most this. Such fractions lie 1e-12 apart, far more than rounding.
pub(crate) const LARGEST_DENOMINATOR: f64 = 1e6;

/// A total this near one in a policy's table, relatively, is that one: a sum in single precision passes.
pub(crate) const SAME_TOTAL: f64 = 1e-6;

/// A stationary policy attains an answer if its scaled means are this near: a tenth of the promise.
pub(crate) const ATTAINED: f64 = 1e-10;

/// An advantage from exact numbers that were rounded is within this many roundings of the size of its terms, and one
/// more for each entry of its row. A number that underflows counts as one of the second size.
pub(crate) const SCREEN_ROUNDOFFS: f64 = 16.0;
pub(crate) const SCREEN_UNDERFLOW: f64 = 1e-280;

/// Two choices for a total tie if their values differ by less than this share: the rounding of some thousand steps.
pub(crate) const TOTAL_TIE: f64 = 1e-12;

/// The usual error bound of a total with thresholds, as a share of 1 + |η|. A tenth of it would take three times the work.
pub(crate) const ETA_TOLERANCE: f64 = 1e-5;

/// The same for CVaR, in the unit of the rewards: a cent. The work grows as its inverse, so it is kept between 1e-4 and
/// 2e-3 of the total's standard deviation.
pub(crate) const CVAR_TOLERANCE: f64 = 0.01;

/// A frontier of CVaR with thresholds leaves out points that add less than this share of its height, since each takes a solve.
pub(crate) const CVAR_FRONTIER_GAP: f64 = 5e-3;

/// An endless episode is followed until it goes on with less than this chance.
pub(crate) const NEGLIGIBLE_CHANCE: f64 = 1e-13;

/// Rules may exchange two actions whose advantages differ by this share of η's terms: a tenth of the promise.
pub(crate) const TIED_ACTIONS: f64 = 1e-10;

/// A chance of a mixture below this would lose more than ten bits if it were taken as 1 less the other.
pub(crate) const SMALL_CHANCE: f64 = 1e-3;
