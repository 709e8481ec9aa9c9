//! Takes the queued packets through the stack's own pipeline, and acts on its verdicts.

use sixway_dataplane::pipeline::{Cause, Exit, Link, Relayed, fragment_frame};
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv6::MIN_MTU;
use sixway_dataplane::{Buffer, DropReason, Fate};

use super::context::Context;
use super::job::{Delivery, Entry, Job};
use super::machines::Machines;
use super::{errors, local};

/// Until the queue is empty.
pub fn run(machines: &mut Machines, cx: &mut Context) {
    loop {
        machines.neighbors.publish_changes(cx);
        let Some(job) = cx.jobs.pop_front() else { break };
        run_job(machines, cx, job);
        let mut notes = Vec::new();
        cx.forwarder.drain_notes(|note| {
            notes.push(note);
            true
        });
        notes.into_iter().for_each(|note| machines.neighbors.take_note(cx, note));
    }
}

fn run_job(machines: &mut Machines, cx: &mut Context, mut job: Job) {
    let mut pipeline = cx.forwarder.pipeline(cx.now);
    let (tables, counters, port) = (pipeline.tables, pipeline.counters, job.arrival.port);
    let verdict = job.packet.edit(|frame| match job.entry {
        Entry::Frame => pipeline.receive(frame, port, tables.port(port)),
        Entry::Routed(link) => pipeline.route(frame, link),
        Entry::Scoped(link) => pipeline.send_on(frame, link),
    });
    let mut send = |port, parts: &[&[u8]]| cx.outlet.send(port, parts, tables, counters);
    let sent =
        |port, result: Result<(), DropReason>| result.map_or_else(Fate::Dropped, |()| Fate::Forwarded(port));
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
        Err(Exit::Punt(cause)) if job.entry.is_own() => return dispatch_own(machines, cx, job, cause),
        Err(Exit::Punt(cause @ Cause::Error(reason, ..))) => (Fate::Dropped(reason), Some(cause)),
        Err(Exit::Punt(cause)) => (Fate::Held, Some(cause)),
    };
    cx.finish(&mut job, fate);
    if let Some(cause) = cause {
        dispatch(machines, cx, job, cause);
    }
}

/// The box neither replies to its own packets nor sends itself errors.
fn dispatch_own(machines: &mut Machines, cx: &mut Context, mut job: Job, cause: Cause) {
    match cause {
        Cause::Unresolved(key, _) => machines.neighbors.hold(cx, key, job),
        Cause::Error(_, IcmpError::TooBig { .. }, _) if job.packet.bytes().len() > MIN_MTU.into() => {
            cx.originate_in_fragments(job.packet.bytes(), job.entry);
        }
        Cause::Error(reason, ..) => cx.finish(&mut job, Fate::Dropped(reason)),
        _ => cx.finish(&mut job, Fate::Dropped(DropReason::InvalidDestination)),
    }
}

/// Handles a packet that a pipeline, the stack's or a worker's, has punted.
pub fn dispatch(machines: &mut Machines, cx: &mut Context, job: Job, cause: Cause) {
    let (packet, arrival) = (job.packet.bytes(), &job.arrival);
    let delivery = |link| Delivery { packet, link, arrival, was_reassembled: false };
    let outcome = match cause {
        Cause::Unresolved(key, link) => {
            return machines.neighbors.hold(cx, key, Job { entry: Entry::Routed(link), ..job });
        }
        Cause::Error(_, error, link) => return errors::report(cx, packet, error, link),
        Cause::Arp => machines.neighbors.receive_arp(cx, packet, arrival),
        Cause::Local(link) => local::deliver(machines, cx, delivery(link)),
        // A proxy has already forwarded it, or has refused it for the reason `otherwise`.
        Cause::Overheard(port, otherwise) => local::deliver(machines, cx, delivery(Link::Port(port)))
            .map_err(|reason| match reason {
                DropReason::NotOurTarget | DropReason::NoListener => otherwise,
                reason => reason,
            }),
    };
    cx.settle(arrival.ticket, outcome.unwrap_or_else(Fate::Dropped));
}
