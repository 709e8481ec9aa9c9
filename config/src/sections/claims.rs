//! Finds prefixes that are sent to two places at one metric.

use ipnet::{IpNet, Ipv6Net};

use super::own_addresses::Link;
use crate::model::{Path, Route};
use crate::reader::{Field, Located, Names};
use crate::values::is_link_local;

/// Of the subnets of ports and tunnels, and of a proxy's prefixes.
pub const CONNECTED_METRIC: u32 = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Subnet(Link),
    Proxy(usize),
    Path(Path),
    /// Known by where in the file they are listed.
    EqualCost(u32),
    SixToFour,
    SixRd,
}

struct Claim<'a> {
    prefix: IpNet,
    from: Option<Ipv6Net>,
    metric: u32,
    place: Place,
    field: Field<'a>,
}

#[derive(Default)]
pub struct Claims<'a>(Vec<Claim<'a>>);

impl<'a> Claims<'a> {
    /// Every link has the link-local subnet, so that one is nobody's.
    pub fn add(&mut self, prefix: IpNet, metric: u32, place: Place, field: Field<'a>) {
        if !is_link_local(prefix.addr()) {
            self.0.push(Claim { prefix: prefix.trunc(), from: None, metric, place, field });
        }
    }

    /// `paths` are those of one entry of `routes`.
    pub fn add_route(&mut self, paths: &[Located<'a, Route>]) {
        let (Route { to, from, path, metric }, field) = paths[0];
        let place = if paths.len() > 1 { Place::EqualCost(field.offset()) } else { Place::Path(path) };
        self.0.push(Claim { prefix: to, from, metric, place, field });
    }

    pub fn check(
        mut self,
        proxy_of: impl Fn(Link) -> Option<usize>,
        proxies: &Names,
        ports: &Names,
        tunnels: &Names,
    ) {
        let describe = |place| match place {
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
        };
        // The interfaces of one proxy are one link.
        let destination = |place| match place {
            Place::Subnet(link) => proxy_of(link).map_or(place, Place::Proxy),
            _ => place,
        };
        self.0.sort_unstable_by_key(|claim| (claim.prefix, claim.from, claim.metric, claim.field.offset()));
        for rivals in self.0.chunk_by(|a, b| (a.prefix, a.from, a.metric) == (b.prefix, b.from, b.metric)) {
            let Claim { prefix, metric, place, field, .. } = rivals[0];
            for rival in rivals[1..].iter().filter(|rival| destination(rival.place) != destination(place)) {
                let help = match (place, rival.place) {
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
                let problem = format!("{prefix} is already {} at metric {metric}", describe(place));
                rival.field.collides(field, problem, help);
            }
        }
    }
}
