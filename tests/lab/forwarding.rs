//! Traffic between Linux hosts.

use crate::support::*;

#[test]
fn routes_both_families_without_losing_the_first_ping() {
    let (router, left, right) = (Namespace::for_sixway(), Namespace::new(), Namespace::new());
    for (host, port, ipv4, ipv6) in
        [(&left, "left", "192.0.2", "2001:db8:1:"), (&right, "right", "203.0.113", "2001:db8:2:")]
    {
        router.connect(port, host, "eth0");
        host.sh(&format!(
            "ip address add {ipv4}.2/24 dev eth0; ip route add default via {ipv4}.1
             ip address add {ipv6}:2/64 dev eth0; ip route add default via {ipv6}:1"
        ));
    }
    let sixway = Sixway::start(
        &router,
        r#"
ports:
  left: {device: left, addresses: [192.0.2.1/24, "2001:db8:1::1/64"]}
  right: {device: right, addresses: [203.0.113.1/24, "2001:db8:2::1/64"]}
"#,
    );
    for address in ["203.0.113.2", "2001:db8:2::2", "192.0.2.1", "2001:db8:2::1"] {
        left.ping(address);
    }
    assert!(sixway.metric("sixway_tx_packets_total{port=\"right\"}") >= 6.0);
    sixway.stop();
}
