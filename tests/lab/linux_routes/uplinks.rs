//! A box with two uplinks. Both routers answer for the same distant addresses, and count what they get.
//!
//! ```text
//! lan ── sixway ── first, second
//! ```

use crate::support::*;

pub const PORTS: &str = r#"
ports:
  first: {device: first, host: first0, addresses: [192.0.2.1/24, "2001:db8:1::1/64"]}
  second: {device: second, host: second0, addresses: [203.0.113.1/24, "2001:db8:2::1/64"]}
  lan: {device: lan, addresses: [10.0.0.1/24, "2001:db8:a::1/64"]}
"#;
/// Each stands for the first of 32 addresses.
pub const FAR4: &str = "198.51.100.1";
pub const FAR6: &str = "3fff::1";

pub struct Uplinks {
    pub router: Namespace,
    pub lan: Namespace,
    pub uplinks: [Namespace; 2],
}

impl Uplinks {
    pub fn new() -> Self {
        let (router, lan) = (Namespace::for_sixway(), Namespace::new());
        let uplinks = [Namespace::new(), Namespace::new()];
        for (uplink, port, ipv4, ipv6) in [
            (&uplinks[0], "first", "192.0.2", "2001:db8:1"),
            (&uplinks[1], "second", "203.0.113", "2001:db8:2"),
        ] {
            router.connect(port, uplink, "eth0");
            uplink.sh(&format!(
                "ip address add {ipv4}.254/24 dev eth0; ip address add {ipv6}::fe/64 dev eth0
                 ip address add fe80::fe/64 dev eth0
                 ip route add 10.0.0.0/24 via {ipv4}.1; ip route add 2001:db8:a::/64 via {ipv6}::1
                 for n in $(seq 32); do ip address add 198.51.100.$n dev lo; ip address add 3fff::$n dev lo; done"
            ));
        }
        router.connect("lan", &lan, "eth0");
        lan.sh("ip address add 10.0.0.2/24 dev eth0; ip address add 2001:db8:a::2/64 dev eth0
             ip route add default via 10.0.0.1; ip route add default via 2001:db8:a::1");
        Self { router, lan, uplinks }
    }

    pub fn start(&self, setting: &str) -> Sixway<'_> {
        Sixway::start(&self.router, &format!("{PORTS}linux-routes: {setting}"))
    }

    /// Pings all the addresses. If each answers, returns whether each uplink had some.
    pub fn users(&self, far: &str) -> Option<[bool; 2]> {
        let counter = if far == FAR6 { "Icmp6InEchos" } else { "IcmpInEchos" };
        let counts = || self.uplinks.each_ref().map(|uplink| uplink.counter(counter));
        let (before, stem) = (counts(), &far[..far.len() - 1]);
        self.lan.try_sh(&format!("seq 32 | xargs -P 32 -I N ping -q -c 1 -W 1 {stem}N")).ok()?;
        let after = counts();
        Some([after[0] > before[0], after[1] > before[1]])
    }

    #[track_caller]
    pub fn await_users(&self, far: &str, expected: [bool; 2]) {
        assert!(eventually(|| self.users(far) == Some(expected)), "{far}: {:?}", self.users(far));
    }
}

/// Of both families.
pub fn learned(sixway: &Sixway) -> usize {
    let of = |family| sixway.metric(&format!("sixway_routes{{family=\"{family}\",origin=\"linux\"}}"));
    (of("ipv4") + of("ipv6")) as usize
}

#[track_caller]
pub fn await_learned(sixway: &Sixway, count: usize) {
    assert!(eventually(|| learned(sixway) == count), "it has {} and not {count}", learned(sixway));
}
