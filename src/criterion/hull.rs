//! The lower convex hull of the points (mean, second) of all policies, for any two cost columns. For r and r² it
//! does not depend on β.

use std::collections::HashMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use rayon::prelude::*;

use crate::lp::path::{Change, Cursor, Line, Path, Step, Target, Vertex};
use crate::model::Labels;
use crate::model::reach::Recurrence;
use crate::monitor::Effort;
use crate::number::tolerance::FRONTIER_TIE;
use crate::presolve::Merged;
use crate::{Number, Policy, Result};

/// Where the reported policy of a vertex differs from its basis, on the way to its recurrent classes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rerouting {
    pub choices: Vec<(u32, u32)>,
    pub notice: Option<String>,
}

/// What is known of a policy once its way to the recurrent classes has been chosen.
#[derive(Default)]
pub(crate) struct Route {
    /// Says so if a penalty remains on the way.
    pub notice: Option<String>,
    /// The weighted error of the line, if the policy was replaced by one whose line rounding cannot tell from it.
    pub error: f64,
}

/// Gives the policy with memory of a vertex. Those are too large to keep them all.
type Recall = Box<dyn Fn(usize) -> Policy + Send + Sync + RefUnwindSafe + UnwindSafe>;

pub(crate) struct Hull<T> {
    pub labels: Arc<Labels>,
    /// The walk, in the model's own states and pairs.
    pub path: Path<T>,
    pub vertices: Vec<Vertex>,
    /// One for each vertex, or none.
    pub reroutings: Vec<Rerouting>,
    /// For a total, whose path has no policies.
    recall: Option<Recall>,
    /// How far a true total can be from the one on a grid.
    pub grid_error: f64,
    /// Whether the lines only bracket the hull. The errors of the steps are then a tolerance, and not rounding.
    pub is_bracketed: bool,
    /// For each vertex of such a hull, how far the mean and the variance of its policy can be from its own.
    pub doubts: Vec<[f64; 2]>,
    pub notices: Vec<String>,
    pub effort: Effort,
}

impl<T: Number> Hull<T> {
    pub fn new(
        labels: Arc<Labels>,
        mut path: Path<T>,
        notices: Vec<String>,
        effort: Effort,
    ) -> Self {
        Self {
            labels,
            vertices: path.group(),
            path,
            reroutings: Vec::new(),
            recall: None,
            grid_error: 0.0,
            is_bracketed: false,
            doubts: Vec::new(),
            notices,
            effort,
        }
    }

    /// The policy of each vertex, in a path whose policies are each one number.
    pub fn policy_numbers(&self) -> Vec<u32> {
        let mut cursor = Cursor::new(&self.path);
        self.vertices
            .iter()
            .map(|vertex| cursor.policy_of(vertex.measured_step)[0])
            .collect()
    }

    /// For a path whose policies are each one number, by which `recall` finds a policy with memory.
    pub fn with_memory(
        mut self,
        recall: impl Fn(u32) -> Policy + Send + Sync + RefUnwindSafe + UnwindSafe + 'static,
    ) -> Self {
        let numbers = self.policy_numbers();
        (self.path.first, self.path.last) = Default::default();
        self.path
            .steps
            .iter_mut()
            .for_each(|step| step.changes.clear());
        self.recall = Some(Box::new(move |vertex| recall(numbers[vertex])));
        self
    }

    /// Lets `choose` change each vertex's policy. It gets the recurrent states of an earlier one, to bring up to date.
    pub fn reroute(
        &mut self,
        choose: impl Fn(&Self, usize, &mut Vec<u32>, &mut Recurrence) -> Result<Route> + Sync,
    ) -> Result<()> {
        let rerouting = |(cursor, recurrence): &mut (Cursor<T>, Recurrence), vertex: usize| {
            let basis = cursor.policy_of(self.vertices[vertex].measured_step);
            let mut policy = basis.to_vec();
            let Route { notice, error } = choose(self, vertex, &mut policy, recurrence)?;
            let choices = Change::between(basis, &policy)
                .iter()
                .map(|change| (change.state, change.new))
                .collect();
            Ok((Rerouting { choices, notice }, error))
        };
        let (reroutings, errors): (_, Vec<f64>) = (0..self.vertices.len())
            .into_par_iter()
            .map_init(
                || (Cursor::new(&self.path), Recurrence::default()),
                rerouting,
            )
            .collect::<Result<_>>()?;
        for (vertex, error) in self.vertices.iter().zip(errors) {
            let step = &mut self.path.steps[vertex.measured_step];
            (step.error, step.line.moment_error) =
                (step.error.max(error), step.line.moment_error.max(error));
        }
        self.reroutings = reroutings;
        Ok(())
    }

