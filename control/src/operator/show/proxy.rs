//! `show proxy`

use std::io::{self, Write};
use std::net::Ipv6Addr;

use serde::Serialize;
use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::wire::nd::Preference;

use crate::compile::LearnedFrom;
use crate::describe;
use crate::operator::Snapshot;
use crate::operator::snapshot::Segment;
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, list, or_dash, seconds_left, span};
use crate::stack::proxy::{Hold, RouteStatus};

#[derive(Serialize)]
struct Proxy<'a> {
    name: &'a str,
    prefixes: Vec<String>,
    router: Option<Ipv6Addr>,
    /// The one that the box has formed from an advertised prefix.
    address: Option<Ipv6Addr>,
    /// Those of `prefixes` that hosts reach by way of the router.
    off_link_prefixes: Vec<String>,
    routes: Vec<Route<'a>>,
    interfaces: Vec<Interface<'a>>,
}

#[derive(Serialize)]
struct Route<'a> {
    #[serde(skip)]
    proxy: &'a str,
    to: String,
    via: Option<Ipv6Addr>,
    learned_from: &'static str,
    preference: Option<&'static str>,
    state: &'static str,
    seconds_left: u64,
}

#[derive(Clone, Serialize)]
struct Interface<'a> {
    #[serde(skip)]
    proxy: &'a str,
    name: &'a str,
    role: &'static str,
    state: &'static str,
    state_seconds: u64,
    hold_seconds_left: Option<u64>,
    reason: Option<String>,
}

impl Row for &Proxy<'_> {
    const COLUMNS: &'static [Column] = &[Text("PROXY"), Text("ROUTER"), Text("ADDRESS"), Text("PREFIXES")];

    fn cells(&self) -> Vec<String> {
        cells![self.name, or_dash(self.router), or_dash(self.address), list(&self.prefixes)]
    }
}

impl Row for &Route<'_> {
    const COLUMNS: &'static [Column] = &[
        Text("PROXY"),
        Text("TO"),
        Text("VIA"),
        Text("LEARNED FROM"),
        Text("PREFERENCE"),
        Text("STATE"),
        Number("LEFT"),
    ];

    fn cells(&self) -> Vec<String> {
        let (via, preference, left) = (or_dash(self.via), or_dash(self.preference), span(self.seconds_left));
        cells![self.proxy, self.to, via, self.learned_from, preference, self.state, left]
    }
}

impl Row for &Interface<'_> {
    const COLUMNS: &'static [Column] = &[
        Text("PROXY"),
        Text("INTERFACE"),
        Text("ROLE"),
        Text("STATE"),
        Number("FOR"),
        Number("LEFT"),
        Text("REASON"),
    ];

    fn cells(&self) -> Vec<String> {
        let (lasted, left) = (span(self.state_seconds), or_dash(self.hold_seconds_left.map(span)));
        cells![self.proxy, self.name, self.role, self.state, lasted, left, or_dash(self.reason.as_ref())]
    }
}

pub fn write(snapshot: &Snapshot, json: bool, out: &mut impl Write) -> io::Result<()> {
    let proxies: Vec<Proxy> =
        (0..snapshot.interfaces.proxies.len()).map(|index| proxy(snapshot, index)).collect();
    table::write(out, json, proxies.iter())?;
    if !json {
        writeln!(out)?;
        table::write_table(out, proxies.iter().flat_map(|proxy| &proxy.interfaces))?;
        let routes = proxies.iter().flat_map(|proxy| &proxy.routes);
        if routes.clone().next().is_some() {
            writeln!(out)?;
            table::write_table(out, routes)?;
        }
    }
    Ok(())
}

fn proxy(snapshot: &Snapshot, index: usize) -> Proxy<'_> {
    let (settings, link) = (&snapshot.compiled.config.proxies[index], &snapshot.interfaces.proxies[index]);
    let advertised = snapshot.advertised.get(&link.upstream());
    let interface = |segment: &Segment| Interface {
        proxy: &settings.name,
        name: &snapshot.interfaces.port(segment.port).name,
        role: if segment.port == link.upstream() { "upstream" } else { "downstream" },
        state: describe::segment_state(segment.state),
        state_seconds: (snapshot.now - segment.status.since).as_secs(),
        hold_seconds_left: segment.status.hold.map(|(_, _, until)| seconds_left(until - snapshot.now)),
        reason: reason(segment),
    };
    let route = |status: &RouteStatus| Route {
        proxy: &settings.name,
        to: status.route.to.to_string(),
        via: status.route.via,
        learned_from: match status.route.from {
            LearnedFrom::Advertisement => "advertisement",
            LearnedFrom::Redirect => "redirect",
            LearnedFrom::Delegation => "delegation",
        },
        preference: status.preference.map(|preference| match preference {
            Preference::Low => "low",
            Preference::Medium => "medium",
            Preference::High => "high",
        }),
        state: match (status.is_unreachable, advertised.is_some_and(|it| it.uses(status.route))) {
            (true, _) => "unreachable",
            (false, true) => "active",
            (false, false) => "standby",
        },
        seconds_left: seconds_left(status.until - snapshot.now),
    };
    Proxy {
        name: &settings.name,
        prefixes: link.prefixes.iter().map(ToString::to_string).collect(),
        router: advertised.and_then(|advertised| advertised.router).or(settings.router),
        address: advertised.and_then(|advertised| advertised.address),
        off_link_prefixes: link.off_link_prefixes.iter().map(ToString::to_string).collect(),
        routes: snapshot.proxy_routes[index].iter().map(route).collect(),
        interfaces: snapshot
            .segments
            .iter()
            .filter(|segment| segment.proxy == index)
            .map(interface)
            .collect(),
    }
}

fn reason(segment: &Segment) -> Option<String> {
    Some(match (segment.status.hold, segment.state) {
        (Some((Hold::ProxyBit, router, _)), _) => {
            format!("{router} sent a Router Advertisement with the Proxy bit (RFC 4389 §4.1.3.3)")
        }
        (Some((Hold::RouterDownstream, router, _)), _) => {
            format!("{router} sent a Router Advertisement downstream (RFC 4389 §4.1.3.3)")
        }
        (Some((Hold::StubRouter, router, _)), _) => {
            format!(
                "{router} sent a Router Advertisement downstream, with lifetime 0; see `allow-stub-routers`"
            )
        }
        (None, SegmentState::Waiting) => {
            format!(
                "it has carried {} of 2 Router Advertisements (RFC 4389 §6)",
                segment.status.advertisements_sent
            )
        }
        (None, SegmentState::LinkDown) => "its link is down".to_owned(),
        (None, _) => return None,
    })
}
