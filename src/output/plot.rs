//! Panels of lines and dots as SVG, drawn by plotters.

use std::collections::HashSet;
use std::io::{self, Write};

use plotters::coord::Shift;
use plotters::prelude::*;

use super::rounded;

pub type Point = (f64, f64);

/// Colours that readers with any colour vision can tell apart (Okabe and Ito).
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const RED: RGBColor = RGBColor(213, 94, 0);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const GREY: RGBColor = RGBColor(110, 110, 110);
pub const PALE: RGBColor = RGBColor(150, 200, 235);

const WIDTH: u32 = 900;
const HEIGHT: u32 = 400;

/// plotters rounds to whole units, which makes a curve ragged. So a pixel is this many of its units.
const FINE: u32 = 8;

fn at(x: i32, y: i32) -> (i32, i32) {
    (x * FINE as i32, y * FINE as i32)
}

fn font(pixels: u32) -> TextStyle<'static> {
    ("sans-serif", pixels * FINE).into()
}

pub enum Marks {
    /// Separate lines, and their width.
    Lines(Vec<Vec<Point>>, u32),
    /// Dots, and their radius.
    Dots(Vec<Point>, u32),
    /// Short texts beside points, as far as they do not cover each other. They have no entry in the legend.
    Labels(Vec<(Point, String)>),
}

impl Layer {
    /// The numbers of some points, from 0 as tables have them.
    pub fn numbers(points: &[Point]) -> Self {
        let numbered = points
            .iter()
            .enumerate()
            .map(|(number, &point)| (point, number.to_string()));
        Self {
            name: "",
            colour: GREY,
            marks: Marks::Labels(numbered.collect()),
        }
    }
}

pub struct Layer {
    pub name: &'static str,
    pub colour: RGBColor,
    pub marks: Marks,
}

/// One axis. It is drawn as (value − origin) / unit, so that ticks stay short at any offset and size.
pub struct Axis {
    label: String,
    ends: [f64; 2],
    origin: f64,
    unit: f64,
    whole: bool,
}

impl Axis {
    /// An axis that shows all `values`, with this share of their range to spare below and above.
    pub fn around(label: &str, values: impl IntoIterator<Item = f64>, spare: [f64; 2]) -> Self {
        let finite = values.into_iter().filter(|value| value.abs() < 1e300);
        let (low, high) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        let (mut low, mut high) = if low <= high { (low, high) } else { (0.0, 0.0) };
        if high - low <= (1e-14 * high.abs()).max(1e-290) {
            let margin = if high.abs() < 1e-280 {
                1.0
            } else {
                0.1 * high.abs()
            };
            (low, high) = (low - margin, high + margin);
        }
        let (range, mut label) = (high - low, label.to_owned());
        let power = 10f64.powf(range.log10().floor());
        let origin = if range < 1e-5 * high.abs() {
            rounded((low / power / 10.0).floor() * power * 10.0, 15)
                .parse()
                .unwrap_or(low)
        } else {
            0.0
        };
        let size = (low - origin).abs().max((high - origin).abs());
        let unit = if (1e-3..1e6).contains(&size) {
            1.0
        } else {
            10f64.powf(size.log10().floor())
        };
        label.extend((origin != 0.0).then(|| format!(", above {}", rounded(origin, 15))));
        label.extend((unit != 1.0).then(|| format!(", in units of {unit:.0e}")));
        Self {
            label,
            ends: [low - spare[0] * range, high + spare[1] * range],
            origin,
            unit,
            whole: false,
        }
    }

    /// Widens the axis until a value is well in view.
    pub fn include(&mut self, value: f64) {
        let spare = 0.03 * (self.ends[1] - self.ends[0]);
        self.ends = [
            self.ends[0].min(value - spare),
            self.ends[1].max(value + spare),
        ];
    }

    /// Labels whole numbers only.
    pub fn of_counts(self) -> Self {
        Self {
            whole: true,
            ..self
        }
    }

    fn place(&self, value: f64) -> f64 {
        (value - self.origin) / self.unit
    }

    fn tick(&self, place: f64) -> String {
        let tick = if place.abs() < 1e-9 * (self.ends[1] - self.ends[0]) / self.unit {
            0.0
        } else {
            place
        };
        if self.whole && (tick - tick.round()).abs() > 1e-6 {
            String::new()
        } else {
            rounded(tick, 9)
        }
    }

    /// The pixel of a value, if it is in view.
    fn pixel(&self, value: f64, pixels: u32) -> Option<u32> {
        let share = (value - self.ends[0]) / (self.ends[1] - self.ends[0]);
        (-1e-9..=1.0 + 1e-9)
            .contains(&share)
            .then_some((share * f64::from(pixels)) as u32)
    }
}

pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub layers: Vec<Layer>,
}

type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

impl Panel {
    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Drawn {
        let (x, y) = (&self.x, &self.y);
        let (heading, area) = area.split_vertically(62 * FINE);
        heading.draw_text(&self.title, &font(20), at(106, 14))?;
        let mut chart = ChartBuilder::on(&area)
            .margin_left(10 * FINE)
            .margin_right(30 * FINE)
            .margin_bottom(6 * FINE)
            .x_label_area_size(46 * FINE)
            .y_label_area_size(96 * FINE)
            .build_cartesian_2d(
                x.place(x.ends[0])..x.place(x.ends[1]),
                y.place(y.ends[0])..y.place(y.ends[1]),
            )?;
        (chart
            .configure_mesh()
            .x_desc(&x.label)
            .y_desc(&y.label)
            .x_labels(9)
            .y_labels(8))
        .x_label_formatter(&|place| x.tick(*place))
        .y_label_formatter(&|place| y.tick(*place))
        .label_style(font(15))
        .axis_style(BLACK.stroke_width(FINE))
        .set_all_tick_mark_size(5 * FINE)
        .axis_desc_style(font(17))
        .max_light_lines(0)
        .bold_line_style(RGBColor(232, 232, 232).stroke_width(FINE))
        .draw()?;
        let pixel = |point: &Point| x.pixel(point.0, WIDTH).zip(y.pixel(point.1, HEIGHT));
        let place = |point: &Point| (x.place(point.0), y.place(point.1));
        let mut legend = 110;
        for Layer {
            name,
            colour,
            marks,
        } in &self.layers
        {
            match marks {
                Marks::Lines(lines, width) => {
                    for run in lines
                        .iter()
                        .flat_map(|line| line.split(|point| pixel(point).is_none()))
                    {
                        let mut run = run.to_vec();
                        run.dedup_by_key(|point| pixel(point));
                        run.extend(run.first().copied().filter(|_| run.len() == 1));
                        chart.draw_series([PathElement::new(
                            run.iter().map(place).collect::<Vec<_>>(),
                            colour.stroke_width(width * FINE),
                        )])?;
                    }
                    heading.draw(&PathElement::new(
                        [at(legend - 4, 46), at(legend + 12, 46)],
                        colour.stroke_width((*width).min(6) * FINE),
                    ))?;
                }
                Marks::Labels(labels) => {
                    let mut taken = Vec::<(u32, u32)>::new();
                    for (point, text) in labels {
                        let is_free = |own: &(u32, u32)| {
                            taken.iter().all(|other| {
                                own.0.abs_diff(other.0) > 44 || own.1.abs_diff(other.1) > 24
                            })
                        };
                        if let Some(own) = pixel(point).filter(is_free) {
                            taken.push(own);
                            chart.draw_series([EmptyElement::at(place(point))
                                + Text::new(text.clone(), at(5, 4), font(14).color(colour))])?;
                        }
                    }
                    continue;
                }
                Marks::Dots(points, radius) => {
                    // Dots that would hide each other are drawn once, which keeps the file small.
                    let mut taken = HashSet::new();
                    let shown = points.iter().filter(|point| {
                        pixel(point)
                            .is_some_and(|(x, y)| taken.insert((x / radius / 2, y / radius / 2)))
                    });
                    chart
                        .draw_series(shown.map(|point| {
                            Circle::new(place(point), radius * FINE, colour.filled())
                        }))?;
                    if taken.is_empty() {
                        continue;
                    }
                    heading.draw(&Circle::new(
                        at(legend + 6, 46),
                        radius * FINE,
                        colour.filled(),
                    ))?;
                }
            }
            heading.draw_text(name, &font(15), at(legend + 18, 41))?;
            legend += 46 + 6 * name.chars().count() as i32;
        }
        Ok(())
    }
}

/// Draws the panels one below the other.
pub fn write(panels: &[Panel], out: &mut dyn Write) -> io::Result<()> {
    let (mut svg, height) = (String::new(), HEIGHT * panels.len() as u32);
    let draw = |svg: &mut String| -> Drawn {
        let root = SVGBackend::with_string(svg, (WIDTH * FINE, height * FINE)).into_drawing_area();
        root.fill(&WHITE)?;
        panels
            .iter()
            .zip(root.split_evenly((panels.len(), 1)))
            .try_for_each(|(panel, area)| panel.draw(&area))?;
        root.present()
    };
    draw(&mut svg).map_err(|cause| io::Error::other(cause.to_string()))?;
    let size = |units: u32| format!("width=\"{}\" height=\"{}\"", WIDTH * units, height * units);
    out.write_all(svg.replacen(&size(FINE), &size(1), 1).as_bytes())
}
