//! The sites, and the box's end of their tunnels.

use std::net::Ipv4Addr;
use std::sync::Arc;

use super::{Addressing, Kind};

/// A source that the box must refuse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Forgery {
    AnotherSite,
    NativeHost,
    Loopback,
}

/// The settings of a tunnel that show in its packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Settings {
    pub ttl: u8,
    pub dscp: u8,
    /// RFC 6040 §4.1: normal mode, and not compatibility mode.
    pub copies_ecn: bool,
    pub dont_fragment: bool,
    pub mss_limit: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Endpoint {
    /// Where the sites send to, and where the box must send from. `None` if nothing is tunnelled.
    pub addresses: Option<[Ipv4Addr; 2]>,
    /// If they are not known, any that the RFCs allow will pass.
    pub settings: Option<Settings>,
    /// By the side that the packet is sent on.
    pub forgeries: [Forgery; 2],
}

#[derive(Debug)]
pub(super) struct Group {
    /// How many sites the earlier groups have.
    before: u32,
    pub addressing: Addressing,
    pub endpoint: Endpoint,
}

/// Never empty.
#[derive(Clone, Debug)]
pub struct Sites(Arc<[Group]>);

impl Sites {
    pub const USUAL_COUNT: u32 = 1000;

    /// Of a box about which only its address is known.
    pub fn range(addressing: Addressing, relay: Ipv4Addr) -> Self {
        use Forgery::*;
        let (addresses, forgeries) = match addressing.kind {
            Kind::Native(_) => (None, [Loopback; 2]),
            Kind::Tunnel(_) => (Some([relay; 2]), [AnotherSite, Loopback]),
            Kind::SixToFour | Kind::SixRd { .. } => (Some([relay; 2]), [AnotherSite; 2]),
        };
        Self::of_groups(vec![(addressing, Endpoint { addresses, settings: None, forgeries })])
    }

    pub(crate) fn of_groups(groups: Vec<(Addressing, Endpoint)>) -> Self {
        let mut count = 0;
        let group = |(addressing, endpoint): (Addressing, _)| {
            count += addressing.sites;
            Group { before: count - addressing.sites, addressing, endpoint }
        };
        Self(groups.into_iter().map(group).collect())
    }

    pub fn count(&self) -> u32 {
        self.0.last().map_or(0, |last| last.before + last.addressing.sites)
    }

    pub fn are_tunnelled(&self) -> bool {
        self.0[0].endpoint.addresses.is_some()
    }

    /// How many sites there are of each protocol, as in `1000 6to4 sites, 2 tunnels`.
    pub fn describe(&self) -> String {
        let mut counts = [("native site", 0), ("6to4 site", 0), ("6rd site", 0), ("tunnel", 0)];
        for Group { addressing, .. } in self.0.iter() {
            let index = match addressing.kind {
                Kind::Native(_) => 0,
                Kind::SixToFour => 1,
                Kind::SixRd { .. } => 2,
                Kind::Tunnel(_) => 3,
            };
            counts[index].1 += addressing.sites;
        }
        let present = counts.iter().filter(|(_, count)| *count > 0);
        let phrase = |&(name, count)| format!("{count} {name}{}", if count == 1 { "" } else { "s" });
        Vec::from_iter(present.map(phrase)).join(", ")
    }

    /// The group of a site, and its number there.
    pub(super) fn get(&self, site: u32) -> (&Group, u32) {
        let group = &self.0[self.0.partition_point(|group| group.before <= site) - 1];
        (group, site - group.before)
    }
}
