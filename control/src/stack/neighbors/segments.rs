//! One address on the several segments of a proxied link: hosts that move, and nodes that answer for others.

use std::net::Ipv6Addr;

use sixway_dataplane::PortId;
use sixway_dataplane::fib::{NeighborKey, SegmentState};
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::nd::{self, Message};

use super::{Key, Neighbors, State, may_learn};
use crate::stack::context::Context;

impl Neighbors {
    /// RFC 4389 §4.1: a source that a segment has no entry for gets a STALE one.
    pub fn learn_source(&mut self, cx: &mut Context, port: PortId, address: Ipv6Addr, mac: Mac) {
        let key = Key { port, address: address.into() };
        if may_learn(cx, port, address) && (mac.is_station() || cx.fib.port(port).tunnel().is_some()) {
            self.learn(cx, key, self.cache.get(key).map_or(mac, |known| known.mac), false);
        }
    }

    /// An address that is seen on one segment while the proxy has it on another may have moved. Probing
    /// both at once finds out in a round trip, where the timers would take most of a minute.
    pub(super) fn check_for_move(&mut self, cx: &mut Context, key: Key) {
        let entries: Vec<_> = self.entries(cx, key.on_link(&cx.fib)).collect();
        let is_settled =
            entries.iter().all(|(other, entry)| (*other == key) == (entry.state == State::Reachable));
        if entries.len() > 1 && !is_settled {
            entries.into_iter().for_each(|(key, _)| self.probe(cx, key));
        }
    }

    /// A host has replied on the port of `key`. Reachable times are random, so its entry on a segment that it
    /// has left could otherwise outlast the new one, and draw its traffic back.
    pub(super) fn mark_stale_elsewhere(&mut self, cx: &Context, key: Key) {
        if forwards(cx, key.port) {
            for port in cx.fib.segments(key.port).filter(|&other| other != key.port) {
                self.cache.mark_stale(Key { port, ..key }, cx.now);
            }
        }
    }

    /// RFC 4861 §7.2.4: a node that answers for another leaves the Override flag clear. So does an owner that
    /// answers a unicast probe, but it then gives no link-layer address.
    pub(super) fn is_from_stand_in(&self, advertisement: &Message, key: Key) -> bool {
        !advertisement.has_flag(nd::OVERRIDE)
            && (advertisement.link_address().is_some() || self.cache.get(key).is_none_or(|it| it.is_stand_in))
    }

    /// RFC 4861 §7.2.5 I, across segments: the entry on another one, which this advertisement may not replace.
    pub fn contested_owner(&self, cx: &Context, advertisement: &Message, port: PortId) -> Option<Key> {
        let key = Key { port, address: advertisement.target().into() };
        let (best, _) = self.best_entry(cx, key.on_link(&cx.fib))?;
        let is_elsewhere = best.port != port && forwards(cx, best.port) && forwards(cx, port);
        (is_elsewhere && self.is_from_stand_in(advertisement, key)).then_some(best)
    }

    pub(super) fn note_failure(&mut self, cx: &Context, key: NeighborKey) {
        if key.address.is_ipv6() && cx.fib.proxy_of(key.link).is_some() && self.best_entry(cx, key).is_none()
        {
            self.failures.push(key);
        }
    }

    /// The neighbours on proxied links that have failed to answer since the last call.
    pub fn take_failures(&mut self) -> Vec<NeighborKey> {
        std::mem::take(&mut self.failures)
    }
}

fn forwards(cx: &Context, port: PortId) -> bool {
    cx.segment_state(port) == Some(SegmentState::Forwarding)
}
