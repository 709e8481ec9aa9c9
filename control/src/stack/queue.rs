//! Takes the queued packets through the stack's own slow path, and acts on its verdicts.

use sixway_dataplane::slow::{Cause, Copied, Exit, Link, SlowPath, fragment_frame};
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
        let mut events = Vec::new();
        cx.forwarder.drain_events(|event| {
            events.push(event);
            true
        });
        events.into_iter().for_each(|event| machines.take_event(cx, event));
    }
}

fn run_job(machines: &mut Machines, cx: &mut Context, mut job: Job) {
    let mut path = SlowPath::new(&mut cx.forwarder, cx.now);
    let (fib, counters, port) = (path.fib, path.counters, job.arrival.port);
    let verdict = job.packet.edit(|frame| match job.entry {
        Entry::Frame => path.receive(frame, port),
        Entry::Routed(link) => path.route(frame, link),
        Entry::Scoped(link) => path.send_on(frame, link),
        Entry::Host(link) => path.send_for_host(frame, link),
    });
    let mut send = |port, parts: &[&[u8]]| cx.outlet.send(port, parts, fib, counters);
    let sent =
        |port, result: Result<(), DropReason>| result.map_or_else(Fate::Dropped, |()| Fate::Forwarded(port));
    let bytes = job.packet.bytes();
    let (fate, cause) = match verdict.unwrap_or(Err(DropReason::Truncated.into())) {
        Ok(port) => (sent(port, send(port, &[bytes])), None),
        Err(Exit::Fragment(port)) => {
            (sent(port, fragment_frame(bytes, fib.port(port).mtu, |parts| send(port, parts))), None)
        }
        Err(Exit::Copy(copies)) => {
            let Copied { fate, cause } = path.send_copies(bytes, copies, send);
            (fate, cause)
        }
        Err(Exit::Reassemble(_)) => unreachable!("only a worker receives protocol 41"),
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
        // Linux fragments its own packets, once its interface has the new MTU.
        Cause::Error(_, IcmpError::TooBig { .. }, _)
            if job.packet.bytes().len() > MIN_MTU.into() && !matches!(job.entry, Entry::Host(_)) =>
        {
            cx.originate_in_fragments(job.packet.bytes(), MIN_MTU, job.entry);
        }
        Cause::Error(reason, ..) => cx.finish(&mut job, Fate::Dropped(reason)),
        _ => cx.finish(&mut job, Fate::Dropped(DropReason::InvalidDestination)),
    }
}

/// Handles a packet that a slow path, the stack's or a worker's, has punted.
pub fn dispatch(machines: &mut Machines, cx: &mut Context, job: Job, cause: Cause) {
    let (packet, arrival) = (job.packet.bytes(), &job.arrival);
    let delivery = |link| Delivery { packet, link, arrival, was_reassembled: false };
    let outcome = match cause {
        Cause::Unresolved(key, link) => {
            return machines.neighbors.hold(cx, key, Job { entry: Entry::Routed(link), ..job });
        }
        Cause::Error(_, error, link) => return errors::report(cx, packet, error, link),
        Cause::Arp => machines.neighbors.receive_arp(cx, &mut machines.duplicates, packet, arrival),
        Cause::Local(link) => local::deliver(machines, cx, delivery(link)),
        // A proxy has already forwarded it, or has refused it for the reason `otherwise`.
        Cause::Overheard { port, otherwise, error } => {
            error.inspect(|&error| errors::report(cx, packet, error, Link::Proxied(port)));
            machines.proxies.snoop_lease(cx, packet, port);
            local::deliver(machines, cx, delivery(Link::Port(port))).map_err(|reason| match reason {
                DropReason::NotOurTarget | DropReason::NoListener => otherwise,
                reason => reason,
            })
        }
    };
    cx.settle(arrival.ticket, outcome.unwrap_or_else(Fate::Dropped));
}
