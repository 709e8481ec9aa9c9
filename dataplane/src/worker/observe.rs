//! Watching packets go by: all of them for a trace, and a sample for the trail of sites and sources
//! that decapsulation would erase (RFC 3964 §4.2.2).

use std::net::IpAddr;

use arrayvec::ArrayVec;
use ipnet::IpNet;

use super::channels::WorkerEnd;
use super::records::{MAX_TRACES, SNAP_LEN, Sample, TraceFilter, TraceRecord};
use crate::counters::Counters;
use crate::fib::{Fib, Target};
use crate::rate::{Rate, TokenBucket};
use crate::rules::encapsulation::Endpoints;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, protocol};
use crate::{BURST, Buffer, Fate, PortId, Time};

/// Up to this rate every packet is sampled. Above it, one burst in `SAMPLING` stands for the rest.
const EXACT_SAMPLES: Rate = Rate::new(10_000, 2_000);
const SAMPLING: u16 = 1024;

/// One packet of the burst being watched.
struct Watched {
    sample: Option<Sample>,
    record: TraceRecord,
}

pub(super) struct Observer {
    traces: [Option<TraceFilter>; MAX_TRACES],
    is_tracing: bool,
    next_tag: u64,
    exact: TokenBucket,
    random: fastrand::Rng,
    /// Of the burst being watched; 0 if it is not sampled.
    weight: u16,
    watched: Vec<Watched>,
}

impl Observer {
    pub fn new(worker: usize) -> Self {
        let blank = || Watched {
            sample: None,
            record: TraceRecord {
                traces: 0,
                tag: 0,
                time: Time(0),
                port: PortId(0),
                fate: Fate::Held,
                len: 0,
                frame: ArrayVec::new(),
            },
        };
        Self {
            traces: [None; _],
            is_tracing: false,
            next_tag: (worker as u64) << 56,
            exact: TokenBucket::default(),
            random: fastrand::Rng::with_seed(worker as u64),
            weight: 0,
            watched: std::iter::repeat_with(blank).take(BURST).collect(),
        }
    }

    pub fn set_trace(&mut self, number: usize, filter: Option<TraceFilter>) {
        self.traces[number] = filter;
        self.is_tracing = self.traces.iter().any(Option::is_some);
    }

    /// Whether to watch the next burst.
    #[inline]
    pub fn wants(&mut self, packets: usize, now: Time) -> bool {
        self.weight = if self.exact.admit_many(EXACT_SAMPLES, packets, now) {
            1
        } else {
            SAMPLING * u16::from(self.random.u16(..).is_multiple_of(SAMPLING))
        };
        self.weight > 0 || self.is_tracing
    }

    /// Looks at a burst before it is changed.
    #[cold]
    pub fn before(&mut self, fib: &Fib, burst: &[impl Buffer], ports: &[PortId], now: Time) {
        for ((watched, frame), &port) in
            self.watched.iter_mut().zip(burst.iter().map(Buffer::bytes)).zip(ports)
        {
            let layers = Layers::of(frame);
            watched.sample = (self.weight > 0).then(|| layers.sample(fib, self.weight)).flatten();
            watched.record.traces = select(&self.traces, |filter| layers.matches(fib, filter));
            if watched.record.traces != 0 {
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
        Some(&self.watched[index])
            .filter(|watched| watched.record.traces != 0)
            .map(|watched| watched.record.tag)
    }

    /// Passes on what was seen of a burst, whose packets have met these fates.
    pub fn report<B>(&mut self, fates: &[Fate], channels: &WorkerEnd<B>, counters: &Counters) {
        for (watched, &fate) in self.watched.iter_mut().zip(fates) {
            watched.record.fate = fate;
            if let Some(sample) = watched.sample {
                let sent =
                    channels.samples.try_send(Sample { dropped: fate.drop_reason().is_some(), ..sample });
                counters.events_lost.add(sent.is_err().into());
            }
            watched.record.traces &=
                select(&self.traces, |filter| !(filter.drops_only && matches!(fate, Fate::Forwarded(_))));
            if watched.record.traces != 0 {
                let is_lost =
                    channels.traces.is_full() || channels.traces.try_send(watched.record.clone()).is_err();
                counters.traces_lost.add(is_lost.into());
            }
        }
    }
}

/// A bit for each trace that is on, and whose filter passes the test.
fn select(traces: &[Option<TraceFilter>], test: impl Fn(&TraceFilter) -> bool) -> u8 {
    traces.iter().rev().fold(0, |bits, filter| bits << 1 | u8::from(filter.as_ref().is_some_and(&test)))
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

    fn matches(&self, fib: &Fib, filter: &TraceFilter) -> bool {
        let ipv4 = self.ipv4.map(|header| [header.source(), header.destination()].map(IpAddr::from));
        let ipv6 = self.ipv6.map(|header| [header.source(), header.destination()].map(IpAddr::from));
        let has_host = |host: IpNet| ipv4.iter().chain(&ipv6).flatten().any(|address| host.contains(address));
        // A packet from an unknown address belongs to the tunnel that has its inner source.
        let is_from = |outer: &Ipv4Header, tunnel: Endpoints| {
            let outer = Endpoints::of_received(outer);
            let by_source = || {
                self.ipv6
                    .filter(|_| outer.local == tunnel.local)
                    .and_then(|inner| fib.tunnel_toward(inner.source()))
            };
            fib.tunnels
                .find(outer)
                .or_else(by_source)
                .is_some_and(|id| fib.tunnels.get(id).endpoints() == tunnel)
        };
        let uses_tunnel = |tunnel: Endpoints| {
            let route = self.ipv6.map(|header| fib.route_ipv6(header.destination()));
            self.ipv4.is_some_and(|outer| outer.protocol == protocol::IPV6 && is_from(outer, tunnel))
                || matches!(route, Some(Target::Tunnel(id)) if fib.tunnels.get(id).endpoints() == tunnel)
        };
        filter.host.is_none_or(has_host) && filter.tunnel.is_none_or(uses_tunnel)
    }

    /// `None` for a packet that no tunnel is involved in.
    fn sample(&self, fib: &Fib, weight: u16) -> Option<Sample> {
        let (site, native_source) = match (self.ipv4, self.ipv6) {
            (Some(outer), _) => {
                let is_tunnelled =
                    outer.protocol == protocol::IPV6 && fib.route_ipv4(outer.destination()) == Target::Local;
                (Some(is_tunnelled.then(|| outer.source())?), None)
            }
            (None, Some(header)) => match fib.route_ipv6(header.destination()) {
                Target::Tunnel(id) => (Some(fib.tunnels.get(id).endpoints().remote), Some(header.source())),
                Target::Domain(index) => (
                    fib.domains[usize::from(index)].mapping.site(header.destination()),
                    Some(header.source()),
                ),
                _ => return None,
            },
            (None, None) => return None,
        };
        Some(Sample { site, native_source, weight, dropped: false })
    }
}
