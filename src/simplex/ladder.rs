//! Recovery in floating point: where a certificate fails, the same algorithm goes on in more precision.
//!
//! The rungs are `f64`, double-double, and then floats of 256, 1024, 4096, … bits.

use std::sync::{Arc, OnceLock};

use super::certificate::{Accuracy, worst};
use super::path::Path;
use super::state::{Facing, Simplex};
use super::walk::{Ease, Outcome, Trail, Walk};
use super::{Solved, Target};
use crate::lp::{Column, OccupancyLp};
use crate::number::tolerance::{ANCHOR_LIMIT, weight};
use crate::number::{Double, Scalar, Wide};
use crate::settings::Monitor;
use crate::{Error, Result};

/// Work that can be done in any precision.
trait Job {
    type Output;
    fn run<T: Scalar>(&mut self, lp: Arc<OccupancyLp<T>>, accuracy: Accuracy<T>) -> Result<Self::Output>;
}

fn bits(rung: u32) -> usize {
    match rung {
        0 => 53,
        1 => 102,
        _ => 16 << (2 * rung),
    }
}

pub struct Ladder {
    pub lp: Arc<OccupancyLp<f64>>,
    pub budget: f64,
    double: OnceLock<Arc<OccupancyLp<Double>>>,
    /// log₂ of a bound on Σx.
    steps: i32,
}

impl Ladder {
    pub fn new(lp: Arc<OccupancyLp<f64>>, budget: f64, monitor: &Monitor) -> Result<Self> {
        let mut timed = lp.columns.iter().filter(|column| column.duration != 0.0);
        let first = timed.next();
        let steps = match lp.steps {
            Some(steps) => steps.log2().ceil() as i32,
            // If every stop pays alike, all policies are optimal and residuals have nothing to bound.
            None if timed.all(|column| Some(column) == first) => 0,
            None => longest_stay(&lp, monitor)?,
        };
        Ok(Self { lp, budget, double: OnceLock::new(), steps })
    }

    fn on_rung<J: Job>(&self, rung: u32, job: &mut J) -> Result<J::Output> {
        fn start<T: Scalar, J: Job>(
            ladder: &Ladder,
            lp: Arc<OccupancyLp<T>>,
            job: &mut J,
        ) -> Result<J::Output> {
            let accuracy = Accuracy::new(&lp, ladder.budget, T::power_of_two(ladder.steps));
            job.run(lp, accuracy)
        }
        match rung {
            0 => start(self, self.lp.clone(), job),
            1 => start(self, self.double.get_or_init(|| Arc::new(self.lp.widen())).clone(), job),
            _ if rung > 2 && bits(rung - 1) as f64 > self.bits_that_suffice() => Err(Error::Uncertified(
                format!("the residuals stay too large even with {} bits; try --exact", bits(rung - 1)),
            )),
            _ => Wide::with_precision(bits(rung), || start(self, Arc::new(self.lp.widen::<Wide>()), job)),
        }
    }

    /// The lowest rung on which Σx leaves any digits.
    fn first_rung(&self) -> u32 {
        (0..).find(|&rung| bits(rung) as i32 > self.steps + 41).unwrap_or(0)
    }

    /// No hitting time exceeds one over the product of each state's smallest probability.
    fn bits_that_suffice(&self) -> f64 {
        let smallest = |state: usize| {
            let entries = self.lp.graph.pairs(state).flat_map(|pair| self.lp.graph.entries(pair));
            entries.map(|at| self.lp.probabilities[at]).fold(1.0, f64::min).max(f64::MIN_POSITIVE)
        };
        (256.0 + (0..self.lp.state_count()).map(|state| -2.0 * smallest(state).log2()).sum::<f64>()).min(1e6)
    }

    /// The certified path from `from` to `to`, starting with any policy.
    pub fn walk(
        &self,
        policy: Vec<u32>,
        facing: Facing,
        from: f64,
        to: Option<f64>,
        monitor: &Monitor,
    ) -> Result<Path<f64>> {
        let trail = Trail::new(policy, to.map(|to| facing.mirror(&to)));
        let mut job = Stretch { trail, facing, start: facing.mirror(&from), ease: None, monitor };
        let (mut rung, mut patience, mut eased_at) = (self.first_rung(), 2, 0);
        loop {
            // A rung is left for the one below when that would meet the budget with 3 bits to spare.
            job.ease = (rung > 0)
                .then(|| Ease { steps: patience, bits: bits(rung - 1) as f64 + self.budget.log2() - 3.0 });
            let outcome = self.on_rung(rung, &mut job)?;
            let steps = job.trail.path.steps.len();
            match outcome {
                Outcome::Finished => return Ok(job.trail.path.tidied().unmirrored(facing)),
                Outcome::Eased => (rung, eased_at) = (rung - 1, steps),
                Outcome::Stalled => {
                    // Changing rungs costs a factorisation, so a quick relapse earns a longer stay.
                    patience = if steps < eased_at + 32 { 2 * patience } else { 2 };
                    rung += 1;
                }
            }
        }
    }

