//! Finds prefixes that are sent to two places at one metric.

use ipnet::IpNet;

use super::own_addresses::Link;
use crate::model::Path;
use crate::reader::{Field, Names};
use crate::values::is_link_local;

/// Of the subnets of ports and tunnels, and of a proxy's prefixes.
pub const CONNECTED_METRIC: u32 = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Subnet(Link),
    Proxy(usize),
    Path(Path),
    SixToFour,
    SixRd,
}

struct Claim<'a> {
    prefix: IpNet,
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
            self.0.push(Claim { prefix: prefix.trunc(), metric, place, field });
        }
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
            Place::SixToFour => "sent to 6to4".to_owned(),
            Place::SixRd => "sent to 6rd".to_owned(),
        };
        // The interfaces of one proxy are one link.
        let destination = |place| match place {
            Place::Subnet(link) => proxy_of(link).map_or(place, Place::Proxy),
            _ => place,
        };
        self.0.sort_unstable_by_key(|claim| (claim.prefix, claim.metric, claim.field.offset()));
        for rivals in self.0.chunk_by(|a, b| (a.prefix, a.metric) == (b.prefix, b.metric)) {
            let Claim { prefix, metric, place, field } = rivals[0];
            for rival in rivals[1..].iter().filter(|rival| destination(rival.place) != destination(place)) {
                let help = match (place, rival.place) {
                    (Place::Path(_), _) | (_, Place::Path(_)) => {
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
