//! Two equal boxes get the same packets, one with its fast path turned off. They must agree in every fate, byte
//! and counter.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use proptest::prelude::*;
use proptest::sample::select;
use sixway_control::simulation::Sent;
use sixway_control::totals::{Totals, TunnelTotal};
use sixway_dataplane::SlowPathReason::{Ipv4Options, Malformed, Mtu, Neighbor, NoRoute};
use sixway_dataplane::vector::Vectors;

use super::traffic::{Packet, packet};
use crate::support::scene::*;

const VLAN: &str = r#"  dmz: {parent: wan, vlan: 7, addresses: [100.64.0.1/24, "2001:db8:2::1/64"]}
neighbors:
  - {address: 100.64.0.10, mac: "02:00:00:00:00:20"}
  - {address: "2001:db8:2::10", mac: "02:00:00:00:00:20"}"#;
const TUNNELS: &str = r#"
  - {to: "3fff:0:1::/48", tunnel: clamped, metric: 200}
  - {to: "3fff:0:9::/48", reject: true}
  - {to: "2001:db8:a::/48", via: "2001:db8:1::10"}
  - {to: "2001:db8:a::80/121", via: "2001:db8:1::11"}
  - {to: "2002:c612:100::/40", via: "2001:db8:1::10"}
  - {to: 198.19.0.0/16, via: 203.0.113.10}
  - {to: 198.20.0.0/16, via: 203.0.113.11}
  - {to: 198.21.1.0/24, reject: true}
  - {to: 198.19.0.0/16, via: 100.64.0.10, metric: 200}
  - {to: 198.23.0.0/16, via: 100.64.0.10}
  - {to: 198.51.100.0/24, via: [192.0.2.254, 203.0.113.10, 100.64.0.10]}
  - {to: "2001:db8:ffff::/48", via: ["2001:db8::fe", "2001:db8:1::10"]}
  - {to: "2001:db8:b::/48", from: "3fff::/20", via: "2001:db8::fe"}
  - {to: "3fff:0:6::/48", from: "2001:db8:1::/48", tunnel: [marked, simple, probed]}
  - {to: "2001:db8:b::/48", via: "2001:db8:2::10"}
  - {to: "3fff:0:7::/48", tunnel: marked, metric: 200}
  - {to: "3fff:500:1::/64", via: "2001:db8:1::10"}
6rd:
  a: {prefix: "3fff:100::/24", ipv4-prefix: 0.0.0.0/0, local: 203.0.113.1, mtu: 1480}
  b: {prefix: "3fff:200::7000:0/100", ipv4-prefix: 10.0.0.0/8, local: 203.0.113.1}
  c: {prefix: "3fff:300::/44", ipv4-prefix: 10.9.8.0/24, local: 198.51.100.99, anycast: true, mtu: 1480}
  d: {prefix: "3fff:400::/32", ipv4-prefix: 10.9.0.0/16, local: 10.9.7.1, anycast: true}
  e: {prefix: "3fff:500::/32", ipv4-prefix: 100.64.0.0/16, local: 100.64.0.1, role: customer, relay: 198.51.100.77}
tunnel-defaults: {local: 192.0.2.1}
tunnels:
  simple: {remote: 198.51.100.1, routes: ["3fff:0:1::/48"], dscp: inherit, mtu: 1500}
  clamped: {remote: 198.51.100.2, routes: ["3fff:0:2::/48"], mss-clamp: true}
  dynamic: {remote: 198.51.100.3, routes: ["3fff:0:3::/48"], mtu: dynamic, ingress-filter: false}
  limited: {remote: 198.51.100.4, routes: ["3fff:0:4::/48"], LIMIT}
  strict: {remote: 203.0.113.10, routes: ["3fff:0:5::/48"], outer-rpf: true, ttl: 9, dscp: 46, ecn: false}
  probed: {remote: 198.19.0.7, routes: ["3fff:0:7::/48"], probe: 1}
  marked: {remote: 198.51.100.6, routes: ["3fff:0:6::/48"], ttl: 9, dscp: 46, ecn: false}
  on-vlan: {remote: 198.23.0.1, routes: ["3fff:0:8::/48"], outer-rpf: true, mtu: dynamic}
