//! A burst's way through the pipeline: the shortcut, and then the full way for the packets that are left.

use arrayvec::ArrayVec;

use super::places::Places;
use super::shortcut::Workbench;
use super::{Exit, Pipeline};
use crate::tables::PortId;
use crate::wire::ethernet::EthernetHeader;
use crate::{BURST, Buffer, Burst, DropReason};

/// What a worker is to do with a packet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Send(PortId),
    Drop(DropReason),
    /// Any other [`Exit`], which is put aside.
    Exit,
}

/// The verdicts on one burst.
pub(crate) struct Decisions {
    decided: Places,
    /// The first outcome that was decided, and all who have it. Mostly that is the whole burst.
    common: (Outcome, Places),
    /// The others' outcomes, by place.
    outcomes: [Outcome; BURST],
    /// Of all the frames, as they now are.
    pub bytes: usize,
    /// For each [`Outcome::Exit`] in turn: the exit, and the Ethernet header that the packet came with.
    pub exits: ArrayVec<(Exit, EthernetHeader), BURST>,
}

impl Default for Decisions {
    fn default() -> Self {
        let outcome = Outcome::Exit;
        Self {
            decided: Places::NONE,
            common: (outcome, Places::NONE),
            outcomes: [outcome; BURST],
            bytes: 0,
            exits: ArrayVec::new(),
        }
    }
}

impl Decisions {
    #[inline(always)]
    pub(super) fn set(&mut self, places: Places, outcome: Outcome) {
        if self.decided.is_empty() {
            self.common = (outcome, places);
        } else if outcome == self.common.0 {
            self.common.1 |= places;
        } else {
            places.for_each(|place| self.outcomes[place] = outcome);
        }
        self.decided |= places;
    }

    /// The outcome that all packets have, if they have the same.
    #[inline]
    pub fn unanimous(&self) -> Option<Outcome> {
        (self.common.1 == self.decided).then_some(self.common.0)
    }

    #[inline(always)]
    pub fn outcome(&self, place: usize) -> Outcome {
        std::hint::select_unpredictable(self.common.1.has(place), self.common.0, self.outcomes[place])
    }
}

impl Pipeline<'_> {
    /// Counts a burst that came on the port `id`, takes each packet to its verdict, and rewrites it in place.
    #[inline]
    pub(crate) fn decide(
        &mut self,
        id: PortId,
        burst: &mut Burst<impl Buffer>,
        bench: &mut Workbench,
        decisions: &mut Decisions,
    ) {
        (decisions.decided, decisions.common.1) = (Places::NONE, Places::NONE);
        decisions.exits.clear();
        self.shortcut(id, burst, bench, decisions);

        let port = self.tables.port(id);
        for place in Places::first(burst.len()) - decisions.decided {
            decisions.bytes -= burst[place].bytes().len();
            let outcome = burst[place].edit(|frame| match self.receive(frame, id, port) {
                Ok(port) => Outcome::Send(port),
                Err(Exit::Drop(reason)) => Outcome::Drop(reason),
                Err(exit) => {
                    decisions.exits.push((exit, frame.received_ethernet()));
                    Outcome::Exit
                }
            });
            decisions.bytes += burst[place].bytes().len();
            decisions.set(Places::only(place), outcome.unwrap_or(Outcome::Drop(DropReason::Truncated)));
        }
    }
}
