//! Finds what two places both claim, when they may be in different files.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnet::IpNet;

use crate::error::{FileId, Mistake, Site, quoted};
use crate::index::{Item, Key, RouteEntry, RouteIndex, Routing, TunnelTable};
use crate::model::{DEFAULT_METRIC, MAX_TUNNEL_HOSTS, Path, TunnelIndex};
use crate::reader::{Findings, Namespace};
use crate::sections::claims::{BaseClaim, CONNECTED_METRIC, Place};
use crate::sections::own_addresses::{Link, already_assigned};
use crate::sections::{Base, hosts};

pub struct Conflicts<'a> {
    pub base: &'a Base,
    pub tunnels: &'a TunnelTable,
    pub routes: &'a RouteIndex,
    pub findings: &'a Findings,
    pub changed: &'a BTreeSet<FileId>,
}

/// Of a prefix.
#[derive(Clone, Copy)]
enum Claimant<'a> {
    Tunnel(TunnelIndex, Item),
    Route(&'a Routing, &'a RouteEntry),
}

impl Claimant<'_> {
    fn place(self) -> Place {
        match self {
            Claimant::Tunnel(index, Item::Subnet(_)) => Place::Subnet(Link::Tunnel(index)),
            Claimant::Tunnel(index, _) => Place::Path(Path::Tunnel(index)),
            Claimant::Route(routing, entry) => Place::of_route(routing, entry),
        }
    }
}

