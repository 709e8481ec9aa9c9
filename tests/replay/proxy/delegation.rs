//! Prefixes that DHCPv6 delegates through the proxy (RFC 8415).

use super::link::*;

const DELEGATED: &str = "2001:db8:d00::";
const BEHIND_A: &str = "2001:db8:d00:ff::1";
const SERVERS: &str = "ff02::1:2";

/// §8, §21.21 and §21.22: an Elapsed Time option, then one IA_PD with one /56.
fn dhcp(kind: u8, source: &str, destination: &str, prefix: &str, valid: u32) -> Vec<u8> {
    let lifetimes = [(valid / 2).to_be_bytes(), valid.to_be_bytes()].concat();
    let ia_prefix = [&[0, 26, 0, 25][..], &lifetimes, &[56], &v6(prefix)].concat();
    let message = [&[kind, 1, 2, 3, 0, 8, 0, 2, 0, 0, 0, 25, 0, 41][..], &[0; 12], &ia_prefix].concat();
    let ports = if destination == SERVERS { [546, 547] } else { [547, 546] };
    let udp = [ports[0], ports[1], 8 + message.len() as u16, 0].map(u16::to_be_bytes);
    checksummed6(source, destination, 64, 17, [udp.as_flattened(), &message].concat(), 6)
}

pub fn reply(requester: &str, prefix: &str, valid: u32) -> Vec<u8> {
    dhcp(7, R.link_local, requester, prefix, valid)
}

/// A and B have each sent a Request.
fn requested() -> Rig {
    let mut rig = populated();
    for host in [A, B] {
        host.sends(&mut rig, &dhcp(3, host.link_local, SERVERS, DELEGATED, 0));
        Station { address: host.link_local, ..host }.answers_the_proxy(&mut rig);
    }
    rig.sent();
    rig
}

fn delegated() -> Rig {
    let (mut rig, packet) = (requested(), reply(A.link_local, DELEGATED, 3600));
    R.sends(&mut rig, &packet);
    rig.expect_sent(&[A.gets(&packet)]);
    rig
}

fn is_routed(rig: &mut Rig, destination: &str) -> bool {
    R.sends(rig, &data(FAR, destination)) != Dropped(ProxySameSegment)
}

#[test]
fn a_delegated_prefix_is_routed_to_its_requester_with_no_hop() {
    let mut rig = delegated();
    FROM_AFAR.goes_fast_by(&mut rig, BEHIND_A, A);
    B.goes_fast_by(&mut rig, BEHIND_A, A);
    Station { address: BEHIND_A, ..A }.goes_fast_by(&mut rig, FAR, R);
    assert!(!is_routed(&mut rig, "2001:db8:d00:100::1"));
    let shown = &shown_routes(&mut rig)[1];
    assert_eq!(
        [&shown["to"], &shown["via"], &shown["learned_from"]],
        ["2001:db8:d00::/56", A.link_local, "delegation"]
    );
}

#[test]
fn a_host_beside_the_requester_reaches_the_prefix_by_way_of_the_router() {
    let mut rig = delegated();
    C.goes_fast_by(&mut rig, BEHIND_A, R);
    C.on("wan").goes_fast_by(&mut rig, BEHIND_A, A);
    assert_eq!(C.on("wan").state(&rig), None);
}

#[test]
fn it_lasts_for_its_valid_lifetime_from_the_latest_reply_and_outlasts_a_flap() {
    let mut rig = delegated();
    rig.wait(1800.0);
    R.sends(&mut rig, &reply(B.link_local, DELEGATED, 3600));
    rig.simulation.set_link(rig.port("wan"), false);
    rig.simulation.set_link(rig.port("wan"), true);
    (0..2).for_each(|_| advertise(&mut rig));
    rig.wait(3599.0);
    FROM_AFAR.goes_by(&mut rig, BEHIND_A, B);
    rig.wait(1.0);
    assert!(!is_routed(&mut rig, BEHIND_A));
}

#[test]
fn a_lifetime_of_zero_or_a_release_ends_it_for_its_own_requester_alone() {
    for is_released in [false, true] {
        let mut rig = delegated();
        for (host, stays) in [(B, true), (A, false)] {
            if is_released {
                host.sends(&mut rig, &dhcp(8, host.link_local, SERVERS, DELEGATED, 0));
            } else {
                R.sends(&mut rig, &reply(host.link_local, DELEGATED, 0));
            }
            assert_eq!(is_routed(&mut rig, BEHIND_A), stays);
        }
    }
}

#[test]
fn only_a_sound_reply_from_the_upstream_to_a_link_local_address_delegates() {
    let mut rig = requested();
    let mut damaged = reply(A.link_local, DELEGATED, 3600);
    damaged[49] ^= 1;
    for (sender, packet) in [
        (R, damaged),
        (R, dhcp(2, R.link_local, A.link_local, DELEGATED, 3600)),
        (R, dhcp(7, FAR, A.address, DELEGATED, 3600)),
        (R, reply(A.link_local, "fe80::", 3600)),
        (B, dhcp(7, B.link_local, A.link_local, DELEGATED, 3600)),
    ] {
        assert_eq!(sender.sends(&mut rig, &packet), rig.forwarded("lan1"));
        assert_eq!(shown_routes(&mut rig).len(), 1, "the default route");
    }
}

#[test]
fn a_reply_that_has_to_wait_for_its_requester_counts_too() {
    let mut rig = populated();
    assert_eq!(R.sends(&mut rig, &reply(A.link_local, DELEGATED, 3600)), Held);
    Station { address: A.link_local, ..A }.answers_the_proxy(&mut rig);
    FROM_AFAR.goes_by(&mut rig, BEHIND_A, A);
}

#[test]
fn the_65th_prefix_takes_the_place_of_the_oldest() {
    let mut rig = delegated();
    for number in 1..=64 {
        assert!(is_routed(&mut rig, BEHIND_A));
        rig.wait(0.01);
        R.sends(&mut rig, &reply(B.link_local, &format!("3fff:{number}::"), 3600));
    }
    assert!(!is_routed(&mut rig, BEHIND_A));
    FROM_AFAR.goes_by(&mut rig, "3fff:64::1", B);
}
