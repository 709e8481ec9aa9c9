//! The workers' shortcut against the full way through the pipeline.
//!
//! A port with no `mac` takes frames for any address, but only those for its own are offered the
//! shortcut. So two equal boxes get the same packets, addressed in the two ways.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::select;
use sixway_control::simulation::Sent;
use sixway_dataplane::tables::TunnelId;
use sixway_dataplane::vector::Vectors;

use crate::support::*;

const TUNNELS: &str = r#"
  - {to: "3fff:0:1::/48", tunnel: clamped, metric: 200}
  - {to: "3fff:0:9::/48", reject: true}
  - {to: "2001:db8:a::/48", via: "2001:db8:1::10"}
  - {to: "2001:db8:a::80/121", via: "2001:db8:1::11"}
  - {to: "2002:c612:100::/40", via: "2001:db8:1::10"}
  - {to: 198.19.0.0/16, via: 203.0.113.10}
  - {to: 198.20.0.0/16, via: 203.0.113.11}
  - {to: 198.21.1.0/24, reject: true}
6rd:
  a: {prefix: "3fff:100::/24", ipv4-prefix: 0.0.0.0/0, local: 203.0.113.1, mtu: 1480}
  b: {prefix: "3fff:200::7000:0/100", ipv4-prefix: 10.0.0.0/8, local: 203.0.113.1}
  c: {prefix: "3fff:300::/44", ipv4-prefix: 10.9.8.0/24, local: 198.51.100.99, anycast: true, mtu: 1480}
  d: {prefix: "3fff:400::/32", ipv4-prefix: 10.9.0.0/16, local: 10.9.7.1, anycast: true}
tunnel-defaults: {local: 192.0.2.1}
tunnels:
  plain: {remote: 198.51.100.1, routes: ["3fff:0:1::/48"], dscp: inherit, mtu: 1500}
  clamped: {remote: 198.51.100.2, routes: ["3fff:0:2::/48"], mss-clamp: true}
  dynamic: {remote: 198.51.100.3, routes: ["3fff:0:3::/48"], mtu: dynamic, ingress-filter: false}
  limited: {remote: 198.51.100.4, routes: ["3fff:0:4::/48"], rate-limit: {packets: 1}}
  strict: {remote: 203.0.113.10, routes: ["3fff:0:5::/48"], outer-rpf: true, ttl: 9, dscp: 46, ecn: false}
  probed: {remote: 198.19.0.7, routes: ["3fff:0:7::/48"], probe: 600}
  marked: {remote: 198.51.100.6, routes: ["3fff:0:6::/48"], ttl: 9, dscp: 46, ecn: false}
icmp: {errors: {packets: 1, burst: 3}}
"#;
const SIX_TO_FOUR: [&str; 7] = [
    "{role: relay, local: 192.0.2.1, anycast: true}",
    "{role: relay, local: 192.0.2.1, anycast-only: true}",
    "{role: relay, local: 192.0.2.1, deny: [198.51.100.7]}",
    "{role: relay, local: 192.0.2.1, mtu: 1480, dscp: inherit, ttl: 7}",
    "{role: relay, local: 192.0.2.1, rate-limit: {packets: 1, burst: 5}}",
    "{role: relay, local: 192.0.2.1, mss-clamp: true}",
    "{role: router, local: 192.0.2.1, relay: 198.51.100.9, rpf: true}",
];

