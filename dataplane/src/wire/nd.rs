//! Neighbor Discovery messages (RFC 4861 §4) and their validation (§6.1, §7.1, §8.1).

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use zerocopy::network_endian::U32;

use super::ethernet::Mac;
use super::ipv6::{self, Ipv6Header};
use super::{Header, extensions, header, icmp, protocol};
use crate::DropReason;

pub const ROUTER_SOLICITATION: u8 = 133;
pub const ROUTER_ADVERTISEMENT: u8 = 134;
pub const NEIGHBOR_SOLICITATION: u8 = 135;
pub const NEIGHBOR_ADVERTISEMENT: u8 = 136;
pub const REDIRECT: u8 = icmp::v6::REDIRECT;

pub const SOURCE_LINK_ADDRESS: u8 = 1;
pub const TARGET_LINK_ADDRESS: u8 = 2;
const PREFIX_INFORMATION: u8 = 3;
const ROUTE_INFORMATION: u8 = 24;

pub const HOP_LIMIT: u8 = 255;

/// The flags of a Neighbor Advertisement.
pub const ROUTER: u8 = 0x80;
pub const SOLICITED: u8 = 0x40;
pub const OVERRIDE: u8 = 0x20;

/// RFC 4389 §4.1.3.3: the P bit, and the byte of a Router Advertisement that holds it.
pub const PROXY_BIT: u8 = 0x04;
pub const ROUTER_FLAGS_AT: usize = 5;

header! {
    /// RFC 4861 §4.6.2.
    pub struct PrefixInformation {
        kind_and_len: [u8; 2],
        pub prefix_len: u8,
        flags: u8,
        pub valid_seconds: U32,
        pub preferred_seconds: U32,
        reserved: [u8; 4],
        pub prefix: [u8; 16],
    }
}

impl PrefixInformation {
    pub fn is_on_link(&self) -> bool {
        self.flags & 0x80 != 0
    }

    pub fn is_autonomous(&self) -> bool {
        self.flags & 0x40 != 0
    }
}

/// RFC 4191 §2.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Preference {
    Low,
    Medium,
    High,
}

impl Preference {
    /// `None` for the reserved value.
    fn in_flags(flags: u8) -> Option<Self> {
        [Some(Self::Medium), Some(Self::High), None, Some(Self::Low)][usize::from(flags >> 3 & 3)]
    }
}

/// RFC 4191 §2.3.
#[derive(Clone, Copy, Debug)]
pub struct RouteInformation {
    pub prefix: Ipv6Net,
    pub preference: Preference,
    pub seconds: u32,
}

impl RouteInformation {
    fn parse(option: &[u8]) -> Option<Self> {
        let (&[_, _, prefix_len, flags, seconds @ ..], given) = option.split_first_chunk::<8>()?;
        let mut octets = [0; 16];
        octets.get_mut(..given.len())?.copy_from_slice(given);
        let prefix = Ipv6Net::new(octets.into(), prefix_len).ok()?.trunc();
        let (preference, seconds) = (Preference::in_flags(flags)?, u32::from_be_bytes(seconds));
        (usize::from(prefix_len) <= 8 * given.len()).then_some(Self { prefix, preference, seconds })
    }
}

/// RFC 2464 §6.
pub fn link_address_option(kind: u8, mac: Mac) -> [u8; 8] {
    let [a, b, c, d, e, f] = mac.octets;
    [kind, 1, a, b, c, d, e, f]
}

/// A message that has passed validation.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub header: &'a Ipv6Header,
    /// Where the ICMPv6 message begins in its packet.
    pub offset: usize,
    /// The ICMPv6 message up to its options.
    pub fixed: &'a [u8],
    options: &'a [u8],
}

impl<'a> Message<'a> {
    /// `Ok(None)` if `packet` is not Neighbor Discovery. `packet` has no padding.
    pub fn parse(packet: &'a [u8]) -> Result<Option<Self>, DropReason> {
        // RFC 6980 §5: its type would show only in a later fragment. No other hop limit can be that of ND.
        let may_be_discovery = Ipv6Header::view(packet).is_some_and(|header| header.hop_limit == HOP_LIMIT);
        if may_be_discovery && extensions::is_incomplete_first_fragment(packet) {
            return Err(DropReason::BadNd);
        }
        let upper = extensions::upper_layer(packet).filter(|upper| upper.protocol == protocol::ICMPV6);
        let (Some(header), Some(upper)) = (Ipv6Header::view(packet), upper) else { return Ok(None) };
        let bytes = &packet[upper.offset..];
        let fixed_len = match bytes.first() {
            Some(&ROUTER_SOLICITATION) => 8,
            Some(&ROUTER_ADVERTISEMENT) => 16,
            Some(&NEIGHBOR_SOLICITATION | &NEIGHBOR_ADVERTISEMENT) => 24,
            Some(&REDIRECT) => 40,
            _ => return Ok(None),
        };
        let (fixed, options) = bytes.split_at_checked(fixed_len).ok_or(DropReason::BadNd)?;
        let message = Message { header, offset: upper.offset, fixed, options };
        // RFC 6980 §5: fragments would let a message slip past inspection.
        let is_fragment = extensions::chain(packet).any(|step| step.protocol == protocol::FRAGMENT);
        if header.hop_limit != HOP_LIMIT || is_fragment || !message.is_well_formed() {
            return Err(DropReason::BadNd);
        }
        if !icmp::sum_ipv6(header, bytes).is_valid() {
            return Err(DropReason::BadIcmp);
        }
        Ok(Some(message))
    }

