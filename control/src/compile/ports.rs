//! The ports as the FIB has them.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv6Addr};

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{self as config, PortIndex, TunnelIndex, Upstream};
use sixway_dataplane::fib::{Attachment, Port, TunnelId};
use sixway_dataplane::wire::ipv6::{self, LINK_LOCAL_PREFIX};
use sixway_dataplane::{PerPort, per_port};

use super::compiled::{Advertisements, Compiled};
use super::routes::subnet_router_anycast;

pub(super) fn compile(
    compiled: &Compiled,
    advertised: &Advertisements,
    tunnel_id: &dyn Fn(TunnelIndex) -> TunnelId,
) -> PerPort<Port> {
    let (config, ids) = (&compiled.config, &compiled.port_ids);
    let mut ports = per_port(Port::default);
    for index in 0..config.ports.len() {
        ports[ids.of_port(index).index()] = compiled.port(index);
    }
    for (index, port) in config.ports.iter().enumerate() {
        if let config::Attachment::Vlan { parent, id } = port.attachment {
            let vlans = &mut ports[ids.of_port(parent).index()].vlans;
            vlans.resize(vlans.len().max(usize::from(id) + 1), None);
            vlans[usize::from(id)] = Some(ids.of_port(index));
        }
    }
    for proxy in &config.proxies {
        let id = ids.of_upstream(proxy.upstream);
        if let Upstream::Tunnel(index) = proxy.upstream {
            ports[id.index()] =
                upstream_tunnel(&compiled.devices().tunnel(&config.tunnels[index]), tunnel_id(index));
        }
        let formed = advertised.get(&id).and_then(|advertised| advertised.address);
        ports[id.index()].ipv6.extend(formed.map(Ipv6Net::from));
    }
    for (number, proxy) in config.proxies.iter().enumerate() {
        compiled.segments(proxy).for_each(|id| ports[id.index()].proxy = Some(number as u8));
    }
    ports
}

fn upstream_tunnel(tunnel: &config::Tunnel, id: TunnelId) -> Port {
    Port {
        name: tunnel.name.to_string(),
        attachment: Attachment::Tunnel(id),
        // The tunnel applies its own.
        mtu: u16::MAX,
        ipv6: with_link_local(ipv6::tunnel_link_local(tunnel.local), tunnel.addresses.iter().copied()),
        ..Port::default()
    }
}

/// A configured link-local address goes before the one that is `made`.
pub(super) fn with_link_local(made: Ipv6Addr, configured: impl Iterator<Item = Ipv6Net>) -> Vec<Ipv6Net> {
    let (mut addresses, global): (Vec<_>, Vec<_>) =
        configured.partition(|net| net.addr().is_unicast_link_local());
    if addresses.iter().all(|net| net.addr() != made) {
        addresses.push(Ipv6Net::new_assert(made, 64));
    }
    addresses.extend(global);
    addresses
}

impl Compiled {
    fn port(&self, index: PortIndex) -> Port {
        let port = &self.config.ports[index];
        let nic = self.devices().of(index);
        let ipv4 =
            self.addresses(index).filter_map(|net| if let IpNet::V4(net) = net { Some(net) } else { None });
        let ipv6 =
            self.addresses(index).filter_map(|net| if let IpNet::V6(net) = net { Some(net) } else { None });
        let of_linux = self.addresses(index).filter(|_| port.shared).map(|net| net.addr());
        let linux_addresses = Vec::from_iter(of_linux);
        // Linux's link-local address serves for both.
        let link_local = linux_addresses.iter().find_map(|&own| match own {
            IpAddr::V6(own) => Some(own).filter(Ipv6Addr::is_unicast_link_local),
            IpAddr::V4(_) => None,
        });
        Port {
            name: port.name.clone(),
            attachment: match port.attachment {
                config::Attachment::Device(_) => Attachment::Device,
                config::Attachment::Vlan { id, .. } => {
                    Attachment::Vlan { parent: self.devices().device_of(index), id }
                }
            },
            mac: nic.mac,
            accepts_any_mac: nic.accepts_any_mac,
            is_headerless: nic.is_headerless,
            is_shared: port.shared,
            linux_addresses,
            mtu: port.mtu.min(nic.mtu),
            ipv4: ipv4.collect(),
            ipv6: if self.runs_ipv6(index) {
                with_link_local(link_local.unwrap_or(nic.mac.address_in(LINK_LOCAL_PREFIX)), ipv6)
            } else {
                Vec::new()
            },
            anycast: self.anycast_addresses(index),
            answer_for: port.answer_for.clone(),
            has_host: port.host.is_some(),
            has_linux_routes: self.has_linux_routes(index),
            ..Port::default()
        }
    }

    /// None on a shared or proxied link, where the box is not the router. Nor one that the file gives to another node,
    /// as some providers give it to their gateway.
    pub(super) fn anycast_addresses(&self, index: PortIndex) -> Vec<Ipv6Addr> {
        let config = &self.config;
        let is_taken = |address: IpAddr| {
            self.route_summary.next_hops.contains(&address)
                || config.neighbors.iter().any(|neighbor| neighbor.address == address)
                || config.ports[index].addresses.iter().any(|own| own.addr() == address)
        };
        let subnets = config.ports[index]
            .addresses
            .iter()
            .filter(|_| self.proxy_of(index).is_none() && !config.ports[index].shared);
        let anycast = subnets
            .filter_map(|&net| if let IpNet::V6(net) = net { subnet_router_anycast(net) } else { None });
        Vec::from_iter(BTreeSet::from_iter(anycast).into_iter().filter(|&address| !is_taken(address.into())))
    }

    /// A link-local address alone serves a port that only routes, proxies or answers for others.
    pub(super) fn runs_ipv6(&self, index: PortIndex) -> bool {
        let port = &self.config.ports[index];
        port.addresses.iter().any(|net| matches!(net.addr(), IpAddr::V6(_)))
            || !port.answer_for.is_empty()
            || self.proxy_of(index).is_some()
            || self.route_summary.has_ipv6_routes[index]
            || self.has_linux_routes(index)
    }

    fn has_linux_routes(&self, index: PortIndex) -> bool {
        self.config.linux_routes.is_some() && self.config.ports[index].host.is_some()
    }
}
