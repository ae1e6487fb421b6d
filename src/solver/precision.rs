//! Recovery in floating point: where a certificate fails, the same algorithm goes on in more precision.
//!
//! The levels are `f64`, double-double, and then floats of 240, 512, 1024, … bits.

use std::sync::{Arc, OnceLock};

use crate::certify::{Accuracy, CertifiedPath};
use crate::factor::{CommonPattern, Factoriser, Purpose};
use crate::iterative::Guess;
use crate::lp::path::{Facing, Path, Solved, Target};
use crate::lp::{Column, OccupancyLp};
use crate::monitor::{Counter, Monitor};
use crate::number::{Double, Wide, fixed};
use crate::simplex::{Limits, Outcome, Simplex, Walk, Walked};
use crate::{Error, Result};

/// The bits that the budget takes. A level is of use only if Σx leaves it that many.
const BUDGET_BITS: i32 = 41;

/// Work that can be done in any precision.
trait Job {
    type Output;
    fn run<T: Walked>(
        &mut self,
        lp: Arc<OccupancyLp<T>>,
        accuracy: Accuracy<T>,
        factoriser: Factoriser,
    ) -> Result<Self::Output>;
}

fn bits(level: u32) -> usize {
    match level {
        0 => 53,
        1 => 102,
        2 => fixed::BITS,
        _ => 64 << level,
    }
}

/// The simplex method on one LP, in as much precision as its certificates need.
pub(super) struct Adaptive {
    pub lp: Arc<OccupancyLp<f64>>,
    pub budget: f64,
    /// The largest scaled reward of the whole model.
    pub largest_reward: f64,
    is_relative: bool,
    double: OnceLock<Arc<OccupancyLp<Double>>>,
    common: CommonPattern,
    /// log₂ of a bound on Σx.
    steps: i32,
}

impl Adaptive {
    pub fn new(
        lp: Arc<OccupancyLp<f64>>,
        budget: f64,
        largest_reward: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut timed = lp
            .columns
            .iter()
            .filter(|&column| *column != Column::instant());
        let first = timed.next();
        let steps = match (lp.steps, lp.longest_stay.get()) {
            (Some(steps), _) => steps.log2().ceil() as i32,
            // If every stop pays alike, all policies are optimal and residuals have nothing to bound.
            _ if timed.all(|column| Some(column) == first) => 0,
            (_, Some(&known)) => known,
            _ => longest_stay(&lp, monitor).map(|found| *lp.longest_stay.get_or_init(|| found))?,
        };
        Ok(Self {
            lp,
            budget,
            largest_reward,
            is_relative: true,
            common: Arc::default(),
            double: OnceLock::new(),
            steps,
        })
    }

    fn at_level<J: Job>(&self, level: u32, job: &mut J) -> Result<J::Output> {
        fn start<T: Walked, J: Job>(
            own: &Adaptive,
            lp: Arc<OccupancyLp<T>>,
            job: &mut J,
        ) -> Result<J::Output> {
            let mut accuracy = Accuracy::new(
                &lp,
                own.budget,
                T::power_of_two(own.steps),
                own.largest_reward,
            );
            accuracy.is_relative = own.is_relative;
            let mut factoriser = Factoriser::new(Purpose::WALK, lp.state_count());
            factoriser.common = own.common.clone();
            job.run(lp, accuracy, factoriser)
        }
        match level {
            0 => start(self, self.lp.clone(), job),
            1 => start(
                self,
                self.double
                    .get_or_init(|| Arc::new(self.lp.widen()))
                    .clone(),
                job,
            ),
            _ if level > 3 && bits(level - 1) as f64 > self.bits_that_suffice() => {
                Err(Error::Uncertified(format!(
                    "the residuals stay too large even with {} bits",
                    bits(level - 1)
                )))
            }
            _ => Wide::with_precision(bits(level), || {
                start(self, Arc::new(self.lp.widen::<Wide>()), job)
            }),
        }
    }

    fn first_level(&self, monitor: &Monitor) -> u32 {
        (monitor.tuning.least_precision..)
            .find(|&level| bits(level) as i32 > self.steps + BUDGET_BITS)
            .unwrap_or(0)
    }

