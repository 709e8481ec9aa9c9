//! `show` and `clear`.

use serde_json::json;

use crate::support::*;

#[test]
fn show_tells_what_the_traffic_did_and_clear_forgets_it() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(NEAR);
    lab.host.ping(FAR_HOST);
    assert!(lab.host.try_sh("ping -c 1 -W 10 2001:db8:9::1").is_err());

    // A ping is 40 + 8 + 56 bytes.
    let tunnel = &near.show("tunnels")[0];
    let counts = ["rx_packets", "rx_bytes", "tx_packets", "tx_bytes", "mtu"].map(|field| &tunnel[field]);
    assert_eq!(counts, [3, 312, 3, 312, 1280]);
    let far_mac = lab.far.sh("cat /sys/class/net/wan/address");
    assert_eq!(row(&near.show("neighbors"), "address", "192.0.2.2")["mac"], far_mac.trim());
    assert_eq!(row(&near.show("ports"), "name", "wan")["addresses"], json!(["192.0.2.1/24"]));
    assert_eq!(row(&near.show("routes"), "to", "2001:db8:2::/48")["tunnel"], "branch");
    assert!(eventually(|| row(&near.show("sites"), "address", "192.0.2.2")["packets"] == 6));
    assert_eq!(near.show("proxy"), json!([]));
    let drops = near.run("show drops");
    let line = drops.lines().find(|line| line.starts_with("no_route")).unwrap();
    assert!(
        line.contains(" 1 ") && line.contains("RFC 4443 §3.1") && line.contains("No usable route"),
        "{drops}"
    );
    assert!(near.try_run("show tunnels nonesuch").unwrap_err().contains("no tunnel named \"nonesuch\""));

    near.run("clear counters");
    assert_eq!(near.show("tunnels")[0]["rx_packets"], 0);
    assert_eq!(row(&near.show("drops"), "reason", "no_route")["packets"], 0);
    assert_eq!(near.show("sites"), json!([]));
    assert_eq!(near.metric("sixway_drops_total{reason=\"no_route\"}"), 1.0);
    assert!(near.page("/metrics/tunnels").contains("packets_total{direction=\"rx\",tunnel=\"branch\"} 3\n"));

    lab.far.sh("ip link set wan down");
    near.run("clear neighbors");
    assert!(!near.run("show neighbors").contains("192.0.2.2"));
    near.run("clear proxy-holds");
}

#[test]
fn status_tells_a_health_check_whether_it_forwards() {
    let lab = Tunneled::new();
    let near = Sixway::start(&lab.near, NEAR);
    let health = || {
        let status = near.show("status");
        json!([status["forwarding"], status["ports_down"]])
    };
    assert!(eventually(|| health() == json!([true, []])));
    lab.far.sh("ip link set wan down");
    assert!(eventually(|| health() == json!([true, ["wan"]])));
    assert_eq!(row(&near.show("routes"), "to", "192.0.2.0/24")["state"], "down");
    lab.host.sh("ip link set eth0 down");
    assert!(eventually(|| health() == json!([false, ["lan", "wan"]])));
    assert!(near.run("show status").starts_with("state        not forwarding\n"));
}
