//! What has been decided about the packets of a burst.

use std::hint::cold_path;

use crate::counters::Counters;
use crate::reassembly::Sender;
use crate::{BURST, DropReason, PacketMask, PortId, SlowPathReason};

/// A packet is in at most one of the masks.
pub struct Verdicts {
    /// [`super::Scratch::adjacencies`] has their ports.
    pub sent: PacketMask,
    /// Of all their frames.
    pub bytes: usize,
    /// Their port, if they have the same.
    pub common_egress: Option<PortId>,
    pub dropped: PacketMask,
    pub reasons: [DropReason; BURST],
    /// Of protocol 41, for a tunnel or domain.
    pub fragments: PacketMask,
    pub senders: [Sender; BURST],
}

impl Default for Verdicts {
    fn default() -> Self {
        Self {
            sent: PacketMask::NONE,
            bytes: 0,
            common_egress: None,
            dropped: PacketMask::NONE,
            reasons: [DropReason::Truncated; _],
            fragments: PacketMask::NONE,
            senders: [Sender::Other; _],
        }
    }
}

/// Why a packet goes no further on the fast path.
pub(super) enum Miss {
    Decline(SlowPathReason),
    /// Only where the slow path would drop it for the same reason, and do nothing else.
    Drop(DropReason),
}

impl From<SlowPathReason> for Miss {
    #[inline(always)]
    fn from(reason: SlowPathReason) -> Miss {
        Miss::Decline(reason)
    }
}

impl Verdicts {
    #[inline(always)]
    pub fn clear(&mut self) {
        (self.sent, self.bytes, self.dropped, self.fragments) = Default::default();
    }

    #[inline(always)]
    pub fn decided(&self) -> PacketMask {
        self.sent | self.dropped | self.fragments
    }

    #[inline(always)]
    pub fn drop(&mut self, index: usize, reason: DropReason) {
        self.dropped |= PacketMask::only(index);
        self.reasons[index] = reason;
    }

    #[inline(always)]
    pub fn reassemble(&mut self, index: usize, sender: Sender) {
        self.fragments |= PacketMask::only(index);
        self.senders[index] = sender;
    }

    /// Takes each of `packets` through `step`, and returns those that go on.
    #[inline(always)]
    pub(super) fn each(
        &mut self,
        packets: PacketMask,
        counters: &Counters,
        mut step: impl FnMut(usize) -> Result<(), Miss>,
    ) -> PacketMask {
        let mut going_on = packets;
        for index in packets {
            if let Err(miss) = step(index) {
                cold_path();
                going_on -= PacketMask::only(index);
                match miss {
                    Miss::Decline(reason) => counters.slow_path(reason).add(1),
                    Miss::Drop(reason) => self.drop(index, reason),
                }
            }
        }
        going_on
    }
}

#[inline(always)]
pub(super) fn require(condition: bool, otherwise: SlowPathReason) -> Result<(), Miss> {
    if condition { Ok(()) } else { Err(otherwise.into()) }
}