/// An IPv6 address, and the outer addresses that go with it.
const PEERS: [(&str, &str, &str); 37] = [
    ("2001:db8:ffff::1", "198.51.100.9", "192.0.2.1"),
    ("2001:db8:1::10", "198.51.100.3", "192.0.2.1"),
    ("2001:db8::1", "198.51.100.3", "192.0.2.1"),
    ("2002:c633:6407::1", "198.51.100.7", "192.0.2.1"),
    ("2002:c633:6408::1", "198.51.100.8", "192.88.99.1"),
    ("2002:c000:201::5", "192.0.2.1", "192.0.2.1"),
    ("2002:c000:2ff::1", "192.0.2.255", "192.0.2.1"),
    ("2001:db8:a::1", "198.51.100.9", "192.0.2.1"),
    ("2001:db8:a::81", "198.51.100.9", "192.0.2.1"),
    ("2002:c612:1::1", "198.18.0.1", "192.0.2.1"),
    ("2002:c612:101::1", "198.18.1.1", "192.0.2.1"),
    ("2002:c613:1::1", "198.19.0.1", "192.88.99.1"),
    ("2002:c613:7::1", "198.19.0.7", "192.0.2.1"),
    ("2002:c614:1::1", "198.20.0.1", "192.0.2.1"),
    ("2002:c615:101::1", "198.21.1.1", "192.0.2.1"),
    ("2002:c616:101::1", "198.22.1.2", "192.0.2.1"),
    ("3fff:1c0:5863:700::1", "192.88.99.7", "203.0.113.1"),
    ("3fff:1e0:0:100::1", "224.0.0.1", "203.0.113.1"),
    ("3fff:200::7012:3450", "10.1.35.69", "203.0.113.1"),
    ("3fff:300:0:7000::1", "10.9.8.7", "198.51.100.99"),
    ("3fff:300:0:7000::1", "10.9.9.7", "198.51.100.99"),
    ("3fff:300:0:7000::1", "10.9.8.8", "198.51.100.99"),
    ("3fff:300:0:7000::1", "10.9.7.1", "198.51.100.99"),
    ("3fff:0:7::1", "198.19.0.7", "192.0.2.1"),
    ("3fff:0:2::1", "198.51.100.2", "0.0.0.0"),
    ("2002:a00:1::1", "10.0.0.1", "192.0.2.1"),
    ("3fff:1c6:3364:700::1", "198.51.100.7", "203.0.113.1"),
    ("3fff:0:1::1", "198.51.100.1", "192.0.2.1"),
    ("3fff:0:2::1", "198.51.100.2", "192.0.2.1"),
    ("3fff:0:3::1", "198.51.100.3", "192.0.2.1"),
    ("3fff:0:4::1", "198.51.100.4", "192.0.2.1"),
    ("3fff:0:5::1", "203.0.113.10", "192.0.2.1"),
    ("3fff:0:6::1", "198.51.100.6", "192.0.2.1"),
    ("3fff:0:9::1", "198.51.100.6", "198.51.100.6"),
    ("fe80::1", "198.51.100.1", "192.0.2.1"),
    ("ff02::1", "198.51.100.3", "192.0.2.1"),
    ("::1", "198.51.100.3", "192.0.2.1"),
];

/// Makes the payload a TCP segment that announces a large size, if it has the room. A Destination Options
/// header may come first.
fn make_tcp(packet: &mut [u8], is_syn: bool, has_options: bool) {
    let mut payload = if has_options { vec![6, 0, 1, 4, 0, 0, 0, 0] } else { Vec::new() };
    let mut header = etherparse::TcpHeader::new(1024, 80, 1, 1000);
    header.syn = is_syn;
    header.set_options(&[etherparse::TcpOptionElement::MaximumSegmentSize(9000)]).unwrap();
    payload.extend(header.to_bytes());
    if let Some(room) = packet.get_mut(40..40 + payload.len()) {
        room.copy_from_slice(&payload);
        packet[6] = if has_options { 60 } else { 6 };
    }
}

/// Mostly valid, and now and then with one bit of its headers wrong or with padding.
fn packet() -> impl Strategy<Value = Vec<u8>> {
    let peer = || prop_oneof![1 => Just(PEERS[0]), 2 => select(&PEERS[..])];
    let shape = (
        select(&[0, 1, 2, 64, 64, 64][..]),
        select(&[48, 59, 60, 64, 64, 1280, 1281, 1380, 1381, 1400, 1401, 1480, 1481, 1500, 1501][..]),
    );
    let damage = (prop::option::weighted(0.2, 0..480usize), prop::option::weighted(0.05, 1..4usize));
    let segment = prop::option::weighted(0.3, (any::<bool>(), any::<bool>()));
    let forger = prop::option::weighted(0.3, select(&PEERS[..]));
    ((peer(), forger), peer(), (shape, segment), any::<u8>(), prop::option::of(0..4u8), damage).prop_map(
        |(
            ((source, remote, local), forger),
            (destination, ..),
            ((hop_limit, size), segment),
            class,
            outer_ecn,
            (bit, padding),
        )| {
            let mut packet = udp6(source, destination, hop_limit, size);
            if let Some((is_syn, has_options)) = segment {
                make_tcp(&mut packet, is_syn, has_options);
            }
            let remote = forger.map_or(remote, |(_, remote, _)| remote);
            (packet[0], packet[1]) = (0x60 | class >> 4, class << 4);
            if let Some(ecn) = outer_ecn {
                packet = ipv4(remote, local, 41, &packet, |header| header.ecn = ecn.try_into().unwrap());
            }
            let mut packet = frame(GATEWAY, WAN, &packet).split_off(12);
            if let Some(bit) = bit.filter(|bit| 2 + bit / 8 < packet.len()) {
                packet[2 + bit / 8] ^= 1 << (bit % 8);
                // Half the time the outer checksum is mended, so that the checks behind it are reached.
                if outer_ecn.is_some() && class % 2 == 0 {
                    packet[12..14].fill(0);
                    let sum = etherparse::checksum::Sum16BitWords::new()
                        .add_slice(&packet[2..22])
                        .ones_complement();
                    packet[12..14].copy_from_slice(&sum.to_ne_bytes());
                }
            }
            packet.resize(packet.len() + padding.unwrap_or(0), 0);
            packet
        },
    )
}

