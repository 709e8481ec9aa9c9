//! `/metrics/tunnels`, written a batch at a time so that the text is never in memory whole.

use std::io::{self, Write};

use prometheus::proto::Metric;
use prometheus::{Encoder, TextEncoder};
use sixway_config::Tunnel;
use sixway_dataplane::Time;
use sixway_dataplane::fib::TunnelId;

use super::families::{family, sample};
use crate::operator::Appliance;
use crate::totals::{TunnelTotal, Volume};

const BATCH: usize = 1024;

/// Gives a tunnel's sample, if it has one: the value of the family's further label, and the number.
type Reading<'a> = dyn Fn(&Tunnel, TunnelId) -> Option<(String, f64)> + 'a;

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
    let age = |time: Time| (now - time).as_secs() as f64;
    let mut write = |name, help, label: Option<&str>, value: &Reading| {
        let samples = tunnels().filter_map(|(tunnel, id)| {
            let (text, value) = value(tunnel, id)?;
            let mut labels = Vec::from_iter(label.map(|label| (label, &*text)));
            labels.push(("tunnel", &tunnel.name));
            Some(sample(&labels, value))
        });
        write_family(out, name, help, samples)
    };
    let plain = |value: f64| (String::new(), value);
    write("tunnel_drops_total", "Packets from or for a tunnel that were dropped.", None, &|_, id| {
        Some(plain(total(id).drops as f64))
    })?;
    write("tunnel_enabled", "0 while a tunnel is suspended.", None, &|tunnel, _| {
        Some(plain(tunnel.enabled.into()))
    })?;
    write("tunnel_up", "Whether the far end answers, for a tunnel that is probed.", None, &|tunnel, id| {
        tunnel
            .probe
            .filter(|_| tunnel.enabled)
            .map(|_| plain(f64::from(tunnel.is_in_service() && !states.get(id).is_down())))
    })?;
    write("tunnel_path_mtu_bytes", "The IPv4 path MTU, while one is known.", None, &|_, id| {
        states.get(id).path_mtu().map(|mtu| plain(mtu.into()))
    })?;
    write(
        "tunnel_rate_limit_bytes_per_second",
        "An eighth of `rate-limit.bits`, if it is set.",
        None,
        &|tunnel, _| tunnel.encapsulation.bit_rate_limit.map(|limit| plain(limit.bits.get() as f64 / 8.0)),
    )?;
    write(
        "tunnel_last_rx_age_seconds",
        "Time since the last packet came out of a tunnel, if any has.",
        None,
        &|_, id| total(id).last_received.map(|last| plain(age(last))),
    )?;
    write(
        "tunnel_last_drop_age_seconds",
        "Time since a tunnel's last drop, if it has had any.",
        Some("reason"),
        &|_, id| total(id).last_drop.map(|(time, reason)| (reason.name().to_owned(), age(time))),
    )?;
    write(
        "tunnel_unknown_remote_age_seconds",
        "Time since a tunnel's sources last came from an IPv4 address that no tunnel has.",
        Some("address"),
        &|tunnel, id| {
            total(id)
                .unknown_remote
                .filter(|&(_, address)| address != tunnel.remote)
                .map(|(time, address)| (address.to_string(), age(time)))
        },
    )?;
    write("tunnel_info", "1, for a tunnel that has a description.", Some("description"), &|tunnel, _| {
        tunnel.description.as_ref().map(|text| (text.to_string(), 1.0))
    })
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
