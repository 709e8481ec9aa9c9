//! The benchmarks, against a box whose limits are known.

use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::time::Duration;

use serde_json::Value;
use sixway_pktgen::rfc8219::{self, Medium, Method, Results, Summary};
use sixway_pktgen::*;

use crate::bench::*;

/// It carries 10,000 frames of 84 bytes a second, each with an outer header.
pub const LINK: Medium = Medium { bits_per_second: 10_000.0 * 8.0 * 124.0, mtu: 1600, ports: 1 };

pub fn short_method(frame_sizes: &[u16], directions: &[Directions]) -> Method {
    let (trial, wait) = (Duration::from_millis(100), Duration::from_millis(5));
    Method { frame_sizes: frame_sizes.into(), directions: directions.into(), trial, wait, ..Method::quick() }
}

/// A relay that passes 3,500 packets a second each way.
pub fn limited_relay() -> Generator<Bench> {
    let settings = "6to4: {role: relay, local: 192.0.2.1, rate-limit: {packets: 3500, burst: 4}}";
    generator(settings, traffic(Kind::SixToFour, 1), 1)
}

pub fn run(generator: &mut Generator<Bench>, method: Method) -> Results {
    let (mut results, mut shown) =
        (Results::new("box".into(), Vec::new(), LINK, method, Mix::default()), Vec::new());
    let Ok(()) = rfc8219::run(generator, &mut results, |it| shown.push(it), |_| Ok::<_, Infallible>(()));
    assert!(shown.is_sorted_by(|a, b| a.done <= b.done && b.done <= 1.0));
    results
}

#[test]
fn it_finds_the_throughput_the_latency_and_the_loss_of_a_limited_box() {
    let results = run(&mut limited_relay(), short_method(&[84, 1518, 2048], &[Directions::ToSites]));
    let [small, too_big, beyond_the_link] = &results.cases[..] else { panic!("{results:?}") };
    assert!((3400.0..3560.0).contains(&small.throughput_pps.unwrap()), "{small:?}");
    assert_eq!((&small.problem, &small.lower_bound_because), (&None, &None));

    let delay = small.delay.as_ref().unwrap();
    assert!(
        (49.9..50.1).contains(&delay.typical_latency_us.median) && delay.pdv_us.median < 0.1,
        "{delay:?}"
    );
    // Only the second half of a stream is timed.
    assert!((335..360).contains(&delay.timed_frames), "{delay:?}");

    // From 100% down to 30% and 20%, which are the first two below the limit.
    assert_eq!(small.frame_loss.len(), 9);
    for (point, load) in small.frame_loss.iter().zip((2..=10).rev().map(|tenths| 10.0 * f64::from(tenths))) {
        let loss = (100.0 * (load - 35.0) / load).max(0.0);
        assert!(
            (point.load_percent - load).abs() < 0.5 && (point.loss_percent - loss).abs() < 1.5,
            "{point:?}"
        );
    }

    assert!(too_big.problem.as_ref().unwrap().ends_with("Packet Too Big, MTU 1280"), "{too_big:?}");
    assert!(beyond_the_link.problem.as_ref().unwrap().contains("an MTU of 2050"));
    assert!(results.is_complete);
    let departures = results.departures.join("\n");
    for part in
        ["0.1 s, not 60 s", "0.2 s, not 120 s", "3, not 20", "0.005 s, not 2 s", "0 s, not 5 s", "500 timed"]
    {
        assert!(departures.contains(part), "no {part:?} in\n{departures}");
    }
}

#[test]
fn the_manual_has_every_field_of_the_json() {
    fn fields(value: &Value) -> Vec<&str> {
        match value {
            Value::Array(items) => items.iter().flat_map(fields).collect(),
            Value::Object(map) => {
                // This one's keys are sentences.
                let within = map.iter().filter(|it| it.0 != "other_frames").flat_map(|it| fields(it.1));
                map.keys().map(String::as_str).chain(within).collect()
            }
            _ => Vec::new(),
        }
    }
    let results = run(&mut limited_relay(), short_method(&[84], &[Directions::ToSites]));
    let manual = include_str!("../../../docs/pktgen.md");
    for field in fields(&serde_json::to_value(results).unwrap()) {
        assert!(manual.contains(&format!("`{field}`")), "{field}");
    }
}

#[test]
fn the_full_method_departs_from_no_duration() {
    let results = Results::new(String::new(), Vec::new(), LINK, Method::full(), Mix::default());
    assert!(!results.departures.iter().any(|departure| departure.contains(" s, not ")));
}

#[test]
fn a_box_that_translates_wrongly_gets_no_figures() {
    let mut generator =
        generator("6to4: {role: relay, local: 192.0.2.1, anycast: true}", traffic(Kind::SixToFour, 1), 1);
    let case = &run(&mut generator, short_method(&[84], &[Directions::Both])).cases[0];
    assert_eq!((case.is_correct, case.throughput_pps), (false, None));
    assert_eq!(case.problem.as_deref(), Some("frames came back with the wrong outer source"));
}

