//! Collects finished frames by port, and hands them to the devices in bursts.

use arrayvec::ArrayVec;

use crate::counters::Counters;
use crate::tables::{Attachment, PerPort, PortId, Tables, per_port};
use crate::wire::Header;
use crate::wire::ethernet::{EthernetHeader, TaggedHeader};
use crate::{BURST, Buffer, Burst, DropReason};

/// A thread's side of the network devices, real or simulated.
pub trait Devices {
    type Buffer: Buffer;

    /// A new buffer for `device`, holding `frame`.
    fn copy(&mut self, device: PortId, frame: &[u8]) -> Option<Self::Buffer>;

    /// Tries once. What the device refuses stays in `burst`, and is always its tail.
    fn transmit(&mut self, device: PortId, burst: &mut Burst<Self::Buffer>);
}

/// Frames, with their total length.
type Measured<'a, B> = (&'a mut Burst<B>, usize);

#[inline]
fn measured<B: Buffer>(frames: &mut Burst<B>) -> Measured<'_, B> {
    let bytes = frames.iter().map(|frame| frame.bytes().len()).sum();
    (frames, bytes)
}

struct Stage<B> {
    frames: Burst<B>,
    /// Each frame's place in its burst, while the burst is being watched.
    places: ArrayVec<u8, BURST>,
}

pub struct Output<D: Devices> {
    pub devices: D,
    stages: PerPort<Stage<D::Buffer>>,
    /// The ports whose stages may have frames.
    waiting: ArrayVec<PortId, BURST>,
    discarded: Burst<D::Buffer>,
    /// A bit for each place whose frame was refused.
    refused: u64,
    scratch: Vec<u8>,
}

impl<D: Devices> Output<D> {
    pub fn new(devices: D) -> Self {
        Self {
            devices,
            stages: per_port(|| Stage { frames: Burst::new(), places: ArrayVec::new() }),
            waiting: ArrayVec::new(),
            discarded: Burst::new(),
            refused: 0,
            scratch: Vec::with_capacity(1 << 17),
        }
    }

    /// Sends and counts a whole burst, with nothing staged.
    #[inline]
    pub(super) fn send_all(
        &mut self,
        port: PortId,
        frames: Measured<'_, D::Buffer>,
        tables: &Tables,
        counters: &Counters,
    ) {
        forward(&mut self.devices, port, frames, tables, counters);
    }

    /// At most a burst may be staged or discarded between flushes. `place` is given for a watched burst.
    #[inline(always)]
    pub(super) fn stage(&mut self, port: PortId, frame: D::Buffer, place: Option<usize>) {
        let Stage { frames, places } = &mut self.stages[port.index()];
        if frames.is_empty() {
            self.waiting.push(port);
        }
        frames.push(frame);
        if let Some(place) = place {
            places.push(place as u8);
        }
    }

    #[inline(always)]
    pub(super) fn discard(&mut self, buffer: D::Buffer) {
        self.discarded.push(buffer);
    }

    /// Sends and counts all that is staged. Returns a bit for each noted place whose frame was refused.
    #[inline]
    pub(super) fn flush(&mut self, tables: &Tables, counters: &Counters) -> u64 {
        while let Some(port) = self.waiting.pop() {
            self.flush_port(port, tables, counters);
        }
        if !self.discarded.is_empty() {
            Buffer::free_all(&mut self.discarded);
        }
        std::mem::take(&mut self.refused)
    }

    #[inline]
    fn flush_port(&mut self, port: PortId, tables: &Tables, counters: &Counters) {
        let Stage { frames, places } = &mut self.stages[port.index()];
        if frames.is_empty() {
            return;
        }
        let sent = forward(&mut self.devices, port, measured(frames), tables, counters);
        self.refused |= places.iter().skip(sent).fold(0, |bits, place| bits | 1 << place);
        places.clear();
    }

    /// Sends a new frame at once, behind those that are staged. The caller accounts for its fate.
    pub fn send_copy(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        tables: &Tables,
        counters: &Counters,
    ) -> Result<(), DropReason> {
        self.flush_port(port, tables, counters);
        self.scratch.clear();
        parts.iter().for_each(|part| self.scratch.extend_from_slice(part));
        let mut burst = Burst::new();
        burst.push(self.devices.copy(tables.device_of(port), &self.scratch).ok_or(DropReason::NoBuffer)?);
        let sent = transmit(&mut self.devices, port, measured(&mut burst), tables, counters);
        (sent == 1).then_some(()).ok_or(DropReason::TransmitQueueFull)
    }
}

/// Empties `frames`, which were received, and counts their fates. Returns how many the device took.
#[inline]
fn forward<D: Devices>(
    devices: &mut D,
    port: PortId,
    (frames, bytes): Measured<'_, D::Buffer>,
    tables: &Tables,
    counters: &Counters,
) -> usize {
    let sent = transmit(devices, port, (frames, bytes), tables, counters);
    counters.forwarded.add(sent as u64);
    if !frames.is_empty() {
        counters.drops(DropReason::TransmitQueueFull).add(frames.len() as u64);
        Buffer::free_all(frames);
    }
    sent
}

/// Returns how many frames the device took.
#[inline]
fn transmit<D: Devices>(
    devices: &mut D,
    port: PortId,
    (frames, mut bytes): Measured<'_, D::Buffer>,
    tables: &Tables,
    counters: &Counters,
) -> usize {
    if let Attachment::Vlan { id, .. } = tables.port(port).attachment {
        frames.iter_mut().for_each(|frame| tag(frame, id));
        bytes = measured(frames).1;
    }
    let offered = frames.len();
    if matches!(tables.port(port).attachment, Attachment::Device | Attachment::Vlan { .. }) {
        devices.transmit(tables.device_of(port), frames);
    }
    counters.tx(port).add(offered - frames.len(), bytes - measured(frames).1);
    offered - frames.len()
}

#[inline]
fn tag(buffer: &mut impl Buffer, vlan: u16) {
    buffer.edit(|frame| {
        let untagged = *frame.header();
        frame.strip(EthernetHeader::LEN);
        *frame.prepend() = TaggedHeader::new(untagged, vlan);
    });
}
