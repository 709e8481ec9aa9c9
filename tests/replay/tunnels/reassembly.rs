//! Outer fragments (RFC 4213 §3.6), and IPv6 fragments for the box (§3.2.1).

use proptest::prelude::*;
use proptest::sample::select;

use super::*;

fn inner(len: usize) -> Vec<u8> {
    udp6(BRANCH, NATIVE, 64, len)
}

fn numbered(number: u16, inner: &[u8]) -> Vec<u8> {
    ipv4(REMOTE, LOCAL, 41, inner, |header| header.identification = number)
}

#[test]
fn fragments_are_reassembled_in_any_order_and_across_workers() {
    let (mut rig, whole) = (Rig::with_workers(&branch("mtu: 1280"), 3), inbound(&inner(1500)));
    let fragments = [0..8, 8..1480, 1480..1500].map(|part| fragment4(&whole, part));
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        for (worker, index) in order.into_iter().enumerate() {
            rig.arrive_at(worker, Wan, &fragments[index]);
        }
        assert_eq!(rig.last_fates(), [Consumed, Consumed, rig.forwarded("lan")]);
        rig.expect_out(Lan, &[hopped(&inner(1500))]);
    }
    assert_eq!((total(&rig).rx.packets, total(&rig).rx.bytes), (6, 9000));
}

#[test]
fn two_fragments_in_one_burst_are_joined_in_either_order() {
    let (mut rig, whole) = (tunnel(""), inbound(&inner(1500)));
    let [first, last] = [0..1480, 1480..1500].map(|part| frame(GATEWAY, WAN, &fragment4(&whole, part)));
    rig.receive_burst(0, "wan", &[&first, &last, &last, &first]);
    rig.settle();
    let forwarded = rig.forwarded("lan");
    assert_eq!(rig.fates, [Consumed, forwarded, Consumed, forwarded]);
    rig.expect_out(Lan, &[hopped(&inner(1500)), hopped(&inner(1500))]);
}

/// Of two datagrams that may be too big, with any congestion mark, and perhaps padded.
fn any_fragment() -> impl Strategy<Value = Vec<u8>> {
    let parts =
        select(vec![0..48, 0..48, 48..usize::MAX, 48..usize::MAX, 0..44, 0..56, 40..usize::MAX, 48..56]);
    let (len, ecn) = (select(vec![100, 100, 100, 1500, 1508]), select(vec![2, 2, 2, 0, 1, 3]));
    (0..2u16, len, parts, ecn, 0..3usize).prop_map(|(number, len, part, ecn, padding)| {
        let whole = numbered(number, &with_class(&inner(len), 0b10));
        let fragment = with_class(&fragment4(&whole, part.start..part.end.min(len)), ecn);
        [frame(GATEWAY, WAN, &fragment), vec![0; padding]].concat()
    })
}

proptest! {
    #[test]
    fn a_burst_of_fragments_ends_as_if_they_came_one_by_one(frames in prop::collection::vec(any_fragment(), 2..12)) {
        let (mut together, mut apart) = (tunnel(""), tunnel(""));
        together.receive_burst(0, "wan", &Vec::from_iter(frames.iter().map(Vec::as_slice)));
        together.settle();
        frames.iter().for_each(|frame| _ = apart.receive("wan", frame));
        prop_assert_eq!(&together.fates, &apart.fates);
        prop_assert_eq!(together.sent(), apart.sent());
    }
}

