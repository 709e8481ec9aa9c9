//! Whether a frame is what its template says must come back, and if not, where it differs.

use std::hint::select_unpredictable;

use serde::Serialize;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, TaggedHeader};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, protocol};

use super::form::FRONT_LEN;
use super::{Form, Template};
use crate::traffic::HEAD_LEN;
use crate::traffic::transport::{self, MSS_AT, PORTS, Ticks};

/// The box chooses the MAC addresses. The 32 bytes behind them hold a tag and an outer header.
const MACS_LEN: usize = 12;

/// The part of a packet that came back wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Field {
    Port,
    Vlan,
    Encapsulation,
    Length,
    OuterTos,
    OuterFlags,
    OuterTtl,
    OuterSource,
    OuterDestination,
    Ipv4Checksum,
    TrafficClass,
    HopLimit,
    Source,
    Destination,
    Header,
    Mss,
    Transport,
    Payload,
}

impl Field {
    pub fn describe(self) -> &'static str {
        match self {
            Field::Port => "on the wrong port",
            Field::Vlan => "with the wrong VLAN tag",
            Field::Encapsulation => "with the wrong encapsulation",
            Field::Length => "with the wrong length",
            Field::OuterTos => "with the wrong outer DSCP or ECN",
            Field::OuterFlags => "with the wrong outer flags",
            Field::OuterTtl => "with the wrong outer TTL",
            Field::OuterSource => "with the wrong outer source",
            Field::OuterDestination => "with the wrong outer destination",
            Field::Ipv4Checksum => "with a bad IPv4 checksum",
            Field::TrafficClass => "with the wrong DSCP or ECN",
            Field::HopLimit => "with the wrong hop limit",
            Field::Source => "with the wrong source",
            Field::Destination => "with the wrong destination",
            Field::Header => "with a changed IP header",
            Field::Mss => "with the wrong MSS",
            Field::Transport => "with a changed UDP or TCP header, or a bad checksum",
            Field::Payload => "with a changed payload",
        }
    }
}

/// The transport bytes, if `frame` has the generator's ports where they would be.
#[inline(always)]
pub fn transport_of(frame: &[u8]) -> Option<&[u8; transport::LEN]> {
    let front: &[u8; FRONT_LEN] = frame.first_chunk()?;
    let is_type = |at: usize, ether_type: u16| front[at..at + 2] == ether_type.to_be_bytes();
    let network_at = select_unpredictable(
        is_type(TaggedHeader::TAG_AT, ethernet::VLAN),
        TaggedHeader::LEN,
        EthernetHeader::LEN,
    );
    let is_tunnelled = Ipv4Header::view(&front[network_at..])?.protocol == protocol::IPV6;
    let behind_ipv4 = select_unpredictable(is_tunnelled, Ipv4Header::LEN + Ipv6Header::LEN, Ipv4Header::LEN);
    let headers = select_unpredictable(is_type(network_at - 2, ethernet::IPV4), behind_ipv4, Ipv6Header::LEN);
    frame.get(network_at + headers..)?.first_chunk().filter(|bytes| bytes.starts_with(&PORTS))
}

/// A frame cut up by the offsets of its form. Each method is one check, and takes the same
/// branches for every kind of packet that is right.
struct Parts<'a> {
    template: &'a Template,
    form: &'a Form,
    front: &'a [u8; FRONT_LEN],
    /// Means nothing unless the packet is to come back in IPv4.
    ipv4: &'a Ipv4Header,
    head: &'a [u8; HEAD_LEN],
    transport: &'a [u8; transport::LEN],
    padding: &'a [u8],
}

impl<'a> Parts<'a> {
    /// `None` if the frame is too short. Bytes behind the packet, such as a frame check sequence, do no harm.
    #[inline(always)]
    fn of(template: &'a Template, form: &'a Form, frame: &'a [u8]) -> Option<Self> {
        let frame = frame.get(..form.returned.len.into())?;
        let (head, padding) = frame.get(form.returned.head_at.into()..)?.split_first_chunk()?;
        let front = frame.first_chunk()?;
        let ipv4 = Ipv4Header::view(front.get(form.returned.network_at.into()..)?)?;
        let transport = head.get(form.transport_at.into()..)?.first_chunk()?;
        Some(Self { template, form, front, ipv4, head, transport, padding })
    }

    #[inline(always)]
    fn front_error(&self, at: usize) -> u8 {
        (self.front[at] ^ self.form.returned.front[at]) & self.form.front_mask[at]
    }

    #[inline(always)]
    fn head_error(&self, at: usize) -> u8 {
        (self.head[at] ^ self.template.head[at] ^ self.form.head_change[at]) & self.form.head_mask[at]
    }

