//! `/metrics/tunnels`, written a batch at a time so that the text is never in memory whole.

use std::io::{self, Write};

use prometheus::proto::Metric;
use prometheus::{Encoder, TextEncoder};
use sixway_dataplane::fib::TunnelId;

use super::families::{family, sample};
use crate::operator::Appliance;
use crate::totals::{TunnelTotal, Volume};

const BATCH: usize = 1024;

pub fn write_tunnels_page(appliance: &impl Appliance, out: &mut dyn Write) -> io::Result<()> {
    let now = appliance.ask(|supervisor| supervisor.stack.now()).map_err(io::Error::other)?;
    let listing = appliance.read_rib(|rib| {
        (
            rib.fib().tunnel_states.clone(),
            Vec::from_iter(rib.tunnel_ids().map(|id| (rib.tunnel(id).clone(), id))),
        )
    });
    let (states, listing) = listing.map_err(io::Error::other)?;
    let tunnels = || listing.iter().map(|(tunnel, id)| (&**tunnel, *id));
    let total = |id| TunnelTotal::read(&states, id);
    let volumes = |count: fn(Volume) -> u64| {
        tunnels().map(|(tunnel, id)| (tunnel, total(id))).flat_map(move |(tunnel, total)| {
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
        &|tunnel, id| tunnel.probe.map(|_| f64::from(!states.get(id).is_down())),
        out,
        "tunnel_up",
        "Whether the far end answers, for a tunnel that is probed.",
    )?;
    gauges(
        &|_, id| states.get(id).path_mtu().map(f64::from),
        out,
        "tunnel_path_mtu_bytes",
        "The IPv4 path MTU, while one is known.",
    )?;
    gauges(
        &|_, id| total(id).last_received.map(|last| (now - last).as_secs() as f64),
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
