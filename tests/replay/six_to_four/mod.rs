//! 6to4 in both roles (RFC 3056, RFC 3068, RFC 3964).

mod own_packets;
mod policy;
mod ranges;
mod relay;
mod router;
mod trail;

use crate::support::scene::*;

/// `2002:V4ADDR::` for [`LOCAL`] and for [`ANYCAST`].
const OWN: &str = "2002:c000:201::";
const OWN_ANYCAST: &str = "2002:c058:6301::";
/// The router's relay, and the host on its `lan`.
const RELAY: &str = "198.51.100.1";
const INSIDE: &str = "2002:c000:201:1::10";

pub fn relay(keys: &str) -> Rig {
    Rig::with(&format!("6to4: {{role: relay, local: {LOCAL}, {keys}}}"))
}

/// It has no native IPv6: `lan` is 2002:c000:201:1::/64, and there is no default route but the relay.
fn router_config(keys: &str) -> String {
    let site = BASE.replace("2001:db8:1::", "2002:c000:201:1::").replace(", \"2001:db8::1/64\"", "");
    let lines: Vec<_> = site.lines().filter(|line| !line.contains("2001:db8::fe")).collect();
    format!("{}\n6to4: {{role: router, local: {LOCAL}, {keys}}}", lines.join("\n"))
}

fn router(keys: &str) -> Rig {
    Rig::new(&router_config(&format!("relay: {RELAY}, {keys}")))
}

/// RFC 3056 §2: a host in the site at this IPv4 address.
pub fn host_at(site: &str) -> String {
    let [a, b, c, d] = v4(site);
    format!("2002:{a:02x}{b:02x}:{c:02x}{d:02x}::1")
}

/// Both ways between a relay's native host and the site at this address.
#[track_caller]
fn expect_relayed(rig: &mut Rig, site: &str) {
    let (out, back) = (datagram(NATIVE, &host_at(site)), datagram(&host_at(site), NATIVE));
    rig.passes(Lan, &out, Wan, &encapsulated(LOCAL, site, &hopped(&out)));
    rig.passes(Wan, &encapsulated(site, LOCAL, &back), Lan, &hopped(&back));
}
