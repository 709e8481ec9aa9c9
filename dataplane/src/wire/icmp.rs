//! ICMP (RFC 792) and ICMPv6 (RFC 4443), and which packets may draw an error.

use super::checksum::Checksum;
use super::extensions;
use super::ipv4::{self, Ipv4Header};
use super::ipv6::{self, Ipv6Header};
use super::{Header, header, protocol};

pub mod v4 {
    pub const ECHO_REPLY: u8 = 0;
    pub const UNREACHABLE: u8 = 3;
    pub const ECHO_REQUEST: u8 = 8;
    pub const TIME_EXCEEDED: u8 = 11;
    pub const PARAMETER_PROBLEM: u8 = 12;
    /// A code of `UNREACHABLE`.
    pub const FRAGMENTATION_NEEDED: u8 = 4;
}

pub mod v6 {
    pub const UNREACHABLE: u8 = 1;
    pub const PACKET_TOO_BIG: u8 = 2;
    pub const TIME_EXCEEDED: u8 = 3;
    pub const PARAMETER_PROBLEM: u8 = 4;
    pub const ECHO_REQUEST: u8 = 128;
    pub const ECHO_REPLY: u8 = 129;
    pub const LISTENER_QUERY: u8 = 130;
    pub const REDIRECT: u8 = 137;
}

header! {
    pub struct IcmpHeader {
        pub kind: u8,
        pub code: u8,
        pub checksum: [u8; 2],
        pub rest: [u8; 4],
    }
}

/// An error for a packet's sender, in either family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IcmpError {
    NoRoute,
    Prohibited,
    BeyondScope,
    AddressUnreachable,
    PortUnreachable,
    HopLimitExceeded,
    ReassemblyTimeExceeded,
    TooBig { mtu: u16 },
    BadField { at: u16 },
    UnknownProtocol { at: u16 },
    UnknownOption { at: u16 },
    IncompleteFirstFragment,
}

/// Whether RFC 4443 §2.4 (e), or RFC 1812 §4.3.2.7, lets `packet` be answered with `error`.
pub fn may_answer(packet: &[u8], error: IcmpError) -> bool {
    match Ipv6Header::view(packet).filter(|header| header.is_version_6()) {
        Some(header) => may_answer_ipv6(header, packet, error),
        None => Ipv4Header::view(packet).is_some_and(|header| may_answer_ipv4(header, packet)),
    }
}

fn may_answer_ipv6(header: &Ipv6Header, packet: &[u8], error: IcmpError) -> bool {
    let is_error = extensions::upper_layer(packet).is_some_and(|upper| {
        upper.protocol == protocol::ICMPV6
            && match packet.get(upper.offset) {
                Some(&kind) => kind < v6::ECHO_REQUEST || kind == v6::REDIRECT,
                // RFC 8200 §4.5 asks for this error just where the type is missing.
                None => error != IcmpError::IncompleteFirstFragment,
            }
    });
    let also_for_groups = matches!(error, IcmpError::TooBig { .. } | IcmpError::UnknownOption { .. });
    !is_error
        && (also_for_groups || !header.destination().is_multicast())
        && !header.source().is_unspecified()
        && !ipv6::is_invalid_source(header.source())
}

fn may_answer_ipv4(header: &Ipv4Header, packet: &[u8]) -> bool {
    // Echo, router discovery, timestamp, information and mask messages are the ones that are no errors.
    let is_error = header.protocol == protocol::ICMP
        && !matches!(packet.get(header.header_len()), Some(0 | 8..=10 | 13..=18));
    !is_error
        && header.fragment_offset() == 0
        && ipv4::is_unicast(header.source())
        && ipv4::is_unicast(header.destination())
}

/// The sum over an ICMPv6 `message` and the pseudo-header that `header` gives it.
pub fn sum_ipv6(header: &Ipv6Header, message: &[u8]) -> Checksum {
    Checksum::pseudo_ipv6(header.source(), header.destination(), protocol::ICMPV6, message.len())
        .plus(message)
}

pub fn fill_checksum_ipv6(header: &Ipv6Header, message: &mut [u8]) {
    message[2..4].fill(0);
    let checksum = sum_ipv6(header, message).finish();
    message[2..4].copy_from_slice(&checksum);
}
