//! Numbers frames by the flow label of their IPv6 header, native or tunnelled. No checksum covers it, and
//! it outlasts forwarding, tunnels and reassembly. The box's own packets have label 0.

use crate::dissect::Ethernet;

const LABEL: u32 = 0xf_ffff;

/// Of the header's first word.
fn position(frame: &[u8]) -> Option<usize> {
    let ethernet = Ethernet::parse(frame)?;
    let ip = ethernet.ip().filter(|ip| ip.source.is_ipv6() || ip.is_tunnel() && ip.payload.len() >= 4)?;
    Some(frame.len() - ethernet.payload.len() + if ip.is_tunnel() { ip.header.len() } else { 0 })
}

/// `None` if the frame has no IPv6 header.
pub fn write(frame: &mut [u8], number: usize) -> Option<()> {
    let at = position(frame)?;
    let word = frame[at..].first_chunk_mut()?;
    *word = (u32::from_be_bytes(*word) & !LABEL | (number as u32 + 1)).to_be_bytes();
    Some(())
}

pub fn read(frame: &[u8]) -> Option<usize> {
    let word = u32::from_be_bytes(*frame[position(frame)?..].first_chunk()?);
    ((word & LABEL) as usize).checked_sub(1)
}
