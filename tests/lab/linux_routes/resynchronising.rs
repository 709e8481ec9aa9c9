//! What netlink does not tell, and the limit on routes.

use super::uplinks::*;
use crate::support::*;

/// `ip route VERB` for so many host routes in 11.0.0.0/8.
fn many(verb: &str, count: usize) -> String {
    format!(
        r#"awk 'BEGIN {{ for (n = 0; n < {count}; n++)
            printf "route {verb} 11.%d.%d.%d via 192.0.2.254\n", n / 65536, n / 256 % 256, n % 256 }}' | ip -batch -"#
    )
}

#[test]
fn lost_messages_are_made_good_with_no_packet_lost() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    lab.router.sh("ip route add 198.51.100.0/24 via 192.0.2.254; ip route add 3fff::/20 via 2001:db8:1::fe
         ip route add 12.0.0.0/8 via 192.0.2.254; ip route add 3fff:1::/32 via 2001:db8:1::fe");
    lab.lan.reach(FAR4);
    lab.lan.reach(FAR6);
    await_learned(&sixway, 4);

    // More than the socket holds, so that the last three changes are lost.
    sixway.process.pause();
    lab.router.sh(&many("add", 120_000));
    lab.router
        .sh("ip route del 12.0.0.0/8; ip route del 3fff:1::/32; ip route add 13.0.0.0/8 via 192.0.2.254");
    sixway.process.signal("CONT");
    assert!(eventually(|| {
        lab.lan.ping(FAR4);
        lab.lan.ping(FAR6);
        learned(&sixway) == 120_003 && sixway.metric("sixway_linux_route_dumps_total") > 1.0
    }));
    assert!(sixway.metric("sixway_linux_route_overruns_total") > 0.0);
    assert_eq!(sixway.metric("sixway_drops_total{reason=\"no_route\"}"), 0.0);
    let routes = sixway.run("show routes");
    assert_eq!(routes.lines().filter(|line| line.contains(" linux ")).count(), 120_003);
    assert!(
        routes.contains("\n13.0.0.0/8 ")
            && !routes.contains("\n12.0.0.0/8 ")
            && !routes.contains("3fff:1::/32")
    );
    sixway.stop();
}

#[test]
fn routes_that_go_in_silence_are_removed() {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    lab.router.sh("ip route add default via 203.0.113.254");
    let object = "ip nexthop add id 1 via 192.0.2.254 dev first0; ip route add 198.51.100.0/24 nhid 1";
    let unplug = format!("ip -n {} link set eth0 down", lab.uplinks[0].name);
    for (add, remove) in [
        ("ip route add 198.51.100.0/24 via 192.0.2.254", "ip link set first0 down; ip link set first0 up"),
        (
            "ip address add 172.16.0.1/32 dev lo; ip route add 198.51.100.0/24 via 192.0.2.254 src 172.16.0.1",
            "ip address del 172.16.0.1/32 dev lo",
        ),
        (object, "ip nexthop del id 1; ip nexthop add id 1 via 192.0.2.254 dev first0; ip nexthop del id 1"),
        (object, &unplug),
    ] {
        assert!(eventually(|| lab.router.sh("ip link show first0").contains("LOWER_UP")));
        lab.router.sh(add);
        lab.await_users(FAR4, [true, false]);
        lab.router.sh(remove);
        await_learned(&sixway, 1);
        lab.await_users(FAR4, [false, true]);
    }
    sixway.stop();
}

#[test]
fn routes_past_the_limit_are_refused_until_there_is_room() {
    let lab = Uplinks::new();
    let mut sixway = lab.start("{max-routes: 100}");
    let refused = |sixway: &Sixway| sixway.metric("sixway_linux_routes_refused{limit=\"routes\"}");
    assert!(eventually(|| sixway.metric("sixway_linux_route_dumps_total") > 0.0));
    lab.router.sh(&many("add", 200));
    lab.router.sh("ip route add 198.51.100.0/24 via 192.0.2.254");
    sixway.process.wait_for_output("`max-routes` is reached");
    assert!(eventually(|| learned(&sixway) + refused(&sixway) as usize == 201));
    assert!(learned(&sixway) <= 100 && lab.users(FAR4).is_none());

    lab.router.sh(&many("del", 150));
    assert!(eventually(|| refused(&sixway) == 0.0));
    await_learned(&sixway, 51);
    lab.lan.ping(FAR4);
    sixway.stop();
}
