//! From a port's settings to a device that DPDK has probed.

use std::path::Path;

use nix::errno::Errno;

use crate::eal::{self, Eal};
use crate::ethdev::Ethdev;
use crate::linux::device::LinuxDevice;
use crate::linux::xdp::Xdp;
use crate::{Device, Error, PortSettings, devargs, layout, linux, pci};

/// Some cards want 2 KiB for a standard frame.
const LEAST_FRAME_ROOM: usize = 2048;
/// Buffer sizes are 16-bit, headroom included.
const MOST_FRAME_ROOM: usize = 32768;

/// A device that has passed the checks that need no EAL.
pub(crate) struct Candidate<'a> {
    pub settings: &'a PortSettings,
    /// DPDK's name for it, then its arguments. Empty for a Linux interface.
    pub devargs: String,
    /// The default for any other device.
    pub card: pci::Card,
    /// The buffer size, without headroom, at which any frame fits one segment.
    pub frame_room: u16,
    pub linux: Option<LinuxDevice>,
    pub xdp: Option<Xdp>,
}

impl<'a> Candidate<'a> {
    pub(crate) fn check(settings: &'a PortSettings, workers: usize) -> Result<Self, Error> {
        let mut room = layout::frame_room(settings.mtu);
        let (mut card, mut linux, mut xdp) = (pci::Card::default(), None, None);
        let devargs = match &settings.device {
            Device::Pci(devargs) => {
                let (address, arguments) = devargs.split_at(devargs::name(devargs).len());
                let address = pci::full_address(address);
                card = pci::check(&address, Path::new("/"))?;
                address + arguments
            }
            Device::Interface(name) | Device::Shared(name) => {
                room = linux.insert(LinuxDevice::open(name, settings, workers)?).frame_room();
                String::new()
            }
            Device::Bond(_) => {
                return Err(Error::new("a bond is a member of a bond", "list its devices instead"));
            }
            Device::Vdev(devargs) if Xdp::is_named_by(devargs) => {
                let (prepared, devargs) = Xdp::prepare(devargs, settings)?;
                xdp = Some(prepared);
                devargs
            }
            Device::Vdev(devargs) => {
                room = room.max(devargs::frame_size(devargs));
                devargs.clone()
            }
        };
        if room > MOST_FRAME_ROOM {
            return Err(Error::new(
                "its frames do not fit a packet buffer",
                "set `mtu` and any size among its arguments to 32000 or less",
            ));
        }
        Ok(Self { settings, devargs, card, frame_room: room.max(LEAST_FRAME_ROOM) as u16, linux, xdp })
    }

    pub(crate) fn is_card(&self) -> bool {
        matches!(self.settings.device, Device::Pci(_))
    }

    /// The EAL has probed the cards. The rest are probed here, so that a failure can name its port.
    pub(crate) fn probe(&self, eal: &Eal) -> Result<Ethdev, Error> {
        if !self.is_card() {
            eal.probe(&self.devargs).map_err(|errno| self.probe_failure(errno))?;
        }
        Ethdev::find(eal, devargs::name(&self.devargs)).ok_or_else(|| {
            let remedy = if self.is_card() {
                let package = eal::package("net-DRIVER");
                format!("install the card's driver ({package}), and check that no other process holds it")
            } else {
                "name a network device: those of DPDK begin with `net_`".into()
            };
            Error::new(eal::log::explain("DPDK made no port of it", Errno::ENODEV), remedy)
        })
    }

    fn probe_failure(&self, errno: Errno) -> Error {
        if eal::log::mentions("failed to parse device") {
            let package = eal::package(&devargs::driver(&self.devargs));
            let remedy = format!("check the name, and install the driver ({package})");
            return Error::new("DPDK has no driver for it", remedy);
        }
        let remedy = if eal::log::mentions("PACKET_FANOUT") {
            "start again: the driver makes a group number from the process ID, and this one is taken"
        } else if eal::log::mentions("mmap failed") {
            "grant CAP_IPC_LOCK, or raise the limit on locked memory (`ulimit -l`)"
        } else {
            "check the device's arguments, and that this user may open what they name"
        };
        Error::new(eal::log::explain("the driver refused the device", errno), remedy)
    }
}

/// Takes the members that cannot be found out of a bond, and returns their names. If none can be, it takes none, and
/// starting the port says why.
pub(crate) fn take_missing_members(port: &mut PortSettings) -> Vec<String> {
    let label = port.to_string();
    let Device::Bond(members) = &mut port.device else { return Vec::new() };
    let problems = Vec::from_iter(members.iter().map(|member| (member.clone(), find(member).err())));
    if problems.iter().all(|(_, problem)| problem.is_some()) {
        return Vec::new();
    }
    let take = |(missing, problem): (Device, Option<Error>)| {
        tracing::warn!("{label}: {missing} stays out of the bond until sixway restarts: {}", problem?);
        members.retain(|member| *member != missing);
        Some(missing.to_string())
    };
    problems.into_iter().filter_map(take).collect()
}

fn find(device: &Device) -> Result<(), Error> {
    match device {
        Device::Pci(devargs) => {
            pci::check(&pci::full_address(devargs::name(devargs)), Path::new("/")).map(drop)
        }
        Device::Interface(name) => linux::check_exists(name),
        Device::Vdev(text) if Xdp::is_named_by(text) => {
            devargs::values(text, "iface").try_for_each(linux::check_exists)
        }
        _ => Ok(()),
    }
}

/// Refuses two ports on one device.
pub(crate) fn check_distinct(ports: &[PortSettings]) -> Result<(), Error> {
    let identity = |port: &PortSettings| match &port.device {
        Device::Pci(devargs) => pci::full_address(devargs::name(devargs)),
        Device::Vdev(text) if Xdp::is_named_by(text) => {
            devargs::values(text, "iface").last().unwrap_or(text).into()
        }
        other => devargs::name(&other.to_string()).to_owned(),
    };
    for (index, port) in ports.iter().enumerate() {
        if let Some(first) = ports[..index].iter().find(|other| identity(other) == identity(port)) {
            let problem = format!("{} is already the device of port {}", identity(port), first.name);
            let remedy = "give each port its own device; number virtual ones, as in net_tap0 and net_tap1";
            return Err(Error::new(problem, remedy).about(port));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame_room(devargs: &str, mtu: u16) -> Option<u16> {
        let settings =
            PortSettings { name: "p".into(), device: Device::Vdev(devargs.into()), mac: None, mtu };
        Candidate::check(&settings, 1).ok().map(|candidate| candidate.frame_room)
    }

    #[test]
    fn buffers_hold_the_largest_frame() {
        assert_eq!(frame_room("net_ring0", 576), Some(2048));
        assert_eq!(frame_room("net_ring0", 2040), Some(3072));
        assert_eq!(frame_room("net_ring0", 9000), Some(9216));
        assert_eq!(frame_room("net_null0,size=5000", 1500), Some(5000));
        assert_eq!(frame_room("net_ring0", u16::MAX), None);
    }
}
