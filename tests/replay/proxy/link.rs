//! A proxied link: the router R on `wan`, the host A on `lan1` and the host B on `lan2`.

use sixway_control::stack::neighbors::Key;
pub use sixway_control::stack::neighbors::State;
pub use sixway_dataplane::Fate::{self, Consumed, Dropped, Held};

pub use crate::support::*;

/// `nd-proxy.home` comes last, so that tests can add to it.
pub const PROXY: &str = r#"
ports:
  wan: {device: eth0, mac: "02:00:00:00:00:01"}
  lan1: {device: eth1, mac: "02:00:00:00:00:02"}
  lan2: {device: eth2, mac: "02:00:00:00:00:03", mtu: 1400}
nd-proxy:
  home:
    upstream: wan
    downstream: [lan1, lan2]
"#;
/// To be added to [`PROXY`].
pub const WITHOUT_ADVERTISEMENTS: &str = "    wait-for-ra: false\n    prefixes: [2001:db8::/64]\n";

pub const PREFIX: &str = "2001:db8::";
/// From [`PREFIX`] and the MAC address of `wan` (RFC 4291 appendix A).
pub const FORMED: &str = "2001:db8::ff:fe00:1";
pub const FAR: &str = "2001:db8:ffff::1";
pub const ALL_NODES: &str = "ff02::1";
pub const ALL_ROUTERS: &str = "ff02::2";
/// RFC 4389 §4.1.3.3: |M|O|H|Prf|P|Rsv|
pub const P_BIT: u8 = 0b0000_0100;

/// RFC 4191 §2.1, in place among the flags.
pub const HIGH: u8 = 0b01 << 3;
pub const LOW: u8 = 0b11 << 3;

pub type Sent = (&'static str, Vec<u8>);

#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub port: &'static str,
    pub mac: Mac,
    pub link_local: &'static str,
    pub address: &'static str,
}

pub const R: Station = Station { port: "wan", mac: GATEWAY, link_local: "fe80::fe", address: "2001:db8::fe" };
/// A second router.
pub const S: Station =
    Station { port: "wan", mac: [2, 0, 0, 0, 0, 0xfd], link_local: "fe80::fd", address: "2001:db8::fd" };
/// A distant host, whose packets R brings.
pub const FROM_AFAR: Station = Station { address: FAR, ..R };
pub const A: Station =
    Station { port: "lan1", mac: [2, 0, 0, 0, 0, 0xa], link_local: "fe80::a", address: "2001:db8::a" };
pub const B: Station =
    Station { port: "lan2", mac: [2, 0, 0, 0, 0, 0xb], link_local: "fe80::b", address: "2001:db8::b" };

/// Beside A.
pub const C: Station =
    Station { port: "lan1", mac: [2, 0, 0, 0, 0, 0xc], link_local: "fe80::c", address: "2001:db8::c" };

pub const ALL_PORTS: [&str; 3] = ["wan", "lan1", "lan2"];

pub fn named(port: &str) -> &'static str {
    ALL_PORTS.into_iter().find(|&name| name == port).unwrap()
}

pub fn mac_of(port: &str) -> Mac {
    [2, 0, 0, 0, 0, 1 + ALL_PORTS.iter().position(|&name| name == port).unwrap() as u8]
}

pub fn link_local_of(port: &str) -> String {
    format!("fe80::ff:fe00:{}", mac_of(port)[5])
}

impl Station {
    pub fn on(self, port: &'static str) -> Self {
        Self { port, ..self }
    }

    pub fn frame(self, packet: &[u8]) -> Vec<u8> {
        if packet[24] == 0xff {
            multicast_frame(self.mac, packet)
        } else {
            frame(self.mac, mac_of(self.port), packet)
        }
    }

    pub fn sends(self, rig: &mut Rig, packet: &[u8]) -> Fate {
        rig.receive(self.port, &self.frame(packet))
    }

    #[track_caller]
    pub fn sends_in_vain(self, rig: &mut Rig, packet: &[u8], reason: sixway_dataplane::DropReason) {
        rig.expect_silent_drop(self.port, &self.frame(packet), reason);
    }

