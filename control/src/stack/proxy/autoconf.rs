//! What a proxy configures from its upstream's advertisements: a router, prefixes, and a global address if it
//! has none (RFC 4862), so that its Packet Too Big messages can reach senders beyond the link (RFC 4389 §4.1.1).

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{PortId, Time};

use super::advertised::Lifetimes;
use crate::compile::Advertised;
use crate::stack::context::Context;
use crate::stack::mld::{Listener, Record};
use crate::stack::neighbors::RETRANS_TIMER;
use crate::stack::{duplicates, source};
use crate::timers::Timers;

/// Addresses to try. The first is made from a MAC address, and the others at random.
const MAX_ATTEMPTS: u8 = 4;

struct Formed {
    prefix: Ipv6Net,
    is_deprecated: bool,
    address: Ipv6Addr,
    state: State,
    attempts: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Tentative,
    Unique,
    Duplicate,
}

impl Formed {
    fn tentative(prefix: Ipv6Net, address: Ipv6Addr, attempts: u8) -> Self {
        Self { prefix, is_deprecated: false, address, state: State::Tentative, attempts }
    }

    fn yields_to(&self, prefix: Ipv6Net) -> bool {
        self.is_deprecated || self.address.is_unique_local() && !prefix.addr().is_unique_local()
    }

    fn usable(&self) -> Option<Ipv6Addr> {
        (self.state == State::Unique).then_some(self.address)
    }
}

#[derive(Default)]
struct ProxiedLink {
    lifetimes: Lifetimes,
    formed: Option<Formed>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    LifetimeEnds,
    DuplicateCheckEnds,
}

/// A link goes by its upstream's port.
#[derive(Default)]
pub struct Autoconf {
    links: BTreeMap<PortId, ProxiedLink>,
    timers: Timers<(Timer, PortId)>,
}

impl Autoconf {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn advertised(&self) -> BTreeMap<PortId, Advertised> {
        let of_link = |link: &ProxiedLink| Advertised {
            prefixes: link.lifetimes.prefixes().collect(),
            router: link.lifetimes.router(),
            address: link.formed.as_ref().and_then(Formed::usable),
        };
        let advertised = self.links.iter().map(|(&upstream, link)| (upstream, of_link(link)));
        advertised.filter(|(_, advertised)| *advertised != Advertised::default()).collect()
    }

    /// Forgets the links that the tables no longer have.
    pub fn adopt(&mut self, cx: &Context) {
        self.links.retain(|&port, _| cx.fib.proxy_of(port).is_some_and(|proxy| proxy.upstream() == port));
    }

    pub fn fire_timer(&mut self, now: Time) -> bool {
        match self.timers.pop_expired(now) {
            Some((Timer::LifetimeEnds, upstream)) => self.expire(upstream, now),
            Some((Timer::DuplicateCheckEnds, upstream)) => self.end_duplicate_check(upstream),
            None => return false,
        }
        true
    }

    pub fn learn(&mut self, cx: &mut Context, listener: &Listener, message: &Message, upstream: PortId) {
        let ProxiedLink { lifetimes, formed } = self.links.entry(upstream).or_default();
        lifetimes.renew_router(message.header.source(), message.router_lifetime_seconds(), cx.now);

        let mut preferred_prefixes = Vec::new();
        // Hosts downstream take addresses from an autonomous prefix, whatever its on-link flag says.
        for option in message.prefixes().filter(|option| option.is_on_link() || option.is_autonomous()) {
            let Ok(prefix) = Ipv6Net::new(option.prefix.into(), option.prefix_len).map(|net| net.trunc())
            else {
                continue;
            };
            let (valid, preferred) = (option.valid_seconds.get(), option.preferred_seconds.get());
            if !lifetimes.renew_prefix(prefix, valid, cx.now) {
                continue;
            }
            // RFC 4862 §5.5.3.
            if option.is_autonomous() && prefix.prefix_len() == 64 && (1..=valid).contains(&preferred) {
                preferred_prefixes.push(prefix);
            }
            if let Some(formed) = formed.as_mut().filter(|formed| formed.prefix == prefix) {
                formed.is_deprecated = preferred == 0;
            }
        }
        self.expire(upstream, cx.now);
        // An error from a unique local address would be filtered on its way across the Internet.
        if let Some(prefix) = preferred_prefixes.into_iter().min_by_key(|net| net.addr().is_unique_local()) {
            self.form_address(cx, listener, upstream, prefix);
        }
    }

