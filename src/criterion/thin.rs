//! A path with few vertices, within a tolerance of the whole one.

use crate::Number;
use crate::lp::path::{Change, Path, Step};

/// Leaves out every vertex that it can while the path's gap stays within `allowed`.
pub(super) fn thinned<T: Number>(mut path: Path<T>, allowed: f64) -> Path<T> {
    let vertices = path.group();
    let step = |vertex: usize| &path.steps[vertices[vertex].measured_step];
    // Two lines are furthest above those between them where they cross.
    let gap = |left: usize, right: usize| {
        let crossing = step(left).line.crossing(&step(right).line);
        let starts = &vertices[left + 1..=right];
        let own = left
            + starts.partition_point(|vertex| {
                path.steps[vertex.first_step]
                    .from
                    .iter()
                    .all(|from| from.below(&crossing))
            });
        let is_inside = crossing.is_number() && left < own && own < right;
        is_inside.then(|| {
            (
                calc!(step(left).line.at(&crossing) - step(own).line.at(&crossing))
                    .to_float()
                    .max(0.0),
                crossing,
            )
        })
    };
    let mut thin = Path {
        to: path.to.clone(),
        gap: path.gap,
        ..Path::starting(path.first.clone())
    };
    let (mut kept, mut from, mut applied) = (0, path.steps[0].from.clone(), 0);
    loop {
        let fitting = (kept + 2..vertices.len()).map_while(|right| {
            Some((
                right,
                gap(kept, right).filter(|gap| path.gap + gap.0 <= allowed)?,
            ))
        });
        let (next, gap, end) = match fitting.last() {
            Some((right, (gap, crossing))) => (right, gap, Some(crossing)),
            None => (
                kept + 1,
                0.0,
                vertices
                    .get(kept + 1)
                    .and_then(|next| path.steps[next.first_step].from.clone()),
            ),
        };
        let measured = vertices[kept].measured_step;
        let changes = Change::net(
            path.steps[applied..=measured]
                .iter()
                .flat_map(|step| step.changes.iter().copied())
                .collect(),
        );
        // The line stands for every step that it now covers, and its moments' errors count far from its own.
        let [low, high] = [&from, &end].map(|end| end.as_ref().map(T::to_float));
        let first = (0..measured)
            .rfind(|&index| low.is_some_and(|low| path.ends(index)[1] <= low))
            .map_or(0, |before| before + 1);
        let covered = (first..path.steps.len()).take_while(|&index| {
            index <= measured || high.is_none_or(|high| path.ends(index)[0] < high)
        });
        let error = covered
            .map(|index| path.steps[index].error)
            .fold(0.0, f64::max)
            + step(kept).line.moment_error;
        thin.push(Step {
            from: std::mem::replace(&mut from, end),
            line: step(kept).line.clone(),
            changes,
            moved: true,
            error,
        });
        (thin.gap, kept, applied) = (thin.gap.max(path.gap + gap), next, measured + 1);
        if kept == vertices.len() {
            return thin.tidied();
        }
    }
}