struct Packets(Vec<Vec<u8>>);

impl std::fmt::Debug for Packets {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} packets", self.0.len())
    }
}

/// Mostly one of a kind, and now and then enough to fill a burst.
fn trains() -> impl Strategy<Value = Packets> {
    let train = (packet(), prop_oneof![60 => Just(1), 1 => 2..150usize]);
    prop::collection::vec(train.prop_map(|(packet, count)| vec![packet; count]), 900)
        .prop_map(|trains| Packets(trains.concat()))
}

fn config(six_to_four: &str, has_default: bool, has_deep_tables: bool) -> String {
    let base =
        BASE.replace("mac: \"02:00:00:00:00:01\", ", "").replace("device: eth1,", "device: eth1, mtu: 1400,");
    let base = if has_default { base } else { base.replace("\"::/0\"", "\"2001:db8:8000::/33\"") };
    let scattered = (0..1500u32).map(|index| index.wrapping_mul(0x9e37_79b9)).filter(|_| has_deep_tables);
    let filler = scattered.map(|bits| {
        format!("\n  - {{to: \"3fff:0:{:x}:{:x}::/64\", reject: true}}", bits >> 16 | 0x10, bits as u16)
    });
    format!("{}{}{TUNNELS}6to4: {six_to_four}", base.trim_end(), String::from_iter(filler))
}

/// What a box sends and counts.
fn run(rig: &mut Rig, to: Mac, Packets(packets): &Packets, burst: usize) -> (Vec<Sent>, String) {
    // The first 2000 packets are all looked at for `show sites`.
    for _ in 0..32 {
        rig.receive_burst(0, "wan", &[&[0; 60][..]; 64]);
        rig.settle();
    }
    let frames: Vec<_> = packets.iter().map(|packet| [&to[..], &GATEWAY, packet].concat()).collect();
    for frames in frames.chunks(burst) {
        rig.receive_burst(0, "wan", &Vec::from_iter(frames.iter().map(Vec::as_slice)));
        rig.settle();
    }
    let mut sent = std::mem::take(&mut rig.simulation.world().sent);
    // Within a burst, the two ways draw the same identifications in different orders.
    let mut identifications = BTreeSet::new();
    for sent in sent.iter_mut().filter(|sent| burst > 1 && sent.frame[12..14] == [8, 0]) {
        let header = etherparse::Ipv4HeaderSlice::from_slice(&sent.frame[14..]).unwrap().to_header();
        assert_eq!(header.header_checksum, header.calc_header_checksum());
        identifications.insert(header.identification);
        sent.frame[18..20].fill(0);
        sent.frame[24..26].fill(0);
    }
    let supervisor = &rig.simulation.supervisor;
    let tunnels: Vec<_> = (0..7).map(|index| supervisor.tunnel_totals.get(TunnelId(index))).collect();
    assert!(tunnels.iter().any(|tunnel| tunnel.tx.packets > 1));
    (sent, format!("{identifications:?} {tunnels:?} {:?}", supervisor.totals()))
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::with_cases(36) })]

    #[test]
    fn gives_the_same_fates_bytes_and_counters(
        six_to_four in select(&SIX_TO_FOUR[..]),
        has_default in prop::bool::weighted(0.8),
        has_deep_tables in prop::bool::weighted(0.3),
        has_clamped_tunnel in prop::bool::weighted(0.6),
        burst in select(&[1, 7, 64, 64][..]),
        packets in trains().no_shrink(),
    ) {
        // Within a burst, they would also charge a site or a tunnel in different orders.
        let burst = if six_to_four.contains("rate-limit") { 1 } else { burst };
        let mut yaml = config(six_to_four, has_default, has_deep_tables);
        if burst > 1 {
            yaml = yaml.replace("{packets: 1}", "{packets: 1, burst: 9999}");
        }
        // One `mss-clamp` would hide that the shortcut overlooks another.
        if !has_clamped_tunnel || six_to_four.contains("mss-clamp") {
            yaml = yaml.replace("], mss-clamp: true", "]");
        }
        let mut full = Rig::new(&yaml);
        let expected = run(&mut full, HOST, &packets, burst);
        for vectors in Vectors::available() {
            let mut short = Rig::new(&yaml);
            short.simulation.use_vectors(vectors);
            prop_assert!(run(&mut short, WAN, &packets, burst) == expected, "with {vectors}");
            prop_assert!(short.fates == full.fates, "with {vectors}");
        }
        // Only what nobody watches is sent or dropped a whole burst at a time.
        let mut unwatched = Rig::new(&yaml);
        unwatched.simulation.supervisor.set_trace(None);
        unwatched.settle();
        let seen = run(&mut unwatched, WAN, &packets, burst);
        // A rig ends by holding its counters to these.
        unwatched.fates = full.fates.clone();
        prop_assert!(seen == expected);
    }
}
