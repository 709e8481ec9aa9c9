//! Where the box sends a packet, going by its file alone.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use sixway_config::{Config, DEFAULT_METRIC, Path, PortIndex, TunnelIndex};
use sixway_dataplane::lpm::Lpm;
use sixway_dataplane::rules::mapping::Mapping;

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// With no next hop, the destination is on the link.
    Port(PortIndex, Option<IpAddr>),
    Tunnel(TunnelIndex),
    SixToFour,
    SixRd(usize),
    /// No route, a rejecting one, or the box itself.
    Nowhere,
}

/// Routes by source are left out.
pub struct Routes {
    ipv4: Lpm<Ipv4Addr>,
    ipv6: Lpm<Ipv6Addr>,
    /// The tables hold positions in this list, and 0 for no route.
    targets: Vec<Target>,
    reserved: HashSet<IpAddr>,
}

impl Routes {
    pub fn new(config: &Config) -> Self {
        let mut routes = all_routes(config);
        // The last route that is set for a prefix wins, and that must be the first with the lowest metric.
        routes.reverse();
        routes.sort_by_key(|&(_, metric, _)| Reverse(metric));
        let (mut ipv4, mut ipv6, mut targets) = (Lpm::default(), Lpm::default(), vec![Target::Nowhere]);
        for (prefix, _, target) in routes {
            match prefix {
                IpNet::V4(prefix) => ipv4.set(prefix.network(), prefix.prefix_len(), targets.len() as u32),
                IpNet::V6(prefix) => ipv6.set(prefix.network(), prefix.prefix_len(), targets.len() as u32),
            }
            targets.push(target);
        }
        Self { ipv4, ipv6, targets, reserved: reserved_addresses(config) }
    }

    pub fn get(&self, address: impl Into<IpAddr>) -> Target {
        let position = match address.into() {
            address if self.reserved.contains(&address) => 0,
            IpAddr::V4(address) => self.ipv4.get(address),
            IpAddr::V6(address) => self.ipv6.get(address),
        };
        self.targets[position as usize]
    }
}

/// Each with its metric.
pub fn all_routes(config: &Config) -> Vec<(IpNet, u32, Target)> {
    let mut routes = Vec::new();
    for (index, tunnel) in config.tunnels.indexed() {
        let routed = tunnel.routes.iter().map(|prefix| (prefix, DEFAULT_METRIC));
        let prefixes = routed.chain(tunnel.addresses.iter().map(|subnet| (subnet, 0)));
        routes.extend(prefixes.map(|(&prefix, metric)| (prefix.into(), metric, Target::Tunnel(index))));
    }
    for route in config.routes.iter().filter(|route| route.from.is_none()) {
        let target = match route.path {
            Path::Via { next_hop, port } => Target::Port(port, Some(next_hop)),
            Path::OnLink(port) => Target::Port(port, None),
            Path::Tunnel(index) => Target::Tunnel(index),
            Path::Reject => Target::Nowhere,
        };
        routes.push((route.to, route.metric, target));
    }
    for (index, port) in config.ports.iter().enumerate() {
        routes.extend(port.addresses.iter().map(|&subnet| (subnet, 0, Target::Port(index, None))));
    }
    if config.six_to_four.is_some() {
        routes.push((Mapping::SIX_TO_FOUR.prefix().into(), DEFAULT_METRIC, Target::SixToFour));
    }
    for (index, domain) in config.six_rd.iter().enumerate() {
        routes.push((domain.prefix.into(), DEFAULT_METRIC, Target::SixRd(index)));
    }
    routes
}

/// The box's own addresses, and the ends of its subnets.
fn reserved_addresses(config: &Config) -> HashSet<IpAddr> {
    let on_ports = config.ports.iter().flat_map(|port| port.addresses.iter().copied());
    let on_tunnels = config.tunnels.iter().flat_map(|tunnel| tunnel.addresses.iter().map(|&it| it.into()));
    let in_subnets = on_ports.chain(on_tunnels).flat_map(|subnet: IpNet| {
        // RFC 3021 and RFC 6164: a subnet of two has no special addresses.
        let is_pair = subnet.max_prefix_len() - subnet.prefix_len() <= 1;
        [subnet.addr(), subnet.network(), subnet.broadcast()].into_iter().take(if is_pair { 1 } else { 3 })
    });
    let locals = (config.tunnels.iter().map(|tunnel| tunnel.local))
        .chain(config.six_to_four.iter().map(|it| it.local))
        .chain(config.six_rd.iter().map(|domain| domain.local));
    in_subnets.chain(locals.map(IpAddr::V4)).chain(config.loopback.iter().copied()).collect()
}
