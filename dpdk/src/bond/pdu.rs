//! The frames of link aggregation (IEEE 802.1AX): LACP's, and the Marker protocol's.

use zerocopy::big_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

pub(crate) const SLOW_PROTOCOLS_GROUP: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 2];
const SLOW_PROTOCOLS: [u8; 2] = [0x88, 0x09];
const LEN: usize = 124;

/// After the EtherType: the subtype, version 1, and the type and length of the first TLV.
const LACP: [u8; 4] = [1, 1, 1, 20];
const MARKER: [u8; 4] = [2, 1, 1, 16];
const MARKER_RESPONSE: [u8; 4] = [2, 1, 2, 16];
const PARTNER_TLV: [u8; 2] = [2, 20];
const COLLECTOR_TLV: [u8; 2] = [3, 16];

pub(super) const ACTIVITY: u8 = 1 << 0;
pub(super) const SHORT_TIMEOUT: u8 = 1 << 1;
pub(super) const AGGREGATION: u8 = 1 << 2;
pub(super) const SYNCHRONIZATION: u8 = 1 << 3;
pub(super) const COLLECTING: u8 = 1 << 4;
pub(super) const DISTRIBUTING: u8 = 1 << 5;
pub(super) const DEFAULTED: u8 = 1 << 6;

pub(super) type Frame = [u8; LEN];

/// One end of a link, as an Actor or Partner TLV has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct End {
    pub system_priority: U16,
    pub system: [u8; 6],
    pub key: U16,
    pub port_priority: U16,
    pub port: U16,
    pub state: u8,
}

impl End {
    pub(super) fn has(self, bits: u8) -> bool {
        self.state & bits == bits
    }

    /// Whether they are the same port, and agree in these bits of the state.
    pub(super) fn matches(self, other: End, bits: u8) -> bool {
        End { state: self.state & bits, ..self } == End { state: other.state & bits, ..other }
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Pdu {
    Lacp {
        actor: End,
        partner: End,
    },
    /// With the requester's port, system and transaction.
    Marker([u8; 12]),
}

#[inline]
pub(super) fn is_slow_protocol(frame: &[u8]) -> bool {
    frame.get(12..14) == Some(&SLOW_PROTOCOLS)
}

impl Pdu {
    /// A later version has the same fields in the same places, so only the subtype is compared.
    pub(super) fn parse(frame: &[u8]) -> Option<Self> {
        let frame: &Frame = frame.first_chunk().filter(|_| is_slow_protocol(frame))?;
        let end = |at: usize| Some(End::read_from_prefix(&frame[at..]).ok()?.0);
        match (frame[14], frame[16]) {
            (subtype, _) if subtype == LACP[0] => Some(Pdu::Lacp { actor: end(18)?, partner: end(38)? }),
            kind if kind == (MARKER[0], MARKER[2]) => frame[18..].first_chunk().copied().map(Pdu::Marker),
            _ => None,
        }
    }
}

pub(super) fn lacp(actor: End, partner: End) -> Frame {
    let reserved = &[0; 3];
    frame(
        actor.system,
        &[&LACP, actor.as_bytes(), reserved, &PARTNER_TLV, partner.as_bytes(), reserved, &COLLECTOR_TLV],
    )
}

pub(super) fn marker_response(source: [u8; 6], request: [u8; 12]) -> Frame {
    frame(source, &[&MARKER_RESPONSE, &request])
}

/// The zeros that follow the parts are the terminator and the reserved bytes.
fn frame(source: [u8; 6], parts: &[&[u8]]) -> Frame {
    let bytes = [&SLOW_PROTOCOLS_GROUP[..], &source, &SLOW_PROTOCOLS, &parts.concat()].concat();
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))
}
