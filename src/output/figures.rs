//! The plots of `sweep`, `frontier` and `solve`: what each shows, and which part of it is in view.

use std::io::{self, Write};

use super::plot::{self, Axis, BLUE, GREEN, GREY, Layer, Marks, PALE, Panel, Point, RED};
use super::{Context, counted, rounded};
use crate::number::tolerance::FIRST_CHECKPOINT;
use crate::{Choice, Curve, Distribution, Frontier, Number, Piece, Solution};

/// With more pieces than this in view, a second panel shows the optimum from close by.
const MANY_PIECES: usize = 24;

pub(super) fn dots(
    name: &'static str,
    colour: plotters::style::RGBColor,
    radius: u32,
    points: impl IntoIterator<Item = Point>,
) -> Layer {
    Layer {
        name,
        colour,
        marks: Marks::Dots(points.into_iter().collect(), radius),
    }
}

/// A curve in floats.
struct Sketch {
    breakpoints: Vec<f64>,
    /// The mean and η of each piece.
    pieces: Vec<Point>,
    beta: f64,
    minima: Vec<Point>,
    best: f64,
    window: [f64; 2],
}

impl Sketch {
    fn at(&self, y: f64) -> Point {
        let (mean, eta) = self.pieces[self
            .breakpoints
            .partition_point(|&breakpoint| breakpoint <= y)];
        (y, eta + self.beta * (y - mean).powi(2))
    }

    fn within(&self, [from, to]: [f64; 2]) -> &[f64] {
        let place = |y: f64| {
            self.breakpoints
                .partition_point(|&breakpoint| breakpoint < y)
        };
        &self.breakpoints[place(from)..place(to).max(place(from))]
    }

    /// The stretch over `ys`, widened so that the curve is seen to rise on both sides.
    fn view(&self, ys: impl Iterator<Item = f64>, least: f64) -> [f64; 2] {
        let (from, to) = ys.fold((self.best, self.best), |(from, to), y| {
            (from.min(y), to.max(y))
        });
        let margin = (0.15 * (to - from)).max(least);
        [
            (from - margin).max(self.window[0]),
            (to + margin).min(self.window[1]),
        ]
    }

    /// With `clipped`, steep flanks are cut off, so that they do not flatten the minima between them.
    fn panel(
        &self,
        title: String,
        [from, to]: [f64; 2],
        clipped: bool,
        optimum: &'static str,
    ) -> Panel {
        let bends = self.within([from, to]);
        let mut ys: Vec<f64> = (0..=800)
            .map(|step| from + (to - from) * f64::from(step) / 800.0)
            .chain(bends.iter().copied())
            .collect();
        ys.sort_by(f64::total_cmp);
        let line: Vec<Point> = ys.into_iter().map(|y| self.at(y)).collect();

        let minima: Vec<Point> = self
            .minima
            .iter()
            .copied()
            .filter(|minimum| (from..=to).contains(&minimum.0))
            .collect();
        let between = |point: &&Point| {
            minima
                .first()
                .zip(minima.last())
                .is_some_and(|(first, last)| (first.0..=last.0).contains(&point.0))
        };
        let (lowest, ridge) = (
            self.at(self.best).1,
            line.iter()
                .filter(between)
                .map(|point| point.1)
                .fold(f64::MIN, f64::max),
        );
        let mut heights: Vec<f64> = (0..=40)
            .map(|step| self.at(from + (to - from) * f64::from(step) / 40.0).1)
            .collect();
        heights.sort_by(f64::total_cmp);
        // Half the curve stays in view, however close together the minima are.
        let ceiling = if clipped && minima.len() > 1 {
            (lowest + 1.5 * (ridge - lowest)).max(heights[20])
        } else {
            f64::INFINITY
        };
        Panel {
            title,
            x: Axis::around("pseudo mean y", [from, to], [0.0; 2]),
            y: Axis::around(
                "optimal value of M(y)",
                line.iter()
                    .map(|point| point.1.min(ceiling))
                    .chain([lowest]),
                [0.08, 0.02],
            ),
            layers: vec![
                Layer {
                    name: "curve",
                    colour: BLUE,
                    marks: Marks::Lines(vec![line], 2),
                },
                dots(
                    "breakpoint",
                    GREY,
                    if bends.len() > 100 { 1 } else { 3 },
                    bends.iter().map(|&y| self.at(y)),
                ),
                dots(
                    "local minimum",
                    GREEN,
                    if minima.len() > MANY_PIECES { 3 } else { 5 },
                    minima,
                ),
                dots(optimum, RED, 7, [self.at(self.best)]),
            ],
        }
    }
}

