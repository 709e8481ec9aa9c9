//! Which ports have an address's subnet.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;

use ipnet::IpNet;

use super::port_draft::Draft;
use crate::model::{PortIndex, Proxy, Upstream};
use crate::values::is_link_local;

pub struct PortSubnets {
    pub port_count: usize,
    /// The ports that each subnet is on, with a proxy's upstream first.
    subnets: HashMap<IpNet, Vec<PortIndex>>,
    lengths: BTreeSet<u8>,
    /// By port and by whether it is IPv6: whether all its routable addresses are a /32 or a /128.
    only_host_addresses: HashMap<(PortIndex, bool), bool>,
}

impl PortSubnets {
    pub fn new(ports: &[Draft], proxies: &[Proxy]) -> Self {
        let mut subnets: HashMap<IpNet, Vec<PortIndex>> = HashMap::new();
        let mut only_host_addresses = HashMap::new();
        let mut add = |subnet: IpNet, port| {
            let ports = subnets.entry(subnet.trunc()).or_default();
            if ports.last() != Some(&port) {
                ports.push(port);
            }
        };
        let mut upstreams = BTreeSet::new();
        for proxy in proxies {
            let Upstream::Port(upstream) = proxy.upstream else { continue };
            upstreams.insert(upstream);
            proxy.prefixes.iter().for_each(|&prefix| add(prefix.into(), upstream));
        }
        let others = (0..ports.len()).filter(|port| !upstreams.contains(port));
        for port in upstreams.iter().copied().chain(others) {
            for &subnet in &ports[port].addresses {
                add(subnet, port);
                if !is_link_local(subnet.addr()) {
                    let is_host = subnet.prefix_len() == subnet.max_prefix_len();
                    *only_host_addresses.entry((port, subnet.addr().is_ipv6())).or_insert(true) &= is_host;
                }
            }
        }
        // Only Linux knows the subnets of a shared port.
        for port in (0..ports.len()).filter(|&port| ports[port].shared) {
            only_host_addresses.extend([((port, false), true), ((port, true), true)]);
        }
        let lengths = subnets.keys().map(IpNet::prefix_len).collect();
        Self { port_count: ports.len(), subnets, lengths, only_host_addresses }
    }

    pub fn has_only_host_addresses(&self, port: PortIndex, is_ipv6: bool) -> bool {
        self.only_host_addresses.get(&(port, is_ipv6)) == Some(&true)
    }

    /// For each subnet that holds the address, the longest first.
    pub fn ports_by_subnet(&self, address: IpAddr) -> impl Iterator<Item = &[PortIndex]> {
        let subnets = self.lengths.iter().rev().filter_map(move |&length| IpNet::new(address, length).ok());
        subnets.filter_map(|subnet| self.subnets.get(&subnet.trunc())).map(Vec::as_slice)
    }
}
