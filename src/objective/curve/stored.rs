//! A curve as data, for pickles and for other processes. `docs/architecture.md` describes the form.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::pieces::Curve;
use super::sweep::window_of;
use crate::criterion::{Hull, Rerouting, Route};
use crate::lp::Decomposition;
use crate::lp::path::{Change, Line, Path, Step, Window};
use crate::model::{Labels, Scale};
use crate::presolve::Units;
use crate::solver::even_splits;
use crate::{Effort, Error, Model, Number, Objective, Result, Settings};

/// `(state, pair)` by number.
type Choices = Vec<(u32, u32)>;

/// One stretch of λ, from `from` (`None` is −∞) to that of the next.
#[derive(Serialize, Deserialize)]
struct Stretch {
    from: Option<String>,
    mean: String,
    second: String,
    moment_error: f64,
    error: f64,
    moved: bool,
    /// The `(state, pair)` that differ from the stretch before.
    changes: Choices,
}

/// Format version 2. Numbers are text, so that floats and fractions have one form.
#[derive(Serialize, Deserialize)]
struct Stored {
    states: Vec<Box<str>>,
    actions: Vec<Box<str>>,
    pair_actions: Vec<u32>,
    /// The centre, the unit, and the least and greatest scaled reward.
    scale: [String; 4],
    floor: f64,
    beta: Option<String>,
    window: [Option<String>; 2],
    policy: Vec<u32>,
    stretches: Vec<Stretch>,
    to: Option<String>,
    gap: f64,
    /// For each vertex, or for none: the `(state, pair)` that its policy has in place of its basis's, and a notice.
    #[serde(rename = "detours")]
    reroutings: Vec<(Choices, Option<String>)>,
    notices: Vec<String>,
    effort: Effort,
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Error::Setting(format!("the stored curve is broken: {cause}"))
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(broken(what)) }
}

impl Stored {
    /// Version 1 had the engine's own fields, and one error for the whole path.
    fn of_version_1<T: Number + DeserializeOwned>(
        old: &serde_json::Value,
    ) -> serde_json::Result<Self> {
        fn get<V: DeserializeOwned>(value: &serde_json::Value) -> serde_json::Result<V> {
            V::deserialize(value)
        }
        let text = |value| get::<T>(value).map(|number| number.write());
        let end = |value| get::<Option<T>>(value).map(|end| end.as_ref().map(T::write));
        let (labels, scale, path) = (&old["labels"], &old["scale"], &old["path"]);
        let mut stretches = Vec::new();
        for step in path["steps"].as_array().into_iter().flatten() {
            let changes = step["changes"].as_array().into_iter().flatten();
            stretches.push(Stretch {
                from: end(&step["from"])?,
                mean: text(&step["mean"])?,
                second: text(&step["second"])?,
                moment_error: get(&step["moment_error"])?,
                error: get(&path["error"])?,
                moved: get(&step["moved"])?,
                changes: changes
                    .map(|change| Ok((get(&change["state"])?, get(&change["new"])?)))
                    .collect::<serde_json::Result<_>>()?,
            });
        }
        Ok(Self {
            states: get(&labels["states"])?,
            actions: get(&labels["actions"])?,
            pair_actions: get(&labels["pair_actions"])?,
            scale: [
                text(&scale["centre"])?,
                text(&scale["half_range"])?,
                text(&scale["low"])?,
                text(&scale["high"])?,
            ],
            floor: get::<T>(&scale["half_range"])?.to_float().min(0.5) * 2.0,
            beta: end(&old["beta"])?,
            window: [end(&old["window"][0])?, end(&old["window"][1])?],
            policy: get(&path["first"])?,
            stretches,
            to: end(&path["to"])?,
            gap: get(&old["gap"])?,
            reroutings: Vec::new(),
            notices: get(&old["notices"])?,
            effort: Effort::default(),
        })
    }

