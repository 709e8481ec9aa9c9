//! Networks as they are run: large tables, several next hops, and many hosts talking in both directions.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use sixway_pktgen::{Addressing, Kind};

use super::frames;
use super::internet::{ipv4_hosts, ipv4_table, ipv6_hosts, ipv6_table, pick};
use super::network::{Domain, LOCAL, Network, Options, Relay, Tunnel};
use super::scale::Scale;
use super::traffic::{Site, Traffic};

const IPV4_ROUTES: usize = 500_000;
const IPV6_ROUTES: usize = 200_000;
const NEXT_HOPS: u8 = 4;
/// On each side of the box.
const ACTIVE_HOSTS: usize = 20_000;
const LAN_HOSTS: usize = 200;
const FRAMES: usize = 65_536;
pub const SMALL: &[u16] = &[64];

const FAR_END: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);
/// Not even the busiest tunnel reaches it.
const RATE_LIMIT: &str = "rate-limit: {packets: 100000000}";
pub const CAREFUL: Options = &["mtu: dynamic", "mss-clamp: true", "outer-rpf: true", RATE_LIMIT];
const ASSORTED: [Options; 8] = [
    &[],
    &["mtu: 1480"],
    &["mtu: 1480", "mss-clamp: true"],
    &["mtu: dynamic"],
    &["dscp: inherit", "ttl: 255"],
    &["ecn: false", "ingress-filter: false"],
    &[RATE_LIMIT],
    CAREFUL,
];

pub fn relay(scale: Scale, sizes: &'static [u16]) -> Network {
    relay_in(internet(scale, Network::on_one_link(NEXT_HOPS)), scale, sizes).0
}

/// A relay that peers at an exchange point.
pub fn exchange(scale: Scale) -> Network {
    relay_in(internet(scale, Network::on_one_link(64)), scale, SMALL).0
}

pub fn full_table_relay(scale: Scale) -> Network {
    let (ipv4_table, ipv6_table) = (ipv4_table(scale.of(1_000_000)), ipv6_table(scale.of(250_000)));
    relay_in(Network { ipv4_table, ipv6_table, ..Network::on_one_link(NEXT_HOPS) }, scale, SMALL).0
}

/// A frame arrives on any VLAN, and leaves on that of its next hop.
pub fn vlan_relay(scale: Scale) -> Network {
    let (mut network, _) = relay_in(internet(scale, Network::on_vlans(16)), scale, SMALL);
    let vlans = Vec::from_iter(network.ports.iter().filter_map(|port| port.vlan));
    let mut random = fastrand::Rng::with_seed(super::SEED);
    network.frames[0].iter_mut().for_each(|frame| frames::tag(frame, pick(&mut random, &vlans)));
    network
}

/// `allow` covers all the hosts, and `deny` has routes with no host in them.
pub fn filtered_relay(scale: Scale) -> Network {
    let (mut network, hosts) = relay_in(internet(scale, Network::on_one_link(NEXT_HOPS)), scale, SMALL);
    // These lengths come to about a thousand entries.
    let cover = |&host: &IpAddr| IpNet::new_assert(host, if host.is_ipv4() { 10 } else { 17 }).trunc();
    let allow = BTreeSet::from_iter(hosts.iter().map(cover)).into_iter().collect();
    let is_idle = |route: &IpNet| hosts.range(route.network()..=route.broadcast()).next().is_none();
    let ipv4 = network.ipv4_table.iter().map(|&route| route.into()).filter(is_idle).take(scale.of(700));
    let ipv6 = network.ipv6_table.iter().map(|&route| route.into()).filter(is_idle).take(scale.of(300));
    network.six_to_four = Some(Relay { allow, deny: ipv4.chain(ipv6).collect(), options: &[] });
    network
}

/// 100,000 tunnels, whose far ends are all over the IPv4 table.
pub fn broker(scale: Scale, options: Options) -> Network {
    let (mut network, mut traffic) = (internet(scale, Network::on_one_link(NEXT_HOPS)), Traffic::new(SMALL));
    let customers = add_customers(&mut network, &mut traffic, scale.of(100_000), &[options]);
    let natives = ipv6_hosts(&mut traffic.random, &network.ipv6_table, scale.of(ACTIVE_HOSTS));
    let between_customers = FRAMES / 50;
    traffic.sites_and_natives(&customers, &natives, scale.of(FRAMES - between_customers));
    traffic.between_sites(&customers, scale.of(between_customers));
    Network { frames: vec![traffic.shuffled()], ..network }
}

