//! The lower convex hull of the points (mean, second) of all policies, for any two cost columns. For r and r² it
//! does not depend on β.

use std::sync::Arc;

use rayon::prelude::*;

use crate::lp::path::{Change, Cursor, Line, Path, Target, Vertex};
use crate::model::Labels;
use crate::model::reach::Recurrence;
use crate::monitor::{Effort, Monitor};
use crate::total::TotalLp;
use crate::{Number, Policy, Result};

/// Where the reported policy of a vertex differs from its basis, on the way to its recurrent classes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Detour {
    pub choices: Vec<(u32, u32)>,
    pub notice: Option<String>,
}

/// What is known of a policy once its way to the recurrent classes has been chosen.
#[derive(Default)]
pub(crate) struct Way {
    /// Says so if a penalty remains on the way.
    pub notice: Option<String>,
    /// The weighted error of the line, if the policy was replaced by one whose line rounding cannot tell from it.
    pub error: f64,
}

#[derive(Debug)]
pub(crate) struct Hull<T> {
    pub labels: Arc<Labels>,
    /// The walk, in the model's own states and pairs.
    pub path: Path<T>,
    pub vertices: Vec<Vertex>,
    /// One for each vertex, or none.
    pub detours: Vec<Detour>,
    /// The LP of a total, from which a vertex's policy is found again; the path then has no policies.
    pub total: Option<TotalLp<T>>,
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
            detours: Vec::new(),
            total: None,
            notices,
            effort,
        }
    }

    /// Lets `choose` change each vertex's policy. It gets the recurrent states of an earlier one, to bring up to date.
    pub fn find_detours(
        &mut self,
        choose: impl Fn(&Self, usize, &mut Vec<u32>, &mut Recurrence) -> Result<Way> + Sync,
    ) -> Result<()> {
        let detour = |(cursor, recurrence): &mut (Cursor<T>, Recurrence), vertex: usize| {
            let basis = cursor.policy_of(self.vertices[vertex].measured_step);
            let mut policy = basis.to_vec();
            let Way { notice, error } = choose(self, vertex, &mut policy, recurrence)?;
            let choices = Change::between(basis, &policy)
                .iter()
                .map(|change| (change.state, change.new))
                .collect();
            Ok((Detour { choices, notice }, error))
        };
        let (detours, errors): (_, Vec<f64>) = (0..self.vertices.len())
            .into_par_iter()
            .map_init(|| (Cursor::new(&self.path), Recurrence::default()), detour)
            .collect::<Result<_>>()?;
        for (vertex, error) in self.vertices.iter().zip(errors) {
            let step = &mut self.path.steps[vertex.measured_step];
            (step.error, step.line.moment_error) =
                (step.error.max(error), step.line.moment_error.max(error));
        }
        self.detours = detours;
        Ok(())
    }

    /// A λ at which one vertex alone is optimal.
    pub(super) fn target(&self, vertex: usize) -> Target<T> {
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

    /// The λ from which a vertex is optimal; one past the last vertex, the end of the walk.
    pub fn start(&self, vertex: usize) -> Option<&T> {
        self.vertices
            .get(vertex)
            .map_or(self.path.to.as_ref(), |vertex| {
                self.path.steps[vertex.first_step].from.as_ref()
            })
    }

    /// How far a true total can be from the one on the grid.
    pub fn grid_error(&self) -> f64 {
        self.total.as_ref().map_or(0.0, |lp| lp.total.grid_error())
    }

    pub fn is_whole(&self) -> bool {
        self.start(0).is_none() && self.path.to.is_none()
    }

    fn pairs(&self, cursor: &mut Cursor<T>, vertex: usize) -> Vec<u32> {
        let mut pairs = cursor
            .policy_of(self.vertices[vertex].measured_step)
            .to_vec();
        let detour = self
            .detours
            .get(vertex)
            .into_iter()
            .flat_map(|detour| &detour.choices);
        detour.for_each(|&(state, pair)| pairs[state as usize] = pair);
        pairs
    }

    pub fn policy(&self, vertex: usize) -> Policy {
        if let Some(total) = &self.total {
            return total
                .policy(&self.target(vertex), &Monitor::default())
                .expect("only a monitor can stop a pass")
                .0;
        }
        Policy::new(
            self.labels.clone(),
            self.pairs(&mut Cursor::new(&self.path), vertex),
        )
    }

    /// For each of these vertices, the `(state, pair)` that differ from the one before; for the first, all.
    pub fn changed_pairs<'a>(
        &'a self,
        vertices: &'a [usize],
    ) -> impl ExactSizeIterator<Item = Vec<(u32, u32)>> {
        let (mut cursor, mut before) = (Cursor::new(&self.path), Vec::new());
        vertices.iter().map(move |&vertex| {
            let pairs = self.pairs(&mut cursor, vertex);
            let changed = (0..)
                .zip(pairs.iter().copied())
                .filter(|&(state, pair)| before.get(state as usize) != Some(&pair))
                .collect();
            before = pairs;
            changed
        })
    }

    /// The same in labels.
    pub fn changes<'a>(
        &'a self,
        vertices: &'a [usize],
    ) -> impl ExactSizeIterator<Item = Vec<(&'a str, &'a str)>> {
        let named =
            |(state, pair): (u32, u32)| (self.labels.state(state), self.labels.action(pair));
        self.changed_pairs(vertices)
            .map(move |pairs| pairs.into_iter().map(named).collect())
    }
}
