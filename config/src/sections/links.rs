//! Finds the link on which a neighbour or a next hop lives.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::net::IpAddr;

use super::base::Base;
use super::own_addresses::{Doubts, Link, not_a_peer};
use crate::index::{Key, Mention, TunnelTable};
use crate::model::{PortIndex, TunnelIndex};
use crate::reader::{Field, Located, Namespace};
use crate::values::is_link_local;

/// For one file. It notes whatever is asked of the tunnels.
pub struct Links<'a> {
    pub base: &'a Base,
    pub tunnels: &'a TunnelTable,
    /// Of the tunnels' addresses.
    doubts: &'a Doubts,
    mentions: RefCell<BTreeSet<Mention>>,
}

impl<'a> Links<'a> {
    pub fn new(base: &'a Base, tunnels: &'a TunnelTable, doubts: &'a Doubts) -> Self {
        Self { base, tunnels, doubts, mentions: RefCell::default() }
    }

    pub fn into_mentions(self) -> BTreeSet<Mention> {
        self.mentions.into_inner()
    }

    pub fn tunnel_named(&self, name: Field) -> Option<TunnelIndex> {
        self.mentions.borrow_mut().insert(Mention::Name(name.text().trim().into()));
        self.tunnels.resolve(name)
    }

    pub fn tunnel_with_subnet_of(&self, address: IpAddr) -> Option<TunnelIndex> {
        self.mention(address);
        self.tunnels.with_subnet_of(address)
    }

    /// Checks that the address can be another node's on that link.
    pub fn check_peer(&self, (address, field): Located<IpAddr>, link: Link) {
        self.base.own.check_peer(address, Some(link), field);
        self.mention(address);
        let (IpAddr::V6(ipv6), tunnel) =
            (address, if let Link::Tunnel(index) = link { Some(index) } else { None })
        else {
            return;
        };
        if let Some((index, item)) = self.tunnels.find(Key::of_address(ipv6, tunnel)) {
            field.refuse(not_a_peer(address).against(self.tunnels.site(index, item).location));
        }
    }

    /// The port that `named` names, or else the one whose subnet holds the address.
    pub fn port_of(&self, peer: Located<IpAddr>, named: Option<Field>) -> Option<PortIndex> {
        let port = match named {
            Some(name) => self.base.ports.resolve(name),
            None => self.infer_port(peer),
        }?;
        self.check_peer(peer, Link::Port(port));
        Some(port)
    }

    /// The tunnel whose subnet holds the address, unless a port's does: a tunnel's subnet may be cut from a
    /// port's, around the gateway.
    pub fn tunnel_of(&self, address: IpAddr) -> Option<TunnelIndex> {
        self.tunnel_with_subnet_of(address)
            .filter(|_| self.base.subnets.ports_by_subnet(address).next().is_none())
    }

    pub fn check_next_hop(&self, (next_hop, field): Located<IpAddr>, port: PortIndex) {
        let is_on_link = is_link_local(next_hop)
            || self.base.proxy_members.contains_key(&Link::Port(port))
            || self.base.subnets.has_only_host_addresses(port, next_hop.is_ipv6())
            || self.base.subnets.ports_by_subnet(next_hop).any(|ports| ports.contains(&port));
        if !is_on_link && !self.is_in_doubt(next_hop) {
            let problem = format!("{next_hop} is on no subnet of {}", self.base.ports.describe(port));
            field.error(problem, "check the address and `port`, or give that port an address in its subnet");
        }
    }

    fn infer_port(&self, (address, field): Located<IpAddr>) -> Option<PortIndex> {
        let candidates = self.base.subnets.ports_by_subnet(address).next().unwrap_or_default();
        match (is_link_local(address), candidates) {
            (false, &[port, ..]) => return Some(port),
            (true, &[port]) if address.is_ipv4() => return Some(port),
            (true, _) if self.base.subnets.port_count == 1 => return Some(0),
            (true, _) => {
                let help = "add `port`, or for a route across a tunnel, `tunnel`";
                field.error(format!("{address} is link-local, so it could be on any port"), help)
            }
            (false, []) if self.is_in_doubt(address) => {}
            (false, []) => {
                let mut help = "check the address, or give a port an address in its subnet; \
                                on a port that is shared, has a /32 or /128, or is in a proxy, add `port`"
                    .to_owned();
                if address.is_ipv6() && !self.tunnels.list().is_empty() {
                    help += "; for a route across a tunnel, add `tunnel`";
                }
                field.error(format!("{address} is on no port's subnet"), help);
            }
        }
        None
    }

    fn mention(&self, address: IpAddr) {
        if let IpAddr::V6(address) = address {
            self.mentions.borrow_mut().insert(Mention::Address(address));
        }
    }

    fn is_in_doubt(&self, address: IpAddr) -> bool {
        self.base.own.doubts.cover(address) || self.doubts.cover(address)
    }
}
