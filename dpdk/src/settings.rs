//! What the application asks of DPDK.

use std::fmt;

#[derive(Clone, Debug)]
pub struct Settings {
    /// The CPU of each worker.
    pub cores: Vec<usize>,
    pub huge_pages: HugePages,
    /// The number of buffers in all pools together. By default it follows from the ports and queues.
    pub buffers: Option<u32>,
    /// Buffers that the application may hold outside the NIC rings, for the default pool size.
    pub buffers_in_flight: u32,
    /// Further arguments for the EAL.
    pub eal: Vec<String>,
    pub ports: Vec<PortSettings>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HugePages {
    /// Use them if enough are free.
    Auto,
    Always,
    Never,
}

#[derive(Clone, Debug)]
pub struct PortSettings {
    pub name: String,
    pub device: Device,
    /// By default the device's own.
    pub mac: Option<[u8; 6]>,
    pub mtu: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Device {
    /// A PCI address, which driver arguments may follow after a comma.
    Pci(String),
    /// The name of a Linux interface.
    Interface(String),
    /// The name of a Linux interface that Linux goes on using.
    Shared(String),
    /// What DPDK's `--vdev` takes.
    Vdev(String),
    /// 1 to 32 of the others, joined by LACP.
    Bond(Vec<Device>),
}

impl Device {
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self, Device::Shared(_))
    }
}

impl PortSettings {
    /// The port itself, or each member of a bond as if it were a port.
    pub(crate) fn members(&self) -> Vec<PortSettings> {
        let Device::Bond(devices) = &self.device else { return vec![self.clone()] };
        // The first member's address is not known yet. Any but its own makes a Linux interface accept all.
        let mac = |index| self.mac.or((index > 0).then_some([2, 0, 0, 0, 0, 0]));
        let member =
            |(index, device): (_, &Device)| Self { device: device.clone(), mac: mac(index), ..self.clone() };
        devices.iter().enumerate().map(member).collect()
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Device::Pci(text) | Device::Interface(text) | Device::Shared(text) | Device::Vdev(text) => text,
            Device::Bond(_) => "bond",
        })
    }
}

/// How messages name a port.
impl fmt::Display for PortSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "port {} ({})", self.name, self.device)
    }
}
