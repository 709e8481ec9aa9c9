//! The host interface, through which Linux's daemons use a port.

use crate::support::*;

const CONFIG: &str = r#"
ports:
  wan: {device: wan, mtu: 1400, host: wan0, addresses: [192.0.2.1/24, "2001:db8::1/64"]}
tunnels:
  peer: {local: 192.0.2.1, remote: 192.0.2.2}
"#;

/// The box's kernel runs IPv6 on the port's interface, as it does on a machine that nobody has prepared.
fn wired() -> (Namespace, Namespace) {
    let (router, peer) = (Namespace::new(), Namespace::new());
    router.connect("wan", &peer, "eth0");
    peer.sh("ip link set eth0 mtu 1400
         ip address add 192.0.2.2/24 dev eth0; ip address add 2001:db8::2/64 dev eth0");
    (router, peer)
}

fn addresses(router: &Namespace) -> String {
    router.sh("ip -oneline address show wan0 scope global | awk '{ print $4 }' | xargs")
}

#[test]
fn it_mirrors_the_port_and_carries_linuxs_traffic_once() {
    let (router, peer) = wired();
    let sixway = Sixway::start(&router, CONFIG);
    assert_eq!(addresses(&router), "192.0.2.1/24 2001:db8::1/64\n");
    let mac = router.sh("cat /sys/class/net/wan/address");
    assert_eq!(router.sh("cat /sys/class/net/wan0/address /sys/class/net/wan0/mtu"), mac + "1400\n");

    for (from, to) in [(&router, "2"), (&peer, "1")] {
        for address in [format!("192.0.2.{to}"), format!("2001:db8::{to}")] {
            from.ping(&address);
            assert!(!from.sh(&format!("ping -c 3 -i 0.05 -W 10 {address}")).contains("DUP"));
        }
    }
    router.transfer(&peer, "2001:db8::2");
    peer.transfer(&router, "2001:db8::1");
    peer.transfer(&router, "::ffff:192.0.2.1");

    peer.sh("echo | socat -u - IP4-SENDTO:192.0.2.1:41");
    peer.ping("192.0.2.1");
    assert_eq!(router.counter("IpInUnknownProtos"), 0, "the kernel got a tunnel's packet");
    assert_eq!(router.counter("IcmpInEchos") + router.counter("Icmp6InEchos"), 0);
    assert!(!sixway.process.output().contains("WARN"));

    sixway.stop();
    assert_eq!(router.sh("sysctl -n net.ipv6.conf.wan.disable_ipv6"), "0\n");
}

#[test]
fn it_follows_the_link_and_a_reload_and_goes_away_with_the_process() {
    let (router, peer) = wired();
    for signal in ["TERM", "KILL"] {
        let mut sixway = Sixway::start(&router, CONFIG);
        for (state, carrier) in [("down", "0\n"), ("up", "1\n")] {
            peer.sh(&format!("ip link set eth0 {state}"));
            assert!(eventually(|| router.sh("cat /sys/class/net/wan0/carrier") == carrier));
        }
        sixway.rewrite(&CONFIG.replace("db8::1/", "db8::7/"));
        sixway.run("reload");
        assert_eq!(addresses(&router), "192.0.2.1/24 2001:db8::7/64\n");

        sixway.process.signal(signal);
        sixway.process.wait_for_exit();
        assert!(router.try_sh("ip link show wan0").is_err());
    }
}

#[test]
fn a_flood_is_limited_and_bgp_behind_it_arrives() {
    let (router, peer) = wired();
    let sixway = Sixway::start(&router, CONFIG);
    peer.ping("192.0.2.1");
    let dropped = |reason| sixway.metric(&format!("sixway_drops_total{{reason=\"{reason}\"}}")) as u64;
    let mut rounds = 0;
    while rounds == 0 || dropped("host_rate_limited") == 0 {
        rounds += 1;
        assert!(rounds < 20, "no flood met the limit");
        // The port's ring holds it all, so that it reaches the worker at once however busy the machine is.
        sixway.process.pause();
        peer.sh("head -c 1900 /dev/zero | socat -u -b 1 - UDP-SENDTO:192.0.2.1:9
             for _ in 1 2 3 4 5; do socat -u /dev/null TCP:192.0.2.1:179,connect-timeout=0.01 || true; done");
        sixway.process.signal("CONT");

        let lost = || dropped("host_rate_limited") + dropped("control_queue_full");
        assert!(eventually(|| router.counter("UdpNoPorts") + lost() == rounds * 1900));
        let attempts = || rounds * 5 + peer.counter("TcpRetransSegs");
        // Nothing listens, so each attempt that arrives draws a reset.
        assert!(eventually(|| peer.counter("TcpInSegs") == attempts()), "BGP was starved");
    }
}

#[test]
fn radvd_on_a_6to4_router_brings_a_lan_host_to_a_native_one() {
    let [lan, site, relay, native] = [(); 4].map(|()| Namespace::new());
    site.connect("lan", &lan, "eth0");
    site.connect("wan", &relay, "wan");
    relay.connect("core", &native, "eth0");
    native.sh("ip address add 2001:db8::2/64 dev eth0; ip route add 2002::/16 via 2001:db8::1");
    relay.sh("sysctl -qw net.ipv6.conf.all.disable_ipv6=1");
    let _relay = Sixway::start(
        &relay,
        r#"
ports:
  wan: {device: wan, addresses: [192.0.2.1/24, 198.51.100.254/24]}
  core: {device: core, addresses: ["2001:db8::1/64"]}
6to4: {role: relay, local: 192.0.2.1}
"#,
    );
    let example = include_str!("../../config/examples/6to4-router.yaml");
    let router = Sixway::start(
        &site,
        &example.replace("device: eth0", "device: wan").replace("device: eth1", "device: lan"),
    );

    let file = router.folder.path().join("radvd.conf");
    // It speaks only when asked, which shows that solicitations reach it.
    let advertise = "interface lan0 { AdvSendAdvert on; UnicastOnly on; prefix 2002:c633:6407:1::/64 {}; };";
    std::fs::write(&file, advertise).unwrap();
    let mut radvd = site.command("radvd");
    radvd.args(["--nodaemon", "--logmethod=stderr", "--config"]).arg(&file);
    let mut radvd = Process::spawn(radvd.arg("--pidfile").arg(file.with_extension("pid")));
    radvd.wait_for_output("started");
    // Has the host solicit again, while the link and so the router's routes stay up.
    lan.sh("sysctl -qw net.ipv6.conf.eth0.disable_ipv6=1 net.ipv6.conf.eth0.disable_ipv6=0");

    let address = || lan.sh("ip -6 -oneline address show eth0 scope global | awk -F '[ /]+' '{ print $4 }'");
    assert!(eventually(|| address().starts_with("2002:c633:6407:1:")));
    lan.ping("2001:db8::2");
    lan.transfer(&native, "2001:db8::2");
    native.transfer(&lan, address().trim());
    // Its helper process ends only if it does.
    radvd.signal("TERM");
    radvd.wait_for_exit();
}
