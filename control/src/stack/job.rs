//! A packet on its way through the stack.

use sixway_dataplane::slow::Link;
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, HeapBuffer};

pub struct Job {
    pub packet: HeapBuffer,
    pub entry: Entry,
    pub arrival: Arrival,
}

/// Where a packet enters the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    /// As a frame on the port that it arrived on.
    Frame,
    Routed(Link),
    /// The box's own, for a neighbour or group on this link.
    Scoped(Link),
    /// From Linux, for this tunnel or domain.
    Host(Link),
}

impl Entry {
    pub const OWN: Entry = Entry::Routed(Link::Own);

    pub fn is_own(self) -> bool {
        matches!(self, Entry::OWN | Entry::Scoped(_) | Entry::Host(_))
    }
}

/// A packet for the box, and how it came.
#[derive(Clone, Copy)]
pub struct Delivery<'a> {
    pub packet: &'a [u8],
    pub link: Link,
    pub arrival: &'a Arrival,
    pub was_reassembled: bool,
}

/// What became of a packet for the box: consumed, held, or dropped for a reason.
pub type Outcome = Result<Fate, DropReason>;
