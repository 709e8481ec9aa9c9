//! Making the box known on a port: its addresses (RFC 5227 §2.3, RFC 4861 §7.2.6), and the groups that
//! it listens to (RFC 3810).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::tables::{PortId, Tables};
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, Mac};
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd;
use sixway_dataplane::{DropReason, Fate, Time};

use super::jobs::Outcome;
use super::local::Delivery;
use super::{LocalStack, build};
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
pub(super) enum Record {
    StillListening = 2,
    Joined = 4,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Announce,
    /// In case the first was lost.
    Repeat,
    AnswerQuery,
}

#[derive(Default)]
pub(super) struct Announcer {
    timers: Timers<(PortId, Task)>,
    v1_querier_until: BTreeMap<PortId, Time>,
}

impl Announcer {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }
}

impl LocalStack {
    /// A tunnel has no one to tell.
    pub(super) fn announce(&mut self, port: PortId) {
        if self.tables.port(port).tunnel().is_none() {
            self.announcer.timers.set((port, Task::Announce), self.now);
        }
    }

    /// On each port that is new or has other addresses than in the tables `before`.
    pub(super) fn announce_changes(&mut self, before: Option<&Tables>) {
        let tables = self.tables.clone();
        for (id, port) in tables.ports() {
            let is_same = |before: &Tables| {
                let old = before.port(id);
                (old.attachment, &old.ipv4) == (port.attachment, &port.ipv4)
                    && before.ipv6_addresses(id).eq(tables.ipv6_addresses(id))
            };
            if !before.is_some_and(is_same) {
                self.announce(id);
            }
        }
    }

    pub(super) fn fire_announcement_timer(&mut self) -> bool {
        let Some((port, task)) = self.announcer.timers.pop_expired(self.now) else { return false };
        if !self.is_link_up(port) {
            return true;
        }
        if task == Task::Announce {
            self.announcer.timers.set((port, Task::Repeat), self.now + REPEAT_AFTER);
        }
        let groups = self.groups(port);
        if task == Task::AnswerQuery {
            self.report_groups(port, &groups, Record::StillListening);
        } else {
            self.report_groups(port, &groups, Record::Joined);
            self.announce_addresses(port);
        }
        true
    }

    fn announce_addresses(&mut self, id: PortId) {
        let tables = self.tables.clone();
        let port = tables.port(id);
        for address in port.ipv4.iter().map(|net| net.addr()) {
            self.send_arp(
                id,
                Mac::BROADCAST,
                Arp::new(arp::REQUEST, (port.mac, address), (Mac::default(), address)),
            );
        }
        for address in port.ipv6.iter().map(|net| net.addr()) {
            let flags = nd::ROUTER | nd::OVERRIDE;
            self.send_nd(
                id,
                None,
                build::advertisement(address, ipv6::ALL_NODES, address, flags, Some(port.mac)),
            );
        }
    }

    fn groups(&self, port: PortId) -> Vec<Ipv6Addr> {
        let mut groups: BTreeSet<_> = self.tables.ipv6_addresses(port).map(ipv6::solicited_node).collect();
        if !groups.is_empty() {
            groups.insert(ipv6::ALL_ROUTERS);
        }
        groups.into_iter().collect()
    }

    pub(super) fn report_groups(&mut self, port: PortId, groups: &[Ipv6Addr], record: Record) {
        let Some(source) =
            self.link_local(Link::Port(port)).filter(|_| self.tables.port(port).tunnel().is_none())
        else {
            return;
        };
        // RFC 3810 §8.2.1.
        if self.announcer.v1_querier_until.get(&port).is_some_and(|&until| self.now < until) {
            for &group in groups {
                self.send_nd(
                    port,
                    None,
                    build::mld(
                        source,
                        group,
                        [&[V1_REPORT, 0, 0, 0, 0, 0, 0, 0][..], &group.octets()].concat(),
                    ),
                );
            }
            return;
        }
        for groups in groups.chunks(RECORDS_PER_REPORT) {
            let mut report = vec![V2_REPORT, 0, 0, 0, 0, 0, 0, groups.len() as u8];
            report.extend(
                groups.iter().flat_map(|group| [record as u8, 0, 0, 0].into_iter().chain(group.octets())),
            );
            self.send_nd(port, None, build::mld(source, ALL_MLDV2_ROUTERS, report));
        }
    }

    /// A switch that snoops would stop delivering solicitations if queries went unanswered.
    pub(super) fn receive_listener_query(
        &mut self,
        header: &Ipv6Header,
        query: &[u8],
        delivery: Delivery<'_>,
    ) -> Outcome {
        let Link::Port(port) = delivery.link else { return Err(DropReason::NoListener) };
        // RFC 3810 §6.2.
        let is_valid = header.hop_limit == 1 && header.source().is_unicast_link_local();
        let &[_, _, _, _, high, low, _, _, group @ ..] =
            query.first_chunk::<V1_QUERY_LEN>().filter(|_| is_valid).ok_or(DropReason::BadIcmp)?;
        self.copy_to_host(port, delivery.packet, ethernet::IPV6, delivery.arrival);
        if query.len() == V1_QUERY_LEN {
            self.announcer.v1_querier_until.insert(port, self.now + OLD_QUERIER_PRESENT);
        }
        let group = Ipv6Addr::from(group);
        if group.is_unspecified() || self.groups(port).contains(&group) {
            // At least a moment, so that a flood of queries draws few reports.
            let delay = self.random.u16(..=u16::from_be_bytes([high, low]).min(1000)).max(50);
            let (key, due) = ((port, Task::AnswerQuery), self.now + Duration::from_millis(delay.into()));
            self.announcer
                .timers
                .set(key, self.announcer.timers.deadline(key).map_or(due, |pending| pending.min(due)));
        }
        Ok(Fate::Consumed)
    }
}
