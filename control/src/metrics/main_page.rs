//! The families of `/metrics`.

use sixway_dataplane::fib::{MAX_NEIGHBORS, SegmentState};
use sixway_dataplane::{DropReason, PortId, SlowPathReason, Time};
use sixway_dpdk::{MemberStatus, PortStats};

use super::families::{Families, sample, summary};
use crate::describe;
use crate::load::Load;
use crate::operator::{PoolFacts, Snapshot};
use crate::rib::Summary;

const QUANTILES: [f64; 5] = [0.5, 0.9, 0.99, 0.999, 1.0];

pub fn families(snapshot: &Snapshot) -> Families {
    let mut families = Families::default();
    for add in [ports, devices, bond_members, fates, events, workers, memory, state, routes, process] {
        add(&mut families, snapshot);
    }
    families
}

fn ports(families: &mut Families, snapshot: &Snapshot) {
    let mut add = |name, help, value: &dyn Fn(PortId) -> u64| {
        families.add(
            name,
            help,
            snapshot.ports().map(|(id, port)| sample(&[("port", &port.name)], value(id) as f64)),
        )
    };
    let (rx, tx) = (&snapshot.totals.rx, &snapshot.totals.tx);
    add("rx_packets_total", "Frames that a port has received.", &|id| rx[id.index()].packets);
    add("rx_bytes_total", "Bytes that a port has received.", &|id| rx[id.index()].bytes);
    add("tx_packets_total", "Frames that a port has sent.", &|id| tx[id.index()].packets);
    add("tx_bytes_total", "Bytes that a port has sent.", &|id| tx[id.index()].bytes);
    add("link_up", "Whether a port's link is up.", &|id| snapshot.is_link_up(id).into());
    add("duplicate_addresses", "Addresses of the box that another node on a port claims too.", &|id| {
        snapshot.duplicates.iter().filter(|duplicate| duplicate.port == id).count() as u64
    });
}

fn devices(families: &mut Families, snapshot: &Snapshot) {
    let mut add = |name, help, value: fn(PortStats) -> u64| {
        let devices = snapshot.process.devices.iter().zip(snapshot.interfaces.ports());
        families.add(
            name,
            help,
            devices.map(|(facts, (_, port))| sample(&[("port", &port.name)], value(facts.stats) as f64)),
        )
    };
    add("nic_rx_missed_total", "Frames that a device lost because its ring was full.", |it| it.rx_missed);
    add("nic_rx_errors_total", "Frames that a device received damaged.", |it| it.rx_errors);
    add("nic_rx_no_buffer_total", "Times that a device found the pool empty.", |it| it.rx_no_buffer);
    add("nic_tx_errors_total", "Frames that a device took and could not send.", |it| it.tx_errors);
}

fn bond_members(families: &mut Families, snapshot: &Snapshot) {
    let mut add = |name, help, value: fn(&MemberStatus) -> u64| {
        let devices = snapshot.process.devices.iter().zip(snapshot.interfaces.ports());
        let members = devices.flat_map(|(facts, (_, port))| facts.members.iter().map(move |it| (port, it)));
        families.add(
            name,
            help,
            members
                .map(|(port, it)| sample(&[("member", &it.device), ("port", &port.name)], value(it) as f64)),
        )
    };
    add("bond_member_link_up", "Whether a member's link is up.", |it| it.link.up.into());
    add("bond_member_active", "Whether LACP lets a member carry traffic.", |it| it.is_active.into());
    add("bond_member_rx_packets_total", "Frames that a member has received.", |it| it.rx_packets);
    add("bond_member_rx_discarded_total", "Frames that a member received while out of its bond.", |it| {
        it.rx_discarded
    });
    add("bond_member_tx_packets_total", "Frames that a member has sent.", |it| it.tx_packets);
}

