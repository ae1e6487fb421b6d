//! The state of the simplex method: a tableau that always has one recurrent class, and stays accurate.

use std::sync::Arc;

use super::batch::Batches;
use super::kernels::{Prices, largest};
use crate::Result;
use crate::certify::Accuracy;
use crate::factor::{Factoriser, Linear, Tableau};
use crate::lp::OccupancyLp;
use crate::lp::packed::WIDTH;
use crate::lp::path::{Change, Facing};
use crate::model::Groups;
use crate::model::components::recurrent_classes;
use crate::model::reach::{reaches, update_class};
use crate::monitor::Monitor;
use crate::number::tolerance::{ANCHOR_LIMIT, CERTAIN_SLOPE, SAFE_PIVOT};
use crate::number::{LONG_ROW, Scalar};

pub(crate) struct Simplex<'a, T> {
    pub tableau: Tableau<T>,
    pub accuracy: Accuracy<T>,
    pub factoriser: Factoriser,
    pub(super) monitor: &'a Monitor,
    pub(super) prices: Prices<T>,
    pub(super) batches: Batches,
    pub(super) long_rows: Vec<usize>,
    pub(super) recurrent: Vec<bool>,
    /// The basis changes since the log was last taken; whether one of them touched the recurrent class; and whether
    /// one surely moved the mean.
    pub(super) log: Vec<Change>,
    pub(super) class_changed: bool,
    pub(super) moved: bool,
    /// The rounds of policy iteration that have changed the basis.
    pub(super) rounds: usize,
}

/// Leads every state into the class with the least `score`, and marks that class.
fn unify<T: Scalar>(
    lp: &OccupancyLp<T>,
    policy: &mut [u32],
    score: impl Fn(&[u32]) -> f64,
) -> Vec<bool> {
    let classes: Groups<u32> = recurrent_classes(&lp.graph, policy);
    let scored = classes
        .iter()
        .map(|class| (if classes.len() > 1 { score(class) } else { 0.0 }, class));
    let best = scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(&[][..], |best| best.1);
    if classes.len() > 1 {
        lp.route(policy, best);
    }
    let mut recurrent = vec![false; policy.len()];
    best.iter()
        .for_each(|&state| recurrent[state as usize] = true);
    recurrent
}

/// The λ at which to keep the potentials, for a policy whose mean has this size.
fn anchor_for<T: Scalar>(at: Option<&T>, size: f64) -> T {
    let limit = T::from_float(ANCHOR_LIMIT * size);
    at.filter(|_| !T::EXACT).map_or_else(T::zeroed, |at| {
        at.clone().smaller(limit.clone()).larger(limit.negated())
    })
}

impl<'a, T: Scalar> Simplex<'a, T> {
    /// Starts from any policy, at the (mirrored) λ `at`; `None` is +∞.
    pub fn new(
        lp: Arc<OccupancyLp<T>>,
        accuracy: Accuracy<T>,
        start: &[u32],
        facing: Facing,
        at: Option<&T>,
        mut factoriser: Factoriser,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let (anchor, direction) = (anchor_for(at, 1.0), facing.mirror(&T::unit().negated()));
        let mut policy = start.to_vec();
        let slope = anchor.to_float() * direction.to_float();
        let recurrent = unify(&lp, &mut policy, |class| {
            let columns = class
                .iter()
                .map(|&state| &lp.columns[start[state as usize] as usize]);
            columns
                .map(|column| column.second.to_float() + slope * column.mean.to_float())
                .sum::<f64>()
                / class.len() as f64
        });
        let basis = factoriser.factorise(&lp, &policy, &recurrent, monitor)?;
        let (log, rows) = (Change::between(start, &policy), lp.graph.row_count());
        // A batch reads `WIDTH` rows, even at the last one.
        let zeros = || [(); 2].map(|()| vec![T::zeroed(); rows + WIDTH]);
        let mut simplex = Self {
            prices: Prices {
                bases: zeros(),
                drifts: zeros(),
            },
            batches: Batches::default(),
            long_rows: (0..rows)
                .filter(|&row| !T::EXACT && lp.graph.row_entries(row).len() > LONG_ROW)
                .collect(),
            tableau: Tableau::new(lp, policy, basis, anchor, direction),
            accuracy,
            factoriser,
            monitor,
            recurrent,
            log,
            class_changed: false,
            moved: false,
            rounds: 0,
        };
        simplex.settle()?;
        Ok(simplex)
    }

    pub fn capacity(&self) -> usize {
        self.factoriser.capacity
    }

    pub fn move_to(&mut self, at: &T) {
        self.tableau
            .move_anchor(anchor_for(Some(at), self.accuracy.size(&self.tableau).mean));
    }

