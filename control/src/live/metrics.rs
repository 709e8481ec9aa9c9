//! The Prometheus pages. The workers count in memory of their own, and a scrape only reads it.

use std::io::{self, Write};

use prometheus::proto::{self, LabelPair, Metric, MetricFamily, MetricType};
use prometheus::{Encoder, TextEncoder};
use sixway_dataplane::DropReason;
use sixway_dataplane::tables::TunnelId;

use super::remote::Remote;
use crate::totals::Volume;

fn counter(labels: &[(&str, &str)], value: u64) -> Metric {
    let label = |&(name, value): &(&str, &str)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value.to_owned());
        pair
    };
    let (mut metric, mut counter) =
        (Metric::from_label(labels.iter().map(label).collect()), proto::Counter::default());
    counter.set_value(value as f64);
    metric.set_counter(counter);
    metric
}

fn write_counters(
    out: &mut dyn Write,
    name: &str,
    help: &str,
    metrics: impl Iterator<Item = Metric>,
) -> io::Result<()> {
    let mut family = MetricFamily::default();
    family.set_name(name.to_owned());
    family.set_help(help.to_owned());
    family.set_field_type(MetricType::COUNTER);
    family.set_metric(metrics.collect());
    if family.get_metric().is_empty() {
        return Ok(());
    }
    TextEncoder::new().encode(&[family], &mut { out }).map_err(io::Error::other)
}

type Unit = (&'static str, fn(Volume) -> u64);
const UNITS: [Unit; 2] = [("packets", |volume| volume.packets), ("bytes", |volume| volume.bytes)];

pub(super) fn write_main_page(remote: &Remote, out: &mut dyn Write) -> io::Result<()> {
    let state =
        remote.ask(|instance| (instance.supervisor.totals(), instance.supervisor.node.tables().clone()));
    let (totals, tables) = state.ok_or(io::ErrorKind::BrokenPipe)?;
    for (direction, verb, volumes) in [("rx", "received", &totals.rx), ("tx", "sent", &totals.tx)] {
        for (unit, count) in UNITS {
            let ports = tables.ports().filter(|(_, port)| port.tunnel().is_none());
            let metrics =
                ports.map(|(id, port)| counter(&[("port", &port.name)], count(volumes[id.index()])));
            write_counters(
                out,
                &format!("sixway_{direction}_{unit}_total"),
                &format!("The {unit} that a port has {verb}."),
                metrics,
            )?;
        }
    }
    let drops = DropReason::ALL
        .iter()
        .map(|&reason| counter(&[("reason", reason.name())], totals.drops[reason as usize]));
    write_counters(out, "sixway_drops_total", "Received packets that were dropped.", drops)
}

pub(super) fn write_tunnels_page(remote: &Remote, out: &mut dyn Write) -> io::Result<()> {
    let totals =
        remote.ask(|instance| instance.supervisor.tunnel_totals.clone()).ok_or(io::ErrorKind::BrokenPipe)?;
    for (unit, count) in UNITS {
        let metrics = totals.blueprint.config.tunnels.iter().zip(0..).flat_map(|(tunnel, index)| {
            let total = totals.get(TunnelId(index));
            [("rx", total.rx), ("tx", total.tx)].map(|(direction, volume)| {
                counter(&[("direction", direction), ("tunnel", &tunnel.name)], count(volume))
            })
        });
        write_counters(
            out,
            &format!("sixway_tunnel_{unit}_total"),
            &format!("The IPv6 {unit} that a tunnel has carried."),
            metrics,
        )?;
    }
    Ok(())
}