#[test]
fn strangers_who_fill_the_queue_between_workers_do_not_keep_a_tunnel_out() {
    let relay = format!("{}\n6to4: {{role: relay, local: {LOCAL}}}", branch("mtu: 1280"));
    let (mut rig, packet) = (Rig::with_workers(&relay, 2), inner(100));
    let [of_stranger, of_tunnel] = ["198.51.100.8", REMOTE].map(|from| encapsulated(from, LOCAL, &packet));
    // Worker 0 sees both senders first, and so reassembles for them.
    rig.arrive_at(0, Wan, &fragment4(&of_stranger, 0..48));
    rig.arrive_at(0, Wan, &fragment4(&of_tunnel, 0..48));

    let flood = frame(GATEWAY, WAN, &fragment4(&of_stranger, 0..48));
    for _ in 0..17 {
        rig.receive_burst(1, "wan", &[&flood[..]; 64]);
        // Worker 0 gets no turn.
        rig.simulation.supervisor.turn(rig.simulation.now());
    }
    assert_eq!(rig.arrive_at(1, Wan, &fragment4(&of_tunnel, 48..100)), rig.forwarded("lan"));
    assert_eq!(rig.count(Dropped(ReassemblyQueueFull)), 17 * 64 - 1024);
}

#[test]
fn a_reassembled_packet_meets_the_same_checks() {
    for ((mut rig, peer), reason) in
        every_kind("").into_iter().zip([IngressFilter, NativeToNative, SourceOutsideDomain])
    {
        let [honest, forged] = [peer, DISTANT].map(|source| datagram(source, NATIVE));
        rig.arrive(Wan, &fragment4(&inbound(&honest), 0..16));
        rig.passes(Wan, &fragment4(&inbound(&honest), 16..100), Lan, &hopped(&honest));
        rig.arrive(Wan, &fragment4(&inbound(&forged), 0..16));
        rig.drops(Wan, &fragment4(&inbound(&forged), 16..100), reason);
    }
}

#[test]
fn the_limit_is_1520_bytes_or_the_largest_port_mtu_plus_20() {
    for (port_mtu, limit) in [(1300, 1500), (1500, 1500), (9000, 9000)] {
        let mut rig = tunnel_between_ports(1300, port_mtu, "");
        for (len, fate) in [(limit, Consumed), (limit + 1, Dropped(ReassemblyTooBig))] {
            for part in parts(len, 1280) {
                rig.arrive(Wan, &fragment4(&inbound(&ping6(BRANCH, NEAR, 64, len)), part));
            }
            assert_eq!(rig.last_fates(), [fate; 2], "{len} bytes");
        }
    }
}

#[test]
fn an_exact_duplicate_is_ignored() {
    let (mut rig, whole) = (tunnel(""), inbound(&inner(100)));
    rig.arrive(Wan, &fragment4(&whole, 0..48));
    rig.drops(Wan, &fragment4(&whole, 0..48), DuplicateFragment);
    rig.passes(Wan, &fragment4(&whole, 48..100), Lan, &hopped(&inner(100)));
}

#[test]
fn an_overlap_discards_the_datagram() {
    let (whole, longer) = (inbound(&inner(200)), inbound(&inner(300)));
    let mut altered = fragment4(&whole, 96..200);
    altered[50] ^= 1;
    for intruder in
        [fragment4(&whole, 0..104), fragment4(&whole, 104..112), fragment4(&longer, 200..208), altered]
    {
        let mut rig = tunnel("");
        rig.arrive(Wan, &fragment4(&whole, 96..200));
        rig.arrive(Wan, &intruder);
        rig.arrive(Wan, &fragment4(&whole, 0..96));
        assert_eq!(rig.fates, [Dropped(OverlappingFragments), Dropped(OverlappingFragments), Held]);
        rig.expect_sent(&[]);
    }
}

#[test]
fn a_fragment_of_an_impossible_length_is_dropped() {
    let mut rig = tunnel("");
    for part in [0..47, 48..48] {
        rig.drops(Wan, &fragment4(&inbound(&inner(100)), part), BadFragment);
    }
}

#[test]
fn fragments_of_different_datagrams_stay_apart_and_expire_in_silence() {
    let mut rig = crate::six_to_four::relay("anycast: true");
    let packet = datagram(SITE, NATIVE);
    rig.arrive(Wan, &fragment4(&inbound(&packet), 0..48));
    for other in [
        numbered(1, &packet),
        encapsulated("198.51.100.8", LOCAL, &packet),
        encapsulated(REMOTE, ANYCAST, &packet),
    ] {
        assert_eq!(rig.arrive(Wan, &fragment4(&other, 48..100)), Held);
    }
    rig.wait(60.0);
    assert_eq!(rig.fates, [Dropped(ReassemblyTimeout); 4]);
    rig.expect_sent(&[]);
}

