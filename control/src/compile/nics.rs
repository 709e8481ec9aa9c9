//! What the devices are like. A Linux interface may change while the box runs, and Linux says what a shared one has.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use ipnet::IpNet;
use sixway_config::{Attachment, Config, PortIndex, Tunnel, followed_port};
use sixway_dataplane::PortId;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dpdk::linux::KernelView;

use super::port_ids::PortIds;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Nic {
    pub mac: Mac,
    pub mtu: u16,
    pub accepts_any_mac: bool,
    pub is_headerless: bool,
    /// For a shared port, if there is a Linux to ask.
    pub kernel: Option<Arc<KernelView>>,
}

/// The ports of a configuration, each with its device.
#[derive(Clone, Copy)]
pub struct Nics<'a> {
    pub config: &'a Config,
    pub ids: &'a PortIds,
    /// By port number.
    pub list: &'a [Nic],
}

impl<'a> Nics<'a> {
    /// The port itself, or a VLAN's parent.
    pub fn device_of(self, port: PortIndex) -> PortId {
        match self.config.ports[port].attachment {
            Attachment::Device(_) => self.ids.of_port(port),
            Attachment::Vlan { parent, .. } => self.ids.of_port(parent),
        }
    }

    pub fn of(self, port: PortIndex) -> &'a Nic {
        &self.list[self.device_of(port).index()]
    }

    pub fn addresses(self, port: PortIndex) -> &'a [IpNet] {
        self.of(port).kernel.as_ref().map_or(&self.config.ports[port].addresses, |linux| &linux.addresses)
    }

    /// The address that a `local` stands for. It stays as it is while its port has none.
    pub fn local(self, local: Ipv4Addr) -> Ipv4Addr {
        let mut addresses = followed_port(local).into_iter().flat_map(|port| self.addresses(port));
        let ipv4 = |net: &IpNet| if let IpAddr::V4(address) = net.addr() { Some(address) } else { None };
        addresses.find_map(ipv4).unwrap_or(local)
    }

    /// The tunnel with the `local` that it has at present.
    pub fn tunnel(self, tunnel: &Arc<Tunnel>) -> Arc<Tunnel> {
        match self.local(tunnel.local) {
            local if local == tunnel.local => tunnel.clone(),
            local => Arc::new(Tunnel { local, ..Tunnel::clone(tunnel) }),
        }
    }
}
