//! Ports and their static neighbours.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv6Net};

/// Ports, VLANs and tunnels that are a proxy's upstream, taken together.
pub const MAX_PORTS: usize = 250;

/// A position in [`super::Config::ports`].
pub type PortIndex = usize;

#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub name: String,
    pub attachment: Attachment,
    /// Linux keeps the interface, its addresses and its routes. Only on a Linux interface with no VLANs.
    pub shared: bool,
    /// `None` for the device's own, or on a VLAN its parent's.
    pub mac: Option<[u8; 6]>,
    pub mtu: u16,
    /// Host bits are kept: each is an address and the subnet that it lies in. On a shared port they
    /// only stand in for Linux's, where there is no Linux to ask.
    pub addresses: Vec<IpNet>,
    pub host: Option<String>,
    pub answer_for: Vec<Ipv6Net>,
}

/// A `local` that names a shared port, whose address only Linux knows. No node can have an address in
/// 0.0.0.0/8, so one of those stands for the port.
pub fn following(port: PortIndex) -> Ipv4Addr {
    Ipv4Addr::from_bits(port as u32 + 1)
}

/// The inverse of [`following`].
pub fn followed_port(local: Ipv4Addr) -> Option<PortIndex> {
    (local.to_bits() as usize).checked_sub(1).filter(|&port| port < MAX_PORTS)
}

#[derive(Clone, Debug, PartialEq)]
pub enum Attachment {
    Device(Device),
    /// The parent is always attached to a device.
    Vlan {
        parent: PortIndex,
        id: u16,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Device {
    /// In full and in lower case, as in `0000:03:00.0`.
    Pci(String),
    Interface(String),
    Vdev(String),
    /// None of its members is a bond.
    Bond(Vec<Device>),
}

impl Device {
    pub fn as_str(&self) -> &str {
        match self {
            Device::Pci(text) | Device::Interface(text) | Device::Vdev(text) => text,
            Device::Bond(_) => "bond",
        }
    }

    /// Empty unless it is a bond.
    pub fn members(&self) -> &[Device] {
        if let Device::Bond(members) = self { members } else { &[] }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Neighbor {
    pub address: IpAddr,
    pub mac: [u8; 6],
    pub port: PortIndex,
}
