//! Each file in `config/examples/` keeps its ordinary traffic on the fast path.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use crate::proxy::link;
use crate::support::scene::*;

const TESTED: [&str; 9] = [
    "6rd-border-relay",
    "6rd-customer-edge",
    "6to4-relay",
    "6to4-router",
    "nd-proxy",
    "one-interface",
    "rented-server",
    "tunnel-broker",
    "tunnel-client",
];

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("config/examples")
}

fn yaml(name: &str) -> String {
    assert!(TESTED.contains(&name));
    fs::read_to_string(folder().join(name).with_extension("yaml")).unwrap()
}

/// An example's box, among neighbours that answer whatever it asks.
struct Example(Rig);

impl Example {
    fn new(name: &str) -> Self {
        Self(Rig::starting(&yaml(name), 1))
    }

    fn send(&mut self, (device, vlan): (&str, Option<u16>), frame: &[u8]) -> Fate {
        self.0.receive(device, &vlan.map_or(frame.to_vec(), |vlan| tagged(vlan, frame)))
    }

    fn answer_solicitations(&mut self) {
        for (device, mut sent) in self.0.sent() {
            let vlan = (sent[12..14] == [0x81, 0]).then(|| u16::from_be_bytes([sent[14], sent[15]]));
            sent.drain(12..if vlan.is_some() { 16 } else { 12 });
            let asker: Mac = sent[6..12].try_into().unwrap();
            let at4 =
                |at: usize| std::net::Ipv4Addr::from(*sent[at..].first_chunk::<4>().unwrap()).to_string();
            let at6 =
                |at: usize| std::net::Ipv6Addr::from(*sent[at..].first_chunk::<16>().unwrap()).to_string();
            let answer = match sent[12..14] {
                [8, 6] => arp(asker, 2, (GATEWAY, &at4(38)), (asker, &at4(28))),
                [0x86, 0xdd] if sent[20] == 58 && sent[54] == 135 => {
                    let flags = SOLICITED | OVERRIDE;
                    frame(GATEWAY, asker, &advertisement(&at6(62), &at6(22), &at6(62), flags, Some(GATEWAY)))
                }
                _ => continue,
            };
            self.send((&device, vlan), &answer);
        }
    }

    /// Once a first packet has resolved the next hop, they are all forwarded on the fast path.
    #[track_caller]
    fn carries(&mut self, ingress: (&str, Option<u16>), packets: Vec<Vec<u8>>) {
        let mac = self.0.simulation.fib().port(self.0.port(ingress.0)).mac.octets;
        self.send(ingress, &frame(GATEWAY, mac, &packets[0]));
        self.answer_solicitations();
        let declined = self.0.declined();
        for packet in packets {
            let mut frame = frame(GATEWAY, mac, &packet);
            frame.resize(frame.len().max(60), 0);
            assert!(matches!(self.send(ingress, &frame), Fate::Forwarded(_)), "{packet:02x?}");
            assert_eq!(self.0.declined(), declined, "{packet:02x?}");
        }
    }

    /// Both ways between a native host and one behind a tunnel, whose outer addresses are given as they arrive.
    #[track_caller]
    fn connects(
        &mut self,
        (native_port, native): End<'_>,
        (outer_port, tunneled): End<'_>,
        outer: [&str; 2],
    ) {
        self.carries(native_port, ordinary(native, tunneled));
        self.carries(outer_port, through(outer, ordinary(tunneled, native)));
    }
}

/// A device with a VLAN or none, and an address beyond it.
type End<'a> = ((&'a str, Option<u16>), &'a str);
const WAN_PORT: (&str, Option<u16>) = ("wan", None);
const LAN_PORT: (&str, Option<u16>) = ("lan", None);

/// Small and large, with ECN, a TCP SYN and its ACK, a ping, and an IPv6 fragment.
fn ordinary(source: &str, destination: &str) -> Vec<Vec<u8>> {
    let tcp = |is_syn: bool| {
        let mut header = etherparse::TcpHeader::new(1024, 443, 1, 1000);
        (header.syn, header.ack) = (is_syn, !is_syn);
        header.set_options(&[etherparse::TcpOptionElement::MaximumSegmentSize(1440)]).unwrap();
        ipv6(source, destination, 64, 6, &header.to_bytes())
    };
    let large = udp6(source, destination, 64, 1280);
    let (marked, fragment) = (with_class(&large, 0b10), fragment6(&large, 7, 0..512));
    vec![
        udp6(source, destination, 64, 48),
        large,
        marked,
        tcp(true),
        tcp(false),
        ping6(source, destination, 64, 104),
        fragment,
    ]
}

/// RFC 6040 §4.1: the outer header has the inner one's ECN.
fn through([source, destination]: [&str; 2], packets: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    packets
        .iter()
        .map(|inner| with_class(&encapsulated(source, destination, inner), inner[1] >> 4 & 3))
        .collect()
}

