//! The workers' shortcut against the full way through the pipeline.
//!
//! A port with no `mac` takes frames for any address, but only those for its own are offered the
//! shortcut. So two equal boxes get the same packets, addressed in the two ways.

use proptest::prelude::*;
use proptest::sample::select;
use sixway_dataplane::tables::TunnelId;

use crate::support::*;

const TUNNELS: &str = r#"
  - {to: "3fff:0:1::/48", tunnel: clamped, metric: 200}
  - {to: "3fff:0:9::/48", reject: true}
6rd:
  a: {prefix: "3fff:100::/24", ipv4-prefix: 0.0.0.0/0, local: 203.0.113.1, mtu: 1480}
tunnel-defaults: {local: 192.0.2.1}
tunnels:
  plain: {remote: 198.51.100.1, routes: ["3fff:0:1::/48"], dscp: inherit, mtu: 1500}
  clamped: {remote: 198.51.100.2, routes: ["3fff:0:2::/48"], mss-clamp: true}
  dynamic: {remote: 198.51.100.3, routes: ["3fff:0:3::/48"], mtu: dynamic, ingress-filter: false}
  limited: {remote: 198.51.100.4, routes: ["3fff:0:4::/48"], rate-limit: {packets: 1}}
  strict: {remote: 203.0.113.10, routes: ["3fff:0:5::/48"], outer-rpf: true, ttl: 9, dscp: 46, ecn: false}
  marked: {remote: 198.51.100.6, routes: ["3fff:0:6::/48"], ttl: 9, dscp: 46, ecn: false}
icmp: {errors: {packets: 1, burst: 3}}
"#;
const SIX_TO_FOUR: [&str; 4] = [
    "{role: relay, local: 192.0.2.1, anycast: true}",
    "{role: relay, local: 192.0.2.1, anycast-only: true}",
    "{role: relay, local: 192.0.2.1, deny: [198.51.100.7]}",
    "{role: router, local: 192.0.2.1, relay: 198.51.100.9, rpf: true}",
];

/// An IPv6 address, and the outer addresses that go with it.
const PEERS: [(&str, &str, &str); 19] = [
    ("2001:db8:ffff::1", "198.51.100.9", "192.0.2.1"),
    ("2001:db8:1::10", "198.51.100.3", "192.0.2.1"),
    ("2001:db8::1", "198.51.100.3", "192.0.2.1"),
    ("2002:c633:6407::1", "198.51.100.7", "192.0.2.1"),
    ("2002:c633:6408::1", "198.51.100.8", "192.88.99.1"),
    ("2002:c000:201::5", "192.0.2.1", "192.0.2.1"),
    ("2002:c000:2ff::1", "192.0.2.255", "192.0.2.1"),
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

/// Mostly valid, and now and then with one bit of its headers wrong or with padding.
fn packet() -> impl Strategy<Value = Vec<u8>> {
    let peer = || prop_oneof![1 => Just(PEERS[0]), 2 => select(&PEERS[..])];
    let shape = (
        select(&[0, 1, 2, 64, 64, 64][..]),
        select(&[48, 59, 60, 64, 64, 1280, 1281, 1480, 1481, 1500, 1501][..]),
    );
    let damage = (prop::option::weighted(0.2, 0..480usize), prop::option::weighted(0.05, 1..4usize));
    (peer(), peer(), shape, any::<u8>(), prop::option::of(0..4u8), damage).prop_map(
        |(
            (source, remote, local),
            (destination, ..),
            (hop_limit, size),
            class,
            outer_ecn,
            (bit, padding),
        )| {
            let mut packet = udp6(source, destination, hop_limit, size);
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

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn gives_the_same_fates_bytes_and_counters(
        six_to_four in select(&SIX_TO_FOUR[..]),
        has_default in prop::bool::weighted(0.8),
        has_large_tables in prop::bool::weighted(0.3),
        burst in select(&[1, 7, 64][..]),
        packets in prop::collection::vec(packet(), 600),
    ) {
        let base = BASE.replace("mac: \"02:00:00:00:00:01\", ", "");
        let base = if has_default { base } else { base.replace("\"::/0\"", "\"2001:db8:8000::/33\"") };
        // Enough for the passes that prefetch, which then find the routes.
        let scattered = (0..1500u64).map(|index| index.wrapping_mul(0x9e37_79b9) as u32).filter(|_| has_large_tables);
        let filler = scattered.map(|bits| format!("\n  - {{to: \"3fff:0:{:x}:{:x}::/64\", reject: true}}", bits >> 16 | 0x10, bits as u16));
        let base = base.trim_end().to_owned() + &String::from_iter(filler);
        let yaml = format!("{base}{TUNNELS}6to4: {six_to_four}");
        let [short, full] = [WAN, HOST].map(|to| {
            let mut rig = Rig::new(&yaml);
            assert_eq!(rig.simulation.tables().ipv6_routes.bytes() >= 32 << 10, has_large_tables);
            let frames: Vec<_> = packets.iter().map(|packet| [&to[..], &GATEWAY, packet].concat()).collect();
            for frames in frames.chunks(burst) {
                rig.receive_burst(0, "wan", &Vec::from_iter(frames.iter().map(Vec::as_slice)));
                rig.settle();
            }
            let mut sent = std::mem::take(&mut rig.simulation.world().sent);
            // Within a burst, the shortcut's packets draw their identifications first.
            for sent in sent.iter_mut().filter(|sent| burst > 1 && sent.frame[12..14] == [8, 0]) {
                sent.frame[18..20].fill(0);
                sent.frame[24..26].fill(0);
            }
            let supervisor = &rig.simulation.supervisor;
            let tunnels: Vec<_> = (0..6).map(|index| supervisor.tunnel_totals.get(TunnelId(index))).collect();
            let totals = format!("{:?}", supervisor.totals());
            (rig.fates.clone(), sent, tunnels, totals)
        });
        prop_assert!(short.2[0].rx.packets + short.2[0].tx.packets + short.2[5].tx.packets > 0);
        prop_assert!(short == full);
    }
}
