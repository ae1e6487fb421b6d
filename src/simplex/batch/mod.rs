//! Pivots in batches, so that one pivot does not cost a pass over the whole LP.
//!
//! Within a narrow window of λ nearly every state keeps its action. So the walk goes ahead on a small tableau, of the
//! pairs whose critical points are near. Nothing of that is trusted: every basis that it predicts is priced in the whole
//! LP, fifteen in one pass, and gets the same certificate as any other. The batch ends where another pair enters first.

mod lanes;
mod predict;
mod verify;

use std::collections::VecDeque;

use num_rational::BigRational;

use self::predict::Predictor;
use self::verify::{Verified, Verifier};
use super::kernels::Entering;
use super::pricing::Scan;
use super::state::Simplex;
use crate::Result;
use crate::certify::Noise;
use crate::factor::Linear;
use crate::lp::path::Change;
use crate::number::tolerance::{ANCHOR_LIMIT, SAFE_PIVOT};
use crate::number::{Double, Scalar, Wide};

/// The bases that lie ahead. Meanwhile the tableau has its policy and its gain, but neither factors nor potentials.
pub(super) struct Batch {
    bases: VecDeque<Verified>,
    /// The slope of the advantage of the pair that enters next.
    pub slope: f64,
    /// The pivots that the factors have missed.
    pub changes: Vec<Change>,
}

/// The present batch, and what the earlier ones have taught.
#[derive(Default)]
pub(super) struct Batches {
    pub batch: Option<Batch>,
    /// The single pivots to go before the next batch, and their number after the last one.
    wait: usize,
    pause: usize,
}

/// A number type that the walk runs on. Only hardware floats gain by batches.
pub(crate) trait Walked: Scalar {
    /// Begins a batch with the pivot that `scan` found at `at`, if that is likely to pay. It ends before `until`.
    fn begin_batch(
        _simplex: &mut Simplex<Self>,
        _scan: &Scan<Self>,
        _at: f64,
        _until: f64,
    ) -> Result<()> {
        Ok(())
    }
}

impl Walked for Double {}
impl Walked for Wide {}
impl Walked for BigRational {}

impl Walked for f64 {
    fn begin_batch(
        simplex: &mut Simplex<f64>,
        scan: &Scan<f64>,
        at: f64,
        until: f64,
    ) -> Result<()> {
        let (tableau, batches) = (&simplex.tableau, &mut simplex.batches);
        let is_possible = batches.batch.is_none()
            && tableau.anchor == at
            && tableau.lp.columns.len() >= simplex.monitor.tuning.pairs_to_batch
            && !tableau.basis.is_iterated();
        batches.wait = batches.wait.saturating_sub(usize::from(is_possible));
        let Some(first) = scan
            .entering
            .as_ref()
            .filter(|_| is_possible && batches.wait == 0)
        else {
            return Ok(());
        };
        if tableau.basis.pending() > 0 {
            simplex.renew_factors()?;
        }
        if !simplex.tableau.basis.is_iterated() {
            let limit = ANCHOR_LIMIT * simplex.accuracy.size(&simplex.tableau).mean;
            simplex.batches.batch = Some(simplex.batch(first, scan.flat, until.min(limit)));
            simplex.tableau.forget_potentials();
        }
        Ok(())
    }
}

