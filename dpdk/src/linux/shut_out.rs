//! Keeps the kernel's IP from the frames of a Linux interface that serves as a port.
//!
//! A host interface gives the kernel the port's addresses. It would then take packets for them straight
//! from the wire as well: twice over, past the rate limit, and answering tunnel packets with ICMP errors.

use std::net::IpAddr;
use std::{fs, io};

/// On an interface with no IPv4 address, reverse-path filtering refuses everything, ARP included.
const SWITCHES: [(&str, &str); 2] = [("ipv4", "rp_filter"), ("ipv6", "disable_ipv6")];

/// The files that were changed and what they held, which is put back on drop.
#[derive(Default)]
pub struct ShutOut(pub Vec<(String, String)>);

impl ShutOut {
    /// Leaves alone an interface that the kernel has a use for.
    pub(super) fn new(interface: &str) -> Result<Self, String> {
        let is_configured = |address: &IpAddr| match address {
            IpAddr::V4(_) => true,
            IpAddr::V6(address) => !address.is_unicast_link_local(),
        };
        if let Some(address) = super::kernel_addresses(interface).into_iter().find(is_configured) {
            return Err(format!(
                "it holds {address} there; if Linux uses {interface}, give the port `shared: true`"
            ));
        }
        let mut changed = Self::default();
        for (family, key) in SWITCHES {
            let path = format!("/proc/sys/net/{family}/conf/{interface}/{key}");
            match switch_on(&path) {
                Ok(former) => changed.0.extend(former.map(|former| (path, former))),
                // A kernel without IPv6.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => return Err(format!("{error}; mend it with `echo 1 > {path}`")),
            }
        }
        Ok(changed)
    }
}

/// Gives the former value, if it had to change.
fn switch_on(path: &str) -> io::Result<Option<String>> {
    let former = fs::read_to_string(path)?;
    if former.trim() != "0" {
        return Ok(None);
    }
    fs::write(path, "1").map(|()| Some(former))
}

impl Drop for ShutOut {
    fn drop(&mut self) {
        for (path, former) in &self.0 {
            // It fails only if the interface has gone.
            let _ = fs::write(path, former);
        }
    }
}
