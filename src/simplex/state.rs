//! The state of the simplex method: a tableau that always has one recurrent class, and stays accurate.

use std::sync::Arc;

use super::basis::{Basis, Factors};
use super::certificate::Accuracy;
use super::dense;
use super::kernels::largest;
use super::path::Change;
use super::pattern::Pattern;
use super::pricing::Prices;
use super::reach::reach;
use super::sparse::SparseLu;
use super::tableau::{Lanes, Tableau};
use crate::Result;
use crate::lp::OccupancyLp;
use crate::model::Groups;
use crate::model::components::recurrent_classes;
use crate::model::routing::route;
use crate::number::Scalar;
use crate::number::tolerance::{ANCHOR_LIMIT, CERTAIN_SLOPE, LEAK, SAFE_PIVOT};

/// Which way along λ the simplex faces. Facing left it works on −λ, so that its own parameter always grows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Facing {
    Left,
    Right,
}

impl Facing {
    pub fn mirror<T: Scalar>(self, value: &T) -> T {
        if self == Self::Left { value.negated() } else { value.clone() }
    }
}

/// Chooses the form of the factors, and remembers what can be used again.
struct Factoriser {
    pattern: Option<Arc<Pattern>>,
    root: u32,
    dense: bool,
    /// How many corrections to keep before folding them in or factorising again.
    capacity: usize,
}

impl Factoriser {
    fn factorise<T: Scalar>(
        &mut self,
        lp: &OccupancyLp<T>,
        policy: &[u32],
        recurrent: &[bool],
    ) -> Result<Basis<T>> {
        let count = policy.len();
        if !recurrent[self.root as usize] {
            self.root = recurrent.iter().position(|&recurrent| recurrent).unwrap_or(0) as u32;
        }
        let pattern = match self.pattern.take() {
            Some(pattern) if self.dense || pattern.fits(&lp.graph, policy) => pattern,
            _ => Arc::new(Pattern::new(&lp.graph, policy)?),
        };
        self.pattern = Some(pattern.clone());
        if let Some(inverse) = pattern.is_dense().then(|| dense::inverse(lp, policy, self.root)).flatten() {
            (self.dense, self.capacity) = (true, (count / 16).clamp(24, 64));
            return Ok(Basis::new(Factors::Inverse(inverse), count));
        }
        // k corrections cost k·count a pivot, and a factorisation is shared among k pivots.
        let vector_speed = if T::as_floats(&mut []).is_some() { 8.0 } else { 2.0 };
        let work = pattern.work() + 16.0 * pattern.later.items.len() as f64;
        self.capacity = ((vector_speed * work / count as f64).sqrt() as usize).clamp(8, 200);
        let overflows = !T::from_float(f64::MAX).scaled(2.0).is_number();
        let leak = if overflows { T::from_float(LEAK) } else { T::nought() };
        let lu = SparseLu::well_rooted(lp, policy, &pattern, self.root, recurrent, &leak);
        self.root = lu.root();
        Ok(Basis::new(Factors::Sparse(lu), count))
    }
}

pub(crate) struct Simplex<T> {
    pub tableau: Tableau<T>,
    pub accuracy: Accuracy<T>,
    pub prices: Prices<T>,
    /// The basis changes since the log was last taken, and whether one of them surely moved the mean.
    pub log: Vec<Change>,
    pub moved: bool,
    recurrent: Vec<bool>,
    factoriser: Factoriser,
}

/// Leads every state into the class with the least `score`, and marks that class.
fn unify<T: Scalar>(lp: &OccupancyLp<T>, policy: &mut [u32], score: impl Fn(&[u32]) -> f64) -> Vec<bool> {
    let classes: Groups<u32> = recurrent_classes(&lp.graph, policy);
    let scored = classes.iter().map(|class| (if classes.len() > 1 { score(class) } else { 0.0 }, class));
    let best = scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&[][..], |best| best.1);
    if classes.len() > 1 {
        route(&lp.graph, &lp.probabilities, policy, best);
    }
    let mut recurrent = vec![false; policy.len()];
    best.iter().for_each(|&state| recurrent[state as usize] = true);
    recurrent
}

fn anchor_for<T: Scalar>(at: Option<&T>) -> T {
    match at {
        Some(at) if !T::EXACT => {
            at.clone().smaller(T::from_float(ANCHOR_LIMIT)).larger(T::from_float(-ANCHOR_LIMIT))
        }
        _ => T::nought(),
    }
}

impl<T: Scalar> Simplex<T> {
    /// Starts from any policy, at the (mirrored) λ `at`; `None` is +∞.
    pub fn new(
        lp: Arc<OccupancyLp<T>>,
        accuracy: Accuracy<T>,
        start: &[u32],
        facing: Facing,
        at: Option<&T>,
    ) -> Result<Self> {
        let (anchor, tilt) = (anchor_for(at), facing.mirror(&T::unit().negated()));
        let mut policy = start.to_vec();
        let slope = anchor.to_float() * tilt.to_float();
        let recurrent = unify(&lp, &mut policy, |class| {
            let columns = class.iter().map(|&state| &lp.columns[start[state as usize] as usize]);
            columns.map(|column| column.second.to_float() + slope * column.mean.to_float()).sum::<f64>()
                / class.len() as f64
        });
        let mut factoriser =
            Factoriser { pattern: None, root: policy.len() as u32 - 1, dense: false, capacity: 0 };
        let basis = factoriser.factorise(&lp, &policy, &recurrent)?;
        let log = Change::between(start, &policy);
        let tableau = Tableau::new(lp, policy, basis, anchor, tilt);
        let mut simplex = Self {
            prices: Prices::new(&tableau),
            tableau,
            accuracy,
            log,
            moved: false,
            recurrent,
            factoriser,
        };
        simplex.refine();
        Ok(simplex)
    }

