//! Line charts, as SVG.

use maud::{Markup, html};

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 300.0;
/// The edges of the area that has the lines.
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = HEIGHT - 46.0;
const COLOURS: usize = 7;

/// How many of the values' own unit make one of this, and its name.
pub type Unit = (f64, &'static str);

pub struct Axis {
    unit: Unit,
    /// Each with its label. The first and the last are the ends of the axis.
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From 0 to a round number that is at least `most`. Of `units`, which ascend, it takes the largest that
    /// `most` reaches, so that the labels are short.
    pub fn up_to(units: &[Unit], most: f64) -> Self {
        let unit @ (scale, _) = *units.iter().rfind(|unit| unit.0 <= most).unwrap_or(&units[0]);
        let most = (most / scale).max(0.1);
        let power = (most / 5.0).log10().floor();
        let steps = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * 10f64.powf(power));
        let step = steps.into_iter().find(|step| 5.0 * step >= most).unwrap_or(most);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let ticks = (0..=(most / step).ceil() as u32).map(|tick| f64::from(tick) * step);
        Self { unit, ticks: ticks.map(|at| (at * scale, format!("{at:.decimals$}"))).collect() }
    }

    /// Evenly spaced, at 0, 1, 2 and so on, with a margin at each end.
    pub fn of_labels(title: &'static str, labels: Vec<String>) -> Self {
        let margin = |at| [(at, String::new())];
        let end = margin(labels.len() as f64 - 0.6);
        let ticks = margin(-0.4).into_iter().chain((0..).map(f64::from).zip(labels)).chain(end);
        Self { unit: (1.0, title), ticks: ticks.collect() }
    }

    fn place(&self, value: f64, [from, to]: [f64; 2]) -> f64 {
        let (least, most) = (self.ticks[0].0, self.ticks[self.ticks.len() - 1].0);
        (from + (to - from) * ((value - least) / (most - least)).clamp(0.0, 1.0)).round()
    }
}

pub struct Line {
    pub name: String,
    pub colour: usize,
    /// For a line that the others are read against.
    pub is_dashed: bool,
    pub points: Vec<[f64; 2]>,
}

impl Line {
    fn class(&self) -> String {
        format!("line colour{}{}", self.colour % COLOURS, if self.is_dashed { " dashed" } else { "" })
    }
}

pub fn highest(lines: &[Line]) -> f64 {
    lines.iter().flat_map(|line| &line.points).map(|point| point[1]).fold(0.0, f64::max)
}

pub fn chart(caption: &str, across: &Axis, up: &Axis, lines: &[Line]) -> Markup {
    let (x, y) = (|value| across.place(value, [LEFT, RIGHT]), |value| up.place(value, [BOTTOM, TOP]));
    let path = |line: &Line| {
        Vec::from_iter(line.points.iter().map(|&[a, b]| format!("{},{}", x(a), y(b)))).join(" ")
    };
    html! {
        figure {
            figcaption { (caption) }
            svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(caption) {
                @for (at, label) in &up.ticks {
                    line.grid x1=(LEFT) x2=(RIGHT) y1=(y(*at)) y2=(y(*at)) {}
                    text x=(LEFT - 8.0) y=(y(*at) + 4.0) text-anchor="end" { (label) }
                }
                @for (at, label) in &across.ticks {
                    text x=(x(*at)) y=(BOTTOM + 18.0) text-anchor="middle" { (label) }
                }
                text x=(LEFT.midpoint(RIGHT)) y=(HEIGHT - 6.0) text-anchor="middle" { (across.unit.1) }
                text transform={ "translate(14 " (TOP.midpoint(BOTTOM)) ") rotate(-90)" } text-anchor="middle" {
                    (up.unit.1)
                }
                @for line in lines {
                    g class=(line.class()) {
                        polyline points=(path(line)) {}
                        @for &[a, b] in &line.points {
                            circle cx=(x(a)) cy=(y(b)) r="3" {
                                title { (line.name) ": " (format!("{:.3}", b / up.unit.0)) }
                            }
                        }
                    }
                }
            }
            ul.legend { @for line in lines { li { span class=(line.class()) {} (line.name) } } }
        }
    }
}
