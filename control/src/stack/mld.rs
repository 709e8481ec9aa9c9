//! The listener's side of Multicast Listener Discovery (RFC 3810). A switch that snoops would stop delivering
//! solicitations if the box did not report its groups.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::fib::Fib;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::{ethernet, extensions, icmp, protocol};
use sixway_dataplane::{DropReason, Fate, PortId, Time};

use super::context::Context;
use super::job::{Delivery, Outcome};
use super::{build, host, send, source};
use crate::timers::Timers;

/// §9.12, with the default intervals.
const OLD_QUERIER_PRESENT: Duration = Duration::from_secs(260);
const ALL_MLDV2_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x16);
/// The group that a General Query names.
const EVERY_GROUP: Ipv6Addr = Ipv6Addr::UNSPECIFIED;
/// The highest interface ID loses every election of a querier (§7.6.2), so the link's own carries on.
const QUERY_SOURCE: Ipv6Addr = Ipv6Addr::new(0xfe80, 0, 0, 0, 0xffff, 0xffff, 0xffff, 0xffff);
const V1_REPORT: u8 = 131;
const V1_DONE: u8 = 132;
const V2_REPORT: u8 = 143;
/// As many records, or sources of one record, as fit 1280 bytes.
const ADDRESSES_PER_REPORT: usize = 60;
/// In milliseconds. With the first, a flood of queries draws few reports.
const SHORTEST_DELAY: u16 = 50;
const LONGEST_DELAY: u16 = 1000;

/// §5.2.12. The box listens to every source of a group, which is to exclude none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Record {
    ListeningToSources = 1,
    StillListening = 2,
    Left = 3,
    Joined = 4,
}

struct Query {
    is_version_1: bool,
    max_response_code: u16,
    group: Ipv6Addr,
    sources: BTreeSet<Ipv6Addr>,
}

impl Query {
    /// §5.1, and §8.1 for the lengths.
    fn parse(message: &[u8]) -> Option<Self> {
        let (&[_, _, _, _, high, low, _, _, group @ ..], rest) = message.split_first_chunk::<24>()?;
        let sources = match *rest {
            [] => &[][..],
            [_, _, high, low, ref sources @ ..] => {
                sources.as_chunks::<16>().0.get(..u16::from_be_bytes([high, low]).into())?
            }
            _ => return None,
        };
        Some(Self {
            is_version_1: rest.is_empty(),
            max_response_code: u16::from_be_bytes([high, low]),
            group: group.into(),
            sources: sources.iter().map(|&source| source.into()).collect(),
        })
    }
}

#[derive(Default)]
pub struct Listener {
    /// The pending replies, by port and queried group.
    timers: Timers<(PortId, Ipv6Addr)>,
    /// Empty if the reply is about all sources.
    queried_sources: BTreeMap<(PortId, Ipv6Addr), BTreeSet<Ipv6Addr>>,
    v1_querier_until: BTreeMap<PortId, Time>,
}

impl Listener {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// §6.2.
    pub fn receive_query(
        &mut self,
        cx: &mut Context,
        header: &Ipv6Header,
        message: &[u8],
        delivery: Delivery,
    ) -> Outcome {
        let Link::Port(port) = delivery.link else {
            // The box reports no groups on a tunnel, but Linux does.
            let outcome = host::offer(cx, delivery, header.destination().into());
            return outcome.unwrap_or(Err(DropReason::NoListener));
        };
        let is_valid = header.hop_limit == 1
            && header.source().is_unicast_link_local()
            && has_router_alert(delivery.packet);
        let query = Query::parse(message).filter(|_| is_valid).ok_or(DropReason::BadIcmp)?;
        host::copy(cx, port, delivery.packet, ethernet::IPV6, delivery.arrival);
        if query.is_version_1 {
            self.v1_querier_until.insert(port, cx.now + OLD_QUERIER_PRESENT);
        }
        if query.group == EVERY_GROUP || groups(&cx.fib, port).contains(&query.group) {
            let delay = cx.random.u16(..=query.max_response_code.min(LONGEST_DELAY)).max(SHORTEST_DELAY);
            self.schedule_reply(port, query, cx.now + Duration::from_millis(delay.into()));
        }
        Ok(Fate::Consumed)
    }