#[test]
fn a_flood_of_first_halves_does_not_keep_a_complete_datagram_out() {
    let (mut rig, packet) = (tunnel(""), inner(1500));
    let flood = |rig: &mut Rig, numbers: std::ops::Range<u16>| {
        for number in numbers {
            rig.arrive(Wan, &fragment4(&numbered(number, &packet), 0..1480));
        }
    };
    flood(&mut rig, 1000..13_000);
    assert!(rig.count(Held) * 1500 <= 16 << 20);
    assert_eq!(rig.count(Dropped(ReassemblyEvicted)), 12_000 - rig.count(Held));

    // The lowest identification, at the same instant as the flood.
    rig.arrive(Wan, &fragment4(&numbered(1, &packet), 0..1480));
    flood(&mut rig, 13_000..14_000);
    rig.passes(Wan, &fragment4(&numbered(1, &packet), 1480..1500), Lan, &hopped(&packet));
}

/// RFC 3168 §5.3.
#[test]
fn a_congestion_mark_on_one_fragment_is_not_lost() {
    let (mut rig, packet) = (tunnel(""), with_class(&inner(100), 0b10));
    let fragment = |part, ecn| with_class(&fragment4(&inbound(&packet), part), ecn);
    rig.arrive(Wan, &fragment(48..100, 0b11));
    rig.passes(Wan, &fragment(0..48, 0b10), Lan, &with_class(&hopped(&packet), 0b11));
    rig.arrive(Wan, &fragment(48..100, 0b11));
    rig.drops(Wan, &fragment(0..48, 0b00), CongestionMarkLost);
}

#[test]
fn ipv6_for_the_box_is_reassembled_and_its_reply_fragmented() {
    for (len, size) in [(1500, 1232), (65_000, 1232), (1480, 1440)] {
        let (mut rig, ping) = (tunnel(""), ping6(FAR, NEAR, 64, len));
        let arriving: Vec<_> = match len - 40 > size {
            true => parts(len - 40, size).map(|part| fragment6(&ping, 7, part)).collect(),
            false => vec![ping],
        };
        for packet in arriving.iter().rev() {
            rig.arrive(Wan, &inbound(packet));
        }
        let chosen = u32::from_be_bytes(rig.simulation.world().sent[0].frame[78..82].try_into().unwrap());
        let reply =
            parts(len - 40, 1232).map(|part| outbound(&fragment6(&pong6(NEAR, FAR, 64, len), chosen, part)));
        rig.expect_out(Wan, &reply.collect::<Vec<_>>());
    }
}

/// RFC 4213 §5: every customer of a broker may be fe80::2.
#[test]
fn link_local_fragments_from_different_tunnels_stay_apart() {
    let other = "198.51.100.8";
    let mut rig = Rig::with(&format!("{}  other: {{local: {LOCAL}, remote: {other}}}", branch("")));
    let fragment = |part| fragment6(&ping6("fe80::2", NEAR_LINK_LOCAL, 64, 100), 1, part);
    rig.arrive(Wan, &inbound(&fragment(0..32)));
    assert_eq!(rig.arrive(Wan, &encapsulated(other, LOCAL, &fragment(32..60))), Held);
    rig.answers(Wan, &inbound(&fragment(32..60)), &outbound(&pong6(NEAR_LINK_LOCAL, "fe80::2", 64, 100)));
}

#[test]
fn a_datagram_may_be_in_at_most_256_pieces() {
    let mut rig = tunnel_between_ports(9000, 9000, "");
    for (pieces, fate) in [(256, rig.forwarded("lan")), (257, Dropped(ReassemblyTooBig))] {
        let whole = inbound(&inner(8 * pieces));
        for part in parts(8 * pieces, 8) {
            rig.arrive(Wan, &fragment4(&whole, part));
        }
        assert_eq!(rig.last_fates(), [fate]);
    }
}
