//! `sixway pktgen` against another vendor's box: Linux as a 6to4 relay, with `sit`.

use std::path::Path;

use serde_json::Value;

use crate::guest::{Guest, Machine};
use crate::support::*;

const HARDWARE: &str = "-m 512 -device virtio-net-pci,netdev=wire,mac=02:00:00:00:00:01,romfile=
     -netdev tap,id=wire,ifname=guest,script=no,downscript=no";

/// A redirect for the plain IPv4 would be harmless, but is work for a slow guest.
const RELAY: &str = "
    modprobe sit
    sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
    sysctl -qw net.ipv4.conf.all.send_redirects=0 net.ipv4.conf.eth0.send_redirects=0
    ip link set eth0 up
    ip address add 192.0.2.1/24 dev eth0; ip address add 2001:db8::1/64 dev eth0 nodad
    ip route add default via 192.0.2.254; ip route add default via 2001:db8::fe
    ip tunnel add name relay mode sit local 192.0.2.1 ttl 64
    ip link set dev relay mtu 1280 up; ip route add 2002::/16 dev relay";

const PKTGEN: &str = "pktgen --port guest --mac 02:00:00:00:00:01 --answer 192.0.2.254 --answer 2001:db8::fe \
                      --mixed --rate 500 --json";

#[test]
fn linux_passes_mixed_traffic_and_gets_a_report() {
    let (lab, folder) = (Namespace::for_sixway(), tempfile::TempDir::new().unwrap());
    let guest =
        Guest::boot(&lab, &Machine { root: Path::new("/"), command_line: "-- /agent", hardware: HARDWARE });
    guest.sh(RELAY);
    lab.sh("ip link set guest up");
    // An emulated guest can stall for longer than a packet is awaited, so a run that fails is repeated.
    let run_until = |options: &str, is_good: fn(&Value) -> bool| {
        let mut result = Value::Null;
        let script = format!("cd {}; {BINARY} {PKTGEN} {options} || true", folder.path().display());
        let has_passed = eventually(|| {
            result = serde_json::from_str(&lab.sh(&script)).unwrap_or_default();
            is_good(&result)
        });
        assert!(has_passed, "{result:#}");
        result
    };

    // Linux checks the sources of tunnelled packets, but forwards a native packet that has a 6to4 source.
    for options in ["--size imix --fragments 20", "--direction decap --spoofed 20"] {
        run_until(&format!("{options} -n 300"), |it| {
            it["sent"] == 300 && ["lost", "wrong", "leaked", "duplicated"].iter().all(|&name| it[name] == 0)
        });
    }

    let options = "--report linux --quick --frame-sizes 84,1400 --direction encap --repeats 1 --line-rate 1M";
    let report = run_until(options, |it| {
        let (small, large) = (&it["cases"][0], it["cases"][1]["problem"].as_str().unwrap_or_default());
        small["delay"].is_object() && small["problem"].is_null() && large.contains("Packet Too Big")
    });
    let file = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&file("linux.json")).unwrap(), report);
    assert!(file("linux.html").contains("Packet Too Big, MTU 1280"));
}
