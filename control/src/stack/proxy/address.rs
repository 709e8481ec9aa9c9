//! A global address for a proxy that has none (RFC 4862), so that its Packet Too Big messages can reach
//! senders beyond the link (RFC 4389 §4.1.1).

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::tables::{PortId, SegmentState};
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};

use super::Timer;
use crate::stack::announce::Record;
use crate::stack::neighbors::RETRANS_TIMER;
use crate::stack::{LocalStack, build};

/// The first is made from a MAC address, and the others at random.
const MAX_ATTEMPTS: u8 = 4;

pub(super) struct Formed {
    pub prefix: Ipv6Net,
    pub is_deprecated: bool,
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

    pub fn usable(&self) -> Option<Ipv6Addr> {
        (self.state == State::Unique).then_some(self.address)
    }
}

impl LocalStack {
    pub(super) fn form_address(&mut self, upstream: PortId, prefix: Ipv6Net) {
        let Some(link) = self.proxies.links.get(&upstream) else { return };
        let is_wanted = match &link.formed {
            Some(formed) => formed.yields_to(prefix),
            None => self.tables.ipv6_addresses(upstream).all(|address| address.is_unicast_link_local()),
        };
        // A held upstream cannot be asked whether the address is taken.
        let can_check = self.segment_state(upstream) == Some(SegmentState::Forwarding);
        if !(is_wanted && can_check && link.lifetimes.prefixes().any(|known| known == prefix)) {
            return;
        }
        let mac = self.tables.segments(upstream).find_map(|port| self.own_link_address(port));
        if let Some(mac) = mac {
            self.start_duplicate_check(upstream, Formed::tentative(prefix, mac.address_in(prefix.addr()), 1));
        }
    }

    /// RFC 4862 §5.4.2, on every segment of the link.
    fn start_duplicate_check(&mut self, upstream: PortId, formed: Formed) {
        let (tables, address, group) =
            (self.tables.clone(), formed.address, ipv6::solicited_node(formed.address));
        self.proxies.links.entry(upstream).or_default().formed = Some(formed);
        self.proxies.timers.set(Timer::DuplicateCheckEnds(upstream), self.now + RETRANS_TIMER);
        for segment in tables.proxy_of(upstream).into_iter().flat_map(|proxy| &proxy.segments) {
            if matches!(segment.state(), SegmentState::Forwarding | SegmentState::Waiting) {
                self.report_groups(segment.port, &[group], Record::Joined);
                self.send_nd(
                    segment.port,
                    None,
                    build::solicitation(Ipv6Addr::UNSPECIFIED, group, address, None),
                );
            }
        }
    }

    fn tentative(&mut self, upstream: PortId) -> Option<&mut Formed> {
        self.proxies
            .links
            .get_mut(&upstream)?
            .formed
            .as_mut()
            .filter(|formed| formed.state == State::Tentative)
    }

    pub(super) fn end_duplicate_check(&mut self, upstream: PortId) {
        if let Some(formed) = self.tentative(upstream) {
            formed.state = State::Unique;
            tracing::info!("the proxy has formed the address {}", formed.address);
        }
    }

    /// RFC 4862 §5.4.3 and §5.4.4: another node has the tentative address, or is trying for it too.
    pub(super) fn check_for_duplicate(&mut self, message: &Message<'_>, port: PortId) {
        let is_claim = message.kind() == nd::NEIGHBOR_ADVERTISEMENT
            || message.kind() == nd::NEIGHBOR_SOLICITATION && message.header.source().is_unspecified();
        let upstream = self.tables.neighbor_key(port, message.target().into()).link;
        let Some(formed) =
            self.tentative(upstream).filter(|formed| is_claim && formed.address == message.target())
        else {
            return;
        };
        formed.state = State::Duplicate;
        tracing::warn!("the proxy cannot have the address {}: another node has it", formed.address);
        let (prefix, attempts) = (formed.prefix, formed.attempts + 1);
        if attempts <= MAX_ATTEMPTS {
            let address =
                Ipv6Addr::from_bits(prefix.addr().to_bits() | u128::from(self.random.u64(1 << 32..)));
            self.start_duplicate_check(upstream, Formed::tentative(prefix, address, attempts));
        }
    }
}
