//! The checks that evaluate policies: those of the curve, a rival's, and all there are.

use super::chain::Earnings;
use super::checker::{Checker, Finding, Verdict, shown};
use super::claim::Claimed;
use crate::number::tolerance::{CHECK_MOMENT, CHECK_VALUE};
use crate::policy::PolicyDraft;
use crate::{Number, Result};

/// The evaluation is dense: this many states take 200 MB.
const MAX_STATES: usize = 5_000;

/// The multiplications that one check may spend: a few seconds.
const MAX_WORK: f64 = 4e9;

/// Brute force is run on at most this many policies.
const MAX_POLICIES: f64 = 300_000.0;

impl<T: Number> Checker<'_, T> {
    /// What rounding a reported mean or y to a float may have changed, in half ranges.
    fn rounding(&self) -> f64 {
        let scale = &self.units.scale;
        if T::EXACT {
            0.0
        } else {
            8.0 * f64::EPSILON * calc!(scale.centre / scale.unit).to_float().abs()
        }
    }

    pub(super) fn moment_slack(&self) -> f64 {
        CHECK_MOMENT + self.rounding()
    }

    fn scaled(&self, claimed: &Claimed<T>) -> [f64; 2] {
        let scale = &self.units.scale;
        [
            scale.apply(&claimed.mean).to_float(),
            calc!(claimed.variance / scale.unit / scale.unit).to_float(),
        ]
    }

    /// The value of M(y) for scaled moments, less y².
    fn score(&self, [mean, variance]: [f64; 2], y: f64) -> f64 {
        let Some(shift) = self.units.shift.as_ref().map(T::to_float) else {
            return -mean;
        };
        variance + mean * (mean - 2.0 * y - shift)
    }

    fn beats(&self, moments: [f64; 2], claimed: [f64; 2], y: f64) -> bool {
        let size = |[mean, variance]: [f64; 2]| (variance + mean * mean).max(1.0);
        let second = size(moments).max(size(claimed));
        let weight = self.units.shift.as_ref().map_or(second.sqrt(), |shift| {
            second + y * y.min(0.0) + (shift.to_float() + y.abs()) * second.sqrt()
        });
        self.score(moments, y)
            < self.score(claimed, y) - (CHECK_VALUE + 4.0 * self.rounding()) * weight
    }

    /// The greatest difference between what a policy earns and what is claimed for it, as a share of its size.
    fn mismatch(&self, earnings: &Earnings, claimed: &Claimed<T>) -> f64 {
        let (second, claimed) = (self.line(claimed).size().second, self.scaled(claimed));
        let sizes = [second.sqrt(), second];
        let differences = earnings.outcomes.iter().flat_map(|earned| {
            [0, 1].map(|moment| (earned[moment] - claimed[moment]).abs() / sizes[moment])
        });
        differences
            .map(|difference| {
                if difference.is_nan() {
                    f64::INFINITY
                } else {
                    difference
                }
            })
            .fold(0.0, f64::max)
    }

    /// Whether `rival` truly beats the curve at `y`, or the curve's own policy does not earn what is claimed.
    pub(super) fn refutes(&self, y: &T, rival: Vec<u32>) -> bool {
        if rival.len() > MAX_STATES {
            return false;
        }
        let (piece, mut draft) = (self.claim.piece_at(y), PolicyDraft::new(self.model));
        let advanced = (0..=piece).try_for_each(|piece| self.claim.advance(piece, &mut draft));
        let Ok(own) = advanced.and_then(|()| draft.finish()) else {
            return true;
        };
        let (own, rival) = (
            self.evaluator.evaluate(&own.pairs),
            self.evaluator.evaluate(&rival),
        );
        let (claimed, y) = (
            &self.claim.pieces[piece],
            self.units.scale.apply(y).to_float(),
        );
        (own.reliable && self.mismatch(&own, claimed) > self.moment_slack())
            || (rival.reliable
                && rival
                    .outcomes
                    .iter()
                    .any(|&moments| self.beats(moments, self.scaled(claimed), y)))
    }

    /// The optimum's policy, and as many of the pieces' as the time allows, evenly spread.
    pub(super) fn evaluation(&self) -> Result<Finding> {
        let (count, pieces) = (self.model.graph.state_count(), &self.claim.pieces);
        if count > MAX_STATES {
            return Ok((
                Verdict::Inconclusive,
                format!("not run: {count} states are too many for a dense evaluation"),
            ));
        }
        let best = self.evaluator.evaluate(&self.claim.policy.pairs);
        let stride = (best.work * pieces.len() as f64 / MAX_WORK).ceil().max(1.0) as usize;
        let mut results = vec![(
            "the optimum".to_owned(),
            self.mismatch(&best, &self.claim.optimum),
            best.reliable,
        )];
        let mut draft = PolicyDraft::new(self.model);
        for (piece, claimed) in pieces.iter().enumerate() {
            self.monitor.advance(0)?;
            let advanced = self.claim.advance(piece, &mut draft);
            match advanced.and_then(|()| (piece % stride == 0).then(|| draft.finish()).transpose())
            {
                Ok(Some(policy)) => {
                    let earnings = self.evaluator.evaluate(&policy.pairs);
                    results.push((
                        format!("piece {piece}"),
                        self.mismatch(&earnings, claimed),
                        earnings.reliable,
                    ));
                }
                Ok(None) => {}
                Err(cause) => return Ok((Verdict::Disagrees, format!("piece {piece}: {cause}"))),
            }
        }
        let off = || {
            results
                .iter()
                .filter(|result| result.1 > self.moment_slack())
        };
        Ok(
            if let Some((name, mismatch, _)) = off().find(|result| result.2) {
                (
                    Verdict::Disagrees,
                    format!(
                        "the policy of {name} does not earn its mean and variance; off by {mismatch:.1e} of their size"
                    ),
                )
            } else if let Some((name, ..)) = off().next() {
                (
                    Verdict::Inconclusive,
                    format!("the policy of {name} has chances too small for this evaluation"),
                )
            } else {
                (
                    Verdict::Agrees,
                    format!(
                        "the policies of the optimum and of {} of {} pieces earn what is reported, by code that the engine does not use",
                        results.len() - 1,
                        pieces.len()
                    ),
                )
            },
        )
    }

    /// No policy at all is below the curve, and at every breakpoint and mean some policy is on it.
    pub(super) fn brute_force(&self) -> Result<Finding> {
        let (graph, claim) = (&self.model.graph, self.claim);
        let states = graph.state_count();
        let policies: f64 = (0..states)
            .map(|state| graph.pairs(state).len() as f64)
            .product();
        let work = (states as f64).powi(3) + 8.0 * claim.pieces.len() as f64;
        if policies > MAX_POLICIES || policies * work > MAX_WORK {
            return Ok((
                Verdict::Inconclusive,
                "not run: the model has too many policies".into(),
            ));
        }
        // The difference of two lines is greatest at an end of a piece; an infinite end is tried far out.
        let far = |sign: f64| self.units.scale.restore(&T::from_float(sign * 1e6));
        let ys = claim.ends.iter().flatten().cloned().chain([
            claim.optimum.mean.clone(),
            far(-1.0),
            far(1.0),
        ]);
        let mut points: Vec<(T, f64, [f64; 2], [f64; 2])> = ys
            .map(|y| {
                (
                    y.clone(),
                    self.units.scale.apply(&y).to_float(),
                    self.scaled(&claim.pieces[claim.piece_at(&y)]),
                    [0.0, f64::INFINITY],
                )
            })
            .collect();
        let (mut policy, mut reliable) = (graph.first_pairs(), true);
        loop {
            self.monitor.advance(0)?;
            let earnings = self.evaluator.evaluate(&policy);
            reliable &= earnings.reliable;
            for (_, y, _, best) in points.iter_mut().filter(|_| earnings.reliable) {
                let better = |moments: &&[f64; 2]| {
                    best[1].is_infinite() || self.score(**moments, *y) < self.score(*best, *y)
                };
                let lowest = earnings
                    .outcomes
                    .iter()
                    .filter(better)
                    .min_by(|a, b| self.score(**a, *y).total_cmp(&self.score(**b, *y)));
                *best = *lowest.unwrap_or(best);
            }
            let Some(state) =
                (0..states).find(|&state| (policy[state] as usize) + 1 < graph.pairs(state).end)
            else {
                break;
            };
            policy[state] += 1;
            policy[..state].copy_from_slice(&graph.pair_starts[..state]);
        }
        for (place, y, claimed, best) in &points {
            if best[1].is_finite()
                && (self.beats(*best, *claimed, *y)
                    || (reliable && self.beats(*claimed, *best, *y)))
            {
                return Ok((
                    Verdict::Disagrees,
                    format!(
                        "at y = {} the best of all {policies} policies is not on the curve",
                        shown(place)
                    ),
                ));
            }
        }
        Ok(if reliable {
            (
                Verdict::Agrees,
                format!(
                    "the curve is the lower envelope of all {policies} policies, each evaluated without the engine"
                ),
            )
        } else {
            (
                Verdict::Inconclusive,
                "some policies have chances too small for this evaluation".into(),
            )
        })
    }
}