    fn is_well_formed(&self) -> bool {
        let (source, destination) = (self.header.source(), self.header.destination());
        let has_source_option = self.option(SOURCE_LINK_ADDRESS).is_some();
        let fits_its_kind = match self.kind() {
            ROUTER_SOLICITATION => !(source.is_unspecified() && has_source_option),
            ROUTER_ADVERTISEMENT => source.is_unicast_link_local(),
            NEIGHBOR_SOLICITATION => {
                !self.target().is_multicast()
                    && (!source.is_unspecified()
                        || destination == ipv6::solicited_node(destination) && !has_source_option)
            }
            NEIGHBOR_ADVERTISEMENT => {
                !(self.target().is_multicast() || destination.is_multicast() && self.has_flag(SOLICITED))
            }
            _ => {
                let redirected = self.redirected();
                source.is_unicast_link_local()
                    && !redirected.is_multicast()
                    && (self.target().is_unicast_link_local() || self.target() == redirected)
            }
        };
        let code = self.fixed[1];
        fits_its_kind && code == 0 && self.options().map(<[u8]>::len).sum::<usize>() == self.options.len()
    }

    pub fn kind(&self) -> u8 {
        self.fixed[0]
    }

    /// `::` for the messages that have none.
    pub fn target(&self) -> Ipv6Addr {
        self.address_at(8)
    }

    /// The Destination Address of a Redirect.
    pub fn redirected(&self) -> Ipv6Addr {
        self.address_at(24)
    }

    fn address_at(&self, offset: usize) -> Ipv6Addr {
        self.fixed[offset..].first_chunk::<16>().map_or(Ipv6Addr::UNSPECIFIED, |&octets| octets.into())
    }

    /// Of a Neighbor Advertisement.
    pub fn has_flag(&self, flag: u8) -> bool {
        self.fixed[4] & flag != 0
    }

    /// Of a Router Advertisement.
    pub fn has_proxy_bit(&self) -> bool {
        self.fixed[ROUTER_FLAGS_AT] & PROXY_BIT != 0
    }

    /// Of a Router Advertisement.
    pub fn router_lifetime_seconds(&self) -> u16 {
        u16::from_be_bytes([self.fixed[6], self.fixed[7]])
    }

    /// Of a Router Advertisement. `None` if it leaves that open.
    pub fn advertised_hop_limit(&self) -> Option<u8> {
        Some(self.fixed[4]).filter(|&limit| limit > 0)
    }

    /// Of a Router Advertisement: the default route of its header, then its route options (RFC 4191 §3.1).
    pub fn routes(&self) -> impl Iterator<Item = RouteInformation> + use<'a> {
        let default = RouteInformation {
            prefix: Ipv6Net::default(),
            preference: Preference::in_flags(self.fixed[ROUTER_FLAGS_AT]).unwrap_or(Preference::Medium),
            seconds: self.router_lifetime_seconds().into(),
        };
        let options = self.options().filter(|option| option[0] == ROUTE_INFORMATION);
        std::iter::once(default).chain(options.filter_map(RouteInformation::parse))
    }

    /// Each option whole, up to the first whose length is wrong.
    pub fn options(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let mut rest = self.options;
        std::iter::from_fn(move || {
            let len = usize::from(*rest.get(1).filter(|&&units| units > 0)?) * 8;
            rest.split_off(..len)
        })
    }

    pub fn option(&self, kind: u8) -> Option<&'a [u8]> {
        self.options().find(|option| option[0] == kind)
    }

    /// The kind of link-layer address option that this kind of message carries.
    pub fn link_address_kind(&self) -> u8 {
        match self.kind() {
            NEIGHBOR_ADVERTISEMENT | REDIRECT => TARGET_LINK_ADDRESS,
            _ => SOURCE_LINK_ADDRESS,
        }
    }

    /// The address in that option, if a station on Ethernet can have it.
    pub fn link_address(&self) -> Option<Mac> {
        let octets = <[u8; 6]>::try_from(&self.option(self.link_address_kind())?[2..]).ok()?;
        Some(Mac::from(octets)).filter(|mac| mac.is_station())
    }

    pub fn prefixes(&self) -> impl Iterator<Item = &'a PrefixInformation> + use<'a> {
        self.options().filter(|option| option[0] == PREFIX_INFORMATION).filter_map(PrefixInformation::view)
    }
}
