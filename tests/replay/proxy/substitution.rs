//! Neighbor Discovery on its way through (§4.1.2, §4.1.3).

use super::link::*;

/// Changes an ICMPv6 message, and mends its length and checksum.
fn edited(packet: &[u8], edit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let address =
        |at: usize| std::net::Ipv6Addr::from(*packet[at..].first_chunk::<16>().unwrap()).to_string();
    let mut message = packet[40..].to_vec();
    edit(&mut message);
    icmp6(&address(8), &address(24), packet[7], (message[0], message[1]), &message[4..])
}

/// RFC 4861 §4.5, from R to A, about a destination that is a neighbour.
fn redirect(target: &str, mac: Option<Mac>) -> Vec<u8> {
    let quoted = [&[4, 7, 0, 0, 0, 0, 0, 0], &udp6(A.address, target, 64, 48)[..]].concat();
    let body = [&[0; 4][..], &v6(target), &v6(target), &link_layer_option(2, mac), &quoted].concat();
    icmp6(R.link_local, A.address, 255, (137, 0), &body)
}

#[test]
fn a_solicitation_is_never_answered_from_the_cache() {
    let mut rig = populated();
    let asking = |mac| who_has(R.link_local, A.address, Some(mac));
    R.sends(&mut rig, &asking(R.mac));
    rig.expect_sent(&on_each(&["lan1", "lan2"], asking));
    rig.wait(5.0);
    rig.expect_sent(&[]);
}

#[test]
fn the_routers_unicast_check_of_a_host_is_relayed_and_so_is_the_answer() {
    let mut rig = populated();
    let check = |mac| solicitation(R.link_local, A.address, A.address, mac);
    R.sends(&mut rig, &check(Some(R.mac)));
    R.sends(&mut rig, &check(None));
    rig.expect_sent(&[A.gets(&check(Some(mac_of("lan1")))), A.gets(&check(None))]);

    let answer = advertisement(A.address, R.link_local, A.address, SOLICITED, None);
    A.sends(&mut rig, &answer);
    rig.expect_sent(&[R.gets(&answer)]);
}

#[test]
fn an_advertisement_keeps_its_source_its_flags_and_unknown_options() {
    let mut rig = populated();
    for flags in (0..8).map(|bits| bits << 5) {
        let message = |mac| {
            let plain = advertisement(A.link_local, B.address, A.address, flags, Some(mac));
            edited(&plain, |message| {
                message.splice(24..24, [253, 1, 1, 2, 3, 4, 5, 6]);
                message.extend([254, 1, 6, 5, 4, 3, 2, 1]);
            })
        };
        A.sends(&mut rig, &message(A.mac));
        rig.expect_sent(&[B.gets(&message(mac_of("lan2")))]);
    }
}

#[test]
fn a_router_advertisement_gains_the_p_bit_and_keeps_its_other_flags() {
    let mut rig = populated();
    for flags in [0, !P_BIT] {
        R.sends(&mut rig, &router_advertisement(flags, Some(R.mac)));
        rig.expect_sent(&on_each(&["lan1", "lan2"], |mac| router_advertisement(flags | P_BIT, Some(mac))));
    }
    R.sends(&mut rig, &router_advertisement(0, None));
    rig.expect_sent(&on_each(&["lan1", "lan2"], |_| router_advertisement(P_BIT, None)));
}

#[test]
fn a_router_solicitation_is_substituted_too() {
    let mut rig = populated();
    A.sends(&mut rig, &router_solicitation(A.link_local, Some(A.mac)));
    rig.expect_sent(&on_each(&["wan", "lan2"], |mac| router_solicitation(A.link_local, Some(mac))));
}

#[test]
fn after_a_solicitation_with_no_option_the_router_finds_the_hosts_link_local_address() {
    let mut rig = forwarding(PROXY);
    A.sends(&mut rig, &router_solicitation(A.link_local, None));
    rig.expect_sent(&on_each(&["wan", "lan2"], |_| router_solicitation(A.link_local, None)));

    let asking = |mac| who_has(R.link_local, A.link_local, Some(mac));
    R.sends(&mut rig, &asking(R.mac));
    rig.expect_sent(&on_each(&["lan1", "lan2"], asking));

    let answer =
        |mac| advertisement(A.link_local, R.link_local, A.link_local, SOLICITED | OVERRIDE, Some(mac));
    A.sends(&mut rig, &answer(A.mac));
    rig.expect_sent(&[R.gets(&answer(mac_of("wan")))]);

    let unicast =
        |flags, mac| router_advertisement_with(A.link_local, flags, 9000, &link_layer_option(1, Some(mac)));
    R.sends(&mut rig, &unicast(0, R.mac));
    rig.expect_sent(&[A.gets(&unicast(P_BIT, mac_of("lan1")))]);
}

#[test]
fn two_hosts_on_different_segments_find_that_they_chose_one_address() {
    let mut rig = populated();
    let probe = edited(&who_has("::", A.address, None), |message| message.extend([14, 1, 9, 8, 7, 6, 5, 4]));
    B.sends(&mut rig, &probe);
    rig.expect_sent(&on_each(&["wan", "lan1"], |_| probe.clone()));

    let defence = |mac| advertisement(A.address, ALL_NODES, A.address, OVERRIDE, Some(mac));
    A.sends(&mut rig, &defence(A.mac));
    rig.expect_sent(&on_each(&["wan", "lan2"], defence));
    R.reaches(&mut rig, A);
}

#[test]
fn a_redirect_names_the_target_itself_or_the_proxy_or_no_one() {
    let mut rig = populated();
    let beside_a = Station { mac: [2, 0, 0, 0, 0, 0xc], address: "2001:db8::c", ..A };
    beside_a.answers_the_proxy(&mut rig);
    for (target, expected) in
        [(beside_a.address, Some(beside_a.mac)), (B.address, Some(mac_of("lan1"))), ("2001:db8::d", None)]
    {
        for as_sent in [Some(mac_of("wan")), None] {
            R.sends(&mut rig, &redirect(target, as_sent));
            rig.expect_sent(&[A.gets(&redirect(target, expected))]);
        }
    }
}

#[test]
fn invalid_messages_are_neither_passed_on_nor_learned_from() {
    let mut rig = forwarding(PROXY);
    let good = [
        router_solicitation(A.address, Some(A.mac)),
        router_advertisement(P_BIT, Some(A.mac)),
        who_has(A.address, B.address, Some(A.mac)),
        A.answer(R.link_local),
        redirect(B.address, Some(A.mac)),
    ];
    for packet in good {
        let mut damaged = packet.clone();
        damaged[42] ^= 1;
        A.sends_in_vain(&mut rig, &damaged, BadIcmp);
        for bad in [
            hopped(&packet),
            edited(&packet, |message| message[1] = 1),
            edited(&packet, |message| message.truncate(7)),
            edited(&packet, |message| message.extend([253, 0, 0, 0, 0, 0, 0, 0])),
            edited(&packet, |message| message.extend([253, 2, 0, 0, 0, 0, 0, 0])),
        ] {
            A.sends_in_vain(&mut rig, &bad, BadNd);
        }
    }
    for bad in [
        who_has("::", B.address, Some(A.mac)),
        router_solicitation("::", Some(A.mac)),
        solicitation("::", R.link_local, R.link_local, None),
        solicitation(A.address, ALL_NODES, ALL_NODES, None),
        A.answer(ALL_NODES),
    ] {
        A.sends_in_vain(&mut rig, &bad, BadNd);
    }
    assert_eq!(A.state(&rig), None);
    assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), rig.forwarded("wan"), "lan1 is not held");
}