    pub fn gets(self, packet: &[u8]) -> Sent {
        (self.port, frame(mac_of(self.port), self.mac, packet))
    }

    /// Its answer to a solicitation from `asker`.
    pub fn answer(self, asker: &str) -> Vec<u8> {
        advertisement(self.address, asker, self.address, SOLICITED | OVERRIDE, Some(self.mac))
    }

    pub fn answers_the_proxy(self, rig: &mut Rig) {
        assert_eq!(self.sends(rig, &self.answer(&link_local_of(self.port))), Consumed);
    }

    /// The proxy's own unicast solicitation.
    pub fn is_probed(self) -> Sent {
        let (source, mac) = (link_local_of(self.port), mac_of(self.port));
        self.gets(&solicitation(&source, self.address, self.address, Some(mac)))
    }

    /// Data reaches `other` unchanged, and nothing else is sent.
    #[track_caller]
    pub fn reaches(self, rig: &mut Rig, other: Station) {
        self.reaches_by(rig, other.address, other);
    }

    #[track_caller]
    fn reaches_by(self, rig: &mut Rig, destination: &str, next_hop: Station) {
        let packet = data(self.address, destination);
        assert_eq!(self.sends(rig, &packet), rig.forwarded(next_hop.port));
        rig.expect_sent(&[next_hop.gets(&packet)]);
    }

    /// Forgets what was sent. Then its packet for `destination` goes to `next_hop`, and nothing else is sent.
    #[track_caller]
    pub fn goes_by(self, rig: &mut Rig, destination: &str, next_hop: Station) {
        rig.sent();
        self.reaches_by(rig, destination, next_hop);
    }

    /// Likewise, and by the fast path once the proxy knows both.
    #[track_caller]
    pub fn goes_fast_by(self, rig: &mut Rig, destination: &str, next_hop: Station) {
        self.goes_by(rig, destination, next_hop);
        let declined = rig.declined();
        self.goes_by(rig, destination, next_hop);
        assert_eq!(rig.declined(), declined, "it took the slow path");
    }

    /// RFC 4861 §4.2, with its link-layer address.
    pub fn router_advertisement(self, flags: u8, lifetime: u16, options: &[u8]) -> Vec<u8> {
        let mac = link_layer_option(1, Some(self.mac));
        let body = [&[0, flags][..], &lifetime.to_be_bytes(), &[0; 8], &mac, options].concat();
        icmp6(self.link_local, ALL_NODES, 255, (134, 0), &body)
    }

    /// Forgets what was sent.
    pub fn advertises(self, rig: &mut Rig, flags: u8, lifetime: u16, options: &[u8]) {
        self.sends(rig, &self.router_advertisement(flags, lifetime, options));
        rig.sent();
    }

    pub fn state(self, rig: &Rig) -> Option<State> {
        let key = Key { port: rig.port(self.port), address: self.address.parse().unwrap() };
        rig.simulation.supervisor.stack.neighbor_cache().get(key).map(|entry| entry.state)
    }
}

/// With hop limit 1, which no router would pass.
pub fn data(source: &str, destination: &str) -> Vec<u8> {
    udp6(source, destination, 1, 100)
}

