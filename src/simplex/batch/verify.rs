//! The pricing of predicted bases in the whole LP, a group of them in one pass.
//!
//! One solve tells what the group adds to the potentials of the batch's first basis: to their values where it begins,
//! and to their slopes in each of its bases. Later values are the integral of those slopes along λ. A certificate holds
//! for any potentials, and so for these.

use std::collections::VecDeque;

use super::lanes::{added, each, expect, load, store};
use super::predict::{Group, Predicted};
use crate::certify::Noise;
use crate::factor::{Lanes, Linear, Solutions, TOGETHER, Tableau};
use crate::number::Scalar;
use crate::number::tolerance::{SHORTLIST_ROUNDINGS, SPREAD_GROWTH};
use crate::number::vector::{Kernel, Vectors};

/// What the ratio test of the whole LP finds for one basis, at the λ where that begins.
pub(super) struct Verified {
    pub basis: Predicted,
    pub gain: Linear<f64>,
    pub least: f64,
    pub noise: Noise<f64>,
}

/// What a pass needs of a pair.
struct Pair {
    row: u32,
    state: u32,
    /// A bit for each lane whose basis holds the pair.
    basic: u16,
    is_timed: bool,
    /// Whether the prediction knows of the pair.
    is_listed: bool,
}

pub(super) struct Verifier<'a> {
    tableau: &'a Tableau<f64>,
    /// In the order of their rows, with their advantages in the first basis.
    pairs: Vec<Pair>,
    advantages: Vec<Linear<f64>>,
    /// The places of those that a pass prices.
    near: Vec<u32>,
    solutions: Solutions,
    rounding: f64,
    flat: f64,
    /// That of the first basis, with the costs of all since.
    noise: Noise<f64>,
    /// The largest first advantage and slope of a pair that has entered. They have cancelled since.
    entered: Linear<f64>,
    pub verified: VecDeque<Verified>,
}

impl<'a> Verifier<'a> {
    pub fn new(
        tableau: &'a Tableau<f64>,
        advantages: &[Linear<f64>],
        listed: impl Iterator<Item = u32>,
        noise: Noise<f64>,
        rounding: f64,
        flat: f64,
    ) -> Self {
        let (lp, users) = (&*tableau.lp, &tableau.lp.graph.users().items);
        let pair = |&(pair, state): &(u32, u32)| {
            let is_basic = tableau.policy[state as usize] == pair;
            Pair {
                row: lp.graph.rows[pair as usize],
                state,
                basic: u16::MAX * u16::from(is_basic),
                is_timed: lp.columns[pair as usize].duration != 0.0,
                is_listed: is_basic,
            }
        };
        let mut own = Self {
            tableau,
            pairs: users.iter().map(pair).collect(),
            advantages: users
                .iter()
                .map(|user| advantages[user.0 as usize])
                .collect(),
            near: vec![0; users.len()],
            solutions: Solutions::default(),
            rounding,
            flat,
            noise,
            entered: [0.0; 2],
            verified: VecDeque::new(),
        };
        listed.for_each(|pair| own.pair(pair).is_listed = true);
        own
    }

    fn place(&self, pair: u32) -> usize {
        let graph = &self.tableau.lp.graph;
        let (users, row) = (graph.users(), graph.rows[pair as usize] as usize);
        users.starts[row] as usize + users.get(row).partition_point(|user| user.0 < pair)
    }

    fn pair(&mut self, pair: u32) -> &mut Pair {
        let place = self.place(pair);
        &mut self.pairs[place]
    }