impl Simplex<'_, f64> {
    /// That of each pair, from the prices.
    fn advantages(&self) -> Vec<Linear<f64>> {
        let graph = &self.tableau.lp.graph;
        let mut advantages = Vec::with_capacity(graph.rows.len());
        for state in 0..graph.state_count() {
            advantages.extend(graph.pairs(state).map(|pair| self.priced(state, pair)));
        }
        advantages
    }

    fn batch(&mut self, first: &Entering<f64>, flat: f64, until: f64) -> Batch {
        let noise = self.price();
        let (graph, tuning) = (&self.tableau.lp.graph, &self.monitor.tuning);
        let advantages = self.advantages();
        let size = graph.targets.len() + graph.rows.len();
        let length = (tuning.batch_length * (size as f64).cbrt()) as usize;
        let mut predictor = Predictor::new(&self.tableau, &advantages, first, length, flat, until);
        let mut verifier = Verifier::new(
            &self.tableau,
            &advantages,
            predictor.listed(),
            noise,
            self.accuracy.rounding,
            flat,
        );
        let is_shared = size >= tuning.work_to_share;
        let mut predicted = predictor.next_group();
        while !predicted.bases.is_empty() {
            let (mut verify, mut predict) =
                (|| verifier.verify(&predicted), || predictor.next_group());
            let next = match is_shared {
                true => Some(rayon::join(verify, predict))
                    .filter(|both| both.0)
                    .map(|both| both.1),
                false => verify().then(&mut predict),
            };
            predicted = next.unwrap_or_default();
        }
        Batch {
            bases: verifier.verified,
            slope: advantages[first.pair as usize][1],
            changes: Vec::new(),
        }
    }
}

impl<T: Scalar> Simplex<'_, T> {
    /// The ratio test of a walk, which the batch has made already if there is one.
    pub fn next_ratio_test(&mut self, at: &T) -> Result<Scan<T>> {
        if let Some(batch) = self.batches.batch.as_mut().filter(|_| T::HARDWARE)
            && let Some(Verified {
                basis,
                gain,
                least,
                noise,
            }) = batch.bases.pop_front()
            && basis.at == at.to_float()
        {
            let both = |parts: Linear<f64>| parts.map(T::from_float);
            batch.slope = basis.slope;
            self.tableau.anchor = at.clone();
            self.tableau.potentials = vec![both(gain)];
            return Ok(Scan {
                entering: Some(Entering {
                    state: basis.entering.state,
                    pair: basis.entering.pair,
                    distance: T::from_float(basis.entering.distance),
                }),
                // Nothing is known of the least slope, which only the last piece needs.
                least: both([least, f64::NEG_INFINITY]),
                noise: Noise {
                    residual: both(noise.residual),
                    spread: both(noise.spread),
                    size: both(noise.size),
                    costs: both(noise.costs),
                },
                flat: T::zeroed(),
            });
        }
        self.end_batch()?;
        Ok(self.ratio_test(at))
    }

    pub fn is_in_batch(&self) -> bool {
        self.batches.batch.is_some()
    }

    /// Takes the pivots of the batch, and decides when to try the next.
    pub(super) fn take_batch(&mut self) -> Option<Vec<Change>> {
        let factorising = if self.factoriser.dense {
            0
        } else {
            self.factoriser.updates
        };
        let (batches, least) = (
            &mut self.batches,
            self.monitor.tuning.cost_of_batch * (1 + factorising / 16),
        );
        let changes = batches.batch.take()?.changes;
        log::trace!("a batch of {} pivots", changes.len());
        batches.pause = if changes.len() < least {
            2 * batches.pause + 1
        } else {
            batches.pause / 4
        };
        batches.wait = if changes.len() < least {
            batches.pause * least
        } else {
            0
        };
        Some(changes)
    }

    /// Brings the factors and the potentials up to date.
    pub fn end_batch(&mut self) -> Result<()> {
        let Some(changes) = self.take_batch() else {
            return Ok(());
        };
        let (tableau, factoriser) = (&mut self.tableau, &self.factoriser);
        let mut update = |block: &[Change]| {
            let mut is_safe = |&Change { state, old, new }: &Change| {
                let (_, pivot) = tableau.basis.replace(&tableau.lp, state as usize, old, new);
                (SAFE_PIVOT..1.0 / SAFE_PIVOT).contains(&pivot.to_float())
            };
            block.iter().all(&mut is_safe) && (!factoriser.dense || tableau.basis.fold())
        };
        let is_updated =
            T::HARDWARE && (factoriser.dense || changes.len() < factoriser.updates / 2);
        if !(is_updated && changes.chunks(factoriser.capacity).all(&mut update)) {
            return self.refactorise();
        }
        self.tableau.evaluate();
        self.settle()
    }
}