    /// Iterative refinement, until the residuals are down to the rounding of the potentials themselves.
    pub fn refine(&mut self) {
        let mut before: Option<(T, Vec<Linear<T>>)> = None;
        for _ in 0..if T::EXACT { 0 } else { 4 } {
            let residuals = self.tableau.residuals();
            let (worst, size) = (largest(&residuals), largest(&self.tableau.potentials));
            let total = calc!(worst[0] + worst[1]);
            // Once corrected, residuals within the rounding of their own long rows cannot be told from 0.
            let floor = if before.is_some() {
                self.accuracy.rounding.scaled(0.3)
            } else {
                T::roundoff().scaled(4.0)
            };
            if let Some((_, potentials)) = before.take().filter(|before| !total.below(&before.0)) {
                self.tableau.potentials = potentials;
                return;
            }
            if (0..2).all(|part| !calc!(floor * (size[part] + T::unit())).below(&worst[part])) {
                return;
            }
            before = Some((total, self.tableau.potentials.clone()));
            self.tableau.correct(&residuals);
        }
    }

    /// Takes the corrections into the factors.
    pub(super) fn renew_factors(&mut self) -> Result<()> {
        if !self.tableau.basis.fold() {
            return self.refactorise();
        }
        self.refine();
        Ok(())
    }

    pub fn refactorise(&mut self) -> Result<()> {
        self.take_batch();
        self.tableau.basis = self.factoriser.factorise(
            &self.tableau.lp,
            &self.tableau.policy,
            &self.recurrent,
            self.monitor,
        )?;
        self.tableau.evaluate();
        self.settle()
    }

    /// Refines the potentials, and factorises in earnest if an iterated block has failed.
    pub(super) fn settle(&mut self) -> Result<()> {
        self.refine();
        if !self.tableau.basis.is_unsettled() {
            return Ok(());
        }
        self.factoriser.give_up_iteration();
        self.refactorise()
    }

    /// Changes many actions at once. Of several recurrent classes, the one with the least `score` is kept.
    pub fn change_block(
        &mut self,
        changes: &[(usize, u32)],
        score: impl Fn(&[u32]) -> f64,
    ) -> Result<()> {
        let mut policy = self.tableau.policy.clone();
        changes
            .iter()
            .for_each(|&(state, pair)| policy[state] = pair);
        self.recurrent = unify(&self.tableau.lp, &mut policy, score);
        let changes = Change::between(&self.tableau.policy, &policy);
        self.class_changed |= changes
            .iter()
            .any(|change| self.recurrent[change.state as usize]);
        self.log.extend(changes);
        self.tableau.policy = policy;
        self.refactorise()
    }

    /// Brings an improving pair into the basis. Returns false if that closed a new recurrent class: the other
    /// states are then led into it, and the basis need no longer be optimal.
    pub fn pivot(&mut self, state: usize, pair: u32) -> Result<bool> {
        let old = self.tableau.policy[state];
        let same_support = self.tableau.lp.graph.same_successors(old, pair);
        let (graph, policy) = (&self.tableau.lp.graph, &self.tableau.policy);
        let closes = !self.recurrent[state]
            && !same_support
            && !reaches(graph, policy, state, pair, &self.recurrent);
        if !T::EXACT && (closes || self.recurrent[state]) {
            let certain = CERTAIN_SLOPE * self.accuracy.size(&self.tableau).mean;
            let slope = match &self.batches.batch {
                Some(batch) => batch.slope,
                None => self.tableau.advantage(state, pair)[1].to_float(),
            };
            self.moved |= slope.abs() > certain;
        }
        self.class_changed |= self.recurrent[state];
        if closes {
            self.change_block(&[(state, pair)], |class| {
                if class.contains(&(state as u32)) {
                    0.0
                } else {
                    1.0
                }
            })?;
            return Ok(false);
        }
        if self.recurrent[state] && !same_support {
            update_class(graph, policy, state, pair, &mut self.recurrent);
        }
        let change = Change {
            state: state as u32,
            old,
            new: pair,
        };
        self.log.push(change);
        if let Some(batch) = &mut self.batches.batch {
            batch.changes.push(change);
            self.tableau.policy[state] = pair;
            return Ok(true);
        }
        let pivot = self.tableau.exchange(state, pair);
        let safe = T::EXACT || (SAFE_PIVOT..1.0 / SAFE_PIVOT).contains(&pivot.to_float());
        if !safe {
            self.refactorise()?;
        } else if self.tableau.basis.pending() >= self.capacity() {
            self.renew_factors()?;
        }
        Ok(true)
    }

    /// The policy's mean and second moment. They are exact when all its recurrent pairs pay alike.
    pub fn moments(&self) -> (T, T) {
        let Tableau {
            lp,
            policy,
            anchor,
            direction,
            ..
        } = &self.tableau;
        let visited = policy
            .iter()
            .zip(&self.recurrent)
            .filter(|(_, recurrent)| **recurrent);
        let mut timed = visited
            .map(|(&pair, _)| &lp.columns[pair as usize])
            .filter(|column| {
                !(column.duration.vanishes() && column.mean.vanishes() && column.second.vanishes())
            });
        if let Some(first) = timed.next()
            && timed.all(|other| {
                other.mean.order(&first.mean).is_eq()
                    && other.second.order(&first.second).is_eq()
                    && other.duration.vanishes() == first.duration.vanishes()
            })
        {
            return (first.mean.clone(), first.second.clone());
        }
        let [value, slope] = self.tableau.gain();
        (calc!(slope * direction), calc!(value - anchor * slope))
    }
}