fn fates(families: &mut Families, snapshot: &Snapshot) {
    let totals = &snapshot.totals;
    let by_reason = |counts: &[u64]| {
        Vec::from_iter(
            DropReason::ALL.iter().map(|&it| sample(&[("reason", it.name())], counts[it as usize] as f64)),
        )
    };
    families.add_single("forwarded_total", "Received packets that were forwarded.", totals.forwarded as f64);
    families.add_single("consumed_total", "Received packets that ended at the box.", totals.consumed as f64);
    families.add("drops_total", "Received packets that were dropped.", by_reason(&totals.drops));
    let declined = SlowPathReason::ALL.iter().zip(&totals.slow_path);
    families.add(
        "slow_path_packets_total",
        "Received packets that the fast path declined.",
        declined.map(|(reason, &count)| sample(&[("reason", reason.name())], count as f64)),
    );
    families.add_single(
        "held_packets",
        "Received packets that wait for a neighbor or a fragment.",
        snapshot.held as f64,
    );
    families.add(
        "unsent_total",
        "The box's own packets that could not be sent.",
        by_reason(&snapshot.stack.unsent),
    );
}

fn events(families: &mut Families, Snapshot { totals, stack, .. }: &Snapshot) {
    for (name, help, count) in [
        ("icmp_errors_sent_total", "ICMP errors that the box has sent.", stack.errors_sent),
        (
            "icmp_errors_suppressed_total",
            "ICMP errors that were over their budget.",
            totals.errors_suppressed,
        ),
        ("tunnel_icmp_errors_total", "ICMPv4 errors from inside tunnels.", stack.tunnel_errors),
        (
            "unexpected_ecn_total",
            "Packets whose inner and outer ECN no tunnel should produce.",
            totals.unexpected_ecn,
        ),
        (
            "events_lost_total",
            "Events for the control thread that found their queue full.",
            totals.events_lost,
        ),
        ("neighbor_mac_changes_total", "Times that a neighbor changed its MAC address.", stack.mac_changes),
        (
            "address_conflicts_total",
            "Times that another node began to claim an address of the box.",
            stack.address_conflicts,
        ),
        ("traces_lost_total", "Packets that a trace missed.", totals.traces_lost),
    ] {
        families.add_single(name, help, count as f64);
    }
}

fn workers(families: &mut Families, snapshot: &Snapshot) {
    let workers = || snapshot.workers.iter().enumerate().map(|(index, load)| (index.to_string(), load));
    let mut add = |name, help, value: &dyn Fn(&Load) -> f64| {
        families.add(name, help, workers().map(|(worker, load)| sample(&[("worker", &worker)], value(load))))
    };
    add("worker_polling", "Whether a worker polls its queues.", &|load| load.is_polling(snapshot.now).into());
    add("worker_busy_ratio", "The share of the last second that a worker spent on packets.", &|load| {
        load.busy_share
    });
    add("worker_busy_seconds_total", "Time that a worker has spent on packets.", &|load| {
        load.busy.as_secs_f64()
    });
    let summaries = workers().map(|(worker, load)| {
        let quantiles = QUANTILES.map(|rank| (rank, load.burst_time(rank)));
        summary(&[("worker", &worker)], load.bursts, load.busy.as_secs_f64(), &quantiles)
    });
    families.add_summary(
        "burst_duration_seconds",
        "Time from receiving a burst to having sent it.",
        summaries,
    );
}

fn memory(families: &mut Families, snapshot: &Snapshot) {
    let mut add = |name, help, value: fn(&PoolFacts) -> u32| {
        let pools = snapshot.process.pools.iter().enumerate();
        families.add(
            name,
            help,
            pools.map(|(index, pool)| sample(&[("pool", &index.to_string())], value(pool).into())),
        )
    };
    add("buffers", "Packet buffers in a pool.", |pool| pool.buffers);
    add("buffers_in_use", "Packet buffers in rings and queues.", |pool| pool.in_use);
    for (name, help, value) in [
        ("neighbors", "Entries in the neighbor cache.", snapshot.neighbors),
        ("neighbors_limit", "Entries that the neighbor cache has room for.", MAX_NEIGHBORS),
        ("neighbors_incomplete", "Addresses that are being resolved.", snapshot.incomplete_neighbors),
        (
            "resident_memory_bytes",
            "Resident memory, without huge pages.",
            snapshot.process.resident_bytes as usize,
        ),
    ] {
        families.add_single(name, help, value as f64);
    }
}

