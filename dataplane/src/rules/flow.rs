//! What makes packets one flow, which keeps to one of several equal-cost paths (RFC 6438 §3).

use std::hash::{Hash, Hasher};
use std::net::Ipv6Addr;

use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, protocol};

/// The default stands for no packet in particular.
#[derive(Clone, Copy, Default)]
pub struct Flow {
    /// As they lie in memory.
    source: u128,
    destination: u128,
    /// The flow label, the protocol and the ports.
    rest: u64,
}

impl Flow {
    /// `payload` may be only the beginning, and may go on past the packet's end. A fragment has no ports, as its
    /// next header is the Fragment header, so a datagram's fragments stay together.
    #[inline(always)]
    pub fn of_ipv6(header: &Ipv6Header, payload: &[u8]) -> Self {
        let label = header.version_class_and_flow.get() & 0xf_ffff;
        let ports = ports(header.next_header, payload, header.payload_len.get().into());
        Self {
            source: u128::from_ne_bytes(header.source),
            destination: u128::from_ne_bytes(header.destination),
            rest: u64::from(label << 8 | u32::from(header.next_header)) << 32 | u64::from(ports),
        }
    }

    /// Likewise. Protocol 41 goes by the packet inside, or else a whole tunnel would be one flow.
    #[inline(always)]
    pub fn of_ipv4(header: &Ipv4Header, payload: &[u8]) -> Self {
        let len = if header.is_fragment() { 0 } else { header.total_len() - header.header_len() };
        if header.protocol == protocol::IPV6
            && let Some(inner) = Ipv6Header::view(payload).filter(|inner| inner.check(len).is_ok())
        {
            return Self::of_ipv6(inner, &payload[Ipv6Header::LEN..]);
        }
        Self {
            source: u32::from_ne_bytes(header.source).into(),
            destination: u32::from_ne_bytes(header.destination).into(),
            rest: u64::from(header.protocol) << 32 | u64::from(ports(header.protocol, payload, len)),
        }
    }

    /// Of a valid packet of either version.
    pub fn of_packet(packet: &[u8]) -> Self {
        match Ipv6Header::view(packet).filter(|header| header.is_version_6()) {
            Some(header) => Self::of_ipv6(header, &packet[Ipv6Header::LEN..]),
            None => Ipv4Header::view(packet)
                .map_or_else(Self::default, |it| Self::of_ipv4(it, &packet[it.header_len()..])),
        }
    }

    /// Only IPv6 is routed by its source.
    #[inline(always)]
    pub fn source(&self) -> Ipv6Addr {
        self.source.to_ne_bytes().into()
    }
}

impl Hash for Flow {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(self.source);
        state.write_u128(self.destination);
        state.write_u64(self.rest);
    }
}

/// 0 unless the protocol has them, within the `len` bytes that are the packet's own.
#[inline(always)]
fn ports(upper: u8, payload: &[u8], len: usize) -> u32 {
    let has_ports = matches!(upper, protocol::TCP | protocol::UDP) & (len >= 4);
    payload.first_chunk().map_or(0, |&ports| u32::from_ne_bytes(ports) * u32::from(has_ports))
}
