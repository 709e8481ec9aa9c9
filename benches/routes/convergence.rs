//! How long a table, a change and a failure take to reach the packets.

use std::fs::File;
use std::net::UdpSocket;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, setns};

use crate::kernel::{Ip, Table};
use crate::summarise;
use crate::support::{Namespace, Sixway};
use crate::uplinks::{PORTS, Uplinks, await_learned};

const BOTH4: &str = "nexthop via 192.0.2.254 nexthop via 203.0.113.254";
const BOTH6: &str = "nexthop via 2001:db8:1::fe nexthop via 2001:db8:2::fe";
const PROBE_INTERVAL: Duration = Duration::from_micros(200);

pub fn measure(table: &Table) {
    let lab = Uplinks::new();
    let sixway = lab.start("true");
    println!("resident with no routes: {:.0} MB", megabytes(&sixway, "VmRSS:"));

    let start = Instant::now();
    table.install(&lab.router, BOTH4, BOTH6);
    let installed = Instant::now();
    await_learned(&sixway, table.len());
    println!(
        "Linux took {} routes in {:.1} s; all were in use {:.2} s later, with {} overruns",
        table.len(),
        (installed - start).as_secs_f64(),
        installed.elapsed().as_secs_f64(),
        sixway.metric("sixway_linux_route_overruns_total"),
    );
    println!(
        "resident: {:.0} MB, at most {:.0} MB",
        megabytes(&sixway, "VmRSS:"),
        megabytes(&sixway, "VmHWM:")
    );

    drop(["false", "true"].map(|setting| {
        sixway.rewrite(&format!("{PORTS}linux-routes: {setting}"));
        sixway.run("reload")
    }));
    let start = Instant::now();
    await_learned(&sixway, table.len());
    println!("reading the whole table from Linux: {:.2} s", start.elapsed().as_secs_f64());

    let start = Instant::now();
    let lines = sixway.run("show routes").lines().count();
    println!("show routes: {lines} lines in {:.1} s", start.elapsed().as_secs_f64());
    println!(
        "resident after those: {:.0} MB, at most {:.0} MB",
        megabytes(&sixway, "VmRSS:"),
        megabytes(&sixway, "VmHWM:")
    );

    lab.router.sh(&format!("ip route add 198.51.100.0/24 {BOTH4}"));
    let probe = Probe::new(&lab);
    let (mut router, mut first) = (Ip::start(&lab.router), Ip::start(&lab.uplinks[0]));
    let host_route =
        |verb| format!("route {verb} {} via 203.0.113.254\n", probe.sender.peer_addr().unwrap().ip());
    probe.time("one change", 200, 20, &mut router, [&host_route("add"), &host_route("del")]);
    // Linux reports the links' changes at most once a second.
    probe.time("link down", 10, 1500, &mut first, ["link set eth0 down\n", "link set eth0 up\n"]);
    probe.time("silent next hop", 5, 1500, &mut first, ["link set eth0 arp off\n", "link set eth0 arp on\n"]);
}

/// `field` is one of `/proc/PID/status`.
fn megabytes(sixway: &Sixway, field: &str) -> f64 {
    let status =
        sixway.namespace.sh(&format!("awk '/{field}/ {{ print $2 }}' /proc/{}/status", sixway.process.id()));
    status.trim().parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// A flow that takes the first uplink while it can.
struct Probe {
    sender: UdpSocket,
    receivers: [UdpSocket; 2],
}

impl Probe {
    fn new(lab: &Uplinks) -> Self {
        let probe = Self { sender: socket_in(&lab.lan), receivers: lab.uplinks.each_ref().map(socket_in) };
        let takes_first = |host| {
            probe.sender.connect(format!("198.51.100.{host}:9")).unwrap();
            probe.reaches(0, Duration::from_millis(500))
        };
        assert!((1..=32).any(takes_first), "no flow takes the first uplink");
        probe
    }

    fn reaches(&self, uplink: usize, patience: Duration) -> bool {
        let (start, has_packet) = (Instant::now(), || self.receivers[uplink].recv(&mut [0]).is_ok());
        while has_packet() {}
        while start.elapsed() < patience {
            _ = self.sender.send(&[0]);
            sleep(PROBE_INTERVAL);
            if has_packet() {
                return true;
            }
        }
        false
    }

    /// From a command to the first packet at the second uplink.
    fn time(&self, name: &str, rounds: usize, rest_ms: u64, ip: &mut Ip, [command, undo]: [&str; 2]) {
        let round = |_| {
            sleep(Duration::from_millis(rest_ms + fastrand::u64(..100)));
            let start = Instant::now();
            ip.run(command);
            assert!(self.reaches(1, Duration::from_secs(60)), "{name}: the flow did not move");
            let time = start.elapsed();
            ip.run(undo);
            sleep(Duration::from_millis(20));
            assert!(self.reaches(0, Duration::from_secs(60)), "{name}: the flow did not return");
            time.as_secs_f64() * 1e3
        };
        let (median, longest) = summarise((0..rounds).map(round).collect());
        println!("{name}, {rounds} times: median {median:.1} ms, longest {longest:.1} ms");
    }
}

fn socket_in(namespace: &Namespace) -> UdpSocket {
    let file = File::open(format!("/run/netns/{}", namespace.name)).unwrap();
    let open = move || {
        setns(file, CloneFlags::CLONE_NEWNET).unwrap();
        UdpSocket::bind("0.0.0.0:9").unwrap()
    };
    let socket = std::thread::spawn(open).join().unwrap();
    socket.set_nonblocking(true).unwrap();
    socket
}