    fn into_curve<T: Number>(self) -> Result<Curve<T>> {
        let number =
            |text: &String| T::read(text).map_err(|cause| broken(format!("{text} {cause}")));
        let end = |text: &Option<String>| text.as_ref().map(number).transpose();
        let (states, pairs) = (self.states.len(), self.pair_actions.len());
        let reroutings = self.reroutings.iter().flat_map(|rerouting| &rerouting.0);
        let mut choices = self
            .stretches
            .iter()
            .flat_map(|stretch| &stretch.changes)
            .chain(reroutings);
        require(
            self.pair_actions
                .iter()
                .all(|&action| (action as usize) < self.actions.len()),
            "a pair has no action",
        )?;
        require(
            self.policy.len() == states && self.policy.iter().all(|&pair| (pair as usize) < pairs),
            "the policy does not fit",
        )?;
        require(
            choices.all(|&(state, pair)| (state as usize) < states && (pair as usize) < pairs),
            "a change does not fit",
        )?;
        require(
            !self.stretches.is_empty()
                && self.stretches[1..]
                    .iter()
                    .all(|stretch| stretch.from.is_some()),
            "a stretch is missing",
        )?;

        let mut path = Path {
            to: end(&self.to)?,
            gap: self.gap,
            ..Path::starting(self.policy)
        };
        for Stretch {
            from,
            mean,
            second,
            moment_error,
            error,
            moved,
            changes,
        } in &self.stretches
        {
            let changes = changes
                .iter()
                .map(|&(state, new)| Change {
                    state,
                    old: path.last[state as usize],
                    new,
                })
                .collect();
            let line = Line {
                mean: number(mean)?,
                second: number(second)?,
                moment_error: *moment_error,
            };
            require(
                *error >= 0.0 && *moment_error >= 0.0,
                "an error is negative",
            )?;
            path.push(Step {
                from: end(from)?,
                line,
                changes,
                moved: *moved,
                error: *error,
            });
        }
        require(
            (0..path.steps.len()).all(|index| path.ends(index).is_sorted()),
            "the stretches are out of order",
        )?;
        let [centre, unit, low, high] = self.scale.each_ref().map(number);
        let (centre, unit, low, high) = (centre?, unit?, low?, high?);
        let range = [&low, &high].map(|end| calc!(centre + unit * end).into());
        let scale = Scale {
            centre,
            residue: 0.0,
            unit,
            low,
            high,
            range,
        };
        require(
            T::zeroed().below(&scale.unit) && self.gap >= 0.0,
            "the unit or the gap is negative",
        )?;

        let labels = Arc::new(Labels::new(self.states, self.actions, self.pair_actions));
        let mut hull = Hull::new(labels, path, self.notices, self.effort);
        require(
            [0, hull.vertices.len()].contains(&self.reroutings.len()),
            "the reroutings do not fit",
        )?;
        hull.reroutings = self
            .reroutings
            .into_iter()
            .map(|(choices, notice)| Rerouting { choices, notice })
            .collect();
        let units = Units::new(
            scale,
            &end(&self.beta)?.map_or(Objective::VarianceOnly, Objective::MeanVariance),
            self.floor,
        )?;
        Ok(Curve::new(
            Arc::new(hull),
            units,
            [end(&self.window[0])?, end(&self.window[1])?],
        ))
    }
}

pub(crate) fn store<T: Number>(curve: &Curve<T>) -> Result<String> {
    let (hull, pieces, scale) = (&curve.hull, curve.pieces(), &curve.units.scale);
    let end = |end: &Option<T>| end.as_ref().map(T::write);
    let stretch = |step: &Step<T>| Stretch {
        from: end(&step.from),
        mean: step.line.mean.write(),
        second: step.line.second.write(),
        moment_error: step.line.moment_error,
        error: step.error.min(f64::MAX),
        moved: step.moved,
        changes: step
            .changes
            .iter()
            .map(|change| (change.state, change.new))
            .collect(),
    };
    let mut stretches: Vec<Stretch> = hull.path.steps.iter().map(stretch).collect();
    hull.vertices
        .iter()
        .skip(1)
        .for_each(|vertex| stretches[vertex.first_step].moved = true);
    let stored = Stored {
        states: hull.labels.states.clone(),
        actions: hull.labels.actions.clone(),
        pair_actions: hull.labels.pair_actions.clone(),
        scale: [&scale.centre, &scale.unit, &scale.low, &scale.high].map(T::write),
        floor: curve.units.floor,
        beta: curve.objective().beta().map(T::write),
        window: [end(&pieces[0].y_from), end(&pieces[pieces.len() - 1].y_to)],
        policy: hull.path.first.clone(),
        stretches,
        to: end(&hull.path.to),
        gap: hull.path.gap,
        reroutings: hull
            .reroutings
            .iter()
            .map(|rerouting| (rerouting.choices.clone(), rerouting.notice.clone()))
            .collect(),
        notices: hull.notices.clone(),
        effort: hull.effort,
    };
    serde_json::to_string(&stored).map_err(broken)
}