/// A broker's customer, whose default route is its tunnel.
pub fn site(scale: Scale) -> Network {
    let (mut network, mut traffic) = (Network::on_one_link(1), Traffic::new(SMALL));
    network.tunnels.push(Tunnel { local: LOCAL, remote: FAR_END, route: Ipv6Net::default(), options: &[] });
    let lan = network.add_hosts(0, scale.of(LAN_HOSTS));
    let servers = ipv6_hosts(&mut traffic.random, &ipv6_table(scale.of(5000)), scale.of(5000));
    let servers =
        Vec::from_iter(servers.into_iter().map(|host| Site { local: LOCAL, remote: FAR_END, host }));
    traffic.lan_and_tunnel(&lan, &servers, scale.of(8192));
    Network { frames: vec![traffic.shuffled()], ..network }
}

/// A 6rd customer edge. One in ten of its hosts' peers is another customer, and the rest are beyond the relay.
pub fn customer_edge(scale: Scale) -> Network {
    // The delegated prefix is the domain's 48 bits, and the last 16 of `LOCAL`.
    let own = Ipv6Net::new_assert([0x2001, 0xdb8, 0, 0x201, 0, 0, 0, 1].into(), 64);
    let (prefix, ipv4_prefix) =
        (Ipv6Net::new_assert(own.addr(), 48).trunc(), Ipv4Net::new_assert(LOCAL, 16).trunc());
    let (mut network, mut traffic) = (Network::on_one_link(1), Traffic::new(SMALL));
    network.ports[0].addresses.push(own.into());
    network.six_rd.push(Domain { prefix, ipv4_prefix, local: LOCAL, relay: Some(FAR_END) });
    let lan = network.add_hosts_from(own.addr().to_bits() + 1, 0, scale.of(LAN_HOSTS));

    let servers = ipv6_hosts(&mut traffic.random, &ipv6_table(scale.of(4500)), scale.of(4500));
    let servers = servers.into_iter().map(|host| Site { local: LOCAL, remote: FAR_END, host });
    let customers = (0..scale.of(500) as u32).map(|index| {
        let remote = Ipv4Addr::new(192, 0, 16, 1).to_bits() + index;
        embedded_site(Kind::SixRd { prefix, ipv4_prefix }, LOCAL, remote.into())
    });
    traffic.lan_and_tunnel(&lan, &Vec::from_iter(servers.chain(customers)), scale.of(8192));
    Network { frames: vec![traffic.shuffled()], ..network }
}

/// Packets that just fill the shortest frame.
pub fn ipv4(scale: Scale) -> Network {
    let (ipv4_table, mut traffic) = (ipv4_table(scale.of(IPV4_ROUTES)), Traffic::new(&[46]));
    let hosts = ipv4_hosts(&mut traffic.random, &ipv4_table, scale.of(ACTIVE_HOSTS));
    traffic.plain_ipv4(&hosts, scale.of(FRAMES));
    Network { ipv4_table, frames: vec![traffic.shuffled()], ..Network::on_one_link(NEXT_HOPS) }
}

/// Far ends with a tunnel MTU of 1500 on a path of 1500, so each full packet comes as two fragments.
pub fn fragments(scale: Scale) -> Network {
    const SERVER: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, 1);
    let tunnel = |index| Tunnel::to_customer(index, (FAR_END.to_bits() + index as u32).into(), &[]);
    let (tunnels, mut traffic) = (Vec::from_iter((0..scale.of(1000)).map(tunnel)), Traffic::new(&[1500]));
    let frames = Vec::from_iter((0..scale.of(2048) as u16).flat_map(|identification| {
        let Site { local, remote, host } = customer(&pick(&mut traffic.random, &tunnels));
        traffic.packet().fragmented([remote, local], [host, SERVER], identification)
    }));
    Network { tunnels, frames: vec![frames], ..Network::on_one_link(1) }
}

