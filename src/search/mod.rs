//! The optimum without the whole curve: branch and bound, Algorithm 1, 1-Plus and local search.
//!
//! All work in scaled units, where a policy scores J = variance − shift·mean, and M(y) has the value
//! J + (y − mean)².

mod bound;
mod domain;
mod evaluate;
mod local;
mod shrink;

pub use domain::Interval;
pub use evaluate::{Evaluation, evaluate};

use crate::curve::lens::{Lens, with_budgets};
use crate::curve::oracle::Oracle;
use crate::curve::sweep::sweep_with;
use crate::lp::Decomposition;
use crate::number::tolerance::{SEARCH_GAP, VALUE_BUDGET, weight};
use crate::settings::Monitor;
use crate::simplex::{Solved, Target};
use crate::{Method, Model, Number, Policy, Result, Settings};

/// What [`solve`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T = f64> {
    /// The long-run mean reward of the policy.
    pub mean: T,
    /// The long-run variance of that reward.
    pub variance: T,
    /// The policy's η.
    pub eta: T,
    /// The policy.
    pub policy: Policy,
    /// False for [`Method::Local`], whose answer need not be the best.
    pub global: bool,
    /// How far `eta` can be from the policy's true η and, if `global`, from the true optimum.
    pub error_bound: f64,
    /// One entry for each solve of M(y).
    pub trace: Vec<Probe<T>>,
}

/// One solve of M(y) during a search.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe<T = f64> {
    /// The pseudo mean.
    pub y: T,
    /// The mean of the policy found.
    pub mean: T,
    /// Its variance.
    pub variance: T,
    /// Its η.
    pub eta: T,
    /// The least η found so far.
    pub best_eta: T,
    /// The y that may still hold a better policy, ascending. Local search keeps none.
    pub domain: Vec<Interval<T>>,
}

/// Finds the policy with the least η, by the method in `settings`.
///
/// ```
/// use plp_mv::{Example, Settings, solve};
///
/// let best = solve(&Example::Inventory(4).model()?, &Settings::new().beta(10.0))?;
/// assert!((best.eta - 4.499711579).abs() < 1e-9);
/// # Ok::<(), plp_mv::Error>(())
/// ```
pub fn solve<T: Number>(model: &Model<T>, settings: &Settings<T>) -> Result<Solution<T>> {
    settings.run(|monitor| solve_with(model, settings, monitor))
}

pub(crate) fn solve_with<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    monitor: &Monitor,
) -> Result<Solution<T>> {
    if settings.method == Method::Sweep {
        return by_sweep(model, settings, monitor);
    }
    let lens = Lens::new(&model.scale, &settings.objective)?;
    let parts = Decomposition::new(model, settings)?;
    with_budgets(|budget| {
        let mut oracle = Oracle::new(&parts, budget, monitor)?;
        let Found { best, error, gap, trace } = match lens.shift.clone() {
            Some(shift) => {
                let mut search =
                    Search { oracle, lens: &lens, shift, budget, best: None, error: 0.0, trace: Vec::new() };
                let gap = match settings.method {
                    Method::Shrink => search.shrink(false)?,
                    Method::ShrinkPlus => search.shrink(true)?,
                    Method::Local => search.local(settings)?,
                    Method::Bound | Method::Sweep => search.bound()?,
                };
                search.finish(gap)?
            }
            None => {
                let best = oracle.solve(&Target::Highest, None)?;
                let (error, trace) = (best.error, vec![only_probe(lens.restore(&best.mean, &best.second))]);
                Found { best, error, gap: 0.0, trace }
            }
        };
        let [mean, variance, eta] = lens.restore(&best.mean, &best.second);
        lens.certify(error, gap, &eta)?;
        let policy = Policy { labels: model.labels.clone(), pairs: best.policy };
        let (global, error_bound) = (settings.method != Method::Local, lens.error_bound(error, gap));
        Ok(Solution { mean, variance, eta, policy, global, error_bound, trace })
    })
}

/// The end of a search. The error is weighted, and the gap is not.
struct Found<T> {
    best: Solved<T>,
    error: f64,
    gap: f64,
    trace: Vec<Probe<T>>,
}

fn only_probe<T: Number>([mean, variance, eta]: [T; 3]) -> Probe<T> {
    Probe { y: mean.clone(), mean, variance, best_eta: eta.clone(), eta, domain: Vec::new() }
}

fn by_sweep<T: Number>(model: &Model<T>, settings: &Settings<T>, monitor: &Monitor) -> Result<Solution<T>> {
    let curve = sweep_with(model, &settings.whole_curve(), monitor)?;
    let crate::Optimum { mean, variance, eta, policy, .. } = curve.optimum().clone();
    let trace = vec![only_probe([mean.clone(), variance.clone(), eta.clone()])];
    Ok(Solution { mean, variance, eta, policy, global: true, error_bound: curve.error_bound(), trace })
}

