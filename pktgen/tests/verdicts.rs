//! The generator against a simulated box, with faults put on the wire between them.

use std::collections::VecDeque;
use std::time::Duration;

use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use sixway_control::simulation::Simulation;
use sixway_dataplane::{PortId, Time};
use sixway_pktgen::*;

const PORT: &str = r#"
ports: {wan: {device: eth0, addresses: [192.0.2.1/24, 10.0.0.1/24, "2001:db8::1/64"]}}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}, {to: "::/0", via: "2001:db8::fe"}]
"#;
const RELAY: &str = "6to4: {role: relay, local: 192.0.2.1}";

/// Is given each returning test packet with its number, and gives what arrives in its place.
type Fault = Box<dyn FnMut(u64, Vec<u8>) -> Vec<Vec<u8>>>;

struct Bench {
    simulation: Simulation,
    now: Duration,
    returned: u64,
    fault: Fault,
    arrived: VecDeque<Vec<u8>>,
}

impl Wires for Bench {
    fn now(&mut self) -> Duration {
        self.now += Duration::from_micros(100);
        self.now
    }

    fn is_single(&self) -> bool {
        true
    }

    fn queue(&mut self, _: Side, frame: &[u8]) -> bool {
        self.simulation.advance_to(Time::default() + self.now);
        self.simulation.receive(0, PortId(0), frame);
        self.simulation.supervisor.tracer.finished.clear();
        for sent in std::mem::take(&mut self.simulation.world().sent) {
            self.returned += 1;
            self.arrived.extend((self.fault)(self.returned, sent.frame));
        }
        true
    }

    fn flush(&mut self) -> bool {
        true
    }

    fn receive(&mut self, mut each: impl FnMut(Side, &[u8], Duration)) {
        self.now += Duration::from_micros(20);
        self.arrived.drain(..).for_each(|frame| each(Side::Sites, &frame, self.now));
    }
}

fn traffic(kind: Kind) -> Traffic {
    Traffic {
        addressing: Addressing::new(kind, "198.18.0.1".parse().unwrap(), 2).unwrap(),
        directions: Directions::Both,
        relay: "192.0.2.1".parse().unwrap(),
        native_host: "2001:db8:ffff::1".parse().unwrap(),
        sizes: IMIX.to_vec(),
        spoofed_share: 0.0,
        stations: [Station { own_mac: [2, 0, 0, 0, 0, 0xfe].into(), box_mac: [2, 0, 0, 0, 0, 1].into() }; 2],
    }
}

/// Warmed up, which takes answering the box's ARP and ND, and with the box's announcements over.
fn generator(settings: &str, traffic: Traffic) -> Generator<Bench> {
    let config = sixway_config::parse("box.yaml", format!("{PORT}{settings}").as_bytes()).unwrap();
    let simulation = Simulation::new(config, 1, Time::default());
    let (now, fault) = (Duration::from_secs(2), Box::new(|_, frame| vec![frame]));
    let mut generator =
        Generator::new(Bench { simulation, now, returned: 0, fault, arrived: VecDeque::new() }, traffic);
    generator.own_addresses = vec!["192.0.2.254".parse().unwrap(), "2001:db8::fe".parse().unwrap()];
    assert!(generator.warm_up());
    generator.wires.returned = 0;
    generator
}

const LOAD: Load = Load { rate: Some(5000.0), duration: Duration::from_secs(1), packets: 1000 };

fn run_with(fault: impl FnMut(u64, Vec<u8>) -> Vec<Vec<u8>> + 'static) -> Report {
    let mut generator = generator(RELAY, traffic(Kind::SixToFour));
    generator.wires.fault = Box::new(fault);
    generator.run(LOAD, |_| {})
}

fn faults(report: &Report) -> [u64; 4] {
    [report.lost, report.wrong, report.leaked, report.duplicated]
}

