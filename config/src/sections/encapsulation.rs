//! The keys that 6to4, 6rd and configured tunnels share.

use crate::defaults::{IPV6_MIN_MTU, MAX_MTU};
use crate::error::Mistake;
use crate::model::{BitRateLimit, Dscp, Encapsulation, Mtu, Policy, RateLimit};
use crate::reader::{Field, Section};
use crate::values::{self, Parsed, boolean, number, or_word};

/// Those that [`read`] reads.
pub const KEYS: &[&str] = &["mtu", "ttl", "dscp", "ecn", "mss-clamp", "rate-limit"];
/// Those that [`policy`] reads.
pub const POLICY_KEYS: &[&str] = &["allow", "deny", "drop-routing-header"];

pub fn static_mtu(text: &str) -> Parsed<Mtu> {
    if text.eq_ignore_ascii_case("dynamic") {
        let help = format!("give a number from {IPV6_MIN_MTU} to {MAX_MTU}");
        return Err(Mistake::new("\"dynamic\" is only for configured tunnels", help));
    }
    number(IPV6_MIN_MTU..=MAX_MTU)(text).map(Mtu::Static)
}

pub fn any_mtu(text: &str) -> Parsed<Mtu> {
    Ok(or_word("dynamic", static_mtu)(text)?.unwrap_or(Mtu::Dynamic))
}

pub fn read(section: &Section, default: Encapsulation, mtu: fn(&str) -> Parsed<Mtu>) -> Encapsulation {
    let dscp = section.parse("dscp", or_word("inherit", number(0..=63)));
    let (rate_limit, bit_rate_limit) = match section.filled("rate-limit") {
        None => (default.rate_limit, default.bit_rate_limit),
        Some(field) if values::switch(field.text()) == Some(false) => (None, None),
        Some(field) => traffic_limits(field),
    };
    Encapsulation {
        mtu: section.parse("mtu", mtu).unwrap_or(default.mtu),
        ttl: section.parse("ttl", number(1..=u8::MAX)).unwrap_or(default.ttl),
        dscp: dscp.map_or(default.dscp, |dscp| dscp.map_or(Dscp::Inherit, Dscp::Fixed)),
        ecn: section.parse("ecn", boolean).unwrap_or(default.ecn),
        mss_clamp: section.parse("mss-clamp", boolean).unwrap_or(default.mss_clamp),
        rate_limit,
        bit_rate_limit,
    }
}

/// In packets, in bits, or in both.
fn traffic_limits(field: Field) -> (Option<RateLimit>, Option<BitRateLimit>) {
    let section = Section::new(field, &["packets", "burst", "bits", "burst-bytes"]);
    if section.get("bits").is_none() {
        section.require("packets", "how many may pass in a second; or add `bits`");
    }
    for (burst, rate, other) in [("burst", "packets", "burst-bytes"), ("burst-bytes", "bits", "burst")] {
        if let (Some(field), None, Some(_)) =
            (section.get(burst), section.get(rate), section.get("packets").or(section.get("bits")))
        {
            field.error(
                format!("`{burst}` goes with `{rate}`, which is missing"),
                format!("add `{rate}`, or write `{other}`"),
            );
        }
    }
    let burst_bytes = section.parse("burst-bytes", number(1..=u32::MAX));
    let bits = section.parse("bits", values::bit_rate).map(|bits| BitRateLimit {
        bits,
        burst_bytes: burst_bytes.unwrap_or((bits.get() / 8).try_into().unwrap_or(u32::MAX)),
    });
    (packets_and_burst(&section, None), bits)
}

pub fn rate_limit(field: Field, default: RateLimit) -> Option<RateLimit> {
    packets_and_burst(&Section::new(field, &["packets", "burst"]), Some(default))
}

/// Without a default, `burst` follows `packets`.
fn packets_and_burst(section: &Section, default: Option<RateLimit>) -> Option<RateLimit> {
    let [packets, burst] = ["packets", "burst"].map(|key| section.parse(key, number(1..=u32::MAX)));
    let packets = packets.or(default.map(|default| default.packets))?;
    Some(RateLimit { packets, burst: burst.or(default.map(|default| default.burst)).unwrap_or(packets) })
}

pub fn policy(section: &Section) -> Policy {
    Policy {
        allow: section.list("allow", values::prefix_or_address),
        deny: section.list("deny", values::prefix_or_address),
        drop_routing_header: section.parse("drop-routing-header", boolean).unwrap_or(false),
    }
}
