//! Opens the configured devices, and shares their queues out among the threads.

use crossbeam::channel::bounded;
use sixway_config::{self as config, Attachment, Config};
use sixway_dataplane::PortId;
use sixway_dataplane::worker::poll::{Queues, Transmitter};
use sixway_dataplane::worker::{Class, HANDOFF_BUFFERS};
use sixway_dpdk::{Device, Dpdk, HugePages, Port, PortSettings, RxQueue, Settings};

use super::Error;
use crate::compile::Nic;

/// Frames on their way to a device from threads that have no queue of their own there.
const TRANSMIT_HANDOFF_CAPACITY: usize = 2048;

/// One worker's part of the devices.
#[derive(Default)]
pub(super) struct Share {
    pub receive: Vec<(PortId, RxQueue)>,
    pub transmit: Queues,
}

pub(super) fn open(config: &Config, cores: &[usize]) -> Result<Dpdk, Error> {
    let ports: Vec<_> = config.ports.iter().filter_map(port_settings).collect();
    let punted: usize = Class::ALL.iter().map(|class| class.capacity()).sum();
    let handed_off = if cores.len() > 1 { HANDOFF_BUFFERS } else { 0 };
    let settings = Settings {
        cores: cores.to_vec(),
        huge_pages: match config.dataplane.hugepages {
            config::HugePages::Auto => HugePages::Auto,
            config::HugePages::Always => HugePages::Always,
            config::HugePages::Never => HugePages::Never,
        },
        buffers: config.dataplane.buffers,
        buffers_in_flight: (cores.len() * (punted + handed_off) + ports.len() * TRANSMIT_HANDOFF_CAPACITY)
            as u32,
        eal: config.dataplane.eal.clone(),
        ports,
    };
    let dpdk = Dpdk::start(&settings)?;
    check_headerless(config, &dpdk)?;
    if config.ports.iter().any(|port| port.host.is_some()) {
        dpdk.ports().iter().for_each(Port::shut_out_kernel);
    }
    Ok(dpdk)
}

fn port_settings(port: &config::Port) -> Option<PortSettings> {
    let Attachment::Device(device) = &port.attachment else { return None };
    let device = if port.shared { Device::Shared(device.as_str().to_owned()) } else { dpdk_device(device) };
    Some(PortSettings { name: port.name.clone(), device, mac: port.mac, mtu: port.mtu })
}

/// A VLAN and a port's host interface need Ethernet.
fn check_headerless(config: &Config, dpdk: &Dpdk) -> Result<(), Error> {
    let devices = config.ports.iter().enumerate().filter(|(_, port)| port_settings(port).is_some());
    for ((index, port), _) in devices.zip(dpdk.ports()).filter(|(_, device)| device.is_headerless()) {
        let is_its_vlan =
            |it: &config::Port| matches!(it.attachment, Attachment::Vlan { parent, .. } if parent == index);
        let (what, remedy) = if config.ports.iter().any(is_its_vlan) {
            ("VLANs", "remove the VLAN")
        } else if port.host.is_some() {
            ("`host`", "write `shared: true` in its place, and Linux uses the interface itself")
        } else {
            continue;
        };
        let problem =
            format!("port {}: an interface with no link-layer header cannot have {what}", port.name);
        return Err(Error::new(problem, remedy));
    }
    Ok(())
}

pub fn dpdk_device(device: &config::Device) -> Device {
    match device.clone() {
        config::Device::Pci(address) => Device::Pci(address),
        config::Device::Interface(name) => Device::Interface(name),
        config::Device::Vdev(arguments) => Device::Vdev(arguments),
        config::Device::Bond(members) => Device::Bond(members.iter().map(dpdk_device).collect()),
    }
}

pub(super) fn nics(dpdk: &Dpdk) -> Vec<Nic> {
    dpdk.ports().iter().map(nic).collect()
}

fn nic(port: &Port) -> Nic {
    let (is_headerless, kernel) = (port.is_headerless(), port.kernel_view());
    Nic { mac: port.mac().into(), mtu: port.mtu(), accepts_any_mac: false, is_headerless, kernel }
}

/// The workers' shares, and the control thread's. Each device starts with another worker, so that
/// devices with few queues do not all fall to the first.
pub(super) fn share_queues(dpdk: &mut Dpdk, workers: usize) -> (Vec<Share>, Queues) {
    let mut shares: Vec<Share> = std::iter::repeat_with(Share::default).take(workers).collect();
    let mut control = Queues::default();
    for (number, port) in dpdk.ports_mut().iter_mut().enumerate() {
        let (receive, transmit) = port.take_queues();
        let (mut receive, mut transmit) = (receive.into_iter(), transmit.into_iter());
        let (to_owner, handoffs) = bounded(TRANSMIT_HANDOFF_CAPACITY);
        let mut handoffs = Some(handoffs);
        for turn in 0..workers {
            let share = &mut shares[(number + turn) % workers];
            share.receive.extend(receive.next().map(|queue| (PortId(number as u8), queue)));
            let transmitter =
                transmit.next().map_or_else(|| Transmitter::Shared(to_owner.clone()), Transmitter::Own);
            share.transmit.add_device(port.pool().clone(), transmitter, handoffs.take());
        }
        control.add_device(port.pool().clone(), Transmitter::Shared(to_owner), None);
    }
    (shares, control)
}