/// Every service on one port, so that no burst is of one kind.
pub fn everything(scale: Scale) -> Network {
    let (mut network, mut traffic) = (internet(scale, Network::on_one_link(NEXT_HOPS)), Traffic::new(SMALL));
    let (active, per_cent) = (scale.of(ACTIVE_HOSTS), |share: usize| scale.of(FRAMES * share / 100));
    let natives = ipv6_hosts(&mut traffic.random, &network.ipv6_table, active);

    let sites = add_relay(&mut network, &mut traffic, active);
    traffic.sites_and_natives(&sites, &natives, per_cent(20));
    let subscribers = add_domains(&mut network, &mut traffic, 8, active);
    traffic.sites_and_natives(&subscribers, &natives, per_cent(20));
    let customers = add_customers(&mut network, &mut traffic, scale.of(10_000), &ASSORTED);
    traffic.sites_and_natives(&customers, &natives, per_cent(24));
    traffic.between_sites(&customers, per_cent(1));

    let lan = network.add_hosts(0, scale.of(LAN_HOSTS));
    traffic.native_ipv6(&lan, &natives, per_cent(5));
    traffic.native_ipv6(&natives, &natives, per_cent(15));
    let ipv4_hosts = ipv4_hosts(&mut traffic.random, &network.ipv4_table, active);
    // A bare TCP acknowledgement has 40 bytes, and its frame is padded.
    traffic.sizes = &[40, 64, 64];
    traffic.plain_ipv4(&ipv4_hosts, per_cent(15));
    Network { frames: vec![traffic.shuffled()], ..network }
}

fn internet(scale: Scale, network: Network) -> Network {
    Network {
        ipv4_table: ipv4_table(scale.of(IPV4_ROUTES)),
        ipv6_table: ipv6_table(scale.of(IPV6_ROUTES)),
        ..network
    }
}

/// Also gives the addresses of the sites and the native hosts.
fn relay_in(mut network: Network, scale: Scale, sizes: &'static [u16]) -> (Network, BTreeSet<IpAddr>) {
    let mut traffic = Traffic::new(sizes);
    let sites = add_relay(&mut network, &mut traffic, scale.of(ACTIVE_HOSTS));
    let natives = ipv6_hosts(&mut traffic.random, &network.ipv6_table, scale.of(ACTIVE_HOSTS));
    traffic.sites_and_natives(&sites, &natives, scale.of(FRAMES));
    let hosts = sites.iter().map(|site| site.remote.into()).chain(natives.into_iter().map(IpAddr::from));
    (Network { frames: vec![traffic.shuffled()], ..network }, hosts.collect())
}

fn add_relay(network: &mut Network, traffic: &mut Traffic, sites: usize) -> Vec<Site> {
    network.six_to_four = Some(Relay::default());
    let remotes = ipv4_hosts(&mut traffic.random, &network.ipv4_table, sites);
    remotes.into_iter().map(|remote| embedded_site(Kind::SixToFour, LOCAL, remote)).collect()
}

/// Each domain has a /12 of 10.0.0.0/8, and gives its sites a /56.
fn add_domains(network: &mut Network, traffic: &mut Traffic, domains: u8, sites: usize) -> Vec<Site> {
    // 6rd may not share an address with 6to4.
    let local = Ipv4Addr::new(192, 0, 2, 2);
    network.ports[0].addresses.push(Ipv4Net::new_assert(local, 24).into());
    let mut found = Vec::new();
    for index in 0..domains {
        let prefix = Ipv6Net::new_assert([0x3fff, 0x800 + u16::from(index), 0, 0, 0, 0, 0, 0].into(), 36);
        let ipv4_prefix = Ipv4Net::new_assert([10, 16 * index, 0, 0].into(), 12);
        network.six_rd.push(Domain { prefix, ipv4_prefix, local, relay: None });
        let remotes = ipv4_hosts(&mut traffic.random, &[ipv4_prefix], sites.div_ceil(domains.into()));
        let kind = Kind::SixRd { prefix, ipv4_prefix };
        found.extend(remotes.into_iter().map(|remote| embedded_site(kind, local, remote)));
    }
    found
}

/// The tunnels take the sets of options in turn.
fn add_customers(
    network: &mut Network,
    traffic: &mut Traffic,
    count: usize,
    options: &[Options],
) -> Vec<Site> {
    let remotes = ipv4_hosts(&mut traffic.random, &network.ipv4_table, count);
    let tunnel = |(index, remote)| Tunnel::to_customer(index, remote, options[index % options.len()]);
    network.tunnels = remotes.into_iter().enumerate().map(tunnel).collect();
    network.tunnels.iter().map(customer).collect()
}

fn customer(tunnel: &Tunnel) -> Site {
    Site { local: tunnel.local, remote: tunnel.remote, host: (tunnel.route.network().to_bits() + 1).into() }
}

/// A site whose prefix is made from its IPv4 address.
fn embedded_site(kind: Kind, local: Ipv4Addr, remote: Ipv4Addr) -> Site {
    Site { local, remote, host: Addressing::new(kind, remote, 1).expect("it is in the domain").host(0) }
}
