//! The ICMP errors that the box sends (RFC 4443 §3, RFC 1812 §4.3).

use sixway_dataplane::fib::Target;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::icmp::{IcmpError, IcmpHeader, v4, v6};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::{Ipv6Header, MIN_MTU};
use zerocopy::IntoBytes;

use super::context::Context;
use super::job::Entry;
use super::{build, proxy, source};

/// RFC 4443 §2.4 (c).
const QUOTED_IPV6: usize = MIN_MTU as usize - Ipv6Header::LEN - IcmpHeader::LEN;
/// RFC 1812 §4.3.2.3.
const QUOTED_IPV4: usize = 576 - Ipv4Header::LEN - IcmpHeader::LEN;
/// RFC 1812 §4.3.2.5.
const INTERNETWORK_CONTROL: u8 = 0xc0;

/// Sends an error about `packet`, which came from `link`, if the RFCs and the rate limit allow.
pub fn report(cx: &mut Context, packet: &[u8], error: IcmpError, link: Link) {
    if !sixway_dataplane::slow::SlowPath::new(&mut cx.forwarder, cx.now).admit_error(packet, error) {
        return;
    }
    let made = match Ipv6Header::view(packet).filter(|header| header.is_version_6()) {
        Some(header) => report_ipv6(cx, header, packet, error, link),
        None => Ipv4Header::view(packet).and_then(|header| report_ipv4(cx, header, packet, error)),
    };
    cx.counters.errors_sent += u64::from(made.is_some());
}

fn report_ipv6(
    cx: &mut Context,
    header: &Ipv6Header,
    packet: &[u8],
    error: IcmpError,
    link: Link,
) -> Option<()> {
    let (peer, destination) = (header.source(), header.destination());
    // RFC 4443 §2.4 (e.6): an anycast address is no one node.
    if cx.fib.route_ipv6(peer) == Target::Anycast {
        return None;
    }
    let is_for_box = match cx.fib.route_ipv6(destination) {
        Target::LinkScope => !destination.is_multicast() && !matches!(link, Link::Proxied(_)),
        target => target == Target::Local,
    };
    let source = if is_for_box { destination } else { source::ipv6(cx, peer, link)? };
    let message = [ipv6_form(error).as_bytes(), &packet[..packet.len().min(QUOTED_IPV6)]].concat();
    cx.originate(
        build::icmpv6(source, peer, proxy::hop_limit(cx, peer, link), &[&message]),
        source::reply_entry(source, peer, link),
    );
    Some(())
}

fn report_ipv4(cx: &mut Context, header: &Ipv4Header, packet: &[u8], error: IcmpError) -> Option<()> {
    let (peer, destination) = (header.source(), header.destination());
    let source = match cx.fib.route_ipv4(destination) {
        Target::Local => destination,
        Target::Broadcast => return None,
        _ => source::ipv4_toward(cx, peer)?,
    };
    let identification = cx.forwarder.next_identification();
    let message = [ipv4_form(error)?.as_bytes(), &packet[..packet.len().min(QUOTED_IPV4)]].concat();
    cx.originate(build::icmpv4(source, peer, INTERNETWORK_CONTROL, identification, &[&message]), Entry::OWN);
    Some(())
}

fn header(kind: u8, code: u8, rest: u16) -> IcmpHeader {
    IcmpHeader { kind, code, checksum: [0; 2], rest: u32::from(rest).to_be_bytes() }
}

fn ipv6_form(error: IcmpError) -> IcmpHeader {
    match error {
        IcmpError::NoRoute => header(v6::UNREACHABLE, 0, 0),
        IcmpError::Prohibited => header(v6::UNREACHABLE, 1, 0),
        IcmpError::BeyondScope => header(v6::UNREACHABLE, 2, 0),
        IcmpError::AddressUnreachable => header(v6::UNREACHABLE, 3, 0),
        IcmpError::PortUnreachable => header(v6::UNREACHABLE, 4, 0),
        IcmpError::TooBig { mtu } => header(v6::PACKET_TOO_BIG, 0, mtu),
        IcmpError::HopLimitExceeded => header(v6::TIME_EXCEEDED, 0, 0),
        IcmpError::ReassemblyTimeExceeded => header(v6::TIME_EXCEEDED, 1, 0),
        IcmpError::BadField { at } => header(v6::PARAMETER_PROBLEM, 0, at),
        IcmpError::UnknownProtocol { at } => header(v6::PARAMETER_PROBLEM, 1, at),
        IcmpError::UnknownOption { at } => header(v6::PARAMETER_PROBLEM, 2, at),
        IcmpError::IncompleteFirstFragment => header(v6::PARAMETER_PROBLEM, 3, 0),
    }
}

/// `None` for the errors that only IPv6 has.
fn ipv4_form(error: IcmpError) -> Option<IcmpHeader> {
    Some(match error {
        IcmpError::NoRoute => header(v4::UNREACHABLE, 0, 0),
        IcmpError::AddressUnreachable => header(v4::UNREACHABLE, 1, 0),
        IcmpError::UnknownProtocol { .. } => header(v4::UNREACHABLE, 2, 0),
        IcmpError::PortUnreachable => header(v4::UNREACHABLE, 3, 0),
        IcmpError::TooBig { mtu } => header(v4::UNREACHABLE, v4::FRAGMENTATION_NEEDED, mtu),
        IcmpError::HopLimitExceeded => header(v4::TIME_EXCEEDED, 0, 0),
        IcmpError::ReassemblyTimeExceeded => header(v4::TIME_EXCEEDED, 1, 0),
        IcmpError::Prohibited
        | IcmpError::BeyondScope
        | IcmpError::BadField { .. }
        | IcmpError::UnknownOption { .. }
        | IcmpError::IncompleteFirstFragment => return None,
    })
}
