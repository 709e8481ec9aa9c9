//! The report as one HTML page, with no script and nothing to fetch. `maud` escapes every value that is put in.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::{Axis, Line, Unit, chart, highest};
use super::{Case, Delay, Results, Summary};
use crate::{Directions, units};

const STYLE: &str = include_str!("page.css");
const RATE: &[Unit] =
    &[(1.0, "frames a second"), (1e3, "thousand frames a second"), (1e6, "million frames a second")];
const TIME: &[Unit] = &[(1.0, "microseconds"), (1e3, "milliseconds")];
const SHARE: &[Unit] = &[(1.0, "per cent")];

pub fn page(results: &Results) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (results.title) ": RFC 8219 benchmark" }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { (results.title) }
                (summary(results))
                @if results.measured().next().is_some() {
                    (throughput(results))
                    (delay(results))
                }
                (frame_loss(results))
                (problems(results))
                h2 #setup { "Setup" }
                dl { @for fact in &results.setup { dt { (fact.name) } dd { (fact.value) } } }
                h2 #departures { "Departures from the RFCs" }
                ul { @for departure in &results.departures { li { (departure) } } }
            }
        }
    };
    page.into_string()
}

impl Directions {
    pub fn describe(self) -> &'static str {
        match self {
            Directions::Both => "both directions",
            Directions::ToSites => "encapsulation",
            Directions::FromSites => "decapsulation",
        }
    }
}

impl Results {
    fn measured(&self) -> impl Iterator<Item = (&Case, f64)> {
        self.cases.iter().filter_map(|case| Some((case, case.throughput_pps?)))
    }

    fn measured_sizes(&self) -> Vec<u16> {
        let mut sizes = Vec::from_iter(self.measured().map(|(case, _)| case.frame_size));
        sizes.dedup();
        sizes
    }

    /// Over the frame sizes.
    fn line(&self, direction: Directions, name: String, value: impl Fn(&Case) -> Option<f64>) -> Line {
        let sizes = self.measured_sizes();
        let point =
            |case: &Case| Some([sizes.iter().position(|&it| it == case.frame_size)? as f64, value(case)?]);
        let points = self.cases.iter().filter(|case| case.direction == direction).filter_map(point).collect();
        Line { name, colour: direction as usize, is_dashed: false, points }
    }

    fn lines(&self, value: impl Fn(&Case) -> Option<f64>) -> Vec<Line> {
        self.method.directions.iter().map(|&it| self.line(it, it.describe().into(), &value)).collect()
    }

    fn chart_by_size(&self, caption: &str, units: &[Unit], lines: &[Line]) -> Markup {
        let sizes = self.measured_sizes().iter().map(u16::to_string).collect();
        chart(
            caption,
            &Axis::of_labels("frame size, bytes", sizes),
            &Axis::up_to(units, highest(lines)),
            lines,
        )
    }
}

/// RFC 2544 §26.1 says what a single figure must come with.
fn summary(results: &Results) -> Markup {
    html! {
        p.lead {
            "RFC 8219 benchmark, over Ethernet at " (units::bit_rate(results.medium.bits_per_second)) ". "
            @if let Some((case, pps)) = results.measured().next() {
                "With " (case.frame_size) "-byte IPv6 frames (" (case.direction.describe()) "), the box "
                @if results.mix.spoofed > 0.0 { "takes " } @else { "forwards " }
                strong { @if case.lower_bound_because.is_some() { "at least " } (units::rate(pps)) }
                " with no loss"
                @if results.mix.spoofed > 0.0 {
                    (format!(", of which it drops the {:.1}% that are spoofed", 100.0 * results.mix.spoofed))
                }
                ". The link carries " (units::rate(case.theoretical_pps)) ". "
            }
            "Read the " a href="#departures" { (results.departures.len()) " departures from the RFCs" }
            " before you compare these figures with others."
        }
        @if !results.is_complete { p.warning { "This run has not reached its end." } }
        @let bounded = results.measured().filter(|(case, _)| case.lower_bound_because.is_some()).count();
        @if bounded > 0 {
            p.warning {
                "The box was not the limit in " (bounded) " of " (results.measured().count()) " cases, so it may do "
                "more than the charts show. The throughput table marks those with ≥."
            }
        }
        @if results.cases.iter().any(|case| !case.is_correct) {
            p.warning { "The box returned wrong frames: see the " a href="#missing" { "missing results" } "." }
        }
    }
}

fn throughput(results: &Results) -> Markup {
    let mut rates = results.lines(|case| case.throughput_pps);
    for &direction in &results.method.directions {
        // The two single directions have one limit.
        let name =
            if direction == Directions::Both { "link, both directions" } else { "link, one direction" };
        if rates.iter().all(|line| line.name != name) {
            let limit = results.line(direction, name.into(), |case| Some(case.theoretical_pps));
            rates.push(Line { is_dashed: true, ..limit });
        }
    }
    let percent = |case: &Case| Some(100.0 * (case.throughput_pps? / case.theoretical_pps).min(1.0));
    let headings = ["Throughput, frames/s", "Link, frames/s", "Share of link"];
    html! {
        h2 #throughput { "Throughput" }
        p { "The highest rate at which no frame was lost. With both directions it is the sum of the two." }
        .charts {
            (results.chart_by_size("Frame rate", RATE, &rates))
            (results.chart_by_size("Share of the link's rate", SHARE, &results.lines(percent)))
        }
        (table(&headings, Some("Remark"), results.measured().map(|(case, pps)| (case, html! {
            td { @if case.lower_bound_because.is_some() { "≥ " } (whole(pps)) }
            td { (whole(case.theoretical_pps)) }
            td { (format!("{:.1}%", percent(case).unwrap_or(0.0))) }
            td.text { (case.lower_bound_because.as_deref().unwrap_or("")) }
        }))))
    }
}

