//! The record of a walk: a first policy, then the changes at each critical point.

use crate::number::Scalar;
use crate::number::tolerance::{ERROR_RATIO, REWARD_ERROR, Size};

/// Which way along λ a walk faces. Facing left it works on −λ, so that its own parameter always grows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Facing {
    Left,
    Right,
}

impl Facing {
    pub fn mirror<T: Scalar>(self, value: &T) -> T {
        if self == Self::Left {
            value.negated()
        } else {
            value.clone()
        }
    }
}

/// An interval of λ; `None` is an infinite end.
#[derive(Clone, Debug)]
pub struct Window<T> {
    pub from: Option<T>,
    pub to: Option<T>,
}

impl<T: Scalar> Window<T> {
    pub fn ends(&self) -> [f64; 2] {
        [
            self.from.as_ref().map_or(f64::NEG_INFINITY, T::to_float),
            self.to.as_ref().map_or(f64::INFINITY, T::to_float),
        ]
    }
}

/// A λ to solve at.
#[derive(Clone, Debug)]
pub enum Target<T> {
    /// −∞: the least mean, and for that the least second column.
    Lowest,
    At(T),
    /// +∞: the greatest mean, and for that the least second column.
    Highest,
}

impl<T> Target<T> {
    pub fn convert<U>(&self, convert: impl Fn(&T) -> U) -> Target<U> {
        match self {
            Self::Lowest => Target::Lowest,
            Self::At(lambda) => Target::At(convert(lambda)),
            Self::Highest => Target::Highest,
        }
    }

    pub(crate) fn faced(&self) -> (Facing, Option<&T>) {
        match self {
            Self::Lowest => (Facing::Left, None),
            Self::At(lambda) => (Facing::Right, Some(lambda)),
            Self::Highest => (Facing::Right, None),
        }
    }
}

/// The long-run means of the two cost columns under one policy, which make its line second − λ·mean.
#[derive(Clone, Debug)]
pub struct Line<T> {
    pub mean: T,
    pub second: T,
    /// Each is within this share of its [`Size`] of the policy's true one.
    pub moment_error: f64,
}

impl<T: Scalar> Line<T> {
    /// The λ at which it meets a line of another mean.
    pub fn crossing(&self, other: &Self) -> T {
        calc!((other.second - self.second) / (other.mean - self.mean))
    }

    pub(crate) fn size(&self) -> Size {
        Size::of(self.mean.to_float(), self.second.to_float())
    }

    /// Bounds on the errors of the mean and of the second column.
    pub fn errors(&self) -> [f64; 2] {
        [self.size().mean, self.size().second].map(|size| size * self.moment_error)
    }

    /// A bound on the error of second − mean², with the rounding of the rewards.
    pub fn variance_error(&self) -> f64 {
        let ([mean, second], size) = (self.errors(), self.size());
        let mean = mean + REWARD_ERROR * size.second.sqrt();
        if T::EXACT {
            0.0
        } else {
            second + REWARD_ERROR * size.second + (2.0 * size.mean + mean) * mean
        }
    }

    /// Whether the two differ by more than their errors can explain.
    pub fn differs(&self, other: &Self) -> bool {
        let beyond = |a: &T, b: &T, at: usize| {
            T::slack(self.errors()[at] + other.errors()[at]).below(&calc!(a - b).magnitude())
        };
        beyond(&self.mean, &other.mean, 0) || beyond(&self.second, &other.second, 1)
    }

    /// How many times its own size the mean size of the lines can be, if this is a weighted mean of several.
    pub fn mixing(&self) -> f64 {
        2.0 * (self.size().second.sqrt() / self.size().mean).max(1.0)
    }

    pub fn convert<U>(&self, convert: impl Fn(&T) -> U) -> Line<U> {
        Line {
            mean: convert(&self.mean),
            second: convert(&self.second),
            moment_error: self.moment_error,
        }
    }
}

