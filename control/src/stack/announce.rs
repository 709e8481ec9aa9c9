//! Making the box known on a port that comes up or changes: its groups, a check for duplicates of its
//! addresses, and the addresses themselves (RFC 5227 §2.3, RFC 4861 §7.2.6).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::fib::Fib;
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::{ipv6, nd};
use sixway_dataplane::{PortId, Time};

use super::context::Context;
use super::mld::{self, Listener, Record};
use super::{build, duplicates, send};
use crate::timers::Timers;

const REPEAT_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Round {
    First,
    /// In case the first was lost.
    Repeat,
}

#[derive(Default)]
pub struct Announcer {
    timers: Timers<(PortId, Round)>,
    /// The groups that a port had joined before its addresses changed.
    former_groups: BTreeMap<PortId, BTreeSet<Ipv6Addr>>,
}

impl Announcer {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// Not on a link that has no link-layer addresses and no switches, nor where Linux speaks for the machine.
    pub fn announce(&mut self, cx: &Context, port: PortId) {
        if cx.fib.port(port).has_link_addresses() && !cx.fib.port(port).is_shared {
            self.timers.set((port, Round::First), cx.now);
        }
    }

    /// On each port that is new or has other addresses than in the tables `before`.
    pub fn announce_changes(&mut self, cx: &Context, before: Option<&Fib>) {
        let fib = &cx.fib;
        for (id, port) in fib.ports().filter(|(_, port)| port.has_link_addresses() && !port.is_shared) {
            let before = before.filter(|before| {
                (before.port(id).attachment, before.port(id).mac) == (port.attachment, port.mac)
            });
            let is_same = |before: &Fib| {
                (&before.port(id).ipv4, &before.port(id).anycast) == (&port.ipv4, &port.anycast)
                    && before.ipv6_addresses(id).eq(fib.ipv6_addresses(id))
            };
            if !before.is_some_and(is_same) {
                self.former_groups.entry(id).or_default().extend(before.iter().flat_map(|it| it.groups(id)));
                self.announce(cx, id);
            }
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context, listener: &Listener) -> bool {
        let Some((port, round)) = self.timers.pop_expired(cx.now) else { return false };
        let former = self.former_groups.remove(&port).unwrap_or_default();
        if !cx.is_link_up(port) {
            return true;
        }
        let groups = mld::groups(&cx.fib, port);
        listener.report(cx, port, &(&former - &groups), Record::Left);
        listener.report(cx, port, &groups, Record::Joined);
        duplicates::own_addresses(&cx.fib.clone(), port).for_each(|own| duplicates::probe(cx, port, own));
        announce_addresses(cx, port);
        if round == Round::First {
            self.timers.set((port, Round::Repeat), cx.now + REPEAT_AFTER);
            self.former_groups.insert(port, former);
        }
        true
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
