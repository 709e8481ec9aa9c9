//! IPv6's chain of extension headers (RFC 8200 §4).

use zerocopy::network_endian::{U16, U32};

use super::ipv6::Ipv6Header;
use super::protocol::{self, AUTHENTICATION, DESTINATION_OPTIONS, FRAGMENT, HOP_BY_HOP, ROUTING};
use super::{Header, header};

/// Types of option (RFC 8200 §4.2, RFC 2711).
const PAD1: u8 = 0;
pub const ROUTER_ALERT: u8 = 5;

header! {
    pub struct FragmentHeader {
        pub next_header: u8,
        reserved: u8,
        offset_and_more: U16,
        pub identification: U32,
    }
}

impl FragmentHeader {
    pub const OFFSET_AT: usize = std::mem::offset_of!(Self, offset_and_more);

    pub fn new(next_header: u8, offset: usize, more: bool, identification: u32) -> Self {
        let offset_and_more = (offset as u16 | u16::from(more)).into();
        Self { next_header, reserved: 0, offset_and_more, identification: identification.into() }
    }

    /// In bytes.
    pub fn offset(&self) -> usize {
        usize::from(self.offset_and_more.get() & !7)
    }

    pub fn more(&self) -> bool {
        self.offset_and_more.get() & 1 != 0
    }
}

/// One header of the chain.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub protocol: u8,
    /// Where it begins. Never past the end of the packet.
    pub offset: usize,
    /// Where the Next Header field that named it is.
    pub named_at: usize,
}

impl Step {
    pub fn is_extension(self) -> bool {
        is_extension(self.protocol)
    }

    /// `None` after the upper layer, a header that is cut short, or a later fragment's header.
    pub fn next(self, packet: &[u8]) -> Option<Step> {
        let rest = &packet[self.offset..];
        let &[protocol, units] = rest.first_chunk().filter(|_| self.is_extension())?;
        let len = match self.protocol {
            FRAGMENT => {
                FragmentHeader::view(rest).filter(|f| f.offset() == 0).map(|_| FragmentHeader::LEN)?
            }
            AUTHENTICATION => (usize::from(units) + 2) * 4,
            _ => (usize::from(units) + 1) * 8,
        };
        (len <= rest.len()).then_some(Step { protocol, offset: self.offset + len, named_at: self.offset })
    }
}

/// The extension headers of `packet`, then its upper layer if that can be reached.
pub fn chain(packet: &[u8]) -> impl Iterator<Item = Step> {
    let first = Ipv6Header::view(packet).map(|header| Step {
        protocol: header.next_header,
        offset: Ipv6Header::LEN,
        named_at: std::mem::offset_of!(Ipv6Header, next_header),
    });
    std::iter::successors(first, |step| step.next(packet))
}

pub fn upper_layer(packet: &[u8]) -> Option<Step> {
    chain(packet).find(|step| !step.is_extension())
}

/// RFC 8200 §4.5: whether `packet` is a first fragment that ends before its upper-layer header does.
pub fn is_incomplete_first_fragment(packet: &[u8]) -> bool {
    let is_first_fragment = |step: Step| step.protocol == FRAGMENT && step.next(packet).is_some();
    let is_whole = |upper: Step| packet.len() - upper.offset >= shortest_header(upper.protocol);
    chain(packet).any(is_first_fragment) && !upper_layer(packet).is_some_and(is_whole)
}

fn shortest_header(upper: u8) -> usize {
    match upper {
        protocol::NO_NEXT_HEADER => 0,
        protocol::TCP => 20,
        protocol::UDP | protocol::ICMPV6 => 8,
        _ => 1,
    }
}

/// RFC 8200 §4.2: the options of the Hop-by-Hop or Destination Options header at `step`, each with its offset
/// and its type. One that runs past the header's end is `None`, and the last.
pub fn options(packet: &[u8], step: Step) -> impl Iterator<Item = Option<(usize, u8)>> {
    let header = &packet[..step.next(packet).map_or(0, |next| next.offset)];
    let mut next = Some(step.offset + 2);
    std::iter::from_fn(move || {
        let at = next.filter(|&at| at != header.len())?;
        next = match header.get(at..) {
            Some([PAD1, ..]) => Some(at + 1),
            Some([_, len, ..]) => Some(at + 2 + usize::from(*len)).filter(|&end| end <= header.len()),
            _ => None,
        };
        Some(next.map(|_| (at, header[at])))
    })
}

#[inline(always)]
pub(crate) const fn is_extension(protocol: u8) -> bool {
    matches!(protocol, HOP_BY_HOP | ROUTING | FRAGMENT | AUTHENTICATION | DESTINATION_OPTIONS)
}
