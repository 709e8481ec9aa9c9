//! Each flood, at a modest rate, beside good flows between Linux hosts.

use sixway_fuzz::floods::{CONFIG, Flood};

use crate::site::{GOOD_EVERY, Site};
use crate::support::*;

/// The port's ring holds a whole wave, so the load is within capacity however little CPU the worker gets.
const WAVE: usize = 1500;
/// The workers and the control thread have 16 MiB each, and a wave brings each about 675 fragments of 1.5 KiB.
const WAVES_TO_FILL_REASSEMBLY: usize = 17;

#[track_caller]
fn withstand_wave(site: &Site, sixway: &Sixway, flood: Flood) {
    let before = site.good_packets_delivered();
    let delivered = || site.good_packets_delivered() - before;
    let mut player = site.play(flood, WAVE);
    assert!(eventually(|| delivered() > 0), "{flood:?} never came");
    assert!(sixway.run("reload").contains("reloaded"));
    assert!(sixway.run("show tunnels").contains("branch"));
    assert_eq!(sixway.metric("sixway_nic_rx_missed_total"), 0.0);
    site.ping_hosts();
    assert!(player.process.wait_for_exit().success());
    assert!(eventually(|| delivered() == WAVE / GOOD_EVERY), "{} beside {flood:?}", delivered());
}

#[test]
fn good_flows_lose_nothing_memory_stays_flat_and_the_box_answers() {
    let site = Site::new();
    let sixway = Sixway::start(&site.router, CONFIG);
    site.ping_hosts();
    let withstand = |flood, waves| {
        (0..waves).for_each(|_| withstand_wave(&site, &sixway, flood));
        sixway.metric("sixway_resident_memory_bytes")
    };
    // A table's pages become resident when they are first written, up to 2 MiB at a time. So the baseline
    // comes after each table has been used, and reassembly and resolution have filled their memory.
    withstand(Flood::Solicitations, 4);
    withstand(Flood::FragmentationNeeded, 1);
    withstand(Flood::FirstFragments, WAVES_TO_FILL_REASSEMBLY);
    assert!(sixway.metric("sixway_drops_total{reason=\"reassembly_evicted\"}") > 0.0);
    withstand(Flood::ConnectedScan, 2);
    let full = withstand(Flood::ProxiedScan, 2);
    for flood in Flood::ALL {
        let growth = withstand(flood, if flood == Flood::FirstFragments { 8 } else { 2 }) - full;
        println!("{flood:?}: {growth} bytes more than when full");
        assert!(growth < f64::from(4 << 20), "{flood:?}: memory has grown by {growth} bytes");
    }
    sixway.stop();
}
