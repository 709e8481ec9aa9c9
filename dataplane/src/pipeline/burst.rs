//! The passes over a burst: sort it, warm the caches, take the shortcut, and the full way for the rest.

use arrayvec::ArrayVec;

use super::verdict::Step;
use super::{Exit, Pipeline, Stop};
use crate::tables::{PortId, Route};
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::{BURST, Buffer, DropReason};

/// A set of places in a burst.
#[derive(Clone, Copy, Default)]
pub(super) struct Places(u64);

impl Places {
    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// For a condition that no branch predictor could foresee.
    #[inline(always)]
    pub fn filter_branchless(self, keep: impl Fn(usize) -> bool) -> Places {
        Places(self.fold(0, |kept, place| kept | u64::from(keep(place)) << place))
    }

    #[inline(always)]
    pub fn insert(&mut self, place: usize) {
        self.0 |= 1 << place;
    }
}

impl Iterator for Places {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = std::num::NonZero::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(place as usize)
    }
}

/// A [`Step`] as a number, so that a burst's can be compared all at once.
#[derive(Clone, Copy)]
pub(crate) struct Mark(u16);

impl Mark {
    const DROP: u16 = 1 << 8;
    const EXIT: Mark = Mark(u16::MAX);

    #[inline(always)]
    pub(super) fn send(port: PortId) -> Mark {
        Mark(port.0.into())
    }

    #[inline(always)]
    pub(super) fn drop(reason: DropReason) -> Mark {
        Mark(Self::DROP | reason as u16)
    }

    #[inline(always)]
    pub fn step(self) -> Step {
        match self.0.checked_sub(Self::DROP) {
            None => Ok(PortId(self.0 as u8)),
            Some(reason) => {
                Err(DropReason::ALL.get(usize::from(reason)).map_or(Stop::Exit, |&reason| Stop::Drop(reason)))
            }
        }
    }
}

/// The verdicts on one burst.
pub(crate) struct Decisions {
    /// By place.
    pub marks: [Mark; BURST],
    /// For each [`Stop::Exit`] in turn: the exit, and the Ethernet header that the packet came with.
    pub exits: ArrayVec<(Exit, EthernetHeader), BURST>,
}

impl Default for Decisions {
    fn default() -> Self {
        Self { marks: [Mark::EXIT; BURST], exits: ArrayVec::new() }
    }
}

impl Decisions {
    /// The step of the first `packets`, if they all have the same.
    #[inline]
    pub fn unanimous(&self, packets: usize) -> Option<Step> {
        let first = self.marks[0];
        (self.marks[..packets].iter().fold(0, |differences, mark| differences | mark.0 ^ first.0) == 0)
            .then(|| first.step())
    }
}

impl Pipeline<'_> {
    /// Counts a burst that came on the port `id`, takes each packet to its verdict, and rewrites it in place.
    #[inline]
    pub(crate) fn decide(&mut self, id: PortId, burst: &mut [impl Buffer], decisions: &mut Decisions) {
        let port = self.tables.port(id);
        let (mut ipv6, mut ipv4) = self.sort(id, burst);
        if port.ipv6.is_empty() || port.proxy.is_some() || !port.answer_for.is_empty() {
            ipv6 = Places::default();
        }
        if port.ipv4.is_empty() {
            ipv4 = Places::default();
        }
        let mut left = !u64::MAX.unbounded_shl(burst.len() as u32) & !(ipv6.0 | ipv4.0);
        let (routes, marks) = (&self.tables.ipv6_routes, &mut decisions.marks);
        // Only an argument may have this attribute.
        let look_up = std::convert::identity(
            #[inline(always)]
            |_: usize, address: &[u8; 16]| Route(routes.get(address)),
        );
        let looked_up = |routes: [Route; BURST]| move |place: usize, _: &[u8; 16]| routes[place];
        left |= match ipv6.0 {
            0 => 0,
            _ if self.has_large_tables() => {
                self.shortcut_ipv6(ipv6, burst, marks, looked_up(self.warm_native(ipv6, burst))).0
            }
            _ => self.shortcut_ipv6(ipv6, burst, marks, look_up).0,
        };
        left |= match ipv4.0 {
            0 => 0,
            _ if self.has_large_tables() => {
                self.shortcut_ipv4(ipv4, burst, marks, looked_up(self.warm_tunnelled(ipv4, burst))).0
            }
            _ => self.shortcut_ipv4(ipv4, burst, marks, look_up).0,
        };

        decisions.exits.clear();
        for place in Places(left) {
            let mark = burst[place].edit(|frame| match self.receive_frame(frame, id, port) {
                Ok(out) => Mark::send(out),
                Err(Stop::Drop(reason)) => Mark::drop(reason),
                Err(Stop::Exit) => {
                    decisions.exits.push((self.state.exit, frame.received_ethernet()));
                    Mark::EXIT
                }
            });
            decisions.marks[place] = mark.unwrap_or(Mark::drop(DropReason::Truncated));
        }
    }

    /// The frames to the port's MAC address that hold IPv6, and those that hold IPv4. It does not branch
    /// on which, so mixed traffic costs no more, and the misses on all the headers overlap.
    #[inline(never)]
    fn sort(&self, id: PortId, burst: &[impl Buffer]) -> (Places, Places) {
        let mac = self.tables.port(id).mac;
        let [wanted_ipv6, wanted_ipv4] = [ethernet::IPV6, ethernet::IPV4]
            .map(|it| EthernetHeader::new([mac; 2], it).destination_and_type());
        let (mut ipv6, mut ipv4, mut bytes) = (0, 0, 0);
        for buffer in burst.iter().rev() {
            buffer.prefetch();
            let frame = buffer.bytes();
            let found = EthernetHeader::view(frame).map_or(0, EthernetHeader::destination_and_type);
            ipv6 = 2 * ipv6 + u64::from(found == wanted_ipv6);
            ipv4 = 2 * ipv4 + u64::from(found == wanted_ipv4);
            bytes += frame.len();
        }
        self.counters.rx(id).add(burst.len(), bytes);
        (Places(ipv6), Places(ipv4))
    }
}
