//! Making the box known on a port: its addresses (RFC 5227 §2.3, RFC 4861 §7.2.6), and the groups that
//! it listens to (RFC 3810).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::fib::Fib;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, Mac};
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd;
use sixway_dataplane::{DropReason, Fate, PortId, Time};

use super::context::Context;
use super::job::{Delivery, Outcome};
use super::{build, host, send, source};
use crate::timers::Timers;

const REPEAT_AFTER: Duration = Duration::from_secs(1);
/// RFC 3810 §9.12, with the default intervals.
const OLD_QUERIER_PRESENT: Duration = Duration::from_secs(260);
const ALL_MLDV2_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x16);
const V1_REPORT: u8 = 131;
const V2_REPORT: u8 = 143;
const V1_QUERY_LEN: usize = 24;
/// As many as fit 1280 bytes.
const RECORDS_PER_REPORT: usize = 60;

/// RFC 3810 §5.2.12.
#[derive(Clone, Copy)]
pub enum Record {
    StillListening = 2,
    Joined = 4,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Announce,
    /// In case the first was lost.
    Repeat,
    ReplyToQuery,
}

#[derive(Default)]
pub struct Announcer {
    timers: Timers<(PortId, Task)>,
    v1_querier_until: BTreeMap<PortId, Time>,
}

impl Announcer {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// Not on a tunnel, which has no link-layer addresses and no switches.
    pub fn announce(&mut self, cx: &Context, port: PortId) {
        if cx.fib.port(port).tunnel().is_none() {
            self.timers.set((port, Task::Announce), cx.now);
        }
    }

    /// On each port that is new or has other addresses than in the tables `before`.
    pub fn announce_changes(&mut self, cx: &Context, before: Option<&Fib>) {
        let fib = &cx.fib;
        for (id, port) in fib.ports() {
            let is_same = |before: &Fib| {
                let old = before.port(id);
                (old.attachment, &old.ipv4) == (port.attachment, &port.ipv4)
                    && before.ipv6_addresses(id).eq(fib.ipv6_addresses(id))
            };
            if !before.is_some_and(is_same) {
                self.announce(cx, id);
            }
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some((port, task)) = self.timers.pop_expired(cx.now) else { return false };
        if !cx.is_link_up(port) {
            return true;
        }
        if task == Task::Announce {
            self.timers.set((port, Task::Repeat), cx.now + REPEAT_AFTER);
        }
        let groups = groups(cx, port);
        if task == Task::ReplyToQuery {
            self.report_groups(cx, port, &groups, Record::StillListening);
        } else {
            self.report_groups(cx, port, &groups, Record::Joined);
            announce_addresses(cx, port);
        }
        true
    }

    pub fn report_groups(&self, cx: &mut Context, port: PortId, groups: &[Ipv6Addr], record: Record) {
        let is_ethernet = cx.fib.port(port).tunnel().is_none();
        let Some(source) = source::link_local(cx, Link::Port(port)).filter(|_| is_ethernet) else { return };
        // RFC 3810 §8.2.1.
        if self.v1_querier_until.get(&port).is_some_and(|&until| cx.now < until) {
            for &group in groups {
                let report = [&[V1_REPORT, 0, 0, 0, 0, 0, 0, 0][..], &group.octets()].concat();
                send::nd(cx, port, None, build::mld(source, group, report));
            }
            return;
        }
        for groups in groups.chunks(RECORDS_PER_REPORT) {
            let mut report = vec![V2_REPORT, 0, 0, 0, 0, 0, 0, groups.len() as u8];
            report.extend(
                groups.iter().flat_map(|group| [record as u8, 0, 0, 0].into_iter().chain(group.octets())),
            );
            send::nd(cx, port, None, build::mld(source, ALL_MLDV2_ROUTERS, report));
        }
    }

    /// A switch that snoops would stop delivering solicitations if queries drew no report.
    pub fn receive_query(
        &mut self,
        cx: &mut Context,
        header: &Ipv6Header,
        query: &[u8],
        delivery: Delivery,
    ) -> Outcome {
        let Link::Port(port) = delivery.link else { return Err(DropReason::NoListener) };
        // RFC 3810 §6.2.
        let is_valid = header.hop_limit == 1 && header.source().is_unicast_link_local();
        let &[_, _, _, _, high, low, _, _, group @ ..] =
            query.first_chunk::<V1_QUERY_LEN>().filter(|_| is_valid).ok_or(DropReason::BadIcmp)?;
        host::copy(cx, port, delivery.packet, ethernet::IPV6, delivery.arrival);
        if query.len() == V1_QUERY_LEN {
            self.v1_querier_until.insert(port, cx.now + OLD_QUERIER_PRESENT);
        }
        let group = Ipv6Addr::from(group);
        if group.is_unspecified() || groups(cx, port).contains(&group) {
            // At least 50 ms, so that a flood of queries draws few reports.
            let delay = cx.random.u16(..=u16::from_be_bytes([high, low]).min(1000)).max(50);
            let (key, due) = ((port, Task::ReplyToQuery), cx.now + Duration::from_millis(delay.into()));
            self.timers.set(key, self.timers.deadline(key).map_or(due, |pending| pending.min(due)));
        }
        Ok(Fate::Consumed)
    }
}

fn announce_addresses(cx: &mut Context, id: PortId) {
    let fib = cx.fib.clone();
    let port = fib.port(id);
    for address in port.ipv4.iter().map(|net| net.addr()) {
        let request = Arp::new(arp::REQUEST, (port.mac, address), (Mac::default(), address));
        send::arp(cx, id, Mac::BROADCAST, request);
    }
    for address in port.ipv6.iter().map(|net| net.addr()) {
        let flags = nd::ROUTER | nd::OVERRIDE;
        let advertisement = build::advertisement(address, ipv6::ALL_NODES, address, flags, Some(port.mac));
        send::nd(cx, id, None, advertisement);
    }
}

fn groups(cx: &Context, port: PortId) -> Vec<Ipv6Addr> {
    let mut groups: BTreeSet<_> = cx.fib.ipv6_addresses(port).map(ipv6::solicited_node).collect();
    if !groups.is_empty() {
        groups.insert(ipv6::ALL_ROUTERS);
    }
    groups.into_iter().collect()
}
