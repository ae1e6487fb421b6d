//! Partial pricing: the ratio test on a shortlist, while the other pairs are proven to be far from entering.
//!
//! A full pricing lists the basic pairs, and those whose advantage is below some margin anywhere in a window of λ. Let
//! later potentials differ from those of that pricing by D, and the gain by d. A pair's advantage has then moved by
//! P·D − D(state) − d, which is at most the span of D plus |d|. While that is less than the margin, no other pair can
//! enter, and none adds to a certificate.

mod passes;

use std::array::from_fn;

use self::passes::{Deviation, First, ListPass};
use super::kernels::{Entering, largest};
use super::listed::{Group, PartialPricing, Shortlist};
use super::pricing::Scan;
use super::state::Simplex;
use crate::certify::Noise;
use crate::factor::{Linear, TOGETHER, Tableau};
use crate::lp::packed::{Costs, Rows, WIDTH};
use crate::number::Scalar;
use crate::number::tolerance::SHORTLIST_ROUNDINGS;
use crate::number::tuning::SHORTLIST_SHARE;

impl<T: Scalar> PartialPricing<T> {
    /// Each listed `(state, pair)` with its advantage, if `scan` priced those alone.
    pub fn priced(
        &self,
        scan: &Scan<T>,
    ) -> Option<impl Iterator<Item = ((usize, u32), Linear<T>)>> {
        let list = self.list.as_ref().filter(|_| scan.is_short)?;
        Some((0..list.pairs.len()).map(|at| (list.pair(at), list.advantage(at))))
    }
}

impl<T: Scalar> Shortlist<T> {
    /// Lists about `count` pairs beside the basic ones, just after the full pricing that found `noise`.
    fn new(simplex: &Simplex<T>, window: [T; 2], count: usize, noise: &Noise<T>) -> Self {
        let (tableau, lp) = (&simplex.tableau, &*simplex.tableau.lp);
        let [from, to] = window.each_ref().map(|end| calc!(end - tableau.anchor));
        let mut leads = Vec::with_capacity(lp.columns.len());
        for state in 0..lp.state_count() {
            leads.extend(lp.graph.pairs(state).map(|pair| {
                let [value, slope] = simplex.priced(state, pair);
                calc!(value + from * slope)
                    .smaller(calc!(value + to * slope))
                    .to_float()
            }));
            leads[tableau.policy[state] as usize] = f64::NEG_INFINITY;
        }
        // An odd stride meets every action of a regular model.
        let mut sample: Vec<f64> = leads
            .iter()
            .step_by((leads.len() / 2000) | 1)
            .copied()
            .collect();
        sample.retain(|lead| lead.is_finite());
        let rank = sample.len() * count / (leads.len() - lp.state_count()).max(1);
        let lead = if rank < sample.len() {
            *sample.select_nth_unstable_by(rank, f64::total_cmp).1
        } else {
            f64::MAX
        };

        let (mut pairs, mut states) = (Vec::new(), Vec::new());
        for state in 0..lp.state_count() {
            pairs.extend(
                lp.graph
                    .pairs(state)
                    .filter(|&pair| leads[pair] < lead || leads[pair].is_nan())
                    .map(|pair| pair as u32),
            );
            states.resize(pairs.len(), state as u32);
        }
        let group = |(pairs, states): (&[u32], &[u32])| {
            let last = pairs.len() - 1;
            Group {
                states: from_fn(|at| states[at.min(last)]),
                costs: Costs::of(|at| lp.columns.get(pairs[at.min(last)] as usize)),
                basic: from_fn(|at| {
                    T::from_float(f64::from(
                        at <= last && tableau.policy[states[at] as usize] == pairs[at],
                    ))
                }),
            }
        };
        let rows: Vec<u32> = pairs
            .iter()
            .map(|&pair| lp.graph.rows[pair as usize])
            .collect();
        Self {
            groups: pairs
                .chunks(WIDTH)
                .zip(states.chunks(WIDTH))
                .map(group)
                .collect(),
            rows: Rows::of(&lp.graph, &lp.probabilities, &rows),
            advantages: vec![from_fn(|_| from_fn(|_| T::zeroed())); pairs.len().div_ceil(WIDTH)],
            pairs,
            policy: tableau.policy.clone(),
            reference: tableau.potentials.clone(),
            anchor: tableau.anchor.clone(),
            noise: noise.clone(),
            window,
            lead: T::from_float(lead),
            scans: 0,
        }
    }

    fn pair(&self, at: usize) -> (usize, u32) {
        (
            self.groups[at / WIDTH].states[at % WIDTH] as usize,
            self.pairs[at],
        )
    }

    fn advantage(&self, at: usize) -> Linear<T> {
        from_fn(|part| self.advantages[at / WIDTH][part][at % WIDTH].clone())
    }

    /// Marks the pairs that are basic now. `None` if one of them is not listed.
    fn follow(&mut self, tableau: &Tableau<T>) -> Option<()> {
        let stretches = self.policy.chunks_mut(256).zip(tableau.policy.chunks(256));
        for (old, new) in stretches
            .filter(|(old, new)| old != new)
            .flat_map(|(old, new)| old.iter_mut().zip(new))
            .filter(|(old, new)| *old != *new)
        {
            for (pair, mark) in [
                (std::mem::replace(old, *new), T::zeroed()),
                (*new, T::unit()),
            ] {
                let at = self.pairs.binary_search(&pair).ok()?;
                self.groups[at / WIDTH].basic[at % WIDTH] = mark;
            }
            let column = &tableau.lp.columns[*new as usize];
            let [second, mean] = self.noise.costs.clone();
            self.noise.costs = [
                second.larger(column.second.magnitude()),
                mean.larger(column.mean.magnitude()),
            ];
        }
        Some(())
    }

