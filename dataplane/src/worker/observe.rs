//! Watching packets go by: all of them for a trace, and a sample for the trail of sites and sources
//! that decapsulation would erase (RFC 3964 §4.2.2).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use arrayvec::ArrayVec;

use super::channels::WorkerEnd;
use crate::counters::Counters;
use crate::rate::{Budget, Rate};
use crate::tables::{Endpoints, PortId, Tables, Target};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, protocol};
use crate::{BURST, Buffer, DropReason, Fate, Time};

/// How much of a frame a trace keeps.
pub const SNAP_LEN: usize = 1600;
/// Up to this rate every packet is sighted. Above it, one burst in `SAMPLING` stands for the rest.
const EXACT_SIGHTINGS: Rate = Rate::new(10_000, 2_000);
const SAMPLING: u16 = 1024;

#[derive(Clone, Copy, Debug, Default)]
pub struct TraceFilter {
    pub drops_only: bool,
    /// Any of a packet's outer and inner addresses.
    pub host: Option<IpAddr>,
    pub tunnel: Option<Endpoints>,
}

#[derive(Clone, Debug)]
pub struct TraceRecord {
    /// Unique among all workers. If the fate is `Held`, the control thread settles it under this tag.
    pub tag: u64,
    pub time: Time,
    pub port: PortId,
    pub fate: Fate,
    pub len: usize,
    /// As received, without its VLAN tag.
    pub frame: ArrayVec<u8, SNAP_LEN>,
}

#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub site: Option<Ipv4Addr>,
    pub native_source: Option<Ipv6Addr>,
    /// How many packets this one stands for.
    pub weight: u16,
    pub dropped: bool,
}

/// One packet of the burst being watched.
struct Watched {
    sighting: Option<Sighting>,
    is_traced: bool,
    record: TraceRecord,
}

pub(super) struct Observer {
    pub trace: Option<TraceFilter>,
    next_tag: u64,
    exact: Budget,
    random: fastrand::Rng,
    /// Of the burst being watched; 0 if it is not sampled.
    weight: u16,
    watched: Vec<Watched>,
}

impl Observer {
    pub fn new(worker: usize) -> Self {
        let blank = || Watched {
            sighting: None,
            is_traced: false,
            record: TraceRecord {
                tag: 0,
                time: Time(0),
                port: PortId(0),
                fate: Fate::Held,
                len: 0,
                frame: ArrayVec::new(),
            },
        };
        Self {
            trace: None,
            next_tag: (worker as u64) << 56,
            exact: Budget::default(),
            random: fastrand::Rng::with_seed(worker as u64),
            weight: 0,
            watched: std::iter::repeat_with(blank).take(BURST).collect(),
        }
    }

    /// Whether to watch the next burst.
    #[inline]
    pub fn wants(&mut self, packets: usize, now: Time) -> bool {
        self.weight = if self.exact.admit_many(EXACT_SIGHTINGS, packets, now) {
            1
        } else {
            SAMPLING * u16::from(self.random.u16(..).is_multiple_of(SAMPLING))
        };
        self.weight > 0 || self.trace.is_some()
    }

    /// Looks at a burst before it is changed.
    #[cold]
    pub fn before(&mut self, tables: &Tables, port: PortId, burst: &[impl Buffer], now: Time) {
        for (watched, frame) in self.watched.iter_mut().zip(burst.iter().map(Buffer::bytes)) {
            let layers = Layers::of(frame);
            watched.sighting = (self.weight > 0).then(|| layers.sighting(tables, self.weight)).flatten();
            watched.is_traced = self.trace.is_some_and(|filter| layers.matches(tables, &filter));
            if watched.is_traced {
                let record = &mut watched.record;
                (record.tag, record.time, record.port, record.len) = (self.next_tag, now, port, frame.len());
                self.next_tag += 1;
                record.frame.clear();
                record
                    .frame
                    .try_extend_from_slice(&frame[..frame.len().min(SNAP_LEN)])
                    .expect("it was cut to fit");
            }
        }
    }

    /// Of a packet in the burst that was last looked at, if it is traced.
    pub fn tag(&self, index: usize) -> Option<u64> {
        Some(&self.watched[index]).filter(|watched| watched.is_traced).map(|watched| watched.record.tag)
    }

