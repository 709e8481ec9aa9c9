//! What is sent, as another implementation reads it.

use std::collections::{HashMap, HashSet};

use etherparse::{Ipv4HeaderSlice, NetSlice, SlicedPacket, TcpOptionElement, TransportSlice};
use sixway_pktgen::*;

use crate::bench::*;

/// The IP packet of a tagged frame or two, without any outer header.
fn inner_packet(frames: &[Vec<u8>], seen: &mut impl FnMut(&'static str)) -> Vec<u8> {
    assert!(frames.iter().all(|frame| frame[12..16] == [0x81, 0, 0, 7]));
    let mut packet = Vec::new();
    for frame in frames {
        let Some(outer) = Ipv4HeaderSlice::from_slice(&frame[18..]).ok().filter(|it| it.protocol().0 == 41)
        else {
            return frame[18..].to_vec();
        };
        assert_eq!(outer.header_checksum(), outer.to_header().calc_header_checksum());
        assert_eq!(usize::from(outer.total_len()), frame.len() - 18);
        assert_eq!(usize::from(outer.fragments_offset().byte_offset()), packet.len());
        assert_eq!(outer.more_fragments(), frames.len() == 2 && packet.is_empty());
        packet.extend(&frame[38..]);
        assert_eq!(packet[8..14], [&[0x20, 0x02][..], &outer.source()].concat());
    }
    seen(if frames.len() == 2 { "fragmented" } else { "whole" });
    if frames[0][19] == 0b11 {
        seen("marked");
    }
    packet
}

#[test]
fn another_implementation_accepts_the_packets_and_finds_the_shares() {
    let traffic = Traffic {
        mix: Mix { spoofed: 0.0, ipv4: 0.2, tcp: 0.8, ecn: 0.5, fragments: 0.25, ..MIXED },
        stations: [Station { vlan: Some(7), ..STATION }; 2],
        sizes: vec![64, 65, 577],
        ..traffic(Kind::SixToFour, 1000)
    };
    let (templates, mut counts) = (Templates::new(&traffic), HashMap::new());
    let mut seen = |name| *counts.entry(name).or_insert(0.0) += 1.0 / 20_000.0;
    for number in 0..20_000 {
        let packet = inner_packet(&templates.frames(number * 0x1_0001_0001, number * 977_777), &mut seen);
        let SlicedPacket { net, transport, .. } = SlicedPacket::from_ip(&packet).unwrap();
        let (ipv4, ipv6) = match net.unwrap() {
            NetSlice::Ipv4(it) => (Some(it.header().to_header()), None),
            NetSlice::Ipv6(it) => (None, Some(it.header().to_header())),
            NetSlice::Arp(_) => panic!("ARP"),
        };
        if let Some(header) = &ipv4 {
            assert_eq!(header.header_checksum, header.calc_header_checksum());
            seen("IPv4");
        }
        if ipv4.as_ref().map_or_else(|| ipv6.as_ref().unwrap().traffic_class, |it| it.ecn.value()) == 0b10 {
            seen("ECT(0)");
        }
        let (found, expected) = match (transport.unwrap(), ipv4, ipv6) {
            (TransportSlice::Udp(udp), ipv4, ipv6) => (
                udp.checksum(),
                match ipv4 {
                    Some(header) => udp.to_header().calc_checksum_ipv4(&header, udp.payload()),
                    None => udp.to_header().calc_checksum_ipv6(&ipv6.unwrap(), udp.payload()),
                },
            ),
            (TransportSlice::Tcp(tcp), ipv4, ipv6) => {
                seen(if tcp.syn() { "SYN" } else { "ACK" });
                let mss = tcp.syn().then_some(Ok(TcpOptionElement::MaximumSegmentSize(1440)));
                assert_eq!(tcp.options_iterator().next(), mss);
                (
                    tcp.checksum(),
                    match ipv4 {
                        Some(header) => tcp.to_header().calc_checksum_ipv4(&header, tcp.payload()),
                        None => tcp.to_header().calc_checksum_ipv6(&ipv6.unwrap(), tcp.payload()),
                    },
                )
            }
            other => panic!("{other:?}"),
        };
        assert_eq!(found, expected.unwrap());
    }
    let shares = [("IPv4", 0.2), ("whole", 0.3), ("fragmented", 0.1), ("SYN", 0.05), ("ACK", 0.75)];
    for (name, share) in shares.into_iter().chain([("ECT(0)", 0.5), ("marked", 0.4 * 0.5 / 16.0)]) {
        assert!((0.85..1.15).contains(&(counts[name] / share)), "{name}: {counts:?}");
    }
}

/// The packets of each native host and of each site, the busiest first, and the number of different pairs.
fn packets_by_host(distribution: Distribution) -> ([Vec<f64>; 2], usize) {
    let traffic = Traffic {
        native_hosts: spread_hosts(Traffic::NATIVE_HOST, 48, 300).collect(),
        directions: Directions::ToSites,
        sizes: vec![64],
        mix: Mix { distribution, ..Mix::default() },
        ..traffic(Kind::SixToFour, 1000)
    };
    let frames = Vec::from_iter((0..65_536).map(|sequence| traffic.frame(sequence).1));
    assert!(frames.iter().all(|frame| frame[22..28] == Traffic::NATIVE_HOST.octets()[..6]));
    let counts = [22..38, 38..54].map(|address| {
        let mut counts = HashMap::new();
        frames.iter().for_each(|frame| *counts.entry(&frame[address.clone()]).or_insert(0.0) += 1.0);
        let mut counts = Vec::from_iter(counts.into_values());
        counts.sort_by(|a: &f64, b| b.total_cmp(a));
        counts
    });
    (counts, HashSet::<_>::from_iter(frames.iter().map(|frame| &frame[22..54])).len())
}

#[test]
fn hosts_are_drawn_evenly_or_by_zipfs_law() {
    let ([natives, sites], pairs) = packets_by_host(Distribution::Even);
    assert_eq!((natives.len(), sites.len(), sites[0], sites[999]), (300, 1000, 66.0, 65.0));
    // Independent draws give 300,000 (1 - e^(-65,536 / 300,000)), which is 58,900.
    assert!(pairs > 57_000, "{pairs}");

    let ([_, sites], _) = packets_by_host(Distribution::Zipf);
    let sum: f64 = (1..=1000).map(|rank| 1.0 / f64::from(rank)).sum();
    for rank in [1, 2, 3, 10, 100] {
        let expected = 65_536.0 / sum / rank as f64;
        assert!((0.97..1.03).contains(&(sites[rank - 1] / expected)), "{rank}: {}", sites[rank - 1]);
    }
}
