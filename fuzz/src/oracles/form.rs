//! All that is sent is well formed, and fits its port's MTU.

use sixway_config::{Attachment, Config, Port};

use super::{is_own_ipv4, own_packet};
use crate::dissect::{ARP, Ethernet, Ip};
use crate::forge::{checksum, icmpv6_checksum};

/// `device` is the index of a port that has one, and a `mac`.
pub fn check(config: &Config, device: usize, frame: &[u8]) {
    let ethernet = Ethernet::parse(frame).expect("no Ethernet header");
    let port = port_of(config, device, ethernet.vlan).expect("no port has this VLAN");
    assert_eq!(Some(ethernet.source), config.ports[device].mac, "not from the port's MAC address");
    assert!(ethernet.payload.len() <= port.mtu.into(), "over the MTU of {}", port.name);
    if ethernet.ether_type == ARP {
        let is_arp = matches!(ethernet.payload, [0, 1, 8, 0, 6, 4, 0, 1 | 2, rest @ ..] if rest.len() == 20);
        return assert!(is_arp, "malformed ARP");
    }
    let ip = ethernet.ip().expect("neither ARP nor IP");
    assert_eq!(ip.len, ethernet.payload.len(), "wrong length");
    assert!(!ip.source.is_multicast() && !ip.source.is_loopback(), "impossible source");
    assert_eq!(ethernet.destination[0] & 1 == 1, ip.destination.is_multicast(), "wrong kind of MAC address");
    if ip.source.is_ipv4() {
        assert_eq!(checksum(ip.header), [0, 0], "wrong IPv4 checksum");
        assert!(ip.hops > 0, "no TTL left");
    }
    let is_encapsulated = is_own_ipv4(config, ip) && ip.is_tunnel() && !ip.is_fragment;
    if is_encapsulated {
        assert_eq!(ip.inner().map(|inner| inner.len), Some(ip.payload.len()), "wrong inner length");
    }
    // A proxy rewrites Neighbor Discovery, which is all that keeps a hop limit of 255.
    let is_rewritten = |ip: &Ip<'_>| ip.hops == 255 && matches!(ip.icmp(), Some([133..=137, ..]));
    let innermost = ip.inner().filter(|_| is_encapsulated).unwrap_or(ip);
    if let Some(written) = own_packet(config, ip).or(Some(innermost).filter(is_rewritten)) {
        check_icmp(written);
    }
}

fn port_of(config: &Config, device: usize, vlan: Option<u16>) -> Option<&Port> {
    match vlan {
        Some(id) => {
            config.ports.iter().find(|port| port.attachment == Attachment::Vlan { parent: device, id })
        }
        None => config.ports.get(device),
    }
}

fn check_icmp(ip: Ip<'_>) {
    let is_whole = !ip.is_fragment
        && ip.protocol != crate::forge::FRAGMENT
        && ip.len == ip.header.len() + ip.payload.len();
    let Some(message) = ip.icmp().filter(|_| is_whole) else { return };
    let sum = match ip.ipv6_addresses() {
        Some((source, destination)) => icmpv6_checksum(source, destination, message),
        None => checksum(message),
    };
    assert_eq!(sum, [0, 0], "wrong ICMP checksum");
}
