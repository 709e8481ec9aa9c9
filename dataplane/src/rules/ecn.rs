//! Explicit Congestion Notification at a tunnel's egress (RFC 6040 §4.2).

use crate::DropReason;

pub const MASK: u8 = 0b11;
pub const NOT_ECT: u8 = 0b00;
const ECT_1: u8 = 0b01;
const ECT_0: u8 = 0b10;
pub const CE: u8 = 0b11;

/// Figure 4: the ECN field that leaves.
pub const fn decapsulated(inner: u8, outer: u8) -> Result<u8, DropReason> {
    match (inner, outer) {
        (NOT_ECT, CE) => Err(DropReason::CongestionMarkLost),
        (ECT_0, ECT_1) => Ok(ECT_1),
        (_, CE) => Ok(CE),
        _ => Ok(inner),
    }
}

/// The combinations that Figure 4 marks as currently unused.
pub const fn is_unexpected(inner: u8, outer: u8) -> bool {
    matches!((inner, outer), (NOT_ECT, ECT_0 | ECT_1 | CE) | (ECT_1, ECT_0) | (CE, ECT_1))
}

/// Whether Figure 4 leaves the inner field as it is and finds nothing amiss. It is one test, as the CPU
/// could not predict which packets are ECN-capable.
#[inline(always)]
pub fn is_unchanged(inner: u8, outer: u8) -> bool {
    const UNCHANGED: u32 = {
        let (mut bits, mut both) = (0, 0);
        while both < 16 {
            let (inner, outer) = (both >> 2, both & MASK);
            let is_same = matches!(decapsulated(inner, outer), Ok(leaves) if leaves == inner);
            bits |= ((is_same && !is_unexpected(inner, outer)) as u32) << both;
            both += 1;
        }
        bits
    };
    UNCHANGED >> (inner << 2 | outer) & 1 != 0
}

/// RFC 3168 §5.3: a mark on any fragment must not be lost, nor be given to a datagram that cannot carry it.
#[derive(Default)]
pub struct FragmentMarks {
    /// A bit for each codepoint.
    seen: u8,
}

impl FragmentMarks {
    pub fn add(&mut self, tos: u8) {
        self.seen |= 1 << (tos & MASK);
    }

    /// The datagram's TOS, given that of its first fragment.
    pub fn merged(&self, tos: u8) -> Result<u8, DropReason> {
        match [CE, NOT_ECT].map(|codepoint| self.seen >> codepoint & 1 != 0) {
            [true, true] => Err(DropReason::CongestionMarkLost),
            [true, false] => Ok(tos | CE),
            [false, _] => Ok(tos),
        }
    }
}
