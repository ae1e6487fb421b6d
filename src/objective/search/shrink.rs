//! Xia and Ma's Algorithm 1 and Algorithm 1-Plus.

use super::domain::Interval;
use super::probe::Search;
use super::sample::Sample;
use crate::number::tolerance::SLIVER;
use crate::{Number, Result};

/// No policy with its mean in `interval` scores less, by what one solve has shown.
fn least_in<T: Number>(interval: &Interval<T>, sample: &Sample<T>) -> T {
    sample
        .least_score(&interval.from)
        .smaller(sample.least_score(&interval.to))
}

impl<T: Number> Search<'_, T> {
    /// Solves at the middle of the highest interval left, until none is. Theorem 1 says that this ends.
    /// Returns the gap that remains.
    pub(super) fn shrink(&mut self, plus: bool) -> Result<f64> {
        let low = self.scale.low.clone();
        let mut domain = vec![Interval::closed(low.clone(), self.scale.high.clone())];
        // Each interval that was removed, with the least score that it can hold.
        let (mut samples, mut removed) = (Vec::new(), Vec::<(T, T)>::new());
        while let Some(y) = domain.last().map(Interval::midpoint) {
            let sample = self.sample(y, false)?;
            let mut cuts = vec![self.dominated(&sample)];
            removed.push((least_in(&cuts[0], &sample), cuts[0].to.clone()));
            if plus && !self.shift.vanishes() {
                // Lemma 5: nor can one whose mean is at most mean − β·variance, even without any risk.
                let hopeless =
                    calc!((sample.score + T::slack(sample.score_error)) / self.shift).negated();
                cuts.extend(
                    (!hopeless.below(&low)).then(|| Interval::closed(low.clone(), hopeless)),
                );
            }
            for cut in &cuts {
                domain = domain
                    .into_iter()
                    .flat_map(|interval| interval.without(&cut.from, &cut.to))
                    .collect();
            }
            samples.push(sample);
            domain.retain(|interval| {
                let least = self.least_in_sliver(interval, &samples);
                removed.extend(least.clone().map(|least| (least, interval.to.clone())));
                least.is_none()
            });
            self.record(&domain);
        }
        Ok(removed
            .iter()
            .map(|(least, mean)| self.hidden(least, mean))
            .fold(0.0, f64::max))
    }

    /// Lemma 4: no policy whose mean is as near to y as that of the one found can be better.
    ///
    /// A solve far out among penalties cannot tell ordinary policies apart, so its interval stops short by its error.
    fn dominated(&self, sample: &Sample<T>) -> Interval<T> {
        // Half way to a penalty whose square nearly overflows, it ties with the ordinary rewards and nothing is certified.
        if !sample.error.is_finite() {
            return Interval::closed(sample.y.clone(), sample.y.clone());
        }
        let radius = calc!(sample.y - sample.mean);
        let share = 2.0 * sample.error / radius.to_float().powi(2);
        let is_loose = sample.error > self.ordinary_error() && share < 0.5;
        let near = if is_loose {
            calc!(sample.mean + radius.scaled(share))
        } else {
            sample.mean.clone()
        };
        let mirrored = calc!(sample.y + sample.y - near);
        Interval::closed(
            mirrored.clone().smaller(near.clone()),
            mirrored.larger(near),
        )
    }

    /// Rounding leaves slivers between cuts that should meet. If `interval` is one that can be dropped, this is
    /// the least score of a policy with its mean there.
    fn least_in_sliver(&self, interval: &Interval<T>, samples: &[Sample<T>]) -> Option<T> {
        let (width, size) = (
            calc!(interval.to - interval.from).to_float(),
            interval.from.to_float().abs(),
        );
        if T::EXACT || width > SLIVER * size.max(1.0) {
            return None;
        }
        let least = samples
            .iter()
            .map(|sample| least_in(interval, sample))
            .reduce(T::larger)?;
        let is_spent = width <= f64::EPSILON * (4.0 * size).max(f64::EPSILON);
        let noise = 2.0 * samples[samples.len() - 1].error.min(self.ordinary_error());
        (is_spent
            || self.hidden(&least, &interval.to) + self.best().doubt
                <= self.best().allowed_gap + noise)
            .then_some(least)
    }
}
