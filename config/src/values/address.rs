//! IP addresses, prefixes and MAC addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::{Parsed, refuse};

pub fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

/// IPv6 has none, and nor have a /31 (RFC 3021) and a /32.
pub fn broadcast_of(subnet: IpNet) -> Option<IpAddr> {
    (subnet.addr().is_ipv4() && subnet.prefix_len() < 31).then(|| subnet.broadcast())
}

fn ip(text: &str) -> Parsed<IpAddr> {
    text.parse().or_else(|_| {
        let help = if text.contains('/') {
            "leave out the prefix length"
        } else if text.contains('%') {
            "leave out the zone; `port` names the link"
        } else {
            "write it as in 192.0.2.1 or 2001:db8::1, with no leading zeros in IPv4"
        };
        refuse(text, "is not an IP address", help)
    })
}

fn check_unicast(text: &str, address: IpAddr) -> Parsed<()> {
    let kind = match address {
        _ if address.is_multicast() => "a multicast",
        _ if address.is_loopback() => "a loopback",
        _ if address.is_unspecified() => "the unspecified",
        IpAddr::V4(Ipv4Addr::BROADCAST) => "the broadcast",
        IpAddr::V4(address) if address.octets()[0] == 0 => "a \"this network\"",
        _ => return Ok(()),
    };
    refuse(text, format!("is {kind} address"), "give the unicast address of one host")
}

pub fn unicast(text: &str) -> Parsed<IpAddr> {
    let address = ip(text)?;
    check_unicast(text, address).map(|()| address)
}

pub fn unicast_v4(text: &str) -> Parsed<Ipv4Addr> {
    match unicast(text)? {
        IpAddr::V4(address) => Ok(address),
        IpAddr::V6(_) => refuse(text, "is not an IPv4 address", "write one as in 192.0.2.1"),
    }
}

pub fn unicast_v6(text: &str) -> Parsed<Ipv6Addr> {
    match unicast(text)? {
        IpAddr::V6(address) => Ok(address),
        IpAddr::V4(_) => refuse(text, "is not an IPv6 address", "write one as in fe80::1"),
    }
}

/// RFC 3964 §5.3.1, and the shared address space of RFC 6598.
pub fn global_v4(text: &str) -> Parsed<Ipv4Addr> {
    let address = unicast_v4(text)?;
    let is_shared_or_reserved = matches!(address.octets(), [100, 64..=127, ..] | [240..=255, ..]);
    if address.is_private() || address.is_link_local() || is_shared_or_reserved {
        let help = "6to4 needs global addresses (RFC 3964 §5.3.1), and does not work behind a NAT; \
                    6rd and tunnels take private ones";
        return refuse(text, "is a private or reserved address", help);
    }
    Ok(address)
}

/// The length that an address without one most likely has.
pub fn with_usual_length(address: IpAddr) -> IpNet {
    IpNet::new_assert(address, if address.is_ipv4() { 24 } else { 64 })
}

fn with_length(text: &str, suggest: fn(IpAddr) -> IpNet) -> Parsed<IpNet> {
    let Some((address, length)) = text.split_once('/') else {
        let help = format!("add one, as in {}", suggest(ip(text)?));
        return refuse(text, "has no prefix length", help);
    };
    let Ok(address) = address.parse() else {
        let help = "write it as in 192.0.2.0/24 or 2001:db8::/32, with no leading zeros in IPv4";
        return refuse(text, "does not begin with an IP address", help);
    };
    match length.parse().map(|length| IpNet::new(address, length)) {
        Ok(Ok(subnet)) => Ok(subnet),
        _ => {
            let longest = IpNet::from(address).prefix_len();
            refuse(text, "has an invalid prefix length", format!("give a number from 0 to {longest}"))
        }
    }
}