    /// No hitting time exceeds one over the product of each state's smallest probability.
    fn bits_that_suffice(&self) -> f64 {
        let smallest = |state: usize| {
            let entries = self
                .lp
                .graph
                .pairs(state)
                .flat_map(|pair| self.lp.graph.entries(pair));
            entries
                .map(|at| self.lp.probabilities[at])
                .fold(1.0, f64::min)
                .max(f64::MIN_POSITIVE)
        };
        let for_times: f64 = (0..self.lp.state_count())
            .map(|state| -2.0 * smallest(state).log2())
            .sum();
        (256.0 + 2.0 * self.largest_reward.max(1.0).log2() + for_times).min(1e6)
    }

    /// The certified path from `from` towards `to`, starting with any policy. It ends early if it takes more than
    /// `factorisations_per_piece`, and then has no steps if that was at once.
    pub fn walk(
        &self,
        policy: Vec<u32>,
        facing: Facing,
        (from, to): (f64, Option<f64>),
        factorisations_per_piece: Option<usize>,
        monitor: &Monitor,
    ) -> Result<Path<f64>> {
        let certified = CertifiedPath::new(policy, to.map(|to| facing.mirror(&to)));
        let limits = Limits {
            ease: None,
            factorisations_per_piece,
        };
        let mut job = Stretch {
            certified,
            facing,
            start: facing.mirror(&from),
            limits,
            monitor,
        };
        let first_level = self.first_level(monitor);
        let (mut level, mut patience, mut eased_at) = (first_level, 2, 0);
        loop {
            // A level is left for the one below when that would meet the budget with 3 bits to spare.
            job.limits.ease = (level > first_level)
                .then(|| (patience, bits(level - 1) as f64 + self.budget.log2() - 3.0));
            let outcome = self.at_level(level, &mut job)?;
            let steps = job.certified.path.steps.len();
            match outcome {
                Outcome::Finished => return Ok(job.certified.path.tidied().unmirrored(facing)),
                Outcome::Degenerate => {
                    return Ok(job
                        .certified
                        .path
                        .without_last_step()
                        .tidied()
                        .unmirrored(facing));
                }
                Outcome::Eased => (level, eased_at) = (level - 1, steps),
                Outcome::Stalled => {
                    // A change of level costs a factorisation, so a quick relapse earns a longer stay.
                    patience = if steps < eased_at + 32 {
                        2 * patience
                    } else {
                        (patience / 2).max(2)
                    };
                    level += 1;
                }
            }
            monitor.count(Counter::PrecisionChange);
            log::debug!(
                "the walk goes on in {} bits after {steps} steps",
                bits(level)
            );
        }
    }

    /// A certified optimal policy for one target, starting from `guess`.
    pub fn solve(
        &self,
        target: &Target<f64>,
        guess: &mut Guess,
        monitor: &Monitor,
    ) -> Result<Solved<f64>> {
        self.solve_point(&mut Point {
            target,
            guess,
            monitor,
            gain_bits: 0.0,
        })
    }

    fn solve_point(&self, job: &mut Point) -> Result<Solved<f64>> {
        let mut level = self.first_level(job.monitor);
        // The quick levels cannot certify such an LP, but they spare the slow one most of its rounds. Each is told of
        // no longer a stay than it can resolve, or it would chase savings that are only rounding.
        for quick in (0..2).filter(|_| level >= 2) {
            let steps = bits(quick) as i32 - BUDGET_BITS;
            Self {
                lp: self.lp.clone(),
                common: self.common.clone(),
                double: OnceLock::new(),
                steps,
                ..*self
            }
            .at_level(quick, job)?;
        }
        loop {
            if let Some(solved) = self.at_level(level, job)? {
                return Ok(solved);
            }
            level += 1;
            job.monitor.count(Counter::PrecisionChange);
            log::debug!(
                "the solve at {:?} goes on in {} bits",
                job.target,
                bits(level)
            );
        }
    }
}

