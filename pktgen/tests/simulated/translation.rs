//! Each way in which a box can get a packet wrong.

use std::cell::Cell;
use std::rc::Rc;

use etherparse::{Ipv4HeaderSlice, Ipv6HeaderSlice, TcpHeaderSlice};
use sixway_pktgen::*;

use crate::bench::*;

const FEW: Load = Load { packets: 200, patience: std::time::Duration::from_millis(10), ..LOAD };
const TRUNK: &str = r#"
ports:
  trunk: {device: eth0}
  wan: {parent: trunk, vlan: 100, addresses: [192.0.2.1/24]}
  lan: {parent: trunk, vlan: 200, addresses: ["2001:db8::1/64"]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}, {to: "::/0", via: "2001:db8::fe"}]
6to4: {role: relay, local: 192.0.2.1, mss-clamp: true}"#;

fn told_of(yaml: &str, directions: Directions, mix: Mix) -> Generator<Bench> {
    let mut generator = configured(yaml, yaml, &Wishes::default(), mix);
    generator.traffic_mut().directions = directions;
    generator
}

fn mend_ipv4_checksum(packet: &mut [u8]) {
    if let Ok(header) = Ipv4HeaderSlice::from_slice(packet) {
        let checksum = header.to_header().calc_header_checksum();
        packet[10..12].copy_from_slice(&checksum.to_be_bytes());
    }
}

/// Behind a tagged Ethernet header, and with the IPv4 checksum mended, so that it cannot give the change away.
fn flip(frame: &mut [u8], bit: usize, is_ipv4: bool) {
    frame[bit / 8] ^= 0x80 >> (bit % 8);
    if is_ipv4 && !(28..30).contains(&(bit / 8)) {
        mend_ipv4_checksum(&mut frame[18..]);
    }
}

#[test]
fn every_bit_that_the_box_is_not_free_to_choose_is_checked() {
    let [udp, tcp] = [0.0, 1.0].map(|tcp| Mix { tcp, ecn: 0.5, ..Mix::default() });
    let [plain_udp, plain_tcp] = [udp, tcp].map(|mix| Mix { ipv4: 1.0, ..mix });
    let (encap, decap) = (Directions::ToSites, Directions::FromSites);
    for (directions, mix) in
        [(encap, udp), (encap, tcp), (decap, udp), (decap, tcp), (decap, plain_udp), (decap, plain_tcp)]
    {
        let mut generator = told_of(TRUNK, directions, mix);
        generator.traffic_mut().sizes = vec![80];
        let (is_tunnelled, is_ipv4) = (directions == encap, directions == encap || mix.ipv4 > 0.0);
        // The MAC addresses, the tag's priority, and the outer identification.
        let is_free =
            move |bit| bit < 96 || (112..116).contains(&bit) || is_tunnelled && (176..192).contains(&bit);
        let bits = 8 * (18 + 80 + if is_tunnelled { 20 } else { 0 });
        for free in [true, false] {
            let chosen = Vec::from_iter((0..bits).filter(|&bit| is_free(bit) == free));
            let packets = chosen.len() as u64;
            generator.ports.set_fault(move |number, mut frame| {
                flip(&mut frame, chosen[number as usize - 1], is_ipv4);
                vec![frame]
            });
            let report = generator.run(Load { packets, ..FEW }, |_| {});
            assert_eq!(report.received, if free { packets } else { 0 }, "{directions:?} {mix:?} {report:?}");
        }
    }
}

#[test]
fn a_wrong_field_is_named() {
    let (outer, inner) = (18, 38);
    let mut generator = told_of(TRUNK, Directions::ToSites, Mix::default());
    generator.traffic_mut().sizes = vec![1280];
    for (at, field) in [
        (15, Field::Vlan),
        (outer + 1, Field::OuterTos),
        (outer + 3, Field::Length),
        (outer + 8, Field::OuterTtl),
        (outer + 11, Field::Ipv4Checksum),
        (outer + 15, Field::OuterSource),
        (outer + 19, Field::OuterDestination),
        (inner, Field::TrafficClass),
        (inner + 3, Field::Header),
        (inner + 5, Field::Length),
        (inner + 7, Field::HopLimit),
        (inner + 23, Field::Source),
        (inner + 24, Field::Destination),
        (inner + 46, Field::Transport),
        (inner + 63, Field::Transport),
        (inner + 1279, Field::Payload),
    ] {
        generator.ports.set_fault(move |number, mut frame| {
            if number % 10 == 0 {
                flip(&mut frame, 8 * at + 7, true);
            }
            vec![frame]
        });
        let report = generator.run(FEW, |_| {});
        assert_eq!(
            (faults(&report), report.wrong_fields),
            ([0, 20, 0, 0], [(field, 20)].into()),
            "byte {at}"
        );
    }

    type Edit = fn(&[u8]) -> Vec<u8>;
    let edits: [(Edit, Field); 3] = [
        (|frame| frame[..frame.len() - 1].to_vec(), Field::Length),
        (|frame| [&frame[..12], &frame[16..]].concat(), Field::Vlan),
        (|frame| [&frame[..16], &[0x86, 0xdd], &frame[38..]].concat(), Field::Encapsulation),
    ];
    for (edit, field) in edits {
        generator.ports.set_fault(move |_, frame| vec![edit(&frame)]);
        assert_eq!(generator.run(FEW, |_| {}).wrong_fields, [(field, 200)].into());
    }
}

