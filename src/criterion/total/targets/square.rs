//! The payoff (G − z)², whose least expectation V(z) gives M(y). V − z² is concave, so chords bound it from below.
//! Each value also has the mean and the variance of a policy, whose parabola bounds V from above at every target.

use super::grid::Place;
use super::neutral::Neutral;
use super::pass::{Chosen, Payoff, Sequel, Value};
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

impl Payoff for Square {
    const ORDER: i32 = 2;
    const IS_CLOSED: bool = false;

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

    /// Between two targets, the policy is a draw of the one on either side. Above them all it is the neutral one.
    #[inline(always)]
    fn after(&self, target: f64, sequel: &Sequel) -> Value {
        let Sequel {
            place,
            reward,
            gamma,
            ..
        } = *sequel;
        let Some(([left, right], neutral)) = sequel.node.filter(|_| gamma > 0.0) else {
            return Value {
                lower: (target - reward).powi(2),
                mean: reward,
                risk: 0.0,
            };
        };
        let (share, apart) = (place.share, right.mean - left.mean);
        let (lower, mean, risk) = if place.is_exact() {
            (left.lower, left.mean, left.risk)
        } else if place.outside > 0.0 {
            (
                beyond(place, left.lower, neutral),
                neutral.mean,
                neutral.variance,
            )
        } else if place.outside < 0.0 {
            (beyond(place, left.lower, neutral), left.mean, left.risk)
        } else {
            (
                chord(place, [left.lower, right.lower]),
                left.mean + share * apart,
                left.risk + share * (right.risk - left.risk + (1.0 - share) * apart * apart),
            )
        };
        Value {
            lower: gamma * gamma * lower,
            mean: reward + gamma * mean,
            risk: gamma * gamma * risk,
        }
    }

    #[inline(always)]
    fn best<'a>(
        &self,
        choices: impl Iterator<Item = &'a [(u32, f64)]>,
        arrivals: &[Value],
    ) -> (Value, Chosen) {
        let (mut lower, mut to_beat, mut best, mut chosen) =
            (f64::INFINITY, f64::INFINITY, &[][..], 0);
        for (outcomes, choice) in choices.zip(0..) {
            let own: f64 = outcomes
                .iter()
                .map(|&(arrival, chance)| chance * arrivals[arrival as usize].lower)
                .sum();
            lower = if own < lower { own } else { lower };
            if own < to_beat || choice == 0 {
                (to_beat, best, chosen) = (own * (1.0 - TOTAL_TIE), outcomes, choice);
            }
        }
        // Sums about the likeliest outcome keep an offset out of the rounding.
        let centre = best
            .first()
            .map_or(0.0, |own| arrivals[own.0 as usize].mean);
        let (mut above, mut second) = (0.0, 0.0);
        for &(arrival, chance) in best {
            let own = &arrivals[arrival as usize];
            let apart = own.mean - centre;
            above += chance * apart;
            second += chance * (own.risk + apart * apart);
        }
        (
            Value {
                lower,
                mean: centre + above,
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
            true => [
                (self.upper(target, &self.first(target, neutral)) - self.upper(target, value))
                    .max(0.0),
                2.0 * (neutral.mean - value.mean),
            ],
            false => [
                0.0,
                2.0 * (value.mean - neutral.least).min(2.0 * self.upper(target, value).sqrt()),
            ],
        }
    }

    /// The least parabola at each target decides. Following that does no worse than the parabola, by induction.
    fn thresholds(&self, _: &[f64], column: &[(Value, u32)], neutral: &Neutral) -> Vec<(f64, u32)> {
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
