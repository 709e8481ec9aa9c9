//! The Neighbor Discovery proxy between radvd and Linux hosts. Each segment is a bridge.

use crate::support::*;

const ROUTER: &str = "2001:db8::1";
/// What SLAAC makes of the hosts' MAC addresses.
const ANN: &str = "2001:db8::ff:fe00:a";
const BOB: &str = "2001:db8::ff:fe00:b";

/// With every timer at its default: minutes pass between unsolicited advertisements.
const RADVD: &str = "interface eth0 { AdvSendAdvert on; prefix 2001:db8::/64 {}; };";

/// `plug` names the switch's end of the cable.
fn attach(switch: &Namespace, segment: &str, plug: &str, node: &Namespace, interface: &str) {
    switch.connect(plug, node, interface);
    switch.sh(&format!("ip link set {plug} master {segment}"));
}

fn host(switch: &Namespace, segment: &str, plug: &str, mac: &str) -> Namespace {
    let host = Namespace::new();
    attach(switch, segment, plug, &host, "eth0");
    host.sh(&format!(
        "ip link set eth0 down; sysctl -qw net.ipv6.conf.eth0.accept_dad=1; ip link set eth0 address {mac} up"
    ));
    host
}

/// On the segment `wan`, with its radvd.
fn router(switch: &Namespace, radvd_settings: &str) -> (Namespace, Radvd) {
    let router = Namespace::new();
    attach(switch, "wan", "router", &router, "eth0");
    router.sh(&format!("sysctl -qw net.ipv6.conf.all.forwarding=1; ip address add {ROUTER}/64 dev eth0"));
    let radvd = Radvd::start(&router, radvd_settings);
    (router, radvd)
}

#[test]
fn one_prefix_spans_three_segments() {
    let [switch, first, second] = [(); 3].map(|()| Namespace::for_sixway());
    for segment in ["wan", "lan1", "lan2"] {
        switch.sh(&format!("ip link add {segment} up type bridge mcast_snooping 0"));
        attach(&switch, segment, &format!("first-{segment}"), &first, segment);
    }
    let (router, _radvd) = router(&switch, RADVD);

    let mut proxy = Sixway::start(
        &first,
        "ports: {wan: {device: wan}, lan1: {device: lan1}, lan2: {device: lan2}}\n\
         nd-proxy: {home: {upstream: wan, downstream: [lan1, lan2]}}",
    );
    let ann = host(&switch, "lan1", "ann", "02:00:00:00:00:0a");
    let bob = host(&switch, "lan2", "bob", "02:00:00:00:00:0b");
    for segment in ["lan1", "lan2"] {
        proxy.process.wait_for_output(&format!("{segment:?} is forwarding"));
    }
    ann.await_address(ANN, "-tentative");
    bob.await_address(BOB, "-tentative");
    ann.await_address("fe80::ff:fe00:a", "-tentative");
    bob.await_address("fe80::ff:fe00:b", "-tentative");

    // A hop limit of 1 passes no router.
    for (from, to) in [(&ann, ROUTER), (&router, BOB), (&bob, ANN), (&ann, "fe80::ff:fe00:b%eth0")] {
        from.ping(&format!("-t 1 {to}"));
    }
    ann.transfer(&bob, BOB);
    router.transfer(&ann, ANN);

    // Bob tries for Ann's address, and gives her more than the usual second to object.
    bob.sh(&format!("sysctl -qw net.ipv6.conf.eth0.dad_transmits=60; ip address add {ANN}/64 dev eth0"));
    bob.await_address(ANN, "dadfailed");
    bob.sh(&format!("ip address delete {ANN}/64 dev eth0"));

    // Ann moves to Bob's segment, and keeps her address.
    ann.sh("ip link set eth0 down");
    switch.sh("ip link set ann master lan2");
    ann.sh("ip link set eth0 up");
    ann.await_address(ANN, "-tentative");
    ann.reach(ROUTER);
    router.ping(&format!("-t 1 {ANN}"));
    ann.ping(BOB);

    // A second proxy from wan to lan1 closes a loop. Both give up lan1, and lan2 carries on.
    attach(&switch, "wan", "second-wan", &second, "wan");
    attach(&switch, "lan1", "second-lan1", &second, "lan1");
    let mut rival = Sixway::start(
        &second,
        "ports: {wan: {device: wan}, lan1: {device: lan1}}\n\
         nd-proxy: {home: {upstream: wan, downstream: [lan1]}}",
    );
    for instance in [&mut proxy, &mut rival] {
        instance.process.wait_for_output("\"lan1\" is held off");
    }
    let report = router.sh("ping -n -w 3 -i 0.5 ff02::1%eth0");
    assert_eq!(report.matches("from fe80::ff:fe00:b%eth0: icmp_seq=1 ").count(), 1, "{report}");
    assert!(eventually(|| rival.metric("sixway_drops_total{reason=\"proxy_held\"}") > 0.0));
    router.ping(&format!("-t 1 {BOB}"));
    proxy.stop();
    rival.stop();
}

#[test]
fn a_unicast_router_with_the_l_flag_clear_behind_a_snooping_switch() {
    // The switch needs IPv6 to be a querier. It asks at its start, and then not for an hour.
    let (switch, machine) = (Namespace::new(), Namespace::for_sixway());
    switch.sh("sysctl -qw net.ipv6.conf.default.accept_ra=0
         ip link add wan up type bridge mcast_snooping 1 mcast_querier 1 mcast_mld_version 2 \
             mcast_query_response_interval 100 mcast_startup_query_interval 360000 mcast_query_interval 360000
         ip link add lan up type bridge mcast_snooping 0");
    for segment in ["wan", "lan"] {
        attach(&switch, segment, &format!("proxy-{segment}"), &machine, segment);
    }
    let unicast_only =
        "interface eth0 { AdvSendAdvert on; UnicastOnly on; prefix 2001:db8::/64 { AdvOnLink off; }; };";
    let (router, _radvd) = router(&switch, unicast_only);
    let ann = host(&switch, "lan", "ann", "02:00:00:00:00:0a");
    let bob = host(&switch, "lan", "bob", "02:00:00:00:00:0b");
    // The hosts have reported their groups, and leave all the soliciting to the proxy.
    for (host, link_local) in [(&ann, "fe80::ff:fe00:a"), (&bob, "fe80::ff:fe00:b")] {
        host.sh("sysctl -qw net.ipv6.conf.eth0.router_solicitations=0");
        host.await_address(link_local, "-tentative");
    }

    let mut proxy = Sixway::start(
        &machine,
        "ports: {wan: {device: wan}, lan: {device: lan}}\nnd-proxy: {home: {upstream: wan, downstream: [lan]}}",
    );
    proxy.process.wait_for_output("\"lan\" is forwarding");
    let knows_ann = || switch.sh("bridge mdb show dev wan").contains("port proxy-wan grp ff02::1:ff00:a ");
    assert!(eventually(knows_ann), "{}", switch.sh("bridge mdb show"));
    ann.await_address(ANN, "-tentative");
    bob.await_address(BOB, "-tentative");
    router.ping(ANN);
    // First by way of the router, and after its Redirect directly.
    ann.ping(BOB);
    ann.transfer(&bob, BOB);
    assert_eq!(
        row(&proxy.show("proxy")[0]["routes"], "to", &format!("{BOB}/128"))["learned_from"],
        "redirect"
    );
    proxy.stop();
}