    /// Adds the bases of `group` to the verified ones. False if one of them fails, which ends the batch.
    pub fn verify(&mut self, group: &Group) -> bool {
        let (tableau, mut solutions, mut widths) = (
            self.tableau,
            std::mem::take(&mut self.solutions),
            [0.0; TOGETHER],
        );
        for (basis, lane) in group.bases.iter().zip(1..) {
            let (
                from,
                Predicted {
                    at,
                    change,
                    entering,
                    ..
                },
            ) = (u16::MAX << if lane == 1 { 0 } else { lane }, basis);
            widths[lane] = (at + entering.distance) - at;
            self.pair(change.old).basic &= !from;
            self.pair(change.new).basic |= from;
            let (advantage, column) = (
                self.advantages[self.place(change.new)],
                &tableau.lp.columns[change.new as usize],
            );
            self.entered = [0, 1].map(|part| self.entered[part].max(advantage[part].abs()));
            self.noise.costs = [0, 1]
                .map(|part| self.noise.costs[part].max([column.second, column.mean][part].abs()));
        }
        let solved = tableau.basis.solve_together(&group.costs, &mut solutions);
        let offset = group.bases[0].at - tableau.anchor;
        let priced = f64::run_kernel(GroupPass {
            verifier: self,
            solved,
            offset,
            widths,
        });
        let is_whole = self.record(group, &priced, &solved[solved.len() - 1], &widths);
        for pair in group
            .bases
            .iter()
            .flat_map(|basis| [basis.change.old, basis.change.new])
        {
            let own = self.pair(pair);
            own.basic = u16::MAX * (own.basic >> (TOGETHER - 1));
        }
        self.solutions = solutions;
        is_whole
    }

    /// Turns the findings of a pass into the noise of each basis.
    fn record(&mut self, group: &Group, priced: &Priced, gains: &Lanes, widths: &Lanes) -> bool {
        let (first, gain, anchor) = (&self.noise, self.tableau.gain(), self.tableau.anchor);
        // Bounds on the residual, the spread, the size, the gain and its terms, beyond those of the first basis.
        let of_lane = |lane: usize| {
            [
                priced.residual[lane],
                priced.spread[lane],
                priced.size[lane],
                gains[lane],
                gains[lane].abs(),
            ]
        };
        let mut values = of_lane(0);
        for (basis, lane) in group.bases.iter().zip(1..) {
            let (offset, slopes) = (basis.at - anchor, of_lane(lane));
            values[0] = values[0].max(priced.arrivals[lane]);
            let beyond = |[value, slope]: Linear<f64>, which: usize| {
                [
                    value + offset * slope + values[which],
                    slope + slopes[which],
                ]
            };
            // A certificate reckons with the rounding of its own gain and costs. These terms have cancelled in them.
            let terms = gain[1].abs() + self.entered[1] + first.costs[1];
            let slip = self.rounding * (2.0 * offset * terms + values[4] + self.entered[0])
                + 2.0 * f64::EPSILON * gain[0].abs();
            let noise = Noise {
                residual: [
                    values[0] + slip,
                    slopes[0] + self.rounding * (gain[1].abs() + slopes[4] + self.entered[1]),
                ],
                spread: beyond(first.spread, 1),
                size: beyond(first.size, 2),
                costs: first.costs,
            };
            let is_tight = noise.spread[0] <= SPREAD_GROWTH * (first.spread[0] + 1.0);
            if lane == priced.missed || !is_tight || !noise.size[1].is_finite() {
                return false;
            }
            let own_costs = self.rounding * (first.costs[0] + basis.at.abs() * first.costs[1]);
            let least = priced.least.min(-values[0] - own_costs) - slip;
            self.verified.push_back(Verified {
                basis: *basis,
                gain: beyond(*gain, 3),
                least,
                noise,
            });
            values
                .iter_mut()
                .zip(slopes)
                .for_each(|(value, slope)| *value += widths[lane] * slope);
        }
        true
    }
}

/// What one pass finds, for the values in the first lane and for the slopes of a basis in each of the others.
struct Priced {
    residual: Lanes,
    spread: Lanes,
    size: Lanes,
    /// The size of the advantage with which the pair of each basis enters.
    arrivals: Lanes,
    /// The least advantage of a pair outside the basis, where any basis begins.
    least: f64,
    /// The first lane whose basis another pair ends sooner than was predicted.
    missed: usize,
}

struct GroupPass<'a, 'b> {
    verifier: &'a mut Verifier<'b>,
    solved: &'a [Lanes],
    /// How far the group begins from the first basis, and how far each of its bases reaches.
    offset: f64,
    widths: Lanes,
}

