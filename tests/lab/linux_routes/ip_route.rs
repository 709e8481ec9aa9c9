//! Each kind of route that `ip route` and `ip nexthop` can make.

use super::uplinks::*;
use crate::support::*;

const FIRST: [bool; 2] = [true, false];
const SECOND: [bool; 2] = [false, true];
const BOTH: [bool; 2] = [true, true];

#[test]
fn ipv4_follows_each_change() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    for (change, users) in [
        ("add 198.51.100.0/24 via 192.0.2.254 metric 20", FIRST),
        ("replace 198.51.100.0/24 via 203.0.113.254 metric 20", SECOND),
        ("add 198.51.100.0/24 via inet6 fe80::fe dev first0 metric 10", FIRST),
        ("del 198.51.100.0/24 metric 10", SECOND),
        ("replace 198.51.100.0/24 metric 20 nexthop via 192.0.2.254 nexthop via 203.0.113.254", BOTH),
        ("prepend 198.51.100.0/24 via 203.0.113.254 metric 20", SECOND),
        ("replace 198.51.100.0/24 dev first0 metric 20", FIRST),
        ("del 198.51.100.0/24 dev first0 metric 20", BOTH),
    ] {
        lab.router.sh(&format!("ip route {change}"));
        lab.await_users(FAR4, users);
    }
    await_learned(&sixway, 1);
    assert_eq!(row(&sixway.show("routes"), "to", "198.51.100.0/24")["origin"], "linux");
    sixway.stop();
}

#[test]
fn a_route_stays_when_its_twin_goes_and_when_its_port_is_renumbered() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    let route = "198.51.100.0/24 via 192.0.2.254";
    lab.router.sh(&format!("ip route add {route}"));
    for (count, twin) in (2..).zip(["proto static", "src 192.0.2.1", "mtu 1400"]) {
        lab.router.sh(&format!("ip route append {route} {twin}"));
        await_learned(&sixway, count);
    }
    for count in [3, 2, 1] {
        lab.router.sh(&format!("ip route del {route}"));
        await_learned(&sixway, count);
    }
    sixway.rewrite(&format!("{}linux-routes: true", PORTS.replace("192.0.2.1/24", "192.0.2.1/23")));
    sixway.run("reload");
    assert!(lab.router.sh("ip route").contains(route));
    lab.await_users(FAR4, FIRST);
    sixway.stop();
}

#[test]
fn ipv6_follows_each_change() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    for (change, users) in [
        ("add 3fff::/20 via fe80::fe dev first0", FIRST),
        ("append 3fff::/20 via fe80::fe dev second0", BOTH),
        ("del 3fff::/20 via fe80::fe dev first0", SECOND),
        ("replace 3fff::/20 via 2001:db8:1::fe", FIRST),
        ("add 3fff::/20 from 2001:db8:a::/64 via 2001:db8:2::fe", SECOND),
        ("del 3fff::/20 from 2001:db8:a::/64", FIRST),
        ("add 3fff::/32 nexthop via 2001:db8:1::fe nexthop via 2001:db8:2::fe", BOTH),
        ("del 3fff::/32", FIRST),
    ] {
        lab.router.sh(&format!("ip -6 route {change}"));
        lab.await_users(FAR6, users);
    }
    await_learned(&sixway, 1);
    sixway.stop();
}

#[test]
fn next_hop_objects_are_followed_with_no_message_for_their_routes() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    lab.router.sh("sysctl -qw net.ipv4.nexthop_compat_mode=0
         ip nexthop add id 1 via fe80::fe dev first0; ip nexthop add id 2 via fe80::fe dev second0
         ip nexthop add id 3 group 1
         ip route add 198.51.100.0/24 nhid 3; ip route add 3fff::/20 nhid 3");
    for (change, users) in [
        ("get id 3", FIRST),
        ("replace id 3 group 1/2", BOTH),
        ("del id 1", SECOND),
        ("replace id 2 via 2001:db8:1::fe dev first0", FIRST),
    ] {
        lab.router.sh(&format!("ip nexthop {change}"));
        lab.await_users(FAR4, users);
        lab.await_users(FAR6, users);
    }
    lab.router.sh("ip nexthop del id 2");
    await_learned(&sixway, 0);
    sixway.stop();
}

