//! A map as SVG, drawn by plotters.

use std::collections::BTreeSet;
use std::io;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Map;
use super::marks::{Dimension, Mark};
use crate::model::escape::printable;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

const WIDTH: i32 = 900;

/// The room for the labels of the rows, and under a panel for those of the columns.
const LEFT: i32 = 110;
const BELOW: i32 = 50;

/// The legend names at most this many actions, evenly spread.
const NAMED: usize = 24;

/// Viridis, from dark to light. It keeps the order of actions, and readers with any colour vision can follow it.
const RAMP: [[f64; 3]; 6] = [
    [68., 1., 84.],
    [65., 68., 135.],
    [42., 120., 142.],
    [34., 168., 132.],
    [122., 209., 81.],
    [253., 231., 37.],
];

fn colour(rank: usize, count: usize) -> RGBColor {
    let along = (RAMP.len() - 1) as f64
        * if count > 1 {
            rank as f64 / (count - 1) as f64
        } else {
            0.5
        };
    let below = (along as usize).min(RAMP.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (RAMP[below][part] + (along - below as f64) * (RAMP[below + 1][part] - RAMP[below][part]))
            as u8
    });
    RGBColor(red, green, blue)
}

fn text(area: &Area, words: &str, size: i32, anchor: HPos, at: (i32, i32)) -> Drawn {
    area.draw_text(
        &printable(words),
        &TextStyle::from(("sans-serif", size)).pos(Pos::new(anchor, VPos::Center)),
        at,
    )
}

fn short(label: &str, most: usize) -> String {
    label
        .chars()
        .take(most)
        .chain((label.chars().count() > most).then_some('…'))
        .collect()
}

/// A cell is solid if it is visited, and otherwise hollow. A dot shows that the risk-neutral policy acts otherwise.
fn cell(
    area: &Area,
    [(left, top), (right, bottom)]: [(i32, i32); 2],
    colour: RGBColor,
    is_visited: bool,
    differs: bool,
) -> Drawn {
    let (size, middle) = (
        (right - left).min(bottom - top),
        ((left + right) / 2, (top + bottom) / 2),
    );
    let gap = i32::from(size >= 8);
    let corners = [(left + gap, top + gap), (right, bottom)];
    area.draw(&Rectangle::new(
        corners,
        colour.mix(if is_visited { 1.0 } else { 0.2 }).filled(),
    ))?;
    if !is_visited && size >= 8 {
        area.draw(&PathElement::new(
            [(corners[0].0, bottom), (right, corners[0].1)],
            colour.mix(0.7),
        ))?;
    }
    if differs {
        let radius = (size / 5).clamp(1, 5);
        if radius > 1 {
            area.draw(&Circle::new(middle, radius + 1, WHITE.filled()))?;
        }
        area.draw(&Circle::new(
            middle,
            radius,
            RGBColor(213, 50, 0)
                .mix(if is_visited { 1.0 } else { 0.35 })
                .filled(),
        ))?;
    }
    Ok(())
}

struct Sheet<'a> {
    map: &'a Map<'a>,
    /// The actions that are shown, in the order of their colours.
    actions: Vec<u32>,
    /// The numbers of columns and of rows of cells, and the size of a panel's grid.
    counts: [i32; 2],
    size: [i32; 2],
}

