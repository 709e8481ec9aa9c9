//! The frames of each flood, for the `wan` port of the box in `floods.yaml`.

use std::net::{Ipv4Addr, Ipv6Addr};

use fastrand::Rng;

use crate::forge::{self, *};

pub const CONFIG: &str = include_str!("floods.yaml");
pub const WAN: Mac = [2, 0, 0, 0, 0, 1];
pub const GATEWAY: Mac = [2, 0, 0, 0, 0, 0xfe];
pub const BOX: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
pub const FAR_END: Ipv4Addr = Ipv4Addr::new(198, 51, 100, 7);
const BOX_IPV6: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1);
const GATEWAY_IPV6: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 0xfe);
/// The third group of an address in 2001:db8::/32.
const PROXIED: u16 = 0;
const CONNECTED: u16 = 1;
const TUNNELLED: u16 = 7;
const NATIVE: u16 = 0xffff;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flood {
    SpoofedProtocol41,
    HopLimitOne,
    Oversized,
    FirstFragments,
    /// ARP requests and Neighbor Solicitations for the box, from random sources.
    Solicitations,
    /// Replies and advertisements that nobody asked for.
    Answers,
    /// From beyond the link, in the gateway's name.
    RemoteDiscovery,
    ConnectedScan,
    /// Both the packets, and the gateway's solicitations for their destinations.
    ProxiedScan,
    FragmentationNeeded,
    Pings,
}

impl Flood {
    pub const ALL: [Flood; 11] = {
        use Flood::*;
        [
            SpoofedProtocol41,
            HopLimitOne,
            Oversized,
            FirstFragments,
            Solicitations,
            Answers,
            RemoteDiscovery,
            ConnectedScan,
            ProxiedScan,
            FragmentationNeeded,
            Pings,
        ]
    };

    pub fn frame(self, random: &mut Rng) -> Vec<u8> {
        // 198.18.0.0/15 is set aside for tests.
        let stranger = Ipv4Addr::from_bits(0xc612_0000 | random.u32(..1 << 17));
        let [native, proxied, connected, tunnelled] = [NATIVE, PROXIED, CONNECTED, TUNNELLED].map(|subnet| {
            Ipv6Addr::from_bits(0x2001_0db8 << 96 | u128::from(subnet) << 80 | random.u128(1 << 32..1 << 64))
        });
        let [a, b, c, d] = random.u32(..).to_be_bytes();
        let mac = [6, 0, a, b, c, d];
        let tunnel = Ipv4::new(stranger, BOX, IPV6_IN_IPV4);
        let packet = match (self, random.bool()) {
            (Flood::SpoofedProtocol41, _) => tunnel.around(&udp(site(FAR_END), native, HOPS, 64)),
            (Flood::HopLimitOne, true) => udp(native, site(stranger), 1, 64),
            (Flood::HopLimitOne, false) => tunnel.around(&udp(site(stranger), native, 1, 64)),
            (Flood::Oversized, _) => udp(native, site(stranger), HOPS, 1400),
            (Flood::FirstFragments, true) => {
                Ipv4 { fragment: MORE_FRAGMENTS, identification: random.u16(..), ..tunnel }
                    .around(&[0x60; 1200])
            }
            (Flood::FirstFragments, false) => ipv6(
                native,
                BOX_IPV6,
                FRAGMENT,
                HOPS,
                &[&[UDP, 0, 0, 1, a, b, c, d][..], &[0; 1200]].concat(),
            ),
            (Flood::Solicitations, true) => return ethernet(mac, BROADCAST, &arp(1, mac, stranger, BOX)),
            (Flood::Solicitations, false) => return solicitation(mac, proxied, BOX_IPV6),
            (Flood::Answers, true) => neighbor_answer(mac, stranger.into(), BOX.into()),
            (Flood::Answers, false) => neighbor_answer(mac, proxied.into(), BOX_IPV6.into()),
            (Flood::RemoteDiscovery, _) => {
                let answer = neighbor_answer(mac, GATEWAY_IPV6.into(), BOX_IPV6.into());
                ipv6(GATEWAY_IPV6, BOX_IPV6, ICMPV6, HOPS, &answer[40..])
            }
            (Flood::ConnectedScan, _) => udp(native, connected, HOPS, 64),
            (Flood::ProxiedScan, true) => udp(native, proxied, HOPS, 64),
            (Flood::ProxiedScan, false) => return solicitation(GATEWAY, GATEWAY_IPV6, proxied),
            (Flood::FragmentationNeeded, _) => {
                let quoted =
                    Ipv4::new(BOX, FAR_END, IPV6_IN_IPV4).around(&udp(native, tunnelled, HOPS, 1400));
                let body = [&random.u32(..1400).to_be_bytes(), &quoted[..128]].concat();
                Ipv4::new(stranger, BOX, ICMP).around(&icmp(3, 4, &body))
            }
            (Flood::Pings, true) => Ipv4::new(stranger, BOX, ICMP).around(&icmp(8, 0, &[0; 60])),
            (Flood::Pings, false) => {
                ipv6(native, BOX_IPV6, ICMPV6, HOPS, &icmpv6(native, BOX_IPV6, 128, 0, &[0; 60]))
            }
        };
        ethernet(GATEWAY, WAN, &packet)
    }
}

/// The first address of a 6to4 site.
pub fn site(address: Ipv4Addr) -> Ipv6Addr {
    Ipv6Addr::from_bits(0x2002 << 112 | u128::from(address.to_bits()) << 80 | 1)
}

/// `len` bytes in all. It has a flow label, which the box's own packets have not.
pub fn udp(source: Ipv6Addr, destination: Ipv6Addr, hop_limit: u8, len: usize) -> Vec<u8> {
    let mut packet = forge::ipv6(source, destination, UDP, hop_limit, &vec![0; len - 40]);
    packet[3] = 1;
    packet
}
