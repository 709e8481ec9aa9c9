//! Tells a PCI address, a DPDK virtual device and a Linux interface apart.

use std::fmt;

use super::{Parsed, printable, refuse};
use crate::model::Device;

/// `IFNAMSIZ` less the terminator.
const MAX_INTERFACE_BYTES: usize = 15;

const VIRTUAL_DRIVERS: [&str; 16] = [
    "af_packet",
    "af_xdp",
    "bond",
    "failsafe",
    "ipn3ke",
    "kni",
    "memif",
    "mvneta",
    "mvpp2",
    "null",
    "pcap",
    "ring",
    "softnic",
    "tap",
    "vdev_netvsc",
    "vhost",
];

pub fn device(text: &str) -> Parsed<Device> {
    let owned = printable(text)?;
    let (name, arguments) = text.split_at(text.find(',').unwrap_or(text.len()));
    if let Some(address) = pci_address(name) {
        Ok(Device::Pci(address + arguments))
    } else if is_virtual(text) {
        Ok(Device::Vdev(owned))
    } else if interface_name(text).is_ok() {
        Ok(Device::Interface(owned))
    } else {
        let help = "give a PCI address such as 0000:03:00.0, a Linux interface name of at most 15 bytes, \
                    or a DPDK vdev such as net_tap0";
        refuse(text, "is not a device", help)
    }
}

/// The rules of Linux's `dev_valid_name`, and no `%`, which it would replace with a number.
pub fn interface_name(text: &str) -> Parsed<String> {
    let is_forbidden = |character: char| matches!(character, '/' | ':' | '%') || character.is_whitespace();
    if text.len() > MAX_INTERFACE_BYTES || matches!(text, "." | "..") || text.contains(is_forbidden) {
        let help = format!("use at most {MAX_INTERFACE_BYTES} bytes, with no space, `/`, `:` or `%`");
        return refuse(text, "is not a Linux interface name", help);
    }
    printable(text)
}

fn is_virtual(text: &str) -> bool {
    let driver = text.strip_prefix("net_").or_else(|| text.strip_prefix("eth_"));
    text.contains([',', '='])
        || driver.unwrap_or(text).starts_with("virtio_user")
        || driver.is_some_and(|driver| VIRTUAL_DRIVERS.iter().any(|known| driver.starts_with(known)))
}

fn pci_address(text: &str) -> Option<String> {
    let hex = |digits: &str, max: u32| {
        u32::from_str_radix(digits, 16).ok().filter(|&number| number <= max && !digits.starts_with('+'))
    };
    let (rest, function) = text.rsplit_once('.')?;
    let (rest, slot) = rest.rsplit_once(':')?;
    let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
    let (domain, bus, slot, function) =
        (hex(domain, u32::MAX)?, hex(bus, 0xff)?, hex(slot, 0x1f)?, hex(function, 7)?);
    Some(format!("{domain:04x}:{bus:02x}:{slot:02x}.{function}"))
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}
