//! Frames that are not the trial's packets. When those do not come back, these often say why.

use std::fmt;
use std::net::IpAddr;

use serde::{Serialize, Serializer};
use sixway_dataplane::wire::icmp::{IcmpHeader, v4, v6};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, ethernet, protocol};

use crate::neighbors::Link;

/// The most telling come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Other {
    PacketTooBig {
        mtu: u32,
    },
    FragmentationNeeded {
        mtu: u16,
    },
    /// The box asked for this address, which the generator does not answer for.
    Unanswered(IpAddr),
    Unreachable {
        is_ipv6: bool,
        code: u8,
    },
    TimeExceeded,
    ParameterProblem,
    NotThisTrial,
    Answered,
    Unrelated,
}

impl Other {
    pub(super) fn of(link: &Link<'_>) -> Self {
        let error = match link.ether_type {
            ethernet::IPV4 => ipv4_error(link.packet),
            ethernet::IPV6 => ipv6_error(link.packet),
            _ => None,
        };
        error.unwrap_or(Other::Unrelated)
    }

    /// What to do about it, if packets are missing.
    pub fn advice(self) -> Option<String> {
        Some(match self {
            Other::PacketTooBig { mtu } => {
                format!("send packets of at most {mtu} bytes, or raise the tunnel's MTU")
            }
            Other::FragmentationNeeded { .. } => {
                "send smaller packets, or raise the MTU of the box's port".into()
            }
            Other::Unanswered(address) => format!("add --answer {address} if that is the box's next hop"),
            Other::Unreachable { .. } | Other::TimeExceeded => {
                "the box needs tunnels to the sites, and routes that lead back to the generator".into()
            }
            _ => return None,
        })
    }
}

fn ipv4_error(packet: &[u8]) -> Option<Other> {
    let header = Ipv4Header::parse(packet).ok()?;
    let payload = &packet[header.header_len()..];
    if header.protocol == protocol::IPV6 {
        return ipv6_error(payload);
    }
    let icmp = IcmpHeader::view(payload).filter(|_| header.protocol == protocol::ICMP)?;
    match (icmp.kind, icmp.code) {
        (v4::UNREACHABLE, v4::FRAGMENTATION_NEEDED) => {
            Some(Other::FragmentationNeeded { mtu: u32::from_be_bytes(icmp.rest) as u16 })
        }
        (v4::UNREACHABLE, code) => Some(Other::Unreachable { is_ipv6: false, code }),
        (v4::TIME_EXCEEDED, _) => Some(Other::TimeExceeded),
        (v4::PARAMETER_PROBLEM, _) => Some(Other::ParameterProblem),
        _ => None,
    }
}

fn ipv6_error(packet: &[u8]) -> Option<Other> {
    Ipv6Header::view(packet).filter(|header| header.next_header == protocol::ICMPV6)?;
    let icmp = IcmpHeader::view(&packet[Ipv6Header::LEN..])?;
    match icmp.kind {
        v6::PACKET_TOO_BIG => Some(Other::PacketTooBig { mtu: u32::from_be_bytes(icmp.rest) }),
        v6::UNREACHABLE => Some(Other::Unreachable { is_ipv6: true, code: icmp.code }),
        v6::TIME_EXCEEDED => Some(Other::TimeExceeded),
        v6::PARAMETER_PROBLEM => Some(Other::ParameterProblem),
        _ => None,
    }
}

impl fmt::Display for Other {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Other::PacketTooBig { mtu } => write!(out, "ICMPv6 Packet Too Big, MTU {mtu}"),
            Other::FragmentationNeeded { mtu } => write!(out, "ICMP Fragmentation Needed, MTU {mtu}"),
            Other::Unanswered(IpAddr::V4(address)) => write!(out, "unanswered ARP request for {address}"),
            Other::Unanswered(address) => write!(out, "unanswered Neighbor Solicitation for {address}"),
            Other::Unreachable { is_ipv6, code } => {
                write!(out, "ICMP{} Destination Unreachable, code {code}", if is_ipv6 { "v6" } else { "" })
            }
            Other::TimeExceeded => write!(out, "ICMP Time Exceeded"),
            Other::ParameterProblem => write!(out, "ICMP Parameter Problem"),
            Other::NotThisTrial => write!(out, "test packet that is late or has a damaged sequence number"),
            Other::Answered => write!(out, "answered ARP request or Neighbor Solicitation"),
            Other::Unrelated => write!(out, "unrelated frame"),
        }
    }
}

impl Serialize for Other {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
