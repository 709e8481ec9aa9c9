//! Packets cut into fragments.

use std::ops::Range;

use super::packets::edit4;

/// RFC 791 §3.2: this part of the payload of `packet`, which has no options.
pub fn fragment4(packet: &[u8], part: Range<usize>) -> Vec<u8> {
    let field = (part.start / 8) as u16 | u16::from(20 + part.end < packet.len()) << 13;
    edit4(&[&packet[..20], &packet[20..][part.clone()]].concat(), |header| {
        header[2..4].copy_from_slice(&(20 + part.len() as u16).to_be_bytes());
        header[6..8].copy_from_slice(&field.to_be_bytes());
    })
}

/// RFC 8200 §4.5: this part of the payload of `packet`, which has no extension headers.
pub fn fragment6(packet: &[u8], identification: u32, part: Range<usize>) -> Vec<u8> {
    let field = part.start as u16 | u16::from(40 + part.end < packet.len());
    let header = [&[packet[6], 0][..], &field.to_be_bytes(), &identification.to_be_bytes()].concat();
    let len = (8 + part.len() as u16).to_be_bytes();
    [&packet[..4], &len, &[44], &packet[7..40], &header, &packet[40..][part]].concat()
}

/// The parts of a payload of `len` bytes, each of `size` but the last.
pub fn parts(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(size).map(move |start| start..len.min(start + size))
}