icmp: {errors: {packets: 1, burst: 3}}
"#;
const LIMITS: &[&str] = &["rate-limit: {packets: 1}", "rate-limit: {bits: 1k, packets: 1}", "enabled: false"];
const SIX_TO_FOUR: &[&str] = &[
    "{role: relay, local: 192.0.2.1, anycast: true}",
    "{role: relay, local: 192.0.2.1, anycast-only: true}",
    "{role: relay, local: 192.0.2.1, deny: [198.51.100.7]}",
    "{role: relay, local: 192.0.2.1, mtu: 1480, dscp: inherit, ttl: 7}",
    "{role: relay, local: 192.0.2.1, rate-limit: {packets: 1, burst: 5}}",
    "{role: relay, local: 192.0.2.1, mss-clamp: true}",
    "{role: relay, local: 192.0.2.1, allow: [198.18.0.0/15, \"2001:db8::/32\"], drop-routing-header: true}",
    "{role: router, local: 192.0.2.1, relay: 198.51.100.9, rpf: true}",
];

#[derive(Clone, Debug)]
struct Setup {
    six_to_four: &'static str,
    has_default_route: bool,
    has_deep_tables: bool,
    /// Of the tunnel `limited`.
    limit: &'static str,
    burst_size: usize,
}

prop_compose! {
    fn setup()(
        six_to_four in select(SIX_TO_FOUR),
        has_default_route in prop::bool::weighted(0.8),
        has_deep_tables in prop::bool::weighted(0.3),
        limit in select(LIMITS),
        burst_size in select(&[1, 7, 32, 64][..]),
    ) -> Setup {
        Setup { six_to_four, has_default_route, has_deep_tables, limit, burst_size }
    }
}

impl Setup {
    fn yaml(&self) -> String {
        let mut yaml = BASE.replace("neighbors:", VLAN).replace("device: eth1,", "device: eth1, mtu: 1400,");
        if !self.has_default_route {
            yaml = yaml.replace("\"::/0\"", "\"2001:db8:8000::/33\"");
        }
        let scattered = (0..1500u32).map(|index| index.wrapping_mul(0x9e37_79b9));
        for bits in scattered.filter(|_| self.has_deep_tables) {
            yaml += &format!(
                "  - {{to: \"3fff:0:{:x}:{:x}::/64\", reject: true}}\n",
                bits >> 16 | 0x10,
                bits as u16
            );
        }
        let yaml = format!("{}{TUNNELS}6to4: {}", yaml.trim_end(), self.six_to_four);
        let yaml = yaml.replace("LIMIT", self.limit);
        // The two paths charge a burst's packets in different orders, so a limit may let different ones pass.
        if self.burst_size == 1 {
            yaml
        } else {
            yaml.replace("rate-limit: {packets: 1, burst: 5}", "rate-limit: {packets: 1}")
                .replace("{packets: 1}", "{packets: 1, burst: 99999}")
        }
    }
}

#[derive(Clone, Debug)]
enum Event {
    /// Each with how many times it comes.
    Packets(Vec<(Packet, usize)>),
    LanLink {
        is_up: bool,
    },
    /// Long enough for the probed tunnel to go down.
    Wait,
}

fn event() -> impl Strategy<Value = Event> {
    let train = (packet(), prop_oneof![60 => Just(1), 1 => 2..150usize]);
    prop_oneof![
        10 => prop::collection::vec(train, 1..200).prop_map(Event::Packets),
        2 => any::<bool>().prop_map(|is_up| Event::LanLink { is_up }),
        1 => Just(Event::Wait),
    ]
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    SlowPath,
    FastPath(Vectors),
    /// Only what nobody traces is sent or dropped a whole burst at a time.
    Untraced,
}

#[derive(Debug, PartialEq)]
struct Outcome {
    sent: Vec<Sent>,
    identifications: BTreeSet<u16>,
    counters: String,
}

/// The fast path may leave a packet that is then forwarded only for these reasons, and for a tunnel that is down.
/// What is malformed and yet forwarded is the inner header of protocol 41 in transit.
fn declined_without_excuse(rig: &Rig) -> u64 {
    let is_tunnel_down = |id| rig.simulation.fib().tunnel_states.get(id).is_down();
    let mut excused = vec![Ipv4Options, Malformed, Mtu, Neighbor];
    excused.extend(rig.simulation.rib.tunnel_ids().any(is_tunnel_down).then_some(NoRoute));
    let counts = rig.simulation.supervisor.totals().slow_path;
    counts.iter().sum::<u64>() - excused.into_iter().map(|reason| counts[reason as usize]).sum::<u64>()
}

