//! Fragmenting IPv4 (RFC 791 §3.2).

use arrayvec::ArrayVec;
use zerocopy::IntoBytes;

use crate::wire::Header;
use crate::wire::ipv4::{Ipv4Header, MORE_FRAGMENTS, RESERVED_FLAG};
use crate::wire::ipv4_options;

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
        // RFC 1812 §5.2.5: the reserved flag is copied.
        let flags = original.fragment.get() & RESERVED_FLAG | if more { MORE_FRAGMENTS } else { 0 };
        header.fragment.set((offset / 8) as u16 | flags);
        header.fill_checksum(options);
        emit([header.as_bytes(), options, data])?;
        offset += data.len();
        options = &later_options;
    }
    Ok(())
}

/// The options whose "copied" bit asks for them in every fragment, padded to whole words.
fn copied_options(options: &[u8]) -> ArrayVec<u8, MAX_OPTIONS> {
    let options =
        ipv4_options::iter(options).flatten().filter(|option| option[0] & ipv4_options::COPIED != 0);
    let mut copied = ArrayVec::from_iter(options.flatten().copied());
    while copied.len() % 4 != 0 {
        copied.push(0);
    }
    copied
}
