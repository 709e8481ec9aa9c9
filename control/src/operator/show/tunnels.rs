//! `show tunnels`

use std::io::Write;
use std::net::Ipv4Addr;

use serde::Serialize;
use sixway_dataplane::Time;
use sixway_dataplane::tables::{Tables, TunnelId};

use crate::operator::Appliance;
use crate::operator::failure::{Failure, find_tunnel};
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, list, or_dash, span, up_or_down};
use crate::totals::TunnelTotals;

#[derive(Serialize)]
struct Tunnel<'a> {
    name: &'a str,
    local: Ipv4Addr,
    remote: Ipv4Addr,
    state: &'static str,
    probe_seconds: Option<u32>,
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
    let (now, tables, totals) = appliance.ask(|supervisor| {
        (supervisor.stack.now(), supervisor.stack.tables().clone(), supervisor.tunnel_totals.clone())
    })?;
    let row = |id| row(id, &totals, &tables, now);
    let Some(name) = name else {
        let ids = (0..totals.blueprint.config.tunnels.len() as u32).map(TunnelId);
        return Ok(table::write(out, json, ids.map(row))?);
    };
    let id = find_tunnel(&totals.blueprint, name)?;
    table::write(out, json, std::iter::once(id).map(row))?;
    if !json {
        let tunnel = row(id);
        let details = [
            ("addresses", list(tunnel.addresses)),
            ("routes", list(tunnel.routes)),
            ("path MTU", or_dash(tunnel.path_mtu)),
            ("probe", or_dash(tunnel.probe_seconds.map(|seconds| format!("every {seconds}s")))),
        ];
        writeln!(out)?;
        table::write_fields(out, &details)?;
    }
    Ok(())
}

fn row<'a>(id: TunnelId, totals: &'a TunnelTotals, tables: &Tables, now: Time) -> Tunnel<'a> {
    let (settings, tunnels) = (&totals.blueprint.config.tunnels[id.index()], &totals.blueprint.tunnels);
    let (tunnel, total) = (tunnels.get(id), totals.since_clear(id));
    Tunnel {
        name: &settings.name,
        local: settings.local,
        remote: settings.remote,
        state: up_or_down(!tunnel.is_down()),
        probe_seconds: settings.probe,
        mtu: tables.tunnel_mtu(&tunnels.profile(tunnel).encapsulation, settings.remote, tunnel.path_mtu()),
        path_mtu: Some(tunnel.path_mtu()).filter(|&mtu| mtu != u16::MAX),
        addresses: settings.addresses.iter().map(ToString::to_string).collect(),
        routes: settings.routes.iter().map(ToString::to_string).collect(),
        rx_packets: total.rx.packets,
        rx_bytes: total.rx.bytes,
        tx_packets: total.tx.packets,
        tx_bytes: total.tx.bytes,
        last_rx_seconds: total.last_received.map(|last| (now - last).as_secs()),
    }
}
