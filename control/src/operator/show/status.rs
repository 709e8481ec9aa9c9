//! `show status`

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;
use sixway_dataplane::{SlowPathReason, Time};

use crate::operator::Snapshot;
use crate::operator::table::{self, list, or_dash, span};

#[derive(Serialize)]
struct Status<'a> {
    forwarding: bool,
    version: &'a str,
    commit: &'a str,
    dpdk: &'a str,
    pid: u32,
    config: String,
    uptime_seconds: u64,
    /// Since the start, or since they were cleared.
    counters_seconds: u64,
    resident_bytes: u64,
    huge_pages: bool,
    buffers: u32,
    buffers_in_use: u32,
    workers: Vec<Worker>,
    ports: usize,
    ports_down: Vec<&'a str>,
    duplicate_addresses: Vec<IpAddr>,
    tunnels: usize,
    tunnels_down: usize,
    next_hops: usize,
    next_hops_down: usize,
    neighbors: usize,
    packets: Packets,
    /// The packets that the fast path declined, by reason.
    slow_path: BTreeMap<&'static str, u64>,
    reloads: Reloads<'a>,
}

#[derive(Serialize)]
struct Worker {
    core: Option<usize>,
    polling: bool,
    busy: f64,
}

#[derive(Serialize)]
struct Packets {
    received: u64,
    forwarded: u64,
    consumed: u64,
    dropped: u64,
    held: usize,
}

#[derive(Serialize)]
struct Reloads<'a> {
    ok: u64,
    rejected: u64,
    last_error: Option<&'a str>,
}

pub fn write(snapshot: &Snapshot, json: bool, out: &mut impl Write) -> io::Result<()> {
    let status = Status::of(snapshot);
    if json { table::write_object(out, &status) } else { table::write_fields(out, &status.fields()) }
}

impl<'a> Status<'a> {
    fn of(snapshot: &'a Snapshot) -> Self {
        let Snapshot { now, process, totals, compiled, .. } = snapshot;
        let workers = snapshot.workers.iter().enumerate().map(|(index, load)| Worker {
            core: process.cores.get(index).copied(),
            polling: load.is_polling(*now),
            busy: load.busy_share,
        });
        let ports_down = snapshot.ports().filter(|&(id, _)| !snapshot.is_link_up(id));
        let cleared = snapshot.cleared.as_ref().map(|baseline| baseline.time);
        Self {
            forwarding: snapshot.is_forwarding(),
            version: process.build.version,
            commit: process.build.commit,
            dpdk: process.build.dpdk,
            pid: process.id,
            config: process.file.display().to_string(),
            uptime_seconds: (*now - Time::default()).as_secs(),
            counters_seconds: (*now - cleared.unwrap_or_default()).as_secs(),
            resident_bytes: process.resident_bytes,
            huge_pages: process.huge_pages,
            buffers: process.pools.iter().map(|pool| pool.buffers).sum(),
            buffers_in_use: process.pools.iter().map(|pool| pool.in_use).sum(),
            workers: workers.collect(),
            ports: compiled.config.ports.len(),
            ports_down: ports_down.map(|(_, port)| port.name.as_str()).collect(),
            duplicate_addresses: snapshot.duplicates.iter().map(|duplicate| duplicate.address).collect(),
            tunnels: compiled.config.tunnels.len(),
            tunnels_down: snapshot.tunnels_down,
            next_hops: snapshot.next_hops.len(),
            next_hops_down: snapshot.next_hops.iter().filter(|it| it.is_down).count(),
            neighbors: snapshot.neighbors,
            packets: Packets {
                received: totals.received(),
                forwarded: totals.forwarded,
                consumed: totals.consumed,
                dropped: totals.dropped(),
                held: snapshot.held,
            },
            slow_path: SlowPathReason::ALL
                .iter()
                .map(|it| it.name())
                .zip(totals.slow_path.iter().copied())
                .collect(),
            reloads: Reloads {
                ok: process.reloads.ok,
                rejected: process.reloads.rejected,
                last_error: process.reloads.last_error.as_deref(),
            },
        }
    }

    fn fields(&self) -> Vec<(&'static str, String)> {
        let Packets { received, forwarded, consumed, dropped, held } = self.packets;
        let mut fields = vec![
            ("state", if self.forwarding { "forwarding" } else { "not forwarding" }.to_owned()),
            ("version", format!("{} (commit {}, DPDK {})", self.version, self.commit, self.dpdk)),
            (
                "process",
                format!(
                    "{}, up {}, {} MiB resident",
                    self.pid,
                    span(self.uptime_seconds),
                    self.resident_bytes >> 20
                ),
            ),
            ("config", self.config.clone()),
            ("reloads", format!("{} ok, {} rejected", self.reloads.ok, self.reloads.rejected)),
        ];
        fields.extend(
            self.reloads
                .last_error
                .and_then(|error| error.lines().next())
                .map(|line| ("last reload", line.to_owned())),
        );
        fields.extend(self.workers.iter().map(|worker| {
            let state = if worker.polling { "polling" } else { "stalled" };
            ("worker", format!("core {}, {state}, {:.1}% busy", or_dash(worker.core), 100.0 * worker.busy))
        }));
        let duplicates = self.duplicate_addresses.iter();
        fields.extend(duplicates.map(|address| ("duplicate", format!("{address}; see `sixway show ports`"))));
        let (pages, down) = (if self.huge_pages { "on" } else { "off" }, &self.ports_down);
        fields.extend([
            ("buffers", format!("{} of {} in use, huge pages {pages}", self.buffers_in_use, self.buffers)),
            (
                "ports",
                format!(
                    "{}, down: {}",
                    self.ports,
                    if down.is_empty() { "none".to_owned() } else { list(down) }
                ),
            ),
            ("tunnels", format!("{}, down: {}", self.tunnels, self.tunnels_down)),
            ("next hops", format!("{}, down: {}", self.next_hops, self.next_hops_down)),
            ("neighbors", format!("{} learned", self.neighbors)),
            ("received", format!("{received} in {}", span(self.counters_seconds))),
            ("  forwarded", forwarded.to_string()),
            ("  consumed", consumed.to_string()),
            ("  dropped", dropped.to_string()),
            ("  held", held.to_string()),
            ("slow path", self.slow_path.values().sum::<u64>().to_string()),
        ]);
        let reasons = self.slow_path.iter().filter(|&(_, &count)| count > 0);
        fields.extend(reasons.map(|(reason, count)| ("", format!("{reason}: {count}"))));
        fields
    }
}
