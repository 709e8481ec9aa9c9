//! 6to4 and 6rd, in each role, as the generator sees them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use sixway_config::{Config, Encapsulation, Policy, RELAY_ANYCAST, Role, SixRdRole};
use sixway_dataplane::rules::mapping::Mapping;
use sixway_dataplane::wire::ipv4;

use super::Service;
use super::routes::Target;
use crate::{Kind, Traffic};

pub struct Domain<'a> {
    pub service: Service,
    pub kind: Kind,
    pub target: Target,
    /// Where the sites send to, and where the box sends from.
    pub addresses: [Ipv4Addr; 2],
    pub encapsulation: &'a Encapsulation,
    /// RFC 5969 §9.1.
    pub never_fragments: bool,
    /// If the box is a site itself: its prefix, which its native hosts must be in.
    pub delegated: Option<Ipv6Net>,
    /// Of a box that is a site itself.
    relay: Option<Ipv4Addr>,
    ipv4_prefix: Ipv4Net,
    pub policy: &'a Policy,
}

pub fn domains(config: &Config) -> Vec<Domain<'_>> {
    let six_to_four = config.six_to_four.iter().map(|it| {
        let own_prefix = Mapping::SIX_TO_FOUR.delegated_prefix(it.local);
        let (addresses, delegated, relay) = match it.role {
            Role::Relay { anycast_only: true, source, .. } => ([RELAY_ANYCAST, source], None, None),
            Role::Relay { source, .. } => ([it.local, source], None, None),
            Role::Router { relay, .. } => ([it.local; 2], own_prefix, relay),
        };
        Domain {
            service: Service::SixToFour,
            kind: Kind::SixToFour,
            target: Target::SixToFour,
            addresses,
            encapsulation: &it.encapsulation,
            never_fragments: false,
            delegated,
            relay,
            ipv4_prefix: Ipv4Net::default(),
            policy: &it.policy,
        }
    });
    let six_rd = config.six_rd.iter().enumerate().map(|(index, it)| {
        let relay = if let SixRdRole::CustomerEdge { relay } = it.role { Some(relay) } else { None };
        Domain {
            service: Service::SixRd,
            kind: Kind::SixRd { prefix: it.prefix, ipv4_prefix: it.ipv4_prefix },
            target: Target::SixRd(index),
            addresses: [it.local; 2],
            encapsulation: &it.encapsulation,
            never_fragments: it.role == SixRdRole::BorderRelay { anycast: true },
            delegated: relay.and_then(|_| Mapping::new(it.prefix, it.ipv4_prefix).delegated_prefix(it.local)),
            relay,
            ipv4_prefix: it.ipv4_prefix,
            policy: &it.policy,
        }
    });
    six_to_four.chain(six_rd).collect()
}

impl Domain<'_> {
    /// Runs of addresses to look for sites in, the best first: the one that was asked for, what `allow` lists,
    /// the range for benchmarks, the domain's own, and then whatever has a route.
    pub fn ranges(&self, first_site: Option<Ipv4Addr>, routed: &[Ipv4Net]) -> Vec<Vec<[Ipv4Addr; 2]>> {
        if let Some(first) = first_site {
            return vec![vec![[first, Ipv4Addr::BROADCAST]]];
        }
        let hosts = |prefix: &Ipv4Net| prefix.hosts().next().zip(prefix.hosts().next_back()).map(Into::into);
        let allowed = self.policy.allow.iter().filter_map(|prefix| match prefix {
            IpNet::V4(prefix) => hosts(prefix),
            IpNet::V6(_) => None,
        });
        vec![
            allowed.collect(),
            vec![[Traffic::FIRST_SITE, (Traffic::IPV4_HOST.to_bits() - 1).into()]],
            hosts(&self.ipv4_prefix).into_iter().filter(|_| self.ipv4_prefix.prefix_len() > 0).collect(),
            routed.iter().filter_map(hosts).collect(),
        ]
    }

    pub fn serves_site(&self, site: Ipv4Addr) -> bool {
        // RFC 3964 §5.3.1, with the shared space of RFC 6598.
        let is_private =
            site.is_private() || site.is_link_local() || matches!(site.octets(), [100, 64..128, ..]);
        self.ipv4_prefix.contains(&site)
            && ipv4::is_unicast(site)
            && !(self.service == Service::SixToFour && is_private)
            && site.to_bits() >> 8 != RELAY_ANYCAST.to_bits() >> 8
            && Some(site) != self.relay
            && self.permits(site.into())
    }

    pub fn serves_native(&self, host: Ipv6Addr) -> bool {
        self.delegated.map_or_else(|| self.permits(host.into()), |prefix| prefix.contains(&host))
    }

    /// A list with no entry of an address's family does not limit it.
    fn permits(&self, address: IpAddr) -> bool {
        let mut allowed =
            self.policy.allow.iter().filter(|it| it.addr().is_ipv4() == address.is_ipv4()).peekable();
        (allowed.peek().is_none() || allowed.any(|prefix| prefix.contains(&address)))
            && !self.policy.deny.iter().any(|prefix| prefix.contains(&address))
    }
}
