//! Exact evaluation of bases that floats have found: solve modulo many primes, recombine, price in integers.
//!
//! The modular arithmetic is only a quick way to a candidate. The proof is the last step, which checks in
//! integers that each basic advantage is zero and finds the interval on which no other is negative.

use std::cell::OnceCell;
use std::sync::Arc;

use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};
use num_rational::BigRational;
use rayon::prelude::*;

use super::remainders::Remainders;
use super::screen::contenders;
use crate::Result;
use crate::factor::{Basis, Factors, Pattern, Rooted, Tableau};
use crate::lp::OccupancyLp;
use crate::lp::path::Change;
use crate::model::components::recurrent_classes;
use crate::monitor::Monitor;
use crate::number::{
    Field, Modular, Scalar, from_integers, least_common_multiple, quotient, to_integer,
};

/// A policy's exact moments, and the interval of λ on which its basis is optimal. `None` is an infinite end.
pub(crate) struct Proven {
    pub mean: BigRational,
    pub second: BigRational,
    pub from: Option<BigRational>,
    pub to: Option<BigRational>,
}

/// Fractions over one denominator.
struct Scaled {
    numerators: Vec<IBig>,
    denominator: IBig,
}

impl Scaled {
    fn new<'a>(values: impl Iterator<Item = &'a BigRational> + Clone) -> Self {
        let denominator = values.clone().fold(IBig::ONE, |all, value| {
            least_common_multiple(&all, &to_integer(value.denom()))
        });
        let numerators = values
            .map(|value| to_integer(value.numer()) * (&denominator / to_integer(value.denom())))
            .collect();
        Self {
            numerators,
            denominator,
        }
    }
}

/// An exact LP with its denominators cleared.
pub struct IntegerLp {
    lp: Arc<OccupancyLp<BigRational>>,
    rows: Vec<Scaled>,
    /// The second moment and the mean of each pair.
    costs: Vec<Scaled>,
    floats: OccupancyLp<f64>,
}

/// One basis to evaluate.
struct Candidate<'a> {
    policy: &'a [u32],
    root: u32,
    /// Determinant × this × any potential is an integer.
    scale: IBig,
    /// Its elimination pattern, if it is factorised rather than reached by updates.
    pattern: Option<Arc<Pattern>>,
}

impl IntegerLp {
    pub fn new(lp: Arc<OccupancyLp<BigRational>>) -> Self {
        let rows = (0..lp.graph.row_count())
            .map(|row| Scaled::new(lp.probabilities[lp.graph.row_entries(row)].iter()));
        let costs = lp
            .columns
            .iter()
            .map(|column| Scaled::new([&column.second, &column.mean].into_iter()));
        Self {
            rows: rows.collect(),
            costs: costs.collect(),
            floats: lp.convert(Scalar::to_float),
            lp,
        }
    }

    fn row(&self, pair: u32) -> &Scaled {
        &self.rows[self.lp.graph.rows[pair as usize] as usize]
    }

    /// Evaluates each policy, and finds where it is optimal; `None` if nowhere.
    /// It is quickest when each differs little from the one before.
    pub(crate) fn prove(
        &self,
        policies: &[Vec<u32>],
        monitor: &Monitor,
    ) -> Result<Vec<Option<Proven>>> {
        let mut candidates: Vec<Candidate> = Vec::with_capacity(policies.len());
        let mut pending = usize::MAX;
        for policy in policies {
            let changes = candidates
                .last()
                .map_or(0, |last| Change::between(last.policy, policy).len());
            pending = pending.saturating_add(changes);
            // Several changes might pass through a singular basis.
            let fresh = changes > 1 || pending > (policy.len() / 2).clamp(8, 64);
            let pattern = if fresh {
                Some(Arc::new(Pattern::new(
                    &self.lp.graph,
                    policy,
                    &|_, _, _| false,
                )?))
            } else {
                None
            };
            pending = if fresh { 0 } else { pending };
            let root = if fresh {
                recurrent_classes(&self.lp.graph, policy).items[0]
            } else {
                0
            };
            candidates.push(Candidate {
                policy,
                root,
                scale: self.scale(policy),
                pattern,
            });
        }
        // By the matrix-tree theorem, determinant × potential is at most a few times the states squared.
        let slack = 3 * (self.lp.state_count() + 1).ilog2() as usize + 16;
        let longest = candidates
            .iter()
            .map(|candidate| (&candidate.scale).unsigned_abs().bit_len())
            .max();
        let remainders = Remainders::covering(longest.unwrap_or(0) + slack);
        let residues: Vec<Vec<Vec<u64>>> = (remainders.primes().par_iter())
            .map(|&prime| {
                monitor
                    .advance(0)
                    .map(|()| Modular::with_prime(prime, || self.residues(&candidates)))
            })
            .collect::<Result<_>>()?;
        (policies.par_iter().enumerate())
            .map(|(index, policy)| {
                monitor.advance(1)?;
                let combine =
                    |at: usize| remainders.combine(residues.iter().map(|prime| prime[index][at]));
                let numbers: Vec<IBig> = (0..residues[0][index].len()).map(combine).collect();
                Ok(self.price(policy, &numbers[0], numbers[1..].as_chunks().0))
            })
            .collect()
    }

