//! A path with few vertices, within a tolerance of the whole one.

use crate::Number;
use crate::lp::path::{Change, Path, Step};
use crate::number::tolerance::ERROR_RATIO;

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
        // Both are equally far above it, but the rounding of a penalised line may hide that.
        let above = |end: usize| {
            let (end, own) = (&step(end).line, &step(own).line);
            calc!((end.second - own.second) - crossing * (end.mean - own.mean)).to_float()
        };
        is_inside.then(|| (above(left).max(above(right)).max(0.0), crossing.clone()))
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
        let (mut changes, mut last_error) = (Some(changes), f64::NAN);
        for index in covered {
            let own = &path.steps[index];
            let error = own.error + step(kept).line.moment_error;
            // The large rounding of a step among penalties must not spread to the ordinary ones.
            let is_alike = error <= ERROR_RATIO * last_error && last_error <= ERROR_RATIO * error;
            let is_inside = own.from.iter().all(|own| {
                from.iter().all(|from| from.below(own)) && end.iter().all(|end| own.below(end))
            });
            match thin
                .steps
                .last_mut()
                .filter(|_| changes.is_none() && (is_alike || !is_inside))
            {
                Some(last) => last.error = last.error.max(error),
                None => {
                    thin.push(Step {
                        from: if changes.is_some() {
                            from.clone()
                        } else {
                            own.from.clone()
                        },
                        line: step(kept).line.clone(),
                        moved: changes.is_some(),
                        changes: changes.take().unwrap_or_default(),
                        error,
                    });
                    last_error = error;
                }
            }
        }
        from = end;
        (thin.gap, kept, applied) = (thin.gap.max(path.gap + gap), next, measured + 1);
        if kept == vertices.len() {
            return thin.tidied();
        }
    }
}
