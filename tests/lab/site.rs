//! The box that the floods are aimed at, between Linux hosts.

use std::cell::Cell;

use sixway_control::capture::Writer;
use sixway_dataplane::Time;
use sixway_fuzz::floods::{BOX, Flood, GATEWAY, WAN, site};
use sixway_fuzz::forge::*;
use tempfile::NamedTempFile;

use crate::support::*;

const PER_SECOND: usize = 3000;
/// One frame in this many is a good one.
pub const GOOD_EVERY: usize = 10;

pub struct Player {
    pub process: Process,
    _capture: NamedTempFile,
}

/// The box's namespace and its neighbours'. Those on `outside` cannot get further: it forwards nothing.
pub struct Site {
    pub router: Namespace,
    pub outside: Namespace,
    pub host: Namespace,
    _proxied: Namespace,
    /// The seed of the next capture.
    plays: Cell<u64>,
}

impl Site {
    pub fn new() -> Self {
        let [outside, host, proxied] = std::array::from_fn(|_| Namespace::new());
        let router = Namespace::for_sixway();
        for (port, peer) in [("wan", &outside), ("lan", &host), ("dmz", &proxied)] {
            router.connect(port, peer, "eth0");
        }
        outside.sh("ip link set eth0 address 02:00:00:00:00:fe; ip address add 192.0.2.254/24 dev eth0
             ip address add 2001:db8::fe/64 dev eth0; ip route add 2001:db8:1::/64 via 2001:db8::1");
        host.sh("ip address add 2001:db8:1::10/64 dev eth0; ip route add default via 2001:db8:1::1");
        proxied.sh("ip address add 2001:db8::10/64 dev eth0");
        Self { router, outside, host, _proxied: proxied, plays: Cell::new(0) }
    }

    /// To the routed host, and to the one behind the proxy.
    #[track_caller]
    pub fn ping_hosts(&self) {
        self.outside.ping("2001:db8:1::10");
        self.outside.ping("2001:db8::10");
    }

    /// Begins to send that many frames from `outside`.
    pub fn play(&self, flood: Flood, frames: usize) -> Player {
        let capture = capture(flood, frames, self.plays.replace(self.plays.get() + 1));
        let rate = format!("--pps={PER_SECOND}");
        let mut command = self.outside.command("tcpreplay");
        command.args([&rate, "--timer=nano", "--intf1=eth0"]).arg(capture.path());
        Player { process: Process::spawn(&mut command), _capture: capture }
    }

    /// The good flow is echo replies, which the host counts and does not answer.
    pub fn good_packets_delivered(&self) -> usize {
        self.host.counter("Icmp6InEchoReplies") as usize
    }
}

/// With a 6to4 site's good packets for the routed host among the flood's, and one at the end.
fn capture(flood: Flood, frames: usize, seed: u64) -> NamedTempFile {
    let (customer, host) = (v4("198.51.100.8"), v6("2001:db8:1::10"));
    let good = ipv6(site(customer), host, ICMPV6, HOPS, &icmpv6(site(customer), host, 129, 0, &[0; 60]));
    let good = ethernet(GATEWAY, WAN, &Ipv4::new(customer, BOX, IPV6_IN_IPV4).around(&good));
    let (file, mut random) = (NamedTempFile::new().unwrap(), fastrand::Rng::with_seed(seed));
    let mut writer = Writer::create(file.path()).unwrap();
    for number in 1..=frames {
        let frame = if number % GOOD_EVERY == 0 { good.clone() } else { flood.frame(&mut random) };
        writer.write(Time::default(), &frame).unwrap();
    }
    writer.finish().unwrap();
    file
}
