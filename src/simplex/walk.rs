//! The parametric walk from one critical point to the next: the sensitivity analysis of the paper's Lemma 2.

use super::batch::Walked;
use super::pricing::Scan;
use super::state::Simplex;
use super::ties::Ties;
use crate::Result;
use crate::certify::CertifiedPath;
use crate::lp::path::{Line, Step};
use crate::monitor::{Counter, Forecast};
use crate::number::Scalar;
use crate::number::tuning::{PIVOTS_PER_FORECAST, PIVOTS_PER_ROUND};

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
    /// Once the pivots and the rounds for each piece have cost more than this many factorisations.
    pub factorisations_per_piece: Option<usize>,
}

/// Where a walk stands.
struct Place<T> {
    at: T,
    end: Option<T>,
    /// The critical points that count as the last one.
    ties: Ties<T>,
}

/// The λ over which one basis is optimal.
struct Stretch<T> {
    scan: Scan<T>,
    /// `None` is +∞.
    to: Option<T>,
    ends_in_pivot: bool,
    /// Whether its critical point ties with the last.
    is_tied: bool,
}

enum Certified {
    Yes,
    /// Not yet: the basis was mended, and needs a new ratio test.
    Repaired,
    Last(Outcome),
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
    /// With the pivots at which it was made.
    forecast: Option<(Forecast<'a>, usize)>,
}

impl<'a, T: Walked, U: Scalar> Walk<'a, T, U> {
    /// A walk that continues `certified`, to which `narrow` converts its numbers.
    pub fn new(
        simplex: Simplex<'a, T>,
        certified: &'a mut CertifiedPath<U>,
        narrow: fn(&T) -> U,
        limits: Limits,
    ) -> Self {
        Self {
            forecast: simplex.monitor.forecast().map(|forecast| (forecast, 0)),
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
    /// until the first of these turns positive: the critical point of Lemma 2.
    pub fn run(mut self, at: T, end: Option<T>) -> Result<Outcome> {
        if !self.simplex.optimise(Some(&at))? {
            return Ok(Outcome::Stalled);
        }
        self.simplex.rounds = 0;
        let mut place = Place {
            ties: Ties::at(at.clone(), &self.simplex),
            at,
            end,
        };
        loop {
            let stretch = self.ratio_test(&place)?;
            match self.certify(&mut place, &stretch)? {
                Certified::Yes => {}
                Certified::Repaired => continue,
                Certified::Last(outcome) => return Ok(outcome),
            }
            self.advance(&mut place, &stretch);
            if stretch.ends_in_pivot && !self.change_basis(&mut place, &stretch.scan)? {
                return Ok(Outcome::Stalled);
            }
        }
    }

    /// How far the present basis holds: to the next critical point, checkpoint or the end, whichever is first.
    fn ratio_test(&mut self, Place { at, end, ties }: &Place<T>) -> Result<Stretch<T>> {
        let scan = self.simplex.next_ratio_test(at)?;
        let critical_point = scan
            .entering
            .as_ref()
            .map(|entering| calc!(at + entering.distance))
            .filter(T::is_number);
        let stops = [
            critical_point.clone(),
            self.checkpoint_after(at),
            end.clone(),
        ];
        let to = stops.into_iter().flatten().reduce(T::smaller);
        Ok(Stretch {
            is_tied: critical_point
                .as_ref()
                .is_some_and(|point| ties.include(point)),
            ends_in_pivot: critical_point
                .zip(to.as_ref())
                .is_some_and(|(point, to)| !to.below(&point)),
            scan,
            to,
        })
    }

    /// Records the basis for its stretch. Among tied critical points, only the last basis is recorded.
    fn certify(&mut self, place: &mut Place<T>, stretch: &Stretch<T>) -> Result<Certified> {
        let (at, to) = (&place.at, stretch.to.as_ref());
        let has_arrived = place.end.as_ref().is_some_and(|end| !at.below(end));
        if stretch.is_tied && !has_arrived {
            return Ok(Certified::Yes);
        }
        let Some(bits) = self.record(&place.ties.first, at, to, &stretch.scan) else {
            return Ok(if self.repair(at)? {
                Certified::Repaired
            } else {
                Certified::Last(Outcome::Stalled)
            });
        };
        let Some(next) = to.filter(|_| !has_arrived) else {
            self.simplex
                .monitor
                .cover([at.to_float(), to.map_or(f64::INFINITY, T::to_float)]);
            return Ok(Certified::Last(Outcome::Finished));
        };
        place.ties = Ties::at(next.clone(), &self.simplex);
        Ok(self
            .reason_to_hand_back(bits)
            .map_or(Certified::Yes, Certified::Last))
    }

    fn advance(&mut self, place: &mut Place<T>, stretch: &Stretch<T>) {
        let from = place.at.to_float();
        if let Some(to) = &stretch.to {
            place.at = to.clone();
        }
        self.simplex.monitor.cover([from, place.at.to_float()]);
        self.simplex.move_to(&place.at);
        let is_due =
            |made: usize| self.pivots >= made + PIVOTS_PER_FORECAST && !self.simplex.is_in_batch();
        if let Some((forecast, made)) = self.forecast.as_mut().filter(|own| is_due(own.1)) {
            forecast.update(
                self.pivots - std::mem::replace(made, self.pivots),
                self.simplex.states_to_change(place.end.as_ref()),
            );
        }
    }

    /// Pivots at a critical point, in a block if single pivots do not get past it. False if that fails too.
    fn change_basis(
        &mut self,
        Place { at, end, ties }: &mut Place<T>,
        scan: &Scan<T>,
    ) -> Result<bool> {
        let stops = self.checkpoint_after(at).into_iter().chain(end.clone());
        let until = stops.fold(f64::INFINITY, |until, stop| until.min(stop.to_float()));
        let is_optimal = self.enter(scan, ties, [at.to_float(), until])?;
        ties.narrow_for(&self.simplex);
        if is_optimal && !ties.are_too_many(&self.simplex) {
            return Ok(true);
        }
        ties.pass(&mut self.simplex, at, end.as_ref(), is_optimal)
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
    fn enter(&mut self, scan: &Scan<T>, ties: &Ties<T>, [at, until]: [f64; 2]) -> Result<bool> {
        let Some(entering) = &scan.entering else {
            return Ok(true);
        };
        // They enter a hair early, which a steep test coefficient can turn into a failed certificate.
        let others = if self.repairs == 0 {
            ties.others(&self.simplex, scan)
        } else {
            Vec::new()
        };
        if !ties.have_begun() && self.repairs == 0 {
            T::begin_batch(&mut self.simplex, scan, at, until)?;
        }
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
            1 if self.simplex.is_in_batch() => {
                self.repairs = 0;
                self.simplex.end_batch()?;
            }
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
        let spent = self.pivots / self.simplex.factoriser.updates.max(PIVOTS_PER_ROUND)
            + self.simplex.rounds;
        if self
            .limits
            .factorisations_per_piece
            .is_some_and(|most| spent >= most * (self.pieces + 1))
        {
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