fn play(rig: &mut Rig, mode: Mode, setup: &Setup, events: &[Event]) {
    // The first 2000 packets are all sampled for `show sites`, and so not sent a whole burst at a time.
    let ordinary = frame(GATEWAY, WAN, &datagram4("198.51.100.9", "198.51.100.10", 64, 46));
    for _ in 0..32 {
        rig.receive_burst(0, "wan", &[&ordinary[..]; 64]);
        rig.settle();
    }
    assert_eq!((rig.sent().len(), rig.declined()), (32 * 64, 0));

    for event in events {
        match event {
            &Event::LanLink { is_up } => rig.simulation.set_link(rig.port("lan"), is_up),
            Event::Wait => rig.wait(5.0),
            Event::Packets(trains) => {
                let frames = trains.iter().flat_map(|(packet, count)| vec![packet.frames(); *count].concat());
                for burst in Vec::from_iter(frames).chunks(setup.burst_size) {
                    let before = declined_without_excuse(rig);
                    rig.receive_burst(0, "wan", &Vec::from_iter(burst.iter().map(Vec::as_slice)));
                    let declined = declined_without_excuse(rig) - before;
                    rig.settle();
                    let fates = &rig.fates[rig.fates.len() - burst.len()..];
                    let kept_back = fates.iter().filter(|fate| !matches!(fate, Fate::Forwarded(_))).count();
                    assert!(
                        mode == Mode::Untraced || declined <= kept_back as u64,
                        "declined, yet forwarded"
                    );
                }
            }
        }
    }
}

fn run(mode: Mode, setup: &Setup, events: &[Event]) -> (Rig, Outcome) {
    let mut rig = Rig::new(&setup.yaml());
    match mode {
        Mode::SlowPath => rig.simulation.use_vectors(None),
        Mode::FastPath(vectors) => rig.simulation.use_vectors(Some(vectors)),
        Mode::Untraced => rig.simulation.supervisor.set_trace(None),
    }
    rig.settle();
    play(&mut rig, mode, setup, events);

    // Within a burst, the two paths draw the same identifications in different orders.
    let (mut sent, mut identifications) = (std::mem::take(&mut rig.simulation.world().sent), BTreeSet::new());
    for Sent { frame, .. } in sent.iter_mut().filter(|_| setup.burst_size > 1) {
        if frame[12..14] == [0x81, 0] {
            // The tag is kept for the comparison, behind the packet.
            frame[12..].rotate_left(4);
        }
        identifications.extend((frame[12..14] == [8, 0]).then(|| identification(frame)));
        *frame = without_identification(frame);
    }
    let (simulation, states) = (&rig.simulation, &rig.simulation.fib().tunnel_states);
    let mut tunnels = Vec::from_iter(simulation.rib.tunnel_ids().map(|id| TunnelTotal::read(states, id)));
    // They also disagree on which of a burst's drops is the last.
    for total in tunnels.iter_mut().filter(|_| setup.burst_size > 1) {
        total.last_drop = total.last_drop.map(|(time, _)| (time, NoTunnel));
        total.unknown_remote = total.unknown_remote.map(|(time, _)| (time, Ipv4Addr::UNSPECIFIED));
    }
    let counters =
        format!("{tunnels:?} {:?}", Totals { slow_path: vec![], ..simulation.supervisor.totals() });
    (rig, Outcome { sent, identifications, counters })
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(40) })]

    #[test]
    fn both_paths_give_the_same_fates_bytes_and_counters(
        setup in setup(),
        events in prop::collection::vec(event(), 1..16),
    ) {
        let (slow, expected) = run(Mode::SlowPath, &setup, &events);
        for vectors in Vectors::available() {
            let (fast, outcome) = run(Mode::FastPath(vectors), &setup, &events);
            prop_assert_eq!(&fast.fates, &slow.fates, "with {}", vectors);
            prop_assert_eq!(&outcome.counters, &expected.counters, "with {}", vectors);
            prop_assert!(outcome == expected, "with {vectors}");
        }
        let (mut untraced, outcome) = run(Mode::Untraced, &setup, &events);
        // A rig ends by holding its counters to these.
        untraced.fates = slow.fates.clone();
        prop_assert!(outcome == expected, "untraced");
    }
}