#[test]
fn a_box_that_does_not_follow_its_file_is_noticed() {
    let yaml = |settings| format!("{PORT}6to4: {{role: relay, local: 192.0.2.1, {settings}}}");
    let mix = Mix { tcp: 1.0, ecn: 0.5, ..Mix::default() };
    for (told, running, field) in [
        ("", "anycast: true", Field::OuterSource),
        ("ttl: 30", "", Field::OuterTtl),
        ("dscp: 46", "", Field::OuterTos),
        ("", "ecn: false", Field::OuterTos),
        ("mss-clamp: true", "", Field::Mss),
        ("", "mss-clamp: true", Field::Mss),
    ] {
        let report = configured(&yaml(told), &yaml(running), &Wishes::default(), mix).run(FEW, |_| {});
        assert_eq!(Vec::from_iter(report.wrong_fields.into_keys()), [field], "{told:?} {running:?}");
    }
}

/// With no file to say what the box does, these are still wrong.
#[test]
fn a_lost_congestion_mark_and_a_raised_mss_are_noticed() {
    let mix = Mix { tcp: 1.0, ecn: 1.0, ..Mix::default() };
    let traffic = Traffic { directions: Directions::FromSites, mix, ..traffic(Kind::SixToFour, 2) };
    let mut generator = generator(RELAY, traffic, 1);
    let clear_mark: fn(&mut [u8]) = |packet| packet[1] &= !0x10;
    let raise_mss: fn(&mut [u8]) = |packet| {
        packet[63] += u8::from(packet[53] == 0x02);
        let header = Ipv6HeaderSlice::from_slice(packet).unwrap().to_header();
        let tcp = TcpHeaderSlice::from_slice(&packet[40..]).unwrap().to_header();
        let checksum = tcp.calc_checksum_ipv6(&header, &packet[40 + tcp.header_len()..]).unwrap();
        packet[56..58].copy_from_slice(&checksum.to_be_bytes());
    };
    for (edit, field) in [(clear_mark, Field::TrafficClass), (raise_mss, Field::Mss)] {
        let changed = Rc::new(Cell::new(0));
        let count = changed.clone();
        generator.ports.set_fault(move |_, frame| {
            let mut edited = frame.clone();
            edit(&mut edited[14..]);
            count.set(count.get() + u64::from(edited != frame));
            vec![edited]
        });
        assert_eq!(generator.run(LOAD, |_| {}).wrong_fields, [(field, changed.get())].into());
    }
}

#[test]
fn the_wrong_port_is_noticed() {
    let yaml = include_str!("../../../config/examples/6rd-border-relay.yaml");
    let mut generator = told_of(yaml, Directions::Both, Mix::default());
    generator.ports.wire.borrow_mut().is_crossed = true;
    assert_eq!(generator.run(FEW, |_| {}).wrong_fields, [(Field::Port, 200)].into());
}

#[test]
fn outer_fragments_that_come_back_are_put_together_and_checked() {
    let yaml = format!("{PORT}6to4: {{role: relay, local: 192.0.2.1, mtu: 4000}}");
    let mut generator = told_of(&yaml, Directions::ToSites, Mix::default());
    generator.traffic_mut().sizes = vec![1500];
    generator.ports.set_fault(|number, mut frame| {
        assert!(frame.len() <= 1514);
        *frame.last_mut().unwrap() ^= u8::from(number == 10);
        vec![frame; usize::from(number != 21)]
    });
    let report = generator.run(FEW, |_| {});
    assert_eq!((report.received, report.lost, report.wrong_fields), (198, 1, [(Field::Payload, 1)].into()));
}
