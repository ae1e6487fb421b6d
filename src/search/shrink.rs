//! Xia and Ma's Algorithm 1 and Algorithm 1-Plus.

use super::{Interval, Sample, Search};
use crate::number::tolerance::SLIVER;
use crate::{Number, Result};

impl<T: Number> Search<'_, T> {
    /// Solves at the middle of the highest interval left, until none is. Returns the gap that remains.
    pub(super) fn shrink(&mut self, plus: bool) -> Result<f64> {
        let low = self.lens.scale.low.clone();
        let mut domain = vec![Interval::closed(low.clone(), self.lens.scale.high.clone())];
        let (mut samples, mut gap) = (Vec::new(), 0f64);
        while let Some(y) = domain.last().map(Interval::midpoint) {
            let sample = self.sample(y, false)?;
            // No policy whose mean is as near to y as this one's can be better.
            let mirrored = sample.y.plus(&sample.y).minus(&sample.mean);
            let mut cuts =
                vec![(mirrored.clone().smaller(sample.mean.clone()), mirrored.larger(sample.mean.clone()))];
            if plus && !self.shift.is_nought() {
                // Nor can one whose mean is at most mean − β·variance, even without any risk.
                let hopeless = sample.least_score(&sample.mean).over(&self.shift).negated();
                cuts.extend((!hopeless.below(&low)).then(|| (low.clone(), hopeless)));
            }
            for (from, to) in &cuts {
                domain = domain.into_iter().flat_map(|interval| interval.without(from, to)).collect();
            }
            samples.push(sample);
            domain.retain(|interval| {
                let hidden = self.hidden_in_sliver(interval, &samples);
                gap = gap.max(hidden.unwrap_or(0.0));
                hidden.is_none()
            });
            self.record(&domain);
        }
        Ok(gap)
    }

    /// Rounding leaves slivers between cuts that should meet. If `interval` is one that can be dropped, this is
    /// how much better a policy with its mean there can be.
    fn hidden_in_sliver(&self, interval: &Interval<T>, samples: &[Sample<T>]) -> Option<f64> {
        let width = interval.to.minus(&interval.from).to_float();
        if T::EXACT || width > SLIVER {
            return None;
        }
        let least =
            |sample: &Sample<T>| sample.least_score(&interval.from).smaller(sample.least_score(&interval.to));
        let hidden = self.best_score().minus(&samples.iter().map(least).reduce(T::larger)?);
        let is_spent = width <= f64::EPSILON * (4.0 * interval.from.to_float().abs()).max(f64::EPSILON);
        (is_spent || !self.gap_allowed().below(&hidden)).then(|| hidden.to_float())
    }
}
