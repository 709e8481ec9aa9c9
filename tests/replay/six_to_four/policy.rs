//! Remedies for theft of service (RFC 3964 §4.2.5).

use super::*;

#[test]
fn allow_and_deny_choose_the_ipv4_sites() {
    let mut rig = relay("allow: [198.51.100.0/25], deny: [198.51.100.8/30]");
    for site in ["198.51.100.0", "198.51.100.7", "198.51.100.12", "198.51.100.127"] {
        expect_relayed(&mut rig, site);
    }
    for site in ["198.51.99.255", "198.51.100.8", "198.51.100.11", "198.51.100.128"] {
        rig.drops(Lan, &udp6(NATIVE, &host_at(site), 1, 100), SiteDenied);
        rig.drops(Wan, &encapsulated(site, LOCAL, &datagram(&host_at(site), NATIVE)), SiteDenied);
        rig.drops(Wan, &encapsulated(site, LOCAL, &ping6(&host_at(site), OWN, 64, 64)), SiteDenied);
    }
}

#[test]
fn allow_and_deny_choose_the_native_sources() {
    let mut rig = relay("allow: ['2001:db8:a::/48'], deny: ['2001:db8:a::8/127']");
    for source in ["2001:db8:a::", "2001:db8:a::7", "2001:db8:a::a", "2001:db8:a:ffff:ffff:ffff:ffff:ffff"] {
        rig.passes(Wan, &datagram(source, SITE), Wan, &outbound(&hopped(&datagram(source, SITE))));
    }
    for source in ["2001:db8:9:ffff:ffff:ffff:ffff:ffff", "2001:db8:a::8", "2001:db8:a::9", "2001:db8:b::"] {
        rig.drops(Wan, &datagram(source, SITE), NativeSourceDenied);
    }
    // The box's own address is not on the list, and its errors still reach the site.
    let expired = udp6(SITE, DISTANT, 1, 100);
    rig.refuses(
        Wan,
        &inbound(&expired),
        HopLimitExceeded,
        &outbound(&error6(WAN6, TIME_EXCEEDED, 0, &expired)),
    );
}

#[test]
fn a_routers_lists_are_about_sites_and_not_about_relays() {
    let mut rig = router(&format!("allow: [{REMOTE}], deny: ['2001:db8:bad::/48']"));
    let native = datagram(DISTANT, INSIDE);
    rig.passes(Wan, &encapsulated(RELAY, LOCAL, &native), Lan, &hopped(&native));
    rig.drops(Wan, &encapsulated(RELAY, LOCAL, &datagram("2001:db8:bad::1", INSIDE)), NativeSourceDenied);
    rig.drops(Lan, &datagram(INSIDE, &host_at("198.51.100.8")), SiteDenied);
}

#[test]
fn a_routing_header_is_found_wherever_it_is_in_the_chain() {
    let (mut strict, mut lax) = (relay("drop-routing-header: true"), relay(""));
    let header = |next| [next, 0, 1, 4, 0, 0, 0, 0];
    let fragment = |next, field| [next, 0, 0, field, 0, 0, 0, 1];
    for (first, chain, is_dropped) in [
        (43, vec![header(17)], true),
        (0, vec![header(60), header(43), header(17)], true),
        (44, vec![fragment(43, 1), header(17)], true),
        // The rest of the chain is in the next fragment.
        (44, vec![fragment(60, 1), header(60)], true),
        (0, vec![header(60), header(17)], false),
        (44, vec![fragment(17, 1), header(43)], false),
        (44, vec![fragment(17, 8), header(43)], false),
    ] {
        let out = ipv6(NATIVE, SITE, 64, first, chain.as_flattened());
        let back = ipv6(SITE, NATIVE, 64, first, chain.as_flattened());
        if is_dropped {
            strict.drops(Lan, &out, RoutingHeader);
            strict.drops(Wan, &inbound(&back), RoutingHeader);
        }
        let rig = if is_dropped { &mut lax } else { &mut strict };
        rig.passes(Lan, &out, Wan, &outbound(&hopped(&out)));
        rig.passes(Wan, &inbound(&back), Lan, &hopped(&back));
    }
}