    /// The ratio test at `at`, if it can be proven that the whole one would find the same.
    fn ratio_test(&mut self, simplex: &Simplex<T>, at: &T) -> Option<Scan<T>> {
        let (tableau, accuracy) = (&simplex.tableau, &simplex.accuracy);
        self.follow(tableau)?;
        let offset = calc!(at - tableau.anchor);
        let [residual, spread, least] = T::run_kernel(ListPass {
            list: self,
            tableau,
            offset: &offset,
            rounding: &accuracy.rounding,
        });
        let spread = from_fn(|part| spread[part].clone().larger(self.noise.spread[part].clone()));
        let noise = Noise {
            residual,
            spread,
            size: largest(&tableau.potentials),
            costs: self.noise.costs.clone(),
        };
        let flat = accuracy
            .flat_slope(&noise, accuracy.size(tableau))
            .negated();
        let within = calc!(self.window[1] - at);
        let (place, distance) = T::run_kernel(First {
            advantages: &self.advantages,
            offset: &offset,
            flat: &flat,
            within,
        })?;
        let ((state, pair), distance) = (
            self.pair(place.min(self.pairs.len() - 1)),
            distance.larger(T::zeroed()),
        );

        let moved = T::run_kernel(Deviation {
            list: self,
            tableau,
            lambdas: [at.clone(), calc!(at + distance)],
        });
        let lambda = [
            &self.window[0],
            &self.window[1],
            &self.anchor,
            &tableau.anchor,
        ]
        .iter()
        .fold(T::unit(), |sum, own| calc!(sum + own.magnitude()));
        let (reward, [size, earlier]) = (
            T::from_float(tableau.lp.largest_reward()),
            [&noise.size, &self.noise.size],
        );
        let terms = calc!(
            size[0] + earlier[0] + reward * reward + lambda * (size[1] + earlier[1] + reward)
        );
        let is_proven = !at.below(&self.window[0])
            && calc!(moved + calc!(terms * accuracy.rounding).scaled(SHORTLIST_ROUNDINGS))
                .below(&self.lead);
        self.scans += 1;
        // Nothing is known of the other pairs' slopes, which only the last piece needs.
        let least = [least[0].clone(), T::from_float(f64::NEG_INFINITY)];
        is_proven.then_some(Scan {
            entering: Some(Entering {
                state,
                pair,
                distance,
            }),
            least,
            noise,
            flat,
            is_short: true,
        })
    }
}

impl<T: Scalar> Simplex<'_, T> {
    /// The ratio test of a walk, which prices only a shortlist where that is quicker.
    pub fn next_ratio_test(&mut self, at: &T) -> Scan<T> {
        if !T::HARDWARE {
            return self.ratio_test(at);
        }
        let tuning = &self.monitor.tuning;
        if let Some(mut list) = self.partial.list.take() {
            if let Some(scan) = list.ratio_test(self, at) {
                self.partial.list = Some(list);
                return scan;
            }
            let partial = &mut self.partial;
            partial.width = (1.25 * calc!(at - list.window[0]).to_float()).max(partial.width / 2.0);
            partial.pause = if list.scans < tuning.cost_of_listing {
                2 * partial.pause + 1
            } else {
                partial.pause / 2
            };
            partial.wait = partial.pause;
        }
        let (scan, graph) = (self.ratio_test(at), &self.tableau.lp.graph);
        let count = graph.rows.len() / tuning.shortlist_share;
        // A listed pair has a row to itself, and takes about twice as long as another.
        let whole = graph.targets.len() + graph.rows.len();
        let short = (graph.state_count() + count) * (graph.targets.len() / graph.row_count() + 2);
        let is_quicker =
            count >= 8 * SHORTLIST_SHARE && 3 * short < whole && self.long_rows.is_empty();
        self.partial.wait = self.partial.wait.saturating_sub(1);
        if let Some(entering) = scan
            .entering
            .as_ref()
            .filter(|_| (is_quicker || tuning.cost_of_listing == 0) && self.partial.wait == 0)
        {
            self.partial.width = self.partial.width.max(4.0 * entering.distance.to_float());
            let window = [at.clone(), calc!(at + T::from_float(self.partial.width))];
            self.partial.list = Some(Shortlist::new(self, window, count, &scan.noise));
        }
        scan
    }

    /// Has the basis solve for the column of `state` together with those of the states that should pivot next.
    pub(super) fn foresee(&mut self, state: usize, scan: &Scan<T>) {
        let basis = &self.tableau.basis;
        if !T::HARDWARE || !basis.gains_by_preparing() || basis.is_prepared(state) {
            return;
        }
        let Some(listed) = self.partial.priced(scan) else {
            return;
        };
        let mut soonest = vec![(f64::NEG_INFINITY, state)];
        for ((state, _), [value, slope]) in listed {
            let (value, slope, last) = (
                value.to_float(),
                slope.to_float(),
                soonest.get(TOGETHER - 1).map_or(f64::MAX, |last| last.0),
            );
            if (slope < scan.flat.to_float()) & (value + last * slope < 0.0)
                && !basis.is_prepared(state)
                && soonest.iter().all(|own| own.1 != state)
            {
                soonest.insert(
                    soonest.partition_point(|own| own.0 <= -value / slope),
                    (-value / slope, state),
                );
                soonest.truncate(TOGETHER);
            }
        }
        self.tableau
            .basis
            .prepare(from_fn(|at| soonest[at.min(soonest.len() - 1)].1));
    }
}