    /// The five rules of §6.2.
    fn schedule_reply(&mut self, port: PortId, Query { group, mut sources, .. }: Query, due: Time) {
        if self.timers.deadline((port, EVERY_GROUP)).is_some_and(|general| general <= due) {
            return;
        }
        let key = (port, group);
        match self.queried_sources.remove(&key) {
            Some(earlier) if earlier.is_empty() || sources.is_empty() => sources.clear(),
            earlier => sources.extend(earlier.into_iter().flatten()),
        }
        if sources.len() > ADDRESSES_PER_REPORT {
            sources.clear();
        }
        self.queried_sources.insert(key, sources);
        self.timers.set(key, self.timers.deadline(key).map_or(due, |pending| pending.min(due)));
    }

    /// §6.3.
    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some((port, queried)) = self.timers.pop_expired(cx.now) else { return false };
        let sources = self.queried_sources.remove(&(port, queried)).unwrap_or_default();
        let mut groups = groups(&cx.fib, port);
        groups.retain(|&group| queried == EVERY_GROUP || group == queried);
        if queried == EVERY_GROUP || sources.is_empty() || self.has_v1_querier(port, cx.now) {
            self.report(cx, port, &groups, Record::StillListening);
        } else if !groups.is_empty() {
            send_v2_report(cx, port, &[record(Record::ListeningToSources, queried, &sources)]);
        }
        true
    }

    pub fn report(&self, cx: &mut Context, port: PortId, groups: &BTreeSet<Ipv6Addr>, kind: Record) {
        if !self.has_v1_querier(port, cx.now) {
            let records = Vec::from_iter(groups.iter().map(|&group| record(kind, group, &BTreeSet::new())));
            return records.chunks(ADDRESSES_PER_REPORT).for_each(|some| send_v2_report(cx, port, some));
        }
        for &group in groups {
            let (kind, to) =
                if kind == Record::Left { (V1_DONE, ipv6::ALL_ROUTERS) } else { (V1_REPORT, group) };
            send_message(cx, port, to, [&[kind, 0, 0, 0, 0, 0, 0, 0][..], &group.octets()].concat());
        }
    }

    /// Sends a General Query (§5.1), in the version of the link's querier.
    pub fn ask_for_reports(&self, cx: &mut Context, port: PortId) {
        /// The S flag, the default robustness and query interval (§9.1, §9.2), and no sources.
        const V2_FIELDS: [u8; 4] = [0x08 | 2, 125, 0, 0];
        let [high, low] = LONGEST_DELAY.to_be_bytes();
        let mut query =
            [&[icmp::v6::LISTENER_QUERY, 0, 0, 0, high, low, 0, 0][..], &EVERY_GROUP.octets()].concat();
        if !cx.fib.segments(port).any(|segment| self.has_v1_querier(segment, cx.now)) {
            query.extend(V2_FIELDS);
        }
        if has_switches(cx, port) {
            send::nd(cx, port, None, build::mld(QUERY_SOURCE, ipv6::ALL_NODES, query));
        }
    }

    /// §8.2.1.
    fn has_v1_querier(&self, port: PortId, now: Time) -> bool {
        self.v1_querier_until.get(&port).is_some_and(|&until| now < until)
    }
}

pub fn groups(fib: &Fib, port: PortId) -> BTreeSet<Ipv6Addr> {
    fib.groups(port).collect()
}

fn has_router_alert(packet: &[u8]) -> bool {
    let first = extensions::chain(packet).next().filter(|step| step.protocol == protocol::HOP_BY_HOP);
    let mut options = first.into_iter().flat_map(|step| extensions::options(packet, step)).flatten();
    options.any(|(_, kind)| kind == extensions::ROUTER_ALERT)
}

/// §5.2.4.
fn record(kind: Record, group: Ipv6Addr, sources: &BTreeSet<Ipv6Addr>) -> Vec<u8> {
    let addresses = std::iter::once(&group).chain(sources).flat_map(Ipv6Addr::octets);
    [kind as u8, 0, 0, sources.len() as u8].into_iter().chain(addresses).collect()
}

fn send_v2_report(cx: &mut Context, port: PortId, records: &[Vec<u8>]) {
    let head = [V2_REPORT, 0, 0, 0, 0, 0, 0, records.len() as u8];
    send_message(cx, port, ALL_MLDV2_ROUTERS, [&head[..], &records.concat()].concat());
}

/// A tunnel has none.
fn has_switches(cx: &Context, port: PortId) -> bool {
    source::mac(cx, port).is_some() && cx.is_link_up(port)
}

fn send_message(cx: &mut Context, port: PortId, to: Ipv6Addr, message: Vec<u8>) {
    if let Some(source) = source::link_local(cx, Link::Port(port)).filter(|_| has_switches(cx, port)) {
        send::nd(cx, port, None, build::mld(source, to, message));
    }
}