/// An address of ours, with the length of its subnet.
pub fn interface_address(text: &str) -> Parsed<IpNet> {
    let subnet = with_length(text, with_usual_length)?;
    check_unicast(text, subnet.addr())?;
    if broadcast_of(subnet) == Some(subnet.addr()) {
        return refuse(text, "is its subnet's broadcast address", "give a host's address in that subnet");
    }
    Ok(subnet)
}

pub fn prefix(text: &str) -> Parsed<IpNet> {
    if ["default", "any", "all"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return refuse(text, "is not a prefix", "write ::/0 for all of IPv6, or 0.0.0.0/0 for all of IPv4");
    }
    let prefix = with_length(text, |address| match address {
        _ if address.is_unspecified() => IpNet::new_assert(address, 0),
        _ if with_usual_length(address).network() == address => with_usual_length(address),
        _ => address.into(),
    })?;
    if prefix != prefix.trunc() {
        return refuse(text, "has host bits set", format!("did you mean {}?", prefix.trunc()));
    }
    Ok(prefix)
}

pub fn prefix_or_address(text: &str) -> Parsed<IpNet> {
    if text.contains('/') { prefix(text) } else { ip(text).map(IpNet::from) }
}

pub fn routable_prefix(text: &str) -> Parsed<IpNet> {
    let prefix = prefix(text)?;
    let lies_in =
        |is_member: fn(IpAddr) -> bool| is_member(prefix.network()) && is_member(prefix.broadcast());
    let help = "such addresses are never routed; give a unicast prefix of wider scope";
    if lies_in(|address| address.is_multicast()) {
        refuse(text, "is a multicast prefix", help)
    } else if lies_in(is_link_local) {
        refuse(text, "is a link-local prefix", help)
    } else {
        Ok(prefix)
    }
}

pub fn only_v6(parser: fn(&str) -> Parsed<IpNet>) -> impl Fn(&str) -> Parsed<Ipv6Net> {
    move |text| match parser(text)? {
        IpNet::V6(prefix) => Ok(prefix),
        IpNet::V4(_) => refuse(text, "is not IPv6", "this key takes only IPv6, as in 2001:db8::/32"),
    }
}

pub fn prefix_v4(text: &str) -> Parsed<Ipv4Net> {
    // As a provider gives 6rd's IPv4MaskLen.
    if let Ok(length @ 0..=32) = text.trim_start_matches('/').parse::<u8>() {
        let example = Ipv4Net::new_assert(Ipv4Addr::new(198, 51, 100, 7), length).trunc();
        let help = format!("write the shared bits too: for a site at 198.51.100.7, that is {example}");
        return refuse(text, "is only a length", help);
    }
    match routable_prefix(text)? {
        IpNet::V4(prefix) => Ok(prefix),
        IpNet::V6(_) => refuse(text, "is not IPv4", "this key takes only IPv4, as in 10.0.0.0/8"),
    }
}

pub fn mac(text: &str) -> Parsed<[u8; 6]> {
    match mac_octets(text) {
        None => refuse(text, "is not a MAC address", "write it as in 02:00:00:00:00:01"),
        Some([0, 0, 0, 0, 0, 0]) => refuse(text, "is all zeros", "give an interface's MAC address"),
        Some([first, ..]) if first & 1 == 1 => {
            refuse(text, "is a multicast MAC address", "give a unicast one, whose first byte is even")
        }
        Some(octets) => Ok(octets),
    }
}

fn mac_octets(text: &str) -> Option<[u8; 6]> {
    const DIGITS: usize = 12;
    let groups: Vec<&str> = text.split([':', '-', '.']).collect();
    if !matches!(groups.len(), 1 | 2 | 3 | 6) {
        return None;
    }
    let width = DIGITS / groups.len();
    let mut address = 0;
    for group in groups {
        // BSD's tools print a byte without its leading zero.
        let fits = group.len() == width || width == 2 && group.len() == 1;
        if !fits || !group.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return None;
        }
        address = address << (4 * width) | u64::from_str_radix(group, 16).ok()?;
    }
    address.to_be_bytes().last_chunk().copied()
}