/// What one solve tells a search.
#[derive(Clone, Debug)]
struct Sample<T> {
    y: T,
    mean: T,
    /// second − λ·mean: the value of M(y), less y². It is concave in y.
    value: T,
    /// Whether the value is a lower bound only.
    rough: bool,
    /// Whether the policy is the best so far.
    improved: bool,
}

impl<T: Number> Sample<T> {
    /// No policy with this mean scores less, or it would have been better at y.
    fn least_score(&self, mean: &T) -> T {
        self.value.plus(&mean.times(&self.y.plus(&self.y).minus(mean)))
    }
}

struct Incumbent<T> {
    solved: Solved<T>,
    score: T,
    /// The y at which it was found.
    y: T,
}

impl<T: Number> Incumbent<T> {
    /// The value was certified at y; carrying it to the policy's own mean costs the error of that mean.
    fn carried_error(&self) -> f64 {
        let Solved { mean, moment_error, .. } = &self.solved;
        moment_error * (2.0 * mean.minus(&self.y).to_float().abs() + moment_error)
    }
}

struct Search<'a, T: Number> {
    oracle: Oracle<'a, T>,
    lens: &'a Lens<T>,
    shift: T,
    budget: f64,
    best: Option<Incumbent<T>>,
    /// The greatest weighted error of a solve.
    error: f64,
    trace: Vec<Probe<T>>,
}

impl<T: Number> Search<'_, T> {
    fn best_score(&self) -> T {
        self.best.as_ref().map_or_else(T::nought, |best| best.score.clone())
    }

    fn gap_allowed(&self) -> T {
        let (Some(best), false) = (&self.best, T::EXACT) else { return T::nought() };
        let (second, shift) = (best.solved.second.to_float().abs(), self.shift.to_float());
        let own = SEARCH_GAP * (second + shift * second.sqrt());
        // Chords cannot resolve less than the error of the solves, however small the moments are.
        T::from_float(own.max(self.error * self.budget).min(self.budget / 2.0 * weight(shift)))
    }

    /// Solves M(y). With `roughly`, a y whose value is far above the best score gets a lower bound only.
    fn sample(&mut self, y: T, roughly: bool) -> Result<Sample<T>> {
        let lambda = y.plus(&y).plus(&self.shift);
        let cutoff =
            self.best.as_ref().filter(|_| roughly).map(|best| best.score.minus(&y.squared()).to_float());
        let solved = self.oracle.solve(&Target::At(lambda.clone()), cutoff)?;
        let mut value = solved.second.minus(&lambda.times(&solved.mean));
        let score = solved.second.minus(&solved.mean.plus(&self.shift).times(&solved.mean));
        let [mean, variance, eta] = self.lens.restore(&solved.mean, &solved.second);
        if solved.rough {
            value = value.minus(&T::from_float(solved.error * weight(lambda.to_float())));
        } else {
            self.error = self.error.max(solved.error);
        }
        let improved = !solved.rough && self.best.as_ref().is_none_or(|best| score.below(&best.score));
        let best_eta = self.trace.last().filter(|_| !improved).map_or(&eta, |last| &last.best_eta).clone();
        self.trace.push(Probe {
            y: self.lens.scale.restore(&y),
            mean,
            variance,
            eta,
            best_eta,
            domain: Vec::new(),
        });
        let sample = Sample { y: y.clone(), mean: solved.mean.clone(), value, rough: solved.rough, improved };
        // The same policy, found nearer to its own mean, is certified more tightly.
        let distance = |y: &T| y.minus(&solved.mean).magnitude();
        let nearer = |best: &Incumbent<T>| {
            distance(&y).below(&distance(&best.y)) && best.solved.policy == solved.policy
        };
        if improved || (!solved.rough && self.best.as_ref().is_some_and(nearer)) {
            self.best = Some(Incumbent { solved, score, y });
        }
        Ok(sample)
    }

    /// Notes the domain left after the last solve.
    fn record(&mut self, domain: &[Interval<T>]) {
        if let Some(last) = self.trace.last_mut() {
            last.domain =
                domain.iter().map(|interval| interval.map(|y| self.lens.scale.restore(y))).collect();
        }
    }

    fn finish(mut self, mut gap: f64) -> Result<Found<T>> {
        let mut best = self.best.take().expect("every search solves at least once");
        if !T::EXACT && best.carried_error() > VALUE_BUDGET * weight(self.shift.to_float()) {
            // A policy that is optimal at that mean scores no more, and has next to nothing to carry.
            self.sample(best.solved.mean.clone(), false)?;
            let nearer = self.best.take().expect("a solve without a rival is the best");
            gap += nearer.score.minus(&best.score).to_float().max(0.0);
            best = nearer;
        }
        let gap = if T::EXACT { 0.0 } else { gap.max(best.carried_error()) };
        Ok(Found { best: best.solved, error: self.error, gap, trace: self.trace })
    }
}