#[test]
fn a_sound_box_passes_every_kind_and_drops_exactly_the_spoofed() {
    let prefix = "3fff::/48".parse().unwrap();
    let six_rd =
        Kind::SixRd { prefix: "3fff::/29".parse().unwrap(), ipv4_prefix: "198.18.0.0/15".parse().unwrap() };
    let tunnels = r#"tunnels:
  a: {local: 192.0.2.1, remote: 198.18.0.1, routes: ["3fff::/48"]}
  b: {local: 192.0.2.1, remote: 198.18.0.2, routes: ["3fff:0:1::/48"]}"#;
    for (kind, settings) in [
        (Kind::Native(prefix), ""),
        (Kind::SixToFour, RELAY),
        (six_rd, r#"6rd: {a: {prefix: "3fff::/29", ipv4-prefix: 198.18.0.0/15, local: 192.0.2.1}}"#),
        (Kind::Tunnel(prefix), tunnels),
    ] {
        let mut generator = generator(settings, Traffic { spoofed_share: 0.2, ..traffic(kind) });
        let report = generator.run(LOAD, |_| {});
        assert_eq!((faults(&report), report.reordered), ([0; 4], 0), "{kind:?}");
        assert!((150..250).contains(&report.spoofed), "{kind:?}: {report:?}");
        assert_eq!(report.received + report.spoofed, 1000);
        assert_eq!(generator.wires.simulation.supervisor.totals().dropped(), report.spoofed);
        assert!((4900.0..5100.0).contains(&report.sent_pps), "{report:?}");
        assert!((19.9..20.1).contains(&report.latency.unwrap().p50_us), "{report:?}");
    }
}

#[test]
fn a_duplicate_does_not_hide_a_loss() {
    let report = run_with(|number, frame| vec![frame; [0, 2, 1, 1][number as usize % 4]]);
    assert_eq!(faults(&report), [250, 0, 0, 250]);
}

#[test]
fn reordering_is_noticed() {
    let mut late = Vec::new();
    let report = run_with(move |number, frame| {
        late.insert(0, frame);
        if number == 1 || number >= 100 { std::mem::take(&mut late) } else { Vec::new() }
    });
    // Of the 99 that came in reverse, only the first of each direction is in order.
    assert_eq!((faults(&report), report.reordered), ([0; 4], 97));
}

#[test]
fn one_wrong_bit_in_any_field_is_noticed() {
    // In the IPv6 packet: class, length, hop limit, addresses, UDP checksum, time.
    for at in [1, 5, 7, 8, 23, 24, 39, 46, 63] {
        let report = run_with(move |number, mut frame| {
            let start = if frame[12] == 0x08 { 34 } else { 14 };
            frame[start + at] ^= u8::from(number % 10 == 0);
            vec![frame]
        });
        assert_eq!(faults(&report), [0, 100, 0, 0], "byte {at}");
    }
    let report = run_with(|_, mut frame| {
        *frame.last_mut().unwrap() ^= 1;
        vec![frame]
    });
    assert_eq!(faults(&report), [0, 1000, 0, 0]);
}

#[test]
fn a_wrong_outer_source_is_noticed() {
    let traffic = Traffic { directions: Directions::ToSites, ..traffic(Kind::SixToFour) };
    let report = generator("6to4: {role: relay, local: 192.0.2.1, anycast: true}", traffic).run(LOAD, |_| {});
    assert_eq!(faults(&report), [0, 1000, 0, 0]);
}

#[test]
fn a_box_without_its_filter_leaks() {
    let settings = r#"tunnel-defaults: {local: 192.0.2.1, ingress-filter: false}
tunnels: {a: {remote: 198.18.0.1}, b: {remote: 198.18.0.2}}"#;
    let kind = Kind::Tunnel("3fff::/48".parse().unwrap());
    let traffic = Traffic { directions: Directions::FromSites, spoofed_share: 1.0, ..traffic(kind) };
    assert_eq!(faults(&generator(settings, traffic).run(LOAD, |_| {})), [0, 0, 1000, 0]);
}

#[test]
fn the_search_finds_the_rate_that_the_box_is_limited_to() {
    let settings = "6to4: {role: relay, local: 192.0.2.1, rate-limit: {packets: 3000, burst: 4}}";
    let addressing = Addressing::new(Kind::SixToFour, "198.18.0.1".parse().unwrap(), 1).unwrap();
    let mut generator = generator(
        settings,
        Traffic { addressing, directions: Directions::ToSites, ..traffic(Kind::SixToFour) },
    );
    let found = search(&mut generator, Load { packets: u64::MAX, ..LOAD }, |_| {});
    assert_eq!(found.limited_by, Limit::Loss);
    assert!((2900.0..3010.0).contains(&found.best.unwrap().sent_pps));

    let below = search(&mut generator, Load { rate: Some(2000.0), ..LOAD }, |_| {});
    assert_eq!((below.limited_by, below.trials.len()), (Limit::OfferedRate, 1));
}

#[test]
fn another_implementation_accepts_the_packets() {
    let (traffic, mut frame) =
        (Traffic { directions: Directions::FromSites, ..traffic(Kind::SixToFour) }, Vec::new());
    for sequence in 0..200 {
        traffic.write(sequence, sequence * 977, &mut frame);
        let Some(NetSlice::Ipv4(outer)) = SlicedPacket::from_ethernet(&frame).unwrap().net else {
            panic!("not IPv4")
        };
        let (header, inner) =
            (outer.header().to_header(), SlicedPacket::from_ip(outer.payload().payload).unwrap());
        let (Some(NetSlice::Ipv6(ipv6)), Some(TransportSlice::Udp(udp))) = (inner.net, inner.transport)
        else {
            panic!("not UDP")
        };
        assert_eq!(header.header_checksum, header.calc_header_checksum());
        assert_eq!(ipv6.header().source()[..6], [&[0x20, 0x02][..], &header.source].concat());
        assert_eq!(
            udp.checksum(),
            udp.to_header().calc_checksum_ipv6(&ipv6.header().to_header(), udp.payload()).unwrap()
        );
    }
}
