//! Loss, duplicates, reordering, leaks, and whose limit a rate is.

use std::time::Duration;

use sixway_pktgen::*;

use crate::bench::*;

fn relay(cores: usize) -> Generator<Bench> {
    generator(RELAY, traffic(Kind::SixToFour, 6), cores)
}

fn run_with(cores: usize, fault: impl FnMut(u64, Vec<u8>) -> Vec<Vec<u8>> + 'static) -> Report {
    let mut generator = relay(cores);
    generator.ports.set_fault(fault);
    generator.run(LOAD, |_| {})
}

#[test]
fn a_sound_box_passes_every_kind_and_drops_exactly_the_spoofed() {
    let prefix = "3fff::/48".parse().unwrap();
    let six_rd =
        Kind::SixRd { prefix: "3fff::/29".parse().unwrap(), ipv4_prefix: "198.18.0.0/15".parse().unwrap() };
    let tunnels = r#"tunnels:
  a: {local: 192.0.2.1, remote: 198.18.0.1, routes: ["3fff::/48"], mss-clamp: true, ecn: false}
  b: {local: 192.0.2.1, remote: 198.18.0.2, routes: ["3fff:0:1::/48"], mtu: dynamic, ttl: 9, dscp: 46}"#;
    for (kind, settings) in [
        (Kind::Native(prefix), ""),
        (Kind::SixToFour, RELAY),
        (six_rd, r#"6rd: {a: {prefix: "3fff::/29", ipv4-prefix: 198.18.0.0/15, local: 192.0.2.1}}"#),
        (Kind::Tunnel(prefix), tunnels),
    ] {
        let mix = Mix { spoofed: 0.2, ..MIXED };
        let report = generator(settings, Traffic { mix, ..traffic(kind, 2) }, 1).run(LOAD, |_| {});
        assert_eq!((faults(&report), report.reordered), ([0; 4], 0), "{kind:?}: {report:?}");
        assert!((150..250).contains(&report.spoofed), "{kind:?}: {report:?}");
        assert_eq!(report.received + report.spoofed, 1000);
        assert!((4900.0..5100.0).contains(&report.sent_pps) && report.bottleneck.is_none(), "{report:?}");
        // The clock is read once to send, and once to receive.
        assert!((49.9..50.1).contains(&report.latency.unwrap().p50_us), "{report:?}");
    }
}

#[test]
fn a_duplicate_does_not_hide_a_loss_on_any_number_of_cores() {
    for cores in [1, 3] {
        let report = run_with(cores, |number, frame| vec![frame; [0, 2, 1, 1][number as usize % 4]]);
        assert_eq!((report.sent, faults(&report)), (1000, [250, 0, 0, 250]), "{cores} cores");
    }
}

#[test]
fn one_lost_packet_is_noticed_when_the_templates_have_come_round() {
    let mut generator = generator(RELAY, Traffic { sizes: vec![64], ..traffic(Kind::SixToFour, 6) }, 1);
    generator.ports.set_fault(|number, frame| vec![frame; usize::from(number != 66_000)]);
    let report = generator.run(Load { rate: None, packets: 67_000, ..LOAD }, |_| {});
    assert_eq!((report.received, faults(&report)), (66_999, [1, 0, 0, 0]));
}

#[test]
fn reordering_is_noticed() {
    let mut late = Vec::new();
    let report = run_with(1, move |number, frame| {
        late.insert(0, frame);
        if number == 1 || number >= 100 { std::mem::take(&mut late) } else { Vec::new() }
    });
    // Of the 99 that came in reverse, only the first of each direction is in order.
    assert_eq!((faults(&report), report.reordered), ([0; 4], 97));
}

#[test]
fn several_cores_share_the_rate_and_see_no_false_reordering() {
    let report = run_with(3, |_, frame| vec![frame]);
    assert_eq!((report.received, report.reordered), (1000, 0));
    assert!((4900.0..5100.0).contains(&report.sent_pps), "{report:?}");
}

#[test]
fn a_packet_of_an_earlier_trial_is_not_counted() {
    let (mut generator, mut held) = (relay(1), Vec::new());
    generator.ports.set_fault(move |number, frame| match number {
        1 => std::mem::replace(&mut held, vec![frame]),
        1001 => std::mem::take(&mut held),
        _ => vec![frame],
    });
    let [_, second] = [(); 2].map(|()| generator.run(LOAD, |_| {}));
    assert_eq!((faults(&second), second.other_frames.get(&Other::NotThisTrial)), ([1, 0, 0, 0], Some(&1)));
}

#[test]
fn a_box_without_its_filter_leaks() {
    let settings = r#"tunnel-defaults: {local: 192.0.2.1, ingress-filter: false}
tunnels: {a: {remote: 198.18.0.1}, b: {remote: 198.18.0.2}}"#;
    let traffic = Traffic {
        directions: Directions::FromSites,
        mix: Mix { spoofed: 1.0, ..Mix::default() },
        ..traffic(Kind::Tunnel("3fff::/48".parse().unwrap()), 2)
    };
    assert_eq!(faults(&generator(settings, traffic, 1).run(LOAD, |_| {})), [0, 0, 1000, 0]);
}

#[test]
fn the_search_finds_the_rate_that_the_box_is_limited_to() {
    let settings = "6to4: {role: relay, local: 192.0.2.1, rate-limit: {packets: 3000, burst: 4}}";
    let traffic = Traffic { directions: Directions::ToSites, ..traffic(Kind::SixToFour, 1) };
    let mut generator = generator(settings, traffic, 1);
    let found = search(&mut generator, Load { packets: u64::MAX, ..LOAD }, |_, _| {});
    assert_eq!((found.limited_by, found.generator_limit()), (Limit::Loss, None));
    assert!((2900.0..3010.0).contains(&found.best.unwrap().sent_pps));

    let below = search(&mut generator, Load { rate: Some(2000.0), ..LOAD }, |_, _| {});
    assert_eq!((below.limited_by, below.trials.len()), (Limit::OfferedRate, 1));
}

#[test]
fn it_says_when_it_was_the_limit_and_not_when_the_port_was() {
    let mut generator = relay(1);
    let flat_out = Load { rate: None, ..LOAD };
    for load in [flat_out, Load { rate: Some(1e8), ..LOAD }] {
        let found = search(&mut generator, load, |_, _| {});
        assert!(found.generator_limit().unwrap().contains("could send no more"));
    }

    // A box that stalls once, for a fifth of the trial, has not been saturated. For most of it, it has.
    for (stall, bottleneck) in [(2, Bottleneck::Generator), (8, Bottleneck::Port)] {
        let now = generator.ports.wire.borrow().now;
        generator.ports.wire.borrow_mut().free_at = now + Duration::from_millis(stall) / 2;
        assert_eq!(
            generator.run(Load::lasting(Duration::from_millis(5)), |_| {}).bottleneck,
            Some(bottleneck)
        );
    }

    generator.ports.wire.borrow_mut().frame_time = Duration::from_micros(500);
    let report = generator.run(flat_out, |_| {});
    assert_eq!((report.lost, report.bottleneck, report.generator_limit()), (0, Some(Bottleneck::Port), None));

    generator.ports.wire.borrow_mut().miss_every = 100;
    let report = generator.run(LOAD, |_| {});
    assert_eq!((report.lost, report.missed), (10, 10));
    assert!(report.generator_limit().unwrap().contains("its own ports dropped 10 frames"));
}

#[test]
fn loss_in_the_burst_after_its_own_pause_is_not_blamed_on_the_box() {
    let settings = "6to4: {role: relay, local: 192.0.2.1, rate-limit: {packets: 4000, burst: 200}}";
    let traffic = Traffic { directions: Directions::ToSites, ..traffic(Kind::SixToFour, 1) };
    let mut generator = generator(settings, traffic, 1);
    let mut run_with_pause = |rate| {
        let (wire, mut pause) = (generator.ports.wire.clone(), Duration::from_millis(300));
        let load = Load { rate: Some(rate), packets: u64::MAX, ..LOAD };
        generator.run(load, |_| wire.borrow_mut().now += std::mem::take(&mut pause))
    };
    let within_the_limit = run_with_pause(2000.0);
    assert!(within_the_limit.lost > 0 && within_the_limit.late == 600, "{within_the_limit:?}");
    assert!(within_the_limit.generator_limit().unwrap().contains("it was interrupted"));
    // The box loses 6,000 of these, and only 3,000 were late.
    assert_eq!(run_with_pause(10_000.0).generator_limit(), None);
}

#[test]
fn it_says_what_came_back_in_place_of_its_packets() {
    let encap = Traffic { directions: Directions::ToSites, ..traffic(Kind::SixToFour, 2) };
    let cause = |generator: &mut Generator<Bench>| {
        let report = generator.warm_up();
        assert_eq!(report.received, 0);
        report.likely_cause().unwrap().0
    };
    let mut too_big = generator(RELAY, Traffic { sizes: vec![1500], ..encap.clone() }, 1);
    assert_eq!(cause(&mut too_big), Other::PacketTooBig { mtu: 1280 });

    let mut silent = Generator::new(Bench::new(parse(&format!("{PORT}{RELAY}")), &[0], 1), encap);
    assert_eq!(cause(&mut silent), Other::Unanswered("192.0.2.254".parse().unwrap()));
}
