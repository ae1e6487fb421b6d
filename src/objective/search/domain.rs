//! The part of the y axis that a search has not yet ruled out.

use crate::Number;

/// An interval of y.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval<T = f64> {
    /// The lower end.
    pub from: T,
    /// The upper end.
    pub to: T,
    /// Whether the lower end belongs to it.
    pub includes_from: bool,
    /// Whether the upper end belongs to it.
    pub includes_to: bool,
}

impl<T: Number> Interval<T> {
    pub(super) fn closed(from: T, to: T) -> Self {
        Self {
            from,
            to,
            includes_from: true,
            includes_to: true,
        }
    }

    pub(super) fn map(&self, convert: impl Fn(&T) -> T) -> Self {
        Self {
            from: convert(&self.from),
            to: convert(&self.to),
            ..*self
        }
    }

    pub(super) fn midpoint(&self) -> T {
        calc!(self.from + self.to).scaled(0.5)
    }

    /// What is left without the closed interval from `from` to `to`.
    pub(super) fn without(self, from: &T, to: &T) -> impl Iterator<Item = Self> + use<T> {
        let below = self.from.below(from).then(|| {
            if self.to.below(from) {
                self.clone()
            } else {
                Self {
                    to: from.clone(),
                    includes_to: false,
                    ..self.clone()
                }
            }
        });
        let above = to.below(&self.to).then(|| {
            if to.below(&self.from) {
                self.clone()
            } else {
                Self {
                    from: to.clone(),
                    includes_from: false,
                    ..self.clone()
                }
            }
        });
        below.into_iter().chain(above)
    }
}
