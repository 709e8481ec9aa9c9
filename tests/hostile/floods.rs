//! Each flood, at twice what the control thread can take, beside good flows.

use sixway_dataplane::DropReason::{self, *};
use sixway_dataplane::fib::MAX_NEIGHBORS;
use sixway_fuzz::floods::Flood;

use crate::network::Network;

/// RFC 4861 §10: REACHABLE for up to 45 seconds, DELAY for 5, PROBE for 3.
const NUD_CYCLE: usize = 55;
const LAST_SECONDS: usize = 10;
const PER_TICK: usize = 128;

/// `seconds` are enough for the flood to fill all that it can. Each of `symptoms` is counted.
#[track_caller]
fn withstand(flood: Flood, seconds: usize, symptoms: &[DropReason]) -> Network {
    let (mut network, mut random) = (Network::new(), fastrand::Rng::with_seed(1));
    // Half of the fragments are protocol 41, which never reaches the control thread.
    let per_tick = if flood == Flood::FirstFragments { 2 * PER_TICK } else { PER_TICK };
    let mut frames = || (0..per_tick).map(|_| flood.frame(&mut random)).collect();
    let filling = allocation_counter::measure(|| network.run(seconds, &mut frames));
    let full = allocation_counter::measure(|| network.run(LAST_SECONDS, &mut frames));
    assert!(filling.bytes_max < 32 << 20, "memory grew by {} bytes", filling.bytes_max);
    // The nodes of a full B-tree still split and merge. A cache that was growing would gain 1.5 MB.
    assert!(full.bytes_current < 512 << 10, "memory is still growing: {} bytes", full.bytes_current);

    assert_eq!(network.lost(), 0, "good packets were lost");
    assert_eq!(network.answered, network.asked, "neighbours' solicitations went unanswered");
    for neighbor in &network.neighbors {
        assert!(neighbor.probes > 0, "{} was never probed", neighbor.address);
        assert_eq!(neighbor.broadcasts, 0, "{} had to be resolved again", neighbor.address);
    }
    for &reason in symptoms {
        assert!(network.drops(reason) > 0, "no {reason:?}");
    }
    network
}

#[test]
fn spoofed_protocol_41_draws_nothing() {
    let mut network = withstand(Flood::SpoofedProtocol41, NUD_CYCLE, &[]);
    let frames = (NUD_CYCLE + LAST_SECONDS) * crate::network::TICKS_PER_SECOND * PER_TICK;
    assert_eq!((network.drops(SiteSpoofed), network.errors), (frames as u64, 0));
}

#[test]
fn hop_limit_1_draws_no_more_errors_than_their_budget() {
    let mut network = withstand(Flood::HopLimitOne, NUD_CYCLE, &[HopLimitExceeded]);
    assert!((1..=100 + 200 * (NUD_CYCLE + LAST_SECONDS)).contains(&network.errors), "{}", network.errors);
    assert!(network.totals().errors_suppressed > 0);
}

#[test]
fn oversized_packets() {
    let mut network = withstand(Flood::Oversized, NUD_CYCLE, &[TooBig]);
    assert!(network.errors > 0 && network.totals().events_lost > 0);
}

#[test]
fn first_fragments_leave_room_for_a_configured_tunnels() {
    withstand(Flood::FirstFragments, NUD_CYCLE, &[ReassemblyEvicted, ControlQueueFull]);
}

#[test]
fn arp_and_solicitations_from_random_sources_fill_the_cache_and_no_more() {
    let network = withstand(Flood::Solicitations, 100, &[ControlQueueFull]);
    assert_eq!(network.simulation.supervisor.stack.neighbor_cache().iter().count(), MAX_NEIGHBORS);
}

#[test]
fn answers_from_random_sources() {
    // The proxy learns from advertisements, which are half of them.
    withstand(Flood::Answers, 160, &[ControlQueueFull, NotOurTarget]);
}

#[test]
fn discovery_from_afar_in_the_gateways_name() {
    withstand(Flood::RemoteDiscovery, NUD_CYCLE, &[BadNd]);
}

#[test]
fn a_scan_of_a_connected_prefix() {
    withstand(Flood::ConnectedScan, NUD_CYCLE, &[ControlQueueFull, NeighborUnreachable]);
}

#[test]
fn a_scan_of_a_proxied_prefix() {
    withstand(Flood::ProxiedScan, NUD_CYCLE, &[NeighborUnreachable]);
}

#[test]
fn forged_fragmentation_needed() {
    let network = withstand(Flood::FragmentationNeeded, NUD_CYCLE, &[ControlQueueFull]);
    assert!(network.simulation.supervisor.stack.counters().tunnel_errors > 0);
}

#[test]
fn pings_to_the_box() {
    withstand(Flood::Pings, NUD_CYCLE, &[ControlQueueFull]);
}
