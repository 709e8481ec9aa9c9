//! Native IPv4 and IPv6.

use crate::support::*;

#[test]
fn forwarding_changes_only_the_ethernet_header_and_the_hop_limit() {
    let mut rig = Rig::new(BASE);
    let ipv6 = |hop_limit| udp6("2001:db8:ffff::1", "2001:db8:1::10", hop_limit, 100);
    let ipv4 = |ttl| ipv4("198.51.100.7", "203.0.113.10", 17, &[0; 20], |header| header.time_to_live = ttl);
    for (arrives, leaves) in [(ipv6(64), ipv6(63)), (ipv4(64), ipv4(63))] {
        assert_eq!(rig.receive("wan", &frame(GATEWAY, WAN, &arrives)), rig.forwarded("lan"));
        rig.expect_sent(&[("lan", frame(LAN, HOST, &leaves))]);
    }
    rig.expect_silent_drop("wan", &frame(GATEWAY, HOST, &ipv6(64)), NotOurMac);
}