impl GroupPass<'_, '_> {
    /// Follows the advantage of a pair that is near 0 from basis to basis.
    #[inline(never)]
    fn follow(&self, place: usize, lanes: &Lanes, priced: &mut Priced) {
        let Verifier {
            tableau,
            pairs,
            advantages,
            rounding,
            flat,
            ..
        } = &*self.verifier;
        let (pair, [first, slope]) = (&pairs[place], advantages[place]);
        let column = &tableau.lp.columns[tableau.lp.graph.users().items[place].0 as usize];
        let pace = column.mean.abs() + slope.abs();
        let mut terms = column.second.abs()
            + (tableau.anchor * column.mean).abs()
            + first.abs()
            + self.offset * pace;
        let mut value = lanes[0];
        for (lane, &own) in lanes[..priced.missed].iter().enumerate().skip(1) {
            if pair.basic >> (lane - 1) & 3 == 2 {
                priced.arrivals[lane] = value.abs() + f64::EPSILON * terms;
            }
            priced.least = priced.least.min(value - rounding * terms);
            value += self.widths[lane] * own;
            terms += self.widths[lane] * (pace + own.abs());
            if value < 0.0 && own < *flat && !pair.is_listed {
                priced.missed = lane;
                return;
            }
        }
    }

    /// An advantage above this is positive whatever its rounding, where the group adds potentials of this size.
    fn rounding(&self, reach: f64, size: f64) -> f64 {
        let Verifier {
            tableau,
            noise,
            rounding,
            ..
        } = &*self.verifier;
        let (reward, lambda) = (tableau.lp.largest_reward(), tableau.anchor.abs() + reach);
        SHORTLIST_ROUNDINGS
            * rounding
            * (noise.size[0] + reach * noise.size[1] + size + reward * (reward + lambda))
    }
}

impl Kernel<f64> for GroupPass<'_, '_> {
    type Output = Priced;