fn delay(results: &Results) -> Markup {
    let lines = |pick: fn(&Delay) -> Summary| results.lines(|case| Some(pick(case.delay.as_ref()?).median));
    let cell = |it: Summary| {
        let [median, p1, p99] = [it.median, it.p1, it.p99].map(|us| format!("{:.4}", us / 1e3));
        html! { td { (median) " " small { "(" (p1) " to " (p99) ")" } } }
    };
    let headings = ["Rate, frames/s", "Typical, ms", "Worst case, ms", "PDV, ms", "Lost"];
    let rows = results.measured().filter_map(|(case, pps)| Some((case, pps, case.delay.as_ref()?)));
    html! {
        h2 #latency { "Latency and delay variation" }
        p {
            "Measured at the throughput rate, as for a store-and-forward device (RFC 1242), but timed in software. "
            "Typical latency is the median of a stream, and the worst case its 99.9th percentile. Packet delay "
            "variation (PDV) is that percentile less the lowest delay. Each figure is the median of the streams, "
            "with their 1st and 99th percentiles in brackets."
        }
        .charts {
            (results.chart_by_size("Typical latency", TIME, &lines(|it| it.typical_latency_us)))
            (results.chart_by_size("Worst-case latency", TIME, &lines(|it| it.worst_case_latency_us)))
            (results.chart_by_size("Packet delay variation", TIME, &lines(|it| it.pdv_us)))
        }
        (table(&headings, None, rows.map(|(case, pps, delay)| (case, html! {
            td { (whole(pps)) }
            (cell(delay.typical_latency_us)) (cell(delay.worst_case_latency_us)) (cell(delay.pdv_us))
            td { (whole(delay.lost as f64)) }
        }))))
    }
}

/// RFC 2544 §26.3 fixes both axes.
fn frame_loss(results: &Results) -> Markup {
    let cases = || results.cases.iter().filter(|case| !case.frame_loss.is_empty());
    let line = |case: &Case| Line {
        name: format!("{} bytes", case.frame_size),
        colour: results.method.frame_sizes.iter().position(|&size| size == case.frame_size).unwrap_or(0),
        is_dashed: false,
        points: case.frame_loss.iter().map(|point| [point.load_percent, point.loss_percent]).collect(),
    };
    let across = Axis::up_to(&[(1.0, "rate sent, per cent of the link's")], 100.0);
    let up = Axis::up_to(&[(1.0, "frames lost, per cent")], 100.0);
    html! {
        @if cases().next().is_some() {
            h2 #loss { "Frame loss" }
            p { "The rate goes down in tenths, until two trials in a row lose nothing." }
            .charts {
                @for &direction in &results.method.directions {
                    @let lines = Vec::from_iter(cases().filter(|case| case.direction == direction).map(line));
                    (chart(&format!("Loss: {}", direction.describe()), &across, &up, &lines))
                }
            }
            (table(&[], Some("Loss at each rate"), cases().map(|case| (case, html! {
                td.text {
                    @for point in &case.frame_loss {
                        span.point {
                            (loss(point.loss_percent)) " at " (units::rate(point.sent_pps))
                            (format!(" ({:.1}%)", point.load_percent))
                            @if point.missed > 0 { ", of which the generator dropped " (point.missed) }
                        }
                        " "
                    }
                }
            }))))
        }
    }
}

fn problems(results: &Results) -> Markup {
    let problems = || results.cases.iter().filter_map(|case| Some((case, case.problem.as_ref()?)));
    html! {
        @if problems().next().is_some() {
            h2 #missing { "Missing results" }
            (table(&[], Some("Why"), problems().map(|(case, problem)| (case, html! { td.text { (problem) } }))))
        }
    }
}

/// Each row has its case, then the columns of `figures`, then any of `text`.
fn table<'a>(figures: &[&str], text: Option<&str>, rows: impl Iterator<Item = (&'a Case, Markup)>) -> Markup {
    html! {
        .table { table {
            thead { tr {
                th { "Frame size" }
                th.text { "Direction" }
                @for heading in figures { th { (heading) } }
                @if let Some(heading) = text { th.text { (heading) } }
            } }
            tbody {
                @for (case, cells) in rows {
                    tr { td { (case.frame_size) } td.text { (case.direction.describe()) } (cells) }
                }
            }
        } }
    }
}

/// One lost frame among millions must not look like none.
fn loss(percent: f64) -> String {
    match percent {
        0.0 => "0%".into(),
        ..0.001 => "under 0.001%".into(),
        _ => format!("{percent:.3}%"),
    }
}

/// As in 14,880,952.
fn whole(number: f64) -> String {
    match number.round() as u64 {
        number @ ..1000 => number.to_string(),
        number => format!("{},{:03}", whole((number / 1000) as f64), number % 1000),
    }
}
