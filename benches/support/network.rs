//! A box, what surrounds it and the frames that it receives, in no forwarder's own terms.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use sixway_dataplane::wire::ethernet::Mac;

use super::frames::Frame;

pub const PORT_MAC: Mac = Mac { octets: [2, 0, 0, 0, 0, 1] };
/// The first next hop's, and the source of every frame.
pub const GATEWAY_MAC: Mac = Mac { octets: [2, 0, 0, 0, 0, 0xfe] };
pub const LOCAL: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
pub const FIRST_ON_LINK_HOST: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 1, 0);

/// Keys of sixway's configuration, each as `key: value`. VPP runs without them.
pub type Options = &'static [&'static str];

#[derive(Default)]
pub struct Network {
    /// Port N is named `pN`. Those that have a device come first.
    pub ports: Vec<Port>,
    /// The first has the default routes.
    pub next_hops: Vec<NextHop>,
    /// Whether every route has all the next hops, as equal-cost paths.
    pub is_multipath: bool,
    pub hosts: Vec<Neighbor>,
    pub ipv4_table: Vec<Ipv4Net>,
    pub ipv6_table: Vec<Ipv6Net>,
    pub six_to_four: Option<Relay>,
    pub six_rd: Vec<Domain>,
    pub tunnels: Vec<Tunnel>,
    /// From the first port, upstream, to the second.
    pub has_nd_proxy: bool,
    /// For each device, what it replays.
    pub frames: Vec<Vec<Frame>>,
}

#[derive(Default)]
pub struct Port {
    /// On the first port, in place of a device.
    pub vlan: Option<u16>,
    pub addresses: Vec<IpNet>,
}

#[derive(Clone, Copy)]
pub struct NextHop {
    pub port: usize,
    pub ipv4: Ipv4Addr,
    pub ipv6: Ipv6Addr,
    pub mac: Mac,
}

#[derive(Clone, Copy)]
pub struct Neighbor {
    pub port: usize,
    pub address: IpAddr,
    pub mac: Mac,
}

/// A 6to4 relay at [`LOCAL`].
#[derive(Default)]
pub struct Relay {
    pub allow: Vec<IpNet>,
    pub deny: Vec<IpNet>,
    pub options: Options,
}

#[derive(Clone, Copy)]
pub struct Domain {
    pub prefix: Ipv6Net,
    pub ipv4_prefix: Ipv4Net,
    pub local: Ipv4Addr,
    /// With one, the box is a customer edge.
    pub relay: Option<Ipv4Addr>,
}

#[derive(Clone, Copy)]
pub struct Tunnel {
    pub local: Ipv4Addr,
    pub remote: Ipv4Addr,
    pub route: Ipv6Net,
    pub options: Options,
}

impl Network {
    /// One port, with all the next hops in its subnets.
    pub fn on_one_link(next_hops: u8) -> Self {
        let port = Port { vlan: None, addresses: addresses(0, LOCAL, 24) };
        let next_hop = |index| next_hop(index, 0, 0, 254 - index);
        Self { ports: vec![port], next_hops: (0..next_hops).map(next_hop).collect(), ..Self::default() }
    }

    /// A trunk of up to 16 VLANs, each with a /28, a /64 and one next hop.
    pub fn on_vlans(vlans: u8) -> Self {
        let mut network = Self { ports: vec![Port::default()], ..Self::default() };
        for index in 0..vlans {
            let own = Ipv4Addr::new(192, 0, 2, 16 * index + 1);
            network.next_hops.push(next_hop(index, network.ports.len(), index, 16 * index + 14));
            network
                .ports
                .push(Port { vlan: Some(100 + u16::from(index)), addresses: addresses(index, own, 28) });
        }
        network
    }

    /// Puts hosts of the first /64 on a port, and returns their addresses.
    pub fn add_hosts(&mut self, port: usize, count: usize) -> Vec<Ipv6Addr> {
        self.add_hosts_from(FIRST_ON_LINK_HOST.to_bits(), port, count)
    }

    /// Likewise, with addresses from `first` on.
    pub fn add_hosts_from(&mut self, first: u128, port: usize, count: usize) -> Vec<Ipv6Addr> {
        let addresses = Vec::from_iter((0..count).map(|index| Ipv6Addr::from(first + index as u128)));
        self.hosts.extend(addresses.iter().map(|&address| {
            let [.., high, low] = address.octets();
            Neighbor { port, address: address.into(), mac: [2, 0, 0, 1, high, low].into() }
        }));
        addresses
    }

    pub fn devices(&self) -> usize {
        self.ports.iter().filter(|port| port.vlan.is_none()).count()
    }

    /// All are static, since nothing answers a solicitation.
    pub fn neighbors(&self) -> impl Iterator<Item = Neighbor> {
        let next_hops = self.next_hops.iter().flat_map(|&NextHop { port, ipv4, ipv6, mac }| {
            [ipv4.into(), ipv6.into()].map(|address| Neighbor { port, address, mac })
        });
        next_hops.chain(self.hosts.iter().copied())
    }

    /// Each prefix and its next hop. The tables are dealt out to the next hops in turn.
    pub fn routes(&self) -> impl Iterator<Item = (IpNet, IpAddr)> {
        let (first, in_turn) = (&self.next_hops[0], self.next_hops.iter().cycle());
        let is_default_tunnelled = self.tunnels.iter().any(|tunnel| tunnel.route == Ipv6Net::default())
            || self.six_rd.iter().any(|domain| domain.relay.is_some());
        let ipv4 = [(Ipv4Net::default(), first)].into_iter();
        let ipv6 = (!is_default_tunnelled).then_some((Ipv6Net::default(), first)).into_iter();
        let ipv4 = ipv4.chain(self.ipv4_table.iter().copied().zip(in_turn.clone()));
        let ipv6 = ipv6.chain(self.ipv6_table.iter().copied().zip(in_turn));
        ipv4.map(|(to, via)| (to.into(), via.ipv4.into()))
            .chain(ipv6.map(|(to, via)| (to.into(), via.ipv6.into())))
    }
}

impl Tunnel {
    /// Customer N has the Nth /48 of 3fff::/20.
    pub fn to_customer(index: usize, remote: Ipv4Addr, options: Options) -> Self {
        let route = Ipv6Net::new_assert((0x3fff << 112 | (index as u128) << 80).into(), 48);
        Self { local: LOCAL, remote, route, options }
    }
}

fn in_subnet(subnet: u8, host: u8) -> Ipv6Addr {
    Ipv6Addr::new(0x2001, 0xdb8, 0, subnet.into(), 0, 0, 0, host.into())
}

fn addresses(subnet: u8, ipv4: Ipv4Addr, length: u8) -> Vec<IpNet> {
    vec![Ipv4Net::new_assert(ipv4, length).into(), Ipv6Net::new_assert(in_subnet(subnet, 1), 64).into()]
}

fn next_hop(index: u8, port: usize, subnet: u8, host: u8) -> NextHop {
    let mut mac = GATEWAY_MAC;
    mac.octets[5] -= index;
    NextHop { port, ipv4: Ipv4Addr::new(192, 0, 2, host), ipv6: in_subnet(subnet, host), mac }
}
