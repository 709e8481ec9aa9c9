//! The receiving half of a core: it checks and counts what comes back.

use std::ops::Range;
use std::sync::atomic::Ordering::Acquire;

use hdrhistogram::Histogram;
use sixway_dataplane::{Buffer, Burst, Time};

use super::shared::Shared;
use super::{Other, Report};
use crate::neighbors::{Link, Query};
use crate::templates::fragments::{Rebuilder, Rebuilt};
use crate::templates::{Form, LANES, Template, transport_of};
use crate::traffic::transport::{Stamp, Ticks};
use crate::{Field, Station, Templates};

/// A packet that is this many behind the newest is too late to tell from a duplicate, and counts as lost.
const WINDOW: u64 = 1 << 24;
const MAX_ANSWERS: usize = 256;

/// What has come back here of one core's packets. A copy of a packet has the same addresses, so RSS brings it to
/// the same queue.
struct Stream {
    /// The sequence numbers that are known to have been sent, and are not too old.
    window: Range<u64>,
    /// A bit for each of them. Its length is a power of two.
    seen: Vec<u64>,
    newest: [u64; LANES],
}

impl Stream {
    /// `end` is the number of the next packet to be sent.
    #[cold]
    fn advance(&mut self, end: u64) {
        let words = self.seen.len();
        for word in (self.window.end.div_ceil(64)..end.div_ceil(64)).take(words) {
            self.seen[word as usize & (words - 1)] = 0;
        }
        self.window = self.window.start.max(end.saturating_sub(64 * (words as u64 - 1)))..end;
    }

    /// Returns whether this is the first time.
    #[inline(always)]
    fn mark(&mut self, sequence: u64) -> bool {
        let (index, bit) = ((sequence / 64) as usize & (self.seen.len() - 1), 1 << (sequence % 64));
        let before = self.seen[index];
        self.seen[index] = before | bit;
        before & bit == 0
    }
}

/// The packet that a frame says it is. A frame with no stamp gets one whose check it then fails.
struct Claim<'a> {
    stamp: Stamp,
    template: &'a Template,
    form: &'a Form,
}

impl<'a> Claim<'a> {
    #[inline(always)]
    fn of(frame: &[u8], templates: &'a Templates) -> Self {
        let stamp = transport_of(frame).map_or(Stamp::default(), Stamp::read);
        let (template, form) = templates.get(stamp);
        Self { stamp, template, form }
    }
}

/// The packets of a burst that were sent together have one latency, which is recorded once.
#[derive(Default)]
struct Run {
    sent_at: Ticks,
    packets: u64,
}

pub(super) struct Tally<'a> {
    shared: &'a Shared<'a>,
    streams: Vec<Stream>,
    rebuilder: Rebuilder,
    pub counts: Report,
    pub nanoseconds: Histogram<u64>,
    /// To ARP and Neighbor Solicitations, each with its port.
    pub answers: Vec<(usize, Vec<u8>)>,
}

impl<'a> Tally<'a> {
    pub fn new(shared: &'a Shared<'a>) -> Self {
        let (first, cores) = (shared.first_sequence, shared.cores.len());
        let words = WINDOW as usize / 64 / cores.next_power_of_two().min(8);
        let stream = |_| Stream { window: first..first, seen: vec![0; words], newest: [0; LANES] };
        Self {
            shared,
            streams: (0..cores).map(stream).collect(),
            rebuilder: Rebuilder::new(),
            counts: Report::default(),
            nanoseconds: Histogram::new_with_bounds(1, 60_000_000_000, 3).expect("the bounds are valid"),
            answers: Vec::new(),
        }
    }

    pub fn count(&mut self, mut burst: &[impl Buffer], port: usize, now: u64, is_timed: bool) {
        self.shared.vectors.run(
            self,
            &mut burst,
            #[inline(always)]
            |tally, burst, _| tally.count_burst(burst, port, now, is_timed),
        );
    }

