//! The sending half of a core.

use std::sync::atomic::Ordering::{Relaxed, Release};

use arrayvec::ArrayVec;
use sixway_dataplane::{BURST, Buffer, Burst};

use super::Queues;
use super::shared::Shared;
use crate::templates::fragments;
use crate::traffic::transport::{Stamp, Ticks};

pub(super) struct Sender<B> {
    core: u16,
    pub sent: u64,
    pub spoofed: u64,
    pub bytes: u64,
    /// For each port, what it has yet to take.
    waiting: [Burst<B>; 2],
    /// Buffers that were received are sent again, which saves freeing one and allocating another.
    spare: ArrayVec<B, { 4 * BURST }>,
}

impl<B: Buffer> Sender<B> {
    pub fn new(core: u16) -> Self {
        Self { core, sent: 0, spoofed: 0, bytes: 0, waiting: Default::default(), spare: ArrayVec::new() }
    }

    /// Offers the ports what waits. Returns whether they have taken it all.
    #[inline]
    pub fn flush(&mut self, queues: &mut impl Queues<Buffer = B>) -> bool {
        for (port, burst) in self.waiting.iter_mut().enumerate().filter(|(_, burst)| !burst.is_empty()) {
            queues.transmit(port, burst);
        }
        self.waiting.iter().all(|burst| burst.is_empty())
    }

    /// Builds up to `count` packets, for the next flush. Nothing may be waiting.
    pub fn build<Q: Queues<Buffer = B>>(
        &mut self,
        queues: &mut Q,
        shared: &Shared<'_>,
        count: u64,
        time: Ticks,
    ) {
        shared.vectors.run(
            self,
            queues,
            #[inline(always)]
            |sender, queues, _| sender.build_burst(queues, shared, count.min(BURST as u64), time),
        );
    }

    #[inline(always)]
    fn build_burst<Q: Queues<Buffer = B>>(
        &mut self,
        queues: &mut Q,
        shared: &Shared<'_>,
        count: u64,
        time: Ticks,
    ) {
        let (core, first) = (self.core, shared.first_sequence + self.sent);
        // In a loop of their own, the templates' cache misses overlap.
        let mut planned = Burst::new();
        for sequence in first..first + count {
            planned.push(shared.templates.get(Stamp { core, sequence }));
        }
        let (mut stamp, mut frames) = (Stamp { core, sequence: first }, 0);
        let (mut spoofed, mut bytes) = (0, 0);
        for &(template, form) in &planned {
            if frames == BURST {
                break;
            }
            let Some(mut buffer) = self.buffer(queues) else { break };
            // A buffer that came back chained cannot be used, and is freed.
            let Some(()) = template.write(form, &mut buffer, stamp, time) else { break };
            let port = shared.port(form.sent.side);
            if form.is_fragmented {
                let Some(mut second) = self.buffer(queues).filter(|_| frames + 1 < BURST) else { break };
                let Some(()) = fragments::split(&mut buffer, &mut second, form.sent.network_at.into()) else {
                    break;
                };
                bytes += (buffer.bytes().len() + second.bytes().len()) as u64;
                self.waiting[port].extend([buffer, second]);
                frames += 2;
            } else {
                bytes += u64::from(form.sent.len);
                self.waiting[port].push(buffer);
                frames += 1;
            }
            spoofed += u64::from(form.is_spoofed);
            stamp.sequence += 1;
        }
        self.sent += stamp.sequence - first;
        self.spoofed += spoofed;
        self.bytes += bytes;
        let published = &shared.cores[usize::from(self.core)];
        published.genuine.store(self.sent - self.spoofed, Relaxed);
        published.sent.store(self.sent, Release);
    }

    #[inline(always)]
    fn buffer(&mut self, queues: &mut impl Queues<Buffer = B>) -> Option<B> {
        self.spare.pop().or_else(|| queues.copy(&[0]))
    }

    /// Adds a frame that is no test packet. Returns whether there was room.
    pub fn add(&mut self, queues: &mut impl Queues<Buffer = B>, port: usize, frame: &[u8]) -> bool {
        !self.waiting[port].is_full() && queues.copy(frame).map(|it| self.waiting[port].push(it)).is_some()
    }

    /// Empties `burst`.
    #[inline]
    pub fn recycle(&mut self, burst: &mut Burst<B>) {
        if self.spare.remaining_capacity() >= burst.len() {
            self.spare.extend(burst.drain(..));
        } else {
            B::free_all(burst);
        }
    }
}