pub fn curve<T: Number>(
    context: &Context<T>,
    curve: &Curve<T>,
    outcomes: Option<[&Distribution<T>; 2]>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (pieces, best) = (curve.pieces(), curve.optimum());
    let point = |piece: &Piece<T>| (piece.mean.to_float(), piece.eta.to_float());
    let end = |end: &Option<T>, infinite: f64| end.as_ref().map_or(infinite, T::to_float);
    let sketch = Sketch {
        breakpoints: curve.breakpoints().iter().map(T::to_float).collect(),
        pieces: pieces.iter().map(point).collect(),
        beta: curve.objective().beta().map_or(1.0, T::to_float),
        minima: pieces
            .iter()
            .filter(|piece| piece.local_minimum)
            .map(point)
            .collect(),
        best: best.y.to_float(),
        window: [
            end(&pieces[0].y_from, f64::NEG_INFINITY),
            end(&pieces[pieces.len() - 1].y_to, f64::INFINITY),
        ],
    };
    let size = curve.units.scale.unit.to_float() * context.settings.steps().unwrap_or(1) as f64;
    // Policies that pay a penalty would squeeze the rest into one pixel.
    let means = sketch
        .pieces
        .iter()
        .map(|piece| piece.0)
        .filter(|mean| (mean - sketch.best).abs() <= FIRST_CHECKPOINT * size);
    let own_window = sketch
        .window
        .into_iter()
        .filter(|end| end.is_finite() && !best.global);
    let wide = sketch.view(
        means.chain(own_window),
        if pieces.len() > 1 { 1e-3 * size } else { size },
    );
    let optimum = if best.global {
        "global minimum"
    } else {
        "minimum in the window"
    };
    let title = format!(
        "The curve for {}: {}",
        context.objective(),
        counted(pieces.len(), "piece", "pieces")
    );
    let mut panels = vec![sketch.panel(title, wide, true, optimum)];
    if sketch.within(wide).len() > MANY_PIECES {
        let near = &sketch.breakpoints[best.piece.saturating_sub(MANY_PIECES / 3)
            ..sketch.breakpoints.len().min(best.piece + MANY_PIECES / 3)];
        let close = sketch.view(
            near.iter()
                .copied()
                .filter(|y| (wide[0]..=wide[1]).contains(y)),
            1e-7 * size,
        );
        let [eta, y] =
            [&best.eta, &best.y].map(|value| rounded(value.to_float(), context.digits() - 3));
        panels.push(sketch.panel(
            format!("Near the optimum: eta = {eta} at y = {y}"),
            close,
            false,
            optimum,
        ));
    }
    panels.extend(outcomes.map(|both| super::total::panel(context, both)));
    plot::write(&panels, out)
}

pub fn frontier<T: Number>(
    context: &Context<T>,
    frontier: &Frontier<T>,
    choice: Option<&Choice<T>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let panels = [
        ("variance", (|variance| variance) as fn(f64) -> f64),
        ("standard deviation", f64::sqrt),
    ];
    plot::write(
        &panels.map(|risk| frontier_panel(context, frontier, choice, risk)),
        out,
    )
}

