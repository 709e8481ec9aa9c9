//! Configured tunnels (RFC 4213 §3), and what every kind of tunnel shares with them.

mod capture;
mod decapsulation;
mod ecn;
mod encapsulation;
mod host;
mod icmp;
mod mss;
mod mtu;
mod probes;
mod properties;
mod rate_limits;
mod reassembly;

use sixway_control::totals::TunnelTotal;
use sixway_dataplane::fib::TunnelId;

use crate::support::scene::*;

/// A host behind the far end.
const BRANCH: &str = "2001:db8:7::10";
/// The two ends' addresses on the tunnel; the link-local ones as RFC 4213 §3.7 makes them.
const NEAR: &str = "2001:db8:2::1";
const FAR: &str = "2001:db8:2::2";
const NEAR_LINK_LOCAL: &str = "fe80::c000:201";
const FAR_LINK_LOCAL: &str = "fe80::c633:6407";
/// An IPv4 router on the way.
const ON_THE_WAY: &str = "198.18.0.1";

/// To append to [`BASE`]. More tunnels may follow.
fn branch(keys: &str) -> String {
    format!(
        "tunnels:\n  branch: {{local: {LOCAL}, remote: {REMOTE}, addresses: ['{NEAR}/64'], \
         routes: ['2001:db8:7::/48'], {keys}}}\n"
    )
}

fn tunnel(keys: &str) -> Rig {
    Rig::with(&branch(keys))
}

fn tunnel_between_ports(wan_mtu: u16, lan_mtu: u16, keys: &str) -> Rig {
    let ports = BASE
        .replace("eth0", &format!("eth0, mtu: {wan_mtu}"))
        .replace("eth1", &format!("eth1, mtu: {lan_mtu}"));
    Rig::new(&(ports + &branch(keys)))
}

/// A configured tunnel, 6to4 and 6rd, each with a host behind [`REMOTE`].
fn every_kind(keys: &str) -> [(Rig, &'static str); 3] {
    let six_rd =
        format!("6rd: {{a: {{prefix: '3fff::/32', ipv4-prefix: 0.0.0.0/0, local: {LOCAL}, {keys}}}}}");
    [
        (tunnel(keys), BRANCH),
        (crate::six_to_four::relay(keys), SITE),
        (Rig::with(&six_rd), "3fff:0:c633:6407::1"),
    ]
}

fn total(rig: &Rig) -> TunnelTotal {
    TunnelTotal::read(&rig.simulation.fib().tunnel_states, TunnelId(0))
}
