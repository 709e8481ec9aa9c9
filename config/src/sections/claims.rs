//! Finds prefixes that are sent to two places at one metric.

use std::collections::HashMap;

use ipnet::IpNet;

use super::own_addresses::Link;
use crate::error::{Location, Mistake};
use crate::index::{RouteEntry, Routing, TunnelTable};
use crate::model::Path;
use crate::reader::{Field, NameList, Namespace};
use crate::values::is_link_local;

/// Of the subnets of ports and tunnels, and of a proxy's prefixes.
pub const CONNECTED_METRIC: u32 = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Subnet(Link),
    Proxy(usize),
    Path(Path),
    /// Known by where they are listed.
    EqualCost(Location),
    SixToFour,
    SixRd,
}

impl Place {
    pub fn of_route(routing: &Routing, entry: &RouteEntry) -> Self {
        match routing.paths(entry) {
            [only] => Place::Path(only.path),
            _ => Place::EqualCost(entry.location),
        }
    }
}

/// Of a port, a proxy or a domain.
#[derive(Clone, Copy)]
pub struct BaseClaim {
    pub prefix: IpNet,
    pub metric: u32,
    pub place: Place,
    pub location: Location,
}

#[derive(Default)]
pub struct Claims<'a>(Vec<(BaseClaim, Field<'a>)>);

impl<'a> Claims<'a> {
    /// Every link has the link-local subnet, so that one is nobody's.
    pub fn add(&mut self, prefix: IpNet, metric: u32, place: Place, field: Field<'a>) {
        if !is_link_local(prefix.addr()) {
            self.0.push((
                BaseClaim { prefix: prefix.trunc(), metric, place, location: field.location() },
                field,
            ));
        }
    }

    /// Returns the first claim to each prefix at each metric.
    pub fn check(mut self, destinations: &Destinations) -> Vec<BaseClaim> {
        self.0.sort_unstable_by_key(|(claim, field)| (claim.prefix, claim.metric, field.offset()));
        let first = |rivals: &[(BaseClaim, Field)]| {
            let BaseClaim { prefix, metric, place, location } = rivals[0].0;
            for (rival, field) in &rivals[1..] {
                let conflict = destinations.conflict(prefix, metric, [place, rival.place]);
                conflict.into_iter().for_each(|mistake| field.refuse(mistake.against(location)));
            }
            rivals[0].0
        };
        self.0.chunk_by(|(a, _), (b, _)| (a.prefix, a.metric) == (b.prefix, b.metric)).map(first).collect()
    }
}

/// What a [`Place`] refers to.
pub struct Destinations<'a> {
    pub ports: &'a NameList,
    pub proxies: &'a NameList,
    pub proxy_members: &'a HashMap<Link, usize>,
    pub tunnels: &'a TunnelTable,
}

impl Destinations<'_> {
    /// What to say to the second of two that claim a prefix, unless they mean the same.
    pub fn conflict(&self, prefix: IpNet, metric: u32, [place, rival]: [Place; 2]) -> Option<Mistake> {
        // The interfaces of one proxy are one link.
        let destination = |place| match place {
            Place::Subnet(link) => self.proxy_members.get(&link).map_or(place, |&proxy| Place::Proxy(proxy)),
            _ => place,
        };
        if destination(place) == destination(rival) {
            return None;
        }
        let help = match (place, rival) {
            (
                Place::Path(Path::Via { .. }) | Place::EqualCost(_),
                Place::Path(Path::Via { .. }) | Place::EqualCost(_),
            ) => {
                "to share the traffic, write one route with `via: [ONE, OTHER]`; for a standby, give one another `metric`"
            }
            (Place::Path(_) | Place::EqualCost(_), _) | (_, Place::Path(_) | Place::EqualCost(_)) => {
                "remove one, or list it under the top-level `routes` with another `metric`"
            }
            _ => "give each link a subnet of its own",
        };
        Some(Mistake::new(format!("{prefix} is already {} at metric {metric}", self.describe(place)), help))
    }

    fn describe(&self, place: Place) -> String {
        let Self { ports, proxies, tunnels, .. } = self;
        match place {
            Place::Subnet(Link::Port(port)) | Place::Path(Path::OnLink(port)) => {
                format!("on-link at {}", ports.describe(port))
            }
            Place::Subnet(Link::Tunnel(tunnel)) | Place::Path(Path::Tunnel(tunnel)) => {
                format!("sent to {}", tunnels.describe(tunnel))
            }
            Place::Proxy(proxy) => format!("on-link at {}", proxies.describe(proxy)),
            Place::Path(Path::Via { next_hop, .. }) => format!("sent via {next_hop}"),
            Place::Path(Path::Reject) => "rejected".to_owned(),
            Place::EqualCost(_) => "sent over equal-cost paths".to_owned(),
            Place::SixToFour => "sent to 6to4".to_owned(),
            Place::SixRd => "sent to 6rd".to_owned(),
        }
    }
}
