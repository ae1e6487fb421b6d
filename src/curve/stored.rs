//! A curve in transit: split into windows for other processes, sent as data, and joined again.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Curve;
use super::hull::Hull;
use super::lens::Lens;
use super::sweep::window_of;
use crate::lp::Decomposition;
use crate::model::{Labels, Scale};
use crate::simplex::path::Path;
use crate::simplex::{Window, even_splits};
use crate::{Error, Model, Number, Objective, Result, Settings};

/// What a pickled curve holds. A change here, or in a type below it, needs a new format version.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredCurve<T> {
    labels: Arc<Labels>,
    scale: Scale<T>,
    path: Path<T>,
    gap: f64,
    notices: Vec<String>,
    beta: Option<T>,
    window: [Option<T>; 2],
}

impl<T: Number> StoredCurve<T> {
    pub fn of(curve: &Curve<T>) -> Self {
        let (hull, pieces) = (&curve.hull, curve.pieces());
        Self {
            labels: hull.labels.clone(),
            scale: hull.scale.clone(),
            path: hull.path.clone(),
            gap: hull.gap,
            notices: hull.notices.clone(),
            beta: curve.objective().beta().cloned(),
            window: [pieces[0].y_from.clone(), pieces[pieces.len() - 1].y_to.clone()],
        }
    }

    /// Continues with the curve of the next window.
    pub fn append(&mut self, next: Self) -> Result<()> {
        if self.window[1].is_none() || self.window[1] != next.window[0] || self.scale != next.scale {
            return Err(Error::Setting(
                "the curves are not those of neighbouring windows of one model".into(),
            ));
        }
        self.path.append(next.path);
        [_, self.window[1]] = next.window;
        Ok(())
    }

    pub fn into_curve(self) -> Result<Curve<T>> {
        let lens =
            Lens::new(&self.scale, &self.beta.map_or(Objective::VarianceOnly, Objective::MeanVariance))?;
        let hull = Hull::of_parts(self.labels, self.scale, self.path, self.gap, self.notices);
        Ok(Curve::new(Arc::new(hull), lens, self.window))
    }
}

/// The y that cut the window of `settings` into at most `count` parts with about as many pivots each.
pub(crate) fn splits<T: Number>(model: &Model<T>, settings: &Settings<T>, count: usize) -> Result<Vec<T>> {
    settings.validate()?;
    let (lens, parts) = (Lens::new(&model.scale, &settings.objective)?, Decomposition::new(model, settings)?);
    let Window { from, to } = window_of(&lens, settings);
    let window = Window { from: from.as_ref().map(T::to_float), to: to.as_ref().map(T::to_float) };
    // A sweep with a tolerance has no walk to divide.
    let largest =
        parts.components.iter().max_by_key(|part| part.pairs.len()).filter(|_| settings.tolerance.is_none());
    let lambdas =
        largest.map_or(Vec::new(), |part| even_splits(&part.lp.convert(T::to_float), &window, count));
    let mut ys: Vec<T> = lambdas.into_iter().filter_map(|lambda| lens.y(&T::from_float(lambda))).collect();
    ys.retain(|y| settings.from.iter().all(|from| from.below(y)) && settings.to.iter().all(|to| y.below(to)));
    ys.dedup();
    Ok(ys)
}
