//! Ports on `net_af_xdp`, over veth.

use tempfile::TempDir;

use crate::support::*;

const CONFIG: &str = r#"
dataplane: {cores: [0, 1]}
ports:
  left: {device: "net_af_xdp0,iface=left", addresses: ["2001:db8:1::1/64"]}
  right: {device: "net_af_xdp1,iface=right", addresses: ["2001:db8:2::1/64"]}
"#;

fn refusal(router: &Namespace, yaml: &str) -> String {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("sixway.yaml");
    let control = format!("control: {{socket: {:?}, metrics: 127.0.0.1:9642}}", folder.path().join("socket"));
    std::fs::write(&file, control + yaml).unwrap();
    let mut process = Process::spawn(router.command(BINARY).arg("run").arg(file));
    assert_eq!(process.wait_for_exit().code(), Some(1));
    process.output()
}

#[test]
fn it_forwards_follows_the_link_and_leaves_the_interface_as_it_was() {
    let [router, left, right] = router_between_hosts();
    let details = || router.sh("ip -details link show left");
    let before = details();
    let sixway = Sixway::start(&router, CONFIG);
    left.reach("2001:db8:2::2");
    left.transfer(&right, "2001:db8:2::2");
    assert!(details().contains("prog/xdp") && details().contains("promiscuity 0"), "{}", details());

    sixway.process.pause();
    left.sh("head -c 50000 /dev/zero | socat -u -b 10 - 'UDP6-SENDTO:[2001:db8:2::2]:9'");
    sixway.process.signal("CONT");
    let missed = || sixway.show("ports")[0]["rx_missed"].as_u64().unwrap();
    assert!(eventually(|| missed() >= 5000 - 2048), "{}", missed());

    right.sh("ip link set eth0 down");
    assert!(eventually(|| sixway.show("ports")[1]["link"] == "down"));
    assert!(!sixway.process.output().contains("WARN"), "{}", sixway.process.output());
    sixway.stop();
    assert_eq!(details(), before);
}

#[test]
fn it_starts_after_a_crash_but_not_beside_another_and_exits_when_the_interface_goes() {
    let [router, left, _right] = router_between_hosts();
    let crashed = Sixway::start(&router, CONFIG);
    assert!(refusal(&router, CONFIG).contains("another sixway has the interface"));
    drop(crashed);

    let mut sixway = Sixway::start(&router, CONFIG);
    left.reach("2001:db8:2::2");
    router.sh("ip link delete right");
    assert_eq!(sixway.process.wait_for_exit().code(), Some(1));
    assert!(sixway.process.output().contains("iface=right): the device has been removed"));

    for (from, to, problem) in [
        (",iface=left", "", "names no interface"),
        ("iface=left", "iface=left,busy_budget=0", "may block a worker"),
        ("left\", ", "left\", mtu: 9000, ", "no jumbo frames"),
    ] {
        assert!(refusal(&router, &CONFIG.replace(from, to)).contains(problem), "{problem}");
    }
}

#[test]
fn it_takes_an_interface_that_has_a_program_in_generic_mode() {
    let [router, left, _right] = router_between_hosts();
    router.sh("ip link set left xdpgeneric object /usr/lib/*/bpf/xsk_def_xdp_prog.o section xdp");
    let sixway = Sixway::start(&router, CONFIG);
    left.reach("2001:db8:2::2");
    sixway.stop();
}

#[test]
fn the_statistics_of_more_queues_than_dpdk_counts_can_be_read() {
    // A TAP has a queue for each open file. The request is TUNSETIFF, with IFF_TAP, IFF_MULTI_QUEUE and IFF_NO_PI.
    const TAP: &str = r#"$| = 1;
        for (1..48) { open $queues[$_], "+<", "/dev/net/tun" or die; ioctl $queues[$_], 0x400454ca, $request = pack("Z16 s x22", "many", 0x1102) or die }
        print "open"; sleep 600"#;
    let router = Namespace::for_sixway();
    let mut tap = Process::spawn(router.command("perl").args(["-e", TAP]));
    tap.wait_for_output("open");
    let sixway = Sixway::start(&router, r#"ports: {many: {device: "net_af_xdp0,iface=many"}}"#);
    assert_eq!(sixway.show("ports")[0]["rx_missed"], 0);
    sixway.stop();
}