    fn expire(&mut self, upstream: PortId, now: Time) {
        let Some(ProxiedLink { lifetimes, formed }) = self.links.get_mut(&upstream) else { return };
        if let Some(next) = lifetimes.expire(now) {
            self.timers.set((Timer::LifetimeEnds, upstream), next);
        }
        formed.take_if(|formed| lifetimes.prefixes().all(|prefix| prefix != formed.prefix));
    }

    fn form_address(&mut self, cx: &mut Context, listener: &Listener, upstream: PortId, prefix: Ipv6Net) {
        let Some(link) = self.links.get(&upstream) else { return };
        let is_wanted = match &link.formed {
            Some(formed) => formed.yields_to(prefix),
            None => cx.fib.ipv6_addresses(upstream).all(|address| address.is_unicast_link_local()),
        };
        // Duplicate Address Detection cannot run on a held upstream.
        let can_check = cx.segment_state(upstream) == Some(SegmentState::Forwarding);
        if !(is_wanted && can_check && link.lifetimes.prefixes().any(|known| known == prefix)) {
            return;
        }
        let mac = cx.fib.segments(upstream).find_map(|port| source::mac(cx, port));
        if let Some(mac) = mac {
            let formed = Formed::tentative(prefix, mac.address_in(prefix.addr()), 1);
            self.start_duplicate_check(cx, listener, upstream, formed);
        }
    }

    /// RFC 4862 §5.4.2, on every segment of the link.
    fn start_duplicate_check(
        &mut self,
        cx: &mut Context,
        listener: &Listener,
        upstream: PortId,
        formed: Formed,
    ) {
        let (fib, address, group) = (cx.fib.clone(), formed.address, ipv6::solicited_node(formed.address));
        self.links.entry(upstream).or_default().formed = Some(formed);
        self.timers.set((Timer::DuplicateCheckEnds, upstream), cx.now + RETRANS_TIMER);
        for segment in fib.proxy_of(upstream).into_iter().flat_map(|proxy| &proxy.segments) {
            if matches!(segment.state(), SegmentState::Forwarding | SegmentState::Waiting) {
                listener.report(cx, segment.port, &[group].into(), Record::Joined);
                duplicates::probe(cx, segment.port, address.into());
            }
        }
    }

    fn tentative(&mut self, upstream: PortId) -> Option<&mut Formed> {
        self.links.get_mut(&upstream)?.formed.as_mut().filter(|formed| formed.state == State::Tentative)
    }

    fn end_duplicate_check(&mut self, upstream: PortId) {
        if let Some(formed) = self.tentative(upstream) {
            formed.state = State::Unique;
            tracing::info!("the proxy has formed the address {}", formed.address);
        }
    }

    /// RFC 4862 §5.4.3 and §5.4.4: another node has the tentative address, or is trying for it too.
    pub fn check_for_duplicate(
        &mut self,
        cx: &mut Context,
        listener: &Listener,
        message: &Message,
        port: PortId,
    ) {
        let is_claim = message.kind() == nd::NEIGHBOR_ADVERTISEMENT
            || message.kind() == nd::NEIGHBOR_SOLICITATION && message.header.source().is_unspecified();
        let upstream = cx.fib.neighbor_key(port, message.target().into()).link;
        let Some(formed) =
            self.tentative(upstream).filter(|formed| is_claim && formed.address == message.target())
        else {
            return;
        };
        formed.state = State::Duplicate;
        tracing::warn!("the proxy cannot have the address {}: another node has it", formed.address);
        let (prefix, attempts) = (formed.prefix, formed.attempts + 1);
        if attempts <= MAX_ATTEMPTS {
            let address = Ipv6Addr::from_bits(prefix.addr().to_bits() | u128::from(cx.random.u64(1 << 32..)));
            self.start_duplicate_check(cx, listener, upstream, Formed::tentative(prefix, address, attempts));
        }
    }
}
