//! The record of a walk: a first policy, then the changes at each critical point.

use super::state::Facing;
use crate::number::Scalar;
use crate::number::tolerance::weight;

/// One basis change: `state` gives up the pair `old` for `new`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub struct Change {
    pub state: u32,
    pub old: u32,
    pub new: u32,
}

impl Change {
    pub fn between(from: &[u32], to: &[u32]) -> Vec<Self> {
        let all = from.iter().zip(to).zip(0..).map(|((&old, &new), state)| Self { state, old, new });
        all.filter(|change| change.old != change.new).collect()
    }

    pub fn apply(changes: &[Self], policy: &mut [u32]) {
        changes.iter().for_each(|change| policy[change.state as usize] = change.new);
    }

    pub fn undo(changes: &[Self], policy: &mut [u32]) {
        changes.iter().rev().for_each(|change| policy[change.state as usize] = change.old);
    }

    /// The net effect of `changes`: at most one for a state, in the order of the states.
    pub fn net(mut changes: Vec<Self>) -> Vec<Self> {
        changes.sort_by_key(|change| change.state);
        let net = changes
            .chunk_by(|a, b| a.state == b.state)
            .map(|same| Self { new: same[same.len() - 1].new, ..same[0] });
        net.filter(|change| change.old != change.new).collect()
    }
}

/// One basis and the λ from which it is optimal; `None` is −∞.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub struct Step<T> {
    pub from: Option<T>,
    pub mean: T,
    pub second: T,
    /// What differs from the step before.
    pub changes: Vec<Change>,
    /// Whether the graph shows that the mean moved here, even if by less than a float can tell.
    pub moved: bool,
    pub moment_error: f64,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub struct Path<T> {
    /// The policy before the first step's changes, and after the last step's.
    pub first: Vec<u32>,
    pub last: Vec<u32>,
    pub steps: Vec<Step<T>>,
    /// Where the last step ends; `None` is +∞.
    pub to: Option<T>,
    /// A bound on the error of the value at any λ covered, over its weight.
    pub error: f64,
}

/// A vertex of the hull: a run of steps with one mean and second moment.
#[derive(Clone, Debug)]
pub struct Vertex {
    pub first_step: usize,
    /// The step whose moments stand for all of them.
    pub measured_step: usize,
}

impl<T: Scalar> Path<T> {
    pub fn starting(policy: Vec<u32>) -> Self {
        Self { first: policy.clone(), last: policy, steps: Vec::new(), to: None, error: 0.0 }
    }

    pub fn push(&mut self, step: Step<T>) {
        Change::apply(&step.changes, &mut self.last);
        self.steps.push(step);
    }

    /// A bound on the error of any step's mean and second moment.
    pub fn moment_error(&self) -> f64 {
        self.steps.iter().map(|step| step.moment_error).fold(0.0, f64::max)
    }

    /// The end of step `index`.
    pub fn end_of(&self, index: usize) -> Option<&T> {
        self.steps.get(index + 1).map_or(self.to.as_ref(), |next| next.from.as_ref())
    }

    /// Drops steps of no length and those that change nothing lasting, and folds the first changes into `first`.
    pub fn tidied(mut self) -> Self {
        let empty: Vec<bool> = (0..self.steps.len())
            .map(|index| matches!((&self.steps[index].from, self.end_of(index)), (Some(from), Some(to)) if !from.below(to)))
            .collect();
        let keep_first = empty.iter().all(|&empty| empty);
        let (mut changes, mut moved) = (Vec::new(), false);
        for (step, empty) in std::mem::take(&mut self.steps).into_iter().zip(empty) {
            changes.extend_from_slice(&step.changes);
            moved |= step.moved;
            if !empty || (keep_first && self.steps.is_empty()) {
                let changes = Change::net(std::mem::take(&mut changes));
                self.steps.push(Step {
                    moved: std::mem::take(&mut moved) && !changes.is_empty(),
                    changes,
                    ..step
                });
            }
        }
        Change::undo(&changes, &mut self.last);
        if let Some(first) = self.steps.first_mut() {
            Change::apply(&std::mem::take(&mut first.changes), &mut self.first);
            first.moved = false;
        }
        self
    }

