//! The small part of the FIB: the ports, and what runs on them. It is replaced whole when it changes.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use foldhash::HashMap;

use super::neighbor::{Neighbor, NeighborKey};
use super::port::{Attachment, Port};
use super::proxy::Proxy;
use super::tunnel_hosts::TunnelHosts;
use crate::rate::Rate;
use crate::rules::domain::Domain;
use crate::wire::ipv6;
use crate::{PerPort, PortId, per_port};

pub struct Interfaces {
    pub ports: PerPort<Port>,
    /// The box's addresses that are on no link.
    pub loopback: Vec<IpAddr>,
    pub static_neighbors: HashMap<NeighborKey, Neighbor>,
    /// 6to4 first if it is on, then each 6rd domain.
    pub domains: Arc<[Domain]>,
    pub proxies: Vec<Proxy>,
    pub error_rate: Rate,
    pub too_big_rate: Rate,
    /// Whether any port or tunnel has a host interface.
    pub has_host: bool,
    pub tunnel_hosts: Arc<TunnelHosts>,
    /// The most that a reassembled protocol 41 packet may carry.
    pub tunnel_mru: u16,
}

impl Default for Interfaces {
    fn default() -> Self {
        Self {
            ports: per_port(Port::default),
            loopback: Vec::new(),
            static_neighbors: HashMap::default(),
            domains: Arc::default(),
            proxies: Vec::new(),
            error_rate: Rate::new(1, 1),
            too_big_rate: Rate::new(1, 1),
            has_host: false,
            tunnel_hosts: Arc::default(),
            tunnel_mru: 0,
        }
    }
}

impl Interfaces {
    #[inline(always)]
    pub fn port(&self, id: PortId) -> &Port {
        &self.ports[id.index()]
    }

    pub fn ports(&self) -> impl Iterator<Item = (PortId, &Port)> {
        (0..=u8::MAX)
            .map(PortId)
            .zip(self.ports.iter())
            .filter(|(_, port)| port.attachment != Attachment::Unused)
    }

    /// The port itself, or a VLAN's parent.
    #[inline]
    pub fn device_of(&self, port: PortId) -> PortId {
        match self.port(port).attachment {
            Attachment::Vlan { parent, .. } => parent,
            _ => port,
        }
    }

    #[inline]
    pub fn proxy_of(&self, port: PortId) -> Option<&Proxy> {
        self.port(port).proxy.map(|index| &self.proxies[usize::from(index)])
    }

    pub fn neighbor_key(&self, port: PortId, address: IpAddr) -> NeighborKey {
        let proxy = self.proxy_of(port).filter(|_| address.is_ipv6());
        NeighborKey { link: proxy.map_or(port, Proxy::upstream), address }
    }

    /// `port`, or if it is a proxy's, all the ports of that.
    pub fn segments(&self, port: PortId) -> impl Iterator<Item = PortId> + Clone {
        let proxy = self.proxy_of(port);
        let proxied = proxy.into_iter().flat_map(|proxy| &proxy.segments).map(|segment| segment.port);
        proxied.chain(proxy.is_none().then_some(port))
    }

    /// The box's IPv6 addresses on the link that `port` is part of.
    pub fn ipv6_addresses(&self, port: PortId) -> impl Iterator<Item = Ipv6Addr> + Clone {
        self.segments(port).flat_map(|segment| &self.port(segment).ipv6).map(|address| address.addr())
    }

    pub fn owns(&self, port: PortId, address: Ipv6Addr) -> bool {
        self.ipv6_addresses(port).any(|own| own == address)
    }

    /// RFC 4291 §2.8: the groups that the box has joined on `port`, but for all-nodes. Some may come twice.
    pub fn groups(&self, port: PortId) -> impl Iterator<Item = Ipv6Addr> {
        let details = self.port(port);
        let addresses = self.ipv6_addresses(port).chain(details.anycast.iter().copied());
        let of_routers = [ipv6::ALL_ROUTERS, ipv6::SITE_ROUTERS].into_iter();
        addresses.map(ipv6::solicited_node).chain(of_routers.filter(|_| !details.ipv6.is_empty()))
    }

    pub fn has_joined(&self, port: PortId, group: Ipv6Addr) -> bool {
        group == ipv6::ALL_NODES || self.groups(port).any(|joined| joined == group)
    }

    /// Whether the box, or its host interface, may want what is sent to `group` on `port`.
    pub fn may_want(&self, port: PortId, group: Ipv6Addr) -> bool {
        let details = self.port(port);
        details.has_host && ipv6::can_leave_node(group)
            || group == ipv6::solicited_node(group) && !details.answer_for.is_empty()
            || self.has_joined(port, group)
    }
}
