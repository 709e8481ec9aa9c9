//! Writes the capture that scripts/soak loops: the good flows of many sites, and a little of every flood.

use std::net::Ipv4Addr;
use std::path::PathBuf;

use sixway_control::capture::Writer;
use sixway_dataplane::Time;
use sixway_fuzz::floods::{BOX, FAR_END, Flood, GATEWAY, WAN, site, udp};
use sixway_fuzz::forge::*;

const ROUNDS: u32 = 500;
const SITES_PER_ROUND: u32 = 8;

fn main() -> std::io::Result<()> {
    let path = PathBuf::from(std::env::args_os().nth(1).expect("usage: soak-capture FILE"));
    let (mut capture, mut random) = (Writer::create(&path)?, fastrand::Rng::with_seed(1));
    for (round, flood) in (0..ROUNDS).zip(Flood::ALL.into_iter().cycle()) {
        for packet in good_packets(round) {
            capture.write(Time::default(), &ethernet(GATEWAY, WAN, &packet))?;
        }
        capture.write(Time::default(), &flood.frame(&mut random))?;
    }
    capture.finish()
}

fn good_packets(round: u32) -> Vec<Vec<u8>> {
    let (native, branch) = (v6("2001:db8:ffff::1"), v6("2001:db8:7::10"));
    let (tunnel, inner) = (Ipv4::new(FAR_END, BOX, IPV6_IN_IPV4), udp(branch, native, HOPS, 96));
    let piece = |fragment| Ipv4 { fragment, identification: round as u16, ..tunnel };
    let mut packets = vec![
        udp(native, branch, HOPS, 1280),
        tunnel.around(&inner),
        udp(native, v6("2001:db8:1::10"), HOPS, 64),
        udp(native, v6("2001:db8::10"), HOPS, 64),
    ];
    if round.is_multiple_of(20) {
        packets.extend([
            piece(MORE_FRAGMENTS).around(&inner[..48]),
            piece(48 / 8).around(&inner[48..]),
            neighbor_answer(GATEWAY, v4("192.0.2.254").into(), BOX.into()),
            neighbor_answer(GATEWAY, v6("2001:db8::fe").into(), v6("2001:db8::1").into()),
        ]);
    }
    for number in 0..SITES_PER_ROUND {
        let customer = Ipv4Addr::from_bits(v4("198.18.0.1").to_bits() + round * SITES_PER_ROUND + number);
        packets.push(udp(native, site(customer), HOPS, 64));
        packets.push(Ipv4 { source: customer, ..tunnel }.around(&udp(site(customer), native, HOPS, 64)));
    }
    packets
}
