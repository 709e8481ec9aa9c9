//! `sixway pktgen`

mod options;
mod output;

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use sixway_control::capture;
use sixway_dataplane::Time;
use sixway_dpdk::{HugePages, PortSettings, Settings, cpu};
use sixway_pktgen::{Devices, Generator, Load, Report, Side, Traffic};

pub use options::Arguments;
use output::ProgressLine;

const LINK_PATIENCE: Duration = Duration::from_secs(10);

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let traffic = arguments.traffic()?;
    if let Some(path) = &arguments.write {
        return write_capture(arguments, &traffic, path)
            .with_context(|| format!("cannot write {}", path.display()));
    }
    let _log = crate::log::start()?;
    let mut generator = open(arguments, traffic)?;
    let load = Load {
        rate: arguments.rate,
        duration: arguments.duration,
        packets: arguments.count.unwrap_or(u64::MAX),
    };
    if !generator.warm_up() {
        tracing::warn!("nothing comes back: check --mac, the box's routes, and --answer for its next hops");
    }
    let (progress, mut out) = (ProgressLine::new(), io::stdout());
    if arguments.search {
        let found = sixway_pktgen::search(&mut generator, load, move |report| progress.draw(report));
        if arguments.json {
            writeln!(out, "{}", serde_json::to_string(&found)?)
        } else {
            output::print_search(&mut out, &found)
        }?;
        found.trials.iter().try_for_each(judge)?;
        ensure!(found.best.is_some(), "the box lost packets at every rate");
        Ok(())
    } else {
        let report = generator.run(load, move |report| progress.draw(report));
        if arguments.json {
            writeln!(out, "{}", serde_json::to_string(&report)?)
        } else {
            output::print_report(&mut out, &report)
        }?;
        judge(&report)
    }
}

/// Loss is a measurement, and no failure, unless it is total.
fn judge(report: &Report) -> anyhow::Result<()> {
    ensure!(report.is_correct(), "packets came back wrong, twice, or although they were spoofed");
    ensure!(report.sent > 0, "the port took no packet");
    ensure!(report.received > 0 || report.sent == report.spoofed, "nothing came back");
    Ok(())
}

fn open(arguments: &Arguments, mut traffic: Traffic) -> anyhow::Result<Generator<Devices>> {
    let Some(core) = arguments.core.or(cpu::allowed().first().copied()) else {
        bail!("this process may use no CPU")
    };
    let mtu = traffic.sizes.iter().map(|size| size + 20).fold(1500, u16::max);
    let port = |(name, device): (&str, &Option<_>)| {
        device.as_ref().map(|device| PortSettings {
            name: name.to_owned(),
            device: sixway_control::live::dpdk_device(device),
            mac: None,
            mtu,
        })
    };
    let devices = Devices::open(&Settings {
        cores: vec![core],
        huge_pages: HugePages::Auto,
        buffers: None,
        buffers_in_flight: 1024,
        eal: arguments.eal.clone(),
        ports: [("--port", &arguments.port), ("--native-port", &arguments.native_port)]
            .into_iter()
            .filter_map(port)
            .collect(),
    })?;
    ensure!(
        devices.wait_for_links(LINK_PATIENCE),
        "the link is down\n  help: check the cable, and that the box is running"
    );
    cpu::confine(&[core]).with_context(|| format!("cannot run on core {core}"))?;
    for side in [Side::Sites, Side::Native] {
        traffic.stations[side as usize].own_mac = devices.mac(side);
    }
    let mut generator = Generator::new(devices, traffic);
    generator.own_addresses.clone_from(&arguments.own_addresses);
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, generator.stop.clone())?;
    }
    Ok(generator)
}

/// The timestamps are spaced by `--rate`, or else by a microsecond.
fn write_capture(arguments: &Arguments, traffic: &Traffic, path: &Path) -> io::Result<()> {
    let (mut writer, mut frame) = (capture::Writer::create(path)?, Vec::new());
    let packets = arguments.count.unwrap_or(1024);
    for sequence in 0..packets {
        let time = Time::default() + Duration::from_secs_f64(sequence as f64 / arguments.rate.unwrap_or(1e6));
        traffic.write(sequence, time.0, &mut frame);
        writer.write(time, &frame)?;
    }
    writer.finish()?;
    if arguments.json {
        writeln!(io::stdout(), "{}", serde_json::json!({ "written": packets }))
    } else {
        writeln!(io::stdout(), "wrote {packets} packets to {}", path.display())
    }
}
