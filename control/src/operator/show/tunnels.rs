//! `show tunnels`

use std::collections::BTreeSet;
use std::io::Write;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use serde::Serialize;
use sixway_dataplane::Time;
use sixway_dataplane::fib::{Target, TunnelId, TunnelStates};
use sixway_dataplane::rules::encapsulation::Endpoints;

use crate::operator::Appliance;
use crate::operator::failure::{Failure, find_tunnel};
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, list, or_dash, span, up_or_down};
use crate::rib::Rib;
use crate::totals::TunnelTotal;

#[derive(Serialize)]
struct Tunnel<'a> {
    name: &'a str,
    /// `None` while it follows a port that has no address.
    local: Option<Ipv4Addr>,
    remote: Ipv4Addr,
    state: &'static str,
    enabled: bool,
    description: Option<&'a str>,
    rate_limit_packets: Option<u32>,
    rate_limit_bits: Option<u64>,
    probe_seconds: Option<u32>,
    host: Option<&'a String>,
    /// What it offers IPv6 just now.
    mtu: u16,
    /// Of the IPv4 path, if one has been learned.
    path_mtu: Option<u16>,
    addresses: Vec<String>,
    routes: Vec<String>,
    rx_packets: u64,
    rx_bytes: u64,
    tx_packets: u64,
    tx_bytes: u64,
    last_rx_seconds: Option<u64>,
    drops: u64,
    last_drop_reason: Option<&'static str>,
    last_drop_seconds: Option<u64>,
    /// The last address that sent the tunnel's sources, and is no tunnel's far end.
    unknown_remote: Option<Ipv4Addr>,
    unknown_remote_seconds: Option<u64>,
}

impl Row for Tunnel<'_> {
    const COLUMNS: &'static [Column] = &[
        Text("TUNNEL"),
        Text("LOCAL"),
        Text("REMOTE"),
        Text("STATE"),
        Number("MTU"),
        Number("RX-PACKETS"),
        Number("RX-BYTES"),
        Number("TX-PACKETS"),
        Number("TX-BYTES"),
        Number("LAST-RX"),
        Number("DROPS"),
        Text("LAST-DROP"),
    ];

    fn cells(&self) -> Vec<String> {
        let Self { name, local, remote, state, mtu, rx_packets, rx_bytes, tx_packets, tx_bytes, .. } = self;
        let last = or_dash(self.last_rx_seconds.map(span));
        cells![
            name,
            or_dash(*local),
            remote,
            state,
            mtu,
            rx_packets,
            rx_bytes,
            tx_packets,
            tx_bytes,
            last,
            self.drops,
            or_dash(self.last_drop_reason)
        ]
    }
}

impl Tunnel<'_> {
    fn details(&self) -> Vec<(&'static str, String)> {
        let limits =
            [self.rate_limit_packets.map(|it| format!("{it} packets/s")), self.rate_limit_bits.map(bit_rate)];
        let last_drop = self.last_drop_reason.zip(self.last_drop_seconds.map(span));
        let mut details = vec![
            ("addresses", list(&self.addresses)),
            ("routes", list(&self.routes)),
            ("path MTU", or_dash(self.path_mtu)),
            ("probe", or_dash(self.probe_seconds.map(|seconds| format!("every {seconds}s")))),
            ("host", or_dash(self.host)),
            ("rate limit", list(limits.into_iter().flatten())),
            ("description", or_dash(self.description)),
            ("last drop", or_dash(last_drop.map(|(reason, age)| format!("{reason}, {age} ago")))),
        ];
        let unknown = self.unknown_remote.zip(self.unknown_remote_seconds.map(span));
        details.extend(unknown.map(|(address, age)| {
            ("unknown remote", format!("{address} sent this tunnel's sources, {age} ago"))
        }));
        details
    }
}

/// With the largest prefix that loses no digit.
fn bit_rate(bits: u64) -> String {
    let prefixes = [("G", 1_000_000_000), ("M", 1_000_000), ("k", 1_000)];
    let (prefix, factor) = prefixes.into_iter().find(|it| bits.is_multiple_of(it.1)).unwrap_or(("", 1));
    format!("{} {prefix}bit/s", bits / factor)
}

pub fn write(
    appliance: &impl Appliance,
    name: Option<&str>,
    json: bool,
    out: &mut impl Write,
) -> Result<(), Failure> {
    let now = appliance.ask(|supervisor| supervisor.stack.now())?;
    let (states, entries) = appliance.read_rib(|rib| {
        let entries = match name {
            Some(name) => Vec::from_iter(find(rib, name)?.into_iter().map(|id| Entry::of(rib, id))),
            // In the order of the file.
            None => Vec::from_iter(
                rib.compiled()
                    .config
                    .tunnels
                    .iter()
                    .filter_map(|tunnel| Some(Entry::of(rib, rib.tunnel_id(&tunnel.name)?))),
            ),
        };
        Ok::<_, Failure>((rib.fib().tunnel_states.clone(), entries))
    })??;
    table::write(out, json, entries.iter().map(|entry| row(entry, &states, now)))?;
    for entry in entries.iter().filter(|_| name.is_some() && !json) {
        writeln!(out)?;
        table::write_fields(out, &row(entry, &states, now).details())?;
    }
    Ok(())
}

