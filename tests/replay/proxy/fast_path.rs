//! The fast path through a proxy, against the slow path.

use proptest::prelude::*;
use proptest::sample::select;
use sixway_dataplane::SlowPathReason;
use sixway_dataplane::vector::Vectors;

use super::link::*;

const ADDRESSES: [&str; 15] = [
    R.address,
    A.address,
    A.address,
    B.address,
    B.address,
    FAR,
    FAR,
    FORMED,
    A.link_local,
    "2001:db8::c",
    "2001:db8::d",
    "2001:db8:2::a",
    "2001:db8:99::a",
    "2001:db8:d00::1",
    "3fff::1",
];

#[derive(Clone, Debug)]
enum Event {
    Burst(Station, Vec<Vec<u8>>),
    /// Long enough for the hosts to go stale.
    Wait,
    /// An advertisement from downstream holds that segment off.
    Loop,
}

fn event() -> impl Strategy<Value = Event> {
    let sizes = select(&[48, 60, 100, 100, 1400, 1401][..]);
    let packet = (select(&ADDRESSES[..]), select(&ADDRESSES[..]), 0..3u8, sizes, any::<u8>());
    let burst =
        (select(&[R, A, B][..]), prop::collection::vec(packet, 1..=64)).prop_map(|(station, packets)| {
            let packet = |(source, destination, hop_limit, size, dice): (&str, &str, u8, usize, u8)| {
                // A source on another segment makes the proxy think that its host has moved.
                let source = if dice < 16 { source } else { station.address };
                let mut packet = udp6(source, destination, hop_limit, size);
                packet[6] = [17, 17, 6, 58][usize::from(dice % 4)];
                packet
            };
            Event::Burst(station, packets.into_iter().map(packet).collect())
        });
    prop_oneof![30 => burst, 2 => Just(Event::Wait), 1 => Just(Event::Loop)]
}

fn run(events: &[Event], vectors: Option<Vectors>) -> (Vec<Fate>, Vec<(String, Vec<u8>)>) {
    // A fixed neighbour outlasts its segment's hold.
    let fixed = r#"neighbors: [{address: "2001:db8::d", mac: "02:00:00:00:00:0d", port: lan2}]"#;
    let mut rig = forwarding(&format!("{PROXY}{fixed}"));
    [R, A, B].iter().for_each(|station| station.answers_the_proxy(&mut rig));
    // The last four addresses: not on-link, in no prefix, delegated, and behind another router.
    let options = [off_link_prefix_option("2001:db8:2::"), route_option("3fff::", 20, 0, 9000)].concat();
    S.advertises(&mut rig, 0, 0, &options);
    Station { address: "2001:db8:99::a", ..A }.answers_the_proxy(&mut rig);
    A.sends(&mut rig, &data(A.link_local, "ff02::1:2"));
    R.sends(&mut rig, &super::delegation::reply(A.link_local, "2001:db8:d00::", 9000));
    rig.sent();
    rig.simulation.use_vectors(vectors);
    let declined = rig.declined();
    [(R, A), (A, B), (B, R)].iter().for_each(|&(from, to)| from.reaches(&mut rig, to));
    assert_eq!(rig.declined(), declined, "the fast path takes what goes between known stations");
    for event in events {
        match event {
            Event::Burst(station, packets) => {
                let frames = Vec::from_iter(packets.iter().map(|packet| station.frame(packet)));
                rig.receive_burst(0, station.port, &Vec::from_iter(frames.iter().map(Vec::as_slice)));
                rig.settle();
            }
            Event::Wait => rig.wait(46.0),
            Event::Loop => _ = B.sends(&mut rig, &router_advertisement(0, Some(B.mac))),
        }
    }
    (rig.fates.clone(), rig.sent())
}

/// RFC 4861 §7.3.3: the first packet to a STALE neighbour puts it in DELAY.
#[test]
fn a_stale_host_is_noticed_behind_a_fresh_one_on_its_segment() {
    let fresh = C;
    let mut rig = populated();
    rig.wait(46.0);
    fresh.answers_the_proxy(&mut rig);
    assert_eq!([fresh.state(&rig), A.state(&rig)], [Some(State::Reachable), Some(State::Stale)]);

    let packets = [fresh, A].map(|host| data(FAR, host.address));
    rig.receive_burst(0, R.port, &[&R.frame(&packets[0]), &R.frame(&packets[1])]);
    rig.settle();
    rig.expect_sent(&[fresh.gets(&packets[0]), A.gets(&packets[1])]);
    assert_eq!(A.state(&rig), Some(State::Delay));
}

#[test]
fn a_packet_from_a_new_source_takes_the_slow_path_and_the_next_does_not() {
    let (mut rig, new) = (populated(), C);
    (0..2).for_each(|_| _ = new.sends(&mut rig, &data(new.address, B.address)));
    assert_eq!(rig.last_fates(), [rig.forwarded(B.port); 2]);
    assert_eq!(rig.declined_for(SlowPathReason::Proxy), 1);
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(64) })]

    #[test]
    fn both_paths_give_the_same_fates_and_bytes(
        events in prop::collection::vec(event(), 1..20),
        vectors in select(Vectors::available()),
    ) {
        prop_assert_eq!(run(&events, Some(vectors)), run(&events, None));
    }
}