/// An optimal policy at one target.
#[derive(Clone, Debug)]
pub struct Solved<T> {
    pub policy: Vec<u32>,
    pub line: Line<T>,
    /// Both the policy's true value and the optimum are within this of the line, times its weight. At an infinite
    /// target the same holds of the mean, times its size.
    pub error: f64,
    /// Whether a cutoff let the solve stop before it met its budget.
    pub rough: bool,
}

impl<T: Scalar> Solved<T> {
    pub fn convert<U>(self, convert: impl Fn(&T) -> U) -> Solved<U> {
        Solved {
            policy: self.policy,
            line: self.line.convert(convert),
            error: self.error,
            rough: self.rough,
        }
    }
}

/// One basis change: `state` gives up the pair `old` for `new`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub state: u32,
    pub old: u32,
    pub new: u32,
}

impl Change {
    pub fn between(from: &[u32], to: &[u32]) -> Vec<Self> {
        let change = |state: usize| Self {
            state: state as u32,
            old: from[state],
            new: to[state],
        };
        crate::model::differing(from, to).map(change).collect()
    }

    pub fn apply(changes: &[Self], policy: &mut [u32]) {
        changes
            .iter()
            .for_each(|change| policy[change.state as usize] = change.new);
    }

    pub fn undo(changes: &[Self], policy: &mut [u32]) {
        changes
            .iter()
            .rev()
            .for_each(|change| policy[change.state as usize] = change.old);
    }

    /// The net effect of `changes`: at most one for a state, in the order of the states.
    pub fn net(mut changes: Vec<Self>) -> Vec<Self> {
        changes.sort_by_key(|change| change.state);
        let net = changes
            .chunk_by(|a, b| a.state == b.state)
            .map(|same| Self {
                new: same[same.len() - 1].new,
                ..same[0]
            });
        net.filter(|change| change.old != change.new).collect()
    }
}

/// One basis and the λ from which it is optimal; `None` is −∞.
#[derive(Clone, Debug)]
pub struct Step<T> {
    pub from: Option<T>,
    pub line: Line<T>,
    /// What differs from the step before.
    pub changes: Vec<Change>,
    /// Whether the graph shows that the mean moved here, even if by less than a float can tell.
    pub moved: bool,
    /// A bound on the distance between the line and the LP's value over this step, divided by the line's weight.
    pub error: f64,
}

