//! Watching packets go by: all of them for a trace, and a sample for the trail of sites and sources
//! that decapsulation would erase (RFC 3964 §4.2.2).

use std::net::IpAddr;

use arrayvec::ArrayVec;

use super::channels::WorkerEnd;
use super::records::{SNAP_LEN, Sample, TraceFilter, TraceRecord};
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
    is_traced: bool,
    record: TraceRecord,
}

pub(super) struct Observer {
    pub trace: Option<TraceFilter>,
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
            exact: TokenBucket::default(),
            random: fastrand::Rng::with_seed(worker as u64),
            weight: 0,
            watched: std::iter::repeat_with(blank).take(BURST).collect(),
        }
    }

    /// Whether to watch the next burst.
    #[inline]
    pub fn wants(&mut self, packets: usize, now: Time) -> bool {
        self.weight = if self.exact.admit_many(EXACT_SAMPLES, packets, now) {
            1
        } else {
            SAMPLING * u16::from(self.random.u16(..).is_multiple_of(SAMPLING))
        };
        self.weight > 0 || self.trace.is_some()
    }

    /// Looks at a burst before it is changed.
    #[cold]
    pub fn before(&mut self, fib: &Fib, burst: &[impl Buffer], ports: &[PortId], now: Time) {
        for ((watched, frame), &port) in
            self.watched.iter_mut().zip(burst.iter().map(Buffer::bytes)).zip(ports)
        {
            let layers = Layers::of(frame);
            watched.sample = (self.weight > 0).then(|| layers.sample(fib, self.weight)).flatten();
            watched.is_traced = self.trace.is_some_and(|filter| layers.matches(fib, &filter));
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

    /// Passes on what was seen of a burst, whose packets have met these fates.
    pub fn report<B>(&mut self, fates: &[Fate], channels: &WorkerEnd<B>, counters: &Counters) {
        for (watched, &fate) in self.watched.iter_mut().zip(fates) {
            watched.record.fate = fate;
            if let Some(sample) = watched.sample {
                let sent =
                    channels.samples.try_send(Sample { dropped: fate.drop_reason().is_some(), ..sample });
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

    fn matches(&self, fib: &Fib, filter: &TraceFilter) -> bool {
        let has_host = |host: IpAddr| {
            self.ipv4.is_some_and(|header| host == header.source() || host == header.destination())
                || self.ipv6.is_some_and(|header| host == header.source() || host == header.destination())
        };
        let uses_tunnel = |tunnel: Endpoints| {
            let route = self.ipv6.map(|header| fib.route_ipv6(header.destination()));
            self.ipv4.is_some_and(|outer| {
                outer.protocol == protocol::IPV6 && Endpoints::of_received(outer) == tunnel
            }) || matches!(route, Some(Target::Tunnel(id)) if fib.tunnels.get(id).endpoints() == tunnel)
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
