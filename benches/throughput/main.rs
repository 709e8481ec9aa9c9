//! Packets a second through the real binary, beside testpmd and VPP in the same run. `scripts/bench`
//! starts it as root, in a network namespace of its own and with huge pages.
//!
//! Each forwarder replays the same frames from memory and discards what it sends. A round starts them all
//! afresh and gives each a few turns. Each figure is the median of all the turns.

mod chart;
mod forwarders;
mod process;
#[path = "../support/mod.rs"]
mod support;
mod turns;
mod vpp_commands;

use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Parser;

use forwarders::Setup;
use support::rates::Rates;
use support::workloads::{WORKLOADS, Workload};

const TURNS_PER_ROUND: usize = 5;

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
    /// Draw the headline workloads as an SVG chart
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

#[derive(Default)]
struct Turns {
    testpmd: Rates,
    sixway: Rates,
    vpp: Option<Rates>,
    baseline: Option<Rates>,
}

fn measure(workload: &Workload, rounds: u8, vpp: Option<&Path>) -> anyhow::Result<Turns> {
    let (setup, mut turns) = (Setup::new(workload)?, Turns::default());
    let baseline = workload.baseline.map(|name| Setup::new(Workload::named(name))).transpose()?;
    for _ in 0..rounds {
        let mut field = vec![(setup.testpmd()?, &mut turns.testpmd), (setup.sixway(0)?, &mut turns.sixway)];
        if let Some(tree) = vpp {
            field.push((setup.vpp(tree)?, turns.vpp.get_or_insert_default()));
        }
        if let Some(baseline) = &baseline {
            field.push((baseline.sixway(1)?, turns.baseline.get_or_insert_default()));
        }
        for _ in 0..TURNS_PER_ROUND {
            for (forwarder, rates) in &mut field {
                rates.0.push(forwarder.take_turn()?);
            }
        }
    }
    Ok(turns)
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let mut charted = Vec::new();
    println!(
        "| workload | sixway, Mpps | testpmd, Mpps | of testpmd | VPP, Mpps | times VPP | times its baseline |"
    );
    println!("| --- | --: | --: | --: | --: | --: | --: |");
    for workload in WORKLOADS {
        if !arguments.only.is_empty() && !arguments.only.iter().any(|text| workload.name.contains(text)) {
            continue;
        }
        let name = workload.name;
        let Turns { testpmd, sixway, vpp, baseline } =
            measure(workload, arguments.rounds, arguments.vpp.as_deref().filter(|_| workload.runs_on_vpp))
                .context(name)?;
        let figures = Figures {
            name,
            testpmd: testpmd.median(),
            sixway: sixway.median(),
            vpp: vpp.as_ref().map(Rates::median),
        };
        let cells = [
            format!("{:.1}", figures.sixway),
            format!("{:.1}", figures.testpmd),
            sixway.over(&testpmd),
            figures.vpp.map_or(String::new(), |vpp| format!("{vpp:.1}")),
            vpp.map_or(String::new(), |vpp| sixway.over(&vpp)),
            baseline.map_or(String::new(), |baseline| sixway.over(&baseline)),
        ];
        println!("| {name} | {} |", cells.join(" | "));
        charted.extend(workload.is_charted.then_some(figures));
    }
    Ok(arguments.chart.map_or(Ok(()), |path| std::fs::write(path, chart::draw(&charted)))?)
}