/// log₂ of a bound on Σx over all policies: the greatest mean of the LP in which every pair pays 1.
fn longest_stay(lp: &OccupancyLp<f64>, monitor: &Monitor) -> Result<i32> {
    let columns = lp
        .columns
        .iter()
        .map(|column| Column {
            second: 0.0,
            mean: 1.0,
            ..*column
        })
        .collect();
    // With residuals of at most ρ, Σx ≤ gain + ρ·Σx; this budget keeps ρ far below ½.
    let (lp, double) = (Arc::new(lp.with_columns(columns)), OnceLock::new());
    let last_pairs = lp.graph.pair_starts[1..]
        .iter()
        .map(|end| end - 1)
        .collect();
    let counting = Adaptive {
        lp,
        budget: 0.01,
        largest_reward: 1.0,
        is_relative: false,
        common: Arc::default(),
        double,
        steps: 0,
    };
    let guess = &mut Guess {
        policy: last_pairs,
        ..Guess::default()
    };
    let mut job = Point {
        target: &Target::Highest,
        guess,
        monitor,
        gain_bits: 0.0,
    };
    counting.solve_point(&mut job)?;
    Ok((job.gain_bits + 0.1).ceil() as i32)
}

/// Continues a path from its last certified step.
struct Stretch<'a> {
    certified: CertifiedPath<f64>,
    facing: Facing,
    start: f64,
    limits: Limits,
    monitor: &'a Monitor,
}

impl Job for Stretch<'_> {
    type Output = Outcome;

    fn run<T: Walked>(
        &mut self,
        lp: Arc<OccupancyLp<T>>,
        accuracy: Accuracy<T>,
        factoriser: Factoriser,
    ) -> Result<Outcome> {
        let path = &self.certified.path;
        let at = T::from_float(
            path.steps
                .last()
                .and_then(|step| step.from)
                .unwrap_or(self.start),
        );
        let end = path.to.map(T::from_float);
        let simplex = Simplex::new(
            lp,
            accuracy,
            &path.last,
            self.facing,
            Some(&at),
            factoriser,
            self.monitor,
        )?;
        Walk::new(simplex, &mut self.certified, T::to_float, self.limits).run(at, end)
    }
}

/// Solves at one target. A failed attempt leaves its policy for the next level.
struct Point<'a> {
    target: &'a Target<f64>,
    guess: &'a mut Guess,
    monitor: &'a Monitor,
    /// log₂ of the mean found, which may be beyond the range of a float.
    gain_bits: f64,
}

impl Job for Point<'_> {
    type Output = Option<Solved<f64>>;

    fn run<T: Walked>(
        &mut self,
        lp: Arc<OccupancyLp<T>>,
        accuracy: Accuracy<T>,
        mut factoriser: Factoriser,
    ) -> Result<Self::Output> {
        let (facing, at) = self.target.faced();
        let (at, budget) = (at.map(|at| T::from_float(*at)), accuracy.budget);
        let purpose = Purpose {
            is_walk: false,
            iteration_fails: self.guess.krylov_fails,
        };
        factoriser.purpose = purpose;
        let mut simplex = Simplex::new(
            lp,
            accuracy,
            &self.guess.policy,
            facing,
            at.as_ref(),
            factoriser,
            self.monitor,
        )?;
        simplex.optimise(at.as_ref())?;
        self.guess.policy.clone_from(&simplex.tableau.policy);
        self.guess.krylov_fails |= simplex.factoriser.purpose != purpose;
        self.gain_bits = simplex.tableau.gain()[1].binary_exponent();

        let place = at.clone().unwrap_or_else(T::zeroed);
        let scan = simplex.ratio_test(&place);
        let proof = simplex.certificate(&place, &scan);
        let (share, error) = match at {
            Some(_) => (
                proof.error() / proof.allowance(proof.at),
                (proof.error() + proof.value_input) / proof.size.weight(proof.at),
            ),
            None => (
                proof.final_error(),
                proof.final_error() + proof.slope_input / proof.size.mean,
            ),
        };
        log::trace!("{proof:?}");
        let (mean, second) = simplex.moments();
        let line = proof.line(mean.to_float(), second.to_float());
        let solved = || Solved {
            policy: self.guess.policy.clone(),
            line,
            error,
            rough: false,
        };
        Ok((share <= budget && proof.moments_within(budget)).then(solved))
    }
}
