//! Finds the link on which a neighbour or a next hop lives.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;

use ipnet::IpNet;

use super::context::Context;
use super::own_addresses::Link;
use super::port_draft::Draft;
use super::proxies::Proxies;
use crate::model::{PortIndex, TunnelIndex, Upstream};
use crate::reader::{Field, Located};
use crate::values::is_link_local;

pub struct Links<'a, 'c> {
    pub context: &'c Context<'a>,
    proxies: &'c Proxies<'a>,
    port_count: usize,
    /// The ports that each subnet is on, with a proxy's upstream first.
    subnets: HashMap<IpNet, Vec<PortIndex>>,
    lengths: BTreeSet<u8>,
    /// By port and by whether it is IPv6: whether all its routable addresses are a /32 or a /128.
    only_host_addresses: HashMap<(PortIndex, bool), bool>,
}

impl<'a, 'c> Links<'a, 'c> {
    pub fn new(ports: &[Draft], proxies: &'c Proxies<'a>, context: &'c Context<'a>) -> Self {
        let mut subnets: HashMap<IpNet, Vec<PortIndex>> = HashMap::new();
        let mut only_host_addresses = HashMap::new();
        let mut add = |subnet: IpNet, port| {
            let ports = subnets.entry(subnet.trunc()).or_default();
            if ports.last() != Some(&port) {
                ports.push(port);
            }
        };
        let mut upstreams = BTreeSet::new();
        for proxy in &proxies.list {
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
        let lengths = subnets.keys().map(IpNet::prefix_len).collect();
        Self { context, proxies, port_count: ports.len(), subnets, lengths, only_host_addresses }
    }

    /// The port that `named` names, or else the one whose subnet holds the address.
    pub fn port_of(&self, peer: Located<'a, IpAddr>, named: Option<Field<'a>>) -> Option<PortIndex> {
        let port = match named {
            Some(name) => self.context.ports.resolve(name),
            None => self.infer_port(peer),
        }?;
        self.context.own.check_peer(peer.0, Some(Link::Port(port)), peer.1);
        Some(port)
    }

    /// The tunnel whose subnet holds the address, unless a port's does: a tunnel's subnet may be cut from a
    /// port's, around the gateway.
    pub fn tunnel_of(&self, address: IpAddr) -> Option<TunnelIndex> {
        self.context.tunnel_subnets.find(address).filter(|_| self.ports_by_subnet(address).next().is_none())
    }

    pub fn check_next_hop(&self, (next_hop, field): Located<IpAddr>, port: PortIndex) {
        let is_on_link = is_link_local(next_hop)
            || self.proxies.proxy_of(Link::Port(port)).is_some()
            || self.only_host_addresses.get(&(port, next_hop.is_ipv6())) == Some(&true)
            || self.ports_by_subnet(next_hop).any(|ports| ports.contains(&port));
        if !is_on_link && !self.context.own.is_in_doubt(next_hop) {
            let problem = format!("{next_hop} is on no subnet of {}", self.context.ports.describe(port));
            field.error(problem, "check the address and `port`, or give that port an address in its subnet");
        }
    }

    fn infer_port(&self, (address, field): Located<IpAddr>) -> Option<PortIndex> {
        let candidates = self.ports_by_subnet(address).next().unwrap_or_default();
        match (is_link_local(address), candidates) {
            (false, &[port, ..]) => return Some(port),
            (true, &[port]) if address.is_ipv4() => return Some(port),
            (true, _) if self.port_count == 1 => return Some(0),
            (true, _) => {
                let help = "add `port`, or for a route across a tunnel, `tunnel`";
                field.error(format!("{address} is link-local, so it could be on any port"), help)
            }
            (false, []) if self.context.own.is_in_doubt(address) => {}
            (false, []) => {
                let mut help = "check the address, or give a port an address in its subnet; \
                                on a port with a /32 or /128, or in a proxy, add `port`"
                    .to_owned();
                if address.is_ipv6() && self.context.tunnels.iter().len() > 0 {
                    help += "; for a route across a tunnel, add `tunnel`";
                }
                field.error(format!("{address} is on no port's subnet"), help);
            }
        }
        None
    }

    /// For each subnet that holds the address, the longest first.
    fn ports_by_subnet(&self, address: IpAddr) -> impl Iterator<Item = &[PortIndex]> {
        let subnets = self.lengths.iter().rev().filter_map(move |&length| IpNet::new(address, length).ok());
        subnets.filter_map(|subnet| self.subnets.get(&subnet.trunc())).map(Vec::as_slice)
    }
}