#[test]
fn weights_share_the_flows() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    lab.router.sh("ip nexthop add id 1 via fe80::fe dev first0; ip nexthop add id 2 via fe80::fe dev second0
         ip nexthop add id 3 group 1/2,20; ip route add 3fff::/20 nhid 3
         ip route add 198.51.100.0/24 nexthop via 192.0.2.254 nexthop via 203.0.113.254 weight 20");
    await_learned(&sixway, 2);
    for (far, counter) in [(FAR4, "IcmpInEchos"), (FAR6, "Icmp6InEchos")] {
        assert!(eventually(|| lab.users(far).is_some()));
        let [light, heavy] = lab.uplinks.each_ref().map(|uplink| uplink.counter(counter));
        assert!(heavy > 2 * light, "{light} and {heavy}");
    }
}

#[test]
fn a_blackhole_is_silent_and_the_other_refusals_are_not() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    lab.router.sh("ip route add default via 192.0.2.254; ip route add default via 2001:db8:1::fe");
    for (far, errors) in [(FAR4, "IcmpInDestUnreachs"), (FAR6, "Icmp6InDestUnreachs")] {
        for (kind, expected) in [("blackhole", 0), ("unreachable", 1), ("prohibit", 1)] {
            lab.router.sh(&format!("ip route add {kind} {far}"));
            await_learned(&sixway, 3);
            let before = lab.lan.counter(errors);
            assert!(lab.lan.try_sh(&format!("ping -c 1 -W 1 {far}")).is_err(), "{kind}");
            lab.router.sh(&format!("ip route del {kind} {far}"));
            await_learned(&sixway, 2);
            lab.lan.ping(far);
            assert_eq!(lab.lan.counter(errors) - before, expected, "{kind}");
        }
    }
}

#[test]
fn only_routes_of_the_table_that_lead_through_sixway_are_followed() {
    let lab = Uplinks::new();
    let management = Namespace::new();
    lab.router.connect("management", &management, "eth0");
    let sixway = lab.start("true");
    lab.router.sh("ip address add 172.16.0.2/24 dev management; ip route add default via 172.16.0.1
         ip route add 198.51.100.0/25 via 172.16.0.1
         ip route add 198.51.100.0/26 via 203.0.113.254 table 1000
         ip route add 198.51.100.0/27 via 203.0.113.254 proto 41
         ip route add 198.51.100.0/28 tos 0x10 via 203.0.113.254
         ip route add 198.51.100.0/24 nexthop via 192.0.2.254 nexthop via 172.16.0.1");
    lab.await_users(FAR4, FIRST);
    assert_eq!(learned(&sixway), 1);

    let reload = |setting| {
        sixway.rewrite(&format!("{PORTS}linux-routes: {setting}"));
        sixway.run("reload")
    };
    assert!(reload("{table: 1000}").contains("~ linux-routes: table main -> 1000"));
    lab.await_users(FAR4, SECOND);
    await_learned(&sixway, 1);
    reload("false");
    assert_eq!(learned(&sixway), 0);
    reload("true");
    lab.await_users(FAR4, FIRST);
    sixway.stop();
}

#[test]
fn an_unnumbered_port_carries_both_families() {
    let lab = Uplinks::new();
    let ports =
        PORTS.replace(r#", addresses: [192.0.2.1/24, "2001:db8:1::1/64"]"#, r#", mac: "02:00:00:00:00:01""#);
    let sixway = Sixway::start(&lab.router, &format!("{ports}linux-routes: true"));
    // RFC 4291 appendix A makes this address of that MAC address.
    lab.uplinks[0].sh("ip route replace 10.0.0.0/24 via inet6 fe80::ff:fe00:1 dev eth0
         ip route replace 2001:db8:a::/64 via fe80::ff:fe00:1 dev eth0");
    lab.router.sh(
        "ip -4 route add default via inet6 fe80::fe dev first0; ip route add ::/0 via fe80::fe dev first0",
    );
    lab.await_users(FAR4, FIRST);
    lab.await_users(FAR6, FIRST);
    // Its errors borrow another port's address.
    let errors = lab.uplinks[0].try_sh("ping -n -c 1 -W 10 -t 1 -I 198.51.100.1 10.0.0.2").unwrap_err();
    assert!(errors.contains("Time to live exceeded"), "{errors}");
    sixway.stop();
}
