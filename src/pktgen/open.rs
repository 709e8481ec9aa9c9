//! Opens the ports, and finds the box on them.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use sixway_config::MAX_WORKERS;
use sixway_dpdk::{HugePages, PortSettings, Settings, cpu};
use sixway_pktgen::{BoxPort, Devices, Generator, Side};

use super::options::PortOptions;
use super::setup::{Setup, is_one_device};

const LINK_PATIENCE: Duration = Duration::from_secs(10);
const STANDARD_MTU: u16 = 1500;
/// What a core holds outside the ports' rings.
const BUFFERS_PER_CORE: u32 = 1024;

pub fn cores(options: &PortOptions) -> anyhow::Result<Vec<usize>> {
    let (cores, allowed) = (&options.cores, cpu::allowed());
    if cores.is_empty() {
        return Ok(vec![*allowed.first().context("this process may use no CPU")?]);
    }
    let is_distinct = HashSet::<_>::from_iter(cores).len() == cores.len();
    ensure!(
        is_distinct && cores.len() <= MAX_WORKERS && cores.iter().all(|core| allowed.contains(core)),
        "cannot run on cores {cores:?}\n  \
         help: --cores lists CPUs by their numbers; choose up to {MAX_WORKERS} different ones of {allowed:?}"
    );
    Ok(cores.clone())
}

pub fn open(options: &PortOptions, setup: Setup, mtu: u16) -> anyhow::Result<Generator<Devices>> {
    let (Setup { mut traffic, own_addresses, box_ports, .. }, cores) = (setup, cores(options)?);
    if let Some(both @ [sites, native]) = &box_ports {
        ensure!(
            is_one_device(both) || options.native_port.is_some() || options.native_mac.is_some(),
            "the box has the sites on port {} and the native hosts on port {}\n  \
             help: add --native-port; or --native-mac, if a switch joins both to --port",
            sites.name,
            native.name
        );
    }
    let port = |(side, (name, device)): (usize, (&str, &Option<_>))| {
        // The box sends to a static neighbour's address, so the generator must take that one.
        let mac = box_ports.as_ref().and_then(|ports| ports[side].generator_mac).map(|mac| mac.octets);
        let device = sixway_control::live::dpdk_device(device.as_ref()?);
        Some(PortSettings { name: name.to_owned(), device, mac, mtu: mtu.max(STANDARD_MTU) })
    };
    let ports = [("--port", &options.port), ("--native-port", &options.native_port)];
    let devices = Devices::open(&Settings {
        huge_pages: HugePages::Auto,
        buffers: None,
        buffers_in_flight: BUFFERS_PER_CORE * cores.len() as u32,
        cores: cores.clone(),
        eal: options.eal.clone(),
        ports: ports.into_iter().enumerate().filter_map(port).collect(),
    })?;
    ensure!(
        devices.wait_for_links(LINK_PATIENCE),
        "the link is down\n  help: check the cable, and that the box is running"
    );
    cpu::confine(&cores).with_context(|| format!("cannot run on cores {cores:?}"))?;
    for side in [Side::Sites, Side::Native] {
        traffic.stations[side as usize].own_mac = devices.port(side).mac().into();
    }
    let mut generator = Generator::new(devices, traffic);
    generator.own_addresses = own_addresses;
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, generator.stop.clone())?;
    }
    box_ports.map(|ports| find_box(&mut generator, options, &ports)).transpose()?;
    Ok(generator)
}

/// Asks for the MAC addresses that neither the flags nor the file give.
fn find_box(
    generator: &mut Generator<Devices>,
    options: &PortOptions,
    ports: &[BoxPort; 2],
) -> anyhow::Result<()> {
    for (side, given, flag) in
        [(Side::Sites, options.mac, "--mac"), (Side::Native, options.native_mac, "--native-mac")]
    {
        let port = &ports[side as usize];
        if given.is_some() || port.mac.is_some() {
            continue;
        }
        let shared =
            (side == Side::Native && is_one_device(ports)).then(|| generator.traffic().stations[0].box_mac);
        let mac = port.query.and_then(|query| generator.resolve(side, query)).or(shared);
        generator.traffic_mut().stations[side as usize].box_mac = mac.with_context(|| {
            format!(
                "cannot find out the MAC address of the box's port {}\n  \
                 help: check the cable, and that the box runs with this file; or give {flag}",
                port.name
            )
        })?;
    }
    Ok(())
}
