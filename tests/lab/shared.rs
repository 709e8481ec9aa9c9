//! Ports whose interface Linux goes on using.

use crate::support::*;

const EXAMPLE: &str = include_str!("../../config/examples/one-interface.yaml");
const BROKER: &str = r#"
ports: {wan: {device: wan, addresses: [192.0.2.1/24]}}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}]
tunnels:
  first: {local: wan, remote: 198.51.100.7, addresses: ["2001:db8:1000:1::1/64"], mtu: 1480, host: first0}
"#;
const FAR_END: &str = "2001:db8:1000:1::1";
const LEASE: &str = "ip address add 198.51.100.7/24 dev eth0; ip route add default via 198.51.100.254";

/// `machine` ── `gateway` ── `broker`. The machine has no address yet.
fn internet() -> [Namespace; 3] {
    let [machine, gateway, broker] = [Namespace::new(), Namespace::new(), Namespace::for_sixway()];
    machine.connect("eth0", &gateway, "access");
    broker.connect("wan", &gateway, "core");
    gateway.sh("sysctl -qw net.ipv4.ip_forward=1; ip address add 192.0.2.254/24 dev core
         ip address add 198.51.100.254/24 dev access; ip address add 203.0.113.254/24 dev access");
    [machine, gateway, broker]
}

/// `name` is as `nstat` has it.
fn count(namespace: &Namespace, name: &str) -> u64 {
    namespace.sh(&format!("nstat -asz {name} | awk 'NR == 2 {{ print $2 }}'")).trim().parse().unwrap()
}

#[test]
fn the_example_gives_the_machine_ipv6_and_neither_stack_disturbs_the_other() {
    let [machine, gateway, broker] = internet();
    machine.sh(LEASE);
    let _broker = Sixway::start(&broker, BROKER);
    let _service = Process::spawn(machine.command("socat").args(["UDP4-RECVFROM:7,fork", "EXEC:cat"]));
    let _server = Process::spawn(machine.command("socat").args(["TCP4-LISTEN:7", "EXEC:cat"]));
    assert!(eventually(|| machine.sh("ss -Hltun sport = :7").lines().count() == 2));
    let folder = tempfile::TempDir::new().unwrap();
    let go_on = folder.path().join("go-on");
    let session = format!(
        "(echo before; until [ -e {} ]; do sleep 0.1; done; echo after) | socat -t 60 - TCP4:198.51.100.7:7",
        go_on.display()
    );
    let mut session = Process::spawn(gateway.command("timeout").args(["150", "sh", "-c", &session]));
    session.wait_for_output("before");
    let linux = || machine.sh("ip -4 address; ip -4 route").replace(|c: char| c.is_whitespace(), " ");
    let before = linux();

    let mut sixway = Sixway::start(&machine, EXAMPLE);
    // The broker's Linux may have sent into the tunnel before that.
    let refusals = || ["IcmpOutDestUnreachs", "IpInUnknownProtos"].map(|name| count(&machine, name));
    let refusals_before = refusals();
    machine.ping(&format!("-s 1432 {FAR_END}"));
    machine.transfer(&broker, FAR_END);
    gateway.sh("ip neighbour flush dev access");
    gateway.ping("198.51.100.7");
    assert!(eventually(|| gateway.sh("echo hello | socat -t 0.5 - UDP4:198.51.100.7:7") == "hello\n"));
    assert_eq!(count(&gateway, "IcmpInEchoReps"), 3);
    assert_eq!((count(&gateway, "IcmpInErrors"), count(&gateway, "IcmpInDestUnreachs")), (0, 0));
    assert_eq!(refusals(), refusals_before);
    assert_eq!(sixway.metric(r#"sixway_drops_total{reason="no_listener"}"#), 0.0);

    sixway.process.signal("KILL");
    sixway.process.wait_for_exit();
    std::fs::write(go_on, "").unwrap();
    session.wait_for_output("after");
    assert_eq!(linux(), before);
}

/// Whether Linux lets out an ICMP message of its own that quotes a packet of `protocol`.
fn may_send(machine: &Namespace, to: &str, (kind, code): (u8, u8), protocol: u8) -> bool {
    let mut message = [0; 8 + 20 + 8];
    (message[0], message[1], message[8], message[8 + 9]) = (kind, code, 0x45, protocol);
    let message = message.map(|byte| format!("\\{byte:03o}")).concat();
    let outcome = machine.try_sh(&format!("printf '{message}' | socat -u - IP4-SENDTO:{to}:1 2>&1"));
    outcome.inspect_err(|said| assert!(said.contains("Operation not permitted"), "{said}")).is_ok()
}

#[test]
fn only_linuxs_refusals_of_protocol_41_are_dropped_and_only_while_sixway_runs() {
    const GATEWAY: &str = "198.51.100.254";
    let [machine, gateway] = [(); 2].map(|()| Namespace::new());
    let wire = || {
        machine.connect("eth0", &gateway, "eth0");
        machine.sh(LEASE);
    };
    wire();
    machine.connect("eth01", &gateway, "eth1");
    machine.sh("ip address add 203.0.113.7/24 dev eth01; ip link property add dev eth0 altname uplink");
    let may_refuse = || may_send(&machine, GATEWAY, (3, 3), 41);
    assert!(may_refuse());

    let sixway = Sixway::start(&machine, &EXAMPLE.replace("eth0", "uplink"));
    // RFC 1812 §5.2.7.1 lists the codes.
    let dropped = (0..16).filter(|&code| !may_send(&machine, GATEWAY, (3, code), 41));
    assert_eq!(Vec::from_iter(dropped), [2, 3, 10, 13]);
    assert!(may_send(&machine, GATEWAY, (3, 3), 17));
    assert!(may_send(&machine, GATEWAY, (5, 3), 41));
    assert!(may_send(&machine, "203.0.113.254", (3, 3), 41));

    let successor = sixway.restart();
    assert!(!may_refuse());
    machine.sh("ip link del eth0");
    wire();
    assert!(!may_refuse());
    successor.end("KILL");
    assert!(eventually(may_refuse));
}

#[test]
fn a_tunnel_follows_linuxs_address_and_gateway() {
    let [machine, _gateway, broker] = internet();
    let broker = Sixway::start(&broker, BROKER);
    let mut sixway = Sixway::start(&machine, EXAMPLE);
    sixway.process.wait_for_output("has no IPv4 address yet");
    let tunnel = &sixway.show("tunnels")[0];
    assert!(tunnel["local"].is_null() && tunnel["state"] == "down", "{tunnel}");
    machine.sh(LEASE);
    machine.reach(FAR_END);
    assert!(sixway.try_run("ping 192.0.2.1").unwrap_err().contains("use Linux's own `ping`"));

    let renumbered = |text: &str| text.replace("198.51.100.", "203.0.113.");
    machine.sh(&format!("ip -4 address flush dev eth0; {}", renumbered(LEASE)));
    broker.rewrite(&renumbered(BROKER));
    broker.run("reload");
    machine.reach(FAR_END);
    assert_eq!(sixway.show("tunnels")[0]["local"], "203.0.113.7");

    sixway.process.wait_for_output("Linux's IPv4 address is now 203.0.113.7");

    assert!(sixway.run("reload").contains("no changes"));
    machine.ping(FAR_END);
    sixway.rewrite(&EXAMPLE.replace("local: wan", "local: 203.0.113.7"));
    assert!(sixway.run("reload --dry-run").contains("local wan -> 203.0.113.7"));

    sixway.rewrite(EXAMPLE);
    let successor = sixway.restart();
    machine.reach(FAR_END);
    successor.end("TERM");
}

#[test]
fn an_address_that_6to4_or_6rd_cannot_use_is_warned_of_when_linux_gets_it() {
    let [machine, gateway] = [(); 2].map(|()| Namespace::new());
    machine.connect("eth0", &gateway, "eth0");
    machine.connect("eth1", &gateway, "eth1");
    machine.sh("ip address add 10.0.0.7/24 dev eth0");
    let mut sixway = Sixway::start(
        &machine,
        "ports: {a: {device: eth0, shared: true}, b: {device: eth1, shared: true}}
6to4: {role: router, local: a}
6rd: {isp: {role: customer, local: b, prefix: 3fff::/32, ipv4-prefix: 198.51.0.0/16, relay: 192.0.2.1}}",
    );
    sixway.process.wait_for_output("6to4 cannot work from 10.0.0.7");
    machine.sh("ip address add 203.0.113.7/24 dev eth1");
    sixway.process.wait_for_output("6rd cannot work from 203.0.113.7");
    sixway.stop();
}

#[test]
fn a_proxy_lets_the_machine_and_its_containers_reach_each_other() {
    const ROUTER: &str = "2001:db8::1";
    const MACHINE: &str = "2001:db8::ff:fe00:1";
    const CONTAINERS: [&str; 2] = ["2001:db8::ff:fe00:a", "2001:db8::ff:fe00:b"];
    let [router, machine, direct, bridged] = [(); 4].map(|()| Namespace::new());
    machine.connect("eth0", &router, "eth0");
    machine.connect("veth0", &direct, "eth0");
    machine.connect("veth1", &bridged, "eth0");
    machine.sh("ip link add br0 up type bridge mcast_snooping 0; ip link set veth1 master br0
         ip address add 172.17.0.1/16 dev br0");
    for (node, last) in [(&machine, 1), (&direct, 0xa), (&bridged, 0xb)] {
        node.sh(&format!("ip link set eth0 down; ip link set eth0 address 02:00:00:00:00:{last:02x} up"));
    }
    router.sh(&format!("sysctl -qw net.ipv6.conf.all.forwarding=1; ip address add {ROUTER}/64 dev eth0"));
    // Before Linux has its address, so that the proxy forms one from the same advertisement.
    let mut sixway = Sixway::start(
        &machine,
        "ports: {wan: {device: eth0, shared: true}, one: {device: veth0}, many: {device: br0, shared: true}}\n\
         nd-proxy: {home: {upstream: wan, downstream: [one, many]}}",
    );
    let _radvd = Radvd::start(&router, "interface eth0 { AdvSendAdvert on; prefix 2001:db8::/64 {}; };");
    for segment in ["one", "many"] {
        sixway.process.wait_for_output(&format!("{segment:?} is forwarding"));
    }
    machine.await_address(MACHINE, "-tentative");
    assert!(!sixway.process.output().contains(&format!("formed the address {MACHINE}")));

    for (container, address) in [&direct, &bridged].into_iter().zip(CONTAINERS) {
        container.await_address(address, "-tentative");
        // The container has said nothing from this address yet.
        machine.reach(address);
        container.sh("ip neighbour flush dev eth0");
        container.transfer(&machine, MACHINE);
        container.transfer(&router, ROUTER);
        let replies = count(container, "Icmp6InEchoReplies");
        container.ping(MACHINE);
        container.ping(ROUTER);
        assert_eq!(count(container, "Icmp6InEchoReplies"), replies + 6);
    }
    direct.ping(CONTAINERS[1]);

    // A container that claims an address on the Internet gets no route, though a later one in the prefix does.
    for claimed in ["3fff::1", "2001:db8::c"] {
        direct.sh(&format!("ip address add {claimed} dev eth0; ip neighbour flush dev eth0"));
        let _ = direct.try_sh(&format!("ping -c 1 -W 1 -I {claimed} {ROUTER}"));
    }
    assert!(eventually(|| machine.sh("ip -6 route show dev sw-eth0").contains("2001:db8::c ")));
    assert!(sixway.run("show neighbors").contains("3fff::1"));
    assert!(!machine.sh("ip -6 route").contains("3fff::1"));

    sixway.process.pause();
    router.sh("ip neighbour flush dev eth0");
    router.transfer(&machine, MACHINE);
    sixway.process.signal("CONT");
    sixway.stop();
}

#[test]
fn an_error_comes_from_a_preferred_address_though_a_deprecated_one_is_nearer() {
    let [router, machine, lan] = [(); 3].map(|()| Namespace::new());
    machine.connect("eth0", &router, "eth0");
    machine.connect("lan", &lan, "eth0");
    // With the blackhole, Linux sends no error of its own.
    machine.sh("ip address add 2001:db8:1::1/64 dev eth0; ip address add 2001:db8:2::1/64 dev eth0
         ip route add blackhole 3fff::/20");
    router.sh("ip address add 2001:db8:1::2/64 dev eth0; ip address add 2001:db8:2::2/64 dev eth0
         ip route add 3fff::/20 via 2001:db8:2::1");
    let sixway = Sixway::start(
        &machine,
        r#"
ports: {wan: {device: eth0, shared: true}, lan: {device: lan, addresses: ["3fff::1/64"]}}
routes: [{to: "::/0", via: "2001:db8:2::2", port: wan}]"#,
    );
    let comes_from = |address: &str| {
        let said = router.try_sh("ping -n -c 1 -W 1 -t 1 -I 2001:db8:1::2 3fff::2").unwrap_err();
        said.contains(&format!("From {address} icmp_seq=1 Time exceeded"))
    };
    assert!(eventually(|| comes_from("2001:db8:1::1")));
    machine.sh("ip address change 2001:db8:1::1/64 dev eth0 preferred_lft 0");
    assert!(eventually(|| comes_from("2001:db8:2::1")));
    sixway.stop();
}
