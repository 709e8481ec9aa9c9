//! From the bytes of rtnetlink to [`Message`]s.

use std::hash::{BuildHasher, Hash, Hasher};
use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};
use netlink_packet_core::{
    DecodeError, NLM_F_APPEND, NLM_F_DUMP_INTR, NLM_F_EXCL, NLM_F_REPLACE, NLMSG_DONE, NLMSG_ERROR,
    NetlinkBuffer, NlasIterator, Parseable, parse_i32, parse_ip, parse_string, parse_u32,
};
use netlink_packet_route::AddressFamily;
use netlink_packet_route::address::AddressHeader;
use netlink_packet_route::link::{LinkFlags, LinkHeader};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteProtocol, RouteType, RouteVia,
};
use nix::libc::{IFLA_IFNAME, RTM_DELADDR, RTM_DELLINK, RTM_DELROUTE, RTM_NEWLINK, RTM_NEWROUTE};

use super::message::{Action, Hop, Link, Message, NextHopObject, NextHops, RouteKey, Tie};

/// That of the routes which sixway gives to Linux.
const OWN_PROTOCOL: u8 = sixway_dpdk::linux::OWN_ROUTE_PROTOCOL;
const LINK_HEADER_LEN: usize = 16;

// The crates have no types for next-hop objects. These are from linux/nexthop.h and linux/rtnetlink.h.
const RTM_NEWNEXTHOP: u16 = 104;
const RTM_DELNEXTHOP: u16 = 105;
const OBJECT_HEADER_LEN: usize = 8;
const NHA_ID: u16 = 1;
const NHA_GROUP: u16 = 2;
const NHA_BLACKHOLE: u16 = 4;
const NHA_OIF: u16 = 5;
const NHA_GATEWAY: u16 = 6;
const NHA_ENCAP: u16 = 8;

#[derive(Debug, Default, PartialEq)]
pub struct Datagram {
    pub messages: Vec<Message>,
    pub is_interrupted: bool,
    /// If a dump ends here: 0, or the `errno` that it failed with.
    pub end: Option<i32>,
    /// Why a message was left out, if one was.
    pub error: Option<String>,
}

pub fn decode(mut bytes: &[u8]) -> Datagram {
    let mut datagram = Datagram::default();
    while !bytes.is_empty() {
        let Ok(buffer) = NetlinkBuffer::new_checked(bytes) else {
            datagram.error = Some("it is cut short".to_owned());
            break;
        };
        let (kind, flags, payload) = (buffer.message_type(), buffer.flags(), buffer.payload());
        datagram.is_interrupted |= flags & NLM_F_DUMP_INTR != 0;
        if matches!(kind, NLMSG_DONE | NLMSG_ERROR) {
            datagram.end =
                Some(payload.get(..4).and_then(|code| parse_i32(code).ok()).map_or(0, i32::wrapping_neg));
        }
        match message(kind, flags, payload) {
            Ok(message) => datagram.messages.extend(message),
            Err(error) => datagram.error = Some(error.to_string()),
        }
        bytes = bytes.get((buffer.length() as usize).next_multiple_of(4)..).unwrap_or_default();
    }
    datagram
}

fn message(kind: u16, flags: u16, payload: &[u8]) -> Result<Option<Message>, DecodeError> {
    Ok(match kind {
        RTM_NEWROUTE => route(RouteMessage::parse(payload)?, action(flags)),
        RTM_DELROUTE => route(RouteMessage::parse(payload)?, Action::Delete),
        RTM_NEWLINK | RTM_DELLINK => link(payload, kind == RTM_NEWLINK)?,
        RTM_NEWNEXTHOP | RTM_DELNEXTHOP => Some(object(payload, kind == RTM_NEWNEXTHOP)?),
        RTM_DELADDR => (AddressHeader::parse(payload)?.family == AddressFamily::Inet)
            .then_some(Message::Ipv4AddressDeleted),
        _ => None,
    })
}

/// A notification's flags say what Linux did, whatever was asked of it.
fn action(flags: u16) -> Action {
    let actions =
        [(NLM_F_REPLACE, Action::Replace), (NLM_F_EXCL, Action::Create), (NLM_F_APPEND, Action::Append)];
    actions.into_iter().find(|(flag, _)| flags & flag != 0).map_or(Action::Prepend, |(_, action)| action)
}