pub(crate) fn load<T: Number + DeserializeOwned>(text: &str) -> Result<Curve<T>> {
    let json: serde_json::Value = serde_json::from_str(text).map_err(broken)?;
    let stored = if json.get("path").is_some() {
        Stored::of_version_1::<T>(&json)
    } else {
        Stored::deserialize(json)
    };
    stored.map_err(broken)?.into_curve()
}

/// The curve that neighbouring windows make together; `None` if they were found in different scales.
pub(crate) fn join<T: Number>(curves: &[Curve<T>]) -> Result<Option<Curve<T>>> {
    let ends = |curve: &Curve<T>| {
        [
            curve.pieces()[0].y_from.clone(),
            curve.pieces()[curve.pieces().len() - 1].y_to.clone(),
        ]
    };
    let (Some(first), Some(last)) = (curves.first(), curves.last()) else {
        return Err(broken("it is empty"));
    };
    if curves.iter().any(|curve| {
        [&curve.units.scale.centre, &curve.units.scale.unit]
            != [&first.units.scale.centre, &first.units.scale.unit]
    }) {
        return Ok(None);
    }
    let meet =
        |two: &[Curve<T>]| ends(&two[0])[1].is_some() && ends(&two[0])[1] == ends(&two[1])[0];
    require(
        curves.windows(2).all(meet)
            && curves
                .iter()
                .all(|curve| curve.hull.labels.pair_actions == first.hull.labels.pair_actions),
        "the windows do not meet",
    )?;
    let path = Path::joined(curves.iter().map(|curve| curve.hull.path.clone()));
    let effort = curves
        .iter()
        .map(Curve::effort)
        .fold(Effort::default(), Effort::and);
    let mut hull = Hull::new(
        first.hull.labels.clone(),
        path,
        first.hull.notices.clone(),
        effort,
    );
    if curves.iter().any(|curve| !curve.hull.reroutings.is_empty()) {
        // Each vertex takes the policy that its own window reported.
        let owners = curves.iter().flat_map(|curve| {
            let hull = &*curve.hull;
            (0..hull.path.steps.len()).map(move |step| {
                (
                    hull,
                    hull.vertices
                        .partition_point(|vertex| vertex.first_step <= step)
                        - 1,
                )
            })
        });
        let owners: Vec<_> = owners.collect();
        hull.reroute(|hull, vertex, policy, _| {
            let (own, vertex) = owners[hull.vertices[vertex].measured_step];
            *policy = own.policy(vertex).pairs;
            let notice = own
                .reroutings
                .get(vertex)
                .and_then(|rerouting| rerouting.notice.clone());
            Ok(Route { notice, error: 0.0 })
        })?;
    }
    let ([from, _], [_, to]) = (ends(first), ends(last));
    Ok(Some(Curve::new(
        Arc::new(hull),
        first.units.clone(),
        [from, to],
    )))
}

/// The y that cut the window of `settings` into at most `count` parts with about as many pivots each.
pub(crate) fn splits<T: Number>(
    model: &Model<T>,
    settings: &Settings<T>,
    count: usize,
) -> Result<Vec<T>> {
    settings.validate()?;
    let (units, parts) = (
        Units::of(model, &settings.objective)?,
        Decomposition::new(model, settings, &model.scale)?,
    );
    let Window { from, to } = window_of(&units, settings);
    let window = Window {
        from: from.as_ref().map(T::to_float),
        to: to.as_ref().map(T::to_float),
    };
    // A sweep with a tolerance has no walk to divide.
    let largest = parts
        .components
        .iter()
        .max_by_key(|part| part.pairs.len())
        .filter(|_| settings.tolerance.is_none());
    let lambdas = largest.map_or(Vec::new(), |part| {
        even_splits(&part.lp.convert(T::to_float), &window, count)
    });
    let mut ys: Vec<T> = lambdas
        .into_iter()
        .filter_map(|lambda| units.y(&T::from_float(lambda)))
        .collect();
    ys.retain(|y| {
        settings.from.iter().all(|from| from.below(y)) && settings.to.iter().all(|to| y.below(to))
    });
    ys.dedup();
    Ok(ys)
}