    /// A λ at which one vertex alone is optimal.
    pub fn target(&self, vertex: usize) -> Target<T> {
        match (self.start(vertex), self.start(vertex + 1)) {
            (_, None) => Target::Highest,
            (from, Some(to)) => {
                let near = calc!(to - to.magnitude() - T::unit());
                Target::At(calc!(from.into_iter().cloned().fold(near, T::larger) + to).scaled(0.5))
            }
        }
    }

    pub fn line(&self, vertex: usize) -> &Line<T> {
        &self.path.steps[self.vertices[vertex].measured_step].line
    }

    /// How far below a vertex's variance that of a neighbour may lie which the walk could not tell from it.
    pub fn hidden_variance(&self, vertex: usize) -> f64 {
        let Step { line, error, .. } = &self.path.steps[self.vertices[vertex].measured_step];
        (error + FRONTIER_TIE) * line.size().weight(2.0 * line.mean.to_float())
    }

    /// The λ from which a vertex is optimal; one past the last vertex, the end of the walk.
    pub fn start(&self, vertex: usize) -> Option<&T> {
        self.vertices
            .get(vertex)
            .map_or(self.path.to.as_ref(), |vertex| {
                self.path.steps[vertex.first_step].from.as_ref()
            })
    }

    /// The hull of a merged model, with the policies of the original.
    pub fn unmerged(&self, merged: &Merged<T>) -> Self {
        let changes = |change: &Change| {
            let (old, new) = (
                merged.choices(change.state, change.old),
                merged.choices(change.state, change.new),
            );
            old.zip(new)
                .map(|((state, old), (_, new))| Change { state, old, new })
        };
        let step = |step: &Step<T>| Step {
            changes: Change::net(step.changes.iter().flat_map(changes).collect()),
            ..step.clone()
        };
        let rerouting = |rerouting: &Rerouting| Rerouting {
            choices: rerouting
                .choices
                .iter()
                .flat_map(|&(class, pair)| merged.choices(class, pair))
                .collect(),
            notice: rerouting.notice.clone(),
        };
        let [first, last] = [&self.path.first, &self.path.last].map(|pairs| merged.pairs(pairs));
        Self {
            labels: merged.labels(),
            path: Path {
                first,
                last,
                steps: self.path.steps.iter().map(step).collect(),
                to: self.path.to.clone(),
                gap: self.path.gap,
            },
            vertices: self.vertices.clone(),
            recall: None,
            grid_error: 0.0,
            is_bracketed: false,
            doubts: Vec::new(),
            reroutings: self.reroutings.iter().map(rerouting).collect(),
            notices: self.notices.clone(),
            effort: self.effort,
        }
    }

    /// What the user should know about the route of a vertex's policy.
    pub fn notice_of(&self, vertex: usize) -> Option<&String> {
        self.reroutings.get(vertex)?.notice.as_ref()
    }

    pub fn is_whole(&self) -> bool {
        self.start(0).is_none() && self.path.to.is_none()
    }

    pub fn pairs(&self, cursor: &mut Cursor<T>, vertex: usize) -> Vec<u32> {
        let mut pairs = cursor
            .policy_of(self.vertices[vertex].measured_step)
            .to_vec();
        let rerouting = self
            .reroutings
            .get(vertex)
            .into_iter()
            .flat_map(|rerouting| &rerouting.choices);
        rerouting.for_each(|&(state, pair)| pairs[state as usize] = pair);
        pairs
    }

    pub fn policy(&self, vertex: usize) -> Policy {
        if let Some(recall) = &self.recall {
            return recall(vertex);
        }
        Policy::new(
            self.labels.clone(),
            self.pairs(&mut Cursor::new(&self.path), vertex),
        )
    }
}

/// For each of these vertices of hulls of one model, the `(state, pair)` that differ from the one before; for the
/// first, all.
pub(crate) fn changed_pairs<'a, T: Number>(
    vertices: impl ExactSizeIterator<Item = (&'a Hull<T>, usize)>,
) -> impl ExactSizeIterator<Item = Vec<(u32, u32)>> {
    let (mut cursors, mut before) = (HashMap::new(), Vec::new());
    vertices.map(move |(hull, vertex)| {
        let cursor = cursors
            .entry(std::ptr::from_ref(hull).addr())
            .or_insert_with(|| Cursor::new(&hull.path));
        let pairs = hull.pairs(cursor, vertex);
        let changed = (0..)
            .zip(pairs.iter().copied())
            .filter(|&(state, pair)| before.get(state as usize) != Some(&pair))
            .collect();
        before = pairs;
        changed
    })
}

/// The same in labels.
pub(crate) fn changes<'a, T: Number>(
    labels: &'a Labels,
    vertices: impl ExactSizeIterator<Item = (&'a Hull<T>, usize)>,
) -> impl ExactSizeIterator<Item = Vec<(&'a str, &'a str)>> {
    let named = |(state, pair): (u32, u32)| (labels.state(state), labels.action(pair));
    changed_pairs(vertices).map(move |pairs| pairs.into_iter().map(named).collect())
}