fn route(RouteMessage { header, attributes, .. }: RouteMessage, action: Action) -> Option<Message> {
    let mut to = match header.address_family {
        AddressFamily::Inet => IpAddr::from([0; 4]),
        AddressFamily::Inet6 => IpAddr::from([0; 16]),
        _ => return None,
    };
    if header.flags.contains(RouteFlags::Cloned) || header.tos != 0 {
        return None;
    }
    let (mut table, mut from, mut priority, mut object, mut list) =
        (header.table.into(), None, 0, None, None);
    for attribute in &attributes {
        match *attribute {
            RouteAttribute::Destination(ref destination) => to = address(destination)?,
            RouteAttribute::Source(RouteAddress::Inet6(source)) => {
                from = Some(Ipv6Net::new(source, header.source_prefix_length).ok()?.trunc());
            }
            RouteAttribute::Table(number) => table = number,
            RouteAttribute::Priority(number) => priority = number,
            RouteAttribute::NhId(id) => object = Some(id),
            RouteAttribute::MultiPath(ref members) => list = Some(members),
            _ => {}
        }
    }
    let is_ignored = header.protocol == RouteProtocol::Kernel || u8::from(header.protocol) == OWN_PROTOCOL;
    let next_hops = match (header.kind, object, list) {
        _ if is_ignored => NextHops::Ignored,
        // A route takes the type of an object that is a blackhole, which may yet be replaced.
        (RouteType::Unicast | RouteType::BlackHole, Some(id), _) => NextHops::Object(id),
        (RouteType::Unicast, None, Some(members)) => NextHops::list(
            members
                .iter()
                .map(|it| hop(it.interface_index, u16::from(it.hops) + 1, &it.attributes))
                .collect(),
        ),
        (RouteType::Unicast, None, None) => NextHops::list(vec![hop(0, 1, &attributes)]),
        (RouteType::BlackHole, ..) => NextHops::Blackhole,
        (RouteType::Unreachable | RouteType::Prohibit, ..) => NextHops::Reject,
        _ => NextHops::Ignored,
    };
    let to = IpNet::new(to, header.destination_prefix_length).ok()?.trunc();
    let attributes_hash = if to.addr().is_ipv4() { hash_attributes(&header, &attributes) } else { 0 };
    let (key, tie) = (RouteKey { to, from, priority }, Tie { next_hops, attributes_hash });
    Some(Message::Route { table, key, action, tie })
}

fn hash_attributes(header: &RouteHeader, attributes: &[RouteAttribute]) -> u16 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    (u8::from(header.protocol), u8::from(header.scope)).hash(&mut hasher);
    for attribute in attributes {
        match attribute {
            RouteAttribute::PrefSource(source) => address(source).hash(&mut hasher),
            RouteAttribute::Metrics(metrics) => format!("{metrics:?}").hash(&mut hasher),
            _ => {}
        }
    }
    hasher.finish() as u16
}

fn hop(interface: u32, weight: u16, attributes: &[RouteAttribute]) -> Hop {
    let (mut hop, mut is_plain) = (Hop { interface, gateway: None, weight }, true);
    for attribute in attributes {
        match *attribute {
            RouteAttribute::Oif(index) => hop.interface = index,
            RouteAttribute::Gateway(ref gateway) => hop.gateway = address(gateway),
            RouteAttribute::Via(RouteVia::Inet6(gateway)) => hop.gateway = Some(gateway.into()),
            RouteAttribute::Via(_) | RouteAttribute::Encap(_) => is_plain = false,
            _ => {}
        }
    }
    if is_plain { hop } else { Hop { interface: 0, ..hop } }
}

fn address(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(address) => Some(address.into()),
        RouteAddress::Inet6(address) => Some(address.into()),
        _ => None,
    }
}

/// Reads only the name of all the attributes, so that a kernel's new ones cannot be mistaken.
fn link(payload: &[u8], exists: bool) -> Result<Option<Message>, DecodeError> {
    let LinkHeader { interface_family, index, flags, .. } = LinkHeader::parse(payload)?;
    // A bridge tells of its ports in messages of its own family.
    if interface_family != AddressFamily::Unspec {
        return Ok(None);
    }
    let mut attributes = NlasIterator::new(&payload[LINK_HEADER_LEN..]).map_while(Result::ok);
    let name = attributes.find(|it| it.kind() == IFLA_IFNAME).and_then(|it| parse_string(it.value()).ok());
    let (is_up, has_carrier) = (flags.contains(LinkFlags::Up), flags.contains(LinkFlags::LowerUp));
    let link = Link { name: name.unwrap_or_default(), is_up, has_carrier };
    Ok(Some(Message::Link(index, exists.then_some(link))))
}

fn object(payload: &[u8], exists: bool) -> Result<Message, DecodeError> {
    let (mut id, mut hop, mut other) = (0, Hop { interface: 0, gateway: None, weight: 1 }, None);
    let mut is_plain = true;
    for attribute in NlasIterator::new(payload.get(OBJECT_HEADER_LEN..).unwrap_or_default()) {
        let attribute = attribute?;
        match (attribute.kind(), attribute.value()) {
            (NHA_ID, value) => id = parse_u32(value)?,
            (NHA_OIF, value) => hop.interface = parse_u32(value)?,
            (NHA_GATEWAY, value) => hop.gateway = Some(parse_ip(value)?),
            (NHA_ENCAP, _) => is_plain = false,
            (NHA_BLACKHOLE, _) => other = Some(NextHopObject::Blackhole),
            (NHA_GROUP, value) => {
                other = Some(NextHopObject::Group(value.as_chunks().0.iter().map(member).collect()))
            }
            _ => {}
        }
    }
    let single = NextHopObject::Single(if is_plain { hop } else { Hop { interface: 0, ..hop } });
    Ok(Message::Object(id, exists.then(|| other.unwrap_or(single))))
}

/// A `nexthop_grp`, which holds the weight less one.
fn member(&[a, b, c, d, low, high, ..]: &[u8; 8]) -> (u32, u16) {
    (u32::from_ne_bytes([a, b, c, d]), u16::from_le_bytes([low, high]).saturating_add(1))
}
