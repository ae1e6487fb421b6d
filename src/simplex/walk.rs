//! The parametric walk from one critical point to the next: the sensitivity analysis of the paper's Lemma 2.

use super::pricing::Scan;
use super::state::Simplex;
use super::ties::Ties;
use crate::Result;
use crate::certify::CertifiedPath;
use crate::lp::path::{Line, Step};
use crate::monitor::Counter;
use crate::number::Scalar;

/// Why a walk returned.
#[derive(Debug, PartialEq)]
pub(crate) enum Outcome {
    Finished,
    /// The next basis could not be certified in this precision.
    Stalled,
    /// The bases have become easy enough for less precision.
    Eased,
    /// So few pivots make a piece that blocks of them are quicker.
    Degenerate,
}

/// When a walk should hand back before its end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    /// In extra precision: after this many steps, at a basis of at most this many bits.
    pub ease: Option<(usize, f64)>,
    /// Once the pivots for each piece have cost more than this many factorisations.
    pub factorisations_per_piece: Option<usize>,
}

pub(crate) struct Walk<'a, T, U> {
    simplex: Simplex<'a, T>,
    certified: &'a mut CertifiedPath<U>,
    narrow: fn(&T) -> U,
    limits: Limits,
    /// The pivots, steps and pieces so far, and the repairs since the last step.
    pivots: usize,
    steps: usize,
    pieces: usize,
    repairs: u32,
}

impl<'a, T: Scalar, U: Scalar> Walk<'a, T, U> {
    /// A walk that continues `certified`, to which `narrow` converts its numbers.
    pub fn new(
        simplex: Simplex<'a, T>,
        certified: &'a mut CertifiedPath<U>,
        narrow: fn(&T) -> U,
        limits: Limits,
    ) -> Self {
        Self {
            simplex,
            certified,
            narrow,
            limits,
            pivots: 0,
            steps: 0,
            pieces: 0,
            repairs: 0,
        }
    }

    /// Walks from `at` to `end`; `None` is +∞. The test coefficient of a pair is ζ + λ·ζ′, and a basis is optimal
    /// until the first of these turns positive.
    pub fn run(mut self, mut at: T, end: Option<T>) -> Result<Outcome> {
        if !self.simplex.optimise(Some(&at))? {
            return Ok(Outcome::Stalled);
        }
        let mut ties = Ties::at(at.clone(), &self.simplex);
        loop {
            let scan = self.simplex.next_ratio_test(&at);
            let critical_point = scan
                .entering
                .as_ref()
                .map(|entering| calc!(at + entering.distance))
                .filter(T::is_number);
            let next = [
                critical_point.clone(),
                self.checkpoint_after(&at),
                end.clone(),
            ]
            .into_iter()
            .flatten()
            .reduce(T::smaller);
            let has_arrived = end.as_ref().is_some_and(|end| !at.below(end));

            if has_arrived
                || !critical_point
                    .as_ref()
                    .is_some_and(|point| ties.include(point))
            {
                let Some(bits) = self.record(&ties.first, &at, next.as_ref(), &scan) else {
                    if self.repair(&at)? {
                        continue;
                    }
                    return Ok(Outcome::Stalled);
                };
                let Some(next) = next.as_ref().filter(|_| !has_arrived) else {
                    self.simplex.monitor.cover([
                        at.to_float(),
                        next.map_or(f64::INFINITY, |end| end.to_float()),
                    ]);
                    return Ok(Outcome::Finished);
                };
                if let Some(outcome) = self.reason_to_hand_back(bits) {
                    return Ok(outcome);
                }
                ties = Ties::at(next.clone(), &self.simplex);
            }

            let before = at.to_float();
            at = next.unwrap_or(at);
            self.simplex.monitor.cover([before, at.to_float()]);
            self.simplex.move_to(&at);
            if critical_point.is_some_and(|point| !at.below(&point)) {
                let is_optimal = self.enter(&scan, &ties)?;
                let needs_block = !is_optimal || ties.are_too_many(&self.simplex);
                if needs_block
                    && !ties.pass(&mut self.simplex, &mut at, end.as_ref(), is_optimal)?
                {
                    return Ok(Outcome::Stalled);
                }
            }
        }
    }

    fn checkpoint_after(&self, at: &T) -> Option<T> {
        self.simplex
            .accuracy
            .checkpoints
            .iter()
            .map(|&point| T::from_float(point))
            .find(|point| at.below(point))
    }

