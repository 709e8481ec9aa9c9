//! Packets through a border relay.

use crate::support::scene::*;

/// The example of §7.1.1: 2001:db8::/32 and 10/8 give 10.100.100.1 the prefix 2001:db8:6464:100::/56.
const EXAMPLE: &str = "prefix: '2001:db8::/32', ipv4-prefix: 10.0.0.0/8";
const CUSTOMER4: &str = "10.100.100.1";
const CUSTOMER: &str = "2001:db8:6464:100::1";
/// Embeds all 32 bits.
const WHOLE: &str = "prefix: '3fff::/32', ipv4-prefix: 0.0.0.0/0";
const OUTSIDE: &str = "3fff:fff::1";

fn border(domain: &str, keys: &str) -> Rig {
    Rig::with(&format!("6rd: {{access: {{{domain}, local: {LOCAL}, {keys}}}}}"))
}

#[track_caller]
fn expect_served(rig: &mut Rig, local: &str, site: &str, host: &str) {
    let (out, back) = (datagram(OUTSIDE, host), datagram(host, OUTSIDE));
    rig.passes(Lan, &out, Wan, &encapsulated(local, site, &hopped(&out)));
    rig.passes(Wan, &encapsulated(site, local, &back), Wan, &hopped(&back));
}

#[test]
fn customers_are_served_on_and_off_byte_boundaries() {
    for (domain, site, host) in [
        (EXAMPLE, CUSTOMER4, CUSTOMER),
        (WHOLE, REMOTE, "3fff:0:c633:6407::1"),
        ("prefix: '3fff:10::/28', ipv4-prefix: 0.0.0.0/0", REMOTE, "3fff:1c:6336:407f::1"),
        ("prefix: '3fff:0:200::/39', ipv4-prefix: 100.64.0.0/11", "100.95.255.254", "3fff:0:3ff:ffe0::1"),
        ("prefix: '3fff:0:200::/39', ipv4-prefix: 100.64.0.0/11", "100.64.0.1", "3fff:0:200:1f::1"),
    ] {
        expect_served(&mut border(domain, ""), LOCAL, site, host);
    }
}

#[test]
fn domains_may_share_an_address_and_run_beside_6to4() {
    let mut rig = Rig::with(&format!(
        "6to4: {{role: relay, local: 203.0.113.1}}\n\
         6rd: {{a: {{{EXAMPLE}, local: {LOCAL}}}, b: {{{WHOLE}, local: {LOCAL}}}}}"
    ));
    expect_served(&mut rig, LOCAL, CUSTOMER4, CUSTOMER);
    expect_served(&mut rig, LOCAL, REMOTE, "3fff:0:c633:6407::1");
    expect_served(&mut rig, "203.0.113.1", REMOTE, SITE);
    rig.drops(Wan, &inbound(&datagram(SITE, OUTSIDE)), SourceOutsideDomain);
    let across = datagram(CUSTOMER, "3fff:0:c633:6407::1");
    rig.passes(Wan, &encapsulated(CUSTOMER4, LOCAL, &across), Wan, &outbound(&hopped(&across)));
}

/// §9.2.
#[test]
fn the_inner_source_must_lie_in_the_prefix_and_embed_the_outer_source() {
    let mut rig = border(EXAMPLE, "");
    for (outer, source, reason) in [
        (CUSTOMER4, "2001:db9:6464:100::1", SourceOutsideDomain),
        (CUSTOMER4, "fe80::a64:6401", SourceOutsideDomain),
        (CUSTOMER4, "2001:db8:6464:ff:ffff:ffff:ffff:ffff", CustomerSpoofed),
        (CUSTOMER4, "2001:db8:6464:200::", CustomerSpoofed),
        ("11.100.100.1", CUSTOMER, CustomerSpoofed),
    ] {
        rig.drops(Wan, &encapsulated(outer, LOCAL, &udp6(source, OUTSIDE, 1, 100)), reason);
    }
    for host in ["2001:db8:6464:100::", "2001:db8:6464:1ff:ffff:ffff:ffff:ffff"] {
        expect_served(&mut rig, LOCAL, CUSTOMER4, host);
    }
    for (destination, reason) in [("ff02::1", Multicast), ("fe80::c000:201", InvalidDestination)] {
        rig.drops(Wan, &encapsulated(CUSTOMER4, LOCAL, &ping6(CUSTOMER, destination, 64, 64)), reason);
    }
}

/// §9.
#[test]
fn the_traffic_class_is_copied_by_default() {
    let packet = with_class(&datagram(OUTSIDE, CUSTOMER), 0xb9);
    let outer = with_class(&encapsulated(LOCAL, CUSTOMER4, &hopped(&packet)), 0xb9);
    border(EXAMPLE, "").passes(Lan, &packet, Wan, &outer);
}

