//! A curve as something to be checked, whether it was just computed or read from a file.

use crate::policy::PolicyDraft;
use crate::{Curve, Number, Policy};

/// A mean, a variance and an η that belong together.
#[derive(Clone, Debug)]
pub(crate) struct Claimed<T> {
    pub mean: T,
    pub variance: T,
    pub eta: T,
}

#[derive(Clone, Debug)]
pub(crate) struct Claim<T> {
    /// The ends of the pieces, one more than there are of them; `None` is infinite.
    pub ends: Vec<Option<T>>,
    /// False if a file states a breakpoint differently in different places.
    pub ends_agree: bool,
    pub pieces: Vec<Claimed<T>>,
    /// For each piece, the `(state, action)` that differ from the piece before.
    pub changes: Vec<Vec<(String, String)>>,
    pub optimum: Claimed<T>,
    pub policy: Policy,
}

impl<T: Number> Claim<T> {
    pub fn of(curve: &Curve<T>) -> Self {
        let (pieces, best) = (curve.pieces(), curve.optimum());
        let owned = |changes: Vec<(&str, &str)>| {
            changes
                .into_iter()
                .map(|(state, action)| (state.into(), action.into()))
                .collect()
        };
        let claimed = |mean: &T, variance: &T, eta: &T| Claimed {
            mean: mean.clone(),
            variance: variance.clone(),
            eta: eta.clone(),
        };
        Self {
            ends: [pieces[0].y_from.clone()]
                .into_iter()
                .chain(pieces.iter().map(|piece| piece.y_to.clone()))
                .collect(),
            ends_agree: true,
            pieces: pieces
                .iter()
                .map(|piece| claimed(&piece.mean, &piece.variance, &piece.eta))
                .collect(),
            changes: curve.changes().map(owned).collect(),
            optimum: claimed(&best.mean, &best.variance, &best.eta),
            policy: best.policy.clone(),
        }
    }

    /// The piece that holds `y`.
    pub fn piece_at(&self, y: &T) -> usize {
        self.ends[1..self.pieces.len()]
            .partition_point(|end| end.as_ref().is_some_and(|end| !y.below(end)))
    }

    /// Applies one piece's changes to a policy.
    pub fn advance(&self, piece: usize, draft: &mut PolicyDraft<T>) -> Result<(), String> {
        draft.allow_changes();
        self.changes[piece]
            .iter()
            .try_for_each(|(state, action)| draft.choose(state, action).map_err(|flaw| flaw.1))
    }
}