    pub fn after(&mut self, index: usize, fate: Fate) {
        self.watched[index].record.fate = fate;
    }

    /// Passes on what was seen of a burst. `refused` has a bit for each packet that a device did not take.
    pub fn report<B>(&mut self, packets: usize, refused: u64, channels: &WorkerEnd<B>, counters: &Counters) {
        for (index, watched) in self.watched[..packets].iter_mut().enumerate() {
            if refused >> index & 1 != 0 {
                watched.record.fate = Fate::Dropped(DropReason::TransmitQueueFull);
            }
            let fate = watched.record.fate;
            if let Some(sighting) = watched.sighting {
                let sent = channels
                    .sightings
                    .try_send(Sighting { dropped: fate.drop_reason().is_some(), ..sighting });
                counters.events_lost.add(sent.is_err().into());
            }
            let drops_only = self.trace.is_some_and(|filter| filter.drops_only);
            if watched.is_traced && !(drops_only && matches!(fate, Fate::Forwarded(_))) {
                let is_lost =
                    channels.traces.is_full() || channels.traces.try_send(watched.record.clone()).is_err();
                counters.traces_lost.add(is_lost.into());
            }
        }
    }
}

/// The IP headers of a frame that has not been checked.
pub struct Layers<'a> {
    pub ipv4: Option<&'a Ipv4Header>,
    /// Native, or inside the IPv4 header.
    pub ipv6: Option<&'a Ipv6Header>,
}

impl<'a> Layers<'a> {
    pub fn of(frame: &'a [u8]) -> Self {
        let packet = frame.get(EthernetHeader::LEN..).unwrap_or_default();
        match EthernetHeader::view(frame).map(|header| header.ether_type.get()) {
            Some(ethernet::IPV6) => Self { ipv4: None, ipv6: Ipv6Header::view(packet) },
            Some(ethernet::IPV4) => {
                let ipv4 = Ipv4Header::view(packet);
                let outer =
                    ipv4.filter(|outer| outer.protocol == protocol::IPV6 && outer.fragment_offset() == 0);
                Self {
                    ipv4,
                    ipv6: outer.and_then(|outer| Ipv6Header::view(packet.get(outer.header_len()..)?)),
                }
            }
            _ => Self { ipv4: None, ipv6: None },
        }
    }

    fn matches(&self, tables: &Tables, filter: &TraceFilter) -> bool {
        let has_host = |host: IpAddr| {
            self.ipv4.is_some_and(|header| host == header.source() || host == header.destination())
                || self.ipv6.is_some_and(|header| host == header.source() || host == header.destination())
        };
        let uses_tunnel = |tunnel: Endpoints| {
            let route = self.ipv6.map(|header| tables.route_ipv6(header.destination()));
            self.ipv4.is_some_and(|outer| {
                outer.protocol == protocol::IPV6 && Endpoints::of_received(outer) == tunnel
            }) || matches!(route, Some(Target::Tunnel(id)) if tables.tunnels.get(id).endpoints == tunnel)
        };
        filter.host.is_none_or(has_host) && filter.tunnel.is_none_or(uses_tunnel)
    }

    /// `None` for a packet that no tunnel is involved in.
    fn sighting(&self, tables: &Tables, weight: u16) -> Option<Sighting> {
        let (site, native_source) = match (self.ipv4, self.ipv6) {
            (Some(outer), _) => {
                let is_tunnelled = outer.protocol == protocol::IPV6
                    && tables.route_ipv4(outer.destination()) == Target::Local;
                (Some(is_tunnelled.then(|| outer.source())?), None)
            }
            (None, Some(header)) => match tables.route_ipv6(header.destination()) {
                Target::Tunnel(id) => (Some(tables.tunnels.get(id).endpoints.remote), Some(header.source())),
                Target::Domain(index) => (
                    tables.domains[usize::from(index)].mapping.site(header.destination()),
                    Some(header.source()),
                ),
                _ => return None,
            },
            (None, None) => return None,
        };
        Some(Sighting { site, native_source, weight, dropped: false })
    }
}
