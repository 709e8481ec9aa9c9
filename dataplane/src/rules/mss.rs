//! Clamping the segment size that a TCP SYN announces, for hosts that never hear Packet Too Big.

use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, checksum, extensions, protocol};

/// An IPv6 header and a TCP header.
const OVERHEAD: u16 = 60;
const SYN: u8 = 0x02;
const FLAGS_AT: usize = 13;
const CHECKSUM_AT: usize = 16;
const OPTIONS_AT: usize = 20;

/// Stands for an extension header, behind which there may be anything.
const HIDDEN: u16 = 0x100;

/// For each Next Header, the flags that call for a closer look.
static TELLING_FLAGS: [u16; 256] = {
    let (mut flags, mut next) = ([0; 256], 0);
    while next < flags.len() {
        flags[next] = if extensions::is_extension(next as u8) { HIDDEN } else { 0 };
        next += 1;
    }
    flags[protocol::TCP as usize] = SYN as u16;
    flags
};

/// False only if [`clamp`] would leave `packet` as it is. It is one test, as the CPU could not predict a
/// branch on the protocol.
#[inline(always)]
pub fn may_apply(packet: &[u8]) -> bool {
    let flags = packet.get(Ipv6Header::LEN + FLAGS_AT).zip(Ipv6Header::view(packet));
    flags.is_some_and(|(&flags, header)| {
        TELLING_FLAGS[usize::from(header.next_header)] & (HIDDEN | u16::from(flags)) != 0
    })
}

/// Never raises the size, and leaves alone whatever it cannot parse.
#[inline(never)]
pub fn clamp(packet: &mut [u8], mtu: u16) {
    // A segment behind an Authentication Header cannot be changed.
    let last = extensions::chain(packet)
        .find(|step| !step.is_extension() || step.protocol == protocol::AUTHENTICATION);
    let Some(tcp) = last.filter(|step| step.protocol == protocol::TCP) else { return };
    let segment = &mut packet[tcp.offset..];
    let Some(at) = find_size(segment) else { return };
    let (old, new) = ([segment[at], segment[at + 1]], (mtu - OVERHEAD).to_be_bytes());
    if old <= new {
        return;
    }
    segment[at..at + 2].copy_from_slice(&new);
    // At an odd offset the two bytes fall into the other halves of their words.
    let aligned = |[high, low]: [u8; 2]| if at % 2 == 0 { [high, low] } else { [low, high] };
    let sum = checksum::updated([segment[CHECKSUM_AT], segment[CHECKSUM_AT + 1]], aligned(old), aligned(new));
    segment[CHECKSUM_AT..CHECKSUM_AT + 2].copy_from_slice(&sum);
}

/// Where a SYN has the value of its Maximum Segment Size option (RFC 9293 §3.2).
fn find_size(segment: &[u8]) -> Option<usize> {
    segment.get(FLAGS_AT).filter(|&flags| flags & SYN != 0)?;
    let header = segment.get(..usize::from(segment[FLAGS_AT - 1] >> 4) * 4)?;
    let mut at = OPTIONS_AT;
    loop {
        match *header.get(at..)? {
            [2, 4, _, _, ..] => return Some(at + 2),
            [1, ..] => at += 1,
            [2..=u8::MAX, len @ 2..=u8::MAX, ..] => at += usize::from(len),
            _ => return None,
        }
    }
}