    #[inline(always)]
    fn run(self, v: impl Vectors<f64>) -> Priced {
        let (solved, zeros) = (self.solved, load(v, &[0.0; TOGETHER]));
        let [mut low, mut high, mut sum] = [zeros.clone(), zeros.clone(), zeros.clone()];
        for own in solved {
            let own = load(v, own);
            low = each!(at => v.min(&low[at], &own[at]));
            high = each!(at => v.max(&high[at], &own[at]));
            sum = each!(at => v.add(&sum[at], &own[at]));
        }
        // What is not a number is lost in a comparison, but not in a sum.
        let size = store(
            v,
            each!(at => v.mul_add(&sum[at], &zeros[at], &v.sub(&high[at], &low[at]))),
        );

        // An advantage moves by P·h − h(state) − gain, and so by no more than the span of h and the size of the gain.
        let (gains, mut weights) = (&solved[solved.len() - 1], self.widths);
        weights[0] = 1.0;
        let moved: f64 = (0..TOGETHER)
            .map(|lane| weights[lane] * (size[lane] + gains[lane].abs()))
            .sum();
        let (from, to) = (self.offset, self.offset + self.widths.iter().sum::<f64>());
        let rounding = self.rounding(to, moved);
        let mut count = 0;
        let Verifier {
            pairs,
            advantages,
            near,
            ..
        } = self.verifier;
        for ((&[value, slope], pair), place) in advantages.iter().zip(&*pairs).zip(0..) {
            let is_far = value + (from * slope).smaller(to * slope) > moved + rounding;
            near[count] = place;
            count += 1 - usize::from(is_far & (pair.basic == 0));
        }

        let (verifier, lp) = (&*self.verifier, &*self.verifier.tableau.lp);
        let [of_value, of_slope] = [[1.0, 0.0], [from, 1.0]]
            .map(|[first, rest]| std::array::from_fn(|lane| if lane == 0 { first } else { rest }));
        let (of_value, of_slope, widths) = (
            load(v, &of_value),
            load(v, &of_slope),
            load(v, &self.widths),
        );
        let mut priced = Priced {
            residual: size,
            spread: size,
            size,
            arrivals: [0.0; TOGETHER],
            least: 0.0,
            missed: TOGETHER,
        };
        let (mut residual, mut spread) = (zeros.clone(), zeros.clone());
        let (mut row, mut next) = (0, expect(v, lp, 0, solved));
        spread = each!(at => v.max(&spread[at], &next[2][at]));
        for &place in &verifier.near[..count] {
            let (pair, [value, slope]) = (
                &verifier.pairs[place as usize],
                &verifier.advantages[place as usize],
            );
            if pair.row != row {
                (row, next) = (pair.row, expect(v, lp, pair.row, solved));
                spread = each!(at => v.max(&spread[at], &next[2][at]));
            }
            let more = added(v, &next, pair.state, f64::from(pair.is_timed), solved);
            let own = each!(at => v.add(&v.mul_add(&v.splat(value), &of_value[at], &v.mul(&v.splat(slope), &of_slope[at])), &more[at]));
            if pair.basic == u16::MAX {
                residual = each!(at => v.max(&residual[at], &v.abs(&own[at])));
                continue;
            }
            let mut falls = v.splat(&0.0);
            for at in 0..own.len() {
                falls = v.mul_add(
                    &v.min(&zeros[at], &own[at]),
                    &widths[at],
                    &v.mul_add(&own[at], &of_value[at], &falls),
                );
            }
            let [a, b, c, d] = v.store(falls);
            if pair.basic != 0 || (a + c) + (b + d) <= rounding {
                let own = store(v, own);
                let basic = load(
                    v,
                    &std::array::from_fn(|lane| own[lane] * f64::from(pair.basic >> lane & 1)),
                );
                residual = each!(at => v.max(&residual[at], &v.abs(&basic[at])));
                self.follow(place as usize, &own, &mut priced);
            }
        }
        Priced {
            residual: store(v, residual),
            spread: store(v, spread),
            ..priced
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Verifier;
    use crate::Example;
    use crate::lp::first_lp;
    use crate::lp::path::Facing;
    use crate::monitor::Monitor;
    use crate::simplex::Simplex;
    use crate::simplex::batch::predict::{Group, Predictor};

    #[test]
    fn planted_errors_in_a_prediction_are_found() {
        let (model, monitor) = (Example::Tandem(5).model().unwrap(), Monitor::default());
        let mut simplex =
            Simplex::optimal_at_0(first_lp(&model, &model.scale), Facing::Right, &monitor);
        simplex.refactorise().unwrap();
        let scan = simplex.ratio_test(&0.0);
        let first = scan.entering.unwrap();
        simplex.move_to(&first.distance);
        let (noise, advantages) = (simplex.price(), simplex.advantages());
        // The number of bases that pass, their largest residual, and their least advantage.
        let verify = |plant: &dyn Fn(&mut Group), is_listed: bool| {
            let mut predictor =
                Predictor::new(&simplex.tableau, &advantages, &first, 100, scan.flat, 8.0);
            let mut group = predictor.next_group();
            plant(&mut group);
            let entered = group.bases.iter().map(|basis| basis.change.new);
            let listed = predictor.listed().filter(|_| is_listed).chain(entered);
            let mut verifier = Verifier::new(
                &simplex.tableau,
                &advantages,
                listed,
                noise.clone(),
                1e-15,
                scan.flat,
            );
            verifier.verify(&group);
            let all = || verifier.verified.iter();
            let residual = all().flat_map(|own| own.noise.residual).fold(0.0, f64::max);
            (
                all().count(),
                residual,
                all().map(|own| own.least).fold(0.0, f64::min),
            )
        };
        let (count, residual, least) = verify(&|_| {}, true);
        assert!(count == 15 && residual < 1e-12 && least > -1e-12);
        for lane in [0, 4] {
            assert!(
                verify(&|group| group.costs[0].1[lane] += 1e-8, true).1 > 0.9e-8,
                "wrong potentials"
            );
        }
        let overshoot = |group: &mut Group| group.bases[14].entering.distance += 0.1;
        assert_eq!(verify(&overshoot, false).0, 14, "a pair enters sooner");
        let late = |group: &mut Group| group.bases[2].entering.distance += 1e-6;
        assert!(verify(&late, true).2 < -1e-9, "a listed pair enters late");
    }
}
