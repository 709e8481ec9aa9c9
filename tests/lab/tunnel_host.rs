//! A tunnel as a Linux interface.

use crate::support::*;

const BROKER: &str = r#"
ports:
  wan: {device: wan, addresses: [192.0.2.1/24]}
  lan: {device: lan, addresses: ["2001:db8:1::1/64"], host: lan0}
tunnels:
  alice: {local: 192.0.2.1, remote: 192.0.2.2, addresses: ["2001:db8:1000:1::1/64"], mtu: 1480, host: tun0}
"#;

const CUSTOMER: &str = r#"
ports:
  wan: {device: wan, addresses: [192.0.2.2/24]}
  lan: {device: lan, addresses: ["2001:db8:2::1/64"], host: lan0}
tunnels:
  broker: {local: 192.0.2.2, remote: 192.0.2.1, addresses: ["2001:db8:1000:1::2/64"], mtu: 1480, host: tun0}
"#;

/// Behind the broker.
const NATIVE: &str = "2001:db8:1::2";

fn customer_with(keys: &str) -> String {
    CUSTOMER.replace("host: tun0", &format!("host: tun0, {keys}"))
}

fn routes(namespace: &Namespace) -> String {
    namespace.sh("ip -6 route show proto 41 | cut -d ' ' -f 1-5")
}

#[test]
fn the_machine_gets_ipv6_from_its_tunnel() {
    let lab = Tunneled::new();
    let broker = Sixway::start(&lab.near, BROKER);
    let customer = Sixway::start(&lab.far, &customer_with("routes: ['::/0']"));
    let addresses = lab.far.sh("ip -oneline address show tun0 | awk '{ print $4 }' | xargs");
    assert_eq!(addresses, "2001:db8:1000:1::2/64 fe80::c000:202/64\n");
    assert_eq!(lab.far.sh("cat /sys/class/net/tun0/mtu"), "1480\n");
    assert_eq!(customer.show("tunnels")[0]["host"], "tun0");

    // The first reply draws Packet Too Big.
    lab.far.reach(&format!("-s 3000 {NATIVE}"));
    lab.far.ping("fe80::c000:201%tun0");
    lab.far.transfer(&lab.host, NATIVE);
    lab.host.transfer(&lab.far, "2001:db8:1000:1::2");

    // With the metric that a Router Advertisement's has.
    lab.far.sh("ip route add default via 2001:db8:2::2 metric 1024");
    assert!(lab.far.sh(&format!("ip route get {NATIVE}")).contains("dev lan0"));
    assert!(!customer.process.output().contains("WARN"));
    [broker, customer].into_iter().for_each(Sixway::stop);
    assert!(lab.far.try_sh("ip link show tun0").is_err());
}

#[test]
fn host_interfaces_that_are_set_down_and_up_get_their_addresses_and_routes_again() {
    let lab = Tunneled::new();
    let customer = Sixway::start(&lab.far, &customer_with("routes: ['::/0']"));
    let state =
        || routes(&lab.far) + &lab.far.sh("ip -oneline address | awk '/(tun|lan)0/ { print $2, $4 }' | sort");
    let before = state();
    for _ in 0..2 {
        lab.far.sh("ip link set tun0 down; ip link set lan0 down");
        assert!(before.contains("default") && state().is_empty(), "{before}");
        lab.far.sh("ip link set tun0 up; ip link set lan0 up");
        assert!(eventually(|| state() == before), "{}", state());
    }
    customer.stop();
}

#[test]
fn radvd_and_a_loopback_address_serve_the_far_ends_linux() {
    let lab = Tunneled::new();
    let broker = Sixway::start(&lab.near, &format!("{BROKER}loopback: ['3fff::53']"));
    let _customer = Sixway::start(&lab.far, &customer_with("routes: ['::/0']"));
    lab.far.transfer(&lab.near, "3fff::53");

    lab.far.sh("sysctl -qw net.ipv6.conf.tun0.accept_ra=2");
    let folder = broker.folder.path().display();
    lab.near.sh(&format!(
        "sysctl -qw net.ipv6.conf.all.forwarding=1; umask 077
         echo 'interface tun0 {{ AdvSendAdvert on; prefix 3fff:7::/64 {{}}; }};' >{folder}/radvd.conf"
    ));
    let radvd = format!("exec radvd -n -m stderr -C {folder}/radvd.conf -p {folder}/radvd.pid");
    let _radvd = Process::spawn(lab.near.command("sh").args(["-c", &radvd]));
    assert!(eventually(|| lab.far.sh("ip -6 route show dev tun0").contains("3fff:7::/64")));
}

