//! Explicit Congestion Notification at a tunnel's egress (RFC 6040 §4.2).

use crate::DropReason;

pub const MASK: u8 = 0b11;
pub const NOT_ECT: u8 = 0b00;
const ECT_1: u8 = 0b01;
const ECT_0: u8 = 0b10;
pub const CE: u8 = 0b11;

/// Figure 4: the ECN field that leaves.
pub fn decapsulated(inner: u8, outer: u8) -> Result<u8, DropReason> {
    match (inner, outer) {
        (NOT_ECT, CE) => Err(DropReason::CongestionMarkLost),
        (ECT_0, ECT_1) => Ok(ECT_1),
        (_, CE) => Ok(CE),
        _ => Ok(inner),
    }
}

/// The combinations that Figure 4 marks as currently unused.
pub fn is_unexpected(inner: u8, outer: u8) -> bool {
    matches!((inner, outer), (NOT_ECT, ECT_0 | ECT_1 | CE) | (ECT_1, ECT_0) | (CE, ECT_1))
}