    /// A certified optimal policy for one target, starting with any policy.
    pub(crate) fn solve(
        &self,
        target: &Target<f64>,
        policy: Vec<u32>,
        monitor: &Monitor,
    ) -> Result<Solved<f64>> {
        self.climb(Point { target, policy, monitor, gain_bits: 0.0 }).map(|(solved, _)| solved)
    }

    fn climb(&self, mut job: Point) -> Result<(Solved<f64>, f64)> {
        let mut rung = self.first_rung();
        loop {
            if let Some(solved) = self.on_rung(rung, &mut job)? {
                return Ok((solved, job.gain_bits));
            }
            rung += 1;
        }
    }
}

/// log₂ of a bound on Σx over all policies: the greatest mean of the LP in which every pair pays 1.
fn longest_stay(lp: &OccupancyLp<f64>, monitor: &Monitor) -> Result<i32> {
    let columns = lp.columns.iter().map(|column| Column { second: 0.0, mean: 1.0, ..*column }).collect();
    let counting = OccupancyLp::new(lp.graph.clone(), lp.probabilities.clone(), columns, None);
    // With residuals of at most ρ, Σx ≤ gain + ρ·Σx; this budget keeps ρ far below ½.
    let ladder = Ladder { lp: Arc::new(counting), budget: 0.01, double: OnceLock::new(), steps: 0 };
    let job = Point { target: &Target::Highest, policy: lp.graph.first_pairs(), monitor, gain_bits: 0.0 };
    Ok((ladder.climb(job)?.1 + 0.1).ceil() as i32)
}

/// Continues a trail from its last certified step.
struct Stretch<'a> {
    trail: Trail<f64>,
    facing: Facing,
    start: f64,
    ease: Option<Ease>,
    monitor: &'a Monitor,
}

impl Job for Stretch<'_> {
    type Output = Outcome;

    fn run<T: Scalar>(&mut self, lp: Arc<OccupancyLp<T>>, accuracy: Accuracy<T>) -> Result<Outcome> {
        let at = T::from_float(self.trail.path.steps.last().and_then(|step| step.from).unwrap_or(self.start));
        let end = self.trail.path.to.map(T::from_float);
        let simplex = Simplex::new(lp, accuracy, &self.trail.path.last, self.facing, Some(&at))?;
        Walk {
            simplex,
            trail: &mut self.trail,
            narrow: T::to_float,
            ease: self.ease.take(),
            monitor: self.monitor,
        }
        .run(at, end)
    }
}

/// Solves at one target. A failed attempt leaves its policy for the next rung.
struct Point<'a> {
    target: &'a Target<f64>,
    policy: Vec<u32>,
    monitor: &'a Monitor,
    /// log₂ of the mean found, which may be beyond the range of a float.
    gain_bits: f64,
}

impl Job for Point<'_> {
    type Output = Option<Solved<f64>>;

    fn run<T: Scalar>(&mut self, lp: Arc<OccupancyLp<T>>, accuracy: Accuracy<T>) -> Result<Self::Output> {
        let (facing, at) = self.target.faced();
        let at = at.map(|at| T::from_float(*at));
        let budget = accuracy.budget;
        let mut simplex = Simplex::new(lp, accuracy, &self.policy, facing, at.as_ref())?;
        simplex.optimise(at.as_ref(), self.monitor)?;
        self.policy.clone_from(&simplex.tableau.policy);
        let place = at.clone().unwrap_or_else(T::nought);
        let scan = simplex.scan(&place);
        let certificate = simplex.certificate(&place, &scan);
        let (error, input) = match at {
            Some(_) => (certificate.error(), certificate.value_input / weight(certificate.at)),
            None => (worst(certificate.slope_error, certificate.slope_gap), certificate.slope_input),
        };
        self.gain_bits = simplex.tableau.gain()[1].binary_exponent();
        let (mean, second) = simplex.moments();
        Ok((error <= budget && certificate.moments_within(budget)).then(|| Solved {
            policy: self.policy.clone(),
            mean: mean.to_float(),
            second: second.to_float(),
            error: error + input,
            moment_error: certificate.moment_error + 2.0 * ANCHOR_LIMIT * certificate.slope_input,
            rough: false,
        }))
    }
}
