//! `sixway pktgen`

mod open;
mod options;
mod output;
mod progress;
mod report;
mod setup;
mod values;
mod verdict;

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, ensure};
use sixway_control::capture;
use sixway_dataplane::Time;
use sixway_pktgen::{Devices, Generator, Load, Templates, Traffic};

pub use options::Arguments;
use progress::ProgressLine;
use setup::Setup;
use verdict::{Suspect, judge, warn_of_limit};

const USUAL_DURATION: Duration = Duration::from_secs(10);
const OUTER_HEADER: u16 = 20;

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let setup = Setup::new(arguments)?;
    let _log = crate::log::start()?;
    setup.notes.iter().for_each(|note| tracing::warn!("{note}"));
    if let Some(path) = &arguments.write {
        return write_capture(arguments, &setup.traffic, path)
            .with_context(|| format!("cannot write {}", path.display()));
    }
    if arguments.config.is_some() {
        tracing::info!("playing {}", output::hosts(&setup.traffic));
    }
    if let Some(name) = &arguments.benchmark.report {
        return report::run(arguments, setup, name);
    }
    let mtu = setup.traffic.sizes.iter().fold(0, |mtu, size| mtu.max(size + OUTER_HEADER));
    let mut generator = open::open(&arguments.ports, setup, mtu)?;
    let warm_up = generator.warm_up();
    let suspect = Suspect::after(&warm_up, &mut generator);
    if warm_up.received + warm_up.wrong == 0 {
        tracing::warn!("no test packet comes back{}", suspect.explain(&warm_up));
    }
    let options = &arguments.load;
    let load = Load {
        rate: options.rate,
        packets: options.count.unwrap_or(u64::MAX),
        ..Load::lasting(options.duration.unwrap_or(USUAL_DURATION))
    };
    if options.search {
        search(&mut generator, load, suspect, arguments.json)
    } else {
        trial(&mut generator, load, suspect, arguments.json)
    }
}

fn trial(
    generator: &mut Generator<Devices>,
    load: Load,
    suspect: Suspect,
    as_json: bool,
) -> anyhow::Result<()> {
    let line = ProgressLine::new();
    let report = generator.run(load, move |counts| line.show_trial(counts, load.duration));
    output::print(&report, as_json, output::print_report)?;
    // A number of packets with no rate is a check of the box, and no measurement of its speed.
    let is_check = load.packets != u64::MAX && load.rate.is_none() && report.lost == 0;
    warn_of_limit(report.generator_limit().filter(|_| !is_check));
    if report.lost > 0 && report.received > 0 && suspect.has_cause(&report) {
        tracing::warn!("packets were lost{}", suspect.explain(&report));
    }
    judge(&report, suspect)
}

fn search(
    generator: &mut Generator<Devices>,
    load: Load,
    suspect: Suspect,
    as_json: bool,
) -> anyhow::Result<()> {
    let line = ProgressLine::new();
    let found =
        sixway_pktgen::search(generator, load, move |_, counts| line.show_trial(counts, load.duration));
    output::print(&found, as_json, output::print_search)?;
    warn_of_limit(found.generator_limit());
    found.trials.iter().try_for_each(|trial| judge(trial, suspect))?;
    let cause = found.trials.last().filter(|it| suspect.has_cause(it)).map(|it| suspect.explain(it));
    ensure!(found.best.is_some(), "the box lost packets at every rate{}", cause.unwrap_or_default());
    Ok(())
}

/// The timestamps are spaced by `--rate`, or else by a microsecond.
fn write_capture(arguments: &Arguments, traffic: &Traffic, path: &Path) -> io::Result<()> {
    let (mut writer, templates) = (capture::Writer::create(path)?, Templates::new(traffic));
    let (packets, rate) = (arguments.load.count.unwrap_or(1024), arguments.load.rate.unwrap_or(1e6));
    for sequence in 0..packets {
        let time = Time::default() + Duration::from_secs_f64(sequence as f64 / rate);
        templates.frames(sequence, time.0).iter().try_for_each(|frame| writer.write(time, frame))?;
    }
    writer.finish()?;
    if arguments.json {
        writeln!(io::stdout(), "{}", serde_json::json!({ "written": packets }))
    } else {
        writeln!(io::stdout(), "wrote {packets} packets to {}", path.display())
    }
}
