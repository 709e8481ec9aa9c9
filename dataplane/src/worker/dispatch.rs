//! Carries out the verdicts that are neither plain forwarding nor a plain drop.

use super::channels::WorkerEnd;
use super::classify::classify;
use super::fragments::Ledger;
use super::output::{Devices, Output};
use super::punt::{Arrival, Class, Punt};
use crate::counters::Counters;
use crate::rate::TokenBucket;
use crate::slow::{Cause, Copied, Exit, SlowPath, fragment_frame};
use crate::{Buffer, DropReason, Fate, Ticket};

/// Where a worker's packets end up.
pub(super) struct Dispatcher<D: Devices> {
    pub output: Output<D>,
    pub channels: WorkerEnd<D::Buffer>,
    budgets: [TokenBucket; Class::ALL.len()],
    /// The classes whose queues were found full in this burst. A failed send is slow, and a flood
    /// would make one for every packet.
    pub full: [bool; Class::ALL.len()],
}

impl<D: Devices> Dispatcher<D> {
    pub fn new(devices: D, channels: WorkerEnd<D::Buffer>) -> Self {
        Self { output: Output::new(devices), channels, budgets: Default::default(), full: Default::default() }
    }

    #[inline]
    pub fn ledger<'a>(&'a self, counters: &'a Counters) -> Ledger<'a> {
        Ledger { counters, traced_fates: &self.channels.traced_fates }
    }

    /// Returns the packet's fate, which the caller counts.
    #[cold]
    pub fn dispatch(
        &mut self,
        path: &mut SlowPath<'_>,
        buffer: D::Buffer,
        exit: Exit,
        arrival: Arrival,
    ) -> Fate {
        let (fib, counters) = (path.fib, path.counters);
        let mut send = |port, parts: &[&[u8]]| self.output.send_copy(port, parts, fib, counters);
        let (mut fate, mut cause) = match exit {
            Exit::Drop(reason) => (Fate::Dropped(reason), None),
            Exit::Reassemble(_) => unreachable!("a fragment has a verdict of its own"),
            Exit::Punt(cause @ Cause::Error(reason, ..)) => (Fate::Dropped(reason), Some(cause)),
            Exit::Punt(cause) => (Fate::Held, Some(cause)),
            Exit::Fragment(port) => {
                let sent = fragment_frame(buffer.bytes(), fib.port(port).mtu, |parts| send(port, parts));
                (sent.map_or_else(Fate::Dropped, |()| Fate::Forwarded(port)), None)
            }
            Exit::Copy(copies) => {
                let Copied { fate, cause } = path.send_copies(buffer.bytes(), copies, send);
                (fate, cause)
            }
        };
        if let Some(Cause::Error(_, error, _)) = cause {
            cause = cause.filter(|_| path.admit_error(buffer.bytes(), error));
        }
        let Some(cause) = cause else {
            self.output.discard(buffer);
            return fate;
        };
        let ticket = if fate == Fate::Held { arrival.ticket } else { Ticket::Settled };
        match self.punt(path, Punt { buffer, cause, arrival: Arrival { ticket, ..arrival }, place: None }) {
            Ok(()) => {}
            Err(reason) if fate == Fate::Held => fate = Fate::Dropped(reason),
            Err(_) => counters.events_lost.add(1),
        }
        fate
    }

    fn punt(&mut self, path: &SlowPath<'_>, mut punt: Punt<D::Buffer>) -> Result<(), DropReason> {
        let (class, budget) = classify(path, punt.cause, punt.arrival.port, punt.buffer.bytes());
        let (index, queue) = (class as usize, &self.channels.punts[class as usize]);
        let place = budget.map(|budget| budget.admit(class.capacity() - queue.len(), path.now)).transpose();
        let (punt, reason) = match place {
            Err(reason) => (punt, reason),
            _ if class.rate().is_some_and(|rate| !self.budgets[index].admit(rate, path.now)) => {
                (punt, DropReason::HostRateLimited)
            }
            _ if self.full[index] => (punt, DropReason::ControlQueueFull),
            Ok(place) => {
                punt.place = place;
                let Err(refusal) = queue.try_send(punt) else { return Ok(()) };
                self.full[index] = true;
                (refusal.into_inner(), DropReason::ControlQueueFull)
            }
        };
        self.output.discard(punt.buffer);
        Err(reason)
    }
}
