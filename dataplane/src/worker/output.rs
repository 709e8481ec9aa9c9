//! Collects finished frames by device, and hands them over in bursts.

use arrayvec::ArrayVec;

use crate::counters::Counters;
use crate::fib::{Attachment, Fib};
use crate::wire::ethernet::{self, TaggedHeader};
use crate::{BURST, Buffer, Burst, DropReason, PacketMask, PerPort, PortId, per_port};

/// A thread's side of the network devices, real or simulated.
pub trait Devices {
    type Buffer: Buffer;

    /// A new buffer for `device`, holding `frame`.
    fn copy(&mut self, device: PortId, frame: &[u8]) -> Option<Self::Buffer>;

    /// Tries once. What the device refuses stays in `burst`, and is always its tail.
    fn transmit(&mut self, device: PortId, burst: &mut Burst<Self::Buffer>);
}

struct Stage<B> {
    frames: Burst<B>,
    /// For each of them.
    records: [Staged; BURST],
}

#[derive(Clone, Copy, Default)]
struct Staged {
    /// In the burst that it was received with.
    index: u8,
    port: PortId,
    len: u16,
}

pub struct Output<D: Devices> {
    pub devices: D,
    /// By device, so that all the VLANs of a trunk share a burst.
    stages: PerPort<Stage<D::Buffer>>,
    /// The devices whose stages may have frames.
    waiting: ArrayVec<PortId, BURST>,
    discarded: Burst<D::Buffer>,
    refused: PacketMask,
    scratch: Vec<u8>,
}

impl<D: Devices> Output<D> {
    pub fn new(devices: D) -> Self {
        Self {
            devices,
            stages: per_port(|| Stage { frames: Burst::new(), records: [Staged::default(); _] }),
            waiting: ArrayVec::new(),
            discarded: Burst::new(),
            refused: PacketMask::NONE,
            scratch: Vec::with_capacity(1 << 17),
        }
    }

    /// Sends and counts a whole burst of `bytes`, with nothing staged.
    #[inline(always)]
    pub(super) fn send_all(
        &mut self,
        device: PortId,
        burst: &mut Burst<D::Buffer>,
        bytes: usize,
        counters: &Counters,
    ) {
        let offered = burst.len();
        self.devices.transmit(device, burst);
        let (sent, unsent_bytes) =
            (offered - burst.len(), burst.iter().map(|it| it.bytes().len()).sum::<usize>());
        counters.tx(device).add(sent, bytes - unsent_bytes);
        counters.forwarded.add(sent as u64);
        counters.drops(DropReason::TransmitQueueFull).add(burst.len() as u64);
        Buffer::free_all(burst);
    }

    /// At most a burst may be staged or discarded between flushes.
    #[inline(always)]
    pub(super) fn stage(&mut self, fib: &Fib, port: PortId, (index, mut frame): (usize, D::Buffer)) {
        let Some(device) = prepare(fib, port, &mut frame) else {
            self.refused |= PacketMask::only(index);
            return self.discard(frame);
        };
        let Stage { frames, records } = &mut self.stages[device.index()];
        if frames.is_empty() {
            self.waiting.push(device);
        }
        records[frames.len()] = Staged { index: index as u8, port, len: frame.bytes().len() as u16 };
        frames.push(frame);
    }

    #[inline(always)]
    pub(super) fn discard(&mut self, buffer: D::Buffer) {
        self.discarded.push(buffer);
    }

    /// Sends and counts all that is staged. Returns the packets that were refused.
    #[inline]
    pub(super) fn flush(&mut self, counters: &Counters) -> PacketMask {
        while let Some(device) = self.waiting.pop() {
            self.flush_device(device, counters);
        }
        Buffer::free_all(&mut self.discarded);
        counters.drops(DropReason::TransmitQueueFull).add(self.refused.size() as u64);
        std::mem::take(&mut self.refused)
    }

    #[inline]
    fn flush_device(&mut self, device: PortId, counters: &Counters) {
        let Stage { frames, records } = &mut self.stages[device.index()];
        let offered = frames.len();
        if offered == 0 {
            return;
        }
        self.devices.transmit(device, frames);
        let (sent, refused) = records[..offered].split_at(offered - frames.len());
        counters.forwarded.add(sent.len() as u64);
        sent.iter().for_each(|frame| counters.tx(frame.port).add(1, frame.len.into()));
        refused.iter().for_each(|frame| self.refused |= PacketMask::only(frame.index.into()));
        Buffer::free_all(frames);
    }

    /// Sends a new frame at once, behind those that are staged. The caller accounts for its fate.
    pub fn send_copy(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        fib: &Fib,
        counters: &Counters,
    ) -> Result<(), DropReason> {
        self.flush_device(fib.device_of(port), counters);
        self.scratch.clear();
        parts.iter().for_each(|part| self.scratch.extend_from_slice(part));
        let mut frame = self.devices.copy(fib.device_of(port), &self.scratch).ok_or(DropReason::NoBuffer)?;
        let device = prepare(fib, port, &mut frame).ok_or(DropReason::TransmitQueueFull)?;
        let (len, mut burst) = (frame.bytes().len(), Burst::from_iter([frame]));
        self.devices.transmit(device, &mut burst);
        burst.is_empty().then(|| counters.tx(port).add(1, len)).ok_or(DropReason::TransmitQueueFull)
    }
}

/// Tags the frame if `port` is a VLAN, and returns its device. `None` if a reload has removed the port.
#[inline(always)]
fn prepare(fib: &Fib, port: PortId, frame: &mut impl Buffer) -> Option<PortId> {
    match fib.port(port).attachment {
        Attachment::Device => Some(port),
        Attachment::Vlan { parent, id } => frame.edit(
            #[inline(always)]
            |frame| {
                frame.unstrip(TaggedHeader::TAG_LEN);
                frame
                    .bytes_mut()
                    .copy_within(TaggedHeader::TAG_LEN..TaggedHeader::TAG_LEN + TaggedHeader::TAG_AT, 0);
                let header: &mut TaggedHeader = frame.header_mut();
                (header.tag_type, header.tag) = (ethernet::VLAN.into(), id.into());
                parent
            },
        ),
        Attachment::Unused | Attachment::Tunnel(_) => None,
    }
}
