//! The trail that decapsulation would erase (RFC 3964 §4.2.2).

use std::net::Ipv4Addr;

use sixway_control::simulation::Simulation;

use super::*;

#[test]
fn the_busiest_and_the_most_dropped_are_known_by_their_real_addresses() {
    let mut rig =
        Rig::with_workers(&format!("6to4: {{role: relay, local: {LOCAL}, deny: ['{DISTANT}']}}"), 2);
    let spoofer = "198.51.100.66";
    for (times, side, packet) in [
        (9, Wan, inbound(&datagram(SITE, NATIVE))),
        (5, Wan, encapsulated(spoofer, LOCAL, &datagram(SITE, NATIVE))),
        (4, Lan, datagram(NATIVE, SITE)),
        (2, Wan, datagram(DISTANT, SITE)),
        (20, Lan, datagram(NATIVE, DISTANT)),
    ] {
        for turn in 0..times {
            rig.arrive_at(turn % 2, side, &packet);
        }
    }
    let sites = &rig.simulation.supervisor.sites;
    assert_eq!(sites.ipv4_sites.packets.top(9), [(v4(REMOTE).into(), 15), (v4(spoofer).into(), 5)]);
    assert_eq!(sites.ipv4_sites.drops.top(9), [(v4(spoofer).into(), 5), (v4(REMOTE).into(), 2)]);
    assert_eq!(sites.native_sources.packets.top(9), [(v6(NATIVE).into(), 4), (v6(DISTANT).into(), 2)]);
    assert_eq!(sites.native_sources.drops.top(9), [(v6(DISTANT).into(), 2)]);
}

#[test]
fn a_crowd_of_sources_neither_grows_the_trail_nor_hides_a_busy_site() {
    let (mut rig, inner) = (relay(""), datagram(SITE, NATIVE));
    for number in 0..6000 {
        rig.arrive(Wan, &encapsulated(&Ipv4Addr::from_bits(0xc612_0000 + number).to_string(), LOCAL, &inner));
        if number % 100 == 0 {
            rig.arrive(Wan, &inbound(&inner));
            rig.wait(0.1);
        }
    }
    let all = rig.simulation.supervisor.sites.ipv4_sites.packets.top(usize::MAX);
    assert_eq!(all[0], (v4(REMOTE).into(), 60));
    assert!(all.len() <= 2048, "{}", all.len());
}

/// About 30 of these packets are looked at, so the estimate is rough.
#[test]
fn heavy_traffic_is_sampled_and_scaled_up() {
    let yaml = format!("{BASE}6to4: {{role: relay, local: {LOCAL}}}");
    let mut simulation = Simulation::new(config(&yaml), 1, Default::default());
    simulation.supervisor.set_trace(None);
    let (wan, spoofed) = (simulation.port_named("wan").unwrap(), inbound(&datagram(DISTANT, NATIVE)));
    let frame = frame(GATEWAY, WAN, &spoofed);
    for _ in 0..32_000 {
        simulation.receive(0, wan, &frame);
    }
    let estimate = simulation.supervisor.sites.ipv4_sites.drops.count(v4(REMOTE).into());
    assert!((16_000..48_000).contains(&estimate), "{estimate}");
}
