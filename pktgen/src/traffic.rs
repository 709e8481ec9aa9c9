//! Each packet as a function of its sequence number: what is sent, and what should come back.

use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dataplane::wire::checksum::Checksum;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, protocol};
use zerocopy::network_endian::{U16, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::{Addressing, Kind};

/// Of an IPv6 packet that has room for its stamp.
pub const MIN_SIZE: u16 = size_of::<Head>() as u16;
/// The usual 7:4:1, with the largest cut to what every tunnel carries.
pub const IMIX: [u16; 12] = [64, 64, 64, 64, 64, 64, 64, 576, 576, 576, 576, 1280];

const HOP_LIMIT: u8 = 64;
const UDP_PORTS: [U16; 2] = [U16::new(49_241), U16::new(9)];

/// The two sides of the box. One port may serve as both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Sites,
    Native,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directions {
    ToSites,
    FromSites,
    Both,
}

/// The generator and the box, on one side.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub own_mac: Mac,
    pub box_mac: Mac,
}

#[derive(Clone, Debug)]
pub struct Traffic {
    pub addressing: Addressing,
    pub directions: Directions,
    /// The box's tunnel endpoint.
    pub relay: Ipv4Addr,
    pub native_host: Ipv6Addr,
    /// Of the IPv6 packets; each is as likely. None is below [`MIN_SIZE`].
    pub sizes: Vec<u16>,
    /// From 0 to 1.
    pub spoofed_share: f64,
    /// By [`Side`].
    pub stations: [Station; 2],
}

/// An IPv6 packet up to its padding, which is zeros.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
struct Head {
    ipv6: Ipv6Header,
    ports: [U16; 2],
    udp_len: U16,
    checksum: [u8; 2],
    sequence: U64,
    sent_at: U64,
}

impl Header for Head {}

/// What a sequence number stands for.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub from: Side,
    pub is_spoofed: bool,
    site: u32,
    size: u16,
}

/// One of the generator's packets, come back.
pub(crate) struct Returned {
    pub sequence: u64,
    pub sent_at: u64,
    pub plan: Plan,
    pub is_correct: bool,
}

