//! Networks that each show one feature alone, with the frames of `sixway pktgen`: UDP of one size, one
//! native host, and every site as busy as the next.

use std::net::Ipv4Addr;

use fastrand::Rng;
use ipnet::Ipv6Net;
use sixway_pktgen::{Addressing, Directions, Kind, Mix, Side, Sites, Station, Traffic};

use super::SEED;
use super::frames::Frame;
use super::internet::{ipv6_table, pick};
use super::network::{
    Domain, FIRST_ON_LINK_HOST, GATEWAY_MAC, LOCAL, Network, Options, PORT_MAC, Port, Relay, Tunnel,
};
use super::scale::Scale;

/// All of 198.18.0.0/15 but its ends.
const SITES: usize = 131_000;
const FIRST_GLOBAL_SITE: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);
const FIRST_PRIVATE_SITE: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
const FEW_FRAMES: usize = 1024;
/// Enough that a large table does not stay in a core's own caches.
const MANY_FRAMES: usize = 65_536;

pub fn relay(scale: Scale, directions: Directions) -> Network {
    relay_with(scale, &[], relay_traffic(directions))
}

/// With a limit that no site reaches.
pub fn limited_relay(scale: Scale, directions: Directions) -> Network {
    relay_with(scale, &["rate-limit: {packets: 1000000}"], relay_traffic(directions))
}

pub fn spoofed(scale: Scale, directions: Directions) -> Network {
    let mix = Mix { spoofed: 1.0, ..Mix::default() };
    relay_with(scale, &[], Traffic { mix, ..relay_traffic(directions) })
}

pub fn hop_limit_1(scale: Scale) -> Network {
    const HOP_LIMIT_AT: usize = 21;
    let mut network = relay(scale, Directions::ToSites);
    network.frames[0].iter_mut().for_each(|frame| frame[HOP_LIMIT_AT] = 1);
    network
}

pub fn border_relay(scale: Scale, directions: Directions) -> Network {
    let (prefix, ipv4_prefix) =
        ("3fff::/30".parse().expect("a constant"), "10.0.0.0/8".parse().expect("a constant"));
    let traffic = traffic(Kind::SixRd { prefix, ipv4_prefix }, FIRST_PRIVATE_SITE, SITES, directions);
    Network {
        six_rd: vec![Domain { prefix, ipv4_prefix, local: LOCAL, relay: None }],
        frames: vec![frames(&traffic, scale.of(FEW_FRAMES))],
        ..Network::on_one_link(1)
    }
}

pub fn tunnels(scale: Scale, count: usize, directions: Directions) -> Network {
    let tunnel =
        |index| Tunnel::to_customer(index, (FIRST_PRIVATE_SITE.to_bits() + index as u32).into(), &[]);
    let tunnels = Vec::from_iter((0..scale.of(count)).map(tunnel));
    let traffic = traffic(Kind::Tunnel(tunnels[0].route), FIRST_PRIVATE_SITE, tunnels.len(), directions);
    let frames = frames(&traffic, scale.of(if count == 1 { FEW_FRAMES } else { MANY_FRAMES }));
    Network { tunnels, frames: vec![frames], ..Network::on_one_link(1) }
}

pub fn proxy(scale: Scale, hosts: usize) -> Network {
    let mut network = Network { has_nd_proxy: true, frames: vec![Vec::new(); 2], ..Network::on_one_link(1) };
    network.ports.push(Port::default());
    network.add_hosts(1, scale.of(hosts));
    let traffic = native_traffic(FIRST_ON_LINK_HOST.into(), scale.of(hosts), Directions::Both);
    for sequence in 0..scale.of(MANY_FRAMES) {
        let (side, frame) = traffic.frame(sequence as u64);
        network.frames[usize::from(side == Side::Sites)].push(frame);
    }
    network
}

/// Native IPv6 to all the routes, through four next hops.
pub fn router(scale: Scale, routes: usize) -> Network {
    let (ipv6_table, mut random) = (ipv6_table(scale.of(routes)), Rng::with_seed(SEED).fork());
    let frames = Vec::from_iter((0..scale.of(MANY_FRAMES)).map(|sequence| {
        native_traffic(pick(&mut random, &ipv6_table), 1, Directions::ToSites).frame(sequence as u64).1
    }));
    Network { ipv6_table, frames: vec![frames], ..Network::on_one_link(4) }
}

fn relay_with(scale: Scale, options: Options, traffic: Traffic) -> Network {
    Network {
        six_to_four: Some(Relay { options, ..Relay::default() }),
        frames: vec![frames(&traffic, scale.of(FEW_FRAMES))],
        ..Network::on_one_link(1)
    }
}

fn relay_traffic(directions: Directions) -> Traffic {
    traffic(Kind::SixToFour, FIRST_GLOBAL_SITE, SITES, directions)
}

fn native_traffic(first: Ipv6Net, sites: usize, directions: Directions) -> Traffic {
    traffic(Kind::Native(first), Ipv4Addr::UNSPECIFIED, sites, directions)
}

fn traffic(kind: Kind, first_site: Ipv4Addr, sites: usize, directions: Directions) -> Traffic {
    let addressing = Addressing::new(kind, first_site, sites as u32).expect("the sites fit");
    let station = Station { own_mac: GATEWAY_MAC, box_mac: PORT_MAC, vlan: None };
    Traffic { directions, ..Traffic::new(Sites::range(addressing, LOCAL), [station; 2]) }
}

fn frames(traffic: &Traffic, count: usize) -> Vec<Frame> {
    (0..count as u64).map(|sequence| traffic.frame(sequence).1).collect()
}