impl Conflicts<'_> {
    /// The tunnel at `index` has just been read, and one of its items has the key of an earlier one.
    pub fn between_tunnels(&self, index: TunnelIndex, (item, (owner, owned)): (Item, (TunnelIndex, Item))) {
        let tunnel = &self.tunnels.list()[index];
        let mistake = match item.key(tunnel, index) {
            Some(Key::Endpoints(_, remote)) => Mistake::new(
                format!("{remote} is already the far end of tunnel {}", quoted(self.tunnels.name(owner))),
                "two tunnels cannot share both `local` and `remote`",
            ),
            Some(Key::Host(host)) => hosts::in_use(host),
            Some(Key::Address(address, _)) => already_assigned(address.into()),
            _ if self.is_address_taken(index, item) => return,
            key => {
                let claimants = [Claimant::Tunnel(owner, owned), Claimant::Tunnel(index, item)];
                return key.and_then(claim_of).into_iter().for_each(|claim| self.between(claim, claimants));
            }
        };
        self.findings
            .add(self.tunnels.site(index, item), mistake.against(self.tunnels.site(owner, owned).location));
    }

    /// For a tunnel that has just been read, and the routes of the files that need not be.
    pub fn of_tunnel_with_routes(&self, index: TunnelIndex) {
        let tunnel = &self.tunnels.list()[index];
        for item in Item::all_of(tunnel) {
            let Some(claim @ (prefix, metric)) = item.key(tunnel, index).and_then(claim_of) else { continue };
            if let Some((routing, entry)) = self.routes.with_claim((prefix, None, metric)).next() {
                self.between(claim, [Claimant::Route(routing, entry), Claimant::Tunnel(index, item)]);
            }
        }
    }

    /// For those of a file that has just been read.
    pub fn of_routes(&self, routing: &Routing) {
        for entry in &routing.entries {
            let claim @ (prefix, from, metric) = routing.claim(entry);
            let route = self.routes.with_claim(claim).find(|&(_, other)| !std::ptr::eq(other, entry));
            let tunnel = from.is_none().then(|| self.tunnel_claiming(prefix, metric)).flatten();
            if let Some(rival) = tunnel.or(route.map(|(routing, entry)| Claimant::Route(routing, entry))) {
                self.between((prefix, metric), [rival, Claimant::Route(routing, entry)]);
            }
        }
    }

    /// Between the ports, proxies and domains and everything else. The former are few, so all are looked up.
    pub fn with_base(&self) {
        let (base, tunnels) = (self.base, self.tunnels);
        let refuse = |(index, item), mistake| self.findings.add(tunnels.site(index, item), mistake);
        for (address, location) in base.own.routable() {
            let IpAddr::V6(ipv6) = address else { continue };
            tunnels
                .find(Key::of_address(ipv6, None))
                .into_iter()
                .for_each(|it| refuse(it, already_assigned(address).against(location)));
        }
        for &BaseClaim { prefix, metric, place, location } in &base.claims {
            let route = self.routes.with_claim((prefix, None, metric)).next();
            for rival in self
                .tunnel_claiming(prefix, metric)
                .into_iter()
                .chain(route.map(|(it, entry)| Claimant::Route(it, entry)))
            {
                let conflict = base.destinations(tunnels).conflict(prefix, metric, [place, rival.place()]);
                conflict
                    .into_iter()
                    .for_each(|mistake| self.findings.add(self.site(rival), mistake.against(location)));
            }
        }
        for (host, &location) in &base.hosts.taken {
            tunnels
                .find(Key::Host(host))
                .into_iter()
                .for_each(|it| refuse(it, hosts::in_use(host).against(location)));
        }
        for (&link, &proxy) in &base.proxy_members {
            if let Link::Tunnel(index) = link
                && let Some(host) = &tunnels.list()[index].host
            {
                refuse((index, Item::Host), hosts::on_upstream(host, &base.proxies.describe(proxy)));
            }
        }
        self.check_host_count();
    }

    fn check_host_count(&self) {
        let room = MAX_TUNNEL_HOSTS.saturating_sub(self.base.hosts.of_domains);
        if self.tunnels.list().with_host().len() > room {
            let sites =
                self.tunnels.list().with_host().map(|(index, it)| (self.tunnels.site(index, Item::Host), it));
            let mut sites = Vec::from_iter(sites);
            sites.sort_by_key(|(site, _)| self.recency(site));
            let (site, tunnel) = sites.swap_remove(room);
            self.findings.add(site, hosts::one_too_many(tunnel.host.as_ref().expect("it has a host")));
        }
    }

    fn tunnel_claiming(&self, prefix: IpNet, metric: u32) -> Option<Claimant<'static>> {
        let key = match (prefix, metric) {
            (IpNet::V6(prefix), CONNECTED_METRIC) => Key::Subnet(prefix),
            (IpNet::V6(prefix), DEFAULT_METRIC) => Key::Route(prefix),
            _ => return None,
        };
        let (index, item) =
            self.tunnels.find(key).filter(|&(index, item)| !self.is_address_taken(index, item))?;
        Some(Claimant::Tunnel(index, item))
    }

    /// Whether `item` is the subnet of an address that is another's. That error says enough.
    fn is_address_taken(&self, index: TunnelIndex, item: Item) -> bool {
        let Item::Subnet(position) = item else { return false };
        let address = self.tunnels.list()[index].addresses[position as usize].addr();
        self.tunnels.find(Key::of_address(address, None)) != Some((index, Item::Address(position)))
            || self.base.own.has(address.into())
    }

    /// The error is given to the more recent of the two.
    fn between(&self, (prefix, metric): (IpNet, u32), mut claimants: [Claimant; 2]) {
        if claimants[0].place() == claimants[1].place() {
            return;
        }
        claimants.sort_by_key(|&it| self.recency(&self.site(it)));
        let [first, second] = claimants.map(|it| self.site(it));
        let conflict =
            self.base.destinations(self.tunnels).conflict(prefix, metric, claimants.map(Claimant::place));
        if let Some(mistake) = conflict {
            self.findings.add(second, mistake.against(first.location));
        }
    }

    /// What has just changed counts as later than all that has not.
    fn recency(&self, site: &Site) -> impl Ord + use<> {
        (self.changed.contains(&site.location.file), self.findings.order(site.location))
    }

    fn site(&self, claimant: Claimant) -> Site {
        match claimant {
            Claimant::Tunnel(index, item) => self.tunnels.site(index, item),
            Claimant::Route(_, entry) => entry.site(),
        }
    }
}

/// A prefix and its metric.
fn claim_of(key: Key) -> Option<(IpNet, u32)> {
    match key {
        Key::Subnet(prefix) => Some((prefix.into(), CONNECTED_METRIC)),
        Key::Route(prefix) => Some((prefix.into(), DEFAULT_METRIC)),
        _ => None,
    }
}
