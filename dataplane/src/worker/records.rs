//! What a worker tells the control thread of the packets that it watches.

use std::net::{Ipv4Addr, Ipv6Addr};

use arrayvec::ArrayVec;
use ipnet::IpNet;

use crate::rules::encapsulation::Endpoints;
use crate::{Fate, PortId, Time};

/// How much of a frame a trace keeps.
pub const SNAP_LEN: usize = 1600;

#[derive(Clone, Copy, Debug, Default)]
pub struct TraceFilter {
    pub drops_only: bool,
    /// It holds one of a packet's outer and inner addresses.
    pub host: Option<IpNet>,
    pub tunnel: Option<Endpoints>,
}

/// Four for operators, and one for a simulation.
pub const MAX_TRACES: usize = 5;

#[derive(Clone, Debug)]
pub struct TraceRecord {
    /// A bit for each trace whose filter it matches.
    pub traces: u8,
    /// Unique among all workers. If the fate is `Held`, a later one comes under this tag.
    pub tag: u64,
    pub time: Time,
    pub port: PortId,
    pub fate: Fate,
    pub len: usize,
    /// As received, without its VLAN tag.
    pub frame: ArrayVec<u8, SNAP_LEN>,
}

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub site: Option<Ipv4Addr>,
    pub native_source: Option<Ipv6Addr>,
    /// How many packets this one stands for.
    pub weight: u16,
    pub dropped: bool,
}