    /// Pivots on the pair that the ratio test found, and on those that tie with it. False as for `pivot`.
    fn enter(&mut self, scan: &Scan<T>, ties: &Ties<T>) -> Result<bool> {
        let Some(entering) = &scan.entering else {
            return Ok(true);
        };
        // They enter a hair early, which a steep test coefficient can turn into a failed certificate.
        let others = if self.repairs == 0 {
            ties.others(&self.simplex, scan)
        } else {
            Vec::new()
        };
        self.simplex.foresee(entering.state, scan);
        let mut is_optimal = self.pivot(entering.state, entering.pair)?;
        for (state, pair) in others {
            if is_optimal && ties.still_include(&self.simplex, state, pair, scan) {
                is_optimal = self.pivot(state, pair)?;
            }
        }
        Ok(is_optimal)
    }

    /// False if the pivot closed a new recurrent class, after which the basis need not be optimal.
    fn pivot(&mut self, state: usize, pair: u32) -> Result<bool> {
        let monitor = self.simplex.monitor;
        monitor.advance(1)?;
        let is_optimal = self.simplex.pivot(state, pair)?;
        monitor.count(Counter::Pivot);
        if !self.simplex.recurrent[state] {
            monitor.count(Counter::DegeneratePivot);
        }
        self.pivots += 1;
        Ok(is_optimal)
    }

    /// Adds the present basis to the path, from `from` on, if it can be certified. Returns the bits that it costs.
    fn record(&mut self, from: &T, at: &T, next: Option<&T>, scan: &Scan<T>) -> Option<f64> {
        let (mean, second) = self.simplex.moments();
        let mut line = Line {
            mean: (self.narrow)(&mean),
            second: (self.narrow)(&second),
            moment_error: 0.0,
        };
        let (end, budget) = (next.map(T::to_float), self.simplex.accuracy.budget);
        let mut certificate = (!T::EXACT).then(|| self.simplex.certificate(at, scan));
        if let Some(certificate) = &mut certificate {
            line = certificate.line(line.mean, line.second);
            // A penalty in a state that is not visited spoils the potentials, but cannot change the line.
            if let Some((earlier, step)) = self.certified.last.zip(self.certified.path.steps.last())
                && !self.simplex.class_changed
                && !certificate.moments_within(budget)
            {
                (*certificate, line) = (certificate.with_line_of(&earlier), step.line.clone());
            }
            if !self
                .certified
                .accepts(certificate, from.to_float(), end, budget)
            {
                log::trace!(
                    "not accepted up to {end:?}: {certificate:?} after {:?}",
                    self.certified.last
                );
                return None;
            }
        }
        let (changes, moved) = (
            std::mem::take(&mut self.simplex.log),
            std::mem::take(&mut self.simplex.moved),
        );
        let is_new = moved
            || self
                .certified
                .path
                .steps
                .last()
                .is_none_or(|last| !T::EXACT && last.line.differs(&line));
        (self.steps, self.pieces, self.repairs) =
            (self.steps + 1, self.pieces + usize::from(is_new), 0);
        self.simplex.class_changed = false;
        let step = Step {
            from: Some((self.narrow)(from)),
            line,
            changes,
            moved,
            error: 0.0,
        };
        match certificate {
            Some(certificate) => self.certified.push(step, certificate, end),
            None => self.certified.path.push(step),
        }
        Some(certificate.map_or(0.0, |certificate| {
            certificate.bits - (certificate.allowance(certificate.at) / 2.0).log2()
        }))
    }

    /// Tries the next remedy for a failed certificate, cheapest first. False when none is left.
    fn repair(&mut self, at: &T) -> Result<bool> {
        self.repairs += 1;
        match self.repairs {
            1 => self.simplex.refine(),
            2 => {
                self.simplex.refactorise()?;
                return self.simplex.optimise(Some(at));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn reason_to_hand_back(&self, bits: f64) -> Option<Outcome> {
        // No true walk is this long; rounding is keeping it going.
        let is_endless =
            !T::EXACT && self.steps > 1_000_000 + 1000 * self.simplex.tableau.lp.columns.len();
        if self.limits.factorisations_per_piece.is_some_and(|most| {
            self.pivots
                >= most * self.simplex.factoriser.pivots_per_factorisation() * (self.pieces + 1)
        }) {
            Some(Outcome::Degenerate)
        } else if self
            .limits
            .ease
            .is_some_and(|(steps, most)| self.steps >= steps && bits <= most)
        {
            Some(Outcome::Eased)
        } else {
            is_endless.then_some(Outcome::Stalled)
        }
    }
}
