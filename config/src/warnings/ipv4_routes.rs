//! Which IPv4 addresses a configuration's subnets and routes lead to.

use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net};

use crate::model::{Config, Path};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Subnet,
    Route,
    Reject,
}

struct Entry {
    prefix: Ipv4Net,
    kind: Kind,
    /// The position of the next shorter prefix that holds this one.
    parent: Option<usize>,
}

/// The best route to each prefix, sorted. A look-up is one binary search, since a million tunnels each need one.
pub struct Ipv4Routes(Vec<Entry>);

impl Ipv4Routes {
    pub fn new(config: &Config) -> Self {
        let subnets = config.ports.iter().flat_map(|port| &port.addresses).map(|net| (*net, 0, Kind::Subnet));
        let routes = config.routes.iter().map(|route| {
            (route.to, route.metric, if route.path == Path::Reject { Kind::Reject } else { Kind::Route })
        });
        // Linux may have any route through a shared port.
        let of_linux =
            config.ports.iter().filter(|it| it.shared).map(|_| (IpNet::default(), u32::MAX, Kind::Route));
        let mut all =
            Vec::from_iter(subnets.chain(routes).chain(of_linux).filter_map(|(to, metric, kind)| match to {
                IpNet::V4(to) => Some((to.trunc(), metric, kind)),
                IpNet::V6(_) => None,
            }));
        all.sort_unstable();
        all.dedup_by_key(|&mut (prefix, ..)| prefix);

        let mut table = Self(Vec::with_capacity(all.len()));
        for (prefix, _, kind) in all {
            let parent = table.longest_match_before(table.0.len(), prefix);
            table.0.push(Entry { prefix, kind, parent });
        }
        table
    }

    pub fn reaches(&self, address: Ipv4Addr) -> bool {
        self.covers(address.into())
    }

    pub fn reaches_all(&self) -> bool {
        self.covers(Ipv4Net::default()) && self.0.iter().all(|entry| entry.kind != Kind::Reject)
    }

    pub fn rejects(&self, address: Ipv4Addr) -> bool {
        self.longest_match(address.into()) == Some(Kind::Reject)
    }

    /// Whether `range` lies in a subnet, or a route leads to at least a part of it.
    pub fn reaches_into(&self, range: Ipv4Net) -> bool {
        let rest = &self.0[self.0.partition_point(|entry| entry.prefix < range)..];
        let mut within = rest.iter().take_while(|entry| range.contains(&entry.prefix));
        self.covers(range) || within.any(|entry| entry.kind == Kind::Route)
    }

    fn covers(&self, range: Ipv4Net) -> bool {
        matches!(self.longest_match(range), Some(Kind::Subnet | Kind::Route))
    }

    fn longest_match(&self, range: Ipv4Net) -> Option<Kind> {
        let end = self.0.partition_point(|entry| entry.prefix <= range);
        self.longest_match_before(end, range).map(|index| self.0[index].kind)
    }

    /// Whatever holds `range` is the last entry that sorts before it, or holds that entry too.
    fn longest_match_before(&self, end: usize, range: Ipv4Net) -> Option<usize> {
        std::iter::successors(end.checked_sub(1), |&index| self.0[index].parent)
            .find(|&index| self.0[index].prefix.contains(&range))
    }
}