/// The mean against a measure of risk, which has a name and follows from the variance.
fn frontier_panel<T: Number>(
    context: &Context<T>,
    frontier: &Frontier<T>,
    choice: Option<&Choice<T>>,
    (name, risk): (&str, fn(f64) -> f64),
) -> Panel {
    let place = |mean: &T, variance: &T| (risk(variance.to_float()), mean.to_float());
    let points: Vec<Point> = frontier
        .points()
        .iter()
        .map(|point| place(&point.mean, &point.variance))
        .collect();
    let answer = choice.map(|choice| place(&choice.mean, &choice.variance));
    let parts: Vec<Point> = choice
        .iter()
        .flat_map(|choice| &choice.mixture)
        .map(|share| place(&share.mean, &share.variance))
        .collect();
    let arc: Vec<Point> = frontier
        .arc()
        .into_iter()
        .map(|(mean, variance)| (risk(variance.max(0.0)), mean))
        .collect();
    let all = || points.iter().chain(&answer).chain(&parts).chain(&arc);
    Panel {
        title: format!(
            "The frontier: {}, each optimal for some beta",
            counted(points.len(), "policy", "policies")
        ),
        x: Axis::around(
            &format!("{name} of the {}", context.quantity()),
            all().map(|point| point.0),
            [0.04; 2],
        ),
        y: Axis::around(
            &format!("mean {}", context.quantity()),
            all().map(|point| point.1),
            [0.06; 2],
        ),
        layers: vec![
            Layer {
                name: "least variance at each mean",
                colour: PALE,
                marks: Marks::Lines(vec![arc.clone()], 2),
            },
            dots(
                "policy",
                BLUE,
                if points.len() > 100 { 2 } else { 4 },
                points.iter().copied(),
            ),
            dots(
                "part of the mixture",
                GREEN,
                5,
                parts.iter().copied().filter(|_| parts.len() > 1),
            ),
            dots("answer", RED, 7, answer),
            Layer::numbers(&points),
        ],
    }
}

/// The domain left after each solve, and the η found.
pub fn trace<T: Number>(
    context: &Context<T>,
    solution: &Solution<T>,
    method: &str,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (low, high) = context.model.scale.reward_range();
    let probes = || {
        solution
            .trace
            .iter()
            .zip(1..)
            .map(|(probe, solve)| (probe, f64::from(solve)))
    };
    let bar = |solve: f64, from: &T, to: &T| vec![(solve, from.to_float()), (solve, to.to_float())];
    let left = probes().flat_map(|(probe, solve)| {
        probe
            .domain
            .iter()
            .map(move |interval| bar(solve, &interval.from, &interval.to))
    });
    let count = solution.trace.len();
    let bars = Marks::Lines(
        [bar(0.0, &low, &high)].into_iter().chain(left).collect(),
        (400 / (count as u32 + 1)).clamp(1, 16),
    );
    let solves =
        || Axis::around("solves of M(y)", [-0.5, count as f64 + 0.5], [0.0; 2]).of_counts();
    let series = |pick: fn(&crate::Probe<T>) -> &T| {
        probes().map(move |(probe, solve)| (solve, pick(probe).to_float()))
    };
    let radius = if count > 60 { 2 } else { 4 };
    let ys = series(|probe| &probe.y)
        .map(|point| point.1)
        .chain([low.to_float(), high.to_float()]);
    let domain = Panel {
        title: format!(
            "The search by {method} for {}: {}",
            context.objective(),
            counted(count, "solve", "solves")
        ),
        x: solves(),
        y: Axis::around("pseudo mean y", ys, [0.04; 2]),
        layers: vec![
            Layer {
                name: "domain left",
                colour: PALE,
                marks: bars,
            },
            dots("y solved at", BLUE, radius + 1, series(|probe| &probe.y)),
            dots("mean found", RED, radius, series(|probe| &probe.mean)),
        ],
    };
    let progress = Panel {
        title: format!(
            "The least eta found: {}",
            rounded(solution.eta.to_float(), context.digits() - 3)
        ),
        x: solves(),
        y: Axis::around(
            "eta",
            series(|probe| &probe.eta).map(|point| point.1),
            [0.08; 2],
        ),
        layers: vec![
            Layer {
                name: "best so far",
                colour: GREEN,
                marks: Marks::Lines(vec![series(|probe| &probe.best_eta).collect()], 2),
            },
            dots("policy found", RED, radius, series(|probe| &probe.eta)),
        ],
    };
    plot::write(&[domain, progress], out)
}
