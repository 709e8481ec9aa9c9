//! The echo requests of `sixway ping`, and what comes back for them (RFC 792, RFC 4443 §4).

use std::collections::BTreeMap;
use std::net::IpAddr;

use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::extensions;
use sixway_dataplane::wire::icmp::{IcmpHeader, v4, v6};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::{Buffer, DropReason, Time};

use super::job::Entry;
use super::{LocalStack, build, source};

/// For each ping. Further ones are dropped until these have been taken.
const MAX_UNREAD: usize = 256;
/// RFC 4443 §2.1.
const LAST_ICMPV6_ERROR: u8 = 127;

#[derive(Clone, Copy, Debug)]
pub struct Ping {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// For a link-local or multicast destination.
    pub link: Option<Link>,
    pub data_len: usize,
    pub hop_limit: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Answer {
    pub sequence: u16,
    pub from: IpAddr,
    pub time: Time,
    pub kind: AnswerKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AnswerKind {
    /// `len` is that of the ICMP message.
    Reply {
        len: usize,
        hop_limit: u8,
    },
    Error {
        kind: u8,
        code: u8,
        parameter: u32,
    },
}

/// By identifier.
#[derive(Default)]
pub struct Pings(BTreeMap<u16, (Ping, Vec<Answer>)>);

impl Pings {
    /// For an ICMP message of either family with a valid checksum. Returns whether it answers a ping.
    pub(super) fn receive(&mut self, from: IpAddr, hop_limit: u8, message: &[u8], time: Time) -> bool {
        let Some(icmp) = IcmpHeader::view(message).filter(|_| !self.0.is_empty()) else { return false };
        let (echo, peer, kind) = match (from, icmp.kind) {
            (IpAddr::V4(_), v4::ECHO_REPLY) | (IpAddr::V6(_), v6::ECHO_REPLY) => {
                (icmp, from, AnswerKind::Reply { len: message.len(), hop_limit })
            }
            (IpAddr::V4(_), v4::UNREACHABLE | v4::TIME_EXCEEDED | v4::PARAMETER_PROBLEM)
            | (IpAddr::V6(_), ..=LAST_ICMPV6_ERROR) => {
                let Some((echo, peer)) = quoted_request(&message[IcmpHeader::LEN..], from.is_ipv6()) else {
                    return false;
                };
                (
                    echo,
                    peer,
                    AnswerKind::Error {
                        kind: icmp.kind,
                        code: icmp.code,
                        parameter: u32::from_be_bytes(icmp.rest),
                    },
                )
            }
            _ => return false,
        };
        let [identifier, sequence] = [0, 2].map(|at| u16::from_be_bytes([echo.rest[at], echo.rest[at + 1]]));
        // A group or an anycast address is answered from another address.
        let is_peer = |ping: &Ping| {
            ping.destination == peer || peer.is_ipv6() && ping.destination.is_ipv6() && peer == from
        };
        let Some((_, answers)) = self.0.get_mut(&identifier).filter(|(ping, _)| is_peer(ping)) else {
            return false;
        };
        answers.extend((answers.len() < MAX_UNREAD).then_some(Answer { sequence, from, time, kind }));
        true
    }
}

/// The echo request that an error quotes, and its destination.
fn quoted_request(packet: &[u8], is_ipv6: bool) -> Option<(&IcmpHeader, IpAddr)> {
    let (offset, request, destination) = if is_ipv6 {
        let upper = extensions::upper_layer(packet).filter(|upper| upper.protocol == protocol::ICMPV6)?;
        (upper.offset, v6::ECHO_REQUEST, Ipv6Header::view(packet)?.destination().into())
    } else {
        let header = Ipv4Header::view(packet)
            .filter(|it| it.protocol == protocol::ICMP && it.fragment_offset() == 0)?;
        (header.header_len(), v4::ECHO_REQUEST, header.destination().into())
    };
    Some((IcmpHeader::view(packet.get(offset..)?).filter(|echo| echo.kind == request)?, destination))
}

impl LocalStack {
    /// The address that the box would send to `destination` from.
    pub fn source_toward(&self, destination: IpAddr, link: Option<Link>) -> Option<IpAddr> {
        match (destination, link) {
            (IpAddr::V4(peer), _) => source::ipv4_toward(&self.cx, peer).map(IpAddr::V4),
            (IpAddr::V6(_), Some(link)) => source::link_local(&self.cx, link).map(IpAddr::V6),
            (IpAddr::V6(peer), None) => source::ipv6(&self.cx, peer, Link::Own).map(IpAddr::V6),
        }
    }

    pub fn is_own_address(&self, address: IpAddr, link: Option<Link>) -> bool {
        let on_link = link.map(|link| source::addresses_on(&self.cx, link)).unwrap_or_default();
        self.cx.fib.route(address).is_own() || on_link.into_iter().any(|own| own == address)
    }

    /// Returns its identifier, which no tunnel's probe has.
    pub fn begin_ping(&mut self, ping: Ping) -> u16 {
        let pings = &mut self.machines.pings.0;
        let identifier = std::iter::repeat_with(|| self.cx.random.u16(256..))
            .find(|it| !pings.contains_key(it))
            .expect("it never ends");
        pings.insert(identifier, (ping, Vec::new()));
        identifier
    }

    /// Fails if the box itself drops the request at once.
    pub fn send_ping(&mut self, identifier: u16, sequence: u16) -> Result<(), DropReason> {
        let (cx, (ping, _)) = (&mut self.cx, &self.machines.pings.0[&identifier]);
        let body = [
            &identifier.to_be_bytes()[..],
            &sequence.to_be_bytes(),
            &Vec::from_iter((0..=u8::MAX).cycle().take(ping.data_len)),
        ]
        .concat();
        match (ping.source, ping.destination) {
            (IpAddr::V4(source), IpAddr::V4(destination)) => {
                let message = [&[v4::ECHO_REQUEST, 0, 0, 0], &body[..]];
                let mut packet =
                    build::icmpv4(source, destination, 0, cx.forwarder.next_identification(), &message);
                packet.edit(|frame| {
                    frame.header_mut::<Ipv4Header>().ttl = ping.hop_limit;
                    frame.header_mut::<Ipv4Header>().fill_checksum(&[]);
                });
                cx.originate(packet, Entry::OWN);
            }
            (IpAddr::V6(source), IpAddr::V6(destination)) => {
                let packet = build::icmpv6(
                    source,
                    destination,
                    ping.hop_limit,
                    &[&[v6::ECHO_REQUEST, 0, 0, 0], &body],
                );
                let mtu = self.machines.path_mtus.get(destination, ping.link.unwrap_or(Link::Own), cx.now);
                cx.originate_in_fragments(
                    packet.bytes(),
                    mtu.unwrap_or(u16::MAX),
                    ping.link.map_or(Entry::OWN, Entry::Scoped),
                );
            }
            _ => return Err(DropReason::InvalidSource),
        }
        let before = cx.counters.unsent;
        self.run_queue();
        let has_grown =
            |&&reason: &&DropReason| self.cx.counters.unsent[reason as usize] > before[reason as usize];
        DropReason::ALL.iter().find(has_grown).map_or(Ok(()), |&reason| Err(reason))
    }

    pub fn take_ping_answers(&mut self, identifier: u16) -> Vec<Answer> {
        self.machines
            .pings
            .0
            .get_mut(&identifier)
            .map(|(_, answers)| std::mem::take(answers))
            .unwrap_or_default()
    }

    pub fn end_ping(&mut self, identifier: u16) {
        self.machines.pings.0.remove(&identifier);
    }
}
