//! `show tunnels`

use std::io::Write;
use std::net::Ipv4Addr;
use std::sync::Arc;

use serde::Serialize;
use sixway_dataplane::Time;
use sixway_dataplane::fib::{TunnelId, TunnelStates};

use crate::compile;
use crate::operator::Appliance;
use crate::operator::failure::{Failure, find_tunnel};
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, list, or_dash, span, up_or_down};
use crate::rib::Rib;
use crate::totals::TunnelTotal;

#[derive(Serialize)]
struct Tunnel<'a> {
    name: &'a str,
    local: Ipv4Addr,
    remote: Ipv4Addr,
    state: &'static str,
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
    ];

    fn cells(&self) -> Vec<String> {
        let Self { name, local, remote, state, mtu, rx_packets, rx_bytes, tx_packets, tx_bytes, .. } = self;
        let last = or_dash(self.last_rx_seconds.map(span));
        cells![name, local, remote, state, mtu, rx_packets, rx_bytes, tx_packets, tx_bytes, last]
    }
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
            Some(name) => vec![Entry::of(rib, find_tunnel(rib, name)?)],
            // In the order of the file.
            None => Vec::from_iter(rib.compiled().config.tunnels.iter().filter_map(|tunnel| {
                Some(Entry::of(rib, rib.fib().tunnels.find(compile::endpoints(tunnel))?))
            })),
        };
        Ok::<_, Failure>((rib.fib().tunnel_states.clone(), entries))
    })??;
    table::write(out, json, entries.iter().map(|entry| row(entry, &states, now)))?;
    if name.is_some() && !json {
        let tunnel = row(&entries[0], &states, now);
        let details = [
            ("addresses", list(tunnel.addresses)),
            ("routes", list(tunnel.routes)),
            ("path MTU", or_dash(tunnel.path_mtu)),
            ("probe", or_dash(tunnel.probe_seconds.map(|seconds| format!("every {seconds}s")))),
            ("host", or_dash(tunnel.host)),
        ];
        writeln!(out)?;
        table::write_fields(out, &details)?;
    }
    Ok(())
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
    Tunnel {
        name: &settings.name,
        local: settings.local,
        remote: settings.remote,
        state: up_or_down(!tunnel.is_down()),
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
    }
}
