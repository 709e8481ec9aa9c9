//! Carries out the verdicts that are neither plain forwarding nor a plain drop.

use super::channels::WorkerEnd;
use super::classify::classify;
use super::output::{Devices, Output};
use super::punt::{Arrival, Class, Punt};
use crate::pipeline::{Cause, Exit, Pipeline, Relayed, fragment_frame};
use crate::rate::Budget;
use crate::{Buffer, DropReason, Fate, Ticket};

/// Where a worker's packets end up.
pub(super) struct Dispatcher<D: Devices> {
    pub output: Output<D>,
    pub channels: WorkerEnd<D::Buffer>,
    budgets: [Budget; Class::ALL.len()],
    /// The classes whose queues were found full in this burst. Asking again is dear, and a flood is
    /// exactly when it would be asked for every packet.
    pub full: [bool; Class::ALL.len()],
}

impl<D: Devices> Dispatcher<D> {
    pub fn new(devices: D, channels: WorkerEnd<D::Buffer>) -> Self {
        Self { output: Output::new(devices), channels, budgets: Default::default(), full: Default::default() }
    }

    /// Returns the packet's fate, which the caller counts.
    #[cold]
    pub fn dispatch(
        &mut self,
        pipeline: &mut Pipeline<'_>,
        buffer: D::Buffer,
        exit: Exit,
        arrival: Arrival,
    ) -> Fate {
        let (tables, counters) = (pipeline.tables, pipeline.counters);
        let mut send = |port, parts: &[&[u8]]| self.output.send_copy(port, parts, tables, counters);
        let (mut fate, mut cause) = match exit {
            Exit::Drop(reason) => (Fate::Dropped(reason), None),
            Exit::Punt(cause @ Cause::Error(reason, ..)) => (Fate::Dropped(reason), Some(cause)),
            Exit::Punt(cause) => (Fate::Held, Some(cause)),
            Exit::Fragment(port) => {
                let sent = fragment_frame(buffer.bytes(), tables.port(port).mtu, |parts| send(port, parts));
                (sent.map_or_else(Fate::Dropped, |()| Fate::Forwarded(port)), None)
            }
            Exit::Relay(relay) => {
                let Relayed { fate, cause } = pipeline.relay(buffer.bytes(), relay, send);
                (fate, cause)
            }
        };
        if let Some(Cause::Error(_, error, _)) = cause {
            cause = cause.filter(|_| pipeline.admit_error(buffer.bytes(), error));
        }
        let Some(cause) = cause else {
            self.output.discard(buffer);
            return fate;
        };
        let ticket = if fate == Fate::Held { arrival.ticket } else { Ticket::Settled };
        match self.punt(pipeline, Punt { buffer, cause, arrival: Arrival { ticket, ..arrival } }) {
            Ok(()) => {}
            Err(reason) if fate == Fate::Held => fate = Fate::Dropped(reason),
            Err(_) => counters.events_lost.add(1),
        }
        fate
    }

    fn punt(&mut self, pipeline: &Pipeline<'_>, punt: Punt<D::Buffer>) -> Result<(), DropReason> {
        let class = classify(pipeline, punt.cause, punt.arrival.port, punt.buffer.bytes());
        let index = class as usize;
        let (punt, reason) =
            if class.rate().is_some_and(|rate| !self.budgets[index].admit(rate, pipeline.now)) {
                (punt, DropReason::HostRateLimited)
            } else if self.full[index] {
                (punt, DropReason::ControlQueueFull)
            } else {
                let Err(refusal) = self.channels.punts[index].try_send(punt) else { return Ok(()) };
                self.full[index] = true;
                (refusal.into_inner(), DropReason::ControlQueueFull)
            };
        self.output.discard(punt.buffer);
        Err(reason)
    }
}