#[test]
fn a_stopped_run_keeps_the_cases_that_it_finished() {
    let mut generator = generator(RELAY, traffic(Kind::SixToFour, 1), 1);
    let method = Method { max_pps: Some(1000.0), ..short_method(&[84, 128], &[Directions::Both]) };
    let (mut results, stop) =
        (Results::new(String::new(), Vec::new(), LINK, method, Mix::default()), generator.stop.clone());
    let progress = |it: rfc8219::Progress| {
        stop.store(it.frame_size == 128 && it.test != rfc8219::Test::Throughput, Ordering::Relaxed)
    };
    let Ok(()) = rfc8219::run(&mut generator, &mut results, progress, |_| Ok::<_, Infallible>(()));
    assert_eq!((results.is_complete, results.cases.len()), (false, 1));
    assert_eq!(results.cases[0].lower_bound_because.as_deref(), Some("no more was offered"));
}

#[test]
fn the_estimate_of_the_time_learns_from_the_first_case() {
    let mut generator = generator(RELAY, traffic(Kind::SixToFour, 1), 1);
    let method = Method { max_pps: Some(1000.0), ..short_method(&[84, 128, 256], &[Directions::Both]) };
    let (mut results, wire) =
        (Results::new(String::new(), Vec::new(), LINK, method, Mix::default()), generator.ports.wire.clone());
    let mut promised_end = None;
    let progress = |it: rfc8219::Progress| {
        if it.frame_size == 128 {
            promised_end.get_or_insert(wire.borrow().now + it.time_left);
        }
    };
    let Ok(()) = rfc8219::run(&mut generator, &mut results, progress, |_| Ok::<_, Infallible>(()));
    // The two cases take two seconds. Only their warm-ups are not foreseen.
    assert!(promised_end.unwrap().abs_diff(wire.borrow().now) < Duration::from_millis(250));
}

#[test]
fn theoretical_rates_are_those_of_appendix_a() {
    let encap = Traffic { directions: Directions::ToSites, ..traffic(Kind::SixToFour, 1) };
    for (bits_per_second, frame_size, pps) in
        [(1e7, 64, 12_019.0), (1e9, 512, 226_449.0), (1e10, 9216, 135_048.0)]
    {
        let medium = Medium { bits_per_second, ports: 2, ..LINK };
        assert_eq!(medium.max_pps(frame_size, &encap).round(), pps);
        let both = Traffic { directions: Directions::Both, ..encap.clone() };
        assert_eq!((medium.max_pps(frame_size, &both) / 2.0).round(), pps);
    }
}

/// The expected rates come from the frames themselves, as they would fill a wire.
#[test]
fn the_theoretical_rate_is_that_of_the_mix_on_the_busiest_link() {
    let mix = Mix { ipv4: 0.6, fragments: 0.5, ..Mix::default() };
    for (frame_size, ports, direction) in [(84, 1, Directions::FromSites), (1280, 2, Directions::Both)] {
        let sizes = vec![rfc8219::packet_size(frame_size)];
        let traffic = Traffic { directions: direction, sizes, mix, ..traffic(Kind::SixToFour, 1) };
        let templates = Templates::new(&traffic);
        let to_sites_link = (0..65_536).filter(|&sequence| traffic.frame(sequence).0 == Side::Sites);
        let frames = to_sites_link.flat_map(|sequence| templates.frames(sequence, 0));
        let bits: usize = frames.map(|frame| 8 * (frame.len().max(60) + 24)).sum();
        let expected = LINK.bits_per_second * 65_536.0 / bits as f64;
        let found = Medium { ports, ..LINK }.max_pps(frame_size, &traffic);
        assert!((found / expected - 1.0).abs() < 0.005, "{found}, not {expected}");
    }
}

#[test]
fn a_size_that_only_one_direction_loses_in_silence_gets_no_search() {
    let mut generator = generator(RELAY, traffic(Kind::SixToFour, 1), 1);
    generator.ports.set_fault(|_, frame| Vec::from_iter((frame.len() <= 508).then_some(frame)));
    let case = &run(&mut generator, short_method(&[512], &[Directions::Both])).cases[0];
    assert!(case.problem.as_ref().unwrap().ends_with("but smaller ones do come back"), "{case:?}");
    assert!(case.search.is_none());
}

#[test]
fn repeats_are_summed_up_by_their_median_and_percentiles() {
    assert_eq!(
        Summary::of((1..=20).rev().map(f64::from)),
        Some(Summary { median: 10.5, p1: 1.0, p99: 20.0 })
    );
    assert_eq!(Summary::of([7.0, 1.0, 2.0]).unwrap().median, 2.0);
    assert_eq!(Summary::of([]), None);
}
