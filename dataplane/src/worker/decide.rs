//! Gives each packet of a burst its verdict: by the fast path, or if that declines, by the slow path.

use crate::fast::{self, Scratch, Verdicts};
use crate::fib::{Adjacency, Status};
use crate::forwarder::Forwarder;
use crate::slow::{Exit, SlowPath};
use crate::vector::Vectors;
use crate::wire::ethernet::EthernetHeader;
use crate::{BURST, Buffer, DropReason, PacketMask, PortId, SlowPathReason, Time};

pub(super) struct Decider {
    /// `None` turns the fast path off.
    pub vectors: Option<Vectors>,
    scratch: Box<Scratch>,
    /// The port that each packet came on.
    pub ports: [PortId; BURST],
    pub verdicts: Verdicts,
    /// For a packet that has none of those verdicts: its exit, and the Ethernet header that it came with.
    pub exits: [Option<(Exit, EthernetHeader)>; BURST],
}

impl Decider {
    pub fn new() -> Self {
        Self {
            vectors: Some(Vectors::fastest()),
            scratch: Scratch::new(),
            ports: [PortId(0); _],
            verdicts: Verdicts::default(),
            exits: [None; _],
        }
    }

    /// Of a packet that is to be sent.
    #[inline(always)]
    pub fn egress(&self, index: usize) -> PortId {
        Adjacency::port_of(self.scratch.adjacencies[index])
    }

    /// The port that all of `packets` leave by, if they do.
    #[inline(always)]
    pub fn common_egress(&self, packets: PacketMask) -> Option<PortId> {
        self.verdicts.common_egress.filter(|_| self.verdicts.sent == packets)
    }

    /// Rewrites in place those that are to be sent.
    #[inline(never)]
    pub fn decide(
        &mut self,
        forwarder: &mut Forwarder,
        burst: &mut [impl Buffer],
        packets: PacketMask,
        now: Time,
    ) {
        if let Some(vectors) = self.vectors {
            let declined = |it: &Forwarder| {
                SlowPathReason::ALL.iter().map(|&why| it.counters().slow_path(why).get()).sum::<u64>()
            };
            let before = cfg!(debug_assertions).then(|| declined(forwarder));
            let scratch = (&mut *self.scratch, vectors);
            fast::forward((forwarder, now), scratch, (burst, &self.ports), packets, &mut self.verdicts);
            let undecided = (packets - self.verdicts.decided()).size() as u64;
            debug_assert_eq!(before, Some(declined(forwarder) - undecided), "each is counted once");
        }
        for index in packets - self.verdicts.decided() {
            self.take_slow_path(&mut SlowPath::new(forwarder, now), &mut burst[index], index);
        }
    }

    #[inline(never)]
    fn take_slow_path(&mut self, path: &mut SlowPath<'_>, buffer: &mut impl Buffer, index: usize) {
        // An error leaves the buffer as it came, which is how reassembly takes it.
        let verdict = buffer.try_edit(|frame| match path.receive(frame, self.ports[index]) {
            Err(Exit::Reassemble(sender)) => Err(sender),
            verdict => Ok(verdict
                .inspect_err(|exit| path.count_on_tunnel(exit))
                .map_err(|exit| (exit, frame.received_ethernet()))),
        });
        match verdict {
            None => self.verdicts.drop(index, DropReason::Truncated),
            Some(Err(sender)) => self.verdicts.reassemble(index, sender),
            Some(Ok(Err((Exit::Drop(reason), _)))) => self.verdicts.drop(index, reason),
            Some(Ok(Err(exit))) => self.exits[index] = Some(exit),
            Some(Ok(Ok(port))) => {
                self.scratch.adjacencies[index] =
                    Adjacency::without_address(port, 0, Status::Ready).summary();
                let is_alike = self.verdicts.sent.is_empty() || self.verdicts.common_egress == Some(port);
                self.verdicts.common_egress = is_alike.then_some(port);
                self.verdicts.sent |= PacketMask::only(index);
                self.verdicts.bytes += buffer.bytes().len();
            }
        }
    }
}
