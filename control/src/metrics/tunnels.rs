//! `/metrics/tunnels`, written a batch at a time so that its memory does not grow with the tunnels.

use std::io::{self, Write};

use prometheus::proto::Metric;
use prometheus::{Encoder, TextEncoder};
use sixway_dataplane::Time;
use sixway_dataplane::tables::TunnelId;

use super::families::{family, sample};
use crate::operator::Appliance;
use crate::totals::{TunnelTotals, Volume};

const BATCH: usize = 1024;

pub fn write_tunnels_page(appliance: &impl Appliance, out: &mut dyn Write) -> io::Result<()> {
    let state = appliance.ask(|supervisor| (supervisor.stack.now(), supervisor.tunnel_totals.clone()));
    let (now, totals): (Time, TunnelTotals) = state.map_err(io::Error::other)?;
    let tunnels = || totals.blueprint.config.tunnels.iter().zip((0..).map(TunnelId));
    let volumes = |count: fn(Volume) -> u64| {
        tunnels().map(|(tunnel, id)| (tunnel, totals.get(id))).flat_map(move |(tunnel, total)| {
            [("rx", total.rx), ("tx", total.tx)].map(|(direction, volume)| {
                sample(&[("direction", direction), ("tunnel", &tunnel.name)], count(volume) as f64)
            })
        })
    };
    let gauges =
        |value: &dyn Fn(&sixway_config::Tunnel, TunnelId) -> Option<f64>, out: &mut dyn Write, name, help| {
            let samples = tunnels()
                .filter_map(|(tunnel, id)| Some(sample(&[("tunnel", &tunnel.name)], value(tunnel, id)?)));
            write_family(out, name, help, samples)
        };
    let state = |id| totals.blueprint.tunnels.get(id);

    write_family(
        out,
        "tunnel_packets_total",
        "IPv6 packets that a tunnel has carried.",
        volumes(|it| it.packets),
    )?;
    write_family(
        out,
        "tunnel_bytes_total",
        "Bytes of the IPv6 packets that a tunnel has carried.",
        volumes(|it| it.bytes),
    )?;
    gauges(
        &|tunnel, id| tunnel.probe.map(|_| f64::from(!state(id).is_down())),
        out,
        "tunnel_up",
        "Whether the far end answers, for a tunnel that is probed.",
    )?;
    gauges(
        &|_, id| Some(state(id).path_mtu()).filter(|&mtu| mtu != u16::MAX).map(f64::from),
        out,
        "tunnel_path_mtu_bytes",
        "The IPv4 path MTU, while one is known.",
    )?;
    gauges(
        &|_, id| totals.get(id).last_received.map(|last| (now - last).as_secs() as f64),
        out,
        "tunnel_last_rx_age_seconds",
        "Time since the last packet came out of a tunnel, if any has.",
    )
}

fn write_family(
    out: &mut dyn Write,
    name: &str,
    help: &str,
    mut samples: impl Iterator<Item = Metric>,
) -> io::Result<()> {
    // The encoder begins every batch with the family's HELP and TYPE, which a page may have only once.
    for repeated_lines in std::iter::once(0).chain(std::iter::repeat(2)) {
        let (batch, mut text) = (Vec::from_iter(samples.by_ref().take(BATCH)), Vec::new());
        if batch.is_empty() {
            break;
        }
        TextEncoder::new().encode(&[family(name, help, batch)], &mut text).map_err(io::Error::other)?;
        out.write_all(text.splitn(repeated_lines + 1, |&byte| byte == b'\n').last().unwrap_or_default())?;
    }
    Ok(())
}
