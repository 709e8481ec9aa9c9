//! Finds the tunnel across which a next hop lives.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};

use crate::model::TunnelIndex;

#[derive(Default)]
pub struct TunnelSubnets {
    tunnels: HashMap<Ipv6Net, TunnelIndex>,
    lengths: BTreeSet<u8>,
}

impl TunnelSubnets {
    /// Every link has the link-local subnet, so that one names no tunnel.
    pub fn add(&mut self, address: Ipv6Net, tunnel: TunnelIndex) {
        if !address.addr().is_unicast_link_local() {
            self.tunnels.insert(address.trunc(), tunnel);
            self.lengths.insert(address.prefix_len());
        }
    }

    /// The tunnel with the longest subnet that holds the address.
    pub fn find(&self, address: IpAddr) -> Option<TunnelIndex> {
        self.lengths.iter().rev().find_map(|&length| match IpNet::new(address, length) {
            Ok(IpNet::V6(subnet)) => self.tunnels.get(&subnet.trunc()).copied(),
            _ => None,
        })
    }
}