    pub fn capacity(&self) -> usize {
        self.factoriser.capacity
    }

    pub fn updates_worth_a_factorisation(&self) -> usize {
        if self.factoriser.dense { self.tableau.policy.len() / 4 } else { self.capacity() / 2 }
    }

    pub fn move_to(&mut self, at: &T) {
        self.tableau.move_anchor(anchor_for(Some(at)));
    }

    /// Iterative refinement, until the residuals are down to the rounding of the potentials themselves.
    pub fn refine(&mut self) {
        let mut before: Option<(T, Vec<Lanes<T>>)> = None;
        for _ in 0..if T::EXACT { 0 } else { 4 } {
            let residuals = self.tableau.residuals();
            let (worst, size) = (largest(&residuals), largest(&self.tableau.potentials));
            let total = worst[0].plus(&worst[1]);
            if let Some((_, potentials)) = before.take().filter(|before| !total.below(&before.0)) {
                self.tableau.potentials = potentials;
                return;
            }
            if (0..2).all(|lane| {
                !T::roundoff().times(&size[lane].plus(&T::unit())).scaled(4.0).below(&worst[lane])
            }) {
                return;
            }
            before = Some((total, self.tableau.potentials.clone()));
            self.tableau.correct(&residuals);
        }
    }

    pub fn refactorise(&mut self) -> Result<()> {
        self.tableau.basis =
            self.factoriser.factorise(&self.tableau.lp, &self.tableau.policy, &self.recurrent)?;
        self.tableau.evaluate();
        self.refine();
        Ok(())
    }

    /// Changes many actions at once. Of several recurrent classes, the one with the least `score` is kept.
    pub fn change_block(&mut self, changes: &[(usize, u32)], score: impl Fn(&[u32]) -> f64) -> Result<()> {
        let mut policy = self.tableau.policy.clone();
        changes.iter().for_each(|&(state, pair)| policy[state] = pair);
        self.recurrent = unify(&self.tableau.lp, &mut policy, score);
        self.log.extend(Change::between(&self.tableau.policy, &policy));
        self.tableau.policy = policy;
        self.refactorise()
    }

    /// Brings an improving pair into the basis. Returns false if that closed a new recurrent class: the other
    /// states are then led into it, and the basis need no longer be optimal.
    pub fn pivot(&mut self, state: usize, pair: u32) -> Result<bool> {
        let old = self.tableau.policy[state];
        let same_support = self.same_support(old, pair);
        let reached = |forbidden| reach(&self.tableau.lp.graph, &self.tableau.policy, state, pair, forbidden);
        let closes = !self.recurrent[state] && !same_support && reached(Some(&self.recurrent)).is_some();
        let class = (self.recurrent[state] && !same_support).then(|| reached(None)).flatten();
        if !T::EXACT && (closes || self.recurrent[state]) {
            self.moved |= self.tableau.advantage(state, pair)[1].to_float().abs() > CERTAIN_SLOPE;
        }
        if closes {
            self.change_block(
                &[(state, pair)],
                |class| if class.contains(&(state as u32)) { 0.0 } else { 1.0 },
            )?;
            return Ok(false);
        }
        if let Some(class) = class {
            self.recurrent = class;
        }
        self.log.push(Change { state: state as u32, old, new: pair });
        let pivot = self.tableau.exchange(state, pair);
        let safe = T::EXACT || (SAFE_PIVOT..1.0 / SAFE_PIVOT).contains(&pivot.to_float());
        if !safe {
            self.refactorise()?;
        } else if self.tableau.basis.pending() >= self.capacity() {
            if self.tableau.basis.fold() {
                self.refine();
            } else {
                self.refactorise()?;
            }
        }
        Ok(true)
    }

    fn same_support(&self, a: u32, b: u32) -> bool {
        let graph = &self.tableau.lp.graph;
        let (a, b) = (graph.successors(a as usize), graph.successors(b as usize));
        a.len() == b.len() && (a == b || (a.len() <= 16 && a.iter().all(|next| b.contains(next))))
    }

    /// The policy's mean and second moment. They are exact when all its recurrent pairs pay alike.
    pub fn moments(&self) -> (T, T) {
        let Tableau { lp, policy, anchor, tilt, .. } = &self.tableau;
        let visited = policy.iter().zip(&self.recurrent).filter(|(_, recurrent)| **recurrent);
        let mut timed = visited
            .map(|(&pair, _)| &lp.columns[pair as usize])
            .filter(|column| !column.duration.is_nought());
        if let Some(first) = timed.next()
            && timed.all(|other| {
                other.mean.order(&first.mean).is_eq() && other.second.order(&first.second).is_eq()
            })
        {
            return (first.mean.clone(), first.second.clone());
        }
        let [value, slope] = self.tableau.gain();
        (slope.times(tilt), value.minus(&anchor.times(slope)))
    }
}