    /// Each equation is cleared by the denominator of its row. States that share a row differ only by their costs, so one
    /// equation serves them all.
    fn scale(&self, policy: &[u32]) -> IBig {
        let mut users = vec![0; self.rows.len()];
        let row_of = |pair: u32| self.lp.graph.rows[pair as usize] as usize;
        policy.iter().for_each(|&pair| users[row_of(pair)] += 1);
        let costs = policy.iter().fold(IBig::ONE, |all, &pair| {
            let (cost, row) = (
                &self.costs[pair as usize].denominator,
                &self.row(pair).denominator,
            );
            match users[row_of(pair)] {
                1 => least_common_multiple(&all, &(least_common_multiple(cost, row) / row)),
                _ => least_common_multiple(&all, cost),
            }
        });
        let used = self.rows.iter().zip(users).filter(|(_, users)| *users > 0);
        used.fold(costs, |all, (row, _)| all * &row.denominator)
    }

    /// The LP modulo the current prime. Only the pairs that `candidates` use are filled in.
    fn reduced(&self, candidates: &[Candidate]) -> OccupancyLp<Modular> {
        let mut lp = self.lp.convert(|_| Modular::zeroed());
        let probabilities = Arc::make_mut(&mut lp.probabilities);
        let reduce = |scaled: &Scaled| {
            let inverse = calc!(Modular::unit() / Modular::from_integer(&scaled.denominator));
            scaled
                .numerators
                .iter()
                .map(|value| calc!(Modular::from_integer(value) * inverse))
                .collect::<Vec<_>>()
        };
        let (mut pair_done, mut row_done) =
            (vec![false; self.costs.len()], vec![false; self.rows.len()]);
        for pair in candidates
            .iter()
            .flat_map(|candidate| candidate.policy)
            .map(|&pair| pair as usize)
        {
            if !std::mem::replace(&mut pair_done[pair], true) {
                let (costs, column) = (reduce(&self.costs[pair]), &mut lp.columns[pair]);
                (column.second, column.mean) = (costs[0], costs[1]);
                column.duration =
                    Modular::new(u64::from(!self.lp.columns[pair].duration.vanishes()));
                let row = self.lp.graph.rows[pair] as usize;
                if !std::mem::replace(&mut row_done[row], true) {
                    probabilities[self.lp.graph.row_entries(row)]
                        .copy_from_slice(&reduce(&self.rows[row]));
                }
            }
        }
        lp
    }

    /// For each candidate, modulo the current prime: the common denominator, then the potentials times it.
    fn residues(&self, candidates: &[Candidate]) -> Vec<Vec<u64>> {
        let lp = Arc::new(self.reduced(candidates));
        let mut current: Option<(Tableau<Modular>, Modular)> = None;
        let evaluate = |candidate: &Candidate| {
            if let Some(pattern) = &candidate.pattern {
                let lu = Rooted::new(
                    &lp,
                    candidate.policy,
                    pattern.clone(),
                    candidate.root,
                    &Modular::zeroed(),
                );
                let (determinant, policy) = (lu.determinant(), candidate.policy.to_vec());
                let basis = Basis::new(Factors::Sparse(lu), policy.len());
                current = Some((
                    Tableau::new(
                        lp.clone(),
                        policy,
                        basis,
                        Modular::zeroed(),
                        Modular::unit(),
                    ),
                    determinant,
                ));
            }
            let Some((tableau, determinant)) = &mut current else {
                return Vec::new();
            };
            for change in Change::between(&tableau.policy, candidate.policy) {
                *determinant =
                    calc!(determinant * tableau.exchange(change.state as usize, change.new));
            }
            let common = calc!(determinant * Modular::from_integer(&candidate.scale));
            let potentials = tableau
                .potentials
                .iter()
                .flatten()
                .map(|value| calc!(value * common));
            [common]
                .into_iter()
                .chain(potentials)
                .map(Modular::residue)
                .collect()
        };
        candidates.iter().map(evaluate).collect()
    }

