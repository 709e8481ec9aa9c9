//! The global address that a proxy forms if it has none (RFC 4862), so that its Packet Too Big messages can reach
//! senders beyond the link (RFC 4389 §4.1.1).

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::{PortId, Time};

use super::prefixes::Prefixes;
use crate::stack::context::Context;
use crate::stack::mld::{Listener, Record};
use crate::stack::neighbors::RETRANS_TIMER;
use crate::stack::{duplicates, source};

/// Addresses to try. The first is made from a MAC address, and the others at random.
const MAX_ATTEMPTS: u8 = 4;

struct Formed {
    prefix: Ipv6Net,
    address: Ipv6Addr,
    state: State,
    attempts: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Tentative { until: Time },
    Unique,
    Duplicate,
}

#[derive(Default)]
pub struct Autoconf {
    formed: Option<Formed>,
}

impl Autoconf {
    pub fn address(&self) -> Option<Ipv6Addr> {
        self.formed.as_ref().filter(|formed| formed.state == State::Unique).map(|formed| formed.address)
    }

    /// Moves to the best of `prefixes`. A deprecated address stays while there is no other.
    pub fn choose(&mut self, cx: &mut Context, listener: &Listener, upstream: PortId, prefixes: &Prefixes) {
        let current = self.formed.as_ref().map(|formed| formed.prefix);
        let is_wanted = current.is_some()
            || cx.fib.ipv6_addresses(upstream).all(|address| address.is_unicast_link_local());
        // Duplicate Address Detection cannot run on a held upstream.
        let can_check = cx.segment_state(upstream) == Some(SegmentState::Forwarding);
        let best = prefixes.best_for_address(current, cx.now);
        let better = best.filter(|_| best != current && is_wanted && can_check);
        let mac = cx.fib.segments(upstream).find_map(|port| source::identifier(cx, port));
        if let Some((prefix, mac)) = better.zip(mac) {
            self.try_address(cx, listener, upstream, (prefix, mac.address_in(prefix.addr())), 1);
        }
    }

    /// Gives up an address whose prefix has gone, and ends a check that is over. Returns when one will be.
    pub fn expire(&mut self, prefixes: &Prefixes, now: Time) -> Option<Time> {
        self.formed.take_if(|formed| prefixes.iter().all(|prefix| prefix != formed.prefix));
        let formed = self.formed.as_mut()?;
        let State::Tentative { until } = formed.state else { return None };
        if until > now {
            return Some(until);
        }
        formed.state = State::Unique;
        tracing::info!("the proxy has formed the address {}", formed.address);
        None
    }

    /// RFC 4862 §5.4.2, on every segment of the link.
    fn try_address(
        &mut self,
        cx: &mut Context,
        listener: &Listener,
        upstream: PortId,
        (prefix, address): (Ipv6Net, Ipv6Addr),
        attempts: u8,
    ) {
        let (fib, group) = (cx.fib.clone(), ipv6::solicited_node(address));
        let state = State::Tentative { until: cx.now + RETRANS_TIMER };
        self.formed = Some(Formed { prefix, address, state, attempts });
        for segment in fib.proxy_of(upstream).into_iter().flat_map(|proxy| &proxy.segments) {
            if matches!(segment.state(), SegmentState::Forwarding | SegmentState::Waiting) {
                listener.report(cx, segment.port, &[group].into(), Record::Joined);
                duplicates::probe(cx, segment.port, address.into());
            }
        }
    }

    pub fn is_trying(&self, address: Ipv6Addr) -> bool {
        self.formed
            .as_ref()
            .is_some_and(|it| it.address == address && matches!(it.state, State::Tentative { .. }))
    }

    /// RFC 4862 §5.4.3 and §5.4.4: another node has the tentative address, or is trying for it too.
    pub fn give_way(&mut self, cx: &mut Context, listener: &Listener, upstream: PortId) {
        let Some(formed) = &mut self.formed else { return };
        formed.state = State::Duplicate;
        tracing::warn!("the proxy cannot have the address {}: another node has it", formed.address);
        let (prefix, attempts) = (formed.prefix, formed.attempts + 1);
        if attempts <= MAX_ATTEMPTS {
            let address = Ipv6Addr::from_bits(prefix.addr().to_bits() | u128::from(cx.random.u64(1 << 32..)));
            self.try_address(cx, listener, upstream, (prefix, address), attempts);
        }
    }
}
