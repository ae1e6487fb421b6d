//! The walk over a model of any chain structure: each end component alone, and then the choice among them.

use std::sync::Arc;

use rayon::prelude::*;

use super::single::Solver;
use super::windows::Plan;
use crate::lp::path::{Change, Cursor, Line, Path, Solved, Step, Vertex, Window};
use crate::lp::{Decomposition, OccupancyLp};
use crate::monitor::Monitor;
use crate::number::tolerance::VALUE_BUDGET;
use crate::{Number, Result};

/// The path over `window` in the model's own states and pairs, and any notice for the user.
pub(crate) fn walk<T: Number>(
    parts: &Decomposition<T>,
    window: &Window<T>,
    plan: Plan,
    monitor: &Monitor,
) -> Result<(Path<T>, Option<String>)> {
    let (plan, largest_reward) = (
        Plan {
            allowed: plan.allowed / parts.layers(),
            ..plan
        },
        parts.largest_reward(),
    );
    let walk = |lp: &Arc<OccupancyLp<T>>| {
        if !Solver::is_needless(lp) {
            return Solver::new(lp, VALUE_BUDGET / parts.layers(), largest_reward, monitor)?
                .walk(window, plan, monitor);
        }
        let Solved { policy, line, .. } = Solver::any_policy(lp);
        let mut path = Path {
            to: window.to.clone(),
            ..Path::starting(policy)
        };
        path.push(Step {
            from: window.from.clone(),
            line,
            changes: Vec::new(),
            moved: false,
            error: 0.0,
        });
        Ok((path, None))
    };
    let walked = parts
        .components
        .iter()
        .filter(|component| !Solver::is_needless(&component.lp));
    monitor.plan(
        window.ends(),
        walked.count() + usize::from(parts.components.len() > 1),
    );
    let inner: Vec<_> = parts
        .components
        .par_iter()
        .map(|component| walk(&component.lp))
        .collect::<Result<_>>()?;
    let (mut inner, mut notices): (Vec<Path<T>>, Vec<Option<String>>) = inner.into_iter().unzip();
    if inner.len() == 1 {
        return Ok((
            in_model_terms(parts, inner.swap_remove(0)),
            notices.swap_remove(0),
        ));
    }
    let hulls: Vec<Vec<Vertex>> = inner.iter_mut().map(Path::group).collect();
    let lines = |(path, hull): (&'_ Path<T>, &Vec<Vertex>)| {
        hull.iter()
            .map(|vertex| path.steps[vertex.measured_step].line.clone())
            .collect()
    };
    let lines: Vec<Vec<Line<T>>> = inner.iter().zip(&hulls).map(lines).collect();
    let quotient = parts.quotient(
        &lines
            .iter()
            .map(|lines| lines.iter().collect())
            .collect::<Vec<_>>(),
    );
    let (mut outer, notice) = walk(&quotient.lp)?;
    add_inner_errors(&mut outer, &inner);

    let mut cursors: Vec<Cursor<T>> = inner.iter().map(Cursor::new).collect();
    let mut policy = parts.model.cautious_policy();
    let mut follow = |pair: u32, policy: &mut [u32], changes: &mut Vec<Change>| {
        parts.carry_out(
            quotient.exits[pair as usize],
            |component, stop| {
                cursors[component]
                    .policy_of(hulls[component][stop].measured_step)
                    .to_vec()
            },
            |state, new| {
                let old = std::mem::replace(&mut policy[state as usize], new);
                changes.extend((old != new).then_some(Change { state, old, new }));
            },
        );
    };
    outer
        .first
        .iter()
        .for_each(|&pair| follow(pair, &mut policy, &mut Vec::new()));
    let mut path = Path {
        to: outer.to,
        gap: outer.gap,
        ..Path::starting(policy.clone())
    };
    for step in outer.steps {
        let mut changes = Vec::new();
        step.changes
            .iter()
            .for_each(|change| follow(change.new, &mut policy, &mut changes));
        path.push(Step {
            changes: Change::net(changes),
            ..step
        });
    }
    Ok((path, notices.into_iter().chain([notice]).flatten().next()))
}

/// Adds to each step of the choice among components what their own errors can do there.
///
/// The true value is a weighted mean of the components' values. None lies further below its own lines than its
/// step at that λ allows, which bounds the value from below. From above, the choice may use a component's line
/// outside the steps on which that was certified, so there only the errors of the line's two moments count.
fn add_inner_errors<T: Number>(outer: &mut Path<T>, inner: &[Path<T>]) {
    let lines = inner
        .iter()
        .flat_map(|path| &path.steps)
        .map(|step| step.line.moment_error);
    let moment_error = lines.fold(0.0, f64::max);
    let ends: Vec<[f64; 2]> = (0..outer.steps.len())
        .map(|index| outer.ends(index))
        .collect();
    let mut errors = vec![moment_error; ends.len()];
    for path in inner {
        for (index, step) in path
            .steps
            .iter()
            .enumerate()
            .filter(|(_, step)| step.error > moment_error)
        {
            let [from, to] = path.ends(index);
            let met =
                ends.partition_point(|own| own[1] <= from)..ends.partition_point(|own| own[0] < to);
            errors
                .get_mut(met)
                .into_iter()
                .flatten()
                .for_each(|error| *error = error.max(step.error));
        }
    }
    for (step, error) in outer.steps.iter_mut().zip(errors) {
        step.error += step.line.mixing() * error;
        step.line.moment_error += step.line.mixing() * moment_error;
    }
    outer.gap += inner.iter().map(|path| path.gap).fold(0.0, f64::max);
}

/// The path of the only end component. States outside it lead into it whatever they do.
fn in_model_terms<T: Number>(parts: &Decomposition<T>, mut path: Path<T>) -> Path<T> {
    let (component, others) = (&parts.components[0], parts.model.cautious_policy());
    for policy in [&mut path.first, &mut path.last] {
        let mut whole = others.clone();
        component
            .choices(policy)
            .for_each(|(state, pair)| whole[state as usize] = pair);
        *policy = whole;
    }
    for Change { state, old, new } in path.steps.iter_mut().flat_map(|step| &mut step.changes) {
        *state = component.states[*state as usize];
        (*old, *new) = (
            component.pairs[*old as usize],
            component.pairs[*new as usize],
        );
    }
    path
}