#[derive(Clone, Debug)]
pub struct Path<T> {
    /// The policy before the first step's changes, and after the last step's.
    pub first: Vec<u32>,
    pub last: Vec<u32>,
    pub steps: Vec<Step<T>>,
    /// Where the last step ends; `None` is +∞.
    pub to: Option<T>,
    /// How far the value can be below the lines, if vertices were left out on purpose.
    pub gap: f64,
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
        Self {
            first: policy.clone(),
            last: policy,
            steps: Vec::new(),
            to: None,
            gap: 0.0,
        }
    }

    pub fn push(&mut self, step: Step<T>) {
        Change::apply(&step.changes, &mut self.last);
        self.steps.push(step);
    }

    pub fn convert<U>(self, convert: impl Fn(&T) -> U) -> Path<U> {
        let step = |Step {
                        from,
                        line,
                        changes,
                        moved,
                        error,
                    }: Step<T>| {
            Step {
                from: from.as_ref().map(&convert),
                line: line.convert(&convert),
                changes,
                moved,
                error,
            }
        };
        let Self {
            first,
            last,
            steps,
            to,
            gap,
        } = self;
        Path {
            first,
            last,
            steps: steps.into_iter().map(step).collect(),
            to: to.as_ref().map(&convert),
            gap,
        }
    }

    /// The ends of step `index`, as floats.
    pub fn ends(&self, index: usize) -> [f64; 2] {
        let from = self.steps[index]
            .from
            .as_ref()
            .map_or(f64::NEG_INFINITY, T::to_float);
        [from, self.end_of(index).map_or(f64::INFINITY, T::to_float)]
    }

    /// The path up to where its last step begins.
    pub fn without_last_step(mut self) -> Self {
        if let Some(step) = self.steps.pop() {
            Change::undo(&step.changes, &mut self.last);
            self.to = step.from;
        }
        self
    }

    /// The end of step `index`.
    pub fn end_of(&self, index: usize) -> Option<&T> {
        self.steps
            .get(index + 1)
            .map_or(self.to.as_ref(), |next| next.from.as_ref())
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
        let (mut from, mut changes, mut moved) =
            (self.to.as_ref().map(T::negated), Vec::new(), false);
        let mut steps = Vec::with_capacity(self.steps.len());
        for mut step in self.steps.into_iter().rev() {
            step.changes
                .iter_mut()
                .for_each(|change| std::mem::swap(&mut change.old, &mut change.new));
            step.from = std::mem::replace(&mut from, step.from.as_ref().map(T::negated));
            std::mem::swap(&mut step.changes, &mut changes);
            std::mem::swap(&mut step.moved, &mut moved);
            steps.push(step);
        }
        Self {
            first: self.last,
            last: self.first,
            steps,
            to: from,
            gap: self.gap,
        }
    }

    /// Tidied paths that follow one another, as one.
    pub fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut path = Self::starting(Vec::new());
        parts.into_iter().for_each(|part| path.append(part));
        path
    }

    /// Continues with a tidied path that begins where this one ends.
    pub fn append(&mut self, mut other: Self) {
        if other.steps.is_empty() {
            return;
        } else if self.steps.is_empty() {
            self.first.clone_from(&other.first);
        } else if let Some(step) = other.steps.first_mut() {
            step.changes = Change::between(&self.last, &other.first);
        }
        self.steps.append(&mut other.steps);
        (self.last, self.to, self.gap) = (other.last, other.to, self.gap.max(other.gap));
    }

    /// Groups the steps into vertices. Each step then has its vertex's line, with the difference in its error.
    ///
    /// A vertex takes the last of its steps that is about as accurate as any. In the states that the policy does
    /// not keep visiting, that one has the most regard for reward.
    pub fn group(&mut self) -> Vec<Vertex> {
        let is_new = |&index: &usize| {
            index == 0
                || self.steps[index].moved
                || self.steps[index].line.differs(&self.steps[index - 1].line)
        };
        let starts: Vec<usize> = (0..self.steps.len())
            .filter(is_new)
            .chain([self.steps.len()])
            .collect();
        let vertex = |run: &[usize]| {
            let error = |index: usize| self.steps[index].line.moment_error;
            let least = (run[0]..run[1]).map(error).fold(f64::INFINITY, f64::min);
            let measured_step = (run[0]..run[1])
                .rfind(|&index| error(index) <= ERROR_RATIO * least)
                .unwrap_or(run[0]);
            let line = self.steps[measured_step].line.clone();
            for index in (run[0]..run[1]).filter(|&index| !T::EXACT && index != measured_step) {
                let ([from, to], step) = (self.ends(index), &mut self.steps[index]);
                let (mean, second) = (
                    calc!(step.line.mean - line.mean),
                    calc!(step.line.second - line.second),
                );
                let apart = |at: f64| match at.is_finite() {
                    true => {
                        (second.to_float() - at * mean.to_float()).abs() / line.size().weight(at)
                    }
                    false => mean.to_float().abs() / line.size().mean,
                };
                step.error += [from, 0f64.max(from).min(to), to]
                    .map(apart)
                    .into_iter()
                    .fold(0.0, f64::max);
                step.line = line.clone();
            }
            Vertex {
                first_step: run[0],
                measured_step,
            }
        };
        starts.windows(2).map(vertex).collect()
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
        Self {
            path,
            applied: 0,
            policy: path.first.clone(),
        }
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
