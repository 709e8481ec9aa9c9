//! The fragments of the datagrams that are incomplete, in bounded memory. Knows neither IP version.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::{DropReason, Ticket, Time};

use crate::timers::Timers;

const MAX_BYTES: usize = 16 << 20;
/// Charged for each fragment besides its length, so that tiny ones are bounded too.
const OVERHEAD: usize = 512;
const MAX_PIECES: usize = 256;
/// RFC 8200 §4.5. RFC 1122 §3.3.2 asks the same of IPv4.
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DatagramKey {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// For link-local and multicast addresses, which mean someone else on each link.
    pub zone: Option<Link>,
    pub protocol: u8,
    pub identification: u32,
}

pub struct Piece {
    /// The whole fragment.
    pub packet: Vec<u8>,
    /// Where its data begins in `packet`, and where that belongs in the datagram.
    pub data_at: usize,
    pub offset: usize,
    pub is_last: bool,
    pub link: Link,
    pub ticket: Ticket,
}

impl Piece {
    pub fn data(&self) -> &[u8] {
        &self.packet[self.data_at..]
    }

    pub fn end(&self) -> usize {
        self.offset + self.data().len()
    }

    fn conflicts_with(&self, other: &Piece) -> bool {
        self.offset < other.end() && other.offset < self.end()
            || self.is_last && other.end() > self.end()
            || other.is_last && self.end() > other.end()
    }
}

pub enum Added {
    Incomplete,
    /// In the order of their offsets.
    Complete(Vec<Piece>),
    /// These are to be dropped; the new one is among them.
    Refused(Vec<Piece>, DropReason),
}

#[derive(Default)]
struct Datagram {
    serial: u64,
    pieces: Vec<Piece>,
}

#[derive(Default)]
pub struct Reassembler {
    datagrams: BTreeMap<DatagramKey, Datagram>,
    /// The serial number keeps those that began in one instant in their order of arrival.
    timers: Timers<(u64, DatagramKey)>,
    last_serial: u64,
    bytes: usize,
    held: usize,
}

impl Reassembler {
    /// `limit` is for the datagram's data.
    pub fn add(&mut self, key: DatagramKey, piece: Piece, limit: usize, now: Time) -> Added {
        let known = self.datagrams.get(&key).map_or(&[][..], |datagram| &datagram.pieces);
        let is_same = |other: &Piece| {
            (other.offset, other.is_last, other.data()) == (piece.offset, piece.is_last, piece.data())
        };
        if known.iter().any(is_same) {
            return Added::Refused(vec![piece], DropReason::DuplicateFragment);
        }
        let fault = if piece.end() > limit || known.len() == MAX_PIECES {
            Some(DropReason::ReassemblyTooBig)
        } else {
            known.iter().any(|other| piece.conflicts_with(other)).then_some(DropReason::OverlappingFragments)
        };
        self.bytes += OVERHEAD + piece.packet.len();
        self.held += usize::from(piece.ticket != Ticket::Settled);
        let Datagram { pieces, .. } = self.datagrams.entry(key).or_insert_with(|| {
            self.last_serial += 1;
            self.timers.set((self.last_serial, key), now + TIMEOUT);
            Datagram { serial: self.last_serial, pieces: Vec::with_capacity(2) }
        });
        pieces.insert(pieces.partition_point(|other| other.offset < piece.offset), piece);

        let received: usize = pieces.iter().map(|piece| piece.data().len()).sum();
        let is_complete = pieces.last().is_some_and(|last| last.is_last && last.end() == received);
        match fault {
            Some(reason) => Added::Refused(self.remove(key), reason),
            None if is_complete => Added::Complete(self.remove(key)),
            None => Added::Incomplete,
        }
    }

    fn remove(&mut self, key: DatagramKey) -> Vec<Piece> {
        let Datagram { serial, pieces } = self.datagrams.remove(&key).unwrap_or_default();
        self.timers.cancel((serial, key));
        self.bytes -= pieces.iter().map(|piece| OVERHEAD + piece.packet.len()).sum::<usize>();
        self.held -= pieces.iter().filter(|piece| piece.ticket != Ticket::Settled).count();
        pieces
    }

    /// The oldest datagram goes while memory is over its bound, so a flood cannot keep a newcomer out.
    pub fn pop_excess(&mut self) -> Option<Vec<Piece>> {
        if self.bytes <= MAX_BYTES {
            return None;
        }
        self.pop_expired(Time(u64::MAX)).map(|(_, pieces)| pieces)
    }

    pub fn pop_expired(&mut self, now: Time) -> Option<(DatagramKey, Vec<Piece>)> {
        self.timers.pop_expired(now).map(|(_, key)| (key, self.remove(key)))
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn held(&self) -> usize {
        self.held
    }
}
