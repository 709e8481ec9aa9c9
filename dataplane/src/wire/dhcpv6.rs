//! The DHCPv6 messages (RFC 8415) that tell a proxy where a delegated prefix is.

use std::net::Ipv6Addr;

use zerocopy::network_endian::{U16, U32};

use super::checksum::Checksum;
use super::ipv6::Ipv6Header;
use super::{Header, header, protocol};

/// §7.1: All_DHCP_Relay_Agents_and_Servers.
const ALL_SERVERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 1, 2);

/// §7.2.
const CLIENT_PORT: u16 = 546;
const SERVER_PORT: u16 = 547;

/// §7.3.
pub const REPLY: u8 = 7;
pub const RELEASE: u8 = 8;

/// §21.21 and §21.22.
const IA_PD: u16 = 25;
const IA_PREFIX: u16 = 26;
/// The IAID, T1 and T2.
const IA_PD_FIXED_LEN: usize = 12;

header! {
    /// The UDP header, and what comes before the options (§8).
    pub struct Head {
        source_port: U16,
        destination_port: U16,
        len: U16,
        checksum: U16,
        kind: u8,
        transaction: [u8; 3],
    }
}

header! {
    /// §21.22.
    pub struct IaPrefix {
        pub preferred_seconds: U32,
        pub valid_seconds: U32,
        pub prefix_len: u8,
        pub prefix: [u8; 16],
    }
}

/// Whether `payload` begins like a Reply to a client, or a Release from one. The client's address is link-local,
/// so no one beyond the link can send either.
#[inline]
pub fn may_change_lease(header: &Ipv6Header, payload: &[u8]) -> bool {
    let Some(head) = Head::view(payload).filter(|_| header.next_header == protocol::UDP) else {
        return false;
    };
    match (head.kind, head.destination_port.get()) {
        (REPLY, CLIENT_PORT) => header.destination().is_unicast_link_local(),
        (RELEASE, SERVER_PORT) => {
            header.source().is_unicast_link_local() && header.destination() == ALL_SERVERS
        }
        _ => false,
    }
}

/// A Reply or a Release.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub header: &'a Ipv6Header,
    pub kind: u8,
    options: &'a [u8],
}

impl<'a> Message<'a> {
    /// `None` for any other packet, and for a damaged one. `packet` has no padding.
    pub fn parse(packet: &'a [u8]) -> Option<Self> {
        let (header, datagram) = (Ipv6Header::view(packet)?, &packet[Ipv6Header::LEN..]);
        let head = Head::view(datagram).filter(|_| may_change_lease(header, datagram))?;
        let pseudo =
            Checksum::pseudo_ipv6(header.source(), header.destination(), protocol::UDP, datagram.len());
        let is_whole = usize::from(head.len.get()) == datagram.len() && pseudo.plus(datagram).is_valid();
        is_whole.then(|| Self { header, kind: head.kind, options: &datagram[Head::LEN..] })
    }

    pub fn prefixes(&self) -> impl Iterator<Item = &'a IaPrefix> + use<'a> {
        let associations = options(self.options, IA_PD).filter_map(|data| data.get(IA_PD_FIXED_LEN..));
        associations.flat_map(|inner| options(inner, IA_PREFIX)).filter_map(IaPrefix::view)
    }
}

/// §21.1: the data of each option that has `code`, up to the first option that is cut short.
fn options(mut rest: &[u8], code: u16) -> impl Iterator<Item = &[u8]> {
    let all = std::iter::from_fn(move || {
        let &[a, b, c, d] = rest.split_off(..4)?.first_chunk()?;
        Some((u16::from_be_bytes([a, b]), rest.split_off(..usize::from(u16::from_be_bytes([c, d])))?))
    });
    all.filter_map(move |(kind, data)| (kind == code).then_some(data))
}