#[test]
fn the_machine_gets_ipv6_from_6to4_and_from_6rd() {
    let six_rd = "6rd: {isp: {prefix: '3fff::/32', ipv4-prefix: 0.0.0.0/0, ";
    for (relay, site, own) in [
        (
            "6to4: {role: relay, local: 192.0.2.1}".to_owned(),
            "6to4: {role: router, KEYS}".to_owned(),
            "2002:c000:202::",
        ),
        (
            format!("{six_rd} local: 192.0.2.1}}}}"),
            format!("{six_rd} role: customer, KEYS}}}}"),
            "3fff:0:c000:202::",
        ),
    ] {
        let lab = Tunneled::new();
        let _relay =
            Sixway::start(&lab.near, &(BROKER.split("tunnels:").next().unwrap().to_owned() + &relay));
        let site = site.replace("KEYS", "local: 192.0.2.2, relay: 192.0.2.1, host: site0");
        let _site = Sixway::start(
            &lab.far,
            &format!("ports: {{wan: {{device: wan, addresses: [192.0.2.2/24]}}}}\n{site}"),
        );
        lab.far.transfer(&lab.host, NATIVE);
        lab.host.transfer(&lab.far, own);
    }
}

#[test]
fn it_comes_and_goes_on_reload_and_a_taken_name_changes_nothing() {
    let lab = Tunneled::new();
    let _broker = Sixway::start(&lab.near, BROKER);
    let customer = Sixway::start(&lab.far, &CUSTOMER.replace(", host: tun0", ""));
    let reload = |yaml: &str| {
        customer.rewrite(yaml);
        customer.try_run("reload")
    };
    assert!(reload(&customer_with("routes: ['::/0']")).unwrap().contains("host none -> \"tun0\""));
    lab.far.ping(NATIVE);

    let index = lab.far.sh("cat /sys/class/net/tun0/ifindex");
    reload(&customer_with("routes: ['2001:db8:1::/48']").replace("1480", "1400")).unwrap();
    assert_eq!(routes(&lab.far), "2001:db8:1::/48 dev tun0 metric 10100\n");
    assert_eq!(lab.far.sh("cat /sys/class/net/tun0/ifindex /sys/class/net/tun0/mtu"), index + "1400\n");

    lab.far.sh("ip tuntap add taken mode tun");
    let more = "  more: {local: 192.0.2.2, remote: 192.0.2.3, host: taken}\n";
    let refusal = reload(&(CUSTOMER.replace("tun0", "tun1") + more)).unwrap_err();
    assert!(refusal.contains("host interface taken: an interface of that name exists"), "{refusal}");
    assert_eq!(customer.try_run("reload --dry-run").unwrap_err(), refusal);
    assert!(lab.far.try_sh("ip link show tun1").is_err());
    lab.far.ping(NATIVE);

    lab.far.sh("ip link delete tun0");
    reload(&customer_with("routes: ['::/0']")).unwrap();
    lab.far.ping(NATIVE);

    reload(&CUSTOMER.replace(", host: tun0", "")).unwrap();
    assert!(lab.far.try_sh("ip link show tun0").is_err());
    customer.stop();
}

#[test]
fn it_has_the_tunnels_state_and_still_carries_a_last_resort() {
    let lab = Tunneled::new();
    let yaml = customer_with("routes: ['::/0'], probe: 1");
    let customer = Sixway::start(&lab.far, &yaml);
    let await_state = |state: &str, expected_routes: &str| {
        let found = || (lab.far.sh("cat /sys/class/net/tun0/operstate"), routes(&lab.far));
        assert!(
            eventually(|| found() == (format!("{state}\n"), expected_routes.to_owned())),
            "{:?}",
            found()
        );
    };
    // The far end's Linux answers ARP, and nothing answers the probes.
    lab.near.sh("ip address add 192.0.2.1/24 dev wan");
    await_state("dormant", "default dev tun0 metric 1000100\n");
    let sent = || customer.show("tunnels")[0]["tx_bytes"].as_u64().unwrap();
    let before = sent();
    lab.far.sh(&format!("head -c 50000 /dev/zero | socat -u -b 1000 - 'UDP6-SENDTO:[{NATIVE}]:9'"));
    assert!(eventually(|| sent() > before + 50_000));

    customer.rewrite(&(yaml + "routes: [{to: '::/0', via: '2001:db8:2::2', metric: 200}]"));
    customer.run("reload");
    await_state("down", "");

    lab.near.sh("ip address flush dev wan");
    let _broker = Sixway::start(&lab.near, BROKER);
    await_state("up", "default dev tun0 metric 10100\n");
    lab.far.ping(NATIVE);
}

