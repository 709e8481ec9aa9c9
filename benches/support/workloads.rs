//! The list of what the benchmarks measure.

use sixway_pktgen::Directions::{FromSites, ToSites};
use sixway_pktgen::IMIX;

use super::mixed::{self, CAREFUL, SMALL};
use super::network::Network;
use super::scale::Scale;
use super::uniform;

/// What becomes of all a workload's frames.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Forwarded,
    /// In pairs, of which one counts as consumed and the other as forwarded.
    Reassembled,
    Dropped,
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    pub fate: Fate,
    pub workers: usize,
    pub runs_on_vpp: bool,
    pub is_charted: bool,
    /// Another workload, which takes turns with this one.
    pub baseline: Option<&'static str>,
    build: Build,
}

type Build = fn(Scale) -> Network;

impl Workload {
    pub fn named(name: &str) -> &'static Workload {
        WORKLOADS.iter().find(|workload| workload.name == name).expect("there is such a workload")
    }

    pub fn network(&self, scale: Scale) -> Network {
        (self.build)(scale)
    }
}

const fn workload(name: &'static str, build: Build) -> Workload {
    Workload {
        name,
        fate: Fate::Forwarded,
        workers: 1,
        runs_on_vpp: false,
        is_charted: false,
        baseline: None,
        build,
    }
}

const fn beside_vpp(name: &'static str, build: Build) -> Workload {
    Workload { runs_on_vpp: true, ..workload(name, build) }
}

const fn headline(name: &'static str, build: Build) -> Workload {
    Workload { is_charted: true, ..beside_vpp(name, build) }
}

const fn dropped(name: &'static str, build: Build) -> Workload {
    Workload { fate: Fate::Dropped, ..workload(name, build) }
}

pub const WORKLOADS: &[Workload] = &[
    headline("mixed-relay", |scale| mixed::relay(scale, SMALL)),
    headline("mixed-exchange", mixed::exchange),
    headline("mixed-broker", |scale| mixed::broker(scale, &[])),
    headline("mixed-careful-broker", |scale| mixed::broker(scale, CAREFUL)),
    headline("mixed-site", mixed::site),
    headline("mixed-ipv4", mixed::ipv4),
    Workload { fate: Fate::Reassembled, ..headline("fragments", mixed::fragments) },
    Workload {
        baseline: Some("mixed-relay"),
        ..workload("mixed-relay-equal-cost", |scale| Network {
            is_multipath: true,
            ..mixed::relay(scale, SMALL)
        })
    },
    workload("mixed-relay-imix", |scale| mixed::relay(scale, &IMIX)),
    workload("mixed-relay-1280", |scale| mixed::relay(scale, &[1280])),
    workload("mixed-relay-full-table", mixed::full_table_relay),
    workload("mixed-relay-vlans", mixed::vlan_relay),
    workload("mixed-relay-filtered", mixed::filtered_relay),
    workload("mixed-customer-edge", mixed::customer_edge),
    workload("mixed-everything", mixed::everything),
    beside_vpp("uniform-6to4-encap", |scale| uniform::relay(scale, ToSites)),
    beside_vpp("uniform-6to4-decap", |scale| uniform::relay(scale, FromSites)),
    beside_vpp("uniform-1-tunnel-encap", |scale| uniform::tunnels(scale, 1, ToSites)),
    beside_vpp("uniform-1-tunnel-decap", |scale| uniform::tunnels(scale, 1, FromSites)),
    beside_vpp("uniform-100k-tunnels-encap", |scale| uniform::tunnels(scale, 100_000, ToSites)),
    beside_vpp("uniform-100k-tunnels-decap", |scale| uniform::tunnels(scale, 100_000, FromSites)),
    workload("1m-tunnels-encap", |scale| uniform::tunnels(scale, 1_000_000, ToSites)),
    workload("1m-tunnels-decap", |scale| uniform::tunnels(scale, 1_000_000, FromSites)),
    workload("6rd-encap", |scale| uniform::border_relay(scale, ToSites)),
    workload("6rd-decap", |scale| uniform::border_relay(scale, FromSites)),
    workload("rate-limited-encap", |scale| uniform::limited_relay(scale, ToSites)),
    workload("rate-limited-decap", |scale| uniform::limited_relay(scale, FromSites)),
    workload("proxy-10k-hosts", |scale| uniform::proxy(scale, 10_000)),
    workload("200k-routes", |scale| uniform::router(scale, 200_000)),
    dropped("dropped-spoofed-encap", |scale| uniform::spoofed(scale, ToSites)),
    dropped("dropped-spoofed-decap", |scale| uniform::spoofed(scale, FromSites)),
    dropped("dropped-hop-limit", uniform::hop_limit_1),
    Workload {
        workers: 2,
        baseline: Some("uniform-6to4-encap"),
        ..workload("6to4-encap-2-workers", |scale| uniform::relay(scale, ToSites))
    },
];
