//! Packets a second through the real binary, beside testpmd and VPP in the same run. `scripts/bench`
//! starts it as root, in a network namespace of its own and with huge pages.
//!
//! Each forwarder replays the same frames from memory and discards what it sends. They take turns, round
//! by round, and each figure is the median of its rounds.

mod chart;
mod forwarders;
mod process;
#[path = "../support/mod.rs"]
mod support;

use std::path::PathBuf;

use clap::Parser;

use forwarders::Setup;
use process::median;
use support::workloads::WORKLOADS;

#[derive(Parser)]
struct Arguments {
    /// Only the workloads with this in their names; may be repeated
    #[arg(long, value_name = "TEXT")]
    only: Vec<String>,
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// A VPP tree with bin/vpp and bin/vppctl, to compare with
    #[arg(long, value_name = "DIR")]
    vpp: Option<PathBuf>,
    /// Draw the workloads that VPP has too as an SVG chart
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

/// In millions of packets a second.
pub struct Figures {
    name: &'static str,
    testpmd: f64,
    sixway: f64,
    vpp: Option<f64>,
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let mut charted = Vec::new();
    println!(
        "| workload | sixway, Mpps | testpmd, Mpps | of testpmd | on a shared core | VPP, Mpps | times VPP |"
    );
    println!("| --- | --: | --: | --: | --: | --: | --: |");
    for (index, workload) in WORKLOADS.iter().enumerate() {
        if !arguments.only.is_empty() && !arguments.only.iter().any(|text| workload.name.contains(text)) {
            continue;
        }
        let (setup, is_headline) = (Setup::new(workload)?, index < 6);
        let (mut testpmd, mut sixway, mut vpp) = (Vec::new(), Vec::new(), Vec::new());
        let mut shared = Vec::new();
        for _ in 0..arguments.rounds {
            testpmd.push(setup.testpmd()? / 1e6);
            sixway.push(setup.sixway()? / 1e6);
            if is_headline {
                shared.push(setup.ratio_on_a_shared_core()?);
            }
            if let Some(tree) = arguments.vpp.as_deref().filter(|_| is_headline) {
                vpp.push(setup.vpp(tree)? / 1e6);
            }
        }
        let (name, testpmd, sixway, vpp) =
            (workload.name, median(testpmd), median(sixway), (!vpp.is_empty()).then(|| median(vpp)));
        let shared = if is_headline { format!("{:.2}", median(shared)) } else { String::new() };
        let against_vpp = vpp.map_or("| |".to_owned(), |vpp| format!("{vpp:.1} | {:.1} |", sixway / vpp));
        println!(
            "| {name} | {sixway:.1} | {testpmd:.1} | {:.2} | {shared} | {against_vpp}",
            sixway / testpmd
        );
        charted.extend(is_headline.then_some(Figures { name, testpmd, sixway, vpp }));
    }
    Ok(arguments.chart.map_or(Ok(()), |path| std::fs::write(path, chart::draw(&charted)))?)
}
