//! Takes packets through the stack's own pipeline, and acts on its verdicts.

use sixway_dataplane::pipeline::{Cause, Exit, Link, Relayed, fragment_frame};
use sixway_dataplane::tables::PortId;
use sixway_dataplane::wire::ethernet::EthernetHeader;
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv6::MIN_MTU;
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{Buffer, DropReason, Fate, HeapBuffer, Ticket};

use super::{LocalStack, build};

pub(super) struct Job {
    pub packet: HeapBuffer,
    pub entry: Entry,
    pub arrival: Arrival,
}

/// Where a packet enters the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Entry {
    /// As a frame on the port that it arrived on.
    Frame,
    Routed(Link),
    /// The box's own, for a neighbour or group on this link.
    Scoped(Link),
}

impl Entry {
    pub const OWN: Entry = Entry::Routed(Link::Own);

    fn is_own(self) -> bool {
        matches!(self, Entry::OWN | Entry::Scoped(_))
    }
}

impl LocalStack {
    /// Queues a packet that the box made.
    pub(super) fn originate(&mut self, packet: HeapBuffer, entry: Entry) {
        let arrival =
            Arrival { port: PortId::default(), ethernet: EthernetHeader::default(), ticket: Ticket::Settled };
        self.jobs.push_back(Job { packet, entry, arrival });
    }

    /// The same for IPv6, in fragments that any path carries. The box keeps no path MTUs of its own.
    pub(super) fn originate_in_fragments(&mut self, packet: &[u8], entry: Entry) {
        for fragment in build::ipv6_fragments(packet, MIN_MTU.into(), self.random.u32(..)) {
            self.originate(fragment, entry);
        }
    }

    /// Sends a frame that the box made, to a link-layer address that is already known.
    pub(super) fn send_frame(&mut self, port: PortId, parts: &[&[u8]]) {
        if let Err(reason) = self.outlet.send(port, parts, &self.tables, self.forwarder.counters()) {
            self.counters.unsent[reason as usize] += 1;
        }
    }

    pub(super) fn run_jobs(&mut self) {
        loop {
            self.publish_neighbors();
            let Some(job) = self.jobs.pop_front() else { break };
            self.run(job);
            let mut notes = Vec::new();
            self.forwarder.drain_notes(|note| {
                notes.push(note);
                true
            });
            notes.into_iter().for_each(|note| self.act_on_note(note));
        }
    }

    fn run(&mut self, mut job: Job) {
        let mut pipeline = self.forwarder.pipeline(self.now);
        let (tables, counters, port) = (pipeline.tables, pipeline.counters, job.arrival.port);
        let verdict = job.packet.edit(|frame| match job.entry {
            Entry::Frame => pipeline.receive(frame, port, tables.port(port)),
            Entry::Routed(link) => pipeline.route(frame, link),
            Entry::Scoped(link) => pipeline.send_on(frame, link),
        });
        let mut send = |port, parts: &[&[u8]]| self.outlet.send(port, parts, tables, counters);
        let sent = |port, result: Result<(), DropReason>| {
            result.map_or_else(Fate::Dropped, |()| Fate::Forwarded(port))
        };
        let bytes = job.packet.bytes();
        let (fate, cause) = match verdict.unwrap_or(Err(DropReason::Truncated.into())) {
            Ok(port) => (sent(port, send(port, &[bytes])), None),
            Err(Exit::Fragment(port)) => {
                (sent(port, fragment_frame(bytes, tables.port(port).mtu, |parts| send(port, parts))), None)
            }
            Err(Exit::Relay(relay)) => {
                let Relayed { fate, cause } = pipeline.relay(bytes, relay, send);
                (fate, cause)
            }
            Err(Exit::Drop(reason)) => (Fate::Dropped(reason), None),
            Err(Exit::Punt(cause)) if job.entry.is_own() => return self.attend_own(job, cause),
            Err(Exit::Punt(cause @ Cause::Error(reason, ..))) => (Fate::Dropped(reason), Some(cause)),
            Err(Exit::Punt(cause)) => (Fate::Held, Some(cause)),
        };
        self.finish(&mut job, fate);
        if let Some(cause) = cause {
            self.attend(job, cause);
        }
    }

    pub(super) fn finish(&mut self, job: &mut Job, fate: Fate) {
        if let (Fate::Dropped(reason), true) = (fate, job.entry.is_own()) {
            self.counters.unsent[reason as usize] += 1;
        }
        if fate != Fate::Held {
            self.settle(std::mem::replace(&mut job.arrival.ticket, Ticket::Settled), fate);
        }
    }

    /// The box neither answers itself nor sends itself errors.
    fn attend_own(&mut self, mut job: Job, cause: Cause) {
        match cause {
            Cause::Unresolved(key, _) => self.hold(key, job),
            Cause::Error(_, IcmpError::TooBig { .. }, _) if job.packet.bytes().len() > MIN_MTU.into() => {
                self.originate_in_fragments(job.packet.bytes(), job.entry);
            }
            Cause::Error(reason, ..) => self.finish(&mut job, Fate::Dropped(reason)),
            _ => self.finish(&mut job, Fate::Dropped(DropReason::InvalidDestination)),
        }
    }

    /// Does what a pipeline, the stack's or a worker's, has asked for.
    pub(super) fn attend(&mut self, job: Job, cause: Cause) {
        let (packet, arrival) = (job.packet.bytes(), &job.arrival);
        let outcome = match cause {
            Cause::Unresolved(key, link) => return self.hold(key, Job { entry: Entry::Routed(link), ..job }),
            Cause::Error(_, error, link) => return self.report(packet, error, link),
            Cause::Arp => self.receive_arp(packet, arrival),
            Cause::Local(link) => self.deliver(packet, link, arrival),
            Cause::Overheard(port, otherwise) => self.overhear(packet, port, arrival, otherwise),
        };
        self.settle(arrival.ticket, outcome.unwrap_or_else(Fate::Dropped));
    }
}

/// What became of a packet for the box: consumed, held, or dropped for a reason.
pub(super) type Outcome = Result<Fate, DropReason>;
