//! What the report holds about a total: for policies of the frontier, the distribution and the first rows.

use serde_json::{Value, json};

use crate::model::escape::printable;
use crate::output::{Context, total};
use crate::{Curve, Frontier, Number, Result, Settings, distribution};

/// Each policy costs a pass over all totals, so a longer frontier has only this many, evenly spread, and the optimal one.
const POLICIES: usize = 40;

/// The rows of each policy that the page holds.
const ROWS: usize = 1000;

/// An entry for each point of the frontier, `null` where it is left out; and `null` without a horizon.
pub fn of<T: Number>(
    context: &Context<T>,
    settings: &Settings<T>,
    curve: &Curve<T>,
    frontier: &Frontier<T>,
) -> Result<Value> {
    let Some(neutral) = settings.horizon.and_then(|_| frontier.policy(0)) else {
        return Ok(Value::Null);
    };
    let (points, baseline) = (
        frontier.points(),
        distribution(context.model, &(&neutral).into(), settings)?,
    );
    let entry = |index: usize| {
        let is_held = index.is_multiple_of(points.len().div_ceil(POLICIES))
            || index + 1 == points.len()
            || points[index].mean == curve.optimum().mean;
        let Some(policy) = is_held.then(|| frontier.policy(index)).flatten() else {
            return Ok(Value::Null);
        };
        let outcomes = distribution(context.model, &(&policy).into(), settings)?;
        let row = |(step, state, total, action): (usize, &str, f64, &str)| {
            let other = neutral.action_at(step, state, total).map(printable);
            json!([
                step,
                context.model.labels.find_state(state),
                total,
                printable(action),
                other
            ])
        };
        Ok(json!({
            "bars": total::bars([&outcomes, &baseline]), "unfinished": outcomes.unfinished.as_ref().map(T::to_float),
            "count": policy.nodes::<f64>().count(), "rows": policy.nodes().take(ROWS).map(row).collect::<Value>(),
        }))
    };
    (0..points.len()).map(entry).collect()
}
