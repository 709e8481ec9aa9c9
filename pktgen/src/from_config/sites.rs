//! Finds sites that the box serves, and whose packets it sends back to the generator.

use std::collections::{HashMap, HashSet};
use std::net::{Ipv4Addr, Ipv6Addr};
use std::num::NonZeroU64;

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{Config, Dscp, Encapsulation, Mtu};
use sixway_dataplane::wire::ipv6::MIN_MTU;

use super::attachment::Hosts;
use super::domains::Domain;
use super::routes::{Routes, Target, all_routes};
use super::{Wishes, hosts_in};
use crate::traffic::{Endpoint, Forgery, Settings};
use crate::{Addressing, Kind, Sites};

/// Enough to get past a /16 that is denied or has no route.
const MAX_REFUSED_IN_A_RANGE: usize = 1 << 17;

pub struct SiteFinder<'a> {
    pub config: &'a Config,
    pub routes: &'a Routes,
    pub wishes: &'a Wishes,
    pub hosts: Hosts,
    pub groups: Vec<(Addressing, Endpoint)>,
    /// Packets a second that the strictest `rate-limit` allows a site.
    pub rate_limit: Option<u32>,
    /// Likewise in bits.
    pub bit_rate_limit: Option<NonZeroU64>,
}

impl SiteFinder<'_> {
    pub fn add_domain(&mut self, domain: &Domain<'_>) {
        let wanted = self.wishes.sites.unwrap_or(Sites::USUAL_COUNT) as usize;
        let routed = self.config.routes.iter().map(|route| route.to);
        let subnets = self.config.ports.iter().flat_map(|port| port.addresses.iter().copied());
        let routed = Vec::from_iter(routed.chain(subnets).filter_map(|prefix| match prefix {
            IpNet::V4(prefix) => Some(prefix),
            IpNet::V6(_) => None,
        }));
        let mut found = HashSet::new();
        for ranges in domain.ranges(self.wishes.first_site, &routed) {
            for [first, last] in ranges {
                for site in (first..=last).take(wanted + MAX_REFUSED_IN_A_RANGE) {
                    if found.len() == wanted {
                        return;
                    } else if !found.contains(&site) && self.add_site(domain, site).is_some() {
                        found.insert(site);
                    }
                }
            }
            if !found.is_empty() {
                return;
            }
        }
    }

    fn add_site(&mut self, domain: &Domain<'_>, site: Ipv4Addr) -> Option<()> {
        let addressing = Addressing::new(domain.kind, site, 1).ok().filter(|_| domain.serves_site(site))?;
        (self.routes.get(addressing.host(0)) == domain.target).then_some(())?;
        // The site next to this one may be the box, whose own hosts are no forgery.
        let from_native = if domain.delegated.is_some() { Forgery::Loopback } else { Forgery::AnotherSite };
        let endpoint = Endpoint {
            addresses: Some(domain.addresses),
            settings: Some(self.admit(site, domain.encapsulation, domain.never_fragments)?),
            forgeries: [Forgery::AnotherSite, from_native],
        };
        self.groups.push((addressing, endpoint));
        Some(())
    }

    /// Gives the number of tunnels that cannot be used. One with `probe` cannot, as it would find the generator dead.
    pub fn add_tunnels(&mut self) -> usize {
        let mut hosts = HashMap::new();
        for (prefix, _, target) in all_routes(self.config) {
            if let (IpNet::V6(prefix), Target::Tunnel(index)) = (prefix, target)
                && !hosts.contains_key(&index)
            {
                hosts.extend(self.host_behind(prefix, target).map(|host| (index, host)));
            }
        }
        let (wanted, mut used, mut refused) = (self.wishes.sites.unwrap_or(crate::MAX_HOSTS), 0, 0);
        for (index, tunnel) in self.config.tunnels.indexed() {
            let host = hosts.get(&index).filter(|_| tunnel.enabled && tunnel.probe.is_none());
            let Some(group) = host.and_then(|&host| {
                let addressing = Addressing::new(Kind::Tunnel(host.into()), tunnel.remote, 1).ok()?;
                // RFC 4213 §3.6: no tunnel takes the loopback address, and with its filter it takes only its own.
                let from_site = if tunnel.ingress_filter { Forgery::NativeHost } else { Forgery::Loopback };
                let settings = Some(self.admit(tunnel.remote, &tunnel.encapsulation, false)?);
                let forgeries = [from_site, Forgery::Loopback];
                Some((addressing, Endpoint { addresses: Some([tunnel.local; 2]), settings, forgeries }))
            }) else {
                refused += 1;
                continue;
            };
            self.groups.push(group);
            used += 1;
            if used == wanted {
                break;
            }
        }
        refused
    }

    /// A tunnel that has the default route gets a host with an address for documentation (RFC 9637).
    fn host_behind(&self, prefix: Ipv6Net, target: Target) -> Option<Ipv6Addr> {
        let far_host = Ipv6Addr::new(0x3fff, 0xfff, 0, 0, 0, 0, 0, 1);
        let mut hosts = prefix.contains(&far_host).then_some(far_host).into_iter().chain(hosts_in(prefix));
        hosts.find(|&host| self.routes.get(host) == target)
    }

    /// How the box's packets to this far end will look, if they come to the generator.
    fn admit(&mut self, remote: Ipv4Addr, tunnel: &Encapsulation, never_fragments: bool) -> Option<Settings> {
        let route @ Target::Port(port, _) = self.routes.get(remote) else { return None };
        self.hosts.admit(remote, route).then_some(())?;
        self.rate_limit = self.rate_limit.into_iter().chain(tunnel.rate_limit.map(|it| it.packets)).min();
        let bits = tunnel.bit_rate_limit.map(|it| it.bits);
        self.bit_rate_limit = self.bit_rate_limit.into_iter().chain(bits).min();
        // RFC 4213 §3.2, and RFC 5969 §9.1.
        let fits = self.config.ports[port].mtu.saturating_sub(20);
        let (mtu, dont_fragment) = match tunnel.mtu {
            Mtu::Static(mtu) if never_fragments => (mtu.min(fits.max(MIN_MTU)), true),
            Mtu::Static(mtu) => (mtu, false),
            Mtu::Dynamic => (fits.max(MIN_MTU), fits >= MIN_MTU),
        };
        Some(Settings {
            ttl: tunnel.ttl,
            // The generator's own packets have a DSCP of 0.
            dscp: if let Dscp::Fixed(dscp) = tunnel.dscp { dscp } else { 0 },
            copies_ecn: tunnel.ecn,
            dont_fragment,
            mss_limit: tunnel.mss_clamp.then_some(mtu - 60),
        })
    }
}