/// By name, or else by address. It finds at least one.
fn find(rib: &Rib, name: &str) -> Result<BTreeSet<TunnelId>, Failure> {
    let (found, problem) = match (rib.tunnel_id(name), name.parse()) {
        (None, Ok(IpAddr::V4(remote))) => {
            (with_far_end(rib, remote), format!("no tunnel has {remote} as its far end"))
        }
        (None, Ok(address)) => (toward(rib, address), format!("{address} is routed into no tunnel")),
        _ => return Ok([find_tunnel(rib, name)?].into()),
    };
    if found.is_empty() { Err(Failure::new(problem, "`sixway show tunnels` lists them")) } else { Ok(found) }
}

fn with_far_end(rib: &Rib, remote: Ipv4Addr) -> BTreeSet<TunnelId> {
    let fib = rib.fib();
    let of_ports = fib.ports().flat_map(|(_, port)| &port.ipv4).map(|net| net.addr());
    let locals =
        fib.loopback.iter().filter_map(|&own| if let IpAddr::V4(own) = own { Some(own) } else { None });
    locals.chain(of_ports).filter_map(|local| fib.tunnels.find(Endpoints { local, remote })).collect()
}

/// Standbys too. The box's own address in a tunnel counts as that tunnel's.
fn toward(rib: &Rib, address: IpAddr) -> BTreeSet<TunnelId> {
    let targets = |routes: Vec<_>| {
        Vec::from_iter(
            routes.into_iter().flat_map(|(_, path)| rib.fib().equal_paths(path)).map(|path| path.target()),
        )
    };
    let longest =
        rib.routes_holding(address).map(targets).find(|targets| !targets.iter().all(|it| it.is_own()));
    longest
        .into_iter()
        .flatten()
        .filter_map(|target| if let Target::Tunnel(id) = target { Some(id) } else { None })
        .collect()
}

/// What a row needs of the RIB.
struct Entry {
    id: TunnelId,
    settings: Arc<sixway_config::Tunnel>,
    mtu: u16,
}

impl Entry {
    fn of(rib: &Rib, id: TunnelId) -> Self {
        let (fib, settings) = (rib.fib(), rib.tunnel(id).clone());
        let path_mtu = fib.tunnel_states.get(id).path_mtu();
        Self {
            id,
            mtu: fib.tunnel_mtu(&fib.tunnels.profile(id).encapsulation, settings.remote, path_mtu),
            settings,
        }
    }
}

fn row<'a>(Entry { id, settings, mtu }: &'a Entry, states: &TunnelStates, now: Time) -> Tunnel<'a> {
    let (tunnel, total) = (states.get(*id), TunnelTotal::read_since_clear(states, *id));
    let unknown = total.unknown_remote.filter(|&(_, address)| address != settings.remote);
    Tunnel {
        name: &settings.name,
        local: Some(settings.local).filter(|&local| sixway_config::followed_port(local).is_none()),
        remote: settings.remote,
        state: if settings.enabled {
            up_or_down(settings.is_in_service() && !tunnel.is_down())
        } else {
            "disabled"
        },
        enabled: settings.enabled,
        description: settings.description.as_deref(),
        rate_limit_packets: settings.encapsulation.rate_limit.map(|limit| limit.packets),
        rate_limit_bits: settings.encapsulation.bit_rate_limit.map(|limit| limit.bits.get()),
        probe_seconds: settings.probe,
        host: settings.host.as_deref(),
        mtu: *mtu,
        path_mtu: tunnel.path_mtu(),
        addresses: settings.addresses.iter().map(ToString::to_string).collect(),
        routes: settings.routes.iter().map(ToString::to_string).collect(),
        rx_packets: total.rx.packets,
        rx_bytes: total.rx.bytes,
        tx_packets: total.tx.packets,
        tx_bytes: total.tx.bytes,
        last_rx_seconds: total.last_received.map(|last| (now - last).as_secs()),
        drops: total.drops,
        last_drop_reason: total.last_drop.map(|(_, reason)| reason.name()),
        last_drop_seconds: total.last_drop.map(|(time, _)| (now - time).as_secs()),
        unknown_remote: unknown.map(|(_, address)| address),
        unknown_remote_seconds: unknown.map(|(time, _)| (now - time).as_secs()),
    }
}
