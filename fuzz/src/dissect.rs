//! Reads frames for the oracles. Shares no code with the dataplane.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use etherparse::{Ipv4HeaderSlice, Ipv6HeaderSlice};

use crate::forge::{FRAGMENT, ICMP, ICMPV6, IPV6_IN_IPV4, Mac};

pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const IPV6: u16 = 0x86dd;
const VLAN: u16 = 0x8100;

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub struct Ethernet<'a> {
    pub destination: Mac,
    pub source: Mac,
    /// The outermost.
    pub vlan: Option<u16>,
    pub ether_type: u16,
    pub payload: &'a [u8],
}

impl<'a> Ethernet<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let vlan = if word(frame, 12)? == VLAN { Some(word(frame, 14)? & 0xfff) } else { None };
        let type_at = (12..).step_by(4).find(|&at| word(frame, at) != Some(VLAN))?;
        Some(Self {
            destination: *frame.first_chunk()?,
            source: *frame[6..].first_chunk()?,
            vlan,
            ether_type: word(frame, type_at)?,
            payload: &frame[type_at + 2..],
        })
    }

    pub fn ip(&self) -> Option<Ip<'a>> {
        Ip::parse(self.payload).filter(|ip| self.ether_type == if ip.source.is_ipv4() { IPV4 } else { IPV6 })
    }

    /// The target and the asker of an ARP request or a Neighbor Solicitation.
    pub fn solicitation(&self) -> Option<(IpAddr, IpAddr)> {
        if self.ether_type == ARP && word(self.payload, 6)? == 1 {
            let address = |at: usize| Some(IpAddr::from(*self.payload.get(at..)?.first_chunk::<4>()?));
            return address(24).zip(address(14));
        }
        let ip = self.ip().filter(|ip| ip.source.is_ipv6())?;
        let message = ip.icmp().filter(|message| message.starts_with(&[135]))?;
        Some((IpAddr::from(*message.get(8..)?.first_chunk::<16>()?), ip.source))
    }
}

/// A packet of either version, which may be cut short.
#[derive(Clone, Copy, Debug)]
pub struct Ip<'a> {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub protocol: u8,
    pub hops: u8,
    pub flow_label: u32,
    /// Of IPv4.
    pub offset: u16,
    pub is_fragment: bool,
    /// As the header states it.
    pub len: usize,
    pub header: &'a [u8],
    pub payload: &'a [u8],
}

impl<'a> Ip<'a> {
    pub fn parse(packet: &'a [u8]) -> Option<Self> {
        let payload = |start: usize, len: usize| packet.get(start..len.min(packet.len()));
        if let Ok(header) = Ipv4HeaderSlice::from_slice(packet) {
            let len = header.total_len().into();
            return Some(Self {
                source: header.source_addr().into(),
                destination: header.destination_addr().into(),
                protocol: header.protocol().0,
                hops: header.ttl(),
                flow_label: 0,
                offset: header.fragments_offset().value(),
                is_fragment: header.is_fragmenting_payload(),
                len,
                header: header.slice(),
                payload: payload(header.slice().len(), len)?,
            });
        }
        let header = Ipv6HeaderSlice::from_slice(packet).ok()?;
        let len = 40 + usize::from(header.payload_length());
        Some(Self {
            source: header.source_addr().into(),
            destination: header.destination_addr().into(),
            protocol: header.next_header().0,
            hops: header.hop_limit(),
            flow_label: header.flow_label().value(),
            offset: 0,
            is_fragment: false,
            len,
            header: header.slice(),
            payload: payload(40, len)?,
        })
    }

    pub fn ipv4_addresses(&self) -> Option<(Ipv4Addr, Ipv4Addr)> {
        let (IpAddr::V4(source), IpAddr::V4(destination)) = (self.source, self.destination) else {
            return None;
        };
        Some((source, destination))
    }

    pub fn ipv6_addresses(&self) -> Option<(Ipv6Addr, Ipv6Addr)> {
        let (IpAddr::V6(source), IpAddr::V6(destination)) = (self.source, self.destination) else {
            return None;
        };
        Some((source, destination))
    }

    /// Whether its payload begins with an IPv6 header.
    pub fn is_tunnel(&self) -> bool {
        self.source.is_ipv4() && self.protocol == IPV6_IN_IPV4 && self.offset == 0
    }

    pub fn inner(&self) -> Option<Ip<'a>> {
        Ip::parse(self.payload).filter(|inner| self.is_tunnel() && inner.source.is_ipv6())
    }

    /// Its ICMP or ICMPv6 message, behind any extension headers.
    pub fn icmp(&self) -> Option<&'a [u8]> {
        if self.source.is_ipv4() {
            return (self.protocol == ICMP && self.offset == 0).then_some(self.payload);
        }
        let (mut next, mut rest) = (self.protocol, self.payload);
        loop {
            let len = match next {
                ICMPV6 => return Some(rest),
                0 | 43 | 60 => 8 + 8 * usize::from(*rest.get(1)?),
                51 => 8 + 4 * usize::from(*rest.get(1)?),
                FRAGMENT if word(rest, 2)? >> 3 == 0 => 8,
                _ => return None,
            };
            (next, rest) = (rest[0], rest.get(len..)?);
        }
    }

    /// RFC 1122 §3.2.2, RFC 4443 §2.1.
    pub fn is_icmp_error(&self) -> bool {
        let kind = self.icmp().and_then(<[u8]>::first);
        kind.is_some_and(
            |&kind| if self.source.is_ipv4() { matches!(kind, 3..=5 | 11 | 12) } else { kind < 128 },
        )
    }
}
