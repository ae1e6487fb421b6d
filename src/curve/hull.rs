//! The lower convex hull of the points (mean, second moment) of all policies. It does not depend on β.

use std::sync::Arc;

use rayon::prelude::*;

use crate::lp::Decomposition;
use crate::model::{Labels, Scale};
use crate::number::tolerance::REWARD_ERROR;
use crate::settings::Monitor;
use crate::simplex::path::{Change, Cursor, Path, Step, Vertex};
use crate::simplex::{Solver, Window};
use crate::{Base, Model, Number, Policy, Result};

#[derive(Debug)]
pub(crate) struct Hull<T> {
    pub labels: Arc<Labels>,
    pub scale: Scale<T>,
    /// The walk, in the model's own states and pairs.
    pub path: Path<T>,
    pub vertices: Vec<Vertex>,
    /// The weighted error of the vertices' lines.
    pub error: f64,
    /// How far the true value can be below them, if vertices were left out on purpose.
    pub gap: f64,
    pub notices: Vec<String>,
}

impl<T: Number> Hull<T> {
    pub fn new(model: &Model<T>, path: Path<T>, gap: f64, notices: Vec<String>) -> Self {
        Self::of_parts(model.labels.clone(), model.scale.clone(), path, gap, notices)
    }

    pub fn of_parts(
        labels: Arc<Labels>,
        scale: Scale<T>,
        path: Path<T>,
        gap: f64,
        notices: Vec<String>,
    ) -> Self {
        let (vertices, error) = path.vertices();
        Self { labels, scale, path, vertices, error, gap, notices }
    }

    /// Walks each end component over `window`, and then the choice among them.
    pub fn walk(
        parts: &Decomposition<T>,
        window: &Window<T>,
        base: Base,
        budget: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let walk = |lp| Solver::new(lp, budget / parts.layers(), monitor)?.walk(window, base, monitor);
        let inner: Vec<_> =
            parts.components.par_iter().map(|component| walk(&component.lp)).collect::<Result<_>>()?;
        let (mut inner, mut notices): (Vec<Path<T>>, Vec<Option<String>>) = inner.into_iter().unzip();
        let path = if inner.len() == 1 {
            in_model_terms(parts, inner.swap_remove(0))
        } else {
            let hulls: Vec<(Vec<Vertex>, f64)> = inner.iter().map(Path::vertices).collect();
            let moments = |step: &Step<T>| (step.mean.clone(), step.second.clone());
            let stops: Vec<Vec<(T, T)>> = (inner.iter().zip(&hulls))
                .map(|(path, hull)| {
                    hull.0.iter().map(|vertex| moments(&path.steps[vertex.measured_step])).collect()
                })
                .collect();
            let quotient = parts.quotient(&stops);
            let (outer, notice) = walk(&quotient.lp)?;
            notices.push(notice);

            let mut cursors: Vec<Cursor<T>> = inner.iter().map(Cursor::new).collect();
            let mut policy = parts.model.graph.first_pairs();
            let mut follow = |pair: u32, policy: &mut [u32], changes: &mut Vec<Change>| {
                parts.carry_out(
                    quotient.exits[pair as usize],
                    |component, stop| {
                        cursors[component].policy_of(hulls[component].0[stop].measured_step).to_vec()
                    },
                    |state, new| {
                        let old = std::mem::replace(&mut policy[state as usize], new);
                        changes.extend((old != new).then_some(Change { state, old, new }));
                    },
                );
            };
            outer.first.iter().for_each(|&pair| follow(pair, &mut policy, &mut Vec::new()));
            let mut path = Path::starting(policy.clone());
            let inner_error = inner.iter().map(Path::moment_error).fold(0.0, f64::max);
            for step in outer.steps {
                let mut changes = Vec::new();
                step.changes.iter().for_each(|change| follow(change.new, &mut policy, &mut changes));
                path.push(Step {
                    changes: Change::net(changes),
                    moment_error: step.moment_error + inner_error,
                    ..step
                });
            }
            // A stop's line is used beyond the interval on which it was certified, but only where noise prefers it.
            let error = outer.error + hulls.iter().map(|hull| hull.1).fold(0.0, f64::max);
            Path { to: outer.to, error, ..path }
        };
        Ok(Self::new(parts.model, path, 0.0, notices.into_iter().flatten().take(1).collect()))
    }

    /// The step that stands for a vertex.
    pub fn step(&self, vertex: usize) -> &Step<T> {
        &self.path.steps[self.vertices[vertex].measured_step]
    }

    /// The λ from which a vertex is optimal; one past the last vertex, the end of the walk.
    pub fn start(&self, vertex: usize) -> Option<&T> {
        self.vertices
            .get(vertex)
            .map_or(self.path.to.as_ref(), |vertex| self.path.steps[vertex.first_step].from.as_ref())
    }

    pub fn is_whole(&self) -> bool {
        self.start(0).is_none() && self.path.to.is_none()
    }

    pub fn policy(&self, vertex: usize) -> Policy {
        let pairs = Cursor::new(&self.path).policy_of(self.vertices[vertex].measured_step).to_vec();
        Policy { labels: self.labels.clone(), pairs }
    }

    /// The `(state, pair)` in which the policy of `to` differs from that of `from`; without `from`, all of it.
    pub fn changed_pairs(&self, from: Option<usize>, to: usize) -> Vec<(u32, u32)> {
        let Some(from) = from else { return (0..).zip(self.policy(to).pairs).collect() };
        let [first, last] = [from.min(to), from.max(to)].map(|vertex| self.vertices[vertex].measured_step);
        let between = self.path.steps[first + 1..=last].iter().flat_map(|step| step.changes.iter().copied());
        let net = Change::net(between.collect());
        net.iter().map(|change| (change.state, if from < to { change.new } else { change.old })).collect()
    }

    /// For each of these vertices, the `(state, action)` that differ from the one before.
    pub fn changes<'a>(
        &'a self,
        vertices: &'a [usize],
    ) -> impl ExactSizeIterator<Item = Vec<(&'a str, &'a str)>> {
        vertices.iter().enumerate().map(|(index, &vertex)| {
            let pairs = self.changed_pairs(index.checked_sub(1).map(|before| vertices[before]), vertex);
            pairs
                .into_iter()
                .map(|(state, pair)| (self.labels.state(state), self.labels.action(pair)))
                .collect()
        })
    }

    /// Bounds on the error of any vertex's mean and of its variance, in the user's units.
    pub fn moment_error_bounds(&self) -> (f64, f64) {
        if T::EXACT {
            return (0.0, 0.0);
        }
        let (error, size) = (self.path.moment_error() + REWARD_ERROR, self.scale.half_range.to_float());
        // The variance is second − mean², and a scaled mean is at most 2 in size.
        (size * error + f64::EPSILON * self.scale.centre.to_float().abs(), 5.0 * size * size * error)
    }
}

/// The path of the only end component. States outside it lead into it whatever they do.
fn in_model_terms<T: Number>(parts: &Decomposition<T>, mut path: Path<T>) -> Path<T> {
    let component = &parts.components[0];
    for policy in [&mut path.first, &mut path.last] {
        let mut whole = parts.model.graph.first_pairs();
        component.choices(policy).for_each(|(state, pair)| whole[state as usize] = pair);
        *policy = whole;
    }
    for Change { state, old, new } in path.steps.iter_mut().flat_map(|step| &mut step.changes) {
        *state = component.states[*state as usize];
        (*old, *new) = (component.pairs[*old as usize], component.pairs[*new as usize]);
    }
    path
}
