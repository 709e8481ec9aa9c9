//! The 24 bytes behind the IP header: UDP or TCP, with the stamp that tells one packet from another.
//!
//! ```text
//! byte  0       4        6          8           12      14          16         18     20
//! UDP   ports   length   checksum   sequence,   0       sequence,   0          core   time
//! TCP   ports   time                upper 32    flags   lower 16    checksum   core   MSS option, in a SYN
//! ```
//!
//! In UDP the stamp is payload (RFC 8219 §7.2). A small TCP packet has none, so it uses fields that a router
//! does not read.

use std::ops::Range;

use sixway_dataplane::wire::protocol;

pub const LEN: usize = 24;
pub const PORTS: [u8; 4] = [0xc0, 0x59, 0, 9];
/// What a host on Ethernet announces over IPv6, and the least that any tunnel leaves of it.
pub const MSS: u16 = 1440;
pub const LEAST_MSS: u16 = 1220;
pub const MSS_AT: usize = 22;

const SEQUENCE_HIGH: Range<usize> = 8..12;
const SEQUENCE_LOW: Range<usize> = 14..16;
const CORE: Range<usize> = 18..20;
/// 32 bits of these last for 34 seconds.
const NANOSECONDS_PER_TICK: u64 = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Transport {
    Udp,
    Tcp,
    Syn,
}

/// Where UDP and TCP differ.
#[derive(Clone, Copy)]
pub struct Layout {
    time_at: u8,
    checksum_at: u8,
    /// RFC 8200 §8.1: UDP sends a checksum of zero as all ones.
    zero_checksum: u16,
}

#[derive(Clone, Copy, Default)]
pub struct Stamp {
    /// The sender. Each counts by itself.
    pub core: u16,
    /// 48 bits.
    pub sequence: u64,
}

/// A time in the units of the stamp. It wraps.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Ticks(u32);

impl Ticks {
    pub fn of(nanoseconds: u64) -> Self {
        Self((nanoseconds / NANOSECONDS_PER_TICK) as u32)
    }

    pub fn nanoseconds_since(self, earlier: Self) -> u64 {
        u64::from(self.0.wrapping_sub(earlier.0)) * NANOSECONDS_PER_TICK
    }
}

impl Transport {
    pub fn protocol(self) -> u8 {
        if self == Transport::Udp { protocol::UDP } else { protocol::TCP }
    }

    pub fn layout(self) -> Layout {
        match self {
            Transport::Udp => Layout { time_at: 20, checksum_at: 6, zero_checksum: 0xffff },
            Transport::Tcp | Transport::Syn => Layout { time_at: 4, checksum_at: 16, zero_checksum: 0 },
        }
    }

    /// With no stamp and no checksum. `len` is that of the whole segment.
    pub fn blank(self, len: usize) -> [u8; LEN] {
        const SYN: u8 = 0x02;
        const ACK: u8 = 0x10;
        let mut bytes = [0; LEN];
        bytes[..4].copy_from_slice(&PORTS);
        match self {
            Transport::Udp => bytes[4..6].copy_from_slice(&(len as u16).to_be_bytes()),
            Transport::Tcp => bytes[12..14].copy_from_slice(&[5 << 4, ACK]),
            Transport::Syn => {
                bytes[12..14].copy_from_slice(&[6 << 4, SYN]);
                bytes[20..].copy_from_slice([[2, 4], MSS.to_be_bytes()].as_flattened());
            }
        }
        bytes
    }
}

impl Stamp {
    #[inline(always)]
    pub fn read(bytes: &[u8; LEN]) -> Self {
        let high = u32::from_be_bytes(field(bytes, SEQUENCE_HIGH.start));
        let low = u16::from_be_bytes(field(bytes, SEQUENCE_LOW.start));
        let core = u16::from_be_bytes(field(bytes, CORE.start));
        Self { core, sequence: u64::from(high) << 16 | u64::from(low) }
    }
}

impl Layout {
    /// The fields that differ between two packets of one template.
    pub fn stamped_fields(self) -> [Range<usize>; 5] {
        let (time, checksum) = (usize::from(self.time_at), usize::from(self.checksum_at));
        [SEQUENCE_HIGH, SEQUENCE_LOW, CORE, time..time + 4, checksum..checksum + 2]
    }

    /// Fills in the stamp and the checksum. `sum` is that of the pseudo-header and the blank segment.
    #[inline(always)]
    pub fn stamp(self, bytes: &mut [u8; LEN], sum: u16, stamp: Stamp, time: Ticks) {
        let (high, low) = ((stamp.sequence >> 16) as u32, stamp.sequence as u16);
        let checksum = !fold(u64::from(sum) + u64::from(stamp.core) + stamp.sequence + u64::from(time.0));
        let checksum = if checksum == 0 { self.zero_checksum } else { checksum };
        let [.., time_field, checksum_field] = self.stamped_fields();
        bytes[SEQUENCE_HIGH].copy_from_slice(&high.to_be_bytes());
        bytes[SEQUENCE_LOW].copy_from_slice(&low.to_be_bytes());
        bytes[CORE].copy_from_slice(&stamp.core.to_be_bytes());
        bytes[time_field].copy_from_slice(&time.0.to_be_bytes());
        bytes[checksum_field].copy_from_slice(&checksum.to_be_bytes());
    }

    #[inline(always)]
    pub fn time(self, bytes: &[u8; LEN]) -> Ticks {
        Ticks(u32::from_be_bytes(field(bytes, self.time_at.into())))
    }
}

#[inline(always)]
fn field<const N: usize>(bytes: &[u8; LEN], at: usize) -> [u8; N] {
    *bytes[at..].first_chunk().expect("the field is within the bytes")
}

/// The one's complement sum of the four 16-bit parts (RFC 1071).
#[inline(always)]
pub fn fold(sum: u64) -> u16 {
    let sum = (sum.wrapping_add(sum.rotate_left(32)) >> 32) as u32;
    (sum.wrapping_add(sum.rotate_left(16)) >> 16) as u16
}
