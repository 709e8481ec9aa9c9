//! What `sixway pktgen` prints.

use std::io::{self, IsTerminal, Write};

use sixway_pktgen::{Limit, Report, Throughput};

/// Redrawn in place on standard error, and only on a terminal.
pub struct ProgressLine {
    is_shown: bool,
}

impl ProgressLine {
    pub fn new() -> Self {
        Self { is_shown: io::stderr().is_terminal() }
    }

    pub fn draw(&self, report: &Report) {
        if self.is_shown {
            let (sent, received) = (rate(report.sent_pps), rate(report.received_pps));
            let Report { seconds, lost, wrong, .. } = report;
            eprint!(
                "\r\x1b[K{seconds:5.1} s   sent {sent}   received {received}   not back {lost}   wrong {wrong}"
            );
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if self.is_shown {
            eprint!("\r\x1b[K");
        }
    }
}

fn rate(pps: f64) -> String {
    match pps {
        1e6.. => format!("{:.3} Mpps", pps / 1e6),
        1e3.. => format!("{:.2} kpps", pps / 1e3),
        _ => format!("{pps:.1} pps"),
    }
}

pub fn print_report(out: &mut impl Write, report: &Report) -> io::Result<()> {
    let genuine = (report.sent - report.spoofed).max(1) as f64;
    let rows = [
        (
            "sent",
            report.sent,
            format!(
                "{}, {:.1} Mbit/s, for {:.1} s",
                rate(report.sent_pps),
                report.sent_bits_per_second / 1e6,
                report.seconds
            ),
        ),
        ("received", report.received, rate(report.received_pps)),
        ("lost", report.lost, format!("{:.4}%", 100.0 * report.lost as f64 / genuine)),
        ("wrong", report.wrong, String::new()),
        ("reordered", report.reordered, String::new()),
        ("duplicated", report.duplicated, String::new()),
        ("spoofed", report.spoofed, String::new()),
        ("leaked", report.leaked, String::new()),
        ("other frames", report.other, String::new()),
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
        Limit::OfferedRate => "; that is all that was offered, and the box may do more",
    };
    writeln!(out, "\nhighest rate with no loss: {}{remark}\n", rate(best.sent_pps))?;
    print_report(out, best)
}
