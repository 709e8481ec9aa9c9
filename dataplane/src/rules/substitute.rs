//! Rewriting a Neighbor Discovery message for another segment (RFC 4389 §4.1.2, §4.1.3).

use crate::wire::ethernet::Mac;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::nd::{self, Message};
use crate::wire::{Header, icmp};

/// What becomes of the message's link-layer address option.
#[derive(Clone, Copy, Debug)]
pub enum LinkAddress {
    /// If the message has none, it gets none.
    Replace(Mac),
    ReplaceOrAdd(Mac),
    Remove,
}

/// Appends the proxied form of `packet`, which holds `message`, to `out`. All else stays as it came.
pub fn write(packet: &[u8], message: &Message<'_>, change: LinkAddress, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&packet[..message.offset + message.fixed.len()]);

    let kind = message.link_address_kind();
    let is_anonymous = message.header.source().is_unspecified();
    let added = match change {
        LinkAddress::ReplaceOrAdd(mac) if message.option(kind).is_none() && !is_anonymous => Some(mac),
        _ => None,
    };
    out.extend(added.into_iter().flat_map(|mac| nd::link_address_option(kind, mac)));
    for option in message.options() {
        match change {
            _ if option[0] != kind => out.extend_from_slice(option),
            LinkAddress::Replace(mac) | LinkAddress::ReplaceOrAdd(mac) => {
                out.extend(nd::link_address_option(kind, mac))
            }
            LinkAddress::Remove => {}
        }
    }

    let payload_len = out.len() - start - Ipv6Header::LEN;
    let (head, body) = out[start..].split_at_mut(message.offset);
    if message.kind() == nd::ROUTER_ADVERTISEMENT {
        body[nd::ROUTER_FLAGS_AT] |= nd::PROXY_BIT;
    }
    if let Some(header) = Ipv6Header::view_mut(head) {
        header.payload_len.set(payload_len as u16);
        icmp::fill_checksum_ipv6(header, body);
    }
}
