//! What the fast path declines is counted, by reason.

use serde_json::json;
use sixway_dataplane::SlowPathReason::{self, NoRoute, *};

use crate::reload::show;
use crate::support::scene::*;

const TUNNEL: &str = r#"
  - {to: "2001:db8:9::/48", reject: true}
tunnels:
  branch: {local: 192.0.2.1, remote: 198.51.100.7, routes: ["2001:db8:7::/48"]}
"#;

#[test]
fn each_packet_that_is_declined_is_counted_once_under_its_reason() {
    let to_wan = |packet: &[u8]| frame(GATEWAY, WAN, packet);
    let with_options = ipv4(REMOTE, NATIVE4, 253, &[], |header| header.options = [1, 1, 1, 0].into());
    let cases = [
        (LinkLayer, arp(BROADCAST, 1, (GATEWAY, "192.0.2.254"), ([0; 6], LOCAL))),
        (Malformed, to_wan(&datagram(DISTANT, NATIVE)[..99])),
        (Ipv4Options, to_wan(&with_options)),
        (Local, to_wan(&ping6(DISTANT, WAN6, 64, 100))),
        (Address, to_wan(&datagram("fe80::9", NATIVE))),
        (TunnelCheck, to_wan(&inbound(&datagram(DISTANT, NATIVE)))),
        (NoRoute, to_wan(&datagram(DISTANT, "2001:db8:9::1"))),
        (HopLimit, to_wan(&udp6(DISTANT, NATIVE, 1, 100))),
        (Mtu, to_wan(&udp6(DISTANT, "2001:db8:7::1", 64, 1281))),
        (Neighbor, to_wan(&datagram(DISTANT, "2001:db8:1::11"))),
    ];
    // The proxy's tests have the last.
    assert_eq!(cases.len() + 1, SlowPathReason::ALL.len());
    for (reason, frame) in cases {
        let mut rig = Rig::with(&TUNNEL[1..]);
        rig.receive("wan", &frame);
        rig.arrive(Wan, &datagram(DISTANT, NATIVE));
        assert_eq!((rig.declined_for(reason), rig.declined()), (1, 1), "{reason:?}");
        assert_eq!(show(&mut rig, json!("status"))["slow_path"][reason.name()], 1);
    }
}

#[test]
fn the_metrics_page_explains_every_reason() {
    let page = include_str!("../../../docs/metrics.md");
    for reason in SlowPathReason::ALL {
        assert!(page.contains(&format!("| `{}` | {} |", reason.name(), reason.meaning())), "{reason:?}");
    }
}
