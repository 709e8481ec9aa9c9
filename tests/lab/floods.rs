//! Each flood, at a modest rate, beside good flows between Linux hosts.

use std::path::Path;

use sixway_control::capture::Writer;
use sixway_dataplane::Time;
use sixway_fuzz::floods::{BOX, CONFIG, Flood, GATEWAY, WAN, site};
use sixway_fuzz::forge::*;
use tempfile::NamedTempFile;

use crate::support::*;

const PER_SECOND: usize = 3000;
/// One frame in this many is a good one.
const GOOD_EVERY: usize = 10;

/// The box's namespace and its neighbours'. Those on `outside` cannot get further: it forwards nothing.
pub struct Site {
    pub router: Namespace,
    pub outside: Namespace,
    pub host: Namespace,
    _proxied: Namespace,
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
        Self { router, outside, host, _proxied: proxied }
    }

    /// To the routed host, and to the one behind the proxy.
    #[track_caller]
    pub fn ping_hosts(&self) {
        self.outside.ping("2001:db8:1::10");
        self.outside.ping("2001:db8::10");
    }

    /// Sends the capture once, from `outside`.
    pub fn play(&self, capture: &Path) -> Process {
        let rate = format!("--pps={PER_SECOND}");
        Process::spawn(
            self.outside.command("tcpreplay").args([&rate, "--timer=nano", "--intf1=eth0"]).arg(capture),
        )
    }

    /// The good flow is echo replies, which the host counts and does not answer.
    fn good_packets_delivered(&self) -> usize {
        self.host.sh("awk '/Icmp6InEchoReplies/ {print $2}' /proc/net/snmp6").trim().parse().unwrap()
    }
}

/// With a 6to4 site's good packets for the routed host among the flood's.
pub fn capture(flood: Flood, frames: usize, random: &mut fastrand::Rng) -> NamedTempFile {
    let (customer, host) = (v4("198.51.100.8"), v6("2001:db8:1::10"));
    let good = ipv6(site(customer), host, ICMPV6, HOPS, &icmpv6(site(customer), host, 129, 0, &[0; 60]));
    let good = ethernet(GATEWAY, WAN, &Ipv4::new(customer, BOX, IPV6_IN_IPV4).around(&good));
    let file = NamedTempFile::new().unwrap();
    let mut writer = Writer::create(file.path()).unwrap();
    for number in 0..frames {
        let frame = if number % GOOD_EVERY == 0 { good.clone() } else { flood.frame(random) };
        writer.write(Time::default(), &frame).unwrap();
    }
    writer.finish().unwrap();
    file
}

#[test]
fn good_flows_lose_nothing_memory_stays_flat_and_the_box_answers() {
    let (site, mut random) = (Site::new(), fastrand::Rng::with_seed(1));
    let sixway = Sixway::start(&site.router, CONFIG);
    site.ping_hosts();
    let mut withstand = |flood, seconds: usize| {
        let (frames, before) = (seconds * PER_SECOND, site.good_packets_delivered());
        let received = sixway.metric("sixway_rx_packets_total");
        let file = capture(flood, frames, &mut random);
        let mut player = site.play(file.path());
        assert!(
            eventually(30, || sixway.metric("sixway_rx_packets_total") > received + 100.0),
            "{flood:?} never came"
        );
        site.ping_hosts();
        assert!(sixway.run("reload").contains("reloaded"));
        assert!(sixway.run("show tunnels").contains("branch"));
        assert!(player.wait_for_exit(60).success());
        eventually(20, || site.good_packets_delivered() - before == frames / GOOD_EVERY);
        assert_eq!(site.good_packets_delivered() - before, frames / GOOD_EVERY, "beside {flood:?}");
        sixway.metric("sixway_resident_memory_bytes")
    };
    // Touches the neighbour tables' pages, and fills the memory for reassembly.
    withstand(Flood::Questions, 2);
    let full = withstand(Flood::FirstFragments, 8);
    assert!(sixway.metric("sixway_drops_total{reason=\"reassembly_evicted\"}") > 0.0);
    for flood in Flood::ALL {
        let growth = withstand(flood, if flood == Flood::FirstFragments { 4 } else { 1 }) - full;
        println!("{flood:?}: {growth} bytes more than when full");
        assert!(growth < f64::from(6 << 20), "{flood:?}: memory has grown by {growth} bytes");
    }
    crate::faults::stop_in_balance(sixway);
}