fn state(families: &mut Families, snapshot: &Snapshot) {
    use SegmentState::*;
    let segments = snapshot.segments.iter().flat_map(|segment| {
        let proxy = &snapshot.compiled.config.proxies[segment.proxy].name;
        let interface = &snapshot.interfaces.port(segment.port).name;
        [Forwarding, Waiting, Held, LinkDown].map(|state| {
            let labels =
                [("interface", &**interface), ("proxy", proxy), ("state", describe::segment_state(state))];
            sample(&labels, (state == segment.state).into())
        })
    });
    families.add("proxy_interface_state", "1 for the state that a proxy's interface is in.", segments);
    families.add_single(
        "forwarding",
        "Whether every worker polls and some link is up.",
        snapshot.is_forwarding().into(),
    );
    let next_hops = snapshot.next_hops.iter().map(|it| {
        let labels = [
            ("address", &*it.key.address.to_string()),
            ("port", &snapshot.interfaces.port(it.key.link).name),
        ];
        sample(&labels, (!it.is_down).into())
    });
    families.add("next_hop_up", "0 while a next hop does not answer, or its link is down.", next_hops);
    families.add_single("tunnels", "Configured tunnels.", snapshot.tunnels as f64);
    families.add_single("tunnels_down", "Tunnels whose probes go unanswered.", snapshot.tunnels_down as f64);
}

fn routes(families: &mut Families, snapshot: &Snapshot) {
    let Summary { routes, learning } = snapshot.rib;
    let routes = routes
        .iter()
        .map(|(family, origin, count)| sample(&[("family", family), ("origin", origin)], count as f64));
    families.add("routes", "Routes, standbys included.", routes);
    let limits = [("routes", learning.over_route_limit), ("next_hops", learning.over_next_hop_limit)];
    let limits = limits.map(|(limit, count)| sample(&[("limit", limit)], count as f64));
    families.add("linux_routes_refused", "Routes of Linux that a limit keeps out.", limits);
    families.add_single(
        "linux_route_dumps_total",
        "Times that Linux's whole table was read.",
        learning.dumps as f64,
    );
    let help = "Times that Linux dropped notifications.";
    families.add_single("linux_route_overruns_total", help, learning.overruns as f64);
}

fn process(families: &mut Families, Snapshot { process, now, .. }: &Snapshot) {
    let (build, reloads) = (process.build, &process.reloads);
    let labels = [("commit", build.commit), ("dpdk", build.dpdk), ("version", build.version)];
    families.add("build_info", "Always 1.", [sample(&labels, 1.0)]);
    families.add_single("uptime_seconds", "Time since the start.", (*now - Time::default()).as_secs_f64());
    families.add_single(
        "wall_clock_steps_total",
        "Times that the wall clock jumped.",
        process.wall_clock_steps as f64,
    );
    let help = "Clients of the metrics or the control socket that timed out, or had to make room.";
    families.add_single("clients_cut_off_total", help, process.clients_cut_off as f64);
    let results = [("ok", reloads.ok), ("rejected", reloads.rejected)];
    let results = results.map(|(result, count)| sample(&[("result", result)], count as f64));
    families.add("config_reloads_total", "Reloads, other than dry runs.", results);
    families.add_single(
        "config_last_reload_ok",
        "0 if the last reload was rejected.",
        reloads.last_error.is_none().into(),
    );
    let seconds = reloads.last_duration.as_secs_f64();
    families.add_single(
        "config_last_reload_duration_seconds",
        "Of the last reload that was applied.",
        seconds,
    );
}