/// What the proxy multicasts on each of `ports`. `packet` is given the port's MAC address.
pub fn on_each(ports: &[&'static str], packet: impl Fn(Mac) -> Vec<u8>) -> Vec<Sent> {
    ports.iter().map(|&port| (port, multicast_frame(mac_of(port), &packet(mac_of(port))))).collect()
}

pub fn who_has(source: &str, target: &str, mac: Option<Mac>) -> Vec<u8> {
    solicitation(source, &solicited_node(target), target, mac)
}

/// The proxy's own multicast solicitations.
pub fn searches(ports: &[&'static str], target: &str) -> Vec<Sent> {
    on_each(ports, |mac| who_has(&format!("fe80::ff:fe00:{}", mac[5]), target, Some(mac)))
}

/// RFC 4861 §4.1.
pub fn router_solicitation(source: &str, mac: Option<Mac>) -> Vec<u8> {
    icmp6(source, ALL_ROUTERS, 255, (133, 0), &[&[0; 4][..], &link_layer_option(1, mac)].concat())
}

/// RFC 4861 §4.6.2: an on-link and autonomous /64.
pub fn prefix_option(prefix: &str, valid: u32, preferred: u32) -> Vec<u8> {
    [&[3, 4, 64, 0xc0][..], &valid.to_be_bytes(), &preferred.to_be_bytes(), &[0; 4], &v6(prefix)].concat()
}

/// Autonomous, with the L flag clear.
pub fn off_link_prefix_option(prefix: &str) -> Vec<u8> {
    let mut option = prefix_option(prefix, 86400, 14400);
    option[3] = 0x40;
    option
}

/// RFC 4191 §2.3, with all 16 bytes of the prefix.
pub fn route_option(prefix: &str, len: u8, preference: u8, lifetime: u32) -> Vec<u8> {
    [&[24, 3, len, preference][..], &lifetime.to_be_bytes(), &v6(prefix)].concat()
}

/// RFC 4861 §4.2, from R.
pub fn router_advertisement_with(destination: &str, flags: u8, lifetime: u16, options: &[u8]) -> Vec<u8> {
    let body = [&[64, flags][..], &lifetime.to_be_bytes(), &[0; 8], options].concat();
    icmp6(R.link_local, destination, 255, (134, 0), &body)
}

/// With a router lifetime of 9000 seconds, and [`PREFIX`] for a day.
pub fn router_advertisement(flags: u8, mac: Option<Mac>) -> Vec<u8> {
    let options = [link_layer_option(1, mac), prefix_option(PREFIX, 86400, 14400)].concat();
    router_advertisement_with(ALL_NODES, flags, 9000, &options)
}

/// Forgets what was sent.
pub fn advertise(rig: &mut Rig) {
    R.sends(rig, &router_advertisement(0, Some(R.mac)));
    rig.sent();
}

/// Past its wait, and knowing no one but the router's link-local address.
pub fn forwarding(yaml: &str) -> Rig {
    let mut rig = Rig::new(yaml);
    advertise(&mut rig);
    advertise(&mut rig);
    rig.wait(3.0);
    rig.sent();
    rig
}

/// With R, A and B all REACHABLE.
pub fn populated() -> Rig {
    let mut rig = forwarding(PROXY);
    for station in [R, A, B] {
        station.answers_the_proxy(&mut rig);
    }
    rig.expect_sent(&[]);
    rig
}

/// Takes what was sent, and keeps the ICMPv6 messages of one type.
pub fn sent_of_type(rig: &mut Rig, kind: u8) -> Vec<Sent> {
    let sent = rig.sent().into_iter().filter(|(_, frame)| frame[20] == 58 && frame[54] == kind);
    sent.map(|(port, frame)| (named(&port), frame)).collect()
}

/// The seconds from now at which the proxy solicits the router.
pub fn solicitation_times(rig: &mut Rig, seconds: u32) -> Vec<u32> {
    let solicits = |_: &u32| {
        let sent = sent_of_type(rig, 133);
        rig.wait(1.0);
        assert!(sent.is_empty() || own_router_solicitations().chunks(1).any(|one| sent == one));
        !sent.is_empty()
    };
    (0..seconds).filter(solicits).collect()
}

/// From `::`, and from the link-local address.
pub fn own_router_solicitations() -> Vec<Sent> {
    let from_link_local = |mac| router_solicitation(&link_local_of("wan"), Some(mac));
    [on_each(&["wan"], |_| router_solicitation("::", None)), on_each(&["wan"], from_link_local)].concat()
}

/// Of `show proxy`.
pub fn shown_routes(rig: &mut Rig) -> Vec<serde_json::Value> {
    crate::reload::show(rig, "proxy".into())[0]["routes"].as_array().unwrap().clone()
}
