//! The payoff (G − z)², whose least expectation V(z) gives M(y). V − z² is concave, so chords bound it from below.
//! Each value also has the mean and the variance of a policy, whose parabola bounds V from above at every target.

use super::episode::Outcome;
use super::grid::{Grid, Place};
use super::neutral::Neutral;
use super::pass::{Chosen, Later, Payoff, Value};
use crate::number::tolerance::TOTAL_TIE;

/// Its values have the variance as their risk.
pub(super) struct Square;

/// The target at which the second of two `(mean, variance)` takes over.
pub(super) fn crossing(left: (f64, f64), right: (f64, f64)) -> f64 {
    0.5 * (left.0 + right.0) + 0.5 * (right.1 - left.1) / (right.0 - left.0)
}

/// The lower envelope of parabolas `(mean, variance)`, as `(from, which)`.
pub(super) fn envelope(parabolas: &[(f64, f64)]) -> Vec<(f64, usize)> {
    let mut order: Vec<usize> = (0..parabolas.len()).collect();
    order.sort_by(|&a, &b| parabolas[a].0.total_cmp(&parabolas[b].0));
    let mut kept: Vec<(f64, usize)> = Vec::new();
    'all: for which in order {
        let (own, mut from) = (parabolas[which], f64::NEG_INFINITY);
        while let Some(&(since, last)) = kept.last() {
            let last = parabolas[last];
            let is_alike = own.0 - last.0 <= TOTAL_TIE * (own.0.abs() + own.1.min(last.1).sqrt());
            if is_alike && own.1 >= last.1 * (1.0 - TOTAL_TIE) {
                continue 'all;
            }
            if !is_alike && crossing(last, own) > since {
                from = crossing(last, own);
                break;
            }
            kept.pop();
        }
        kept.push((from, which));
    }
    kept
}

/// The bound on V between two targets, from its bounds at both.
#[inline(always)]
pub(super) fn chord(place: &Place, [left, right]: [f64; 2]) -> f64 {
    let mixed = left + place.share * (right - left);
    (mixed - (place.past * place.short + 4.0 * f64::EPSILON * left.max(right))).max(0.0)
}

/// The bound beyond the grid: V − z² has the slope −2·mean, and √V changes no faster than z.
#[cold]
fn beyond(place: &Place, end: f64, neutral: &Neutral) -> f64 {
    let mean = if place.outside > 0.0 {
        neutral.mean
    } else {
        neutral.least
    };
    let by_slope = end + place.outside * (2.0 * (place.target - mean) - place.outside);
    let by_root = (end.sqrt() - place.outside.abs()).max(0.0).powi(2);
    by_slope
        .max(by_root)
        .max(Square.first(place.target, neutral).lower)
}

impl Square {
    #[inline(always)]
    fn lower(outcome: &Outcome, later: &Later) -> f64 {
        let place = &later.places[outcome.reward as usize];
        match later.around(place, outcome.next) {
            Some([left, _]) if place.is_exact() => left.lower,
            Some([end, _]) if place.outside != 0.0 => {
                beyond(place, end.lower, &later.neutral[outcome.next as usize])
            }
            Some([left, right]) => chord(place, [left.lower, right.lower]),
            None => place.target * place.target,
        }
    }

    /// The mean and the variance after an outcome, of drawing one of the policies on either side.
    #[inline(always)]
    fn moments(outcome: &Outcome, later: &Later) -> (f64, f64) {
        let place = &later.places[outcome.reward as usize];
        let Some([left, right]) = later.around(place, outcome.next) else {
            return (0.0, 0.0);
        };
        if place.outside > 0.0 {
            let neutral = &later.neutral[outcome.next as usize];
            if Self.upper(place.target, &Self.first(place.target, neutral))
                <= Self.upper(place.target, left)
            {
                return (neutral.mean, neutral.variance);
            }
        }
        let (share, apart) = (place.share, right.mean - left.mean);
        (
            left.mean + share * apart,
            left.risk + share * (right.risk - left.risk + (1.0 - share) * apart * apart),
        )
    }
}

impl Payoff for Square {
    const ORDER: i32 = 2;

    fn first(&self, target: f64, neutral: &Neutral) -> Value {
        let distance = (target - neutral.mean).max(neutral.least - target).max(0.0);
        Value {
            lower: distance * distance,
            mean: neutral.mean,
            risk: neutral.variance,
        }
    }

    fn upper(&self, target: f64, value: &Value) -> f64 {
        value.risk + (target - value.mean).powi(2)
    }

    #[inline(always)]
    fn best<'a>(
        &self,
        target: f64,
        choices: impl Iterator<Item = &'a [Outcome]>,
        later: &Later,
    ) -> (Value, Chosen) {
        let gamma = later.gamma;
        let (mut lower, mut to_beat, mut best, mut chosen) =
            (f64::INFINITY, f64::INFINITY, &[][..], 0);
        for (outcomes, choice) in choices.zip(0..) {
            let own = match gamma == 0.0 {
                true => outcomes
                    .iter()
                    .map(|own| own.chance * (later.rewards[own.reward as usize] - target).powi(2))
                    .sum(),
                false => {
                    gamma
                        * gamma
                        * outcomes
                            .iter()
                            .map(|own| own.chance * Self::lower(own, later))
                            .sum::<f64>()
                }
            };
            lower = if own < lower { own } else { lower };
            if own < to_beat || choice == 0 {
                (to_beat, best, chosen) = (own * (1.0 - TOTAL_TIE), outcomes, choice);
            }
        }
        // Sums about the likeliest outcome keep an offset out of the rounding.
        let (mut centre, mut above, mut second) = (None, 0.0, 0.0);
        for outcome in best {
            let (mean, variance) = Self::moments(outcome, later);
            let total = later.rewards[outcome.reward as usize] + gamma * mean;
            let apart = total - *centre.get_or_insert(total);
            above += outcome.chance * apart;
            second += outcome.chance * (gamma * gamma * variance + apart * apart);
        }
        (
            Value {
                lower,
                mean: centre.unwrap_or(0.0) + above,
                risk: (second - above * above).max(0.0),
            },
            [chosen; 2],
        )
    }

    fn loss(&self, width: f64, [left, right]: [&Value; 2]) -> f64 {
        0.5 * width * (right.mean - left.mean).abs()
    }

    fn loss_outside(
        &self,
        target: f64,
        is_above: bool,
        value: &Value,
        neutral: &Neutral,
    ) -> [f64; 2] {
        match is_above {
            true => [0.0, 2.0 * (neutral.mean - value.mean)],
            false => [
                0.0,
                2.0 * (value.mean - neutral.least).min(2.0 * self.upper(target, value).sqrt()),
            ],
        }
    }

    /// The least parabola at each target decides. Following that does no worse than the parabola, by induction.
    fn thresholds(&self, _: &Grid, column: &[(Value, u32)], neutral: &Neutral) -> Vec<(f64, u32)> {
        let parabolas: Vec<(f64, f64)> = column
            .iter()
            .map(|(value, _)| (value.mean, value.risk))
            .chain([(neutral.mean, neutral.variance)])
            .collect();
        let choice = |which: usize| column.get(which).map_or(neutral.choice, |own| own.1);
        envelope(&parabolas)
            .into_iter()
            .map(|(from, which)| (from, choice(which)))
            .collect()
    }
}
