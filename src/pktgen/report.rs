//! `sixway pktgen --report`

use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

use anyhow::{Context, bail, ensure};
use sixway_pktgen::rfc8219::{self, Fact, Medium, Method, Results};
use sixway_pktgen::{Devices, Distribution, Generator, Ports, Side, units};

use super::options::Arguments;
use super::progress::ProgressLine;
use super::setup::Setup;
use super::verdict::Suspect;
use super::{OUTER_HEADER, open, output};

const USUAL_MTU: u16 = 1500;

pub fn run(arguments: &Arguments, mut setup: Setup, name: &Path) -> anyhow::Result<()> {
    ensure!(
        setup.traffic.mix.spoofed < 1.0,
        "with every packet spoofed, there is nothing to measure\n  help: lower --spoofed, or leave out --report"
    );
    let configured = setup.box_ports.as_ref().map(|[sites, native]| sites.mtu.min(native.mtu + OUTER_HEADER));
    let mtu = arguments.benchmark.mtu.or(configured).unwrap_or(USUAL_MTU);
    let (cores, notes) = (open::cores(&arguments.ports)?, std::mem::take(&mut setup.notes));
    let mut generator = open::open(&arguments.ports, setup, mtu)?;
    let medium = medium(&generator.ports, arguments.benchmark.line_rate, mtu)?;
    let warm_up = generator.warm_up();
    ensure!(
        warm_up.received + warm_up.wrong > 0,
        "no test packet comes back{}",
        Suspect::Wiring.explain(&warm_up)
    );

    let mut facts = facts(&generator, medium, &cores);
    facts.extend(notes.into_iter().map(|value| Fact { name: "Note", value }));
    let (title, mix) = (arguments.benchmark.title.clone(), generator.traffic().mix);
    let mut results = Results::new(title, facts, medium, method(arguments), mix);
    let [page, json] = paths(name);
    let save = |results: &Results| {
        let write = |path: &Path, text| {
            fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
        };
        write(&page, rfc8219::page(results))?;
        write(&json, serde_json::to_string_pretty(results)? + "\n")
    };
    // A path that cannot be written must not show only after the first case.
    save(&results)?;
    let mut line = ProgressLine::new();
    rfc8219::run(&mut generator, &mut results, move |progress| line.show_report(progress), save)?;

    output::print(&results, arguments.json, output::print_results)?;
    eprintln!("wrote {} and {}", page.display(), json.display());
    ensure!(results.is_complete, "the run was stopped; the report has the cases that were finished");
    ensure!(results.cases.iter().all(|case| case.is_correct), "frames came back wrong; the report says how");
    ensure!(
        results.cases.iter().any(|case| case.throughput_pps.is_some()),
        "no case has a throughput; the report says why"
    );
    Ok(())
}

/// The page's and the JSON's. `name` may have either's ending.
fn paths(name: &Path) -> [PathBuf; 2] {
    let has_ending = name.extension().is_some_and(|ending| ending == "html" || ending == "json");
    ["html", "json"]
        .map(|it| if has_ending { name.with_extension(it) } else { name.with_added_extension(it) })
}

fn method(Arguments { benchmark, load, packets, .. }: &Arguments) -> Method {
    let usual = if benchmark.quick { Method::quick() } else { Method::full() };
    let mut frame_sizes = benchmark.frame_sizes.clone();
    frame_sizes.sort_unstable();
    frame_sizes.dedup();
    Method {
        frame_sizes: if frame_sizes.is_empty() { usual.frame_sizes } else { frame_sizes },
        directions: packets.direction.map_or(usual.directions, |direction| vec![direction.into()]),
        trial: load.duration.unwrap_or(usual.trial),
        repeats: benchmark.repeats.unwrap_or(usual.repeats),
        max_pps: load.rate,
        ..usual
    }
}

fn medium(devices: &Devices, line_rate: Option<f64>, mtu: u16) -> anyhow::Result<Medium> {
    let [sites, native] = [Side::Sites, Side::Native].map(|side| devices.port(side));
    let bits_per_second = match (line_rate, sites.link().speed_mbps.min(native.link().speed_mbps)) {
        (Some(given), _) => given,
        (None, 0) => {
            bail!("the port does not say how fast its link is\n  help: give --line-rate, such as 10G")
        }
        (None, mbps) => f64::from(mbps) * 1e6,
    };
    Ok(Medium { bits_per_second, mtu: mtu.min(sites.mtu()).min(native.mtu()), ports: devices.count() })
}

fn facts(generator: &Generator<Devices>, medium: Medium, cores: &[usize]) -> Vec<Fact> {
    let traffic = generator.traffic();
    let side = |side: Side| {
        let (station, driver) = (traffic.stations[side as usize], generator.ports.port(side).driver());
        let vlan = station.vlan.map_or(String::new(), |id| format!(", VLAN {id}"));
        format!("{} ({driver}) to the box at {}{vlan}", station.own_mac, station.box_mac)
    };
    let mix = traffic.mix;
    let shares =
        [(1.0 - mix.tcp, "UDP"), (mix.tcp, "TCP"), (mix.ecn, "ECN-capable"), (mix.ipv4, "plain IPv4")];
    let shares = shares.into_iter().chain([(mix.fragments, "in outer fragments"), (mix.spoofed, "spoofed")]);
    let shares = shares.filter(|it| it.0 > 0.0).map(|(share, name)| format!("{:.1}% {name}", 100.0 * share));
    let spread = if mix.distribution == Distribution::Zipf { "by Zipf's law" } else { "evenly" };
    let (links, speed) =
        (["one link", "two links"][medium.ports - 1], units::bit_rate(medium.bits_per_second));
    let words = env::args_os().map(|word| word.to_string_lossy().into_owned());
    let quoted = words.map(|word| if word.contains(' ') { format!("{word:?}") } else { word });
    let facts = [
        ("Started", humantime::format_rfc3339_seconds(SystemTime::now()).to_string()),
        ("Media", format!("Ethernet, {links} of {speed}, MTU {}", medium.mtu)),
        ("Sites' side", side(Side::Sites)),
        ("Native side", side(Side::Native)),
        ("Hosts", format!("{}, drawn {spread}", output::hosts(traffic))),
        ("Frames", Vec::from_iter(shares).join(", ")),
        (
            "Frame size",
            "counts the Ethernet header and check sequence, but no VLAN tag or outer header".into(),
        ),
        ("Generator", format!("sixway {}, on cores {cores:?} of {}", crate::version(), processor())),
        ("Command", Vec::from_iter(quoted).join(" ")),
    ];
    facts.map(|(name, value)| Fact { name, value }).into()
}

fn processor() -> String {
    let text = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = text.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    name.map_or(env::consts::ARCH, |(_, name)| name).to_owned()
}
