//! The headers of a planned packet, as it is sent and as it must come back.

use std::net::Ipv4Addr;

use arrayvec::ArrayVec;
use sixway_dataplane::rules::ecn;
use sixway_dataplane::wire::checksum::Checksum;
use sixway_dataplane::wire::ipv4::{DONT_FRAGMENT, Ipv4Header};
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, ethernet, protocol};
use zerocopy::IntoBytes;

use super::transport::{self, Stamp, Ticks};
use super::{Class, Plan, Side, Station, Traffic, Variant};

/// An IPv6 header and the transport bytes. All behind them is zeros.
pub const HEAD_LEN: usize = Ipv6Header::LEN + transport::LEN;
const HOP_LIMIT: u8 = 64;

/// It has no stamp, and no transport checksum.
pub struct Packet {
    pub link: ArrayVec<u8, 18>,
    pub outer: Option<Ipv4Header>,
    /// The start of the IPv6 packet, or of the plain IPv4 one.
    pub head: [u8; HEAD_LEN],
    /// Within `head`.
    pub transport_at: usize,
    pub pseudo_header: Checksum,
    variant: Variant,
}

impl Packet {
    pub fn head_at(&self) -> usize {
        self.link.len() + self.outer.map_or(0, |_| Ipv4Header::LEN)
    }

    pub fn frame_len(&self) -> usize {
        self.head_at() + usize::from(self.variant.size)
    }

    /// What the transport checksum is made from.
    pub fn blank_sum(&self) -> u16 {
        !u16::from_be_bytes(self.pseudo_header.plus(&self.head[self.transport_at..]).finish())
    }

    /// With a stamp of zeros.
    pub fn to_frame(&self) -> Vec<u8> {
        let mut head = self.head;
        let bytes = head[self.transport_at..].first_chunk_mut().expect("the head has the transport bytes");
        let stamp = Stamp { core: 0, sequence: 0 };
        self.variant.transport.layout().stamp(bytes, self.blank_sum(), stamp, Ticks::default());
        let mut frame = [&self.link[..], self.outer.as_slice().as_bytes(), &head].concat();
        frame.resize(self.frame_len(), 0);
        frame
    }
}

impl Station {
    /// Of a frame from the generator to the box.
    pub(crate) fn link_header(&self, ether_type: u16) -> ArrayVec<u8, 18> {
        let tag = self.vlan.into_iter().flat_map(|id| [ethernet::VLAN, id]);
        let macs = self.box_mac.octets.into_iter().chain(self.own_mac.octets);
        macs.chain(tag.chain([ether_type]).flat_map(u16::to_be_bytes)).collect()
    }
}

impl Traffic {
    pub(crate) fn sent(&self, plan: &Plan) -> Packet {
        let variant = &plan.variant;
        let outer = tunnel_on(variant.from, variant).map(|[local, _]| Ipv4Header {
            tos: variant.outer_ecn,
            ..Ipv4Header::new(plan.remote, local, protocol::IPV6, HOP_LIMIT)
        });
        self.packet(plan, variant.from, outer, (variant.ecn, HOP_LIMIT))
    }

    /// The MAC addresses, and the fields that depend on settings that are not known, mean nothing.
    pub(crate) fn returned(&self, plan: &Plan) -> Packet {
        let variant = &plan.variant;
        let outer = tunnel_on(variant.to(), variant).map(|[_, source]| {
            let mut outer = Ipv4Header::new(source, plan.remote, protocol::IPV6, HOP_LIMIT);
            if let Some(settings) = variant.endpoint.settings {
                outer.ttl = settings.ttl;
                outer.tos = settings.dscp << 2 | if settings.copies_ecn { variant.ecn } else { ecn::NOT_ECT };
                outer.fragment.set(if settings.dont_fragment { DONT_FRAGMENT } else { 0 });
            }
            outer
        });
        // RFC 6040 §4.2: the outer field is the inner one, or a congestion mark that the inner one must get.
        self.packet(plan, variant.to(), outer, (variant.outer_ecn, HOP_LIMIT - 1))
    }

    fn packet(&self, plan: &Plan, side: Side, outer: Option<Ipv4Header>, (ecn, hops): (u8, u8)) -> Packet {
        let variant = plan.variant;
        let (protocol, size) = (variant.transport.protocol(), usize::from(variant.size));
        let is_ipv4 = variant.class == Class::PlainIpv4;
        let transport_at = if is_ipv4 { Ipv4Header::LEN } else { Ipv6Header::LEN };
        let (mut head, segment_len) = ([0; HEAD_LEN], size - transport_at);
        let pseudo_header = if is_ipv4 {
            let header =
                Ipv4Header { tos: ecn, ..Ipv4Header::new(self.ipv4_host, plan.remote, protocol, hops) };
            head[..transport_at].copy_from_slice(completed(header, size).as_bytes());
            let addresses = Checksum::of(&header.source).plus(&header.destination);
            addresses.plus(&[0, protocol]).plus(&(segment_len as u16).to_be_bytes())
        } else {
            let mut header = Ipv6Header::new(plan.source, plan.destination, protocol, hops, segment_len);
            header.set_traffic_class(ecn);
            head[..transport_at].copy_from_slice(header.as_bytes());
            Checksum::pseudo_ipv6(plan.source, plan.destination, protocol, segment_len)
        };
        head[transport_at..][..transport::LEN].copy_from_slice(&variant.transport.blank(segment_len));
        let ether_type = if is_ipv4 || outer.is_some() { ethernet::IPV4 } else { ethernet::IPV6 };
        Packet {
            link: self.stations[side as usize].link_header(ether_type),
            outer: outer.map(|outer| completed(outer, Ipv4Header::LEN + size)),
            head,
            transport_at,
            pseudo_header,
            variant,
        }
    }
}

/// The box's outer addresses, if the packet is in a tunnel on this side.
fn tunnel_on(side: Side, variant: &Variant) -> Option<[Ipv4Addr; 2]> {
    variant.endpoint.addresses.filter(|_| side == Side::Sites && variant.class != Class::PlainIpv4)
}

fn completed(mut header: Ipv4Header, len: usize) -> Ipv4Header {
    header.total_len.set(len as u16);
    header.fill_checksum(&[]);
    header
}
