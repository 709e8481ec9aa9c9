//! What `sixway pktgen` prints.

use std::io::{self, Stdout, Write};

use serde::Serialize;
use sixway_pktgen::rfc8219::Results;
use sixway_pktgen::units::{bit_rate, rate};
use sixway_pktgen::{Bottleneck, Limit, Report, Throughput, Traffic};

pub fn print<T: Serialize>(
    result: &T,
    as_json: bool,
    as_text: fn(&mut Stdout, &T) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut out = io::stdout();
    Ok(if as_json { writeln!(out, "{}", serde_json::to_string(result)?) } else { as_text(&mut out, result) }?)
}

pub fn hosts(traffic: &Traffic) -> String {
    let (sites, first) = (traffic.sites.describe(), traffic.native_hosts[0]);
    match traffic.native_hosts.len() {
        1 => format!("{sites}, and the native host {first}"),
        count => format!("{sites}, and {count} native hosts such as {first}"),
    }
}

pub fn print_report(out: &mut impl Write, report: &Report) -> io::Result<()> {
    let bits = bit_rate(report.sent_bits_per_second);
    let wrong = report.wrong_fields.iter().map(|(field, count)| format!("{count} {}", field.describe()));
    let other = report.other_frames.iter().map(|(other, count)| format!("{count} × {other}"));
    let rows = [
        ("sent", report.sent, format!("{}, {bits}, for {:.1} s", rate(report.sent_pps), report.seconds)),
        ("received", report.received, rate(report.received_pps)),
        ("lost", report.lost, format!("{:.4}%", report.lost_percent())),
        ("wrong", report.wrong, Vec::from_iter(wrong).join("; ")),
        ("reordered", report.reordered, String::new()),
        ("duplicated", report.duplicated, String::new()),
        ("spoofed", report.spoofed, String::new()),
        ("leaked", report.leaked, String::new()),
        ("other frames", report.other, Vec::from_iter(other).join("; ")),
    ];
    for (name, count, remark) in rows {
        writeln!(out, "{}", format!("{name:<13}{count:>13}   {remark}").trim_end())?;
    }
    let Some(it) = report.latency else { return Ok(()) };
    let (min, p50, p99, p999, max) = (it.min_us, it.p50_us, it.p99_us, it.p999_us, it.max_us);
    writeln!(out, "latency, µs   min {min:.1}   p50 {p50:.1}   p99 {p99:.1}   p99.9 {p999:.1}   max {max:.1}")
}

pub fn print_search(out: &mut impl Write, found: &Throughput) -> io::Result<()> {
    writeln!(out, "{:>5} {:>14} {:>14} {:>11} {:>9}", "trial", "asked", "sent", "lost", "wrong")?;
    for (index, trial) in found.trials.iter().enumerate() {
        let asked = trial.target_pps.map_or("flat out".to_owned(), rate);
        writeln!(
            out,
            "{:>5} {asked:>14} {:>14} {:>11} {:>9}",
            index + 1,
            rate(trial.sent_pps),
            trial.lost,
            trial.wrong
        )?;
    }
    let Some(best) = &found.best else { return writeln!(out, "\nno trial passed") };
    let remark = match found.limited_by {
        Limit::Loss => "",
        Limit::OfferedRate if best.bottleneck == Some(Bottleneck::Port) => {
            "; the box or its link took no more"
        }
        Limit::OfferedRate => "; that is all that was offered, and the box may do more",
    };
    writeln!(out, "\nhighest rate with no loss: {}{remark}\n", rate(best.sent_pps))?;
    print_report(out, best)
}

pub fn print_results(out: &mut impl Write, results: &Results) -> io::Result<()> {
    writeln!(out, "frame  direction           throughput  latency, µs  worst, µs    PDV, µs")?;
    for case in &results.cases {
        write!(out, "{:>5}  {:<15}", case.frame_size, case.direction.describe())?;
        if let Some(pps) = case.throughput_pps {
            let bound = if case.lower_bound_because.is_some() { "≥ " } else { "" };
            write!(out, "{:>15}", format!("{bound}{}", rate(pps)))?;
        }
        if let Some(delay) = &case.delay {
            let summaries = [delay.typical_latency_us, delay.worst_case_latency_us, delay.pdv_us];
            let [typical, worst, pdv] = summaries.map(|summary| summary.median);
            write!(out, " {typical:>12.1} {worst:>10.1} {pdv:>10.1}")?;
        }
        let remark = case.problem.as_ref().or(case.lower_bound_because.as_ref());
        writeln!(out, "{}", remark.map_or(String::new(), |remark| format!("   {remark}")))?;
    }
    Ok(())
}
