//! Pricing against `TOGETHER` sets of potentials at once.

use crate::factor::{Lanes, TOGETHER};
use crate::lp::OccupancyLp;
use crate::lp::packed::WIDTH;
use crate::number::LONG_ROW;
use crate::number::vector::Vectors;

/// `Lanes` in the processor's vectors.
pub(super) type Parts<X> = [X; TOGETHER / WIDTH];

/// An operation on each vector of some `Parts`.
macro_rules! each {
    ($at:ident => $value:expr) => {
        [
            {
                let $at = 0;
                $value
            },
            {
                let $at = 1;
                $value
            },
            {
                let $at = 2;
                $value
            },
            {
                let $at = 3;
                $value
            },
        ]
    };
}
pub(super) use each;

#[inline(always)]
pub(super) fn load<V: Vectors<f64>>(v: V, lanes: &Lanes) -> Parts<V::Vector> {
    each!(at => v.load(&lanes[WIDTH * at..]))
}

#[inline(always)]
pub(super) fn store<V: Vectors<f64>>(v: V, parts: Parts<V::Vector>) -> Lanes {
    let mut lanes = [0.0; TOGETHER];
    for (part, own) in parts.into_iter().zip(lanes.as_chunks_mut::<WIDTH>().0) {
        v.write(part, own);
    }
    lanes
}

/// The base, the drift and the spread of a row, as in the pricing of one basis.
#[inline(always)]
pub(super) fn expect<V: Vectors<f64>>(
    v: V,
    lp: &OccupancyLp<f64>,
    row: u32,
    solved: &[Lanes],
) -> [Parts<V::Vector>; 3] {
    let entries = lp.graph.row_entries(row as usize);
    let (targets, chances) = (
        &lp.graph.targets[entries.clone()],
        &lp.probabilities[entries],
    );
    let (base, mut drift) = (
        load(v, &solved[targets[0] as usize]),
        load(v, &[0.0; TOGETHER]),
    );
    let mut spread = drift.clone();
    for place in 1..targets.len() {
        let (next, chance) = (
            load(v, &solved[targets[place] as usize]),
            v.splat(&chances[place]),
        );
        let step = each!(at => v.sub(&next[at], &base[at]));
        drift = each!(at => v.mul_add(&chance, &step[at], &drift[at]));
        spread = each!(at => v.mul_add(&chance, &v.abs(&step[at]), &spread[at]));
    }
    // These sums are not compensated, so their rounding grows with their length.
    if targets.len() > LONG_ROW {
        spread =
            each!(at => v.mul(&spread[at], &v.splat(&(targets.len() as f64 / LONG_ROW as f64))));
    }
    [base, drift, spread]
}

/// What the potentials add to the advantage of a pair with this row.
#[inline(always)]
pub(super) fn added<V: Vectors<f64>>(
    v: V,
    [base, drift, _]: &[Parts<V::Vector>; 3],
    state: u32,
    duration: f64,
    solved: &[Lanes],
) -> Parts<V::Vector> {
    let (own, gain) = (
        load(v, &solved[state as usize]),
        load(v, &solved[solved.len() - 1]),
    );
    each!(at => v.mul_add(&v.splat(&-duration), &gain[at], &v.add(&drift[at], &v.sub(&base[at], &own[at]))))
}
