//! A policy as a picture: its action over one or two variables, with panels for a third.

mod draw;
mod marks;

use std::collections::BTreeMap;

use crate::error::{quoted, some_of};
use crate::{Error, Model, Number, Policy, Result, Settings, solve};
use marks::{Dimension, Mark};

/// More panels than this are thinned, and so are more values along an axis.
const PANELS: usize = 6;
const CELLS: usize = 320;

/// The dimensions that are drawn across, upwards and as panels, and the mark that stands for each cell.
struct Map<'a> {
    axes: [Option<Dimension>; 3],
    /// By panel, row and column.
    cells: BTreeMap<[u32; 3], Mark>,
    /// The dimensions that are not drawn.
    hidden: Vec<String>,
    actions: &'a [Box<str>],
}

/// The places of the dimensions with these names. Without names, those with the most values are drawn, and a total's step is the panel.
fn chosen(dimensions: &[Dimension], names: &[&str]) -> Result<[Option<usize>; 3]> {
    let find = |name: &&str| {
        dimensions
            .iter()
            .position(|own| own.name == name.trim())
            .ok_or_else(|| {
                let known = some_of(dimensions.iter().map(|own| &*own.name));
                Error::Setting(format!(
                    "the map has no variable {}; it has {known}",
                    quoted(name)
                ))
            })
    };
    let mut places = names.iter().map(find).collect::<Result<Vec<usize>>>()?;
    if places.len() > 3 || (1..places.len()).any(|at| places[..at].contains(&places[at])) {
        return Err(Error::Setting(
            "a map takes up to three different variables: across, upwards, and for panels".into(),
        ));
    } else if places.is_empty() {
        places = (0..dimensions.len())
            .filter(|&at| at == 0 || dimensions[at].values.len() > 1)
            .collect();
        places.sort_by_key(|&at| {
            (
                dimensions[at].rank,
                std::cmp::Reverse(dimensions[at].values.len()),
            )
        });
        if let Some(step) = places
            .iter()
            .position(|&at| dimensions[at].is_step)
            .filter(|&at| at > 2)
        {
            places.swap(2, step);
        }
    }
    Ok([0, 1, 2].map(|axis| places.get(axis).copied()))
}

/// Drops the values that no mark has, such as the states that a total's policy never comes to.
fn drop_unmet(dimension: &mut Dimension, at: usize, marks: &mut [(Vec<u32>, Mark)]) {
    let mut met: Vec<u32> = marks.iter().map(|mark| mark.0[at]).collect();
    met.sort_unstable();
    met.dedup();
    if !met.is_empty() {
        marks
            .iter_mut()
            .for_each(|mark| mark.0[at] = met.partition_point(|&own| own < mark.0[at]) as u32);
        dimension.values = met
            .iter()
            .map(|&place| dimension.values[place as usize].clone())
            .collect();
    }
}

/// Draws the action of `policy` as SVG, over the [variables](Model::variables) named in `axes`: across, upwards and for
/// panels. With none named, it chooses. For a total, `step` and `target` (with a table, `total`) are variables too.
///
/// It marks the states that are never visited, and those where a risk-neutral policy acts otherwise.
pub fn policy_map<T: Number>(
    model: &Model<T>,
    policy: &Policy,
    axes: &[&str],
    settings: &Settings<T>,
) -> Result<String> {
    let neutral = solve(
        model,
        &settings
            .clone()
            .beta(T::zeroed())
            .method(crate::Method::Bound),
    )?
    .policy;
    let (mut dimensions, mut marks) =
        marks::of(model, policy, &neutral, settings, axes.is_empty())?;
    let places = chosen(&dimensions, axes)?;
    places
        .iter()
        .flatten()
        .for_each(|&at| drop_unmet(&mut dimensions[at], at, &mut marks));
    let strides =
        [CELLS, CELLS, PANELS].map(|most| move |count: usize| count.div_ceil(most) as u32);
    let strides = [0, 1, 2]
        .map(|axis| places[axis].map_or(1, |at| strides[axis](dimensions[at].values.len())));
    let mut cells = BTreeMap::<[u32; 3], Mark>::new();
    for (values, mark) in marks {
        let [x, y, panel] = places.map(|at| at.map_or(0, |at| values[at]));
        if panel % strides[2] == 0 {
            let cell = cells
                .entry([panel / strides[2], y / strides[1], x / strides[0]])
                .or_insert(mark);
            *cell = if mark.weight > cell.weight {
                mark
            } else {
                *cell
            };
        }
    }
    let is_hidden = |at: &usize| !places.contains(&Some(*at)) && dimensions[*at].values.len() > 1;
    let hidden = (0..dimensions.len())
        .filter(is_hidden)
        .map(|at| dimensions[at].name.clone())
        .collect();
    let axes = [0, 1, 2].map(|axis| {
        let mut own = std::mem::take(&mut dimensions[places[axis]?]);
        own.values = own
            .values
            .into_iter()
            .step_by(strides[axis] as usize)
            .collect();
        Some(own)
    });
    draw::svg(&Map {
        axes,
        cells,
        hidden,
        actions: &model.labels.actions,
    })
    .map_err(|cause| Error::Setting(format!("the map cannot be drawn: {cause}")))
}
