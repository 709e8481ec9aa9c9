//! BGP and BFD to two routers, with the package's own files for BIRD and for FRR.

use tempfile::TempDir;

use super::uplinks::*;
use crate::support::*;

const ROUTER: &str = r#"
router id ROUTER4.254;
log stderr all;
protocol device {}
protocol bfd { interface "*" { interval 300 ms; multiplier 5; }; }
protocol kernel { ipv6 { export where source = RTS_BGP; }; }
protocol static { ipv4; route 198.51.100.0/24 unreachable; }
protocol static { ipv6; route 3fff::/20 unreachable; }
template bgp relay { local as 64496; bfd on; connect delay time 1; error wait time 1, 2; }
protocol bgp from relay { neighbor ROUTER4.1 as 64512; ipv4 { import all; export all; }; }
protocol bgp from relay { neighbor ROUTER6::1 as 64512; ipv6 { import all; export all; }; }
"#;

#[test]
fn bird_leaves_a_router_that_dies_with_its_link_up() {
    let config = include_str!("../../../packaging/bird-uplinks.conf").replace("log syslog", "log stderr");
    survive_a_silent_router(|namespace| bird(namespace, &config));
}

#[test]
fn frr_leaves_a_router_that_dies_with_its_link_up() {
    survive_a_silent_router(|namespace| frr(namespace, include_str!("../../../packaging/frr-uplinks.conf")));
}

fn survive_a_silent_router<T>(start_daemon: impl FnOnce(&Namespace) -> T) {
    let _alone = Turn::alone();
    let lab = Uplinks::new();
    // FRR 8 takes two routers with one link-local address for the same next hop.
    lab.uplinks.iter().for_each(|uplink| drop(uplink.sh("ip address del fe80::fe/64 dev eth0")));
    let sixway = lab.start("true");
    let routers =
        [(0, "192.0.2", "2001:db8:1"), (1, "203.0.113", "2001:db8:2")].map(|(index, ipv4, ipv6)| {
            bird(&lab.uplinks[index], &ROUTER.replace("ROUTER4", ipv4).replace("ROUTER6", ipv6))
        });
    let _daemon = start_daemon(&lab.router);
    let await_both = || {
        [FAR4, FAR6].into_iter().for_each(|far| lab.await_users(far, [true, true]));
        for (uplink, (_, folder)) in lab.uplinks.iter().zip(&routers) {
            // BGP's hold time is longer than the test waits, so only BFD can notice in time.
            let sessions = format!("birdc -s {}/bird.sock show bfd sessions", folder.path().display());
            assert!(eventually(|| uplink.sh(&sessions).matches(" Up ").count() == 2), "BFD stays down");
            assert!(
                eventually(|| uplink.sh("ip -6 route show 2002::/16").contains("via")),
                "it is not announced"
            );
            let routes = sessions.replace("bfd sessions", "route");
            assert!(
                eventually(|| uplink.sh(&routes).contains("198.51.100.53/32")),
                "nor is the loopback address"
            );
        }
    };
    await_both();

    // The router's kernel still answers ARP and Neighbor Discovery, so only the daemon can know that it is dead.
    routers[0].0.pause();
    [FAR4, FAR6].into_iter().for_each(|far| lab.await_users(far, [false, true]));
    assert!(!sixway.run("show routes").contains("192.0.2.254"));

    routers[0].0.signal("CONT");
    await_both();

    // This one falls wholly silent.
    lab.uplinks[1].sh("tc qdisc add dev eth0 root pfifo limit 0");
    [FAR4, FAR6].into_iter().for_each(|far| lab.await_users(far, [true, false]));
    assert!(eventually(|| !sixway.run("show routes").contains("203.0.113.254")));
    assert_eq!(sixway.metric("sixway_link_up"), 3.0);
    sixway.stop();
}

/// All its files are in the folder, so it does not meet an FRR that the machine runs.
fn frr(namespace: &Namespace, config: &str) -> (Vec<Process>, TempDir) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().display();
    std::fs::write(folder.path().join("frr.conf"), config.replace("log syslog", "log stdout")).unwrap();
    namespace.sh(&format!("touch {path}/vtysh.conf; chown -R frr: {path}"));
    let start = |(name, more): (&str, String)| {
        let options =
            format!("-f /dev/null -i {path}/{name}.pid -z {path}/zserv --vty_socket {path} -P 0 {more}");
        let daemon = Process::spawn(
            namespace.command(&format!("/usr/lib/frr/{name}")).args(options.split_whitespace()),
        );
        assert!(eventually(|| folder.path().join(format!("{name}.vty")).exists()), "{name} does not start");
        daemon
    };
    // FRR 10 has no such socket.
    let has_socket = namespace.sh("/usr/lib/frr/bfdd --help 2>&1").contains("--bfdctl");
    let socket = if has_socket { format!("--bfdctl {path}/bfdd.sock") } else { String::new() };
    let daemons = [("zebra", String::new()), ("bfdd", socket), ("bgpd", String::new())];
    let daemons = daemons.map(start).into();
    namespace.sh(&format!("vtysh --vty_socket {path} --config_dir {path} --boot"));
    (daemons, folder)
}
