//! The fixed-point iteration of Xia and Ma's Remark 3.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::probe::Search;
use crate::number::tolerance::FAR;
use crate::{Number, Result, Settings};

impl<T: Number> Search<'_, T> {
    /// Moves y to the mean found, while that improves η. It claims no gap.
    pub(super) fn local(&mut self, settings: &Settings<T>) -> Result<f64> {
        let scale = &self.scale;
        let drawn = || {
            let share: f64 = ChaCha8Rng::seed_from_u64(settings.seed).random();
            let range = self.ordinary_range();
            calc!(range.from + calc!(range.to - range.from).scaled(share))
        };
        let mut y = settings
            .initial_y
            .as_ref()
            .map_or_else(drawn, |y| scale.apply(y));
        if !T::EXACT {
            // Further out the optimal policy no longer changes, as far as floats can tell.
            y = y
                .smaller(T::from_float(FAR / 4.0))
                .larger(T::from_float(-FAR / 4.0));
        }
        loop {
            let sample = self.sample(y, false)?;
            if sample.mean == sample.y || !sample.improved {
                return Ok(0.0);
            }
            y = sample.mean;
        }
    }
}