/// §9.1.
#[test]
fn an_anycast_relay_sets_df_and_never_fragments() {
    let shared = "10.0.0.1";
    for (keys, mtu) in [("", 1280), ("mtu: 1500", 1480)] {
        let mut rig =
            Rig::with(&format!("6rd: {{a: {{{EXAMPLE}, local: {shared}, anycast: true, {keys}}}}}"));
        let (fits, too_big) = (udp6(OUTSIDE, CUSTOMER, 64, mtu), udp6(OUTSIDE, CUSTOMER, 64, mtu + 1));
        rig.passes(Wan, &fits, Wan, &with_df(&encapsulated(shared, CUSTOMER4, &hopped(&fits))));
        rig.refuses(Wan, &too_big, TooBig, &error6(WAN6, PACKET_TOO_BIG, mtu as u32, &too_big));
        let back = datagram(CUSTOMER, OUTSIDE);
        rig.passes(Wan, &encapsulated(CUSTOMER4, shared, &back), Wan, &hopped(&back));
    }
}

/// §8.
#[test]
fn a_customers_probe_comes_back_to_it() {
    let probe = ipv6(CUSTOMER, CUSTOMER, 64, 59, &[]);
    let back = encapsulated(LOCAL, CUSTOMER4, &hopped(&probe));
    border(EXAMPLE, "").passes(Wan, &encapsulated(CUSTOMER4, LOCAL, &probe), Wan, &back);
}

/// §12.
#[test]
fn nothing_is_tunnelled_to_or_from_a_relay_or_a_group() {
    let mut rig = border(WHOLE, "deny: [198.18.0.1]");
    for (site, host, reason) in [
        ("203.0.113.1", "3fff:0:cb00:7101::1", RelayLoop),
        ("192.88.99.0", "3fff:0:c058:6300::1", RelayLoop),
        ("192.88.99.255", "3fff:0:c058:63ff::1", RelayLoop),
        ("198.18.0.1", "3fff:0:c612:1::1", SiteDenied),
        ("192.0.2.255", "3fff:0:c000:2ff::1", InvalidCustomer),
        ("0.0.0.1", "3fff:0:0:1::1", InvalidCustomer),
        ("127.0.0.1", "3fff:0:7f00:1::1", InvalidCustomer),
        ("224.0.0.0", "3fff:0:e000::1", InvalidCustomer),
    ] {
        rig.drops(Lan, &datagram(OUTSIDE, host), reason);
        rig.drops(Wan, &encapsulated(site, LOCAL, &datagram(host, OUTSIDE)), reason);
    }
    expect_served(&mut rig, LOCAL, "192.88.98.255", "3fff:0:c058:62ff::1");
    expect_served(&mut rig, LOCAL, "192.88.100.0", "3fff:0:c058:6400::1");
}

/// §12: such a packet has looped through another relay, or is forged.
#[test]
fn a_customers_address_cannot_enter_from_the_native_side() {
    border(EXAMPLE, "").drops(Wan, &datagram("2001:db8:6464:200::1", CUSTOMER), DomainSourceFromNative);
}

/// §12.
#[test]
fn the_relays_own_prefix_is_a_null_route_but_for_its_first_address() {
    let (mut rig, own, host) = (border(WHOLE, ""), "3fff:0:c000:201::", "3fff:0:c633:6407::1");
    rig.answers(Wan, &inbound(&ping6(host, own, 64, 64)), &outbound(&pong6(own, host, 64, 64)));
    let unused = datagram(NATIVE, "3fff:0:c000:201::1");
    rig.refuses(Lan, &unused, RejectRoute, &error6(LAN6, NO_ROUTE, 0, &unused));
}

#[test]
fn an_error_about_a_packet_that_the_relay_would_not_send_is_not_passed_on() {
    let mut rig = border(WHOLE, "");
    for quoted in [outbound(&datagram(NATIVE, "3fff:0:c633:6408::1")), outbound(&datagram(NATIVE, OUTSIDE))] {
        rig.drops(Wan, &error4("198.18.0.1", (3, 1), 0, &quoted), UnmatchedIcmpError);
    }
}

/// §9.1, RFC 4213 §3.4.
#[test]
fn an_anycast_relay_passes_fragmentation_needed_on_to_the_sender() {
    let (mut rig, packet) = (border(EXAMPLE, "anycast: true, mtu: 1480"), udp6(NATIVE, CUSTOMER, 64, 1480));
    rig.arrive(Wan, &error4("10.0.0.9", (3, 4), 1400, &with_df(&encapsulated(LOCAL, CUSTOMER4, &packet))));
    rig.expect_out(Lan, &[error6(LAN6, PACKET_TOO_BIG, 1380, &packet[..528])]);
}