impl Sheet<'_> {
    fn colour(&self, action: u32) -> RGBColor {
        colour(
            self.actions
                .iter()
                .position(|&own| own == action)
                .unwrap_or(0),
            self.actions.len(),
        )
    }

    /// Draws the legend from `top`, and returns where it ends. Without an area it only measures.
    fn legend(
        &self,
        area: Option<&Area>,
        top: i32,
    ) -> Result<i32, DrawingAreaErrorKind<io::Error>> {
        let grey = RGBColor(90, 90, 90);
        let named = self
            .actions
            .iter()
            .step_by(self.actions.len().div_ceil(NAMED).max(1));
        let actions = named.map(|&action| {
            (
                short(&self.map.actions[action as usize], 24),
                self.colour(action),
                true,
                false,
            )
        });
        let keys = [
            ("never visited".to_owned(), grey, false, false),
            (
                "the risk-neutral policy acts otherwise".to_owned(),
                grey,
                true,
                true,
            ),
        ];
        let (mut x, mut y) = (20, top);
        for (name, colour, is_visited, differs) in actions.chain(keys) {
            let width = 40 + 7 * name.chars().count() as i32;
            if x + width > WIDTH || !is_visited {
                (x, y) = (20, y + 24);
            }
            if let Some(area) = area {
                cell(
                    area,
                    [(x, y), (x + 18, y + 18)],
                    colour,
                    is_visited,
                    differs,
                )?;
                text(area, &name, 15, HPos::Left, (x + 24, y + 9))?;
            }
            x += width;
        }
        Ok(y + 30)
    }

    fn panel(&self, area: &Area, panel: u32, (left, top): (i32, i32)) -> Drawn {
        let ([columns, rows], [width, height], [across, up, panels]) =
            (self.counts, self.size, &self.map.axes);
        let (x, y) = (
            |column: i32| left + column * width / columns,
            |row: i32| top + height - row * height / rows,
        );
        let mut cells = self
            .map
            .cells
            .range([panel, 0, 0]..[panel + 1, 0, 0])
            .peekable();
        while let Some((&[_, row, column], mark)) = cells.next() {
            // Cells too small for a gap are drawn in runs, which keeps the file small.
            let (row, first, mut end) = (row as i32, column as i32, column as i32 + 1);
            let is_alike = |other: &Mark| {
                (other.action, other.weight > 0.0, other.differs)
                    == (mark.action, mark.weight > 0.0, mark.differs)
            };
            while width < 4 * columns
                && end - first < if mark.differs { 4 } else { columns }
                && cells
                    .next_if(|(key, other)| key[1..] == [row as u32, end as u32] && is_alike(other))
                    .is_some()
            {
                end += 1;
            }
            let differs = mark.differs && (height >= 4 * rows || row % 4 == 0);
            cell(
                area,
                [(x(first), y(row + 1)), (x(end), y(row))],
                self.colour(mark.action),
                mark.weight > 0.0,
                differs,
            )?;
        }
        area.draw(&Rectangle::new(
            [(left, top), (left + width, top + height)],
            RGBColor(150, 150, 150),
        ))?;
        let ticks = |own: &Dimension, most: i32| {
            own.values
                .iter()
                .map(|value| short(value, 12))
                .zip(0..)
                .step_by(own.values.len().div_ceil(most.max(1) as usize))
                .collect::<Vec<(String, i32)>>()
        };
        if let Some(own) = across {
            let longest = own
                .values
                .iter()
                .map(|value| value.chars().count().min(13))
                .max()
                .unwrap_or(1) as i32;
            for (value, at) in ticks(own, width / (14 + 7 * longest)) {
                text(
                    area,
                    &value,
                    14,
                    HPos::Center,
                    ((x(at) + x(at + 1)) / 2, top + height + 12),
                )?;
            }
            text(
                area,
                &short(&own.name, 40),
                17,
                HPos::Center,
                (left + width / 2, top + height + 32),
            )?;
        }
        if let Some(own) = up {
            for (value, at) in ticks(own, height / 13) {
                text(
                    area,
                    &value,
                    14,
                    HPos::Right,
                    (left - 6, (y(at) + y(at + 1)) / 2),
                )?;
            }
            text(
                area,
                &short(&own.name, 13),
                17,
                HPos::Right,
                (left - 6, top - 12),
            )?;
        }
        panels.iter().try_for_each(|own| {
            text(
                area,
                &short(&format!("{} {}", own.name, own.values[panel as usize]), 40),
                17,
                HPos::Center,
                (left + width / 2, top - 12),
            )
        })
    }
}

/// A label in which numbers sort by their size.
fn natural(label: &str) -> Vec<(String, i64)> {
    let parts = crate::model::variables::runs(label).into_iter();
    parts
        .map(|part| {
            part.parse::<f64>().map_or((part.to_owned(), 0), |number| {
                (String::new(), (number * 1e6) as i64)
            })
        })
        .collect()
}

pub(super) fn svg(map: &Map) -> Result<String, DrawingAreaErrorKind<io::Error>> {
    let [columns, rows, panels] = map
        .axes
        .each_ref()
        .map(|own| own.as_ref().map_or(1, |own| own.values.len() as i32));
    let mut actions: Vec<u32> = map
        .cells
        .values()
        .map(|mark| mark.action)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    actions.sort_by_key(|&action| natural(&map.actions[action as usize]));
    let side_by_side = panels.min(2);
    let width = (WIDTH / side_by_side - LEFT - 20).min(64 * columns);
    let height = (rows * (width / columns).clamp(14, 48)).min(if panels > 1 { 520 } else { 640 });
    let sheet = Sheet {
        map,
        actions,
        counts: [columns, rows],
        size: [width, height],
    };
    let (top, pitch) = (sheet.legend(None, 62)? + 26, height + BELOW + 26);
    let (mut svg, size) = (
        String::new(),
        (WIDTH as u32, (top + pitch * ((panels + 1) / 2) - 20) as u32),
    );
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let names: Vec<String> = map
            .axes
            .iter()
            .flatten()
            .map(|own| short(&own.name, 20))
            .collect();
        text(
            &area,
            &format!("The action by {}", names.join(", ")),
            20,
            HPos::Left,
            (20, 20),
        )?;
        if !map.hidden.is_empty() {
            text(
                &area,
                &format!(
                    "Not drawn: {}. A cell shows the most visited of its states.",
                    short(&map.hidden.join(", "), 60)
                ),
                15,
                HPos::Left,
                (20, 44),
            )?;
        }
        sheet.legend(Some(&area), 62)?;
        for panel in 0..panels {
            sheet.panel(
                &area,
                panel as u32,
                (panel % 2 * WIDTH / 2 + LEFT, top + panel / 2 * pitch),
            )?;
        }
        area.present()?;
    }
    Ok(svg)
}
