//! Xia and Ma's Algorithm 1 and Algorithm 1-Plus.

use super::{Interval, Search};
use crate::number::tolerance::SLIVER;
use crate::{Number, Result};

impl<T: Number> Search<'_, T> {
    /// Solves at the middle of the highest interval left, until none is. Returns the gap that remains.
    pub(super) fn shrink(&mut self, plus: bool) -> Result<f64> {
        let low = self.lens.scale.low.clone();
        let mut domain = vec![Interval::closed(low.clone(), self.lens.scale.high.clone())];
        let mut widest_dropped: f64 = 0.0;
        while let Some(y) = domain.last().map(Interval::midpoint) {
            let sample = self.sample(y, false)?;
            // No policy whose mean is as near to y as this one's can be better.
            let mirrored = sample.y.plus(&sample.y).minus(&sample.mean);
            let mut cuts =
                vec![(mirrored.clone().smaller(sample.mean.clone()), mirrored.larger(sample.mean.clone()))];
            if plus && !self.shift.is_nought() {
                // Nor can one whose mean is at most mean − β·variance, even without any risk.
                let score =
                    sample.value.plus(&sample.y.squared()).minus(&sample.y.minus(&sample.mean).squared());
                let hopeless = score.over(&self.shift).negated();
                cuts.extend((!hopeless.below(&low)).then(|| (low.clone(), hopeless)));
            }
            for (from, to) in &cuts {
                domain = domain.into_iter().flat_map(|interval| interval.without(from, to)).collect();
            }
            // Rounding leaves slivers between cuts that should meet. One of width w hides at most w².
            domain.retain(|interval| {
                let size = interval.from.to_float().abs().max(sample.value.to_float().abs().sqrt().min(1.0));
                let width = interval.to.minus(&interval.from).to_float();
                let kept = T::EXACT || width > SLIVER * size.max(SLIVER);
                widest_dropped = widest_dropped.max(if kept { 0.0 } else { width });
                kept
            });
            self.record(&domain);
        }
        Ok(widest_dropped * widest_dropped)
    }
}