    #[inline(always)]
    fn count_burst(&mut self, burst: &[impl Buffer], port: usize, now: u64, is_timed: bool) {
        // Finding a template is a chain of loads. In a loop of its own, the CPU overlaps those of many packets.
        let (templates, mut claims) = (self.shared.templates, Burst::new());
        for buffer in burst {
            claims.push(Claim::of(buffer.bytes(), templates));
        }
        let (mut run, arrival) = (Run::default(), is_timed.then_some(Ticks::of(now)));
        for (buffer, claim) in burst.iter().zip(&claims) {
            let frame = buffer.bytes();
            let sent_at = match self.count_if_right(frame, claim, port) {
                Some(sent_at) => sent_at,
                None => match self.count_unusual(frame, port, now) {
                    Some(sent_at) => sent_at,
                    None => continue,
                },
            };
            if sent_at != run.sent_at {
                self.record(std::mem::replace(&mut run, Run { sent_at, packets: 0 }), arrival);
            }
            run.packets += 1;
        }
        self.record(run, arrival);
    }

    fn record(&mut self, run: Run, arrival: Option<Ticks>) {
        self.counts.received += run.packets;
        if let Some(arrival) = arrival.filter(|_| run.packets > 0) {
            self.nanoseconds.saturating_record_n(arrival.nanoseconds_since(run.sent_at), run.packets);
        }
    }

    /// Whether this trial has sent such a packet, and not too long ago.
    #[inline(always)]
    fn is_current(&mut self, stamp: Stamp) -> bool {
        let Some(stream) = self.streams.get_mut(usize::from(stamp.core)) else { return false };
        if stamp.sequence >= stream.window.end {
            let sent = self.shared.cores[usize::from(stamp.core)].sent.load(Acquire);
            stream.advance(self.shared.first_sequence + sent);
        }
        stream.window.contains(&stamp.sequence)
    }

    /// Takes a genuine packet that is right and new, and gives the time at which it was sent.
    #[inline(always)]
    fn count_if_right(&mut self, frame: &[u8], claim: &Claim<'_>, port: usize) -> Option<Ticks> {
        let &Claim { stamp, template, form } = claim;
        let sent_at = template.check(form, frame)?;
        if form.is_spoofed || port != self.shared.port(form.returned.side) || !self.is_current(stamp) {
            return None;
        }
        let stream = &mut self.streams[usize::from(stamp.core)];
        if !stream.mark(stamp.sequence) {
            return None;
        }
        let newest = &mut stream.newest[usize::from(form.lane) % LANES];
        self.counts.reordered += u64::from(stamp.sequence < *newest);
        *newest = stamp.sequence.max(*newest);
        Some(sent_at)
    }

    /// For a frame that [`Self::count_if_right`] has declined. It may complete a packet that is right.
    #[cold]
    fn count_unusual(&mut self, frame: &[u8], port: usize, now: u64) -> Option<Ticks> {
        match self.rebuilder.rebuild(frame, Time(now)) {
            Rebuilt::Waiting => {}
            Rebuilt::Unchanged => self.count_fault(frame, port),
            Rebuilt::Whole(frame) => {
                match self.count_if_right(&frame, &Claim::of(&frame, self.shared.templates), port) {
                    None => self.count_fault(&frame, port),
                    sent_at => return sent_at,
                }
            }
        }
        None
    }

    fn count_fault(&mut self, frame: &[u8], port: usize) {
        let Some(stamp) = transport_of(frame).map(Stamp::read) else { return self.count_other(frame, port) };
        if !self.is_current(stamp) {
            return self.counts.add_other(Other::NotThisTrial, 1);
        }
        let (template, form) = self.shared.templates.get(stamp);
        if !self.streams[usize::from(stamp.core)].mark(stamp.sequence) {
            self.counts.duplicated += 1;
        } else if form.is_spoofed {
            self.counts.leaked += 1;
        } else if port != self.shared.port(form.returned.side) {
            self.counts.add_wrong(Field::Port, 1);
        } else {
            self.counts.add_wrong(template.wrong_field(form, frame), 1);
        }
    }

    fn count_other(&mut self, frame: &[u8], port: usize) {
        let Some(link) = Link::parse(frame) else { return self.counts.add_other(Other::Unrelated, 1) };
        let other = match Query::parse(&link) {
            Some(query) if self.shared.own_addresses.contains(&query.target) => {
                let own_mac = self.shared.stations[port].own_mac;
                let answer = query.answer(Station { own_mac, box_mac: link.source, vlan: link.vlan });
                self.answers.extend(answer.filter(|_| self.answers.len() < MAX_ANSWERS).map(|it| (port, it)));
                Other::Answered
            }
            Some(query) => Other::Unanswered(query.target),
            None => Other::of(&link),
        };
        self.counts.add_other(other, 1);
    }
}