#[test]
fn there_may_be_1024_under_the_usual_limit_on_open_files() {
    let _alone = Turn::alone();
    let lab = Tunneled::new();
    let tunnel = |n: u32| {
        format!(
            "  t{n}: {{local: 192.0.2.1, remote: 10.0.{}.{}, addresses: ['3fff:{n:x}::1/64'], host: t{n}}}\n",
            n / 200,
            1 + n % 200
        )
    };
    let folder = tempfile::TempDir::new().unwrap();
    let file = write_config(&folder, &(BROKER.to_owned() + &String::from_iter((1..1024).map(tunnel))));
    let mut process =
        Process::spawn(lab.near.command("prlimit").args(["--nofile=1024:", BINARY, "run"]).arg(file));
    process.wait_for_output("ready");
    let broker = Sixway { process, namespace: &lab.near, folder };
    let count = || lab.near.sh("ip -6 -oneline address show scope global | wc -l");
    assert_eq!(count(), "1025\n");
    let _customer = Sixway::start(&lab.far, CUSTOMER);
    lab.far.transfer(&lab.near, "2001:db8:1000:1::1");

    broker.rewrite(&(BROKER.to_owned() + &String::from_iter((1..=1024).map(tunnel))));
    assert!(broker.try_run("reload").unwrap_err().contains("at most 1024 tunnels may have a `host`"));
    broker.rewrite(&(BROKER.to_owned() + &String::from_iter((1..500).map(tunnel))));
    broker.run("reload");
    assert_eq!(count(), "501\n");
    broker.stop();
}

fn following_linux(yaml: &str) -> String {
    format!("linux-routes: true{yaml}")
}

fn shipped(file: &str) -> String {
    file.replace("log syslog", "log stderr")
}

#[test]
fn a_prefix_that_a_customer_announces_by_bgp_carries_tcp_both_ways() {
    const CUSTOMER_BIRD: &str = r#"
router id 192.0.2.2;
protocol device {}
protocol kernel { ipv6 { export where source = RTS_BGP; }; }
protocol static { ipv6; route 2001:db8:2::/48 unreachable; route 2001:db8:666::/48 unreachable; }
protocol bgp {
    local as 64512; neighbor 2001:db8:1000:1::1 as 64496; ttl security on; connect delay time 1;
    ipv6 { import all; export all; };
}
"#;
    let lab = Tunneled::new();
    let broker = Sixway::start(&lab.near, &following_linux(BROKER));
    let _customer = Sixway::start(&lab.far, &following_linux(CUSTOMER));
    let _birds = [
        bird(&lab.near, &shipped(include_str!("../../packaging/bird-customer.conf"))),
        bird(&lab.far, CUSTOMER_BIRD),
    ];
    lab.host.reach(FAR_HOST);
    lab.host.transfer(&lab.far_host, FAR_HOST);
    lab.far_host.transfer(&lab.host, NATIVE);

    // The broker did not import this one.
    let filtered = || broker.metric("sixway_drops_total{reason=\"ingress_filter\"}");
    let before = filtered();
    lab.far_host.sh(&format!(
        "ip address add 2001:db8:666::1/128 dev eth0
         echo | socat -u - 'UDP6-SENDTO:[{NATIVE}]:9,bind=[2001:db8:666::1]'"
    ));
    assert!(eventually(|| filtered() > before));

    // The route goes with its tunnel, and does not pass to one that gets the same number.
    let has_route = || broker.run("show routes").contains("2001:db8:2::/48");
    assert!(has_route());
    broker.rewrite(&following_linux(BROKER.split("tunnels:").next().unwrap()));
    broker.run("reload");
    assert!(!has_route());
    broker.stop();
}

#[test]
fn two_sites_find_each_other_by_ospf() {
    let lab = Tunneled::new();
    let _boxes = [(&lab.near, BROKER), (&lab.far, CUSTOMER)]
        .map(|(it, yaml)| Sixway::start(it, &following_linux(yaml)));
    let file = shipped(include_str!("../../packaging/bird-ospf.conf"));
    let _birds = [bird(&lab.near, &file), bird(&lab.far, &file.replace("192.0.2.1", "192.0.2.2"))];
    lab.host.reach(FAR_HOST);
    assert!(lab.near.sh("ip -6 route show proto bird").contains("via fe80::c000:202 dev tun0"));
    lab.host.transfer(&lab.far_host, FAR_HOST);
}