/// The finaliser of SplitMix64: consecutive numbers give unrelated ones.
fn scatter(number: u64) -> u64 {
    let mixed = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

impl Traffic {
    #[inline]
    pub(crate) fn plan(&self, sequence: u64) -> Plan {
        let random = scatter(sequence.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let field = |at: u32, bits: u32| random >> at & ((1 << bits) - 1);
        let is_from_site = self.directions == Directions::FromSites
            || self.directions == Directions::Both && field(0, 1) == 1;
        Plan {
            from: if is_from_site { Side::Sites } else { Side::Native },
            is_spoofed: (field(1, 17) as f64) < self.spoofed_share * f64::from(1 << 17),
            size: self.sizes[(field(18, 14) as usize * self.sizes.len()) >> 14],
            site: ((field(32, 32) * u64::from(self.addressing.sites)) >> 32) as u32,
        }
    }

    /// A source that the box must refuse: another site's, a site's from the native side, or loopback
    /// where the kind of traffic has no such check.
    fn forged_source(&self, plan: Plan) -> Ipv6Addr {
        match (self.addressing.kind, plan.from) {
            (Kind::Native(_), _) | (Kind::Tunnel(_), Side::Native) => Ipv6Addr::LOCALHOST,
            _ => self.addressing.host(plan.site.wrapping_add(1)),
        }
    }

    #[inline]
    fn head(&self, plan: Plan, sequence: u64, sent_at: u64, hop_limit: u8) -> Head {
        let (site, native) = (self.addressing.host(plan.site), self.native_host);
        let (source, destination) = if plan.from == Side::Sites { (site, native) } else { (native, site) };
        let source = if plan.is_spoofed { self.forged_source(plan) } else { source };
        let udp_len = usize::from(plan.size) - Ipv6Header::LEN;
        let mut head = Head {
            ipv6: Ipv6Header::new(source, destination, protocol::UDP, hop_limit, udp_len),
            ports: UDP_PORTS,
            udp_len: (udp_len as u16).into(),
            checksum: [0; 2],
            sequence: sequence.into(),
            sent_at: sent_at.into(),
        };
        let pseudo_header = Checksum::pseudo_ipv6(source, destination, protocol::UDP, udp_len);
        let checksum = pseudo_header.plus(&head.as_bytes()[Ipv6Header::LEN..]).finish();
        // RFC 8200 §8.1.
        head.checksum = if checksum == [0; 2] { [0xff; 2] } else { checksum };
        head
    }

    fn is_tunnelled_on(&self, side: Side) -> bool {
        side == Side::Sites && !matches!(self.addressing.kind, Kind::Native(_))
    }

    /// Makes `frame` the packet with this number, and returns the side to send it on.
    #[inline]
    pub fn write(&self, sequence: u64, sent_at: u64, frame: &mut Vec<u8>) -> Side {
        let plan = self.plan(sequence);
        let (Station { own_mac, box_mac }, is_tunnelled) =
            (self.stations[plan.from as usize], self.is_tunnelled_on(plan.from));
        frame.clear();
        let ether_type = if is_tunnelled { ethernet::IPV4 } else { ethernet::IPV6 };
        frame.extend_from_slice(EthernetHeader::new([box_mac, own_mac], ether_type).as_bytes());
        if is_tunnelled {
            let mut outer =
                Ipv4Header::new(self.addressing.ipv4(plan.site), self.relay, protocol::IPV6, HOP_LIMIT);
            outer.total_len.set(Ipv4Header::LEN as u16 + plan.size);
            outer.identification.set(sequence as u16);
            outer.fill_checksum(&[]);
            frame.extend_from_slice(outer.as_bytes());
        }
        let end = frame.len() + usize::from(plan.size);
        frame.extend_from_slice(self.head(plan, sequence, sent_at, HOP_LIMIT).as_bytes());
        frame.resize(end, 0);
        plan.from
    }

    /// `None` if `frame` is not one of the generator's packets. `side` is `None` if one port has both.
    #[inline]
    pub(crate) fn check(&self, frame: &[u8], side: Option<Side>) -> Option<Returned> {
        let (ethernet, rest) = (EthernetHeader::view(frame)?, &frame[EthernetHeader::LEN..]);
        let outer = Ipv4Header::view(rest)
            .filter(|outer| ethernet.ether_type == ethernet::IPV4 && outer.protocol == protocol::IPV6);
        let packet = rest.get(outer.map_or(0, Ipv4Header::header_len)..)?;
        let head = Head::view(packet)
            .filter(|head| head.ports == UDP_PORTS && head.ipv6.next_header == protocol::UDP)?;
        let (sequence, sent_at) = (head.sequence.get(), head.sent_at.get());

        let plan = self.plan(sequence);
        let to = if plan.from == Side::Sites { Side::Native } else { Side::Sites };
        let is_outer_right = match outer {
            Some(outer) => {
                self.is_tunnelled_on(to)
                    && Ipv4Header::parse(rest).is_ok()
                    && !outer.is_fragment()
                    && outer.total_len() == outer.header_len() + usize::from(plan.size)
                    && (outer.source(), outer.destination()) == (self.relay, self.addressing.ipv4(plan.site))
            }
            None => !self.is_tunnelled_on(to) && ethernet.ether_type == ethernet::IPV6,
        };
        let padding = packet.get(Head::LEN..plan.size.into());
        let is_correct = is_outer_right
            && side.is_none_or(|side| side == to)
            && head.as_bytes() == self.head(plan, sequence, sent_at, HOP_LIMIT - 1).as_bytes()
            && padding.is_some_and(|padding| padding.iter().fold(0, |all, byte| all | byte) == 0);
        Some(Returned { sequence, sent_at, plan, is_correct })
    }
}
