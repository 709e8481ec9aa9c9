//! Fragmenting IPv4 (RFC 791 §3.2).

use arrayvec::ArrayVec;
use zerocopy::IntoBytes;

use crate::wire::Header;
use crate::wire::ipv4::{Ipv4Header, MORE_FRAGMENTS};

const MAX_OPTIONS: usize = 40;

/// Gives `emit` each fragment of a valid `packet`, as its header, options and data, until it fails.
/// `mtu` is at least 68.
pub fn split<E>(
    packet: &[u8],
    mtu: usize,
    mut emit: impl FnMut([&[u8]; 3]) -> Result<(), E>,
) -> Result<(), E> {
    let Some(&original) = Ipv4Header::view(packet) else { return Ok(()) };
    let (mut options, mut rest) = packet[Ipv4Header::LEN..].split_at(original.header_len() - Ipv4Header::LEN);
    let later_options = copied_options(options);
    let mut offset = original.fragment_offset();
    while !rest.is_empty() {
        let header_len = Ipv4Header::LEN + options.len();
        let room = mtu - header_len;
        let data;
        (data, rest) = rest.split_at(if rest.len() <= room { rest.len() } else { room & !7 });
        let more = !rest.is_empty() || original.has_flag(MORE_FRAGMENTS);

        let mut header = original;
        header.version_and_words = 0x40 | (header_len / 4) as u8;
        header.total_len.set((header_len + data.len()) as u16);
        header.fragment.set((offset / 8) as u16 | if more { MORE_FRAGMENTS } else { 0 });
        header.fill_checksum(options);
        emit([header.as_bytes(), options, data])?;
        offset += data.len();
        options = &later_options;
    }
    Ok(())
}

/// The options whose "copied" bit asks for them in every fragment, padded to whole words.
fn copied_options(mut options: &[u8]) -> ArrayVec<u8, MAX_OPTIONS> {
    let mut copied = ArrayVec::new();
    loop {
        let len = match *options {
            [1, ..] => 1,
            [2..=u8::MAX, len @ 2..=u8::MAX, ..] if usize::from(len) <= options.len() => len.into(),
            _ => break,
        };
        if options[0] & 0x80 != 0 {
            copied.extend(options[..len].iter().copied());
        }
        options = &options[len..];
    }
    while copied.len() % 4 != 0 {
        copied.push(0);
    }
    copied
}
