//! The addresses of a range of sites.

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::{Ipv4Net, Ipv6Net};

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Routed and not tunnelled. Site N has the Nth prefix from this one on.
    Native(Ipv6Net),
    SixToFour,
    SixRd {
        prefix: Ipv6Net,
        ipv4_prefix: Ipv4Net,
    },
    /// Site N's tunnel carries the Nth prefix from this one on.
    Tunnel(Ipv6Net),
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{count} sites from {first} on do not fit {range}")]
    SitesOutOfRange { first: Ipv4Addr, count: u32, range: Ipv4Net },
    #[error("the sites' prefixes cannot be made from {0}")]
    BadPrefix(Ipv6Net),
}

/// In every kind, the sites' IPv4 addresses are consecutive, and so are their prefixes.
#[derive(Clone, Copy, Debug)]
pub struct Addressing {
    pub kind: Kind,
    pub sites: u32,
    first_site: Ipv4Addr,
    first_prefix: u128,
    host_bits: u32,
}

impl Addressing {
    pub fn new(kind: Kind, first_site: Ipv4Addr, sites: u32) -> Result<Self, Error> {
        let six_to_four = Ipv6Net::new_assert(Ipv6Addr::new(0x2002, 0, 0, 0, 0, 0, 0, 0), 16);
        // Native and tunnel prefixes embed no IPv4 bits.
        let (prefix, range, embedded_bits) = match kind {
            Kind::Native(prefix) | Kind::Tunnel(prefix) => (prefix, Ipv4Net::default(), 0),
            Kind::SixToFour => (six_to_four, Ipv4Net::default(), 32),
            Kind::SixRd { prefix, ipv4_prefix } => {
                (prefix, ipv4_prefix, 32 - u32::from(ipv4_prefix.prefix_len()))
            }
        };
        let last_site =
            sites.checked_sub(1).and_then(|more| first_site.to_bits().checked_add(more)).map(Ipv4Addr::from);
        if !range.contains(&first_site) || !last_site.is_some_and(|last| range.contains(&last)) {
            return Err(Error::SitesOutOfRange { first: first_site, count: sites, range });
        }
        let host_bits =
            (128 - u32::from(prefix.prefix_len())).checked_sub(embedded_bits).filter(|&bits| bits < 128);
        let host_bits = host_bits.ok_or(Error::BadPrefix(prefix))?;
        let embedded = u128::from(first_site.to_bits() & !u32::MAX.unbounded_shl(embedded_bits));
        Ok(Self {
            kind,
            sites,
            first_site,
            first_prefix: prefix.network().to_bits() | embedded << host_bits,
            host_bits,
        })
    }

    pub fn ipv4(&self, site: u32) -> Ipv4Addr {
        (self.first_site.to_bits() + site).into()
    }

    /// The first host in the site's prefix.
    pub fn host(&self, site: u32) -> Ipv6Addr {
        (self.first_prefix.wrapping_add(u128::from(site) << self.host_bits) | u128::from(self.host_bits > 0))
            .into()
    }

    /// A host of a site next to this one. A 6to4 or 6rd site's neighbour is always in the same domain.
    pub(super) fn neighbor(&self, site: u32) -> Ipv6Addr {
        match self.kind {
            Kind::SixToFour | Kind::SixRd { .. } => (self.host(site).to_bits() ^ 1 << self.host_bits).into(),
            Kind::Native(_) | Kind::Tunnel(_) => self.host(site.wrapping_add(1)),
        }
    }
}

/// `count` hosts from `first` on, spread evenly over the prefix of this length that has `first`. There are
/// fewer if the prefix has no room.
pub fn spread_hosts(first: Ipv6Addr, prefix_len: u8, count: u32) -> impl Iterator<Item = Ipv6Addr> {
    let host_bits = 128 - u32::from(prefix_len);
    let bits = count.next_power_of_two().ilog2().min(host_bits);
    (0..count.min(1 << bits))
        .map(move |host| (first.to_bits() ^ u128::from(host).unbounded_shl(host_bits - bits)).into())
}
