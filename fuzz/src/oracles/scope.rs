//! A link-local or unspecified source means something only on the link that it came by (RFC 4291 §2.5.2,
//! §2.5.6), and so does a hop limit of 255 (RFC 5082).

use std::net::IpAddr;

use sixway_config::{Attachment, Config, Port, Upstream};

use crate::dissect::{Ethernet, Ip};

/// A port or a tunnel, by its position in the configuration. A proxied link goes by its upstream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Port(usize),
    Tunnel(usize),
}

impl Link {
    pub fn of_port(config: &Config, port: usize) -> Link {
        match config.proxies.iter().find(|proxy| proxy.downstream.contains(&port)).map(|proxy| proxy.upstream)
        {
            None => Link::Port(port),
            Some(Upstream::Port(upstream)) => Link::Port(upstream),
            Some(Upstream::Tunnel(upstream)) => Link::Tunnel(upstream),
        }
    }

    /// `None` for 6to4 and 6rd, which have no neighbours.
    pub fn of_tunnel_host(config: &Config, name: &str) -> Option<Link> {
        // That of a proxy on a shared port.
        if let Some(device) = name.strip_prefix("sw-") {
            let has_it =
                |port: &Port| matches!(&port.attachment, Attachment::Device(it) if it.as_str() == device);
            return config.ports.iter().position(has_it).map(Link::Port);
        }
        config
            .tunnels
            .iter()
            .position(|it| it.host.as_ref().is_some_and(|host| **host == name))
            .map(Link::Tunnel)
    }

    /// The link that the IPv6 packet in `frame` came or went by. `None` for 6to4 and 6rd.
    pub fn of_frame(config: &Config, device: usize, frame: &[u8]) -> Option<Link> {
        let ethernet = Ethernet::parse(frame)?;
        if let Some((a, b)) = ethernet.ip()?.ipv4_addresses() {
            let position =
                config.tunnels.iter().position(|it| [(a, b), (b, a)].contains(&(it.local, it.remote)));
            return position.map(Link::Tunnel);
        }
        let port = match ethernet.vlan {
            None | Some(0) => device,
            Some(id) => config
                .ports
                .iter()
                .position(|port| port.attachment == Attachment::Vlan { parent: device, id })?,
        };
        Some(Link::of_port(config, port))
    }
}

pub fn has_link_scoped_source(packet: Ip<'_>) -> bool {
    matches!(packet.source, IpAddr::V6(source) if source.is_unspecified() || source.is_unicast_link_local())
}

/// Whether Linux would take `packet` for a neighbour's.
pub fn looks_on_link(packet: Ip<'_>) -> bool {
    has_link_scoped_source(packet) || packet.hops == 255
}

/// False if `frame` has a link-scoped source, and is for a global address of another link.
/// Neighbor Discovery is exempt: it is answered on the link that it came by, and about that link alone.
pub fn may_consume(config: &Config, device: usize, frame: &[u8]) -> bool {
    let ip = Ethernet::parse(frame).and_then(|ethernet| ethernet.ip()).filter(|ip| !ip.is_fragment);
    let Some(packet) = ip.map(|ip| ip.inner().unwrap_or(ip)).filter(|&it| has_link_scoped_source(it)) else {
        return true;
    };
    let is_global = matches!(packet.destination, IpAddr::V6(address) if !address.is_unicast_link_local());
    let port =
        config.ports.iter().position(|it| it.addresses.iter().any(|own| own.addr() == packet.destination));
    let tunnel =
        config.tunnels.iter().position(|it| it.addresses.iter().any(|own| own.addr() == packet.destination));
    let owner = port.map(|port| Link::of_port(config, port)).or(tunnel.map(Link::Tunnel));
    matches!(packet.icmp(), Some([133..=137, ..]))
        || !is_global
        || owner.is_none_or(|owner| Link::of_frame(config, device, frame) == Some(owner))
}
