//! What partial pricing keeps between pivots.

use crate::certify::Noise;
use crate::factor::Linear;
use crate::lp::packed::{Costs, Rows, WIDTH};

/// The present list, and what the earlier ones have taught.
pub(super) struct PartialPricing<T> {
    pub list: Option<Shortlist<T>>,
    /// The width of the next window.
    pub width: f64,
    /// The full pricings to go before the next list, and the number after the last loss.
    pub wait: usize,
    pub pause: usize,
}

impl<T> Default for PartialPricing<T> {
    fn default() -> Self {
        Self {
            list: None,
            width: 0.0,
            wait: 0,
            pause: 0,
        }
    }
}

/// `WIDTH` listed pairs.
pub(super) struct Group<T> {
    pub states: [u32; WIDTH],
    pub costs: Costs<T>,
    /// 1 for a basic pair, and 0 for another.
    pub basic: [T; WIDTH],
}

pub(super) struct Shortlist<T> {
    /// Ascending. The last one fills up the last group.
    pub pairs: Vec<u32>,
    pub groups: Vec<Group<T>>,
    pub rows: Rows<T>,
    pub advantages: Vec<Linear<[T; WIDTH]>>,
    /// The policy whose pairs are marked as basic.
    pub policy: Vec<u32>,
    /// The potentials of the full pricing, their anchor, and its noise.
    pub reference: Vec<Linear<T>>,
    pub anchor: T,
    pub noise: Noise<T>,
    /// Between these two λ, every other pair had at least the advantage `lead`.
    pub window: [T; 2],
    pub lead: T,
    pub scans: usize,
}
