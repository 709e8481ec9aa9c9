//! `sixway restart`. What it costs with BGP is in `bgp.rs`.

use std::os::unix::net::UnixDatagram;

use tempfile::TempDir;

use crate::support::*;

const CONFIG: &str = r#"
ports:
  wan: {device: wan, host: wan0, addresses: [192.0.2.1/24, "2001:db8::1/64"]}
tunnels:
  kept: {local: 192.0.2.1, remote: 192.0.2.2, addresses: ["2001:db8:1::1/64"], routes: ["3fff::/20"], host: kept0}
  gone: {local: 192.0.2.1, remote: 192.0.2.3, host: gone0}
"#;

fn wired() -> (Namespace, Namespace) {
    let (router, peer) = (Namespace::new(), Namespace::new());
    router.connect("wan", &peer, "eth0");
    peer.sh("ip address add 192.0.2.2/24 dev eth0; ip address add 2001:db8::2/64 dev eth0");
    (router, peer)
}

#[test]
fn host_interfaces_stay_take_the_new_file_and_go_with_the_last_process() {
    let (router, peer) = wired();
    let indexes = || router.sh("cat /sys/class/net/wan0/ifindex /sys/class/net/kept0/ifindex");
    let is_shut_out = || router.sh("sysctl -n net.ipv6.conf.wan.disable_ipv6") == "1\n";
    for signal in ["TERM", "KILL"] {
        let mut sixway = Sixway::start(&router, CONFIG);
        let (before, cores) = (indexes(), sixway.show("status")["workers"][0]["core"].as_u64().unwrap());
        let _first = sixway.restart();
        assert!(sixway.process.wait_for_exit().success());

        // A reload would refuse the port's MTU and MAC address.
        let port = "device: wan, mtu: 1400, mac: '02:00:00:00:00:42'";
        sixway.rewrite(
            &CONFIG.replace("device: wan", port).replace("gone", "new").replace("3fff::/20", "3fff::/24"),
        );
        let second = sixway.restart();
        assert_eq!((indexes(), sixway.show("status")["workers"][0]["core"].as_u64()), (before, Some(cores)));
        assert_eq!(
            router.sh("cat /sys/class/net/wan0/mtu /sys/class/net/wan0/address"),
            "1400\n02:00:00:00:00:42\n"
        );
        assert!(eventually(|| router.sh("ip -6 route show proto 41 | cut -d ' ' -f 1") == "3fff::/24\n"));
        assert!(router.try_sh("ip link show new0").is_ok() && router.try_sh("ip link show gone0").is_err());
        peer.transfer(&router, "2001:db8::1");
        assert!(is_shut_out());

        second.end(signal);
        assert!(eventually(
            || router.sh("ls /sys/class/net | grep 0$ | grep -c 'wan\\|kept\\|new' || true") == "0\n"
        ));
        assert_eq!(is_shut_out(), signal == "KILL");
        assert!(!sixway.process.output().contains("WARN"));
    }
}

#[test]
fn a_next_hop_and_a_tunnel_that_are_down_stay_down_until_they_answer() {
    let (router, peer) = wired();
    let routes = "routes: [{to: 10.0.0.0/8, via: 192.0.2.9}, {to: 10.0.0.0/8, via: 192.0.2.2, metric: 200}]";
    let sixway = Sixway::start(&router, &format!("{}{routes}", CONFIG.replace("host: gone0", "probe: 3600")));
    let has_both = |log: &str| log.contains("192.0.2.9 is down") && log.contains("\"gone\" is down");
    assert!(eventually(|| has_both(&sixway.process.output())));
    let _successor = sixway.restart();
    // It says so before it forwards. By its own probes it would know only seconds later.
    assert!(eventually(|| sixway.process.output().matches("ready").count() == 2));
    let log = sixway.process.output();
    let of_successor = log.split_once("handing over").unwrap().1.split_once("ready").unwrap().0;
    assert!(has_both(of_successor), "{log}");
    peer.sh("ip address add 192.0.2.9/24 dev eth0");
    assert!(eventually(|| row(&sixway.show("next-hops"), "address", "192.0.2.9")["state"] == "up"));
}

#[test]
fn a_file_that_the_new_process_refuses_changes_nothing() {
    let (router, peer) = wired();
    let sixway = Sixway::start(&router, CONFIG);
    for (yaml, words) in [
        (CONFIG.replace("routes:", "rotes:"), "did you mean `routes`?"),
        (CONFIG.replace("gone0", "lo"), "an interface of that name exists"),
    ] {
        sixway.rewrite(&yaml);
        let refusal = sixway.try_run("restart").unwrap_err();
        assert!(refusal.contains(words) && refusal.contains("nothing was restarted"), "{refusal}");
    }
    assert_eq!(sixway.show("status")["pid"], sixway.process.id());
    peer.transfer(&router, "2001:db8::1");
    sixway.stop();
}

/// sd_notify(3): the main process names the next, and only that one's notices count from then on.
#[test]
fn systemd_is_told_of_the_successor_which_feeds_the_watchdog() {
    let ((router, _peer), folder) = (wired(), TempDir::new().unwrap());
    let path = folder.path().join("notify");
    let notices = UnixDatagram::bind(&path).unwrap();
    let script = format!("WATCHDOG_PID=$$ exec {BINARY} run {:?}", write_config(&folder, CONFIG));
    let mut command = router.command("sh");
    let mut process = Process::spawn(
        command.args(["-c", &script]).env("NOTIFY_SOCKET", path).env("WATCHDOG_USEC", "60000000"),
    );
    process.wait_for_output("ready");
    // Its folder has the socket for the notices, and so must outlive the restart.
    let sixway = Sixway { process, namespace: &router, folder };
    let successor = sixway.restart();

    notices.set_nonblocking(true).unwrap();
    let (mut heard, mut room) = (String::new(), [0; 256]);
    let expected = format!("MAINPID={}\nREADY=1\nWATCHDOG=1\n", successor.0);
    let is_heard = eventually(|| {
        heard.extend(notices.recv(&mut room).map(|len| String::from_utf8_lossy(&room[..len]).into_owned()));
        heard.contains(&expected)
    });
    assert!(is_heard && !heard.contains("STOPPING"), "{heard}");
}