    /// Checks potentials of r² and r, given times `common`, and runs the ratio test in both directions.
    fn price(&self, policy: &[u32], common: &IBig, potentials: &[[IBig; 2]]) -> Option<Proven> {
        if *common <= IBig::ZERO {
            return None;
        }
        let (graph, gain) = (&self.lp.graph, &potentials[policy.len()]);
        // For each row, times its denominator: the expected next potentials, and `common`.
        let sums = vec![OnceCell::new(); self.rows.len()];
        let of_row = |index: usize| {
            let row = &self.rows[index];
            let entries = || {
                row.numerators
                    .iter()
                    .zip(&graph.targets[graph.row_entries(index)])
            };
            let sum = |part: usize| {
                entries()
                    .map(|(p, &next)| p * &potentials[next as usize][part])
                    .sum::<IBig>()
            };
            ([sum(0), sum(1)], common * &row.denominator)
        };
        let near: Vec<[f64; 2]> = potentials
            .iter()
            .map(|parts| parts.each_ref().map(|part| quotient(part, common)))
            .collect();
        let contends = contenders(&self.floats, &near);
        // The least of −λ on the left, and of λ on the right, at which an advantage turns negative.
        let mut ends: [Option<[IBig; 2]>; 2] = [None, None];
        for (state, &basic) in policy.iter().enumerate() {
            let with_gain = [0, 1].map(|part| &potentials[state][part] + &gain[part]);
            for pair in graph
                .pairs(state)
                .filter(|&pair| contends[pair] || pair == basic as usize)
            {
                let (cost, row) = (&self.costs[pair], graph.rows[pair] as usize);
                let (next, unit) = sums[row].get_or_init(|| of_row(row));
                let own = if self.lp.columns[pair].duration.vanishes() {
                    &potentials[state]
                } else {
                    &with_gain
                };
                let [second, mean] = [0, 1].map(|part| {
                    let drift = &next[part] - &own[part] * &self.row(pair as u32).denominator;
                    &cost.numerators[part] * unit + drift * &cost.denominator
                });
                if pair == basic as usize || mean.is_zero() {
                    if !mean.is_zero()
                        || second < IBig::ZERO
                        || (pair == basic as usize && !second.is_zero())
                    {
                        return None;
                    }
                    continue;
                }
                let end = &mut ends[usize::from(mean > IBig::ZERO)];
                let size = IBig::from(mean.unsigned_abs());
                if end
                    .as_ref()
                    .is_none_or(|[above, below]| &second * below < above * &size)
                {
                    *end = Some([second, size]);
                }
            }
        }
        let [from, to] = ends.map(|end| end.map(|[above, below]| from_integers(&above, &below)));
        let (mean, second) = (
            from_integers(&gain[1], common),
            from_integers(&gain[0], common),
        );
        let from = from.map(|from| -from);
        let empty = matches!((&from, &to), (Some(from), Some(to)) if to.below(from));
        (!empty).then_some(Proven {
            mean,
            second,
            from,
            to,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{BigRational, IntegerLp, Monitor};
    use crate::lp::Decomposition;
    use crate::{Example, Settings, sweep};

    #[test]
    fn every_optimal_basis_is_proven_whether_or_not_its_states_share_rows() {
        for example in [Example::Inventory(9), Example::Garnet(8, 1)] {
            let (model, settings) = (example.model::<BigRational>().unwrap(), Settings::new());
            let mut parts = Decomposition::new(&model, &settings, &model.scale).unwrap();
            let curve = sweep(&model, &settings).unwrap();
            let policies: Vec<_> = (0..curve.pieces().len())
                .map(|piece| curve.policy(piece).unwrap().pairs)
                .collect();
            let lp = IntegerLp::new(parts.components.remove(0).lp);
            let proven = lp.prove(&policies, &Monitor::default()).unwrap();
            assert!(
                proven.len() > 5 && proven.iter().all(Option::is_some),
                "{example:?}"
            );
        }
    }
}