#[test]
fn every_example_is_tested_here() {
    let stem = |entry: fs::DirEntry| entry.path().file_stem().unwrap().to_str().unwrap().to_owned();
    let found = BTreeSet::from_iter(fs::read_dir(folder()).unwrap().map(Result::unwrap).map(stem));
    assert_eq!(found, TESTED.map(String::from).into());
}

#[test]
fn the_border_relay() {
    let (mut example, access, core) = (Example::new("6rd-border-relay"), ("access", None), ("core", None));
    let (home, business) = ("2001:db8:100:700::1", "2001:db8:214::1");
    example.connects((core, DISTANT), (access, home), [REMOTE, "192.0.2.200"]);
    example.connects((core, DISTANT), (access, business), ["203.0.113.20", LOCAL]);
    example.carries(access, through([REMOTE, "192.0.2.200"], ordinary(home, business)));
}

#[test]
fn the_customer_edge() {
    let (mut example, host) = (Example::new("6rd-customer-edge"), (LAN_PORT, "2001:db8:100:701::10"));
    example.connects(host, (WAN_PORT, DISTANT), ["192.0.2.200", REMOTE]);
    example.connects(host, (WAN_PORT, "2001:db8:100:c800::1"), ["198.51.100.200", REMOTE]);
}

#[test]
fn the_6to4_relay() {
    Example::new("6to4-relay").connects((WAN_PORT, DISTANT), (WAN_PORT, SITE), [REMOTE, LOCAL]);
}

#[test]
fn the_6to4_router() {
    let (mut example, host) = (Example::new("6to4-router"), (LAN_PORT, "2002:c633:6407:1::10"));
    example.connects(host, (WAN_PORT, DISTANT), [LOCAL, REMOTE]);
    example.connects(host, (WAN_PORT, "2002:cb00:7114::1"), ["203.0.113.20", REMOTE]);
}

/// Its traffic is the machine's own, so a LAN is added.
#[test]
fn the_machine_with_one_interface() {
    let lan = "ports:\n  lan: {device: eth1, addresses: [\"2001:db8:1001::1/64\"]}\n";
    let mut example = Example(Rig::starting(&yaml("one-interface").replace("ports:\n", lan), 1));
    example.0.lease("wan", REMOTE, "198.51.100.254");
    example.connects((LAN_PORT, "2001:db8:1001::10"), (WAN_PORT, DISTANT), [LOCAL, REMOTE]);
}

#[test]
fn the_rented_server() {
    let (mut example, laptop) = (Example::new("rented-server"), "2001:db8:5:0:1:1::1");
    example.connects((WAN_PORT, DISTANT), (WAN_PORT, laptop), [REMOTE, "203.0.113.10"]);
    example.carries(WAN_PORT, through([REMOTE, "203.0.113.10"], ordinary(laptop, "2001:db8:5:0:1:2::1")));
}

#[test]
fn the_broker() {
    let (mut example, ipv4, ipv6) =
        (Example::new("tunnel-broker"), ("trunk", Some(100)), ("trunk", Some(200)));
    let (home, office) = ("2001:db8:1001::1", "2001:db8:1002::1");
    example.connects((ipv6, DISTANT), (ipv4, home), [REMOTE, LOCAL]);
    example.connects((ipv6, DISTANT), (ipv4, office), ["203.0.113.20", LOCAL]);
    example.carries(ipv4, through([REMOTE, LOCAL], ordinary(home, office)));
    example.carries(ipv4, vec![datagram4(REMOTE, "203.0.113.20", 64, 28)]);

    // Its probes go unanswered, so the office's standby tunnel takes over.
    example.0.wait(40.0);
    assert!(
        example
            .0
            .simulation
            .fib()
            .tunnel_states
            .get(example.0.simulation.rib.tunnel_id("office").unwrap())
            .is_down()
    );
    example.connects((ipv6, DISTANT), (ipv4, office), ["198.51.100.20", LOCAL]);
}

#[test]
fn the_tunnel_client() {
    Example::new("tunnel-client").connects(
        (LAN_PORT, "2001:db8:1001:1::10"),
        (WAN_PORT, DISTANT),
        [LOCAL, REMOTE],
    );
}

#[test]
fn the_proxy() {
    use link::{A, B, R};

    let mut rig = link::forwarding(&yaml("nd-proxy"));
    [R, A, B].iter().for_each(|station| station.answers_the_proxy(&mut rig));
    // The router's link-local address, which its advertisements left stale.
    link::Station { address: R.link_local, ..R }.answers_the_proxy(&mut rig);
    let declined = rig.declined();
    for (from, source, destination, to) in
        [(A, A.address, DISTANT, R), (R, DISTANT, A.address, A), (A, A.address, B.address, B)]
    {
        for packet in ordinary(source, destination) {
            assert_eq!(from.sends(&mut rig, &packet), rig.forwarded(to.port));
            assert_eq!(rig.declined(), declined, "{packet:02x?}");
        }
    }
}