    /// A tidied path of a simplex with this facing, in the order of growing λ.
    pub(crate) fn unmirrored(self, facing: Facing) -> Self {
        if facing == Facing::Right {
            return self;
        }
        let (mut from, mut changes, mut moved) = (self.to.as_ref().map(T::negated), Vec::new(), false);
        let mut steps = Vec::with_capacity(self.steps.len());
        for mut step in self.steps.into_iter().rev() {
            step.changes.iter_mut().for_each(|change| std::mem::swap(&mut change.old, &mut change.new));
            step.from = std::mem::replace(&mut from, step.from.as_ref().map(T::negated));
            std::mem::swap(&mut step.changes, &mut changes);
            std::mem::swap(&mut step.moved, &mut moved);
            steps.push(step);
        }
        Self { first: self.last, last: self.first, steps, to: from, error: self.error }
    }

    /// Continues with a tidied path that begins where this one ends.
    pub fn append(&mut self, mut other: Self) {
        if self.steps.is_empty() {
            self.first.clone_from(&other.first);
        } else if let Some(step) = other.steps.first_mut() {
            step.changes = Change::between(&self.last, &other.first);
        }
        self.steps.append(&mut other.steps);
        (self.last, self.to, self.error) = (other.last, other.to, self.error.max(other.error));
    }

    /// Groups the steps into vertices, and returns the path's error with that of the grouping added.
    pub fn vertices(&self) -> (Vec<Vertex>, f64) {
        let mut starts = vec![0];
        for (index, step) in self.steps.iter().enumerate().skip(1) {
            let before = &self.steps[index - 1];
            let noise = T::slack(step.moment_error + before.moment_error);
            let differs = |a: &T, b: &T| noise.below(&a.minus(b).magnitude());
            if step.moved || differs(&step.mean, &before.mean) || differs(&step.second, &before.second) {
                starts.push(index);
            }
        }
        starts.push(self.steps.len());
        // λ over its weight runs from −1 to 1, which makes infinite steps comparable with the rest.
        let squeeze = |end: Option<&T>, infinite: f64| {
            end.map_or(infinite, |end| end.to_float() / weight(end.to_float()))
        };
        let ends =
            |index: usize| [squeeze(self.steps[index].from.as_ref(), -1.0), squeeze(self.end_of(index), 1.0)];
        let length = |index: usize| if T::EXACT { 0.0 } else { ends(index)[1] - ends(index)[0] };
        let mut extra: f64 = 0.0;
        let vertices = starts.windows(2).map(|run| {
            let longest = (run[0]..run[1]).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(run[0]);
            for index in (run[0]..run[1]).filter(|&index| !T::EXACT && index != longest) {
                let (step, measured) = (&self.steps[index], &self.steps[longest]);
                let (mean, second) = (
                    step.mean.minus(&measured.mean).to_float(),
                    step.second.minus(&measured.second).to_float(),
                );
                let [from, to] = ends(index);
                for end in [from, 0f64.max(from).min(to), to] {
                    extra = extra.max((second * (1.0 - end.abs()) / 2.0 - end * mean).abs());
                }
            }
            Vertex { first_step: run[0], measured_step: longest }
        });
        (vertices.collect(), self.error + extra)
    }
}

/// Walks along a path's policies in either direction without starting over.
pub(crate) struct Cursor<'a, T> {
    path: &'a Path<T>,
    applied: usize,
    policy: Vec<u32>,
}

impl<'a, T> Cursor<'a, T> {
    pub fn new(path: &'a Path<T>) -> Self {
        Self { path, applied: 0, policy: path.first.clone() }
    }

    pub fn policy_of(&mut self, step: usize) -> &[u32] {
        while self.applied <= step {
            Change::apply(&self.path.steps[self.applied].changes, &mut self.policy);
            self.applied += 1;
        }
        while self.applied > step + 1 {
            self.applied -= 1;
            Change::undo(&self.path.steps[self.applied].changes, &mut self.policy);
        }
        &self.policy
    }
}