    /// Goes by 32 bytes, which the compiler turns into vector instructions.
    #[inline(always)]
    fn are_headers_right(&self) -> bool {
        let mut errors = [0; 32];
        for (at, error) in errors.iter_mut().enumerate() {
            *error = self.front_error(MACS_LEN + at) | self.head_error(at) | self.head_error(at + 32);
        }
        errors == [0; 32]
    }

    #[inline(always)]
    fn is_remote_right(&self) -> bool {
        let [found, remote] = [self.ipv4.destination, self.template.remote].map(u32::from_ne_bytes);
        u64::from(found ^ remote) & self.form.ipv4_mask == 0
    }

    #[inline(always)]
    fn is_ipv4_checksum_right(&self) -> bool {
        is_sum_right(sum(zerocopy::IntoBytes::as_bytes(self.ipv4)) & self.form.ipv4_mask)
    }

    #[inline(always)]
    fn is_mss_right(&self) -> bool {
        let mss = u16::from_be_bytes([self.transport[MSS_AT], self.transport[MSS_AT + 1]]);
        (self.form.mss[0]..=self.form.mss[1]).contains(&mss)
    }

    #[inline(always)]
    fn is_transport_checksum_right(&self) -> bool {
        is_sum_right(sum(self.transport) + u64::from(self.template.pseudo_header_sum.to_be()))
    }

    #[inline(always)]
    fn is_padding_right(&self) -> bool {
        self.padding.is_empty() || self.padding.iter().fold(0, |all, byte| all | byte) == 0
    }
}

/// RFC 1071 §2 (B): the sum may be taken in the machine's byte order.
#[inline(always)]
fn sum(bytes: &[u8]) -> u64 {
    bytes.as_chunks().0.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum()
}

/// A one's complement sum is all ones if the ordinary sum is a multiple of that.
#[inline(always)]
fn is_sum_right(sum: u64) -> bool {
    sum.is_multiple_of(0xffff)
}

impl Template {
    /// The time at which the packet was sent, if `frame` is what must come back.
    #[inline(always)]
    pub(crate) fn check(&self, form: &Form, frame: &[u8]) -> Option<Ticks> {
        let parts = Parts::of(self, form, frame)?;
        let is_right = parts.are_headers_right()
            && parts.is_remote_right()
            && parts.is_ipv4_checksum_right()
            && parts.is_mss_right()
            && parts.is_transport_checksum_right()
            && parts.is_padding_right();
        is_right.then(|| form.layout.time(parts.transport))
    }

    /// The first thing that is wrong with a frame that does not match.
    #[cold]
    pub(crate) fn wrong_field(&self, form: &Form, frame: &[u8]) -> Field {
        let network_at = usize::from(form.returned.network_at);
        let is_tagged = frame[TaggedHeader::TAG_AT..].starts_with(&ethernet::VLAN.to_be_bytes());
        let ether_type = network_at - 2..network_at;
        if is_tagged != (network_at == TaggedHeader::LEN) {
            return Field::Vlan;
        } else if frame[ether_type.clone()] != form.returned.front[ether_type] {
            return Field::Encapsulation;
        }
        let Some(parts) = Parts::of(self, form, frame) else { return Field::Length };
        if let Some(at) = (0..FRONT_LEN).find(|&at| parts.front_error(at) != 0) {
            return at.checked_sub(network_at).map_or(Field::Vlan, outer_field);
        }
        match (0..HEAD_LEN).find(|&at| parts.head_error(at) != 0) {
            Some(at) => head_field(at, form.transport_at.into()),
            None if !parts.is_remote_right() => Field::OuterDestination,
            None if !parts.is_ipv4_checksum_right() => Field::Ipv4Checksum,
            None if !parts.is_mss_right() => Field::Mss,
            None if !parts.is_transport_checksum_right() => Field::Transport,
            None => Field::Payload,
        }
    }
}

fn outer_field(at: usize) -> Field {
    match at {
        1 => Field::OuterTos,
        2 | 3 => Field::Length,
        6 | 7 => Field::OuterFlags,
        8 => Field::OuterTtl,
        12..16 => Field::OuterSource,
        _ => Field::Encapsulation,
    }
}

fn head_field(at: usize, transport_at: usize) -> Field {
    const IPV4: usize = Ipv4Header::LEN;
    const IPV6: usize = Ipv6Header::LEN;
    match (transport_at, at) {
        _ if at >= transport_at + transport::LEN => Field::Payload,
        _ if at >= transport_at => Field::Transport,
        (IPV4, 1) | (IPV6, 0 | 1) => Field::TrafficClass,
        (IPV4, 2 | 3) | (IPV6, 4 | 5) => Field::Length,
        (IPV4, 8) | (IPV6, 7) => Field::HopLimit,
        (IPV4, 12..16) | (IPV6, 8..24) => Field::Source,
        (IPV4, 16..) | (IPV6, 24..) => Field::Destination,
        _ => Field::Header,
    }
}
