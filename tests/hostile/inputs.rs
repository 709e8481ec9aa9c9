//! The fuzz targets' harnesses, on the inputs that are kept and on seeded random ones.

use std::collections::BTreeSet;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::Config;
use sixway_control::compile::LearnedFrom;
use sixway_dataplane::{DropReason, Fate};
use sixway_fuzz::{capture, config, netlink, packets, socket};

fn files(folder: &str) -> Vec<Vec<u8>> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths: BTreeSet<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty(), "{folder} is empty");
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
}

#[test]
fn kept_inputs_pass() {
    type Harness = fn(&[u8]);
    let harnesses: [(&str, Harness); _] = [
        ("capture", capture::run),
        ("config", config::run),
        ("files", sixway_fuzz::files::run),
        ("netlink", |input| _ = netlink::run(input)),
        ("packets", packets::run),
        ("socket", socket::run),
    ];
    for (target, run) in harnesses {
        files(&format!("fuzz/inputs/{target}")).iter().for_each(|input| run(input));
    }
}

/// One of the folder's files, with a few spans replaced by random bytes or by other parts of itself.
fn mutant(folder: &str) -> impl Strategy<Value = Vec<u8>> + use<> {
    let edit = (any::<Index>(), 0..12usize, any::<Index>(), proptest::option::of(any::<u8>()));
    (select(files(folder)), vec(edit, 1..4)).prop_map(|(mut file, edits)| {
        for (to, len, from, byte) in edits {
            let span =
                |start: Index| start.index(file.len())..(start.index(file.len()) + len).min(file.len());
            let (to, from) = (span(to), span(from));
            let replacement = byte.map_or(file[from].to_vec(), |byte| vec![byte; len]);
            file.splice(to, replacement);
        }
        file
    })
}

/// The seed is in `.cargo/config.toml`.
fn seeded(cases: u32) -> Config {
    Config { cases, failure_persistence: None, max_shrink_time: 20_000, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_damaged_configuration_is_refused_or_runs(input in mutant("config/examples")) {
        config::run(&input);
    }

    #[test]
    fn a_damaged_capture_is_refused_or_replays(input in mutant("fuzz/inputs/capture")) {
        capture::run(&input);
    }
}

fn script(seed: u64) -> Vec<u8> {
    let mut script = vec![0; 4096];
    fastrand::Rng::with_seed(seed).fill(&mut script);
    script
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn random_packets_break_no_oracle(input in vec(any::<u8>(), 0..4096)) {
        packets::run(&input);
    }

    #[test]
    fn a_damaged_request_is_refused_or_answered(requests in mutant("fuzz/inputs/socket"), seed: u64) {
        socket::run(&[requests, vec![0], script(seed)].concat());
    }

    #[test]
    fn damaged_includes_and_commands_leave_the_box_of_their_files(input in mutant("fuzz/inputs/files")) {
        sixway_fuzz::files::run(&input);
    }
}

#[test]
fn random_netlink_messages_give_routes_and_leave_none_behind() {
    let most = (0..20).map(|seed| netlink::run(&script(seed)[..1024])).max();
    assert!(most >= Some(8), "{most:?}");
}

/// Only such bursts are handed to a device whole.
#[test]
fn random_packets_include_whole_bursts_that_are_forwarded() {
    for (index, config) in packets::BOXES.iter().enumerate().take(8).skip(5) {
        let entries = |seed| packets::begin(&[&[index as u8], &script(seed)[..512]].concat()).finish();
        let fates = Vec::from_iter((0..40).flat_map(entries).map(|entry| entry.fate));
        let runs = fates.split(|fate| !matches!(fate, Some(Fate::Forwarded(_))));
        let long = runs.filter(|run| run.len() >= 32).count();
        assert!(long >= 10, "{long} on the box with {} routes", config.routes.len());
    }
}

#[test]
fn random_packets_teach_a_proxy_every_kind_of_route() {
    let index = packets::BOXES.iter().position(|config| !config.proxies.is_empty()).unwrap() as u8;
    let mut missing = vec![LearnedFrom::Advertisement, LearnedFrom::Redirect, LearnedFrom::Delegation];
    let is_enough = |seed| {
        let trial = packets::begin(&[&[index], &script(seed)[..256]].concat());
        let learned = trial.simulation.supervisor.stack.advertised();
        missing
            .retain(|&kind| learned.values().flat_map(|link| &link.routes).all(|route| route.from != kind));
        missing.is_empty()
    };
    assert!((0..300).any(is_enough), "never learned: {missing:?}");
}

#[test]
fn random_packets_reach_a_headerless_port_and_linuxs_addresses() {
    let index = packets::BOXES.iter().position(|config| config.ports[0].shared).unwrap() as u8;
    let is_enough = |seed| {
        let trial = packets::begin(&[&[index], &script(seed)[..512]].concat());
        let (_, wan) = trial.simulation.fib().ports().next().unwrap();
        let is_changed = wan.is_headerless && !wan.linux_addresses.is_empty();
        is_changed
            && trial
                .finish()
                .iter()
                .any(|entry| entry.fate == Some(Fate::Forwarded(sixway_dataplane::PortId(0))))
    };
    assert!((0..100).any(is_enough));
}

/// The oracles would hold, and say nothing, if every frame were dropped at the door.
#[test]
fn random_packets_reach_nearly_every_fate() {
    let fates: Vec<Fate> = (0..150)
        .flat_map(|seed| packets::begin(&script(seed)).finish())
        .filter_map(|entry| entry.fate)
        .collect();
    let reasons: BTreeSet<_> = fates.iter().filter_map(|fate| fate.drop_reason()).collect();
    let missed: Vec<_> = DropReason::ALL.iter().filter(|reason| !reasons.contains(reason)).collect();
    assert!(missed.len() <= DropReason::ALL.len() / 8, "never seen: {missed:?}");
    let forwarded = fates.iter().filter(|fate| matches!(fate, Fate::Forwarded(_))).count();
    assert!(forwarded > fates.len() / 20, "{forwarded} of {} were forwarded", fates.len());
}
